"""Regions with known parameters."""

from functools import cache

import numpy as np
import pandas as pd
from records import real_file
from scipy import special
from scipy.spatial.distance import cdist

import bayes_extremes as be

YEARS = np.arange(1971, 2021)
SHAPE = 0.1
WARMTH = pd.DataFrame({"warmth": np.linspace(0, 1, len(YEARS)) ** 2}, YEARS)


def variates(points, years, rng, reach=0.5):
    """Gumbel variates over the years and the points, under a Gaussian copula."""
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / reach))
    return -np.log(-special.log_ndtr(rng.normal(size=(years, len(points))) @ root.T))


@cache
def _hills():
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(rng.random((16, 3)), [f"s{i}" for i in range(16)], ["x", "y", "height"])
    reduced = variates(sites[["x", "y"]], len(YEARS), rng)
    values = (30 + 20 * sites.height.to_numpy()) * (1 + 0.3 * np.expm1(SHAPE * reduced) / SHAPE)
    return pd.DataFrame(values, YEARS, sites.index), sites


def hills():
    """Rain whose location is 30 + 20 height, with a scale of 0.3 times that; and the sites."""
    return tuple(each.copy() for each in _hills())


def true_level(height, period=100):
    reduced = -np.log(-np.log1p(-1 / period))
    return (30 + 20 * np.asarray(height)) * (1 + 0.3 * np.expm1(SHAPE * reduced) / SHAPE)


def region_of(table=None, **options):
    values, sites = hills()
    options = {"sites": sites, "coordinates": ("x", "y")} | options
    return be.Region(values if table is None else table, **options)


def pooled(model, region, **options):
    """A regional fit with half the default draws, which take most of its time."""
    return be.fit_region(model, region, **{"seed": 0, "progress": False, "draws": 500} | options)


@cache
def hills_fit(model=None):
    return pooled(model or be.GEV(location="height"), region_of())


def swiss():
    values, sites = (
        pd.read_csv(real_file(f"extremes/swiss_rain{end}.csv")) for end in ("", "_sites")
    )
    return be.Region(values, sites=sites, coordinates=("x_km", "y_km"))


def widths(levels):
    return np.log(levels.upper / levels.lower).squeeze("period")
