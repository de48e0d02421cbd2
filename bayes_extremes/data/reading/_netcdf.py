"""Read one variable of a netCDF-3 or netCDF-4 file, as a record or as the maxima of a region.

xarray opens the file but decodes nothing. The values are decoded here by the CF conventions: fill
values and the valid range are applied to the numbers as they are stored, and the rest are then
unpacked with ``scale_factor`` and ``add_offset``. The reader of grids, in `cubes`, shares these
rules and the reading of times.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._codes import mask_codes, mask_unlisted_codes
from bayes_extremes.data.reading._hdf5 import declared_bytes
from bayes_extremes.data.reading._input import ReadingOptions, check_size
from bayes_extremes.data.reading.tables import (
    choice_error,
    find_label,
    find_name,
    make_series,
    several_series_error,
    time_role,
)
from bayes_extremes.data.samples import is_site_column
from bayes_extremes.data.time import decode_cf, is_cf_time

NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# Up to this many distinct values outside the valid range are taken for missing codes. More
# suggest that the range itself is wrong, and get a warning.
MAX_CODES_OUT_OF_RANGE = 2
# The netCDF library leaves these where nothing was written. Bytes have none: any may be a value.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def read_netcdf_series(content: bytes, options: ReadingOptions) -> pd.Series:
    """Return a variable that is longer than 1 along one dimension at most."""
    with _open_in_memory(content, options) as data:
        name = _choose_variable(data, options, min_dimensions=1)
        variable = data[name]
        long_dims = [dim for dim in variable.dims if variable.sizes[dim] != 1]
        if len(long_dims) > 1:
            time_dims = {
                other.dims[0]
                for other in data.variables.values()
                if other.ndim == 1 and is_cf_time(other.attrs.get("units"))
            }
            site_dims = [d for d in long_dims if d not in time_dims and not time_role(str(d))]
            labels = {str(dim): _labels(data, dim) for dim in site_dims or long_dims[1:]}
            hint = "Or open the file with xarray and select a site."
            raise several_series_error(labels, options).with_hint(hint)
        values = _physical_values(variable, name, options)
        index = read_time_axis(data, long_dims or list(variable.dims), len(values), options)
        units, source = variable.attrs.get("units"), data.attrs.get("source")
        return make_series(
            values, index, name, units=units and str(units), source=source and str(source)
        )


def read_netcdf_region(
    content: bytes, options: ReadingOptions, site_column: str | None
) -> xr.DataArray:
    """Return a variable over (time, site), with the sites' other variables as its coordinates."""
    with _open_in_memory(content, options) as data:
        name = _choose_variable(data, options, min_dimensions=2)
        variable = data[name].squeeze()
        vectors = {str(key): data[key] for key, other in data.variables.items() if other.ndim == 1}
        given_times = [vectors[key] for key in options.time or () if key in vectors]
        all_time_dims = {time.dims[0] for time in given_times or filter(is_time, vectors.values())}
        time_dims = [dim for dim in variable.dims if dim in all_time_dims]
        if variable.ndim != 2 or len(time_dims) != 1:
            raise DataError(
                f"{name!r} must have two dimensions, time and site, but has {variable.dims}. Name "
                f"the variable of years or dates with {option('time')}, and pick one of any "
                f"further dimension with {option('select')}."
            )
        variable = variable.transpose(time_dims[0], ...)
        site_dim = variable.dims[1]
        by_site = [key for key, vector in vectors.items() if vector.dims == (site_dim,)]
        if site_column is not None:
            site_key = by_site[find_name(by_site, site_column, "site_column")]
        else:
            ids = [key for key in by_site if vectors[key].attrs.get("cf_role") == "timeseries_id"]
            site_key = [*ids, *filter(is_site_column, by_site), site_dim][0]

        coords: dict[str, Any] = {}
        for key in by_site:
            vector = vectors[key]
            if vector.dtype.kind in "fiu":
                numbers = _mask(vector.to_numpy(), vector.attrs, key)
                coords[key] = ("site", unpack(numbers, vector.attrs))
            else:
                coords[key] = ("site", _labels(data, key))
        coords.pop(site_key, None)
        coords["site"] = _labels(data, site_key)
        coords["time"] = read_time_axis(data, time_dims, variable.shape[0], options).rename("time")
        attrs = {"units": str(variable.attrs["units"])} if variable.attrs.get("units") else {}
        values = _physical_values(variable, name, options).reshape(variable.shape)
        return xr.DataArray(values, coords, ("time", "site"), name, attrs)


