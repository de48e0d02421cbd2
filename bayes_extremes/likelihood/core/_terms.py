"""The form that every term of the log-likelihood has: a line in the rate Λ."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy, clamped_log1p_over
from bayes_extremes.likelihood.core._structure import Rows, Structure
from bayes_extremes.likelihood.core._tail import Tail
from bayes_extremes.likelihood.numerics import map_data

# Parameters that put a value outside the support by less than this share do so by rounding alone.
_ROUNDING = 1e-8
_JUST_INSIDE = 1 - 4e-15
_LARGEST_LOG_RATE = 300.0
_MANY_POINTS = 256


class Position(NamedTuple):
    """Some levels, and where they lie in their tails."""

    tail: Tail
    level: Array
    standardised: Array

    def stretched(self, factor: Array) -> "Position":
        """The position if the scale were `factor` times as large."""
        tail = replace(self.tail, scale=self.tail.scale * factor)
        return Position(tail, self.level, self.standardised * (1 / factor))

    def log_rate(self) -> Array:
        """log Λ. The levels may lie outside the support, where it is infinite."""
        tail = self.tail
        return tail.log_rate_at(clamped_log1p_over(tail.xp, tail.shape, self.standardised))

    def rate(self) -> Array:
        """Λ, held finite short of the support, where it is in effect infinite all the same."""
        return self.tail.xp.exp(self.tail.xp.minimum(self.log_rate(), _LARGEST_LOG_RATE))

    def reduced(self) -> Array:
        """The reduced variate of levels inside the support."""
        return self.tail.xp.log1p_over(self.tail.shape, self.standardised)

    def log_intensity(self) -> Array:
        """log |Λ'| of levels inside the support."""
        return self.tail.log_intensity_at(self.level, self.reduced())

    def log_rate_and_intensity(self) -> tuple[Array, Array]:
        """Both, of levels inside the support."""
        reduced = self.reduced()
        return self.tail.log_rate_at(reduced), self.tail.log_intensity_at(self.level, reduced)

    def reach_to_either_end(self) -> Array:
        """How far the levels are towards the support's end: 0 at the location, 1 at the end."""
        return -self.tail.shape * self.standardised

    def reach_to_far_end(self) -> Array:
        """The same, counting only the extreme end of a bounded tail."""
        return -self.tail.xp.minimum(self.tail.shape, 0.0) * self.standardised

    def reach_to_near_end(self) -> Array:
        """The same, counting only the end at which a heavy tail starts."""
        return -self.tail.xp.maximum(self.tail.shape, 0.0) * self.standardised


def positions_in(tail: Tail, levels: Iterable[Array]) -> tuple[Position, ...]:
    return tuple(Position(tail, level, tail.standardise(level)) for level in levels)


@dataclass(frozen=True)
class Term:
    """One kind of term. Each method takes a `Position` for each level that the term refers to."""

    def log_likelihood(self, xp: Namespace, *positions: Any) -> Array:
        """The term, given that its `reach` is under 1."""
        raise NotImplementedError

    def reach(self, xp: Namespace, *positions: Any) -> Array:
        """What has to stay under 1 for the observation to be possible; None if nothing has to.

        It is inversely proportional to the scale.
        """
        return None

    def checked_log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        """The term for any parameters: -inf where they rule the observation out."""
        reach = self.reach(xp, *positions)
        if reach is None:
            return self.log_likelihood(xp, *positions)
        factor = xp.maximum(reach / _JUST_INSIDE, 1.0)
        term = self.log_likelihood(xp, *(position.stretched(factor) for position in positions))
        # NaN, as from a negative location under Box-Cox, fails the comparison too.
        return xp.where((reach < 1 + _ROUNDING) & (term > -math.inf), term, -math.inf)


@dataclass(frozen=True)
class Terms:
    """The terms of one kind, a row each."""

    kind: Term
    levels: tuple[np.ndarray, ...]
    rows: Rows
    weight: np.ndarray
    """How many times each row counts."""
    log_years: float = 0.0
    """The log of the length of the time in which Λ counts the events."""

    def take(self, which: Any) -> "Terms":
        return map_data(lambda leaf: leaf[which] if np.ndim(leaf) else leaf, self)

    def merged(self) -> "Terms":
        """With terms that have the same levels joined into one. The rows must be all alike."""
        _, first, which = np.unique(
            np.stack(self.levels), axis=1, return_index=True, return_inverse=True
        )
        return replace(self.take(first), weight=np.bincount(which.ravel(), self.weight))

    def padded(self, length: int) -> "Terms":
        """With copies of the first row, of no weight, up to this length."""
        real = np.arange(length) < len(self.rows)
        longer = self.take(np.where(real, np.arange(length), 0))
        return replace(longer, weight=np.where(real, longer.weight, 0.0))

    def tail(self, xp: Namespace, structure: Structure, parameters: dict[str, Array]) -> Tail:
        return structure.tail(xp, parameters, self.rows, xp.along_rows(self.log_years))

    def locate(
        self, xp: Namespace, structure: Structure, parameters: dict[str, Array]
    ) -> tuple[Position, ...]:
        tail = self.tail(xp, structure, parameters)
        return positions_in(tail, [_laid_out_for(tail, level) for level in self.levels])


def _laid_out_for(tail: Tail, level: Array) -> Array:
    """The levels, repeated for each of many points so that the points are adjacent in memory.

    NumPy keeps that layout in all that follows, and its loops are quickest along the longer axis.
    """
    if tail.xp is not NumPy or np.shape(tail.location)[1:] != (1,) or level.ndim != 1:
        return level
    points = len(tail.location)
    if points < max(_MANY_POINTS, 4 * len(level)):
        return level
    return np.repeat(level[:, None], points, axis=1).T
