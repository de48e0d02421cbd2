"""A PyTensor operator that computes a scalar graph and its gradient in one compiled kernel.

It rests on PyTensor's internals, so importing or using this module may fail with a new release.
Whoever does either falls back on ordinary compiling.
"""

import hashlib
from functools import cache
from typing import Any

import numba
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_extremes.sampling.pymc import _kernel
from bayes_extremes.sampling.pymc._gamma import NUMBA_OPTIONS, SOURCE_KEY


class Fused(Op):
    """An operator from a vector of coordinates and one of packed data, to a value and gradient."""

    __props__ = ("source",)

    def __init__(
        self, coordinates: list[Any], constants: list[Any], arrays: list[Any], value: Any
    ) -> None:
        gradient = pytensor.grad(value, coordinates, disconnected_inputs="ignore")
        self.size = len(coordinates)
        self.source = _kernel.source(coordinates, constants, arrays, [value, *gradient])
        # This compiles nothing. If PyTensor's hooks have changed it fails here, and not later.
        _for_numba(self)

    def __str__(self) -> str:
        return "LogDensity"

    def make_node(self, *inputs: Any) -> Any:
        outputs = [pt.dscalar(), pt.tensor(dtype="float64", shape=(self.size,))]
        return Apply(
            self, [pt.as_tensor(variable).astype("float64") for variable in inputs], outputs
        )

    def perform(self, node: Any, inputs: list[Any], storage: list[list[Any]]) -> None:
        storage[0][0], storage[1][0] = _jitted_kernel(self.source)(*inputs)

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        """Differentiate the value by the coordinates. No other derivative is implemented."""
        missing = [grad_not_implemented(self, i, variable) for i, variable in enumerate(inputs)]
        if not isinstance(cotangents[1].type, DisconnectedType):
            return missing
        return [cotangents[0] * outputs[1], *missing[1:]]

    if not hasattr(Op, "pullback"):  # Its name before PyTensor 3.
        L_op = pullback


def _python_kernel(source: str) -> Any:
    return compile_numba_function_src(source, "kernel", dict(_kernel.GLOBALS, __name__=__name__))


@cache
def _jitted_kernel(source: str) -> Any:
    return numba.njit(**NUMBA_OPTIONS)(_python_kernel(source))


@register_funcify_and_cache_key(Fused)
def _for_numba(op: Fused, *_: Any, **__: Any) -> tuple[Any, str]:
    """Give PyTensor's Numba backend the kernel, and the key under which to cache it on disk."""
    # A cached kernel imports this module by name, so one from before a renaming must not be found.
    key = hashlib.sha256((__name__ + SOURCE_KEY + op.source).encode()).hexdigest()
    return numba_njit(_python_kernel(op.source), **NUMBA_OPTIONS), key
