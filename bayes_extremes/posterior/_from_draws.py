"""A fit from a user's own draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, FitWarning, ModelError, as_numbers, warn
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood import Parameters, Problem, bind
from bayes_extremes.models import PREDICTORS, Model, model_classes
from bayes_extremes.posterior._fit import Fit

# The statistics of a sampler that are kept, by ArviZ's names.
_STATS = (
    "acceptance_rate",
    "diverging",
    "energy",
    "lp",
    "n_steps",
    "reached_max_treedepth",
    "step_size",
    "tree_depth",
)


def from_draws(
    model: Model, sample: Sample, draws: Any, *, covariates: pd.DataFrame | None = None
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
        fixed. With Box-Cox, ``shape_y`` can stand in for ``shape``. Other variables are left out.

    Returns
    -------
    Fit
        With ``sampler == "external"``.

    Warns
    -----
    FitWarning
        If the chains have not converged, or some draws rule out a value of the sample.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> surges = be.datasets.wassaw()
    >>> draws = be.fit(be.GEV(), surges, sampler="direct", seed=1).draws
    >>> round(be.from_draws(be.GEV(), surges, draws).return_level(10).estimate.item())
    11
    """
    problem = bind(model, sample, covariates, bayesian=False, as_reported=True)
    posterior = _group(draws, "posterior")
    if posterior is None:
        posterior = draws
    if not isinstance(posterior, Mapping):
        raise DataError(
            "draws must be what pm.sample returns, a Dataset, or a dict of arrays by parameter; "
            f"got {type(draws).__name__}."
        )
    _check_observed(_group(draws, "observed_data"), problem.observations.values)
    _check_nothing_is_lost(problem, posterior, covariates)
    free = _free_parameters(problem, posterior)
    _check_allowed(problem, free)
    stats = _stats(_group(draws, "sample_stats"), free["scale"].shape)
    # The replicated samples are the same whenever these draws are given.
    result = Fit(problem, free, 0, stats, "external")
    for message in result.warnings:
        warn(message, FitWarning)
    return result


def _group(draws: Any, name: str) -> xr.Dataset | None:
    """A group of an InferenceData or a DataTree."""
    group = getattr(draws, name, None)
    if isinstance(group, xr.DataTree):
        return group.to_dataset()
    return group if isinstance(group, xr.Dataset) else None


def _over_draws(name: str, given: Any) -> np.ndarray:
    """One variable over chain and draw, or one number."""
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


def _free_parameters(problem: Problem, posterior: Mapping[Any, Any]) -> Parameters:
    names = list(problem.names)
    has_shape_y = problem.spec.transforms and "shape" in names and "shape_y" in posterior
    if has_shape_y:
        names = [name for name in names if name != "shape" or name in posterior] + ["shape_y"]
    if missing := [name for name in names if name not in posterior]:
        raise DataError(
            f"The draws have no {', '.join(missing)}. {problem.model!r} needs "
            f"{', '.join(problem.names)}; give one number for a parameter that was held fixed."
        )
    found = {name: _over_draws(name, posterior[name]) for name in names}
    shapes = {name: values.shape for name, values in found.items() if values.ndim}
    if len(set(shapes.values())) > 1:
        raise DataError(f"Every parameter needs as many chains and draws; they have {shapes}.")
    shape = next(iter(shapes.values()), (1, 1))
    found = {name: np.broadcast_to(values, shape).copy() for name, values in found.items()}
    if has_shape_y:
        found["shape"] = _original_shape(problem, found)
    return {name: found[name] for name in problem.names}


def _original_shape(problem: Problem, found: Parameters) -> np.ndarray:
    tilt = problem.structure.baseline(found | {"shape": np.zeros(1)}, None).shape
    shape = found["shape_y"] - tilt
    if "shape" in found and not np.allclose(found["shape"], shape, atol=1e-4):
        raise DataError(
            f"The draws of shape and shape_y disagree: here shape_y = shape + "
            f"{problem.ridge_slope:.6g} (λ - 1). If your model ties them otherwise, give shape_y "
            "alone."
        )
    return shape


def _check_nothing_is_lost(problem: Problem, posterior: Mapping[Any, Any], covariates: Any) -> None:
    """Raise if the draws have a parameter of a larger model, which this one would leave out."""
    spec = problem.spec
    held = {"lam": spec.lam_ends[0], "shape": spec.fixed_shape}
    known = {*held, *(name for family in model_classes() for name in family.extra_names)}
    for column in ("time", *getattr(covariates, "columns", ())):
        known |= {f"{predictor}_{column}" for predictor in PREDICTORS if column != "y"}
    for name in sorted(known.intersection(posterior) - set(problem.names)):
        if not np.all(np.asarray(posterior[name]) == held.get(name)):
            raise ModelError(
                f"The draws have {name!r}, which is no parameter of {problem.model!r}. Describe "
                "the model that was sampled, or drop that variable if it means something else."
            )


def _check_allowed(problem: Problem, free: Parameters) -> None:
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
            "the support, and with box_cox a positive location and, where λ < 0, shape_y <= "
            "λ scale / location. Keep your model within those limits."
        )


def _check_observed(observed: xr.Dataset | None, recorded: np.ndarray) -> None:
    if observed is None or "value" not in observed:
        return
    values = np.sort(observed["value"].to_numpy(), axis=None)
    if len(values) != len(recorded) or not np.allclose(values, np.sort(recorded), 1e-6, 0):
        raise DataError(
            "The draws' observed variable 'value' is not this sample. Give the sample that was "
            "fitted or, if 'value' means something else in your model, only the posterior group."
        )


def _stats(group: xr.Dataset | None, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    if group is None:
        return {}
    return {
        name: group[name].to_numpy().copy()
        for name in _STATS
        if name in group and group[name].shape == shape
    }
