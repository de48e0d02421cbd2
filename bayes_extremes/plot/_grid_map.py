"""A grid's return levels or parameters, with the cells that failed or are doubted marked."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from bayes_extremes.common import DataError, ModelError, check
from bayes_extremes.plot._canvas import COLOURS, axes, legend, plain
from bayes_extremes.plot._cell_positions import (
    Positions,
    axis_of,
    corners,
    map_dims,
    positions_of,
)
from bayes_extremes.plot._sites import short_name

_GREY = "0.85"
# The marks differ in shape, so that none rests on colour.
_MARKS: dict[str, dict[str, Any]] = {
    "doubted": {"marker": "o", "markerfacecolor": "white", "markeredgecolor": "black"},
    "failed": {"marker": "X", "markerfacecolor": COLOURS[1], "markeredgecolor": "black"},
}
# About the area of the axes, in square points.
_AREA = 450 * 300
# A mesh is thinned to this many cells a side, which is more than a figure has pixels.
_MOST_A_SIDE = 1200
_MOST_NAMES = 30


def grid_map(
    result: xr.Dataset,
    period: float | None = None,
    *,
    variable: str = "estimate",
    ax: Axes | None = None,
) -> Axes:
    """Draw a return level of every cell of a grid, and mark the cells that failed or are doubted.

    Cells with longitudes and latitudes are drawn at them, be they a regular grid, a curvilinear
    one or a list of sites. Without those, two dimensions are drawn as an image, and one as the
    levels with their intervals. Of any further dimension the first entry is drawn, and the title
    says so; choose another with ``result.sel``. With 20 cells or more, the colours span all but
    the highest and the lowest 1%.

    Parameters
    ----------
    result : xarray.Dataset
        From either ``fit_many``, or the file that ``bayes-extremes grid`` wrote.
    period : float, optional
        One of the result's. By default 100 years, or else its longest.
    variable : str, default "estimate"
        Another to draw, such as ``"predictive"`` or ``"shape"``.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> import bayes_extremes as be
    >>> values = np.random.default_rng(0).gumbel(40, 8, size=(50, 2, 3))
    >>> rain = xr.DataArray(values, {"time": range(1971, 2021), "lat": [50, 51], "lon": [4, 5, 6]})
    >>> levels = be.fit_many(be.GEV(), rain, periods=100, seed=1, progress=False)
    >>> be.plot.grid_map(levels).get_title()
    '100-year level'
    """
    result, title = _surface(result, period, variable)
    field = result[variable].compute()
    states = _states(result.transpose(*field.dims, ...))
    ax = axes(ax, (9, 6))
    if (positions := positions_of(field)) is None:
        centres = _draw_along(ax, result, variable)
        entries: list[tuple[Any, str]] = []
    else:
        centres = _draw_map(ax, field, positions)
        is_empty = states["empty"].sum()
        entries = [(Patch(color=_GREY), f"Empty ({is_empty:,})")] if is_empty else []
    for state, style in _MARKS.items():
        if count := states[state].sum():
            shown = _mark(ax, centres, states[state], style)
            handle = Line2D([], [], linestyle="none", markeredgewidth=0.6, **shown)
            entries.append((handle, f"{state.capitalize()} ({count:,})"))
    ax.set_title(plain(title), pad=24 if entries else None)
    if entries:
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
        legend(ax, entries, ncols=3, frameon=False, **place)
    return ax


def _surface(result: Any, period: float | None, variable: str) -> tuple[xr.Dataset, str]:
    """The result over one or two dimensions, and a title that says which part that is."""
    if not isinstance(result, xr.Dataset) or not {"estimate", "status"} <= set(result):
        raise ModelError("This plot takes the Dataset from fit_many or from bayes-extremes grid.")
    cells = result["status"].dims
    if not cells:
        raise DataError("The result has one cell, and so makes no map. Select a range of cells.")
    numbers = [
        str(name)
        for name, each in result.data_vars.items()
        if set(cells) <= set(each.dims) and each.dtype.kind == "f"
    ]
    check.choice("variable", variable, numbers)
    title = variable
    if "period" in result[variable].coords:
        periods = np.atleast_1d(result["period"]).tolist()
        period = (100 if 100 in periods else max(periods)) if period is None else period
        if check.positive("period", period) not in periods:
            raise DataError(f"The result has no period {period:g}. Give one of {periods}.")
        result = result.sel(period=period) if "period" in result.dims else result
        title = f"{period:,g}-year level" + ("" if variable == "estimate" else f": {variable}")
        climate = [
            f"{str(name).removeprefix('at_')} = {float(each):g}"
            for name, each in result.data_vars.items()
            if str(name).startswith("at_") and not each.ndim
        ]
        title += f" at {', '.join(climate)}" if climate else ""
    elif period is not None:
        raise ModelError(f"{variable!r} is the same for every period. Leave period out.")
    kept = map_dims(result["status"])
    others = [dim for dim in result["estimate"].dims if dim not in kept]
    for dim in others:
        if dim in result[variable].dims and result.sizes[dim] > 1:
            first = result[dim].to_numpy()[0]
            shown = f"{first:g}" if result[dim].dtype.kind == "f" else first
            title += f"\n{dim} = {shown}, the first of {result.sizes[dim]}"
    return result.isel(dict.fromkeys(others, 0)), title


def _states(result: xr.Dataset) -> dict[str, np.ndarray]:
    """Which cells are doubted, failed and empty. A status is a flag in a file, and else a text."""
    status = result["status"].to_numpy()
    if "flag_meanings" in (attrs := result["status"].attrs):
        flags = zip(attrs["flag_meanings"].split(), attrs["flag_values"], strict=True)
        return {meaning: status == value for meaning, value in flags}
    has_level = result["estimate"].notnull().to_numpy()
    is_empty = np.char.startswith(np.asarray(status, str), "The cell is empty")
    is_flagged = (status != "ok") & ~is_empty
    return {"doubted": is_flagged & has_level, "failed": is_flagged & ~has_level, "empty": is_empty}


def _label(field: xr.DataArray) -> str:
    units = field.attrs.get("units")
    name = field.attrs.get("long_name", field.name)
    return plain(f"{name} ({units})" if units and units != "1" else name)


def _draw_map(ax: Axes, field: xr.DataArray, positions: Positions) -> tuple[np.ndarray, np.ndarray]:
    x, y, values = positions.x, positions.y, field.to_numpy()
    norm, extend = _colour_range(values)
    # Matplotlib would leave an infinite risk ratio blank, as if the cell had none.
    values = np.nan_to_num(values, nan=np.nan, posinf=norm.vmax, neginf=norm.vmin)
    style: dict[str, Any] = {"cmap": colormaps["viridis"].with_extremes(bad=_GREY), "norm": norm}
    drawn: Any
    if positions.is_mesh:
        thinned = tuple(slice(None, None, math.ceil(size / _MOST_A_SIDE)) for size in values.shape)
        edges = corners(x[thinned]), corners(y[thinned])
        drawn = ax.pcolormesh(*edges, values[thinned], rasterized=True, **style)
    else:
        area = float(np.clip(_AREA / values.size, 0.5, 150))
        marker = "o" if field.ndim == 1 else "s"
        drawn = ax.scatter(x, y, area, values, marker=marker, lw=0, plotnonfinite=True, **style)
    if positions.aspect is not None:
        ax.set_aspect(positions.aspect, adjustable="box" if _is_compact(positions) else "datalim")
    ax.set(xlabel=plain(positions.labels[0]), ylabel=plain(positions.labels[1]))
    ax.ticklabel_format(useOffset=False, style="plain")
    if positions.in_degrees and 180 < np.nanmax(x) < np.nanmin(x) + 180:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda east, _: f"{180 - (180 - east) % 360:g}"))
    bar = ax.inset_axes((1.03, 0, 0.03, 1))
    ax.figure.colorbar(drawn, cax=bar, label=_label(field), extend=extend)
    return x, y


def _is_compact(positions: Positions) -> bool:
    """Whether the map's own outline would leave room for the colour bar and the legend."""
    width, height = (np.nanmax(each) - np.nanmin(each) for each in (positions.x, positions.y))
    return bool(0.3 * width < height * (positions.aspect or 1) < 2 * width)


