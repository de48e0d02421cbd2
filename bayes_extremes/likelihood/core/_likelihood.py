"""The log-likelihood of every model: a sum of terms, each written with the exceedance rate Λ.

A `Term` is the formula for one kind of knowledge, such as an exact maximum or a year without a
flood. A `TermGroup` holds the rows of a sample that have the same kind of term, and `Likelihood`
adds the groups up. `PointwiseLikelihood` keeps the terms of each observation apart, for
leave-one-out.

A level's *reach* says how near it is to an end of the support: ``-shape z``, which is 0 at the
location and 1 at the end. The data are possible only if no reach is 1 or more.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy, clamped_log1p_over
from bayes_extremes.likelihood.core._structure import Rows, Structure
from bayes_extremes.likelihood.core._tail import Tail
from bayes_extremes.likelihood.numerics import map_data

# Parameters that put a value outside the support by less than this share do so by rounding alone.
_ROUNDING = 1e-8
# Such a value is moved to this reach, which is a few rounding errors inside the support.
_JUST_INSIDE = 1 - 4e-15
# Λ is held at the exponential of this, whose sums and squares are still finite.
_LARGEST_LOG_RATE = 300.0
# From this many points on, it pays to lay an array out with the points adjacent in memory.
_MANY_POINTS = 256
# Shared terms are summed this many rows at a time, which bounds the memory for many draws.
_ROWS_AT_A_TIME = 200


def shape_of_points(parameters: dict[str, Any]) -> tuple[int, ...]:
    """Return the array shape that the values of all the free parameters have."""
    return np.broadcast_shapes(*map(np.shape, parameters.values()))


class LocatedLevels(NamedTuple):
    """Some levels, with the tail that each belongs to and its standardised value z there."""

    tail: Tail
    level: Array
    standardised: Array

    def with_scale_times(self, factor: Array) -> "LocatedLevels":
        """Return the same levels in a tail whose scale is `factor` times as large."""
        tail = replace(self.tail, scale=self.tail.scale * factor)
        return LocatedLevels(tail, self.level, self.standardised * (1 / factor))

    def log_rate(self) -> Array:
        """Return log Λ. The levels may lie outside the support, where it is infinite."""
        tail = self.tail
        return tail.log_rate_at(clamped_log1p_over(tail.xp, tail.shape, self.standardised))

    def rate(self) -> Array:
        """Return Λ. Before the start of the support it is huge, and not infinite."""
        return self.tail.xp.exp(self.tail.xp.minimum(self.log_rate(), _LARGEST_LOG_RATE))

    def reduced(self) -> Array:
        """Return the reduced variate of levels inside the support."""
        return self.tail.xp.log1p_over(self.tail.shape, self.standardised)

    def log_intensity(self) -> Array:
        """Return log |Λ'| of levels inside the support."""
        return self.tail.log_intensity_at(self.level, self.reduced())

    def log_density(self) -> Array:
        """Return `Tail.log_density_at` levels inside the support."""
        return self.tail.log_density_at(self.level, self.reduced())

    def log_rate_and_intensity(self) -> tuple[Array, Array]:
        """Return log Λ and log |Λ'| of levels inside the support."""
        reduced = self.reduced()
        return self.tail.log_rate_at(reduced), self.tail.log_intensity_at(self.level, reduced)

    def reach_to_either_end(self) -> Array:
        """Return the reach towards the finite end of the support, whichever end that is."""
        return -self.tail.shape * self.standardised

    def reach_to_far_end(self) -> Array:
        """Return the reach towards the extreme end of a bounded tail; 0 for a heavy tail."""
        return -self.tail.xp.minimum(self.tail.shape, 0.0) * self.standardised

    def reach_to_near_end(self) -> Array:
        """Return the reach towards the end at which a heavy tail starts; 0 for a bounded tail."""
        return -self.tail.xp.maximum(self.tail.shape, 0.0) * self.standardised


