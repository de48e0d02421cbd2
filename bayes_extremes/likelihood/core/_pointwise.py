"""The terms of the likelihood by their unit: a block, a peak or a historic year."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood.core._likelihood import Likelihood
from bayes_extremes.likelihood.core._structure import Structure
from bayes_extremes.likelihood.core._terms import Terms

# Shared terms are summed this many rows at a time, which bounds the memory for many draws.
_ROWS_AT_A_TIME = 200


class OwnTerms(NamedTuple):
    terms: Terms
    units: np.ndarray
    """The unit of each term, in rising order."""

    def take(self, which: np.ndarray) -> "OwnTerms":
        return OwnTerms(self.terms.take(which), self.units[which])


@dataclass(frozen=True, eq=False)
class Pointwise:
    structure: Structure
    own: tuple[OwnTerms, ...]
    shared: tuple[Terms, ...]
    gauged: int
    """The number of units that come first, and that each carry an even share of `shared`."""
    count: int
    """Of all units."""
    rows_alike: bool

    def likelihood(self, without: int | None = None) -> Likelihood:
        """The sum over all units, or over all but one."""
        own = [group.terms for group in self.own]
        shared = self.shared
        if without is not None:
            own = [group.terms.take(group.units != without) for group in self.own]
            share = 1 - 1 / self.gauged if without < self.gauged else 1.0
            shared = tuple(replace(group, weight=share * group.weight) for group in shared)
        own = [group.merged() if self.rows_alike else group for group in own if len(group.rows)]
        return Likelihood(self.structure, tuple(own), shared)

    def of_history(self) -> Likelihood:
        """The sum over the units that are not gauged."""
        own = tuple(group.take(group.units >= self.gauged) for group in self.own)
        return replace(self, own=own, shared=()).likelihood()

    @np.errstate(all="ignore")
    def at(self, parameters: dict[str, np.ndarray], units: np.ndarray | None = None) -> np.ndarray:
        """The log-likelihood of each unit, or of each of these, along a new last axis."""
        if units is None:
            units = np.arange(self.count)
        column = np.full(self.count, -1)
        column[units] = np.arange(len(units))
        total = np.zeros((*np.shape(parameters["scale"]), len(units)))
        for group in self.own:
            wanted = group.take(column[group.units] >= 0)
            if len(wanted.units):
                terms = self._checked(wanted.terms, parameters)
                firsts = np.flatnonzero(np.diff(wanted.units, prepend=-1))
                if len(firsts) < len(wanted.units):
                    terms = np.add.reduceat(terms, firsts, axis=-1)
                total[..., _as_slice(column[wanted.units[firsts]])] += terms
        for shared in self.shared:
            for start in range(0, len(shared.rows), _ROWS_AT_A_TIME):
                part = shared.take(slice(start, start + _ROWS_AT_A_TIME))
                share = NumPy.total(self._checked(part, parameters), part.weight) / self.gauged
                total[..., _as_slice(np.flatnonzero(units < self.gauged))] += share[..., None]
        return total

    def _checked(self, group: Terms, parameters: dict[str, np.ndarray]) -> np.ndarray:
        positions = group.locate(NumPy, self.structure, parameters)
        return group.kind.checked_log_likelihood(NumPy, *positions)

    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """The units that the model can tell apart, and which of them each unit is alike to."""
        if not self.rows_alike:
            return np.arange(self.count), np.arange(self.count)
        described: list[tuple[Any, ...]] = [(unit < self.gauged,) for unit in range(self.count)]
        for i, group in enumerate(self.own):
            columns = (each.tolist() for each in (group.units, *group.terms.levels))
            for unit, *levels in zip(*columns, strict=True):
                described[unit] += (i, *levels)
        first: dict[tuple[Any, ...], int] = {}
        alike = [first.setdefault(description, unit) for unit, description in enumerate(described)]
        return np.unique(alike, return_inverse=True)

    @np.errstate(all="ignore")
    def bounding(self, parameters: dict[str, np.ndarray]) -> np.ndarray:
        """The units that hold an end of the support back, in a tenth or more of the draws."""
        counts = np.zeros((2, self.count), dtype=int)
        draws = len(parameters["scale"])
        for count, shape in zip(counts, (-1.0, 1.0), strict=True):
            # The reach that each unit would have if the tail had that end.
            reach = np.full((draws, self.count), -np.inf)
            for terms, units in self.own:
                located = terms.locate(NumPy, self.structure, parameters)
                turned = (each._replace(tail=replace(each.tail, shape=shape)) for each in located)
                if (found := terms.kind.reach(NumPy, *turned)) is not None:
                    np.maximum.at(reach.T, units, np.broadcast_to(found, (draws, len(units))).T)
            count += np.bincount(
                reach.argmax(axis=-1)[reach.max(axis=-1) > 0], minlength=self.count
            )
        enough = np.minimum(draws / 10, counts.max(axis=1, keepdims=True))
        return np.flatnonzero(((counts >= enough) & (counts > 0)).any(axis=0))


def _as_slice(columns: np.ndarray) -> Any:
    """Consecutive columns as a slice, which is many times as fast to add to."""
    if len(columns) and (np.diff(columns) == 1).all():
        return slice(columns[0], columns[-1] + 1)
    return columns
