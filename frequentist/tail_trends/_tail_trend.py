"""The trend in the risk of extremes, after de Haan, Klein Tank and Neves: calls and results.

Each call cuts the data into periods, and applies an estimator or a test at one k, or at many for a
path. The variance is multiplied by a dispersion where the exceedances come in long spells.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    FitError,
    FitWarning,
    ModelError,
    PrintedParts,
    PrintedWithWarnings,
    RepeatedWarnings,
    check,
    keeps_warnings,
    warn,
)
from frequentist.tail_trends._periods import Periods, as_periods
from frequentist.tail_trends._statistics import (
    ASYMPTOTIC_TESTS,
    ESTIMATORS,
    mean_moment_shape,
    q1_test,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TESTS = ("score", "pearson", "q1", "q2", "loglinear")
_ESTIMATE_COLUMNS = ("c", "se", "lower", "upper", "per_year", "per_decade", "shape", "threshold")
_TEST_COLUMNS = ("statistic", "pvalue", "threshold")
_FEWEST_PERMUTATIONS = 19  # With fewer, the p-value cannot reach 5%.
_PERMUTATIONS = 999  # The default, which makes a p-value a whole number of thousandths.


@keeps_warnings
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
) -> "TailTrend":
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
    k, prob = check.whole_number("k", k, 1), check.probability("prob", prob)
    periods = as_periods(data, period_years, run=run, tail=tail, months=months, exposure=exposure)
    return _estimate_trend(_usable_periods(periods, method), k, method, dispersion, prob)


@keeps_warnings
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
    permutations: int = _PERMUTATIONS,
    seed: Any = None,
) -> "TailTrendTest":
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
    k = check.whole_number("k", k, 1)
    permutations = _checked_permutations(method, permutations, seed)
    rng = check.generator(seed)
    periods = as_periods(data, period_years, run=run, tail=tail, months=months, exposure=exposure)
    return _test_trend(_usable_periods(periods, method), k, method, dispersion, permutations, rng)


@keeps_warnings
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
    permutations: int = _PERMUTATIONS,
    seed: Any = None,
) -> "TailTrendPath":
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
        With `table` and `plot()`. Where a k has no estimate its row is NaN. There is one
        warning for each cause, which says at which k it holds.

    Examples
    --------
    >>> import numpy as np, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=(18, 1000))
    >>> fq.tail_trend_path(values, range(20, 60, 10)).table.index.tolist()
    [20, 30, 40, 50]
    """
    check.choice("method", method, [*ESTIMATORS, *_TESTS])
    k_values = sorted(
        {check.whole_number("k", one_k, 1) for one_k in (k if np.iterable(k) else [k])}
    )
    if not k_values:
        raise ModelError("k is empty. Give some numbers of extremes, such as range(10, 61).")
    prob, rng = check.probability("prob", prob), check.generator(seed)
    permutations = _checked_permutations(method, permutations, seed)
    check.needless("the interval of an estimate", prob=method in _TESTS and prob != 0.95)
    periods = as_periods(data, period_years, run=run, tail=tail, months=months, exposure=exposure)
    periods = _usable_periods(periods, method)

    columns = _TEST_COLUMNS if method in _TESTS else _ESTIMATE_COLUMNS
    rows, failures = np.full((len(k_values), len(columns)), np.nan), {}
    result: TailTrend | TailTrendTest
    repeated = RepeatedWarnings()
    for row, one_k in zip(rows, k_values, strict=True):
        try:
            with repeated.at(one_k):
                if method in _TESTS:
                    result = _test_trend(periods, one_k, method, dispersion, permutations, rng)
                else:
                    result = _estimate_trend(periods, one_k, method, dispersion, prob)
            row[:] = [getattr(result, name) for name in columns]
        except FitError as error:
            failures[one_k] = error
    if len(failures) == len(k_values):
        raise failures[k_values[0]]
    repeated.warn(_describe_k)
    if failures:
        warn(f"No result at k={list(failures)}. {failures[min(failures)]}", FitWarning)
    table = pd.DataFrame(rows, pd.Index(k_values, name="k"), list(columns))
    return TailTrendPath(method, prob, table)


def _describe_k(k_values: list[int]) -> str:
    """Name the rising values of k that a warning is about."""
    if len(k_values) == 1:
        return f"k = {k_values[0]}"
    return f"{len(k_values)} values of k, from {k_values[0]} to {k_values[-1]}"


