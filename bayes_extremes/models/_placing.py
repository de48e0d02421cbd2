"""The location and the scale of a tail, from what it is like at some other level: the pivot."""

from typing import NamedTuple

from bayes_extremes.distributions.formulas import Array, Namespace, quantile, seen_from
from bayes_extremes.models._family import Baseline


class Placed(NamedTuple):
    parameters: dict[str, Array]
    reduced: Array
    """The pivot's reduced variate."""
    log_jacobian: Array
    """Of the location, or of a GPD's rate, by the coordinate."""


def place(xp: Namespace, at_pivot: Baseline, coordinate: Array) -> Placed:
    """`at_pivot` has the pivot for its location. The coordinate is about its reduced variate."""
    pivot, pivot_scale, shape, lam, sign = at_pivot
    if lam is None:
        location = quantile(xp, -coordinate, *at_pivot)
        scale = pivot_scale * xp.exp(-shape * coordinate)
        return Placed({"location": location, "scale": scale}, coordinate, xp.log(pivot_scale))
    # A location short of the pivot meets the edge of the transformation (x = 0) if that comes
    # before the edge of the support. The coordinate then bends so as to stop short of it.
    relative = sign * pivot_scale / pivot
    bend = xp.where(coordinate > 0, xp.maximum(shape, lam * relative), shape)
    offset = xp.expm1_over(bend, -coordinate)
    bent = bend > shape
    reduced = xp.where(bent, -xp.log1p_over(shape, xp.where(bent, offset, 0.0)), coordinate)
    log_ratio = xp.where(
        bent, -relative * coordinate, xp.log1p_over(lam, xp.where(bent, 0.0, relative * offset))
    )
    log_stretch = (1 - lam) * log_ratio
    parameters = {
        "location": pivot * xp.exp(log_ratio),
        "scale": pivot_scale * xp.exp(log_stretch - shape * reduced),
    }
    log_jacobian = xp.log(pivot_scale) + log_stretch + shape * reduced - bend * coordinate
    return Placed(parameters, reduced, log_jacobian)


def in_longer_blocks(xp: Namespace, tail: Baseline, log_ratio: Array) -> tuple[Array, Array, Array]:
    """Return the location and the scale for blocks that are ``exp(log_ratio)`` times as long.

    The third value is the log Jacobian of the new location and log scale by the old ones.
    """
    location, scale = seen_from(xp, log_ratio, *tail)
    return location, scale, xp.log(scale / tail.scale) - tail.shape * log_ratio
