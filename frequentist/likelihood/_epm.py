"""The elemental percentile method for the generalised Pareto law, for many samples at once.

Two ordered excesses y_i < y_j, set equal to the quantiles at i/(n + 1) and j/(n + 1), determine a
shape and a scale. The estimate is the median of each over the pairs (Castillo and Hadi, 1997).
"""

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import ModelError, check
from bayes_extremes.likelihood import as_excesses

_CELLS = 2**15  # pairs worked on at a time, so that the temporaries stay in the cache
_MOST_FOR_ALL_PAIRS = 5000  # 12.5 million pairs, all of which the median needs in memory


def fit_epm(excesses: ArrayLike, *, pairs: str = "largest") -> tuple[np.ndarray, np.ndarray]:
    """The shape and scale of each sample along the last axis. NaN, or a mask, pads shorter ones.

    ``"largest"`` pairs each excess with the largest, which therefore lies inside the fitted
    support; with ``"all"`` it may not. Tied pairs and excesses of 0 determine no law and are passed
    over, though they keep their ranks. A sample without two different positive values has NaN.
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
        batch = max(1, _CELLS // len(low))
        for start in range(0, len(rows), batch):
            at = slice(start, start + batch)
            n = size.reshape(-1, 1)[at]
            fits[:, at] = _medians(rows[at], n, low, n - 1 if high is None else high)
    return fits[0].reshape(size.shape), fits[1].reshape(size.shape)


def log_growth(x: np.ndarray) -> np.ndarray:
    """``log(expm1(x) / x)``, without overflow. A quantile is scale * e * exp(this at shape * e)."""
    size = np.maximum(np.abs(x), 1e-100)
    return np.maximum(x, 0) + np.log(-np.expm1(-size) / size)


def _log_growth_slope(x: np.ndarray) -> np.ndarray:
    x = np.where(np.abs(x) < 1e-5, 1e-5, x)  # Newton's steps need only a few digits of it
    return 0.5 + 0.5 / np.tanh(x / 2) - 1 / x


def _medians(rows: np.ndarray, n: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    row, low, high = np.broadcast_arrays(np.arange(len(rows))[:, None], low, high)
    elemental = np.full((2, *row.shape), np.nan)
    for start in range(0, row.shape[1], _CELLS):
        at = slice(start, start + _CELLS)
        r, i, j = row[:, at], low[:, at], high[:, at]
        small, large = rows[r, i], rows[r, j]
        usable = (small > 0) & (large > small)
        places = n[r[usable], 0] + 1
        first, second = (-np.log1p(-(rank[usable] + 1) / places) for rank in (i, j))
        elemental[:, :, at][:, usable] = _through(small[usable], large[usable], first, second)
    count = (~np.isnan(elemental[0])).sum(-1)
    elemental.sort()
    each = np.arange(len(rows))
    return (elemental[:, each, (count - 1) // 2] + elemental[:, each, count // 2]) / 2


def _through(
    small: np.ndarray, large: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """The shape and scale under which two excesses have the reduced variates `first`, `second`.

    With d = second - first, (large - small)/small = expm1(shape d) / -expm1(-shape first). The log
    of the right side is convex or concave throughout, with a slope between `first` and d, so
    Newton's method converges from any start.
    """
    apart = second - first
    target = np.log(large - small) - np.log(small) - np.log(apart / first)
    shape = 2 * target / second
    at = np.arange(len(shape))
    for _ in range(100):
        up, down = shape[at] * apart[at], -shape[at] * first[at]
        slope = apart[at] * _log_growth_slope(up) + first[at] * _log_growth_slope(down)
        step = (target[at] - log_growth(up) + log_growth(down)) / slope
        shape[at] += step
        at = at[np.abs(step) > 1e-8 * (1 + np.abs(shape[at]))]
        if not len(at):
            break
    return np.stack([shape, small / first * np.exp(-log_growth(shape * first))])
