"""The trend in the risk of extremes, after de Haan, Klein Tank and Neves."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import FitError, FitWarning, ModelError, check, warn
from frequentist.tail_trends import _statistics as statistics
from frequentist.tail_trends._estimators import ESTIMATORS, moment_shape
from frequentist.tail_trends._periods import Periods, as_periods
from frequentist.tail_trends._results import TailTrend, TailTrendPath, TailTrendTest

_TESTS = ("score", "pearson", "q1", "q2", "loglinear")
_ESTIMATE_COLUMNS = ("c", "se", "lower", "upper", "per_year", "per_decade", "shape", "threshold")
_TEST_COLUMNS = ("statistic", "pvalue", "threshold")


def tail_trend(
    data: Any,
    k: int,
    *,
    method: str = "pooled",
    period_years: float = 5,
    run: Any = None,
    tail: str = "upper",
    months: Any = None,
    exposure: Any = None,
    dispersion: float | None = None,
    prob: float = 0.95,
) -> TailTrend:
    """Estimate how the risk of exceeding any high level changes with time.

    The model is ``P(X(s) > x) / P(X(0) > x) = exp(c s)`` for high x, where s runs from 0 in the
    first period to 1 in the last.

    Parameters
    ----------
    data : Series, DataArray, or a sequence of arrays
        A dated record, which is declustered and cut into periods; or the independent values of
        each of several consecutive periods.
    k : int
        The number of extremes in a period, on average for ``"pooled"``.
    method : {"pooled", "c1", "c2", "c3"}
        ``"pooled"`` fits the counts over one threshold for the whole record, and is much the most
        precise. The others are the paper's: ``"c3"`` counts over the first period's threshold,
        while ``"c1"`` (Pareto tails only) and ``"c2"`` follow a high quantile and need it positive.
    period_years : float
        The length of a period; a whole number for a dated record.
    run : str, timedelta or int, optional
        From the most extreme down, a value is kept unless one within this time, or this many
        steps, is kept already. By default one day; 0 keeps all.
    tail : {"upper", "lower"}
    months : sequence of int, optional
        The season to keep, such as ``[12, 1, 2]``.
    exposure : sequence of float, optional
        For arrays that hold only some of each period's values, the number they were picked from.
    dispersion : float, optional
        Multiplies the variance. By default 1, unless the yearly counts of a dated record vary
        significantly more than independent ones; then it is their variance over their mean.
    prob : float
        The level of the intervals.

    Returns
    -------
    TailTrend
        With `c`, `se`, `per_year`, `per_decade`, `periods`, `summary()` and `plot()`.

    References
    ----------
    de Haan, Klein Tank and Neves, On tail trend detection: modeling relative risk.

    Examples
    --------
    >>> import numpy as np, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=(18, 1000))
    >>> trend = fq.tail_trend(values + np.linspace(0, 1, 18)[:, None], 50)
    >>> trend.lower < 1 < trend.upper, trend.span
    (True, 85.0)
    """
    check.choice("method", method, ESTIMATORS)
    k, prob = check.whole("k", k, 1), check.probability("prob", prob)
    periods = as_periods(data, period_years, run=run, tail=tail, months=months, exposure=exposure)
    return _estimate(_usable(periods, method), k, method, dispersion, prob)


def tail_trend_test(
    data: Any,
    k: int,
    *,
    method: str = "score",
    period_years: float = 5,
    run: Any = None,
    tail: str = "upper",
    months: Any = None,
    exposure: Any = None,
    dispersion: float | None = None,
    permutations: int = 999,
    seed: Any = None,
) -> TailTrendTest:
    """Test whether the risk of extremes is constant, or whether its trend is log-linear.

    Parameters
    ----------
    data, k, period_years, run, tail, months, exposure, dispersion
        As for `tail_trend`.
    method : {"score", "pearson", "q1", "q2", "loglinear"}
        ``"score"`` looks for a steady trend, on both sides; its statistic is standard normal, and
        positive for a rising risk. ``"pearson"`` looks for any difference between periods, as do
        the paper's ``"q1"`` (by permutation) and ``"q2"``. ``"loglinear"`` checks the model of
        `tail_trend`: a small p-value says that one slope does not describe the change.
    permutations : int
    seed : int or Generator, optional
        Both for ``"q1"``.

    Returns
    -------
    TailTrendTest
        With `statistic` and `pvalue`.

    Examples
    --------
    >>> import numpy as np, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=(18, 1000))
    >>> fq.tail_trend_test(values + np.linspace(0, 1, 18)[:, None], 50).pvalue < 0.001
    True
    """
    check.choice("method", method, _TESTS)
    k, permutations = check.whole("k", k, 1), check.whole("permutations", permutations, 19)
    rng = check.generator(seed)
    periods = as_periods(data, period_years, run=run, tail=tail, months=months, exposure=exposure)
    return _test(_usable(periods, method), k, method, dispersion, permutations, rng)


def tail_trend_path(
    data: Any,
    k: Any,
    *,
    method: str = "pooled",
    period_years: float = 5,
    run: Any = None,
    tail: str = "upper",
    months: Any = None,
    exposure: Any = None,
    dispersion: float | None = None,
    prob: float = 0.95,
    permutations: int = 999,
    seed: Any = None,
) -> TailTrendPath:
    """An estimate or a test of the tail trend at many k, to look for a stable stretch.

    Parameters
    ----------
    k : sequence of int
    method : str
        Any method of `tail_trend` or `tail_trend_test`.
    data, period_years, run, tail, months, exposure, dispersion, prob, permutations, seed
        As for those functions.

    Returns
    -------
    TailTrendPath
        With `table` and `plot()`. Where a k has no estimate its row is NaN, with a warning.

    Examples
    --------
    >>> import numpy as np, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=(18, 1000))
    >>> fq.tail_trend_path(values, range(20, 60, 10)).table.index.tolist()
    [20, 30, 40, 50]
    """
    check.choice("method", method, [*ESTIMATORS, *_TESTS])
    ks = sorted({check.whole("k", each, 1) for each in (k if np.iterable(k) else [k])})
    if not ks:
        raise ModelError("k is empty. Give some numbers of extremes, such as range(10, 61).")
    prob, rng = check.probability("prob", prob), check.generator(seed)
    permutations = check.whole("permutations", permutations, 19)
    periods = as_periods(data, period_years, run=run, tail=tail, months=months, exposure=exposure)
    periods = _usable(periods, method)
    columns = _TEST_COLUMNS if method in _TESTS else _ESTIMATE_COLUMNS
    rows, failures = np.full((len(ks), len(columns)), np.nan), {}
    for row, each in zip(rows, ks, strict=True):
        try:
            result = (
                _test(periods, each, method, dispersion, permutations, rng)
                if method in _TESTS
                else _estimate(periods, each, method, dispersion, prob)
            )
            row[:] = [getattr(result, name) for name in columns]
        except FitError as error:
            failures[each] = error
    if len(failures) == len(ks):
        raise failures[ks[0]]
    if failures:
        warn(f"No result at k={list(failures)}. {failures[min(failures)]}", FitWarning)
    return TailTrendPath(method, prob, pd.DataFrame(rows, pd.Index(ks, name="k"), list(columns)))


def _usable(periods: Periods, method: str) -> Periods:
    return periods if method in ("pooled", "score") else periods.without_short()


def _dispersion(periods: Periods, k: int, given: float | None) -> float:
    if given is None:
        return periods.dispersion(k)
    return check.positive("dispersion", given, ModelError)


def _estimate(periods: Periods, k: int, method: str, given: float | None, prob: float) -> TailTrend:
    from scipy.special import ndtri

    dispersion = _dispersion(periods, k, given)
    found = ESTIMATORS[method](periods, k)
    c, se = float(found.c), float(np.sqrt(dispersion * found.variance))
    margin = se * float(ndtri(0.5 + prob / 2))
    table = {
        "time": periods.time,
        "exposure": periods.exposure,
        "exceedances": periods.counts(found.threshold),
        "log_risk": found.log_risk,
        "fitted": c * periods.s,
    }
    return TailTrend(
        c=c,
        se=se,
        lower=c - margin,
        upper=c + margin,
        prob=prob,
        span=periods.span,
        shape=moment_shape(periods, k),
        threshold=float(periods.sign * found.threshold),
        dispersion=dispersion,
        method=method,
        k=k,
        _periods=pd.DataFrame(table, index=periods.labels),
    )


def _test(
    periods: Periods,
    k: int,
    method: str,
    given: float | None,
    permutations: int,
    rng: np.random.Generator,
) -> TailTrendTest:
    dispersion = _dispersion(periods, k, given)
    if method == "q1":
        found = statistics.q1(periods, k, dispersion, permutations, rng)
        dispersion = 1.0  # A permutation test has no variance to multiply.
    else:
        found = statistics.BY_FORMULA[method](periods, k, dispersion)
    threshold = float(periods.sign * found.threshold)
    expected = found.expected
    counts = {
        "time": periods.time,
        "exceedances": periods.counts(found.threshold),
        "expected": periods.at_constant_risk(found.threshold) if expected is None else expected,
    }
    statistic, pvalue = float(found.statistic), float(found.pvalue)
    return TailTrendTest(statistic, pvalue, found.df, threshold, dispersion, method, k, counts)
