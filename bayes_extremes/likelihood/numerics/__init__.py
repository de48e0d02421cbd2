"""Newton's method, and trees of arrays, for many small problems at once."""

from bayes_extremes.likelihood.numerics._newton import (
    NewtonResult,
    derivatives,
    highest_point,
    in_chunks,
    maximise,
    maximise_if_smooth,
    stencil,
)
from bayes_extremes.likelihood.numerics._tree import (
    data_of,
    map_data,
    put_rows,
    stack,
    structure_of,
    take_rows,
)

__all__ = [
    "NewtonResult",
    "data_of",
    "derivatives",
    "highest_point",
    "in_chunks",
    "map_data",
    "maximise",
    "maximise_if_smooth",
    "put_rows",
    "stack",
    "stencil",
    "structure_of",
    "take_rows",
]
