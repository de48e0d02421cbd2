"""Figures of how well fits agree with their samples: probability, quantile and density plots.

Each takes one fit or a dict of fits, Bayesian or frequentist. A fit with covariates is shown by its
residuals, and any fit beside it is too, so that all share their axes.
"""

from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bayes_extremes.data.samples import axis_label
from bayes_extremes.plot._canvas import (
    BAND,
    BLUE,
    COLOURS,
    DATA,
    GUIDE,
    LegendEntries,
    draw_legend,
    escaped,
    get_axes,
    get_panel,
    interval_label,
)
from bayes_extremes.plot._levels import comparable_fits, draw_observed, return_levels, trend
from bayes_extremes.plot.figures import finds_fonts

_DataByFit = dict[str, xr.Dataset]
"""The ``diagnostics()`` of each fit. A single fit has the empty name."""


@finds_fonts
def diagnostics(
    fit: Any, *, prob: float = 0.95, max_period: float = 1000, ax: Any = None
) -> Figure:
    """Draw a panel of the `probability`, `quantile`, `density` and `return_levels` plots.

    With covariates the first three are of residuals, and the last is `trend`.

    Parameters
    ----------
    fit : Fit or dict of Fit
    prob : float, default 0.95
    max_period : float, default 1000
        As in `return_levels`.
    ax : four matplotlib.axes.Axes, optional
    """
    named = comparable_fits(fit)
    data = _diagnostic_data(named, prob)
    figure, axes = get_panel(ax, 2, 2, (10, 7.5))
    _draw_probability(axes[0], data)
    _draw_quantile(axes[1], data)
    _draw_density(axes[2], data)
    if any(each.required_covariates for each in named.values()):
        trend(fit, prob=prob, ax=axes[3])
    else:
        return_levels(fit, prob=prob, max_period=max_period, ax=axes[3])
    axes[3].set_title("Return level")
    descriptions = {each.sample.description for each in named.values()}
    if ax is None and len(descriptions) == 1:
        model = f"{named[''].model!r}: " if "" in named else ""
        figure.suptitle(escaped(model + descriptions.pop()), wrap=True)
    return figure


@finds_fonts
def probability(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the model's probability of each value against the empirical one.

    `fit` is one fit or a dict of them.
    """
    data = _diagnostic_data(comparable_fits(fit))
    return _draw_probability(get_axes(ax), data)


@finds_fonts
def quantile(fit: Any, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the ordered values against the model's quantiles, with those quantiles' interval.

    `fit` is one fit or a dict of them.
    """
    data = _diagnostic_data(comparable_fits(fit), prob)
    return _draw_quantile(get_axes(ax), data)


@finds_fonts
def density(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the model's density over a histogram of the sample.

    `fit` is one fit or a dict of them.
    """
    data = _diagnostic_data(comparable_fits(fit))
    return _draw_density(get_axes(ax), data)


def _diagnostic_data(fits: dict[str, Any], prob: float = 0.95) -> _DataByFit:
    """Return each fit's numbers, all as residuals if any fit has only those."""
    data = {name: fit.diagnostics(prob=prob) for name, fit in fits.items()}
    if any(each.residuals for each in data.values()):
        for name, fit in fits.items():
            if not data[name].residuals:
                data[name] = fit.diagnostics(prob=prob, residuals=True)
    return data


def _with_colours(data: _DataByFit) -> list[tuple[str, xr.Dataset, str]]:
    return [(*item, colour) for item, colour in zip(data.items(), cycle(COLOURS), strict=False)]


def _draw_probability(ax: Axes, data: _DataByFit) -> Axes:
    """Draw the P-P plot."""
    ax.plot([0, 1], [0, 1], **GUIDE)
    entries: LegendEntries = []
    for name, each, colour in _with_colours(data):
        style = DATA | {"color": colour} if name else DATA
        (dots,) = ax.plot(each.empirical, each.probability, **style)
        entries.append((dots, name))
    ax.set(xlabel="Empirical probability", ylabel="Model probability", title="Probability")
    if "" not in data:
        draw_legend(ax, entries)
    return ax


def _draw_quantile(ax: Axes, data: _DataByFit) -> Axes:
    """Draw the Q-Q plot. Its legend names the marks only if there are several kinds."""
    names: LegendEntries = []
    kinds: dict[str, Any] = {}
    for name, each, colour in _with_colours(data):
        ax.fill_between(each.estimate, each.lower, each.upper, color=colour, **BAND)
        ax.plot(each.estimate, each.estimate, **GUIDE)
        marks = draw_observed(ax, each.estimate.to_numpy(), each, colour if name else DATA["color"])
        names += [(marks[0][0], name)] if name else []
        kinds = {label: mark for mark, label in marks} | kinds
    label = _observed_label(data)
    ax.set(xlabel=f"Model: {label}", ylabel=f"Observed: {label}", title="Quantile")
    ax.locator_params(axis="x", nbins=6)
    band = Patch(color=BLUE if len(data) == 1 else "0.35", **BAND)
    if len(kinds) == 1 or names:  # The fits' own marks are those of the plain values.
        kinds.pop("Observed", None)
    entries = [*names, (band, f"{interval_label(each.prob)} of {each.band}")]
    draw_legend(ax, entries + [(mark, kind) for kind, mark in kinds.items()])
    return ax


def _draw_density(ax: Axes, data: _DataByFit) -> Axes:
    """Draw the densities. A histogram that the fits share is grey, and any other in its colour."""
    first = next(iter(data.values()))
    is_shared = all(
        np.array_equal(each[name], first[name])
        for each in data.values()
        for name in ("histogram", "edge")
    )
    if is_shared:
        bars: Any = ax.stairs(first.histogram, first.edge, fill=True, color="0.82")
    else:
        bars = Patch(color="0.35", **BAND)
    entries: LegendEntries = []
    for name, each, colour in _with_colours(data):
        if not is_shared:
            ax.stairs(each.histogram, each.edge, fill=True, color=colour, **BAND)
            ax.stairs(each.histogram, each.edge, color=colour, linewidth=0.6)
        (line,) = ax.plot(each.x, each.density, color=colour)
        entries.append((line, name or "Model"))
    ax.set(xlabel=_observed_label(data), ylabel="Density", title="Density")
    ax.locator_params(axis="x", nbins=6)
    draw_legend(ax, [*entries, (bars, "Observed")])
    return ax


def _observed_label(data: _DataByFit) -> str:
    """Return the name and units of the values. Names that differ give way to a general one."""
    attrs = [each.observed.attrs for each in data.values()]
    name = attrs[0]["long_name"]
    if any(each["long_name"] != name for each in attrs):
        name = "Residual" if next(iter(data.values())).residuals else "Value"
    return escaped(axis_label(name, attrs[0].get("units")))
