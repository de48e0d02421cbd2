"""Densities, probabilities and quantiles of every distribution, for NumPy and PyTensor alike.

Everything goes through the reduced variate t = log(1 + shape z) / shape. A GEV has the CDF
``exp(-exp(-t))``, a GPD has the survival function ``exp(-t)``, and a point process has ``exp(-t)``
points beyond x in a block. So the GEV and the GPD differ only in the *law* of t: standard Gumbel or
exponential. The generalised logistic and Pearson III are two more laws. ``location``, ``scale``,
``lam`` and ``sign`` are as in ``box_cox.py``, and ``shape`` is that of the transformed variable.

`quantile`, `log_intensity` and `seen_from` take values inside the support, and do not check them.
The functions from `locate` on hold on the whole real line. They swap a value outside the support
for a harmless one before any arithmetic, and swap the answer back at the end: masking the answer
alone would leave NaN in PyTensor's gradient. Every mask is false for NaN, which so passes through.
"""

import math
from typing import NamedTuple, TypeAlias

from bayes_extremes.distributions.formulas import gamma
from bayes_extremes.distributions.formulas._namespace import Array, Namespace
from bayes_extremes.distributions.formulas.box_cox import log_derivative, standardise, unstandardise

# exp of this is 1e282, which leaves a gradient room to stay finite.
_LARGEST_EXPONENT = 650.0
# Beyond this reduced variate a Gumbel's log survival is -t to the last digit.
_FAR_TAIL = 40


def quantile(
    xp: Namespace,
    reduced: Array,
    location: Array,
    scale: Array,
    shape: Array,
    lam: Array = None,
    sign: int = 1,
) -> Array:
    """Return the level that has this reduced variate."""
    return unstandardise(xp, xp.expm1_over(shape, reduced), location, scale, lam, sign)


def log_intensity(reduced: Array, shape: Array, log_jacobian: Array) -> Array:
    """Return log |d exp(-t) / dx|: the GPD's log density, and the point process's log intensity.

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
    """Return the location and scale of the same tail, with this reduced variate moved to 0.

    ``reduced = log(m)`` gives the parameters for blocks m times as long. At a threshold's reduced
    variate, the scale is that of the GPD over the threshold.
    """
    level = quantile(xp, reduced, location, scale, shape, lam, sign)
    return level, xp.exp(shape * reduced - log_derivative(xp, level, location, scale, lam))


def log1mexp(xp: Namespace, x: Array) -> Array:
    """Return ``log(1 - exp(-x))`` for x >= 0, accurate at both ends."""
    zero, small = x <= 0, x < math.log(2)
    near = xp.log(-xp.expm1(-xp.where(small & ~zero, x, 1.0)))
    far = xp.log1p(-xp.exp(-xp.where(small, 1.0, x)))
    return xp.where(zero, -math.inf, xp.where(small, near, far))


class Parameters(NamedTuple):
    """A distribution's parameters. A GPD's threshold is its location."""

    location: Array
    scale: Array
    shape: Array
    lam: Array = None


class Gumbel:
    """The law of a GEV's reduced variate t."""

    name = "Gumbel"
    start: float | None = None
    """The lower end of the law's support, if it has one."""
    lowest = -_LARGEST_EXPONENT
    """A reduced variate under this counts as below the support."""

    @staticmethod
    def log_density_over_intensity(xp: Namespace, reduced: Array) -> Array:
        return -xp.exp(-reduced)

    @staticmethod
    def logcdf(xp: Namespace, reduced: Array) -> Array:
        return -xp.exp(-reduced)

    @staticmethod
    def logsf(xp: Namespace, reduced: Array) -> Array:
        far = reduced > _FAR_TAIL  # Further out, exp(-t) would underflow.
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


class Logistic:
    """The law of a generalised logistic distribution's reduced variate t."""

    lowest = -math.inf

    @staticmethod
    def log_density_over_intensity(xp: Namespace, reduced: Array) -> Array:
        return -2 * xp.softplus(-reduced)

    @staticmethod
    def logcdf(xp: Namespace, reduced: Array) -> Array:
        return -xp.softplus(-reduced)

    @staticmethod
    def logsf(xp: Namespace, reduced: Array) -> Array:
        return -xp.softplus(reduced)

    @staticmethod
    def ppf(xp: Namespace, probability: Array) -> Array:
        return xp.log(probability) - xp.log1p(-probability)

    @staticmethod
    def isf(xp: Namespace, probability: Array) -> Array:
        return xp.log1p(-probability) - xp.log(probability)

    @staticmethod
    def from_log_odds(xp: Namespace, log_odds: Array) -> Array:
        return log_odds


