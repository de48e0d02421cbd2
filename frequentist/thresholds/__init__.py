"""Choosing a threshold, and measuring how its exceedances cluster."""

from frequentist.thresholds._choice import (
    ThresholdChoice,
    mean_excess,
    parameter_stability,
    suggest_threshold,
)
from frequentist.thresholds._extremal_index import (
    ExtremalIndex,
    extremal_index,
    intervals_estimate,
)

__all__ = [
    "ExtremalIndex",
    "ThresholdChoice",
    "extremal_index",
    "intervals_estimate",
    "mean_excess",
    "parameter_stability",
    "suggest_threshold",
]
