"""Transforms of the parameters in `be.pymc.model`. They change NUTS's speed, not the posterior.

Each is scaled by a *pilot*, which is a set of rough posterior draws. `Standardised` serves a
parameter between fixed ends. The ends of the scale, and in effect those of a point process's annual
location, move with the other parameters, so they have `Conditional` transforms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_extremes.distributions.formulas import (
    Array,
    Namespace,
    NumPy,
    standardise,
    unstandardise,
)
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.coordinates import logistic
from bayes_extremes.likelihood.core import Structure
from bayes_extremes.models import Baseline
from bayes_extremes.sampling.pymc._namespace import PyTensor, as_one_node
from bayes_extremes.sampling.pymc._stack import pm

Edge = Callable[[Namespace, dict[str, Array]], Array]
"""A limit on one parameter, as a function of earlier ones."""

# A regression on an earlier parameter levels off this many pilot sds out, so that a value far from
# the pilot's, as from pm.do, does no harm.
_LINEAR_SDS = 20
# The bend near the scale's bound is this many times as wide as the log scale's residual sd.
_BEND_WIDTH = 1.5
# With a log rate of peaks under this, a year's location is too near the threshold for a ridge.
_LEAST_LOG_RATE = 0.5
# The range of shapes around 0 over which a ridge's wall fades out.
_FADE = 0.03


class Standardised(pm.distributions.transforms.Transform):
    """Maps a parameter between fixed ends to the whole line, with about mean 0 and variance 1.

    PyMC starts each chain up to 1 away from its first point, whatever the units of the data.
    """

    name = "standardised"
    ndim_supp = 0

    def __init__(self, low: float, high: float, pilot: np.ndarray) -> None:
        self.low, self.high = np.float64(low), np.float64(high)
        unbounded = self._unbounded(NumPy, pilot)
        self.centre, self.unit = np.median(unbounded), unbounded.std()

    def _unbounded(self, xp: Namespace, value: Array) -> Array:
        """Return the value itself, the log of its distance to one end, or its logit between two."""
        if np.isinf(self.low) and np.isinf(self.high):
            return value
        above = xp.log(value - self.low) if np.isfinite(self.low) else 0.0
        return above - xp.log(self.high - value) if np.isfinite(self.high) else above

    def _value_and_log_jacobian(self, coordinate: Array) -> tuple[Array, Array]:
        """Return the parameter at a coordinate, and the log of its derivative."""
        unbounded, log_unit = self.centre + self.unit * coordinate, np.log(self.unit)
        if np.isfinite(self.low) and np.isfinite(self.high):
            value, log_derivative = logistic(PyTensor, unbounded, self.low, self.high)
            return value, log_unit + log_derivative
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

    A subclass maps the value to an unbounded number. The coordinate is the standardised residual of
    that number's regression on the earlier parameters. `pilot` and `earlier` hold the rough draws
    that the regression is fitted to.
    """

    ndim_supp = 0

    def __init__(self, pilot: np.ndarray, earlier: Parameters) -> None:
        self.means = {name: values.mean() for name, values in earlier.items()}
        self.sds = {name: values.std() for name, values in earlier.items()}
        self._regress(pilot, earlier)

    def _regress(self, pilot: np.ndarray, earlier: Parameters) -> None:
        """Fit the regression by weighted least squares. `unit` is the residuals' sd."""
        sd = self._relative_sd(NumPy, earlier)
        with np.errstate(all="ignore"):
            unbounded = self._unbounded(NumPy, pilot, earlier) / sd
        usable = np.isfinite(unbounded)  # Rounding can put a draw on a bound itself.
        regressors = [np.ones(len(pilot)), *self._regressors(NumPy, earlier)]
        design = np.column_stack([regressor / sd for regressor in regressors])[usable]
        coefficients = np.linalg.lstsq(design, unbounded[usable])[0]
        self.intercept, *self.slopes = coefficients
        self.unit = (unbounded[usable] - design @ coefficients).std()

    def _relative_sd(self, xp: Namespace, earlier: dict[str, Array]) -> Array:
        """Return the factor by which the residuals' sd varies with the earlier parameters."""
        return np.float64(1)

    @cached_property
    def _node(self) -> Any:
        return as_one_node(self._value_graph, 1 + len(self.means))

    def _unbounded(self, xp: Namespace, value: Array, earlier: dict[str, Array]) -> Array:
        raise NotImplementedError

    def _from_unbounded(self, unbounded: Array, earlier: dict[str, Array]) -> tuple[Array, Array]:
        """Return the value for an unbounded number, and the log of its derivative."""
        raise NotImplementedError

    def _regressors(self, xp: Namespace, earlier: dict[str, Array]) -> list[Array]:
        scores = [(earlier[name] - self.means[name]) / self.sds[name] for name in self.means]
        return [xp.tanh(score / _LINEAR_SDS) for score in scores]

    def _centre(self, earlier: dict[str, Array]) -> Array:
        terms = zip(self.slopes, self._regressors(PyTensor, earlier), strict=True)
        return self.intercept + sum(slope * regressor for slope, regressor in terms)

    def _earlier(self, inputs: Sequence[Any]) -> dict[str, Array]:
        # The variable's size comes before them, and its random generators after.
        return dict(zip(self.means, inputs[1:], strict=False))

    def value_at(self, coordinate: Array, earlier: dict[str, Array]) -> tuple[Array, Array]:
        """Return the value at a coordinate and the log Jacobian, as one node of the graph."""
        value, log_jacobian = self._node(coordinate, *earlier.values())
        return value, log_jacobian

    def _value_graph(self, coordinate: Array, *values: Array) -> tuple[Array, Array]:
        """Return the graph inside that node. `values` are the earlier parameters."""
        earlier = dict(zip(self.means, values, strict=True))
        unit = self.unit * self._relative_sd(PyTensor, earlier)
        value, log_derivative = self._from_unbounded(
            self._centre(earlier) + unit * coordinate, earlier
        )
        return value, pt.log(unit) + log_derivative

    def forward(self, value: Array, *inputs: Any) -> Array:
        earlier = self._earlier(inputs)
        unit = self.unit * self._relative_sd(PyTensor, earlier)
        return (self._unbounded(PyTensor, value, earlier) - self._centre(earlier)) / unit

    def backward(self, value: Array, *inputs: Any) -> Array:
        return self.value_at(value, self._earlier(inputs))[0]

    def log_jac_det(self, value: Array, *inputs: Any) -> Array:
        return self.value_at(value, self._earlier(inputs))[1]


