"""How alike the sites' values are in one year, and so how alike the errors of their estimates are.

The correlation of two sites' normal scores follows a curve in distance. That says little of their
largest values, which set the shape. So a pair's copula is a mixture of a Gaussian and a max-stable
one with that correlation, and the data choose the mixture.
"""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayes_extremes.regional._scores import NORMAL_NODES, WEIGHTS

_HIGHEST = 0.97
_CORRELATIONS = np.linspace(0, _HIGHEST, 15)
# What is assumed where few years are shared: a correlation, and the years that it is worth.
_USUAL_CORRELATION, _ITS_YEARS = 0.4, 5
# The prior for the max-stable share of the mixture. It is high because a max-stable record that
# happens to lack a great storm looks Gaussian, and that is when narrow intervals do most harm.
_USUAL_SHARE, _SHARE_SD = 0.8, 0.4
# No one pair of values, such as a gauge's error makes, has more say on that share than this.
_LARGEST_LOG_RATIO = 3.0
_YEARS_LOST_TO_RANKS = 8
_ENOUGH_PAIRS = 20_000
_LEAST_EIGENVALUE = 0.03


def _gaussian_masses(correlation: float) -> np.ndarray:
    z = NORMAL_NODES
    given = np.exp(-((z - correlation * z[:, None]) ** 2) / (2 * (1 - correlation**2)))
    masses = WEIGHTS[:, None] * given / given.sum(axis=1, keepdims=True)
    return (masses + masses.T) / 2


def _logistic_masses(power: float) -> np.ndarray:
    """Of Gumbel's max-stable copula; a power of 1 is independence."""
    rates = -np.log(np.minimum(np.cumsum(WEIGHTS), 1 - 1e-16))
    cdf = np.exp(-((rates[:, None] ** (1 / power) + rates ** (1 / power)) ** power))
    return np.diff(np.diff(cdf, axis=0, prepend=0), axis=1, prepend=0)


@cache
def _masses() -> np.ndarray:
    """The chance of each pair of nodes, over the two copulas and the `_CORRELATIONS`."""
    powers = np.linspace(1, 0.1, 46)
    reached = [NORMAL_NODES @ _logistic_masses(power) @ NORMAL_NODES for power in powers]
    matching = np.interp(_CORRELATIONS, reached, powers)
    return np.array(
        [list(map(_gaussian_masses, _CORRELATIONS)), list(map(_logistic_masses, matching))]
    )


@dataclass(frozen=True, eq=False)
class Dependence:
    correlation: np.ndarray
    """Of each pair of sites' normal scores."""
    max_stable_share: float

    @classmethod
    def fitted(cls, reduced: np.ndarray, distances: np.ndarray | None) -> "Dependence":
        """To values over the sites and the years, with any trends taken out and NaN for gaps."""
        present = ~np.isnan(reduced)
        ranks = pd.DataFrame(reduced).rank(axis=1).to_numpy()
        scores = special.ndtri((ranks - 0.375) / (present.sum(axis=1, keepdims=True) + 0.25))
        scores = np.nan_to_num(scores)
        shared = present.astype(float) @ present.T
        squares = scores**2 @ present.T
        observed = scores @ scores.T / np.sqrt(np.maximum(squares * squares.T, 1e-12))
        years = np.maximum(shared - 3, 0) * (1 - np.eye(len(shared)))
        curve = _curve(observed, years, distances)
        # Two gauges on one river can be far more alike than their distance says.
        observed = np.clip(observed, -_HIGHEST, _HIGHEST)
        surprise = (np.arctanh(observed) - np.arctanh(curve)) * np.sqrt(years)
        correlation = np.where(surprise > 3.5, observed, curve)
        return cls(correlation, _max_stable_share(scores, present, correlation))

    @property
    def mean_correlation(self) -> float:
        return float(self.correlation[np.triu_indices(len(self.correlation), 1)].mean())

    @cached_property
    def _mixed_masses(self) -> np.ndarray:
        gaussian, max_stable = _masses()
        return gaussian + self.max_stable_share * (max_stable - gaussian)

    def between_parts(self, functions: np.ndarray) -> np.ndarray:
        """The correlations over (part, site, part, site) of functions that all sites share.

        They are over the nodes and the parts, and are uncorrelated with variance 1.
        """
        table, sites = functions.T @ self._mixed_masses @ functions, len(self.correlation)
        parts = functions.shape[1]
        whole = np.empty((parts, sites, parts, sites))
        for one, other in itertools.product(range(parts), repeat=2):
            block = np.interp(self.correlation, _CORRELATIONS, table[:, one, other])
            np.fill_diagonal(block, 1.0 if one == other else 0.0)
            whole[one, :, other] = block
        # Pairs that were fitted one by one need not make a correlation matrix together.
        eigenvalues, vectors = np.linalg.eigh(whole.reshape(parts * sites, -1))
        return ((vectors * np.maximum(eigenvalues, _LEAST_EIGENVALUE)) @ vectors.T).reshape(
            whole.shape
        )

    def covariance(self, functions: np.ndarray) -> np.ndarray:
        """Between the sites, of one function each, over the sites and the nodes, with mean 0."""
        found = np.zeros_like(self.correlation)
        place = self.correlation / _CORRELATIONS[1]
        for i, masses in enumerate(self._mixed_masses):
            if (share := np.maximum(1 - np.abs(place - i), 0)).any():
                found += share * (functions @ masses @ functions.T)
        np.fill_diagonal(found, functions**2 @ WEIGHTS)
        return found


