"""Figures of a fit's return levels, and of how well the fit agrees with its sample.

The levels are drawn against their period, against a covariate, or under other choices of analysis.
The diagnostic panel sets them beside the probability, quantile and density plots. The fit computes
every number, so a Bayesian and a frequentist fit are drawn by the same code.
"""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullFormatter

from bayes_extremes.common import DataError, FitWarning, ModelError, check, warn
from bayes_extremes.data.samples import axis_label
from bayes_extremes.plot._canvas import (
    ABOVE_AXES,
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
    get_panel,
    interval_label,
)

# Bands are pale, so that the data and the bands of other fits show through them.
_BAND: dict[str, Any] = {"alpha": 0.16, "linewidth": 0}
# Historic and censored values have hollow marks, large enough for their shape to be seen.
_HOLLOW = DATA | {"marker": "D", "markersize": 4.5, "markerfacecolor": "white"}
# Lines for more censoring limits than this, as when each block has its own, would hide the data.
_MOST_CENSORING_LIMITS = 8
# Levels that reach this multiple of the median value would flatten the data on a linear axis.
_LOG_AXIS_RATIO = 50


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
    # A region's fit has the curves too, but no one sample to draw them with.
    named = fits_by_name(fits_by_name(fits, "return_level_curve"), "sample")
    units = {fit.sample.units for fit in named.values()} - {None}
    if len(units) > 1:
        raise DataError(f"These fits have different units, {sorted(units)}. Plot them apart.")
    at = check.climate("at", at)
    if any(np.ndim(value) for value in at.values()):
        raise DataError("This plot takes one value of each covariate. For a list, use plot.trend.")
    climates = {name: _covariates_used(fit, at) for name, fit in named.items()}
    curves = {
        name: fit.return_level_curve(
            max_period=max_period, prob=prob, at=climates[name], definition=definition
        )
        for name, fit in named.items()
    }
    at = _climate_shown(at, climates)

    ax = get_axes(ax)
    entries = _draw_level_curves(ax, curves, prob)
    if at:
        ax.set_title(escaped(", ".join(f"{name} = {value}" for name, value in at.items())))
    sample = next(iter(named.values())).sample
    draw_legend(ax, entries, loc="upper left" if sample.tail == "upper" else "lower left")
    ax.set(xscale="log", xlabel="Return period (years)", ylabel=escaped(sample.label))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda period, _: f"{period:,g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.grid(alpha=0.25)
    _limit_level_axis(ax, list(curves.values()))
    return ax


def _covariates_used(fit: Any, at: dict[str, Any]) -> dict[str, Any]:
    """Return the part of `at` that this fit takes. Only a model with covariates takes a month."""
    names = fit.model.covariate_names
    accepted = {"month", *names} - {"time"} if names else set()
    if check.depends_on_time(fit, at.get("time", 0)):
        accepted.add("time")
    if np.ndim(getattr(fit.sample, "threshold", 0)) and _starts_at_threshold(fit):
        accepted.add("threshold")
    return {name: value for name, value in at.items() if name in accepted}


def _starts_at_threshold(fit: Any) -> bool:
    """Whether the fit, or any fit of an average, has a rate of peaks over its threshold."""
    fits = getattr(fit, "fits", {"": fit}).values()
    return any("rate" in (each.params if hasattr(each, "params") else each.draws) for each in fits)


