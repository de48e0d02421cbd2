"""How the choices behind an answer bear on it: the weights of thresholds, and sensitivity."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_extremes.common import ModelError
from bayes_extremes.plot import _canvas


def threshold_weights(averages: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the weight of each threshold, with the number of peaks beyond it along the top.

    Parameters
    ----------
    averages : ThresholdAverage or dict of them
        From `bayes_extremes.average_thresholds`.
    ax : matplotlib.axes.Axes, optional
    """
    named = _canvas.by_name(averages, "scores")
    ax, entries = _canvas.axes(ax, (7, 4)), []
    styles = zip(cycle(_canvas.COLOURS), cycle("osD^"), strict=False)
    for (name, average), (colour, marker) in zip(named.items(), styles, strict=False):
        weights = average.weights
        entries.append((ax.plot(weights.index, weights, color=colour, marker=marker)[0], name))
    first = next(iter(named.values()))
    thresholds = first.weights.index.to_numpy()
    even = ax.axhline(1 / len(thresholds), linestyle=":", **_canvas.GUIDE)
    _canvas.legend(ax, [*(each for each in entries if each[1]), (even, "Equal weights")])
    shown = thresholds[:1].tolist()
    for threshold in thresholds:
        if abs(threshold - shown[-1]) > 0.06 * np.ptp(thresholds):
            shown.append(threshold)
    top = ax.secondary_xaxis("top")
    top.set_ticks(shown, [str(len(first.fits[each].sample)) for each in shown])
    top.set_xlabel("Peaks beyond it")
    units = f" ({first.sample.units})" if first.sample.units else ""
    ax.set(xlabel=_canvas.plain(f"Threshold{units}"), ylabel="Weight", ylim=(0, None))
    ax.grid(alpha=0.25)
    return ax


def sensitivity(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the design level under each choice, against the interval as fitted.

    Parameters
    ----------
    table : pandas.DataFrame
        From `bayes_extremes.sensitivity`.
    ax : matplotlib.axes.Axes, optional
    """
    if not {"estimate", "lower", "upper", "predictive"} <= set(getattr(table, "columns", ())):
        raise ModelError("This plot takes the table from be.sensitivity(fit).")
    ax, rows = _canvas.axes(ax, (7, 1.5 + 0.4 * len(table))), np.arange(len(table))
    blue, orange = _canvas.COLOURS[:2]
    fitted = table.iloc[0]
    ax.axvspan(fitted.lower, fitted.upper, color=blue, alpha=0.1, linewidth=0)
    ax.axvline(fitted.predictive, linestyle=":", **_canvas.GUIDE)
    entries = [
        (ax.plot(table.estimate, rows, "o", color=blue)[0], "Estimate"),
        (ax.plot(table.predictive, rows, "D", color=orange, markersize=5)[0], "Predictive"),
        (
            ax.hlines(rows, table.lower, table.upper, color=blue, zorder=1),
            f"{100 * table.attrs.get('prob', 0.95):g}% interval",
        ),
    ]
    ax.set_yticks(rows, [_canvas.plain(name) for name in table.index])
    # One interval that is very much wider runs off the plot, and does not flatten the others.
    core = [fitted.lower, fitted.upper, *table.estimate, *table.predictive]
    left, right = ax.get_xlim()
    if np.ptp(core):
        ax.set_xlim(max(left, min(core) - np.ptp(core)), min(right, max(core) + np.ptp(core)))
    period = f"{table.attrs['period']:g}-year level of " if "period" in table.attrs else ""
    label = _canvas.plain(period + table.attrs.get("label", "the variable"))
    ax.set(xlabel=label, ylim=(len(table) - 0.5, -0.5))
    _canvas.legend(ax, entries, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    ax.grid(axis="x", alpha=0.25)
    return ax
