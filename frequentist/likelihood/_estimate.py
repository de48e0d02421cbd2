"""Point estimates of a model's free parameters, by each method."""

from bayes_extremes.common import ModelError
from bayes_extremes.data.samples import Largest, Peaks
from bayes_extremes.likelihood import LikelihoodMaximiser
from bayes_extremes.models import Estimate
from frequentist.likelihood._epm import fit_epm

METHODS = {
    "mle": "maximum likelihood",
    "lmoments": "L-moments",
    "pwm": "probability-weighted moments",
    "epm": "the elemental percentile method",
}


def estimate(maximiser: LikelihoodMaximiser, method: str) -> Estimate:
    """Estimate the free parameters of the maximiser's problem by one of the `METHODS`."""
    problem = maximiser.problem
    if method == "mle":
        return problem.fast_maximum() or Estimate(maximiser.parameters)

    family, observations = problem.spec.family, problem.observations
    is_simple_sample = observations.is_rounded_at_most and not isinstance(problem.sample, Largest)
    if not (problem.is_plain and is_simple_sample):
        raise ModelError(
            f"method={method!r} fits the plain three-parameter model only, to one value a block "
            f"or peak, none censored or historic. Use method='mle' for {problem.model!r} and this "
            "sample."
        )
    # A rounded value counts as the middle of its interval.
    sample = observations.as_exact().sample
    if method != "epm":
        free = family.fit_l_moments(sample, problem.blocks_per_year)
    elif isinstance(sample, Peaks):
        shape, scale = fit_epm(sample.sign * (sample.values - sample.threshold))
        free = family.from_gpd(sample, problem.blocks_per_year, float(shape), float(scale))
    else:
        methods = "'mle' or 'lmoments'" if family.has_l_moments else "'mle'"
        raise ModelError(f"method='epm' is for peaks. For maxima use {methods}.")
    if free is None:
        raise ModelError(
            f"{problem.model!r} has no estimator by {METHODS[method]}. Use method='mle'."
        )
    return Estimate(free)
