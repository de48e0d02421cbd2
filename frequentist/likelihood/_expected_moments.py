"""Bulletin 17C's Expected Moments Algorithm (EMA) for the log-Pearson III distribution.

The algorithm replaces the powers of each censored value by their expectations under the current
fit, takes the three moments again, and repeats. A regional skew is weighted with the station's
inside that iteration. The weight depends on the sampling covariance of the moments, so the second
half of this module computes it.

Values are base-10 logarithms, and an open end is infinite. Where the method leaves a choice, the
code follows the USGS's program PeakFQ 7 (``emafit.f``, by T. A. Cohn).
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bayes_extremes.common import FitError

# PeakFQ raises any lower skew to this at every step, as the iteration can otherwise diverge when
# low floods are censored. It does so for gauged records too, and sets no upper limit.
LEAST_SKEW = -1.41
_FEWEST_EXACT = 3  # The small-sample factor of the skew divides by the count less 2.

# Nearer 0, SciPy's incomplete gamma function loses digits and series in the skew are more exact.
_SMALL_SKEW = 0.01
_SERIES_REACH = 0.01  # Under this, the short series that avoid cancellation have 14 exact digits.
_LEAST_PROBABILITY = 1e-280  # An interval less likely than this is taken to be off the support.
# An interval narrower than this many standard deviations counts as its midpoint, since its
# probability is a difference of nearly equal numbers.
_NARROWEST_INTERVAL = 1e-4

# Steps are measured in the mean over the standard deviation, its logarithm, and the skew.
_TOLERANCE = 1e-10
_DIFFERENCE_STEP = 1e-5  # Numerical derivatives have errors under 1e-5 with this step.
_LONGEST_STEP = 0.3  # A longer Newton step could jump to another solution than the iteration's.
_MOST_NEWTON_STEPS, _MOST_PLAIN_STEPS = 60, 20_000  # The second is PeakFQ's own limit.
# A standard deviation that has grown or shrunk by e to this power has diverged.
_FURTHEST_LOG_SD = 20

_LONGEST_17B_RECORD = 150  # PeakFQ scales Bulletin 17B's error from a record no longer than this.
# PeakFQ finds the covariance of the powers at a skew whose size is between these two, and bridges
# the gap round 0 by straight lines. The formulas here have no need of that, but ignoring it would
# move confidence limits a few per cent away from the official ones.
BRIDGED_SKEW, _MOST_SKEW_OF_POWERS = 2 / math.sqrt(1000), 1.41
_LEAST_VARIANCE_SKEW = 2 / math.sqrt(160)  # PeakFQ's quadrature caps the gamma shape at 160.
_WORST_CONDITION = 1e8  # Beyond this, the errors of numerical derivatives swamp an inverse.
_TOO_CENSORED = (
    "Too few values are exact for Bulletin 17C's approximation of the sampling error. Lower the "
    "censoring threshold, or use the Bayesian fit."
)


class Record(NamedTuple):
    """The logarithms of annual floods, one entry a year, after any low-outlier threshold.

    `lower` and `upper` bound the year's value, and are equal if it is exact. The value would have
    been known exactly had it lain between `perception_lower` and `perception_upper`.
    """

    lower: np.ndarray
    upper: np.ndarray
    perception_lower: np.ndarray
    perception_upper: np.ndarray


class Moments(NamedTuple):
    """The mean, standard deviation and skew of a Pearson III distribution."""

    mean: float
    sd: float
    skew: float


class RegionalSkew(NamedTuple):
    """A skew from a regional study, with its mean squared error."""

    skew: float
    mean_squared_error: float


class Solution(NamedTuple):
    """The fitted moments, and how their skew was found.

    `station_skew` uses the record alone, and `station_error` is its mean squared error. Either
    is NaN if it cannot be found and the fit does not need it. `skew_limited` says that the skew in
    `moments` was raised to `LEAST_SKEW`. A fixed skew is stored in `regional`, with an error of 0.
    """

    moments: Moments
    station_skew: float
    station_error: float
    skew_limited: bool
    regional: RegionalSkew | None
    adjust_error: bool


# The number of years that share each pair of lower and upper bounds.
Intervals = Counter[tuple[float, float]]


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
        if regional.mean_squared_error > 0 if regional else math.isnan(station_skew):
            raise
    if regional is not None:
        moments = iteration.solve(station_weight(error, regional), regional.skew)
    return Solution(
        moments, station_skew, error, moments.skew <= LEAST_SKEW, regional, adjust_error
    )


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


def truncated_moments(
    lower: float, upper: float, skew: float, order: int
) -> tuple[float, list[float]]:
    """Return an interval's probability, and E[z^k] within it for k from 0 to `order`.

    Here z is Pearson III with mean 0 and variance 1. Its density f has h' = -z f, where
    h = (1 + skew z / 2) f, so integration by parts gives each moment from the two before it. No
    term divides by the skew.

    An interval off the support counts as its end nearest the mean, as in PeakFQ. That is also the
    limit as the support leaves the interval, so the moments are continuous there.
    """
    below_lower, above_lower, at_lower = _tails(lower, skew)
    below_upper, above_upper, at_upper = _tails(upper, skew)
    probability = above_lower - above_upper if lower > 0 else below_upper - below_lower
    if probability < _LEAST_PROBABILITY:
        nearest = min(lower, upper, key=abs)
        return 0.0, [(nearest if math.isfinite(nearest) else 0.0) ** k for k in range(order + 1)]
    if upper - lower < _NARROWEST_INTERVAL:
        return probability, [((lower + upper) / 2) ** k for k in range(order + 1)]
    at_lower, at_upper = at_lower / probability, at_upper / probability
    powers = [1.0, at_lower - at_upper]
    for k in range(1, order):
        at_lower, at_upper = at_lower and at_lower * lower, at_upper and at_upper * upper
        powers.append(at_lower - at_upper + k * (powers[k - 1] + skew / 2 * powers[k]))
    return probability, powers


def _tails(z: float, skew: float) -> tuple[float, float, float]:
    """Return the probabilities below and above z, and (1 + skew z / 2) times the density at z."""
    half = skew / 2
    t = half * z
    if math.isinf(z) or t <= -1:
        return float(z > 0), float(z < 0), 0.0
    # The deviance is 2 (t - log(1 + t)) / half², which tends to z² with no skew.
    if abs(t) < _SERIES_REACH:
        series = 1 / 5 - t * (1 / 6 - t * (1 / 7 - t / 8))
        deviance = 2 * z * z * (1 / 2 - t * (1 / 3 - t * (1 / 4 - t * series)))
    else:
        deviance = 2 * (t - math.log1p(t)) / half**2
    normal_density = math.exp(-deviance / 2) / math.sqrt(2 * math.pi)
    if abs(skew) < _SMALL_SKEW:
        # These are the first terms of Temme's uniform expansion (DLMF 8.12.8 to 8.12.13).
        root = math.copysign(math.sqrt(deviance), z)
        eta = half * root
        leading = -1 / 3 + eta * (1 / 12 + eta * (-2 / 135 + eta * (1 / 864 + eta / 2835)))
        correction = normal_density and normal_density * half * (
            leading - half**2 * (1 / 540 + eta / 288)
        )
        below = math.erfc(-root / math.sqrt(2)) / 2 - correction
        above = math.erfc(root / math.sqrt(2)) / 2 + correction
    else:
        shape = half**-2
        below = float(special.gammainc(shape, shape * (1 + t)))
        above = float(special.gammaincc(shape, shape * (1 + t)))
        if skew < 0:
            below, above = above, below
    return below, above, normal_density * math.exp(-_stirling_error(half**2))


def _stirling_error(inverse_shape: float) -> float:
    """Return log Γ(shape) less Stirling's approximation, by its series where they would cancel."""
    if inverse_shape < _SERIES_REACH:
        return inverse_shape * (1 / 12 - inverse_shape**2 * (1 / 360 - inverse_shape**2 / 1260))
    shape = 1 / inverse_shape
    return math.lgamma(shape) - (shape - 0.5) * math.log(shape) + shape - math.log(2 * math.pi) / 2


