"""The figure of a backtest: each method's loss and risk, by return period."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_extremes.common import ModelError
from bayes_extremes.plot._canvas import COLOURS, GUIDE, escaped, get_panel
from bayes_extremes.plot.figures import finds_fonts

# Bars reach this many standard errors to each side.
_REACH = 2
# A loss over this runs off the plot, so that it does not flatten the others.
_LARGEST_LOSS = 1.5
# The periods of one method are spread over this share of its row.
_ROW_HEIGHT = 0.6
_MARKERS = "osD^v"


@finds_fonts
def backtest(table: pd.DataFrame, *, ax: Any = None) -> Figure:
    """Draw each method's loss and risk, with two standard errors to each side.

    The best method lies furthest to the left in the first panel, and on the line in the second. A
    loss that is too large to show is written at the edge.

    Parameters
    ----------
    table : pandas.DataFrame
        From `bayes_extremes.backtest`.
    ax : two matplotlib.axes.Axes, optional
    """
    has_scores = {"loss", "loss_se", "risk", "risk_se"} <= set(getattr(table, "columns", ()))
    if not has_scores or list(table.index.names) != ["method", "period"]:
        raise ModelError("This plot takes the table from be.backtest(models, records).")
    methods, periods = table.index.unique("method"), table.index.unique("period")
    height = 1.6 + len(methods) * (0.25 + 0.12 * len(periods))
    figure, (loss_ax, risk_ax) = get_panel(ax, 1, 2, (9, height))
    for i, period in enumerate(periods):
        scores = table.xs(period, level="period")
        offset = _ROW_HEIGHT * ((i + 0.5) / len(periods) - 0.5)
        rows = methods.get_indexer(scores.index) + offset
        style = {"color": COLOURS[i % len(COLOURS)], "fmt": _MARKERS[i % len(_MARKERS)]}
        for panel, name in ((loss_ax, "loss"), (risk_ax, "risk")):
            errors = _REACH * scores[f"{name}_se"]
            panel.errorbar(scores[name], rows, xerr=errors, ms=4, label=f"{period:g}", **style)
        _write_large_losses(loss_ax, scores["loss"], rows, style["color"])

    shown = table[table["loss"] <= _LARGEST_LOSS]
    least = min([1.0, *(shown["loss"] - _REACH * shown["loss_se"])])
    right = _LARGEST_LOSS if len(shown) < len(table) else min(loss_ax.get_xlim()[1], _LARGEST_LOSS)
    loss_ax.set_xlim(max(least, 0) - 0.02, right)
    reference = escaped(table.attrs.get("relative_to", "the reference"))
    loss_ax.set_xlabel(f"Loss\n(1 for {reference})")
    risk_ax.set_xlabel("Risk\n(1 if exceeded as often as stated)")
    risk_ax.set_xlim(left=0)
    for panel, labels in ((loss_ax, [escaped(name) for name in methods]), (risk_ax, [])):
        panel.axvline(1, zorder=0, **GUIDE)
        panel.set_yticks(range(len(methods)), labels)
        panel.set_ylim(len(methods) - 0.5, -0.5)
        panel.grid(axis="x", alpha=0.25)
    risk_ax.legend(
        title="Period (years)", fontsize="small", loc="upper left", bbox_to_anchor=(1, 1)
    )
    return figure


def _write_large_losses(ax: Axes, losses: pd.Series, rows: np.ndarray, colour: str) -> None:
    for loss, row in zip(losses, rows, strict=True):
        if loss > _LARGEST_LOSS:
            ax.text(
                0.99,
                row,
                f"{loss:.3g} →",
                transform=ax.get_yaxis_transform(),
                color=colour,
                fontsize="small",
                ha="right",
                va="center",
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
            )
