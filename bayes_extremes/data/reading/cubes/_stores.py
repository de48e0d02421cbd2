"""Opening a local netCDF file or Zarr store, with its values as they are stored."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.util import find_spec
from pathlib import Path

import xarray as xr

from bayes_extremes.common import DataError
from bayes_extremes.data.reading._hdf5 import declared_bytes
from bayes_extremes.data.reading._netcdf import MARKS, unreadable

# HDF5 shares one handle among all who open a file, so one thread must not close it under another.
_ONE_NETCDF_AT_A_TIME = threading.RLock()


def holds_cube(path: Path) -> bool:
    """Whether this is netCDF or a folder, as Zarr is, rather than a table."""
    return path.is_dir() or (path.is_file() and _start_of(path).startswith(MARKS))


@contextmanager
def opened(path: Path, *, check: bool = False) -> Iterator[xr.Dataset]:
    """The lazy contents. Errors in the block name the file.

    `check` looks through a netCDF-4 file for damage that HDF5 would hang on, which is needed once.
    """
    start = b""
    try:
        if path.is_dir():
            source, backend = _zarr_store(path), {"engine": "zarr", "consolidated": False}
        else:
            start = _netcdf_start(path)
            source, backend = path, {"engine": "scipy" if start[:3] == b"CDF" else "h5netcdf"}
        with _ONE_NETCDF_AT_A_TIME if start else nullcontext():
            if check and backend["engine"] == "h5netcdf":
                with path.open("rb") as file:
                    declared_bytes(file)
            with xr.open_dataset(source, decode_cf=False, cache=False, **backend) as data:  # type: ignore[arg-type]
                yield data
    except DataError as error:
        raise DataError(f"{path}: {error}") from error
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # The back ends raise many types for a damaged file.
        damaged_zarr = f"Cannot read the Zarr store ({error}). Get a new copy."
        raise DataError(f"{path}: {unreadable(error, start) if start else damaged_zarr}") from error


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def _netcdf_start(path: Path) -> bytes:
    if not path.is_file():
        raise DataError("There is no such file. Give the path of a local file or Zarr folder.")
    if not (start := _start_of(path)).startswith(MARKS):
        raise DataError("This is neither netCDF nor Zarr. Unpack it, or save it as one of them.")
    return start


def _zarr_store(path: Path) -> object:
    if not any((path / name).is_file() for name in (".zgroup", "zarr.json")):
        raise DataError("This folder is no Zarr group. If it holds netCDF files, name the files.")
    if find_spec("zarr") is None:
        raise DataError("Reading Zarr needs: pip install 'bayes-extremes[zarr]'")
    from zarr.storage import LocalStore

    # Handed a text, zarr would take some for the address of a remote store.
    return LocalStore(path, read_only=True)
