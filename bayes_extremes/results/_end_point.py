"""Where a tail ends."""

import numpy as np
import pandas as pd

from bayes_extremes.likelihood import Parameters
from bayes_extremes.results._floor import floored
from bayes_extremes.results._intervals import Summary
from bayes_extremes.results._scenarios import Scenario


def end_points(scenario: Scenario, free: Parameters) -> np.ndarray:
    """Return each draw's most extreme possible level in any season. It may be infinite."""
    tail = scenario.tail(free)
    furthest = tail.sign * (tail.sign * tail.level(0.0)).max(axis=-1)
    return floored(scenario.problem.sample, furthest)


def end_point_series(probability: float, interval: Summary) -> pd.Series:
    """Label the probability that the tail is bounded, and the interval of its end."""
    ends = {name: interval[name].item() for name in ("estimate", "lower", "upper")}
    return pd.Series({"probability": float(probability), **ends}, name="end_point")
