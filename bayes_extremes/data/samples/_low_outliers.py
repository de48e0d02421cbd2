"""The multiple Grubbs-Beck test for low outliers (Cohn et al., 2013)."""

import math

import numpy as np
from scipy import special

# The levels of the sweep outward from the median, and of that inward from the smallest value.
_OUTWARD, _INWARD = 0.005, 0.10
# A zero has no logarithm. It is taken as this share of the median, and so always stands out.
_ZERO = 1e-10


def low_outlier_pvalues(values: np.ndarray) -> np.ndarray:
    """For each value of the lower half, the chance of one so low among normal logarithms."""
    logs = np.log(np.maximum(np.sort(values), _ZERO * np.median(values[values > 0])))
    pvalues = np.ones(len(logs) // 2)
    for i in range(len(pvalues)):
        above = logs[i + 1 :]
        if np.ptp(above) > 0:
            pvalues[i] = _pvalue(len(logs), i + 1, (logs[i] - above.mean()) / above.std(ddof=1))
    return pvalues


def low_outlier_limit(values: np.ndarray) -> float:
    """The smallest value that is kept. Zeros never are."""
    pvalues, ordered = low_outlier_pvalues(values), np.sort(values)
    outward = np.flatnonzero(pvalues < _OUTWARD).max(initial=-1) + 1
    inward = np.argmin(np.append(pvalues < _INWARD, False))
    return float(ordered[max(outward, inward, np.sum(values == 0))])


def _pvalue(count: int, rank: int, score: float) -> float:
    """The chance that the value of this rank in a normal sample has a lower score.

    Given that value z, the others above it are a truncated normal sample. Their standard deviation
    s is taken as a scaled chi, and their mean, less its regression on s, as an independent normal.
    The score then has a noncentral t law, which is averaged over z.
    """
    from scipy import stats

    nodes, weights = special.roots_legendre(200)
    share = special.ndtr(7 * nodes)
    weights = 7 * weights * stats.norm.pdf(7 * nodes)
    z = special.ndtri(special.betaincinv(rank, count + 1 - rank, share))

    # The first four moments of the normal law above z, by the usual recursion.
    hazard = np.exp(stats.norm.logpdf(z) - stats.norm.logsf(z))
    mean, second = hazard, 1 + z * hazard
    third, fourth = 2 * mean + z**2 * hazard, 3 * second + z**3 * hazard
    variance = second - mean**2
    skew = third - 3 * second * mean + 2 * mean**3
    kurt = fourth - 4 * third * mean + 6 * second * mean**2 - 3 * mean**4

    above = count - rank
    variance_of_variance = (kurt - variance**2 + 2 * variance**2 / (above - 1)) / above
    half_df = variance**2 / variance_of_variance
    mean_sd = np.sqrt(variance / half_df) * special.poch(half_df, 0.5)
    covariance = skew / math.sqrt(above * (above - 1)) / (2 * mean_sd)
    slope = covariance / (variance - mean_sd**2)
    with np.errstate(invalid="ignore"):
        spread = np.sqrt(variance / above - slope * covariance)
        limit, shift = -np.sqrt(variance) * (score + slope), mean - slope * mean_sd - z
        chances = stats.nct.sf(limit / spread, 2 * half_df, shift / spread)
    # For a very small sample the approximation has no spread left at a high z.
    return float(weights @ np.nan_to_num(chances, nan=1.0))
