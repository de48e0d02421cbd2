"""Return levels against their period."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullFormatter

from bayes_extremes.common import DataError
from bayes_extremes.plot import _canvas
from bayes_extremes.plot._observed import draw_observed


def return_levels(
    fits: Any,
    *,
    max_period: float = 1000,
    prob: float = 0.95,
    at: Any = None,
    definition: str = "annual",
    ax: Axes | None = None,
) -> Axes:
    """Return levels with their bands, the predictive curves and the data.

    The levels of a very heavy tail are on a logarithmic axis.

    Parameters
    ----------
    fits : Fit or dict of Fit
        One fit, or several by name.
    max_period : float, default 1000
        In years.
    prob, at, definition
        As in `Fit.return_level`, `at` with single values. Each fit takes what it needs of it.
    ax : matplotlib.axes.Axes, optional
    """
    named = _canvas.by_name(fits, "return_level_curve")
    units = {fit.sample.units for fit in named.values()} - {None}
    if len(units) > 1:
        raise DataError(f"These fits have different units, {sorted(units)}. Plot them apart.")
    curves = {
        name: fit.return_level_curve(
            max_period=max_period, prob=prob, at=_share(fit, at), definition=definition
        )
        for name, fit in named.items()
    }
    ax = _canvas.axes(ax)
    with_data = [curve for curve in curves.values() if "observed" in curve]
    points = [np.stack([curve.observed_period, curve.observed]) for curve in with_data]
    shared = all(np.array_equal(each, points[0]) for each in points)
    entries: list[tuple[Any, str]] = []
    of_data: dict[str, Any] = {}
    for (name, curve), colour in zip(curves.items(), cycle(_canvas.COLOURS), strict=False):
        period = curve.period
        ax.fill_between(period, curve.lower, curve.upper, color=colour, alpha=0.16, linewidth=0)
        ax.plot(period, curve.lower, period, curve.upper, color=colour, alpha=0.5, linewidth=0.6)
        entries.append((ax.plot(period, curve.estimate, color=colour)[0], name or "Estimate"))
        if "predictive" in curve:
            ax.plot(period, curve.predictive, color=colour, linestyle="--")
        if "observed" in curve and (curve is with_data[0] or not shared):
            shown = curve.isel(rank=(curve.observed_period >= 0.999 * period[0]).to_numpy())
            marks = draw_observed(
                ax, shown.observed_period.to_numpy(), shown, "0.1" if shared else colour
            )
            of_data |= {label: mark for mark, label in marks}

    key = _canvas.COLOURS[0] if len(curves) == 1 else "0.35"
    if any("predictive" in curve for curve in curves.values()):
        entries.append((Line2D([], [], color=key, linestyle="--"), "Predictive"))
    entries.append((Patch(color=key, alpha=0.2, linewidth=0), f"{100 * prob:g}% interval"))
    if not shared:
        of_data["Observed"] = Line2D([], [], **_canvas.DATA)
    entries += [(mark, label) for label, mark in of_data.items()]
    if at:
        ax.set_title(_canvas.plain(", ".join(f"{name} = {value}" for name, value in at.items())))
    sample = next(iter(named.values())).sample
    _canvas.legend(ax, entries, loc="upper left" if sample.tail == "upper" else "lower left")
    ax.set(xscale="log", xlabel="Return period (years)", ylabel=_canvas.plain(sample.label))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda period, _: f"{period:,g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.grid(alpha=0.25)
    _keep_readable(ax, list(curves.values()))
    return ax


def _share(fit: Any, at: Any) -> Any:
    if any(np.ndim(value) for value in (at or {}).values()):
        raise DataError("This plot takes one value of each covariate. For a list, use plot.trend.")
    names = fit.model.covariate_names
    known = {"time", *names, *(["month"] if names else [])}
    return at and {name: value for name, value in at.items() if name in known}


def _keep_readable(ax: Axes, curves: list[Any]) -> None:
    """Let a heavy tail's band run off the plot rather than flatten the data and the estimates."""
    core = np.concatenate(
        [curve[name] for curve in curves for name in ("observed", "estimate") if name in curve]
    )
    core = core[np.isfinite(core)]
    if core.min() > 0 and core.max() > 50 * np.median(curves[0].get("observed", core)):
        ax.set(yscale="log", ylim=(core.min() / 1.5, 5 * core.max()))
        return
    reach, margin = 1.5 * np.ptp(core), 0.04 * np.ptp(core)
    bottom, top = ax.get_ylim()
    if top > core.max() + reach:
        ax.set_ylim(max(bottom, core.min() - 3 * margin), core.max() + reach)
    elif bottom < core.min() - reach:
        ax.set_ylim(core.min() - reach, min(top, core.max() + 3 * margin))
