"""From a file to a Series in physical units, or to a sample."""

from bayes_extremes.data.reading._extremes import as_plain_series, holds_extremes
from bayes_extremes.data.reading._hdf5 import declared_bytes
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._read import read_as_written, read_series
from bayes_extremes.data.reading._region import read_region_table, read_sites_table
from bayes_extremes.data.reading._sample import read_sample, sample_of
from bayes_extremes.data.reading._source import MAX_BYTES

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
