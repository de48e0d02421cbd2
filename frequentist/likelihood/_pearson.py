"""Pearson III's quantiles, and its moments within an interval, for the Expected Moments Algorithm.

The algorithm needs the tails at a few points, thousands of times over. So they are computed here
for single numbers, which is far quicker than by the arrays of ``distributions/formulas/gamma.py``.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.distributions.formulas import NumPy, laws

# Nearer 0, SciPy's incomplete gamma function loses digits and series in the skew are more exact.
_SMALL_SKEW = 0.01
_SERIES_REACH = 0.01  # Under this, the short series that avoid cancellation have 14 exact digits.
_LEAST_PROBABILITY = 1e-280  # An interval less likely than this is taken to be off the support.
# An interval narrower than this many standard deviations counts as its midpoint, since its
# probability is a difference of nearly equal numbers.
_NARROWEST_INTERVAL = 1e-4


class Moments(NamedTuple):
    """The mean, standard deviation and skew of a Pearson III distribution."""

    mean: float
    sd: float
    skew: float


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
    shape = moments.skew / 2
    reduced = laws.LogGamma(shape).ppf(NumPy, np.asarray(probabilities))
    return moments.mean + moments.sd * NumPy.expm1_over(shape, reduced)
