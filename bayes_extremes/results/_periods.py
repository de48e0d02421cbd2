"""The periods and levels that users ask about, checked and put in terms of frequencies."""

from typing import Any

import numpy as np

from bayes_extremes.common import DataError, check, option
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood.observations import Observations


def window_of(observations: Observations, definition: str) -> float:
    """The length in years of the window in which this definition counts one exceedance at most."""
    if check.choice("definition", definition, ("annual", "recurrence")) == "annual":
        return 1.0
    return observations.recurrence_window


def periods_for(observations: Observations, given: Any, window: float) -> np.ndarray:
    """The periods, if the sample has a level for each."""
    periods = check.numbers("periods", given)
    least = periods.min()
    if least <= window:
        remedy = "Periods are in years; ask for a longer one."
        shortest = observations.shortest_period(observations.recurrence_window)
        if window == 1 and least > shortest:
            remedy = (
                f"For the level that is exceeded once in {least:g} year(s) on average, give "
                f"{option('definition', 'recurrence')}."
            )
        raise DataError(
            f"A return period must be longer than {window:.4g} years under this definition; got "
            f"{least:g}. {remedy}"
        )
    if least < (shortest := observations.shortest_period(window)):
        raise DataError(
            f"The {least:g}-year level is short of the threshold {observations.least_threshold:g}, "
            f"where the model is silent. Ask for {shortest:.3g} years or more, or keep more peaks."
        )
    return periods


def levels_for(observations: Observations, given: Any) -> np.ndarray:
    """The levels, if the sample's model covers each."""
    levels, threshold = check.numbers("level", given), observations.least_level
    if threshold is not None:
        short = observations.sample.sign * (levels - threshold) < 0
        if short.any():
            raise DataError(
                f"The level {levels[short][0]:g} is short of the threshold {threshold:g}, where "
                "the model is silent. Ask about a level beyond it, or keep more peaks."
            )
    return levels


def chances_for(given: Any) -> np.ndarray:
    """The probabilities of a design life."""
    chances = check.numbers("probability", given)
    if not ((chances > 0) & (chances < 1)).all():
        raise DataError(f"probability must lie strictly between 0 and 1; got {given!r}.")
    return chances


def observed_periods(observations: Observations, window: float) -> np.ndarray:
    """The empirical return period of each value, from the least extreme to the most."""
    rate = observations.empirical_rate(observations.plotting_positions().survival)
    return 1 / NumPy.expm1_over(-window, rate)


def period_grid(observations: Observations, window: float, longest: float, size: int) -> np.ndarray:
    """Periods for a curve: from about the least extreme value's to `longest`."""
    first = max(observed_periods(observations, window)[0], 1.02 * window)
    if not check.positive("max_period", longest) > first:
        raise DataError(f"max_period must be longer than {first:.3g} years; got {longest:g}.")
    # Even in the reduced variate, in which the curve is nearly straight.
    rates = NumPy.log1p_over(-window, 1 / np.array([first, longest]))
    return 1 / NumPy.expm1_over(-window, np.geomspace(rates[0], rates[1], size))
