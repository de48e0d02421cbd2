"""The seven estimators of the shape of a tail, for many samples and many k at once.

Each takes `top`, with one sample a row, sorted from the largest value down, and a flat array `k`,
so that ``top[:, k]`` holds the thresholds. Sums of excesses are computed as cumulative sums of
spacings: every term is positive, so nothing cancels however far the data lie from zero. The
formulas are in docs/understand/frequentist-methods.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import fit_gpd

METHODS = ("pickands", "hill", "moment", "pwm", "mle", "two_step", "three_step")
PILOTS = ("pwm", "pickands", "moment", "mle")
STEPS = {"two_step": 1, "three_step": 2}  # how often each method improves its pilot estimate
_LOWEST_PILOT = -0.45  # The second weighted moment of a step diverges at -1/2.
_BATCH_EXCESSES = 2**16  # Holding this many excesses at a time bounds the memory.
_ONE_SIDED_5_PERCENT = 1.645  # the 95% point of the standard normal distribution


@dataclass(frozen=True, eq=False)
class Estimates:
    """Fitted tails, as arrays with a row for each sample and a column for each k."""

    shape: np.ndarray
    scale: np.ndarray
    variance: np.ndarray
    """The asymptotic variance of the shape, times k."""
    doubts: dict[str, np.ndarray] = field(default_factory=dict)
    """The text of each possible warning, and a mask of the estimates to which it applies."""


def estimate(top: np.ndarray, k: np.ndarray, method: str, pilot: str = "pwm") -> Estimates:
    """Estimate the shape and scale by `method`, with NaN and no doubt where they are undefined."""
    # Ties and thresholds at or below zero give 0/0, which the callers report.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if method in STEPS:
            raw = _step_estimator(top, k, STEPS[method], pilot)
        else:
            raw = _WITHOUT_PILOT[method](top, k)
    defined = np.isfinite(raw.shape) & np.isfinite(raw.scale) & (raw.scale > 0)
    shape, scale, variance = np.where(defined, [raw.shape, raw.scale, raw.variance], np.nan)
    doubts = {text: applies & defined for text, applies in raw.doubts.items()}
    return Estimates(shape, scale, variance, doubts)


def least_k(method: str, pilot: str) -> int:
    """Return the smallest k at which the method, or a step method's pilot, is defined."""
    return {"pickands": 4, "hill": 1}.get(pilot if method in STEPS else method, 2)


def effective_k(method: str, k: np.ndarray) -> np.ndarray:
    """Return the k that the method really uses: Pickands' rounds it down to a multiple of 4."""
    return k // 4 * 4 if method == "pickands" else k


def _pickands(top: np.ndarray, k: np.ndarray) -> Estimates:
    """Pickands' estimator: log₂ of the ratio of the two gaps between the ranks k/4, k/2 and k."""
    quarter = k // 4
    upper_gap = top[:, quarter] - top[:, 2 * quarter]
    lower_gap = top[:, 2 * quarter] - top[:, 4 * quarter]
    shape = np.log2(upper_gap / lower_gap)
    gap_at_unit_scale = NumPy.expm1_over(shape, np.log(2))
    variance = (2 * 4**shape + 1) / (gap_at_unit_scale * np.log(2)) ** 2
    return Estimates(shape, lower_gap / gap_at_unit_scale, variance)


