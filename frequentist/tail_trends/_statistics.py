"""Estimators and tests of c in the model P(X(s) > x) / P(X(0) > x) -> exp(c s), for high x.

The scaled time s runs from 0 in the first period to 1 in the last, and there are m periods after
the first. The names c1, c2, c3, q1 and q2, and the numbers of the equations, are those of de Haan,
Klein Tank and Neves. docs/understand/departures.md says where the paper's formulas are corrected.
"""

from dataclasses import dataclass

import numpy as np

from bayes_extremes.common import DataError, FitError, FitWarning, counted, warn
from bayes_extremes.distributions.formulas import NumPy
from frequentist.tail_indices import hill_and_negative_part, moment_variance
from frequentist.tail_trends._periods import Periods

# Under these counts, a limiting distribution is too rough to go without a warning.
_FEWEST_FOR_NORMAL = 20  # exceedances in all
_FEWEST_FOR_CHI_SQUARE = 2  # exceedances expected in each period
_FEWEST_FOR_Q2 = 10  # exceedances in the first period
# Permutations without a statistic count as extreme. Over this share, they visibly raise a p-value.
_MOST_UNDEFINED_SHARE = 0.01
_LEAST_Q2_PVALUE = 1e-14  # Anything smaller is the Fourier transform's rounding error.


@dataclass(frozen=True)
class TrendEstimate:
    """An estimate of c, and its variance for independent values."""

    c: float
    variance: float
    threshold: float
    log_risk: np.ndarray
    """Each period's observed log relative risk, to be compared with c s."""


def _pooled_estimate(periods: Periods, k: int) -> TrendEstimate:
    """Estimate c by Poisson regression of the counts over one threshold, with a free intercept."""
    threshold = periods.pooled_threshold(k)
    counts, s = periods.counts_over(threshold), periods.scaled_time
    c, expected = _poisson_regression(counts, periods)
    _warn_if_few_exceedances(counts.sum())
    # This is the sandwich variance, since the counts are binomial and not quite Poisson.
    squares = (s - np.average(s, weights=expected)) ** 2
    variance = squares @ _binomial_variance(expected, periods) / (squares @ expected) ** 2
    log_ratio = np.log(counts / expected, out=np.full(len(s), -np.inf), where=counts > 0)
    return TrendEstimate(c, variance, threshold, log_ratio + c * s)


def _poisson_regression(counts: np.ndarray, periods: Periods) -> tuple[float, np.ndarray]:
    """Fit means in proportion to exposure · exp(c s). Return c and the expected counts."""
    from scipy.optimize import brentq
    from scipy.special import softmax

    s, total, offset = periods.scaled_time, counts.sum(), np.log(periods.exposure)
    if total in (counts[0], counts[-1]):
        raise FitError(
            f"All {total} exceedances fall in period {periods.labels[counts.argmax()]}, so the "
            "trend has no finite estimate. Use a larger k or shorter periods, and check the record "
            "for a change of units."
        )
    # At the maximum of the likelihood, the expected mean time of an exceedance is the observed one.
    centred = s - s @ counts / total
    c = brentq(lambda c: softmax(offset + c * s) @ centred, -1e6, 1e6, xtol=1e-13, maxiter=500)
    return c, total * softmax(offset + c * s)


def _binomial_variance(expected: np.ndarray, periods: Periods) -> np.ndarray:
    """Return the variance of each period's count, given its mean and the period's exposure."""
    share = expected / periods.exposure
    if share.max() >= 1:
        raise DataError(
            f"The threshold lies below all of period {periods.labels[share.argmax()]}, so it is "
            "not in the tail. Use a smaller k."
        )
    return expected * (1 - share)


def _warn_if_few_exceedances(count: int) -> None:
    """Warn if the exceedances of all periods are too few for a normal approximation."""
    if count < _FEWEST_FOR_NORMAL:
        warn(
            f"Only {count} exceedances in all: too few for the normal approximation. Use a "
            "larger k.",
            FitWarning,
        )


def _c1_estimate(periods: Periods, k: int) -> TrendEstimate:
    """Estimate c from the growth of the periods' thresholds, in a Pareto tail: equation (13)."""
    _check_not_tied(_positive_top(periods, k, "c1"), periods)
    top, s = _positive_top(periods.unrounded(k), k, "c1"), periods.scaled_time
    hill, negative_part = _moment_terms(top)
    m = len(s) - 1
    # The negative part of the moment estimator is 0 in a Pareto tail, but for a bias of order 1/k
    # and a standard error of about 1/√(k m). Three times each is allowed.
    if negative_part[1:].mean() < -3 / k - 3 / np.sqrt(k * m):
        warn(
            f"c1 needs a Pareto tail, but Hill's shape is {hill[1:].mean():.2f} and the moment "
            f"estimate {(hill + negative_part)[1:].mean():.2f}: c1 is biased and its standard "
            "error too small. Use method='pooled'.",
            FitWarning,
        )
    log_risk = _pareto_log_risk(top, periods.exposure)
    c = s @ log_risk / (s @ s)
    return TrendEstimate(c, c1_variance(c, s) / k, top[0, -1], log_risk)


