"""A region's normal hierarchical model in plain arrays, from which its PyMC form is built.

A *field* is one parameter's values over the sites. Arrays that hold all fields are flattened, field
by field. ``regional/`` fills these in without importing PyMC.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.distributions.formulas import Array, Namespace


class FieldPrior(NamedTuple):
    """The prior of one field: a regression over the sites, plus each site's own departure."""

    columns: np.ndarray
    """The design matrix: ones, standardised covariates, and an indicator of each site set apart."""
    mean: np.ndarray
    sd: np.ndarray
    """`mean` and `sd` give the normal priors of the columns' coefficients."""
    mean_spread: float
    """The mean of the exponential prior on the departures' standard deviation."""
    df: float | None = None
    """If given, the first coefficient is Student's t with these degrees of freedom.

    Its `sd` is then the scale of that distribution.
    """

    def normal_sd(self, first: np.ndarray) -> float:
        """Return the sd of a normal prior that pulls these draws of the first coefficient alike."""
        if self.df is None:
            return float(self.sd[0])
        squared_distance = np.mean((first - self.mean[0]) ** 2)
        return float(np.sqrt((self.df * self.sd[0] ** 2 + squared_distance) / (self.df + 1)))


class LamTable(NamedTuple):
    """A shared λ's posterior probabilities `shares` at `values`, and how λ moves the fields."""

    values: np.ndarray
    shares: np.ndarray
    nodes: np.ndarray
    moves: np.ndarray
    """The amounts added to the flattened fields, a row for each λ in `nodes`."""


class NormalModel(NamedTuple):
    """The sites' estimates of the fields, which have normal errors, and the fields' priors."""

    sites: pd.Index
    fields: dict[str, FieldPrior]
    distances: np.ndarray | None
    reach_ends: tuple[float, float]
    """The range of the correlation length's prior, as shares of the largest distance."""
    estimates: np.ndarray
    errors: np.ndarray
    """The covariance of the flattened `estimates`."""
    lam: LamTable | float | None
    """λ if it is estimated or fixed; None without Box-Cox."""
    shifts: Callable[[Array], Array]
    """Maps the flattened fields to a correction of each field for its errors' skewness."""
    parameters: Callable[[Namespace, Any, Array], dict[str, Array]]
    """Maps the fields and λ to the sites' parameters."""
