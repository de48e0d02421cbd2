"""The figure of an attribution study: one event, on the return level curves of two climates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayes_extremes.common import ModelError, check, climate_text, silenced
from bayes_extremes.plot._canvas import (
    BAND,
    BLUE,
    VERMILION,
    LegendEntries,
    draw_legend,
    escaped,
    get_axes,
    interval_label,
)
from bayes_extremes.plot._levels import level_label, limit_level_axis, style_period_axis
from bayes_extremes.plot.figures import finds_fonts

# By default the curves run to a power of ten that shows both periods of the event, between these.
_SHORTEST_AXIS, _LONGEST_AXIS = 1e3, 1e6


@finds_fonts
def attribution(
    table: Any,
    event: float | None = None,
    *,
    max_period: float | None = None,
    ax: Axes | None = None,
    **question: Any,
) -> Axes:
    """Draw an event against the return levels of its own climate and of the reference.

    Along the event's line, the gap between the curves is the change in its period. Upwards, it is
    the change in its size.

    Parameters
    ----------
    table : pandas.DataFrame or Fit
        From `Fit.attribute`. A fit may take its place, with the `event` and the other arguments of
        that method.
    event, **question
        Only with a fit.
    max_period : float, optional
        In years. By default the axis reaches both of the event's periods, up to a million years.
    ax : matplotlib.axes.Axes, optional
    """
    table = _checked_table(table, event, question)
    fit, event, at, reference, options = table.study
    periods = table.loc[["return_period", "return_period_reference"], "estimate"].to_numpy()
    if max_period is None:
        longest = 10 ** np.ceil(np.log10(2 * periods[np.isfinite(periods)].max(initial=1)))
        max_period = float(np.clip(longest, _SHORTEST_AXIS, _LONGEST_AXIS))
    max_period = check.positive("max_period", max_period)
    with silenced():  # The table has given the warnings about these climates.
        curves = [
            fit.return_level_curve(max_period=max_period, at=climate, **options)
            for climate in (at, reference)
        ]

    ax = get_axes(ax)
    entries: LegendEntries = []
    labels = f"At {climate_text(at)}", f"Reference: {climate_text(reference)}"
    for curve, period, label, colour in zip(
        curves, periods, labels, (VERMILION, BLUE), strict=True
    ):
        ax.fill_between(curve.period, curve.lower, curve.upper, color=colour, **BAND)
        (line,) = ax.plot(curve.period, curve.estimate, color=colour)
        entries.append((line, label))
        if period <= max_period:
            ax.plot(period, event, "o", color=colour, markeredgecolor="0.1", zorder=4)
    ax.axhline(event, color="0.1", linestyle=":", linewidth=1.2)
    entries.append((Line2D([], [], color="0.1", linestyle=":"), f"The event, {event:g}"))
    entries.append((Patch(color="0.35", alpha=0.2, linewidth=0), interval_label(options["prob"])))

    style_period_axis(ax)
    ax.set(ylabel=level_label({"": fit}), title=escaped(_headline(table)))
    ax.title.set_fontsize("medium")
    draw_legend(ax, entries, loc="best")
    limit_level_axis(ax, curves, also=event)
    return ax


def _checked_table(given: Any, event: float | None, question: dict[str, Any]) -> Any:
    """Return the table to draw: the one that was given, or that of a fit for this event."""
    is_table = isinstance(given, pd.DataFrame)
    if is_table and hasattr(type(given), "study") and given.study is not None:
        if event is not None or question:
            raise ModelError("The table has its own event and climates. Give it alone.")
        return given
    is_one_fit = not is_table and hasattr(given, "attribute") and hasattr(given, "sample")
    if not is_one_fit or event is None or not {"at", "reference"} <= set(question):
        raise ModelError(
            "This plot takes the table from fit.attribute, as it was returned; or a fit, with the "
            "event, at= and reference=. Of a region, take one site with fit.site(name)."
        )
    return given.attribute(event, **question)


def _headline(table: pd.DataFrame) -> str:
    """State the risk ratio and the change in size, each with its interval."""

    def with_interval(row: str) -> str:
        estimate, lower, upper = map(_number, table.loc[row, ["estimate", "lower", "upper"]])
        return estimate if np.isnan(table.loc[row, "lower"]) else f"{estimate} ({lower} to {upper})"

    return f"Risk ratio {with_interval('risk_ratio')}; change in size {with_interval('change')}"


def _number(value: float) -> str:
    """Write a number to three digits."""
    if not np.isfinite(value):
        return "undefined" if np.isnan(value) else str(value).replace("inf", "∞")
    return f"{float(f'{value:.3g}'):,g}"
