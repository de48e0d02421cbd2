"""The prior predictive check."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import ModelError, Parts, Printed, check
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood import Parameters, Problem, bind
from bayes_extremes.models import Model
from bayes_extremes.posterior._draw_limits import check_prior_draws
from bayes_extremes.posterior._predictions import Predictions
from bayes_extremes.results import central_interval


@dataclass(frozen=True, eq=False, repr=False)
class PriorPredictive(Predictions, Printed):
    """What the priors alone imply. It gives return levels and probabilities as a `Fit` does."""

    @cached_property
    def idata(self) -> Any:
        """For ArviZ: the groups ``prior``, ``prior_predictive`` and ``observed_data``."""
        return self._for_arviz(
            prior=self._dataset(self._reported), prior_predictive=self._replicates()
        )

    def summary(self, *, prob: float = 0.95) -> pd.DataFrame:
        """The median ``estimate`` of each parameter, with ``lower`` and ``upper``."""
        draws = np.concatenate(list(self._reported.values()))
        return pd.DataFrame(
            central_interval(draws, self._checked_prob(prob)), index=list(self._reported)
        )

    def _parts(self) -> Parts:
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
    draws, rng = check.whole("draws", draws, 10), check.generator(seed)
    problem = bind(model, sample, covariates)
    if model.priors == "vague":
        raise ModelError(
            "Vague priors are in effect flat, and draws from them mean nothing. "
            "Check priors='weak' or your own."
        )
    for tries in (2, 20, 200):
        check_prior_draws(len(problem.names), draws, tries)
        free = problem.prior.draw(tries * draws, rng)
        kept = np.flatnonzero(problem.allows(free) & _agrees_with_levels(problem, free, rng))[
            :draws
        ]
        if len(kept) == draws:
            free = {name: values[None, kept] for name, values in free.items()}
            return PriorPredictive(problem, free, int(rng.integers(2**53)))
    raise ModelError(
        "Nearly all the prior lies where the model does not exist: at a scale or rate below 0, "
        "or with box_cox at a location below 0 or a negative λ with a heavy tail; or far "
        "from the levels that are known. Move the priors."
    )


def _agrees_with_levels(problem: Problem, free: Parameters, rng: np.random.Generator) -> Any:
    """Rejection sampling, which multiplies the prior by the densities for the levels."""
    if problem.level_priors is None:
        return True
    log_density = np.sum(list(problem.level_priors.log_densities(free).values()), axis=0)
    return log_density + rng.standard_exponential(len(log_density)) > log_density.max()
