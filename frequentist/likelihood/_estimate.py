"""Point estimates of a model's free parameters, by each method."""

from bayes_extremes.common import ModelError
from bayes_extremes.likelihood import LikelihoodMaximiser
from bayes_extremes.likelihood.fast import Estimate
from frequentist.likelihood._epm import fit_epm

METHODS = {
    "mle": "maximum likelihood",
    "lmoments": "L-moments",
    "pwm": "probability-weighted moments",
    "epm": "the elemental percentile method",
}


def estimate(maximiser: LikelihoodMaximiser, method: str) -> Estimate:
    problem = maximiser.problem
    if method == "mle":
        found = None if problem.plain is None else problem.plain.by_likelihood()
        return found or Estimate(maximiser.parameters)
    if (plain := problem.moments) is None:
        raise ModelError(
            f"method={method!r} fits the plain three-parameter model only, to one value a block "
            f"or peak, none censored or historic. Use method='mle' for {problem.model!r} and this "
            "sample."
        )
    found = plain.by_excesses(fit_epm) if method == "epm" else plain.by_l_moments()
    if found is None:
        raise ModelError("method='epm' is for peaks. For maxima use 'mle' or 'lmoments'.")
    return found
