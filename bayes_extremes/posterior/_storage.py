"""The saved fit: one netCDF file, described in docs/reference/saved-format.md."""

import hashlib
import io
import json
import os
import uuid
from collections.abc import Callable
from numbers import Integral
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from bayes_extremes._version import __version__
from bayes_extremes.common import DataError, ModelError, check, copy_permissions, option
from bayes_extremes.data.reading import declared_bytes
from bayes_extremes.posterior._schema import (
    NEWEST_FORMAT,
    Contents,
    encode_fit,
    format_needed,
)

_TITLE = "bayes-extremes fit"
_CHECKED = ("free_parameters", "sample_stats", "sample")
# The title is the first text that is written, and lies well within this many bytes of the start.
_TITLE_WITHIN = 2**20


def _checksum(description: str, groups: dict[str, xr.Dataset]) -> str:
    # Damage can leave bytes in the description that are no text.
    digest = hashlib.sha256(description.encode(errors="backslashreplace"))
    for group in _CHECKED:
        for name in sorted(map(str, groups[group].data_vars)):
            values = groups[group][name].to_numpy()
            digest.update(f"{group}/{name}{values.shape}".encode())
            digest.update(values.astype("<f8" if values.dtype.kind == "f" else "<i8").tobytes())
    return digest.hexdigest()


def _over_draws(variables: dict[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset({name: (("chain", "draw"), values) for name, values in variables.items()})


def fit_groups(
    contents: Contents, posterior: xr.Dataset
) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    """A fit's description and its groups."""
    saved = encode_fit(contents)
    return saved.fields, {
        "posterior": posterior,
        "free_parameters": _over_draws(contents.free),
        "sample_stats": _over_draws(contents.stats),
        "sample": saved.arrays,
    }


def write_fit(path: str | os.PathLike[str], contents: Contents, posterior: xr.Dataset) -> None:
    description, groups = fit_groups(contents, posterior)
    write_groups(path, description, groups, format_needed(description))


def write_groups(
    path: str | os.PathLike[str],
    fields: dict[str, Any],
    groups: dict[str, xr.Dataset],
    version: int,
) -> None:
    """Any kind of fit: its description, its posterior, and the `_CHECKED` groups."""
    description = json.dumps(fields)
    attrs = {
        "title": _TITLE,
        "format_version": version,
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
        # The file that is replaced may be private, so this one is until it has the same rights.
        partial.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        tree.to_netcdf(partial, engine="h5netcdf")
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        if path.is_file():
            copy_permissions(path, partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def read_fit(
    path: str | os.PathLike[str],
    max_bytes: int,
    decode: Callable[[dict[str, Any], dict[str, xr.Dataset]], Any],
) -> Any:
    """What `decode` makes of the description and the groups, once they are known to be whole."""
    max_bytes = check.whole("max_bytes", max_bytes, 1, DataError)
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


def _damaged(reason: str) -> str:
    return f"is damaged or is not a saved fit ({reason}). Restore it from a copy, or fit again."


def _seekable(file: BinaryIO, max_bytes: int) -> BinaryIO:
    """The file itself, or the contents of a pipe."""
    if file.seekable():
        return file
    content = io.BytesIO()
    while block := file.read(2**22):
        content.write(block)
        if content.tell() > max_bytes:
            raise DataError(f"is a stream of over {max_bytes:,} bytes. Save it as a file first.")
    return content


def _read_groups(file: BinaryIO, max_bytes: int) -> tuple[dict[Any, Any], dict[str, xr.Dataset]]:
    """The attributes and the groups of a fit. A `DataError` here continues the file's name."""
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
        groups = {name: tree[name].to_dataset() for name in _CHECKED}
        # netCDF pads an array to the length of its dimensions, beyond what HDF5 declares.
        _check_inflation(sum(group.nbytes for group in groups.values()), size, max_bytes)
        if any(array.dtype.kind not in "biuf" for g in groups.values() for array in g.values()):
            raise DataError(_damaged("it has an array that is not of numbers"))
        return dict(tree.attrs), {name: group.load() for name, group in groups.items()}


def _check_inflation(unpacked: int, size: int, max_bytes: int) -> None:
    # Our own files store every value, but also declare an empty array for each dimension.
    if unpacked > max(max_bytes, 2 * size):
        raise DataError(
            f"has {size:,} bytes but unpacks to {unpacked:,}, past the size limit of "
            f"{max_bytes:,}. If you trust the file, give {option('max_bytes', unpacked)}."
        )


def _check_format(attrs: dict[Any, Any]) -> None:
    version = attrs.get("format_version")
    if attrs.get("title") != _TITLE or not isinstance(version, Integral) or int(version) < 1:
        raise DataError(_damaged("it lacks the title or format number of one"))
    if int(version) > NEWEST_FORMAT:
        raise DataError(
            f"has format {version}, which is newer than format {NEWEST_FORMAT} of this "
            "release. Upgrade bayes-extremes to open it."
        )
