"""The sampling error of the Expected Moments Algorithm's estimates, as PeakFQ 7 finds it.

The mean squared error of the station's skew sets its weight against a regional skew. The covariance
behind it also gives the intervals of ``_cohn_intervals.py``. Values are base-10 logarithms.
"""

import math
from collections import Counter

import numpy as np
from scipy import optimize

from bayes_extremes.common import FitError
from frequentist.likelihood._pearson import Moments, truncated_moments

_DIFFERENCE_STEP = 1e-5  # Numerical derivatives have errors under 1e-5 with this step.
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


# The number of years that share each pair of lower and upper bounds.
Intervals = Counter[tuple[float, float]]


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
