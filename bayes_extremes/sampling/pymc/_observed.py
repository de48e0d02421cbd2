"""The sample as the observed variable of a PyMC model."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from pytensor.graph import ancestors

from bayes_extremes.common import FitWarning, warn
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.core import (
    Constraint,
    LamMargins,
    Terms,
    constrains_lam,
    positions_in,
    shape_margin,
)
from bayes_extremes.sampling.pymc._custom import Given, custom_variable, penalty
from bayes_extremes.sampling.pymc._namespace import PyTensor, elementwise
from bayes_extremes.sampling.pymc._stack import pm
from bayes_extremes.sampling.pymc._transforms import AboveBound


@dataclass(frozen=True)
class Observed:
    """The sample as a PyMC variable. Its log density is the likelihood's `pointwise`."""

    problem: Problem
    pilot: Parameters

    @property
    def name(self) -> str:
        return type(self.problem.model).__name__

    def variable(self, parameters: Given) -> Array:
        values = self.problem.sample.values
        options = {"observed": np.array(values), "dims": "observation"}
        return custom_variable(
            "value", self, parameters, self.log_density, lambda _: values.mean(), **options
        )

    def draw(self, given: Given, size: Any) -> Array:
        rows = self.problem.distinct_rows
        tail = self.problem.structure.tail(PyTensor, given, rows)
        return self.problem.observations.quantile(tail, rows.threshold, pm.Uniform.dist(size=size))

    def log_density(self, x: Array, given: Given) -> Array:
        self._warn_of_other_values(x, given["scale"])
        likelihood = self.problem.likelihood
        own = replace(likelihood.own, levels=(x,), rows=self.problem.distinct_rows)
        shared = self._log_constraints(given)
        for group in likelihood.shared:
            shared = shared + PyTensor.total(self._terms(group, given), group.weight)
        return self._terms(own, given) + shared / len(self.problem.sample)

    def _terms(self, group: Terms, given: Given) -> Array:
        tail, count = group.tail(PyTensor, self.problem.structure, given), len(group.levels)

        def term(*arrays: Array) -> Array:
            positions = positions_in(tail.with_arrays(arrays[count:]), arrays[:count])
            return group.kind.checked_log_likelihood(PyTensor, *positions)

        arrays = (*group.levels, *tail.arrays.values())
        return elementwise(term, *arrays, name=type(group.kind).__name__)

    def _margins(self, xp: Namespace, given: Given) -> list[Constraint]:
        problem = self.problem
        constraints: list[Constraint] = []
        tail = problem.structure.tail(xp, given, problem.distinct_rows)
        if problem.spec.lam_ends[0] < 0 and constrains_lam(tail.sign):
            constraints.append(LamMargins(tail.lam[..., 0], -xp.largest(-shape_margin(tail))))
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
        other = hasattr(x, "data") and not np.array_equal(x.data, self.problem.sample.values)
        if other and any(AboveBound.name in str(each.name) for each in ancestors([scale])):
            warn(
                "'value' is observed at other values than the sample's, whose support the "
                "transform of scale still follows. Sampling would cut off part of the posterior. "
                "Make a sample of the new values, and call be.pymc.model on that.",
                FitWarning,
            )
