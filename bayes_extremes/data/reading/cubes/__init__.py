"""A variable of netCDF files or Zarr stores that is too large for memory, read a box at a time."""

from bayes_extremes.data.reading.cubes._cube import (
    Box,
    Cube,
    MaskedCounts,
    Slab,
    box_shape,
    boxes,
    holds_cube,
    plan_copy_by_cell,
)
from bayes_extremes.data.reading.cubes._opening import open_cube

__all__ = [
    "Box",
    "Cube",
    "MaskedCounts",
    "Slab",
    "box_shape",
    "boxes",
    "holds_cube",
    "open_cube",
    "plan_copy_by_cell",
]
