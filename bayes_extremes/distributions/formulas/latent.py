"""A coordinate on the whole real line, in which a latent extreme value is sampled.

The ends of the support move with the parameters, and appear and vanish as the shape changes sign.
The log odds of the CDF are standard logistic whatever the parameters. Where a Box-Cox form has
mass at 0 or infinity the log odds have a limit, and a softplus bends the coordinate to approach it.
"""

import math

from bayes_extremes.distributions.formulas import laws
from bayes_extremes.distributions.formulas._namespace import Array, Namespace
from bayes_extremes.distributions.formulas._reduced_variate import log1mexp, log_intensity, quantile
from bayes_extremes.distributions.formulas.box_cox import log_derivative


def coordinate(xp: Namespace, law: laws.Law, x: Array, parameters: laws.Parameters) -> Array:
    """The coordinate of a value; NaN outside the support."""
    at = laws.locate(xp, x, parameters, law.lowest)
    free = _log_odds(xp, law, at.reduced)
    if parameters.lam is not None:
        side, limit = _limit(xp, law, parameters)
        gap = xp.where(xp.abs(side) > 0, side * (limit - free), 1.0)
        free = free - side * log1mexp(xp, gap)
    return xp.where(at.below | at.above, math.nan, free)


def value(xp: Namespace, law: laws.Law, free: Array, parameters: laws.Parameters) -> Array:
    """The inverse of `coordinate`."""
    return _value_and_log_jacobian(xp, law, free, parameters)[0]


def log_jacobian(xp: Namespace, law: laws.Law, free: Array, parameters: laws.Parameters) -> Array:
    """The log of the derivative of `value`."""
    return _value_and_log_jacobian(xp, law, free, parameters)[1]


def _value_and_log_jacobian(
    xp: Namespace, law: laws.Law, free: Array, parameters: laws.Parameters
) -> tuple[Array, Array]:
    location, scale, shape, lam = parameters
    log_odds, bend = free, 0.0
    if lam is not None:
        side, limit = _limit(xp, law, parameters)
        bend = xp.abs(side) * xp.softplus(side * (free - limit))
        log_odds = free - side * bend
    reduced = law.from_log_odds(xp, log_odds)
    x = quantile(xp, reduced, *parameters)

    # Rounding can still reach an end. The density is zero there, and must not become NaN.
    safe = x if lam is None else xp.where((x > 0) & (x < math.inf), x, location)
    intensity = log_intensity(reduced, shape, log_derivative(xp, safe, location, scale, lam))
    logistic = -xp.softplus(log_odds) - xp.softplus(-log_odds)
    return x, logistic - bend - intensity - law.log_density_over_intensity(xp, reduced)


def _log_odds(xp: Namespace, law: laws.Law, reduced: Array) -> Array:
    return law.logcdf(xp, reduced) - law.logsf(xp, reduced)


def _limit(xp: Namespace, law: laws.Law, parameters: laws.Parameters) -> tuple[Array, Array]:
    """The side on which the log odds are limited (1 above, -1 below, 0 neither), and where."""
    location, scale, shape, lam = parameters
    # A limit that these cut-offs leave out has no mass beyond it in floating point.
    exists = xp.abs(lam) > 1e-100
    z = -location / (scale * xp.where(exists, lam, 1.0))
    exists = exists & (shape * z > -1)
    reduced = xp.log1p_over(shape, xp.where(exists, z, 0.0))
    exists = exists & (reduced > max(law.lowest, -10))
    side = xp.where(exists, xp.where(lam < 0, 1.0, -1.0), 0.0)
    return side, _log_odds(xp, law, xp.where(exists, reduced, 1.0))