@contextmanager
def _open_in_memory(content: bytes, options: ReadingOptions) -> Iterator[Any]:
    """Yield the dataset at the user's selection. Any error in the block becomes a `DataError`."""
    text_options = "dayfirst date_format decimal delimiter encoding flagged"
    options.not_for("a netCDF file", "sheet layout header skip year widths", text_options)
    is_netcdf3 = content.startswith(b"CDF")
    try:
        if not is_netcdf3:
            check_size(declared_bytes(io.BytesIO(content)), options.max_bytes)
        with xr.open_dataset(
            io.BytesIO(content),
            engine="scipy" if is_netcdf3 else "h5netcdf",
            decode_times=False,
            decode_timedelta=False,
            mask_and_scale=False,
        ) as data:
            yield select_labels(data, options)
    except DataError:
        raise
    except Exception as error:  # The back ends raise many types for a damaged file.
        raise DataError(why_unreadable(error, content)) from error


def why_unreadable(error: Exception, first_bytes: bytes) -> str:
    """Return the message for a netCDF file that failed to open. SciPy cannot read CDF-5."""
    is_cdf5 = first_bytes.startswith(b"CDF\x05")
    remedy = "Save it as netCDF-4." if is_cdf5 else "It seems to be damaged; get a new copy."
    return f"Cannot read the netCDF file ({error}). {remedy}"


def select_labels(data: Any, options: ReadingOptions) -> Any:
    """Return the data at one label of each dimension or 1-D variable that ``select=`` names."""
    for key, wanted in (options.select or {}).items():
        vectors = [str(name) for name, variable in data.variables.items() if variable.ndim == 1]
        names = list(dict.fromkeys([*vectors, *map(str, data.dims)]))
        name = names[find_name(names, key, "select")]
        data = data.isel({data[name].dims[0]: [find_label(_labels(data, name), wanted, name)]})
    return data


def _labels(data: Any, name: Any) -> list[str]:
    """Return the values of a 1-D variable as text."""
    return [
        (label.decode(errors="replace") if isinstance(label, bytes) else str(label)).strip()
        for label in data[name].to_numpy().tolist()
    ]


def _choose_variable(data: Any, options: ReadingOptions, min_dimensions: int) -> str:
    """Return the variable that the user named, or the only one with enough long dimensions."""
    bounds = {variable.attrs.get("bounds") for variable in data.variables.values()}
    names = [
        str(name)
        for name, variable in data.data_vars.items()
        if variable.ndim and variable.dtype.kind in "fiu"
        if name not in bounds and not is_time(variable)
    ]
    if not names:
        raise DataError("The file has no numeric variable. Open it with xarray to see what it has.")
    if options.column is not None:
        return names[find_name(names, options.column, "column")]
    candidates = [name for name in names if data[name].squeeze().ndim >= min_dimensions] or names
    if len(candidates) > 1:
        raise choice_error("The file has several variables", "column", candidates)
    return candidates[0]


# Times


def is_time(variable: Any) -> bool:
    """Return whether a variable has CF's units of time, or is named as a year or a date."""
    has_time_units = is_cf_time(variable.attrs.get("units"))
    return has_time_units or time_role(str(variable.name)) in ("year", "date")


