"""How many times as likely a level is to be exceeded in one climate as in another."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayes_extremes.common import DataError, FitWarning, warn
from bayes_extremes.likelihood import Parameters
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.results._floor import under_floor
from bayes_extremes.results._intervals import Summary, central_interval
from bayes_extremes.results._periods import levels_for
from bayes_extremes.results._scenarios import Scenario

MOST_UNDEFINED = 0.05
"""The share of draws in which a ratio may be undefined without a warning."""


def log_rate_in(scenario: Scenario, level: float, free: Parameters) -> np.ndarray:
    """Of exceeding the level; kept finite, and sloping, beyond the end of the support."""
    return logsumexp(scenario.tail(free).soft_log_rate(level), axis=-1)


def _log_chance(log_rate: np.ndarray) -> np.ndarray:
    """Of at least one event in a year."""
    rate = np.exp(np.clip(log_rate, -30, 30))
    return np.where(log_rate < -30, log_rate, np.log(-np.expm1(-rate)))


class RiskRatio(NamedTuple):
    after: Scenario
    before: Scenario
    level: float

    def smooth_log(self, free: Parameters) -> np.ndarray:
        """The log ratio for a search, which needs a slope where the level is impossible too."""
        after, before = (log_rate_in(each, self.level, free) for each in (self.after, self.before))
        return _log_chance(after) - _log_chance(before)

    @np.errstate(all="ignore")
    def exact(self, free: Parameters) -> np.ndarray:
        """Infinite where the level is impossible before, and NaN where it is so after too."""
        tails = (self.after.tail(free), self.before.tail(free))
        after, before = (logsumexp(t.log_rate_at(t.reduced(self.level)), axis=-1) for t in tails)
        return np.exp(_log_chance(after) - _log_chance(before))


def shares_of(ratios: np.ndarray) -> Summary:
    """Along the last axis."""
    return {"infinite": np.isinf(ratios).mean(axis=-1), "undefined": np.isnan(ratios).mean(axis=-1)}


def defined_interval(ratios: np.ndarray, prob: float) -> Summary:
    """The interval of each row's ratios that are defined; NaN if none is."""
    rows = [row[~np.isnan(row)] if not np.isnan(row).all() else row for row in ratios]
    each = [central_interval(row, prob) for row in rows]
    return {name: np.array([interval[name] for interval in each]) for name in each[0]}


def ratio_levels_for(observations: Observations, given: Any) -> np.ndarray:
    """The levels, if each has a risk ratio."""
    levels = levels_for(observations, given)
    if under_floor(observations.sample, levels).any():
        raise DataError(f"The level {levels.min():g} is under the floor. Ask about another.")
    return levels


def warn_if_undefined(levels: np.ndarray, shares: np.ndarray) -> None:
    if shares.max() > MOST_UNDEFINED:
        warn(
            f"The level {levels[shares.argmax()]:g} is impossible in both climates with "
            f"probability {shares.max():.0%}, and the risk ratio is then undefined. The interval "
            "leaves that case out. Ask about a less extreme level, or use level_change.",
            FitWarning,
        )
