"""The PyTensor version of the array namespace in ``distributions/formulas/_namespace.py``.

`as_one_node` and `elementwise` wrap a formula as one node of a graph, to keep compiling short.
"""

from collections.abc import Callable, Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor import config
from pytensor.compile.builders import OpFromGraph
from pytensor.gradient import disconnected_grad

from bayes_extremes.distributions.formulas import Array, gamma
from bayes_extremes.sampling.pymc._gamma import LogMillsRatio, TailQuantile


def _series(coefficients: Sequence[float], y: Array) -> Array:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = coefficient + y * total
    return total


def _quotient(function: Callable, coefficients: tuple[float, ...], k: Array, x: Array) -> Array:
    """Return ``function(k x) / k``, by its series where the quotient's gradient loses digits."""
    if isinstance(k, float) and k == 0:  # PyTensor would fold this constant into a division by 0.
        return x
    product = k * x
    small = pt.abs(product) < gamma.SERIES_LIMIT
    series = _series(coefficients, pt.switch(small, product, 0.0))
    return pt.switch(small, x * series, function(product) / pt.switch(small, 1.0, k))


class PyTensor:
    """The namespace for PyTensor variables, smooth in value and gradient through k = 0."""

    abs = staticmethod(pt.abs)
    exp = staticmethod(pt.exp)
    expm1 = staticmethod(pt.expm1)
    floor = staticmethod(pt.floor)
    log = staticmethod(pt.log)
    log1p = staticmethod(pt.log1p)
    softplus = staticmethod(pt.softplus)
    sqrt = staticmethod(pt.sqrt)
    tanh = staticmethod(pt.tanh)
    where = staticmethod(pt.switch)

    # PyTensor's own maximum and minimum count a tie twice in the gradient.
    @staticmethod
    def maximum(a: Array, b: Array) -> Array:
        return pt.switch(a > b, a, b)

    @staticmethod
    def minimum(a: Array, b: Array) -> Array:
        return pt.switch(a < b, a, b)

    @staticmethod
    def log1p_over(k: Array, x: Array) -> Array:
        return _quotient(pt.log1p, (1, -1 / 2, 1 / 3, -1 / 4, 1 / 5, -1 / 6), k, x)

    @staticmethod
    def expm1_over(k: Array, x: Array) -> Array:
        return _quotient(pt.expm1, (1, 1 / 2, 1 / 6, 1 / 24, 1 / 120), k, x)

    @staticmethod
    def expm1_remainder(k: Array, x: Array) -> Array:
        product = k * x
        small = pt.abs(product) < gamma.SERIES_LIMIT
        series = _series(gamma.REMAINDER_SERIES, pt.switch(small, product, 0.0))
        exact = (pt.expm1(product) - product) / pt.sqr(pt.switch(small, 1.0, k))
        return pt.switch(small, x * x * series, exact)

    @classmethod
    def gamma_log_tail(cls, k: Array, t: Array) -> Array:
        return gamma.log_density(cls, k, t) + LogMillsRatio.of(k, t)

    @classmethod
    def gamma_tail_quantile(cls, k: Array, log_probability: Array) -> Array:
        return TailQuantile.of(k, log_probability - gamma.log_density_at_zero(cls, k))

    @staticmethod
    def along_rows(x: Array) -> Array:
        return pt.as_tensor(x, dtype="float64")[..., None]

    @staticmethod
    def largest(terms: Array) -> Array:
        """Return the maximum along the last axis."""
        if terms.type.shape[-1] == 1:
            return terms.sum(axis=-1)
        # The gradient is shared among ties, which PyTensor's own would each count in full.
        constant = disconnected_grad(terms)
        is_largest = pt.eq(constant, constant.max(axis=-1, keepdims=True)).astype("float64")
        return pt.sum(is_largest * terms, axis=-1) / pt.sum(is_largest, axis=-1)

    @staticmethod
    def total(terms: Array, weights: Array) -> Array:
        return pt.sum(terms * weights, axis=-1)


def as_one_node(function: Callable[..., Sequence[Array]], inputs: int) -> Any:
    """Wrap a function of so many scalars as one node of a graph, which is optimised by itself.

    Spelled out, PyTensor would copy its scalar arithmetic into every array expression that uses
    the result, and take several times as long to compile.
    """
    scalars = [pt.dscalar() for _ in range(inputs)]
    return OpFromGraph(scalars, list(function(*scalars)), inline=False, on_unused_input="ignore")


def elementwise(function: Callable[..., Array], *arguments: Array, name: str) -> Array:
    """Apply a function to arrays that broadcast, as one node whose inputs have one shape.

    Spelled out in a model, with scalars and arrays mixed, it and its gradient are hundreds of
    small loops that take Numba minutes to compile. Like this, each fuses into one.
    """
    arrays = pt.broadcast_arrays(*(pt.as_tensor(a).astype(config.floatX) for a in arguments))
    inputs = [pt.vector() for _ in arrays]
    node = OpFromGraph(
        inputs, [function(*inputs)], inline=False, on_unused_input="ignore", name=name
    )
    flat = node(*(array.ravel() for array in arrays))
    return pt.specify_shape(
        flat.reshape(arrays[0].shape, ndim=arrays[0].ndim), arrays[0].type.shape
    )