def read_time_axis(data: Any, dims: list[str], length: int, options: ReadingOptions) -> pd.Index:
    """Return the dates or years along one of `dims`, or `length` row numbers if there are none."""
    vectors = [
        str(name)
        for name, variable in data.variables.items()
        if variable.ndim == 1 and variable.dims[0] in dims
    ]
    if options.time is None:
        candidates = [name for name in vectors if is_time(data[name])]
        candidates = [name for name in candidates if name in dims] or candidates
    else:
        candidates = [vectors[find_name(vectors, name, "time")] for name in options.time]
    if len(candidates) > 1:
        raise choice_error("Several variables may be the time", "time", candidates)
    if not candidates:
        return pd.RangeIndex(length)

    name = candidates[0]
    times, attrs = data[name].to_numpy(), data[name].attrs
    if times.dtype.kind in "fiu":
        decoded = unpack(_mask(times, attrs, name), attrs)
        # Integers that need no decoding keep their type, in which they have more digits.
        if times.dtype.kind == "f" or (decoded != times).any():
            times = decoded
    if times.dtype.kind not in "fiu" or not np.isfinite(times).all():
        raise DataError(
            f"{name!r} has missing or non-numeric times. Mend it, or pass {option('time', False)}."
        )
    if is_cf_time(attrs.get("units")):
        return decode_cf(_within_bounds(times, data.variables.get(attrs.get("bounds"))), attrs)
    have_four_digits = ((times >= 1000) & (times <= 9999)).all()
    if (times % 1 == 0).all() and (time_role(name) == "year" or have_four_digits):
        return pd.Index(times.astype(np.int64), name="year")
    raise DataError(
        f"{name!r} has no units such as 'days since 1950-01-01'. Add them, or pass "
        f"{option('time', False)}."
    )


def _within_bounds(times: np.ndarray, bounds: Any) -> np.ndarray:
    """Move times to the middle of their CF bounds, if they stand at the end or outside.

    Some models stamp a month or a day with its end, which would put it in the next one.
    """
    if bounds is None or bounds.shape != (len(times), 2) or bounds.dtype.kind not in "fiu":
        return times
    starts, ends = np.sort(unpack(_mask(bounds.to_numpy(), bounds.attrs, "bounds"), bounds.attrs)).T
    is_outside = (starts < ends) & ((times < starts) | (times >= ends))
    return (starts + ends) / 2 if is_outside.all() else times


# Values


def _physical_values(variable: Any, name: str, options: ReadingOptions) -> np.ndarray:
    """Return a variable as a flat array in physical units, with NaN where it is missing."""
    stored = _mask(variable.to_numpy().ravel(), variable.attrs, name)
    # The user may give a missing code as it is stored, or as it is once unpacked.
    values = unpack(mask_codes(stored, options.missing), variable.attrs)
    if np.isinf(values).any():
        raise DataError(f"{name!r} holds an infinite value. Mend it, or set it to NaN.")
    values = mask_codes(values, options.missing)
    mask_unlisted_codes(values, options, f"{name} {variable.attrs.get('units', '')}")
    return values


def _mask(stored: np.ndarray, attrs: dict[str, Any], name: str) -> np.ndarray:
    """Return the stored numbers as floats, with NaN for fills and outside the valid range."""
    values = _to_double(_apply_unsigned(stored, stored.dtype, attrs))
    out_of_range = _mask_in_place(values, stored, attrs)
    if len(np.unique(out_of_range)) > MAX_CODES_OUT_OF_RANGE:
        warn_of_valid_range(len(out_of_range), name, stored.dtype, attrs)
    return values


