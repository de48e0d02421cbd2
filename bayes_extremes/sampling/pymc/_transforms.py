"""PyMC transforms for the parameters. They change how fast NUTS goes, never the posterior."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import Parameters
from bayes_extremes.likelihood.coordinates import logistic
from bayes_extremes.sampling.pymc._namespace import PyTensor
from bayes_extremes.sampling.pymc._stack import pm

# The larger this is, the nearer to its bound the scale comes before its coordinate bends away.
_SHARPNESS = 6


class Standardised(pm.distributions.transforms.Transform):
    """From between fixed ends to the whole line, there to have about mean 0 and variance 1.

    PyMC starts each chain up to 1 away from its first point, whatever the units of the data.
    """

    name = "standardised"
    ndim_supp = 0

    def __init__(self, low: float, high: float, pilot: np.ndarray) -> None:
        self.low, self.high = np.float64(low), np.float64(high)
        unbounded = self._unbounded(NumPy, pilot)
        self.centre, self.unit = np.median(unbounded), unbounded.std()

    def _unbounded(self, xp: Namespace, value: Array) -> Array:
        if np.isinf(self.low) and np.isinf(self.high):
            return value
        above = xp.log(value - self.low) if np.isfinite(self.low) else 0.0
        return above - xp.log(self.high - value) if np.isfinite(self.high) else above

    def _value_and_log_jacobian(self, coordinate: Array) -> tuple[Array, Array]:
        unbounded, log_unit = self.centre + self.unit * coordinate, np.log(self.unit)
        if np.isfinite(self.low) and np.isfinite(self.high):
            value, log_step = logistic(PyTensor, unbounded, self.low, self.high)
            return value, log_unit + log_step
        if np.isfinite(self.low):
            return self.low + pt.exp(unbounded), log_unit + unbounded
        if np.isfinite(self.high):
            return self.high - pt.exp(-unbounded), log_unit - unbounded
        return unbounded, log_unit + pt.zeros_like(coordinate)

    def forward(self, value: Array, *inputs: Any) -> Array:
        return (self._unbounded(PyTensor, value) - self.centre) / self.unit

    def backward(self, value: Array, *inputs: Any) -> Array:
        return self._value_and_log_jacobian(value)[0]

    def log_jac_det(self, value: Array, *inputs: Any) -> Array:
        return self._value_and_log_jacobian(value)[1]


class AboveBound(pm.distributions.transforms.Transform):
    """Keeps the scale above the least one that has all the data inside the support.

    With that bound b, the scale is ``(s ** 6 + b ** 6) ** (1 / 6)`` for a free s > 0. Far from the
    bound it is s; close to it, log s is linear in the log of the gap. The coordinate is log s, less
    its regression on the other parameters, over the spread that is left.

    `least_scale` gives b from the other parameters, and `pilot` holds draws of all of them.
    """

    name = "supported"
    ndim_supp = 0

    def __init__(
        self, least_scale: Callable[[Namespace, dict[str, Array]], Array], pilot: Parameters
    ) -> None:
        self.least_scale = least_scale
        others = {name: values for name, values in pilot.items() if name != "scale"}
        self.means = {name: values.mean() for name, values in others.items()}
        self.spreads = {name: values.std() for name, values in others.items()}
        with np.errstate(all="ignore"):
            log_free = self._log_free(NumPy, pilot["scale"], least_scale(NumPy, others))
        # Rounding can put a draw on the bound itself.
        usable = np.isfinite(log_free)
        features = np.broadcast_arrays(*self._features(NumPy, others))
        design, log_free = np.column_stack(features)[usable], log_free[usable]
        self.weights = np.linalg.lstsq(design, log_free)[0]
        self.unit = (log_free - design @ self.weights).std()

    def _features(self, xp: Namespace, others: dict[str, Array]) -> list[Array]:
        # They level off, so that a value far from the pilot's, as from pm.do, does no harm.
        scores = [(others[name] - self.means[name]) / self.spreads[name] for name in self.means]
        return [1.0, *(xp.tanh(score / 8) for score in scores)]

    @staticmethod
    def _log_free(xp: Namespace, scale: Array, bound: Array) -> Array:
        return xp.log(scale) + xp.log1p(-((bound / scale) ** _SHARPNESS)) / _SHARPNESS

    def _centre_and_bound(self, parameters: Sequence[Array]) -> tuple[Array, Array]:
        others = dict(zip(self.means, parameters, strict=False))
        terms = zip(self.weights, self._features(PyTensor, others), strict=True)
        return sum(weight * feature for weight, feature in terms), self.least_scale(
            PyTensor, others
        )

    def scale_and_log_jacobian(
        self, coordinate: Array, parameters: Sequence[Array]
    ) -> tuple[Array, Array]:
        """`parameters` are the others, in the pilot's order."""
        centre, bound = self._centre_and_bound(parameters)
        log_free = centre + self.unit * coordinate
        log_bound = pt.log(PyTensor.maximum(bound, 1e-300))
        log_rise = pt.softplus(_SHARPNESS * (log_bound - log_free)) / _SHARPNESS
        log_jacobian = np.log(self.unit) + log_free - (_SHARPNESS - 1) * log_rise
        return pt.exp(log_free + log_rise), log_jacobian

    # The first input of a variable is its size.

    def forward(self, value: Array, *inputs: Any) -> Array:
        centre, bound = self._centre_and_bound(inputs[1:])
        return (self._log_free(PyTensor, value, bound) - centre) / self.unit

    def backward(self, value: Array, *inputs: Any) -> Array:
        return self.scale_and_log_jacobian(value, inputs[1:])[0]

    def log_jac_det(self, value: Array, *inputs: Any) -> Array:
        return self.scale_and_log_jacobian(value, inputs[1:])[1]
