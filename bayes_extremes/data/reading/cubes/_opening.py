"""Build a `Cube` from the metadata of its files, without reading the variable's values.

The files may be spans of time, tiles of a grid, or the members of an ensemble. Each is described by
its variable, dimensions and labels. The labels then place each file in the whole, which the files
must cover once and only once. Last, the cells' coordinates are joined into a *frame*: a Dataset
with everything that a file of results needs in order to lie on the same grid.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, DataWarning, interface_offers, option, warn
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading._netcdf import (
    is_time,
    mask_large_array,
    read_time_axis,
    unpack,
)
from bayes_extremes.data.reading.cubes._cube import (
    Box,
    Cube,
    Piece,
    box_shape,
    box_sizes,
    open_store,
    overlap,
    selected,
)
from bayes_extremes.data.reading.tables import find_name, quote_names, time_role
from bayes_extremes.data.time import as_time, in_years

_STORAGE_ATTRS = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_RANGE_ATTRS = ("valid_range", "valid_min", "valid_max", "actual_range")
_LAT_LON_NAMES = ("lat", "lon", "latitude", "longitude", "nav_lat", "nav_lon", "xlat", "xlong")
# netCDF-3 is mapped into memory, which brings in about this many values around each that is read.
_MAPPED_TOGETHER = 2**18
_REMEDY = "Give files of one grid that continue each other in time, or tiles that fit together."


class _File(NamedTuple):
    """One file's metadata for the chosen variable. The fields are as for `Piece` and `Cube`."""

    path: Path
    name: str
    dtype: np.dtype
    attrs: dict[str, Any]
    sizes: dict[str, int]
    chunks: dict[str, int] | None
    time_dim: str | None
    indexes: dict[str, pd.Index]
    """The labels of each dimension that has any."""
    projection: dict[str, str]
    """The name and the numbers of the grid mapping, as text."""


def open_cube(
    paths: Sequence[Path],
    options: ReadingOptions,
    *,
    dim: str | None = None,
    timed: bool = True,
    member_dim: str | None = None,
) -> tuple[Cube, xr.Dataset]:
    """Return one variable of these files, and its frame: the coordinates and global attributes.

    Parameters
    ----------
    paths : sequence of Path
        The files, in any order.
    options : Options
        ``column`` names the variable; ``time``, ``select`` and ``missing`` apply too.
    dim : str, optional
        The dimension of time. By default it is looked for.
    timed : bool
        Whether the variable has a dimension of time.
    member_dim : str, optional
        Each file is a member of an ensemble, along a new dimension of this name.
    """
    files = [_describe_file(path, options, dim, timed) for path in paths]
    first = files[0]
    for other in files[1:]:
        _check_alike(first, other)
    if member_dim is not None:
        files = _add_member_dimension(files, member_dim)
    sizes, indexes = {}, {}
    places: list[Box] = [{} for _ in files]
    time_last = sorted(files[0].sizes, key=lambda name: name == first.time_dim)
    for name in time_last:
        indexes[name], spans = _join_labels(name, files)
        sizes[name] = max(span.stop for span in spans)
        for place, span in zip(places, spans, strict=True):
            place[name] = span
    _check_covered_once(files, places, sizes)
    pieces = tuple(
        Piece(file.path.absolute(), place, file.dtype, file.attrs, file.chunks, file.name, options)
        for file, place in zip(files, places, strict=True)
    )
    time = None if first.time_dim is None else indexes[first.time_dim]
    if time is not None and len(time) > 1 and len(files) > 1:
        _warn_of_unlike_times(files, time)
    cube = Cube(first.name, first.attrs, sizes, first.time_dim, time, pieces)
    return cube, _join_frames(files, places, sizes, options, is_ensemble=member_dim is not None)


# One file


