"""The ways from a model and a sample to a posterior.

`fit` samples it, directly or by NUTS. A user who wants to extend the model takes it as a PyMC model
from `pymc_model` or `build_model`, samples that by hand, and gives the draws to `from_draws`, which
checks them against the model and the sample and makes the same kind of `Fit`.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import (
    DataError,
    FitError,
    FitWarning,
    ModelError,
    as_numbers,
    check,
    keeps_warnings,
    warn,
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
from bayes_extremes.models import PREDICTORS, Model, model_classes, period_of_level_prior
from bayes_extremes.models.formula import portable_name
from bayes_extremes.posterior._convergence import measure_mixing, mixes_slowly
from bayes_extremes.posterior._fit import Fit
from bayes_extremes.posterior._predictions import new_seed
from bayes_extremes.sampling import check_nuts_memory
from bayes_extremes.sampling.direct import MOST_PARAMETERS, sample_directly

# The defaults of the arguments that only NUTS has.
_TUNE, _TARGET_ACCEPT = 400, 0.9
# The least `target_accept` of each attempt by NUTS. The first attempt has the user's own.
_LEAST_TARGET_ACCEPT = (0, 0.99, 0.998)
# After an attempt that mixed slowly, the next is this many times as long, and is thinned.
_LENGTHENING = 3
# The sampler's statistics that are kept with a user's draws, by ArviZ's names.
_KEPT_STATS = (
    "acceptance_rate",
    "diverging",
    "energy",
    "lp",
    "n_steps",
    "reached_max_treedepth",
    "step_size",
    "tree_depth",
)
# A user's shape and shape_y may disagree by this much, and observed values may differ from the
# sample's by this share. Both allow for rounding, as in single precision.
_SHAPE_TOLERANCE, _VALUE_TOLERANCE = 1e-4, 1e-6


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
    tune: int = _TUNE,
    target_accept: float = _TARGET_ACCEPT,
) -> Fit:
    """Sample the posterior of a model.

    Parameters
    ----------
    model : GEV, GLO, LogPearson3, PointProcess, GPD or ExtendedGPD
    sample : Maxima or Peaks
    covariates : pandas.DataFrame, optional
        The columns that the model's formulas name, indexed by year or date.
    draws, chains : int
        The number of draws kept of each chain, and the number of chains.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same fit. Without one, one is drawn; ``fit.seed`` has it.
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
    draws, chains = check.whole_number("draws", draws, 10), check.whole_number("chains", chains, 1)
    check.choice("sampler", sampler, ("nuts", "direct", "auto"))
    tune = check.whole_number("tune", tune, 10)
    target_accept = check.probability("target_accept", target_accept, ModelError)
    rng, seed = check.seeded_generator(seed)
    problem = bind(model, sample, covariates)
    warn_of_unused_covariates(problem, covariates)
    if sampler == "direct":
        is_given = {"tune": tune != _TUNE, "target_accept": target_accept != _TARGET_ACCEPT}
        check.needless("NUTS and not for sampler='direct'", **is_given)

    result = None
    if sampler == "direct" or (sampler == "auto" and len(problem.names) <= MOST_PARAMETERS):
        try:
            (free, stats), effective_draws = sample_directly(problem, draws, chains, rng)
            result = Fit(problem, free, new_seed(rng), stats, "direct", seed, None, effective_draws)
        except FitError:
            if sampler == "direct":
                raise
    if result is None:
        result = _by_nuts(problem, draws, chains, tune, target_accept, bool(progress), rng, seed)
    for message in result.warnings:
        warn(message, FitWarning)
    return result


