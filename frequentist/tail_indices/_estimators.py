"""The seven estimators of the shape, for many samples and many k at once.

`top` has one sample a row, sorted from the largest value down, so that ``top[:, k]`` is the
threshold. Sums of excesses are cumulative sums of spacings: every term is positive, so nothing
cancels however far the data lie from zero.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood.fast import fit_gpd

METHODS = ("pickands", "hill", "moment", "pwm", "mle", "two_step", "three_step")
PILOTS = ("pwm", "pickands", "moment", "mle")
STEPS = {"two_step": 1, "three_step": 2}
LOWEST_PILOT = -0.45  # the second weighted moment diverges at -1/2
_CELLS = 2**16
_LOG2 = np.log(2)


@dataclass(frozen=True, eq=False)
class Estimates:
    """Arrays with a row for each sample and a column for each k; NaN where undefined."""

    shape: np.ndarray
    scale: np.ndarray
    variance: np.ndarray
    """The asymptotic variance of the shape, times k."""
    doubts: dict[str, np.ndarray] = field(default_factory=dict)
    """Each reason for distrust, and where it holds."""


def least_k(method: str, pilot: str) -> int:
    return {"pickands": 4, "hill": 1}.get(pilot if method in STEPS else method, 2)


def rank_used(method: str, k: np.ndarray) -> np.ndarray:
    return k // 4 * 4 if method == "pickands" else k


def estimate(top: np.ndarray, k: np.ndarray, method: str, pilot: str = "pwm") -> Estimates:
    # Ties and thresholds at or below zero give 0/0, which the callers report.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        found = _stepped(top, k, STEPS[method], pilot) if method in STEPS else _ONE[method](top, k)
    defined = np.isfinite(found.shape) & np.isfinite(found.scale) & (found.scale > 0)
    shape, scale, variance = np.where(defined, [found.shape, found.scale, found.variance], np.nan)
    return Estimates(shape, scale, variance, {a: b & defined for a, b in found.doubts.items()})


def _pickands(top: np.ndarray, k: np.ndarray) -> Estimates:
    q = k // 4
    lower_gap = top[:, 2 * q] - top[:, 4 * q]
    shape = np.log2((top[:, q] - top[:, 2 * q]) / lower_gap)
    doubling = NumPy.expm1_over(shape, _LOG2)
    return Estimates(shape, lower_gap / doubling, (2 * 4**shape + 1) / (doubling * _LOG2) ** 2)


def _log_moments(top: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the log ratios to the threshold, and their variance over its square."""
    spacing = np.log1p(-np.diff(top) / np.where(top[:, 1:] > 0, top[:, 1:], np.nan))
    count = np.arange(1, top.shape[1])
    mean = np.cumsum(count * spacing, axis=1) / count
    # Welford's update: the j-th largest value lies mean[j - 1] below the mean of those above it.
    squares = np.zeros_like(mean)
    squares[:, 1:] = np.cumsum(mean[:, :-1] ** 2 * count[:-1] / count[1:], axis=1)
    return mean[:, k - 1], squares[:, k - 1] / k / mean[:, k - 1] ** 2


def _hill(top: np.ndarray, k: np.ndarray) -> Estimates:
    shape, spread = _log_moments(top, k)
    # Hill's estimate is positive whatever the tail, so the evidence has to come from elsewhere.
    # Under a Pareto tail 1 + spread is k times Greenwood's statistic, of known mean and variance.
    deviation = 2 * k / (k + 1) * np.sqrt((k - 1) / (k + 2) / (k + 3))
    too_even = spread < (k - 1) / (k + 1) - 1.645 * deviation
    light = too_even & (shape + 0.5 - 0.5 / spread < 1.645 / np.sqrt(k))
    doubt = (
        "Hill's estimator needs a shape above 0, but the tail does not look heavy: the moment "
        "estimate is not clearly positive. Use method='moment' or 'mle'."
    )
    return Estimates(shape, shape * top[:, k], shape**2, {doubt: light})


def moment_variance(shape: ArrayLike) -> np.ndarray:
    """k times the asymptotic variance of the moment estimator."""
    g = np.minimum(shape, 0)
    bounded = (1 - g) ** 2 * (1 - 2 * g) * (1 - g + 6 * g**2) / ((1 - 3 * g) * (1 - 4 * g))
    return np.where(g < 0, bounded, 1 + np.square(shape))


