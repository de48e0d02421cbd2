"""Sampling with nutpie's NUTS, in coordinates that a transport has straightened.

The PyMC model has one flat vector of standard coordinates, and the log posterior as a potential.
All its numbers are PyMC data, so one compiled model serves every sample of the same structure. The
log posterior is *printed* as one kernel if possible, and otherwise compiled in the ordinary way.

A hard constraint is a wall, at which NUTS diverges, so the constraints are made soft. Inside them
the softened posterior is the true one, so dropping the draws that fall outside is exact.
"""

import itertools
import logging
import math
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pytensor.tensor as pt

from bayes_extremes.common import FitError
from bayes_extremes.likelihood import Problem, Target
from bayes_extremes.likelihood.core import Softness, log_constraint
from bayes_extremes.likelihood.numerics import data_of, map_data, structure_of
from bayes_extremes.models.formula import portable_name
from bayes_extremes.sampling._importance import (
    fit_transport,
    normalised_weights,
    quasi_random_points,
    resample,
    weigh,
)
from bayes_extremes.sampling._runs import Draws, check_nuts_memory
from bayes_extremes.sampling._transport import Transport
from bayes_extremes.sampling.pymc._namespace import PyTensor
from bayes_extremes.sampling.pymc._stack import nutpie, pm

Result = TypeVar("Result")

# nutpie's names for the statistics kept, and ArviZ's.
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "logp": "lp",
}
# The importance sample that sizes the soft constraints, and foretells the draws that they lose.
_PILOT_POINTS = 1024
# A margin's gradient is measured at this many of those points, by differences over this step.
_GRADIENT_POINTS, _GRADIENT_STEP = 16, 1e-3
# A soft constraint's width in posterior sds. A narrower one loses fewer draws, and diverges more.
_SOFT_WIDTH = 0.35
# With constraints, a chain is longer than it seems to need by this factor and this many draws.
_SPARE_FACTOR, _SPARE_DRAWS = 1.1, 50
# It is sized as if at least this share of draws were allowed, and is run at most this many times.
_LEAST_ALLOWED_SHARE, _MOST_RUNS = 0.1, 4

_log = logging.getLogger("bayes_extremes")
_compiled: dict[Hashable, Any] = {}
_compiling = threading.Lock()


@dataclass(frozen=True)
class TransportedTarget:
    """A posterior in a transport's standard coordinates, from which the PyMC model is built.

    Without a `softness` its constraints are hard.
    """

    target: Target
    transport: Transport
    softness: Softness | None

    def _constants_and_arrays(self) -> tuple[list[float], list[np.ndarray]]:
        leaves = data_of(self)
        constants = [leaf for leaf in leaves if not np.ndim(leaf)]
        return constants, [leaf for leaf in leaves if np.ndim(leaf)]

    def data(self) -> np.ndarray:
        """Pack all numbers in one vector: the constants, the arrays' boundaries, then the arrays.

        With all data in one vector, nutpie's wrapper is the same for every model and quick to
        compile.
        """
        constants, arrays = self._constants_and_arrays()
        edges = len(constants) + len(arrays) + 1 + np.cumsum([0, *map(len, arrays)])
        return np.concatenate([constants, edges, *arrays], dtype=float)

    def log_density(self, standard: np.ndarray) -> np.ndarray:
        """Return the model's log density at an array of points, computed by NumPy."""
        coordinates, log_jacobian = self.transport(standard)
        return self.target.log_density(coordinates, self.softness) + log_jacobian

    def build(self, printed: bool, problem: Problem | None = None) -> Any:
        """Return the PyMC model. Given the `problem`, it also names the reported parameters."""
        with pm.Model(model=None) as model:
            data = pm.Data("data", self.data())
            standard = pm.Flat("coordinates", shape=self.transport.size)
            if printed:
                operators = self.operators(problem)
                values = {name: operator(standard, data)[0] for name, operator in operators.items()}
            else:
                values = self._ordinary_graph(standard, data, problem)
            pm.Potential("log_posterior", values.pop("log_posterior"))
            for name, value in values.items():
                pm.Deterministic(portable_name(name), value)
        return model

    def operators(self, problem: Problem | None = None) -> dict[str, Any]:
        """Return the log posterior and any reported parameters, each printed as one kernel."""
        # Imported here, so that a failure leads to ordinary compiling.
        from bayes_extremes.sampling.pymc._fused import Fused

        numbers, vectors = self._constants_and_arrays()
        constants, arrays = [pt.dscalar() for _ in numbers], [pt.dvector() for _ in vectors]
        standard = [pt.dscalar() for _ in range(self.transport.size)]
        values = self._graph(standard, constants, arrays, problem)
        return {name: Fused(standard, constants, arrays, value) for name, value in values.items()}

    def _ordinary_graph(self, standard: Any, data: Any, problem: Problem | None) -> dict[str, Any]:
        """Return `_graph` with its inputs read from the two vectors, for ordinary compiling."""
        constants, arrays = self._constants_and_arrays()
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
        """Return the log posterior and any reported parameters, with variables for all the data."""
        next_constant, next_array = iter(constants), iter(arrays)
        symbolic = map_data(lambda leaf: next(next_array if np.ndim(leaf) else next_constant), self)
        coordinates, log_jacobian = symbolic.transport.at(PyTensor, standard)
        evaluation = symbolic.target.at(PyTensor, coordinates)
        penalty = log_constraint(PyTensor, evaluation.constraints, symbolic.softness)
        values = {"log_posterior": evaluation.log_density + penalty + log_jacobian}
        if problem is not None:
            values |= problem.report(PyTensor, evaluation.parameters)
        return values


