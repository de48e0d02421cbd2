"""One variable of a netCDF-3 or netCDF-4 file."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, option
from bayes_extremes.data.reading._hdf5 import declared_bytes
from bayes_extremes.data.reading._netcdf_values import masked, unpacked
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._source import check_size
from bayes_extremes.data.reading.tables import (
    find,
    listed,
    matching_label,
    role_of,
    series,
    several_series,
    without_codes,
)
from bayes_extremes.data.samples import is_site_column
from bayes_extremes.data.time import decode_cf, is_cf_time

MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def netcdf(content: bytes, options: Options) -> pd.Series:
    return _read(content, options, lambda data: _variable(data, options))


def netcdf_sites(content: bytes, options: Options, site_column: str | None) -> xr.DataArray:
    """A variable over time and site, with the sites' other variables as its coordinates."""
    return _read(content, options, lambda data: _variable_of_sites(data, options, site_column))


def _read(content: bytes, options: Options, take: Callable[[Any], Any]) -> Any:
    classic = content.startswith(b"CDF")
    try:
        if not classic:
            check_size(declared_bytes(io.BytesIO(content)), options.max_bytes)
        engine = "scipy" if classic else "h5netcdf"
        with xr.open_dataset(
            io.BytesIO(content),
            engine=engine,
            decode_times=False,
            decode_timedelta=False,
            mask_and_scale=False,
        ) as data:
            return take(at_selection(data, options))
    except DataError:
        raise
    except Exception as error:  # The back ends raise many types for a damaged file.
        raise unreadable(error, content) from error


def unreadable(error: Exception, start: bytes) -> DataError:
    """For a file that starts with these bytes."""
    is_cdf5 = start.startswith(b"CDF\x05")
    remedy = "Save it as netCDF-4." if is_cdf5 else "It seems to be damaged; get a new copy."
    return DataError(f"Cannot read the netCDF file ({error}). {remedy}")


def _labels(data: Any, name: Any) -> list[str]:
    labels = data[name].to_numpy().tolist()
    return [
        (x.decode(errors="replace") if isinstance(x, bytes) else str(x)).strip() for x in labels
    ]


def at_selection(data: Any, options: Options) -> Any:
    """The data at one label of each dimension, or variable along one, that ``select`` names."""
    for key, wanted in (options.select or {}).items():
        names = [*(str(n) for n, x in data.variables.items() if x.ndim == 1), *map(str, data.dims)]
        names = list(dict.fromkeys(names))
        name = names[find(names, key, "select")]
        data = data.isel({data[name].dims[0]: [matching_label(_labels(data, name), wanted, name)]})
    return data


def _chosen_name(data: Any, options: Options, dimensions: int = 1) -> str:
    """The variable that was asked for, or the only one that is this many dimensions long."""
    bounds = {item.attrs.get("bounds") for item in data.variables.values()}
    names = [
        str(name)
        for name, item in data.data_vars.items()
        if item.ndim and item.dtype.kind in "fiu" and name not in bounds and not is_time(item)
    ]
    if not names:
        raise DataError("The file has no numeric variable. Open it with xarray to see what it has.")
    long = [name for name in names if data[name].squeeze().ndim >= dimensions] or names
    if options.column is None and len(long) > 1:
        raise DataError(
            f"The file has several variables. Give {option('column')} one of {listed(long)}."
        )
    return long[0] if options.column is None else names[find(names, options.column, "column")]


def _variable(data: Any, options: Options) -> pd.Series:
    name = _chosen_name(data, options)
    item = data[name]
    along = [dim for dim in item.dims if item.sizes[dim] != 1]
    if len(along) > 1:
        times = {
            x.dims[0]
            for x in data.variables.values()
            if x.ndim == 1 and is_cf_time(x.attrs.get("units"))
        }
        others = [dim for dim in along if dim not in times and not role_of(str(dim))] or along[1:]
        error = several_series({str(dim): _labels(data, dim) for dim in others})
        raise DataError(f"{error} Or open the file with xarray and select a site.")
    values = _values(item, name, options)
    index = time_index(data, along or list(item.dims), len(values), options)
    units, source = item.attrs.get("units"), data.attrs.get("source")
    return series(values, index, name, units=units and str(units), source=source and str(source))


