"""What a saved fit says of its model, sample and priors.

Every name here is part of the format, whatever the classes call their fields.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_extremes.common import ModelError
from bayes_extremes.data.time import decode_table, encode_table
from bayes_extremes.likelihood import PriorBasis, Problem, Regression
from bayes_extremes.likelihood.observations import Saved, decode_sample, observations_of
from bayes_extremes.models import Model, model_classes, period_in, specification
from bayes_extremes.models.priors import Prior

NEWEST_FORMAT = 4

_MODEL_FIELDS = ("box_cox", "location", "scale", "shape", "risk", "priors")
_LATER_FORMULAS = ("factor", "shift")
_PRIOR_FIELDS = ("kind", "shapes", "loc", "scale", "log_constant", "lower", "upper")
_BASIS_FIELDS = (
    "blocks_per_year",
    "annual",
    "reference_level",
    "default_scale",
    "lam_in_shape",
    "in_logs",
)
_FORMAT_1_FAMILIES = ("GEV", "PointProcess", "GPD")
_FORMAT_1_SAMPLERS = ("nuts", "direct")
_FORMAT_1_SAMPLES = ("Maxima", "Peaks")
_FORMAT_2_SAMPLE_FIELDS = ("resolution", "floor", "members", "history", "bounded")


class Contents(NamedTuple):
    problem: Problem
    free: dict[str, np.ndarray]
    seed: int
    stats: dict[str, np.ndarray]
    sampler: str


def _family_name(problem: Problem) -> str:
    return model_classes()[problem.spec.family].__name__


def format_needed(description: dict[str, Any]) -> int:
    """The oldest format that holds the fit, so that as many releases as possible can open it."""
    model, sample = description["model"], description["sample"]
    if "shift" in model or "prior_basis" in description or "lam_range" in description:
        return 4
    in_format_1 = (
        description["family"] in _FORMAT_1_FAMILIES
        and description["sampler"] in _FORMAT_1_SAMPLERS
        and sample["kind"] in _FORMAT_1_SAMPLES
        and not set(sample) & set(_FORMAT_2_SAMPLE_FIELDS)
        and "factor" not in model
        and not any(map(period_in, model["priors"]))
    )
    return 1 if in_format_1 else 2


def _encode_priors(priors: Mapping[str, Prior]) -> dict[str, Any]:
    return {
        name: {key: getattr(prior, key) for key in _PRIOR_FIELDS} for name, prior in priors.items()
    }


def _decode_priors(saved: dict[str, Any]) -> dict[str, Prior]:
    priors = {}
    for name, fields in saved.items():
        arguments = {key: fields[key] for key in _PRIOR_FIELDS}
        arguments["shapes"] = tuple(arguments["shapes"])
        priors[name] = Prior(**arguments)
    return priors


def encode_model(model: Model) -> dict[str, Any]:
    fields = {name: getattr(model, name) for name in _MODEL_FIELDS}
    fields |= {name: text for name in _LATER_FORMULAS if (text := getattr(model, name))}
    if not isinstance(model.priors, str):
        fields["priors"] = _encode_priors(model.priors)
    return fields


def decode_model(description: dict[str, Any]) -> Model:
    arguments = {name: description["model"][name] for name in _MODEL_FIELDS}
    arguments |= {name: description["model"].get(name) for name in _LATER_FORMULAS}
    if not isinstance(arguments["priors"], str):
        arguments["priors"] = _decode_priors(arguments["priors"])
    classes = {kind.__name__: kind for kind in model_classes().values()}
    if description["family"] not in classes:
        raise ModelError(
            f"The family {description['family']!r} is unknown. Upgrade bayes-extremes."
        )
    return classes[description["family"]](**arguments)


def encode_fit(contents: Contents) -> Saved:
    """The description, and the arrays of the group ``sample``."""
    problem = contents.problem
    sample, arrays = problem.observations.encode()
    covariates = None
    if problem.regression.table is not None:
        covariates, table = encode_table(problem.regression.table, "covariate_")
        arrays = arrays.merge(table)
    description: dict[str, Any] = {
        "family": _family_name(problem),
        "model": encode_model(problem.model),
        "sample": sample,
        "covariates": covariates,
        "blocks_per_year": problem.blocks_per_year,
        "slope": problem.ridge_slope,
        "priors": _encode_priors(problem.priors),
        "sampler": contents.sampler,
        "seed": contents.seed,
    }
    if problem.spec.invariant:
        description["lam_range"] = problem.spec.lam_range
    if problem.prior_basis != PriorBasis():
        basis = problem.prior_basis
        description["prior_basis"] = {name: getattr(basis, name) for name in _BASIS_FIELDS}
    return Saved(description, arrays)


def _decode_basis(saved: dict[str, Any] | None) -> PriorBasis:
    if saved is None:
        return PriorBasis()
    blocks, annual, level, scale, lam_in_shape, in_logs = (saved[name] for name in _BASIS_FIELDS)
    if annual not in (None, "location", "scale") or (annual and blocks is None):
        raise ValueError("the priors are stated for no known parameters")
    blocks, level, scale = (
        None if each is None else float(each) for each in (blocks, level, scale)
    )
    return PriorBasis(blocks, annual, level, scale, float(lam_in_shape), bool(in_logs))


def decode_fit(description: dict[str, Any], groups: dict[str, xr.Dataset]) -> Contents:
    model = decode_model(description)
    arrays, covariates = groups["sample"], description.get("covariates")
    observations = observations_of(decode_sample(Saved(description["sample"], arrays)))
    table = None if covariates is None else decode_table(covariates, arrays, "covariate_")
    spec = specification(model)
    if spec.invariant:
        low, high = map(float, description["lam_range"])
        spec = spec._replace(lam_range=(low, high))
    problem = Problem(
        model,
        spec,
        observations,
        Regression.of(spec, observations, table),
        blocks_per_year=float(description["blocks_per_year"]),
        ridge_slope=float(description["slope"]),
        priors=_decode_priors(description["priors"]),
        prior_basis=_decode_basis(description.get("prior_basis")),
    )
    if problem.priors and problem.names != tuple(problem.priors):
        raise ValueError("the coefficients are not those of the formulas")
    return Contents(
        problem,
        free={name: groups["free_parameters"][name].to_numpy() for name in problem.names},
        seed=int(description["seed"]),
        stats={str(name): values.to_numpy() for name, values in groups["sample_stats"].items()},
        sampler=str(description["sampler"]),
    )
