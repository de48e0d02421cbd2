"""Quantiles and L-moments of a sorted sample, and the GEV's L-moments."""

import math

import numpy as np
from scipy import special

LEGENDRE = np.array([[1, 0, 0, 0], [-1, 2, 0, 0], [1, -6, 6, 0], [-1, 12, -30, 20]])
"""The shifted Legendre polynomials, which turn probability-weighted moments into L-moments."""


def sample_quantile(ordered: np.ndarray, probability: float) -> np.ndarray:
    """Return the quantile along the last axis, which is sorted, by linear interpolation.

    Unlike ``numpy.quantile`` it does not sort again, and it passes infinite values through.
    """
    index, fraction = divmod(probability * (ordered.shape[-1] - 1), 1)
    below = ordered[..., int(index)]
    if fraction == 0:
        return below
    above = ordered[..., int(index) + 1]
    return np.where(below == above, below, (1 - fraction) * below + fraction * above)


def median_and_spread(values: np.ndarray, quartile_gap: float) -> tuple[float, float]:
    """Return the median, and the scale of a law whose quartiles are this many scales apart.

    If ties make the quartiles equal, the standard deviation stands in for the scale.
    """
    ordered = np.sort(values)
    lower, median, upper = (float(sample_quantile(ordered, p)) for p in (0.25, 0.5, 0.75))
    return median, (upper - lower) / quartile_gap or float(ordered.std())


def l_moments(ordered: np.ndarray) -> tuple[float, float, float]:
    """Return the unbiased estimates of the first three L-moments (Hosking, 1990)."""
    size = len(ordered)
    mean = float(ordered.sum()) / size
    ranks = np.arange(size, dtype=float)
    weighted = ranks * (ordered - mean)
    first = float(weighted.sum()) / (size * (size - 1))
    second = float(weighted @ (ranks - 1)) / (size * (size - 1) * (size - 2))
    return mean, 2 * first, 6 * (second - first)


def four_l_moments(ordered: np.ndarray) -> np.ndarray:
    """Estimate four L-moments without bias, from at least four values along the last axis."""
    size, orders = ordered.shape[-1], np.arange(4)[:, None]
    weights = special.binom(np.arange(size), orders) / special.binom(size - 1, orders) / size
    return ordered @ (LEGENDRE @ weights).T


def _expm1_over(shape: float, x: float) -> float:
    return math.expm1(shape * x) / shape if shape else x


def gev_l_skewness(shape: float) -> float:
    """Return a GEV's third L-moment over its second (Hosking, Wallis and Wood, 1985)."""
    return 2 * _expm1_over(shape, math.log(3)) / _expm1_over(shape, math.log(2)) - 3


def gev_with_l_moments(mean: float, l_scale: float, shape: float) -> tuple[float, float]:
    """Return the location and scale of the GEV with this shape and these first two L-moments."""
    scale = l_scale / (_expm1_over(shape, math.log(2)) * math.gamma(1 - shape))
    # Near shape 0 the quotient loses its digits, and its limit is Euler's constant.
    offset = np.euler_gamma if abs(shape) < 1e-8 else (math.gamma(1 - shape) - 1) / shape
    return mean - scale * offset, scale
