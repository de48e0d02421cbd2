"""A temporary copy of a cube with each cell's record in one place.

Model output is usually stored a time step to a chunk. Reading a few cells then unpacks the whole
file, and doing so for every block of cells takes far longer than the fits.
"""

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.data.reading.cubes._boxes import Box, box_shape, boxes, moved, sizes_of
from bayes_extremes.data.reading.cubes._cube import Cube, Piece

_VALUES_IN_A_SLAB = 2**24
# Opening a file takes about as long as unpacking this many values.
_COST_OF_OPENING = 2**19
# The copy is made if reading without it would take this many times as long as reading once...
_MOST_READINGS = 4
# ...and longer than unpacking this many values, which is about a second.
_NEGLIGIBLE = 2**26


@dataclass(frozen=True, eq=False)
class _CopiedPiece(Piece):
    def stored(self, box: Box) -> np.ndarray:
        return np.array(np.load(self.path, mmap_mode="r")[tuple(box.values())])


class Slab(NamedTuple):
    """A part of a file, and the place of its copy."""

    source: Piece
    copy: Piece

    @property
    def bytes(self) -> int:
        return math.prod(sizes_of(self.copy.box).values()) * self.copy.dtype.itemsize

    def write(self) -> None:
        """Make the copy. A worker that is lost midway leaves no file of its name."""
        stored = self.source.stored(moved(self.copy.box, self.source.box, -1))
        with tempfile.NamedTemporaryFile(dir=self.copy.path.parent, delete=False) as file:
            np.save(file, np.ascontiguousarray(stored))
        Path(file.name).replace(self.copy.path)


def rearranged(cube: Cube, block: dict[str, int], stem: Path) -> tuple[Cube, list[Slab]]:
    """The cube to read in blocks of this shape, and the slabs to write before that.

    If the files suit such blocks, that is the cube itself and no slabs. Otherwise the copies'
    names start with `stem`.
    """
    cost = sum(_cost_of_blocks(piece, block) for piece in cube.pieces)
    once = math.prod(cube.sizes.values()) + _COST_OF_OPENING * len(cube.pieces)
    # Each block has to open one file in any case.
    blocks = math.prod(math.ceil(cube.sizes.get(dim, 1) / size) for dim, size in block.items())
    if cost <= _MOST_READINGS * once + _COST_OF_OPENING * blocks + _NEGLIGIBLE:
        return cube, []
    slabs: list[Slab] = []
    for piece in cube.pieces:
        sizes = sizes_of(piece.box)
        unit = piece.chunks or {}
        as_stored = {dim: sizes[dim] for dim in (*unit, *sizes)}
        for box in boxes(sizes, box_shape(as_stored, unit, _VALUES_IN_A_SLAB)):
            place: dict[str, Any] = {
                "path": stem.with_name(f"{stem.name}-{len(slabs)}.npy"),
                "box": moved(box, piece.box, 1),
            }
            slabs.append(Slab(piece, _CopiedPiece(**vars(piece) | place)))
    return replace(cube, pieces=tuple(slab.copy for slab in slabs)), slabs


def _cost_of_blocks(piece: Piece, block: dict[str, int]) -> int:
    """About how many values are unpacked in reading all the blocks of a piece."""
    openings = values = 1
    for dim, size in sizes_of(piece.box).items():
        step, chunk = block.get(dim, size), (piece.chunks or {}).get(dim, 1)
        starts = np.arange(0, size, step)
        chunks = (np.minimum(starts + step, size) - 1) // chunk - starts // chunk + 1
        openings *= len(starts)
        values *= int(chunks.sum()) * chunk
    return values + _COST_OF_OPENING * openings
