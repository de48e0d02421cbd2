"""Return levels and their inverse, and the predictive distribution of a maximum.

A *frequency* is the mean number a year of *windows* of time that hold an exceedance: with Λ(x)
events a year beyond x and windows of w years, (1 - exp(-wΛ(x)))/w. The T-year level has the
frequency 1/T. A window of one year makes the frequency the annual probability; one of a block's
length, or of no length, makes it the mean rate of recurrence.

The last axis of a tail holds *parts* of the year, such as seasons, whose rates add up. Where each
part has blocks of its own, the window is an array over the parts, and their frequencies add up.

If the variable cannot go under a *floor*, as a river's flow cannot go under 0, the model describes
a *latent* variable that can. A latent level under the floor is reported as the floor.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, check, option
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
# A predictive distribution is evaluated in batches of about this many numbers, to bound memory.
_BATCH_SIZE = 2**20


# The periods and levels that can be asked about.


def exceedance_window(observations: Observations, definition: str) -> float:
    """Return the window in years under this definition of a return period."""
    if check.choice("definition", definition, ("annual", "recurrence")) == "annual":
        return 1.0
    return observations.recurrence_window


def checked_periods(observations: Observations, given: Any, window: float) -> np.ndarray:
    """Return the `given` periods as an array, or raise if one is too short to have a level."""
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
    shortest = observations.shortest_period(window)
    if least < shortest:
        raise DataError(
            f"The {least:g}-year level is short of the threshold {observations.least_threshold:g}, "
            f"where the model is silent. Ask for {shortest:.3g} years or more, or keep more peaks."
        )
    return periods


def checked_levels(observations: Observations, given: Any) -> np.ndarray:
    """Return the `given` levels as an array, or raise if one is short of the peaks' threshold."""
    levels, threshold = check.numbers("level", given), observations.least_level
    if threshold is not None:
        short = observations.sample.sign * (levels - threshold) < 0
        if short.any():
            raise DataError(
                f"The level {levels[short][0]:g} is short of the threshold {threshold:g}, where "
                "the model is silent. Ask about a level beyond it, or keep more peaks."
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


def frequency_of(tail: Tail, level: Array, window: Window) -> np.ndarray:
    """Return the frequency with which the level is exceeded."""
    rates = tail.rate(np.asarray(level)[..., None])
    if np.ndim(window):
        return NumPy.expm1_over(-window, rates).sum(axis=-1)
    return NumPy.expm1_over(-window, rates.sum(axis=-1))


def _frequency_and_density(
    tail: Tail, level: Array, window: Window
) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequency, and the absolute value of its derivative with respect to the level."""
    rates, intensities = tail.rate_and_intensity(np.asarray(level)[..., None])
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
            frequency, density = _frequency_and_density(tail, tail.sign * signed[..., None], window)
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


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveMaximum:
    """The largest value in `years` years, or for the lower tail the smallest.

    Made by `Fit.predictive_maximum`. The methods are SciPy's, and take and return values in the
    units of the data. A model for peaks says nothing short of its threshold: asking there is an
    error, and a random draw for a span without a peak is the threshold itself.
    """

    _tail: Tail
    """The tail of a mean year, over the draws and the parts."""
    _observations: Observations
    years: float

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value of at most x."""
        return self._in_batches(self._never_exceeded if self._tail.sign > 0 else self._exceeded, x)

    def sf(self, x: ArrayLike) -> Any:
        """The probability of a value above x."""
        return self._in_batches(self._exceeded if self._tail.sign > 0 else self._never_exceeded, x)

    def pdf(self, x: ArrayLike) -> Any:
        """The density, which leaves out any probability at the floor."""
        return self._in_batches(self._density, x)

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile: the inverse of `cdf`."""
        return self._in_batches(self._level, 1 - np.asarray(q) if self._tail.sign > 0 else q)

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of `sf`."""
        return self._in_batches(self._level, q if self._tail.sign > 0 else 1 - np.asarray(q))

    def rvs(self, size: int | tuple[int, ...] | None = None, *, seed: Any = None) -> Any:
        """Random draws."""
        rng = check.generator(seed)
        tail = self._tail[rng.integers(len(self._tail.scale), size=size)]
        # At a part's maximum, the expected count of events beyond it is standard exponential.
        rate = rng.exponential(size=tail.scale.shape) / self.years
        signed = (tail.sign * tail.level(rate)).max(axis=-1)
        if (threshold := self._observations.least_threshold) is not None:
            signed = np.maximum(signed, tail.sign * threshold)
        return apply_floor(self._observations.sample, tail.sign * signed)

    def __repr__(self) -> str:
        end = "largest" if self._tail.sign > 0 else "smallest"
        label = self._observations.sample.label
        return f"<PredictiveMaximum: the {end} {label} in {self.years:g} years>"

    def _in_batches(self, function: Callable[[np.ndarray], np.ndarray], given: ArrayLike) -> Any:
        """Apply a function of a vector to an array of any shape, a few elements at a time."""
        flat = np.ravel(given)
        batches = np.array_split(flat, 1 + flat.size * self._tail.scale.size // _BATCH_SIZE)
        values = np.concatenate([function(batch) for batch in batches if batch.size] or [flat])
        return values.reshape(np.shape(given))[()]

    def _log_never_exceeded(self, x: np.ndarray) -> np.ndarray:
        """Return -years Λ(x), the log probability of no exceedance, over the levels and draws."""
        levels, sample = checked_levels(self._observations, x), self._observations.sample
        latent = latent_levels(sample, levels)
        log_probability = -self.years * self._tail.rate(latent[:, None, None]).sum(axis=-1)
        log_probability[under_floor(sample, levels)] = -np.inf if self._tail.sign > 0 else 0
        return log_probability

    def _exceeded(self, x: np.ndarray) -> np.ndarray:
        return -np.expm1(self._log_never_exceeded(x)).mean(axis=-1)

    def _never_exceeded(self, x: np.ndarray) -> np.ndarray:
        return np.exp(self._log_never_exceeded(x)).mean(axis=-1)

    def _density(self, x: np.ndarray) -> np.ndarray:
        """Return the mean of the draws' densities; 0 at levels that the floor hides."""
        levels = checked_levels(self._observations, x)[:, None]
        _, densities = _frequency_and_density(self._tail, levels, self.years)
        hidden = hidden_by_floor(self._observations.sample, x)
        return np.where(hidden, 0, self.years * densities.mean(axis=-1))

    def _level(self, probabilities: np.ndarray) -> np.ndarray:
        """Return the levels that are exceeded at least once with these probabilities."""
        probabilities = check.numbers("The probability", probabilities)
        if not ((probabilities > 0) & (probabilities < 1)).all():
            raise DataError("Probabilities must lie strictly between 0 and 1.")
        frequencies = probabilities / self.years
        draws = level_of(self._tail, frequencies[:, None], self.years)
        levels = predictive_level(self._tail, frequencies, self.years, draws)
        return checked_levels(self._observations, apply_floor(self._observations.sample, levels))