def _curve(observed: np.ndarray, years: np.ndarray, distances: np.ndarray | None) -> np.ndarray:
    """A constant plus a powered exponential in distance, by least squares weighted by the years."""
    pairs = np.triu_indices(len(observed), 1)
    correlations, weights = observed[pairs], years[pairs]
    mean = (weights @ correlations + _ITS_YEARS * _USUAL_CORRELATION) / (weights.sum() + _ITS_YEARS)
    best = np.full(observed.shape, np.clip(mean, 0, _HIGHEST))
    if distances is None or np.count_nonzero(weights) < 10:
        return best
    least = weights @ (correlations - mean) ** 2
    # Many pairs serve as well as all.
    some = slice(None, None, 1 + len(weights) // _ENOUGH_PAIRS)
    least, root = least * weights[some].sum() / weights.sum(), np.sqrt(weights[some])
    for reach, power in itertools.product(
        distances.max() * np.geomspace(0.02, 4, 12), (0.6, 1, 1.5)
    ):
        near = np.exp(-((distances[pairs][some] / reach) ** power))
        (far, extra), misfit = optimize.nnls(
            np.column_stack([root, root * near]), root * correlations[some]
        )
        if misfit**2 < least and far + extra < 1.02:
            best, least = far + extra * np.exp(-((distances / reach) ** power)), misfit**2
    return np.minimum(best, _HIGHEST)


def _max_stable_share(scores: np.ndarray, present: np.ndarray, correlation: np.ndarray) -> float:
    """From the log-likelihood ratio of the two copulas, whose mean is a line in the share."""
    gaussian, max_stable = _masses()
    ratios = np.log(np.maximum(max_stable, 1e-300) / np.maximum(gaussian, 1e-300))
    ratios = np.clip(ratios, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)

    one, other = np.triu_indices(len(scores), 1)
    some = slice(None, None, 1 + len(one) // _ENOUGH_PAIRS)
    one, other = one[some], other[some]
    table = np.rint(correlation[one, other] / _CORRELATIONS[1]).astype(int)[:, None]
    nodes = np.rint(np.interp(scores, NORMAL_NODES, np.arange(len(NORMAL_NODES)))).astype(int)
    shared = present[one] & present[other]
    # Ranks show about this part of the difference between the copulas.
    shown = np.exp(-_YEARS_LOST_TO_RANKS / present.sum(axis=1).mean())
    if_gaussian, if_max_stable = (
        shown * shared * np.sum(masses * ratios, axis=(1, 2))[table]
        for masses in (gaussian, max_stable)
    )
    difference = np.sum(if_max_stable - if_gaussian)
    if difference < 1e-6:
        return _USUAL_SHARE
    by_year = np.sum(shared * ratios[table, nodes[one], nodes[other]] - if_gaussian, axis=0)
    estimate = by_year.sum() / difference
    variance = len(by_year) * by_year.var() / difference**2 + 0.01
    weight = _SHARE_SD**2 / (_SHARE_SD**2 + variance)
    return float(np.clip(_USUAL_SHARE + weight * (estimate - _USUAL_SHARE), 0, 1))
