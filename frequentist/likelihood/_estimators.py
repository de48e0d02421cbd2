"""`estimate` finds a model's point estimate by any method, one of which is written out here.

Maximum likelihood is the work of `LikelihoodMaximiser`, and L-moments that of each family. The
elemental percentile method (Castillo and Hadi, 1997) fits a generalised Pareto distribution: two
ordered excesses y_i < y_j, set equal to the quantiles at i/(n + 1) and j/(n + 1), determine an
*elemental* estimate of the shape and the scale, and the result is the median of each over pairs.
"""

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import ModelError, check
from bayes_extremes.data.samples import Peaks
from bayes_extremes.likelihood import LikelihoodMaximiser, as_excesses
from bayes_extremes.models import Estimate, Family

METHODS = {
    "mle": "maximum likelihood",
    "lmoments": "L-moments",
    "pwm": "probability-weighted moments",
    "epm": "the elemental percentile method",
    "ema": "the Expected Moments Algorithm of Bulletin 17C",
}
"""The values of ``method=``, with their names in printed results and errors."""

_PAIRS_PER_BATCH = 2**15  # This many at a time keep the temporary arrays in the cache.
_MOST_FOR_ALL_PAIRS = 5000  # That is 12.5 million pairs, all of which the median needs in memory.
# Newton's method converges quadratically, so after a relative step this small the shape is right to
# rounding error. The limit on its iterations is only a safeguard.
_SHAPE_TOLERANCE, _MOST_ITERATIONS = 1e-8, 100
# These stand in for arguments nearer to 0, where `log_exprel` is 0/0 and its derivative cancels.
# Newton's steps need only a few digits of the derivative.
_NEAR_ZERO, _NEAR_ZERO_FOR_DERIVATIVE = 1e-100, 1e-5


def estimate(maximiser: LikelihoodMaximiser, method: str) -> Estimate:
    """Estimate the free parameters of the maximiser's problem by any of the `METHODS` but ema."""
    problem = maximiser.problem
    if method == "mle":
        return problem.fast_maximum() or Estimate(maximiser.parameters)

    family, shape = problem.spec.family, problem.spec.fixed_shape
    if not problem.suits_moments or (method == "epm" and shape is not None):
        or_ema = " or 'ema'" if problem.suits_bulletin_17c else ""
        raise ModelError(
            f"method={method!r} fits the plain three-parameter model only, to one value a block "
            f"or peak, none censored or historic. Use method='mle'{or_ema} for {problem.model!r} "
            "and this sample."
        )
    if shape is not None and not family.is_logarithmic:
        _check_has_l_moments(family, shape)
    # A rounded value counts as the middle of its interval, and a family of logarithms gets those.
    sample = problem.regression.stationary(problem.observations).sample
    if method != "epm":
        free = family.fit_l_moments(sample, problem.blocks_per_year, shape)
    elif isinstance(sample, Peaks):
        gpd = fit_epm(sample.sign * (sample.values - sample.threshold))
        free = family.from_gpd(sample, problem.blocks_per_year, *map(float, gpd))
    else:
        methods = "'mle' or 'lmoments'" if family.has_l_moments else "'mle'"
        raise ModelError(f"method='epm' is for peaks. For maxima use {methods}.")
    if free is None:
        raise ModelError(
            f"{problem.model!r} has no estimator by {METHODS[method]}. Use method='mle'."
        )
    return Estimate({name: free[name] for name in problem.names})


def _check_has_l_moments(family: Family, shape: float) -> None:
    """Raise if a fixed shape leaves the distribution without a mean, on either side."""
    low = -1.0 if family.shape_limits.bounded[1] < np.inf else -np.inf
    if not low < shape < 1:
        raise ModelError(
            f"With a shape of {shape:g} the distribution has no mean, and so no L-moments. Use "
            "method='mle', or a shape nearer to 0."
        )


