"""The sites' L-moment ratios, and how far they lie apart.

An array of ratios has the L-CV, the L-skewness and the L-kurtosis along its last axis, and the
sites along the one before.
"""

import numpy as np
from scipy import special

from bayes_extremes.common import DataError

RATIOS = ("l_cv", "l_skewness", "l_kurtosis")
# The shifted Legendre polynomials, which turn probability-weighted moments into L-moments.
LEGENDRE = np.array([[1, 0, 0, 0], [-1, 2, 0, 0], [1, -6, 6, 0], [-1, 12, -30, 20]])


def four_l_moments(ordered: np.ndarray) -> np.ndarray:
    """The unbiased estimates from at least four values, sorted along the last axis."""
    size, orders = ordered.shape[-1], np.arange(4)[:, None]
    weights = special.binom(np.arange(size), orders) / special.binom(size - 1, orders) / size
    return ordered @ (LEGENDRE @ weights).T


def ratios_of(moments: np.ndarray) -> np.ndarray:
    return moments[..., 1:] / moments[..., [0, 1, 1]]


def regional_ratios(ratios: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.average(ratios, axis=-2, weights=counts)


def dispersions(ratios: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """V1, V2 and V3 along the last axis.

    V1 is the standard deviation of the L-CV. V2 and V3 are the mean distances from the regional
    point, in the L-CV and L-skewness and in the L-skewness and L-kurtosis.
    """
    squares = (ratios - regional_ratios(ratios, counts)[..., None, :]) ** 2
    cv, skewness, kurtosis = np.moveaxis(squares, -1, 0)
    shares = counts / counts.sum()
    each = [
        np.sqrt(cv @ shares),
        np.sqrt(cv + skewness) @ shares,
        np.sqrt(skewness + kurtosis) @ shares,
    ]
    return np.stack(each, axis=-1)


def discordancy(ratios: np.ndarray) -> np.ndarray:
    """(N/3) u' A⁻¹ u for each site's departure u from the plain mean, with A the sum of u u'."""
    left, singular_values, _ = np.linalg.svd(ratios - ratios.mean(axis=0), full_matrices=False)
    # The ratios have no units and are under 1 in size, so rounding errors are near 1e-16.
    if singular_values.min() < 1e-10:
        raise DataError(
            "The discordancy is not defined, because the matrix of the sites' L-moment ratios is "
            "singular. That happens when sites are copies or multiples of each other. Remove the "
            "copies, and add other sites if under five are left."
        )
    return len(ratios) / 3 * np.sum(left**2, axis=1)


def critical_discordancy(sites: int) -> float:
    """The 10% point of the largest D by Bonferroni's bound, and at most 3."""
    point = special.fdtri(3, sites - 4, 1 - 0.1 / sites)
    return min(3.0, float((sites - 1) * point / (sites - 4 + 3 * point)))
