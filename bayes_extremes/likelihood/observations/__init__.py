"""The kinds of observation, one a file: block maxima, the r largest, and peaks over a threshold."""

from bayes_extremes.likelihood.observations._largest import LargestOfBlocks
from bayes_extremes.likelihood.observations._maxima import TREND_QUANTILES, BlockMaxima
from bayes_extremes.likelihood.observations._observations import (
    Observations,
    PlottingPositions,
    Seasons,
    SimulationInputs,
    decode_sample,
    observations_of,
    same_data,
    scrambled,
)
from bayes_extremes.likelihood.observations._peaks import PeaksOverThreshold
from bayes_extremes.likelihood.observations._saving import SavedSample

__all__ = [
    "TREND_QUANTILES",
    "BlockMaxima",
    "LargestOfBlocks",
    "Observations",
    "PeaksOverThreshold",
    "PlottingPositions",
    "SavedSample",
    "Seasons",
    "SimulationInputs",
    "decode_sample",
    "observations_of",
    "same_data",
    "scrambled",
]
