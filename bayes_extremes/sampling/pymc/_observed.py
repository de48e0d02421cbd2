"""The sample as the observed variable of a PyMC model."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import ancestors

from bayes_extremes.common import FitWarning, ModelError, warn
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import Parameters, Problem, box_cox
from bayes_extremes.likelihood.core import Constraint, TermGroup, locate_levels, shape_margin
from bayes_extremes.sampling.pymc._custom import Given, custom_variable, penalty
from bayes_extremes.sampling.pymc._namespace import PyTensor, elementwise
from bayes_extremes.sampling.pymc._stack import pm
from bayes_extremes.sampling.pymc._transforms import AboveBound


@dataclass(frozen=True)
class Observed:
    """The sample as a PyMC variable. Its log density is the problem's `pointwise`."""

    problem: Problem
    pilot: Parameters

    @property
    def name(self) -> str:
        return type(self.problem.model).__name__

    def add_to_model(self, parameters: Given) -> None:
        """Add ``value`` for the gauged units, and ``history`` for any historic years."""
        observations = self.problem.observations
        self._variable("value", "observation", self, observations.values, parameters)
        if len(observations.history_years):
            history = _History(self.problem, self.pilot)
            self._variable("history", "historic_year", history, history.observed, parameters)

    @staticmethod
    def _variable(name: str, dim: str, law: "Observed", values: np.ndarray, given: Given) -> None:
        options = {"observed": np.array(values), "dims": dim}
        custom_variable(name, law, given, law.log_density, lambda _: values.mean(), **options)

    def draw(self, given: Given, size: Any) -> Array:
        observations, rows = self.problem.observations, self.problem.distinct_rows
        tail = self.problem.structure.tail(PyTensor, given, rows)
        true = observations.quantile(tail, rows.threshold, pm.Uniform.dist(size=size))
        return observations.recorded(PyTensor, true)

    def log_density(self, x: Array, given: Given) -> Array:
        problem, pointwise = self.problem, self.problem.pointwise
        shared = self._log_constraints(given)
        for group in pointwise.shared:
            shared = shared + PyTensor.total(self._terms(group, given), group.weight)
        if len(pointwise.individual) == 1 and problem.observations.is_exact:
            self._warn_of_other_values(x, given["scale"])
            own = replace(pointwise.individual[0].terms, levels=(x,), rows=problem.distinct_rows)
            return self._terms(own, given) + shared / pointwise.gauged
        by_unit = self._by_unit(x, problem.observations.values, range(pointwise.gauged), given)
        return by_unit + shared / pointwise.gauged

    def _by_unit(self, x: Array, observed: np.ndarray, units: range, given: Given) -> Array:
        """The terms of these units. One number does not say all that is known of each."""
        if _is_other_data(x, observed):
            raise ModelError(
                "For a sample with rounding, bounds, history or several events a block, the log "
                "density is known only at the sample itself. Make a sample of the other values, "
                "and call be.pymc.model on that."
            )
        total = pt.zeros(len(units))
        for group in self.problem.pointwise.individual:
            wanted = group.take(
                (group.observation >= units.start) & (group.observation < units.stop)
            )
            if len(wanted.observation):
                total = total[wanted.observation - units.start].inc(
                    self._terms(wanted.terms, given)
                )
        # The product with 0 ties the result to x, as PyMC expects.
        return total + 0 * x

    def _terms(self, group: TermGroup, given: Given) -> Array:
        tail, count = group.tail(PyTensor, self.problem.structure, given), len(group.levels)

        def term(*arrays: Array) -> Array:
            positions = locate_levels(tail.with_arrays(arrays[count:]), arrays[:count])
            return group.kind.checked_log_likelihood(PyTensor, *positions)

        arrays = (*group.levels, *tail.arrays.values())
        return elementwise(term, *arrays, name=type(group.kind).__name__)

    def _margins(self, xp: Namespace, given: Given) -> list[Constraint]:
        problem = self.problem
        constraints: list[Constraint] = []
        rows = problem.regression.all_rows if problem.varies else problem.distinct_rows
        tail = problem.structure.tail(xp, given, rows)
        if problem.spec.lam_ends[0] < 0 and box_cox.constrains_lam(tail.sign):
            constraints.append(
                box_cox.LamMargins(tail.lam[..., 0], -xp.largest(-shape_margin(tail)))
            )
        if problem.structure.limits_shift:
            constraints.append((1 - problem.pointwise.likelihood().shift_reach(xp, given),))
        if "shape" in given:
            shape, (low, high) = problem.structure.baseline(given, None).shape, problem.shape_bounds
            constraints.append((xp.minimum(shape - low, high - shape),))
        return constraints

    def _log_constraints(self, given: Given) -> Array:
        total = 0.0
        for margins, drawn in zip(
            self._margins(PyTensor, given), self._margins(NumPy, self.pilot), strict=True
        ):
            scaled = [x / (np.std(each) or 1e-9) for x, each in zip(margins, drawn, strict=True)]
            total = total + penalty(reduce(PyTensor.maximum, scaled))
        return total

    def _warn_of_other_values(self, x: Array, scale: Array) -> None:
        other = _is_other_data(x, self.problem.observations.values)
        if other and any(AboveBound.name in str(each.name) for each in ancestors([scale])):
            warn(
                "'value' is observed at other values than the sample's, whose support the "
                "transform of scale still follows. Sampling would cut off part of the posterior. "
                "Make a sample of the new values, and call be.pymc.model on that.",
                FitWarning,
            )


class _History(Observed):
    """The historic years. Each is observed at its most extreme event, or else at its threshold."""

    @property
    def observed(self) -> np.ndarray:
        observations = self.problem.observations
        positions, events = observations.events
        order = np.argsort(observations.sample.sign * events.typical)
        values = observations.history_thresholds.astype(float)
        values[positions[order]] = events.typical[order]
        return values

    def draw(self, given: Given, size: Any) -> Array:
        """Each year's most extreme value, or the threshold if nothing passes it."""
        problem, observations = self.problem, self.problem.observations
        assert problem.regression.history_rows is not None
        tail = problem.structure.tail(PyTensor, given, problem.regression.history_rows)
        largest, sign = tail.level(pm.Exponential.dist(1.0, size=size)), problem.sample.sign
        listed = sign * PyTensor.maximum(sign * largest, sign * observations.history_thresholds)
        floor = problem.sample.floor
        return listed if floor is None else PyTensor.maximum(listed, floor)

    def log_density(self, x: Array, given: Given) -> Array:
        pointwise = self.problem.pointwise
        return self._by_unit(x, self.observed, range(pointwise.gauged, pointwise.count), given)


def _is_other_data(x: Array, observed: np.ndarray) -> bool:
    return hasattr(x, "data") and not np.array_equal(x.data, observed)
