"""A model and a sample as a PyMC model."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood import bind
from bayes_extremes.models import Model


def pymc_model(model: Model, sample: Sample, *, covariates: pd.DataFrame | None = None) -> Any:
    """The model as an ordinary PyMC model, to inspect, extend or sample by hand.

    Each parameter is a random variable under its usual name, with the prior that `fit` would use.
    The data are the observed variable ``value``, over the dimension ``observation``. Sample it with
    ``target_accept=0.9``, and hand the result to `from_draws` for return levels and plots.

    Parameters
    ----------
    model, sample, covariates
        As in `fit`.

    Returns
    -------
    pymc.Model

    Notes
    -----
    ``scale`` takes the other parameters as inputs, because its transform keeps the data inside the
    support. docs/reference/models.md says what that means for ``pm.do`` and ``pm.observe``.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> surge = be.pymc.model(be.GEV(), be.datasets.wassaw())
    >>> sorted(each.name for each in surge.free_RVs), surge.observed_RVs
    (['location', 'scale', 'shape'], [value])
    """
    stated = bind(model, sample, covariates)
    blocks = stated.prior_basis.blocks_per_year or stated.blocks_per_year
    reported = replace(
        stated,
        blocks_per_year=stated.spec.family.blocks_per_year(sample, True),
        prior_basis=stated.prior_basis._replace(blocks_per_year=blocks),
    )

    from bayes_extremes.sampling.pymc import natural_model

    return natural_model(reported, stated)


def build_model(model: Model, sample: Sample, *, covariates: pd.DataFrame | None = None) -> Any:
    """The PyMC model that `fit` samples. For one to work with, see `bayes_extremes.pymc.model`.

    Its one free variable, ``coordinates``, is about standard normal under the posterior. The
    parameters are deterministic variables under their usual names, and priors and likelihood
    together are the potential ``log_posterior``. It runs on PyTensor's C and Numba backends.

    It can be sampled, and given further potentials. It has no priors or observed variable of its
    own, so ``pm.do`` on a parameter changes nothing, and ``pm.observe``, predictive sampling,
    ``compute_log_likelihood`` and second derivatives do not work.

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

    from bayes_extremes.sampling.pymc import transported_model

    return transported_model(problem)
