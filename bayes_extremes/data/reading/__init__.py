"""Read a file into a Series in physical units, or into a sample. Start with `_read.py`."""

from bayes_extremes.data.reading._extremes import as_plain_series, holds_extremes, sample_of
from bayes_extremes.data.reading._hdf5 import declared_bytes
from bayes_extremes.data.reading._input import MAX_BYTES, Options
from bayes_extremes.data.reading._read import (
    read_as_written,
    read_region_table,
    read_sample,
    read_series,
    read_sites_table,
)

__all__ = [
    "MAX_BYTES",
    "Options",
    "as_plain_series",
    "declared_bytes",
    "holds_extremes",
    "read_as_written",
    "read_region_table",
    "read_sample",
    "read_series",
    "read_sites_table",
    "sample_of",
]
