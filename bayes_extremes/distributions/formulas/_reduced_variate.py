"""From a level to its reduced variate and back, for NumPy and PyTensor alike.

Everything goes through the reduced variate t: a GEV has CDF ``exp(-exp(-t))``, a GPD has survival
function ``exp(-t)``, and a point process has ``exp(-t)`` points beyond x in a block.

``location`` and ``scale`` are on the original scale; ``shape`` is the shape of the transformed
variable. ``lam=None`` means no transformation. ``sign=-1`` turns the lower tail into an upper one,
after the transformation. The functions here take values inside the support and do not check them.
"""

import math

from bayes_extremes.distributions.formulas._namespace import Array, Namespace


def standardise(
    xp: Namespace, x: Array, location: Array, scale: Array, lam: Array = None, sign: int = 1
) -> Array:
    """``(y - location_y) / scale_y``, without forming ``x ** lam``."""
    if lam is None:
        return (x - location) * (sign / scale)
    return (sign * location / scale) * xp.expm1_over(lam, xp.log(x / location))


def unstandardise(
    xp: Namespace, z: Array, location: Array, scale: Array, lam: Array = None, sign: int = 1
) -> Array:
    """The inverse of `standardise`; 0 or infinity where no positive x has that z."""
    if lam is None:
        return location + sign * scale * z
    return location * xp.exp(clamped_log1p_over(xp, lam, sign * scale / location * z))


def quantile(
    xp: Namespace,
    reduced: Array,
    location: Array,
    scale: Array,
    shape: Array,
    lam: Array = None,
    sign: int = 1,
) -> Array:
    """The level that has this reduced variate."""
    return unstandardise(xp, xp.expm1_over(shape, reduced), location, scale, lam, sign)


def clamped_log1p_over(xp: Namespace, k: Array, x: Array) -> Array:
    """``log1p(k x) / k``, and the infinity it tends to where ``1 + k x <= 0``.

    With the shape for k and a standardised value for x, this is the reduced variate.
    """
    outside = k * x <= -1
    inside = xp.log1p_over(k, xp.where(outside, 0.0, x))
    return xp.where(outside, xp.where(x > 0, float("inf"), float("-inf")), inside)


def log_derivative(
    xp: Namespace, x: Array, location: Array, scale: Array, lam: Array = None
) -> Array:
    """The log of the derivative of `standardise`: the Jacobian of every density."""
    if lam is None:
        return -xp.log(scale)
    return (lam - 1) * xp.log(x / location) - xp.log(scale)


def log_intensity(reduced: Array, shape: Array, log_jacobian: Array) -> Array:
    """The log of ``|d exp(-t) / dx|``: the GPD's log density and the point process's intensity.

    `log_jacobian` is the `log_derivative` at the same x.
    """
    return log_jacobian - (1 + shape) * reduced


def transformed_parameters(
    xp: Namespace, location: Array, scale: Array, lam: Array
) -> tuple[Array, Array]:
    """Location and scale of ``(X ** lam - 1) / lam``; Wadsworth et al. (2009), equation 3.1."""
    log_location = xp.log(location)
    return xp.expm1_over(lam, log_location), scale * xp.exp((lam - 1) * log_location)


def seen_from(
    xp: Namespace,
    reduced: Array,
    location: Array,
    scale: Array,
    shape: Array,
    lam: Array = None,
    sign: int = 1,
) -> tuple[Array, Array]:
    """Location and scale of the same tail, seen from the level with this reduced variate.

    ``reduced = log(m)`` gives the parameters for blocks m times as long.
    """
    level = quantile(xp, reduced, location, scale, shape, lam, sign)
    return level, xp.exp(shape * reduced - log_derivative(xp, level, location, scale, lam))


def log1mexp(xp: Namespace, x: Array) -> Array:
    """``log(1 - exp(-x))`` for x >= 0, accurate at both ends."""
    zero, small = x <= 0, x < math.log(2)
    near = xp.log(-xp.expm1(-xp.where(small & ~zero, x, 1.0)))
    far = xp.log1p(-xp.exp(-xp.where(small, 1.0, x)))
    return xp.where(zero, -math.inf, xp.where(small, near, far))