def c1_variance(c: float, s: np.ndarray) -> float:
    """Return k times the asymptotic variance of c1."""
    return float((s @ s + s.sum() ** 2) / (s @ s) ** 2 + c**2 / (len(s) - 1))


def _c2_estimate(periods: Periods, k: int) -> TrendEstimate:
    """Estimate c from the growth of the periods' thresholds, for any shape: equation (14)."""
    _check_not_tied(_positive_top(periods, k, "c2"), periods)
    top, s = _positive_top(periods.unrounded(k), k, "c2"), periods.scaled_time
    hill, negative_part = _moment_terms(top)
    shape, thresholds = float((hill + negative_part)[1:].mean()), top[:, -1]
    first_scale = thresholds[0] * hill[0] * (1 - negative_part[0])
    rise = (thresholds - thresholds[0]) / first_scale
    if (shape * rise).min() <= -1:
        raise FitError(
            f"c2 is undefined: the threshold of period {periods.labels[(shape * rise).argmin()]} "
            "lies outside the tail fitted to the first. Use another k, or method='pooled'."
        )
    log_risk = NumPy.log1p_over(shape, rise) + np.log(periods.exposure[0] / periods.exposure)
    c = s @ log_risk / (s @ s)
    return TrendEstimate(c, c2_variance(c, s, shape) / k, thresholds[0], log_risk)


def c2_variance(c: float, s: np.ndarray, shape: float) -> float:
    """Return k times the asymptotic variance of c2.

    By the delta method, it gathers the errors of the mean shape, of the later periods' thresholds,
    and of the first period's threshold and scale. The last two are correlated, since the scale is
    estimated at that threshold; the paper leaves that term out.
    """
    log_risk = c * s
    rise = NumPy.expm1_over(-shape, log_risk)
    # Near shape 0 the quotient loses its digits, and its limit is used.
    shape_effect = s @ (-(log_risk**2) / 2 if abs(shape) < 1e-6 else (rise - log_risk) / shape)
    threshold_effect, scale_effect = s @ np.exp(-shape * log_risk), s @ rise
    # This is k times the variance of the moment estimator's scale, relative to the true scale.
    if shape >= 0:
        scale_variance = 2 + shape**2
    else:
        denominator = (1 - 2 * shape) * ((1 - 3 * shape) * (1 - 4 * shape))
        scale_variance = float(np.polyval([-24, 50, -69, 51, -16, 2], shape)) / denominator
    total = (
        shape_effect**2 * moment_variance(shape) / (len(s) - 1)
        + s @ s
        + threshold_effect**2
        + scale_effect**2 * scale_variance
        + 2 * shape * threshold_effect * scale_effect
    )
    return float(total / (s @ s) ** 2)


def _c3_estimate(periods: Periods, k: int) -> TrendEstimate:
    """Estimate c from the counts over the first period's threshold: equation (15)."""
    threshold = periods.first_threshold(k)
    counts, s = periods.counts_over(threshold), periods.scaled_time
    relative_exposure = periods.exposure / periods.exposure[0]
    added = 0.0
    if not counts.all():
        added = 0.5
        warn(
            f"{counted(np.sum(counts == 0), 'period has', 'periods have')} no exceedance, which "
            "makes c3 infinite, so a half was added to every count. Use a larger k, or "
            "method='pooled'.",
            FitWarning,
        )
    # The first period's own count stands for k, since ties can leave it fewer exceedances.
    log_risk = np.log((counts + added) / (counts[0] + added) / relative_exposure)
    c = log_risk.sum() / s.sum()
    return TrendEstimate(c, c3_variance(c, s, relative_exposure) / counts[0], threshold, log_risk)


def c3_variance(c: float, s: np.ndarray, relative_exposure: np.ndarray | float = 1.0) -> float:
    """Return k times the asymptotic variance of c3, with exposures relative to the first's."""
    later_periods = (np.exp(-c * s) / relative_exposure)[1:].sum()
    return float(((len(s) - 1) ** 2 + later_periods) / s.sum() ** 2)


def mean_moment_shape(periods: Periods, k: int) -> float:
    """Average the moment estimates of all periods but the first, or return NaN: equation (28)."""
    later = periods.values[1:]
    if any(len(values) <= k or values[k] <= 0 or values[0] == values[k - 1] for values in later):
        return np.nan
    later = periods.unrounded(k).values[1:]
    hill, negative_part = _moment_terms(np.array([values[: k + 1] for values in later]))
    return float(np.mean(hill + negative_part))