def pearson_quantile(moments: Moments, probabilities: np.ndarray) -> np.ndarray:
    """Return the Pearson III quantiles with these probabilities of not being exceeded."""
    mean, sd, skew = moments
    half = skew / 2
    if abs(skew) < _SMALL_SKEW:
        # This is the Cornish-Fisher expansion of the gamma distribution.
        z = special.ndtri(probabilities)
        terms = [
            z,
            (z**2 - 1) / 3,
            (z**3 - 7 * z) / 36,
            (16 - 7 * z**2 - 3 * z**4) / 810,
            (9 * z**5 + 256 * z**3 - 433 * z) / 38880,
        ]
        return mean + sd * np.polynomial.polynomial.polyval(half, terms)
    inverse = special.gammaincinv if skew > 0 else special.gammainccinv
    return mean + sd * (half * inverse(half**-2, probabilities) - 1 / half)


def bulletin_17b_error(years: int, skew: float) -> float:
    """Return the mean squared error of a gauged record's skew, by Bulletin 17B's formula."""
    size = abs(skew)
    intercept = -0.33 + 0.08 * size if size <= 0.9 else -0.52 + 0.3 * size
    slope = 0.94 - 0.26 * size if size <= 1.5 else 0.55
    return 10 ** (intercept - slope * math.log10(years / 10))


