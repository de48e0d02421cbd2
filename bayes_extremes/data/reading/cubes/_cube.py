"""Read a gridded variable a box at a time, from netCDF files or Zarr stores.

A `Cube` is the whole variable, and a `Piece` is the part of it that one file holds. Reading a box
opens each piece that overlaps it, and decodes the values by the same rules as for a single record.

Model output is usually stored a time step to a chunk. Reading a few cells then unpacks the whole
file, and doing so for every block of cells takes far longer than the fits. `plan_copy_by_cell`
plans a temporary copy of such files, in which each cell's record lies in one place.
"""

import itertools
import math
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError
from bayes_extremes.data.reading._codes import mask_codes, warn_of_usual_codes
from bayes_extremes.data.reading._hdf5 import declared_bytes
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading._netcdf import (
    MAX_CODES_OUT_OF_RANGE,
    NETCDF_SIGNATURES,
    is_single_precision,
    mask_large_array,
    select_labels,
    unpack,
    warn_of_valid_range,
    why_unreadable,
)
from bayes_extremes.data.samples import FILL_VALUES, MISSING_CODES

Box = dict[str, slice]
"""A start and a stop along each dimension, by its name."""

# A file of results has variables with these names, so its dimensions cannot have them.
_NAMES_IN_RESULTS = ("location", "scale", "shape", "status")
# HDF5 shares one handle among all who open a file, so one thread must not close it under another.
_ONE_NETCDF_AT_A_TIME = threading.RLock()

# A copy is made in slabs of about this many values. Larger ones take more memory, smaller ones
# more files.
_VALUES_IN_A_SLAB = 2**24
# Opening a file takes about as long as unpacking this many values.
_COST_OF_OPENING = 2**19
# The copy is made if reading without it would take this many times as long as reading once...
_MOST_READINGS = 4
# ...and longer than unpacking this many values, which is about a second.
_NEGLIGIBLE = 2**26


@dataclass(frozen=True, eq=False)
class Piece:
    """The part of a cube that one file holds."""

    path: Path
    box: Box
    """The piece's place in the cube."""
    dtype: np.dtype
    attrs: dict[str, Any]
    chunks: dict[str, int] | None
    """The shape that is read whole whenever a part of it is, in the file's order; or None."""
    name: str
    options: ReadingOptions

    def read_stored(self, box: Box) -> np.ndarray:
        """Return the numbers as they are stored, in a box counted from the piece's own corner."""
        with open_store(self.path) as data:
            variable = selected(data, self.options)[self.name].variable
            part = variable.isel({dim: box[str(dim)] for dim in variable.dims}).load()
            return part.set_dims(list(box)).to_numpy()


@dataclass
class MaskedCounts:
    """Counts of the values that were taken as missing, gathered over boxes for a single warning."""

    out_of_range: int = 0
    examples_out_of_range: set[float] = field(default_factory=set)
    """Just enough distinct values to tell whether they are too varied to be codes."""
    coded: int = 0
    """The number of values that equal a usual code, such as -999, which the file does not list."""
    codes: set[float] = field(default_factory=set)

    def add(self, other: "MaskedCounts") -> None:
        self.add_out_of_range(other.out_of_range, other.examples_out_of_range)
        self.coded += other.coded
        self.codes |= other.codes

    def add_out_of_range(self, count: int, examples: Iterable[float]) -> None:
        self.out_of_range += count
        distinct = sorted(self.examples_out_of_range.union(examples))
        self.examples_out_of_range = set(distinct[: MAX_CODES_OUT_OF_RANGE + 1])

    def warn(self, cube: "Cube") -> None:
        """Give the warnings that the reader of a single record would give."""
        if len(self.examples_out_of_range) > MAX_CODES_OUT_OF_RANGE:
            first = cube.pieces[0]
            warn_of_valid_range(self.out_of_range, cube.name, first.dtype, first.attrs)
        if self.coded:
            warn_of_usual_codes(self.coded, sorted(self.codes))


@dataclass(frozen=True, eq=False)
class Cube:
    """A variable in one file or several.

    It holds no open file and no values, so it can be sent to another process.
    """

    name: str
    attrs: dict[str, Any]
    sizes: dict[str, int]
    """The length of each dimension, with any dimension of time last."""
    time_dim: str | None
    time: pd.Index | None
    pieces: tuple[Piece, ...]

    def read(self, cells: Box) -> tuple[xr.DataArray, MaskedCounts]:
        """Return a box in physical units, and the counts of what was masked in it.

        The box is taken whole along the dimensions that `cells` leaves out.
        """
        box, array, masked = self._complete(cells), self.empty(cells), MaskedCounts()
        for piece in self.pieces:
            if (shared := overlap(box, piece.box)) is not None:
                stored = piece.read_stored(_relative_to(shared, piece.box))
                place = tuple(_relative_to(shared, box).values())
                array.data[place] = _decode_values(stored, piece, masked)
        return array, masked

    def empty(self, cells: Box) -> xr.DataArray:
        """Return an array like the one from `read`, with every value missing."""
        sizes = box_sizes(self._complete(cells))
        is_single = all(is_single_precision(piece.dtype) for piece in self.pieces)
        coords = {} if self.time is None else {self.time_dim: self.time.rename(self.time_dim)}
        units = {"units": self.attrs["units"]} if "units" in self.attrs else {}
        values = np.full(tuple(sizes.values()), np.nan, np.float32 if is_single else float)
        return xr.DataArray(values, coords, list(sizes), self.name, units)

    def _complete(self, cells: Box) -> Box:
        return {dim: cells.get(dim, slice(0, size)) for dim, size in self.sizes.items()}


