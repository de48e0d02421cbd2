"""The way into the fast path: which cells of a batch are ordinary, and their maxima as tables.

Each check here errs to one side. A cell that fails it is only fitted by itself, where it gets the
same treatment and the same doubts as a record alone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_extremes.common import DataError, ModelError, silenced
from bayes_extremes.data.samples import MOST_UNDATED_YEARS, Sample, may_be_coarse, may_be_codes
from bayes_extremes.grid._by_cell import LEVEL, ByCell, Fields
from bayes_extremes.grid._cells import Cells
from bayes_extremes.grid._method import Question, Table
from bayes_extremes.likelihood import Problem
from bayes_extremes.models import specification
from bayes_extremes.results import scenario_grid

# With fewer values a posterior can have several modes. With more, single precision would show.
_FEWEST_VALUES, _MOST_VALUES = 20, 2000
_OPTIONS_OF_WHOLE_YEARS = {"tail", "start_month", "months", "block", "resolution", "floor"}


@dataclass(frozen=True, eq=False)
class Trend:
    """The one covariate of a trend in the location."""

    name: str
    values: np.ndarray
    """At the example's maxima. For a covariate by cell, the rows of it that those take."""
    at: np.ndarray
    reference: np.ndarray
    """These two are the values in each scenario, unless the cells have their own."""


