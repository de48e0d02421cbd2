"""Figures of return levels: against their period, a covariate, or the choices of the analysis.

The fit computes every number, so a Bayesian and a frequentist fit are drawn by the same code.
"""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullFormatter

from bayes_extremes.common import (
    DataError,
    ModelError,
    check,
    climate_shared,
    climate_taken_by,
    climate_text,
    is_list,
)
from bayes_extremes.data.samples import season_text
from bayes_extremes.plot._canvas import (
    ABOVE_AXES,
    BAND,
    BLUE,
    COLOURS,
    DATA,
    GUIDE,
    VERMILION,
    LegendEntries,
    draw_legend,
    escaped,
    fits_by_name,
    get_axes,
    interval_label,
)
from bayes_extremes.plot.figures import finds_fonts

# With several fits, these tell the periods apart.
_DASHES = ("-", "--", ":", "-.")
# Historic and censored values have hollow marks, large enough for their shape to be seen.
_HOLLOW = DATA | {"marker": "D", "markersize": 4.5, "markerfacecolor": "white"}
# Lines for more censoring limits than this, as when each block has its own, would hide the data.
_MOST_CENSORING_LIMITS = 8
# Levels that reach this multiple of the median value would flatten the data on a linear axis.
_LOG_AXIS_RATIO = 50


@finds_fonts
def return_levels(
    fits: Any,
    *,
    max_period: float = 1000,
    prob: float = 0.95,
    at: Any = None,
    definition: str = "annual",
    ax: Axes | None = None,
) -> Axes:
    """Draw return levels against their period, with bands, predictive curves and the data.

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
    named = comparable_fits(fits)
    at = check.climate("at", at)
    if any(map(is_list, at.values())):
        raise DataError("This plot takes one value of each covariate. For a list, use plot.trend.")
    climates = {name: climate_taken_by(fit, at) for name, fit in named.items()}
    curves = {
        name: fit.return_level_curve(
            max_period=max_period, prob=prob, at=climates[name], definition=definition
        )
        for name, fit in named.items()
    }
    at = climate_shared(at, climates)

    ax = get_axes(ax)
    entries = _draw_level_curves(ax, curves, prob)
    if at:
        ax.set_title(escaped(climate_text(at)))
    sample = next(iter(named.values())).sample
    draw_legend(ax, entries, loc="upper left" if sample.tail == "upper" else "lower left")
    ax.set_ylabel(level_label(named))
    style_period_axis(ax)
    limit_level_axis(ax, list(curves.values()))
    return ax


def style_period_axis(ax: Axes) -> None:
    """Put return periods along a logarithmic axis, written as plain numbers."""
    ax.set(xscale="log", xlabel="Return period (years)")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda period, _: f"{period:,.10g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.grid(alpha=0.25)


def comparable_fits(fits: Any) -> dict[str, Any]:
    """Return one fit or several as a dict, if each is of one sample and their units agree."""
    # A region's fit has the curves too, but no one sample to draw them with.
    named = fits_by_name(fits_by_name(fits, "return_level_curve"), "sample")
    units = {fit.sample.units for fit in named.values()} - {None}
    if len(units) > 1:
        raise DataError(f"These fits have different units, {sorted(units)}. Plot them apart.")
    return named


def level_label(fits: dict[str, Any]) -> str:
    """Return the label of the axis of levels, with the season if the fits share one."""
    first, *others = (fit.sample for fit in fits.values())
    if first.months is None or any(sample.months != first.months for sample in others):
        return escaped(first.label)
    return escaped(f"{first.label}, {season_text(first.months)} only")


def _draw_level_curves(ax: Axes, curves: dict[str, xr.Dataset], prob: float) -> LegendEntries:
    """Draw each fit's curves and data. Data that all the fits share are drawn once, in black."""
    with_data = [curve for curve in curves.values() if "observed" in curve]
    points = [np.stack([curve.observed_period, curve.observed]) for curve in with_data]
    share_data = all(np.array_equal(other, points[0]) for other in points)
    entries: LegendEntries = []
    data_marks: dict[str, Any] = {}
    for (name, curve), colour in zip(curves.items(), cycle(COLOURS), strict=False):
        period = curve.period
        ax.fill_between(period, curve.lower, curve.upper, color=colour, **BAND)
        ax.plot(period, curve.lower, period, curve.upper, color=colour, alpha=0.5, linewidth=0.6)
        (line,) = ax.plot(period, curve.estimate, color=colour)
        entries.append((line, name or "Estimate"))
        if "predictive" in curve:
            ax.plot(period, curve.predictive, color=colour, linestyle="--")
        if "observed" in curve and (curve is with_data[0] or not share_data):
            # The data start where the curve does, with a little slack for rounding.
            shown = curve.isel(rank=(curve.observed_period >= 0.999 * period[0]).to_numpy())
            data_colour = DATA["color"] if share_data else colour
            marks = draw_observed(ax, shown.observed_period.to_numpy(), shown, data_colour)
            data_marks |= {label: mark for mark, label in marks}

    legend_colour = BLUE if len(curves) == 1 else "0.35"
    if any("predictive" in curve for curve in curves.values()):
        entries.append((Line2D([], [], color=legend_colour, linestyle="--"), "Predictive"))
    entries.append((Patch(color=legend_colour, alpha=0.2, linewidth=0), interval_label(prob)))
    if not share_data:
        data_marks["Observed"] = Line2D([], [], **DATA)
    return entries + [(mark, label) for label, mark in data_marks.items()]


