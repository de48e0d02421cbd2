"""PyTensor operators for the two gamma functions that have no formula: the tail and its inverse.

PyTensor's own incomplete gamma functions break down near a skew of 0, and their gradient is a slow
loop that cannot be printed. These run the quadrature of ``distributions/formulas/gamma.py``, by
NumPy on the C backend and compiled on Numba's.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from numba import extending
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_extremes.distributions.formulas import Array, gamma

# Derivatives by k are central differences over this step, and are right to about eight digits.
_STEP = 2.0**-15

NUMBA_OPTIONS: dict[str, Any] = {"fastmath": False, "error_model": "numpy"}
"""Fast maths would reorder the very expressions that are arranged to keep their digits."""

for _function in (gamma.expm1_remainder, gamma.mills_integrand, gamma.solve_for_tail):
    extending.register_jitable(**NUMBA_OPTIONS)(_function)


@extending.overload(gamma.log_mills_ratio, jit_options=NUMBA_OPTIONS, strict=False)
def _log_mills_ratio_of_numbers(k: Any, t: Any) -> Callable[[float, float], float]:
    """Give Numba the quadrature as a loop, which needs no array."""

    def by_loop(k: float, t: float) -> float:
        total = 0.0
        for i in range(len(gamma.NODES)):
            total += gamma.WEIGHTS[i] * gamma.mills_integrand(k, t, gamma.NODES[i])
        return np.log(total)

    return by_loop


class _GammaFunction(Op):
    """An elementwise function of k and one more argument, which have the same array shape."""

    __props__ = ()
    function: ClassVar[Any]

    @classmethod
    def of(cls, k: Array, argument: Array) -> Array:
        """Apply the function to arguments that broadcast."""
        return cls()(
            *pt.broadcast_arrays(*(pt.as_tensor(x).astype("float64") for x in (k, argument)))
        )

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, list(inputs), [inputs[0].type()])

    def infer_shape(self, *arguments: Any) -> list[Any]:
        # PyTensor's releases differ in what comes before the inputs' shapes.
        return [arguments[-1][0]]

    @np.errstate(all="ignore")
    def perform(self, node: Any, inputs: list[Any], storage: list[list[Any]]) -> None:
        storage[0][0] = np.asarray(self.function(*inputs))

    def by_argument(self, k: Array, argument: Array, result: Array) -> Array:
        """Return the derivative by the second argument, given the function's `result`."""
        raise NotImplementedError

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        k, argument = inputs
        by_k = (self.of(k + _STEP, argument) - self.of(k - _STEP, argument)) / (2 * _STEP)
        return [cotangents[0] * by_k, cotangents[0] * self.by_argument(k, argument, outputs[0])]

    if not hasattr(Op, "pullback"):  # Its name before PyTensor 3.
        L_op = pullback


class LogMillsRatio(_GammaFunction):
    """The operator for `gamma.log_mills_ratio`."""

    function = staticmethod(gamma.log_mills_ratio)

    def by_argument(self, k: Array, argument: Array, result: Array) -> Array:
        """The ratio M has the derivative ``M expm1(k t) / k - 1`` by t."""
        # The namespace imports this module.
        from bayes_extremes.sampling.pymc._namespace import PyTensor

        return PyTensor.expm1_over(k, argument) - pt.exp(-result)


class TailQuantile(_GammaFunction):
    """The operator for `gamma.solve_for_tail`."""

    function = staticmethod(gamma.solve_for_tail)

    def by_argument(self, k: Array, argument: Array, result: Array) -> Array:
        """The log of the tail falls at the rate 1/M, where M is the Mills ratio."""
        return -pt.exp(LogMillsRatio.of(k, result))


_SOURCE = inspect.getsource(gamma) + inspect.getsource(sys.modules[__name__])
SOURCE_KEY = hashlib.sha256(_SOURCE.encode()).hexdigest()
"""A key that changes with these functions, for compiled code that is cached on disk."""


@register_funcify_and_cache_key(LogMillsRatio)
@register_funcify_and_cache_key(TailQuantile)
def _for_numba(op: _GammaFunction, *_: Any, **__: Any) -> tuple[Any, str]:
    """Give PyTensor's Numba backend a loop over the elements, and the key to cache it under."""
    is_inverse = isinstance(op, TailQuantile)

    def elementwise(k: np.ndarray, argument: np.ndarray) -> np.ndarray:
        shapes, arguments, result = k.ravel(), argument.ravel(), np.empty(k.size)
        for i in range(k.size):
            # The years of a historic period come in a row, and without a formula they are alike.
            if i and shapes[i] == shapes[i - 1] and arguments[i] == arguments[i - 1]:
                result[i] = result[i - 1]
            elif is_inverse:
                result[i] = gamma.solve_for_tail(shapes[i], arguments[i])
            else:
                result[i] = gamma.log_mills_ratio(shapes[i], arguments[i])
        return result.reshape(k.shape)

    return numba_njit(elementwise, **NUMBA_OPTIONS), f"{type(op).__name__}{SOURCE_KEY}"