def _describe_file(path: Path, options: ReadingOptions, dim: str | None, has_time: bool) -> _File:
    """Return a file's metadata. `dim` is the dimension of time, if the user named it."""
    with open_store(path, check=True) as whole:
        data = selected(whole, options)
        name = _choose_variable(data, options, has_time)
        variable = data.variables[name]
        if not variable.size:
            raise DataError(f"{name!r} has no values. Leave this file out.")
        sizes = {str(key): size for key, size in variable.sizes.items()}
        time_dim = _choose_time_dim(data, name, options, dim) if has_time else None
        indexes = {
            key: pd.Index(_decode_coordinate(data.variables[key]).to_numpy())
            for key in sizes
            if key != time_dim and key in data.variables
        }
        if time_dim is not None:
            time = read_time_axis(data, [time_dim], sizes[time_dim], options)
            if not isinstance(time, pd.RangeIndex):
                indexes[time_dim] = time
        chunks = None
        if stored := variable.encoding.get("chunksizes") or variable.encoding.get("chunks"):
            chunks = {key: min(n, sizes[key]) for key, n in zip(sizes, stored, strict=True)}
        elif "chunksizes" not in variable.encoding and not path.is_dir():  # This is netCDF-3.
            chunks = box_shape(sizes, {}, _MAPPED_TOGETHER)
        attrs = dict(variable.attrs)
        mappings = (data[key].attrs for key in _named_in(variable, "grid_mapping") if key in data)
        projection = {
            key: value if isinstance(value, str) else " ".join(f"{x:.6g}" for x in np.ravel(value))
            for key, value in next(mappings, {}).items()
            if key == "grid_mapping_name"
            or (np.asarray(value).dtype.kind in "fiu" and key[0] != "_")
        }
        return _File(
            path, name, variable.dtype, attrs, sizes, chunks, time_dim, indexes, projection
        )


def _choose_variable(data: xr.Dataset, options: ReadingOptions, has_time: bool) -> str:
    """Return the variable that the user named, or the only one that describes no other."""
    names = [str(name) for name, array in data.data_vars.items() if array.dtype.kind in "fiu"]
    if not names:
        raise DataError("The file has no numeric variable. Open it with xarray to see what it has.")
    if options.column is not None:
        return names[find_name(names, options.column, "column")]
    auxiliary = {
        name
        for owner in (data, *data.variables.values())
        for name in _named_in(owner, "bounds", "climatology", "coordinates", "ancillary_variables")
    }
    candidates = [
        name
        for name in names
        if name not in auxiliary and name.lower() not in _LAT_LON_NAMES and not is_time(data[name])
        if data[name].ndim and not name.endswith(("_bnds", "_bounds"))
    ] or names
    if has_time:
        time_dims = _evident_time_dims(data)
        candidates = [name for name in candidates if time_dims & set(data[name].dims)] or candidates
        candidates = [name for name in candidates if data[name].ndim > 1] or candidates
    if len(candidates) > 1:
        remedy = (
            f"Give {option('column')}"
            if interface_offers("column")
            else "Write FILE:VARIABLE, with"
        )
        raise DataError(
            f"The file has several variables. {remedy} one of {quote_names(candidates)}."
        )
    return candidates[0]


def _named_in(owner: Any, *attributes: str) -> list[str]:
    """Return the names of the variables that these attributes of a variable or file refer to."""
    text = " ".join(str(owner.attrs.get(attribute, "")) for attribute in attributes)
    return text.replace(":", " ").split()


def _evident_time_dims(data: xr.Dataset) -> set[str]:
    """Return the dimensions whose own coordinate is a time, or that are named like one."""
    with_times = {str(dim) for dim in data.dims if dim in data.variables and is_time(data[dim])}
    return with_times | {str(dim) for dim in data.dims if time_role(str(dim)) in ("year", "date")}


