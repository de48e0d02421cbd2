"""A region's posterior as arrays: how it is found, and all that is saved of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from bayes_extremes.common import ModelError, argument
from bayes_extremes.regional._dependence import Dependence
from bayes_extremes.regional._estimates import Allowance, Estimates
from bayes_extremes.regional._gibbs import Pooled
from bayes_extremes.regional._hierarchy import Hierarchy
from bayes_extremes.regional._lam import LamPosterior, allows, lam_posterior, lam_prior
from bayes_extremes.regional._pooling import Pooling, set_apart
from bayes_extremes.regional._problem import RegionalProblem
from bayes_extremes.regional._skewness import with_skewness
from bayes_extremes.regional._years_left_out import terms_by_year

_WARM_UP = 60


@dataclass(frozen=True, eq=False)
class Posterior:
    hierarchy: Hierarchy
    pooled: Pooled
    lam: np.ndarray | None
    """Over the chains and the draws, also if it is fixed."""
    terms_by_year: np.ndarray
    """Of cross-validation."""
    around: np.ndarray
    around_lam: float | None
    """These two are what the sites' estimates were taken around."""
    allowance: Allowance
    departures: np.ndarray
    """Over the fields and the choices of smoothness: the mean square of the spread with each."""
    facts: dict[str, Any]
    """``correlation``, ``max_stable_share``, ``settled`` and ``lam_pvalue``."""
    seed: int

    @property
    def problem(self) -> RegionalProblem:
        return self.hierarchy.problem

    def coefficients_of(self, field: int) -> np.ndarray:
        ends = np.cumsum([0, *(len(prior.mean) for prior in self.hierarchy.priors)])
        return self.pooled.coefficients[..., ends[field] : ends[field + 1]]

    def pooling(self) -> Pooling:
        """The state that the draws were made from."""
        estimates = Estimates(self.problem, self.around, self.around_lam, self.allowance)
        dependence = Dependence.fitted(estimates.reduced, self.problem.distances)
        return Pooling(
            self.hierarchy,
            estimates,
            dependence,
            self.hierarchy.departure_covariances(self.departures),
        )


def find_posterior(
    problem: RegionalProblem,
    start: np.ndarray,
    shape: tuple[int, int],
    rng: np.random.Generator,
    progress: bool,
) -> Posterior:
    spec = problem.one_site.spec
    lam = (
        spec.fixed_lam if spec.lam_range is None else float(np.clip(1, *lam_prior(problem).support))
    )
    pooling = set_apart(Pooling.start(problem, start, lam).refined(rng).refined(rng), rng).moved(
        lam
    )
    if (
        spec.lam_range is None
        and lam is not None
        and not allows(problem, pooling.estimates.around, lam)
    ):
        raise ModelError(
            f"A negative λ needs bounded tails, and these are not. Give {argument('box_cox')} "
            "from 0 up."
        )
    lams = None if spec.lam_range is None else lam_posterior(pooling)
    if lams is not None:
        lam = lams.median
        pooling = pooling.moved(lam)

    pooled = with_skewness(pooling.sample(shape, _WARM_UP, rng, progress), pooling)
    departures = pooled.mean_squares(len(pooling.hierarchy.choices))
    lam_draws = None if lam is None else np.full(shape, lam)
    if lams is not None:
        lam_draws = lams.draw(shape, rng)
        pooled = _at_own_lams(pooled, pooling, lams, lam_draws)
    facts = {
        "correlation": pooling.dependence.mean_correlation,
        "max_stable_share": pooling.dependence.max_stable_share,
        "settled": pooling.settled,
        "lam_pvalue": 1.0 if lams is None else lams.pvalue_of_original_scale,
    }
    terms = terms_by_year(pooling, pooled.fields, lam_draws, lams)
    around = pooling.estimates.around
    return Posterior(
        pooling.hierarchy,
        pooled,
        lam_draws,
        terms,
        around,
        lam,
        pooling.estimates.allowance,
        departures,
        facts,
        int(rng.integers(2**53)),
    )


def _at_own_lams(pooled: Pooled, pooling: Pooling, lams: LamPosterior, draws: np.ndarray) -> Pooled:
    """The draws were made at one λ. Each is moved as the estimates are on the way to its own."""
    fields, coefficients = (CubicSpline(lams.estimates.x, x)(draws) for x in lams.moves(pooling))
    return pooled._replace(
        fields=pooled.fields + fields.reshape(pooled.fields.shape),
        coefficients=pooled.coefficients + coefficients,
    )
