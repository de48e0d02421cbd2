"""Values that are known only to lie between bounds, and the ways in which they come about.

`Bounds` holds them. They come from the user; from a historic period, of which only the largest
events are known; from a floor, such as the zero flow of a dry year; or from the multiple
Grubbs-Beck test, which finds the low outliers that should not steer the tail.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_extremes.common import DataError, DataWarning, as_numbers, check, counted, plural, warn
from bayes_extremes.data.samples._values import as_floats, check_for_codes, may_be_codes, stray_code
from bayes_extremes.data.time import YearMonths, as_time, in_zone, list_years, year_labels

FEWEST_VALUES = 5
"""No tail is fitted to fewer values than this, which leaves two more than the GEV's parameters."""

# Each historic year has a term of its own. Records of palaeofloods span some ten thousand.
_MOST_HISTORIC_YEARS = 10**6

# The significance levels of the Grubbs-Beck test's sweep outward from the median, and of its sweep
# inward from the smallest value (Cohn et al., 2013).
_OUTWARD_LEVEL, _INWARD_LEVEL = 0.005, 0.10
# A zero has no logarithm. It is taken as this share of the median, and so always stands out.
_ZERO_SHARE = 1e-10
# The test's p-value is a Gauss-Legendre integral with 200 nodes, over normal scores from -7 to 7.
# Outside those lies a probability of under 1e-11.
_NODES, _LARGEST_SCORE = 200, 7
# With more degrees of freedom than this, PeakFQ takes a normal law for the noncentral t.
_PEAKFQ_EXACT_DF = 20


