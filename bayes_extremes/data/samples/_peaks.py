"""The sample of peaks over a threshold, and the reading of a threshold that may vary with time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes.common import (
    DataError,
    DataWarning,
    argument,
    as_numbers,
    check,
    counted,
    keeps_warnings,
    plural,
    warn,
)
from bayes_extremes.data.samples._censoring import Bounds, HistoricPeriod, name_rows
from bayes_extremes.data.samples._finer_peaks import (
    rounded_alike,
    warn_if_step_is_unseen,
    warn_of_finer_peaks,
    whole_step_threshold,
)
from bayes_extremes.data.samples._limits import Censorable
from bayes_extremes.data.samples._resolution import least_coarse_step_of_peaks
from bayes_extremes.data.samples._rounding import exceedances
from bayes_extremes.data.samples._sample import (
    amended_sample,
    check_resolution_and_floor,
    lattice_of,
)
from bayes_extremes.data.samples._values import as_floats
from bayes_extremes.data.time import TimeLookup, in_years, matched_to, time_of

# A span must reach this far into a year (about nine hours) for that year to count as gauged.
_LEAST_SHARE_OF_YEAR = 1e-3
# Users give the time observed roughly. So a peak is matched with a span that starts up to 0.01
# years after it, and is refused only if it lies over 0.1 years outside.
_SPAN_START_SLACK, _MOST_OUTSIDE_SPAN = 0.01, 0.1


class Peaks(Censorable):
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
        uses it if it is coarse against their spread. Finer peaks are rounded to it, with a warning.
    floor : float, optional
        The variable's least possible value. Values at it are censored, and no level is reported
        under it. Repeated zeros set it to 0, with a warning; ``-inf`` prevents that.
    member : array_like or str, optional
        For an ensemble: a label for each value, or the dimension of a DataArray.
    months : list of int, optional
        The season that the values come from, such as ``[12, 1, 2]``. It changes no number, and is
        stated with the sample and its levels. Each season then counts as one of `years`.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.Peaks([2.0, 3.0, 3.5, 4.1, 6.0], threshold=3, years=2).rate
    1.5
    """

    threshold: Any
    step: float = 0.0
    """The usual time between the record's values, in years, if the peaks were taken from one."""
    years: float
    observed: np.ndarray | None
    limits: Bounds | None = None
    """The ``lower`` and ``upper`` limit that `censor` gave each peak, censored or not."""

    @keeps_warnings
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
        months: Iterable[int] | None = None,
    ) -> None:
        labels = {"name": name, "units": units, "source": source}
        super().__init__(values, time, member, tail, labels, months)
        self._set(years=check.positive("years", years))
        varying = varying_threshold(threshold, self.time)
        if varying is None:
            self._set(threshold=constant_threshold(threshold))
            levels = self.threshold
        elif self.time is None:
            raise DataError("A threshold that varies needs the time of each value. Give time=.")
        else:
            self._set(threshold=varying.table["threshold"].copy())
            levels = varying.require("threshold", in_years(self.time), "The threshold")
        check_resolution_and_floor(resolution, floor)
        levels = self._keep_peaks(levels)
        self._clear_dust(floor)
        levels = self._keep_peaks(levels)  # Dust over a threshold of 0 is no peak.
        self._set(observed=None if observed is None else self._checked_spans(observed))
        self._set_floor(floor)
        self._round_alike(self._set_resolution(resolution), levels)

    @keeps_warnings
    def censor(self, *, below: Any = None, above: Any = None) -> "Peaks":
        """Return the sample with the peaks at or past a limit censored at that limit.

        A claim that was paid up to its policy's limit, or a flood that topped the gauge, is known
        only to have reached that limit. A censored peak still counts in the rate.

        Parameters
        ----------
        below, above : float or array_like, optional
            One limit, or a Series by year or date, or one limit for each peak with NaN for none.
            It may also have one for each of the values that `Peaks` was given.

        Returns
        -------
        Peaks
            Its ``values`` are unchanged, and its ``bounds`` say what is used of them.

        Warns
        -----
        DataWarning
            If a limit censors nothing, or over half of the peaks at the extreme end, or is not
            beyond the threshold.

        Examples
        --------
        >>> import bayes_extremes as be
        >>> paid = be.Peaks([120, 135, 150, 210, 340, 500, 500], threshold=100, years=2)
        >>> paid.censor(above=500)
        <Peaks: 7 peaks over 100 in 2 years, 2 known only to be over 500>
        """
        bounds, limits = self._censored(below, above)
        self._warn_of_caps_short_of_threshold(
            *(("above", above) if self.sign > 0 else ("below", below))
        )
        if self.limits is not None:
            lower, upper = self.limits
            limits = Bounds(np.maximum(lower, limits.lower), np.minimum(upper, limits.upper))
        return amended_sample(self, bounds=bounds, limits=None if bounds is None else limits)

    def _warn_of_caps_short_of_threshold(self, name: str, caps: Any) -> None:
        """Warn if some values were capped before they could pass even the lowest threshold."""
        if caps is None:
            return
        signed, threshold = self.sign * np.asarray(caps, float), np.min(self.sign * self.threshold)
        if (is_short := signed <= threshold).any():
            warn(
                f"{argument(name)} has "
                f"{counted(is_short.sum(), 'limit that is', 'limits that are')} not beyond the "
                f"threshold {self.sign * threshold:g}. A value that was capped there may have "
                "been a peak, and is missing from the rate. Choose a threshold short of every "
                "limit.",
                DataWarning,
            )

    @property
    def rate(self) -> float:
        """Peaks per observed year."""
        return len(self) / self.years

    @property
    def description(self) -> str:
        """A description of the sample in one line."""
        named = f" of {self.label}" if self.name or self.units else ""
        level = "a varying threshold" if np.ndim(self.threshold) else f"{self.threshold:.6g}"
        side = "over" if self.tail == "upper" else "under"
        return f"{len(self)} peaks{named} {side} {level} in {self.years:.4g} years{self._details()}"

    def _keep_peaks(self, levels: Any) -> Any:
        """Keep the values beyond their thresholds, and return the thresholds of those."""
        beyond = exceedances(self.values, levels, self.sign)
        if not len(beyond):
            raise no_exceedance_error(self.values, float(np.mean(levels)), self.tail)
        if len(beyond) < len(self):
            self._keep_rows(beyond)
        return levels[beyond] if np.ndim(levels) else levels

    def _round_alike(self, is_stray: np.ndarray, levels: Any) -> None:
        """Round the finer peaks like the others, and keep those that are still peaks."""
        lattice = lattice_of(self)
        if lattice is None:
            return
        if lattice.origin is None:
            warn_if_step_is_unseen(self.values[self.values != self.floor], self.resolution)
            return
        values, lattice, moves = rounded_alike(self.values, is_stray, lattice, levels, self.sign)
        self._set(_lattice=lattice)
        changed, count = int(np.sum(values != self.values)), len(self)
        if not changed:
            return
        self._set_values(values if self.floor is None else np.maximum(values, self.floor))
        if moves:
            levels = whole_step_threshold(levels, lattice, self.sign)
            moved = whole_step_threshold(np.asarray(self.threshold), lattice, self.sign)
            self._set(threshold=self.threshold * 0 + moved if moved.ndim else float(moved))
        self._keep_peaks(levels)
        warn_of_finer_peaks(
            int(changed), count - len(self), self.resolution, self.threshold if moves else None
        )

    def _checked_spans(self, observed: Any) -> np.ndarray:
        """Return ``observed=`` as (start, end) rows, after checking that the peaks lie in them."""
        try:
            spans = np.array(as_numbers("observed", observed)).reshape(-1, 2)
        except ValueError:
            spans = np.empty((0, 2))
        if self.member is not None:  # The members' spans may overlap.
            spans = spans[np.argsort(spans[:, 0], kind="stable")]
        steps = np.diff(spans.ravel() if self.member is None else spans)
        if not (spans.size and np.isfinite(spans).all() and (steps >= 0).all()):
            raise DataError(
                "observed must be (start, end) pairs of years, in order and not overlapping, such "
                "as [[1906, 1940], [1980, 2017]]."
            )
        # A whole year does not say when in it the peak came, so it cannot be checked.
        if self.time is not None and self.time.dtype.kind != "i":
            times = in_years(self.time)
            starts, ends = spans[:, 0], np.maximum.accumulate(spans[:, 1])
            latest = np.maximum(np.searchsorted(starts, times + _SPAN_START_SLACK) - 1, 0)
            nearest = np.clip(times, starts[latest], ends[latest])
            if (outside := np.abs(times - nearest) > _MOST_OUTSIDE_SPAN).any():
                raise DataError(
                    f"The peak at {self.time[outside][0]} lies outside the time observed. Check "
                    "that observed is in years, and that each end is when observing stopped."
                )
        spans.flags.writeable = False
        return spans

    def _least_coarse_step(self, ordered: np.ndarray) -> float:
        return least_coarse_step_of_peaks(ordered)

    def _is_gauged(self, years: np.ndarray) -> np.ndarray:
        """Mark the years in a span observed, or else those from the first peak to the last."""
        if self.observed is None:
            own = np.floor(in_years(self.time)) if self.time is not None else np.array([np.nan])
            return (years >= own.min()) & (years <= own.max())
        is_gauged = np.zeros(len(years), dtype=bool)
        for start, end in self.observed + np.array([1, -1]) * _LEAST_SHARE_OF_YEAR:
            is_gauged |= (years >= np.floor(start)) & (years < end)
        return is_gauged

    def _check_history(self, period: HistoricPeriod) -> None:
        """Raise unless the period's threshold and events are in the tail that the model covers."""
        threshold = self.sign * np.max(self.sign * self.threshold)  # Its most extreme value.
        if self.sign * (period.threshold - threshold) < 0:
            raise DataError(
                f"The history's threshold {period.threshold:g} is short of the peaks' "
                f"{threshold:g}, where the model is silent. Give one at least as extreme."
            )
        near, _ = period.bounds.near_and_far(self.sign)
        if (short := self.sign * (near - threshold) <= 0).any():
            raise DataError(
                f"The {plural(short.sum(), 'event')} "
                f"{name_rows(period.years[period.positions], short)} may be short of the peaks' "
                f"threshold {threshold:g}. Leave them out, or give bounds beyond it."
            )


