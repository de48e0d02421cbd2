"""Whether a user's priors are at odds with the data."""

from dataclasses import replace

import numpy as np
from scipy import special

from bayes_extremes.common import FitError, worded
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import LikelihoodMaximiser, Parameters, Problem, in_batches, thinned
from bayes_extremes.models.priors import Prior

# The share of a normal distribution beyond four standard deviations.
_CONFLICT = 3e-5
_DRAWS_TRIED = 400


def prior_trouble(problem: Problem, free: Parameters) -> list[str]:
    """A message if either the priors or the likelihood had to give way."""
    if not (problem.priors and problem.spec.given_priors):
        return []
    priors = problem.priors | (problem.level_priors.priors if problem.level_priors else {})
    cause = _prior_gave_way(problem, priors, free) or _likelihood_gave_way(problem, priors, free)
    if cause is None:
        return []
    look = worded(", and look at prior_predictive", command="")
    return [
        f"The priors conflict with the data: {cause}. Check that every prior is in the units of "
        f"the data, and a trend's per year{look}."
    ]


@np.errstate(all="ignore")
def _with_levels(problem: Problem, free: Parameters) -> Parameters:
    """Return the quantities that the priors are of, any levels included."""
    arguments = problem.prior.arguments(NumPy, free)[0]
    stated = {name: problem.prior.joint.argument(name, arguments) for name in problem.priors}
    if problem.level_priors is None:
        return stated
    return stated | problem.level_priors.levels(NumPy, free)


def _prior_gave_way(problem: Problem, priors: dict[str, Prior], free: Parameters) -> str | None:
    draws = _with_levels(problem, free)
    names = ["shape", "scale", *problem.spec.family.names, *problem.spec.given_priors]
    for name in dict.fromkeys(names):
        if name in draws and not priors[name].support[1] < np.inf:
            median, prior = float(np.median(draws[name])), priors[name].to_scipy()
            # A posterior may well pile up at a hard end, so only open tails count.
            low = prior.cdf(median) if prior.support()[0] == -np.inf else 1.0
            if min(low, prior.sf(median)) < _CONFLICT:
                return (
                    f"the posterior of {name}, about {median:.3g}, lies far out in the tail of its "
                    "prior"
                )
    return None


def _likelihood_gave_way(
    problem: Problem, priors: dict[str, Prior], free: Parameters
) -> str | None:
    """A firm prior holds its ground, and the best draws then fit much worse than they could."""
    given = [name for name in problem.spec.given_priors if name in priors]
    try:
        best = LikelihoodMaximiser(replace(problem, priors={})).parameters
    except FitError:  # Without a maximum there is nothing to hold the priors against.
        return None
    estimate = {name: np.array([value]) for name, value in best.items()}
    some = thinned(free, _DRAWS_TRIED)
    logliks = [
        problem.pointwise.at(batch).sum(axis=-1)
        for batch in in_batches(some, problem.pointwise.count)
    ]
    loss = problem.pointwise.at(estimate).sum() - np.concatenate(logliks).max()
    # With many parameters even the best of the draws is some way from the maximum.
    loss -= special.chdtri(len(best), 0.99) / 2
    if not special.chdtrc(len(given), 2 * max(loss, 0)) < 2 * _CONFLICT:
        return None
    wanted, found = _with_levels(problem, estimate), _with_levels(problem, some)
    name = max(
        given, key=lambda each: abs(wanted[each].item() - found[each].mean()) / found[each].std()
    )
    return (
        f"they hold {name} near {np.median(found[name]):.3g}, and the data alone give "
        f"{wanted[name].item():.3g}"
    )
