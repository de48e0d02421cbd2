"""Arrays over draws and observations that are computed as they are read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

ByDraw = Callable[[np.ndarray], np.ndarray]
"""From positions among the draws of all chains to a row of values for each."""

# Arrays of more numbers than this, 128 MB, are not held in memory.
_LARGEST = 2**24


@dataclass
class _Computed(BackendArray):
    rows: ByDraw
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self.read
        )

    def read(self, key: tuple[Any, ...]) -> np.ndarray:
        wanted = np.arange(self.shape[0] * self.shape[1]).reshape(self.shape[:2])[key[:2]]
        columns = np.arange(self.shape[2])[key[2]]
        values = np.empty((wanted.size, *columns.shape))
        step = 1 + 2**20 // self.shape[2]
        for start in range(0, wanted.size, step):
            values[start : start + step] = self.rows(wanted.ravel()[start : start + step])[
                :, key[2]
            ]
        return values.reshape(wanted.shape + columns.shape)


def by_observation(rows: ByDraw, shape: tuple[int, ...]) -> Any:
    """An array over chain, draw and observation: in memory if small, else lazy."""
    array = _Computed(rows, shape, np.dtype(float))
    if np.prod(shape) <= _LARGEST:
        return array.read((slice(None),) * 3)
    return indexing.LazilyIndexedArray(array)