def _choose_time_dim(
    data: xr.Dataset, name: str, options: ReadingOptions, given: str | None
) -> str:
    """Return the variable's dimension of time.

    It is the `given` one, or that of the variable named by ``time=``, or an evident one, or else
    that of any variable of times.
    """
    dims = [str(dim) for dim in data[name].dims]
    if given is not None:
        candidates = [given] if given in dims else []
    else:
        vectors = [data[key] for key, variable in data.variables.items() if variable.ndim == 1]
        of_given_time = {x.dims[0] for x in vectors if x.name in (options.time or ())}
        of_any_time = {x.dims[0] for x in vectors if is_time(x)}
        time_dims = of_given_time or _evident_time_dims(data) or of_any_time
        candidates = [dim for dim in dims if dim in time_dims]
    if len(candidates) == 1:
        return candidates[0]
    if given:
        problem = f"{name!r} has no dimension {given!r}"
    else:
        problem = f"The time of {name!r} is not clear"
    if interface_offers("dim"):
        raise DataError(f"{problem}. Give {option('dim')}, one of {quote_names(dims)}.")
    raise DataError(
        f"{problem}. Of its dimensions, {quote_names(dims)}, one must have years or dates."
    )


def _decode_coordinate(variable: xr.Variable) -> xr.Variable:
    """Load a variable, with characters joined, numbers unpacked and no attributes of storage."""
    values, attrs = variable.to_numpy(), dict(variable.attrs)
    dims, dropped = variable.dims, {*_STORAGE_ATTRS, "_Encoding", "coordinates"}
    if values.dtype == "S1" and values.ndim:
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
        dims = dims[:-1]
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    elif values.dtype.kind in "OT":
        values = np.array(values.tolist(), str)
    elif values.dtype.kind in "fiu" and values.ndim:
        # No range is applied: files often give -180 to 180 for longitudes that run to 360.
        without_range = {key: value for key, value in attrs.items() if key not in _RANGE_ATTRS}
        numbers = unpack(mask_large_array(values, without_range)[0], without_range)
        if not np.array_equal(numbers, values, equal_nan=True):
            values, dropped = numbers, dropped | set(_RANGE_ATTRS)
    return xr.Variable(dims, values, {key: attrs[key] for key in attrs if key not in dropped})


# Placing the files in the whole


def _check_alike(first: _File, other: _File) -> None:
    """Raise if two files differ in their variable, dimensions, units, calendar or grid mapping."""

    def traits(file: _File) -> dict[str, Any]:
        """Return what the files must agree in, under the words that the error uses."""
        time, calendar = file.indexes.get(str(file.time_dim)), None
        if isinstance(time, pd.DatetimeIndex):
            calendar = "standard"
        elif time is not None:
            calendar = getattr(time[0], "calendar", "years")
        return {
            "variable": file.name,
            "dimensions": sorted(file.sizes),
            "dimensions with coordinates": sorted(file.indexes),
            "units": str(file.attrs.get("units", "")).strip(),
            "calendar": calendar,
            "grid mapping": file.projection,
        }

    expected = traits(first)
    for trait, value in traits(other).items():
        if value != expected[trait]:
            raise DataError(
                f"{first.path} and {other.path} differ in their {trait}: {expected[trait]!r} and "
                f"{value!r}. Convert one of them, or leave it out."
            )


def _warn_of_unlike_times(files: list[_File], time: pd.Index) -> None:
    """Warn if the files' values stand for different spans of time, or if a file seems to lack."""
    days = 365.25 * np.abs(np.diff(in_years(as_time(time, len(time)))))
    places = (np.sort(time.get_indexer_for(file.indexes[str(file.time_dim)])) for file in files)
    in_files = [days[place[0] : place[-1]] for place in places if place[-1] > place[0]]
    in_files = in_files or [days.min(keepdims=True)]
    steps, problems = sorted(map(np.median, in_files)), []
    methods = {" ".join(str(file.attrs.get("cell_methods", "")).split()) for file in files} - {""}
    if len(methods) > 1:
        problems.append(f"differ in cell_methods, {quote_names(sorted(methods))}")
    if steps[-1] > 1.5 * steps[0]:
        problems.append(f"have time steps from {steps[0]:.3g} to {steps[-1]:.3g} days")
    # Several gaps of under a year are those between files of one season each.
    gaps = days[days > 1.5 * max(map(np.max, in_files))]
    if len(gaps) == 1 or (gaps > 366).any():
        before, after = time[days.argmax() : days.argmax() + 2]
        problems.append(f"leave out the time from {before} to {after}")
    if problems:
        warn(f"The files {' and '.join(problems)}. Check that they are one record.", DataWarning)


