"""The tail of a frozen SciPy distribution, read numerically from its density."""

from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.common import ModelError
from bayes_extremes.distributions.formulas import Array

# The sixth-order central difference.
_OFFSETS = np.array([-3, -2, -1, 1, 2, 3])
_WEIGHTS = np.array([-1, 9, -45, 45, -9, 1]) / 60


class Estimate(NamedTuple):
    value: Array
    error: Array


def check_parent(parent: Any) -> None:
    from scipy import stats

    if not isinstance(getattr(parent, "dist", None), stats.rv_continuous):
        raise ModelError(
            "parent must be a frozen continuous scipy.stats distribution, such as stats.norm() "
            f"or stats.gamma(2); got {type(parent).__name__}."
        )
    lower, _ = parent.support()
    if np.ndim(lower) or np.isnan(lower):
        raise ModelError(
            "parent must be one distribution with valid parameters, each a single number; got "
            f"{parent.dist.name} with {[*parent.args, *parent.kwds.values()]}."
        )


def reciprocal_hazard(parent: Any, x: Array) -> Array:
    """``h = sf / pdf``."""
    with np.errstate(all="ignore"):
        return np.exp(parent.logsf(x) - parent.logpdf(x))


def reciprocal_hazard_slope(parent: Any, x: Array) -> Estimate:
    """``h' = -1 - h (log pdf)'``, since SciPy's densities are more exact than its tail areas."""
    lower, upper = parent.support()
    h = reciprocal_hazard(parent, x)
    reach = np.minimum(np.minimum(x - lower, upper - x), h)
    if np.isinf(lower):
        # In the lower tail h is far longer than the distance over which the density changes.
        reach = np.minimum(reach, np.exp(parent.logcdf(x) - parent.logpdf(x)))

    def slope(step: Array) -> Array:
        # A power of two is added to x without rounding.
        step = np.exp2(np.floor(np.log2(step)))
        with np.errstate(all="ignore"):
            log_density = parent.logpdf(x[..., None] + step[..., None] * _OFFSETS)
            return -1 - h * (log_density @ _WEIGHTS) / step

    fine, coarse = slope(reach / 200), slope(reach / 100)
    return Estimate(fine, np.abs(fine - coarse) + 1e-13)


def limit_of_shape(parent: Any) -> Estimate:
    """The limit of h' at the upper end.

    h' itself can take as long as ``1 / log n`` to settle, so it is no guide. The power with which
    the density falls is: the power settles in the Fréchet and Weibull domains, and grows without
    bound in the Gumbel domain.
    """
    sign = -1 if np.isfinite(parent.support()[1]) else 1
    depth, height = _tail(parent)
    # Some densities lose their digits far out, so fall back on shorter stretches.
    for count in (len(depth), 2 * len(depth) // 3, len(depth) // 2):
        if count < 10:
            break
        marks = (count - 1) - (count // 5) * np.array([3, 2, 1, 0])
        first, second, third = -np.diff(height[marks]) / np.diff(depth[marks])
        earlier, later = second - first, third - second
        if later >= 0.95 * earlier and earlier > 0.05 * abs(second):
            return Estimate(0.0, 0.0)
        if abs(later) < 0.2 * abs(earlier) and abs(later) < 1e-3 * third:
            # Aitken's extrapolation of a geometric approach.
            correction = later**2 / (earlier - later)
            return Estimate(sign / (third + correction), abs(correction) / third**2)
        if abs(later) < 1e-5 * third:
            return Estimate(sign / third, abs(later) / third**2)
    raise ModelError(
        f"The tail of this {parent.dist.name} distribution does not settle to a limiting shape "
        "within floating-point range, and may be in no domain of attraction. If you know the "
        "limit, pass it to best_lam as limit_shape; penultimate_shape needs none."
    )


def _tail(parent: Any) -> tuple[Array, Array]:
    """The tail on log-log axes, as far out as it can be computed."""
    upper, centre = parent.support()[1], parent.median()
    if np.isfinite(upper):
        width = upper - centre
        x = upper - np.geomspace(width, 1e-9 * max(width, abs(upper)), 1000)
        distance = upper - x
    else:
        distance = (parent.isf(0.25) - centre) * np.geomspace(1, 1e100, 4000)
        x = centre + distance
    with np.errstate(all="ignore"):
        # The density of the log distance falls with the same power as the survival function.
        log_density = parent.logpdf(x)
        height, depth = log_density + np.log(distance), np.abs(np.log(distance / distance[0]))
    usable = np.isfinite(height)
    if not usable.all() and log_density[usable].min(initial=0) > -800:
        # This density underflows, and loses its digits on the way.
        usable &= log_density > -650
    count = len(x) if usable.all() else int(np.argmin(usable))
    return depth[:count], height[:count]
