"""Test statistics for a trend in the tail, and their null distributions."""

from dataclasses import dataclass

import numpy as np

from bayes_extremes.common import DataError, FitWarning, warn
from frequentist.tail_trends import _estimators as estimators
from frequentist.tail_trends._periods import Periods

_FEWEST_EXPECTED = 2


@dataclass(frozen=True)
class Outcome:
    statistic: float
    pvalue: float
    df: int | None
    threshold: float
    expected: np.ndarray | None = None
    """The counts under the null hypothesis, if the test computes them."""


def score(periods: Periods, k: int, dispersion: float) -> Outcome:
    from scipy.special import ndtr

    threshold = periods.pooled_threshold(k)
    counts, size = periods.counts(threshold), periods.exposure.sum()
    total = counts.sum()
    estimators.warn_if_few(total)
    weights = periods.exposure / size
    centred = periods.s - weights @ periods.s
    variance = dispersion * total * (size - total) / (size - 1) * (weights @ centred**2)
    z = centred @ counts / np.sqrt(variance)
    return Outcome(z, 2 * ndtr(-abs(z)), None, threshold)


def pearson(periods: Periods, k: int, dispersion: float) -> Outcome:
    threshold = periods.first_threshold(k)
    expected = periods.at_constant_risk(threshold)
    return _chi_square(periods, threshold, expected, len(expected) - 1, dispersion)


def loglinear(periods: Periods, k: int, dispersion: float) -> Outcome:
    if len(periods.values) < 3:
        raise DataError(
            "A line fits 2 periods exactly, so its check needs 3. Use a smaller period_years."
        )
    threshold = periods.pooled_threshold(k)
    expected = estimators.log_linear(periods.counts(threshold), periods)[1]
    return _chi_square(periods, threshold, expected, len(expected) - 2, dispersion)


def _chi_square(
    periods: Periods, threshold: float, expected: np.ndarray, df: int, dispersion: float
) -> Outcome:
    from scipy.special import chdtrc

    if expected.min() < _FEWEST_EXPECTED:
        warn(
            f"Period {periods.labels[expected.argmin()]} expects {expected.min():.2g} exceedances: "
            "too few for the chi-square approximation. Use a larger k or longer periods.",
            FitWarning,
        )
    variance = dispersion * estimators.binomial_variance(expected, periods)
    statistic = np.sum((periods.counts(threshold) - expected) ** 2 / variance)
    return Outcome(statistic, chdtrc(df, statistic), df, threshold, expected)


def q2(periods: Periods, k: int, dispersion: float) -> Outcome:
    """Equation (26). Every term shares the first period's threshold, so the limit is not χ²."""
    threshold = periods.first_threshold(k)
    counts = periods.counts(threshold)
    first, relative = counts[0], periods.exposure[1:] / periods.exposure[0]
    if first < 10:
        warn(
            f"The first period has {first} exceedances: too few for the limit of q2, which then "
            "rejects too often. Use a larger k, or method='pearson'.",
            FitWarning,
        )
    statistic = first / 2 * np.sum((counts[1:] / (first * relative) - 1) ** 2)
    factor = dispersion * (1 - first / periods.exposure[0])
    return Outcome(statistic, q2_tail(statistic / factor, relative), None, threshold)


def q2_tail(x: float, relative: np.ndarray) -> float:
    """P(|D|² / 2 > x) for a normal D with covariance diag(1 / relative) + 11'.

    A weighted sum of m χ²(1) is its least weight times χ²(m + 2J), where J is a sum of negative
    binomial counts. The law of J comes from its generating function, by a Fourier transform.
    """
    from scipy.special import chdtrc

    weights = np.linalg.eigvalsh(np.diag(1 / relative) + 1) / 2
    ratios = weights / weights[0]
    size = 2 ** int(np.ceil(np.log2(40 * ratios[-1] + 2 * ratios.sum())))
    circle = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    log_generating = sum(-0.5 * np.log(r - (r - 1) * circle) for r in ratios)
    mass = np.fft.irfft(np.exp(log_generating), size)
    tail = mass @ chdtrc(len(weights) + 2 * np.arange(size), x / weights[0])
    return float(np.clip(tail, 1e-14, 1))  # Below that it is rounding error.


def q1(
    periods: Periods, k: int, dispersion: float, permutations: int, rng: np.random.Generator
) -> Outcome:
    """Equation (25), against its values when the observations change periods at random."""
    top = estimators.positive_top(periods, k, "q1")
    if dispersion > 1:
        warn(
            f"Yearly counts of exceedances vary {dispersion:.1f} times as much as independent "
            "ones, and q1 then rejects too often. Use a longer run, or method='score'.",
            FitWarning,
        )

    def statistic(top: np.ndarray) -> float:
        return float(k / 2 * np.sum(estimators.pareto_log_risk(top, periods.exposure) ** 2))

    sizes = np.ceil(periods.exposure - 1e-6).astype(int)
    slots = np.repeat(np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes))), sizes)
    # Only the largest values matter: deal enough that each period all but surely gets k + 1.
    enough = int((k + 8 * np.sqrt(k) + 20) * sizes.sum() / sizes.min())
    values = periods.pooled[periods.pooled > 0][: min(enough, len(slots))]
    observed, reached, undefined = statistic(top), 0, 0
    for _ in range(permutations):
        labels = rng.choice(slots, len(values), replace=False)
        dealt = np.bincount(labels, minlength=len(sizes))
        if dealt.min() <= k:
            undefined += 1
            continue
        rows = (np.cumsum(dealt) - dealt)[:, None] + np.arange(k + 1)
        shuffled = values[np.argsort(labels, kind="stable")[rows]]
        flat = (shuffled[1:, 0] == shuffled[1:, -1]).all()
        reached += bool(flat or statistic(shuffled) >= observed * (1 - 1e-12))
    if undefined > 0.01 * permutations:
        warn(
            f"In {undefined} of {permutations} permutations a period had no positive threshold. "
            "They count as extreme, so the p-value is too large. Use a smaller k.",
            FitWarning,
        )
    return Outcome(observed, (1 + reached + undefined) / (1 + permutations), None, top[0, -1])


BY_FORMULA = {"score": score, "pearson": pearson, "q2": q2, "loglinear": loglinear}