def transported_model(problem: Problem) -> Any:
    """Return the PyMC model of `build_model`, with hard constraints and named parameters."""
    target = problem.target()
    transported = TransportedTarget(target, fit_transport(target).transport, None)
    return _printed_or_ordinary(lambda printed: transported.build(printed, problem))


def prepare_nuts(
    target: Target, draws: int, chains: int, tune: int, progress: bool
) -> Callable[[np.random.Generator, float, int], Draws]:
    """Fit the transport, and return ``run(rng, target_accept, thinning)``, which runs NUTS."""
    transport = fit_transport(target).transport
    softness: Softness = ()
    allowed_share = 1.0
    if target.constraints_at(target.coordinates.starts()[:, :1]):
        softness = _constraint_widths(target, transport)
        transport = fit_transport(target, softness, transport).transport
        points = quasi_random_points(transport.size, _PILOT_POINTS)
        coordinates, log_weights = weigh(target, transport, points, softness)
        allowed = np.isfinite(target.evaluate(coordinates)[0])
        # A share of exactly 1 is kept for models without constraints, which need no spare draws.
        allowed_share = min(float(normalised_weights(log_weights)[allowed].sum()), 0.999)
    options = {"chains": chains, "tune": tune, "progress_bar": progress}
    transported = TransportedTarget(target, transport, softness)
    return partial(_sample, transported, allowed_share, draws, options)


def _constraint_widths(target: Target, transport: Transport) -> Softness:
    """Return a width for each constraint's margins that is about one step of NUTS.

    It is proportional to the root mean square of the margin's gradient in standard coordinates,
    over points where the posterior lies.
    """
    size = transport.size
    points = quasi_random_points(size, _PILOT_POINTS)
    _, log_weights = weigh(target, transport, points)
    likely = points[:, resample(log_weights, _GRADIENT_POINTS)]
    steps = np.concatenate([np.zeros((size, 1)), _GRADIENT_STEP * np.eye(size)], axis=1)
    coordinates, _ = transport((likely[:, :, None] + steps[:, None, :]).reshape(size, -1))

    def width(margin: np.ndarray) -> float:
        values = margin.reshape(_GRADIENT_POINTS, -1)
        gradients = np.linalg.norm(values[:, 1:] - values[:, :1], axis=1) / _GRADIENT_STEP
        # A constant margin still needs a width to divide by.
        return max(_SOFT_WIDTH * float(np.sqrt(np.mean(gradients**2))), 1e-9)

    return tuple(tuple(map(width, margins)) for margins in target.constraints_at(coordinates))


