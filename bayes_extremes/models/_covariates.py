"""The covariates of a model, at the sample's values and over the time observed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes._errors import DataError, DataWarning, ModelError, warn
from bayes_extremes.data._lookup import Lookup
from bayes_extremes.data._samples import Maxima, Peaks, Sample
from bayes_extremes.data._time import in_years
from bayes_extremes.models._design import is_category
from bayes_extremes.models._formula import Frame

# Where the months of a mean year start; each is cut in three for sums over a year.
_MONTHS = np.cumsum([0, 31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) / 365.25
_CELLS = 36


@dataclass(frozen=True, eq=False)
class Covariates:
    sample: Sample
    names: tuple[str, ...]
    """All that the formulas use, ``time`` and ``month`` included."""
    lookup: Lookup | None

    @classmethod
    def of(cls, sample: Sample, names: set[str], given: Any) -> "Covariates":
        if sample.time is None:
            raise DataError(
                "A model with covariates needs the time of each value. Give the sample time=, or "
                "make it from a Series indexed by year or date."
            )
        table: Any = given.to_frame() if isinstance(given, pd.Series) else given
        if table is not None and not isinstance(table, pd.DataFrame):
            raise DataError(
                f"covariates must be a DataFrame by year or date, not {type(given).__name__}."
            )
        columns = [] if table is None else list(table.columns)
        if "time" in columns and "time" in names:
            raise DataError("time is the sample's own. Rename that column, or make it the index.")
        own = {"time"} if "month" in columns else {"time", "month"}
        if unknown := sorted(names - own - set(columns)):
            at_hand = ", ".join(map(str, ["time", "month", *columns]))
            raise ModelError(
                f"The formula uses {unknown[0]!r}, but the covariates at hand are {at_hand}. "
                "Pass covariates=, a DataFrame with that column."
            )
        used = sorted(names - own)
        lookup = Lookup.of(_tidy(table[used]), "covariates") if used and table is not None else None
        found = cls(sample, tuple(sorted(names)), lookup)
        if "month" in names & own and found.whole_years:
            raise DataError("month needs dates, and the sample's time is whole years.")
        block = (
            1 / sample.blocks_per_year if isinstance(sample, Maxima) else 1.0 * found.whole_years
        )
        if lookup is not None and lookup.step < 0.6 * block and not found._one_season:
            raise DataError(
                "The covariates have several rows for each block or year of the sample. Give them "
                "one, for example with covariates.groupby(covariates.index.year).mean()."
            )
        return found

    @property
    def _one_season(self) -> bool:
        """Whether blocks are shorter than their number a year suggests, as a winter's weeks are."""
        gaps = np.diff(np.unique(self.times))
        return (
            self.lookup is not None and len(gaps) > 0 and np.median(gaps) < 1.5 * self.lookup.step
        )

    @cached_property
    def times(self) -> np.ndarray:
        assert self.sample.time is not None
        return in_years(self.sample.time)

    @cached_property
    def whole_years(self) -> bool:
        return bool((self.times % 1 == 0).all())

    @cached_property
    def _gregorian(self) -> bool:
        return isinstance(self.sample.time, pd.DatetimeIndex)

    @cached_property
    def cell_edges(self) -> np.ndarray:
        """Of the parts of a year, as shares of it."""
        months = _MONTHS if self._gregorian else np.linspace(0, 1, 13)
        return np.interp(np.linspace(0, 12, _CELLS + 1), np.arange(13), months)

    def month(self, times: np.ndarray) -> np.ndarray:
        if not self._gregorian:
            return np.floor(times % 1 * 12 + 1e-6) + 1
        years = np.floor(times).astype(int) - 1970
        start, end = ((years + k).astype("datetime64[Y]").astype("datetime64[D]") for k in (0, 1))
        days = np.floor(times % 1 * (end - start).astype(int) + 1e-6).astype("timedelta64[D]")
        return (start + days).astype("datetime64[M]").astype(int) % 12 + 1.0

    def is_own(self, name: str) -> bool:
        return self.lookup is None or name not in self.lookup.table

    def frame(self, times: np.ndarray) -> Frame:
        frame = {"time": times}
        for name in self.names:
            if self.lookup is not None and not self.is_own(name):
                frame[name] = self.lookup.require(name, times, f"The covariate {name!r}")
            elif name == "month":
                frame[name] = self.month(times)
        return frame

    @cached_property
    def at_values(self) -> Frame:
        return self.frame(self.times)

    @cached_property
    def means(self) -> Frame:
        """Over the sample; for a category, its first level."""
        return {
            name: np.array([min(x)], dtype=object) if is_category(x) else x.mean(keepdims=True)
            for name, x in self.at_values.items()
        }

    @cached_property
    def observed(self) -> np.ndarray:
        """When a record of peaks was observing, as (start, end) rows in years."""
        sample = self.sample
        assert isinstance(sample, Peaks)
        if sample.observed is not None:
            return sample.observed
        first, last = np.floor(self.times.min()), np.floor(self.times.max()) + 1
        spanned = last - first if self.whole_years else np.ptp(self.times)
        if spanned > sample.years + 1e-2:
            raise DataError(
                f"The peaks span {spanned:.1f} years, of which {sample.years:.1f} were observed. A "
                "trend needs to know which: give Peaks observed=[[start, end], ...], or take them "
                "with peaks_over_threshold."
            )
        if abs(last - first - sample.years) < 1e-2:
            return np.array([[first, last]])
        middle = (first + last) / 2 if self.whole_years else self.times.min() + spanned / 2
        spans = middle + sample.years * np.array([[-0.5, 0.5]])
        if sample.years - spanned > max(1, 0.05 * sample.years):
            warn(
                f"The record is taken to run from {spans[0, 0]:.1f} to {spans[0, 1]:.1f}, evenly "
                "around its peaks. Give Peaks observed=[[start, end]] to say when it did.",
                DataWarning,
            )
        return spans

    @property
    def period(self) -> tuple[float, float]:
        """The first and the last time of the record, which for peaks may be far from any peak."""
        spans = getattr(self.sample, "observed", None)
        if spans is None or self.whole_years:
            return self.times.min(), self.times.max()
        return min(spans[0, 0], self.times.min()), max(spans[-1, 1] - 1e-3, self.times.max())

    @cached_property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the years that each stands for, over which a rate of peaks is summed."""
        assert isinstance(self.sample, Peaks)
        spans = self.observed
        years = np.arange(np.floor(spans[0, 0]), spans[-1, 1] + 1)
        lookups = [each for each in (self.lookup, self.sample._thresholds) if each is not None]
        cuts = [edges for each in lookups for edges in (each.starts, each.ends)]
        edges = np.unique(
            np.concatenate([(years[:, None] + self.cell_edges).ravel(), *cuts, spans.ravel()])
        )
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        inside = (np.searchsorted(spans.ravel(), middles) % 2 == 1) & (widths > 1e-8)
        times, widths = middles[inside], widths[inside]
        return np.floor(
            times
        ) if self.whole_years else times, widths * self.sample.years / widths.sum()

    @cached_property
    def seasons(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times of year, their months, and the share of a year's exposure that each stands for."""
        if isinstance(self.sample, Maxima):
            phases, months = self.times % 1, self.month(self.times)
            many = self.sample.blocks_per_year > 12
            groups = months + np.floor(phases * _CELLS) / 100 if many else months
            _, which = np.unique(groups, return_inverse=True)
            counts = np.bincount(which)
            shares = counts / counts.sum() if many else np.full(len(counts), 1 / len(counts))
            return (
                np.bincount(which, phases) / counts,
                np.round(np.bincount(which, months) / counts),
                shares,
            )
        times, widths = self.nodes
        cells = np.searchsorted(self.cell_edges, times % 1, side="right") - 1
        by_year = np.zeros((int(np.ptp(np.floor(times))) + 1, _CELLS))
        np.add.at(by_year, ((np.floor(times) - np.floor(times[0])).astype(int), cells), widths)
        # The best-observed year shows the season; the sliver of a leap day is no part of it.
        shares = by_year.max(axis=0)
        kept = shares > 0.12 * shares.max()
        phases = (self.cell_edges[1:] + self.cell_edges[:-1]) / 2
        return phases[kept], np.flatnonzero(kept) // 3 + 1.0, shares[kept] / shares[kept].sum()


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Columns as floats or as text, which is all that can be saved."""
    if table.columns.has_duplicates:
        raise DataError("Two covariates have the same name. Rename one.")
    columns = {}
    for name, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            columns[name] = column.to_numpy(float, na_value=np.nan)
            continue
        present = column.dropna()
        numbers = pd.to_numeric(present.astype(object), errors="coerce").notna()
        if not isinstance(column.dtype, pd.CategoricalDtype) and numbers.mean() > 0.5:
            example = present[~numbers].iloc[0] if not numbers.all() else present.iloc[0]
            raise DataError(
                f"The covariate {name!r} holds numbers as text, such as {example!r}. Convert it "
                "with pandas.to_numeric, or with .astype('category') if it is one."
            )
        columns[name] = pd.Categorical([None if pd.isna(x) else str(x) for x in column])
    return pd.DataFrame(columns, index=table.index)
