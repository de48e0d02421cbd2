"""The saved fit: one netCDF file, described in docs/saved-format.md."""

import hashlib
import io
import json
import os
import uuid
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_extremes._errors import DataError, ModelError
from bayes_extremes._version import __version__
from bayes_extremes.data import _encoding
from bayes_extremes.models import _description, _priors
from bayes_extremes.models._binding import varies
from bayes_extremes.models._problem import Problem
from bayes_extremes.models._trend_problem import TrendProblem

FORMAT = 1
_TITLE = "bayes-extremes fit"
_MODELS = {kind.__name__: kind for kind in _description.Model.__subclasses__()}
_CHECKED = ("free_parameters", "sample_stats", "sample")
# The fields of the saved description. They are part of the format, whatever the classes call them.
_MODEL_FIELDS = ("box_cox", "location", "scale", "shape", "risk", "priors")
_PRIOR_FIELDS = ("kind", "shapes", "loc", "scale", "log_constant", "lower", "upper")


class Contents(NamedTuple):
    problem: Problem
    free: dict[str, np.ndarray]
    seed: int
    stats: dict[str, np.ndarray]
    sampler: str


def _checksum(description: str, groups: dict[str, xr.Dataset]) -> str:
    digest = hashlib.sha256(description.encode())
    for group in _CHECKED:
        for name in sorted(map(str, groups[group].data_vars)):
            values = groups[group][name].to_numpy()
            digest.update(f"{group}/{name}{values.shape}".encode())
            digest.update(values.astype("<f8" if values.dtype.kind == "f" else "<i8").tobytes())
    return digest.hexdigest()


def _fields(thing: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(thing, name) for name in names}


def _over_draws(variables: dict[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset({name: (("chain", "draw"), values) for name, values in variables.items()})


def write(path: str | os.PathLike[str], contents: Contents, posterior: xr.Dataset) -> None:
    problem, model = contents.problem, contents.problem.model
    arguments = _fields(model, _MODEL_FIELDS)
    if not isinstance(model.priors, str):
        arguments["priors"] = {
            name: _fields(prior, _PRIOR_FIELDS) for name, prior in model.priors.items()
        }
    fields, arrays = _encoding.encode(problem.sample)
    covariates = None
    if isinstance(problem, TrendProblem) and problem.covariates.lookup is not None:
        covariates, table = _encoding.encode_table(problem.covariates.lookup.table, "covariate_")
        arrays = arrays.merge(table)
    description = json.dumps(
        {
            "family": model._family.name,
            "model": arguments,
            "sample": fields,
            "covariates": covariates,
            "blocks_per_year": problem.blocks_per_year,
            "slope": problem.slope,
            "priors": {
                name: _fields(prior, _PRIOR_FIELDS) for name, prior in problem.priors.items()
            },
            "sampler": contents.sampler,
            "seed": contents.seed,
        }
    )
    groups = {
        "posterior": posterior,
        "free_parameters": _over_draws(contents.free),
        "sample_stats": _over_draws(contents.stats),
        "sample": arrays,
    }
    attrs = {
        "title": _TITLE,
        "format_version": FORMAT,
        "written_by": f"bayes-extremes {__version__}",
        "description": description,
        "checksum": _checksum(description, groups),
    }
    _replace(Path(path), xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups}))


def _replace(path: Path, tree: xr.DataTree) -> None:
    path = path.expanduser().resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        tree.to_netcdf(partial, engine="h5netcdf")
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def read(path: str | os.PathLike[str]) -> Contents:
    content = Path(path).expanduser().read_bytes()
    damaged = (
        f"{path} is damaged or is not a saved fit ({{}}). Restore it from a copy, or fit again."
    )
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_times=False) as tree:
            attrs = dict(tree.attrs)
            version = attrs.get("format_version")
            ours = attrs.get("title") == _TITLE and isinstance(version, Integral)
            readable = ours and version == FORMAT
            groups = {name: tree[name].to_dataset().load() for name in _CHECKED if readable}
    except Exception as error:  # HDF5 answers damage with almost any kind of error.
        raise DataError(damaged.format("it cannot be read as one")) from error
    if ours and attrs["format_version"] > FORMAT:
        raise DataError(
            f"{path} has format {version}, which is newer than format {FORMAT} of this release. "
            "Upgrade bayes-extremes to open it."
        )
    if not readable:
        raise DataError(damaged.format("it lacks the title or format number of one"))
    if _checksum(str(attrs.get("description")), groups) != attrs.get("checksum"):
        raise DataError(damaged.format("its checksum does not match"))
    try:
        return _restore(json.loads(attrs["description"]), groups)
    except ModelError as error:
        raise ModelError(f"{path} holds a model that is refused: {error}") from error
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise DataError(damaged.format(f"its description is invalid: {error}")) from error


def _restore(saved: dict[str, Any], groups: dict[str, xr.Dataset]) -> Contents:
    arguments = saved["model"]
    if not isinstance(arguments["priors"], str):
        arguments["priors"] = {k: _priors.restore(v) for k, v in arguments["priors"].items()}
    problem = Problem(
        model=_MODELS[saved["family"]](**arguments),
        sample=_encoding.decode(saved["sample"], groups["sample"]),
        blocks_per_year=float(saved["blocks_per_year"]),
        slope=float(saved["slope"]),
        priors={name: _priors.restore(fields) for name, fields in saved["priors"].items()},
    )
    if varies(problem.model, problem.sample):
        fields = saved.get("covariates")
        table = fields and _encoding.decode_table(fields, groups["sample"], "covariate_")
        problem = TrendProblem.of(problem, table)
        if problem.names != tuple(problem.priors):
            raise ValueError("the coefficients are not those of the formulas")
    free = {name: groups["free_parameters"][name].to_numpy() for name in problem.priors}
    stats = {str(name): values.to_numpy() for name, values in groups["sample_stats"].items()}
    return Contents(problem, free, int(saved["seed"]), stats, str(saved["sampler"]))
