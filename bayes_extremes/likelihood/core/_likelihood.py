"""The log-likelihood of every model, in the natural parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

from bayes_extremes.distributions.formulas import Array, Namespace
from bayes_extremes.likelihood.core._structure import Structure
from bayes_extremes.likelihood.core._tail import Tail
from bayes_extremes.likelihood.core._terms import Position, Terms

Located = list[tuple[Position, ...]]
"""The positions of the levels of each group of terms."""


@dataclass(frozen=True)
class Likelihood:
    """A sum of terms, each a line in the rate Λ that the structure gives its row."""

    structure: Structure
    own: tuple[Terms, ...]
    """What belongs to single blocks or peaks."""
    shared: tuple[Terms, ...]
    """What belongs to no one of them, such as the time in which no other peak came."""

    @property
    def groups(self) -> tuple[Terms, ...]:
        return (*self.own, *self.shared)

    def padded(self, length: Callable[[int], int]) -> "Likelihood":
        """The same likelihood, with each group of n rows padded to ``length(n)``."""
        own, shared = (
            tuple(group.padded(length(len(group.rows))) for group in groups)
            for groups in (self.own, self.shared)
        )
        return Likelihood(self.structure, own, shared)

    def locate(self, xp: Namespace, parameters: dict[str, Array]) -> Located:
        return [group.locate(xp, self.structure, parameters) for group in self.groups]

    def own_tails(self, located: Located) -> list[Tail]:
        return [positions[0].tail for positions in located[: len(self.own)]]

    def reach(self, xp: Namespace, located: Located) -> Array:
        """The largest `Term.reach`. Under 1, all the data are inside the support."""
        reaches = [
            group.kind.reach(xp, *positions)
            for group, positions in zip(self.groups, located, strict=True)
        ]
        return reduce(xp.maximum, [xp.largest(each) for each in reaches if each is not None])

    def shift_reach(self, xp: Namespace, parameters: dict[str, Array]) -> Array:
        """Return `Structure.shift_reach` over all the values, bounds and thresholds."""
        levels = [(group.rows, level) for group in self.groups for level in group.levels]
        return self.structure.shift_reach(xp, parameters, levels)

    def total(self, xp: Namespace, located: Located) -> Array:
        """The log-likelihood, given that the `reach` is under 1."""
        return sum(
            xp.total(group.kind.log_likelihood(xp, *positions), group.weight)
            for group, positions in zip(self.groups, located, strict=True)
        )

    def checked_total(self, xp: Namespace, located: Located) -> Array:
        """The log-likelihood for any parameters: -inf where they rule an observation out."""
        return sum(
            xp.total(group.kind.checked_log_likelihood(xp, *positions), group.weight)
            for group, positions in zip(self.groups, located, strict=True)
        )