def years_observed(sample: Any) -> float:
    """Return the gauged years of any kind of sample, without its history."""
    return sample.years if isinstance(sample, Peaks) else len(sample) / sample.blocks_per_year


def constant_threshold(given: Any) -> float:
    """Check a constant threshold, which may be a 0-dimensional array such as a quantile."""
    return check.finite("threshold", given.item() if getattr(given, "ndim", 1) == 0 else given)


def varying_threshold(given: Any, times: pd.Index | None = None) -> TimeLookup | None:
    """Return a Series of thresholds as a `TimeLookup` of one column, or None for a number.

    A user's Series is first matched to the `times` at which it will be read. A sample's own, or a
    lookup, has been matched already, and its labels must not be interpreted again.
    """
    if isinstance(given, TimeLookup):
        return given
    if np.ndim(given) == 0:
        return None
    index = getattr(given, "index", None)
    if not isinstance(index, pd.IntervalIndex) and (index := time_of(given)) is None:
        raise DataError(
            "threshold must be one number, or a Series indexed by year or date that covers the "
            "whole time observed: the rate of peaks depends on it between the peaks too."
        )
    table = pd.DataFrame({"threshold": as_floats(given)}, index)
    if times is not None and (matched := matched_to(table, times, "the threshold")) is not table:
        table = matched.rename_axis("year" if matched.index.dtype.kind in "if" else "time")
    return TimeLookup.of(table, "threshold")


def no_exceedance_error(values: np.ndarray, threshold: float, tail: str) -> DataError:
    """Return the error to raise when no value lies beyond the threshold."""
    if tail == "upper":
        side, end, remedy = "above", f"largest is {values.max():g}", "lower"
    else:
        side, end, remedy = "below", f"smallest is {values.min():g}", "higher"
    return DataError(
        f"No value lies {side} the threshold {threshold:g}: the {end}. Choose a {remedy} threshold."
    )
