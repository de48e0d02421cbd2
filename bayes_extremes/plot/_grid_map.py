"""A map of a grid's return levels or parameters, with the failed and doubted cells marked.

`grid_map` first selects a field over one or two dimensions. It then finds where the cells lie: at
their longitudes and latitudes if they have any, and otherwise along the array's own axes. Cells
that tile the map are drawn as a mesh, scattered ones as dots, and a bare list as intervals.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayes_extremes.common import DataError, ModelError, check
from bayes_extremes.plot._canvas import (
    BLUE,
    DEGREE_LABELS,
    SKY_BLUE,
    VERMILION,
    LegendEntries,
    draw_colour_bar,
    draw_map_heading,
    escaped,
    get_axes,
    label_signed_longitudes,
    short_name,
    unbroken_longitudes,
)
from bayes_extremes.plot.figures import finds_fonts

# The names and units by which a coordinate is recognised.
_LONGITUDE = ("longitude", "degrees_east", "degree_east", "lon", "nav_lon", "xlong")
_LATITUDE = ("latitude", "degrees_north", "degree_north", "lat", "nav_lat", "xlat")
# Near a pole the cosine of the latitude is held at this, so that the map keeps some width.
_LEAST_COSINE = 0.2
_NO_VALUE_GREY = "0.85"
# The marks differ in shape, so that they can be told apart without colour.
_MARKS: dict[str, dict[str, Any]] = {
    "doubted": {"marker": "o", "markerfacecolor": "white", "markeredgecolor": "black"},
    "failed": {"marker": "X", "markerfacecolor": VERMILION, "markeredgecolor": "black"},
}
# The axes cover about this many square points, and the marks of one status this share of them.
_AXES_AREA, _MARKED_SHARE = 450 * 300, 0.04
# A mesh is thinned to this many cells a side, which is more than a figure has pixels.
_MOST_CELLS_A_SIDE = 1200
# More marks than this are rasterised, which keeps a PDF or SVG file small.
_MOST_VECTOR_MARKS = 1000
# More names of cells than this would overlap along an axis.
_MOST_NAMES = 30
# With fewer cells than this each one matters, so none is left out of the range of the colours.
_FEWEST_CELLS_TO_TRIM = 20


class _MapLayout(NamedTuple):
    """The positions of a grid's cells on a map."""

    x: np.ndarray
    y: np.ndarray
    """The coordinates of the cells' centres, both in the shape of the field."""
    labels: tuple[str, str]
    aspect: float | None
    """The length on the page of a unit of y over that of a unit of x; None if any will do."""
    is_mesh: bool
    """Whether neighbours in the array are neighbours on the map, so that the cells tile it."""


@finds_fonts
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
    _check_result(result, variable)
    result, title = _select_period(result, period, variable)
    result, further_lines = _select_map_dimensions(result, variable)
    field = result[variable].compute()
    cells = _cells_by_status(result.transpose(*field.dims, ...))

    ax = get_axes(ax, (9, 6))
    entries: LegendEntries = []
    layout = _find_layout(field)
    if layout is None:
        x, y = _draw_intervals(ax, result, variable)
    else:
        _draw_map(ax, field, layout)
        x, y = layout.x, layout.y
        if empty := cells["empty"].sum():
            entries.append((Patch(color=_NO_VALUE_GREY), f"Empty ({empty:,})"))
    for status in _MARKS:
        chosen = cells[status]
        if chosen.any():
            entries += _mark_cells(ax, x[chosen], y[chosen], status)
    draw_map_heading(ax, "\n".join([title, *further_lines]), entries)
    return ax


# Selecting the field.


def _check_result(result: Any, variable: str) -> None:
    """Refuse anything but a grid's result in which this variable has a number for each cell."""
    if not isinstance(result, xr.Dataset) or not {"estimate", "status"} <= set(result):
        raise ModelError("This plot takes the Dataset from fit_many or from bayes-extremes grid.")
    cell_dims = set(result["status"].dims)
    if not cell_dims:
        raise DataError("The result has one cell, and so makes no map. Select a range of cells.")
    drawable = [
        str(name)
        for name, field in result.data_vars.items()
        if cell_dims <= set(field.dims) and field.dtype.kind == "f"
    ]
    check.choice("variable", variable, drawable)


