"""The mathematics of the questions: what each asks for, as a function of one model's parameters.

Each function takes the free parameters last, as vectors over *points*: the draws of a posterior,
the resamples of a bootstrap, or the trial values of an optimiser. It returns the points along its
last axis. None of them knows how the model was fitted, or whether it is part of an average.
"""

import numpy as np
from scipy.special import logsumexp

from bayes_extremes.likelihood import Parameters, shape_of_points
from bayes_extremes.results._edges import Edge
from bayes_extremes.results._levels import (
    Window,
    apply_floor,
    frequency_of,
    latent_levels,
    level_of,
    rates_beyond,
    under_floor,
    under_zero,
)
from bayes_extremes.results._losses import expected_loss
from bayes_extremes.results._scenarios import Scenario

# At a rate under exp(-30) the probability of an event is the rate, and at one over exp(30) it is 1,
# both to 13 digits or more.
_EXTREME_LOG_RATE = 30


def latent_level(
    scenario: Scenario, period: float, window: Window, parameters: Parameters
) -> np.ndarray:
    """Return the level for one period, before any floor is applied."""
    return level_of(scenario.tail(parameters), 1 / period, window)


@np.errstate(all="ignore")
def smooth_level(
    scenario: Scenario, period: float, window: Window, parameters: Parameters
) -> np.ndarray:
    """Return `latent_level`, continued for a search where Box-Cox holds it at 0.

    There it goes on under 0, by the scale times the log of how far the frequency at 0 is past 1/T.
    """
    tail = scenario.tail(parameters)
    level = level_of(tail, 1 / period, window)
    if tail.lam is None or tail.shift is not None or (level > 0).all():
        return level
    excess = np.abs(np.log(period * frequency_of(tail, np.zeros_like(level), window)))
    return np.where(level > 0, level, -tail.scale.mean(axis=-1) * excess)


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


@np.errstate(divide="ignore")
def frequencies(
    scenario: Scenario, levels: np.ndarray, window: Window, parameters: Parameters
) -> np.ndarray:
    """Return the frequency with which each level is exceeded, in a row for each level.

    Every value is above a level under the floor, so that it is exceeded in every window or in none.
    """
    sample = scenario.problem.sample
    latent = latent_levels(sample, levels)[:, None]
    at_floor = np.sum(1 / np.asarray(window)) if sample.sign > 0 else 0.0
    exceeded = frequency_of(scenario.tail(parameters), latent, window)
    return np.where(under_floor(sample, levels)[:, None], at_floor, exceeded)


@np.errstate(all="ignore")
def log_rate(scenario: Scenario, level: float, parameters: Parameters) -> np.ndarray:
    """Return log Λ at a latent level, which is infinite beyond either end of the support."""
    tail = scenario.tail(parameters)
    by_part = tail.log_rate_at(tail.reduced(level))
    return logsumexp(np.where(under_zero(tail, level), tail.sign * np.inf, by_part), axis=-1)


@np.errstate(divide="ignore")
def log_frequency(
    scenario: Scenario, level: float, window: Window, parameters: Parameters
) -> np.ndarray:
    """Return the log of the frequency of a latent level."""
    return np.log(frequency_of(scenario.tail(parameters), level, window))


def smooth_log_rate(scenario: Scenario, level: float, parameters: Parameters) -> np.ndarray:
    """Return `log_rate`, continued for a search with a finite slope beyond the end of the tail."""
    return logsumexp(scenario.tail(parameters).soft_log_rate(level), axis=-1)


@np.errstate(all="ignore")
def log_risk_ratio(
    after: Scenario, before: Scenario, level: float, parameters: Parameters
) -> np.ndarray:
    """Return the log ratio of a latent level's annual probabilities in two scenarios.

    It is infinite where the level is impossible in one, and NaN where it is impossible in both.
    """
    log_after = log_annual_probability(log_rate(after, level, parameters))
    return log_after - log_annual_probability(log_rate(before, level, parameters))