def _sample(
    transported: TransportedTarget,
    allowed_share: float,
    draws: int,
    options: dict[str, Any],
    rng: np.random.Generator,
    target_accept: float,
    thinning: int,
) -> Draws:
    """Run NUTS until each chain has `draws` thinned draws that satisfy the constraints."""
    model, needed = _compiled_model(transported), draws * thinning
    for _ in range(_MOST_RUNS):
        length = needed
        if allowed_share != 1:
            share = max(allowed_share, _LEAST_ALLOWED_SHARE)
            length = math.ceil(_SPARE_FACTOR * needed / share) + _SPARE_DRAWS
        check_nuts_memory(
            transported.transport.size, draws, options["chains"], options["tune"], length // draws
        )
        seed = int(rng.integers(2**63))
        standard, stats = _run_nutpie(
            model, draws=length, seed=seed, target_accept=target_accept, **options
        )
        coordinates, _ = transported.transport(standard.mT)
        log_density, parameters = transported.target.evaluate(coordinates)
        allowed = np.isfinite(log_density)
        fewest = int(allowed.sum(axis=1).min())
        if fewest >= needed:
            kept = np.argsort(~allowed, axis=1, kind="stable")[:, thinning - 1 : needed : thinning]
            # A divergence at a dropped draw is charged to the next one kept.
            divergences = np.take_along_axis(np.cumsum(stats["diverging"], axis=1), kept, axis=1)
            parameters, stats = (
                {name: np.take_along_axis(values, kept, axis=1) for name, values in group.items()}
                for group in (parameters, stats)
            )
            return Draws(parameters, stats | {"diverging": np.diff(divergences, prepend=0) > 0})
        allowed_share = 0.9 * fewest / length  # A tenth under the worst chain's, to be safe.
    raise FitError(
        "Nearly all draws break a constraint: the data pull against the end of a prior, or towards "
        "a negative lambda with a heavy tail. Widen the priors, or use box_cox=(0, 4)."
    )


def _run_nutpie(model: Any, **options: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the standard coordinates, over chain, draw and dimension, and the statistics."""
    try:
        # A blocking call would answer Ctrl-C with a short trace, as if it had finished.
        running = nutpie.sample(model, save_warmup=False, blocking=False, **options)
        try:
            trace = running.wait()
        except KeyboardInterrupt:
            running.cancel()
            raise
    except RuntimeError as error:
        raise FitError(f"NUTS failed: {error}. Check the data and the priors.") from error
    stats = trace["sample_stats"]
    kept = {arviz_name: stats[name].to_numpy() for name, arviz_name in _STATS.items()}
    return trace["posterior"]["coordinates"].to_numpy(), kept


def _compiled_model(transported: TransportedTarget) -> Any:
    """Return nutpie's model with this data, compiling it only if its structure is new."""
    key = structure_of(transported)
    with _compiling:
        if key not in _compiled:
            _compiled[key] = _printed_or_ordinary(partial(_compile, transported))
    return _compiled[key].with_data(data=transported.data())


def _compile(transported: TransportedTarget, printed: bool) -> Any:
    """Compile the model for nutpie, and check a printed kernel against NumPy on a short run."""
    model = nutpie.compile_pymc_model(transported.build(printed))
    if printed:
        # An operation that kept its name and changed its meaning would print without an error.
        standard, stats = _run_nutpie(model, chains=1, tune=10, draws=4, seed=0, progress_bar=False)
        expected = transported.log_density(standard.mT)
        if not np.allclose(stats["lp"], expected, rtol=1e-6, atol=1e-4):
            raise ArithmeticError("the printed kernel disagrees with NumPy")
    return model


def _printed_or_ordinary(make: Callable[[bool], Result]) -> Result:
    """Return ``make(printed=True)``, or if that fails for any reason, ``make(printed=False)``."""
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
