"""The array namespace that formulas are written against, and its NumPy version.

A formula takes a namespace ``xp`` and uses only what `NumPy` below has, so that the same lines
run on PyTensor (``sampling/pymc/_namespace.py``). Every limit at shape 0 or λ 0 goes through
``log1p_over``, ``expm1_over`` and ``expm1_remainder``.
"""

from typing import Any, TypeAlias

import numpy as np

from bayes_extremes.distributions.formulas import gamma
from bayes_extremes.distributions.formulas.gamma import NUDGE

Array: TypeAlias = Any
"""A number, a NumPy array or a PyTensor variable."""

Namespace: TypeAlias = Any
"""`NumPy` below, or its PyTensor twin."""


_CANCELLING = 1e-5  # From this |k| up, expm1(k x) - k x keeps eleven digits for a moderate x.
_MANY_NUMBERS = 2000  # From this size of array on, the arithmetic takes longer than the calls.


def _over(function: np.ufunc, k: Array, x: Array) -> Array:
    """Return ``function(k x) / k``. log1p and expm1 keep their digits however small k is."""
    k = k + NUDGE
    product = k * x
    if not isinstance(product, np.ndarray):
        return function(product) / k
    # In place: these are the largest arrays of a fit, and new ones cost more than the arithmetic.
    function(product, out=product)
    product *= 1 / k
    return product


class NumPy:
    """The namespace for NumPy arrays."""

    abs = np.abs
    exp = np.exp
    expm1 = np.expm1
    floor = np.floor
    log = np.log
    log1p = np.log1p
    maximum = np.maximum
    minimum = np.minimum
    sqrt = np.sqrt
    tanh = np.tanh
    where = staticmethod(np.where)

    @staticmethod
    def log1p_over(k: Array, x: Array) -> Array:
        """Return ``log1p(k x) / k``, which is x at k = 0."""
        return _over(np.log1p, k, x)

    @staticmethod
    def expm1_over(k: Array, x: Array) -> Array:
        """Return ``expm1(k x) / k``, which is x at k = 0."""
        return _over(np.expm1, k, x)

    @staticmethod
    def expm1_remainder(k: Array, x: Array) -> Array:
        """Return ``(expm1(k x) - k x) / k²``, which is x²/2 at k = 0."""
        product = k * x
        if np.size(product) < _MANY_NUMBERS or np.size(k) == 1:
            return gamma.expm1_remainder(k, x)
        # The series takes most of the time, and only a small k needs it.
        result = np.expm1(product)
        result -= product
        result *= 1 / (k * k + NUDGE)
        is_small = np.abs(k) < _CANCELLING
        if is_small.any():
            k, x, is_small = np.broadcast_arrays(k, x, is_small)
            result[is_small] = gamma.expm1_remainder(k[is_small], x[is_small])
        return result

    @classmethod
    def gamma_log_tail(cls, k: Array, t: Array) -> Array:
        """Return log P(T > t) under the log-gamma law of ``gamma.py``, for a finite t ≥ 0."""
        return gamma.log_tail(cls, k, t)

    @classmethod
    def gamma_tail_quantile(cls, k: Array, log_probability: Array) -> Array:
        """Return the t ≥ 0 that has this `gamma_log_tail`."""
        return gamma.tail_quantile(cls, k, log_probability)

    @staticmethod
    def softplus(x: Array) -> Array:
        """Return ``log(1 + exp(x))``."""
        return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))

    @staticmethod
    def along_rows(x: Array) -> Array:
        """Add a last axis, so that x broadcasts against a sample's rows."""
        return np.asarray(x)[..., None]

    @staticmethod
    def largest(terms: Array) -> Array:
        """Return the maximum along the last axis."""
        return terms.max(axis=-1)

    @staticmethod
    def total(terms: Array, weights: Array) -> Array:
        """Return the weighted sum along the last axis."""
        if np.ndim(terms) == 2 and np.ndim(weights) == 1 and np.isfortran(terms):
            return terms @ weights
        return np.vecdot(terms, weights)


def clamped_log1p_over(xp: Namespace, k: Array, x: Array) -> Array:
    """Return ``log1p(k x) / k``, and the infinity it tends to where ``1 + k x <= 0``.

    With the shape for k and a standardised value for x, this is the reduced variate.
    """
    # As in `_over`, k = 0 counts as just above 0, so that an infinite x gives no NaN.
    outside = (k + NUDGE) * x <= -1
    inside = xp.log1p_over(k, xp.where(outside, 0.0, x))
    return xp.where(outside, xp.where(x > 0, float("inf"), float("-inf")), inside)
