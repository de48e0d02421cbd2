"""Figures for choosing a threshold."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_extremes.common import ModelError, check
from bayes_extremes.plot._canvas import COLOURS, GUIDE, axes, legend, plain

_LINE: dict[str, Any] = {"color": COLOURS[0], "marker": "o", "markersize": 3}


def mean_excess(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Mean excess against the threshold: a straight line where the excesses are Pareto.

    Parameters
    ----------
    table : DataFrame
        From `frequentist.mean_excess`.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> table = fq.mean_excess(np.random.default_rng(0).exponential(size=500))
    >>> be.plot.mean_excess(table).get_ylabel()
    'Mean excess'
    """
    _require(table, "mean_excess", "mean_excess")
    ax = _scan_axes(ax, table, "Mean excess")
    legend(ax, _band(ax, table, "mean_excess", "lower", "upper"))
    return ax


def parameter_stability(
    table: pd.DataFrame, *, parameter: str = "shape", ax: Axes | None = None
) -> Axes:
    """A fitted parameter against the threshold: level where the excesses are Pareto.

    Thresholds without valid standard errors have a cross at the foot of the plot.

    Parameters
    ----------
    table : DataFrame
        From `frequentist.parameter_stability`.
    parameter : {"shape", "modified_scale"}
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> table = fq.parameter_stability(np.random.default_rng(0).exponential(size=500))
    >>> be.plot.parameter_stability(table).get_ylabel()
    'Shape'
    """
    check.choice("parameter", parameter, ("shape", "modified_scale"))
    _require(table, f"{parameter}_lower", "parameter_stability")
    ax = _scan_axes(ax, table, parameter.replace("_", " ").capitalize())
    entries = _band(ax, table, parameter, f"{parameter}_lower", f"{parameter}_upper")
    marked = table.index[table["status"] != "ok"]
    if len(marked):
        foot = np.full(len(marked), 0.03)
        (crosses,) = ax.plot(
            marked, foot, "x", color=COLOURS[1], transform=ax.get_xaxis_transform()
        )
        entries.append((crosses, "No valid standard errors"))
    legend(ax, entries)
    return ax


def threshold_choice(suggestion: Any, *, ax: Axes | None = None) -> Axes:
    """The discrepancy of every candidate threshold, with the smallest marked.

    Parameters
    ----------
    suggestion : ThresholdChoice
        From `frequentist.suggest_threshold`.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, bayes_extremes as be, frequentist as fq
    >>> choice = fq.suggest_threshold(np.random.default_rng(0).exponential(size=200), seed=1)
    >>> be.plot.threshold_choice(choice).get_ylabel()
    'Expected quantile discrepancy'
    """
    table: Any = getattr(suggestion, "evidence", None)
    _require(table, "discrepancy", "suggest_threshold")
    ax = _scan_axes(ax, table, "Expected quantile discrepancy")
    (line,) = ax.plot(table.index, table["discrepancy"], **_LINE)
    ax.set_yscale("log")  # The highest thresholds can be a hundred times worse than the rest.
    chosen = ax.axvline(suggestion.threshold, color=COLOURS[1], linestyle="--")
    label = f"Suggested: {suggestion.threshold:.6g} ({suggestion.peaks} peaks)"
    legend(ax, [(line, "Candidates"), (chosen, label)])
    return ax


def _require(table: Any, column: str, maker: str) -> None:
    if not isinstance(table, pd.DataFrame) or not {column, "peaks"} <= set(table.columns):
        raise ModelError(
            f"This plot takes the result of frequentist.{maker}(record); call that first."
        )


def _scan_axes(ax: Axes | None, table: pd.DataFrame, ylabel: str) -> Axes:
    """Labelled axes, with the number of peaks at a few thresholds along the top."""
    ax = axes(ax)
    label = table.attrs.get("label")
    ax.set(xlabel=plain(f"Threshold: {label}" if label else "Threshold"), ylabel=ylabel)
    ax.locator_params(axis="x", nbins=7)
    ax.yaxis.set_major_formatter("{x:g}")  # A common factor would print over the top axis.
    if len(table):
        levels = table.index.to_numpy()
        even = np.linspace(levels.min(), levels.max(), 6)
        shown = np.unique(np.abs(levels[:, None] - even).argmin(0))
        top = ax.secondary_xaxis("top")
        top.set_ticks(levels[shown], [str(count) for count in table["peaks"].iloc[shown]])
        top.tick_params(labelsize="small", color=GUIDE["color"])
        top.set_xlabel("Peaks", fontsize="small")
    return ax


def _band(
    ax: Axes, table: pd.DataFrame, estimate: str, lower: str, upper: str
) -> list[tuple[Any, str]]:
    (line,) = ax.plot(table.index, table[estimate], **_LINE)
    band = ax.fill_between(
        table.index, table[lower], table[upper], color=COLOURS[0], alpha=0.2, linewidth=0
    )
    prob = table.attrs.get("prob")
    return [(line, "Estimate"), (band, f"{100 * prob:g}% interval" if prob else "Interval")]
