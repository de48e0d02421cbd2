"""Saving a fit as one netCDF file, and reading it back; see docs/reference/saved-format.md.

A file has a JSON *description* of the model, the sample and the priors, and *groups* of arrays. The
first half of this module converts between a fit and those two. Every key there is part of the
format, whatever the classes call their fields. The second half writes a file whole or not at all,
and reads one only after checking that it is a fit, undamaged, and not too large.
"""

import hashlib
import io
import json
import os
from collections.abc import Callable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import xarray as xr

from bayes_extremes._version import __version__
from bayes_extremes.common import (
    DataError,
    ModelError,
    NetCDFWriter,
    check,
    decode_warnings,
    encode_warnings,
    option,
    replacing_file,
    silenced,
)
from bayes_extremes.data.reading import declared_bytes
from bayes_extremes.data.time import decode_table, encode_table, has_intervals
from bayes_extremes.likelihood import PriorBasis, Problem, Regression
from bayes_extremes.likelihood.observations import SavedSample, decode_sample, observations_of
from bayes_extremes.models import (
    NAMED_PRIORS,
    PREDICTORS,
    Model,
    model_classes,
    period_of_level_prior,
    specification,
)
from bayes_extremes.models.formula import (
    as_fitted,
    offsets_in,
    portable_name,
    states_period,
    with_portable_names,
)
from bayes_extremes.models.priors import Prior

# The newest format that this release reads.
_NEWEST_FORMAT = 4
# The fields that every description has for its model and each prior, and for any `PriorBasis`.
_MODEL_FIELDS = ("box_cox", "location", "scale", "shape", "risk", "priors")
_PRIOR_FIELDS = ("kind", "shapes", "loc", "scale", "log_constant", "lower", "upper")
_BASIS_FIELDS = (
    "blocks_per_year",
    "annual",
    "reference_level",
    "default_scale",
    "lam_in_shape",
    "in_logs",
    "reported_levels",
)
# These formulas came after format 1, and are written only if the model has them.
_LATER_FORMULAS = ("factor", "shift")
# Format 1 holds only these families, samplers and samples, and none of these fields of a sample.
_FORMAT_1_FAMILIES = ("GEV", "PointProcess", "GPD")
_FORMAT_2_FAMILIES = (*_FORMAT_1_FAMILIES, "ExtendedGPD")
_FORMAT_1_SAMPLERS = ("nuts", "direct")
_FORMAT_1_SAMPLES = ("Maxima", "Peaks")
_FORMAT_2_SAMPLE_FIELDS = ("resolution", "floor", "members", "history", "bounded")

# The title marks a file as a fit. It is written first, well within this many bytes of the start.
_TITLE, _TITLE_WITHIN = "bayes-extremes fit", 2**20
# These groups are read back, and the checksum covers them. ``posterior`` is for other programs.
_CHECKED_GROUPS = ("free_parameters", "sample_stats", "sample")
# A pipe is read this many bytes at a time, so that an endless one is stopped near the limit.
_PIPE_BLOCK = 2**22


class Contents(NamedTuple):
    """All that defines a `Fit`, in the order of its fields."""

    problem: Problem
    free: dict[str, np.ndarray]
    seed: int
    """The seed of whatever is drawn from the fit, such as replicated samples."""
    stats: dict[str, np.ndarray]
    sampler: str
    sampling_seed: int | None = None
    """The seed with which the fit was made."""


# From a fit to its description and groups, and back.


def fit_groups(
    contents: Contents, posterior: xr.Dataset
) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    """Return a fit's description and groups. `posterior` holds its reported parameters."""
    problem = contents.problem
    sample, arrays = problem.observations.encode()
    covariates = None
    if problem.regression.table is not None:
        covariates, table = encode_table(problem.regression.table, "covariate_")
        arrays = arrays.merge(table)
    description: dict[str, Any] = {
        "family": model_classes()[problem.spec.family].__name__,
        "model": encode_model(problem.model),
        "sample": sample,
        "covariates": covariates,
        "blocks_per_year": problem.blocks_per_year,
        "slope": problem.ridge_slope,
        "priors": _encode_priors(problem.priors),
        "sampler": contents.sampler,
        "seed": contents.seed,
    }
    description |= encode_seed(contents.sampling_seed)
    if problem.warnings:
        description["warnings"] = encode_warnings(problem.warnings)
    if problem.spec.invariant:
        description["lam_range"] = problem.spec.lam_range
    if problem.prior_basis != PriorBasis():
        basis = problem.prior_basis
        description["prior_basis"] = {name: getattr(basis, name) for name in _BASIS_FIELDS}

    def over_draws(variables: dict[str, np.ndarray]) -> xr.Dataset:
        return xr.Dataset({name: (("chain", "draw"), values) for name, values in variables.items()})

    return description, {
        "posterior": posterior,
        "free_parameters": over_draws(contents.free),
        "sample_stats": over_draws(contents.stats),
        "sample": arrays,
    }


