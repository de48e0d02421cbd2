"""What is known of each block or peak, one kind a file."""

from bayes_extremes.likelihood.observations._largest import LargestOfBlocks
from bayes_extremes.likelihood.observations._maxima import BlockMaxima
from bayes_extremes.likelihood.observations._observations import (
    Climate,
    Observations,
    Seasons,
    decode_sample,
    observations_of,
    same_data,
)
from bayes_extremes.likelihood.observations._peaks import PeaksOverThreshold
from bayes_extremes.likelihood.observations._positions import PlottingPositions
from bayes_extremes.likelihood.observations._saving import Saved
from bayes_extremes.likelihood.observations._timing import Variation

__all__ = [
    "BlockMaxima",
    "Climate",
    "LargestOfBlocks",
    "Observations",
    "PeaksOverThreshold",
    "PlottingPositions",
    "Saved",
    "Seasons",
    "Variation",
    "decode_sample",
    "observations_of",
    "same_data",
]