def _log_excess_moments(top: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of log(value / threshold), and its squared coefficient of variation."""
    log_spacing = np.log1p(-np.diff(top) / np.where(top[:, 1:] > 0, top[:, 1:], np.nan))
    count = np.arange(1, top.shape[1])
    mean = np.cumsum(count * log_spacing, axis=1) / count
    # Welford's update: the j-th largest value lies mean[j - 1] below the mean of those above it.
    squares = np.zeros_like(mean)
    squares[:, 1:] = np.cumsum(mean[:, :-1] ** 2 * count[:-1] / count[1:], axis=1)
    return mean[:, k - 1], squares[:, k - 1] / k / mean[:, k - 1] ** 2


def _hill(top: np.ndarray, k: np.ndarray) -> Estimates:
    """Hill's estimator: the mean of log(value / threshold).

    It is positive whatever the tail, so two other tests decide whether the tail looks heavy.
    """
    shape, squared_cv = _log_excess_moments(top, k)
    # Under a Pareto tail 1 + CV² is k times Greenwood's statistic, of known mean and variance.
    pareto_mean = (k - 1) / (k + 1)
    pareto_sd = 2 * k / (k + 1) * np.sqrt((k - 1) / (k + 2) / (k + 3))
    lighter_than_pareto = squared_cv < pareto_mean - _ONE_SIDED_5_PERCENT * pareto_sd
    moment_estimate = shape + 0.5 - 0.5 / squared_cv
    looks_light = lighter_than_pareto & (moment_estimate < _ONE_SIDED_5_PERCENT / np.sqrt(k))
    doubt = (
        "Hill's estimator needs a shape above 0, but the tail does not look heavy: the moment "
        "estimate is not clearly positive. Use method='moment' or 'mle'."
    )
    return Estimates(shape, shape * top[:, k], shape**2, {doubt: looks_light})


def _moment(top: np.ndarray, k: np.ndarray) -> Estimates:
    """The moment estimator, which extends Hill's to shapes of either sign."""
    hill, negative_part = hill_and_negative_part(top, k)
    shape = hill + negative_part
    return Estimates(shape, top[:, k] * hill * (1 - negative_part), moment_variance(shape))


def hill_and_negative_part(top: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the moment estimator's two terms, which estimate max(ξ, 0) and min(ξ, 0)."""
    hill, squared_cv = _log_excess_moments(top, k)
    return hill, 0.5 - 0.5 / squared_cv


def moment_variance(shape: ArrayLike) -> np.ndarray:
    """Return k times the asymptotic variance of the moment estimator."""
    xi = np.minimum(shape, 0)
    bounded = (1 - xi) ** 2 * (1 - 2 * xi) * (1 - xi + 6 * xi**2) / ((1 - 3 * xi) * (1 - 4 * xi))
    return np.where(xi < 0, bounded, 1 + np.square(shape))


def _pwm(top: np.ndarray, k: np.ndarray) -> Estimates:
    """The probability-weighted moment estimator, ξ = (P - 4Q) / (P - 2Q).

    P is the mean excess, and Q the mean of (i - 1)/k times the i-th largest excess.
    """
    count = np.arange(1.0, top.shape[1])
    terms = count * -np.diff(top)
    mean = np.cumsum(terms, axis=1)[:, k - 1] / k
    ratio = np.cumsum(terms * (count - 1), axis=1)[:, k - 1] / k / k / mean  # 2Q/P
    xi = (1 - 2 * ratio) / (1 - ratio)
    variance = (1 - xi) * (2 - xi) ** 2 * (1 - xi + 2 * xi**2) / ((1 - 2 * xi) * (3 - 2 * xi))
    doubt = (
        "The shape is 1/2 or more, where probability-weighted moments underestimate it and have "
        "no standard error. Use method='mle'."
    )
    return Estimates(xi, mean * (1 - xi), np.where(xi < 0.5, variance, np.nan), {doubt: xi >= 0.5})


_IRREGULAR_SHAPE = (
    "The shape is -1/2 or less, outside the range of this estimator, and has no standard "
    "error. Use method='moment' or 'pwm'."
)


def _mle(top: np.ndarray, k: np.ndarray) -> Estimates:
    """The maximum-likelihood fit of a generalised Pareto distribution to the k excesses."""
    shape, scale = np.empty((2, len(top), len(k)))
    interior = np.empty(shape.shape, dtype=bool)
    for batch, excesses in _excesses_in_batches(top, k):
        fits = fit_gpd(np.where(np.arange(excesses.shape[-1]) < k[batch, None], excesses, np.nan))
        shape[:, batch], scale[:, batch], interior[:, batch] = fits.shape, fits.scale, fits.interior
    on_boundary = (
        "The likelihood has no interior maximum, so the fit is its boundary, shape -1, without a "
        "standard error. Use a larger k, or method='moment' or 'pwm'."
    )
    doubts = {_IRREGULAR_SHAPE: (shape <= -0.5) & interior, on_boundary: ~interior}
    return Estimates(shape, scale, _mle_variance(shape), doubts)


def _mle_variance(shape: np.ndarray) -> np.ndarray:
    """Return k times the asymptotic variance of maximum likelihood and of the step estimators."""
    return np.where(shape > -0.5, (1 + shape) ** 2, np.nan)


def _step_estimator(top: np.ndarray, k: np.ndarray, steps: int, pilot: str) -> Estimates:
    """Improve a pilot estimate p to (p + 1/2) W₂ / W₁² - 1, once or twice.

    Wⱼ is the sum of the j-th powers of the excesses, each weighted by the integral of t^(jp) over
    its rank, from (i - 1)/k to i/k. The scale is (1 + ξ) W₁ at the final shape.
    """
    shape = estimate(top, k, pilot).shape
    scale, clipped = np.empty(shape.shape), np.zeros(shape.shape, dtype=bool)
    for batch, excesses in _excesses_in_batches(top, k):
        relative = excesses / excesses[..., :1]
        log_share = np.minimum(np.log(np.arange(1, relative.shape[-1] + 1) / k[batch, None]), 0)
        xi = shape[:, batch]
        for _ in range(steps):
            clipped[:, batch] |= xi < _LOWEST_PILOT
            xi = np.maximum(xi, _LOWEST_PILOT)
            first_moment = _weighted_moment(relative, log_share, xi + 1)
            second_moment = _weighted_moment(relative**2, log_share, 2 * xi + 1)
            xi = (xi + 0.5) * second_moment / first_moment**2 - 1
        shape[:, batch] = xi
        scale[:, batch] = (1 + xi) * _weighted_moment(excesses, log_share, xi + 1)
    variance = _mle_variance(shape)
    if pilot == "pickands":  # Its noise swamps the asymptotic variance at any realistic k.
        variance[:] = np.nan
    low_pilot = (
        f"The pilot estimate was below {_LOWEST_PILOT} and was raised to that, since the step "
        "needs a shape above -1/2. Use method='moment' or 'pwm'."
    )
    unstable = "The shape is 1/2 or more, where the step is unstable. Use method='mle'."
    doubts = {
        _IRREGULAR_SHAPE: shape <= -0.5,
        low_pilot: clipped,
        unstable: (shape >= 0.5) & (pilot != "mle"),
    }
    return Estimates(shape, scale, variance, doubts)


def _weighted_moment(powers: np.ndarray, log_share: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """Sum `powers` with the weights ∫ t^(exponent - 1) dt, where `log_share` is log(i/k)."""
    weights = np.diff(np.exp(exponent[..., None] * log_share), prepend=0)
    return np.vecdot(weights, powers) / exponent


def _excesses_in_batches(top: np.ndarray, k: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield indices into `k`, and their excesses by (sample, k, rank), padded with zeros."""
    remaining = np.argsort(k)
    while len(remaining):
        count = max(1, _BATCH_EXCESSES // (len(top) * int(k[remaining[-1]])))
        batch, remaining = remaining[-count:], remaining[:-count]
        yield batch, np.maximum(top[:, None, : k[batch[-1]]] - top[:, k[batch], None], 0)


_WITHOUT_PILOT = {"pickands": _pickands, "hill": _hill, "moment": _moment, "pwm": _pwm, "mle": _mle}
