"""The PyMC model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_extremes.distributions._namespace import Array
from bayes_extremes.models._problem import Problem
from bayes_extremes.models._target import Fence, Target, log_constraint
from bayes_extremes.models._tree import data_of, map_data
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
        """The values for the model's data containers: single numbers share one."""
        leaves = data_of(self)
        arrays = [np.array(leaf, dtype=float, order="C") for leaf in leaves if np.ndim(leaf)]
        constants = np.array([leaf for leaf in leaves if not np.ndim(leaf)], dtype=float)
        return {"constants": constants} | {f"array_{i}": array for i, array in enumerate(arrays)}

    def build(self, problem: Problem | None = None) -> Any:
        """The model; given the `problem`, with the user's parameters as named variables."""
        with pm.Model(model=None) as model:
            symbolic = self._with_containers()
            standard = pm.Flat("coordinates", shape=self.transport.mean.shape[0])
            coordinates, log_jacobian = symbolic.transport(PyTensor, standard[:, None])
            point, log_prior = symbolic.target.at(
                PyTensor, [coordinates[i, 0] for i in range(self.transport.mean.shape[0])]
            )
            log_prior += log_constraint(PyTensor, point.constraints, symbolic.fence)
            pm.Potential("prior", log_prior + log_jacobian[0])
            pm.Potential("likelihood", point.log_likelihood)
            if problem is not None:
                for name, value in problem.report(PyTensor, point.parameters).items():
                    pm.Deterministic(name, value)
        return model

    def _with_containers(self) -> "Blueprint":
        data = self.data()
        constants = pm.Data("constants", data.pop("constants"))
        arrays, positions = iter(data.items()), iter(range(len(data_of(self))))
        columns = {id(leaf) for leaf in data_of(self.transport)}

        def container(leaf: Array) -> Array:
            if not np.ndim(leaf):
                return constants[next(positions)]
            # The transport's shapes follow from the structure, and some must broadcast.
            variable = pm.Data(*next(arrays))
            return PyTensor.fix_shape(variable, leaf.shape) if id(leaf) in columns else variable

        return map_data(container, self)
