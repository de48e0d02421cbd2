"""The dependence between two sites' values in one year, which makes their errors correlated.

Each site's values are replaced by their normal scores, and the correlation of two sites' normal
scores is fitted as a curve in distance. That says little of their largest values, which set the
shape. So a pair's copula is a mixture of a Gaussian and a max-stable one with that correlation, and
the data choose the mixture.

Expectations are sums over a grid of normal scores, the *nodes*. A function of a site's value is
given by its values at the nodes, and a copula by the probability of each pair of nodes.
"""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special

# The nodes leave out a probability of under one in a million at each end.
NORMAL_NODES = np.linspace(-4.8, 4.8, 121)
NODE_WEIGHTS = np.exp(-(NORMAL_NODES**2) / 2) / np.exp(-(NORMAL_NODES**2) / 2).sum()

# The copulas are tabulated at these correlations. They stop short of 1, where errors are singular.
_HIGHEST_CORRELATION = 0.97
_CORRELATIONS = np.linspace(0, _HIGHEST_CORRELATION, 15)
# The prior mean of the correlation, and the shared years that it is worth. It matters if few are.
_PRIOR_CORRELATION, _PRIOR_YEARS = 0.4, 5
# A curve in distance has four parameters, and is fitted only to at least this many pairs.
_FEWEST_PAIRS = 10
# The ranges, in widths of the region, and the powers that are tried for that curve.
_CURVE_RANGES, _CURVE_POWERS = np.geomspace(0.02, 4, 12), (0.6, 1, 1.5)
# A curve that starts above this at distance 0 is no correlation, even allowing for noise.
_HIGHEST_INTERCEPT = 1.02
# Two gauges on one river can be far more alike than their distance says. A pair keeps its own
# correlation if that is this many standard errors above the curve.
_EXCEPTIONAL_Z = 3.5
# Pairs are thinned to at most this many, which saves time and serves as well as all of them.
_ENOUGH_PAIRS = 20_000
# The normal prior for the max-stable share. It is high because a max-stable record that happens to
# lack a great storm looks Gaussian, and that is when narrow intervals do most harm.
_PRIOR_SHARE, _PRIOR_SHARE_SD = 0.8, 0.4
# This is added to the estimated variance of that share, so that the prior always has some weight.
_LEAST_SHARE_VARIANCE = 0.01
# This bound on a log-likelihood ratio limits the influence of one odd pair, as from a faulty gauge.
_LARGEST_LOG_RATIO = 3.0
# The ranks of n years show about exp(-this / n) of the difference between the two copulas.
_YEARS_LOST_TO_RANKS = 8
# Correlations fitted pair by pair need not be positive definite. Eigenvalues are raised to this.
_LEAST_EIGENVALUE = 0.03


