"""Putting files together: spans of time, tiles, or an ensemble's members."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, can_give, option
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.cubes._boxes import Box, overlap, sizes_of
from bayes_extremes.data.reading.cubes._cube import Cube, Piece
from bayes_extremes.data.reading.cubes._header import Header, read_frame, read_header

_ONE_GRID = "Give files of one grid that continue each other in time, or tiles that fit together."


def open_cube(
    paths: Sequence[Path],
    options: Options,
    *,
    dim: str | None = None,
    timed: bool = True,
    member_dim: str | None = None,
) -> tuple[Cube, xr.Dataset]:
    """One variable of these files, and its frame: the cells' coordinates and the files' attributes.

    Parameters
    ----------
    paths : sequence of Path
        In any order.
    options : Options
        ``column`` names the variable; ``time``, ``select`` and ``missing`` apply too.
    dim : str, optional
        The dimension of time, if it is not to be looked for.
    timed : bool
        Whether there is one.
    member_dim : str, optional
        Each file is a member of an ensemble, along a new dimension of this name.
    """
    headers = [read_header(path, options, dim, timed) for path in paths]
    first = headers[0]
    for other in headers[1:]:
        _check_alike(first, other)
    if member_dim is not None:
        headers = _as_members(headers, member_dim)
    order = sorted(headers[0].sizes, key=lambda name: name == first.time_dim)
    sizes, indexes = {}, {}
    places: list[Box] = [{} for _ in headers]
    for name in order:
        indexes[name], spans = _along(name, headers)
        sizes[name] = max(span.stop for span in spans)
        for place, span in zip(places, spans, strict=True):
            place[name] = span
    _check_cover(headers, places, sizes)
    pieces = tuple(
        Piece(each.path.absolute(), place, each.dtype, each.attrs, each.chunks, each.name, options)
        for each, place in zip(headers, places, strict=True)
    )
    time = None if first.time_dim is None else indexes[first.time_dim]
    cube = Cube(first.name, first.attrs, sizes, first.time_dim, time, pieces)
    return cube, _joined_frame(headers, places, sizes, options, member_dim is not None)


def _check_alike(first: Header, other: Header) -> None:
    def facts(header: Header) -> dict[str, Any]:
        time = header.indexes.get(str(header.time_dim))
        return {
            "variable": header.name,
            "dimensions": sorted(header.sizes),
            "dimensions with coordinates": sorted(header.indexes),
            "units": str(header.attrs.get("units", "")).strip(),
            "calendar": None if time is None else _calendar_of(time),
        }

    for (what, ours), theirs in zip(facts(first).items(), facts(other).values(), strict=True):
        if ours != theirs:
            raise DataError(
                f"{first.path} and {other.path} differ in their {what}: {ours!r} and {theirs!r}. "
                "Convert one of them, or leave it out."
            )


def _calendar_of(time: pd.Index) -> str:
    if isinstance(time, pd.DatetimeIndex):
        return "standard"
    return getattr(time[0], "calendar", "years")


def _as_members(headers: list[Header], dim: str) -> list[Header]:
    if len({header.path.resolve() for header in headers}) < max(len(headers), 2):
        raise DataError(f"{option('member')} needs a dimension's name, or several different files.")
    if dim in headers[0].sizes:
        raise DataError(f"The files have a dimension {dim!r}. Give {option('member', dim)}.")
    return [
        each._replace(sizes={dim: 1} | each.sizes, indexes={dim: pd.Index([i])} | each.indexes)
        for i, each in enumerate(headers)
    ]


def _along(dim: str, headers: list[Header]) -> tuple[pd.Index | None, list[slice]]:
    """The labels of the whole along a dimension, and each file's span of them."""
    first = headers[0]
    if dim not in first.indexes:
        for other in headers:
            if other.sizes[dim] != first.sizes[dim]:
                raise DataError(
                    f"{first.path} and {other.path} differ in the length of {dim!r}, which has no "
                    "coordinate to join them by. Add one, or join the files first."
                )
        return None, [slice(0, first.sizes[dim])] * len(headers)
    parts = [header.indexes[dim] for header in headers]
    if all(part.equals(parts[0]) for part in parts):
        return parts[0], [slice(0, len(parts[0]))] * len(headers)
    whole = parts[0].append(parts[1:]).unique()
    if whole.dtype.kind != "O" or dim == first.time_dim:
        if all(part.is_monotonic_increasing for part in parts):
            whole = whole.sort_values()
        elif all(part.is_monotonic_decreasing for part in parts):
            whole = whole.sort_values(ascending=False)
    spans = []
    for header, part in zip(headers, parts, strict=True):
        positions = whole.get_indexer(part)
        if (np.diff(positions) != 1).any():
            raise DataError(
                f"The values of {dim!r} in {header.path} repeat, are in another order than in the "
                f"other files, or lie between theirs. {_ONE_GRID}"
            )
        spans.append(slice(int(positions[0]), int(positions[-1]) + 1))
    return whole, spans


