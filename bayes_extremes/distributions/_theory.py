"""How the maxima of a known parent approach their limit, on any Box-Cox scale.

Equation numbers are those of Wadsworth, Tawn and Jonathan (2009), Accounting for choice of
measurement scale in extreme value modeling.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import ModelError, check, common_shape, finite_numbers, require
from bayes_extremes.distributions import _parent
from bayes_extremes.distributions._base import evaluate
from bayes_extremes.distributions.formulas import Array, transformed_parameters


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
        location, scale = evaluate(transformed_parameters, location, scale, _power(lam, location))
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
    shape = _slope(parent, level).value
    return shape if lam is None else shape + (_power(lam, level) - 1) * scale / level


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
    _parent.check_parent(parent)
    shape = np.float64(_parent.limit_of_shape(parent).value)
    if lam is None:
        return shape
    return shape + (_power(lam, parent.support()[1]) - 1) * max(shape, 0)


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
        limit = _parent.limit_of_shape(parent)
    else:
        limit = _parent.Estimate(check.finite("limit_shape", limit_shape, ModelError), 0.0)
    slope = _slope(parent, level)
    # By l'Hôpital's rule h(x) / x tends to a positive limiting shape, and otherwise to zero.
    leverage = scale / level - max(limit.value, 0)
    require(
        np.abs(leverage) > 100 * (slope.error + limit.error),
        level,
        "No λ converges fastest at the level {}: to within rounding, every λ leaves the shape "
        "equally far from its limit. An exact Pareto tail is like that at every level; for "
        "another parent, use a lower n or threshold.",
    )
    return 1 - (slope.value - limit.value) / leverage


def _level_and_scale(
    parent: Any, n: ArrayLike | None, threshold: ArrayLike | None
) -> tuple[Array, Array]:
    _parent.check_parent(parent)
    if (n is None) == (threshold is None):
        raise ModelError("Give either n, the number of values in a block, or threshold.")
    if n is None:
        level = finite_numbers("threshold", threshold)
    else:
        count = finite_numbers("n", n)
        require(count > 1, count, "n is the number of values in a block and must exceed 1, not {}.")
        level = np.asarray(parent.isf(1 / count))
    lower, upper = parent.support()
    scale = _parent.reciprocal_hazard(parent, level)
    require(
        (lower < level) & (level < upper) & np.isfinite(scale) & (scale > 0),
        level,
        f"The parent's hazard cannot be computed at the level {{}}. Choose an n or threshold well "
        f"inside its support, ({lower:g}, {upper:g}).",
    )
    return level, scale


def _slope(parent: Any, level: Array) -> _parent.Estimate:
    slope = _parent.reciprocal_hazard_slope(parent, level)
    require(
        slope.error < 1e-4 * (1 + np.abs(slope.value)),
        level,
        "The parent's density is not smooth at the level {}, or rounding makes it rough there. "
        "Choose another n or threshold.",
    )
    return slope


def _power(lam: ArrayLike, level: Array) -> Array:
    power = finite_numbers("lam", lam)
    common_shape(ModelError, lam=power, level=level)
    _require_positive(level)
    return power


def _require_positive(level: Array) -> None:
    require(
        level > 0,
        level,
        "A Box-Cox transformation needs positive values, but the parent's tail is at {}. Raise n "
        "or the threshold, or shift the parent with loc.",
    )
