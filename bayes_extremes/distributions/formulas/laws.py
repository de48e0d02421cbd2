"""Densities, probabilities and quantiles on the whole real line, for NumPy and PyTensor alike.

A GEV and a GPD differ only in the law of the reduced variate: standard Gumbel or exponential.

A value outside the support is swapped for a harmless one before any arithmetic, and the answer is
swapped back at the end. Masking the answer alone would leave NaN in PyTensor's gradient. Every
mask is false for NaN, which therefore comes out as it went in.
"""

import math
from typing import NamedTuple, TypeAlias

from bayes_extremes.distributions.formulas._namespace import Array, Namespace
from bayes_extremes.distributions.formulas._reduced_variate import log1mexp, log_intensity, quantile
from bayes_extremes.distributions.formulas.box_cox import log_derivative, standardise, unstandardise

# exp of this is 1e282, which leaves a gradient room to stay finite.
_LARGEST_EXPONENT = 650.0


class Parameters(NamedTuple):
    """As in ``_reduced_variate``. A GPD's threshold is its location."""

    location: Array
    scale: Array
    shape: Array
    lam: Array = None


class Gumbel:
    """The law of a GEV's reduced variate t."""

    name = "Gumbel"
    start: float | None = None
    lowest = -_LARGEST_EXPONENT

    @staticmethod
    def log_density_over_intensity(xp: Namespace, reduced: Array) -> Array:
        return -xp.exp(-reduced)

    @staticmethod
    def logcdf(xp: Namespace, reduced: Array) -> Array:
        return -xp.exp(-reduced)

    @staticmethod
    def logsf(xp: Namespace, reduced: Array) -> Array:
        # Beyond 40 the answer is -t to the last digit, and exp(-t) goes on to underflow.
        far = reduced > 40
        return xp.where(far, -reduced, log1mexp(xp, xp.exp(-xp.where(far, 0.0, reduced))))

    @staticmethod
    def ppf(xp: Namespace, probability: Array) -> Array:
        return -xp.log(-xp.log(probability))

    @staticmethod
    def isf(xp: Namespace, probability: Array) -> Array:
        return -xp.log(-xp.log1p(-probability))

    @staticmethod
    def from_log_odds(xp: Namespace, log_odds: Array) -> Array:
        return -xp.log(xp.softplus(-log_odds))


class Exponential:
    """The law of a GPD's reduced variate t."""

    name = "exponential"
    start: float | None = 0.0
    lowest = 0.0

    @staticmethod
    def log_density_over_intensity(xp: Namespace, reduced: Array) -> Array:
        return 0.0

    @staticmethod
    def logcdf(xp: Namespace, reduced: Array) -> Array:
        return log1mexp(xp, reduced)

    @staticmethod
    def logsf(xp: Namespace, reduced: Array) -> Array:
        return -reduced

    @staticmethod
    def ppf(xp: Namespace, probability: Array) -> Array:
        return -xp.log1p(-probability)

    @staticmethod
    def isf(xp: Namespace, probability: Array) -> Array:
        return -xp.log(probability)

    @staticmethod
    def from_log_odds(xp: Namespace, log_odds: Array) -> Array:
        return xp.softplus(log_odds)


Law: TypeAlias = type[Gumbel] | type[Exponential]


class Position(NamedTuple):
    """Where a value lies. Below or above the support, the numbers are finite stand-ins."""

    reduced: Array
    log_jacobian: Array
    below: Array
    above: Array


def locate(xp: Namespace, x: Array, parameters: Parameters, lowest: float = -math.inf) -> Position:
    """The position of any x. A reduced variate under ``lowest`` counts as below the support."""
    location, scale, shape, lam = parameters
    below, above = x <= (-math.inf if lam is None else 0), x >= math.inf
    safe = xp.where(below | above, location, x)
    if lam is not None:
        overflows = lam * xp.log(safe / location) > _LARGEST_EXPONENT
        below, above = below | (overflows & (lam < 0)), above | (overflows & (lam > 0))
        safe = xp.where(overflows, location, safe)
    z = standardise(xp, safe, location, scale, lam)
    if lam is not None:
        # For λ > 0, zero has a finite image, and holds all the mass below it.
        atom = (x >= 0) & (x <= 0) & (lam > 0)
        z = xp.where(atom, -location / (scale * xp.where(atom, lam, 1.0)), z)
        below = below & ~atom

    beyond = (shape * z <= -1) | (xp.abs(z) >= math.inf)
    reduced = xp.log1p_over(shape, xp.where(beyond, 0.0, z))
    below = below | (beyond & (z < 0)) | (reduced < lowest)
    above = above | (beyond & (z > 0))
    log_jacobian = log_derivative(xp, safe, location, scale, lam)
    return Position(xp.where(below | above, 0.0, reduced), log_jacobian, below, above)


def level(xp: Namespace, reduced: Array, parameters: Parameters) -> Array:
    """The value with this reduced variate; an infinite one gives an end of the support."""
    location, scale, shape, lam = parameters
    infinite = xp.abs(reduced) >= math.inf
    bounded = ((shape < 0) & (reduced > 0)) | ((shape > 0) & (reduced < 0))
    endpoint = unstandardise(xp, -1 / xp.where(bounded, shape, 1.0), location, scale, lam)
    open_end = xp.where(reduced > 0, math.inf, -math.inf if lam is None else 0.0)
    inside = quantile(xp, xp.where(infinite, 0.0, reduced), *parameters)
    return xp.where(infinite, xp.where(bounded, endpoint, open_end), inside)


def logpdf(xp: Namespace, law: Law, x: Array, parameters: Parameters) -> Array:
    """The log density of the continuous part: mass at 0 or infinity has none."""
    at = locate(xp, x, parameters, law.lowest)
    outside = at.below | at.above
    if parameters.lam is not None:
        outside = outside | (x <= 0)
    intensity = log_intensity(at.reduced, parameters.shape, at.log_jacobian)
    return xp.where(outside, -math.inf, intensity + law.log_density_over_intensity(xp, at.reduced))


def logcdf(xp: Namespace, law: Law, x: Array, parameters: Parameters) -> Array:
    at = locate(xp, x, parameters, law.lowest)
    return xp.where(at.below, -math.inf, xp.where(at.above, 0.0, law.logcdf(xp, at.reduced)))


def logsf(xp: Namespace, law: Law, x: Array, parameters: Parameters) -> Array:
    at = locate(xp, x, parameters, law.lowest)
    return xp.where(at.below, 0.0, xp.where(at.above, -math.inf, law.logsf(xp, at.reduced)))


def ppf(xp: Namespace, law: Law, probability: Array, parameters: Parameters) -> Array:
    return level(xp, law.ppf(xp, probability), parameters)


def isf(xp: Namespace, law: Law, probability: Array, parameters: Parameters) -> Array:
    return level(xp, law.isf(xp, probability), parameters)
