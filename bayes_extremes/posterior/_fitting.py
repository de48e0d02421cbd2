"""From a model and a sample to a posterior."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes import _arguments as check
from bayes_extremes._errors import FitWarning, ModelError, warn
from bayes_extremes.data._samples import Sample
from bayes_extremes.models._binding import bind
from bayes_extremes.models._description import Model
from bayes_extremes.models._problem import Problem
from bayes_extremes.posterior._convergence import mixes_slowly
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.sampling import _direct
from bayes_extremes.sampling._importance import adapt


def fit(
    model: Model,
    sample: Sample,
    *,
    covariates: pd.DataFrame | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int | np.random.Generator | None = None,
    sampler: str = "nuts",
    progress: bool = True,
    tune: int = 400,
    target_accept: float = 0.9,
) -> Fit:
    """Sample the posterior of a model.

    Parameters
    ----------
    model : GEV, PointProcess or GPD
    sample : Maxima or Peaks
    covariates : pandas.DataFrame, optional
        The columns that the model's formulas name, indexed by year or date.
    draws, chains : int
        The number of draws kept of each chain, and the number of chains.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same fit.
    sampler : {"nuts", "direct"}
        ``"nuts"`` samples the PyMC model with nutpie, and compiles once a process for each kind of
        model. ``"direct"`` samples the same posterior exactly with nothing to compile, in
        milliseconds; it suits models of up to about ten parameters.
    progress : bool, default True
        Whether NUTS shows a progress bar.
    tune : int
        The number of warm-up draws of NUTS.
    target_accept : float
        Nearer 1, NUTS takes smaller steps. A run that diverges is repeated with smaller ones.

    Returns
    -------
    Fit

    Warns
    -----
    FitWarning
        If the chains have not converged, or the data do not support the model.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> surge = be.fit(be.GEV(), be.datasets.wassaw(), seed=1, progress=False)
    >>> round(surge.return_level(10).estimate.item())
    11
    """
    draws, chains = check.whole("draws", draws, 10), check.whole("chains", chains, 1)
    check.choice("sampler", sampler, ("nuts", "direct"))
    tune = check.whole("tune", tune, 10)
    target_accept = check.probability("target_accept", target_accept, ModelError)
    rng = check.generator(seed)
    problem = bind(model, sample, covariates)

    if sampler == "direct":
        free, stats = _direct.sample(problem.target(), draws, chains, rng)
        result = Fit(problem, free, int(rng.integers(2**53)), stats, sampler)
    else:
        result = _by_nuts(problem, draws, chains, tune, target_accept, bool(progress), rng)
    for message in result.warnings:
        warn(message, FitWarning)
    return result


def _by_nuts(
    problem: Problem,
    draws: int,
    chains: int,
    tune: int,
    accept: float,
    progress: bool,
    rng: np.random.Generator,
) -> Fit:
    from bayes_extremes.sampling import _nuts

    run = _nuts.prepare(problem.target(), draws, chains, tune, progress)
    # A rough run is cheap to repeat with the remedy that a user would be told to try.
    thinning = 1
    for least_accept in (0, 0.99, 0.998):
        free, stats = run(rng, max(accept, least_accept), thinning)
        result = Fit(problem, free, int(rng.integers(2**53)), stats, "nuts")
        if mixes_slowly(result._mixing, draws * chains):
            thinning *= 3
        elif not stats["diverging"].any():
            break
    return result


def build_model(model: Model, sample: Sample, *, covariates: pd.DataFrame | None = None) -> Any:
    """The PyMC model, to inspect, extend or sample by hand.

    Its one free variable, ``coordinates``, is about standard normal under the posterior. The
    parameters are deterministic variables under their usual names, and priors and likelihood
    together are the potential ``log_posterior``. It runs on PyTensor's C and Numba backends.

    The constraint on a negative λ is a hard wall here, so NUTS reports divergences if the
    posterior touches it; the draws are valid all the same. `fit` avoids them.

    Parameters
    ----------
    model, sample, covariates
        As in `fit`.

    Returns
    -------
    pymc.Model
    """
    problem = bind(model, sample, covariates)

    from bayes_extremes.sampling._model import Blueprint

    target = problem.target()
    return Blueprint(target, adapt(target), None).build(problem)
