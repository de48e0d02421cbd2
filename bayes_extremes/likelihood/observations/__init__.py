"""What is known of each block or peak, one kind a file."""

from bayes_extremes.likelihood.observations._maxima import ExactMaxima
from bayes_extremes.likelihood.observations._observations import (
    Observations,
    Saved,
    Seasons,
    decode_sample,
    observations_of,
    same_data,
)
from bayes_extremes.likelihood.observations._peaks import ExactPeaks

__all__ = [
    "ExactMaxima",
    "ExactPeaks",
    "Observations",
    "Saved",
    "Seasons",
    "decode_sample",
    "observations_of",
    "same_data",
]
