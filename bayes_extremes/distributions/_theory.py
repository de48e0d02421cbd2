"""How the maxima of a known parent approach their limit, on any Box-Cox scale.

The theory is written with the reciprocal hazard h = sf / pdf, which is read numerically from a
frozen SciPy distribution. Equation numbers are those of Wadsworth, Tawn and Jonathan (2009),
Accounting for choice of measurement scale in extreme value modeling.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import ModelError, check, common_shape, finite_numbers, require
from bayes_extremes.distributions._base import evaluate
from bayes_extremes.distributions.formulas import Array, transformed_parameters

# The sixth-order central difference.
_OFFSETS = np.array([-3, -2, -1, 1, 2, 3])
_WEIGHTS = np.array([-1, 9, -45, 45, -9, 1]) / 60
# h' is refused if its error is over this, relative to 1 + |h'|.
_SLOPE_TOLERANCE = 1e-4
# `best_lam` divides by a difference, which must be this many times its error to give two digits.
_LEAST_SIGNAL_TO_ERROR = 100
# A log density that never gets under the first number before it turns infinite comes from a density
# that underflows. That loses digits on the way, and is trusted only down to the second number.
_UNDERFLOWED, _LEAST_TRUSTED = -800, -650


@dataclass(frozen=True, eq=False)
class NormalisingConstants:
    """The constants with which ``(maximum - location) / scale`` tends to a standard GEV.

    Attributes
    ----------
    location, scale : float or ndarray
        The paper's b and a.

    Examples
    --------
    >>> from scipy import stats
    >>> print(normalising_constants(stats.expon(scale=2), 100).scale.round(6))
    2.0
    """

    location: Array
    scale: Array


def normalising_constants(
    parent: Any, n: ArrayLike, *, lam: ArrayLike | None = None
) -> NormalisingConstants:
    """The normalising constants of the maximum of n values.

    The location b is exceeded with probability 1/n and the scale is ``a = h(b)``, where
    ``h = sf / pdf``. On a Box-Cox scale they are ``(b ** lam - 1) / lam`` and
    ``a * b ** (lam - 1)``; equations 2.1 and 2.2 of Wadsworth, Tawn and Jonathan (2009).

    Parameters
    ----------
    parent : frozen scipy.stats distribution
        The continuous distribution of one value.
    n : array_like
        The number of values in a block, more than 1.
    lam : array_like, optional
        The Box-Cox power. By default there is no transformation.

    Returns
    -------
    NormalisingConstants

    Examples
    --------
    >>> from scipy import stats
    >>> constants = normalising_constants(stats.halfnorm(), 100)
    >>> print(constants.location.round(3), constants.scale.round(3))
    2.576 0.346
    """
    location, scale = _level_and_scale(parent, n, None)
    if lam is not None:
        location, scale = evaluate(
            transformed_parameters, location, scale, _checked_lam(lam, location)
        )
    return NormalisingConstants(location[()], scale[()])


def penultimate_shape(
    parent: Any,
    n: ArrayLike | None = None,
    *,
    threshold: ArrayLike | None = None,
    lam: ArrayLike | None = None,
) -> Array:
    """The shape that describes the tail at a finite level, which is roughly what a fit estimates.

    It is ``h'(b) + (lam - 1) h(b) / b`` with ``h = sf / pdf``; equation 2.4 of Wadsworth, Tawn
    and Jonathan (2009).

    Parameters
    ----------
    parent : frozen scipy.stats distribution
        The continuous distribution of one value.
    n, threshold : array_like
        Give one: the level b is exceeded with probability 1/n, or is the threshold.
    lam : array_like, optional
        The Box-Cox power. By default there is no transformation.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> from scipy import stats
    >>> penultimate_shape(stats.halfnorm(), 100, lam=[1, 2]).round(3)
    array([-0.109,  0.025])
    """
    level, scale = _level_and_scale(parent, n, threshold)
    shape = _reciprocal_hazard_slope(parent, level).value
    return shape if lam is None else shape + (_checked_lam(lam, level) - 1) * scale / level


def limiting_shape(parent: Any, *, lam: ArrayLike | None = None) -> Array:
    """The shape of the GEV to which the parent's maxima tend.

    A Box-Cox transformation multiplies a positive shape by λ and leaves any other as it is;
    equation 2.3 of Wadsworth, Tawn and Jonathan (2009).

    Parameters
    ----------
    parent : frozen scipy.stats distribution
        The continuous distribution of one value.
    lam : array_like, optional
        The Box-Cox power. By default there is no transformation.

    Returns
    -------
    float or ndarray

    Raises
    ------
    ModelError
        If the density's tail does not settle within floating-point range.

    Examples
    --------
    >>> from scipy import stats
    >>> limiting_shape(stats.t(4), lam=[1, 2]).round(6)
    array([0.25, 0.5 ])
    """
    _check_parent(parent)
    shape = np.float64(_estimate_limiting_shape(parent).value)
    if lam is None:
        return shape
    return shape + (_checked_lam(lam, parent.support()[1]) - 1) * max(shape, 0)


def best_lam(
    parent: Any,
    n: ArrayLike | None = None,
    *,
    threshold: ArrayLike | None = None,
    limit_shape: float | None = None,
) -> Array:
    """The Box-Cox power under which the maxima converge fastest.

    It makes the penultimate shape equal to the limiting one:
    ``1 - (h'(b) - xi) / (h(b) / b - max(xi, 0))``, where ``h = sf / pdf`` and xi is the parent's
    limiting shape; equation 2.7 of Wadsworth, Tawn and Jonathan (2009).

    Parameters
    ----------
    parent : frozen scipy.stats distribution
        The continuous distribution of one value.
    n, threshold : array_like
        Give one: the level b is exceeded with probability 1/n, or is the threshold.
    limit_shape : float, optional
        The parent's limiting shape. By default it comes from `limiting_shape`.

    Returns
    -------
    float or ndarray

    Raises
    ------
    ModelError
        If no power is best, as for an exact Pareto tail, or rounding hides which is.

    Examples
    --------
    >>> from scipy import stats
    >>> print(best_lam(stats.halfnorm(), 100).round(2))
    1.81
    >>> print(best_lam(stats.halfnorm(), threshold=1.75).round(2))
    1.71
    """
    level, scale = _level_and_scale(parent, n, threshold)
    _require_positive(level)
    if limit_shape is None:
        limit = _estimate_limiting_shape(parent)
    else:
        limit = _Estimate(check.finite("limit_shape", limit_shape, ModelError), 0.0)
    slope = _reciprocal_hazard_slope(parent, level)
    # By l'Hôpital's rule h(x) / x tends to a positive limiting shape, and otherwise to zero.
    leverage = scale / level - max(limit.value, 0)
    require(
        np.abs(leverage) > _LEAST_SIGNAL_TO_ERROR * (slope.error + limit.error),
        level,
        "No lambda converges fastest at the level {}: to within rounding, every lambda leaves the "
        "shape equally far from its limit. An exact Pareto tail is like that at every level; for "
        "another parent, use a lower n or threshold.",
    )
    return 1 - (slope.value - limit.value) / leverage


def _level_and_scale(
    parent: Any, n: ArrayLike | None, threshold: ArrayLike | None
) -> tuple[Array, Array]:
    """Return the level b that `n` or `threshold` gives, and the scale h(b)."""
    _check_parent(parent)
    if (n is None) == (threshold is None):
        raise ModelError("Give either n, the number of values in a block, or threshold.")
    if n is None:
        level = finite_numbers("threshold", threshold)
    else:
        count = finite_numbers("n", n)
        require(count > 1, count, "n is the number of values in a block and must exceed 1, not {}.")
        level = np.asarray(parent.isf(1 / count))
    lower, upper = parent.support()
    scale = _reciprocal_hazard(parent, level)
    require(
        (lower < level) & (level < upper) & np.isfinite(scale) & (scale > 0),
        level,
        f"The parent's hazard cannot be computed at the level {{}}. Choose an n or threshold well "
        f"inside its support, ({lower:g}, {upper:g}).",
    )
    return level, scale


def _checked_lam(lam: ArrayLike, level: Array) -> Array:
    """Return λ as an array, having checked that the level can be transformed by it."""
    power = finite_numbers("lam", lam)
    common_shape(ModelError, lam=power, level=level)
    _require_positive(level)
    return power


def _require_positive(level: Array) -> None:
    """Refuse a level that has no Box-Cox transform."""
    require(
        level > 0,
        level,
        "A Box-Cox transformation needs positive values, but the parent's tail is at {}. Raise n "
        "or the threshold, or shift the parent with loc.",
    )


class _Estimate(NamedTuple):
    """A numerical result, and a rough size of its error."""

    value: Array
    error: Array


def _check_parent(parent: Any) -> None:
    """Refuse anything but one frozen continuous SciPy distribution with valid parameters."""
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


def _reciprocal_hazard(parent: Any, x: Array) -> Array:
    """Return ``h = sf / pdf``."""
    with np.errstate(all="ignore"):
        return np.exp(parent.logsf(x) - parent.logpdf(x))


def _reciprocal_hazard_slope(parent: Any, x: Array) -> _Estimate:
    """Return ``h' = -1 - h (log pdf)'``, since SciPy's densities are more exact than its tails."""
    lower, upper = parent.support()
    h = _reciprocal_hazard(parent, x)
    smooth_range = np.minimum(np.minimum(x - lower, upper - x), h)
    if np.isinf(lower):
        # In the lower tail h is far longer than the distance over which the density changes.
        smooth_range = np.minimum(smooth_range, np.exp(parent.logcdf(x) - parent.logpdf(x)))

    def slope(step: Array) -> Array:
        # A power of two is added to x without rounding.
        step = np.exp2(np.floor(np.log2(step)))
        with np.errstate(all="ignore"):
            log_density = parent.logpdf(x[..., None] + step[..., None] * _OFFSETS)
            return -1 - h * (log_density @ _WEIGHTS) / step

    # Two small steps are compared to estimate the error, which is never less than rounding's.
    fine, coarse = slope(smooth_range / 200), slope(smooth_range / 100)
    error = np.abs(fine - coarse) + 1e-13
    require(
        error < _SLOPE_TOLERANCE * (1 + np.abs(fine)),
        x,
        "The parent's density is not smooth at the level {}, or rounding makes it rough there. "
        "Choose another n or threshold.",
    )
    return _Estimate(fine, error)


def _estimate_limiting_shape(parent: Any) -> _Estimate:
    """Estimate the limit of h' at the upper end.

    h' itself can take as long as ``1 / log n`` to settle, so it is no guide. The power with which
    the density falls is: the power settles in the Fréchet and Weibull domains, and grows without
    bound in the Gumbel domain.
    """
    sign = -1 if np.isfinite(parent.support()[1]) else 1
    log_distance, log_height = _log_log_tail(parent)
    # Some densities lose their digits far out, so fall back on shorter stretches.
    for count in (len(log_distance), 2 * len(log_distance) // 3, len(log_distance) // 2):
        if count < 10:
            break
        # The power is measured over each of the last three fifths of the stretch.
        marks = (count - 1) - (count // 5) * np.array([3, 2, 1, 0])
        first, second, third = -np.diff(log_height[marks]) / np.diff(log_distance[marks])
        earlier, later = second - first, third - second
        # It grows by steps that are not small and hardly shrink: the Gumbel domain.
        if later >= 0.95 * earlier and earlier > 0.05 * abs(second):
            return _Estimate(0.0, 0.0)
        # Its steps are small and shrink fast, so Aitken's method extrapolates them.
        if abs(later) < 0.2 * abs(earlier) and abs(later) < 1e-3 * third:
            correction = later**2 / (earlier - later)
            return _Estimate(sign / (third + correction), abs(correction) / third**2)
        # It is constant but for rounding.
        if abs(later) < 1e-5 * third:
            return _Estimate(sign / third, abs(later) / third**2)
    raise ModelError(
        f"The tail of this {parent.dist.name} distribution does not settle to a limiting shape "
        "within floating-point range, and may be in no domain of attraction. If you know the "
        "limit, pass it to best_lam as limit_shape; penultimate_shape needs none."
    )


def _log_log_tail(parent: Any) -> tuple[Array, Array]:
    """Return the tail on log-log axes, from the median to as far out as it can be computed.

    The distance is to the upper end if there is one, and otherwise from the median. The first array
    is the absolute log of its ratio to the first distance, and the second is the log density of the
    log distance.
    """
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
        log_height, log_distance = (
            log_density + np.log(distance),
            np.abs(np.log(distance / distance[0])),
        )
    usable = np.isfinite(log_height)
    if not usable.all() and log_density[usable].min(initial=0) > _UNDERFLOWED:
        usable &= log_density > _LEAST_TRUSTED
    count = len(x) if usable.all() else int(np.argmin(usable))
    return log_distance[:count], log_height[:count]