def _colour_range(values: np.ndarray) -> tuple[Normalize, str]:
    """One wild cell among many must not leave all the others in one colour."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return Normalize(0, 1), "neither"
    left_out = math.ceil(finite.size / 100) if finite.size >= 20 else 0
    low, high = np.sort(finite)[[left_out, -1 - left_out]]
    below, above = (values < low).any(), (values > high).any()
    extend = "both" if below and above else "min" if below else "max" if above else "neither"
    return Normalize(low, high), extend


def _draw_along(ax: Axes, result: xr.Dataset, variable: str) -> tuple[np.ndarray, np.ndarray]:
    """The values and their intervals along the one dimension. Cells with none go at the foot."""
    field = result[variable]
    coordinate = field[field.dims[0]]
    (x, label), values = axis_of(coordinate), field.to_numpy()
    stem = "" if variable in ("estimate", "predictive") else f"{variable}_"
    if f"{stem}lower" in result:
        ends = result[f"{stem}lower"], result[f"{stem}upper"]
        ax.vlines(x, *ends, color=COLOURS[5], linewidth=1, rasterized=len(x) > 1000)
    size = 5 if len(x) <= 200 else 1.5
    ax.plot(x, values, "o", color=COLOURS[0], markersize=size, rasterized=len(x) > 1000)
    if coordinate.dtype.kind not in "fiu" and len(x) <= _MOST_NAMES:
        ax.set_xticks(x, [short_name(name) for name in coordinate.to_numpy()], rotation=90)
        label = str(coordinate.name)
    ax.set(xlabel=plain(label), ylabel=_label(field))
    return x, np.where(np.isfinite(values), values, ax.get_ylim()[0])


def _mark(
    ax: Axes, centres: tuple[np.ndarray, np.ndarray], chosen: np.ndarray, style: dict[str, Any]
) -> dict[str, Any]:
    """Mark the chosen cells, and return the style that was used.

    A few marks are large enough to find among a million cells; many shrink to leave the map seen.
    """
    count = int(chosen.sum())
    size = float(np.clip(math.sqrt(0.04 * _AREA / count), 0.3, 6))
    if size < 2.5:  # Too small for an outline.
        colour = "black" if style["marker"] == "o" else style["markerfacecolor"]
        style = style | {"markerfacecolor": colour}
    ax.plot(
        centres[0][chosen],
        centres[1][chosen],
        linestyle="none",
        markersize=size,
        markeredgewidth=size / 10 if size >= 2.5 else 0,
        rasterized=count > 1000,
        zorder=3,
        **style,
    )
    return style
