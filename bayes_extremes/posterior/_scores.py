"""Two scores of how well a model predicts its sample: leave-one-out, and the marginal likelihood.

Leave-one-out uses Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry, 2017). Where that
fails, an observation's term is the ratio of the marginal likelihoods with and without it.
"""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from bayes_extremes.common import FitError, FitWarning, argument, printable_repr, warn
from bayes_extremes.likelihood import LevelPriors, Parameters, Problem, shape_of_points
from bayes_extremes.sampling import Evidence, log_evidence

# Pareto smoothing fits a tail to the largest weights, and is refused with fewer draws than this.
_FEWEST_DRAWS = 100
# Importance sampling is unreliable above this Pareto k, or above 1 - 1/log10(draws) if that is less
# (Vehtari et al., 2024).
_LARGEST_PARETO_K = 0.7
# About this many terms are evaluated at a time, which bounds the memory.
_TERMS_AT_A_TIME = 2**20
# About this many draws are enough to see which observations bound the support.
_DRAWS_FOR_BOUNDING = 100
# A warning lists at most this many observations, to stay readable.
_MOST_LISTED = 12
# The prior's mass is estimated from batches of this many draws, until the standard error of its log
# is under the target or this many batches are spent.
_BATCH_SIZE, _TARGET_ERROR, _MOST_BATCHES = 2**16, 0.02, 32
# A log marginal likelihood with a larger error than this, 10% in a Bayes factor, is warned of.
_LARGEST_ERROR = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class LeaveOneOut:
    """The result of `Fit.loo`.

    Attributes
    ----------
    elpd, se : float
        The expected log predictive density, summed over the sample, and its standard error.
    p : float
        The effective number of parameters.
    pointwise : xarray.DataArray
        The log density of each block or peak, and then of each historic year, under the posterior
        of the others. It is on the original scale, and for a value with bounds a log probability.
    pareto_k : xarray.DataArray
        ArviZ's diagnostic of the importance sampling.
    refitted : xarray.DataArray
        Which terms come from fitting again instead.
    warnings : tuple of str
        The reasons not to trust it; empty if there is none.
    """

    elpd: float
    se: float
    p: float
    pointwise: xr.DataArray
    pareto_k: xr.DataArray
    refitted: xr.DataArray
    warnings: tuple[str, ...] = ()

    __str__ = printable_repr

    def __repr__(self) -> str:
        summary = (
            f"Leave-one-out: elpd {self.elpd:.2f}, se {self.se:.2f}, p {self.p:.2f}; "
            f"{int(self.refitted.sum())} of {self.pointwise.size} values refitted"
        )
        return "\n".join([summary, *(f"Warning: {message}" for message in self.warnings)])


def standard_error(terms: np.ndarray) -> float:
    """Return the standard error of the sum of independent terms."""
    return math.sqrt(len(terms) * np.var(terms))


