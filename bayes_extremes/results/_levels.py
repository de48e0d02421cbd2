"""Return levels and their inverse.

A *frequency* is the mean number a year of *windows* of time that hold an exceedance: with Λ(x)
events a year beyond x and windows of w years, (1 - exp(-wΛ(x)))/w. The T-year level has the
frequency 1/T. A window of one year makes the frequency the annual probability; one of a block's
length, or of no length, makes it the mean rate of recurrence.

The last axis of a tail holds *parts* of the year, such as seasons, whose rates add up. Where each
part has blocks of its own, the window is an array over the parts, and their frequencies add up.

If the variable cannot go under a *floor*, as a river's flow cannot go under 0, the model describes
a *latent* variable that can. A latent level under the floor is reported as the floor.
"""

from typing import Any

import numpy as np

from bayes_extremes.common import DataError, check, option, plural, stop_if_asked
from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import Array, NumPy
from bayes_extremes.likelihood.core import Tail
from bayes_extremes.likelihood.observations import Observations

Window = float | np.ndarray
"""The years in which one exceedance at most is counted; an array has one for each part."""

# The search for a predictive level starts at the median level of about this many draws.
_DRAWS_FOR_START = 200
# The search ends when the log frequency is this near its target, or the bracket is as narrow as
# rounding allows: about two units in the last place.
_LOG_FREQUENCY_TOLERANCE, _NARROWEST_BRACKET = 1e-10, 4e-16
# The limit on its steps is far more than bisection alone needs.
_MOST_STEPS = 300
# An infinite end of the bracket is replaced by this, so that the bracket can be halved.
_LARGEST_LEVEL = 1e300
# A Newton step that leaves more than this share of the error is followed by a bisection.
_SLOW_PROGRESS = 0.9
# A bracket whose ends are further apart than this ratio is halved on a log scale, to cross the
# orders of magnitude that heavy tails open up.
_WIDE_BRACKET = 100


# The periods and levels that can be asked about.


def exceedance_window(observations: Observations, definition: str) -> float:
    """Return the window in years under this definition of a return period."""
    if check.choice("definition", definition, ("annual", "recurrence")) == "annual":
        return 1.0
    return observations.recurrence_window


def checked_periods(
    observations: Observations, given: Any, window: float, varies: bool = False
) -> np.ndarray:
    """Return the `given` periods as an array, or raise if one is too short to have a level.

    If the model `varies`, the record's rate of peaks is no guide, and a scenario's `Edge` judges.
    """
    periods = check.numbers("periods", given)
    least = periods.min()
    if least <= window:
        remedy = "Periods are in years; ask for a longer one."
        shortest = observations.shortest_period(observations.recurrence_window)
        if window == 1 and least > shortest:
            remedy = (
                f"For the level that is exceeded once in {least:g} {plural(least, 'year')} on "
                f"average, give {option('definition', 'recurrence')}."
            )
        raise DataError(
            f"A return period must be longer than {window:.4g} years under this definition; got "
            f"{least:g}. {remedy}"
        )
    shortest = observations.shortest_period(window)
    if least < shortest and not varies:
        raise DataError(
            f"The {least:g}-year level is short of the threshold {observations.least_threshold:g}, "
            f"where the model is silent. Ask for {shortest:.3g} years or more, or keep more peaks."
        )
    return periods


def checked_levels(observations: Observations, given: Any, name: str = "level") -> np.ndarray:
    """Return the `given` levels as an array, or raise if one is short of the peaks' threshold."""
    levels, threshold = check.numbers(name, given), observations.least_level
    if threshold is not None:
        short = observations.sample.sign * (levels - threshold) < 0
        if short.any():
            raise DataError(
                f"The {name} {levels[short][0]:g} is short of the threshold {threshold:g}, where "
                f"the model is silent. Ask about a {name} beyond it, or keep more peaks."
            )
    return levels


# Levels at a floor.


def apply_floor(sample: Sample, levels: Any) -> Any:
    """Return latent levels as they are reported: the floor in place of any that it hides."""
    if sample.floor is None:
        return levels
    return np.where(hidden_by_floor(sample, np.asarray(levels)), sample.floor, levels)


def under_floor(sample: Sample, levels: np.ndarray) -> np.ndarray:
    """Return a mask of the levels that are under the floor; all false if there is none."""
    return levels < (-np.inf if sample.floor is None else sample.floor)


def hidden_by_floor(sample: Sample, latent: np.ndarray) -> np.ndarray:
    """Return a mask of the latent levels that are reported as the floor.

    Where a gap parts the other values from the floor, the values at the floor are censored at the
    sample's ``floor_limit``, and every level under that limit is hidden.
    """
    if sample.floor_limit is None:
        return under_floor(sample, latent)
    return latent < sample.floor_limit


def latent_levels(sample: Sample, levels: np.ndarray) -> np.ndarray:
    """Raise levels under the ``floor_limit`` to it: to exceed the floor is to pass that limit."""
    return levels if sample.floor_limit is None else np.maximum(levels, sample.floor_limit)


def floored_probabilities(
    sample: Sample, levels: np.ndarray, probabilities: np.ndarray
) -> np.ndarray:
    """Correct the probabilities of exceeding any levels that are under the floor.

    Every value is above such a level, so the probability is 1, or for the lower tail 0.
    """
    return np.where(under_floor(sample, levels), 1.0 if sample.sign > 0 else 0.0, probabilities)


# From a level to its frequency, and back.


