"""The predictive distribution of the most extreme value in a number of years."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, check, check_memory, printable_repr
from bayes_extremes.likelihood.core import Tail
from bayes_extremes.results._edges import Edge
from bayes_extremes.results._levels import (
    apply_floor,
    frequency_and_density,
    hidden_by_floor,
    latent_levels,
    level_of,
    predictive_level,
    rates_beyond,
    under_floor,
)

# A predictive distribution is evaluated in batches of about this many numbers, to bound memory.
_BATCH_SIZE = 2**20
# A random draw takes about ten floats for each part of the year.
_BYTES_OF_A_DRAW = 80


def _complement(q: ArrayLike) -> np.ndarray:
    return 1 - check.as_numbers("q", q)


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveMaximum:
    """The largest value in `years` years, or for the lower tail the smallest.

    Made by `Fit.predictive_maximum`. The methods are SciPy's, and take and return values in the
    units of the data. A model for peaks says nothing short of its threshold: asking there is an
    error, and a random draw for a span without a peak is the threshold itself.
    """

    _tail: Tail
    """The tail of a mean year, over the draws and the parts."""
    _edge: Edge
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
        return self._in_batches(self._level, _complement(q) if self._tail.sign > 0 else q)

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of `sf`."""
        return self._in_batches(self._level, q if self._tail.sign > 0 else _complement(q))

    def rvs(self, size: int | tuple[int, ...] | None = None, *, seed: Any = None) -> Any:
        """Random draws."""
        rng = check.generator(seed)
        if size is not None:
            lengths = size if isinstance(size, tuple | list | np.ndarray) else [size]
            count = math.prod(check.whole_number("size", x, 0, DataError) for x in lengths)
            parts = self._tail.scale.shape[-1]
            check_memory(lambda size: size * parts * _BYTES_OF_A_DRAW, size=count)
        tail = self._tail[rng.integers(len(self._tail.scale), size=size)]
        # At a part's maximum, the expected count of events beyond it is standard exponential.
        rate = rng.exponential(size=tail.scale.shape) / self.years
        signed = (tail.sign * tail.level(rate)).max(axis=-1)
        return self._edge.reported(tail.sign * signed)[()]

    __str__ = printable_repr

    def __repr__(self) -> str:
        end = "largest" if self._tail.sign > 0 else "smallest"
        label = self._edge.observations.sample.label
        return f"<PredictiveMaximum: the {end} {label} in {self.years:g} years>"

    def _in_batches(self, function: Callable[[np.ndarray], np.ndarray], given: ArrayLike) -> Any:
        """Apply a function of a vector to an array of any shape, a few elements at a time."""
        flat = check.regular("The argument", given).ravel()
        batches = np.array_split(flat, 1 + flat.size * self._tail.scale.size // _BATCH_SIZE)
        values = np.concatenate([function(batch) for batch in batches if batch.size] or [flat])
        return values.reshape(np.shape(given))[()]

    def _log_never_exceeded(self, x: np.ndarray) -> np.ndarray:
        """Return -years Λ(x), the log probability of no exceedance, over the levels and draws."""
        levels, sample = self._edge.checked_levels(x), self._edge.observations.sample
        latent = latent_levels(sample, levels)
        log_probability = -self.years * rates_beyond(self._tail, latent[:, None]).sum(axis=-1)
        log_probability[under_floor(sample, levels)] = -np.inf if self._tail.sign > 0 else 0
        return log_probability

    def _exceeded(self, x: np.ndarray) -> np.ndarray:
        return -np.expm1(self._log_never_exceeded(x)).mean(axis=-1)

    def _never_exceeded(self, x: np.ndarray) -> np.ndarray:
        return np.exp(self._log_never_exceeded(x)).mean(axis=-1)

    def _density(self, x: np.ndarray) -> np.ndarray:
        """Return the mean of the draws' densities; 0 at levels that the floor hides."""
        levels = self._edge.checked_levels(x)[:, None]
        _, densities = frequency_and_density(self._tail, levels, self.years)
        hidden = hidden_by_floor(self._edge.observations.sample, x)
        return np.where(hidden, 0, self.years * densities.mean(axis=-1))

    def _level(self, probabilities: np.ndarray) -> np.ndarray:
        """Return the levels that are exceeded at least once with these probabilities."""
        probabilities = check.numbers("The probability", probabilities)
        if not ((probabilities > 0) & (probabilities < 1)).all():
            raise DataError("Probabilities must lie strictly between 0 and 1.")
        frequencies = probabilities / self.years
        draws = level_of(self._tail, frequencies[:, None], self.years)
        levels = predictive_level(self._tail, frequencies, self.years, draws)
        return self._edge.checked_levels(apply_floor(self._edge.observations.sample, levels))
