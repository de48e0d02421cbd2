"""The two formats of a grid's result, netCDF-4 and Zarr, behind the same three methods.

A store starts with the coordinates of a *frame*. Its `create` adds an empty variable, `write` fills
in a part of one, and `finish` sets the global attributes.
"""

import asyncio
import json
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_extremes.common import NetCDFWriter, signals_held
from bayes_extremes.models.formula import portable_name

# A Zarr variable is a folder. Windows allows none of these signs in the name of one.
_WORDS_FOR_SIGNS = {
    ":": "_by_",
    "**": "^",
    "*": "_times_",
    "<=": "_le_",
    ">=": "_ge_",
    "<": "_lt_",
    ">": "_gt_",
    "|": "_or_",
}
# Nor does it allow these characters, a dot or a space at the end, or the name of a device.
_OTHER_FORBIDDEN = re.compile(r"[?\\\x00-\x1f]|[. ]\Z")
_DEVICE = re.compile(r"\A(CON|PRN|AUX|NUL|(COM|LPT)[0-9¹²³])(?= *(\.|\Z))", re.IGNORECASE)
# These attributes of CF hold the names of other variables.
_REFERENCES = ("coordinates", "bounds", "grid_mapping")


@contextmanager
def netcdf_store(
    path: Path, frame: xr.Dataset, encoding: dict[Any, Any]
) -> Iterator["NetCDFStore"]:
    """Start a netCDF-4 file, and close it at the end."""
    frame = frame.copy()
    for variable in frame.variables.values():
        variable.attrs = {key: _netcdf_attribute(value) for key, value in variable.attrs.items()}
    with NetCDFWriter(path) as writer:
        writer.add(frame, encoding=encoding)
        with writer.editing() as file:
            # xarray lists here the coordinates that no variable has yet.
            file.attrs.pop("coordinates", None)
        yield NetCDFStore(writer)


class NetCDFStore:
    """An open netCDF-4 file."""

    def __init__(self, writer: NetCDFWriter) -> None:
        self.writer = writer

    def create(self, name: str, sizes: dict[str, int], dtype: Any, chunks: Any, attrs: Any) -> Any:
        """Add an empty variable, and any dimension that it needs, and return it."""
        storage = {"chunks": chunks}
        # Compressing the estimates would save little, and take a tenth as long as the fits.
        if np.dtype(dtype).kind != "f":
            storage |= {"compression": "gzip", "compression_opts": 1}
        with self.writer.editing() as file:
            for dim, size in sizes.items():
                if dim not in file.dimensions:
                    file.dimensions[dim] = size
            variable = file.create_variable(
                portable_name(name),
                tuple(sizes),
                dtype,
                fillvalue=_fill_value(dtype),
                **(storage if sizes else {}),
            )
            variable.attrs.update(_with_ascii_as_bytes(attrs))
        return variable

    def write(self, variable: Any, index: tuple[slice, ...], values: np.ndarray) -> None:
        """Fill in a part of a variable, or all of it if the index is empty."""
        with self.writer.editing():
            variable[index or ...] = values

    def finish(self, attrs: dict[str, Any]) -> None:
        """Set the global attributes."""
        with self.writer.editing() as file:
            file.attrs.update(_with_ascii_as_bytes(attrs))


def _netcdf_attribute(value: Any) -> Any:
    """Keep texts and numbers. Whatever else a Zarr input may have becomes a text in JSON."""
    items = value if isinstance(value, list) else [value]
    is_text = all(isinstance(item, str) for item in items)
    if is_text or not any(isinstance(item, str | bool | dict | list | None) for item in items):
        return value
    return json.dumps(value)


def _with_ascii_as_bytes(attrs: dict[str, Any]) -> dict[str, Any]:
    """Give ASCII texts the type that programs written for netCDF-3 can read too."""
    return {
        key: np.bytes_(value) if isinstance(value, str) and value.isascii() else value
        for key, value in attrs.items()
    }


def _fill_value(dtype: Any) -> float | None:
    return np.nan if np.dtype(dtype).kind == "f" else None


