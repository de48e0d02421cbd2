"""The constraints on the parameters, apart from the support, and how samplers enforce them.

The direct sampler treats a constraint as hard. NUTS would diverge at such a wall, so it gets a
soft one, and the draws beyond it are dropped afterwards.
"""

from functools import reduce

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.core._tail import Tail
from bayes_extremes.models.priors import Prior

FAR = 1e3
"""A finite stand-in for an infinite bound on a shape or a coordinate, for use in arithmetic."""

Constraint = tuple[Array, ...]
"""A constraint is a tuple of margins. It holds where at least one of them is not negative."""


def shape_margin(tail: Tail) -> Array:
    """Return `box_cox.LamMargins.shape` at each row of a transformed tail."""
    return box_cox.largest_shape(tail.lam, tail.scale / tail.location) - tail.shape


@np.errstate(all="ignore")
def is_valid_tail(tail: Tail) -> np.ndarray:
    """Return, for each row, whether the parameters describe a tail."""
    valid = (tail.scale > 0) & np.isfinite(tail.log_multiplier)
    if tail.lam is not None:
        valid = valid & (tail.location > 0)
        if box_cox.constrains_lam(tail.sign):
            valid = valid & ((tail.lam >= 0) | (shape_margin(tail) >= 0))
    return valid


Softness = tuple[tuple[float, ...], ...]
"""The sd of the Gaussian fall beyond each margin of each constraint, when constraints are soft."""


def log_constraint(
    xp: Namespace, constraints: tuple[Constraint, ...], softness: Softness | None
) -> Array:
    """Return 0 where all constraints hold; elsewhere -inf or, if they are soft, a Gaussian fall."""
    total = 0.0
    for i, margins in enumerate(constraints):
        if softness is None:
            total = total + xp.where(reduce(xp.maximum, margins) >= 0, 0.0, -np.inf)
        else:
            scaled = [margin / width for margin, width in zip(margins, softness[i], strict=True)]
            total = total - 0.5 * xp.minimum(reduce(xp.maximum, scaled), 0.0) ** 2
    return total


def prior_constraints(prior: Prior, value: Array) -> list[Constraint]:
    """Return a constraint for each finite end of the prior."""
    constraints: list[Constraint] = []
    if prior.lower is not None:
        constraints.append(((value - prior.lower) / prior.scale,))
    if prior.upper is not None:
        constraints.append(((prior.upper - value) / prior.scale,))
    return constraints
