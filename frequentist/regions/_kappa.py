"""The four-parameter kappa distribution, from which homogeneous regions are simulated.

Its quantile is location + scale (y^-shape - 1) / shape, with y = (1 - F^h) / h. It is the
generalised logistic distribution at h = -1, the GEV at 0 and the generalised Pareto at 1. Hosking's
k is minus the shape.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bayes_extremes.distributions.formulas import NumPy
from frequentist.regions._ratios import LEGENDRE

_ORDERS = np.arange(1, 5)
# Nearer to 0 than these, the formulas lose more digits to rounding than the limit is off by.
_LEAST_SHAPE, _LEAST_H = 1e-6, 1e-5
# Beyond these, the location and the scale are so large that the quantiles lose their digits.
_MOST_NEGATIVE_SHAPE, _LARGEST_SCALE = -200.0, 1e10
_H_STEPS = (0.0, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0)


class Kappa(NamedTuple):
    location: float
    scale: float
    shape: float
    h: float

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        reduced = -np.log(-NumPy.expm1_over(self.h, np.log(probability)))
        return self.location + self.scale * NumPy.expm1_over(self.shape, reduced)


def fit_kappa(cv: float, skewness: float, kurtosis: float) -> Kappa | None:
    """The kappa distribution with mean 1 and these ratios, if there is one with h over -1."""

    def excess(h: float) -> float:
        return kappa_kurtosis(skewness, h) - kurtosis

    if not excess(-1.0) > 0:
        return None
    upper = next((h for h in _H_STEPS if excess(h) < 0), None)
    if upper is None:
        return None
    found = kappa_with_h(cv, skewness, optimize.brentq(excess, -1.0, upper))
    return found if found.scale < _LARGEST_SCALE * cv else None


def kappa_with_h(cv: float, skewness: float, h: float) -> Kappa:
    """The one with this h, mean 1, and this L-CV and L-skewness."""
    shape = _shape_with(skewness, h)
    log_first, moments = _scaled_l_moments(shape, h)
    scale = cv * math.exp(min(-log_first, 700)) / moments[1]
    return Kappa(1 - cv * moments[0] / moments[1], scale, shape, h)


def kappa_kurtosis(skewness: float, h: float) -> float:
    """The L-kurtosis at this L-skewness; NaN if no usable shape has it."""
    moments = _scaled_l_moments(_shape_with(skewness, h), h)[1]
    return float(moments[3] / moments[1])


def _shape_with(skewness: float, h: float) -> float:
    def excess(shape: float) -> float:
        moments = _scaled_l_moments(shape, h)[1]
        return moments[2] / moments[1] - skewness

    # The mean exists for shapes under 1 and, if h is negative, over 1/h.
    low, high = max(_MOST_NEGATIVE_SHAPE, 1 / h + 1e-9 if h < 0 else -math.inf), 1 - 1e-9
    return optimize.brentq(excess, low, high) if excess(low) < 0 < excess(high) else math.nan


def _scaled_l_moments(shape: float, h: float) -> tuple[float, np.ndarray]:
    """log g₁, and the four L-moments over g₁ at location 0 and scale 1.

    Here g_r = r ∫ y^-shape F^(r - 1) dF, which is a beta function. The probability-weighted moment
    of order r - 1 is (g_r - 1) / (r shape).
    """
    shape = math.copysign(_LEAST_SHAPE, shape) if abs(shape) < _LEAST_SHAPE else shape
    if abs(h) < _LEAST_H:
        logs = special.gammaln(1 - shape) + shape * np.log(_ORDERS)
    else:
        second = _ORDERS / h if h > 0 else shape - _ORDERS / h
        logs = np.log(_ORDERS) + special.betaln(1 - shape, second) - (1 - shape) * math.log(abs(h))
    # A constant changes only the mean, so g₁ can stand in for the 1 in the others.
    moments = LEGENDRE @ (np.expm1(logs - logs[0]) / (_ORDERS * shape))
    moments[0] = -math.expm1(min(-logs[0], 700)) / shape
    return float(logs[0]), moments