@contextmanager
def zarr_store(
    path: Path, frame: xr.Dataset, encoding: dict[Any, Any], names: Collection[str]
) -> Iterator["ZarrStore"]:
    """Start a Zarr group, and close it at the end. `names` are those that will join the frame's."""
    import zarr
    from zarr.core.sync import sync

    store = zarr.storage.LocalStore(path)
    try:
        yield ZarrStore(store, frame, encoding, names)
    finally:
        # Zarr writes in the background. After an error or Ctrl-C, a write that is still under way
        # would bring back the draft's folder once that has been removed.
        with signals_held():
            sync(_other_tasks_done())
            store.close()


async def _other_tasks_done() -> None:
    """Wait until the running event loop has no other task."""
    while others := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.gather(*others, return_exceptions=True)


class ZarrStore:
    """An open Zarr group. It is in format 2, as 3 has no settled type for text."""

    def __init__(
        self, store: Any, frame: xr.Dataset, encoding: dict[Any, Any], names: Collection[str]
    ) -> None:
        import zarr

        self.store = store
        in_frame = dict.fromkeys(map(str, [*frame.variables, *frame.dims]))
        self.folders = folder_names([*sorted(names), *in_frame])
        frame = frame.copy()
        for name, variable in frame.variables.items():
            variable.attrs = self._renamed_attributes(str(name), variable.attrs)
        frame = frame.rename({n: self.folders[n] for n in in_frame if self.folders[n] != n})
        encoding = {self.folders[name]: value for name, value in encoding.items()}
        frame.to_zarr(store, encoding=encoding, zarr_format=2, consolidated=False)
        self.group = zarr.open_group(store, mode="a", zarr_format=2)
        self.group.attrs.put({})

    def _renamed_attributes(self, name: str, attrs: dict[Any, Any]) -> dict[Any, Any]:
        """Make a variable's attributes refer to the folders, and note its name if that differs."""
        attrs = dict(attrs)
        for key in _REFERENCES:
            if isinstance(attrs.get(key), str):
                attrs[key] = " ".join(self.folders.get(word, word) for word in attrs[key].split())
        return attrs if self.folders[name] == name else attrs | {"original_name": name}

    def create(self, name: str, sizes: dict[str, int], dtype: Any, chunks: Any, attrs: Any) -> Any:
        """Add an empty variable, and return it."""
        attrs = self._renamed_attributes(name, attrs)
        json_attrs = {key: np.asarray(value).tolist() for key, value in attrs.items()}
        dims = [self.folders.get(dim, dim) for dim in sizes]
        return self.group.create_array(
            self.folders[name],
            shape=tuple(sizes.values()),
            dtype=dtype,
            chunks=chunks,
            fill_value=_fill_value(dtype),
            attributes=json_attrs | {"_ARRAY_DIMENSIONS": dims},
            # Without a fill value, a chunk of zeros that is left out would be undefined.
            config={"write_empty_chunks": True},
        )

    def write(self, variable: Any, index: tuple[slice, ...], values: np.ndarray) -> None:
        """Fill in a part of a variable, or all of it if the index is empty."""
        variable[index or ...] = values

    def finish(self, attrs: dict[str, Any]) -> None:
        """Set the global attributes, and gather all metadata into ``.zmetadata``."""
        import zarr

        self.group.attrs.put(attrs)
        zarr.consolidate_metadata(self.store, zarr_format=2)


def folder_names(names: Collection[str]) -> dict[str, str]:
    """Give each variable the name of a folder that every system allows and tells from the others.

    Windows and macOS ignore case. Of two names that they would take for one, the second is
    numbered. A name that needs no change comes first, and then one in lower case.
    """
    folders: dict[str, str] = {}
    taken = set()
    for name in sorted(dict.fromkeys(names), key=lambda n: (_legal_name(n) != n, n != n.lower())):
        folder, numbers = _legal_name(name), count(2)
        while folder.casefold() in taken:
            folder = f"{_legal_name(name)}_{next(numbers)}"
        folders[name] = folder
        taken.add(folder.casefold())
    return folders


def _legal_name(name: str) -> str:
    """Replace whatever Windows forbids in the name of a folder."""
    name = portable_name(name).replace('"', "'")
    for sign, word in _WORDS_FOR_SIGNS.items():
        name = re.sub(f" *{re.escape(sign)} *", word, name)
    return _DEVICE.sub(r"\1_", _OTHER_FORBIDDEN.sub("_", name))
