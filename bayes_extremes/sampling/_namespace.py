"""The PyTensor version of the array namespace in ``distributions/_namespace.py``."""

import pytensor.tensor as pt

from bayes_extremes.distributions._namespace import Array

# Below this |k x| the direct quotient's gradient loses digits, and the series has lost none yet.
_SERIES = 1e-3


def _split(k: Array, x: Array) -> tuple[Array, Array, Array]:
    """Whether k x is small, and k x made harmless for the branch that is not taken."""
    product = k * x
    small = pt.abs(product) < _SERIES
    return small, pt.switch(small, product, 0.0), pt.switch(small, 1.0, product)


class PyTensor:
    """The namespace for PyTensor variables, smooth in value and gradient through k = 0."""

    abs = staticmethod(pt.abs)
    exp = staticmethod(pt.exp)
    expm1 = staticmethod(pt.expm1)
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
        small, u, v = _split(k, x)
        series = 1 + u * (-1 / 2 + u * (1 / 3 + u * (-1 / 4 + u / 5)))
        return x * pt.switch(small, series, pt.log1p(v) / v)

    @staticmethod
    def expm1_over(k: Array, x: Array) -> Array:
        small, u, v = _split(k, x)
        series = 1 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u / 120)))
        return x * pt.switch(small, series, pt.expm1(v) / v)

    @staticmethod
    def total(terms: Array, weights: Array) -> Array:
        return pt.sum(terms * weights, axis=-1)

    fix_shape = staticmethod(pt.specify_shape)