def hill_and_negative_part(top: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hill's estimate, and what the moment estimator adds to it, by row of `top` and by k."""
    hill, spread = _log_moments(top, k)
    return hill, 0.5 - 0.5 / spread


def _moment(top: np.ndarray, k: np.ndarray) -> Estimates:
    hill, negative_part = hill_and_negative_part(top, k)
    shape = hill + negative_part
    return Estimates(shape, top[:, k] * hill * (1 - negative_part), moment_variance(shape))


def _pwm(top: np.ndarray, k: np.ndarray) -> Estimates:
    count = np.arange(1.0, top.shape[1])
    terms = count * -np.diff(top)
    mean = np.cumsum(terms, axis=1)[:, k - 1] / k
    ratio = np.cumsum(terms * (count - 1), axis=1)[:, k - 1] / k / k / mean  # 2Q/P
    g = (1 - 2 * ratio) / (1 - ratio)
    variance = (1 - g) * (2 - g) ** 2 * (1 - g + 2 * g**2) / ((1 - 2 * g) * (3 - 2 * g))
    doubt = (
        "The shape is 1/2 or more, where probability-weighted moments underestimate it and have "
        "no standard error. Use method='mle'."
    )
    return Estimates(g, mean * (1 - g), np.where(g < 0.5, variance, np.nan), {doubt: g >= 0.5})


def _blocks(top: np.ndarray, k: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Positions in k, and the excesses by (sample, k, rank), padded with zeros."""
    order = np.argsort(k)
    while len(order):
        count = max(1, _CELLS // (len(top) * int(k[order[-1]])))
        at, order = order[-count:], order[:-count]
        yield at, np.maximum(top[:, None, : k[at[-1]]] - top[:, k[at], None], 0)


def _efficient(shape: np.ndarray, scale: np.ndarray, doubts: dict[str, np.ndarray]) -> Estimates:
    doubt = (
        "The shape is -1/2 or less, outside the range of this estimator, and has no standard "
        "error. Use method='moment' or 'pwm'."
    )
    variance = np.where(shape > -0.5, (1 + shape) ** 2, np.nan)
    return Estimates(shape, scale, variance, {doubt: shape <= -0.5} | doubts)


def _mle(top: np.ndarray, k: np.ndarray) -> Estimates:
    shape, scale = np.empty((2, len(top), len(k)))
    interior = np.empty(shape.shape, dtype=bool)
    for at, excesses in _blocks(top, k):
        fits = fit_gpd(np.where(np.arange(excesses.shape[-1]) < k[at, None], excesses, np.nan))
        shape[:, at], scale[:, at], interior[:, at] = fits.shape, fits.scale, fits.interior
    found = _efficient(shape, scale, {})
    doubts = {text: where & interior for text, where in found.doubts.items()}
    doubt = (
        "The likelihood has no interior maximum, so the fit is its boundary, shape -1, without a "
        "standard error. Use a larger k, or method='moment' or 'pwm'."
    )
    return Estimates(shape, scale, found.variance, doubts | {doubt: ~interior})


def _weighted(powers: np.ndarray, log_share: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """The sum of `powers`, each weighted by the integral of t^(exponent - 1) over its rank."""
    weights = np.diff(np.exp(exponent[..., None] * log_share), prepend=0)
    return np.vecdot(weights, powers) / exponent


def _stepped(top: np.ndarray, k: np.ndarray, steps: int, pilot: str) -> Estimates:
    shape = estimate(top, k, pilot).shape
    scale, clipped = np.empty(shape.shape), np.zeros(shape.shape, dtype=bool)
    for at, excesses in _blocks(top, k):
        reduced = excesses / excesses[..., :1]
        log_share = np.minimum(np.log(np.arange(1, reduced.shape[-1] + 1) / k[at, None]), 0)
        g = shape[:, at]
        for _ in range(steps):
            clipped[:, at] |= g < LOWEST_PILOT
            g = np.maximum(g, LOWEST_PILOT)
            first = _weighted(reduced, log_share, g + 1)
            g = (g + 0.5) * _weighted(reduced**2, log_share, 2 * g + 1) / first**2 - 1
        shape[:, at] = g
        scale[:, at] = (1 + g) * _weighted(excesses, log_share, g + 1)
    low = (
        f"The pilot estimate was below {LOWEST_PILOT} and was raised to that, since the step needs "
        "a shape above -1/2. Use method='moment' or 'pwm'."
    )
    high = "The shape is 1/2 or more, where the step is unstable. Use method='mle'."
    found = _efficient(shape, scale, {low: clipped, high: (shape >= 0.5) & (pilot != "mle")})
    if pilot == "pickands":  # its noise swamps the asymptotic variance at any realistic k
        found.variance[:] = np.nan
    return found


_ONE = {"pickands": _pickands, "hill": _hill, "moment": _moment, "pwm": _pwm, "mle": _mle}
