"""Figures of likelihood inference."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_extremes.plot import _canvas


def profile(curve: Any, *, ax: Axes | None = None) -> Axes:
    """A profile log-likelihood from the `profile` method of a frequentist fit."""
    ax, colour = _canvas.axes(ax), _canvas.COLOURS[0]
    (line,) = ax.plot(curve.values, curve.loglik, color=colour)
    ax.axhline(curve.cutoff, linestyle="--", **_canvas.GUIDE)
    ends = np.clip([curve.lower, curve.upper], curve.values.min(), curve.values.max())
    band = ax.axvspan(*ends, color=colour, alpha=0.12, linewidth=0)
    estimate = ax.axvline(curve.estimate, color=_canvas.COLOURS[1], linewidth=1)
    interval = f"{100 * curve.prob:g}% interval, {curve.lower:.5g} to {curve.upper:.5g}"
    _canvas.legend(
        ax, [(line, "Profile"), (estimate, f"Estimate, {curve.estimate:.5g}"), (band, interval)]
    )
    ax.set(xlabel=_canvas.plain(curve.name), ylabel="Profile log-likelihood")
    ax.ticklabel_format(useOffset=False)
    return ax


def null_distribution(test: Any, *, ax: Axes | None = None) -> Axes:
    """A likelihood-ratio or goodness-of-fit statistic against its law under the null hypothesis."""
    ax = _canvas.axes(ax)
    law = ax.stairs(*test.null_histogram(), fill=True, color="0.8")
    line = ax.axvline(test.statistic, color=_canvas.COLOURS[1])
    observed = f"Observed, {test.statistic:.3g}; p = {test.pvalue:.2g}"
    _canvas.legend(ax, [(law, "Under the null hypothesis"), (line, observed)])
    ax.set(xlabel=test.name, ylabel="Density")
    return ax
