"""Bulletin 17C's Expected Moments Algorithm (EMA) for the log-Pearson III distribution.

The algorithm replaces the powers of each censored value by their expectations under the current
fit, takes the three moments again, and repeats. A regional skew is weighted with the station's
inside that iteration, by the errors that ``_skew_error.py`` computes.

Values are base-10 logarithms, and an open end is infinite. Where the method leaves a choice, the
code follows the USGS's program PeakFQ 7 (``emafit.f``, by T. A. Cohn).
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_extremes.common import FitError
from frequentist.likelihood._pearson import Moments, truncated_moments
from frequentist.likelihood._skew_error import Intervals, station_skew_error

# PeakFQ raises any lower skew to this at every step, as the iteration can otherwise diverge when
# low floods are censored. It does so for gauged records too, and sets no upper limit.
LEAST_SKEW = -1.41
_FEWEST_EXACT = 3  # The small-sample factor of the skew divides by the count less 2.

# Steps are measured in the mean over the standard deviation, its logarithm, and the skew.
_TOLERANCE = 1e-10
_DIFFERENCE_STEP = 1e-5  # Numerical derivatives have errors under 1e-5 with this step.
_LONGEST_STEP = 0.3  # A longer Newton step could jump to another solution than the iteration's.
_MOST_NEWTON_STEPS, _MOST_PLAIN_STEPS = 60, 20_000  # The second is PeakFQ's own limit.
# A standard deviation that has grown or shrunk by e to this power has diverged.
_FURTHEST_LOG_SD = 20


class Record(NamedTuple):
    """The logarithms of annual floods, one entry a year, after any low-outlier threshold.

    `lower` and `upper` bound the year's value, and are equal if it is exact. The value would have
    been known exactly had it lain between `perception_lower` and `perception_upper`.
    """

    lower: np.ndarray
    upper: np.ndarray
    perception_lower: np.ndarray
    perception_upper: np.ndarray


class RegionalSkew(NamedTuple):
    """A skew from a regional study, with its mean squared error."""

    skew: float
    mean_squared_error: float


class Solution(NamedTuple):
    """The fitted moments, and how their skew was found.

    `station_skew` uses the record alone, and `station_error` is its mean squared error. Either
    is NaN if it cannot be found and the fit does not need it. A fixed skew is stored in
    `regional`, with an error of 0.
    """

    moments: Moments
    station_skew: float
    station_error: float
    regional: RegionalSkew | None
    adjust_error: bool

    @property
    def skew_limited(self) -> bool:
        """Whether the skew was raised to `LEAST_SKEW`."""
        return self.moments.skew <= LEAST_SKEW


def expected_moments(
    record: Record,
    *,
    regional: RegionalSkew | None = None,
    fixed_skew: float | None = None,
    adjust_error: bool = True,
) -> Solution:
    """Fit a Pearson III distribution with the station skew, a weighted skew or a fixed skew.

    With `adjust_error=False` the station skew's error is Bulletin 17B's for the whole length of the
    record, censored or not. PeakFQ does that when its multiple Grubbs-Beck test finds low outliers.
    """
    if fixed_skew is not None:
        if regional is not None:
            raise ValueError("Give either a regional skew or a fixed skew, not both.")
        regional = RegionalSkew(fixed_skew, 0.0)
    if regional and not (np.isfinite(regional).all() and regional.mean_squared_error >= 0):
        raise ValueError("The skew must be finite, and its mean squared error finite and >= 0.")
    iteration = _Iteration(record)
    station_skew = error = math.nan
    try:
        moments = iteration.solve()
        station_skew = moments.skew
        error = station_skew_error(perception_ranges(record), moments, adjust_error)
    except FitError:
        # A weighted skew needs both results, the station skew only the first, a fixed skew neither.
        is_weighted = regional is not None and regional.mean_squared_error > 0
        if is_weighted or (regional is None and math.isnan(station_skew)):
            raise
    if regional is not None:
        moments = iteration.solve(station_weight(error, regional), regional.skew)
    return Solution(moments, station_skew, error, regional, adjust_error)


def station_weight(station_error: float, regional: RegionalSkew | None) -> float:
    """Return the station skew's share when each skew is weighted by its inverse error."""
    if regional is None:
        return 1.0
    error = regional.mean_squared_error
    return error / (error + station_error) if error > 0 else 0.0


def perception_ranges(record: Record) -> Intervals:
    """Count the years that have each range of perception."""
    return _count_intervals(record.perception_lower, record.perception_upper)


def _count_intervals(lower: np.ndarray, upper: np.ndarray) -> Intervals:
    """Merge the years with equal bounds, which a long history has by the thousand."""
    pairs = np.empty(len(lower), complex)
    pairs.real, pairs.imag = lower, upper
    distinct, years = np.unique(pairs, return_counts=True)
    bounds = zip(distinct.real.tolist(), distinct.imag.tolist(), strict=True)
    return Counter(dict(zip(bounds, years.tolist(), strict=True)))


