"""Leave-one-out cross-validation."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from bayes_extremes.common import FitError, FitWarning, warn
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.posterior._marginal_likelihood import evidence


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

    def __repr__(self) -> str:
        summary = (
            f"Leave-one-out: elpd {self.elpd:.2f}, se {self.se:.2f}, p {self.p:.2f}; "
            f"{int(self.refitted.sum())} of {self.pointwise.size} values refitted"
        )
        return "\n".join([summary, *(f"Warning: {message}" for message in self.warnings)])


def standard_error(terms: np.ndarray) -> float:
    """Of the sum of the terms."""
    return math.sqrt(len(terms) * np.var(terms))


def leave_one_out(problem: Problem, free: dict[str, np.ndarray], efficiency: float) -> LeaveOneOut:
    """`efficiency` is the effective sample size as a share of the draws."""
    from arviz_stats.base import array_stats

    flat = {name: values.ravel() for name, values in free.items()}
    count, draws = problem.pointwise.count, flat["scale"].size
    if draws < 100:
        raise FitError(f"Leave-one-out needs at least 100 draws; this fit has {draws}.")
    # Values that the model cannot tell apart have the same term.
    distinct, inverse = problem.pointwise.distinct()
    elpd, fitted, pareto_k = np.empty((3, len(distinct)))
    for part in np.array_split(np.arange(len(distinct)), 1 + len(distinct) * draws // 2**20):
        terms = problem.pointwise.at(flat, distinct[part]).T
        if not np.isfinite(terms).all():
            raise FitError(
                "Some draws rule out a value of the sample, so they are not from its posterior "
                "under this likelihood. Use ArviZ's loo on your own model's log-likelihood."
            )
        log_weights, pareto_k[part] = array_stats.psislw(terms, r_eff=efficiency)
        elpd[part] = logsumexp(log_weights + terms, axis=-1)
        fitted[part] = logsumexp(terms, axis=-1) - math.log(draws)

    # Importance sampling cannot see the parameters that a value at an end of the sample ruled
    # out, and Pareto k does not notice.
    refit = ~(pareto_k <= min(0.7, 1 - 1 / math.log10(draws)))
    refit[inverse[_bounding(problem, flat)]] = True
    doubts = []
    if problem.priors:
        whole = evidence(problem.target())
        for i in np.flatnonzero(refit):
            elpd[i] = whole - evidence(problem.target(without=distinct[i]))
    else:
        positions = ", ".join(map(str, np.flatnonzero(refit[inverse])[:12]))
        doubts.append(
            f"Leave-one-out is too kind to the values at the positions {positions}, which bound "
            "the support or have a high Pareto k: a model of your own, or a region's, cannot be "
            "fitted again without them. The elpd can be 1 or 2 too high. Refit without each by "
            "hand, or compare only with other fits from from_draws."
        )
        warn(doubts[0], FitWarning)
        refit[:] = False

    def by_observation(values: np.ndarray) -> xr.DataArray:
        return xr.DataArray(values[inverse], coords={"observation": np.arange(count)})

    return LeaveOneOut(
        elpd=float(elpd[inverse].sum()),
        se=standard_error(elpd[inverse]),
        p=float((fitted - elpd)[inverse].sum()),
        pointwise=by_observation(elpd),
        pareto_k=by_observation(pareto_k),
        refitted=by_observation(refit),
        warnings=tuple(doubts),
    )


def _bounding(problem: Problem, draws: Parameters) -> np.ndarray:
    """The units that hold the ends of the support back."""
    if problem.fast_paths is not None:
        return np.array([problem.sample.values.argmax(), problem.sample.values.argmin()])
    some = {name: each[:: max(1, len(each) // 100)] for name, each in draws.items()}
    return problem.pointwise.bounding(some)
