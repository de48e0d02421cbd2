"""The house style of the figures: colours, new axes, labels, legends and the frame of a map.

Sizes of figures are in inches, and those of marks and lines in points. Every name that comes from
the user is escaped, so that Matplotlib draws it as it is written.
"""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from bayes_extremes.common import ModelError
from bayes_extremes.plot.figures import HouseFigure

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY_BLUE = COLOURS
# Observations are nearly black and reference lines grey, which leaves the colours to the models.
DATA: dict[str, Any] = {"color": "0.1", "marker": "o", "markersize": 3, "linestyle": "none"}
GUIDE: dict[str, Any] = {"color": "0.5", "linewidth": 0.9}
# Bands are pale, so that the data and the bands of other fits show through them.
BAND: dict[str, Any] = {"alpha": 0.16, "linewidth": 0}
# The place of a legend that would hide data if it were inside the axes.
ABOVE_AXES: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
DEGREE_LABELS = ("Longitude (°E)", "Latitude (°N)")
# A longer name of a site would crowd out the plot. It keeps this many characters at either end.
_LONGEST_NAME, _NAME_START, _NAME_END = 24, 14, 9

LegendEntries = list[tuple[Any, str]]
"""Pairs of a Matplotlib artist and its label."""


def _new_axes(rows: int, columns: int, size: tuple[float, float]) -> Any:
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=HouseFigure)
    return figure.subplots(rows, columns)


def get_axes(ax: Axes | None, size: tuple[float, float] = (7, 4.5)) -> Axes:
    """Return the user's axes, or those of a new figure of this size."""
    if ax is None:
        return _new_axes(1, 1, size)
    if not isinstance(ax, Axes):
        raise ModelError(
            f"ax must be one Matplotlib Axes, not {type(ax).__name__}. Take it from "
            "figure, ax = plt.subplots(), or of several pick one, such as axes[0]."
        )
    return ax


def get_panel(
    ax: Any, rows: int, columns: int, size: tuple[float, float]
) -> tuple[Figure, np.ndarray]:
    """Return the figure and the flat array of axes of the user's panel, or of a new one."""
    if ax is None:
        ax = _new_axes(rows, columns, size)
    flat = np.array(ax, dtype=object).ravel()
    if len(flat) != rows * columns:
        raise ModelError(f"This panel needs {rows} by {columns} axes, but ax has {len(flat)}.")
    for each in flat:
        get_axes(each)
    return flat[0].figure, flat


def fits_by_name(fits: Any, attribute: str) -> dict[str, Any]:
    """Return a dict of fits that all have this attribute. A single fit gets the empty name."""
    given = dict(fits) if isinstance(fits, Mapping) else {"": fits}
    named = {str(name): fit for name, fit in given.items()}
    if len(named) < len(given):
        raise ModelError("Two of the fits have names that read the same. Rename one.")
    if not named or not all(hasattr(fit, attribute) for fit in named.values()):
        raise ModelError(
            'This plot takes a fit, or a dict of fits such as {"three": a, "four": b}.'
        )
    return named


def escaped(text: object) -> str:
    """Escape dollar signs, between which Matplotlib would read the text as mathematics."""
    return str(text).replace("$", r"\$")


def short_name(name: Any) -> str:
    """Escape a site's name. Cut a long one in the middle, since similar names differ at the end."""
    text = " ".join(str(name).split())
    if len(text) > _LONGEST_NAME:
        text = f"{text[:_NAME_START]}…{text[-_NAME_END:]}"
    return escaped(text)


def interval_label(prob: float) -> str:
    return f"{100 * prob:g}% interval"


def draw_legend(ax: Axes, entries: LegendEntries, **options: Any) -> None:
    """Draw a legend. The labels are set afterwards, as Matplotlib drops any that start with "_"."""
    artists = [artist for artist, _ in entries]
    legend = ax.legend(artists, ["-"] * len(entries), fontsize="small", **options)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(escaped(label))


# Maps of regions and of grids.


def unbroken_longitudes(longitudes: np.ndarray) -> np.ndarray:
    """Return longitudes from -180 to 180, or from 0 to 360 if they lie across the date line."""
    signed, eastward = (longitudes + 180) % 360 - 180, longitudes % 360
    rounding = 1e-6  # Ranges that differ only by rounding keep the signed form.
    return eastward if np.ptp(eastward) < np.ptp(signed) - rounding else signed


def label_signed_longitudes(ax: Axes) -> None:
    """Label the ticks past the date line with negative longitudes: 190 reads -170."""
    ax.xaxis.set_major_formatter(FuncFormatter(lambda east, _: f"{180 - (180 - east) % 360:g}"))


def draw_colour_bar(ax: Axes, coloured: Any, **options: Any) -> Colorbar:
    """Draw a colour bar beside a map, as tall as the map whatever its aspect."""
    return ax.figure.colorbar(coloured, cax=ax.inset_axes((1.03, 0, 0.03, 1)), **options)


def draw_map_heading(ax: Axes, title: str, entries: LegendEntries) -> None:
    """Set a map's title, with any legend in a row between the title and the map."""
    ax.set_title(escaped(title), pad=24 if entries else None)
    if entries:
        draw_legend(ax, entries, ncols=3, borderaxespad=0, **ABOVE_AXES)
