"""Draws of one model's parameters, from its posterior or its prior, and what they predict.

`Predictions` answers the questions from its draws, and lays them out as ArviZ takes them, with a
replicated sample for each draw. `Fit` builds on it, and so does `PriorPredictive`, which holds
draws from the priors alone.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import (
    ModelError,
    Printed,
    PrintedParts,
    check,
    check_memory,
)
from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import (
    Parameters,
    Problem,
    bind,
    shape_of_points,
    warn_of_unused_covariates,
)
from bayes_extremes.models import Model
from bayes_extremes.posterior._arviz_groups import (
    Groups,
    as_idata,
    by_observation,
    observed_data,
    parameter_group,
    survival_by_draw,
)
from bayes_extremes.results import OneModelQuestions, central_interval

# Draws from the prior are rejected where the model does not exist. Each attempt makes this many
# candidates for each draw that is wanted; most priors need only the first.
_CANDIDATES_PER_DRAW = (2, 20, 200)
# A candidate takes the first number of bytes, and the second for each parameter. These are peaks
# measured on models of two to five parameters.
_CANDIDATE_BYTES, _PARAMETER_BYTES = 40, 16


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
        return shape_of_points(self._free)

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

    @property
    def _coords(self) -> dict[str, np.ndarray]:
        return {"chain": np.arange(self._shape[0]), "draw": np.arange(self._shape[1])}

    def _dataset(self, variables: dict[str, np.ndarray]) -> xr.Dataset:
        """Label copies of arrays that are over chain and draw."""
        return xr.Dataset(
            {name: (("chain", "draw"), values.copy()) for name, values in variables.items()},
            coords=self._coords,
        )

    def _draws_at(self, positions: np.ndarray) -> Parameters:
        """Return the draws at these positions among those of all chains."""
        return {name: draws[positions] for name, draws in self._points.items()}

    def _replicates(self) -> xr.Dataset:
        """Return a sample simulated under each draw, and rounded or capped as the record was."""

        def simulate(positions: np.ndarray) -> np.ndarray:
            survival = survival_by_draw(self._seed, positions, len(self.sample))
            exact = self._problem.quantile(self._draws_at(positions), survival)
            return self._problem.observations.replicated(NumPy, exact)

        return by_observation(simulate, self._shape, observed_data(self.sample)["value"])


@dataclass(frozen=True, eq=False, repr=False)
class PriorPredictive(Predictions, Printed):
    """Draws from the priors alone, which give return levels and probabilities as a `Fit` does."""

    @cached_property
    def idata(self) -> Any:
        """The groups ``prior``, ``prior_predictive`` and ``observed_data``, for ArviZ."""
        return as_idata(self.__groups__() | {"observed_data": observed_data(self.sample)})

    def __groups__(self) -> Groups:
        """Return the groups of the prior, for the package's own use."""
        parameters = parameter_group(self._dataset(self._reported))
        return {"prior": parameters, "prior_predictive": self._replicates()}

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
    return PriorPredictive(problem, draw_from_prior(problem, draws, rng), new_seed(rng))


def refuse_vague_priors(model: Model) -> None:
    """Raise if the model's priors are too wide to be drawn from."""
    if model.priors == "vague":
        raise ModelError(
            "Vague priors are in effect flat, and draws from them mean nothing. "
            "Check priors='weak' or your own."
        )


def draw_from_prior(problem: Problem, draws: int, rng: np.random.Generator) -> Parameters:
    """Return one chain of the free parameters from their joint prior, where the model exists."""
    refuse_vague_priors(problem.model)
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
            return {name: values[None, kept] for name, values in free.items()}
    raise ModelError(
        "Nearly all the prior lies where the model does not exist: at a scale or rate below 0, "
        "or with box_cox at a location below 0 or a negative lambda with a heavy tail; or far "
        "from the levels that are known. Move the priors."
    )
