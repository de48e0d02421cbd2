"""Figures of inference about a model's parameters.

A Bayesian fit gives the posterior of the Box-Cox power λ and the draws of each pair of parameters.
The likelihood gives profiles over one or two parameters, and the null distribution of a test.
"""

import math
from itertools import combinations, cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_extremes.common import ModelError
from bayes_extremes.plot._canvas import (
    BLUE,
    COLOURS,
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
from bayes_extremes.plot.figures import finds_fonts

_LAM_LABEL = "Box-Cox power λ"
# More parameters than this have too many pairs to read, so only the first few are drawn. ArviZ's
# plot_pair lets the user choose among them.
_MOST_PARAMETERS, _FIRST_PARAMETERS = 12, 6
# Draws are thinned towards this number. More would take longer and only blot the scatter plot.
_DRAWS_SHOWN = 2000
# The contours of a profile surface, in log-likelihood under its maximum. The one at -3 bounds the
# 95% region of two parameters, since the 95% point of χ² with two degrees of freedom is 2 × 3.0.
_CONTOURS = (-7, -5, -3, -1, 0)
# The surface is clipped far under the last contour, since -inf cannot be interpolated.
_SURFACE_FLOOR = -50


@finds_fonts
def lam(fits: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the posterior of λ beside its prior, for one four-parameter fit or a dict of them."""
    named = fits_by_name(fits, "model")
    for fit in named.values():
        _require_draws(fit)
    if not all("lam" in fit.draws for fit in named.values()):
        raise ModelError(
            "Only a fit with box_cox=True, 'invariant' or a range has a posterior of lambda."
        )
    ax = get_axes(ax)
    entries: LegendEntries = []
    for (name, fit), colour in zip(named.items(), cycle(COLOURS), strict=False):
        draws = fit.draws["lam"].to_numpy()
        # Nothing is known of the prior behind a user's own draws.
        prior = None if fit.sampler == "external" else fit.priors["lam"]
        limits = fit.model.box_cox if prior is None else prior.support()
        if fit.model.box_cox == "invariant":
            # This prior is far wider than most posteriors, which would be squeezed into a corner.
            limits = min(draws.min(), 1.0), max(draws.max(), 1.0)
        # There are four bins to a posterior standard deviation, and from 20 to 120 in all.
        bins = int(np.clip(4 * np.ptp(limits) / (draws.std() or np.ptp(limits)), 20, 120))
        heights, edges = np.histogram(draws, bins, limits, density=True)
        bars = ax.stairs(heights, edges, fill=True, color=colour, alpha=0.4)
        entries.append((bars, name or "Posterior"))
        if prior is not None:
            middles = (edges[1:] + edges[:-1]) / 2
            (line,) = ax.plot(middles, prior.pdf(middles), color=colour, linestyle="--")
            entries.append((line, f"{name}, prior" if name else "Prior"))
    entries.append((ax.axvline(1, color="0.1", linewidth=0.9), "Original scale"))
    top = 1.25 * ax.get_ylim()[1]  # This makes room for the legend.
    ax.set(xlabel=_LAM_LABEL, ylabel="Density", ylim=(0, top))
    draw_legend(ax, entries, ncols=3, loc="upper center", framealpha=1)
    return ax


@finds_fonts
def pairs(fit: Any, *, ax: Any = None) -> Figure:
    """Draw a scatter plot of the draws of every pair of parameters.

    A Box-Cox fit has the original scale in its upper rows and the transformed scale in the lower
    ones. Of very many parameters the first six are shown.
    `ax`, if given, holds one Axes for each pair, in rows of three.
    """
    _require_draws(fit)
    draws = fit.draws
    if len(draws) > _MOST_PARAMETERS:
        draws = draws[list(draws)[:_FIRST_PARAMETERS]]
    # A parameter such as "shape_y" is the twin of "shape" on the transformed scale.
    twins = {name: f"{name}_y" for name in draws if f"{name}_y" in draws}
    original = [name for name in draws if name not in twins.values()]
    scales = {"Original scale": original}
    if twins:
        scales["Transformed scale"] = [twins.get(name, name) for name in original]

    pair_count = math.comb(len(original), 2)
    columns = min(3, pair_count)
    rows = math.ceil(pair_count / columns)
    size = (3.3 * columns, 2.5 * rows * len(scales) + 0.4)
    figure, all_axes = get_panel(ax, rows * len(scales), columns, size)
    thinning = max(1, draws[original[0]].size // _DRAWS_SHOWN)
    blocks = np.split(all_axes, len(scales))
    for (title, names), colour, axes in zip(scales.items(), COLOURS, blocks, strict=False):
        for pair, pair_ax in zip(combinations(names, 2), axes, strict=False):
            x, y = (draws[name].to_numpy().ravel()[::thinning] for name in pair)
            pair_ax.plot(x, y, ".", color=colour, markersize=2, alpha=0.35, rasterized=True)
            xlabel, ylabel = (_parameter_label(name, fit.sample.units) for name in pair)
            pair_ax.set(xlabel=xlabel, ylabel=ylabel)
            pair_ax.locator_params(nbins=4)
        for unused in axes[pair_count:]:
            unused.set_axis_off()
        if twins:
            axes[0].set_title(title, loc="left")
    return figure


def _require_draws(fit: Any) -> None:
    if not hasattr(fit, "draws"):
        given = "frequentist fit" if hasattr(type(fit), "loglik") else type(fit).__name__
        raise ModelError(f"This plot takes one Bayesian fit, from be.fit, not a {given}.")


def _parameter_label(parameter: str, data_units: str | None) -> str:
    """Return a parameter's name for an axis, with its units if it has any."""
    if parameter == "lam":
        return "λ"
    units = {"location": data_units, "scale": data_units, "rate": "a year"}.get(parameter)
    return escaped(f"{parameter} ({units})" if units else parameter)


@finds_fonts
def profile_surface(surface: Any, *, ax: Axes | None = None) -> Axes:
    """Draw contours of the profile log-likelihood over λ and the shape.

    `surface` is the result of `bayes_extremes.profile_surface`, or a fit.
    """
    if hasattr(surface, "profile_surface"):
        surface = surface.profile_surface()
    if not isinstance(surface, xr.DataArray) or min(surface.shape, default=0) < 2:
        raise ModelError("This plot takes a fit, or a grid from profile_surface(model, sample).")
    ax = get_axes(ax)
    relative = (surface - surface.max()).transpose("shape_y", "lam")
    grid = (relative.lam, relative.shape_y)
    bands = ax.contourf(*grid, np.maximum(relative, _SURFACE_FLOOR), levels=_CONTOURS, cmap="Blues")
    ax.figure.colorbar(bands, ax=ax, label="Profile log-likelihood below its maximum")
    best = relative[relative.argmax(...)]
    maximum = best.lam.item(), best.shape_y.item()
    ridge = ax.axline(maximum, slope=surface.slope, color=VERMILION)
    (dot,) = ax.plot(
        *maximum, "o", color=VERMILION, markeredgecolor="white", clip_on=False, zorder=4
    )
    entries: LegendEntries = [(ridge, f"Slope {surface.slope:.3f}"), (dot, "Maximum")]
    if np.isinf(relative).any():
        ax.contourf(*grid, np.isinf(relative), levels=[0.5, 1], colors="0.88")
        (patch,) = ax.fill([], [], color="0.88")
        entries.append((patch, "Ruled out by λ < 0"))
    ax.set(xlabel=_LAM_LABEL, ylabel="Shape on the transformed scale")
    draw_legend(ax, entries, loc="lower right")
    return ax


@finds_fonts
def profile(curve: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a profile log-likelihood from the `profile` method of a frequentist fit."""
    if not hasattr(curve, "cutoff"):
        raise ModelError(
            "This plot takes a profile of a frequentist fit, such as fit.profile('shape'), not a "
            f"{type(curve).__name__}."
        )
    ax = get_axes(ax)
    (line,) = ax.plot(curve.values, curve.loglik, color=BLUE)
    ax.axhline(curve.cutoff, linestyle="--", **GUIDE)
    ends = np.clip([curve.lower, curve.upper], curve.values.min(), curve.values.max())
    band = ax.axvspan(*ends, color=BLUE, alpha=0.12, linewidth=0)
    estimate = ax.axvline(curve.estimate, color=VERMILION, linewidth=1)
    interval = f"{interval_label(curve.prob)}, {curve.lower:.5g} to {curve.upper:.5g}"
    draw_legend(
        ax, [(line, "Profile"), (estimate, f"Estimate, {curve.estimate:.5g}"), (band, interval)]
    )
    ax.set(xlabel=escaped(curve.name), ylabel="Profile log-likelihood")
    ax.ticklabel_format(useOffset=False)
    return ax


@finds_fonts
def null_distribution(test: Any, *, ax: Axes | None = None) -> Axes:
    """Draw a likelihood-ratio or goodness-of-fit statistic against its null distribution."""
    if not hasattr(test, "null_histogram"):
        raise ModelError(
            "This plot takes the result of frequentist.likelihood_ratio, or of a frequentist "
            f"fit's goodness_of_fit, not a {type(test).__name__}."
        )
    ax = get_axes(ax)
    histogram = ax.stairs(*test.null_histogram(), fill=True, color="0.8")
    line = ax.axvline(test.statistic, color=VERMILION)
    observed = f"Observed, {test.statistic:.3g}; p = {test.pvalue:.2g}"
    draw_legend(ax, [(histogram, "Under the null hypothesis"), (line, observed)])
    ax.set(xlabel=test.name, ylabel="Density")
    return ax