def _select_period(
    result: xr.Dataset, period: float | None, variable: str
) -> tuple[xr.Dataset, str]:
    """Return the result at one period, if the variable has periods, and the title of its map."""
    if "period" not in result[variable].coords:
        if period is not None:
            raise ModelError(f"{variable!r} is the same for every period. Leave period out.")
        return result, variable
    periods = np.atleast_1d(result["period"]).tolist()
    if period is None:
        period = 100 if 100 in periods else max(periods)
    if check.positive("period", period) not in periods:
        raise DataError(f"The result has no period {period:g}. Give one of {periods}.")
    if "period" in result.dims:
        result = result.sel(period=period)
    season = f" in {result.attrs['season']}" if "season" in result.attrs else ""
    title = f"{period:,g}-year level{season}" + ("" if variable == "estimate" else f": {variable}")
    climate = ", ".join(
        f"{str(name).removeprefix('at_')} = {float(value):g}"
        for name, value in result.data_vars.items()
        if str(name).startswith("at_") and not value.ndim
    )
    return result, f"{title} at {climate}" if climate else title


def _select_map_dimensions(result: xr.Dataset, variable: str) -> tuple[xr.Dataset, list[str]]:
    """Keep one or two dimensions, and take the first entry of each of the others.

    The dimensions of the longitude and latitude are kept, or else the last that have several
    entries. Also return a line for the title about each dimension whose other entries are left out.
    """
    status = result["status"]
    long_dims = [dim for dim, size in status.sizes.items() if size > 1]
    degree_dims = {dim for degrees in _find_degrees(status) or () for dim in degrees.dims}
    candidates = (
        [dim for dim in long_dims if dim in degree_dims] or long_dims or list(status.dims[-1:])
    )
    others = [dim for dim in result["estimate"].dims if dim not in candidates[-2:]]
    lines = []
    for dim in others:
        if dim in result[variable].dims and result.sizes[dim] > 1:
            first = result[dim].to_numpy()[0]
            shown = f"{first:g}" if result[dim].dtype.kind == "f" else first
            lines.append(f"{dim} = {shown}, the first of {result.sizes[dim]}")
    return result.isel(dict.fromkeys(others, 0)), lines


def _cells_by_status(result: xr.Dataset) -> dict[str, np.ndarray]:
    """Return masks of the doubted, failed and empty cells.

    The command's file holds the status as an integer flag, and `fit_many` gives it as a message.
    """
    status, attrs = result["status"].to_numpy(), result["status"].attrs
    if "flag_meanings" in attrs:
        flags = zip(attrs["flag_meanings"].split(), attrs["flag_values"], strict=True)
        return {meaning: status == value for meaning, value in flags}
    has_level = result["estimate"].notnull().to_numpy()
    is_empty = np.char.startswith(np.asarray(status, str), "The cell is empty")
    is_flagged = (status != "ok") & ~is_empty
    return {"doubted": is_flagged & has_level, "failed": is_flagged & ~has_level, "empty": is_empty}


# Placing the cells.


def _find_layout(field: xr.DataArray) -> _MapLayout | None:
    """Return the cells' positions; or None for one dimension without degrees, which is no map."""
    if degrees := _find_degrees(field):
        x, y = (axis.variable.set_dims(field.sizes).to_numpy().astype(float) for axis in degrees)
        is_known = np.isfinite(x + y)
        if is_known.any():
            if not _can_form_mesh(x):
                x[is_known] = unbroken_longitudes(x[is_known])
            middle_latitude = (y[is_known].min() + y[is_known].max()) / 2
            aspect = 1 / max(np.cos(np.radians(middle_latitude)), _LEAST_COSINE)
            return _MapLayout(x, y, DEGREE_LABELS, aspect, _can_form_mesh(x) and _can_form_mesh(y))
    if field.ndim == 1:
        return None
    rows, columns = (field[dim] for dim in field.dims)
    (across, xlabel), (up, ylabel) = _axis_and_label(columns), _axis_and_label(rows)
    x, y = np.meshgrid(across, up)
    units = rows.attrs.get("units")
    aspect = 1.0 if units and units == columns.attrs.get("units") else None
    return _MapLayout(x, y, (xlabel, ylabel), aspect, is_mesh=True)


