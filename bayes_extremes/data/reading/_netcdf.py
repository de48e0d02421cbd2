"""One variable of a netCDF-3 or netCDF-4 file."""

import io
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError
from bayes_extremes.data.reading._columns import series
from bayes_extremes.data.reading._hdf5 import declared_bytes
from bayes_extremes.data.reading._numbers import without_codes
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._source import check_size
from bayes_extremes.data.reading._table import find, listed
from bayes_extremes.data.reading._time_columns import role_of

MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# What the netCDF library leaves in a float that was never written.
_DEFAULT_FILL = 9.969209968386869e36


def netcdf(content: bytes, options: Options) -> pd.Series:
    import xarray as xr

    classic = content.startswith(b"CDF")
    try:
        if not classic:
            check_size(declared_bytes(io.BytesIO(content)), options.max_bytes)
        engine = "scipy" if classic else "h5netcdf"
        with xr.open_dataset(
            io.BytesIO(content), engine=engine, decode_times=False, decode_timedelta=False
        ) as data:
            return _variable(data, options)
    except DataError:
        raise
    except Exception as error:  # The back ends raise many types for a damaged file.
        raise DataError(
            f"Cannot read the netCDF file ({error}). Save it again as netCDF-4."
        ) from error


def _variable(data: Any, options: Options) -> pd.Series:
    bounds = {item.attrs.get("bounds") for item in data.variables.values()}
    names = [
        str(name)
        for name, item in data.data_vars.items()
        if item.ndim and item.dtype.kind in "fiu" and name not in bounds and not _is_time(item)
    ]
    if not names:
        raise DataError("The file has no numeric variable. Open it with xarray to see what it has.")
    long = [name for name in names if data[name].size > 1] or names
    if options.column is None and len(long) > 1:
        raise DataError(f"The file has several variables. Give column= one of {listed(long)}.")
    name = long[0] if options.column is None else names[find(names, options.column, "column")]
    item = data[name]
    along = [dim for dim in item.dims if item.sizes[dim] != 1]
    if len(along) > 1:
        raise DataError(
            f"{name!r} has the dimensions {dict(item.sizes)}, so it is not one record. "
            "Open the file with xarray and select a site."
        )
    stored = item.to_numpy().ravel()
    # Through their shortest decimals, so that a single-precision -999.9 is still that code.
    values = (stored.astype(str) if stored.dtype == np.float32 else stored).astype(float)
    values[np.isclose(values, _DEFAULT_FILL, rtol=1e-6)] = np.nan
    if np.isinf(values).any():
        raise DataError(f"{name!r} holds an infinite value. Mend it, or set it to NaN.")
    values = without_codes(values, options, guess=True)
    index = _index(data, along or list(item.dims), len(values), options)
    units, source = item.attrs.get("units"), data.attrs.get("source")
    return series(values, index, name, units=units and str(units), source=source and str(source))


def _is_time(item: Any) -> bool:
    return " since " in str(item.attrs.get("units")) or role_of(str(item.name)) in ("year", "date")


def _index(data: Any, dims: list[str], length: int, options: Options) -> pd.Index:
    names = [
        str(n) for n, item in data.variables.items() if item.ndim == 1 and item.dims[0] in dims
    ]
    if options.time is None:
        found = [name for name in names if _is_time(data[name])]
        found = [name for name in found if name in dims] or found
    else:
        found = [names[find(names, name, "time")] for name in options.time]
    if len(found) > 1:
        raise DataError(f"Several variables may be the time. Give time= one of {listed(found)}.")
    if not found:
        return pd.RangeIndex(length)
    time = data[found[0]]
    steps, units = time.to_numpy(), str(time.attrs.get("units"))
    if steps.dtype.kind not in "fiu" or not np.isfinite(steps).all():
        raise DataError(
            f"{found[0]!r} has missing or non-numeric times. Mend it, or pass time=False."
        )
    if " since " in units:
        return _decoded(time)
    if (steps % 1 == 0).all() and (
        role_of(found[0]) == "year" or ((steps >= 1000) & (steps <= 9999)).all()
    ):
        return pd.Index(steps.astype(np.int64), name="year")
    raise DataError(
        f"{found[0]!r} has no units such as 'days since 1950-01-01'. Add them, or pass time=False."
    )


def _decoded(time: Any) -> pd.Index:
    import xarray as xr

    calendar = str(time.attrs.get("calendar", "standard")).lower()
    variable = xr.Variable("time", time.to_numpy(), time.attrs)
    if calendar in ("standard", "gregorian", "proleptic_gregorian"):
        coder = xr.coders.CFDatetimeCoder(use_cftime=False, time_unit="us")
        whole = variable.dtype.kind in "iu" or not (variable.values * 64 % 1).any()
        try:
            if whole:
                return pd.DatetimeIndex(coder.decode(variable).values)
        except (ValueError, OverflowError):
            pass  # Julian dates, or an origin among them: cftime counts those.
    import cftime

    times = cftime.num2date(variable.values, time.attrs["units"], calendar)
    gregorian = calendar in ("standard", "gregorian") and min(times).year > 1582
    if gregorian or calendar == "proleptic_gregorian":
        stamps = np.array([stamp.isoformat() for stamp in times], dtype="datetime64[us]")
        return pd.DatetimeIndex(stamps).round("s")
    return xr.CFTimeIndex(times)
