"""How well a model fits its sample."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_extremes.common import ModelError
from bayes_extremes.data.samples import label_of
from bayes_extremes.plot import _canvas
from bayes_extremes.plot._levels import return_levels
from bayes_extremes.plot._observed import draw_observed
from bayes_extremes.plot._trend import trend

_COLOUR = _canvas.COLOURS[0]


def _numbers(fit: Any, prob: float = 0.95) -> xr.Dataset:
    if not hasattr(fit, "diagnostics"):
        raise ModelError(f"This plot takes one fit, not a {type(fit).__name__}.")
    return fit.diagnostics(prob=prob)


def _label(numbers: xr.Dataset) -> str:
    attrs = numbers.observed.attrs
    return _canvas.plain(label_of(attrs["long_name"], attrs.get("units")))


def _probability(numbers: xr.Dataset, ax: Axes) -> Axes:
    ax.plot([0, 1], [0, 1], **_canvas.GUIDE)
    ax.plot(numbers.empirical, numbers.probability, **_canvas.DATA)
    ax.set(xlabel="Empirical probability", ylabel="Model probability", title="Probability")
    return ax


def _quantile(numbers: xr.Dataset, ax: Axes) -> Axes:
    band = ax.fill_between(
        numbers.estimate, numbers.lower, numbers.upper, color=_COLOUR, alpha=0.16, linewidth=0
    )
    ax.plot(numbers.estimate, numbers.estimate, **_canvas.GUIDE)
    marks = draw_observed(ax, numbers.estimate.to_numpy(), numbers)
    label = _label(numbers)
    ax.set(xlabel=f"Model: {label}", ylabel=f"Observed: {label}", title="Quantile")
    ax.locator_params(axis="x", nbins=6)
    entries = [(band, f"{100 * numbers.prob:g}% interval of {numbers.band}")]
    _canvas.legend(ax, entries + marks if len(marks) > 1 else entries)
    return ax


def _density(numbers: xr.Dataset, ax: Axes) -> Axes:
    bars = ax.stairs(numbers.histogram, numbers.edge, fill=True, color="0.82")
    (line,) = ax.plot(numbers.x, numbers.density, color=_COLOUR)
    ax.set(xlabel=_label(numbers), ylabel="Density", title="Density")
    ax.locator_params(axis="x", nbins=6)
    _canvas.legend(ax, [(line, "Model"), (bars, "Observed")])
    return ax


def probability(fit: Any, *, ax: Axes | None = None) -> Axes:
    """The model's probability of each value against the empirical one."""
    return _probability(_numbers(fit), _canvas.axes(ax))


def quantile(fit: Any, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """The ordered values against the model's quantiles, with the interval of those quantiles."""
    return _quantile(_numbers(fit, prob), _canvas.axes(ax))


def density(fit: Any, *, ax: Axes | None = None) -> Axes:
    """The model's density over a histogram of the sample."""
    return _density(_numbers(fit), _canvas.axes(ax))


def diagnostics(fit: Any, *, prob: float = 0.95, ax: Any = None) -> Figure:
    """A panel of the `probability`, `quantile`, `density` and `return_levels` plots.

    With covariates the first three are of residuals, and the last is `trend`.
    `ax`, if given, holds four Axes.
    """
    numbers = _numbers(fit, prob)
    figure, axes = _canvas.panel(ax, 2, 2, (10, 7.5))
    for draw, each in zip((_probability, _quantile, _density), axes, strict=False):
        draw(numbers, each)
    levels: Any = trend if fit.required_covariates else return_levels
    levels(fit, prob=prob, ax=axes[3]).set_title("Return level")
    if ax is None:
        figure.suptitle(_canvas.plain(f"{fit.model!r}: {fit.sample.description}"), wrap=True)
    return figure