def _by_nuts(
    problem: Problem,
    draws: int,
    chains: int,
    tune: int,
    target_accept: float,
    progress: bool,
    rng: np.random.Generator,
    seed: int | None,
) -> Fit:
    """Sample by NUTS, and retry with smaller steps if it diverges or mixes slowly.

    A retry needs no compiling, and is the remedy that a warning would tell the user to try.
    """
    # Memory is checked before time is spent on compiling, and again for a run that must be longer.
    check_nuts_memory(len(problem.names), draws, chains, tune)
    from bayes_extremes.sampling.pymc import prepare_nuts

    run = prepare_nuts(problem.target(), draws, chains, tune, progress)
    thinning = 1
    for least_accept in _LEAST_TARGET_ACCEPT:
        free, stats = run(rng, max(target_accept, least_accept), thinning)
        with np.errstate(all="ignore"):
            mixing = measure_mixing(problem.report(NumPy, free))
        result = Fit(problem, free, new_seed(rng), stats, "nuts", seed, mixing)
        if mixes_slowly(mixing, draws * chains):
            thinning *= _LENGTHENING
        elif not stats["diverging"].any():
            break
    return result


# A model to sample by hand.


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
    problem = bind(model, sample, covariates)
    warn_of_unused_covariates(problem, covariates)
    # A point process may be fitted in other blocks than a year. The user's model has the reported,
    # annual parameters, while its priors stay those of the blocks that they are stated for.
    blocks_of_priors = problem.prior_basis.blocks_per_year or problem.blocks_per_year
    as_reported = replace(
        problem,
        blocks_per_year=problem.spec.family.blocks_per_year(sample, True),
        prior_basis=problem.prior_basis._replace(blocks_per_year=blocks_of_priors),
    )

    from bayes_extremes.sampling.pymc import natural_model

    return natural_model(as_reported, problem)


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
    warn_of_unused_covariates(problem, covariates)

    from bayes_extremes.sampling.pymc import transported_model

    return transported_model(problem)


# A fit from a user's own draws.


def from_draws(
    model: Model,
    sample: Sample,
    draws: Any,
    *,
    covariates: pd.DataFrame | None = None,
    ignore: str | Collection[str] = (),
) -> Fit:
    """A `Fit` from draws of a model that you have extended or sampled in your own way.

    It gives return levels, plots and leave-one-out, and can be saved. Your priors are not known
    here, so its ``priors`` and marginal likelihood are refused, and leave-one-out refits nothing
    and warns. The draws must describe the tail that `model` describes.

    Parameters
    ----------
    model, sample, covariates
        As in `fit`. The model's priors play no part.
    draws : InferenceData, DataTree, Dataset or dict of arrays
        Each parameter under the name, and with the meaning, that it has in ``Fit.draws``: over
        ``chain`` and ``draw``, or as the vector of one chain, or as one number if it was held
        fixed. With Box-Cox, ``shape_y`` can stand in for ``shape``.
    ignore : str or list of str, optional
        Variables of `draws` that are no part of the tail, such as those of a prior.

    Returns
    -------
    Fit
        With ``sampler == "external"``.

    Warns
    -----
    FitWarning
        If the chains have not converged, if some draws rule out a value of the sample, or if the
        draws have a variable that is neither a parameter nor in `ignore`.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> surges = be.datasets.wassaw()
    >>> draws = be.fit(be.GEV(), surges, sampler="direct", seed=1).draws
    >>> round(be.from_draws(be.GEV(), surges, draws).return_level(10).estimate.item())
    11
    """
    problem = bind(model, sample, covariates, bayesian=False, as_reported=True)
    warn_of_unused_covariates(problem, covariates)
    posterior: Any = _group(draws, "posterior")
    if posterior is None:
        posterior = draws
    if not isinstance(posterior, Mapping):
        raise DataError(
            "draws must be what pm.sample returns, a Dataset, or a dict of arrays by parameter; "
            f"got {type(draws).__name__}."
        )
    _check_same_sample(_group(draws, "observed_data"), problem.observations.values)
    posterior = _variables(problem, posterior, ignore)
    _check_no_extra_parameter(problem, posterior, covariates)
    free = _free_parameters(problem, posterior)
    _check_model_exists(problem, free)
    problem = _warn_of_unused_variables(problem, posterior, free)
    given_stats: Mapping[Any, Any] = _group(draws, "sample_stats") or {}
    stats = {
        name: given_stats[name].to_numpy().copy()
        for name in _KEPT_STATS
        if name in given_stats and given_stats[name].shape == shape_of_points(free)
    }
    # The seed is fixed, so that the same draws always have the same replicated samples.
    result = Fit(problem, free, 0, stats, "external")
    for message in result.warnings:
        warn(message, FitWarning)
    return result


