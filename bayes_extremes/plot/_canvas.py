"""Axes, colours and labels that the figures share."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_extremes.common import ModelError

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DATA: dict[str, Any] = {"color": "0.1", "marker": "o", "markersize": 3, "linestyle": "none"}
GUIDE: dict[str, Any] = {"color": "0.5", "linewidth": 0.9}


def axes(ax: Axes | None, size: tuple[float, float] = (7, 4.5)) -> Axes:
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def panel(ax: Any, rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, np.ndarray]:
    """The figure and its axes, flat."""
    if ax is None:
        ax = plt.subplots(rows, columns, figsize=size, layout="constrained")[1]
    flat = np.ravel(ax)
    if len(flat) != rows * columns:
        raise ModelError(f"This panel needs {rows} by {columns} axes, but ax has {len(flat)}.")
    return flat[0].figure, flat


def plain(text: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def by_name(fits: Any, needs: str) -> dict[str, Any]:
    """One fit or a dict of them, as a dict."""
    named = dict(fits) if isinstance(fits, Mapping) else {"": fits}
    if not named or not all(hasattr(fit, needs) for fit in named.values()):
        raise ModelError(
            'This plot takes a fit, or a dict of fits such as {"three": a, "four": b}.'
        )
    return named


def legend(ax: Axes, entries: list[tuple[Any, str]], **options: Any) -> None:
    """A legend that also keeps names starting with an underscore."""
    drawn = ax.legend([h for h, _ in entries], ["-"] * len(entries), fontsize="small", **options)
    for text, (_, label) in zip(drawn.get_texts(), entries, strict=True):
        text.set_text(plain(label))