def _check_cover(headers: list[Header], places: list[Box], sizes: dict[str, int]) -> None:
    starts = np.array([[span.start for span in place.values()] for place in places])
    stops = np.array([[span.stop for span in place.values()] for place in places])
    for i, header in enumerate(headers):
        meets = ((starts[:i] < stops[i]) & (starts[i] < stops[:i])).all(axis=1)
        if meets.any():
            j = int(meets.argmax())
            raise _overlapping(headers[j], header, places[j], places[i])
    held = sum(math.prod(sizes_of(place).values()) for place in places)
    if held < (whole := math.prod(sizes.values())):
        split = [dim for dim, size in sizes.items() if any(h.sizes[dim] < size for h in headers)]
        raise DataError(
            f"The files differ along {' and '.join(map(repr, split))}, and together hold "
            f"{held:,} of the {whole:,} values that they span. {_ONE_GRID}"
        )


def _overlapping(first: Header, second: Header, place: Box, other: Box) -> DataError:
    shared = overlap(place, other)
    assert shared is not None
    corner = ", ".join(
        f"{dim} = {index[shared[dim].start - place[dim].start]}"
        for dim, index in first.indexes.items()
    )
    ensemble = f" If each is a member of an ensemble, give {option('member')}."
    return DataError(
        f"{first.path} and {second.path} overlap{corner and f', from {corner}'}. Leave one out, "
        f"or cut the overlap from it.{ensemble if place == other and can_give('member') else ''}"
    )


def _joined_frame(
    headers: list[Header],
    places: list[Box],
    sizes: dict[str, int],
    options: Options,
    is_ensemble: bool,
) -> xr.Dataset:
    """Where files share cells they must agree on their coordinates."""
    first = read_frame(headers[0], options)
    if len(headers) == 1:
        return first
    values, is_set = {}, {}
    for name, variable in first.variables.items():
        shape = [sizes.get(str(dim), size) for dim, size in variable.sizes.items()]
        values[name] = np.empty(shape, object if variable.dtype.kind == "U" else variable.dtype)
        is_set[name] = np.zeros(shape, bool)
    for header, place in zip(headers, places, strict=True):
        frame = read_frame(header, options)
        for name in list(values):
            dims = first.variables[name].dims
            at: Any = (*(place.get(str(dim), slice(None)) for dim in dims), ...)
            if _put(frame.variables.get(name), dims, values[name][at], is_set[name][at]):
                continue
            if dims or not is_ensemble:
                raise DataError(
                    f"{header.path} differs from the files before it in {name!r}. {_ONE_GRID}"
                )
            del values[name]  # It labels the member, and the result is for all of them.
    joined = {
        name: (
            first[name].dims,
            each.astype(str) if each.dtype == object else each,
            first[name].attrs,
        )
        for name, each in values.items()
    }
    return xr.Dataset(joined, attrs=first.attrs).set_coords(set(first.coords) & set(joined))


def _put(variable: xr.Variable | None, dims: Any, target: np.ndarray, is_set: np.ndarray) -> bool:
    """Write a file's variable to its place, if it agrees with what is there."""
    if variable is None or set(variable.dims) != set(dims):
        return False
    values = variable.transpose(*dims).to_numpy()
    if values.shape != target.shape:
        return False
    if not np.array_equal(values[is_set], target[is_set], equal_nan=target.dtype.kind == "f"):
        return False
    target[...], is_set[...] = values, True
    return True
