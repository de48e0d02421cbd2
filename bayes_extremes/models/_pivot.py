"""The location and the scale of a tail, found from its scale at another level, the pivot.

The data often fix the scale and the exceedance rate at a level such as the threshold far better
than they fix the location. Samplers therefore work at that level, and convert here.
"""

from typing import NamedTuple

from bayes_extremes.distributions.formulas import Array, Namespace, quantile, seen_from
from bayes_extremes.models._family import Baseline


class ParametersFromPivot(NamedTuple):
    """The result of `parameters_from_pivot`."""

    parameters: dict[str, Array]
    reduced: Array
    """The reduced variate of the pivot."""
    log_jacobian: Array
    """The log derivative of the location, or of a GPD's rate, by the coordinate."""


def parameters_from_pivot(
    xp: Namespace, at_pivot: Baseline, coordinate: Array
) -> ParametersFromPivot:
    """Return the location and the scale of a tail that is described at a pivot.

    `at_pivot` has the pivot in place of the location, and the scale there. `coordinate` is the
    pivot's reduced variate, unless it has to bend to keep a Box-Cox location positive.
    """
    pivot, pivot_scale, shape, lam, sign = at_pivot
    if lam is None:
        location = quantile(xp, -coordinate, *at_pivot)
        scale = pivot_scale * xp.exp(-shape * coordinate)
        parameters = {"location": location, "scale": scale}
        return ParametersFromPivot(parameters, coordinate, xp.log(pivot_scale))

    # As the coordinate grows, the location moves from the pivot towards the end of the support. If
    # it would reach x = 0 first, the coordinate uses the larger shape whose support ends at 0.
    relative_scale = sign * pivot_scale / pivot
    bent_shape = xp.where(coordinate > 0, xp.maximum(shape, lam * relative_scale), shape)
    offset = xp.expm1_over(bent_shape, -coordinate)
    is_bent = bent_shape > shape
    reduced = xp.where(is_bent, -xp.log1p_over(shape, xp.where(is_bent, offset, 0.0)), coordinate)
    log_location_over_pivot = xp.where(
        is_bent,
        -relative_scale * coordinate,
        xp.log1p_over(lam, xp.where(is_bent, 0.0, relative_scale * offset)),
    )
    log_stretch = (1 - lam) * log_location_over_pivot
    parameters = {
        "location": pivot * xp.exp(log_location_over_pivot),
        "scale": pivot_scale * xp.exp(log_stretch - shape * reduced),
    }
    log_jacobian = xp.log(pivot_scale) + log_stretch + shape * reduced - bent_shape * coordinate
    return ParametersFromPivot(parameters, reduced, log_jacobian)


def in_longer_blocks(xp: Namespace, tail: Baseline, log_ratio: Array) -> tuple[Array, Array, Array]:
    """Return the location and the scale for blocks that are ``exp(log_ratio)`` times as long.

    The third value is the log Jacobian of the new location and log scale by the old ones.
    """
    location, scale = seen_from(xp, log_ratio, *tail)
    return location, scale, xp.log(scale / tail.scale) - tail.shape * log_ratio
