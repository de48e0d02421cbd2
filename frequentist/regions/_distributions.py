"""The distributions of Hosking and Wallis's analysis, each fitted to L-moment ratios.

The growth curve is a GEV. Five three-parameter candidates are judged by their L-kurtosis at the
region's L-skewness. Homogeneous regions are simulated from the four-parameter kappa distribution.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import interpolate, optimize, special

from bayes_extremes.distributions.formulas import (
    LEGENDRE,
    NumPy,
    gev_l_skewness,
    gev_with_l_moments,
    quantile,
)

CANDIDATE_NAMES = {
    "glo": "generalised logistic",
    "gev": "GEV",
    "gno": "generalised normal",
    "pe3": "Pearson type III",
    "gpa": "generalised Pareto",
}
# The nodes on which L-moments are integrated. They reach further up, where skewed quantiles grow.
_NORMAL_VARIATES = np.linspace(-9, 13, 441)

LOGISTIC_H = -1.0  # The kappa distribution with this h is the generalised logistic.
# These values of h are tried in turn as the upper end of the search for it.
_H_BRACKETS = (0.0, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0)
# Nearer to 0 than these, the formulas lose more digits to rounding than their limit is off by.
_LEAST_SHAPE, _LEAST_H = 1e-6, 1e-5
# Beyond these, the location and scale are so large that the quantiles lose their digits.
_MOST_NEGATIVE_SHAPE, _LARGEST_SCALE = -200.0, 1e10
_LARGEST_EXPONENT = 700  # exp overflows a little above this.


class GrowthCurve(NamedTuple):
    """A GEV with mean 1. For minima it is mirrored, as everywhere in the package."""

    location: float
    scale: float
    shape: float
    sign: int

    @classmethod
    def from_ratios(cls, cv: float, skewness: float, sign: int) -> "GrowthCurve":
        """Return the curve with this L-CV and L-skewness."""
        # The GEV's L-skewness runs from -1 to 1 as its shape runs from -∞ to 1. The clip keeps the
        # root inside the bracket.
        skewness = float(np.clip(sign * skewness, -1 + 1e-6, 1 - 1e-6))
        shape = optimize.brentq(lambda shape: gev_l_skewness(shape) - skewness, -30, 1)
        location, scale = gev_with_l_moments(sign, cv, shape)
        return cls(sign * location, scale, shape, sign)

    def growth_factors(self, periods: np.ndarray) -> np.ndarray:
        """Return the levels with these return periods, as multiples of a site's mean."""
        reduced = -np.log(-np.log1p(-1 / periods))
        return quantile(NumPy, reduced, self.location, self.scale, self.shape, sign=self.sign)


def candidate_kurtosis(skewness: float, sign: int) -> dict[str, float]:
    """Return the L-kurtosis that each candidate distribution has at this L-skewness.

    For minima each distribution is mirrored, which changes only the GEV and the Pareto.
    """
    skewness *= sign
    return {
        "glo": (1 + 5 * skewness**2) / 6,
        "gev": _kappa_kurtosis(skewness, h=0.0),
        "gno": float(_generalised_normal_curve()(skewness**2)),
        "pe3": float(_pearson_curve()(skewness**2)),
        "gpa": skewness * (1 + 5 * skewness) / (5 + skewness),
    }


@cache
def _generalised_normal_curve() -> interpolate.CubicSpline:
    """Tabulate log-normal distributions, from nearly symmetric to an L-skewness near 1."""
    log_sd = np.linspace(0.001, 5, 60)[:, None]
    return _kurtosis_curve(np.expm1(log_sd * _NORMAL_VARIATES))


@cache
def _pearson_curve() -> interpolate.CubicSpline:
    """Tabulate gamma distributions, from nearly symmetric to an L-skewness near 1."""
    gamma_shape = np.geomspace(1e4, 0.01, 60)[:, None]
    quantiles = special.gammainccinv(gamma_shape, special.ndtr(-_NORMAL_VARIATES))
    return _kurtosis_curve(quantiles - gamma_shape)


