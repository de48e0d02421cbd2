"""The log-likelihood terms of blocks and peaks, written with the exceedance rate Λ.

Λ(x) is the expected number of events beyond x in the block or the time watched. The *near* bound of
a censored value is the less extreme one, and the *far* bound is the other.
"""

from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, log1mexp
from bayes_extremes.likelihood.core import IndividualTerms, LocatedLevels, Rows, Term, TermGroup


class BlockMaximum(Term):
    """An exact maximum: an event at x and none beyond it, ``log |Λ'(x)| - Λ(x)``."""

    def log_likelihood(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        log_rate, log_intensity = levels[0].log_rate_and_intensity()
        return log_intensity - xp.exp(log_rate)

    def reach(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        return levels[0].reach_to_either_end()


class OwnBlockMaximum(BlockMaximum):
    """An exact maximum of a block that the family itself describes, which needs only a density."""

    def log_likelihood(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        return levels[0].log_density()


class BlockBetween(Term):
    """A maximum between two bounds: ``log(exp(-Λ(far)) - exp(-Λ(near)))``."""

    def log_likelihood(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        near, far = (level.rate() for level in levels)
        return log1mexp(xp, near - far) - far

    def reach(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        near, far = levels
        return xp.maximum(near.reach_to_far_end(), far.reach_to_near_end())


class BlockShort(Term):
    """A maximum that did not pass the level h: ``-Λ(h)``."""

    def log_likelihood(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        return -levels[0].rate()

    def reach(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        return levels[0].reach_to_near_end()


class BlockBeyond(Term):
    """A maximum that passed the level l: ``log(1 - exp(-Λ(l)))``."""

    def log_likelihood(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        return log1mexp(xp, levels[0].rate())

    def reach(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        return levels[0].reach_to_far_end()


class Peak(Term):
    """An exact peak at x: ``log |Λ'(x)|``."""

    def log_likelihood(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        return levels[0].log_intensity()

    def reach(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        # Peaks never come near the other end of the support: it would take an infinite rate.
        return levels[0].reach_to_far_end()


class NothingBeyond(Term):
    """A time with no other peak beyond h: ``-Λ(h)``. The level may lie beyond the tail's end."""

    def log_likelihood(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        return -levels[0].rate()


class PeakBetween(Peak):
    """A peak between two bounds: ``log(Λ(near) - Λ(far))``."""

    def log_likelihood(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        near, far = (level.log_rate() for level in levels)
        return near + log1mexp(xp, near - far)


class PeakBeyond(Peak):
    """A peak that passed the level l: ``log Λ(l)``."""

    def log_likelihood(self, xp: Namespace, *levels: LocatedLevels) -> Array:
        return levels[0].log_rate()


class TermKinds(NamedTuple):
    """The four terms that a value can have, by what is known of it."""

    exact: Term
    between: Term
    short: Term | None
    """The term of a value of which only the far bound is known."""
    beyond: Term
    """The term of a value of which only the near bound is known."""

    def terms(
        self,
        near: np.ndarray,
        far: np.ndarray,
        rows: Rows,
        observation: np.ndarray,
        log_years: float = 0.0,
    ) -> list[IndividualTerms]:
        """Return a group for each kind of term that occurs among values with these bounds."""
        has_near, has_far = np.isfinite(near), np.isfinite(far)
        cases = [
            (self.exact, (near,), near == far),
            (self.between, (near, far), has_near & has_far & (near != far)),
            (self.short, (far,), ~has_near),
            (self.beyond, (near,), ~has_far),
        ]
        weight = np.ones(len(near))
        return [
            IndividualTerms(TermGroup(kind, levels, rows, weight, log_years), observation).take(
                which
            )
            for kind, levels, which in cases
            if kind is not None and which.any()
        ]


BLOCK_TERMS = TermKinds(BlockMaximum(), BlockBetween(), BlockShort(), BlockBeyond())
OWN_BLOCK_TERMS = BLOCK_TERMS._replace(exact=OwnBlockMaximum())
# A peak's near bound is the threshold at the least.
PEAK_TERMS = TermKinds(Peak(), PeakBetween(), None, PeakBeyond())