def limit_level_axis(ax: Axes, curves: list[xr.Dataset], also: float = np.nan) -> None:
    """Let a heavy tail's band run off the plot rather than flatten the data and the estimates.

    `also` is a level that has to stay in view.
    """
    essential = np.concatenate(
        [curve[name] for curve in curves for name in ("observed", "estimate") if name in curve]
    )
    essential = np.append(essential, also)
    essential = essential[np.isfinite(essential)]
    low, high = essential.min(), essential.max()
    if low > 0 and high > _LOG_AXIS_RATIO * np.median(curves[0].get("observed", essential)):
        ax.set(yscale="log", ylim=(low / 1.5, 5 * high))
        return
    room_for_band, margin = 1.5 * (high - low), 0.04 * (high - low)
    bottom, top = ax.get_ylim()
    if top > high + room_for_band:
        ax.set_ylim(max(bottom, low - 3 * margin), high + room_for_band)
    elif bottom < low - room_for_band:
        ax.set_ylim(low - room_for_band, min(top, high + 3 * margin))


@finds_fonts
def trend(
    fit: Any,
    periods: Any = None,
    *,
    against: str | None = None,
    prob: float = 0.95,
    at: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw return levels against time or a covariate, with their bands and the data.

    Parameters
    ----------
    fit : Fit or dict of Fit
        Bayesian or frequentist. At least one must have covariates.
    periods : float or array_like, optional
        By default 2 and 100 years; longer if peaks come less than once a year.
    against, at
        As in `Fit.trend_curve`. With ``against="time"``, the levels of a model in global
        temperature follow that temperature's record, or a path to 2100 that is given in `at`.
    prob : float, default 0.95
    ax : matplotlib.axes.Axes, optional
    """
    named = comparable_fits(fit)
    if periods is None:
        # The 2-year level of rare peaks is short of their threshold, so take a round period in
        # which at least two peaks are expected.
        shortest = max(2 / getattr(each.sample, "rate", 1) for each in named.values())
        short = next((years for years in (2, 5, 10, 20, 50) if years >= shortest), round(shortest))
        periods = (short, max(100, 10 * short))
    curves = _trend_curves(named, periods, against, prob, at)
    leading = next(curve for curve in curves.values() if "observed" in curve)

    ax = get_axes(ax)
    entries = _draw_trend_curves(ax, curves, leading.against)
    entries.append((Patch(color="0.35", alpha=0.2, linewidth=0), interval_label(prob)))
    entries += _draw_trend_data(ax, curves)
    name = "Year" if leading.against == "time" else leading.against
    others = [
        f"{words} {curve.attrs[key]}"
        for key, words in (("followed", "following"), ("held", "at"))
        for curve in curves.values()
        if curve.attrs.get(key)
    ]
    other_covariates = f" ({'; '.join(dict.fromkeys(others))})" if others else ""
    ax.set(xlabel=escaped(name + other_covariates), ylabel=level_label(named))
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.09 * max(2, (len(entries) + 1) // 2) * (top - bottom))
    draw_legend(ax, entries, ncols=2, loc="upper left")  # The line above has made room for it.
    return ax


def _trend_curves(
    fits: dict[str, Any], periods: Any, against: str | None, prob: float, at: Any
) -> dict[str, xr.Dataset]:
    """Return each fit's curves along one axis. They are level if the fit does not vary along it.

    Unless `against` is given, the axis is time if the fits have different covariates.
    """
    varying = {name: fit for name, fit in fits.items() if fit.required_covariates}
    if len(fits) == 1 or not varying:
        options = {"against": against, "prob": prob, "at": at}
        return {name: fit.trend_curve(periods, **options) for name, fit in fits.items()}
    if against is None and len({tuple(fit.required_covariates) for fit in varying.values()}) > 1:
        against = "time"
    if not isinstance(against, str | None) or against not in (None, "time"):
        varying = {name: fit for name, fit in varying.items() if against in fit.required_covariates}
        if not varying:
            raise ModelError(f"against must be time or a covariate of some fit; got {against!r}.")
    if isinstance(at, pd.Series) and any(at.name in x.required_covariates for x in fits.values()):
        at = at.to_frame()
    is_table = isinstance(at, pd.DataFrame)
    given = {str(name): x for name, x in at.items()} if is_table else check.climate("at", at)
    climates = {name: climate_taken_by(fit, given) for name, fit in fits.items()}
    times = {"time": given["time"]} if "time" in given and against in (None, "time") else {}
    if not is_table:
        climate_shared({name: x for name, x in given.items() if name not in times}, climates)
    curves = {
        name: fit.trend_curve(periods, against=against, prob=prob, at=climates[name] | times)
        for name, fit in varying.items()
    }
    axis = next(iter(curves.values())).against
    ends = [end(curve[axis].to_numpy()) for curve in curves.values() for end in (np.min, np.max)]
    for name, fit in fits.items():
        if name not in curves:
            level = fit.return_level(periods, prob=prob, at=climates[name] or None)
            curves[name] = level.expand_dims({axis: [min(ends), max(ends)]})
    return {name: curves[name] for name in fits}


def _draw_trend_curves(ax: Axes, curves: dict[str, xr.Dataset], against: str) -> LegendEntries:
    """Draw the curves and bands. Colours tell one fit's periods apart, or else the fits."""
    entries: LegendEntries = []
    for position, (name, curve) in enumerate(curves.items()):
        for row, period in enumerate(curve.period.to_numpy()):
            level = curve.isel(period=row)
            colour = COLOURS[(position if len(curves) > 1 else row) % len(COLOURS)]
            dashes = _DASHES[row % len(_DASHES) if len(curves) > 1 else 0]
            ax.fill_between(level[against], level.lower, level.upper, color=colour, **BAND)
            (line,) = ax.plot(level[against], level.estimate, color=colour, linestyle=dashes)
            entries.append((line, f"{name}{name and ', '}{period:g}-year level"))
    return entries


def _draw_trend_data(ax: Axes, curves: dict[str, xr.Dataset]) -> LegendEntries:
    """Draw the data once in black if the fits share them, or else in each fit's colour."""
    coloured = zip(curves.values(), cycle(COLOURS), strict=False)
    with_data = [(curve, colour) for curve, colour in coloured if "observed" in curve]
    points = [np.stack([curve.observed_at, curve.observed]) for curve, _ in with_data]
    if all(np.array_equal(other, points[0]) for other in points):
        with_data = [(with_data[0][0], DATA["color"])]
    marks = [draw_observed(ax, x.observed_at.to_numpy(), x, colour) for x, colour in with_data]
    return marks[0]


@finds_fonts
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
    as_fitted, rows = table.iloc[0], np.arange(len(table))
    ax = get_axes(ax, (7, 1.5 + 0.4 * len(table)))
    ax.axvspan(as_fitted.lower, as_fitted.upper, color=BLUE, alpha=0.1, linewidth=0)
    ax.axvline(as_fitted.predictive, linestyle=":", **GUIDE)
    (dots,) = ax.plot(table.estimate, rows, "o", color=BLUE)
    (diamonds,) = ax.plot(table.predictive, rows, "D", color=VERMILION, markersize=5)
    bars = ax.hlines(rows, table.lower, table.upper, color=BLUE, zorder=1)
    ax.set_yticks(rows, [escaped(name) for name in table.index])

    # One interval that is very much wider runs off the plot, and does not flatten the others.
    essential = [as_fitted.lower, as_fitted.upper, *table.estimate, *table.predictive]
    left, right = ax.get_xlim()
    if spread := np.ptp(essential):
        ax.set_xlim(max(left, min(essential) - spread), min(right, max(essential) + spread))
    period = f"{table.attrs['period']:g}-year level of " if "period" in table.attrs else ""
    label = escaped(period + table.attrs.get("label", "the variable"))
    ax.set(xlabel=label, ylim=(len(table) - 0.5, -0.5))
    interval = interval_label(table.attrs.get("prob", 0.95))
    entries: LegendEntries = [(dots, "Estimate"), (diamonds, "Predictive"), (bars, interval)]
    draw_legend(ax, entries, ncols=3, **ABOVE_AXES)
    ax.grid(axis="x", alpha=0.25)
    return ax


def draw_observed(
    ax: Axes, x: np.ndarray, data: xr.Dataset, colour: str = DATA["color"]
) -> LegendEntries:
    """Draw ``data.observed`` against x, with any historic events, bounds and censoring limits."""
    y = data.observed.to_numpy()
    style: dict[str, Any] = {"color": colour, "zorder": 3}
    if "historic" not in data:  # Every value is gauged and exact.
        (dots,) = ax.plot(x, y, **DATA | style)
        return [(dots, "Observed")]

    lower, upper = data.observed_lower.to_numpy(), data.observed_upper.to_numpy()
    is_historic, is_closed = data.historic.to_numpy(), np.isfinite(lower) & np.isfinite(upper)
    entries: LegendEntries = []
    for label, chosen, mark in (
        ("Observed", is_closed & ~is_historic, DATA),
        ("Historic", is_closed & is_historic, _HOLLOW),
        ("At least", np.isinf(upper), _HOLLOW | {"marker": "^"}),
        ("At most", np.isinf(lower), _HOLLOW | {"marker": "v"}),
    ):
        if chosen.any():
            (dots,) = ax.plot(x[chosen], y[chosen], **mark | style)
            entries.append((dots, label))
    wide = is_closed & (lower < upper)
    if wide.any():
        bars = ax.vlines(x[wide], lower[wide], upper[wide], color=colour, linewidth=0.9, zorder=2.5)
        entries.append((bars, "Bounds"))
    if 0 < data.sizes["limit"] <= _MOST_CENSORING_LIMITS:
        lines = [ax.axhline(limit, linestyle=":", **GUIDE) for limit in data.censored_at.values]
        entries.append((lines[0], "Limit of censoring"))
    return entries
