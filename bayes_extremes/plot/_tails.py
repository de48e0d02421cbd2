"""Figures of the methods in `frequentist` that study a tail through its k largest values.

These are the estimators of the tail index, the trend in the risk of exceeding a high level, and the
tests of whether several series have the same tail.
"""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_extremes.common import ModelError
from bayes_extremes.plot._canvas import (
    BLUE,
    COLOURS,
    DATA,
    GUIDE,
    VERMILION,
    LegendEntries,
    draw_legend,
    escaped,
    get_axes,
    interval_label,
)
from bayes_extremes.plot.figures import finds_fonts

# A path over fewer values of k than this has a dot at each. On a longer one they would merge.
_DOTTED_PATH_LIMIT = 30


# The tail index.


@finds_fonts
def tail_index(results: Any, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the estimated shape against k. Choose k where the path is flat.

    Parameters
    ----------
    results : result, or list or dict of results
        From `frequentist.tail_index` with an array of k. A single one gets its pointwise band.
    prob : float
        The probability of the band.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=2000)
    >>> be.plot.tail_index(fq.tail_index(values, range(20, 300), method="moment")).get_ylabel()
    'Shape'
    """
    tables = [
        (name, result.to_frame(prob=prob).sort_index()) for name, result in _named_results(results)
    ]
    ax = get_axes(ax)
    ax.axhline(0, **GUIDE)
    entries: LegendEntries = []
    for position, (name, table) in enumerate(tables):
        marker = "o" if len(table) < _DOTTED_PATH_LIMIT else None
        (line,) = ax.plot(table["shape"], marker=marker, markersize=3, **_line_style(position))
        entries.append((line, name))
        if len(tables) == 1 and table["se"].notna().any():
            band = ax.fill_between(
                table.index, table["lower"], table["upper"], color=BLUE, alpha=0.2, lw=0
            )
            entries.append((band, interval_label(prob)))
    ax.set(xlabel="Number of largest values, k", ylabel="Shape")
    draw_legend(ax, entries)
    return ax


@finds_fonts
def exponential(results: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the largest values and fitted tails against minus the log of the tail probability.

    An exponential tail is a straight line; a heavy one bends up and a bounded one down.

    Parameters
    ----------
    results : result, or list or dict of results
        From `frequentist.tail_index`, each with a single k.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=2000)
    >>> be.plot.exponential(fq.tail_index(values, 200, method="mle")).get_ylabel()
    'Value'
    """
    named = _named_results(results)
    curves = [(name, result.exponential_curves()) for name, result in named]
    ax = get_axes(ax)
    entries: LegendEntries = []
    already_drawn: list[Any] = []
    for position, (name, (observed, fitted)) in enumerate(curves):
        if not any(observed.equals(other) for other in already_drawn):
            (dots,) = ax.plot(observed, zorder=3, **DATA)
            already_drawn.append(observed)
        (line,) = ax.plot(fitted, **_line_style(position))
        entries.append((line, name))
    _, first = named[0]
    ax.set(xlabel="−log of the tail probability", ylabel=escaped(first.label))
    draw_legend(ax, [(dots, "Observed"), *entries])
    return ax


def _named_results(results: Any) -> list[tuple[str, Any]]:
    """Pair each result of `tail_index` with its name: its key in a dict, or else its method."""
    if isinstance(results, Mapping):
        named = [(str(name), result) for name, result in results.items()]
    else:
        listed = results if isinstance(results, list | tuple) else [results]
        named = [(str(getattr(result, "method", "")), result) for result in listed]
    if not named or not all(hasattr(result, "exponential_curves") for _, result in named):
        raise ModelError(
            "This plot takes a result of frequentist.tail_index, or a list or dict of them."
        )
    return named


def _line_style(position: int) -> dict[str, Any]:
    """Return a colour for each of the seven methods, and other dashes once the colours run out."""
    colours, dashes = (*COLOURS, "0.25"), ("-", "--", ":")
    lap, index = divmod(position, len(colours))
    return {"color": colours[index], "linestyle": dashes[lap % len(dashes)], "linewidth": 1.3}


# The trend in a tail.


