"""Figures of the trend in a tail."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_extremes.common import ModelError
from bayes_extremes.plot._canvas import COLOURS, DATA, GUIDE, axes, legend


def tail_trend(trend: Any, *, ax: Axes | None = None) -> Axes:
    """The log relative risk of each period, and the fitted line.

    Parameters
    ----------
    trend : TailTrend
        From `frequentist.tail_trend`.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> trend = fq.tail_trend(np.random.default_rng(0).exponential(size=(10, 300)), 30)
    >>> be.plot.tail_trend(trend).get_ylabel()
    'Log relative risk'
    """
    if not hasattr(trend, "per_decade"):
        raise ModelError("This plot takes the result of frequentist.tail_trend.")
    table, ax = trend.periods, axes(ax)
    seen = np.isfinite(table.log_risk)
    ax.axhline(0, **GUIDE)
    (points,) = ax.plot(table.time[seen], table.log_risk[seen], **DATA)
    (line,) = ax.plot(table.time, table.fitted, color=COLOURS[0])
    entries = [(points, "Periods"), (line, f"{trend.method}: {trend.per_decade:+.1%} a decade")]
    if not seen.all():
        empty, edge = table.time[~seen], ax.get_xaxis_transform()
        (marks,) = ax.plot(empty, np.full(len(empty), 0.02), "v", color=COLOURS[1], transform=edge)
        entries.append((marks, "No exceedance"))
    ax.set(xlabel="Year", ylabel="Log relative risk")
    legend(ax, entries)
    return ax


def tail_trend_test(test: Any, *, ax: Axes | None = None) -> Axes:
    """The exceedances of each period, and those expected under the null hypothesis.

    Parameters
    ----------
    test : TailTrendTest
        From `frequentist.tail_trend_test`.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> test = fq.tail_trend_test(np.random.default_rng(0).exponential(size=(10, 300)), 30)
    >>> be.plot.tail_trend_test(test).get_xlabel()
    'Year'
    """
    if not hasattr(test, "counts"):
        raise ModelError("This plot takes the result of frequentist.tail_trend_test.")
    counts, ax = test.counts, axes(ax)
    (points,) = ax.plot(counts["time"], counts["exceedances"], clip_on=False, **DATA)
    (line,) = ax.plot(counts["time"], counts["expected"], color=COLOURS[0])
    null = "a log-linear" if test.method == "loglinear" else "a constant"
    ax.set(xlabel="Year", ylabel=f"Values beyond {test.threshold:.6g}", ylim=(0, None))
    label = f"Expected at {null} risk; {test.method} test, p = {test.pvalue:.2g}"
    legend(ax, [(points, "Periods"), (line, label)])
    return ax


def tail_trend_path(path: Any, *, ax: Axes | None = None) -> Axes:
    """The trend with its pointwise interval, or the p-value of a test, against k.

    Parameters
    ----------
    path : TailTrendPath, or a list of them
        From `frequentist.tail_trend_path`; all of estimators or all of tests.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=(10, 300))
    >>> be.plot.tail_trend_path(fq.tail_trend_path(values, range(10, 50))).get_ylabel()
    'Trend c'
    """
    paths = list(path) if isinstance(path, list | tuple) else [path]
    kinds = {next(iter(getattr(each, "table", ())), None) for each in paths}
    if kinds not in ({"c"}, {"statistic"}):
        raise ModelError(
            "This plot takes results of frequentist.tail_trend_path, all of estimators or all of "
            "tests."
        )
    ax, tests, entries = axes(ax), kinds == {"statistic"}, []
    for i, each in enumerate(paths):
        table, colour, label = each.table, COLOURS[i % len(COLOURS)], each.method
        (line,) = ax.plot(table.index, table["pvalue" if tests else "c"], ".-", color=colour)
        if not tests:
            ax.fill_between(table.index, table.lower, table.upper, color=colour, alpha=0.15, lw=0)
            label += f", {100 * each.prob:g}% interval"
        entries.append((line, label))
    guide = ax.axhline(1 - paths[0].prob if tests else 0, **GUIDE)
    if tests:
        ax.set_yscale("log")
        entries.append((guide, f"{100 * (1 - paths[0].prob):g}% level"))
    ax.set(xlabel="Extremes in a period, k", ylabel="p-value" if tests else "Trend c")
    legend(ax, entries)
    return ax
