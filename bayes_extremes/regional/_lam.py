"""The λ that a region shares.

Each site's shape is pooled on the original scale, so that λ moves no level at first order, and only
the bend of the tails can tell it. Its log-likelihood is the integral of the adjusted score over a
grid.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from bayes_extremes.common import ModelError, argument
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood.core import is_valid_tail
from bayes_extremes.models import specification
from bayes_extremes.models.priors import Prior, uniform
from bayes_extremes.regional._estimates import Estimates
from bayes_extremes.regional._pooling import Pooling
from bayes_extremes.regional._problem import RegionalProblem

_GRID_SIZE = 9
_FINE = 501


@dataclass(frozen=True, eq=False)
class LamPosterior:
    lams: np.ndarray
    """A fine grid."""
    log_prior: np.ndarray
    """-inf where a negative λ is ruled out."""
    loglik_by_year: np.ndarray
    """Over the grid and the years."""
    estimates: CubicSpline
    """The sites' flattened estimates, by λ."""

    @property
    def loglik(self) -> np.ndarray:
        return self.loglik_by_year.sum(axis=1)

    @cached_property
    def shares(self) -> np.ndarray:
        return special.softmax(self.log_prior + self.loglik)

    @property
    def median(self) -> float:
        return float(self.lams[np.searchsorted(np.cumsum(self.shares), 0.5)])

    @property
    def pvalue_of_original_scale(self) -> float:
        """By the adjusted likelihood ratio; NaN if the range lacks λ = 1."""
        if not self.lams[0] <= 1 <= self.lams[-1]:
            return np.nan
        best = self.loglik[np.isfinite(self.log_prior)].max()
        return float(special.chdtrc(1, max(2 * (best - np.interp(1, self.lams, self.loglik)), 0)))

    def moves(self, pooling: Pooling) -> tuple[np.ndarray, np.ndarray]:
        """Of the flattened fields and of the coefficients, from the pooling's λ to each node."""
        changes = self.estimates(self.estimates.x) - self.estimates(pooling.estimates.lam)
        fields, coefficients = pooling.smoother.change(changes.T)
        return fields.T, coefficients.T

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        cells = rng.choice(len(self.lams), shape, p=self.shares)
        jitter = (rng.random(shape) - 0.5) * (self.lams[1] - self.lams[0])
        possible = self.lams[np.isfinite(self.log_prior)]
        return np.clip(self.lams[cells] + jitter, possible[0], possible[-1])


def lam_prior(problem: RegionalProblem) -> Prior:
    spec = specification(problem.model)
    assert spec.lam_range is not None
    given = spec.given_priors.get("lam")
    return uniform(*spec.lam_range) if given is None else given.within(*spec.lam_range)


def allows(problem: RegionalProblem, fields: np.ndarray, lam: float) -> bool:
    """Whether the pooled tails exist. Under a negative λ an upper tail has to be bounded."""
    return bool(is_valid_tail(problem.tail_of_fields(fields, lam)).mean() > 0.5)


def lam_posterior(pooling: Pooling) -> LamPosterior:
    problem, start = pooling.estimates.problem, pooling.estimates
    prior = lam_prior(problem)
    lams = np.linspace(*prior.support, _FINE)
    is_allowed = np.array([lam >= 0 or allows(problem, start.around, lam) for lam in lams])
    if is_allowed.sum() < 2:
        raise ModelError(
            f"A negative λ needs bounded tails, and these are not. Let {argument('box_cox')} "
            "reach above 0."
        )
    grid = np.linspace(lams[is_allowed][0], lams[is_allowed][-1], _GRID_SIZE)
    found: dict[float, Estimates] = {}
    # Outwards from the start, each λ from the pooled values of the last.
    for side in (grid[grid >= start.lam], grid[grid < start.lam][::-1]):
        around = start.around
        for lam in side:
            found[lam], _ = pooling.settle(lam, around)
            around = found[lam].around
    slopes = [found[lam].lam_scores(pooling.dependence) for lam in grid]
    return LamPosterior(
        lams,
        np.where(is_allowed, prior.log_density(NumPy, lams), -np.inf),
        CubicSpline(grid, slopes).antiderivative()(np.clip(lams, grid[0], grid[-1])),
        CubicSpline(grid, [found[lam].values.ravel() for lam in grid]),
    )
