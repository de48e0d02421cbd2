"""The five usual three-parameter distributions, as curves of L-kurtosis against L-skewness."""

from functools import cache

import numpy as np
from scipy import interpolate, special

from frequentist.regions._kappa import kappa_kurtosis
from frequentist.regions._ratios import LEGENDRE

NAMES = {
    "glo": "generalised logistic",
    "gev": "GEV",
    "gno": "generalised normal",
    "pe3": "Pearson type III",
    "gpa": "generalised Pareto",
}
_NORMAL_VARIATES = np.linspace(-9, 13, 441)


def candidate_kurtosis(skewness: float, sign: int) -> dict[str, float]:
    """For minima each distribution is mirrored, which changes only the GEV and the Pareto."""
    skewness *= sign
    return {
        "glo": (1 + 5 * skewness**2) / 6,
        "gev": kappa_kurtosis(skewness, 0.0),
        "gno": float(_generalised_normal()(skewness**2)),
        "pe3": float(_pearson()(skewness**2)),
        "gpa": skewness * (1 + 5 * skewness) / (5 + skewness),
    }


@cache
def _generalised_normal() -> interpolate.CubicSpline:
    log_sd = np.linspace(0.001, 5, 60)[:, None]
    return _curve(np.expm1(log_sd * _NORMAL_VARIATES))


@cache
def _pearson() -> interpolate.CubicSpline:
    gamma_shape = np.geomspace(1e4, 0.01, 60)[:, None]
    quantiles = special.gammainccinv(gamma_shape, special.ndtr(-_NORMAL_VARIATES))
    return _curve(quantiles - gamma_shape)


def _curve(quantiles: np.ndarray) -> interpolate.CubicSpline:
    """The L-kurtosis by the squared L-skewness, from a row of quantiles for each distribution.

    The L-moments are integrals over the normal variate, in which the trapezoid rule is very exact.
    """
    powers = special.ndtr(_NORMAL_VARIATES) ** np.arange(4)[:, None]
    _, second, third, fourth = (
        LEGENDRE @ powers * np.exp(-(_NORMAL_VARIATES**2) / 2)
    ) @ quantiles.T
    return interpolate.CubicSpline((third / second) ** 2, fourth / second)