def _add_member_dimension(files: list[_File], dim: str) -> list[_File]:
    """Give each file a first dimension of length 1, labelled by the file's position."""
    if len({file.path.resolve() for file in files}) < max(len(files), 2):
        raise DataError(f"{option('member')} needs a dimension's name, or several different files.")
    if dim in files[0].sizes:
        raise DataError(f"The files have a dimension {dim!r}. Give {option('member', dim)}.")
    return [
        file._replace(sizes={dim: 1} | file.sizes, indexes={dim: pd.Index([i])} | file.indexes)
        for i, file in enumerate(files)
    ]


def _join_labels(dim: str, files: list[_File]) -> tuple[pd.Index | None, list[slice]]:
    """Return the labels of the whole along a dimension, and each file's span of them."""
    first = files[0]
    if dim not in first.indexes:
        for other in files:
            if other.sizes[dim] != first.sizes[dim]:
                raise DataError(
                    f"{first.path} and {other.path} differ in the length of {dim!r}, which has no "
                    "coordinate to join them by. Add one, or join the files first."
                )
        return None, [slice(0, first.sizes[dim])] * len(files)
    parts = [file.indexes[dim] for file in files]
    if all(part.equals(parts[0]) for part in parts):
        return parts[0], [slice(0, len(parts[0]))] * len(files)
    whole = parts[0].append(parts[1:]).unique()
    if whole.dtype.kind != "O" or dim == first.time_dim:  # Names stay in the files' order.
        if all(part.is_monotonic_increasing for part in parts):
            whole = whole.sort_values()
        elif all(part.is_monotonic_decreasing for part in parts):
            whole = whole.sort_values(ascending=False)
    spans = []
    for file, part in zip(files, parts, strict=True):
        positions = whole.get_indexer(part)
        if (np.diff(positions) != 1).any():
            raise DataError(
                f"The values of {dim!r} in {file.path} repeat, are in another order than in the "
                f"other files, or lie between theirs. {_REMEDY}"
            )
        spans.append(slice(int(positions[0]), int(positions[-1]) + 1))
    return whole, spans


def _check_covered_once(files: list[_File], places: list[Box], sizes: dict[str, int]) -> None:
    """Raise if two files overlap, or if they leave a part of the whole uncovered."""
    starts = np.array([[span.start for span in place.values()] for place in places])
    stops = np.array([[span.stop for span in place.values()] for place in places])
    for i, file in enumerate(files):
        meets_earlier = ((starts[:i] < stops[i]) & (starts[i] < stops[:i])).all(axis=1)
        if meets_earlier.any():
            j = int(meets_earlier.argmax())
            raise _overlap_error(files[j], file, places[j], places[i])
    held = sum(math.prod(box_sizes(place).values()) for place in places)
    spanned = math.prod(sizes.values())
    if held < spanned:
        split = [dim for dim in sizes if any(file.sizes[dim] < sizes[dim] for file in files)]
        raise DataError(
            f"The files differ along {' and '.join(map(repr, split))}, and together hold "
            f"{held:,} of the {spanned:,} values that they span. {_REMEDY}"
        )


