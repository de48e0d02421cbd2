"""Mixtures of fits, over models and over thresholds."""

from bayes_extremes.posterior.averaging._average import (
    AVERAGE,
    Average,
    ThresholdAverage,
    average,
    decode_average,
)
from bayes_extremes.posterior.averaging._thresholds import (
    average_thresholds,
    peaks_beyond,
    peaks_beyond_default_thresholds,
)

__all__ = [
    "AVERAGE",
    "Average",
    "ThresholdAverage",
    "average",
    "average_thresholds",
    "decode_average",
    "peaks_beyond",
    "peaks_beyond_default_thresholds",
]