def _find_degrees(field: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """Return the longitude and the latitude, known by their standard names, names or units."""

    def find(spellings: tuple[str, ...]) -> xr.DataArray | None:
        """Return the first array of numbers among the coordinates that has one of the spellings."""
        for name, coordinate in field.coords.items():
            known_as = str(coordinate.attrs.get("standard_name") or name).lower()
            matches = known_as in spellings or str(coordinate.attrs.get("units")) in spellings
            if matches and coordinate.ndim and coordinate.dtype.kind in "fiu":
                return coordinate
        return None

    longitude, latitude = find(_LONGITUDE), find(_LATITUDE)
    return None if longitude is None or latitude is None else (longitude, latitude)


def _can_form_mesh(degrees: np.ndarray) -> bool:
    """Say whether a coordinate is a complete 2-D array, in order, with no jump at the date line."""
    if degrees.ndim != 2 or not np.isfinite(degrees).all():
        return False
    steps = [np.diff(degrees, axis=axis) for axis in (0, 1)]
    for along, across in (steps, steps[::-1]):
        # A curvilinear coordinate may turn back, but one that varies along one axis only may not.
        is_shuffled = not across.any() and along.min() < 0 < along.max()
        if is_shuffled or np.abs(along).max() > 180:
            return False
    return True


def _axis_and_label(coordinate: xr.DataArray) -> tuple[np.ndarray, str]:
    """Return a coordinate's values if they are ordered numbers, or else 0, 1, ...; and a label."""
    if coordinate.dtype.kind in "fiu":
        values = coordinate.to_numpy().astype(float)
        if (np.diff(values) > 0).all() or (np.diff(values) < 0).all():
            units = coordinate.attrs.get("units")
            return values, f"{coordinate.name} ({units})" if units else str(coordinate.name)
    return np.arange(coordinate.size, dtype=float), f"{coordinate.name} (position from 0)"


# Drawing.


def _draw_map(ax: Axes, field: xr.DataArray, layout: _MapLayout) -> None:
    """Colour the cells by the field, as a mesh or as dots, and draw the colour bar."""
    x, y, values = layout.x, layout.y, field.to_numpy()
    norm, extend = _colour_range(values)
    # Matplotlib would leave an infinite risk ratio blank, as if the cell had none.
    values = np.nan_to_num(values, nan=np.nan, posinf=norm.vmax, neginf=norm.vmin)
    colours = colormaps["viridis"].with_extremes(bad=_NO_VALUE_GREY)
    style: dict[str, Any] = {"cmap": colours, "norm": norm}
    drawn: Any
    if layout.is_mesh:
        steps = [math.ceil(size / _MOST_CELLS_A_SIDE) for size in values.shape]
        thinned = tuple(slice(None, None, step) for step in steps)
        corners = _cell_corners(x[thinned]), _cell_corners(y[thinned])
        drawn = ax.pcolormesh(*corners, values[thinned], rasterized=True, **style)
    else:
        area = float(np.clip(_AXES_AREA / values.size, 0.5, 150))
        marker = "o" if field.ndim == 1 else "s"
        drawn = ax.scatter(x, y, area, values, marker=marker, lw=0, plotnonfinite=True, **style)

    left, right = np.nanmin(x), np.nanmax(x)
    if layout.aspect is not None:
        # The axes shrink to the map, unless a thin one leaves no room for the bar and the legend.
        width, height = right - left, (np.nanmax(y) - np.nanmin(y)) * layout.aspect
        is_compact = 0.3 * width < height < 2 * width
        ax.set_aspect(layout.aspect, adjustable="box" if is_compact else "datalim")
    xlabel, ylabel = layout.labels
    ax.set(xlabel=escaped(xlabel), ylabel=escaped(ylabel))
    ax.ticklabel_format(useOffset=False, style="plain")
    # A map of half the world or more keeps its longitudes from 0 to 360.
    if layout.labels == DEGREE_LABELS and 180 < right < left + 180:
        label_signed_longitudes(ax)
    draw_colour_bar(ax, drawn, label=_field_label(field), extend=extend)


def _colour_range(values: np.ndarray) -> tuple[Normalize, str]:
    """Return the range of the colours, and which ends of the colour bar have values beyond them.

    The highest and lowest 1% are left out, or one wild cell would leave all others in one colour.
    """
    finite = values[np.isfinite(values)]
    if not finite.size:
        return Normalize(0, 1), "neither"
    trimmed = math.ceil(finite.size / 100) if finite.size >= _FEWEST_CELLS_TO_TRIM else 0
    low, high = np.sort(finite)[[trimmed, -1 - trimmed]]
    has_higher = (values > high).any()
    if (values < low).any():
        return Normalize(low, high), "both" if has_higher else "min"
    return Normalize(low, high), "max" if has_higher else "neither"


def _cell_corners(centres: np.ndarray) -> np.ndarray:
    """Return the corners of a mesh: halfway between the centres, and as far past the outer ones."""
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4


def _draw_intervals(ax: Axes, result: xr.Dataset, variable: str) -> tuple[np.ndarray, np.ndarray]:
    """Draw the values and their intervals along the one dimension.

    Return the x and y at which to mark each cell. A cell with no value is at the foot of the plot.
    """
    field = result[variable]
    coordinate, values = field[field.dims[0]], field.to_numpy()
    x, xlabel = _axis_and_label(coordinate)
    rasterized = len(x) > _MOST_VECTOR_MARKS
    prefix = "" if variable in ("estimate", "predictive") else f"{variable}_"
    if f"{prefix}lower" in result:
        ends = result[f"{prefix}lower"], result[f"{prefix}upper"]
        ax.vlines(x, *ends, color=SKY_BLUE, linewidth=1, rasterized=rasterized)
    size = 5 if len(x) <= 200 else 1.5
    ax.plot(x, values, "o", color=BLUE, markersize=size, rasterized=rasterized)
    if coordinate.dtype.kind not in "fiu" and len(x) <= _MOST_NAMES:
        ax.set_xticks(x, [short_name(name) for name in coordinate.to_numpy()], rotation=90)
        xlabel = str(coordinate.name)
    ax.set(xlabel=escaped(xlabel), ylabel=_field_label(field))
    return x, np.where(np.isfinite(values), values, ax.get_ylim()[0])


def _mark_cells(ax: Axes, x: np.ndarray, y: np.ndarray, status: str) -> LegendEntries:
    """Mark the doubted or the failed cells.

    A few marks are large enough to find among a million cells; many shrink so that the map shows.
    """
    count = len(x)
    style: dict[str, Any] = {**_MARKS[status], "linestyle": "none"}
    size = float(np.clip(math.sqrt(_MARKED_SHARE * _AXES_AREA / count), 0.3, 6))
    outline = size / 10
    if size < 2.5:  # The mark is too small for an outline, without which white would not show.
        outline = 0
        if status == "doubted":
            style["markerfacecolor"] = "black"
    rasterized = count > _MOST_VECTOR_MARKS
    ax.plot(
        x, y, markersize=size, markeredgewidth=outline, rasterized=rasterized, zorder=3, **style
    )
    return [(Line2D([], [], markeredgewidth=0.6, **style), f"{status.capitalize()} ({count:,})")]


def _field_label(field: xr.DataArray) -> str:
    units = field.attrs.get("units")
    name = field.attrs.get("long_name", field.name)
    return escaped(f"{name} ({units})" if units and units != "1" else name)
