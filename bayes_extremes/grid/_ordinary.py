"""The way into a grid's fast path: finding the ordinary cells, and putting their maxima in tables.

A cell is ordinary if it has exact annual maxima that a single fit would take as they are, with no
warning beforehand and no bound. The tests here work on many cells at once, and each errs on the
safe side: a cell that fails one is merely fitted by itself, as a record alone would be.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, ModelError, is_uncertain, silenced, stop_if_asked
from bayes_extremes.data.samples import (
    MOST_UNDATED_YEARS,
    Sample,
    may_be_coarse,
    may_be_codes,
    may_have_dry_years,
)
from bayes_extremes.data.time import in_years
from bayes_extremes.grid._answers import CellTable, GridQuestion
from bayes_extremes.grid._cells import GOLDEN_STEP, LEVEL, CellArguments, Cells, FieldKey, Fields
from bayes_extremes.likelihood import Problem
from bayes_extremes.models import specification
from bayes_extremes.results import scenario_grid

# With fewer maxima a posterior can have several modes. With more, single precision would show.
_FEWEST_MAXIMA, _MOST_MAXIMA = 20, 2000
# With k of n maxima tied at the least extreme value, the shape is bounded by (n - k) / k. Up to one
# in this many may be tied, which leaves the bound at 7 or more, beyond any shape of the fast path.
_MAXIMA_PER_TIE = 8
# A covariate counts as constant if its standard deviation is under this share of its mean.
_LEAST_RELATIVE_SPREAD = 1e-6
# A single fit warns if up to three dates at either end lie further from the others than those span.
# That cannot happen if the record is as long as 3 + 3 + 1 of its widest gaps.
_GAPS_IN_A_RECORD = 7
# A single fit warns of a climate that is more than the covariate's range beyond either end of it,
# which is this many ranges from the middle.
_FAR_EXTRAPOLATION = 1.5
# Under these options alone a block can be a plain slice of the record.
_OPTIONS_FOR_SLICES = {"tail", "start_month", "months", "block", "resolution", "floor"}


@dataclass(frozen=True, eq=False)
class _Trend:
    """The one covariate of a trend in the location."""

    name: str
    values: np.ndarray
    """The covariate at each year's maximum or, if it is a field, the position in its times."""
    at: np.ndarray
    """The covariate in each scenario, unless the cells have values of their own."""
    reference: np.ndarray
    """The covariate in the reference climate likewise; empty if there is none."""


