"""The PyMC model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_extremes.models._problem import Problem
from bayes_extremes.models._target import Fence, Target, log_constraint
from bayes_extremes.models._tree import data_of, map_data
from bayes_extremes.sampling._fused import Fused
from bayes_extremes.sampling._kernel import packed
from bayes_extremes.sampling._namespace import PyTensor
from bayes_extremes.sampling._stack import pm
from bayes_extremes.sampling._transport import Transport


@dataclass(frozen=True)
class Blueprint:
    """All that a PyMC model is built from. Without a fence its constraints are hard."""

    target: Target
    transport: Transport
    fence: Fence | None

    def data(self) -> dict[str, np.ndarray]:
        """The value of the model's one data container."""
        leaves = data_of(self)
        constants, arrays = ([leaf for leaf in leaves if np.ndim(leaf) == n] for n in (0, 1))
        return {"data": packed(constants, arrays)}

    def build(self, problem: Problem | None = None) -> Any:
        """The model; given the `problem`, with the user's parameters as named variables."""
        operators = self.operators(problem)
        with pm.Model(model=None) as model:
            data = [pm.Data(name, values) for name, values in self.data().items()]
            standard = pm.Flat("coordinates", shape=self.transport.size)
            for name, operator in operators.items():
                kind = pm.Potential if name == "log_posterior" else pm.Deterministic
                kind(name, operator(standard, *data)[0])
        return model

    def operators(self, problem: Problem | None = None) -> dict[str, Fused]:
        """The log posterior and the parameters, as functions of the coordinates and the data."""
        twin = map_data(lambda leaf: pt.dvector() if np.ndim(leaf) else pt.dscalar(), self)
        variables: list[Any] = []
        map_data(lambda _, variable: variables.append(variable), self, twin)
        constants, arrays = ([v for v in variables if v.ndim == ndim] for ndim in (0, 1))
        standard = [pt.dscalar() for _ in range(self.transport.size)]

        coordinates, log_jacobian = twin.transport.at(PyTensor, standard)
        point, log_prior = twin.target.at(PyTensor, coordinates)
        log_prior = log_prior + log_constraint(PyTensor, point.constraints, twin.fence)
        values = {"log_posterior": point.log_likelihood + log_prior + log_jacobian}
        if problem is not None:
            values |= problem.report(PyTensor, point.parameters)
        return {name: Fused(standard, constants, arrays, value) for name, value in values.items()}