def _group(draws: Any, name: str) -> xr.Dataset | None:
    """Return a group of an InferenceData or a DataTree, or None if there is no such group."""
    group = getattr(draws, name, None)
    if isinstance(group, xr.DataTree):
        return group.to_dataset()
    return group if isinstance(group, xr.Dataset) else None


def _variables(problem: Problem, posterior: Mapping[Any, Any], ignore: Any) -> dict[Any, Any]:
    """Return the variables that are not to be ignored, with coefficients under their own names."""
    ignored = (
        list(ignore) if isinstance(ignore, Collection) and not isinstance(ignore, str) else [ignore]
    )
    if unknown := [name for name in ignored if not isinstance(name, str) or name not in posterior]:
        raise ModelError(
            f"ignore has {unknown[0]!r}, but the draws have only {', '.join(map(str, posterior))}."
        )
    own_names = {portable_name(name): name for name in problem.names}
    return {own_names.get(name, name): posterior[name] for name in posterior if name not in ignored}


@keeps_warnings
def _warn_of_unused_variables(
    problem: Problem, posterior: Mapping[Any, Any], free: Parameters
) -> Problem:
    """Warn of variables that may be part of the user's tail. The problem keeps the warning."""
    with np.errstate(all="ignore"):
        reported = problem.report(NumPy, {name: values[:1, :1] for name, values in free.items()})
    # `_check_no_extra_parameter` has seen to lam and shape. The others are made from the
    # parameters, by this package's PyMC models or, with a final "__", by PyMC's transforms.
    known = {*free, *reported, "lam", problem.spec.family.roles.shape, "shape_y", "coordinates"}
    # A plain list that runs over neither the draws nor the sample cannot act on the tail.
    chains, draws = shape_of_points(free)
    lengths = {1, chains, draws, chains * draws, len(problem.sample)}
    unused = [
        str(name)
        for name, values in posterior.items()
        if not (name in known or str(name).endswith("__") or period_of_level_prior(name))
        and not (isinstance(values, list) and len(values) not in lengths)
    ]
    if unused:
        warn(
            f"The draws have {', '.join(map(repr, unused))}, of which {problem.model!r} knows "
            "nothing, so the answers leave that out. If it moves the tail, as a trend does, give "
            "the model a formula for it, or add its value in the year of interest to the "
            "parameter that it moves, as in draws.assign(location=draws.location + "
            f"draws.trend.sel(year=2050)). Once it plays no further part, give ignore={unused!r}.",
            FitWarning,
        )
    return problem


def _check_same_sample(observed: xr.Dataset | None, recorded: np.ndarray) -> None:
    """Raise if the draws come with observed values that are not the sample's, in any order."""
    if observed is None or "value" not in observed:
        return
    values, recorded = np.sort(observed["value"].to_numpy(), axis=None), np.sort(recorded)
    if len(values) != len(recorded) or not np.allclose(values, recorded, _VALUE_TOLERANCE, atol=0):
        raise DataError(
            "The draws' observed variable 'value' is not this sample. Give the sample that was "
            "fitted or, if 'value' means something else in your model, only the posterior group."
        )


def _check_no_extra_parameter(
    problem: Problem, posterior: Mapping[Any, Any], covariates: Any
) -> None:
    """Raise if the draws have a parameter of a larger model, which this one would leave out.

    λ and the shape may be among the draws if they are constant at the model's fixed values.
    """
    roles = problem.spec.family.roles
    fixed = {"lam": problem.spec.lam_ends[0], roles.shape: problem.spec.fixed_shape}
    possible_names = {*fixed, *(name for family in model_classes() for name in family.extra_names)}
    for column in ("time", *getattr(covariates, "columns", ())):
        if column != "y":  # Names such as shape_y are those of the transformed parameters.
            possible_names |= {f"{roles.of(predictor)}_{column}" for predictor in PREDICTORS}
    for name in sorted(possible_names.intersection(posterior) - set(problem.names)):
        if not np.all(np.asarray(posterior[name]) == fixed.get(name)):
            raise ModelError(
                f"The draws have {name!r}, which is no parameter of {problem.model!r}. Describe "
                f"the model that was sampled, or give ignore={name!r} if it means something else."
            )


