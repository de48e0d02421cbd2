"""Peaks over a threshold."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, check
from bayes_extremes.data.samples._bounds import where_in
from bayes_extremes.data.samples._history import HistoricPeriod
from bayes_extremes.data.samples._rounding import quartile_gap
from bayes_extremes.data.samples._sample import Sample
from bayes_extremes.data.samples._ties import exceedances
from bayes_extremes.data.samples._values import as_floats
from bayes_extremes.data.time import Lookup, in_calendar_periods, in_years, time_of


def one_threshold(given: Any) -> float:
    """A number, or an array of no dimension, which is what a DataArray's quantile is."""
    return check.finite("threshold", given.item() if getattr(given, "ndim", 1) == 0 else given)


def varying_threshold(given: Any) -> Lookup | None:
    """The threshold by time, if it is a Series."""
    if np.ndim(given) == 0:
        return None
    if time_of(given) is None:
        raise DataError(
            "threshold must be one number, or a Series indexed by year or date that covers the "
            "whole time observed: the rate of peaks depends on it between the peaks too."
        )
    return Lookup.of(pd.DataFrame({"threshold": as_floats(given)}, time_of(given)), "threshold")


def threshold_as_meant(given: Any, gregorian: bool) -> Any:
    """A user's threshold; if it varies, with a row for each period of the calendar."""
    index = time_of(given) if np.ndim(given) else None
    if index is None:
        return given
    table = pd.DataFrame({"threshold": as_floats(given)}, index)
    if index.dtype.kind in "if":
        table = table.rename_axis("year")
    relabelled = in_calendar_periods(table, "the threshold", gregorian)
    if relabelled is table:
        return given
    dated = isinstance(relabelled.index, pd.DatetimeIndex)
    return relabelled["threshold"].rename_axis("time" if dated else "year")


def none_beyond(values: np.ndarray, threshold: float, tail: str) -> DataError:
    side, end, remedy = (
        ("above", f"largest is {values.max():g}", "lower")
        if tail == "upper"
        else ("below", f"smallest is {values.min():g}", "higher")
    )
    return DataError(
        f"No value lies {side} the threshold {threshold:g}: the {end}. Choose a {remedy} threshold."
    )


