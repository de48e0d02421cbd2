"""A normal hierarchical model of some fields over sites, in plain arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.distributions.formulas import Array, Namespace


class FieldPrior(NamedTuple):
    columns: np.ndarray
    """Over the sites: ones, the unit columns, and a column for each site that is set apart."""
    mean: np.ndarray
    sd: np.ndarray
    """These two are of the columns' coefficients."""
    mean_spread: float


class LamTable(NamedTuple):
    """What is known of a shared λ, and how it moves the fields."""

    values: np.ndarray
    shares: np.ndarray
    nodes: np.ndarray
    moves: np.ndarray
    """Of the flattened fields, at each of the `nodes`."""


class NormalModel(NamedTuple):
    sites: pd.Index
    fields: dict[str, FieldPrior]
    distances: np.ndarray | None
    reach_ends: tuple[float, float]
    estimates: np.ndarray
    errors: np.ndarray
    """The covariance of the flattened `estimates`."""
    lam: LamTable | float | None
    shifts: Callable[[Array], Array]
    """From the flattened fields to what is added to each, for the skewness of their errors."""
    parameters: Callable[[Namespace, Any, Array], dict[str, Array]]
    """From the fields and λ."""
