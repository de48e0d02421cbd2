"""Where the cells of a grid lie on a map."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from bayes_extremes.plot._map import unbroken

_LONGITUDE = ("longitude", "degrees_east", "degree_east", "lon", "nav_lon", "xlong")
_LATITUDE = ("latitude", "degrees_north", "degree_north", "lat", "nav_lat", "xlat")
_DEGREES = ("Longitude (°E)", "Latitude (°N)")


class Positions(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    """Of the cells' centres, in the shape of the field."""
    labels: tuple[str, str]
    aspect: float | None
    is_mesh: bool
    """Whether neighbours in the array are neighbours on the map, so that the cells tile it."""

    @property
    def in_degrees(self) -> bool:
        return self.labels == _DEGREES


def longitude_and_latitude(field: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    """The coordinates that are so by their standard names, their units or their names."""

    def find(marks: tuple[str, ...]) -> xr.DataArray | None:
        for name, each in field.coords.items():
            standard, units = each.attrs.get("standard_name"), each.attrs.get("units")
            is_marked = str(standard or name).lower() in marks or str(units) in marks
            if is_marked and each.ndim and each.dtype.kind in "fiu":
                return each
        return None

    longitude, latitude = find(_LONGITUDE), find(_LATITUDE)
    return None if longitude is None or latitude is None else (longitude, latitude)


def map_dims(field: xr.DataArray) -> list[str]:
    """The one or two dimensions to draw: those of the degrees, or else the last that are long."""
    long = [str(dim) for dim, size in field.sizes.items() if size > 1]
    spatial = {dim for each in longitude_and_latitude(field) or () for dim in each.dims}
    return ([dim for dim in long if dim in spatial] or long or [str(field.dims[-1])])[-2:]


def positions_of(field: xr.DataArray) -> Positions | None:
    """None for one dimension without degrees, which makes no map."""
    if degrees := longitude_and_latitude(field):
        x, y = (each.variable.set_dims(field.sizes).to_numpy().astype(float) for each in degrees)
        if (is_known := np.isfinite(x + y)).any():
            if not _is_smooth(x):
                x[is_known] = unbroken(x[is_known])
            middle = (y[is_known].min() + y[is_known].max()) / 2
            aspect = 1 / max(np.cos(np.radians(middle)), 0.2)
            return Positions(x, y, _DEGREES, aspect, _is_smooth(x) and _is_smooth(y))
    if field.ndim == 1:
        return None
    rows, columns = (field[dim] for dim in field.dims)
    x, y = np.meshgrid(axis_of(columns)[0], axis_of(rows)[0])
    units = [each.attrs.get("units") for each in (rows, columns)]
    aspect = 1.0 if units[0] and units[0] == units[1] else None
    return Positions(x, y, (axis_of(columns)[1], axis_of(rows)[1]), aspect, is_mesh=True)


def axis_of(coordinate: xr.DataArray) -> tuple[np.ndarray, str]:
    """Its values if they are numbers in order, and otherwise its positions; and a label."""
    if coordinate.dtype.kind in "fiu":
        values = coordinate.to_numpy().astype(float)
        if (np.diff(values) > 0).all() or (np.diff(values) < 0).all():
            units = coordinate.attrs.get("units")
            return values, f"{coordinate.name}{f' ({units})' if units else ''}"
    return np.arange(coordinate.size, dtype=float), f"{coordinate.name} (position from 0)"


def _is_smooth(values: np.ndarray) -> bool:
    """Whether a coordinate of a surface has no gap, and no jump such as one at the date line."""
    if values.ndim != 2 or not np.isfinite(values).all():
        return False
    steps = [np.diff(values, axis=axis) for axis in (0, 1)]
    for along, across in (steps, steps[::-1]):
        is_shuffled = not across.any() and along.min() < 0 < along.max()
        if is_shuffled or np.abs(along).max() > 180:
            return False
    return True


def corners(centres: np.ndarray) -> np.ndarray:
    """Of the cells of a mesh: halfway between the centres, and as far beyond the outer ones."""
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4
