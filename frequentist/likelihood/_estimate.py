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
    problem, plain = maximiser.problem, maximiser.problem.plain
    if method == "mle":
        found = None if plain is None else plain.by_likelihood()
        return found or Estimate(maximiser.parameters)
    if plain is None:
        raise ModelError(
            f"method={method!r} fits the plain three-parameter model only. Use method='mle' for "
            f"{problem.model!r}."
        )
    found = plain.by_excesses(fit_epm) if method == "epm" else plain.by_l_moments()
    if found is None:
        raise ModelError("method='epm' is for peaks. For maxima use 'mle' or 'lmoments'.")
    return found
