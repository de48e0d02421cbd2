"""Figures, drawn with Matplotlib.

Each function takes ``ax=`` and returns the Axes; a panel returns its Figure. None shows the figure
or changes a Matplotlib setting.
"""

from bayes_extremes.plot._choices import sensitivity, threshold_weights
from bayes_extremes.plot._diagnostics import density, diagnostics, probability, quantile
from bayes_extremes.plot._equality import dendrogram, equality
from bayes_extremes.plot._grid_map import grid_map
from bayes_extremes.plot._l_moments import l_moments
from bayes_extremes.plot._levels import return_levels
from bayes_extremes.plot._likelihood import null_distribution, profile
from bayes_extremes.plot._map import site_map
from bayes_extremes.plot._parameters import lam, pairs, profile_surface
from bayes_extremes.plot._record import record
from bayes_extremes.plot._sites import site_levels
from bayes_extremes.plot._tail_index import exponential, tail_index
from bayes_extremes.plot._tail_trend import tail_trend, tail_trend_path, tail_trend_test
from bayes_extremes.plot._thresholds import mean_excess, parameter_stability, threshold_choice
from bayes_extremes.plot._trend import trend

__all__ = [
    "dendrogram",
    "density",
    "diagnostics",
    "equality",
    "exponential",
    "grid_map",
    "l_moments",
    "lam",
    "mean_excess",
    "null_distribution",
    "pairs",
    "parameter_stability",
    "probability",
    "profile",
    "profile_surface",
    "quantile",
    "record",
    "return_levels",
    "sensitivity",
    "site_levels",
    "site_map",
    "tail_index",
    "tail_trend",
    "tail_trend_path",
    "tail_trend_test",
    "threshold_choice",
    "threshold_weights",
    "trend",
]
