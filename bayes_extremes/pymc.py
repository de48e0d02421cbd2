"""The GEV, the GPD and their Box-Cox forms as distributions for your own PyMC model.

The extreme value shape is called ``xi`` here, since PyMC keeps ``shape`` for a variable's array
shape. Importing this module imports PyMC.
"""

from bayes_extremes.sampling._distributions import GEV, GPD, BoxCoxGEV, BoxCoxGPD

__all__ = ["GEV", "GPD", "BoxCoxGEV", "BoxCoxGPD"]
