"""PyMC transforms for the parameters. They change how fast NUTS goes, never the posterior."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import Parameters
from bayes_extremes.likelihood.coordinates import logistic
from bayes_extremes.sampling.pymc._namespace import PyTensor, as_one_node
from bayes_extremes.sampling.pymc._ridge import Ridge
from bayes_extremes.sampling.pymc._stack import pm

Edge = Callable[[Namespace, dict[str, Array]], Array]
"""A limit on one parameter, as a function of earlier ones."""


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


class Conditional(pm.distributions.transforms.Transform):
    """A transform that depends on the earlier parameters, which are the variable's inputs.

    A subclass maps the value to a free number. The coordinate is that, less its regression on the
    earlier parameters, over the spread that is left. `pilot` and `earlier` hold rough draws.
    """

    ndim_supp = 0

    def __init__(self, pilot: np.ndarray, earlier: Parameters) -> None:
        self.means = {name: values.mean() for name, values in earlier.items()}
        self.spreads = {name: values.std() for name, values in earlier.items()}
        self._regress(pilot, earlier)

    def _regress(self, pilot: np.ndarray, earlier: Parameters) -> None:
        width = self._width(NumPy, earlier)
        with np.errstate(all="ignore"):
            free = self._free(NumPy, pilot, earlier) / width
        usable = np.isfinite(free)  # Rounding can put a draw on a bound itself.
        features = [np.ones(len(pilot)), *self._features(NumPy, earlier)]
        design = np.column_stack([feature / width for feature in features])[usable]
        self.intercept, *self.weights = fitted = np.linalg.lstsq(design, free[usable])[0]
        self.unit = (free[usable] - design @ fitted).std()

    def _width(self, xp: Namespace, earlier: dict[str, Array]) -> Array:
        """How the spread that the regression leaves varies with the earlier parameters."""
        return np.float64(1)

    @cached_property
    def _node(self) -> Any:
        return as_one_node(self._spelled_out, 1 + len(self.means))

    def _free(self, xp: Namespace, value: Array, earlier: dict[str, Array]) -> Array:
        raise NotImplementedError

    def _from_free(self, free: Array, earlier: dict[str, Array]) -> tuple[Array, Array]:
        """The value, and the log of its derivative."""
        raise NotImplementedError

    def _features(self, xp: Namespace, earlier: dict[str, Array]) -> list[Array]:
        # They level off, so that a value far from the pilot's, as from pm.do, does no harm.
        scores = [(earlier[name] - self.means[name]) / self.spreads[name] for name in self.means]
        return [xp.tanh(score / 20) for score in scores]

    def _centre(self, earlier: dict[str, Array]) -> Array:
        terms = zip(self.weights, self._features(PyTensor, earlier), strict=True)
        return self.intercept + sum(weight * feature for weight, feature in terms)

    def _earlier(self, inputs: Sequence[Any]) -> dict[str, Array]:
        # The variable's size comes before them, and its random generators after.
        return dict(zip(self.means, inputs[1:], strict=False))

    def value_at(self, coordinate: Array, earlier: dict[str, Array]) -> tuple[Array, Array]:
        """The value and the log Jacobian."""
        value, log_jacobian = self._node(coordinate, *earlier.values())
        return value, log_jacobian

    def _spelled_out(self, coordinate: Array, *values: Array) -> tuple[Array, Array]:
        earlier = dict(zip(self.means, values, strict=True))
        unit = self.unit * self._width(PyTensor, earlier)
        value, log_step = self._from_free(self._centre(earlier) + unit * coordinate, earlier)
        return value, pt.log(unit) + log_step

    def forward(self, value: Array, *inputs: Any) -> Array:
        earlier = self._earlier(inputs)
        unit = self.unit * self._width(PyTensor, earlier)
        return (self._free(PyTensor, value, earlier) - self._centre(earlier)) / unit

    def backward(self, value: Array, *inputs: Any) -> Array:
        return self.value_at(value, self._earlier(inputs))[0]

    def log_jac_det(self, value: Array, *inputs: Any) -> Array:
        return self.value_at(value, self._earlier(inputs))[1]


class AboveBound(Conditional):
    """Keeps the scale above the least one that has all the data inside the support.

    With that bound b, the scale is ``(s ** p + b ** p) ** (1 / p)``, and log s is free. Far from
    the bound the scale is s; close to it, log s is linear in the log of the gap. The power p is
    such that the bend is a little wider than the scale's spread, given the other parameters.
    """

    name = "supported"

    def __init__(
        self, bound: Edge, ridge: Ridge | None, pilot: np.ndarray, earlier: Parameters
    ) -> None:
        # With an infinite power s is the scale itself, and the first regression gives its spread.
        self.bound, self.ridge, self.power = bound, ridge, np.inf
        super().__init__(pilot, earlier)
        self.power = 1 / (1.5 * self.unit)
        self._regress(pilot, earlier)

    def _features(self, xp: Namespace, earlier: dict[str, Array]) -> list[Array]:
        features = super()._features(xp, earlier)
        return features if self.ridge is None else [*features, self.ridge.log_scale(xp, earlier)]

    def _width(self, xp: Namespace, earlier: dict[str, Array]) -> Array:
        return np.float64(1) if self.ridge is None else self.ridge.width(xp, earlier)

    def _free(self, xp: Namespace, value: Array, earlier: dict[str, Array]) -> Array:
        share = self.bound(xp, earlier) / value
        return xp.log(value) + xp.log1p(-(share**self.power)) / self.power

    def _from_free(self, free: Array, earlier: dict[str, Array]) -> tuple[Array, Array]:
        log_bound = pt.log(PyTensor.maximum(self.bound(PyTensor, earlier), 1e-300))
        log_rise = pt.softplus(self.power * (log_bound - free)) / self.power
        return pt.exp(free + log_rise), free - (self.power - 1) * log_rise


class PastEdge(Conditional):
    """Stretches a value's coordinate near an edge that the posterior seldom crosses.

    More than about one posterior standard deviation past the edge, the free number is the value
    itself. Nearer, it is logarithmic in the distance, as if the edge were a bound. Short of the
    edge it is linear again, in steps of the edge's `thickness`, so that every value is reached.
    A `positive` value is measured on the log scale.
    """

    name = "stretched"

    def __init__(
        self, edge: Edge, thickness: float, positive: bool, pilot: np.ndarray, earlier: Parameters
    ) -> None:
        """`thickness` is negative if the posterior lies below the edge."""
        self.edge, self.positive = edge, positive
        thickness = thickness / np.median(pilot) if positive else thickness
        self.width = np.copysign(max(self._measured(NumPy, pilot).std(), abs(thickness)), thickness)
        self.least_slope = thickness / self.width
        super().__init__(pilot, earlier)

    def _measured(self, xp: Namespace, value: Array) -> Array:
        return xp.log(value) if self.positive else value

    def _free(self, xp: Namespace, value: Array, earlier: dict[str, Array]) -> Array:
        edge = self._measured(xp, self.edge(xp, earlier))
        distance = (self._measured(xp, value) - edge) / self.width + self.least_slope
        slope = xp.minimum(xp.maximum(distance, self.least_slope), 1.0)
        return edge + self.width * (xp.log(slope) + (distance - slope) / slope)

    def _from_free(self, free: Array, earlier: dict[str, Array]) -> tuple[Array, Array]:
        edge = self._measured(PyTensor, self.edge(PyTensor, earlier))
        steps = (free - edge) / self.width
        log_slope = PyTensor.minimum(PyTensor.maximum(steps, np.log(self.least_slope)), 0.0)
        distance = pt.exp(log_slope) * (1 + steps - log_slope)
        value = edge + self.width * (distance - self.least_slope)
        return (pt.exp(value), log_slope + value) if self.positive else (value, log_slope)
