"""The saved fit: one netCDF file, described in docs/saved-format.md."""

import hashlib
import io
import json
import os
import uuid
from numbers import Integral
from pathlib import Path

import numpy as np
import xarray as xr

from bayes_extremes._version import __version__
from bayes_extremes.common import DataError, ModelError
from bayes_extremes.posterior._schema import (
    NEWEST_FORMAT,
    Contents,
    decode_fit,
    encode_fit,
    format_needed,
)

_TITLE = "bayes-extremes fit"
_CHECKED = ("free_parameters", "sample_stats", "sample")


def _checksum(description: str, groups: dict[str, xr.Dataset]) -> str:
    digest = hashlib.sha256(description.encode())
    for group in _CHECKED:
        for name in sorted(map(str, groups[group].data_vars)):
            values = groups[group][name].to_numpy()
            digest.update(f"{group}/{name}{values.shape}".encode())
            digest.update(values.astype("<f8" if values.dtype.kind == "f" else "<i8").tobytes())
    return digest.hexdigest()


def _over_draws(variables: dict[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset({name: (("chain", "draw"), values) for name, values in variables.items()})


def write_fit(path: str | os.PathLike[str], contents: Contents, posterior: xr.Dataset) -> None:
    saved = encode_fit(contents)
    description = json.dumps(saved.fields)
    groups = {
        "posterior": posterior,
        "free_parameters": _over_draws(contents.free),
        "sample_stats": _over_draws(contents.stats),
        "sample": saved.arrays,
    }
    attrs = {
        "title": _TITLE,
        "format_version": format_needed(saved.fields),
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


def read_fit(path: str | os.PathLike[str]) -> Contents:
    content = Path(path).expanduser().read_bytes()
    damaged = (
        f"{path} is damaged or is not a saved fit ({{}}). Restore it from a copy, or fit again."
    )
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_times=False) as tree:
            attrs = dict(tree.attrs)
            version = attrs.get("format_version")
            ours = attrs.get("title") == _TITLE and isinstance(version, Integral)
            readable = ours and version in range(1, NEWEST_FORMAT + 1)
            groups = {name: tree[name].to_dataset().load() for name in _CHECKED if readable}
    except Exception as error:  # HDF5 answers damage with almost any kind of error.
        raise DataError(damaged.format("it cannot be read as one")) from error
    if ours and attrs["format_version"] > NEWEST_FORMAT:
        raise DataError(
            f"{path} has format {version}, which is newer than format {NEWEST_FORMAT} of this "
            "release. Upgrade bayes-extremes to open it."
        )
    if not readable:
        raise DataError(damaged.format("it lacks the title or format number of one"))
    if _checksum(str(attrs.get("description")), groups) != attrs.get("checksum"):
        raise DataError(damaged.format("its checksum does not match"))
    try:
        return decode_fit(json.loads(attrs["description"]), groups)
    except ModelError as error:
        raise ModelError(f"{path} holds a model that is refused: {error}") from error
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise DataError(damaged.format(f"its description is invalid: {error}")) from error
