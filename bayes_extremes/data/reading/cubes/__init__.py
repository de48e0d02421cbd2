"""A variable of netCDF files or Zarr stores that is too large for memory, read a box at a time."""

from bayes_extremes.data.reading.cubes._boxes import Box, box_shape, boxes
from bayes_extremes.data.reading.cubes._cube import Cube, Masked
from bayes_extremes.data.reading.cubes._join import open_cube
from bayes_extremes.data.reading.cubes._rearrange import Slab, rearranged
from bayes_extremes.data.reading.cubes._stores import holds_cube

__all__ = [
    "Box",
    "Cube",
    "Masked",
    "Slab",
    "box_shape",
    "boxes",
    "holds_cube",
    "open_cube",
    "rearranged",
]