def mask_large_array(stored: np.ndarray, attrs: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return what `_mask` does and, in place of a warning, the values outside the valid range.

    Single precision stays single, since `_to_double` would take longer than a fit.
    """
    dtype = np.float32 if is_single_precision(stored.dtype) else float
    values = _apply_unsigned(stored, stored.dtype, attrs).astype(dtype)
    return values, _mask_in_place(values, stored, attrs)


def _mask_in_place(values: np.ndarray, stored: np.ndarray, attrs: dict[str, Any]) -> np.ndarray:
    """Put NaN in `values`, which are `stored` as floats. Return those outside the valid range."""
    dtype, is_float = stored.dtype, stored.dtype.kind == "f"
    fills = [np.ravel(attrs[key]) for key in ("_FillValue", "missing_value") if key in attrs]
    if "_FillValue" not in attrs or is_float:
        fills.append(np.ravel(_DEFAULT_FILLS.get(dtype.str[1:], [])))
    for fill in fills:
        if fill.dtype.kind in "fiu":
            with np.errstate(over="ignore"):
                values[np.isin(stored, fill.astype(dtype) if is_float else fill)] = np.nan

    # CF gives the limits in the stored type. So float limits on integers are for unpacked values.
    limits = [attrs[key] for key in ("valid_range", "valid_min", "valid_max") if key in attrs]
    limits_are_unpacked = not is_float and any(np.asarray(x).dtype.kind == "f" for x in limits)
    compared = unpack(values, attrs) if limits_are_unpacked else values
    with np.errstate(over="ignore"):
        low, high = np.array(_valid_range(dtype, attrs), compared.dtype)
    is_outside = (compared < low) | (compared > high)
    out_of_range = values[is_outside]
    values[is_outside] = np.nan
    return out_of_range


def _valid_range(dtype: np.dtype, attrs: dict[str, Any]) -> tuple[float, float]:
    """Return the tightest limits that the attributes give. Malformed attributes are ignored."""

    def read(key: str, default: list[float]) -> np.ndarray:
        given = np.ravel(attrs.get(key, default))
        is_usable = given.dtype.kind in "fiu" and len(given) == len(default)
        return _to_double(_apply_unsigned(given, dtype, attrs)) if is_usable else np.array(default)

    low, high = read("valid_range", [-np.inf, np.inf])
    return max(low, *read("valid_min", [-np.inf])), min(high, *read("valid_max", [np.inf]))


def warn_of_valid_range(count: int, name: str, dtype: np.dtype, attrs: dict[str, Any]) -> None:
    """Warn that `count` values outside the valid range are too varied to be missing codes."""
    low, high = _valid_range(dtype, attrs)
    warn(
        f"{count} values of {name!r} lie outside its valid range, {low:g} to "
        f"{high:g}, and are missing. They differ, as codes would not; check that range.",
        DataWarning,
    )


def unpack(values: np.ndarray, attrs: dict[str, Any]) -> np.ndarray:
    """Return values * scale_factor + add_offset."""
    if "scale_factor" not in attrs and "add_offset" not in attrs:
        return values
    scale = _to_double(attrs.get("scale_factor", 1)).item()
    # Dividing by 100 gives the nearest float to the decimal, which multiplying by 0.01 may not.
    is_reciprocal = 0 < scale < 1 and 1 / round(1 / scale) == scale
    scaled = values / round(1 / scale) if is_reciprocal else values * scale
    return scaled + _to_double(attrs.get("add_offset", 0)).item()


def is_single_precision(dtype: np.dtype) -> bool:
    """Return whether the type is float32, in either byte order."""
    return dtype.str[1:] == "f4"


def _to_double(numbers: Any) -> np.ndarray:
    """Convert to float64. A float32 goes through its shortest decimal, so -999.9 stays -999.9."""
    numbers = np.asarray(numbers)
    return (numbers.astype(str) if is_single_precision(numbers.dtype) else numbers).astype(float)


def _apply_unsigned(numbers: np.ndarray, dtype: np.dtype, attrs: dict[str, Any]) -> np.ndarray:
    """Apply ``_Unsigned``, by which netCDF-3 lets the signed `dtype` stand for an unsigned one."""
    if str(attrs.get("_Unsigned")).lower() == "true" and dtype.kind == numbers.dtype.kind == "i":
        return numbers.astype(f"u{dtype.itemsize}")
    return numbers
