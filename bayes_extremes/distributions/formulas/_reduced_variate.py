"""From a level to its reduced variate and back, for NumPy and PyTensor alike.

Everything goes through the reduced variate t: a GEV has CDF ``exp(-exp(-t))``, a GPD has survival
function ``exp(-t)``, and a point process has ``exp(-t)`` points beyond x in a block.

``location``, ``scale``, ``lam`` and ``sign`` are as in ``box_cox.py``, and ``shape`` is that of the
transformed variable. The functions here take values inside the support and do not check them.
"""

import math

from bayes_extremes.distributions.formulas._namespace import Array, Namespace
from bayes_extremes.distributions.formulas.box_cox import log_derivative, unstandardise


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


def log_intensity(reduced: Array, shape: Array, log_jacobian: Array) -> Array:
    """The log of ``|d exp(-t) / dx|``: the GPD's log density and the point process's intensity.

    `log_jacobian` is the `log_derivative` at the same x.
    """
    return log_jacobian - (1 + shape) * reduced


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
