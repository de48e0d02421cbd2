"""Mixtures of fits, over models and over thresholds."""

from bayes_extremes.posterior.averaging._average import Average, ThresholdAverage
from bayes_extremes.posterior.averaging._loading import decode_average
from bayes_extremes.posterior.averaging._models import average
from bayes_extremes.posterior.averaging._storage import AVERAGE
from bayes_extremes.posterior.averaging._thresholds import average_thresholds, peaks_beyond

__all__ = [
    "AVERAGE",
    "Average",
    "ThresholdAverage",
    "average",
    "average_thresholds",
    "decode_average",
    "peaks_beyond",
]
