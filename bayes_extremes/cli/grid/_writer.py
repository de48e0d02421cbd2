"""Writing a result to netCDF or Zarr, a block of cells at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_extremes.cli.grid._attributes import described_frame, variable_attributes
from bayes_extremes.cli.grid._job import Job
from bayes_extremes.common import DataError
from bayes_extremes.data.reading.cubes import Box

_TEXT_DIMS = ("reason_number", "reason_character")


class _NetCDF:
    def __init__(self, path: Path, frame: xr.Dataset) -> None:
        import h5netcdf

        frame.to_netcdf(path, engine="h5netcdf", encoding=_encoding_of(frame))
        self.file = h5netcdf.File(path, "a")
        # xarray lists here the coordinates that no variable has yet.
        self.file.attrs.pop("coordinates", None)

    def create(self, name: str, sizes: dict[str, int], dtype: Any, chunks: Any, attrs: Any) -> Any:
        for dim, size in sizes.items():
            if dim not in self.file.dimensions:
                self.file.dimensions[dim] = size
        storage = {"chunks": chunks}
        # Compressing the estimates would save little, and take a tenth as long as the fits.
        if np.dtype(dtype).kind != "f":
            storage |= {"compression": "gzip", "compression_opts": 1}
        variable = self.file.create_variable(
            name, tuple(sizes), dtype, fillvalue=_fill_for(dtype), **(storage if sizes else {})
        )
        variable.attrs.update(_as_characters(attrs))
        return variable

    def finish(self, attrs: dict[str, Any]) -> None:
        self.file.attrs.update(_as_characters(attrs))

    def close(self) -> None:
        self.file.close()


def _as_characters(attrs: dict[str, Any]) -> dict[str, Any]:
    """Texts in the type that programs written for netCDF-3 can read too, where they are ASCII."""
    return {
        key: np.bytes_(value) if isinstance(value, str) and value.isascii() else value
        for key, value in attrs.items()
    }


class _Zarr:
    """In format 2, since format 3 has no settled type for text."""

    def __init__(self, path: Path, frame: xr.Dataset) -> None:
        import zarr

        self.store = zarr.storage.LocalStore(path)
        frame.to_zarr(self.store, encoding=_encoding_of(frame), zarr_format=2, consolidated=False)  # type: ignore[call-overload]
        self.group = zarr.open_group(self.store, mode="a", zarr_format=2)
        self.group.attrs.put({})

    def create(self, name: str, sizes: dict[str, int], dtype: Any, chunks: Any, attrs: Any) -> Any:
        plain = {key: np.asarray(value).tolist() for key, value in attrs.items()}
        return self.group.create_array(
            name,
            shape=tuple(sizes.values()),
            dtype=dtype,
            chunks=chunks,
            fill_value=_fill_for(dtype),
            attributes=plain | {"_ARRAY_DIMENSIONS": list(sizes)},
            # Without a fill value, a chunk of zeros that is left out would be undefined.
            config={"write_empty_chunks": True},
        )

    def finish(self, attrs: dict[str, Any]) -> None:
        import zarr

        self.group.attrs.put(attrs)
        zarr.consolidate_metadata(self.store, zarr_format=2)

    def close(self) -> None:
        self.store.close()


def _fill_for(dtype: Any) -> float | None:
    return np.nan if np.dtype(dtype).kind == "f" else None


def _encoding_of(frame: xr.Dataset) -> dict[Any, Any]:
    """A coordinate has a fill value only if it has gaps, as some of a curvilinear grid do."""
    return {
        name: {"_FillValue": None}
        for name, each in frame.variables.items()
        if each.dtype.kind == "f" and not each.isnull().any()
    }


class Writer:
    def __init__(
        self, store: Any, job: Job, frame: xr.Dataset, example: xr.Dataset, block: dict[str, int]
    ) -> None:
        self.store = store
        self.variables = {}
        for name, variable in example.data_vars.items():
            # CF has the other dimensions before those of space.
            sizes = {str(dim): n for dim, n in variable.sizes.items() if dim not in job.cells}
            sizes |= {dim: size for dim, size in job.cells.items() if dim in variable.dims}
            chunks = tuple(block.get(dim, 1) for dim in sizes)
            attrs = variable_attributes(str(name), job, frame, sizes)
            dtype = np.int8 if variable.dtype == bool else variable.dtype
            # In netCDF and Zarr a slash would make a group, and a formula's term may have one.
            stored_name = str(name).replace("/", " over ")
            self.variables[name] = (store.create(stored_name, sizes, dtype, chunks, attrs), sizes)

    def write(self, box: Box, result: xr.Dataset) -> None:
        for name, (target, dims) in self.variables.items():
            if not any(span.start for dim, span in box.items() if dim not in dims):
                place = tuple(box.get(dim, slice(None)) for dim in dims)
                target[place or ...] = result[name].variable.transpose(*dims).to_numpy()

    def finish(self, reasons: list[str], attrs: dict[str, Any]) -> None:
        """Only now does the file get the attributes that say what it is."""
        texts = np.array([reason.encode() for reason in reasons])
        characters = texts.view("S1").reshape(len(texts), -1)
        sizes = dict(zip(_TEXT_DIMS, characters.shape, strict=True))
        chunks = (min(len(texts), 4096), characters.shape[1])
        described = {"long_name": "Reasons for the status", "_Encoding": "utf-8"}
        self.store.create("reason_text", sizes, "S1", chunks, described)[...] = characters
        self.store.finish(attrs)


@contextmanager
def writing(
    path: Path, zarr: bool, job: Job, frame: xr.Dataset, example: xr.Dataset, block: dict[str, int]
) -> Iterator[Writer]:
    """`example` is the result of one cell, and `block` the shape of the blocks to come."""
    ours = {*example.variables, *_TEXT_DIMS, "reason_text"}
    if taken := ours & {*frame.variables, *frame.dims, *job.cells}:
        raise DataError(
            f"The result has a variable {min(map(str, taken))!r}, and so has the input. Rename "
            "that one."
        )
    frame = described_frame(frame, example["period"].to_numpy())
    frame.attrs = {}
    store = (_Zarr if zarr else _NetCDF)(path, frame)
    try:
        yield Writer(store, job, frame, example, block)
    finally:
        store.close()
