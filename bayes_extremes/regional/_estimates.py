"""Each site's own estimate of its fields, by one scoring step from the pooled values."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from bayes_extremes.likelihood.core import Tail
from bayes_extremes.regional._dependence import Dependence
from bayes_extremes.regional._problem import RegionalProblem
from bayes_extremes.regional._scores import WEIGHTS, Scores, soft_reduced

_STEP = 1e-5
# A site with too few years to tell its fields apart gets large errors, and not infinite ones.
_LEAST_INFORMATION = 1e-3
# The mean correlation between the sites of a wide region and of a compact one.
_WIDE_AND_COMPACT = (0.25, 0.32)


class Allowance(NamedTuple):
    """What `allowance_for` adds to the estimates and to their errors."""

    shift: np.ndarray
    """Over (field, site)."""
    covariances: np.ndarray
    """Over (site, field, field)."""

    @classmethod
    def none(cls, fields: int, sites: int) -> "Allowance":
        return cls(np.zeros((fields, sites)), np.zeros((sites, fields, fields)))


@dataclass(frozen=True, eq=False)
class Estimates:
    problem: RegionalProblem
    around: np.ndarray
    """The pooled fields that the step starts from."""
    lam: float | None
    allowance: Allowance

    @cached_property
    def _tail(self) -> Tail:
        return self.problem.tail_of_fields(self.around, self.lam)

    @cached_property
    def present(self) -> np.ndarray:
        return ~np.isnan(self.problem.values)

    @cached_property
    def reduced(self) -> np.ndarray:
        """The values' soft reduced variates, over the sites and the years."""
        return soft_reduced(self._tail.standardise(self.problem.values), self._tail.shape)

    @cached_property
    def scores(self) -> Scores:
        return Scores.of(self._tail)

    def _of_values(self, scores: Scores) -> np.ndarray:
        return self.present[..., None] * scores.at(np.nan_to_num(self.reduced))

    def effects(self) -> np.ndarray:
        """How each field shifts, stretches and reshapes each year's tail, along the last axis."""
        tail, effects = self._tail, []
        for step in _STEP * np.eye(len(self.around))[..., None]:
            moved = self.problem.tail_of_fields(self.around + step, self.lam)
            stretch = np.log(moved.scale / tail.scale)
            if self.lam is not None:
                stretch = stretch + (self.lam - 1) * np.log(moved.location / tail.location)
            shift = tail.sign * (moved.location - tail.location) / tail.scale
            parts = np.broadcast_arrays(shift, stretch, moved.shape - tail.shape, self.present)[:3]
            effects.append(np.stack(parts, axis=-1) / _STEP)
        return np.stack(effects)

    @cached_property
    def loadings(self) -> np.ndarray:
        """Over (field, site, year, part): the say of each whitened score in the estimate."""
        scores = self.scores
        sensitivity = scores.whitening @ scores.sensitivity
        response = self.present[..., None] * (self.effects() @ sensitivity.mT)
        by_site = response.transpose(1, 0, 2, 3).reshape(response.shape[1], len(response), -1)
        information = by_site @ by_site.mT + _LEAST_INFORMATION * np.eye(len(response))
        loadings = np.linalg.solve(information, by_site)
        return loadings.reshape(response.shape[1], len(response), -1, 3).transpose(1, 0, 2, 3)

    @cached_property
    def steps_by_year(self) -> np.ndarray:
        """Over (field, site, year)."""
        return np.sum(
            self.loadings * (self._of_values(self.scores) @ self.scores.whitening.mT), axis=-1
        )

    @cached_property
    def values(self) -> np.ndarray:
        steps = self.steps_by_year.sum(axis=-1) + self.allowance.shift
        return self.around + self._lengthened(steps[..., None])[..., 0]

    def _lengthened(self, steps: np.ndarray) -> np.ndarray:
        """A step is a covariance times a slope, so it grows with the allowance's covariance.

        `steps` are over (field, site, any).
        """
        slopes = np.linalg.solve(self.own_covariances, steps.transpose(1, 0, 2))
        return steps + (self.allowance.covariances @ slopes).transpose(1, 0, 2)

    def slopes(self) -> np.ndarray:
        """Of each site's log-likelihood, over (site, field, 1)."""
        return np.linalg.solve(self.own_covariances, self.steps_by_year.sum(axis=-1).T[..., None])

    def without_each_year(self) -> np.ndarray:
        """How `values` would change, over (field, site, year)."""
        counts = self.present.sum(axis=1, keepdims=True)
        mean = self.present * self.steps_by_year.sum(axis=-1, keepdims=True) / counts
        return self._lengthened(mean - self.steps_by_year) * counts / np.maximum(counts - 1, 1)

    def score_correlations(self, dependence: Dependence) -> np.ndarray:
        """`Dependence.between_parts`, for the scores of the site with the middle shape."""
        scores = self.scores
        middle = np.argsort(scores.shape.ravel())[len(scores.shape) // 2]
        return dependence.between_parts(scores.at_nodes[middle] @ scores.whitening[middle].T)

    def covariance(self, correlations: np.ndarray) -> np.ndarray:
        """Of the flattened `values`. Two sites' errors are alike through their shared years."""
        fields, sites = self.around.shape
        flat = self.loadings.reshape(fields * sites, -1, 3).transpose(2, 0, 1).copy()
        found = np.zeros((fields, sites, fields, sites))
        for one, other in itertools.product(range(3), repeat=2):
            products = (flat[one] @ flat[other].T).reshape(found.shape)
            found += products * correlations[one, None, :, other, None]
        unshared = self._unknown_variances + self.allowance.covariances
        found[:, np.arange(sites), :, np.arange(sites)] += unshared
        weights = self.mean_weights(self._best_says(correlations))
        return _with_mean_error_apart(found.reshape(fields * sites, -1), weights)

    @cached_property
    def _known_variances(self) -> np.ndarray:
        fields, sites = self.around.shape
        by_site = self.loadings.transpose(1, 0, 2, 3).reshape(sites, fields, -1)
        return by_site @ by_site.mT

    @cached_property
    def _unknown_variances(self) -> np.ndarray:
        """Where a site's years cannot tell two fields apart, its estimate says nothing of that."""
        variances, directions = np.linalg.eigh(self._known_variances)
        unknown = variances < 1e-9 * variances.max(axis=1, keepdims=True)
        return (directions * unknown[:, None] / _LEAST_INFORMATION) @ directions.mT

    @property
    def own_covariances(self) -> np.ndarray:
        """Of each site's estimates, over (site, field, field)."""
        return self._known_variances + self._unknown_variances

    def _best_says(self, correlations: np.ndarray) -> np.ndarray:
        """How much a year of each site should count in a mean. Sites in a cluster count less."""
        shared = self.present.astype(float) @ self.present.T
        alike = shared * np.einsum("pipj->ij", correlations[1:, :, 1:]) / 2
        root = cholesky(alike)
        says, _ = nnls(root, solve_triangular(root, shared.diagonal(), trans="T"))
        # The edges would count most, and those of a wide region have other climates.
        between = correlations[0, :, 0][np.triu_indices(len(says), 1)].mean()
        trust = np.interp(between, _WIDE_AND_COMPACT, (0, 1))
        return trust * says + (1.05 - trust) * says.mean()

    def mean_weights(self, says: np.ndarray | None = None) -> np.ndarray:
        """The matrix that takes flattened fields to their means, weighting sites by precision."""
        precisions = np.linalg.inv(self.own_covariances)
        if says is not None:
            precisions = says[:, None, None] * precisions
        weights = np.linalg.solve(precisions.sum(axis=0), precisions)
        return weights.transpose(1, 2, 0).reshape(len(self.around), -1)

    def skewness_of_one_site(self) -> np.ndarray:
        """For each field, that of the error of a typical site's estimate."""
        whitened = self.scores.at_nodes @ self.scores.whitening.mT
        third_moments = np.einsum("n,sni,snj,snk->sijk", WEIGHTS, *[whitened] * 3, optimize=True)
        cubes = np.einsum(
            "fsyi,fsyj,fsyk,sijk->fs", *[self.loadings] * 3, third_moments, optimize=True
        )
        variances = self.own_covariances.diagonal(axis1=1, axis2=2).T
        counts = self.present.sum(axis=1)
        return np.average(cubes / variances**1.5, axis=1, weights=counts)

    def lam_scores(self, dependence: Dependence) -> np.ndarray:
        """Each year's slope of the log-likelihood in λ, with the sites' own parameters left free.

        It is scaled down by as much as dependence between the sites inflates its variance.
        """
        scores = Scores.of(self._tail, with_lam=True)
        own = 3 if "shape" in self.problem.fields else 2
        sensitivity = scores.sensitivity
        mixture = np.zeros((len(sensitivity), 4, 1))
        mixture[:, 3] = 1
        mixture[:, :own] = -np.linalg.solve(
            sensitivity[:, :own, :own].mT, sensitivity[:, 3, :own, None]
        )
        at_nodes = (scores.at_nodes @ mixture)[..., 0]
        response = (sensitivity[:, None, :, 3] @ mixture).ravel()
        weights = response / np.maximum(at_nodes**2 @ WEIGHTS, 1e-300)
        shared = self.present.astype(float) @ self.present.T
        information = shared.diagonal() @ (weights * response)
        variance = np.sum(shared * dependence.covariance(weights[:, None] * at_nodes))
        slopes = weights @ (self._of_values(scores) @ mixture)[..., 0]
        return slopes * information / max(variance, information, 1e-300)


def _with_mean_error_apart(covariance: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The covariance without any link between the region's mean error and the sites' others.

    With the link, a fit would read the error that all sites share from small differences between
    them. That gains little if the copula is right, and is far out if it is not.
    """
    fields = len(weights)
    to_sites = np.repeat(np.eye(fields), len(covariance) // fields, axis=0)
    with_mean = covariance @ weights.T
    link = (with_mean - to_sites @ (weights @ with_mean)) @ to_sites.T
    return covariance - link - link.T