def station_skew_error(perception: Intervals, moments: Moments, adjust: bool) -> float:
    """Return the station skew's mean squared error.

    This is Bulletin 17B's formula for a gauged record. For any other, the formula is multiplied by
    the ratio of the skew's variance under the record's censoring to its variance with none.
    """
    years, everything = perception.total(), (-math.inf, math.inf)
    if not adjust or perception[everything] == years:
        return bulletin_17b_error(years, moments.skew)
    gauged = Counter({everything: min(years, _LONGEST_17B_RECORD)})
    ratio = _skew_variance(perception, moments) / _skew_variance(gauged, moments)
    return bulletin_17b_error(gauged.total(), moments.skew) * ratio


def _skew_variance(perception: Intervals, moments: Moments) -> float:
    """Return the variance of the station skew, as PeakFQ finds it."""
    if abs(moments.skew) > BRIDGED_SKEW:
        return float(cohn_covariance(perception, moments)[2, 2])
    negative, positive = (
        float(cohn_covariance(perception, moments._replace(skew=skew))[2, 2])
        for skew in (-BRIDGED_SKEW, BRIDGED_SKEW)
    )
    # An interpolation would subtract this term. PeakFQ adds it, and users must match its skews.
    return positive + (positive - negative) * (1 - moments.skew / BRIDGED_SKEW) / 2