def fit_epm(excesses: ArrayLike, *, pairs: str = "largest") -> tuple[np.ndarray, np.ndarray]:
    """Estimate the GPD's shape and scale by the elemental percentile method, for many samples.

    Each sample lies along the last axis; NaN, or a mask, pads shorter ones. ``"largest"`` pairs
    each excess with the largest, which therefore lies inside the fitted support; with ``"all"`` it
    may not. Tied pairs and excesses of 0 determine no distribution and are passed over, though they
    keep their ranks. A sample without two different positive values gets NaN.
    """
    check.choice("pairs", pairs, ("largest", "all"))
    padded = as_excesses(excesses)
    size = np.asarray((~np.isnan(padded)).sum(-1))
    width = int(size.max(initial=0))
    if pairs == "all" and width > _MOST_FOR_ALL_PAIRS:
        raise ModelError(
            f"All pairs of {width} excesses are too many; the limit is {_MOST_FOR_ALL_PAIRS} "
            "excesses. Pair each with the largest, or use maximum likelihood."
        )
    fits = np.full((2, size.size), np.nan)
    if width > 1:
        rows = np.sort(padded.reshape(size.size, -1))[:, :width]
        low, high = np.triu_indices(width, 1) if pairs == "all" else (np.arange(width - 1), None)
        batch = max(1, _PAIRS_PER_BATCH // len(low))
        for start in range(0, len(rows), batch):
            chunk = slice(start, start + batch)
            n = size.reshape(-1, 1)[chunk]
            fits[:, chunk] = _median_over_pairs(
                rows[chunk], n, low, n - 1 if high is None else high
            )
    return fits[0].reshape(size.shape), fits[1].reshape(size.shape)


def _median_over_pairs(
    rows: np.ndarray, n: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Return the medians of each row's elemental shapes and scales, with shape (2, rows).

    Each row holds `n` sorted excesses. `low` and `high` are the positions of the pairs' members.
    """
    row, low, high = np.broadcast_arrays(np.arange(len(rows))[:, None], low, high)
    elemental = np.full((2, *row.shape), np.nan)
    for start in range(0, row.shape[1], _PAIRS_PER_BATCH):
        chunk = slice(start, start + _PAIRS_PER_BATCH)
        r, i, j = row[:, chunk], low[:, chunk], high[:, chunk]
        small, large = rows[r, i], rows[r, j]
        usable = (small > 0) & (large > small)
        n_plus_one = n[r[usable], 0] + 1
        reduced = (-np.log1p(-(rank[usable] + 1) / n_plus_one) for rank in (i, j))
        elemental[:, :, chunk][:, usable] = _fit_pairs(small[usable], large[usable], *reduced)
    count = (~np.isnan(elemental[0])).sum(-1)
    elemental.sort()  # The NaN of unusable pairs go last.
    each = np.arange(len(rows))
    return (elemental[:, each, (count - 1) // 2] + elemental[:, each, count // 2]) / 2


def _fit_pairs(
    small: np.ndarray, large: np.ndarray, reduced_small: np.ndarray, reduced_large: np.ndarray
) -> np.ndarray:
    """Solve for the shape ξ and the scale that give each pair of excesses its reduced variates.

    With t the smaller reduced variate and d the gap to the larger, (large - small)/small equals
    expm1(ξd) / -expm1(-ξt). The log of that is convex or concave in ξ throughout, with a slope
    between t and d, so Newton's method converges from any start.
    """
    gap = reduced_large - reduced_small
    target = np.log(large - small) - np.log(small) - np.log(gap / reduced_small)
    shape = 2 * target / reduced_large  # This is Newton's first step from a shape of 0.
    active = np.arange(len(shape))
    for _ in range(_MOST_ITERATIONS):
        d, t = gap[active], reduced_small[active]
        up, down = shape[active] * d, -shape[active] * t
        slope = d * _log_exprel_derivative(up) + t * _log_exprel_derivative(down)
        step = (target[active] - log_exprel(up) + log_exprel(down)) / slope
        shape[active] += step
        active = active[np.abs(step) > _SHAPE_TOLERANCE * (1 + np.abs(shape[active]))]
        if not len(active):
            break
    return np.stack([shape, small / reduced_small * np.exp(-log_exprel(shape * reduced_small))])


def log_exprel(x: np.ndarray) -> np.ndarray:
    """Return ``log(expm1(x) / x)`` without overflow.

    The GPD's quantile at the reduced variate t is ``scale * t * exp(log_growth(shape * t))``.
    """
    size = np.maximum(np.abs(x), _NEAR_ZERO)
    return np.maximum(x, 0) + np.log(-np.expm1(-size) / size)


def _log_exprel_derivative(x: np.ndarray) -> np.ndarray:
    x = np.where(np.abs(x) < _NEAR_ZERO_FOR_DERIVATIVE, _NEAR_ZERO_FOR_DERIVATIVE, x)
    return 0.5 + 0.5 / np.tanh(x / 2) - 1 / x