@dataclass(frozen=True)
class Ridge:
    """The shape of the posterior of the annual location and scale, with several peaks a year.

    The number of peaks pins the scale to a narrow, curved ridge, given the location and the shape.
    The scale then cannot make room for the most extreme value, `top`, and the end of the support
    acts as a wall on the location. These formulas take the rate of peaks to be the observed one,
    which will do, since they only guide transforms.
    """

    structure: Structure
    threshold: float
    top: float
    log_rate: float
    least_scale: float
    """A floor for the scale on the ridge, far under any likely scale."""

    @classmethod
    def of(cls, problem: Problem, scales: np.ndarray) -> "Ridge | None":
        """Return the ridge, or None for a model without one. `scales` are the pilot's."""
        family = problem.spec.family
        sample = problem.regression.detrended(problem.observations).sample
        log_rate = np.log(family.blocks_per_year(sample, False) / problem.blocks_per_year)
        if log_rate < _LEAST_LOG_RATE:
            return None
        threshold = np.float64(family.rough_fit(sample, False)["location"])
        top = sample.sign * (sample.sign * sample.values).max()
        return cls(problem.structure, threshold, top, log_rate, scales.min() / 3)

    def _baseline(self, earlier: dict[str, Array]) -> Baseline:
        return self.structure.baseline(earlier | {"scale": None}, None)

    def wall(self, xp: Namespace, earlier: dict[str, Array]) -> Array:
        """Return the location at which the tail ends at `top`; the threshold if it has no end."""
        tail, origin = self._baseline(earlier), self.threshold
        # It lies the share 1 - exp(shape log_rate) of the way from the threshold to the top.
        share = -xp.expm1(-self.log_rate * _FADE * xp.softplus(-tail.shape / _FADE))
        unit = np.float64(1) if tail.lam is None else origin
        to_top = standardise(xp, self.top, origin, unit, tail.lam)
        return unstandardise(xp, share * to_top, origin, unit, tail.lam)

    def log_scale(self, xp: Namespace, earlier: dict[str, Array]) -> Array:
        """Return the log scale at which the rate over the threshold is the observed one."""
        tail = self._baseline(earlier)
        distance = standardise(xp, self.threshold, tail.location, 1.0, tail.lam, tail.sign)
        scale = distance / xp.expm1_over(tail.shape, -self.log_rate)
        return xp.log(xp.maximum(scale, self.least_scale))

    def relative_sd(self, xp: Namespace, earlier: dict[str, Array]) -> Array:
        """Return the ridge's width in the log scale, relative to its width at shape 0."""
        return self.log_rate / xp.expm1_over(self._baseline(earlier).shape, self.log_rate)


