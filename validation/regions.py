"""Simulated regions with known levels, for the studies of regional fits."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import cdist

import bayes_extremes as be

REGIONAL_SHAPE = 0.1
COPULAS = ("independent", "Gaussian", "max-stable")


class Truth(NamedTuple):
    region: be.Region
    ungauged: pd.DataFrame
    levels: np.ndarray
    """The 100-year levels of the sites, and then of the ungauged places."""


def gumbel_variates(
    copula: str, points: np.ndarray, years: int, rng: np.random.Generator
) -> np.ndarray:
    """Over the years and the points, which lie in the unit square."""
    if copula == "independent":
        return rng.gumbel(size=(years, len(points)))
    if copula == "Gaussian":
        normal = (
            rng.normal(size=(years, len(points)))
            @ np.linalg.cholesky(np.exp(-cdist(points, points))).T
        )
        return -np.log(-special.log_ndtr(normal))
    # Storms on a lattice, each felt less with distance, and some that hit one site alone.
    centres = np.stack(np.meshgrid(*[np.linspace(-0.5, 1.5, 11)] * 2), axis=-1).reshape(-1, 2)
    weights = np.exp(-cdist(points, centres) / 0.3)
    weights = np.hstack(
        [0.9 * weights / weights.sum(axis=1, keepdims=True), 0.1 * np.eye(len(points))]
    )
    return np.log(np.max(weights / rng.exponential(size=(years, 1, weights.shape[1])), axis=-1))


def simulate(
    copula: str,
    rng: np.random.Generator,
    *,
    sites: int = 25,
    years: int = 35,
    shape: float = REGIONAL_SHAPE,
    shape_sd: float = 0.03,
    relative_scale: float = 0.3,
    lam: float = 1,
    coordinates: bool = True,
) -> Truth:
    """Log location and log(scale / location) are spread by 0.2 and 0.08.

    The values raised to the power `lam` have a GEV distribution.
    """
    count = sites + 5
    points = rng.random((count, 2))
    location = np.exp(3.5 + 0.2 * rng.normal(size=count))
    relative = relative_scale * np.exp(0.08 * rng.normal(size=count))
    shapes = shape + shape_sd * rng.normal(size=count)

    def level(reduced: np.ndarray) -> np.ndarray:
        return location * (1 + lam * relative * np.expm1(shapes * reduced) / shapes) ** (1 / lam)

    table = pd.DataFrame(
        level(gumbel_variates(copula, points, years, rng)), range(2021 - years, 2021)
    )
    places = pd.DataFrame(points, columns=["x", "y"])
    region = be.Region(
        table.iloc[:, :sites], sites=places, coordinates=("x", "y") if coordinates else None
    )
    return Truth(region, places[sites:], level(np.array(-np.log(-np.log(0.99)))))