def _usable_periods(periods: Periods, method: str) -> Periods:
    """Leave out short periods, except for the two default methods, which weight by exposure."""
    return periods if method in ("pooled", "score") else periods.without_short_periods()


def _dispersion(periods: Periods, k: int, given: float | None) -> float:
    """Return the factor of the variance: the user's, or else the record's own."""
    if given is None:
        return periods.estimate_dispersion(k)
    return check.positive("dispersion", given, ModelError)


def _estimate_trend(
    periods: Periods, k: int, method: str, dispersion: float | None, prob: float
) -> "TailTrend":
    """Estimate c at one k, with its normal interval and the table of the periods."""
    from scipy.special import ndtri

    dispersion = _dispersion(periods, k, dispersion)
    estimate = ESTIMATORS[method](periods, k)
    c, se = float(estimate.c), float(np.sqrt(dispersion * estimate.variance))
    margin = se * float(ndtri(0.5 + prob / 2))
    table = {
        "time": periods.time,
        "exposure": periods.exposure,
        "exceedances": periods.counts_over(estimate.threshold),
        "log_risk": estimate.log_risk,
        "fitted": c * periods.scaled_time,
    }
    return TailTrend(
        c=c,
        se=se,
        lower=c - margin,
        upper=c + margin,
        prob=prob,
        span=periods.span,
        shape=mean_moment_shape(periods, k),
        threshold=float(periods.sign * estimate.threshold),
        dispersion=dispersion,
        method=method,
        k=k,
        _periods=pd.DataFrame(table, index=periods.labels),
    )


def _checked_permutations(method: str, permutations: int, seed: Any) -> int:
    """Check the number of permutations, and warn if the method has no use for it or the seed."""
    permutations = check.whole_number("permutations", permutations, _FEWEST_PERMUTATIONS)
    if method != "q1":
        is_given = {"permutations": permutations != _PERMUTATIONS, "seed": seed is not None}
        check.needless("the permutation test, method='q1'", **is_given)
    return permutations


def _test_trend(
    periods: Periods,
    k: int,
    method: str,
    dispersion: float | None,
    permutations: int,
    rng: np.random.Generator,
) -> "TailTrendTest":
    """Run one test at one k, and keep the observed and expected counts for its plot."""
    dispersion = _dispersion(periods, k, dispersion)
    if method == "q1":
        test = q1_test(periods, k, dispersion, permutations, rng)
        dispersion = 1.0  # A permutation test has no variance to multiply.
    else:
        test = ASYMPTOTIC_TESTS[method](periods, k, dispersion)
    expected = test.expected
    if expected is None:
        expected = periods.expected_at_constant_risk(test.threshold)
    exceedances = periods.counts_over(test.threshold)
    return TailTrendTest(
        statistic=float(test.statistic),
        pvalue=float(test.pvalue),
        df=test.df,
        threshold=float(periods.sign * test.threshold),
        dispersion=dispersion,
        method=method,
        k=k,
        counts={"time": periods.time, "exceedances": exceedances, "expected": expected},
    )


