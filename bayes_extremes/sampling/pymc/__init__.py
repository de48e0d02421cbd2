"""The only home of PyMC. Importing this folder imports it."""

from bayes_extremes.sampling.pymc._distributions import GEV, GPD, BoxCoxGEV, BoxCoxGPD
from bayes_extremes.sampling.pymc._natural import natural_model
from bayes_extremes.sampling.pymc._nuts import prepare_nuts, transported_model
from bayes_extremes.sampling.pymc._regional import regional_model

__all__ = [
    "GEV",
    "GPD",
    "BoxCoxGEV",
    "BoxCoxGPD",
    "natural_model",
    "prepare_nuts",
    "regional_model",
    "transported_model",
]
