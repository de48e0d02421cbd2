"""Draws of one model's parameters, which is what a posterior and a prior have in common.

`Predictions` answers the questions from its draws, and lays them out as ArviZ takes them, with a
replicated sample for each draw.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayes_extremes.common import inference_data
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.posterior import _lazy
from bayes_extremes.results import OneModelQuestions, unit_attrs


@dataclass(frozen=True, eq=False, repr=False)
class Predictions(OneModelQuestions):
    """Draws of a model's parameters, and the questions that they answer."""

    _problem: Problem
    _free: dict[str, np.ndarray]
    """The free parameters over chain and draw."""
    _seed: int
    """The seed of the replicated samples."""

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        """The numbers of chains and of draws in each."""
        return self._free["scale"].shape

    @cached_property
    def _points(self) -> Parameters:
        return {name: draws.ravel() for name, draws in self._free.items()}

    def _by_chain(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(*self._shape, -1)

    @cached_property
    def _reported(self) -> dict[str, np.ndarray]:
        """The parameters as the user sees them, over chain and draw."""
        with np.errstate(all="ignore"):
            return self._problem.report(NumPy, self._free)

    def _for_arviz(self, **groups: xr.Dataset) -> Any:
        """Add the ``observed_data`` to these groups, in the form that the installed ArviZ takes."""
        values = self._problem.observations.values.copy()
        observed = xr.Dataset(
            {"value": ("observation", values, unit_attrs(self.sample))},
            coords={"observation": np.arange(len(self.sample))},
        )
        return inference_data(groups | {"observed_data": observed})

    @property
    def _coords(self) -> dict[str, np.ndarray]:
        return {"chain": np.arange(self._shape[0]), "draw": np.arange(self._shape[1])}

    def _dataset(self, variables: dict[str, np.ndarray]) -> xr.Dataset:
        """Label copies of arrays that are over chain and draw."""
        return xr.Dataset(
            {name: (("chain", "draw"), values.copy()) for name, values in variables.items()},
            coords=self._coords,
        )

    def _by_observation(self, rows: _lazy.ByDraw, count: int, attrs: dict[str, str]) -> xr.Dataset:
        """Label a function's `count` values for each draw. A large array is computed as read."""
        values = _lazy.by_observation(rows, (*self._shape, count))
        return xr.Dataset(
            {"value": xr.Variable(("chain", "draw", "observation"), values, attrs)},
            coords=self._coords | {"observation": np.arange(count)},
        )

    def _draws_at(self, positions: np.ndarray) -> Parameters:
        """Return the draws at these positions among those of all chains."""
        return {name: draws[positions] for name, draws in self._points.items()}

    def _replicates(self) -> xr.Dataset:
        """Return a sample simulated under each draw, and rounded as the record was."""
        size = len(self.sample)

        def simulate(positions: np.ndarray) -> np.ndarray:
            # Each draw has its own stretch of one stream, whichever draws are asked for.
            uniform = []
            for run in np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1):
                stream = np.random.PCG64(self._seed).advance(int(run[0]) * size)
                uniform.append(np.random.Generator(stream).random((len(run), size)))
            exact = self._problem.quantile(self._draws_at(positions), 1 - np.concatenate(uniform))
            return self._problem.observations.recorded(NumPy, exact)

        return self._by_observation(simulate, size, unit_attrs(self.sample))
