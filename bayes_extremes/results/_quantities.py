"""The mathematics of the questions: what each asks for, as a function of one model's parameters.

Each function takes the free parameters last, as vectors over *points*: the draws of a posterior,
the resamples of a bootstrap, or the trial values of an optimiser. It returns the points along its
last axis. None of them knows how the model was fitted, or whether it is part of an average.
"""

import numpy as np
from scipy.special import logsumexp

from bayes_extremes.likelihood import Parameters
from bayes_extremes.results._edges import Edge
from bayes_extremes.results._levels import (
    Window,
    apply_floor,
    floored_probabilities,
    frequency_of,
    latent_levels,
    level_of,
)
from bayes_extremes.results._scenarios import Scenario

# At a rate under exp(-30) the probability of an event is the rate, and at one over exp(30) it is 1,
# both to 13 digits or more.
_EXTREME_LOG_RATE = 30


def latent_level(
    scenario: Scenario, period: float, window: Window, parameters: Parameters
) -> np.ndarray:
    """Return the level for one period, before any floor is applied."""
    return level_of(scenario.tail(parameters), 1 / period, window)


def latent_return_levels(
    scenario: Scenario, periods: np.ndarray, definition: str, parameters: Parameters
) -> np.ndarray:
    """Return a row of `latent_level` for each period."""
    window = scenario.window(definition, periods)
    return level_of(scenario.tail(parameters), 1 / periods[:, None], window)


def reported_level(
    scenario: Scenario, edge: Edge, period: float, definition: str, parameters: Parameters
) -> np.ndarray:
    """Return the level for one period, or the floor or the threshold if it is past that."""
    window = scenario.window(definition, period)
    return edge.reported(latent_level(scenario, period, window, parameters))


def exceedance_probabilities(
    scenario: Scenario, levels: np.ndarray, years: float, parameters: Parameters
) -> np.ndarray:
    """Return 1 - exp(-years Λ(x)), the probability of any exceedance, in a row for each level."""
    sample = scenario.problem.sample
    latent = latent_levels(sample, levels)[:, None]
    probabilities = years * frequency_of(scenario.tail(parameters), latent, years)
    return floored_probabilities(sample, levels[:, None], probabilities)


def smooth_log_rate(scenario: Scenario, level: float, parameters: Parameters) -> np.ndarray:
    """Return log Λ at a latent level, continued with a finite slope beyond the end of the tail."""
    return logsumexp(scenario.tail(parameters).soft_log_rate(level), axis=-1)


@np.errstate(all="ignore")
def risk_ratios(
    after: Scenario, before: Scenario, levels: np.ndarray, parameters: Parameters
) -> np.ndarray:
    """Return the ratio of the annual probabilities in two scenarios, a row for each latent level.

    It is infinite where the level is impossible before, and NaN where it is impossible in both.
    """

    def log_probabilities(scenario: Scenario) -> np.ndarray:
        tail = scenario.tail(parameters)
        log_rates = [logsumexp(tail.log_rate_at(tail.reduced(level)), axis=-1) for level in levels]
        return _log_annual_probability(np.array(log_rates))

    return np.exp(log_probabilities(after) - log_probabilities(before))


def smooth_log_risk_ratio(
    after: Scenario, before: Scenario, level: float, parameters: Parameters
) -> np.ndarray:
    """Return the log risk ratio for a search, which needs a slope where the level is impossible."""
    log_after = _log_annual_probability(smooth_log_rate(after, level, parameters))
    return log_after - _log_annual_probability(smooth_log_rate(before, level, parameters))


def _log_annual_probability(log_rate: np.ndarray) -> np.ndarray:
    """Return log(1 - exp(-Λ)) from log Λ, without underflow."""
    rate = np.exp(np.clip(log_rate, -_EXTREME_LOG_RATE, _EXTREME_LOG_RATE))
    return np.where(log_rate < -_EXTREME_LOG_RATE, log_rate, np.log(-np.expm1(-rate)))


def log_risk_per_decade(parameters: Parameters) -> np.ndarray:
    """Return the change in log Λ in ten years; 0 for a model without ``risk="time"``."""
    return 10 * parameters.get("risk_time", np.zeros_like(parameters["scale"]))


def end_points(scenario: Scenario, parameters: Parameters) -> np.ndarray:
    """Return the most extreme level that is possible in any part of the year, or infinity."""
    tail = scenario.tail(parameters)
    furthest = tail.sign * (tail.sign * tail.level(0.0)).max(axis=-1)
    return apply_floor(scenario.problem.sample, furthest)
