"""Draws of one model's parameters, from its posterior or its prior, and what they predict.

`Predictions` answers the questions from its draws, and lays them out as ArviZ takes them, with a
replicated sample for each draw. `Fit` builds on it, and so does `PriorPredictive`, which holds
draws from the priors alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayes_extremes.common import (
    ModelError,
    Printed,
    PrintedParts,
    check,
    check_memory,
    inference_data,
)
from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem, bind, warn_of_unused_covariates
from bayes_extremes.models import Model
from bayes_extremes.models.formula import with_portable_names
from bayes_extremes.results import OneModelQuestions, central_interval, unit_attrs

# An array by observation of more numbers than this, 128 MB, is not held in memory.
_LARGEST_IN_MEMORY = 2**24
# It is computed about this many numbers at a time, which bounds the memory of the temporaries.
_NUMBERS_AT_A_TIME = 2**20
# Draws from the prior are rejected where the model does not exist. Each attempt makes this many
# candidates for each draw that is wanted; most priors need only the first.
_CANDIDATES_PER_DRAW = (2, 20, 200)
# A candidate takes the first number of bytes, and the second for each parameter. These are peaks
# measured on models of two to five parameters.
_CANDIDATE_BYTES, _PARAMETER_BYTES = 40, 16

ByDraw = Callable[[np.ndarray], np.ndarray]
"""A function that takes positions among the draws of all chains, and returns a row for each."""


def new_seed(rng: np.random.Generator) -> int:
    """Draw a seed that a double holds exactly, so that any reader of JSON keeps it."""
    return int(rng.integers(2**53))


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
        groups = {name: with_portable_names(group) for name, group in groups.items()}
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

    def _by_observation(self, rows: ByDraw, count: int, attrs: dict[str, str]) -> xr.Dataset:
        """Label a function's `count` values for each draw. A large array is computed as read."""
        lazy = _LazyArray(rows, (*self._shape, count), np.dtype(float))
        is_small = np.prod(lazy.shape) <= _LARGEST_IN_MEMORY
        values = lazy.read((slice(None),) * 3) if is_small else indexing.LazilyIndexedArray(lazy)
        return xr.Dataset(
            {"value": xr.Variable(("chain", "draw", "observation"), values, attrs)},
            coords=self._coords | {"observation": np.arange(count)},
        )

    def _draws_at(self, positions: np.ndarray) -> Parameters:
        """Return the draws at these positions among those of all chains."""
        return {name: draws[positions] for name, draws in self._points.items()}

    def _replicates(self) -> xr.Dataset:
        """Return a sample simulated under each draw, and rounded or capped as the record was."""
        size = len(self.sample)

        def simulate(positions: np.ndarray) -> np.ndarray:
            """Give each draw its own stretch of one random stream, whichever are asked for."""
            uniform = []
            for run in np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1):
                stream = np.random.PCG64(self._seed).advance(int(run[0]) * size)
                uniform.append(np.random.Generator(stream).random((len(run), size)))
            exact = self._problem.quantile(self._draws_at(positions), 1 - np.concatenate(uniform))
            return self._problem.observations.replicated(NumPy, exact)

        return self._by_observation(simulate, size, unit_attrs(self.sample))


@dataclass
class _LazyArray(BackendArray):
    """An array over chain, draw and observation, whose rows are computed as xarray reads them."""

    rows: ByDraw
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self.read
        )

    def read(self, key: tuple[Any, ...]) -> np.ndarray:
        """Compute the values that an integer or a slice for each dimension selects."""
        chains, draws, observations = self.shape
        positions = np.arange(chains * draws).reshape(chains, draws)[key[:2]]
        columns = np.arange(observations)[key[2]]
        values = np.empty((positions.size, *columns.shape))
        step = 1 + _NUMBERS_AT_A_TIME // observations
        for start in range(0, positions.size, step):
            batch = slice(start, start + step)
            values[batch] = self.rows(positions.ravel()[batch])[:, key[2]]
        return values.reshape(positions.shape + columns.shape)


@dataclass(frozen=True, eq=False, repr=False)
class PriorPredictive(Predictions, Printed):
    """Draws from the priors alone, which give return levels and probabilities as a `Fit` does."""

    @cached_property
    def idata(self) -> Any:
        """The groups ``prior``, ``prior_predictive`` and ``observed_data``, for ArviZ."""
        return self._for_arviz(
            prior=self._dataset(self._reported), prior_predictive=self._replicates()
        )

    def summary(self, *, prob: float = 0.95) -> pd.DataFrame:
        """The median ``estimate`` of each parameter, with ``lower`` and ``upper``."""
        draws = np.concatenate(list(self._reported.values()))
        return pd.DataFrame(
            central_interval(draws, self._checked_prob(prob)), index=list(self._reported)
        )

    def _parts(self) -> PrintedParts:
        title = f"Priors of {self.model!r} for {self.sample.description}"
        return [title, "Medians, 95% intervals"], self.summary(), []


def prior_predictive(
    model: Model,
    sample: Sample,
    *,
    covariates: Any = None,
    draws: int = 4000,
    seed: int | np.random.Generator | None = None,
) -> PriorPredictive:
    """Draw from the priors, to see which return levels and samples they hold possible.

    Parameters
    ----------
    model : GEV, PointProcess, GPD or ExtendedGPD
    sample : Maxima or Peaks
        It gives the size, the threshold and the scale of the default priors.
    covariates, seed
        As in `fit`.
    draws : int, default 4000

    Returns
    -------
    PriorPredictive

    Examples
    --------
    >>> import bayes_extremes as be
    >>> prior = be.prior_predictive(be.GEV(), be.datasets.wassaw(), seed=1)
    >>> level = prior.return_level(100)
    >>> bool(level.lower.item() < 13 < level.upper.item())
    True
    """
    draws, rng = check.whole_number("draws", draws, 10), check.generator(seed)
    problem = bind(model, sample, covariates)
    warn_of_unused_covariates(problem, covariates)
    if model.priors == "vague":
        raise ModelError(
            "Vague priors are in effect flat, and draws from them mean nothing. "
            "Check priors='weak' or your own."
        )
    candidate_bytes = _CANDIDATE_BYTES + _PARAMETER_BYTES * len(problem.names)
    for candidates in _CANDIDATES_PER_DRAW:
        check_memory(lambda draws, size=candidates * candidate_bytes: draws * size, draws=draws)
        free = problem.prior.draw(candidates * draws, rng)
        is_kept = problem.allows(free)
        if problem.level_priors is not None:
            # Rejection sampling multiplies the prior by the densities of the priors for levels.
            log_density = np.sum(list(problem.level_priors.log_densities(free).values()), axis=0)
            exponential = rng.standard_exponential(len(log_density))
            is_kept = is_kept & (log_density + exponential > log_density.max())
        kept = np.flatnonzero(is_kept)[:draws]
        if len(kept) == draws:
            one_chain = {name: values[None, kept] for name, values in free.items()}
            return PriorPredictive(problem, one_chain, new_seed(rng))
    raise ModelError(
        "Nearly all the prior lies where the model does not exist: at a scale or rate below 0, "
        "or with box_cox at a location below 0 or a negative lambda with a heavy tail; or far "
        "from the levels that are known. Move the priors."
    )
