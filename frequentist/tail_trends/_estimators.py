"""Estimators of c in the model P(X(s) > x) / P(X(0) > x) -> exp(c s), with s from 0 to 1."""

from dataclasses import dataclass

import numpy as np

from bayes_extremes.common import DataError, FitError, FitWarning, warn
from bayes_extremes.distributions.formulas import NumPy
from frequentist.tail_indices import hill_and_negative_part, moment_variance
from frequentist.tail_trends._periods import Periods

FEWEST_EXCEEDANCES = 20


@dataclass(frozen=True)
class TrendEstimate:
    c: float
    variance: float
    threshold: float
    log_risk: np.ndarray
    """Of each period, to be compared with c s."""


def pooled(periods: Periods, k: int) -> TrendEstimate:
    """Poisson regression of the counts over one threshold, with a free intercept."""
    threshold = periods.pooled_threshold(k)
    counts, s = periods.counts(threshold), periods.s
    c, expected = log_linear(counts, periods)
    warn_if_few(counts.sum())
    squares = (s - np.average(s, weights=expected)) ** 2
    variance = squares @ binomial_variance(expected, periods) / (squares @ expected) ** 2
    log_ratio = np.log(counts / expected, out=np.full(len(s), -np.inf), where=counts > 0)
    return TrendEstimate(c, variance, threshold, log_ratio + c * s)


def log_linear(counts: np.ndarray, periods: Periods) -> tuple[float, np.ndarray]:
    """The maximum-likelihood slope and the counts that it expects."""
    from scipy.optimize import brentq
    from scipy.special import softmax

    s, total, offset = periods.s, counts.sum(), np.log(periods.exposure)
    if total in (counts[0], counts[-1]):
        raise FitError(
            f"All {total} exceedances fall in period {periods.labels[counts.argmax()]}, so the "
            "trend has no finite estimate. Use a larger k or shorter periods, and check the record "
            "for a change of units."
        )
    centred = s - s @ counts / total
    c = brentq(lambda c: softmax(offset + c * s) @ centred, -1e6, 1e6, xtol=1e-13, maxiter=500)
    return c, total * softmax(offset + c * s)


def binomial_variance(expected: np.ndarray, periods: Periods) -> np.ndarray:
    share = expected / periods.exposure
    if share.max() >= 1:
        raise DataError(
            f"The threshold lies below all of period {periods.labels[share.argmax()]}, so it is "
            "not in the tail. Use a smaller k."
        )
    return expected * (1 - share)


def warn_if_few(count: int) -> None:
    if count < FEWEST_EXCEEDANCES:
        warn(
            f"Only {count} exceedances in all: too few for the normal approximation. Use a "
            "larger k.",
            FitWarning,
        )


def c1(periods: Periods, k: int) -> TrendEstimate:
    """Equation (13): the growth of a high quantile, in a Pareto tail."""
    top, s = positive_top(periods, k, "c1"), periods.s
    hill, negative_part = _checked_moments(top, periods)
    m = len(s) - 1
    # The negative part of the moment estimator is 0 in a Pareto tail, but for its bias and noise.
    if negative_part[1:].mean() < -3 / k - 3 / np.sqrt(k * m):
        warn(
            f"c1 needs a Pareto tail, but Hill's shape is {hill[1:].mean():.2f} and the moment "
            f"estimate {(hill + negative_part)[1:].mean():.2f}: c1 is biased and its standard "
            "error too small. Use method='pooled'.",
            FitWarning,
        )
    log_risk = pareto_log_risk(top, periods.exposure)
    c = s @ log_risk / (s @ s)
    return TrendEstimate(c, c1_variance(c, s) / k, top[0, -1], log_risk)


def c2(periods: Periods, k: int) -> TrendEstimate:
    """Equation (14): the growth of a high quantile, for any shape."""
    top, s = positive_top(periods, k, "c2"), periods.s
    hill, negative_part = _checked_moments(top, periods)
    shape = float((hill + negative_part)[1:].mean())
    rise = (top[:, -1] - top[0, -1]) / (top[0, -1] * hill[0] * (1 - negative_part[0]))
    if (shape * rise).min() <= -1:
        raise FitError(
            f"c2 is undefined: the threshold of period {periods.labels[(shape * rise).argmin()]} "
            "lies outside the tail fitted to the first. Use another k, or method='pooled'."
        )
    log_risk = NumPy.log1p_over(shape, rise) + np.log(periods.exposure[0] / periods.exposure)
    c = s @ log_risk / (s @ s)
    return TrendEstimate(c, c2_variance(c, s, shape) / k, top[0, -1], log_risk)


