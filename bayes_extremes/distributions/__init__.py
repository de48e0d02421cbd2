"""Extreme value distributions for NumPy, and the theory of their convergence.

`bayes_extremes.pymc` has the same distributions for a PyMC model.
"""

from bayes_extremes.distributions._families import GEV, GPD, BoxCoxGEV, BoxCoxGPD
from bayes_extremes.distributions._floods import GLO, LogPearson3
from bayes_extremes.distributions._theory import (
    NormalisingConstants,
    best_lam,
    limiting_shape,
    normalising_constants,
    penultimate_shape,
)

__all__ = [
    "GEV",
    "GLO",
    "GPD",
    "BoxCoxGEV",
    "BoxCoxGPD",
    "LogPearson3",
    "NormalisingConstants",
    "best_lam",
    "limiting_shape",
    "normalising_constants",
    "penultimate_shape",
]