def decode_fit(description: dict[str, Any], groups: dict[str, xr.Dataset]) -> Contents:
    """Rebuild a fit's contents, with the priors and the slope that it was fitted with."""
    model = decode_model(description)
    arrays, covariates = groups["sample"], description.get("covariates")
    observations = observations_of(decode_sample(SavedSample(description["sample"], arrays)))
    table = None if covariates is None else decode_table(covariates, arrays, "covariate_")
    spec = specification(model)
    if spec.invariant:
        low, high = map(float, description["lam_range"])
        spec = spec._replace(lam_range=(low, high))
    with silenced():  # The file has the warnings that were given when the fit was made.
        regression = Regression.of(spec, observations, table)
    problem = Problem(
        model,
        spec,
        observations,
        regression,
        blocks_per_year=float(description["blocks_per_year"]),
        ridge_slope=float(description["slope"]),
        priors={name: _decode_prior(saved) for name, saved in description["priors"].items()},
        prior_basis=_decode_basis(description.get("prior_basis")),
        warnings=decode_warnings(description.get("warnings", ())),
    )
    if problem.priors and problem.names != tuple(problem.priors):
        raise ValueError("the coefficients are not those of the formulas")
    return Contents(
        problem,
        free={name: _draws_of(groups["free_parameters"], name) for name in problem.names},
        seed=int(description["seed"]),
        stats={str(name): values.to_numpy() for name, values in groups["sample_stats"].items()},
        sampler=str(description["sampler"]),
        sampling_seed=decode_seed(description),
    )


def encode_seed(seed: int | None) -> dict[str, str]:
    """Return the field for the seed of any kind of fit. It is text, as a seed can be any size."""
    return {} if seed is None else {"sampling_seed": str(seed)}


def decode_seed(description: dict[str, Any]) -> int | None:
    return int(description["sampling_seed"]) if "sampling_seed" in description else None


def _draws_of(group: xr.Dataset, name: str) -> np.ndarray:
    """Return a parameter's draws. Before format 4, every name was saved as it was."""
    return group[name if name in group else portable_name(name)].to_numpy()


def _has_model_of_format_4(description: dict[str, Any]) -> bool:
    """Whether any kind of fit has a named prior, an offset, a period, or unsorted levels."""
    model = description.get("model", {})
    texts = [text for name in PREDICTORS if isinstance(text := model.get(name), str)]
    priors = model.get("priors", {})
    shape_prior = priors if isinstance(priors, str) else priors.get("shape")
    tables = [description.get("covariates"), description.get("region", {}).get("sites")]
    categories = [levels for table in tables if table for levels in table["columns"].values()]
    return (
        (isinstance(shape_prior, str) and shape_prior in NAMED_PRIORS)
        or states_period(texts)
        or bool(offsets_in(texts))
        # An earlier release would sort the levels, and so take another one as the reference.
        or any(levels != sorted(levels) for levels in categories if levels)
        or any(map(_has_model_of_format_4, description.get("fits", ())))
    )


def format_needed(description: dict[str, Any]) -> int:
    """Return the oldest format that holds the fit, so that most releases can open it.

    Format 3 is that of regional fits and averages.
    """
    model, sample = description["model"], description["sample"]
    if "shift" in model or "prior_basis" in description or "lam_range" in description:
        return 4
    if description["family"] not in _FORMAT_2_FAMILIES:
        return 4
    if "censored" in sample or "origin" in sample:
        return 4
    if has_intervals(description["covariates"]) or has_intervals(sample.get("thresholds")):
        return 4
    # An earlier release would show the fit without its doubts. It can do without routine notes.
    if not all(each["routine"] for each in description.get("warnings", ())):
        return 4
    in_format_1 = (
        description["family"] in _FORMAT_1_FAMILIES
        and description["sampler"] in _FORMAT_1_SAMPLERS
        and sample["kind"] in _FORMAT_1_SAMPLES
        and not set(sample) & set(_FORMAT_2_SAMPLE_FIELDS)
        and "factor" not in model
        and not any(map(period_of_level_prior, model["priors"]))
    )
    return 1 if in_format_1 else 2