def _decode_values(stored: np.ndarray, piece: Piece, masked: MaskedCounts) -> np.ndarray:
    """Mask and unpack stored numbers, and count in `masked` what would have been warned of."""
    values, out_of_range = mask_large_array(stored.ravel(), piece.attrs)
    examples = np.unique(out_of_range)[: MAX_CODES_OUT_OF_RANGE + 1]
    masked.add_out_of_range(len(out_of_range), examples.tolist())
    options = piece.options
    # The user may give a missing code as it is stored, or as it is once unpacked.
    values = mask_codes(unpack(mask_codes(values, options.missing), piece.attrs), options.missing)
    if options.missing != ():
        # All the usual codes are far from zero, so only such values are compared with each.
        far = np.flatnonzero(
            (values <= max(MISSING_CODES)) | (values >= values.dtype.type(min(FILL_VALUES)))
        )
        far_values = values[far]
        for code in (*MISSING_CODES, *FILL_VALUES, *(-fill for fill in FILL_VALUES)):
            coded = far[far_values == code]
            if len(coded):
                values[coded] = np.nan
                masked.coded += len(coded)
                masked.codes.add(float(code))
    return values.reshape(stored.shape)


# Files


def holds_cube(path: Path) -> bool:
    """Return whether the path is netCDF or a folder, as Zarr is, rather than a table."""
    return path.is_dir() or (path.is_file() and _first_bytes(path).startswith(NETCDF_SIGNATURES))


@contextmanager
def open_store(path: Path, *, check: bool = False) -> Iterator[xr.Dataset]:
    """Yield a local netCDF file or Zarr store, lazy and undecoded. Errors in the block name it.

    `check` looks through a netCDF-4 file for damage that HDF5 would hang on, which is needed once.
    """
    signature = b""  # This stays empty for Zarr.
    try:
        if path.is_dir():
            source, backend = _zarr_store(path), {"engine": "zarr", "consolidated": False}
        else:
            signature = _netcdf_signature(path)
            engine = "scipy" if signature.startswith(b"CDF") else "h5netcdf"
            source, backend = path, {"engine": engine}
        with _ONE_NETCDF_AT_A_TIME if signature else nullcontext():
            if check and backend["engine"] == "h5netcdf":
                with path.open("rb") as file:
                    declared_bytes(file)
            with xr.open_dataset(source, decode_cf=False, cache=False, **backend) as data:  # type: ignore[arg-type]
                yield data
    except DataError as error:
        raise DataError(f"{path}: {error}") from error
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # The back ends raise many types for a damaged file.
        if signature:
            raise DataError(f"{path}: {why_unreadable(error, signature)}") from error
        raise DataError(f"{path}: Cannot read the Zarr store ({error}). Get a new copy.") from error


def selected(data: xr.Dataset, options: ReadingOptions) -> Any:
    """Return the user's selection. A dimension that is named like a parameter gets a prefix."""
    data = select_labels(data, options)
    return data.rename({dim: f"input_{dim}" for dim in data.dims if dim in _NAMES_IN_RESULTS})


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def _netcdf_signature(path: Path) -> bytes:
    """Return the first bytes of a netCDF file, or raise if the path is not one."""
    if not path.is_file():
        raise DataError("There is no such file. Give the path of a local file or Zarr folder.")
    signature = _first_bytes(path)
    if not signature.startswith(NETCDF_SIGNATURES):
        raise DataError("This is neither netCDF nor Zarr. Unpack it, or save it as one of them.")
    return signature


def _zarr_store(path: Path) -> object:
    """Return a read-only store for a local folder, or raise if it is no Zarr group."""
    if not any((path / name).is_file() for name in (".zgroup", "zarr.json")):
        raise DataError("This folder is no Zarr group. If it holds netCDF files, name the files.")
    if find_spec("zarr") is None:
        raise DataError("Reading Zarr needs: pip install 'bayes-extremes[zarr]'")
    from zarr.storage import LocalStore

    # Given a path as text, zarr would take some paths for the address of a remote store.
    return LocalStore(path, read_only=True)


# The temporary copy


@dataclass(frozen=True, eq=False)
class _CopiedPiece(Piece):
    """A piece in a .npy file, with its dimensions in the cube's order, so with time last."""

    def read_stored(self, box: Box) -> np.ndarray:
        return np.array(np.load(self.path, mmap_mode="r")[tuple(box.values())])