class Peaks(Sample):
    """Independent peaks beyond a threshold.

    Parameters
    ----------
    values : array_like
        The peaks, not their excesses. Only those strictly beyond `threshold` are kept.
    threshold : float or pandas.Series
        A Series indexed by year or date gives a threshold that varies with time.
    years : float
        The time observed, gaps left out; for an ensemble, that of all members together.
    time : array_like, optional
        The year or date of each value.
    observed : array_like, optional
        When the record was observing: (start, end) rows in years, such as
        ``[[1906, 1940], [1980, 2017]]``. Trends need it if the record has gaps.
    tail : {"upper", "lower"}
        With ``"lower"`` the values below the threshold are kept, in their own units and sign.
    name, units, source : str, optional
        For labels and tables.
    resolution : float or "auto", default "auto"
        The step to which the values were rounded; 0 takes them as exact. ``"auto"`` finds it, and
        uses it if it is coarse against their spread.
    floor : float, optional
        What the variable cannot go under. Values at it are censored, and no level is reported
        under it. Repeated zeros set it to 0, with a warning; ``-inf`` prevents that.
    member : array_like or str, optional
        For an ensemble: a label for each value, or the dimension of a DataArray.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.Peaks([2.0, 3.0, 3.5, 4.1, 6.0], threshold=3, years=2).rate
    1.5
    """

    threshold: Any
    step: float = 0.0
    """From `peaks_over_threshold`: the usual time between the record's values, in years."""
    years: float
    observed: np.ndarray | None

    def __init__(
        self,
        values: ArrayLike,
        *,
        threshold: float | pd.Series,
        years: float,
        time: ArrayLike | None = None,
        observed: ArrayLike | None = None,
        tail: str = "upper",
        name: str | None = None,
        units: str | None = None,
        source: str | None = None,
        resolution: float | str = "auto",
        floor: float | None = None,
        member: Any = None,
    ) -> None:
        super().__init__(
            values, time, member, tail, {"name": name, "units": units, "source": source}
        )
        self._set(years=check.positive("years", years))
        varying: Any = threshold  # That of a saved fit is a Lookup, to be read as it was then.
        if not isinstance(varying, Lookup):
            gregorian = isinstance(self.time, pd.DatetimeIndex)
            varying = varying_threshold(threshold_as_meant(threshold, gregorian))
        if varying is None:
            self._set(threshold=one_threshold(threshold))
            levels = self.threshold
        elif self.time is None:
            raise DataError("A threshold that varies needs the time of each value. Give time=.")
        else:
            self._set(threshold=varying.table["threshold"].copy())
            levels = varying.require("threshold", in_years(self.time), "The threshold")
        beyond = exceedances(self.values, levels, self.sign)
        if not len(beyond):
            raise none_beyond(self.values, float(np.mean(levels)), self.tail)
        self._keep(beyond)
        self._set(observed=None if observed is None else self._checked_spans(observed))
        self._settle(self.values, resolution, floor)

    def _least_coarse_step(self, ordered: np.ndarray) -> float:
        # Half a step too much in every excess biases the shape, which counts against its error.
        return min(0.04, 0.6 / math.sqrt(len(ordered))) * quartile_gap(ordered)

    def _gauged_years(self) -> list[np.ndarray]:
        if self.observed is not None:
            return [np.arange(np.floor(start + 1e-3), end - 1e-3) for start, end in self.observed]
        return [np.arange(years.min(), years.max() + 1) for years in super()._gauged_years()]

    def _check_period(self, period: HistoricPeriod) -> None:
        own = self.sign * np.max(self.sign * self.threshold)
        if self.sign * (period.threshold - own) < 0:
            raise DataError(
                f"The history's threshold {period.threshold:g} is short of the peaks' {own:g}, "
                "where the model is silent. Give one at least as extreme."
            )
        near = period.bounds.near_and_far(self.sign)[0]
        if (short := self.sign * (near - own) <= 0).any():
            raise DataError(
                f"The event(s) {where_in(period.years[period.positions], short)} may be short of "
                f"the peaks' threshold {own:g}. Leave them out, or give bounds beyond it."
            )

    def _checked_spans(self, observed: Any) -> np.ndarray:
        try:
            spans = np.array(observed, dtype=float).reshape(-1, 2)
        except (TypeError, ValueError):
            spans = np.empty((0, 2))
        if self.member is not None:  # The members' spans may overlap.
            spans = spans[np.argsort(spans[:, 0], kind="stable")]
        steps = np.diff(spans.ravel() if self.member is None else spans)
        if not (spans.size and np.isfinite(spans).all() and (steps >= 0).all()):
            raise DataError(
                "observed must be (start, end) pairs of years, in order and not overlapping, such "
                "as [[1906, 1940], [1980, 2017]]."
            )
        if self.time is not None and self.time.dtype.kind != "i":
            times = in_years(self.time)
            latest = np.maximum(np.searchsorted(spans[:, 0], times + 0.01) - 1, 0)
            nearest = np.clip(times, spans[latest, 0], np.maximum.accumulate(spans[:, 1])[latest])
            if (outside := np.abs(times - nearest) > 0.1).any():
                raise DataError(
                    f"The peak at {self.time[outside][0]} lies outside the time observed. Check "
                    "that observed is in years, and that each end is when observing stopped."
                )
        spans.flags.writeable = False
        return spans

    @property
    def rate(self) -> float:
        """Peaks per observed year."""
        return len(self) / self.years

    @property
    def description(self) -> str:
        """What the sample is, in a line."""
        named = f" of {self.label}" if self.name or self.units else ""
        level = "a varying threshold" if np.ndim(self.threshold) else f"{self.threshold:.6g}"
        side = "over" if self.tail == "upper" else "under"
        return f"{len(self)} peaks{named} {side} {level} in {self.years:.4g} years{self._details()}"
