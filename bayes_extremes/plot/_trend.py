"""Return levels against time or a covariate."""

from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from bayes_extremes.common import ModelError
from bayes_extremes.plot import _canvas
from bayes_extremes.plot._observed import draw_observed


def trend(
    fit: Any,
    periods: Any = None,
    *,
    against: str | None = None,
    prob: float = 0.95,
    at: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Return levels with their bands against time or a covariate, with the data.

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
    if not hasattr(fit, "trend_curve"):
        raise ModelError(f"This plot takes one fit, not a {type(fit).__name__}.")
    if periods is None:
        # The 2-year level of rare peaks is short of their threshold.
        least = 2 / getattr(fit.sample, "rate", 1)
        short = next((period for period in (2, 5, 10, 20, 50) if period >= least), round(least))
        periods = (short, max(100, 10 * short))
    curves = fit.trend_curve(periods, against=against, prob=prob, at=at)
    ax, x = _canvas.axes(ax), curves[curves.attrs["against"]]
    entries: list[tuple[Any, str]] = []
    for period, colour in zip(curves.period.to_numpy(), cycle(_canvas.COLOURS), strict=False):
        curve = curves.sel(period=period)
        ax.fill_between(x, curve.lower, curve.upper, color=colour, alpha=0.16, linewidth=0)
        entries.append((ax.plot(x, curve.estimate, color=colour)[0], f"{period:g}-year level"))
    entries.append((Patch(color="0.35", alpha=0.2, linewidth=0), f"{100 * prob:g}% interval"))
    entries += draw_observed(ax, curves.observed_at.to_numpy(), curves)
    name = "Year" if x.name == "time" else x.name
    held = f" (at {curves.held})" if curves.held else ""
    ax.set(xlabel=_canvas.plain(f"{name}{held}"), ylabel=_canvas.plain(fit.sample.label))
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.18 * (top - bottom))
    _canvas.legend(ax, entries, ncols=2, loc="upper left")
    return ax
