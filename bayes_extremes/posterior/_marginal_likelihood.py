"""Marginal likelihoods, with a warning where they are imprecise."""

import math

import numpy as np
from scipy.special import logsumexp

from bayes_extremes.common import FitError, FitWarning, argument, warn
from bayes_extremes.likelihood import LevelPriors, Problem, Target
from bayes_extremes.sampling import Evidence, efficiency_of, log_evidence

_BATCH, _MOST_BATCHES = 2**16, 32


def evidence(target: Target) -> float:
    """The log of the integral of the target."""
    return _value_of(log_evidence(target))


def marginal_likelihood(problem: Problem) -> float:
    """Its log. Knowledge of levels leaves the prior a mass other than 1, which is divided out."""
    value = evidence(problem.target()) - problem.prior.log_mass()
    if problem.level_priors is None:
        return value
    return value - _value_of(_mean_level_density(problem, problem.level_priors))


def _mean_level_density(problem: Problem, levels: LevelPriors) -> Evidence:
    """Its log, over the rest of the prior where the model exists. The draws are always the same."""
    rng, batches = np.random.default_rng(0), []
    for _ in range(_MOST_BATCHES):
        free = problem.prior.draw(_BATCH, rng)
        batches.append(
            sum(levels.log_densities(free).values(), np.zeros(_BATCH))[problem.allows(free)]
        )
        log_weights = np.concatenate(batches)
        if not np.isfinite(log_weights).any():
            continue
        error = math.sqrt((1 / float(efficiency_of(log_weights)) - 1) / len(log_weights))
        found = Evidence(float(logsumexp(log_weights)) - math.log(len(log_weights)), error)
        if error < 0.02:
            break
    if not np.isfinite(log_weights).any():
        raise FitError(
            "The other priors give next to no probability to the levels that are known, so the "
            "marginal likelihood cannot be found. Use firmer priors that agree with them."
        )
    return found


def _value_of(result: Evidence) -> float:
    if result.error > 0.1:
        warn(
            f"A log marginal likelihood is uncertain by about {result.error:.2f}, and so is what "
            f"rests on it. Firmer priors or a narrower range for {argument('box_cox')} make it "
            "more precise.",
            FitWarning,
        )
    return result.log_value
