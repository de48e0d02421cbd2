"""Figures, drawn with Matplotlib.

Each function takes ``ax=`` and returns the Axes; a panel returns its Figure. None shows the figure
or changes a Matplotlib setting.
"""

from bayes_extremes.plot._attribution import attribution
from bayes_extremes.plot._backtest import backtest
from bayes_extremes.plot._diagnostics import density, diagnostics, probability, quantile
from bayes_extremes.plot._grid_map import grid_map
from bayes_extremes.plot._levels import return_levels, sensitivity, trend
from bayes_extremes.plot._parameters import lam, null_distribution, pairs, profile, profile_surface
from bayes_extremes.plot._regions import l_moments, site_levels, site_map
from bayes_extremes.plot._tails import (
    dendrogram,
    equality,
    exponential,
    tail_index,
    tail_trend,
    tail_trend_path,
    tail_trend_test,
)
from bayes_extremes.plot._thresholds import (
    mean_excess,
    parameter_stability,
    record,
    threshold_choice,
    threshold_weights,
)

__all__ = [
    "attribution",
    "backtest",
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