@dataclass(frozen=True, repr=False, eq=False)
class TailTrend(PrintedWithWarnings):
    """An estimate of the trend in the risk of exceeding any high level.

    Attributes
    ----------
    c, se, lower, upper : float
        The log relative risk of the last period against the first, its standard error, and its
        normal interval of level `prob`.
    span : float
        The years from the middle of the first period to that of the last.
    per_year, per_year_se : float
        ``c / span``, the log relative risk per year: a model's ``risk_time``.
    per_decade : float
        The relative change of the risk in ten years; 0.15 is 15% more.
    shape : float
        The mean moment estimate of all periods but the first. NaN if one has none, as when its
        threshold is not positive.
    threshold : float
        The threshold of all periods for ``"pooled"``, and otherwise that of the first.
    dispersion : float
        The factor by which the variance was multiplied.
    periods : DataFrame
        By period: `time` in years, `exposure` in observations, `exceedances` of `threshold`, and
        the log relative risk as observed (`log_risk`) and as `fitted`.
    method : str
    k : int
    """

    c: float
    se: float
    lower: float
    upper: float
    prob: float
    span: float
    shape: float
    threshold: float
    dispersion: float
    method: str
    k: int
    _periods: pd.DataFrame

    @property
    def periods(self) -> pd.DataFrame:
        """The exceedances and the log relative risk of each period."""
        return self._periods.copy()

    @property
    def per_year(self) -> float:
        """The log relative risk per year: a model's ``risk_time``."""
        return self.c / self.span

    @property
    def per_year_se(self) -> float:
        """The standard error of `per_year`."""
        return self.se / self.span

    @property
    def per_decade(self) -> float:
        """The relative change of the risk in ten years; 0.15 is 15% more."""
        return float(np.expm1(10 * self.per_year))

    def summary(self) -> pd.DataFrame:
        """`c`, `per_year` and `per_decade`, each with its standard error and interval."""
        row = np.array([self.c, self.se, self.lower, self.upper])
        decade = np.expm1(10 * row / self.span)
        decade[1] = 10 * self.per_year_se * (1 + self.per_decade)  # by the delta method
        return pd.DataFrame(
            [row, row / self.span, decade],
            index=["c", "per_year", "per_decade"],
            columns=["estimate", "se", "lower", "upper"],
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the log relative risk of each period, and the fitted line."""
        from bayes_extremes.plot import tail_trend

        return tail_trend(self, ax=ax)

    def _parts(self) -> PrintedParts:
        """Return the title, table and notes to print."""
        title = (
            f"Tail trend by {self.method}: {len(self._periods)} periods, k={self.k}, "
            f"threshold {self.threshold:.6g}"
        )
        note = (
            f"The risk of an extreme changes by {self.per_decade:+.1%} a decade. c is the change "
            f"in its logarithm over {self.span:.4g} years; {100 * self.prob:g}% intervals."
        )
        return [title], self.summary(), [note, *_dispersion_notes(self.dispersion)]


@dataclass(frozen=True, repr=False)
class TailTrendTest(PrintedWithWarnings):
    """A test about the trend in a tail.

    Attributes
    ----------
    statistic, pvalue : float
    df : int or None
        The degrees of freedom, where the reference is χ².
    threshold : float
    dispersion : float
        The factor by which the variance of the counts was multiplied.
    method : str
    k : int
    counts : dict of ndarray
        For each period: its ``time``, its ``exceedances``, and the number ``expected`` under the
        null hypothesis.
    """

    statistic: float
    pvalue: float
    df: int | None
    threshold: float
    dispersion: float
    method: str
    k: int
    counts: dict[str, np.ndarray] = field(compare=False)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each period's exceedances beside those expected under the null hypothesis."""
        from bayes_extremes.plot import tail_trend_test

        return tail_trend_test(self, ax=ax)

    def _parts(self) -> PrintedParts:
        """Return the title, table and notes to print."""
        row = {"statistic": self.statistic, "df": self.df, "pvalue": self.pvalue}
        table = pd.DataFrame([row], index=[self.method]).dropna(axis="columns")
        null = "changes log-linearly" if self.method == "loglinear" else "is constant"
        notes = [f"A small p-value is evidence against the hypothesis that the risk {null}."]
        title = f"Tail trend test: k={self.k}, threshold {self.threshold:.6g}"
        return [title], table, notes + _dispersion_notes(self.dispersion)


@dataclass(frozen=True, repr=False, eq=False)
class TailTrendPath(PrintedWithWarnings):
    """An estimate or a test at each of several k.

    Attributes
    ----------
    table : DataFrame
        By k: `c`, `se`, `lower`, `upper`, `per_year`, `per_decade` and `shape` for an estimator,
        or `statistic` and `pvalue` for a test; and `threshold`.
    method : str
    prob : float
    """

    method: str
    prob: float
    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The results, with a row for each k."""
        return self._table.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimate with its interval, or the p-value, against k."""
        from bayes_extremes.plot import tail_trend_path

        return tail_trend_path(self, ax=ax)

    def _parts(self) -> PrintedParts:
        # The digits of per_year would be rounded away beside those of c.
        table = self._table.drop(columns="per_year", errors="ignore")
        return [f"Tail trend by {self.method}, over k"], table, []


def _dispersion_notes(dispersion: float) -> list[str]:
    """Return a printed note on the dispersion, unless it is 1."""
    note = f"Counts vary {dispersion:.2f} times as much as independent ones; this is allowed for."
    return [] if dispersion == 1 else [note]
