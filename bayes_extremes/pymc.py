"""Parts for your own PyMC models: `model`, and the GEV, the GPD and their Box-Cox forms.

In the distributions the extreme value shape is called ``xi``, since PyMC keeps ``shape`` for a
variable's array shape. Importing this module imports PyMC.
"""

from bayes_extremes.posterior import pymc_model as model
from bayes_extremes.sampling.pymc import GEV, GPD, BoxCoxGEV, BoxCoxGPD

__all__ = ["GEV", "GPD", "BoxCoxGEV", "BoxCoxGPD", "model"]