def linearised_step(perception: Intervals, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
    """Return a step's expected Jacobian and its sampling covariance, at the true moments.

    Both are for the means of z, z² and z³, where z is standardised by the true moments (Cohn, Lane
    and Stedinger 2001, Water Resources Research 37, 1695-1706).
    """
    mean, sd, skew = moments
    tails: Intervals = Counter()
    products = np.zeros((3, 3))
    for (lower, upper), years in perception.items():
        lower, upper = (lower - mean) / sd, (upper - mean) / sd
        tails.update({(-math.inf, lower): years, (upper, math.inf): years})
        probability, powers = truncated_moments(lower, upper, skew, 6)
        products += years * probability * np.array([powers[2:5], powers[3:6], powers[4:7]])
    jacobian = np.zeros((3, 3))
    for (lower, upper), years in tails.items():
        probability, powers = truncated_moments(lower, upper, skew, 3)
        if probability > 0:
            products += years * probability * np.outer(powers[1:], powers[1:])
            jacobian += years * probability * _expectation_slopes(lower, upper, skew)
    years, expected = perception.total(), [0.0, 1.0, skew]
    covariance = (products / years - np.outer(expected, expected)) / years
    return jacobian / years @ moment_slopes(skew), covariance


def step_gain(jacobian: np.ndarray) -> np.ndarray:
    """Return the matrix that turns an error in one step into the error in the fixed point."""
    remainder = np.eye(3) - jacobian
    if not np.linalg.cond(remainder) < _WORST_CONDITION:
        raise FitError(_TOO_CENSORED)
    return np.linalg.inv(remainder)


def _expectation_slopes(lower: float, upper: float, skew: float) -> np.ndarray:
    """Differentiate E[z], E[z²] and E[z³] in an interval by the mean, variance and skew."""

    def expectations(mean: float, extra_variance: float, extra_skew: float) -> list[float]:
        sd = math.sqrt(1 + extra_variance)
        _, powers = truncated_moments(
            (lower - mean) / sd, (upper - mean) / sd, skew + extra_skew, 3
        )
        first, second, third = powers[1] * sd, powers[2] * sd**2, powers[3] * sd**3
        return [
            first + mean,
            second + 2 * mean * first + mean**2,
            third + 3 * mean * second + 3 * mean**2 * first + mean**3,
        ]

    nudges = _DIFFERENCE_STEP * np.eye(3)
    forward = [expectations(*nudge) for nudge in nudges.tolist()]
    backward = [expectations(*nudge) for nudge in (-nudges).tolist()]
    return np.subtract(forward, backward).T / (2 * _DIFFERENCE_STEP)


def moment_slopes(skew: float) -> np.ndarray:
    """Differentiate the mean, variance and skew by the means of z, z² and z³."""
    return np.array([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [-3.0, -1.5 * skew, 1.0]])


def cohn_covariance(perception: Intervals, moments: Moments) -> np.ndarray:
    """Return PeakFQ's covariance of the station's mean, variance and skew, for a variance of 1.

    The means of the powers have their first-order covariance. The result is the covariance whose
    `quadrature` gives that back, which allows for the skew's being a curved function of the powers.
    PeakFQ searches for it in six unknowns; here all but one are solved exactly.
    """
    size = min(max(abs(moments.skew), BRIDGED_SKEW), _MOST_SKEW_OF_POWERS)
    limited = math.copysign(size, moments.skew)
    jacobian, noise = linearised_step(perception, moments._replace(skew=limited))
    gain = step_gain(jacobian)
    target = gain @ noise @ gain.T
    if not target[0, 0] * target[1, 1] > target[0, 1] ** 2:
        raise FitError(_TOO_CENSORED)

    # With independent scores u, v and w, the mean is a u + b v and the variance 1 + d v. The mean
    # of z² then varies as (d + b² skew(v)) v + 2 a b u v, which leaves one equation in b².
    def variance_along_v(b_squared: float) -> float:
        return target[1, 1] - 4 * (target[0, 0] - b_squared) * b_squared

    b_squared = optimize.brentq(
        lambda trial: trial * variance_along_v(trial) - target[0, 1] ** 2, 0, target[0, 0]
    )
    along_v = math.sqrt(variance_along_v(b_squared))
    a, b = math.sqrt(target[0, 0] - b_squared), target[0, 1] / along_v
    d = min(along_v / (1 + 2 * b_squared), along_v - b_squared * _LEAST_VARIANCE_SKEW)
    if d <= 0:
        raise FitError(_TOO_CENSORED)

    # The skew moves by e u + f v + g w, and the mean of z³ is linear in the skew.
    scores, weights = quadrature(d)
    mean, variance = scores[:, :2] @ [a, b], 1 + d * scores[:, 1]
    cube = moments.skew * variance**1.5 + 3 * mean * variance + mean**3
    columns = np.column_stack([mean, variance + mean**2, cube, scores * variance[:, None] ** 1.5])
    columns -= weights @ columns
    joint = columns.T * weights @ columns
    e, f = np.linalg.solve(joint[:2, 3:5], target[:2, 2] - joint[:2, 2])
    explained = joint[2:5, 2:5] @ [1, e, f] @ [1, e, f]
    # Where no covariance gives the target back, g = 0 comes nearest.
    g = math.sqrt(max(target[2, 2] - explained, 0.0) / joint[5, 5])
    factor = np.array([[a, b, 0.0], [0.0, d, 0.0], [e, f, g]])
    return factor @ factor.T


def quadrature(variance_error: float) -> tuple[np.ndarray, np.ndarray]:
    """Return eight points and their weights, for the scores of the mean, variance and skew.

    Each score has a two-point Gaussian rule. The variance is gamma, with a standard error of
    `variance_error` times itself, and the other two are normal.
    """
    half_skew = max(variance_error, _LEAST_VARIANCE_SKEW / 2)
    reach = math.hypot(1, half_skew)
    signs = np.array([(u, v, w) for u in (-1, 1) for v in (-1, 1) for w in (-1, 1)])
    return signs * [1, reach, 1] + [0, half_skew, 0], (1 - signs[:, 1] * half_skew / reach) / 8
