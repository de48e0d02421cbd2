"""Parts for your own PyMC models: `model`, and the distributions of extremes.

In the distributions the extreme value shape is called ``xi``, since PyMC keeps ``shape`` for a
variable's array shape. Importing this module imports PyMC.
"""

from bayes_extremes.posterior import pymc_model as model
from bayes_extremes.sampling.pymc import GEV, GLO, GPD, BoxCoxGEV, BoxCoxGPD, LogPearson3

__all__ = ["GEV", "GLO", "GPD", "BoxCoxGEV", "BoxCoxGPD", "LogPearson3", "model"]
