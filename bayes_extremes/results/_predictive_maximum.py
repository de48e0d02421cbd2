"""The predictive distribution of the most extreme value in a span of years."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, check
from bayes_extremes.likelihood.core import Tail
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.results._floor import floored, hidden_by_floor, latent_levels, under_floor
from bayes_extremes.results._levels import frequency_and_density, level_of, predictive_level
from bayes_extremes.results._periods import levels_for


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveMaximum:
    """The largest value in `years` years, or for the lower tail the smallest.

    Made by `Fit.predictive_maximum`. The methods are SciPy's, and take and return values in the
    units of the data. A model for peaks says nothing short of its threshold: asking there is an
    error, and a random draw for a span without a peak is the threshold itself.
    """

    _tail: Tail
    _observations: Observations
    years: float

    def _each(self, function: Callable[[np.ndarray], np.ndarray], given: ArrayLike) -> Any:
        flat = np.ravel(given)
        pieces = np.array_split(flat, 1 + flat.size * self._tail.scale.size // 2**20)
        values = np.concatenate([function(piece) for piece in pieces if piece.size] or [flat])
        return values.reshape(np.shape(given))[()]

    def _log_within(self, x: np.ndarray) -> np.ndarray:
        levels = levels_for(self._observations, x)
        latent = latent_levels(self._observations.sample, levels)
        log_within = -self.years * self._tail.rate(latent[:, None, None]).sum(axis=-1)
        log_within[under_floor(self._observations.sample, levels)] = (
            -np.inf if self._tail.sign > 0 else 0
        )
        return log_within

    def _beyond(self, x: np.ndarray) -> np.ndarray:
        return -np.expm1(self._log_within(x)).mean(axis=-1)

    def _within(self, x: np.ndarray) -> np.ndarray:
        return np.exp(self._log_within(x)).mean(axis=-1)

    def _level(self, beyond: np.ndarray) -> np.ndarray:
        beyond = check.numbers("The probability", beyond)
        if not ((beyond > 0) & (beyond < 1)).all():
            raise DataError("Probabilities must lie strictly between 0 and 1.")
        target = beyond / self.years
        draws = level_of(self._tail, target[:, None], self.years)
        levels = predictive_level(self._tail, target, self.years, draws)
        return levels_for(self._observations, floored(self._observations.sample, levels))

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value of at most x."""
        return self._each(self._within if self._tail.sign > 0 else self._beyond, x)

    def sf(self, x: ArrayLike) -> Any:
        """The probability of a value above x."""
        return self._each(self._beyond if self._tail.sign > 0 else self._within, x)

    def pdf(self, x: ArrayLike) -> Any:
        """The density, which leaves out any probability at the floor."""

        def density(piece: np.ndarray) -> np.ndarray:
            levels = levels_for(self._observations, piece)[:, None]
            _, each = frequency_and_density(self._tail, levels, self.years)
            hidden = hidden_by_floor(self._observations.sample, piece)
            return np.where(hidden, 0, self.years * each.mean(axis=-1))

        return self._each(density, x)

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile: the inverse of `cdf`."""
        return self._each(self._level, 1 - np.asarray(q) if self._tail.sign > 0 else q)

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of `sf`."""
        return self._each(self._level, q if self._tail.sign > 0 else 1 - np.asarray(q))

    def rvs(self, size: int | tuple[int, ...] | None = None, *, seed: Any = None) -> Any:
        """Random draws."""
        rng = check.generator(seed)
        tail = self._tail[rng.integers(len(self._tail.scale), size=size)]
        rate = rng.exponential(size=tail.scale.shape) / self.years
        signed = (tail.sign * tail.level(rate)).max(axis=-1)
        if (threshold := self._observations.least_threshold) is not None:
            signed = np.maximum(signed, tail.sign * threshold)
        return floored(self._observations.sample, tail.sign * signed)

    def __repr__(self) -> str:
        end = "largest" if self._tail.sign > 0 else "smallest"
        label = self._observations.sample.label
        return f"<PredictiveMaximum: the {end} {label} in {self.years:g} years>"
