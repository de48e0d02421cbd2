"""Faster ways to the same numbers in special cases. ``_choice.py`` says when each applies."""

from bayes_extremes.likelihood.fast._choice import FastPaths, classical_ends, fast_paths
from bayes_extremes.likelihood.fast._gev_table import Evaluated, GEVTable, has_table_posterior
from bayes_extremes.likelihood.fast._gpd_profile import GPDFits, as_excesses, fit_gpd
from bayes_extremes.likelihood.fast._plain import Estimate, PlainModel
from bayes_extremes.likelihood.fast._profile import ClassicalProfile
from bayes_extremes.likelihood.fast._sample_ends import SampleEnds
from bayes_extremes.likelihood.fast._table_coordinates import TableCoordinates

__all__ = [
    "ClassicalProfile",
    "Estimate",
    "Evaluated",
    "FastPaths",
    "GEVTable",
    "GPDFits",
    "PlainModel",
    "SampleEnds",
    "TableCoordinates",
    "as_excesses",
    "classical_ends",
    "fast_paths",
    "fit_gpd",
    "has_table_posterior",
]