def _overlap_error(first: _File, second: _File, first_place: Box, second_place: Box) -> DataError:
    """Return the error for two files that overlap, which names the first labels they share."""
    shared = overlap(first_place, second_place)
    assert shared is not None
    corner = ", ".join(
        f"{dim} = {index[shared[dim].start - first_place[dim].start]}"
        for dim, index in first.indexes.items()
    )
    where = f", from {corner}" if corner else ""
    remedy = "Leave one out, or cut the overlap from it."
    if first_place == second_place and interface_offers("member"):
        remedy += f" If each is a member of an ensemble, give {option('member')}."
    return DataError(f"{first.path} and {second.path} overlap{where}. {remedy}")


# The frame


def _join_frames(
    files: list[_File],
    places: list[Box],
    sizes: dict[str, int],
    options: ReadingOptions,
    is_ensemble: bool,
) -> xr.Dataset:
    """Return the frame of the whole. Files that share cells must agree on their coordinates."""
    first = _read_frame(files[0], options)
    if len(files) == 1:
        return first
    arrays, is_set = {}, {}
    for name, variable in first.variables.items():
        shape = [sizes.get(str(dim), size) for dim, size in variable.sizes.items()]
        # Texts are held as objects, since a later file's may be longer.
        arrays[name] = np.empty(shape, object if variable.dtype.kind == "U" else variable.dtype)
        is_set[name] = np.zeros(shape, bool)
    for file, place in zip(files, places, strict=True):
        frame = _read_frame(file, options)
        for name in list(arrays):
            dims = first.variables[name].dims
            # The ellipsis makes the result a view even if the array has no dimensions.
            at: Any = (*(place.get(str(dim), slice(None)) for dim in dims), ...)
            if _fill_if_agrees(frame.variables.get(name), dims, arrays[name][at], is_set[name][at]):
                continue
            if dims or not is_ensemble:
                raise DataError(
                    f"{file.path} differs from the files before it in {name!r}. {_REMEDY}"
                )
            del arrays[name]  # It labels the member, and the result is for all of them.
    joined = {}
    for name, array in arrays.items():
        values = array.astype(str) if array.dtype == object else array
        joined[name] = (first[name].dims, values, first[name].attrs)
    return xr.Dataset(joined, attrs=first.attrs).set_coords(set(first.coords) & set(joined))


def _read_frame(file: _File, options: ReadingOptions) -> xr.Dataset:
    """Return the variable's coordinates that do not vary in time, their bounds and grid mapping."""
    with open_store(file.path) as whole:
        data = selected(whole, options)

        def decode_timeless(names: list[str]) -> dict[str, xr.Variable]:
            """Decode each named variable that the file has, unless it runs along time."""
            return {
                name: _decode_coordinate(data.variables[name])
                for name in names
                if name in data.variables and file.time_dim not in data.variables[name].dims
            }

        variable = data.variables[file.name]
        names = [*file.sizes, *_named_in(variable, "coordinates"), *_named_in(data, "coordinates")]
        names += [str(name) for name in data.variables if str(name).lower() in _LAT_LON_NAMES]
        candidates = decode_timeless([name for name in names if name != file.name])
        coords = {name: x for name, x in candidates.items() if set(x.dims) <= set(variable.dims)}
        others = _named_in(variable, "grid_mapping")
        others += [name for coord in coords.values() for name in _named_in(coord, "bounds")]
        variables = decode_timeless([name for name in others if name not in coords])
        return xr.Dataset(variables, coords, dict(data.attrs))


def _fill_if_agrees(
    variable: xr.Variable | None, dims: Any, target: np.ndarray, is_set: np.ndarray
) -> bool:
    """Write a file's variable into `target`, or return False if it conflicts with what is there."""
    if variable is None or set(variable.dims) != set(dims):
        return False
    values = variable.transpose(*dims).to_numpy()
    if values.shape != target.shape:
        return False
    if not np.array_equal(values[is_set], target[is_set], equal_nan=target.dtype.kind == "f"):
        return False
    target[...], is_set[...] = values, True
    return True