def encode_model(model: Model) -> dict[str, Any]:
    """Return the model's arguments in a form that JSON can hold."""
    fields = {name: getattr(model, name) for name in _MODEL_FIELDS}
    fields |= {name: getattr(model, name) for name in _LATER_FORMULAS if getattr(model, name)}
    if not isinstance(model.priors, str):
        fields["priors"] = _encode_priors(model.priors)
    return fields


def decode_model(description: dict[str, Any]) -> Model:
    """Rebuild the model from a description's ``family`` and ``model``."""
    arguments = {name: description["model"][name] for name in _MODEL_FIELDS}
    arguments |= {name: description["model"].get(name) for name in _LATER_FORMULAS}
    for name in PREDICTORS:
        if isinstance(arguments[name], str):
            arguments[name] = as_fitted(arguments[name])
    if not isinstance(arguments["priors"], str):
        arguments["priors"] = {
            name: saved if isinstance(saved, str) else _decode_prior(saved)
            for name, saved in arguments["priors"].items()
        }
    classes = {kind.__name__: kind for kind in model_classes().values()}
    if description["family"] not in classes:
        raise ModelError(
            f"The family {description['family']!r} is unknown. Upgrade bayes-extremes."
        )
    return classes[description["family"]](**arguments)


def _encode_priors(priors: Mapping[str, Prior | str]) -> dict[str, Any]:
    """Return each prior's fields, or the name of a named one."""
    return {
        name: prior
        if isinstance(prior, str)
        else {key: getattr(prior, key) for key in _PRIOR_FIELDS}
        for name, prior in priors.items()
    }


def _decode_prior(saved: dict[str, Any]) -> Prior:
    """Rebuild a prior, whose tuple JSON has turned into a list."""
    arguments = {key: saved[key] for key in _PRIOR_FIELDS}
    arguments["shapes"] = tuple(arguments["shapes"])
    return Prior(**arguments)


def _decode_basis(saved: dict[str, Any] | None) -> PriorBasis:
    """Rebuild the `PriorBasis`, which is the default one if none was saved."""
    if saved is None:
        return PriorBasis()
    blocks, annual, level, scale, lam_in_shape, in_logs, reported = (
        saved[name] for name in _BASIS_FIELDS
    )
    if annual not in (None, "location", "scale") or (annual and blocks is None):
        raise ValueError("the priors are stated for no known parameters")
    blocks, level, scale = (None if x is None else float(x) for x in (blocks, level, scale))
    return PriorBasis(
        blocks, annual, level, scale, float(lam_in_shape), bool(in_logs), bool(reported)
    )


def with_prefix(group: xr.Dataset, prefix: str) -> xr.Dataset:
    """Rename a fit's variables and dimensions, so that several fits can share a group."""
    return group.rename({name: f"{prefix}{name}" for name in {*group.variables, *group.dims}})


def without_prefix(group: xr.Dataset, prefix: str) -> xr.Dataset:
    """Return the variables that have this prefix, under their usual names."""
    chosen = group[[name for name in group.data_vars if str(name).startswith(prefix)]]
    names = {*chosen.variables, *chosen.dims}
    return chosen.rename({name: str(name).removeprefix(prefix) for name in names})


# Writing and reading the file.


def write_groups(
    path: str | os.PathLike[str],
    fields: dict[str, Any],
    groups: dict[str, xr.Dataset],
    version: int,
) -> None:
    """Write any kind of fit in the format `version`, given its description's `fields` and groups.

    The file is written beside its destination and then moved there, so that a failure leaves any
    older file as it was.
    """
    given, groups = groups, {name: with_portable_names(group) for name, group in groups.items()}
    if _has_model_of_format_4(fields) or any(groups[name] is not given[name] for name in groups):
        version = max(version, 4)
    description = json.dumps(fields)
    attrs = {
        "title": _TITLE,
        "format_version": version,
        "written_by": f"bayes-extremes {__version__}",
        "description": description,
        "checksum": _checksum(description, groups),
    }
    with replacing_file(path, "fit.nc") as draft, NetCDFWriter(draft) as file:
        file.add(xr.Dataset(attrs=attrs))
        for name, group in groups.items():
            file.add(group, name)


