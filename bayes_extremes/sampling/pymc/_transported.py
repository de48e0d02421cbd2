"""The PyMC model that `fit` samples: the posterior in coordinates that a transport straightens."""

import itertools
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pytensor.tensor as pt

from bayes_extremes.likelihood import Problem, Target
from bayes_extremes.likelihood.core import Softness, log_constraint
from bayes_extremes.likelihood.numerics import data_of, map_data
from bayes_extremes.sampling._adaptation import adapt
from bayes_extremes.sampling._transport import Transport
from bayes_extremes.sampling.pymc._namespace import PyTensor
from bayes_extremes.sampling.pymc._stack import pm

_log = logging.getLogger("bayes_extremes")

Result = TypeVar("Result")


def printed_or_ordinary(make: Callable[[bool], Result]) -> Result:
    """``make(printed=True)``, and if that fails for any reason, ``make(printed=False)``."""
    try:
        return make(True)
    except Exception as error:  # A change in PyTensor or Numba can raise anything.
        reason = f"{type(error).__name__}: {error}"
    _log.warning(
        "The quick way to compile does not work here (%s). Compiling in the ordinary way, which "
        "can take minutes and gives the same posterior. sampler='direct' compiles nothing.",
        reason.partition("\n")[0],
    )
    return make(False)


@dataclass(frozen=True)
class TransportedTarget:
    """All that the model is built from. Without a `softness` its constraints are hard."""

    target: Target
    transport: Transport
    softness: Softness | None

    def _leaves(self) -> tuple[list[float], list[np.ndarray]]:
        leaves = data_of(self)
        constants = [leaf for leaf in leaves if not np.ndim(leaf)]
        return constants, [leaf for leaf in leaves if np.ndim(leaf)]

    def data(self) -> np.ndarray:
        """The constants, where each array starts and ends, then the arrays.

        With all data in one vector, nutpie's wrapper is the same for every model and quick to
        compile.
        """
        constants, arrays = self._leaves()
        edges = len(constants) + len(arrays) + 1 + np.cumsum([0, *map(len, arrays)])
        return np.concatenate([constants, edges, *arrays], dtype=float)

    def log_density(self, standard: np.ndarray) -> np.ndarray:
        """The model's log density at an array of points, by NumPy."""
        coordinates, log_jacobian = self.transport(standard)
        return self.target.log_density(coordinates, self.softness) + log_jacobian

    def build(self, printed: bool, problem: Problem | None = None) -> Any:
        """The model; given the `problem`, with the user's parameters as named variables."""
        with pm.Model(model=None) as model:
            data = pm.Data("data", self.data())
            standard = pm.Flat("coordinates", shape=self.transport.size)
            if printed:
                operators = self.operators(problem)
                values = {name: each(standard, data)[0] for name, each in operators.items()}
            else:
                values = self._ordinary_graph(standard, data, problem)
            pm.Potential("log_posterior", values.pop("log_posterior"))
            for name, value in values.items():
                pm.Deterministic(name, value)
        return model

    def operators(self, problem: Problem | None = None) -> dict[str, Any]:
        """The log posterior and the parameters, each printed as one kernel."""
        from bayes_extremes.sampling.pymc._fused import Fused

        numbers, vectors = self._leaves()
        constants, arrays = [pt.dscalar() for _ in numbers], [pt.dvector() for _ in vectors]
        standard = [pt.dscalar() for _ in range(self.transport.size)]
        values = self._graph(standard, constants, arrays, problem)
        return {name: Fused(standard, constants, arrays, value) for name, value in values.items()}

    def _ordinary_graph(self, standard: Any, data: Any, problem: Problem | None) -> dict[str, Any]:
        constants, arrays = self._leaves()
        first_edge = len(constants)
        edges = [data[first_edge + i].astype("int64") for i in range(len(arrays) + 1)]
        return self._graph(
            [standard[i] for i in range(self.transport.size)],
            [data[i] for i in range(first_edge)],
            [data[start:end] for start, end in itertools.pairwise(edges)],
            problem,
        )

    def _graph(
        self, standard: list[Any], constants: list[Any], arrays: list[Any], problem: Problem | None
    ) -> dict[str, Any]:
        """The log posterior and the parameters, with these variables in the place of the data."""
        next_constant, next_array = iter(constants), iter(arrays)
        twin = map_data(lambda leaf: next(next_array if np.ndim(leaf) else next_constant), self)
        coordinates, log_jacobian = twin.transport.at(PyTensor, standard)
        found = twin.target.at(PyTensor, coordinates)
        penalty = log_constraint(PyTensor, found.constraints, twin.softness)
        values = {"log_posterior": found.log_density + penalty + log_jacobian}
        if problem is not None:
            values |= problem.report(PyTensor, found.parameters)
        return values


def transported_model(problem: Problem) -> Any:
    """The model of `build_model`."""
    target = problem.target()
    transported = TransportedTarget(target, adapt(target).transport, None)
    return printed_or_ordinary(lambda printed: transported.build(printed, problem))
