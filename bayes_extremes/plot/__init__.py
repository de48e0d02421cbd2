"""Figures, drawn with Matplotlib.

Each function takes ``ax=`` and returns the Axes; a panel returns its Figure. None shows the figure
or changes a Matplotlib setting.
"""

from bayes_extremes.plot._diagnostics import density, diagnostics, probability, quantile
from bayes_extremes.plot._levels import return_levels
from bayes_extremes.plot._parameters import lam, pairs, profile_surface
from bayes_extremes.plot._record import record
from bayes_extremes.plot._thresholds import mean_excess, parameter_stability, threshold_choice

__all__ = [
    "density",
    "diagnostics",
    "lam",
    "mean_excess",
    "pairs",
    "parameter_stability",
    "probability",
    "profile_surface",
    "quantile",
    "record",
    "return_levels",
    "threshold_choice",
]