class Bounds(NamedTuple):
    """The ``lower`` and ``upper`` bounds of some values: equal if exact, infinite if open."""

    lower: np.ndarray
    upper: np.ndarray

    @property
    def exact(self) -> np.ndarray:
        """A mask of the values that are exact."""
        return self.lower == self.upper

    @property
    def closed(self) -> np.ndarray:
        """A mask of the values that have both bounds."""
        return np.isfinite(self.lower) & np.isfinite(self.upper)

    @property
    def typical(self) -> np.ndarray:
        """Each value's midpoint, or its one finite bound, or NaN if it has neither."""
        lower = np.where(np.isfinite(self.lower), self.lower, np.nan)
        upper = np.where(np.isfinite(self.upper), self.upper, np.nan)
        return np.where(self.closed, lower / 2 + upper / 2, np.fmin(lower, upper))

    def take(self, which: Any) -> "Bounds":
        """Return the bounds of the values that a mask or an array of positions selects."""
        return Bounds(self.lower[which], self.upper[which])

    def near_and_far(self, sign: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the less extreme bounds, then the more extreme. `sign` is 1 for the upper tail."""
        return (self.lower, self.upper) if sign > 0 else (self.upper, self.lower)


def checked_bounds(
    lower: Any, upper: Any, years: np.ndarray | None, check_codes: bool = True
) -> Bounds:
    """Check a user's bounds, in which NaN is an open end. `years` name the values in errors."""
    lower = _nan_where_open(lower, -np.inf, check_codes)
    upper = _nan_where_open(upper, np.inf, check_codes)
    if len(lower) != len(upper):
        raise DataError(f"There are {len(lower)} lower bounds and {len(upper)} upper ones.")
    bounds = Bounds(np.fmax(lower, -np.inf), np.fmin(upper, np.inf))
    if (swapped := bounds.lower > bounds.upper).any():
        raise DataError(
            f"The lower bound is above the upper one {name_rows(years, swapped)}. Give the smaller "
            "number first, whichever the tail."
        )
    return bounds


def _nan_where_open(bound: Any, open_end: float, check_codes: bool) -> np.ndarray:
    numbers = as_numbers("Each bound", bound)
    return as_floats(np.where(numbers == open_end, np.nan, numbers), check_codes=check_codes)


def name_rows(years: np.ndarray | None, mask: np.ndarray) -> str:
    """Name the masked rows for a message: "in 1978, 1979", or by position if they lack years."""
    if years is None or np.isnan(years[mask]).any():
        return f"at the {plural(mask.sum(), 'position')} {list_years(np.flatnonzero(mask))}"
    return f"in {list_years(years[mask])}"


def require_enough_known(known: np.ndarray, years: np.ndarray | None) -> None:
    """Raise if censoring leaves too few values to fit a tail. `known` marks the others."""
    if known.sum() < FEWEST_VALUES and not known.all():
        raise DataError(
            f"Only {known.sum()} values are known from both sides, and a tail needs "
            f"{FEWEST_VALUES}. The others are censored or at the floor, "
            f"{name_rows(years, ~known)}. Censor fewer, or use a longer record."
        )


@dataclass(frozen=True, eq=False, repr=False)
class HistoricPeriod:
    """Years in which nothing passed a threshold but the listed events. Made by ``with_history``.

    Attributes
    ----------
    years : numpy.ndarray
        The calendar years. If only their number was given, those without an event are NaN.
    threshold : float
    positions : numpy.ndarray
        For each event, the position of its year in `years`.
    bounds : Bounds
        The events' ``lower`` and ``upper`` bounds: equal if exact, infinite if open.
    """

    years: np.ndarray
    threshold: float
    positions: np.ndarray
    bounds: Bounds

    def __repr__(self) -> str:
        when = f"{len(self.years)} years"
        if not np.isnan(self.years).any():
            when += f" ({self.years.min():.0f}-{self.years.max():.0f})"
        events = counted(len(self.positions), "event")
        return f"{when} with {events} and the threshold {self.threshold:.6g}"


def historic_period(
    years: Any, threshold: Any, events: Any, months: YearMonths, zone: Any
) -> HistoricPeriod:
    """Check the arguments of ``with_history``, and return the period with its events in order.

    An event's date is put in a year such as the sample's, which has these `months` and this `zone`.
    """
    if isinstance(events, pd.Series):
        times, values = list(events.index), list(events)
    elif events is None or isinstance(events, Mapping):
        times, values = list(events or {}), list((events or {}).values())
    else:
        raise DataError("events must be a dict from year to a value or to (lower, upper).")
    event_years = np.zeros(0)
    if times:
        event_years = year_labels(in_zone(as_time(times, len(times)), zone), months)
    period_years = _period_years(years, event_years)
    if (outside := ~np.isin(event_years, period_years)).any():
        raise DataError(
            f"The {plural(outside.sum(), 'event')} {name_rows(event_years, outside)} "
            f"{plural(outside.sum(), 'lies', 'lie')} outside the period's years. Widen years, or "
            "give them a period of their own."
        )
    pairs = [value if np.ndim(value) else (value, value) for value in values]
    if any(len(pair) != 2 for pair in pairs):
        raise DataError("Each event must be one value, or a pair (lower, upper).")
    if any(isinstance(end, bool | np.bool_) for pair in pairs for end in pair):
        raise DataError(
            "An event's value must be a number, not True or False. For one known only to have "
            "passed the threshold, give (threshold, None), or (None, threshold) for a lower tail."
        )
    lower, upper = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    # A few events are too few to show a stray code. `check_against_gauged` looks for one.
    bounds = checked_bounds(lower, upper, event_years, check_codes=False)
    if (unknown := np.isnan(bounds.typical)).any():
        raise DataError(
            f"The {plural(unknown.sum(), 'event')} {name_rows(event_years, unknown)} "
            f"{plural(unknown.sum(), 'has', 'have')} no value. For one known only to have passed "
            "the threshold, give (threshold, None), or (None, threshold) for a lower tail."
        )
    order = np.argsort(event_years, kind="stable")
    positions = np.searchsorted(period_years, event_years[order])
    return HistoricPeriod(
        period_years, check.finite("threshold", threshold), positions, bounds.take(order)
    )


def check_against_gauged(period: HistoricPeriod, gauged: np.ndarray, sign: int) -> None:
    """Look for codes for a missing value in a period, and for events too slight to be listed."""
    ends = np.concatenate(period.bounds)
    ends = ends[np.isfinite(ends)]
    values = np.concatenate([gauged.ravel(), ends, [period.threshold]])
    check_for_codes(values, [period.threshold], "give the history's real threshold")
    passed = "(threshold, None)" if sign > 0 else "(None, threshold)"
    remedy = (
        f"give that event as {passed} if it passed the history's threshold, or else take its year "
        "out of the period"
    )
    suspects = np.setdiff1d(ends, period.threshold)
    for end in suspects[may_be_codes(suspects)]:
        check_for_codes(values, [end], remedy)
    far = sign * period.bounds.near_and_far(sign)[1]
    is_slight = (far < sign * period.threshold) & (far < np.nanmin(sign * gauged))
    if is_slight.any() and stray_code(values, sign * far[is_slight]) is None:
        warn(
            f"The {plural(is_slight.sum(), 'event')} "
            f"{name_rows(period.years[period.positions], is_slight)} "
            f"{plural(is_slight.sum(), 'is', 'are')} short of the history's threshold and of "
            f"every gauged value, as {sign * far[is_slight][0]:g} is. Check the units; if one "
            f"stands for a missing value, {remedy}.",
            DataWarning,
        )


def _period_years(years: Any, event_years: np.ndarray) -> np.ndarray:
    """Return a period's years in order. Given only their number, pad the events' years with NaN."""
    # A range is measured before anything makes an array of it.
    is_long_range = isinstance(years, range) and bool(years[_MOST_HISTORIC_YEARS:])
    if is_long_range or (check.is_whole_number(years) and years > _MOST_HISTORIC_YEARS):
        raise DataError(
            f"years must be a period of at most {_MOST_HISTORIC_YEARS:,} years, not {years!r}. "
            "Give the years for which an event would have been noted."
        )
    if np.ndim(years) == 0:
        known = np.unique(event_years)
        count = check.whole_number("years", years, max(len(known), 1), DataError)
        return np.append(known, np.full(count - len(known), np.nan))
    calendar = np.sort(check.numbers("years", years)).astype(float)
    if (calendar % 1).any() or not np.diff(calendar).all():
        raise DataError("years must be whole years, each once, such as range(1600, 1951).")
    if len(calendar) == 2 and np.ptp(calendar) > 1 and isinstance(years, tuple | list):
        first, last = calendar.astype(int)
        raise DataError(
            f"years lists every year of the period. For {first} to {last}, give "
            f"range({first}, {last + 1})."
        )
    return calendar


def low_outlier_limit(values: np.ndarray, as_peakfq: bool = False) -> float:
    """Return the smallest value that the multiple Grubbs-Beck test keeps (Cohn et al., 2013).

    The outliers reach up to the last value that is significant at the outward level, or through the
    opening run that is significant at the inward level, whichever is further. Zeros are always
    outliers. `as_peakfq` takes the p-values from the approximation that the USGS's program uses.
    """
    pvalues = low_outlier_pvalues(values, as_peakfq)
    outward_count = np.flatnonzero(pvalues < _OUTWARD_LEVEL).max(initial=-1) + 1
    inward_count = np.argmin(np.append(pvalues < _INWARD_LEVEL, False))
    return float(np.sort(values)[max(outward_count, inward_count, np.sum(values == 0))])


def low_outlier_pvalues(values: np.ndarray, as_peakfq: bool = False) -> np.ndarray:
    """Return a p-value for each value of the lower half, from the smallest up.

    The statistic is the value's logarithm, standardised by the mean and standard deviation of the
    logarithms above it. The null hypothesis is a log-normal sample.
    """
    logs = np.log(np.maximum(np.sort(values), _ZERO_SHARE * np.median(values[values > 0])))
    pvalues = np.ones(len(logs) // 2)
    for i in range(len(pvalues)):
        above = logs[i + 1 :]
        if np.ptp(above) > 0:
            statistic = (logs[i] - above.mean()) / above.std(ddof=1)
            pvalues[i] = _grubbs_beck_pvalue(len(logs), i + 1, statistic, as_peakfq)
    return pvalues


def _grubbs_beck_pvalue(count: int, rank: int, statistic: float, as_peakfq: bool) -> float:
    """Return the chance that the value of this rank in a normal sample has a lower statistic.

    Given that value z, the others above it are a truncated normal sample. Their standard deviation
    s is taken as a scaled chi, and their mean, less its regression on s, as an independent normal.
    The statistic then has a noncentral t law, which is averaged over z.
    """
    from scipy import stats

    # The nodes are quantiles of the order statistic z, whose probability has a beta law.
    nodes, weights = special.roots_legendre(_NODES)
    scores = _LARGEST_SCORE * nodes
    weights = _LARGEST_SCORE * weights * stats.norm.pdf(scores)
    z = special.ndtri(special.betaincinv(rank, count + 1 - rank, special.ndtr(scores)))

    # The first four moments of the normal law above z follow from the usual recursion.
    hazard = np.exp(stats.norm.logpdf(z) - stats.norm.logsf(z))
    mean, second = hazard, 1 + z * hazard
    third, fourth = 2 * mean + z**2 * hazard, 3 * second + z**3 * hazard
    variance = second - mean**2
    third_central = third - 3 * second * mean + 2 * mean**3
    fourth_central = fourth - 4 * third * mean + 6 * second * mean**2 - 3 * mean**4

    # Match the scaled chi to the moments of s², and regress the sample mean on s.
    above = count - rank
    variance_of_variance = (fourth_central - variance**2 + 2 * variance**2 / (above - 1)) / above
    half_df = variance**2 / variance_of_variance
    expected_sd = np.sqrt(variance / half_df) * special.poch(half_df, 0.5)
    covariance = third_central / math.sqrt(above * (above - 1)) / (2 * expected_sd)
    slope = covariance / (variance - expected_sd**2)
    with np.errstate(invalid="ignore"):
        residual_sd = np.sqrt(variance / above - slope * covariance)
        t_value = -np.sqrt(variance) * (statistic + slope) / residual_sd
        noncentrality = (mean - slope * expected_sd - z) / residual_sd
        df = 2 * half_df
        is_exact = df <= (_PEAKFQ_EXACT_DF if as_peakfq else np.inf)
        # Abramowitz and Stegun (1964), 26.7.10.
        score = (t_value * (1 - 1 / (4 * df)) - noncentrality) / np.sqrt(1 + t_value**2 / (2 * df))
        chances = special.ndtr(-score)
        chances[is_exact] = stats.nct.sf(t_value[is_exact], df[is_exact], noncentrality[is_exact])
    # For a very small sample the approximation has no spread left at a high z.
    return float(weights @ np.nan_to_num(chances, nan=1.0))