@np.errstate(all="ignore")
def risk_ratios(
    after: Scenario, before: Scenario, levels: np.ndarray, parameters: Parameters
) -> np.ndarray:
    """Return the ratio of `log_risk_ratio`, in a row for each latent level."""
    return np.exp([log_risk_ratio(after, before, level, parameters) for level in levels])


@np.errstate(all="ignore")
def equally_rare_levels(
    after: Scenario, before: Scenario, level: float, parameters: Parameters
) -> np.ndarray:
    """Return two rows: a latent level, and the one that is as rare `before` as that is `after`.

    A level beyond an end of the tail gives way to that end, and so is compared with the other end.
    """
    tail = after.tail(parameters)
    rate = rates_beyond(tail, level).sum(axis=-1)
    is_inside = (rate > 0) & (rate < np.inf)
    own = level if is_inside.all() else np.where(is_inside, level, level_of(tail, rate, 0.0))
    return np.stack(np.broadcast_arrays(own, level_of(before.tail(parameters), rate, 0.0)))


@np.errstate(all="ignore")
def change_in_event(
    after: Scenario,
    before: Scenario,
    edge_before: Edge,
    level: float,
    in_percent: bool,
    parameters: Parameters,
) -> np.ndarray:
    """Return the difference of the `equally_rare_levels`.

    It may be `in_percent` of the level `before`, and is then NaN unless that is positive.
    """
    own, earlier = equally_rare_levels(after, before, level, parameters)
    own, earlier = apply_floor(after.problem.sample, own), edge_before.reported(earlier)
    if in_percent:
        return np.where(earlier > 0, 100 * (own / earlier - 1), np.nan)
    return own - earlier


def log_annual_probability(log_rate: np.ndarray) -> np.ndarray:
    """Return log(1 - exp(-Λ)) from log Λ, without underflow."""
    rate = np.exp(np.clip(log_rate, -_EXTREME_LOG_RATE, _EXTREME_LOG_RATE))
    return np.where(log_rate < -_EXTREME_LOG_RATE, log_rate, np.log(-np.expm1(-rate)))


def log_risk_per_decade(parameters: Parameters) -> np.ndarray:
    """Return the change in log Λ in ten years; 0 for a model without ``risk="time"``."""
    return 10 * parameters.get("risk_time", np.zeros(shape_of_points(parameters)))


def end_points(scenario: Scenario, parameters: Parameters) -> np.ndarray:
    """Return the most extreme level that is possible in any part of the year, or infinity."""
    tail = scenario.tail(parameters)
    furthest = tail.sign * (tail.sign * tail.level(0.0)).max(axis=-1)
    return apply_floor(scenario.problem.sample, furthest)


def yearly_rate(scenario: Scenario, level: float, parameters: Parameters) -> np.ndarray:
    """Return Λ, the expected number of events in a year beyond a level."""
    return frequencies(scenario, np.array([level]), 0.0, parameters)[0]


def layer_loss(
    scenario: Scenario, retention: float, limit: float, parameters: Parameters
) -> np.ndarray:
    """Return the expected yearly sum of the excesses over a retention, each up to a limit."""
    return expected_loss(scenario.tail(parameters), scenario.problem.sample, retention, limit)


@np.errstate(all="ignore")
def shortfall(
    scenario: Scenario, edge: Edge, period: float, definition: str, parameters: Parameters
) -> np.ndarray:
    """Return the mean of the events beyond the `reported_level`; that level, if there are none."""
    sample, tail = scenario.problem.sample, scenario.tail(parameters)
    level = reported_level(scenario, edge, period, definition, parameters)
    rate = rates_beyond(tail, latent_levels(sample, level)).sum(axis=-1)
    mean_excess = expected_loss(tail, sample, level, np.inf) / rate
    return level + sample.sign * np.where((rate > 0) & np.isfinite(level), mean_excess, 0.0)