@finds_fonts
def tail_trend(trend: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the log relative risk of each period, and the fitted line.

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
    table, ax = trend.periods, get_axes(ax)
    has_risk = np.isfinite(table.log_risk)
    ax.axhline(0, **GUIDE)
    (dots,) = ax.plot(table.time[has_risk], table.log_risk[has_risk], **DATA)
    (line,) = ax.plot(table.time, table.fitted, color=BLUE)
    entries = [(dots, "Periods"), (line, f"{trend.method}: {trend.per_decade:+.1%} a decade")]
    if not has_risk.all():
        empty = table.time[~has_risk]
        foot = np.full(len(empty), 0.02)
        (marks,) = ax.plot(empty, foot, "v", color=VERMILION, transform=ax.get_xaxis_transform())
        entries.append((marks, "No exceedance"))
    ax.set(xlabel="Year", ylabel="Log relative risk")
    draw_legend(ax, entries)
    return ax


@finds_fonts
def tail_trend_test(test: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the exceedances of each period, and those expected under the null hypothesis.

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
    counts, ax = test.counts, get_axes(ax)
    (dots,) = ax.plot(counts["time"], counts["exceedances"], clip_on=False, **DATA)
    (line,) = ax.plot(counts["time"], counts["expected"], color=BLUE)
    null = "a log-linear" if test.method == "loglinear" else "a constant"
    ax.set(xlabel="Year", ylabel=f"Values beyond {test.threshold:.6g}", ylim=(0, None))
    label = f"Expected at {null} risk; {test.method} test, p = {test.pvalue:.2g}"
    draw_legend(ax, [(dots, "Periods"), (line, label)])
    return ax


@finds_fonts
def tail_trend_path(path: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the trend with its pointwise interval, or the p-value of a test, against k.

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
    results = list(path) if isinstance(path, list | tuple) else [path]
    # An estimator's table starts with the trend c, and a test's with its statistic.
    first_columns = {next(iter(getattr(result, "table", ())), None) for result in results}
    if first_columns not in ({"c"}, {"statistic"}):
        raise ModelError(
            "This plot takes results of frequentist.tail_trend_path, all of estimators or all of "
            "tests."
        )
    are_tests = first_columns == {"statistic"}
    ax = get_axes(ax)
    entries: LegendEntries = []
    for result, colour in zip(results, cycle(COLOURS), strict=False):
        table, label = result.table, result.method
        (line,) = ax.plot(table.index, table["pvalue" if are_tests else "c"], ".-", color=colour)
        if not are_tests:
            ax.fill_between(table.index, table.lower, table.upper, color=colour, alpha=0.15, lw=0)
            label += f", {interval_label(result.prob)}"
        entries.append((line, label))
    if are_tests:
        significance = 1 - results[0].prob
        entries.append((ax.axhline(significance, **GUIDE), f"{100 * significance:g}% level"))
        ax.set_yscale("log")
    else:
        ax.axhline(0, **GUIDE)
    ax.set(xlabel="Extremes in a period, k", ylabel="p-value" if are_tests else "Trend c")
    draw_legend(ax, entries)
    return ax


# Tests of equal tails.


@finds_fonts
def equality(test: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the statistic of an equality test against those of its windows.

    Parameters
    ----------
    test : result of `frequentist.equality_test`
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_extremes as be
    >>> import frequentist as fq
    >>> x, y = np.random.default_rng(0).exponential(size=(2, 2048))
    >>> be.plot.equality(fq.equality_test(x, y)).get_ylabel()
    'Windows'
    """
    if not hasattr(test, "window_statistics"):
        raise ModelError("This plot takes the result of equality_test.")
    ax = get_axes(ax)
    finite = test.window_statistics[np.isfinite(test.window_statistics)]
    bars: Any = ax.hist(finite, bins=30, color=BLUE, alpha=0.5)[2]
    infinite = len(test.window_statistics) - len(finite)
    entries = [
        (bars[0], f"Windows of {test.window}" + (f" ({infinite} infinite)" if infinite else "")),
        (ax.axvline(test.statistic, color=VERMILION), f"Whole series, p = {test.pvalue:.3f}"),
    ]
    if np.isfinite(test.critical_value):
        line = ax.axvline(test.critical_value, linestyle="--", **GUIDE)
        entries.append((line, f"Critical value at {100 * test.alpha:g}%"))
    ax.set(xlabel="Scaled distance between the fitted tails", ylabel="Windows")
    ax.set_xlim(left=0)
    draw_legend(ax, entries)
    return ax


@finds_fonts
def dendrogram(
    tests: Any, alpha: float = 0.05, *, bonferroni: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw the complete-linkage tree of several series, with 1 - p as their dissimilarity.

    Parameters
    ----------
    tests : result of `frequentist.pairwise_equality`
    alpha, bonferroni
        Where to cut, as in its `clusters`. Each cluster has a colour, and its number by each name.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np
    >>> import bayes_extremes as be
    >>> import frequentist as fq
    >>> a, b, c = np.random.default_rng(0).exponential(size=(3, 2048))
    >>> be.plot.dendrogram(fq.pairwise_equality({"a": a, "b": b, "c": 5 * c})).get_xlabel()
    '1 - p'
    """
    from scipy.cluster import hierarchy

    if not hasattr(tests, "linkage"):
        raise ModelError("This plot takes the result of pairwise_equality.")
    clusters = tests.clusters(alpha, bonferroni=bonferroni)
    significance = tests.level(alpha, bonferroni=bonferroni)
    linkage = tests.linkage
    # SciPy numbers the leaves first, and then the links. A link under the cut has the colour of its
    # cluster, and one that joins clusters is grey.
    colours = [COLOURS[(number - 1) % len(COLOURS)] for number in clusters]
    for left, right, height, _ in linkage:
        colours.append(colours[int(min(left, right))] if height < 1 - significance else "0.3")
    tree = hierarchy.dendrogram(linkage, no_plot=True, link_color_func=colours.__getitem__)

    ax = get_axes(ax, (7, max(3, 1.2 + 0.3 * len(clusters))))
    for x, y, colour in zip(tree["dcoord"], tree["icoord"], tree["color_list"], strict=True):
        ax.plot(x, y, color=colour)
    labels = [f"{escaped(clusters.index[i])} ({clusters.iloc[i]})" for i in tree["leaves"]]
    ax.set_yticks(5 + 10 * np.arange(len(labels)), labels)  # SciPy puts leaves at 5, 15, 25, ...
    for label, leaf in zip(ax.get_yticklabels(), tree["leaves"], strict=True):
        label.set_color(colours[leaf])
    cut = ax.axvline(1 - significance, linestyle="--", **GUIDE)
    ax.set(xlim=(-0.01, 1.03), ylim=(10 * len(labels), 0), xlabel="1 - p")
    ax.set_ylabel("Series (cluster)")
    entry = (cut, f"Cut at p = {significance:.2g}" + (" (Bonferroni)" if bonferroni else ""))
    draw_legend(ax, [entry], loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    return ax
