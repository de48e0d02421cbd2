"""From a model and a sample to a posterior."""

import contextlib

import numpy as np
import pandas as pd

from bayes_extremes.common import FitError, FitWarning, ModelError, check, warn
from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Problem, bind
from bayes_extremes.models import Model
from bayes_extremes.posterior._convergence import measure_mixing, mixes_slowly
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.sampling import check_nuts_memory
from bayes_extremes.sampling.direct import MOST_PARAMETERS, sample_directly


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
    model : GEV, PointProcess, GPD or ExtendedGPD
    sample : Maxima or Peaks
    covariates : pandas.DataFrame, optional
        The columns that the model's formulas name, indexed by year or date.
    draws, chains : int
        The number of draws kept of each chain, and the number of chains.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same fit.
    sampler : {"nuts", "direct", "auto"}
        ``"nuts"`` samples the PyMC model with nutpie, and compiles once a process for each kind of
        model. ``"direct"`` samples the same posterior exactly with nothing to compile, in
        milliseconds; it suits models of up to about ten parameters. ``"auto"`` takes it for
        those, and NUTS for larger ones or if it gives up; ``fit.sampler`` says which.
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
    check.choice("sampler", sampler, ("nuts", "direct", "auto"))
    tune = check.whole("tune", tune, 10)
    target_accept = check.probability("target_accept", target_accept, ModelError)
    rng = check.generator(seed)
    problem = bind(model, sample, covariates)

    result = None
    if sampler == "direct":
        result = _directly(problem, draws, chains, rng)
    elif sampler == "auto" and len(problem.names) <= MOST_PARAMETERS:
        with contextlib.suppress(FitError):
            result = _directly(problem, draws, chains, rng)
    if result is None:
        result = _by_nuts(problem, draws, chains, tune, target_accept, bool(progress), rng)
    for message in result.warnings:
        warn(message, FitWarning)
    return result


def _directly(problem: Problem, draws: int, chains: int, rng: np.random.Generator) -> Fit:
    (free, stats), effective = sample_directly(problem, draws, chains, rng)
    return Fit(problem, free, int(rng.integers(2**53)), stats, "direct", None, effective)


def _by_nuts(
    problem: Problem,
    draws: int,
    chains: int,
    tune: int,
    accept: float,
    progress: bool,
    rng: np.random.Generator,
) -> Fit:
    # Before the time is spent on compiling. A run that must be longer is checked again.
    check_nuts_memory(len(problem.names), draws, chains, tune)
    from bayes_extremes.sampling.pymc import prepare_nuts

    run = prepare_nuts(problem.target(), draws, chains, tune, progress)
    # A rough run is cheap to repeat with the remedy that a user would be told to try.
    thinning = 1
    for least_accept in (0, 0.99, 0.998):
        free, stats = run(rng, max(accept, least_accept), thinning)
        with np.errstate(all="ignore"):
            mixing = measure_mixing(problem.report(NumPy, free))
        result = Fit(problem, free, int(rng.integers(2**53)), stats, "nuts", mixing)
        if mixes_slowly(mixing, draws * chains):
            thinning *= 3
        elif not stats["diverging"].any():
            break
    return result