def read_fit(
    path: str | os.PathLike[str],
    max_bytes: int,
    decode: Callable[[dict[str, Any], dict[str, xr.Dataset]], Any],
) -> Any:
    """Read and check a file, and return ``decode(description, groups)``."""
    max_bytes = check.whole_number("max_bytes", max_bytes, 1, DataError)
    with Path(path).expanduser().open("rb") as file:
        try:
            attrs, groups = _read_groups(_seekable(file, max_bytes), max_bytes)
        except DataError as error:
            raise DataError(f"{path} {error}") from error.__cause__
        except Exception as error:  # HDF5 answers damage with almost any kind of error.
            raise DataError(f"{path} {_damaged('it cannot be read as one')}") from error
    if _checksum(str(attrs.get("description")), groups) != str(attrs.get("checksum")):
        raise DataError(f"{path} {_damaged('its checksum does not match')}")
    try:
        return decode(json.loads(attrs["description"]), groups)
    except ModelError as error:
        raise ModelError(f"{path} holds a model that is refused: {error}") from error
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        raise DataError(f"{path} {_damaged(f'its description is invalid: {error}')}") from error


def _seekable(file: BinaryIO, max_bytes: int) -> BinaryIO:
    """Return the file itself or, if it is a pipe, a copy in memory of up to `max_bytes`."""
    if file.seekable():
        return file
    content = io.BytesIO()
    while block := file.read(_PIPE_BLOCK):
        content.write(block)
        if content.tell() > max_bytes:
            raise DataError(f"is a stream of over {max_bytes:,} bytes. Save it as a file first.")
    return content


def _read_groups(file: BinaryIO, max_bytes: int) -> tuple[dict[Any, Any], dict[str, xr.Dataset]]:
    """Return the file's attributes and groups, loading no array until its size has been checked.

    The text of a `DataError` from here is written to follow the file's name.
    """
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if size > max_bytes and _TITLE.encode() not in file.read(_TITLE_WITHIN):
        raise DataError(
            f"is damaged or is not a saved fit (it has {size:,} bytes and does not start as one). "
            f"If another program has rewritten a fit, give {option('max_bytes', size)}."
        )
    try:
        declared = declared_bytes(file)
    except DataError as error:
        raise DataError(_damaged("it refers to another file")) from error
    _check_inflation(declared, size, max_bytes)
    file.seek(0)
    with xr.open_datatree(file, engine="h5netcdf", decode_times=False) as tree:
        _check_format(tree.attrs)
        groups = {name: tree[name].to_dataset() for name in _CHECKED_GROUPS}
        # netCDF pads an array to the length of its dimensions, beyond what HDF5 declares.
        _check_inflation(sum(group.nbytes for group in groups.values()), size, max_bytes)
        arrays = (array for group in groups.values() for array in group.values())
        if any(array.dtype.kind not in "biuf" for array in arrays):
            raise DataError(_damaged("it has an array that is not of numbers"))
        return dict(tree.attrs), {name: group.load() for name, group in groups.items()}


def _check_inflation(unpacked: int, size: int, max_bytes: int) -> None:
    """Raise if a file of `size` bytes would unpack to far more, and to more than `max_bytes`."""
    # Our own files store every value, but also declare an empty array for each dimension.
    if unpacked > max(max_bytes, 2 * size):
        raise DataError(
            f"has {size:,} bytes but unpacks to {unpacked:,}, past the size limit of "
            f"{max_bytes:,}. If you trust the file, give {option('max_bytes', unpacked)}."
        )


def _check_format(attrs: dict[Any, Any]) -> None:
    """Raise unless these are the attributes of a fit, in a format that this release reads."""
    version = attrs.get("format_version")
    if attrs.get("title") != _TITLE or not isinstance(version, Integral) or int(version) < 1:
        raise DataError(_damaged("it lacks the title or format number of one"))
    if int(version) > _NEWEST_FORMAT:
        raise DataError(
            f"has format {version}, which is newer than format {_NEWEST_FORMAT} of this "
            "release. Upgrade bayes-extremes to open it."
        )


def _checksum(description: str, groups: dict[str, xr.Dataset]) -> str:
    """Return the SHA-256 of the description and the checked groups, the same on any platform."""
    # Damage can leave bytes in the description that are no text.
    digest = hashlib.sha256(description.encode(errors="backslashreplace"))
    for group in _CHECKED_GROUPS:
        for name in sorted(map(str, groups[group].data_vars)):
            values = groups[group][name].to_numpy()
            digest.update(f"{group}/{name}{values.shape}".encode())
            digest.update(values.astype("<f8" if values.dtype.kind == "f" else "<i8").tobytes())
    return digest.hexdigest()


def _damaged(reason: str) -> str:
    return f"is damaged or is not a saved fit ({reason}). Restore it from a copy, or fit again."
