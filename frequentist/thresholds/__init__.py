"""Choosing a threshold, and the clustering of its exceedances."""

from frequentist.thresholds._choice import ThresholdChoice, suggest_threshold
from frequentist.thresholds._extremal_index import ExtremalIndex, by_intervals, extremal_index
from frequentist.thresholds._stability import mean_excess, parameter_stability

__all__ = [
    "ExtremalIndex",
    "ThresholdChoice",
    "by_intervals",
    "extremal_index",
    "mean_excess",
    "parameter_stability",
    "suggest_threshold",
]