def _positive_top(periods: Periods, k: int, method: str) -> np.ndarray:
    """Return each period's k + 1 largest values, checked so that Hill's estimator is defined."""
    top = periods.top(k)
    lowest = top[:, -1].argmin()
    if top[lowest, -1] <= 0:
        raise DataError(
            f"{method} takes logarithms and needs thresholds "
            f"{'above' if periods.sign > 0 else 'below'} zero, but that of period "
            f"{periods.labels[lowest]} is {periods.sign * top[lowest, -1]:g}. Use the default "
            "method, which takes any sign, or a smaller k."
        )
    if (top[1:, 0] == top[1:, -1]).all():
        raise DataError(f"The {k + 1} most extreme values of a period are tied. Use a larger k.")
    return top


def _check_not_tied(top: np.ndarray, periods: Periods) -> None:
    """Refuse a period whose k largest values are equal, which has no moment estimate."""
    tied = top[:, 0] == top[:, -2]
    if tied.any():
        raise DataError(
            f"The {top.shape[1] - 1} most extreme values of period {periods.labels[tied.argmax()]} "
            "are tied, so its shape cannot be estimated. Use a larger k, or method='pooled'."
        )


def _moment_terms(top: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `hill_and_negative_part` of each row of `top`, whose last value is its threshold."""
    with np.errstate(divide="ignore", invalid="ignore"):
        hill, negative_part = hill_and_negative_part(top, np.array([top.shape[1] - 1]))
    return hill[:, 0], negative_part[:, 0]


def _pareto_log_risk(top: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Return each period's log(threshold / first threshold) over the mean Hill estimate."""
    log_thresholds = np.log(top)[:, -1]
    hill, _ = _moment_terms(top[1:])
    # The same rank is a higher quantile in a longer period.
    return (log_thresholds - log_thresholds[0]) / hill.mean() + np.log(exposure[0] / exposure)


@dataclass(frozen=True)
class TrendStatistic:
    """A test's statistic and p-value, with degrees of freedom if its reference is χ²."""

    statistic: float
    pvalue: float
    df: int | None
    threshold: float
    expected: np.ndarray | None = None
    """The counts under the null hypothesis, if the test computes them."""


def _score_test(periods: Periods, k: int, dispersion: float) -> TrendStatistic:
    """Test c = 0 by the score of the pooled regression, given the total of the exceedances."""
    from scipy.special import ndtr

    threshold = periods.pooled_threshold(k)
    counts, size = periods.counts_over(threshold), periods.exposure.sum()
    total = counts.sum()
    _warn_if_few_exceedances(total)
    weights = periods.exposure / size
    centred = periods.scaled_time - weights @ periods.scaled_time
    variance = dispersion * total * (size - total) / (size - 1) * (weights @ centred**2)
    z = centred @ counts / np.sqrt(variance)
    return TrendStatistic(z, 2 * ndtr(-abs(z)), None, threshold)


def _pearson_test(periods: Periods, k: int, dispersion: float) -> TrendStatistic:
    """Test the counts over the first period's threshold against a constant risk."""
    threshold = periods.first_threshold(k)
    expected = periods.expected_at_constant_risk(threshold)
    return _chi_square_test(periods, threshold, expected, len(expected) - 1, dispersion)


def _loglinear_test(periods: Periods, k: int, dispersion: float) -> TrendStatistic:
    """Test the counts over the pooled threshold against the fitted trend."""
    if len(periods.values) < 3:
        raise DataError(
            "A line fits 2 periods exactly, so its check needs 3. Use a smaller period_years."
        )
    threshold = periods.pooled_threshold(k)
    _, expected = _poisson_regression(periods.counts_over(threshold), periods)
    return _chi_square_test(periods, threshold, expected, len(expected) - 2, dispersion)


def _chi_square_test(
    periods: Periods, threshold: float, expected: np.ndarray, df: int, dispersion: float
) -> TrendStatistic:
    """Compare the counts over `threshold` with `expected`, by Pearson's statistic."""
    from scipy.special import chdtrc

    if expected.min() < _FEWEST_FOR_CHI_SQUARE:
        warn(
            f"Period {periods.labels[expected.argmin()]} expects {expected.min():.2g} exceedances: "
            "too few for the chi-square approximation. Use a larger k or longer periods.",
            FitWarning,
        )
    variance = dispersion * _binomial_variance(expected, periods)
    statistic = np.sum((periods.counts_over(threshold) - expected) ** 2 / variance)
    return TrendStatistic(statistic, chdtrc(df, statistic), df, threshold, expected)


def _q2_test(periods: Periods, k: int, dispersion: float) -> TrendStatistic:
    """Test each later period's count against the first's: equation (26).

    Every term shares the first period's threshold, so the limit is not the paper's χ².
    """
    threshold = periods.first_threshold(k)
    counts = periods.counts_over(threshold)
    first_count, relative_exposure = counts[0], periods.exposure[1:] / periods.exposure[0]
    if first_count < _FEWEST_FOR_Q2:
        warn(
            f"The first period has {first_count} exceedances: too few for the limit of q2, which "
            "then rejects too often. Use a larger k, or method='pearson'.",
            FitWarning,
        )
    statistic = first_count / 2 * np.sum((counts[1:] / (first_count * relative_exposure) - 1) ** 2)
    # The limit is for Poisson counts, and binomial ones vary less.
    variance_factor = dispersion * (1 - first_count / periods.exposure[0])
    pvalue = q2_pvalue(statistic / variance_factor, relative_exposure)
    return TrendStatistic(statistic, pvalue, None, threshold)


def q2_pvalue(x: float, relative_exposure: np.ndarray) -> float:
    """Return P(|D|² / 2 > x) for a normal D with covariance diag(1 / relative_exposure) + 11'.

    A weighted sum of m χ²(1) is its least weight times χ²(m + 2J), where J is a sum of negative
    binomial counts. The law of J comes from its generating function, by a Fourier transform.
    """
    from scipy.special import chdtrc

    weights = np.linalg.eigvalsh(np.diag(1 / relative_exposure) + 1) / 2
    ratios = weights / weights[0]
    # J has a mean under half the sum of the ratios, and a tail that falls as exp(-J / the largest).
    # The transform is long enough that the mass beyond its end is lost in rounding.
    size = 2 ** int(np.ceil(np.log2(40 * ratios[-1] + 2 * ratios.sum())))
    circle = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    log_generating = sum(-0.5 * np.log(ratio - (ratio - 1) * circle) for ratio in ratios)
    mass = np.fft.irfft(np.exp(log_generating), size)
    pvalue = mass @ chdtrc(len(weights) + 2 * np.arange(size), x / weights[0])
    return float(np.clip(pvalue, _LEAST_Q2_PVALUE, 1))


def q1_test(
    periods: Periods, k: int, dispersion: float, permutations: int, rng: np.random.Generator
) -> TrendStatistic:
    """Test each later period's threshold against the first's: equation (25).

    The p-value comes from dealing the observations out to the periods at random.
    """
    top = _positive_top(periods, k, "q1")
    if dispersion > 1:
        warn(
            f"Yearly counts of exceedances vary {dispersion:.1f} times as much as independent "
            "ones, and q1 then rejects too often. Use a longer run, or method='score'.",
            FitWarning,
        )

    def statistic(top: np.ndarray) -> float:
        return float(k / 2 * np.sum(_pareto_log_risk(top, periods.exposure) ** 2))

    # A period has a slot for each observation. Rounding error in its exposure must not add one.
    sizes = np.ceil(periods.exposure - 1e-6).astype(int)
    slots = np.repeat(np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes))), sizes)
    # Only the largest values matter: deal enough that the shortest period expects some eight
    # standard deviations more than k, and so all but surely gets k + 1.
    enough = int((k + 8 * np.sqrt(k) + 20) * sizes.sum() / sizes.min())
    values = periods.pooled_values[periods.pooled_values > 0][: min(enough, len(slots))]
    observed, as_extreme, undefined = statistic(top), 0, 0
    for _ in range(permutations):
        period_of_value = rng.choice(slots, len(values), replace=False)
        dealt = np.bincount(period_of_value, minlength=len(sizes))
        if dealt.min() <= k:
            undefined += 1
            continue
        first_dealt = (np.cumsum(dealt) - dealt)[:, None] + np.arange(k + 1)
        permuted_top = values[np.argsort(period_of_value, kind="stable")[first_dealt]]
        # Where Hill's estimate is 0, or the statistic equals the observed one but for rounding,
        # the permutation counts as extreme.
        all_tied = (permuted_top[1:, 0] == permuted_top[1:, -1]).all()
        if all_tied or statistic(permuted_top) >= observed * (1 - 1e-12):
            as_extreme += 1
    if undefined > _MOST_UNDEFINED_SHARE * permutations:
        warn(
            f"In {undefined} of {permutations} permutations a period had no positive threshold. "
            "They count as extreme, so the p-value is too large. Use a smaller k.",
            FitWarning,
        )
    pvalue = (1 + as_extreme + undefined) / (1 + permutations)
    return TrendStatistic(observed, pvalue, None, top[0, -1])


ESTIMATORS = {
    "pooled": _pooled_estimate,
    "c1": _c1_estimate,
    "c2": _c2_estimate,
    "c3": _c3_estimate,
}
ASYMPTOTIC_TESTS = {
    "score": _score_test,
    "pearson": _pearson_test,
    "q2": _q2_test,
    "loglinear": _loglinear_test,
}