class AboveBound(Conditional):
    """Keeps the scale above the least one that has all the data inside the support.

    With that bound b, the scale is ``(s ** p + b ** p) ** (1 / p)``, and log s is unbounded. Far
    from the bound the scale is s; close to it, log s is linear in the log of the gap. The power p
    is such that the bend is a little wider than the scale's spread, given the other parameters.
    """

    name = "supported"

    def __init__(
        self, bound: Edge, ridge: Ridge | None, pilot: np.ndarray, earlier: Parameters
    ) -> None:
        # With an infinite power s is the scale itself, and the first regression gives its spread.
        self.bound, self.ridge, self.power = bound, ridge, np.inf
        super().__init__(pilot, earlier)
        self.power = 1 / (_BEND_WIDTH * self.unit)
        self._regress(pilot, earlier)

    def _regressors(self, xp: Namespace, earlier: dict[str, Array]) -> list[Array]:
        """Add the log scale on any ridge to the regressors."""
        regressors = super()._regressors(xp, earlier)
        return (
            regressors if self.ridge is None else [*regressors, self.ridge.log_scale(xp, earlier)]
        )

    def _relative_sd(self, xp: Namespace, earlier: dict[str, Array]) -> Array:
        return np.float64(1) if self.ridge is None else self.ridge.relative_sd(xp, earlier)

    def _unbounded(self, xp: Namespace, value: Array, earlier: dict[str, Array]) -> Array:
        share = self.bound(xp, earlier) / value
        return xp.log(value) + xp.log1p(-(share**self.power)) / self.power

    def _from_unbounded(self, unbounded: Array, earlier: dict[str, Array]) -> tuple[Array, Array]:
        # The bound may be 0, and its log must be finite.
        log_bound = pt.log(PyTensor.maximum(self.bound(PyTensor, earlier), 1e-300))
        log_rise = pt.softplus(self.power * (log_bound - unbounded)) / self.power
        return pt.exp(unbounded + log_rise), unbounded - (self.power - 1) * log_rise


class PastEdge(Conditional):
    """Stretches a value's coordinate near an edge that the posterior seldom crosses.

    More than about one posterior standard deviation past the edge, the value is left as it is.
    Nearer, it is logarithmic in the distance, as if the edge were a bound. Short of the
    edge it is linear again, in steps of the edge's `thickness`, so that every value is reached.
    A `positive` value is measured on the log scale.
    """

    name = "stretched"

    def __init__(
        self, edge: Edge, thickness: float, positive: bool, pilot: np.ndarray, earlier: Parameters
    ) -> None:
        """Scale the transform. `thickness` is negative if the posterior lies below the edge."""
        self.edge, self.positive = edge, positive
        thickness = thickness / np.median(pilot) if positive else thickness
        self.width = np.copysign(
            max(self._on_working_scale(NumPy, pilot).std(), abs(thickness)), thickness
        )
        self.least_slope = thickness / self.width
        super().__init__(pilot, earlier)

    def _on_working_scale(self, xp: Namespace, value: Array) -> Array:
        return xp.log(value) if self.positive else value

    def _unbounded(self, xp: Namespace, value: Array, earlier: dict[str, Array]) -> Array:
        """Apply the stretch. `distance` is from the edge, in units of `width`."""
        edge = self._on_working_scale(xp, self.edge(xp, earlier))
        distance = (self._on_working_scale(xp, value) - edge) / self.width + self.least_slope
        slope = xp.minimum(xp.maximum(distance, self.least_slope), 1.0)
        return edge + self.width * (xp.log(slope) + (distance - slope) / slope)

    def _from_unbounded(self, unbounded: Array, earlier: dict[str, Array]) -> tuple[Array, Array]:
        """Undo the stretch, and return the value and the log of its derivative."""
        edge = self._on_working_scale(PyTensor, self.edge(PyTensor, earlier))
        steps = (unbounded - edge) / self.width
        log_slope = PyTensor.minimum(PyTensor.maximum(steps, np.log(self.least_slope)), 0.0)
        distance = pt.exp(log_slope) * (1 + steps - log_slope)
        value = edge + self.width * (distance - self.least_slope)
        return (pt.exp(value), log_slope + value) if self.positive else (value, log_slope)
