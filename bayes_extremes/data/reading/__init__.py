"""From a file to a Series in physical units."""

from bayes_extremes.data.reading._hdf5 import declared_bytes
from bayes_extremes.data.reading._read import read_series
from bayes_extremes.data.reading._source import MAX_BYTES

__all__ = ["MAX_BYTES", "declared_bytes", "read_series"]
