"""The log-likelihood of every model, in the natural parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood.core._structure import Structure
from bayes_extremes.likelihood.core._terms import Position, Terms

Located = list[tuple[Position, ...]]
"""The positions of the levels of each group of terms."""

# Shared terms are summed this many rows at a time, which bounds the memory for many draws.
_ROWS_AT_A_TIME = 200


@dataclass(frozen=True)
class Likelihood:
    """A sum of terms, each a line in the rate Λ that the structure gives its row."""

    structure: Structure
    own: Terms
    """A row for each value of the sample."""
    shared: tuple[Terms, ...]
    """What belongs to no one value, such as the time in which no other peak came."""

    @property
    def groups(self) -> tuple[Terms, ...]:
        return (self.own, *self.shared)

    def padded(self, length: Callable[[int], int]) -> "Likelihood":
        """The same likelihood, with each group of n rows padded to ``length(n)``."""
        own, *shared = (group.padded(length(len(group.rows))) for group in self.groups)
        return Likelihood(self.structure, own, tuple(shared))

    def without(self, position: int) -> "Likelihood":
        """The likelihood less one value's `pointwise` term."""
        kept = np.arange(len(self.own.rows)) != position
        shared = (replace(group, weight=kept.mean() * group.weight) for group in self.shared)
        return Likelihood(self.structure, self.own.take(kept), tuple(shared))

    def locate(self, xp: Namespace, parameters: dict[str, Array]) -> Located:
        return [group.locate(xp, self.structure, parameters) for group in self.groups]

    def reach(self, xp: Namespace, located: Located) -> Array:
        """The largest `Term.reach`. Under 1, all the data are inside the support."""
        reaches = [
            group.kind.reach(xp, *positions)
            for group, positions in zip(self.groups, located, strict=True)
        ]
        return reduce(xp.maximum, [xp.largest(each) for each in reaches if each is not None])

    def total(self, xp: Namespace, located: Located) -> Array:
        """The log-likelihood, given that the `reach` is under 1."""
        return sum(
            xp.total(group.kind.log_likelihood(xp, *positions), group.weight)
            for group, positions in zip(self.groups, located, strict=True)
        )

    @np.errstate(all="ignore")
    def checked_terms(self, group: Terms, parameters: dict[str, np.ndarray]) -> np.ndarray:
        """The group's terms for any parameters, along a new last axis."""
        positions = group.locate(NumPy, self.structure, parameters)
        return group.kind.checked_log_likelihood(NumPy, *positions)

    def pointwise(self, parameters: dict[str, np.ndarray], which: Any = slice(None)) -> np.ndarray:
        """Each value's term with an even share of the shared ones, along a new last axis."""
        terms = self.checked_terms(self.own.take(which), parameters)
        for group in self.shared:
            for start in range(0, len(group.rows), _ROWS_AT_A_TIME):
                part = group.take(slice(start, start + _ROWS_AT_A_TIME))
                total = NumPy.total(self.checked_terms(part, parameters), part.weight)
                terms += total[..., None] / len(self.own.rows)
        return terms
