"""Distances between generalised Pareto laws, for many pairs at once.

A law is an array with the shapes in its first row and the scales in its second. Its reduced variate
at x is e = -log(1 - G(x)).
"""

from collections.abc import Callable

import numpy as np

from bayes_extremes.distributions.formulas import NumPy
from frequentist.likelihood import log_growth

_FAR = 36.0  # a reduced variate beyond which a survival function is lost in rounding


def distance_between(name: str, one: np.ndarray, other: np.ndarray, bound: float) -> np.ndarray:
    """`bound` is where ``"truncated_wasserstein"`` stops."""
    # Infinity is the true reduced variate past an endpoint, and the true mean from shape 1.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if name == "ks":
            found = _kolmogorov(one, other)
        else:
            found = _wasserstein(one, other, np.inf if name == "wasserstein" else bound)
    # Otherwise a series and its shifted copy would be compared by their rounding errors.
    same = (np.abs(one[0] - other[0]) < 1e-8) & (np.abs(one[1] - other[1]) < 1e-8 * one[1])
    return np.where(same, 0.0, found)


def _reduced(law: np.ndarray, x: np.ndarray | float) -> np.ndarray:
    ratio = x / law[1]
    return np.where(law[0] * ratio > -1, NumPy.log1p_over(law[0], ratio), np.inf)


def _bisect(
    function: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The zero of a monotone function, or `high` where it has none."""
    positive, step = function(low) > 0, high - low
    for _ in range(40):
        step = step / 2
        low = low + step * ((function(low + step) > 0) == positive)
    return low + step


def _log_quantile_ratio(one: np.ndarray, other: np.ndarray, e: np.ndarray | float) -> np.ndarray:
    return np.log(one[1] / other[1]) + log_growth(one[0] * e) - log_growth(other[0] * e)


def _kolmogorov(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The largest gap lies where the densities cross, or at the nearer endpoint.

    The log of their ratio turns at most once, so there is at most one crossing on either side.
    """
    swap = _log_quantile_ratio(one, other, _FAR) > 0
    short, long = np.where(swap, other, one), np.where(swap, one, other)
    turn = ((1 + long[0]) * short[1] - (1 + short[0]) * long[1]) / (long[0] - short[0])
    turn = np.where(turn > 0, np.minimum(_reduced(short, turn), _FAR), _FAR)
    at_zero, far = np.log(long[1] / short[1]), np.full_like(turn, _FAR)

    def matching(e: np.ndarray) -> np.ndarray:
        return _reduced(long, short[1] * NumPy.expm1_over(short[0], e))

    def log_density_ratio(e: np.ndarray) -> np.ndarray:
        return at_zero - (1 + short[0]) * e + (1 + long[0]) * matching(e)

    crossings = _bisect(log_density_ratio, np.stack([0 * turn, turn]), np.stack([turn, far]))
    candidates = np.vstack([crossings, far])
    return np.abs(np.exp(-candidates) - np.exp(-matching(candidates))).max(0)


def _wasserstein(one: np.ndarray, other: np.ndarray, bound: float) -> np.ndarray:
    """The ratio of the quantiles is monotone, so the distribution functions cross at most once."""

    def area(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        below = one[1] * NumPy.expm1_over(one[0] - 1, first)
        return below - other[1] * NumPy.expm1_over(other[0] - 1, second)

    ends = _reduced(one, bound), _reduced(other, bound)
    heaviest = np.maximum(one[0], other[0])
    last = np.minimum(np.minimum(*ends), _FAR / np.clip(1 - heaviest, 1e-6, 1))
    crossing = _bisect(lambda e: _log_quantile_ratio(one, other, e), np.zeros_like(last), last)
    crosses = np.log(one[1] / other[1]) * _log_quantile_ratio(one, other, last) < 0
    before = np.where(crosses, area(crossing, crossing), 0)
    total = np.abs(before) + np.abs(area(*ends) - before)
    return np.where((heaviest >= 1) & np.isinf(bound), np.inf, total)
