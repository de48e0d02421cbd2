"""The L-moment diagram."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayes_extremes.common import ModelError
from bayes_extremes.plot._canvas import COLOURS, axes, legend
from bayes_extremes.plot._sites import name_points, ring

_CURVES = {
    "glo": ("Generalised logistic", COLOURS[2], "--"),
    "gev": ("GEV", COLOURS[0], "-"),
    "gno": ("Generalised normal", COLOURS[3], "-."),
    "pe3": ("Pearson type III", COLOURS[4], ":"),
    "gpa": ("Generalised Pareto", COLOURS[5], (0, (7, 2))),
}


def l_moments(result: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the sites' L-kurtosis against their L-skewness, over the curves of five distributions.

    A distribution suits the region if its curve passes near the regional mean. A site can be
    discordant through its L-CV, which the diagram does not show.

    Parameters
    ----------
    result : result of `frequentist.regional`
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import bayes_extremes as be
    >>> import frequentist as fq
    >>> rain = pd.DataFrame(np.random.default_rng(0).gumbel(40, 8, (30, 6)), range(1991, 2021))
    >>> be.plot.l_moments(fq.regional(be.Region(rain), seed=1)).get_xlabel()
    'L-skewness'
    """
    if not hasattr(result, "kurtosis_curves"):
        raise ModelError("This plot takes the result of frequentist.regional.")
    sites, both = result.l_moments, ["l_skewness", "l_kurtosis"]
    points = sites[both].to_numpy()
    ax = axes(ax, (8.5, 5))
    size = float(np.interp(len(sites), [10, 80, 400], [6, 4.5, 3]))
    dots = ax.plot(*points.T, "o", color="0.3", markersize=size, alpha=0.6, markeredgewidth=0)[0]
    centre = ax.plot(
        *result.regional_ratios[both], "P", color="k", markeredgecolor="w", markersize=12, zorder=6
    )[0]
    entries: list[tuple[Any, str]] = [(dots, "Site"), (centre, "Regional mean")]
    if (apart := sites.index.isin(result.discordant)).any():
        entries.append((ring(ax, points[apart], size + 5), "Discordant"))

    low, high = points[:, 0].min() - 0.07, points[:, 0].max() + 0.07
    curves = result.kurtosis_curves(np.linspace(max(low, -0.9), min(high, 0.9), 80).clip(-0.9, 0.9))
    for name, (label, colour, dashes) in _CURVES.items():
        line = ax.plot(curves.index, curves[name], color=colour, linestyle=dashes)[0]
        is_mirrored = result.region.tail == "lower" and name in ("gev", "gpa")
        entries.append((line, label + (", mirrored" if is_mirrored else "")))
    ax.set(xlim=(low, high), xlabel="L-skewness", ylabel="L-kurtosis")
    ax.margins(y=0.08)
    name_points(ax, list(sites.index), points, apart)
    ax.grid(alpha=0.25)
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=3)
    return ax