@dataclass(frozen=True, eq=False)
class Ordinary:
    cells: Cells
    example: Sample
    blocks: np.ndarray | None
    """The first and the last position of each year in a whole record, if that is all it takes."""
    trend: Trend | None
    by_cell: ByCell

    @classmethod
    def of(
        cls, cells: Cells, example: Problem, question: Question, by_cell: ByCell, size: int
    ) -> "Ordinary | None":
        """None if no cell can be ordinary. Each cell has `size` values."""
        sample: Any = example.sample
        options = cells.options
        if sample.blocks_per_year != 1 or options.get("resolution", 0) not in ("auto", 0):
            return None
        is_told = cells.time is not None or {"blocks_per_year", "member"} & set(options)
        if cells.kind == "maxima" and not is_told and len(sample) > MOST_UNDATED_YEARS:
            return None
        trend = _trend(cells, example, question, by_cell, size) if example.varies else None
        if example.varies and trend is None:
            return None
        return cls(cells, sample, _whole_years(cells, size), trend, by_cell)

    def maxima(self, values: np.ndarray) -> tuple[np.ndarray, dict[int, list[str]]]:
        """A row for each cell, which is NaN if they are not plain; and any cell's doubts."""
        if self.cells.record is None:
            return values.astype(float), {}
        maxima = np.full((len(values), len(self.example)), np.nan)
        left = np.ones(len(values), dtype=bool)
        if self.blocks is not None:
            sign = self.example.sign
            extreme = np.max if sign > 0 else np.min
            for year, (first, last) in enumerate(self.blocks):
                maxima[:, year] = extreme(values[:, first : last + 1], axis=1)
            ends = np.stack([values.min(axis=1), values.max(axis=1)]).astype(float)[::sign]
            # A gap, a code, a dry year, or a record in a year that was dropped needs a closer look.
            left = may_be_codes(ends).any(axis=0) | (maxima == 0).any(axis=1)
            left |= ~np.isfinite(ends).all(axis=0) | (extreme(maxima, axis=1) != ends[1])
        doubts = {}
        for cell in np.flatnonzero(left).tolist():
            with silenced() as doubts[cell]:
                maxima[cell] = self._maxima_of(values[cell].astype(float))
        return maxima, doubts

    def _maxima_of(self, record: np.ndarray) -> np.ndarray:
        row = np.full(len(self.example), np.nan)
        try:
            sample: Any = self.cells.sample(record, math.nan)
        except (DataError, ModelError):
            return row
        is_plain = sample.bounds is None and sample.floor in (None, self.floor)
        if not is_plain or sample.blocks_per_year != 1 or len(sample) > len(row):
            return row
        if self.trend is None:
            row[: len(sample)] = sample.values
        elif self.example.time is not None and self.example.time.is_unique:
            if ((places := self.example.time.get_indexer(sample.time)) >= 0).all():
                row[places] = sample.values
        elif len(sample) == len(row):
            row[:] = sample.values
        return row

    @property
    def floor(self) -> float:
        """The one that the user gave, or -inf. An ordinary cell's levels are above it."""
        floor = self.cells.options.get("floor")
        return -math.inf if floor is None else floor

    def tables(self, maxima: np.ndarray, fields: Fields) -> Iterator[tuple[np.ndarray, Table]]:
        """Tables of ordinary cells, each with the positions of its cells."""
        present = ~np.isnan(maxima)
        counts = present.sum(axis=1)
        for count in np.unique(counts[(counts >= _FEWEST_VALUES) & (counts <= _MOST_VALUES)]):
            rows = np.flatnonzero(counts == count)
            values = maxima[rows][present[rows]].reshape(len(rows), count)
            table = Table(values, self.example.sign)
            passed = self._are_plain(values)
            if LEVEL in fields:
                table = table._replace(level=fields[LEVEL][rows, None])
                passed &= np.isfinite(fields[LEVEL][rows]) & (fields[LEVEL][rows] > self._least)
            if self.trend is not None:
                own = {key: array[rows] for key, array in fields.items()}
                table, usable = self._with_trend(table, self.trend, present[rows], own)
                passed &= usable
            if passed.any():
                yield rows[passed], table.take(passed)

    @property
    def _least(self) -> float:
        """What an ordinary cell's values are above."""
        return max(self.floor, 0 if specification(self.cells.model).transforms else -math.inf)

    def _are_plain(self, values: np.ndarray) -> np.ndarray:
        ordered = np.sort(values, axis=1)
        ends = ordered[:, [0, -1]]
        passed = np.isfinite(ends).all(axis=1) & ~may_be_codes(ends).any(axis=1)
        passed &= (ordered[:, 0] > self._least) & (ordered[:, :2] != 0).any(axis=1)
        if self.cells.options.get("resolution") != 0:
            passed &= ~may_be_coarse(ordered)
        # Ties at either end put a bound on the shape.
        ordered = ordered[:, :: self.example.sign]
        passed &= ordered[:, -1] != ordered[:, -2]
        return passed & (ordered[:, 0] != ordered[:, values.shape[1] // 8])

    def _with_trend(
        self, table: Table, trend: Trend, present: np.ndarray, fields: Fields
    ) -> tuple[Table, np.ndarray]:
        """The table with its covariate, and the cells in which that raises no doubt."""
        covariate = np.broadcast_to(trend.values, present.shape)
        if (key := ("covariates", trend.name)) in fields:
            covariate = fields[key][:, trend.values.astype(int)].astype(float)
        covariate = covariate[present].reshape(table.values.shape)
        mean, width = covariate.mean(axis=1, keepdims=True), np.ptp(covariate, axis=1)
        usable = covariate.std(axis=1) > 1e-6 * np.abs(mean[:, 0])
        if trend.name == "time":  # No stray date: see `stray_times`.
            usable &= 7 * np.diff(np.sort(covariate, axis=1)).max(axis=1) <= width
        climates: dict[str, Any] = {}
        for kind, shared in (("at", trend.at), ("reference", trend.reference)):
            own = fields.get((kind, trend.name))
            asked = np.broadcast_to(
                shared if own is None else own[:, None], (len(mean), len(shared))
            )
            if self.by_cell.moves_climate and asked.size:
                middle = covariate.min(axis=1, keepdims=True) + width[:, None] / 2
                usable &= np.abs(asked - middle).max(axis=1) <= 1.5 * width
            climates[kind] = asked - mean if asked.size else None
        return table._replace(covariate=covariate - mean, **climates), usable


def _whole_years(cells: Cells, size: int) -> np.ndarray | None:
    """Where the extraction finds its years, learnt from records that only rise and only fall."""
    if cells.record is None or not set(cells.options) <= _OPTIONS_OF_WHOLE_YEARS:
        return None
    exact = replace(cells, options=cells.options | {"tail": "upper", "floor": -math.inf})
    positions = np.arange(float(size))
    scrambled = positions * 0.6180339887 % 1
    with silenced():
        first, last = (way * exact.sample(way * (positions + 0.5), 0).values for way in (-1, 1))
    blocks = np.column_stack([first, last]).astype(int)
    # With the record in a year that counts, any doubt is about the times, and so about all cells.
    scrambled[blocks[0, 0]] = 2
    with silenced() as doubts:
        expected = exact.sample(scrambled, 0).values
    found = [scrambled[first : last + 1].max() for first, last in blocks]
    return blocks if not doubts and np.array_equal(found, expected) else None


def _trend(
    cells: Cells, example: Problem, question: Question, by_cell: ByCell, size: int
) -> Trend | None:
    """None unless the formula is one covariate as it stands, and each maximum takes one row."""
    name, covariates = example.spec.formulas["location"].strip(), example.regression.covariates
    assert covariates is not None
    values = covariates.at_values.get(name)
    if values is None or values.dtype.kind != "f" or name == "month":
        return None
    if ("covariates", name) in by_cell.keys:
        assert by_cell.covariate_time is not None
        rows = by_cell.made_up(np.arange(float(len(by_cell.covariate_time))))
        numbered = cells.example(size, by_cell.covariates_of(rows, 0)).regression.covariates
        assert numbered is not None
        made_up, positions = by_cell.made_up()["covariates", name][0], numbered.at_values[name]
        if not np.array_equal(made_up[positions.astype(int)], values):
            return None
        values = positions

    def asked(at: Any) -> np.ndarray:
        with silenced():
            scenarios = [] if at is None else scenario_grid(example, at)[1]
        return np.array([each.parts.rows.matrix("location").item() for each in scenarios])

    mean = covariates.means[name]
    return Trend(name, values, asked(question.at) + mean, asked(question.reference) + mean)
