"""The parameters of a fit."""

from itertools import combinations, cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_extremes.common import ModelError
from bayes_extremes.plot import _canvas

_LAM = "Box-Cox power λ"


def lam(fits: Any, *, ax: Axes | None = None) -> Axes:
    """The posterior of λ beside its prior, for one four-parameter fit or a dict of them."""
    named = _canvas.by_name(fits, "model")
    for fit in named.values():
        _require_draws(fit)
    if not all("lam" in fit.draws for fit in named.values()):
        raise ModelError(
            "Only a fit with box_cox=True, 'invariant' or a range has a posterior of λ."
        )
    ax = _canvas.axes(ax)
    entries: list[tuple[Any, str]] = []
    for (name, fit), colour in zip(named.items(), cycle(_canvas.COLOURS), strict=False):
        draws = fit.draws["lam"].to_numpy()
        # Nothing is known of the prior behind a user's own draws.
        prior = None if fit.sampler == "external" else fit.priors["lam"]
        ends = fit.model.box_cox if prior is None else prior.support()
        if fit.model.box_cox == "invariant":
            # Its range is far wider than most posteriors, which would be squeezed into a corner.
            ends = min(draws.min(), 1.0), max(draws.max(), 1.0)
        bins = int(np.clip(4 * np.ptp(ends) / (draws.std() or np.ptp(ends)), 20, 120))
        heights, edges = np.histogram(draws, bins, ends, density=True)
        bars = ax.stairs(heights, edges, fill=True, color=colour, alpha=0.4)
        entries.append((bars, name or "Posterior"))
        if prior is not None:
            middles = (edges[1:] + edges[:-1]) / 2
            (line,) = ax.plot(middles, prior.pdf(middles), color=colour, linestyle="--")
            entries.append((line, f"{name}, prior" if name else "Prior"))
    entries.append((ax.axvline(1, color="0.1", linewidth=0.9), "Original scale"))
    ax.set(xlabel=_LAM, ylabel="Density", ylim=(0, 1.25 * ax.get_ylim()[1]))
    _canvas.legend(ax, entries, ncols=3, loc="upper center", framealpha=1)
    return ax


def profile_surface(surface: Any, *, ax: Axes | None = None) -> Axes:
    """Contours of the profile log-likelihood over λ and the shape.

    `surface` is the result of `bayes_extremes.profile_surface`, or a fit.
    """
    if hasattr(surface, "profile_surface"):
        surface = surface.profile_surface()
    if not isinstance(surface, xr.DataArray) or min(surface.shape, default=0) < 2:
        raise ModelError("This plot takes a fit, or a grid from profile_surface(model, sample).")
    ax = _canvas.axes(ax)
    below = (surface - surface.max()).transpose("shape_y", "lam")
    grid = (below.lam, below.shape_y)
    filled = ax.contourf(*grid, np.maximum(below, -50), levels=[-7, -5, -3, -1, 0], cmap="Blues")
    ax.figure.colorbar(filled, ax=ax, label="Profile log-likelihood below its maximum")
    best = below[below.argmax(...)]
    lam, shape = best.lam.item(), best.shape_y.item()
    entries: list[tuple[Any, str]] = [
        (
            ax.axline((lam, shape), slope=surface.slope, color="#D55E00"),
            f"Slope {surface.slope:.3f}",
        ),
        (
            ax.plot(
                lam, shape, "o", color="#D55E00", markeredgecolor="white", clip_on=False, zorder=4
            )[0],
            "Maximum",
        ),
    ]
    if np.isinf(below).any():
        ax.contourf(*grid, np.isinf(below), levels=[0.5, 1], colors="0.88")
        entries.append((ax.fill([], [], color="0.88")[0], "Ruled out by λ < 0"))
    ax.set(xlabel=_LAM, ylabel="Shape on the transformed scale")
    _canvas.legend(ax, entries, loc="lower right")
    return ax


def pairs(fit: Any, *, ax: Any = None) -> Figure:
    """The draws of every pair of parameters.

    A Box-Cox fit has the original scale in its upper rows and the transformed scale in the lower
    ones. Of very many parameters the first six are shown.
    `ax`, if given, holds one Axes for each pair, in rows of three.
    """
    _require_draws(fit)
    draws = fit.draws
    if len(draws) > 12:  # Too many pairs to read; ArviZ's plot_pair takes a choice.
        draws = draws[list(draws)[:6]]
    original = [name for name in draws if name.removesuffix("_y") not in set(draws) - {name}]
    scales = [original]
    if len(original) < len(draws):
        scales.append([f"{name}_y" if f"{name}_y" in draws else name for name in original])
    each = len(original) * (len(original) - 1) // 2
    columns = min(3, each)
    rows = -(-each // columns)
    size = (3.3 * columns, 2.5 * rows * len(scales) + 0.4)
    figure, axes = _canvas.panel(ax, rows * len(scales), columns, size)
    step = max(1, draws[original[0]].size // 2000)
    for names, colour, block in zip(
        scales, _canvas.COLOURS, np.split(axes, len(scales)), strict=False
    ):
        for pair, one in zip(combinations(names, 2), block, strict=False):
            x, y = (draws[name].to_numpy().ravel()[::step] for name in pair)
            one.plot(x, y, ".", color=colour, markersize=2, alpha=0.35, rasterized=True)
            one.set(xlabel=_name(pair[0], fit), ylabel=_name(pair[1], fit))
            one.locator_params(nbins=4)
        for unused in block[each:]:
            unused.set_axis_off()
        if len(scales) > 1:
            block[0].set_title(
                "Original scale" if names is original else "Transformed scale", loc="left"
            )
    return figure


def _require_draws(fit: Any) -> None:
    if not hasattr(fit, "draws"):
        given = "frequentist fit" if hasattr(type(fit), "loglik") else type(fit).__name__
        raise ModelError(f"This plot takes one Bayesian fit, from be.fit, not a {given}.")


def _name(parameter: str, fit: Any) -> str:
    units = fit.sample.units if parameter in ("location", "scale") else None
    units = "a year" if parameter == "rate" else units
    return (
        "λ" if parameter == "lam" else _canvas.plain(parameter + (f" ({units})" if units else ""))
    )
