"""The data in a figure: points, with any bounds, history and limits of censoring."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayes_extremes.plot import _canvas

_HISTORIC = _canvas.DATA | {"marker": "D", "markersize": 4.5, "markerfacecolor": "white"}


def draw_observed(
    ax: Axes, x: np.ndarray, numbers: xr.Dataset, colour: str = "0.1"
) -> list[tuple[Any, str]]:
    """Draw ``observed`` against x, and give the legend's entries."""
    y = numbers.observed.to_numpy()
    style: dict[str, Any] = {"color": colour, "zorder": 3}
    if "historic" not in numbers:
        return [(ax.plot(x, y, **_canvas.DATA | style)[0], "Observed")]
    lower, upper = numbers.observed_lower.to_numpy(), numbers.observed_upper.to_numpy()
    historic, closed = numbers.historic.to_numpy(), np.isfinite(lower) & np.isfinite(upper)
    kinds = [
        ("Observed", closed & ~historic, _canvas.DATA),
        ("Historic", closed & historic, _HISTORIC),
        ("At least", np.isinf(upper), _HISTORIC | {"marker": "^"}),
        ("At most", np.isinf(lower), _HISTORIC | {"marker": "v"}),
    ]
    entries: list[tuple[Any, str]] = [
        (ax.plot(x[which], y[which], **marks | style)[0], name)
        for name, which, marks in kinds
        if which.any()
    ]
    if (wide := closed & (lower < upper)).any():
        bars = ax.vlines(x[wide], lower[wide], upper[wide], color=colour, linewidth=0.9, zorder=2.5)
        entries.append((bars, "Bounds"))
    # Of very many limits, as when each block has its own, the lines would hide the data.
    if 0 < numbers.sizes["limit"] <= 8:
        lines = [
            ax.axhline(limit, linestyle=":", **_canvas.GUIDE)
            for limit in numbers.censored_at.values
        ]
        entries.append((lines[0], "Limit of censoring"))
    return entries