class _Iteration:
    """One step of the algorithm for a record, and the search for its fixed point."""

    def __init__(self, record: Record) -> None:
        if len({np.shape(column) for column in record}) > 1:
            raise ValueError("The bounds and perception ranges must have one entry a year each.")
        lower, upper, seen_from, seen_to = (np.asarray(column, float) for column in record)
        is_exact = lower == upper
        exact = lower[is_exact]
        if not (np.all(lower <= upper) and np.all(seen_from <= seen_to)):
            raise ValueError("A bound is NaN, or a lower bound is above its upper bound.")
        if not np.isfinite(exact).all():
            raise ValueError("An exact value has no finite logarithm. Censor flows of zero.")
        if len(exact) < _FEWEST_EXACT or exact.min() == exact.max():
            raise FitError(
                f"The Expected Moments Algorithm needs at least {_FEWEST_EXACT} exact values that "
                "are not all equal. Lower the censoring threshold, or use the Bayesian fit."
            )
        self.years, self.exact_years = len(lower), len(exact)
        self.censored = _count_intervals(lower[~is_exact], upper[~is_exact])
        self.exact_mean, self.exact_sd = float(exact.mean()), float(exact.std())
        self.exact_third = float(np.mean((exact - self.exact_mean) ** 3))

    def step(self, moments: Moments) -> Moments:
        """Return the record's moments, with censored powers at their expectations under a fit."""
        mean, sd, skew = moments
        first = second = third = 0.0
        for (lower, upper), years in self.censored.items():
            _, powers = truncated_moments((lower - mean) / sd, (upper - mean) / sd, skew, 3)
            first += years * powers[1] * sd
            second += years * powers[2] * sd**2
            third += years * powers[3] * sd**3
        n, censored_years = self.exact_years, self.years - self.exact_years
        shift = (first + n * (self.exact_mean - mean)) / self.years
        squares = second - 2 * shift * first + censored_years * shift**2
        cubes = third - 3 * shift * second + 3 * shift**2 * first - censored_years * shift**3
        # The small-sample factors apply to the exact values alone, and count only those.
        offset = self.exact_mean - mean - shift
        squares += n**2 / (n - 1) * (self.exact_sd**2 + offset**2)
        exact_cubes = self.exact_third + 3 * offset * self.exact_sd**2 + offset**3
        cubes += n**3 / ((n - 1) * (n - 2)) * exact_cubes
        new_sd = math.sqrt(squares / self.years)
        return Moments(mean + shift, new_sd, cubes / self.years / new_sd**3)

    def solve(self, weight: float = 1.0, regional_skew: float = 0.0) -> Moments:
        """Find the moments that a step leaves unchanged, given the station skew's weight."""

        def weighted_step(moments: Moments) -> Moments:
            if not abs(math.log(moments.sd / self.exact_sd)) < _FURTHEST_LOG_SD:
                raise OverflowError
            mean, sd, skew = self.step(moments)
            return Moments(mean, sd, max(weight * skew + (1 - weight) * regional_skew, LEAST_SKEW))

        start = Moments(self.exact_mean, self.exact_sd, 0.0)
        if not self.censored:
            return weighted_step(start)
        for search in (_newton_search, _plain_search):
            try:
                if (found := search(weighted_step, start)) is not None:
                    return found
            except OverflowError:
                continue
        raise FitError(
            "The Expected Moments Algorithm did not converge, as too few values are exact to "
            "settle three moments. Lower the censoring threshold, fix the skew, or use the "
            "Bayesian fit."
        )


def _difference(new: Moments, old: Moments, unit: float) -> np.ndarray:
    """Return the change in the mean (in `unit`), the log standard deviation and the skew."""
    return np.array([(new.mean - old.mean) / unit, math.log(new.sd / old.sd), new.skew - old.skew])


def _moved(moments: Moments, change: np.ndarray) -> Moments:
    """Apply a change in the mean (in standard deviations), the log of those, and the skew."""
    mean, log_sd, skew = change.tolist()
    return Moments(
        moments.mean + mean * moments.sd, moments.sd * math.exp(log_sd), moments.skew + skew
    )


def _newton_search(step: Callable[[Moments], Moments], moments: Moments) -> Moments | None:
    """Find the fixed point in a few short Newton steps, where plain steps may need thousands."""
    identity = np.eye(3)
    for _ in range(_MOST_NEWTON_STEPS):
        stepped = step(moments)
        residual = _difference(stepped, moments, moments.sd)
        if abs(residual).max() < _TOLERANCE:
            return stepped
        nudged = [step(_moved(moments, nudge)) for nudge in _DIFFERENCE_STEP * identity]
        changes = [_difference(each, stepped, moments.sd) for each in nudged]
        jacobian = np.transpose(changes) / _DIFFERENCE_STEP
        # Newton's method is also drawn to fixed points that repel the iteration. Reflecting an
        # eigenvalue above 1 keeps the search heading the way that the iteration goes.
        excess = max(np.linalg.eigvals(jacobian).real.max() - 1, 0.0)
        change = np.linalg.solve((1 + 2 * excess + _TOLERANCE) * identity - jacobian, residual)
        moments = _moved(moments, change * min(1.0, _LONGEST_STEP / abs(change).max()))
        moments = moments._replace(skew=max(moments.skew, LEAST_SKEW))
    return None


def _plain_search(step: Callable[[Moments], Moments], moments: Moments) -> Moments | None:
    """Find the fixed point by half steps, which damp any swing between two points."""
    for _ in range(_MOST_PLAIN_STEPS):
        stepped = step(moments)
        residual = _difference(stepped, moments, moments.sd)
        if abs(residual).max() < _TOLERANCE:
            return stepped
        moments = _moved(moments, residual / 2)
    return None
