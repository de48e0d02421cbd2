"""The constraints on the parameters, apart from the support. Each is stated here alone."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace
from bayes_extremes.likelihood.core._tail import Tail
from bayes_extremes.models.priors import Prior

FAR = 1e3
"""Stands in for an infinite bound on a shape or a coordinate."""

Constraint = tuple[Array, ...]
"""Margins, of which at least one must not be negative."""


class LamMargins(NamedTuple):
    """The constraint on a negative λ, as a `Constraint`."""

    lam: Array
    """Anything with the sign of λ."""
    shape: Array
    """`largest_shape` less the shape."""


def constrains_lam(sign: int) -> bool:
    """Whether a negative λ is constrained. It is not for a lower tail, which points towards 0."""
    return sign > 0


def largest_shape(lam: Array, relative_scale: Array) -> Array:
    """The largest shape of the transformed variable that a negative λ allows.

    For λ < 0 the transformed variable cannot pass -1/λ, so its tail has to end by then
    (Wadsworth et al., 2009). `relative_scale` is the rise of log x with the reduced variate: the
    scale over the location, or the same at any other level, or its mean over a span of levels. The
    shapes that pass are the same for all of them.
    """
    return lam * relative_scale


def shape_margin(tail: Tail) -> Array:
    """`LamMargins.shape` at each row of a transformed tail."""
    return largest_shape(tail.lam, tail.scale / tail.location) - tail.shape


def rules_out_negative_lam(shape: Array) -> Array:
    """Whether the shape is too large for every negative λ, however small the relative scale."""
    return shape >= largest_shape(-1.0, 0.0)


@np.errstate(all="ignore")
def exists(tail: Tail) -> np.ndarray:
    """Whether the parameters describe a tail, row by row."""
    valid = (tail.scale > 0) & np.isfinite(tail.log_multiplier)
    if tail.lam is not None:
        valid = valid & (tail.location > 0)
        if constrains_lam(tail.sign):
            valid = valid & ((tail.lam >= 0) | (shape_margin(tail) >= 0))
    return valid


def least_shape_for_ties(signed: np.ndarray) -> float:
    """The shape above which values tied at the top cannot pull the posterior into a spike.

    With k values tied the infinite spike begins at -k / (k - 1). The density already diverges on
    the way there, so the bound is -k / (k - 3/4).
    """
    tied = int(np.sum(signed == signed.max()))
    return -tied / (tied - 0.75) if tied > 1 else -FAR


def largest_shape_for_ties(signed: np.ndarray) -> float:
    """With k of n maxima tied at the bottom, the likelihood is unbounded beyond (n - k) / k."""
    tied = int(np.sum(signed == signed.min()))
    return min((len(signed) - tied) / tied, FAR)


Softness = tuple[tuple[float, ...], ...]
"""For each margin of each constraint, the distance over which a soft version of it takes hold."""


def log_constraint(
    xp: Namespace, constraints: tuple[Constraint, ...], softness: Softness | None
) -> Array:
    """0 where all constraints hold. Elsewhere -inf or, if they are soft, a Gaussian slope."""
    total = 0.0
    for i, margins in enumerate(constraints):
        if softness is None:
            total = total + xp.where(reduce(xp.maximum, margins) >= 0, 0.0, -np.inf)
        else:
            scaled = [margin / width for margin, width in zip(margins, softness[i], strict=True)]
            total = total - 0.5 * xp.minimum(reduce(xp.maximum, scaled), 0.0) ** 2
    return total


def within_ends(prior: Prior, value: Array) -> list[Constraint]:
    """A constraint for each finite end of the prior."""
    constraints: list[Constraint] = []
    if prior.lower is not None:
        constraints.append(((value - prior.lower) / prior.scale,))
    if prior.upper is not None:
        constraints.append(((prior.upper - value) / prior.scale,))
    return constraints