def locate_levels(tail: Tail, levels: Iterable[Array]) -> tuple[LocatedLevels, ...]:
    return tuple(LocatedLevels(tail, level, tail.standardise(level)) for level in levels)


@dataclass(frozen=True)
class Term:
    """One kind of term. Each method takes the term's levels, such as a value or two bounds."""

    def log_likelihood(self, xp: Namespace, *levels: Any) -> Array:
        """Return the term, given that its `reach` is under 1."""
        raise NotImplementedError

    def reach(self, xp: Namespace, *levels: Any) -> Array:
        """Return the reach that must stay under 1 for the observation to be possible, or None.

        It is inversely proportional to the scale.
        """
        return None

    def checked_log_likelihood(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        """Return the term for any parameters: -inf where they rule the observation out."""
        reach = self.reach(xp, *levels)
        if reach is None:
            return self.log_likelihood(xp, *levels)
        # The formula is evaluated inside the support in any case, so that no gradient is NaN.
        factor = xp.maximum(reach / _JUST_INSIDE, 1.0)
        term = self.log_likelihood(xp, *(level.with_scale_times(factor) for level in levels))
        # NaN, as from a negative location under Box-Cox, fails the comparison too.
        return xp.where((reach < 1 + _ROUNDING) & (term > -math.inf), term, -math.inf)


@dataclass(frozen=True)
class TermGroup:
    """The terms of one kind, one for each row."""

    kind: Term
    levels: tuple[np.ndarray, ...]
    rows: Rows
    weight: np.ndarray
    """How many times each row counts."""
    log_years: float = 0.0
    """The logarithm of the time, in years, over which Λ counts the events."""

    def take(self, which: Any) -> "TermGroup":
        return map_data(lambda leaf: leaf[which] if np.ndim(leaf) else leaf, self)

    def merged(self) -> "TermGroup":
        """Join the terms that have the same levels. All rows must have the same tail."""
        _, first, which = np.unique(
            np.stack(self.levels), axis=1, return_index=True, return_inverse=True
        )
        return replace(self.take(first), weight=np.bincount(which.ravel(), self.weight))

    def padded(self, length: int) -> "TermGroup":
        """Fill the group up to this length with copies of its first row that have no weight."""
        is_real = np.arange(length) < len(self.rows)
        longer = self.take(np.where(is_real, np.arange(length), 0))
        return replace(longer, weight=np.where(is_real, longer.weight, 0.0))

    def tail(self, xp: Namespace, structure: Structure, parameters: dict[str, Array]) -> Tail:
        return structure.tail(xp, parameters, self.rows, xp.along_rows(self.log_years))

    def locate(
        self, xp: Namespace, structure: Structure, parameters: dict[str, Array]
    ) -> tuple[LocatedLevels, ...]:
        """Place the group's levels in the tails that these parameters give its rows."""
        tail = self.tail(xp, structure, parameters)
        return locate_levels(tail, [_with_points_adjacent(tail, level) for level in self.levels])


def _with_points_adjacent(tail: Tail, level: Array) -> Array:
    """Repeat the levels for each of many points, so that the points are adjacent in memory.

    NumPy keeps that layout in all that follows, and its loops are quickest along the longer axis.
    """
    if tail.xp is not NumPy or np.shape(tail.location)[1:] != (1,) or level.ndim != 1:
        return level
    points = len(tail.location)
    if points < max(_MANY_POINTS, 4 * len(level)):
        return level
    return np.repeat(level[:, None], points, axis=1).T


LocatedGroups = list[tuple[LocatedLevels, ...]]
"""The result of `TermGroup.locate`, for each of a likelihood's groups."""


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood as a function of the free parameters, for NumPy and PyTensor alike.

    It is evaluated in two steps, `locate` and `total`. In between, a sampler's coordinates read
    the `reach` and raise the scale until all the data are inside the support.
    """

    structure: Structure
    individual: tuple[TermGroup, ...]
    """The terms that belong to single observations."""
    shared: tuple[TermGroup, ...]
    """The terms that belong to no one observation, such as the time in which no peak came."""

    @property
    def groups(self) -> tuple[TermGroup, ...]:
        return (*self.individual, *self.shared)

    def padded(self, length: Callable[[int], int]) -> "Likelihood":
        """Return the same likelihood with each group of n rows padded to ``length(n)``."""
        individual, shared = (
            tuple(group.padded(length(len(group.rows))) for group in groups)
            for groups in (self.individual, self.shared)
        )
        return Likelihood(self.structure, individual, shared)

    def locate(self, xp: Namespace, parameters: dict[str, Array]) -> LocatedGroups:
        return [group.locate(xp, self.structure, parameters) for group in self.groups]

    def individual_tails(self, located: LocatedGroups) -> list[Tail]:
        return [levels[0].tail for levels in located[: len(self.individual)]]

    def reach(self, xp: Namespace, located: LocatedGroups) -> Array:
        """Return the largest `Term.reach`. If it is under 1, all data are inside the support."""
        reaches = [
            group.kind.reach(xp, *levels)
            for group, levels in zip(self.groups, located, strict=True)
        ]
        return reduce(xp.maximum, [xp.largest(reach) for reach in reaches if reach is not None])

    def shift_reach(self, xp: Namespace, parameters: dict[str, Array]) -> Array:
        """Return `Structure.shift_reach` over all the values, bounds and thresholds."""
        levels = [(group.rows, level) for group in self.groups for level in group.levels]
        return self.structure.shift_reach(xp, parameters, levels)

    def total(self, xp: Namespace, located: LocatedGroups) -> Array:
        """Return the log-likelihood, given that the `reach` is under 1."""
        return sum(
            xp.total(group.kind.log_likelihood(xp, *levels), group.weight)
            for group, levels in zip(self.groups, located, strict=True)
        )

    def checked_total(self, xp: Namespace, located: LocatedGroups) -> Array:
        """Return the log-likelihood for any parameters: -inf where they rule a value out."""
        return sum(
            xp.total(group.kind.checked_log_likelihood(xp, *levels), group.weight)
            for group, levels in zip(self.groups, located, strict=True)
        )


class IndividualTerms(NamedTuple):
    """A group of terms, with the observation that each belongs to."""

    terms: TermGroup
    observation: np.ndarray
    """The index of each term's observation, in rising order."""

    def take(self, which: np.ndarray) -> "IndividualTerms":
        return IndividualTerms(self.terms.take(which), self.observation[which])


@dataclass(frozen=True, eq=False)
class PointwiseLikelihood:
    """The log-likelihood by observation: the gauged blocks or peaks, then the historic years.

    Each gauged observation carries an equal part of the shared terms.
    """

    structure: Structure
    individual: tuple[IndividualTerms, ...]
    shared: tuple[TermGroup, ...]
    gauged: int
    """The number of gauged observations."""
    count: int
    """The number of all observations."""
    is_stationary: bool
    """Whether all rows have the same tail."""

    def likelihood(self, without: int | None = None) -> Likelihood:
        """Return the sum over all observations, or over all but the one with this index."""
        groups = [terms for terms, _ in self.individual]
        shared = self.shared
        if without is not None:
            groups = [terms.take(observation != without) for terms, observation in self.individual]
            share = 1 - 1 / self.gauged if without < self.gauged else 1.0
            shared = tuple(replace(group, weight=share * group.weight) for group in shared)
        groups = [group for group in groups if len(group.rows)]
        if self.is_stationary:
            groups = [group.merged() for group in groups]
        return Likelihood(self.structure, tuple(groups), shared)

    def of_history(self) -> Likelihood:
        """Return the sum over the historic years."""
        historic = tuple(group.take(group.observation >= self.gauged) for group in self.individual)
        return replace(self, individual=historic, shared=()).likelihood()

    @np.errstate(all="ignore")
    def at(self, parameters: dict[str, np.ndarray], which: np.ndarray | None = None) -> np.ndarray:
        """Return the log-likelihood of each observation, or of some, along a new last axis."""
        if which is None:
            which = np.arange(self.count)
        column = np.full(self.count, -1)
        column[which] = np.arange(len(which))
        total = np.zeros((*shape_of_points(parameters), len(which)))

        for group in self.individual:
            wanted = group.take(column[group.observation] >= 0)
            if len(wanted.observation):
                terms = self._checked_terms(wanted.terms, parameters)
                # An observation may have several terms, as a block with its r largest values does.
                firsts = np.flatnonzero(np.diff(wanted.observation, prepend=-1))
                if len(firsts) < len(wanted.observation):
                    terms = np.add.reduceat(terms, firsts, axis=-1)
                total[..., _as_slice(column[wanted.observation[firsts]])] += terms

        for shared in self.shared:
            for start in range(0, len(shared.rows), _ROWS_AT_A_TIME):
                part = shared.take(slice(start, start + _ROWS_AT_A_TIME))
                share = (
                    NumPy.total(self._checked_terms(part, parameters), part.weight) / self.gauged
                )
                total[..., _as_slice(np.flatnonzero(which < self.gauged))] += share[..., None]
        return total

    def _checked_terms(self, group: TermGroup, parameters: dict[str, np.ndarray]) -> np.ndarray:
        levels = group.locate(NumPy, self.structure, parameters)
        return group.kind.checked_log_likelihood(NumPy, *levels)

    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """Find the observations whose likelihoods differ, since tied ones need one evaluation.

        The result is that of ``numpy.unique``: their indices, and which of them each one equals.
        """
        if not self.is_stationary:
            return np.arange(self.count), np.arange(self.count)
        keys: list[tuple[Any, ...]] = [(index < self.gauged,) for index in range(self.count)]
        for group_number, group in enumerate(self.individual):
            columns = (column.tolist() for column in (group.observation, *group.terms.levels))
            for index, *levels in zip(*columns, strict=True):
                keys[index] += (group_number, *levels)
        first_with_key: dict[tuple[Any, ...], int] = {}
        equal_to = [first_with_key.setdefault(key, index) for index, key in enumerate(keys)]
        return np.unique(equal_to, return_inverse=True)

    @np.errstate(all="ignore")
    def bounding(self, parameters: dict[str, np.ndarray]) -> np.ndarray:
        """Return the observations that lie nearest to an end of the support in many draws.

        For each end, these are the ones that are nearest in a tenth of the draws, or else the one
        that is nearest most often. Without such an observation the support could be narrower, so
        importance sampling cannot leave it out.
        """
        times_nearest = np.zeros((2, self.count), dtype=int)
        (draws,) = shape_of_points(parameters)
        for times, shape in zip(times_nearest, (-1.0, 1.0), strict=True):
            # The sign of the shape chooses the end.
            reach = np.full((draws, self.count), -np.inf)
            for terms, observation in self.individual:
                levels = [
                    level._replace(tail=replace(level.tail, shape=shape))
                    for level in terms.locate(NumPy, self.structure, parameters)
                ]
                by_term = terms.kind.reach(NumPy, *levels)
                if by_term is not None:
                    by_term = np.broadcast_to(by_term, (draws, len(observation)))
                    np.maximum.at(reach.T, observation, by_term.T)
            nearest = reach.argmax(axis=-1)[reach.max(axis=-1) > 0]
            times += np.bincount(nearest, minlength=self.count)
        enough = np.minimum(draws / 10, times_nearest.max(axis=1, keepdims=True))
        return np.flatnonzero(((times_nearest >= enough) & (times_nearest > 0)).any(axis=0))


def _as_slice(columns: np.ndarray) -> Any:
    """Return consecutive columns as a slice, which is many times as fast to add to."""
    if len(columns) and (np.diff(columns) == 1).all():
        return slice(columns[0], columns[-1] + 1)
    return columns
