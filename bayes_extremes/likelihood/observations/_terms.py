"""The lines in Λ. The *near* bound of a value is the less extreme one, and the *far* the other."""

from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, log1mexp
from bayes_extremes.likelihood.core import OwnTerms, Position, Rows, Term, Terms


class BlockMaximum(Term):
    """An event at x and none beyond it: ``log λ(x) - Λ(x)``."""

    def log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        log_rate, log_intensity = positions[0].log_rate_and_intensity()
        return log_intensity - xp.exp(log_rate)

    def reach(self, xp: Namespace, *positions: Position) -> Array:
        return positions[0].reach_to_either_end()


class BlockBetween(Term):
    """No event beyond the far bound, and some beyond the near one."""

    def log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        near, far = (position.rate() for position in positions)
        return log1mexp(xp, near - far) - far

    def reach(self, xp: Namespace, *positions: Position) -> Array:
        near, far = positions
        return xp.maximum(near.reach_to_far_end(), far.reach_to_near_end())


class BlockShort(Term):
    """No event beyond h: ``-Λ(h)``."""

    def log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        return -positions[0].rate()

    def reach(self, xp: Namespace, *positions: Position) -> Array:
        return positions[0].reach_to_near_end()


class BlockBeyond(Term):
    """Some event beyond l: ``log(1 - exp(-Λ(l)))``."""

    def log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        return log1mexp(xp, positions[0].rate())

    def reach(self, xp: Namespace, *positions: Position) -> Array:
        return positions[0].reach_to_far_end()


class Peak(Term):
    """An event at x: ``log λ(x)``."""

    def log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        return positions[0].log_intensity()

    def reach(self, xp: Namespace, *positions: Position) -> Array:
        # Peaks never come near the other end of the support: it would take an infinite rate.
        return positions[0].reach_to_far_end()


class NothingBeyond(Term):
    """No other event beyond h: ``-Λ(h)``. The level may lie beyond the end of the tail."""

    def log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        return -positions[0].rate()


class PeakBetween(Peak):
    """An event between two bounds: ``log(Λ(near) - Λ(far))``."""

    def log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        near, far = (position.log_rate() for position in positions)
        return near + log1mexp(xp, near - far)


class PeakBeyond(Peak):
    """An event beyond l: ``log Λ(l)``."""

    def log_likelihood(self, xp: Namespace, *positions: Position) -> Array:
        return positions[0].log_rate()


class TermKinds(NamedTuple):
    """The term of a value, by what is known of it."""

    exact: Term
    between: Term
    short: Term | None
    """Only its far bound is known."""
    beyond: Term
    """Only its near bound is known."""

    def terms(
        self,
        near: np.ndarray,
        far: np.ndarray,
        rows: Rows,
        units: np.ndarray,
        log_years: float = 0.0,
    ) -> list[OwnTerms]:
        """A group for each kind that occurs among values with these bounds."""
        has_near, has_far = np.isfinite(near), np.isfinite(far)
        cases = [
            (self.exact, (near,), near == far),
            (self.between, (near, far), has_near & has_far & (near != far)),
            (self.short, (far,), ~has_near),
            (self.beyond, (near,), ~has_far),
        ]
        return [
            OwnTerms(Terms(kind, levels, rows, np.ones(len(near)), log_years), units).take(which)
            for kind, levels, which in cases
            if kind is not None and which.any()
        ]


BLOCK_TERMS = TermKinds(BlockMaximum(), BlockBetween(), BlockShort(), BlockBeyond())
# A peak's near bound is the threshold at the least.
PEAK_TERMS = TermKinds(Peak(), PeakBetween(), None, PeakBeyond())
