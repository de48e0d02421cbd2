"""Leave-one-out cross-validation."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from bayes_extremes._errors import FitError, FitWarning, warn
from bayes_extremes.models._problem import Problem
from bayes_extremes.models._target import Target
from bayes_extremes.sampling._importance import log_evidence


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
        Each value's log density under the posterior of the others, on the original scale.
    pareto_k : xarray.DataArray
        ArviZ's diagnostic of the importance sampling.
    refitted : xarray.DataArray
        Which terms come from fitting again instead.
    """

    elpd: float
    se: float
    p: float
    pointwise: xr.DataArray
    pareto_k: xr.DataArray
    refitted: xr.DataArray

    def __repr__(self) -> str:
        return (
            f"Leave-one-out: elpd {self.elpd:.2f}, se {self.se:.2f}, p {self.p:.2f}; "
            f"{int(self.refitted.sum())} of {self.pointwise.size} values refitted"
        )


def standard_error(terms: np.ndarray) -> float:
    """Of the sum of the terms."""
    return math.sqrt(len(terms) * np.var(terms))


def evidence(target: Target) -> float:
    """The log marginal likelihood, with a warning if it is imprecise."""
    result = log_evidence(target)
    if result.error > 0.1:
        warn(
            f"A log marginal likelihood is uncertain by about {result.error:.2f}, and so is what "
            "rests on it. Firmer priors or a narrower range for box_cox make it more precise.",
            FitWarning,
        )
    return result.log_value


def leave_one_out(problem: Problem, free: dict[str, np.ndarray], efficiency: float) -> LeaveOneOut:
    """`efficiency` is the effective sample size as a share of the draws."""
    from arviz_stats.base import array_stats

    flat = {name: values.ravel() for name, values in free.items()}
    count, draws = len(problem.sample), flat["scale"].size
    if draws < 100:
        raise FitError(f"Leave-one-out needs at least 100 draws; this fit has {draws}.")
    # Values that the model cannot tell apart have the same term.
    distinct, inverse = problem.distinct()
    elpd, fitted, pareto_k = np.empty((3, len(distinct)))
    for part in np.array_split(np.arange(len(distinct)), 1 + len(distinct) * draws // 2**20):
        terms = problem.pointwise(flat, distinct[part]).T
        log_weights, pareto_k[part] = array_stats.psislw(terms, r_eff=efficiency)
        elpd[part] = logsumexp(log_weights + terms, axis=-1)
        fitted[part] = logsumexp(terms, axis=-1) - math.log(draws)

    # Importance sampling cannot see the parameters that a value at an end of the sample ruled
    # out, and Pareto k does not notice.
    refit = ~(pareto_k <= min(0.7, 1 - 1 / math.log10(draws)))
    refit[inverse[problem.bounding(flat)]] = True
    whole = evidence(problem.target())
    for i in np.flatnonzero(refit):
        elpd[i] = whole - evidence(problem.target(without=distinct[i]))

    def by_observation(values: np.ndarray) -> xr.DataArray:
        return xr.DataArray(values[inverse], coords={"observation": np.arange(count)})

    return LeaveOneOut(
        elpd=float(elpd[inverse].sum()),
        se=standard_error(elpd[inverse]),
        p=float((fitted - elpd)[inverse].sum()),
        pointwise=by_observation(elpd),
        pareto_k=by_observation(pareto_k),
        refitted=by_observation(refit),
    )
