"""What one file says of its variable: the dimensions, the time and the coordinates."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, can_give, option
from bayes_extremes.data.reading._netcdf import at_selection, is_time, time_index
from bayes_extremes.data.reading._netcdf_values import masked_quickly, unpacked
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.cubes._boxes import box_shape
from bayes_extremes.data.reading.cubes._stores import opened
from bayes_extremes.data.reading.tables import find, listed, role_of

_STORAGE = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_LIMITS = ("valid_range", "valid_min", "valid_max", "actual_range")
_POSITIONS = ("lat", "lon", "latitude", "longitude", "nav_lat", "nav_lon", "xlat", "xlong")
# netCDF-3 is mapped into memory, which brings in about this many values around each that is read.
_MAPPED_TOGETHER = 2**18


class Header(NamedTuple):
    path: Path
    name: str
    dtype: np.dtype
    attrs: dict[str, Any]
    sizes: dict[str, int]
    chunks: dict[str, int] | None
    time_dim: str | None
    indexes: dict[str, pd.Index]
    """Of the dimensions that have labels."""


def read_header(path: Path, options: Options, dim: str | None, timed: bool) -> Header:
    """`dim` names the dimension of time, which is otherwise looked for if the data are `timed`."""
    with opened(path, check=True) as whole:
        data = at_selection(whole, options)
        name = _chosen_name(data, options, timed)
        item = data.variables[name]
        if not item.size:
            raise DataError(f"{name!r} has no values. Leave this file out.")
        sizes = {str(key): size for key, size in item.sizes.items()}
        time_dim = _time_dim(data, name, options, dim) if timed else None
        indexes = {
            key: pd.Index(_decoded(data.variables[key]).to_numpy())
            for key in sizes
            if key != time_dim and key in data.variables
        }
        if time_dim is not None:
            time = time_index(data, [time_dim], sizes[time_dim], options)
            if not isinstance(time, pd.RangeIndex):
                indexes[time_dim] = time
        chunks = None
        if stored := item.encoding.get("chunksizes") or item.encoding.get("chunks"):
            chunks = {key: min(n, sizes[key]) for key, n in zip(sizes, stored, strict=True)}
        elif "chunksizes" not in item.encoding and not path.is_dir():
            chunks = box_shape(sizes, {}, _MAPPED_TOGETHER)
        return Header(path, name, item.dtype, dict(item.attrs), sizes, chunks, time_dim, indexes)


def _named_by(item: Any, *attributes: str) -> list[str]:
    """The variables that these attributes of a variable refer to."""
    text = " ".join(str(item.attrs.get(attribute, "")) for attribute in attributes)
    return text.replace(":", " ").split()


def _chosen_name(data: xr.Dataset, options: Options, timed: bool) -> str:
    names = [str(name) for name, item in data.data_vars.items() if item.dtype.kind in "fiu"]
    if not names:
        raise DataError("The file has no numeric variable. Open it with xarray to see what it has.")
    if options.column is not None:
        return names[find(names, options.column, "column")]
    helpers = {
        name
        for item in (data, *data.variables.values())
        for name in _named_by(item, "bounds", "climatology", "coordinates", "ancillary_variables")
    }
    found = [
        name
        for name in names
        if name not in helpers and name.lower() not in _POSITIONS and not is_time(data[name])
        if data[name].ndim and not name.endswith(("_bnds", "_bounds"))
    ] or names
    if timed:
        times = _time_dims(data)
        found = [name for name in found if times & set(data[name].dims)] or found
        found = [name for name in found if data[name].ndim > 1] or found
    if len(found) > 1:
        remedy = f"Give {option('column')}" if can_give("column") else "Write FILE:VARIABLE, with"
        raise DataError(f"The file has several variables. {remedy} one of {listed(found)}.")
    return found[0]


def _time_dims(data: xr.Dataset) -> set[str]:
    """Those with a time of their own, or that are named like one."""
    own = {str(dim) for dim in data.dims if dim in data.variables and is_time(data[dim])}
    return own | {str(dim) for dim in data.dims if role_of(str(dim)) in ("year", "date")}


def _time_dim(data: xr.Dataset, name: str, options: Options, dim: str | None) -> str:
    dims = [str(each) for each in data[name].dims]
    if dim is not None:
        found = [dim] if dim in dims else []
    else:
        vectors = [data[key] for key, item in data.variables.items() if item.ndim == 1]
        asked = {item.dims[0] for item in vectors if item.name in (options.time or ())}
        others = {item.dims[0] for item in vectors if is_time(item)}
        found = [each for each in dims if each in (asked or _time_dims(data) or others)]
    if len(found) == 1:
        return found[0]
    problem = f"{name!r} has no dimension {dim!r}" if dim else f"The time of {name!r} is not clear"
    if can_give("dim"):
        raise DataError(f"{problem}. Give {option('dim')}, one of {listed(dims)}.")
    raise DataError(f"{problem}. Of its dimensions, {listed(dims)}, one must have years or dates.")


def read_frame(header: Header, options: Options) -> xr.Dataset:
    """The variable's coordinates, less those along time, with their bounds and the grid mapping."""
    with opened(header.path) as whole:
        data = at_selection(whole, options)
        item = data.variables[header.name]
        positions = [str(name) for name in data.variables if str(name).lower() in _POSITIONS]
        names = [*header.sizes, *_named_by(item, "coordinates"), *_named_by(data, "coordinates")]
        found = {
            name: _decoded(data.variables[name])
            for name in (*names, *positions)
            if name in data.variables and name != header.name
            if header.time_dim not in data.variables[name].dims
        }
        coords = {name: each for name, each in found.items() if set(each.dims) <= set(item.dims)}
        others = _named_by(item, "grid_mapping")
        others += [name for each in coords.values() for name in _named_by(each, "bounds")]
        variables = {
            name: _decoded(data.variables[name])
            for name in others
            if name in data.variables and name not in coords
            if header.time_dim not in data.variables[name].dims
        }
        return xr.Dataset(variables, coords, dict(data.attrs))


def _decoded(variable: xr.Variable) -> xr.Variable:
    """In memory, with texts joined and numbers unpacked, and no word of how they were stored."""
    values, attrs = variable.to_numpy(), dict(variable.attrs)
    dims, dropped = variable.dims, {*_STORAGE, "_Encoding", "coordinates"}
    if values.dtype == "S1" and values.ndim:
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
        dims = dims[:-1]
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    elif values.dtype.kind in "OT":
        values = np.array(values.tolist(), str)
    elif values.dtype.kind in "fiu" and values.ndim:
        # Limits are not applied: files often give -180 to 180 for longitudes that run to 360.
        rules = {key: value for key, value in attrs.items() if key not in _LIMITS}
        numbers = unpacked(masked_quickly(values, rules)[0], rules)
        if not np.array_equal(numbers, values, equal_nan=True):
            values, dropped = numbers, dropped | set(_LIMITS)
    return xr.Variable(dims, values, {key: attrs[key] for key in attrs if key not in dropped})