def leave_one_out(problem: Problem, free: Parameters, efficiency: float) -> LeaveOneOut:
    """Cross-validate a posterior. `efficiency` is the effective sample size over the draws."""
    from arviz_stats.base import array_stats

    flat = {name: values.ravel() for name, values in free.items()}
    draws = shape_of_points(flat)[0]
    if draws < _FEWEST_DRAWS:
        raise FitError(f"Leave-one-out needs at least {_FEWEST_DRAWS} draws; this fit has {draws}.")
    # Observations that the model cannot tell apart have the same term.
    distinct, inverse = problem.pointwise.distinct()
    elpd, in_sample, pareto_k = np.empty((3, len(distinct)))
    batches = 1 + len(distinct) * draws // _TERMS_AT_A_TIME
    for batch in np.array_split(np.arange(len(distinct)), batches):
        terms = problem.pointwise.at(flat, distinct[batch]).T
        if not np.isfinite(terms).all():
            raise FitError(
                "Some draws rule out a value of the sample, so they are not from its posterior "
                "under this likelihood. Use ArviZ's loo on your own model's log-likelihood."
            )
        log_weights, pareto_k[batch] = array_stats.psislw(terms, r_eff=efficiency)
        elpd[batch] = logsumexp(log_weights + terms, axis=-1)
        in_sample[batch] = logsumexp(terms, axis=-1) - math.log(draws)

    refit = ~(pareto_k <= min(_LARGEST_PARETO_K, 1 - 1 / math.log10(draws)))
    # Importance sampling cannot see the parameters that a value at an end of the sample ruled
    # out, and Pareto k does not notice.
    refit[inverse[_bounding_observations(problem, flat)]] = True
    doubts = []
    if problem.priors:
        with_all = _checked_log_value(log_evidence(problem.target()))
        for i in np.flatnonzero(refit):
            without_one = _checked_log_value(log_evidence(problem.target(without=distinct[i])))
            elpd[i] = with_all - without_one
    else:
        positions = ", ".join(map(str, np.flatnonzero(refit[inverse])[:_MOST_LISTED]))
        doubts.append(
            f"Leave-one-out is too kind to the values at the positions {positions}, which bound "
            "the support or have a high Pareto k: a model of your own, or a region's, cannot be "
            "fitted again without them. The elpd can be 1 or 2 too high. Refit without each by "
            "hand, or compare only with other fits from from_draws."
        )
        warn(doubts[0], FitWarning)
        refit[:] = False

    def by_observation(values: np.ndarray) -> xr.DataArray:
        coords = {"observation": np.arange(problem.pointwise.count)}
        return xr.DataArray(values[inverse], coords=coords)

    return LeaveOneOut(
        elpd=float(elpd[inverse].sum()),
        se=standard_error(elpd[inverse]),
        p=float((in_sample - elpd)[inverse].sum()),
        pointwise=by_observation(elpd),
        pareto_k=by_observation(pareto_k),
        refitted=by_observation(refit),
        warnings=tuple(doubts),
    )


def _bounding_observations(problem: Problem, draws: Parameters) -> np.ndarray:
    """Return the positions of the observations that bound the support.

    With the fast paths they are the largest and the smallest value. Without, they are those that
    lie nearest to an end of the support in many draws.
    """
    if problem.fast_paths is not None:
        return np.array([problem.sample.values.argmax(), problem.sample.values.argmin()])
    step = max(1, shape_of_points(draws)[0] // _DRAWS_FOR_BOUNDING)
    return problem.pointwise.bounding({name: values[::step] for name, values in draws.items()})


def marginal_likelihood(problem: Problem) -> float:
    """Return the log marginal likelihood, with the prior scaled to a mass of 1.

    Priors for levels multiply the other priors, so the mass of that product is divided out too.
    """
    log_value = _checked_log_value(log_evidence(problem.target())) - problem.prior.log_mass()
    if problem.level_priors is None:
        return log_value
    return log_value - _checked_log_value(_mean_level_density(problem, problem.level_priors))


def _mean_level_density(problem: Problem, levels: LevelPriors) -> Evidence:
    """Estimate the log mean density of the priors for levels, under the other priors.

    The mean is over the parameters at which the model exists. The seed is fixed, so that a fit
    always has the same marginal likelihood.
    """
    rng, batches = np.random.default_rng(0), []
    estimate = None
    for _ in range(_MOST_BATCHES):
        free = problem.prior.draw(_BATCH_SIZE, rng)
        log_density = sum(levels.log_densities(free).values(), np.zeros(_BATCH_SIZE))
        batches.append(log_density[problem.allows(free)])
        log_weights = np.concatenate(batches)
        if not np.isfinite(log_weights).any():
            continue
        estimate = Evidence.from_log_weights(log_weights)
        if estimate.error < _TARGET_ERROR:
            break
    if estimate is None:
        raise FitError(
            "The other priors give next to no probability to the levels that are known, so the "
            "marginal likelihood cannot be found. Use firmer priors that agree with them."
        )
    return estimate


def _checked_log_value(evidence: Evidence) -> float:
    """Return an estimated log integral, with a warning if it is imprecise."""
    if evidence.error > _LARGEST_ERROR:
        warn(
            f"A log marginal likelihood is uncertain by about {evidence.error:.2f}, and so is what "
            f"rests on it. Firmer priors or a narrower range for {argument('box_cox')} make it "
            "more precise.",
            FitWarning,
        )
    return evidence.log_value
