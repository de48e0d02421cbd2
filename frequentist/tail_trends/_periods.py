"""A record cut into periods of roughly independent values, for the trend in its tail.

A dated record is declustered and cut into runs of whole years; arrays are taken as periods already.
Values and thresholds are negated for a lower tail, so that large is always extreme.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    DataWarning,
    FitWarning,
    ModelError,
    check,
    counted,
    warn,
)
from bayes_extremes.data.extraction import Record, as_record, decluster_greedily
from bayes_extremes.data.samples import (
    Peaks,
    Sample,
    as_floats,
    judged_count,
    lattice_of_tail,
    sign_of,
    spread_ties,
)
from bayes_extremes.data.time import time_of

# The dispersion is measured within groups of this many years, so that a trend does not add to it.
_YEARS_IN_GROUP = 5
_LEAST_COVERAGE = 0.9  # A year with less may lack the season of extremes, and so seem dispersed.
_DISPERSION_LEVEL = 0.01  # The test is strict, so that independent records seldom lose precision.


@dataclass(frozen=True)
class Periods:
    """The values of consecutive periods, with the exposure and the date of each."""

    values: tuple[np.ndarray, ...]
    """Each period's values, from the largest down."""
    exposure: np.ndarray
    """Each period's number of observations, before any declustering."""
    time: np.ndarray
    """The middle of each period's observed time, in years."""
    labels: pd.Index
    sign: int
    years: tuple[np.ndarray, ...] = ()
    """The year of each of `values`, as an index into `coverage`; empty without dates."""
    coverage: np.ndarray | None = None
    """The observed share of each year; None without dates."""

    @property
    def span(self) -> float:
        """The years from the middle of the first period to that of the last."""
        return float(self.time[-1] - self.time[0])

    @property
    def scaled_time(self) -> np.ndarray:
        """The model's s, from 0 in the first period to 1 in the last."""
        return (self.time - self.time[0]) / self.span

    @cached_property
    def pooled_values(self) -> np.ndarray:
        """The values of all periods, from the largest down."""
        return np.sort(np.concatenate(self.values))[::-1]

    def pooled_threshold(self, k: int) -> float:
        """Return the threshold that k values in a period exceed on average."""
        wanted = k * len(self.values)
        if wanted >= len(self.pooled_values):
            raise DataError(
                f"k={k} in each of {len(self.values)} periods needs over {wanted} independent "
                f"values, and there are {len(self.pooled_values)}. Use a smaller k."
            )
        return self._checked_threshold(self.pooled_values, wanted)

    def first_threshold(self, k: int) -> float:
        """Return the threshold that k values of the first period exceed."""
        return self._checked_threshold(self._top_of_period(0, k), k)

    def top(self, k: int) -> np.ndarray:
        """Return the k + 1 largest values, with a row for each period."""
        return np.array([self._top_of_period(j, k) for j in range(len(self.values))])

    def unrounded(self, k: int) -> "Periods":
        """Return the periods with any coarsely rounded ties among their k largest spread out.

        A period's threshold would otherwise move by whole steps or not at all.
        """
        lattice = lattice_of_tail(self.pooled_values, judged_count(k * len(self.values)), "auto")
        spread = (spread_ties(each, k + 1, lattice) if len(each) else each for each in self.values)
        return replace(self, values=tuple(spread))

    def counts_over(self, threshold: float) -> np.ndarray:
        """Count each period's exceedances."""
        return np.array([np.count_nonzero(values > threshold) for values in self.values])

    def expected_at_constant_risk(self, threshold: float) -> np.ndarray:
        """Share the exceedances among the periods in proportion to their exposure."""
        return self.counts_over(threshold).sum() * self.exposure / self.exposure.sum()

    def estimate_dispersion(self, k: int) -> float:
        """Return the variance over the mean of the yearly counts of exceedances.

        It is Pearson's statistic over its degrees of freedom if that is significantly above 1, as
        with heat waves. Otherwise, and without dates, it is 1.
        """
        from scipy.special import chdtrc

        if self.coverage is None:
            return 1.0
        threshold = self.pooled_values[min(k * len(self.values), len(self.pooled_values) - 1)]
        years, values = np.concatenate(self.years), np.concatenate(self.values)
        full_years = np.intersect1d(years, np.flatnonzero(self.coverage >= _LEAST_COVERAGE))
        counts = np.bincount(years[values > threshold], minlength=len(self.coverage))[full_years]
        coverage = self.coverage[full_years]
        _, group = np.unique(full_years // _YEARS_IN_GROUP, return_inverse=True)
        group_rate = np.bincount(group, counts) / np.bincount(group, coverage)
        expected = coverage * group_rate[group]
        used = expected > 0
        df = int(used.sum()) - len(np.unique(group[used]))
        pearson = float(np.sum((counts - expected)[used] ** 2 / expected[used]))
        return pearson / df if df and chdtrc(df, pearson) < _DISPERSION_LEVEL else 1.0

    def without_short_periods(self) -> "Periods":
        """Drop, with a warning, a dated record's periods that have under half the most exposure.

        They would upset the methods that give all periods the same weight.
        """
        full = self.exposure >= 0.5 * self.exposure.max()
        if self.coverage is None or full.all():
            return self
        _require_two_periods(int(full.sum()))
        warn(
            f"Left out {', '.join(self.labels[~full])}: observed for under half as long as the "
            "fullest period. The default method uses every period.",
            DataWarning,
        )
        kept = np.flatnonzero(full)
        return replace(
            self,
            values=tuple(self.values[j] for j in kept),
            years=tuple(self.years[j] for j in kept),
            exposure=self.exposure[kept],
            time=self.time[kept],
            labels=self.labels[kept],
        )

    def _top_of_period(self, j: int, k: int) -> np.ndarray:
        """Return the k + 1 largest values of period j."""
        if len(self.values[j]) <= k:
            raise DataError(
                f"k={k} needs {k + 1} independent values in period {self.labels[j]}, which has "
                f"{len(self.values[j])}. Use a smaller k or longer periods."
            )
        return self.values[j][: k + 1]

    def _checked_threshold(self, descending: np.ndarray, wanted: int) -> float:
        """Return the value after the `wanted` largest, and check that ties leave enough over it."""
        threshold = float(descending[wanted])
        count = np.count_nonzero(descending[:wanted] > threshold)
        level = f"{self.sign * threshold:g}"
        if not count:
            raise DataError(
                f"The {wanted + 1} most extreme values all equal {level}, so none lies beyond the "
                "threshold. Use a larger k, and check for a constant or capped record."
            )
        if count < wanted / 2:
            warn(
                f"Ties at the threshold {level} leave {count} exceedances in place of {wanted}. "
                "If it is a floor, such as dry days, use a smaller k.",
                FitWarning,
            )
        return threshold


def as_periods(
    data: Any, period_years: Any, *, run: Any, tail: str, months: Any, exposure: Any
) -> Periods:
    """Make periods of a dated record or of arrays, and refuse the options of the other kind."""
    sign = sign_of(tail)
    length = check.positive("period_years", period_years, ModelError)
    if isinstance(data, pd.DataFrame) or time_of(data) is not None:
        if exposure is not None:
            raise ModelError("exposure is for arrays; a dated series has its own. Leave it out.")
        if not length.is_integer():
            raise ModelError(
                f"period_years must be a whole number for a dated series, so that each period "
                f"holds every season alike; got {period_years!r}."
            )
        return _periods_of_record(as_record(data, months=months), int(length), run, sign)
    if run is not None or months is not None:
        raise ModelError("run and months need dates. Give a Series indexed by date.")
    return _periods_of_arrays(data, length, exposure, sign)


def _periods_of_record(record: Record, length: int, run: Any, sign: int) -> Periods:
    """Cut a dated record into periods of `length` years, and skip those without any value."""
    year_starts = record.year_starts(record.first_month)  # as numbers of months
    coverage = record.coverage(year_starts, 12)
    year = np.searchsorted(year_starts, record.clock.month_of(record.ticks), side="right") - 1
    year = np.maximum(year, 0)
    present, period = np.unique(year // length, return_inverse=True)
    _require_two_periods(len(present))
    years_observed = np.bincount(np.arange(len(year_starts)) // length, coverage)[present]

    # Each value stands for the step that follows its stamp.
    steps = record.steps.at(record.ticks)
    middles = record.clock.in_years(record.ticks) + steps / (2 * record.clock.year)
    # A leap year weighs no more than another.
    weights = steps * coverage[year] / np.bincount(year, steps)[year]
    time = np.bincount(period, weights * middles) / np.bincount(period, weights)

    year_names = (year_starts + 11) // 12  # A year that spans New Year is named by its end.
    first = year_names[present * length]
    last = np.minimum(first + length - 1, year_names[-1])
    labels = [f"{a}-{b}" if a < b else f"{a}" for a, b in zip(first, last, strict=True)]

    kept = declustered_positions(record, "1D" if run is None else run, sign)
    by_period = [kept[period[kept] == j] for j in range(len(present))]
    return Periods(
        values=tuple(sign * record.values[positions] for positions in by_period),
        exposure=years_observed * len(record.values) / years_observed.sum(),
        time=time,
        labels=pd.Index(labels, name="period"),
        sign=sign,
        years=tuple(year[positions] for positions in by_period),
        coverage=coverage,
    )


def declustered_positions(record: Record, run: Any, sign: int) -> np.ndarray:
    """Return the positions that greedy declustering keeps, from the most extreme value down.

    The paper's floor of 1 mm and its cap on the values in a year are not applied.
    """
    kept = decluster_greedily(record, np.arange(len(record.values)), sign, run, None)
    return kept[np.argsort(-sign * record.values[kept], kind="stable")]


def _periods_of_arrays(data: Any, length: float, exposure: Any, sign: int) -> Periods:
    """Take each array as the independent values of one period, `length` years after the last."""
    rows = list(data) if np.iterable(data) and not isinstance(data, Sample) else None
    if rows is None or any(np.isscalar(row) for row in rows):
        raise DataError(
            "data must be the whole record as a Series indexed by date, or a list with one array "
            f"of values for each period; this {type(data).__name__} is neither."
        )
    _require_two_periods(len(rows))
    for row in rows:
        if isinstance(row, Sample):
            _check_sample(row, exposure, sign)
    arrays = [as_floats(row, copy=False) for row in rows]
    values = tuple(np.sort(sign * array[~np.isnan(array)])[::-1] for array in arrays)
    sizes = np.array([len(kept) for kept in values], dtype=float)
    if not sizes.all():
        raise DataError(
            f"Period {sizes.argmin()} has no values. Give a dated Series, which may have gaps."
        )
    missing = sum(map(len, arrays)) - int(sizes.sum())
    if missing:
        warn(
            f"{counted(missing, 'NaN value was', 'NaN values were')} left out of the periods.",
            DataWarning,
        )
    observations = sizes if exposure is None else as_floats(exposure)
    if observations.shape != sizes.shape or not (observations >= sizes).all():
        raise DataError(
            f"exposure must give, for each of the {len(sizes)} periods, the number of "
            f"observations that its values were picked from; got {exposure!r}."
        )
    time = length * (np.arange(len(values)) + 0.5)
    return Periods(values, observations, time, pd.RangeIndex(len(values), name="period"), sign)


def _check_sample(sample: Sample, exposure: Any, sign: int) -> None:
    """Refuse a sample as a period if taking only its values would lose part of what it says."""
    varies = isinstance(sample, Peaks) and np.ndim(sample.threshold)
    if sample.history or getattr(sample, "bounds", None) is not None or varies:
        raise DataError(
            "A tail trend cannot use bounds, history or a varying threshold. Give the whole "
            "record as a Series indexed by date, or fit a model with a trend."
        )
    if sample.sign != sign:
        raise DataError(
            f"A period's sample is of the {sample.tail} tail. Give tail={sample.tail!r}."
        )
    if isinstance(sample, Peaks) and exposure is None:
        raise DataError(
            "Peaks do not say how many observations they were picked from. Give that number for "
            "each period as exposure=, or give the whole record as a Series indexed by date."
        )


def _require_two_periods(count: int) -> None:
    """Refuse data that fill under two periods."""
    if count < 2:
        raise DataError(
            f"A trend needs at least 2 periods, and the data fill {count}. Give a longer record or "
            "a smaller period_years."
        )