def _values(item: Any, name: str, options: Options) -> np.ndarray:
    # A code of the caller's may be as it is stored, or as it is once unpacked.
    stored = masked(item.to_numpy().ravel(), item.attrs, name)
    values = unpacked(without_codes(stored, options, guess=False), item.attrs)
    if np.isinf(values).any():
        raise DataError(f"{name!r} holds an infinite value. Mend it, or set it to NaN.")
    return without_codes(values, options, guess=True)


def _variable_of_sites(data: Any, options: Options, site_column: str | None) -> xr.DataArray:
    name = _chosen_name(data, options, dimensions=2)
    item = data[name].squeeze()
    vectors = {str(key): data[key] for key, each in data.variables.items() if each.ndim == 1}
    asked = [vectors[key] for key in options.time or () if key in vectors]
    timed = {each.dims[0] for each in asked or filter(is_time, vectors.values())}
    along = [dim for dim in item.dims if dim in timed]
    if item.ndim != 2 or len(along) != 1:
        raise DataError(
            f"{name!r} must have two dimensions, time and site, but has {item.dims}. Name the "
            f"variable of years or dates with {option('time')}, and pick one of any further "
            f"dimension with {option('select')}."
        )
    item = item.transpose(along[0], ...)
    across = item.dims[1]
    of_sites = [key for key, each in vectors.items() if each.dims == (across,)]
    if site_column is not None:
        label = of_sites[find(of_sites, site_column, "site_column")]
    else:
        marked = [key for key in of_sites if vectors[key].attrs.get("cf_role") == "timeseries_id"]
        label = [*marked, *filter(is_site_column, of_sites), across][0]
    coords: dict[str, Any] = {}
    for key in of_sites:
        each = vectors[key]
        if each.dtype.kind in "fiu":
            coords[key] = ("site", unpacked(masked(each.to_numpy(), each.attrs, key), each.attrs))
        else:
            coords[key] = ("site", _labels(data, key))
    coords.pop(label, None)
    coords["site"] = _labels(data, label)
    coords["time"] = time_index(data, along, item.shape[0], options).rename("time")
    attrs = {"units": str(item.attrs["units"])} if item.attrs.get("units") else {}
    values = _values(item, name, options).reshape(item.shape)
    return xr.DataArray(values, coords, ("time", "site"), name, attrs)


def is_time(item: Any) -> bool:
    return is_cf_time(item.attrs.get("units")) or role_of(str(item.name)) in ("year", "date")


def time_index(data: Any, dims: list[str], length: int, options: Options) -> pd.Index:
    names = [
        str(n) for n, item in data.variables.items() if item.ndim == 1 and item.dims[0] in dims
    ]
    if options.time is None:
        found = [name for name in names if is_time(data[name])]
        found = [name for name in found if name in dims] or found
    else:
        found = [names[find(names, name, "time")] for name in options.time]
    if len(found) > 1:
        raise DataError(
            f"Several variables may be the time. Give {option('time')} one of {listed(found)}."
        )
    if not found:
        return pd.RangeIndex(length)
    time = data[found[0]]
    steps, units = time.to_numpy(), time.attrs.get("units")
    if steps.dtype.kind in "fiu":
        checked = unpacked(masked(steps, time.attrs, found[0]), time.attrs)
        # Whole numbers keep their type, in which they have more digits.
        steps = steps if steps.dtype.kind != "f" and (checked == steps).all() else checked
    if steps.dtype.kind not in "fiu" or not np.isfinite(steps).all():
        raise DataError(
            f"{found[0]!r} has missing or non-numeric times. Mend it, or pass "
            f"{option('time', False)}."
        )
    if is_cf_time(units):
        return decode_cf(steps, time.attrs)
    if (steps % 1 == 0).all() and (
        role_of(found[0]) == "year" or ((steps >= 1000) & (steps <= 9999)).all()
    ):
        return pd.Index(steps.astype(np.int64), name="year")
    raise DataError(
        f"{found[0]!r} has no units such as 'days since 1950-01-01'. Add them, or pass "
        f"{option('time', False)}."
    )
