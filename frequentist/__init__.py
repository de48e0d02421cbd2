"""Frequentist extreme value methods. The same names are in ``bayes_extremes.frequentist``."""

from frequentist._extremal_index import extremal_index
from frequentist._thresholds import mean_excess, parameter_stability
from frequentist._thresholds_choice import suggest_threshold

__all__ = [
    "extremal_index",
    "mean_excess",
    "parameter_stability",
    "suggest_threshold",
]
