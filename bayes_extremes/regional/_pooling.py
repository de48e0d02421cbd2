"""Finding the pooled values to take the estimates around, and the sites that do not belong."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from scipy.linalg import cho_factor, cho_solve

from bayes_extremes.regional._allowance import allowance_for
from bayes_extremes.regional._dependence import Dependence
from bayes_extremes.regional._estimates import Allowance, Estimates
from bayes_extremes.regional._gibbs import Pooled, sample_fields
from bayes_extremes.regional._hierarchy import Hierarchy, MarginalPrior
from bayes_extremes.regional._problem import RegionalProblem

# The chance that some site of a sound region is said not to belong.
_FALSE_ALARM = 0.01
_MOST_STEPS = 12
_TRIAL_DRAWS, _TRIAL_WARM_UP = (8, 25), 15


@dataclass(frozen=True, eq=False)
class Smoother:
    """The posterior mean, with the covariance of the departures held at its own."""

    prior: MarginalPrior
    errors: np.ndarray

    @cached_property
    def _factor(self) -> Any:
        return cho_factor(self.prior.covariance + self.errors)

    def change(self, of_estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """That of the flattened fields and of the coefficients, for one of the estimates."""
        solved = cho_solve(self._factor, of_estimates)
        return self.prior.covariance @ solved, self.prior.with_coefficients @ solved

    def mean(self, estimates: np.ndarray) -> np.ndarray:
        change, _ = self.change(estimates.ravel() - self.prior.mean)
        return (self.prior.mean + change).reshape(estimates.shape)

    def uncertainty_of_departures(self, weights: np.ndarray) -> np.ndarray:
        """The posterior covariance of each site's fields less the region's means.

        It is over (site, field, field). `weights` takes the flattened fields to those means.
        """
        fields = len(weights)
        sites = weights.shape[1] // fields
        posterior, _ = self.change(self.errors)
        with_mean = (posterior @ weights.T).reshape(fields, sites, fields).transpose(1, 0, 2)
        own = posterior.reshape(fields, sites, fields, sites)[:, range(sites), :, range(sites)]
        return own - with_mean - with_mean.mT + weights @ posterior @ weights.T

    def pvalues(self, estimates: np.ndarray) -> np.ndarray:
        """For each site: how far its estimates are from what all the others lead one to expect."""
        count, sites = estimates.shape
        precision = cho_solve(self._factor, np.eye(estimates.size))
        pulls = (precision @ (estimates.ravel() - self.prior.mean)).reshape(count, sites).T
        own = precision.reshape(count, sites, count, sites)[
            :, np.arange(sites), :, np.arange(sites)
        ]
        squares = np.vecdot(pulls, np.linalg.solve(own, pulls[..., None])[..., 0])
        # An F distribution allows for the spreads being estimates too.
        return special.fdtrc(count, 3 * (sites - 1), squares / count)


@dataclass(frozen=True, eq=False)
class Pooling:
    """The state of the search."""

    hierarchy: Hierarchy
    estimates: Estimates
    dependence: Dependence
    departures: list[np.ndarray]
    """The covariance of each field's."""
    settled: bool = False

    @classmethod
    def start(cls, problem: RegionalProblem, fields: np.ndarray, lam: float | None) -> "Pooling":
        hierarchy = Hierarchy(problem, float(np.hypot(fields[0].std(), 0.3)))
        estimates = Estimates(problem, fields, lam, Allowance.none(*fields.shape))
        departures = [prior.mean_spread**2 * np.eye(fields.shape[1]) for prior in hierarchy.priors]
        return cls(
            hierarchy,
            estimates,
            Dependence.fitted(estimates.reduced, problem.distances),
            departures,
        )

    @cached_property
    def smoother(self) -> Smoother:
        errors = self.estimates.covariance(self.estimates.score_correlations(self.dependence))
        return Smoother(self.hierarchy.marginal(self.departures), errors)

    @cached_property
    def next_allowance(self) -> Allowance:
        """For the estimates of the next round. Until the search settles it stays as it is."""
        if not self.settled:
            return self.estimates.allowance
        uncertainty = self.smoother.uncertainty_of_departures(self.estimates.mean_weights())
        return allowance_for(self.estimates, uncertainty)

    def settle(self, lam: float | None, around: np.ndarray) -> tuple[Estimates, bool]:
        """The estimates around the values that they pool to, and whether those were reached."""
        estimates = Estimates(self.estimates.problem, around, lam, self.next_allowance)
        tolerance = 0.05 * np.sqrt(self.smoother.errors.diagonal()).reshape(estimates.around.shape)
        limits = np.array([0.15 if name == "shape" else 0.5 for name in estimates.problem.fields])
        share, last = np.ones((1, estimates.around.shape[1])), np.zeros_like(estimates.around)
        for _ in range(_MOST_STEPS):
            step = self.smoother.mean(estimates.values) - estimates.around
            if (np.abs(step) < tolerance).all():
                return estimates, True
            # A site that swings to and fro takes shorter steps.
            share = np.where(np.sum(step * last / tolerance**2, axis=0) < 0, 0.6 * share, share)
            last = share * step / np.maximum(np.abs(step / limits[:, None]).max(axis=0), 1)
            estimates = replace(estimates, around=estimates.around + last)
        return estimates, bool((np.abs(step) < 10 * tolerance).all())

    def moved(self, lam: float | None) -> "Pooling":
        estimates, settled = self.settle(lam, self.estimates.around)
        dependence = Dependence.fitted(estimates.reduced, estimates.problem.distances)
        return replace(self, estimates=estimates, dependence=dependence, settled=settled)

    def sample(
        self, shape: tuple[int, int], warm_up: int, rng: np.random.Generator, progress: bool = False
    ) -> Pooled:
        return sample_fields(
            self.hierarchy,
            self.estimates.values,
            self.smoother.errors,
            shape,
            warm_up,
            rng,
            progress,
        )

    def refined(self, rng: np.random.Generator) -> "Pooling":
        """After one more round: new pooled values, and then new spreads."""
        moved = self.moved(self.estimates.lam)
        trial = moved.sample(_TRIAL_DRAWS, _TRIAL_WARM_UP, rng)
        mean_squares = trial.mean_squares(len(self.hierarchy.choices))
        return replace(moved, departures=self.hierarchy.departure_covariances(mean_squares))

    def with_apart(self, sites: Iterable[int]) -> "Pooling":
        return replace(self, hierarchy=replace(self.hierarchy, apart=tuple(sorted(sites))))


def set_apart(pooling: Pooling, rng: np.random.Generator) -> Pooling:
    """The pooling without the sites that do not belong.

    Such a site widens the spreads, and so hides itself. Each suspect is therefore judged by spreads
    that were found without it.
    """
    sites = pooling.estimates.around.shape[1]
    level, most = _FALSE_ALARM / sites, sites // 5
    for _ in range(3):
        apart = pooling.hierarchy.apart
        pvalues = pooling.smoother.pvalues(pooling.estimates.values)
        order = [int(site) for site in np.argsort(pvalues) if site not in apart]
        suspects = [site for site in order if pvalues[site] < 40 * level][: most - len(apart)]
        if not suspects:
            break
        trial = pooling.with_apart([*apart, *suspects]).refined(rng)
        trial = trial.moved(trial.estimates.lam)
        judge = Smoother(pooling.hierarchy.marginal(trial.departures), trial.smoother.errors)
        pvalues = judge.pvalues(trial.estimates.values)
        guilty = [site for site in suspects if pvalues[site] < level]
        if not guilty:
            break
        pooling = trial if guilty == suspects else trial.with_apart([*apart, *guilty]).refined(rng)
    return pooling
