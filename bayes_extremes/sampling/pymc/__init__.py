"""The only home of PyMC. Importing this folder imports it."""

from bayes_extremes.sampling.pymc._distributions import (
    GEV,
    GLO,
    GPD,
    BoxCoxGEV,
    BoxCoxGPD,
    LogPearson3,
)
from bayes_extremes.sampling.pymc._natural import natural_model
from bayes_extremes.sampling.pymc._nuts import prepare_nuts, transported_model
from bayes_extremes.sampling.pymc._regional import regional_model

__all__ = [
    "GEV",
    "GLO",
    "GPD",
    "BoxCoxGEV",
    "BoxCoxGPD",
    "LogPearson3",
    "natural_model",
    "prepare_nuts",
    "regional_model",
    "transported_model",
]