class Slab(NamedTuple):
    """One task of the copy: a part of the file `source`, to be written as the piece `copy`."""

    source: Piece
    copy: Piece

    @property
    def bytes(self) -> int:
        """The disk space that the copy needs."""
        return math.prod(box_sizes(self.copy.box).values()) * self.copy.dtype.itemsize

    def write(self) -> None:
        """Make the copy. A worker that is lost midway leaves no file of its name."""
        stored = self.source.read_stored(_relative_to(self.copy.box, self.source.box))
        with tempfile.NamedTemporaryFile(dir=self.copy.path.parent, delete=False) as file:
            np.save(file, np.ascontiguousarray(stored))
        Path(file.name).replace(self.copy.path)


def plan_copy_by_cell(cube: Cube, block: dict[str, int], stem: Path) -> tuple[Cube, list[Slab]]:
    """Return the cube to read in blocks of this shape, and the slabs to write before that.

    If the files suit such blocks, that is the cube itself and no slabs. Otherwise the copies'
    names start with `stem`.
    """
    cost_in_blocks = sum(_cost_in_blocks(piece, block) for piece in cube.pieces)
    cost_once = math.prod(cube.sizes.values()) + _COST_OF_OPENING * len(cube.pieces)
    # Each block has to open one file in any case.
    blocks = math.prod(math.ceil(cube.sizes.get(dim, 1) / size) for dim, size in block.items())
    if cost_in_blocks <= _MOST_READINGS * cost_once + _COST_OF_OPENING * blocks + _NEGLIGIBLE:
        return cube, []
    slabs: list[Slab] = []
    for piece in cube.pieces:
        sizes, chunks = box_sizes(piece.box), piece.chunks or {}
        in_file_order = {dim: sizes[dim] for dim in (*chunks, *sizes)}
        for box in boxes(sizes, box_shape(in_file_order, chunks, _VALUES_IN_A_SLAB)):
            in_cube = {
                dim: slice(span.start + piece.box[dim].start, span.stop + piece.box[dim].start)
                for dim, span in box.items()
            }
            path = stem.with_name(f"{stem.name}-{len(slabs)}.npy")
            slabs.append(Slab(piece, replace(_CopiedPiece(**vars(piece)), path=path, box=in_cube)))
    return replace(cube, pieces=tuple(slab.copy for slab in slabs)), slabs


def _cost_in_blocks(piece: Piece, block: dict[str, int]) -> int:
    """Estimate the time to read a piece block by block, as a number of values unpacked."""
    openings = values = 1
    for dim, size in box_sizes(piece.box).items():
        step, chunk = block.get(dim, size), (piece.chunks or {}).get(dim, 1)
        starts = np.arange(0, size, step)
        chunks_touched = (np.minimum(starts + step, size) - 1) // chunk - starts // chunk + 1
        openings *= len(starts)
        values *= int(chunks_touched.sum()) * chunk
    return values + _COST_OF_OPENING * openings


# Boxes


def box_shape(sizes: Mapping[str, int], unit: Mapping[str, int], most: int) -> dict[str, int]:
    """Return the shape of a box of whole units with at most `most` entries, or else of one unit.

    `unit` is a shape, such as a file's chunk. The box grows along the last dimension first, since
    a file holds those entries side by side, and cuts each dimension into parts of about equal size.
    """
    shape = {dim: min(unit.get(dim, 1), size) for dim, size in sizes.items()}
    for dim in reversed(shape):
        units = math.ceil(sizes[dim] / shape[dim])
        parts = math.ceil(units / max(most // math.prod(shape.values()), 1))
        shape[dim] = min(shape[dim] * math.ceil(units / parts), sizes[dim])
    return shape


def boxes(sizes: Mapping[str, int], shape: Mapping[str, int]) -> Iterator[Box]:
    """Yield boxes of this shape that cover an array. Those at its far edges may be smaller."""
    spans_by_dim = [
        [slice(start, min(start + shape[dim], size)) for start in range(0, size, shape[dim])]
        for dim, size in sizes.items()
    ]
    return (dict(zip(sizes, spans, strict=True)) for spans in itertools.product(*spans_by_dim))


def box_sizes(box: Box) -> dict[str, int]:
    return {dim: span.stop - span.start for dim, span in box.items()}


def overlap(first: Box, second: Box) -> Box | None:
    """Return the box that two boxes share, or None if they do not meet."""
    shared = {}
    for dim, span in first.items():
        start, stop = max(span.start, second[dim].start), min(span.stop, second[dim].stop)
        if start >= stop:
            return None
        shared[dim] = slice(start, stop)
    return shared


def _relative_to(box: Box, outer: Box) -> Box:
    """Return the box as counted from the corner of `outer`."""
    return {
        dim: slice(span.start - outer[dim].start, span.stop - outer[dim].start)
        for dim, span in box.items()
    }
