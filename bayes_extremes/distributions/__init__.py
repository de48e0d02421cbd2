"""Extreme value distributions for NumPy, and the theory of their convergence.

`bayes_extremes.pymc` has the same four distributions for a PyMC model.
"""

from bayes_extremes.distributions._families import GEV, GPD, BoxCoxGEV, BoxCoxGPD
from bayes_extremes.distributions._theory import (
    NormalisingConstants,
    best_lam,
    limiting_shape,
    normalising_constants,
    penultimate_shape,
)

__all__ = [
    "GEV",
    "GPD",
    "BoxCoxGEV",
    "BoxCoxGPD",
    "NormalisingConstants",
    "best_lam",
    "limiting_shape",
    "normalising_constants",
    "penultimate_shape",
]
