"""A record cut into periods of roughly independent values, for the trend in its tail."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, FitWarning, ModelError, check, warn
from bayes_extremes.data.extraction import Record, as_record, greedy
from bayes_extremes.data.samples import Peaks, Sample, as_floats, sign_of
from bayes_extremes.data.time import time_of

_YEARS_ALIKE = 5  # over which the rate is taken as constant, to measure the dispersion
_DISPERSION_LEVEL = 0.01


@dataclass(frozen=True)
class Periods:
    values: tuple[np.ndarray, ...]
    """For each period, descending, and negated for a lower tail."""
    exposure: np.ndarray
    """In observations, before any declustering."""
    time: np.ndarray
    """The middle of the time observed, in years."""
    labels: pd.Index
    sign: int
    years: tuple[np.ndarray, ...] = ()
    """For each of `values`, its position in `coverage`; empty without dates."""
    coverage: np.ndarray | None = None
    """The observed share of each year."""

    @property
    def span(self) -> float:
        return float(self.time[-1] - self.time[0])

    @property
    def s(self) -> np.ndarray:
        return (self.time - self.time[0]) / self.span

    @cached_property
    def pooled(self) -> np.ndarray:
        return np.sort(np.concatenate(self.values))[::-1]

    def pooled_threshold(self, k: int) -> float:
        wanted = k * len(self.values)
        if wanted >= len(self.pooled):
            raise DataError(
                f"k={k} in each of {len(self.values)} periods needs over {wanted} independent "
                f"values, and there are {len(self.pooled)}. Use a smaller k."
            )
        return self._untied(self.pooled, wanted)

    def first_threshold(self, k: int) -> float:
        return self._untied(self._top(0, k), k)

    def top(self, k: int) -> np.ndarray:
        """The k + 1 largest values, a row for each period."""
        return np.array([self._top(j, k) for j in range(len(self.values))])

    def counts(self, threshold: float) -> np.ndarray:
        return np.array([np.count_nonzero(values > threshold) for values in self.values])

    def at_constant_risk(self, threshold: float) -> np.ndarray:
        """The exceedances, shared among the periods by their exposure."""
        return self.counts(threshold).sum() * self.exposure / self.exposure.sum()

    def dispersion(self, k: int) -> float:
        """Variance over mean of the yearly counts if clearly above 1, as in heat waves; else 1."""
        from scipy.special import chdtrc

        if self.coverage is None:
            return 1.0
        threshold = self.pooled[min(k * len(self.values), len(self.pooled) - 1)]
        hits = np.concatenate(self.years)[np.concatenate(self.values) > threshold]
        counts = np.bincount(hits, minlength=len(self.coverage))
        used = np.intersect1d(np.concatenate(self.years), np.flatnonzero(self.coverage >= 0.9))
        counts, coverage = counts[used], self.coverage[used]
        group = np.unique(used // _YEARS_ALIKE, return_inverse=True)[1]
        expected = coverage * (np.bincount(group, counts) / np.bincount(group, coverage))[group]
        some = expected > 0
        df = int(some.sum()) - len(np.unique(group[some]))
        pearson = float(np.sum((counts - expected)[some] ** 2 / expected[some]))
        return pearson / df if df and chdtrc(df, pearson) < _DISPERSION_LEVEL else 1.0

    def without_short(self) -> "Periods":
        """For the methods that weigh all periods alike, which a stub of a period would upset."""
        full = self.exposure >= 0.5 * self.exposure.max()
        if self.coverage is None or full.all():
            return self
        _require_two(int(full.sum()))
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

    def _top(self, j: int, k: int) -> np.ndarray:
        if len(self.values[j]) <= k:
            raise DataError(
                f"k={k} needs {k + 1} independent values in period {self.labels[j]}, which has "
                f"{len(self.values[j])}. Use a smaller k or longer periods."
            )
        return self.values[j][: k + 1]

    def _untied(self, descending: np.ndarray, wanted: int) -> float:
        threshold = float(descending[wanted])
        found = np.count_nonzero(descending[:wanted] > threshold)
        level = f"{self.sign * threshold:g}"
        if not found:
            raise DataError(
                f"The {wanted + 1} most extreme values all equal {level}, so none lies beyond the "
                "threshold. Use a larger k, and check for a constant or capped record."
            )
        if found < wanted / 2:
            warn(
                f"Ties at the threshold {level} leave {found} exceedances in place of {wanted}. "
                "If it is a floor, such as dry days, use a smaller k.",
                FitWarning,
            )
        return threshold


def as_periods(
    data: Any, period_years: Any, *, run: Any, tail: str, months: Any, exposure: Any
) -> Periods:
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
        return _from_record(as_record(data, months=months), int(length), run, sign)
    if run is not None or months is not None:
        raise ModelError("run and months need dates. Give a Series indexed by date.")
    return _from_arrays(data, length, exposure, sign)


def _from_arrays(data: Any, length: float, exposure: Any, sign: int) -> Periods:
    rows = list(data) if np.iterable(data) and not isinstance(data, Sample) else [0.0]
    if any(np.isscalar(row) for row in rows):
        raise DataError(
            "data must be the whole record as a Series indexed by date, or a list with one array "
            f"of values for each period; this {type(data).__name__} is neither."
        )
    _require_two(len(rows))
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
    if missing := sum(map(len, arrays)) - int(sizes.sum()):
        warn(f"{missing} NaN value(s) were left out of their periods.", DataWarning)
    if exposure is not None:
        given = as_floats(exposure)
        if given.shape != sizes.shape or not (given >= sizes).all():
            raise DataError(
                f"exposure must give, for each of the {len(sizes)} periods, the number of "
                f"observations that its values were picked from; got {exposure!r}."
            )
        sizes = given
    time = length * (np.arange(len(values)) + 0.5)
    return Periods(values, sizes, time, pd.RangeIndex(len(values), name="period"), sign)


def _check_sample(sample: Sample, exposure: Any, sign: int) -> None:
    """A sample may stand for a period only if its values are all that there is to know of it."""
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


def _from_record(record: Record, length: int, run: Any, sign: int) -> Periods:
    starts = record.year_starts(record.first_month)
    coverage = record.coverage(starts, 12)
    year = np.searchsorted(starts, record.clock.month_of(record.ticks), side="right") - 1
    year = np.maximum(year, 0)
    present, period = np.unique(year // length, return_inverse=True)
    _require_two(len(present))
    observed = np.bincount(np.arange(len(starts)) // length, coverage)[present]
    # Each value stands for the step that follows its stamp.
    steps = record.steps.at(record.ticks)
    middles = record.clock.in_years(record.ticks) + steps / (2 * record.clock.year)
    # A leap year weighs no more than another.
    weights = steps * coverage[year] / np.bincount(year, steps)[year]
    time = np.bincount(period, weights * middles) / np.bincount(period, weights)

    kept = declustered(record, "1D" if run is None else run, sign)
    members = [kept[period[kept] == j] for j in range(len(present))]
    names = (starts + 11) // 12  # A year that spans New Year is named by its end.
    first = names[present * length]
    last = np.minimum(first + length - 1, names[-1])
    labels = [f"{a}-{b}" if a < b else f"{a}" for a, b in zip(first, last, strict=True)]
    return Periods(
        tuple(sign * record.values[at] for at in members),
        observed * len(record.values) / observed.sum(),
        time,
        pd.Index(labels, name="period"),
        sign,
        tuple(year[at] for at in members),
        coverage,
    )


def declustered(record: Record, run: Any, sign: int) -> np.ndarray:
    """Positions by the greedy rule, with no floor and no cap, most extreme first."""
    kept = greedy(record, np.arange(len(record.values)), sign, run, None)
    return kept[np.argsort(-sign * record.values[kept], kind="stable")]


def _require_two(count: int) -> None:
    if count < 2:
        raise DataError(
            f"A trend needs at least 2 periods, and the data fill {count}. Give a longer record or "
            "a smaller period_years."
        )