@dataclass(frozen=True, eq=False)
class Dependence:
    """The copula of every pair of sites."""

    correlation: np.ndarray
    """The correlation of each pair's normal scores. The diagonal is not used."""
    max_stable_share: float
    """The weight of the max-stable copula in the mixture, which is the same for all pairs."""

    @classmethod
    def fit(cls, values: np.ndarray, distances: np.ndarray | None) -> "Dependence":
        """Fit to the ranks of detrended values over (site, year), with NaN for gaps."""
        has_value = ~np.isnan(values)
        ranks = pd.DataFrame(values).rank(axis=1).to_numpy()
        blom_positions = (ranks - 0.375) / (has_value.sum(axis=1, keepdims=True) + 0.25)
        normal_scores = np.nan_to_num(special.ndtri(blom_positions))
        squares = normal_scores**2 @ has_value.T
        observed = normal_scores @ normal_scores.T / np.sqrt(np.maximum(squares * squares.T, 1e-12))
        # Fisher's z, the arctanh of a correlation over n years, has the precision n - 3.
        shared_years = has_value.astype(float) @ has_value.T
        precisions = np.maximum(shared_years - 3, 0) * (1 - np.eye(len(shared_years)))
        curve = _fit_correlation_curve(observed, precisions, distances)
        observed = np.clip(observed, -_HIGHEST_CORRELATION, _HIGHEST_CORRELATION)
        z_above_curve = (np.arctanh(observed) - np.arctanh(curve)) * np.sqrt(precisions)
        correlation = np.where(z_above_curve > _EXCEPTIONAL_Z, observed, curve)
        return cls(correlation, _fit_max_stable_share(normal_scores, has_value, correlation))

    @property
    def mean_correlation(self) -> float:
        return float(self.correlation[np.triu_indices(len(self.correlation), 1)].mean())

    @cached_property
    def _mixture_masses(self) -> np.ndarray:
        gaussian, max_stable = _copula_masses()
        return gaussian + self.max_stable_share * (max_stable - gaussian)

    def cross_correlations(self, functions: np.ndarray) -> np.ndarray:
        """Return the correlations of some functions of a value, within and between the sites.

        The `functions` are over (node, function) and the same at every site, where they are
        uncorrelated with variance 1. The result is over (function, site, function, site).
        """
        n_functions, n_sites = functions.shape[1], len(self.correlation)
        tabulated = functions.T @ self._mixture_masses @ functions
        pairwise = np.empty((n_functions, n_sites, n_functions, n_sites))
        for i, j in itertools.product(range(n_functions), repeat=2):
            block = np.interp(self.correlation, _CORRELATIONS, tabulated[:, i, j])
            np.fill_diagonal(block, 1.0 if i == j else 0.0)
            pairwise[i, :, j] = block
        eigenvalues, vectors = np.linalg.eigh(pairwise.reshape(n_functions * n_sites, -1))
        positive_definite = (vectors * np.maximum(eigenvalues, _LEAST_EIGENVALUE)) @ vectors.T
        return positive_definite.reshape(pairwise.shape)

    def covariance(self, functions: np.ndarray) -> np.ndarray:
        """Return the sites' covariance for one function each, over (site, node) and with mean 0."""
        covariance = np.zeros_like(self.correlation)
        table_position = self.correlation / _CORRELATIONS[1]
        for i, masses in enumerate(self._mixture_masses):
            interpolation_weights = np.maximum(1 - np.abs(table_position - i), 0)
            if interpolation_weights.any():
                covariance += interpolation_weights * (functions @ masses @ functions.T)
        np.fill_diagonal(covariance, functions**2 @ NODE_WEIGHTS)
        return covariance


