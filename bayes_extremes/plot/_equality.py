"""Figures for the tests of equal tails."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_extremes.common import ModelError
from bayes_extremes.plot._canvas import COLOURS, GUIDE, axes, legend, plain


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
    ax = axes(ax)
    finite = test.window_statistics[np.isfinite(test.window_statistics)]
    hidden = len(test.window_statistics) - len(finite)
    bars: Any = ax.hist(finite, bins=30, color=COLOURS[0], alpha=0.5)[2]
    entries = [
        (bars[0], f"Windows of {test.window}" + (f" ({hidden} infinite)" if hidden else "")),
        (ax.axvline(test.statistic, color=COLOURS[1]), f"Whole series, p = {test.pvalue:.3f}"),
    ]
    if np.isfinite(test.critical_value):
        line = ax.axvline(test.critical_value, linestyle="--", **GUIDE)
        entries.append((line, f"Critical value at {100 * test.alpha:g}%"))
    ax.set(xlabel="Scaled distance between the fitted tails", ylabel="Windows")
    ax.set_xlim(left=0)
    legend(ax, entries)
    return ax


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
    clusters, level = (f(alpha, bonferroni=bonferroni) for f in (tests.clusters, tests.level))
    linkage, apart = tests.linkage, "0.3"
    colours = [COLOURS[(number - 1) % len(COLOURS)] for number in clusters]
    for left, right in linkage[:, :2].astype(int):
        joined = linkage[len(colours) - len(clusters), 2] < 1 - level
        colours.append(colours[min(left, right)] if joined else apart)
    tree = hierarchy.dendrogram(linkage, no_plot=True, link_color_func=colours.__getitem__)
    ax = axes(ax, (7, max(3, 1.2 + 0.3 * len(clusters))))
    for heights, places, colour in zip(
        tree["dcoord"], tree["icoord"], tree["color_list"], strict=True
    ):
        ax.plot(heights, places, color=colour)
    labels = [f"{plain(clusters.index[i])} ({clusters.iloc[i]})" for i in tree["leaves"]]
    ax.set_yticks(5 + 10 * np.arange(len(labels)), labels)  # where SciPy puts the leaves
    for label, leaf in zip(ax.get_yticklabels(), tree["leaves"], strict=True):
        label.set_color(colours[leaf])
    cut = ax.axvline(1 - level, linestyle="--", **GUIDE)
    ax.set(xlim=(-0.01, 1.03), ylim=(10 * len(labels), 0), xlabel="1 - p")
    ax.set_ylabel("Series (cluster)")
    entry = (cut, f"Cut at p = {level:.2g}" + (" (Bonferroni)" if bonferroni else ""))
    legend(ax, [entry], loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    return ax
