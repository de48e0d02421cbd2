"""Faster ways to the same numbers in special cases.

``_choice.py`` says when each applies, and has the switch that turns them all off.
"""

from bayes_extremes.likelihood.fast._choice import (
    FastPaths,
    fast_paths,
    has_end_coordinates,
    has_fast_tables,
    has_table_posterior,
)
from bayes_extremes.likelihood.fast._end_coordinates import EndCoordinates
from bayes_extremes.likelihood.fast._gev_table import GEVTable, TablePriors, WeightedPoints
from bayes_extremes.likelihood.fast._sample_ends import SampleEnds
from bayes_extremes.likelihood.fast._table_coordinates import TableCoordinates

__all__ = [
    "EndCoordinates",
    "FastPaths",
    "GEVTable",
    "SampleEnds",
    "TableCoordinates",
    "TablePriors",
    "WeightedPoints",
    "fast_paths",
    "has_end_coordinates",
    "has_fast_tables",
    "has_table_posterior",
]