def _fit_correlation_curve(
    observed: np.ndarray, precisions: np.ndarray, distances: np.ndarray | None
) -> np.ndarray:
    """Return each pair's correlation on the curve ``far + near exp(-(distance / range)^power)``.

    The fit is by weighted least squares. A constant serves if there are no distances or few pairs,
    or if no curve does better.
    """
    pairs = np.triu_indices(len(observed), 1)
    correlations, weights = observed[pairs], precisions[pairs]
    weighted_sum = weights @ correlations + _PRIOR_YEARS * _PRIOR_CORRELATION
    mean = weighted_sum / (weights.sum() + _PRIOR_YEARS)
    best = np.full(observed.shape, np.clip(mean, 0, _HIGHEST_CORRELATION))
    if distances is None or np.count_nonzero(weights) < _FEWEST_PAIRS:
        return best
    thinned = slice(None, None, 1 + len(weights) // _ENOUGH_PAIRS)
    least_misfit = weights @ (correlations - mean) ** 2 * weights[thinned].sum() / weights.sum()
    root_weights = np.sqrt(weights[thinned])
    for curve_range, power in itertools.product(distances.max() * _CURVE_RANGES, _CURVE_POWERS):
        decay = np.exp(-((distances[pairs][thinned] / curve_range) ** power))
        columns = np.column_stack([root_weights, root_weights * decay])
        (far, near), residual_norm = optimize.nnls(columns, root_weights * correlations[thinned])
        if residual_norm**2 < least_misfit and far + near < _HIGHEST_INTERCEPT:
            best = far + near * np.exp(-((distances / curve_range) ** power))
            least_misfit = residual_norm**2
    return np.minimum(best, _HIGHEST_CORRELATION)


def _fit_max_stable_share(
    normal_scores: np.ndarray, has_value: np.ndarray, correlation: np.ndarray
) -> float:
    """Estimate the max-stable share by the method of moments, and shrink it towards its prior.

    The statistic is the log-likelihood ratio of the two copulas, summed over pairs and years, whose
    expectation is linear in the share. Its variance comes from the scatter between the years.
    """
    gaussian, max_stable = _copula_masses()
    log_ratios = np.log(np.maximum(max_stable, 1e-300) / np.maximum(gaussian, 1e-300))
    log_ratios = np.clip(log_ratios, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)

    first, second = np.triu_indices(len(normal_scores), 1)
    thinned = slice(None, None, 1 + len(first) // _ENOUGH_PAIRS)
    first, second = first[thinned], second[thinned]
    table_row = np.rint(correlation[first, second] / _CORRELATIONS[1]).astype(int)[:, None]
    node = np.rint(np.interp(normal_scores, NORMAL_NODES, np.arange(len(NORMAL_NODES)))).astype(int)
    is_shared = has_value[first] & has_value[second]
    attenuation = np.exp(-_YEARS_LOST_TO_RANKS / has_value.sum(axis=1).mean())
    mean_if_gaussian, mean_if_max_stable = (
        attenuation * is_shared * np.sum(masses * log_ratios, axis=(1, 2))[table_row]
        for masses in (gaussian, max_stable)
    )
    contrast = np.sum(mean_if_max_stable - mean_if_gaussian)
    if contrast < 1e-6:  # The sites are independent or share no year, so the copulas agree.
        return _PRIOR_SHARE
    observed = is_shared * log_ratios[table_row, node[first], node[second]]
    excess_by_year = np.sum(observed - mean_if_gaussian, axis=0)
    estimate = excess_by_year.sum() / contrast
    variance = len(excess_by_year) * excess_by_year.var() / contrast**2 + _LEAST_SHARE_VARIANCE
    weight = _PRIOR_SHARE_SD**2 / (_PRIOR_SHARE_SD**2 + variance)
    return float(np.clip(_PRIOR_SHARE + weight * (estimate - _PRIOR_SHARE), 0, 1))


@cache
def _copula_masses() -> np.ndarray:
    """Return probabilities over (copula, correlation, node, node); the Gaussian copula is first.

    The max-stable copula's power is chosen to give the normal scores each of the `_CORRELATIONS`.
    """
    powers = np.linspace(1, 0.1, 46)
    correlations = [NORMAL_NODES @ _logistic_masses(power) @ NORMAL_NODES for power in powers]
    matching_powers = np.interp(_CORRELATIONS, correlations, powers)
    gaussian = [_gaussian_masses(correlation) for correlation in _CORRELATIONS]
    return np.array([gaussian, [_logistic_masses(power) for power in matching_powers]])


def _gaussian_masses(correlation: float) -> np.ndarray:
    z = NORMAL_NODES
    conditional = np.exp(-((z - correlation * z[:, None]) ** 2) / (2 * (1 - correlation**2)))
    masses = NODE_WEIGHTS[:, None] * conditional / conditional.sum(axis=1, keepdims=True)
    return (masses + masses.T) / 2


def _logistic_masses(power: float) -> np.ndarray:
    """Discretise Gumbel's logistic copula, which is max-stable. A power of 1 is independence."""
    rates = -np.log(np.minimum(np.cumsum(NODE_WEIGHTS), 1 - 1e-16))
    cdf = np.exp(-((rates[:, None] ** (1 / power) + rates ** (1 / power)) ** power))
    return np.diff(np.diff(cdf, axis=0, prepend=0), axis=1, prepend=0)
