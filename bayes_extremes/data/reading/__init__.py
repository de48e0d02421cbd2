"""Read a file into a Series in physical units, or into a sample. Start with `_read.py`."""

from bayes_extremes.data.reading._codes import doubted_values
from bayes_extremes.data.reading._extremes import (
    apply_codes_to_series,
    holds_extremes,
    sample_from_record,
)
from bayes_extremes.data.reading._hdf5 import declared_bytes
from bayes_extremes.data.reading._input import MAX_BYTES, OptionNeeded, ReadingOptions, offer
from bayes_extremes.data.reading._read import (
    open_file,
    read_as_written,
    read_record,
    read_region_table,
    read_sample,
    read_series,
    read_sites_table,
)

__all__ = [
    "MAX_BYTES",
    "OptionNeeded",
    "ReadingOptions",
    "apply_codes_to_series",
    "declared_bytes",
    "doubted_values",
    "holds_extremes",
    "offer",
    "open_file",
    "read_as_written",
    "read_record",
    "read_region_table",
    "read_sample",
    "read_series",
    "read_sites_table",
    "sample_from_record",
]