def under_zero(tail: Tail, level: Array) -> Any:
    """Return a mask of the levels under 0, less any shift, which a Box-Cox variable never is."""
    return tail.lam is not None and level < (0.0 if tail.shift is None else tail.shift)


def _corrected_under_zero(tail: Tail, level: Array, rates: np.ndarray) -> np.ndarray:
    """Correct the rates `under_zero`, where the tail gives that of any atom at 0 itself."""
    if tail.lam is None:
        return rates
    return np.where(under_zero(tail, level), np.inf if tail.sign > 0 else 0.0, rates)


def rates_beyond(tail: Tail, level: Array) -> np.ndarray:
    """Return Λ at any level, for each part of the year along a new last axis."""
    return rates_by_part(tail, np.asarray(level)[..., None])


def rates_by_part(tail: Tail, levels: Array) -> np.ndarray:
    """Return Λ in each part of the year, at levels that broadcast against the parts."""
    return _corrected_under_zero(tail, levels, tail.rate(levels))


def frequency_of(tail: Tail, level: Array, window: Window) -> np.ndarray:
    """Return the frequency with which the level is exceeded."""
    rates = rates_beyond(tail, level)
    if np.ndim(window):
        return NumPy.expm1_over(-window, rates).sum(axis=-1)
    return NumPy.expm1_over(-window, rates.sum(axis=-1))


def frequency_and_density(
    tail: Tail, level: Array, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequency, and the absolute value of its derivative with respect to the level."""
    level = np.asarray(level)[..., None]
    rates, intensities = tail.rate_and_intensity(level)
    rates = _corrected_under_zero(tail, level, rates)
    with np.errstate(all="ignore"):
        if np.ndim(window):
            densities = np.where(np.isfinite(rates), intensities * np.exp(-window * rates), 0.0)
            return NumPy.expm1_over(-window, rates).sum(axis=-1), densities.sum(axis=-1)
        rate = rates.sum(axis=-1)
        density = intensities.sum(axis=-1) * np.exp(-window * rate)
        return NumPy.expm1_over(-window, rate), np.where(np.isfinite(rate), density, 0.0)


def level_of(tail: Tail, frequency: Array, window: Window) -> np.ndarray:
    """Return the level that is exceeded with this frequency, for each set of parameters."""
    if isinstance(window, np.ndarray):
        # The answer lies among the levels that each part's blocks exceed with the mean probability.
        probability = np.asarray(frequency)[..., None] / np.sum(1 / window)
        signed = tail.sign * tail.level(-np.log1p(-probability) / window)
        low, high = signed.min(axis=-1), signed.max(axis=-1)
        return _solve_for_level(tail[..., None, :], frequency, window, high, low, high)
    rate = NumPy.log1p_over(-window, np.asarray(frequency))[..., None]
    by_part = tail.level(rate)
    parts = by_part.shape[-1]
    if parts == 1:
        return by_part[..., 0]
    # At the answer no part has more than the whole rate, and some part has at least an even share.
    low = (tail.sign * by_part).max(axis=-1)
    high = (tail.sign * tail.level(rate / parts)).max(axis=-1)
    return _solve_for_level(tail[..., None, :], frequency, window, low, low, high)


def predictive_level(
    tail: Tail, frequency: Array, window: Window, levels: np.ndarray
) -> np.ndarray:
    """Return the level that has this frequency on average over the draws.

    The tail has its draws on the axis before the parts. `levels` holds each draw's own level for
    the frequency, and so brackets the answer.
    """
    signed = tail.sign * levels
    start = np.median(signed[..., :: max(1, signed.shape[-1] // _DRAWS_FOR_START)], axis=-1)
    low, high = signed.min(axis=-1), signed.max(axis=-1)
    return _solve_for_level(tail, frequency, window, start, low, high)


def _solve_for_level(
    tail: Tail, target: Array, window: Window, start: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Find the level whose frequency, averaged over the axis before the parts, is `target`.

    This is Newton's method on the log frequency, safeguarded by bisection. `start`, `low` and
    `high` are levels times the tail's sign, so that the larger is the rarer.
    """
    done = np.zeros(np.shape(start), dtype=bool)
    last_error = np.full(np.shape(start), np.inf)
    with np.errstate(all="ignore"):
        low, high = np.maximum(low, -_LARGEST_LEVEL), np.minimum(high, _LARGEST_LEVEL)
        signed = np.clip(start, low, high)
        for _ in range(_MOST_STEPS):
            stop_if_asked()
            frequency, density = frequency_and_density(tail, tail.sign * signed[..., None], window)
            mean = frequency.mean(axis=-1)
            error = np.log(mean / target)
            low, high = np.where(error > 0, signed, low), np.where(error > 0, high, signed)
            has_room = high - low > _NARROWEST_BRACKET * np.abs(signed)
            done |= (np.abs(error) < _LOG_FREQUENCY_TOLERANCE) | ~has_room
            if done.all():
                break
            newton = signed + error * mean / density.mean(axis=-1)
            is_converging = np.abs(error) < _SLOW_PROGRESS * last_error
            takes_newton = (newton > low) & (newton < high) & is_converging
            last_error = np.where(takes_newton, np.abs(error), np.inf)
            is_wide = (low > 0) & (high > _WIDE_BRACKET * low)
            middle = np.where(is_wide, np.sqrt(low) * np.sqrt(high), low / 2 + high / 2)
            signed = np.where(done, signed, np.where(takes_newton, newton, middle))
    return tail.sign * signed