def _climate_shown(at: dict[str, Any], climates: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Return the part of `at` that some fit took, and warn of the rest, and of unlike curves."""
    shown = {name: value for name, value in at.items() if any(name in x for x in climates.values())}
    if unused := [repr(name) for name in at if name not in shown]:
        warn(
            f"at has {', '.join(unused)}, on which no fit in the plot depends, so the curves are "
            "the same without it. Check the name, or fit a model with a formula for it.",
            FitWarning,
        )
    whole_years = [repr(name) for name, climate in climates.items() if "month" not in climate]
    if "month" in shown and whole_years:
        warn(
            f"The curve of {', '.join(whole_years)} is for the whole year, since that model has no "
            "months. Plot it apart, or leave month out of at.",
            FitWarning,
        )
    return shown


def _draw_level_curves(ax: Axes, curves: dict[str, xr.Dataset], prob: float) -> LegendEntries:
    """Draw each fit's curves and data. Data that all the fits share are drawn once, in black."""
    with_data = [curve for curve in curves.values() if "observed" in curve]
    points = [np.stack([curve.observed_period, curve.observed]) for curve in with_data]
    share_data = all(np.array_equal(other, points[0]) for other in points)
    entries: LegendEntries = []
    data_marks: dict[str, Any] = {}
    for (name, curve), colour in zip(curves.items(), cycle(COLOURS), strict=False):
        period = curve.period
        ax.fill_between(period, curve.lower, curve.upper, color=colour, **_BAND)
        ax.plot(period, curve.lower, period, curve.upper, color=colour, alpha=0.5, linewidth=0.6)
        (line,) = ax.plot(period, curve.estimate, color=colour)
        entries.append((line, name or "Estimate"))
        if "predictive" in curve:
            ax.plot(period, curve.predictive, color=colour, linestyle="--")
        if "observed" in curve and (curve is with_data[0] or not share_data):
            # The data start where the curve does, with a little slack for rounding.
            shown = curve.isel(rank=(curve.observed_period >= 0.999 * period[0]).to_numpy())
            data_colour = DATA["color"] if share_data else colour
            marks = _draw_observed(ax, shown.observed_period.to_numpy(), shown, data_colour)
            data_marks |= {label: mark for mark, label in marks}

    legend_colour = BLUE if len(curves) == 1 else "0.35"
    if any("predictive" in curve for curve in curves.values()):
        entries.append((Line2D([], [], color=legend_colour, linestyle="--"), "Predictive"))
    entries.append((Patch(color=legend_colour, alpha=0.2, linewidth=0), interval_label(prob)))
    if not share_data:
        data_marks["Observed"] = Line2D([], [], **DATA)
    return entries + [(mark, label) for label, mark in data_marks.items()]


def _limit_level_axis(ax: Axes, curves: list[xr.Dataset]) -> None:
    """Let a heavy tail's band run off the plot rather than flatten the data and the estimates."""
    essential = np.concatenate(
        [curve[name] for curve in curves for name in ("observed", "estimate") if name in curve]
    )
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
    fit : Fit
        Of a model with covariates, Bayesian or frequentist.
    periods : float or array_like, optional
        By default 2 and 100 years; longer if peaks come less than once a year.
    against : str, optional
        By default time, if the model depends on it.
    at : dict, optional
        The values of `against`, to go beyond the sample; and of other covariates, which are
        otherwise at their means.
    prob : float, default 0.95
    ax : matplotlib.axes.Axes, optional
    """
    if not (hasattr(fit, "trend_curve") and hasattr(fit, "sample")):
        raise ModelError(f"This plot takes one fit, not a {type(fit).__name__}.")
    if periods is None:
        # The 2-year level of rare peaks is short of their threshold, so take a round period in
        # which at least two peaks are expected.
        shortest = 2 / getattr(fit.sample, "rate", 1)
        short = next((years for years in (2, 5, 10, 20, 50) if years >= shortest), round(shortest))
        periods = (short, max(100, 10 * short))
    curves = fit.trend_curve(periods, against=against, prob=prob, at=at)
    covariate = curves[curves.attrs["against"]]

    ax = get_axes(ax)
    entries: LegendEntries = []
    for period, colour in zip(curves.period.to_numpy(), cycle(COLOURS), strict=False):
        curve = curves.sel(period=period)
        ax.fill_between(covariate, curve.lower, curve.upper, color=colour, **_BAND)
        (line,) = ax.plot(covariate, curve.estimate, color=colour)
        entries.append((line, f"{period:g}-year level"))
    entries.append((Patch(color="0.35", alpha=0.2, linewidth=0), interval_label(prob)))
    entries += _draw_observed(ax, curves.observed_at.to_numpy(), curves)
    name = "Year" if covariate.name == "time" else covariate.name
    other_covariates = f" (at {curves.held})" if curves.held else ""
    ax.set(xlabel=escaped(f"{name}{other_covariates}"), ylabel=escaped(fit.sample.label))
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.18 * (top - bottom))  # This makes room for the legend.
    draw_legend(ax, entries, ncols=2, loc="upper left")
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


def diagnostics(fit: Any, *, prob: float = 0.95, ax: Any = None) -> Figure:
    """Draw a panel of the `probability`, `quantile`, `density` and `return_levels` plots.

    With covariates the first three are of residuals, and the last is `trend`.
    `ax`, if given, holds four Axes.
    """
    data = _diagnostic_data(fit, prob)
    figure, axes = get_panel(ax, 2, 2, (10, 7.5))
    _draw_probability(axes[0], data)
    _draw_quantile(axes[1], data)
    _draw_density(axes[2], data)
    draw_levels: Any = trend if fit.required_covariates else return_levels
    draw_levels(fit, prob=prob, ax=axes[3]).set_title("Return level")
    if ax is None:
        figure.suptitle(escaped(f"{fit.model!r}: {fit.sample.description}"), wrap=True)
    return figure


def probability(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the model's probability of each value against the empirical one."""
    data = _diagnostic_data(fit)
    return _draw_probability(get_axes(ax), data)


def quantile(fit: Any, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the ordered values against the model's quantiles, with those quantiles' interval."""
    data = _diagnostic_data(fit, prob)
    return _draw_quantile(get_axes(ax), data)


def density(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the model's density over a histogram of the sample."""
    data = _diagnostic_data(fit)
    return _draw_density(get_axes(ax), data)


def _diagnostic_data(fit: Any, prob: float = 0.95) -> xr.Dataset:
    if not (hasattr(fit, "diagnostics") and hasattr(fit, "sample")):
        raise ModelError(f"This plot takes one fit, not a {type(fit).__name__}.")
    return fit.diagnostics(prob=prob)


def _draw_probability(ax: Axes, data: xr.Dataset) -> Axes:
    """Draw the P-P plot from a fit's diagnostic data."""
    ax.plot([0, 1], [0, 1], **GUIDE)
    ax.plot(data.empirical, data.probability, **DATA)
    ax.set(xlabel="Empirical probability", ylabel="Model probability", title="Probability")
    return ax


def _draw_quantile(ax: Axes, data: xr.Dataset) -> Axes:
    """Draw the Q-Q plot. Its legend names the marks only if there are several kinds."""
    band = ax.fill_between(data.estimate, data.lower, data.upper, color=BLUE, **_BAND)
    ax.plot(data.estimate, data.estimate, **GUIDE)
    marks = _draw_observed(ax, data.estimate.to_numpy(), data)
    label = _observed_label(data)
    ax.set(xlabel=f"Model: {label}", ylabel=f"Observed: {label}", title="Quantile")
    ax.locator_params(axis="x", nbins=6)
    entries = [(band, f"{interval_label(data.prob)} of {data.band}")]
    draw_legend(ax, entries + marks if len(marks) > 1 else entries)
    return ax


def _draw_density(ax: Axes, data: xr.Dataset) -> Axes:
    """Draw the density and the histogram from a fit's diagnostic data."""
    bars = ax.stairs(data.histogram, data.edge, fill=True, color="0.82")
    (line,) = ax.plot(data.x, data.density, color=BLUE)
    ax.set(xlabel=_observed_label(data), ylabel="Density", title="Density")
    ax.locator_params(axis="x", nbins=6)
    draw_legend(ax, [(line, "Model"), (bars, "Observed")])
    return ax


def _observed_label(data: xr.Dataset) -> str:
    attrs = data.observed.attrs
    return escaped(axis_label(attrs["long_name"], attrs.get("units")))


def _draw_observed(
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
