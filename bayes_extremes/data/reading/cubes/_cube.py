"""A variable in one file or several, and its values in physical units."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.data.reading._netcdf import at_selection
from bayes_extremes.data.reading._netcdf_values import masked_quickly, unpacked, warn_of_range
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.cubes._boxes import Box, moved, overlap, sizes_of
from bayes_extremes.data.reading.cubes._stores import opened
from bayes_extremes.data.reading.tables import warn_of_codes, without_codes
from bayes_extremes.data.samples import CODES, FILLS


@dataclass(frozen=True, eq=False)
class Piece:
    """The part of a cube that one file holds."""

    path: Path
    box: Box
    """Its place in the cube."""
    dtype: np.dtype
    attrs: dict[str, Any]
    chunks: dict[str, int] | None
    """The shape that is read whole whenever a part of it is, in the file's order; or None."""
    name: str
    options: Options

    def stored(self, box: Box) -> np.ndarray:
        """The numbers as they are stored, in a box counted from the piece's own corner."""
        with opened(self.path) as data:
            variable = at_selection(data, self.options)[self.name].variable
            part = variable.isel({dim: box[str(dim)] for dim in variable.dims}).load()
            return part.set_dims(list(box)).to_numpy()

    @property
    def is_single(self) -> bool:
        return self.dtype.str[1:] == "f4"


@dataclass
class Masked:
    """A count of the values that were taken as missing and that the user should hear of."""

    outside: int = 0
    kinds_outside: set[float] = field(default_factory=set)
    """Up to three of them, which is enough to tell that they are no codes."""
    coded: int = 0
    codes: set[float] = field(default_factory=set)

    def add(self, other: "Masked") -> None:
        self.add_outside(other.outside, other.kinds_outside)
        self.coded += other.coded
        self.codes |= other.codes

    def add_outside(self, count: int, kinds: Iterable[float]) -> None:
        self.outside += count
        self.kinds_outside = set(sorted(self.kinds_outside.union(kinds))[:3])

    def warn(self, cube: "Cube") -> None:
        if len(self.kinds_outside) > 2:
            warn_of_range(self.outside, cube.name, cube.pieces[0].dtype, cube.pieces[0].attrs)
        if self.coded:
            warn_of_codes(self.coded, sorted(self.codes))


@dataclass(frozen=True, eq=False)
class Cube:
    """It holds no open file and no values, so it can be sent to another process."""

    name: str
    attrs: dict[str, Any]
    sizes: dict[str, int]
    """With any dimension of time last."""
    time_dim: str | None
    time: pd.Index | None
    pieces: tuple[Piece, ...]

    def read(self, cells: Box) -> tuple[xr.DataArray, Masked]:
        """The values in a box, whole along the dimensions that it leaves out, with their time."""
        box, array, masked = self._whole(cells), self.empty(cells), Masked()
        for piece in self.pieces:
            if (shared := overlap(box, piece.box)) is not None:
                stored = piece.stored(moved(shared, piece.box, -1))
                place = tuple(moved(shared, box, -1).values())
                array.data[place] = _physical(stored, piece, masked)
        return array, masked

    def empty(self, cells: Box) -> xr.DataArray:
        """As from `read`, with every value missing."""
        sizes = sizes_of(self._whole(cells))
        dtype = np.float32 if all(piece.is_single for piece in self.pieces) else float
        coords = {} if self.time is None else {self.time_dim: self.time.rename(self.time_dim)}
        units = {"units": self.attrs["units"]} if "units" in self.attrs else {}
        values = np.full(tuple(sizes.values()), np.nan, dtype)
        return xr.DataArray(values, coords, list(sizes), self.name, units)

    def _whole(self, cells: Box) -> Box:
        return {dim: cells.get(dim, slice(0, size)) for dim, size in self.sizes.items()}


def _physical(stored: np.ndarray, piece: Piece, masked: Masked) -> np.ndarray:
    """The steps of the reader of one record, with the warnings left to `masked`."""
    values, outside = masked_quickly(stored.ravel(), piece.attrs)
    masked.add_outside(len(outside), np.unique(outside)[:3].tolist())
    options = piece.options
    if options.missing:
        # A code of the caller's may be as it is stored, or as it is once unpacked.
        values = unpacked(without_codes(values, options, guess=False), piece.attrs)
        values = without_codes(values, options, guess=False)
    else:
        values = unpacked(values, piece.attrs)
    if options.missing != ():
        _mask_usual_codes(values, masked)
    return values.reshape(stored.shape)


def _mask_usual_codes(values: np.ndarray, masked: Masked) -> None:
    far = np.flatnonzero((values <= max(CODES)) | (values >= values.dtype.type(min(FILLS))))
    suspects = values[far]
    for code in (*CODES, *FILLS, *(-fill for fill in FILLS)):
        if len(found := far[suspects == code]):
            values[found] = np.nan
            masked.coded += len(found)
            masked.codes.add(float(code))
