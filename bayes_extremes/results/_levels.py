"""Return levels and their inverse, for one set of parameters or averaged over many.

A *frequency* is the number of windows a year that hold an exceedance. A window of one year makes it
the annual probability; one of a block's length, or of no length, the mean rate of recurrence.

The last axis of a tail holds *parts*, such as seasons, whose rates add up. Where each part has
blocks of its own, the window is an array over the parts, and it is their frequencies that add up.
"""

import numpy as np

from bayes_extremes.distributions.formulas import Array, NumPy
from bayes_extremes.likelihood.core import Tail
from bayes_extremes.results._intervals import Summary, central_interval

Window = float | np.ndarray


def frequency_of(tail: Tail, level: Array, window: Window) -> np.ndarray:
    """The frequency with which the level is exceeded."""
    rates = tail.rate(np.asarray(level)[..., None])
    if np.ndim(window):
        return NumPy.expm1_over(-window, rates).sum(axis=-1)
    return NumPy.expm1_over(-window, rates.sum(axis=-1))


def frequency_and_density(
    tail: Tail, level: Array, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """The frequency, and the size of its derivative by the level."""
    rates, intensities = tail.rate_and_intensity(np.asarray(level)[..., None])
    with np.errstate(all="ignore"):
        if np.ndim(window):
            densities = np.where(np.isfinite(rates), intensities * np.exp(-window * rates), 0.0)
            return NumPy.expm1_over(-window, rates).sum(axis=-1), densities.sum(axis=-1)
        rate = rates.sum(axis=-1)
        density = intensities.sum(axis=-1) * np.exp(-window * rate)
        return NumPy.expm1_over(-window, rate), np.where(np.isfinite(rate), density, 0.0)


def level_of(tail: Tail, target: Array, window: Window) -> np.ndarray:
    """The level that is exceeded with the `target` frequency."""
    if isinstance(window, np.ndarray):
        # The answer lies among the levels that each part's blocks exceed with the mean probability.
        chance = np.asarray(target)[..., None] / np.sum(1 / window)
        signed = tail.sign * tail.level(-np.log1p(-chance) / window)
        least, most = signed.min(axis=-1), signed.max(axis=-1)
        return _solve(tail[..., None, :], target, window, most, least, most)
    rate = NumPy.log1p_over(-window, np.asarray(target))[..., None]
    alone = tail.level(rate)
    if alone.shape[-1] == 1:
        return alone[..., 0]
    # Beyond the answer no part has the whole rate, and some part has at least an even share.
    ends = [(tail.sign * x).max(axis=-1) for x in (alone, tail.level(rate / alone.shape[-1]))]
    return _solve(tail[..., None, :], target, window, ends[0], ends[0], ends[1])


def predictive_level(tail: Tail, target: Array, window: Window, levels: np.ndarray) -> np.ndarray:
    """The level whose frequency, averaged over the draws, is `target`: the predictive level.

    The draws are on the axis before the parts; `levels` holds each draw's own level.
    """
    signed = tail.sign * levels
    start = np.median(signed[..., :: max(1, signed.shape[-1] // 200)], axis=-1)
    return _solve(tail, target, window, start, signed.min(axis=-1), signed.max(axis=-1))


def summarise_levels(tail: Tail, target: Array, window: Window, prob: float) -> Summary:
    """The interval of the levels with the `target` frequency, and the ``predictive`` level.

    The draws are on the axis before the parts; `target` broadcasts against the axes before that.
    """
    levels = level_of(tail, np.asarray(target)[..., None], window)
    return central_interval(levels, prob) | {
        "predictive": predictive_level(tail, target, window, levels)
    }


def _solve(
    tail: Tail, target: Array, window: Window, x: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Newton's method on the log frequency, in signed levels, kept inside (low, high)."""
    done = np.zeros(np.shape(x), dtype=bool)
    previous = np.full(np.shape(x), np.inf)
    with np.errstate(all="ignore"):
        low, high = np.maximum(low, -1e300), np.minimum(high, 1e300)
        x = np.clip(x, low, high)
        for _ in range(300):
            each, density = frequency_and_density(tail, tail.sign * x[..., None], window)
            mean = each.mean(axis=-1)
            miss = np.log(mean / target)
            low, high = np.where(miss > 0, x, low), np.where(miss > 0, high, x)
            done |= (np.abs(miss) < 1e-10) | ~(high - low > 4e-16 * np.abs(x))
            if done.all():
                break
            step = x + miss * mean / density.mean(axis=-1)
            trusted = (step > low) & (step < high) & (np.abs(miss) < 0.9 * previous)
            previous = np.where(trusted, np.abs(miss), np.inf)
            # Halving on a log scale finds its way across the range that heavy tails open up.
            wide = (low > 0) & (high > 100 * low)
            middle = np.where(wide, np.sqrt(low) * np.sqrt(high), low / 2 + high / 2)
            x = np.where(done, x, np.where(trusted, step, middle))
    return tail.sign * x