class LogGamma:
    """The law of a Pearson III reduced variate t, which depends on the shape: half the skew."""

    lowest = -math.inf

    def __init__(self, shape: Array) -> None:
        self.shape = shape

    def log_density_over_intensity(self, xp: Namespace, reduced: Array) -> Array:
        return gamma.log_density(xp, self.shape, reduced) + reduced

    def log_outer_tail(self, xp: Namespace, reduced: Array) -> Array:
        """Return the log probability above a positive t, or below any other. t may be infinite."""
        side, is_infinite = xp.where(reduced > 0, 1.0, -1.0), xp.abs(reduced) >= math.inf
        distance = xp.where(is_infinite, 0.0, side * reduced)
        return xp.where(is_infinite, -math.inf, xp.gamma_log_tail(side * self.shape, distance))

    def logcdf(self, xp: Namespace, reduced: Array) -> Array:
        outer = self.log_outer_tail(xp, reduced)
        return xp.where(reduced > 0, log1mexp(xp, -outer), outer)

    def logsf(self, xp: Namespace, reduced: Array) -> Array:
        outer = self.log_outer_tail(xp, reduced)
        return xp.where(reduced > 0, outer, log1mexp(xp, -outer))

    def from_logs(self, xp: Namespace, logcdf: Array, logsf: Array) -> Array:
        """Return the t that has these log probabilities below it and above it."""
        is_positive = logsf < xp.gamma_log_tail(self.shape, 0.0)
        side, outer = xp.where(is_positive, 1.0, -1.0), xp.where(is_positive, logsf, logcdf)
        is_end = outer <= -math.inf
        distance = xp.gamma_tail_quantile(side * self.shape, xp.where(is_end, -_FAR_TAIL, outer))
        return side * xp.where(is_end, math.inf, distance)

    def ppf(self, xp: Namespace, probability: Array) -> Array:
        return self.from_logs(xp, xp.log(probability), xp.log1p(-probability))

    def isf(self, xp: Namespace, probability: Array) -> Array:
        return self.from_logs(xp, xp.log1p(-probability), xp.log(probability))

    def from_log_odds(self, xp: Namespace, log_odds: Array) -> Array:
        return self.from_logs(xp, -xp.softplus(-log_odds), -xp.softplus(log_odds))


Law: TypeAlias = type[Gumbel] | type[Exponential] | type[Logistic] | LogGamma


def log_pearson_parameters(xp: Namespace, mean: Array, sd: Array, skew: Array) -> Parameters:
    """Return the parameters of X when log10 X has these moments: a Box-Cox form with λ = 0."""
    location = xp.exp(math.log(10) * mean)
    return Parameters(location, math.log(10) * sd * location, skew / 2, 0.0)


class Position(NamedTuple):
    """A value's reduced variate and log |dz/dx|, which are finite stand-ins outside the support."""

    reduced: Array
    log_jacobian: Array
    below: Array
    above: Array


def locate(xp: Namespace, x: Array, parameters: Parameters, lowest: float = -math.inf) -> Position:
    """Return the position of any x. A reduced variate under `lowest` is below the support."""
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


def _level(xp: Namespace, reduced: Array, parameters: Parameters) -> Array:
    """Return the value with this reduced variate; an infinite one gives an end of the support."""
    location, scale, shape, lam = parameters
    infinite = xp.abs(reduced) >= math.inf
    bounded = infinite & (((shape < 0) & (reduced > 0)) | ((shape > 0) & (reduced < 0)))
    endpoint = unstandardise(xp, -1 / xp.where(bounded, shape, 1.0), location, scale, lam)
    open_end = xp.where(reduced > 0, math.inf, -math.inf if lam is None else 0.0)
    inside = quantile(xp, xp.where(infinite, 0.0, reduced), *parameters)
    return xp.where(infinite, xp.where(bounded, endpoint, open_end), inside)


def logpdf(xp: Namespace, law: Law, x: Array, parameters: Parameters) -> Array:
    """Return the log density of the continuous part: mass at 0 or infinity has none."""
    position = locate(xp, x, parameters, law.lowest)
    outside = position.below | position.above
    if parameters.lam is not None:
        outside = outside | (x <= 0)
    intensity = log_intensity(position.reduced, parameters.shape, position.log_jacobian)
    return xp.where(
        outside, -math.inf, intensity + law.log_density_over_intensity(xp, position.reduced)
    )


def logcdf(xp: Namespace, law: Law, x: Array, parameters: Parameters) -> Array:
    position = locate(xp, x, parameters, law.lowest)
    return xp.where(
        position.below, -math.inf, xp.where(position.above, 0.0, law.logcdf(xp, position.reduced))
    )


def logsf(xp: Namespace, law: Law, x: Array, parameters: Parameters) -> Array:
    position = locate(xp, x, parameters, law.lowest)
    return xp.where(
        position.below, 0.0, xp.where(position.above, -math.inf, law.logsf(xp, position.reduced))
    )


def ppf(xp: Namespace, law: Law, probability: Array, parameters: Parameters) -> Array:
    return _level(xp, law.ppf(xp, probability), parameters)


def isf(xp: Namespace, law: Law, probability: Array, parameters: Parameters) -> Array:
    return _level(xp, law.isf(xp, probability), parameters)