def _free_parameters(problem: Problem, posterior: Mapping[Any, Any]) -> Parameters:
    """Return the user's draws of each free parameter, as new arrays over chain and draw."""
    names = list(problem.names)
    has_shape_y = problem.spec.transforms and "shape" in names and "shape_y" in posterior
    if has_shape_y:
        names = [name for name in names if name != "shape" or name in posterior] + ["shape_y"]
    if missing := [name for name in names if name not in posterior]:
        raise DataError(
            f"The draws have no {', '.join(missing)}. {problem.model!r} needs "
            f"{', '.join(problem.names)}; give one number for a parameter that was held fixed."
        )
    draws = {name: _checked_draws(name, posterior[name]) for name in names}
    sizes = {name: values.shape for name, values in draws.items() if values.ndim}
    if len(set(sizes.values())) > 1:
        raise DataError(f"Every parameter needs as many chains and draws; they have {sizes}.")
    size = next(iter(sizes.values()), (1, 1))
    draws = {name: np.broadcast_to(values, size).copy() for name, values in draws.items()}
    if has_shape_y:
        tilt = problem.structure.baseline(draws | {"shape": np.zeros(1)}, None).shape
        shape = draws["shape_y"] - tilt
        if "shape" in draws and not np.allclose(draws["shape"], shape, atol=_SHAPE_TOLERANCE):
            raise DataError(
                f"The draws of shape and shape_y disagree: here shape_y = shape + "
                f"{problem.ridge_slope:.6g} (lambda - 1). If your model ties them otherwise, give "
                "shape_y alone."
            )
        draws["shape"] = shape
    return {name: draws[name] for name in problem.names}


def _checked_draws(name: str, given: Any) -> np.ndarray:
    """Return one variable as a finite array over chain and draw, or as one number."""
    if isinstance(given, xr.DataArray) and {"chain", "draw"} & set(given.dims):
        if others := [dim for dim in given.dims if dim not in ("chain", "draw")]:
            raise DataError(
                f"The draws of {name!r} also run over {others[0]!r}. Pick one, with "
                f"draws.sel({others[0]}=...)."
            )
        given = given.transpose("chain", "draw", missing_dims="ignore")
    values = np.array(as_numbers(name, given))
    if values.ndim > 2 or not values.size:
        raise DataError(
            f"The draws of {name!r} have the shape {values.shape}. Give them as (chain, draw)."
        )
    if not np.isfinite(values).all():
        raise DataError(f"Some draws of {name!r} are not finite. Check how they were sampled.")
    return np.atleast_2d(values) if values.ndim else values


def _check_model_exists(problem: Problem, free: Parameters) -> None:
    """Raise if any draw lies outside the model's range of λ or breaks one of its constraints."""
    low, high = problem.spec.lam_ends
    if "lam" in free and not low <= free["lam"].min() <= free["lam"].max() <= high:
        raise ModelError(
            f"The draws of lam run from {free['lam'].min():.3g} to {free['lam'].max():.3g}, beyond "
            f"the model's box_cox=({low:g}, {high:g}). Give the range that was sampled."
        )
    refused = ~problem.allows({name: values.ravel() for name, values in free.items()})
    if refused.any():
        raise DataError(
            f"At {refused.sum()} of {refused.size} draws the model does not exist. It needs a "
            f"positive {' and '.join(problem.spec.family.positive_names)}, any threshold inside "
            "the support, and with box_cox a positive location and, where lambda < 0, shape_y <= "
            "lambda scale / location. Keep your model within those limits."
        )