def _kurtosis_curve(quantiles: np.ndarray) -> interpolate.CubicSpline:
    """Interpolate the L-kurtosis in the squared L-skewness, from a row of quantiles a distribution.

    The L-moments are integrals over the normal variate, in which the trapezoid rule is very exact.
    """
    powers = special.ndtr(_NORMAL_VARIATES) ** np.arange(4)[:, None]
    weights = LEGENDRE @ powers * np.exp(-(_NORMAL_VARIATES**2) / 2)
    _, second, third, fourth = weights @ quantiles.T
    return interpolate.CubicSpline((third / second) ** 2, fourth / second)


class Kappa(NamedTuple):
    """The kappa distribution, with the quantile location + scale (y^-shape - 1) / shape.

    Here y = (1 - F^h) / h. It is the generalised logistic distribution at h = -1, the GEV at 0 and
    the generalised Pareto at 1. Hosking's k is minus the shape.
    """

    location: float
    scale: float
    shape: float
    h: float

    def quantile(self, probability: np.ndarray) -> np.ndarray:
        reduced = -np.log(-NumPy.expm1_over(self.h, np.log(probability)))
        return self.location + self.scale * NumPy.expm1_over(self.shape, reduced)


def fit_kappa(cv: float, skewness: float, kurtosis: float) -> Kappa | None:
    """Return the kappa distribution with mean 1 and these ratios, if one has h over -1."""

    def kurtosis_error(h: float) -> float:
        return _kappa_kurtosis(skewness, h) - kurtosis

    if not kurtosis_error(LOGISTIC_H) > 0:
        return None
    upper = next((h for h in _H_BRACKETS if kurtosis_error(h) < 0), None)
    if upper is None:
        return None
    kappa = kappa_with_h(cv, skewness, optimize.brentq(kurtosis_error, LOGISTIC_H, upper))
    return kappa if kappa.scale < _LARGEST_SCALE * cv else None


def kappa_with_h(cv: float, skewness: float, h: float) -> Kappa:
    """Return the kappa distribution with this h, mean 1, and this L-CV and L-skewness."""
    shape = _kappa_shape(skewness, h)
    log_g1, moments = _kappa_l_moments(shape, h)
    scale = cv * math.exp(min(-log_g1, _LARGEST_EXPONENT)) / moments[1]
    return Kappa(1 - cv * moments[0] / moments[1], scale, shape, h)


def _kappa_kurtosis(skewness: float, h: float) -> float:
    """Return the L-kurtosis at this L-skewness and h; NaN if no usable shape gives them."""
    _, moments = _kappa_l_moments(_kappa_shape(skewness, h), h)
    return float(moments[3] / moments[1])


def _kappa_shape(skewness: float, h: float) -> float:
    """Return the shape that gives this L-skewness at this h; NaN if no usable one does."""

    def skewness_error(shape: float) -> float:
        _, moments = _kappa_l_moments(shape, h)
        return moments[2] / moments[1] - skewness

    # The mean exists for shapes strictly under 1 and, if h is negative, strictly over 1/h.
    low, high = _MOST_NEGATIVE_SHAPE, 1 - 1e-9
    if h < 0:
        low = max(low, 1 / h + 1e-9)
    if skewness_error(low) < 0 < skewness_error(high):
        return optimize.brentq(skewness_error, low, high)
    return math.nan


def _kappa_l_moments(shape: float, h: float) -> tuple[float, np.ndarray]:
    """Return log g₁, and the first four L-moments divided by g₁, at location 0 and scale 1.

    Here g_r = r ∫ y^-shape F^(r - 1) dF, which is a beta function. The probability-weighted moment
    of order r - 1 is (g_r - 1) / (r shape).
    """
    r = np.arange(1, 5)
    if abs(shape) < _LEAST_SHAPE:
        shape = math.copysign(_LEAST_SHAPE, shape)
    if abs(h) < _LEAST_H:
        log_g = special.gammaln(1 - shape) + shape * np.log(r)
    else:
        log_beta = special.betaln(1 - shape, r / h if h > 0 else shape - r / h)
        log_g = np.log(r) + log_beta - (1 - shape) * math.log(abs(h))
    # A constant changes only the mean, so g₁ can stand in for the 1 in the other L-moments.
    moments = LEGENDRE @ (np.expm1(log_g - log_g[0]) / (r * shape))
    moments[0] = -math.expm1(min(-log_g[0], _LARGEST_EXPONENT)) / shape
    return float(log_g[0]), moments