@dataclass(frozen=True, eq=False)
class FastPath:
    """The finder of a grid's ordinary cells, which gathers them into tables."""

    cells: Cells
    arguments: CellArguments
    example: Sample
    """The maxima of a made-up cell with nothing missing: one for each year that a cell can have."""
    year_bounds: np.ndarray | None
    """The first and last position of each year in a whole record, if years are plain slices."""
    trend: _Trend | None

    @classmethod
    def of(
        cls,
        cells: Cells,
        arguments: CellArguments,
        example: Problem,
        question: GridQuestion,
        length: int,
    ) -> "FastPath | None":
        """Prepare for cells of `length` values, or return None if no cell can be ordinary."""
        sample: Any = example.sample
        if sample.blocks_per_year != 1 or cells.options.get("resolution", 0) not in ("auto", 0):
            return None
        if cells.kind == "maxima" and cells.is_undated and len(sample) > MOST_UNDATED_YEARS:
            return None
        climates = [dict(x).values() for x in (question.at, question.reference) if x is not None]
        if any(is_uncertain(value) for values in climates for value in values):
            return None
        trend = None
        if example.varies:
            trend = _linear_trend(cells, arguments, example, question, length)
            if trend is None:
                return None
        return cls(cells, arguments, sample, _year_bounds(cells, length), trend)

    @property
    def floor(self) -> float:
        """The floor that the user gave, or -inf. An ordinary cell's return levels are above it."""
        floor = self.cells.options.get("floor")
        return -math.inf if floor is None else floor

    @property
    def _lower_limit(self) -> float:
        """The limit that an ordinary cell's maxima are above: the floor, and 0 under Box-Cox."""
        return max(self.floor, 0 if specification(self.cells.model).transforms else -math.inf)

    def annual_maxima(self, values: np.ndarray) -> tuple[np.ndarray, dict[int, list[str]]]:
        """Return the maxima, with shape (cells, years), and the warnings from taking them, by cell.

        A missing year is NaN, and so is every year of a cell that turns out not to be ordinary.
        """
        if self.cells.record is None:
            return values.astype(float), {}
        maxima = np.full((len(values), len(self.example)), np.nan)
        needs_extraction = np.ones(len(values), dtype=bool)
        if self.year_bounds is not None:
            extreme = np.max if self.example.sign > 0 else np.min
            for year, (first, last) in enumerate(self.year_bounds):
                maxima[:, year] = extreme(values[:, first : last + 1], axis=1)
            ends = np.stack([values.min(axis=1), values.max(axis=1)]).astype(float)
            most_extreme = ends[1] if self.example.sign > 0 else ends[0]
            needs_extraction = (
                ~np.isfinite(ends).all(axis=0)  # A gap.
                | may_be_codes(ends).any(axis=0)
                | (maxima == 0).any(axis=1)  # A dry year.
                | (extreme(maxima, axis=1) != most_extreme)  # It lies in a year that was dropped.
            )
        doubts: dict[int, list[str]] = {}
        for cell in np.flatnonzero(needs_extraction).tolist():
            stop_if_asked()
            with silenced() as doubts[cell]:
                maxima[cell] = self._extracted_maxima(values[cell].astype(float))
        return maxima, doubts

    def _extracted_maxima(self, record: np.ndarray) -> np.ndarray:
        """Take one cell's maxima as for a single record, and return its row of `annual_maxima`."""
        row = np.full(len(self.example), np.nan)
        try:
            sample: Any = self.cells.sample(record)
        except (DataError, ModelError):
            return row
        is_exact = sample.bounds is None and sample.floor in (None, self.floor)
        if not is_exact or sample.blocks_per_year != 1 or len(sample) > len(row):
            return row
        if len(sample) == len(row) or sample.time is None:
            row[: len(sample)] = sample.values
            return row
        # Trends and the checks of order need each maximum in the column of its own year.
        columns = _block_labels(self.example).get_indexer(_block_labels(sample))
        if (columns >= 0).all():
            row[columns] = sample.values
        return row

    @cached_property
    def _blocks(self) -> dict[str, np.ndarray]:
        """The ``times`` and the ``members`` of a `CellTable`, for a cell with nothing missing."""
        example, blocks = self.example, {}
        if example.time is not None:
            blocks["times"] = in_years(example.time)
        if example.member is not None:
            blocks["members"] = pd.factorize(example.member)[0]
        return blocks

    def tables(self, maxima: np.ndarray, fields: Fields) -> Iterator[tuple[np.ndarray, CellTable]]:
        """Group the ordinary cells by their number of maxima; yield each group's rows and table."""
        present = ~np.isnan(maxima)
        counts = present.sum(axis=1)
        for count in np.unique(counts[(counts >= _FEWEST_MAXIMA) & (counts <= _MOST_MAXIMA)]):
            rows = np.flatnonzero(counts == count)
            values = maxima[rows][present[rows]].reshape(len(rows), count)
            columns = present[rows].nonzero()[1].reshape(values.shape)
            blocks = {name: labels[columns] for name, labels in self._blocks.items()}
            table = CellTable(values, self.example.sign, **blocks)
            ordinary = self._has_ordinary_maxima(values)
            if LEVEL in fields:
                level = fields[LEVEL][rows]
                table = table._replace(level=level[:, None])
                ordinary &= np.isfinite(level) & (level > self._lower_limit)
            if self.trend is not None:
                group_fields = {key: field[rows] for key, field in fields.items()}
                table, usable = self._with_trend(table, self.trend, present[rows], group_fields)
                # A table takes a change in the levels from the trend, which a floor may cut short.
                ordinary &= usable & (table.reference is None or self.floor == -math.inf)
            if ordinary.any():
                yield rows[ordinary], table.take(ordinary)

    def _has_ordinary_maxima(self, values: np.ndarray) -> np.ndarray:
        """Mark the rows that are free of codes, dry years, coarse rounding and troublesome ties."""
        ordered = np.sort(values, axis=1)
        ends = ordered[:, [0, -1]]
        ordinary = np.isfinite(ends).all(axis=1) & ~may_be_codes(ends).any(axis=1)
        ordinary &= ordered[:, 0] > self._lower_limit
        floor = self.cells.options.get("floor")
        ordinary[ordinary] = ~may_have_dry_years(ordered[ordinary], floor, self.example.sign)
        if self.cells.options.get("resolution") != 0:
            ordinary &= ~may_be_coarse(ordered)
        # Ties at either end put a bound on the shape.
        extreme_last = ordered[:, :: self.example.sign]
        ordinary &= extreme_last[:, -1] != extreme_last[:, -2]
        ordinary &= extreme_last[:, 0] != extreme_last[:, values.shape[1] // _MAXIMA_PER_TIE]
        return ordinary

    def _with_trend(
        self, table: CellTable, trend: _Trend, present: np.ndarray, fields: Fields
    ) -> tuple[CellTable, np.ndarray]:
        """Add the centred covariate and climates to a table; mark the cells that raise no doubt.

        `present` has shape (cells, years), and marks the years that have a maximum.
        """
        key = FieldKey("covariates", trend.name)
        if key in fields:
            covariate = fields[key][:, trend.values.astype(int)].astype(float)
        else:
            covariate = np.broadcast_to(trend.values, present.shape)
        covariate = covariate[present].reshape(table.values.shape)
        mean, width = covariate.mean(axis=1, keepdims=True), np.ptp(covariate, axis=1)
        usable = covariate.std(axis=1) > _LEAST_RELATIVE_SPREAD * np.abs(mean[:, 0])
        if trend.name == "time":
            widest_gap = np.diff(np.sort(covariate, axis=1)).max(axis=1)
            usable &= _GAPS_IN_A_RECORD * widest_gap <= width

        climates: dict[str, Any] = {}
        for climate, shared in (("at", trend.at), ("reference", trend.reference)):
            if not shared.size:
                continue
            field = fields.get(FieldKey(climate, trend.name))
            asked = shared if field is None else field[:, None]
            asked = np.broadcast_to(asked, (len(mean), len(shared)))
            if self.arguments.climate_differs:
                middle = covariate.min(axis=1, keepdims=True) + width[:, None] / 2
                usable &= np.abs(asked - middle).max(axis=1) <= _FAR_EXTRAPOLATION * width
            climates[climate] = asked - mean
        return table._replace(covariate=covariate - mean, **climates), usable


def _block_labels(sample: Any) -> pd.Index:
    """Return the label of each dated block, with its member if there are any."""
    if sample.member is None:
        return sample.time
    return pd.Index(zip(sample.member, sample.time, strict=True), tupleize_cols=False)


def _year_bounds(cells: Cells, length: int) -> np.ndarray | None:
    """Find the first and last position of each year, or return None if years are not plain slices.

    The extraction itself is asked, so that its rules are not repeated here: in a record that only
    falls each year's maximum is its first value, and in one that only rises it is its last.
    """
    if cells.record is None or not set(cells.options) <= _OPTIONS_FOR_SLICES:
        return None
    probe = replace(cells, options=cells.options | {"tail": "upper", "floor": -math.inf})
    positions = np.arange(float(length))
    rising = positions + 0.5  # No such value is 0 or a code for a missing value.
    with silenced():
        firsts, lasts = -probe.sample(-rising).values, probe.sample(rising).values
    bounds = np.column_stack([firsts, lasts]).astype(int)

    # Try the slices on a record in no order. Its largest value is put in a year that counts, so
    # that any warning is about the times, and hence about all cells.
    scrambled = positions * GOLDEN_STEP % 1
    scrambled[bounds[0, 0]] = 2
    with silenced() as doubts:
        sample: Any = probe.sample(scrambled)
    # Only the extraction judges the values of incomplete years that lie within the record.
    incomplete = sample.dropped.index[sample.dropped != "no values"]
    if sample.time is not None and incomplete.isin(sample.time.union(incomplete)[1:-1]).any():
        return None
    sliced = [scrambled[first : last + 1].max() for first, last in bounds]
    return bounds if not doubts and np.array_equal(sliced, sample.values) else None


def _linear_trend(
    cells: Cells, arguments: CellArguments, example: Problem, question: GridQuestion, length: int
) -> _Trend | None:
    """Describe the location's formula if it is one numeric covariate, and else return None.

    A covariate that differs between cells must also give each maximum the value at one of its own
    times, and not a mean or an interpolation of several.
    """
    name, covariates = example.spec.formulas["location"].strip(), example.regression.covariates
    assert covariates is not None
    values = covariates.at_values.get(name)
    if values is None or values.dtype.kind != "f" or name == "month":
        return None
    key = FieldKey("covariates", name)
    if key in arguments.keys:
        # A covariate that numbers its own times shows which of them each maximum takes.
        assert arguments.covariate_time is not None
        numbering = arguments.example_fields(np.arange(float(len(arguments.covariate_time))))
        numbered = cells.example(length, arguments.covariates_of(numbering, 0))
        assert numbered.regression.covariates is not None
        positions = numbered.regression.covariates.at_values[name]
        if not np.array_equal(arguments.example_fields()[key][0, positions.astype(int)], values):
            return None
        values = positions

    def covariate_in(climate: Any) -> np.ndarray:
        """Return the covariate in each of a climate's scenarios, whose rows hold it centred."""
        with silenced():
            scenarios = [] if climate is None else scenario_grid(example, climate)[1]
        centred = [scenario.parts.rows.matrix("location").item() for scenario in scenarios]
        return np.array(centred) + covariates.means[name]

    return _Trend(name, values, covariate_in(question.at), covariate_in(question.reference))