def c3(periods: Periods, k: int) -> TrendEstimate:
    """Equation (15): counts over the first period's threshold."""
    threshold = periods.first_threshold(k)
    counts, s = periods.counts(threshold), periods.s
    relative = periods.exposure / periods.exposure[0]
    half = 0.0
    if not counts.all():
        half = 0.5
        warn(
            f"{np.sum(counts == 0)} period(s) have no exceedance, which makes c3 infinite, so a "
            "half was added to every count. Use a larger k, or method='pooled'.",
            FitWarning,
        )
    # Ties leave the first period fewer than k exceedances.
    log_risk = np.log((counts + half) / (counts[0] + half) / relative)
    c = log_risk.sum() / s.sum()
    return TrendEstimate(c, c3_variance(c, s, relative) / counts[0], threshold, log_risk)


def c1_variance(c: float, s: np.ndarray) -> float:
    """Times k, as are the next two."""
    return float((s @ s + s.sum() ** 2) / (s @ s) ** 2 + c**2 / (len(s) - 1))


def c2_variance(c: float, s: np.ndarray, shape: float) -> float:
    g, t = shape, c * s
    rise = NumPy.expm1_over(-g, t)
    a = s @ (-(t**2) / 2 if abs(g) < 1e-6 else (rise - t) / g)
    b, d = s @ np.exp(-g * t), s @ rise
    of_shape, of_scale = moment_variance(g), 2 + g**2
    if g < 0:
        shared = (1 - 3 * g) * (1 - 4 * g)
        of_scale = float(np.polyval([-24, 50, -69, 51, -16, 2], g)) / ((1 - 2 * g) * shared)
    # The last term is the covariance of the scale with the threshold at which it is estimated.
    total = a**2 * of_shape / (len(s) - 1) + s @ s + b**2 + d**2 * of_scale + 2 * g * b * d
    return float(total / (s @ s) ** 2)


def c3_variance(c: float, s: np.ndarray, relative: np.ndarray | float = 1.0) -> float:
    return float(((len(s) - 1) ** 2 + (np.exp(-c * s) / relative)[1:].sum()) / s.sum() ** 2)


def positive_top(periods: Periods, k: int, method: str) -> np.ndarray:
    top = periods.top(k)
    j = top[:, -1].argmin()
    if top[j, -1] <= 0:
        raise DataError(
            f"{method} takes logarithms and needs thresholds "
            f"{'above' if periods.sign > 0 else 'below'} zero, but that of period "
            f"{periods.labels[j]} is {periods.sign * top[j, -1]:g}. Use the default method, which "
            "takes any sign, or a smaller k."
        )
    if (top[1:, 0] == top[1:, -1]).all():
        raise DataError(f"The {k + 1} most extreme values of a period are tied. Use a larger k.")
    return top


def pareto_log_risk(top: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    logs = np.log(top)
    hill = _moments(top[1:])[0].mean()
    # The same rank is a higher quantile in a longer period.
    return (logs[:, -1] - logs[0, -1]) / hill + np.log(exposure[0] / exposure)


def moment_shape(periods: Periods, k: int) -> float:
    """Equation (28), the mean over all periods but the first; NaN where it does not exist."""
    if any(len(v) <= k or v[k] <= 0 or v[0] == v[k - 1] for v in periods.values[1:]):
        return np.nan
    hill, negative_part = _moments(np.array([values[: k + 1] for values in periods.values[1:]]))
    return float(np.mean(hill + negative_part))


def _moments(top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`hill_and_negative_part` of each period, whose last value is its threshold."""
    # Where the values are tied, Hill's estimate stands and the other part is not finite.
    with np.errstate(divide="ignore", invalid="ignore"):
        hill, negative_part = hill_and_negative_part(top, np.array([top.shape[1] - 1]))
    return hill[:, 0], negative_part[:, 0]


def _checked_moments(top: np.ndarray, periods: Periods) -> tuple[np.ndarray, np.ndarray]:
    tied = top[:, 0] == top[:, -2]
    if tied.any():
        raise DataError(
            f"The {top.shape[1] - 1} most extreme values of period {periods.labels[tied.argmax()]} "
            "are tied, so its shape cannot be estimated. Use a larger k, or method='pooled'."
        )
    return _moments(top)


ESTIMATORS = {"pooled": pooled, "c1": c1, "c2": c2, "c3": c3}
