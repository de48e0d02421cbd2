"""The values that a user hands over, checked.

`as_floats` turns them into a vector and looks for codes, such as -9999, that stand for a missing
value. `labels_of` reads their name and units, and `pool_members` lays the members of an ensemble
end to end. `check_unread_labels` and `warn_if_many_undated` guard against a whole record being
taken for block maxima because its time axis was not recognised.
"""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import (
    DataError,
    DataWarning,
    check,
    counted,
    option,
    plural,
    warn,
    worded,
)
from bayes_extremes.data.time import index_of

MISSING_CODES = (-999, -9999, -99999, -999999, -999.9, -999.99, -9999.9, -9999.99, -32767, -32768)
"""The usual codes for a missing value."""
FILL_VALUES = (1e20, 1e30, 9.96921e36)
"""The huge fill values of gridded files, which may have either sign. The last is NetCDF's own."""
DOUBTFUL_CODES = (-99, -99.9, -99.99, 99.9, 99.99, 999, 999.9, 9999, 9999.9, 99999, 999999, 32767)
"""Codes that may also be real values. So may 99, which is suspect only where it repeats."""
MOST_UNDATED_YEARS = 300
"""More values than this are seldom annual maxima."""


def _in_both_precisions(codes: Iterable[float]) -> frozenset[float]:
    return frozenset(float(kind(code)) for code in codes for kind in (np.float64, np.float32))


# Far from all other values, -99.9 and -99.99 are as surely codes as the usual ones.
_SURE_CODES = _in_both_precisions([*MISSING_CODES, -99.9, -99.99])
# These are all the numbers that are looked at, besides the fill values.
_POSSIBLE_CODES = _SURE_CODES | _in_both_precisions([*DOUBTFUL_CODES, 99])
# Anything this large may be a fill value. The margin allows for one that was rounded.
_LEAST_FILL = 0.9 * min(FILL_VALUES)
# A code is stray if its distance from the other values is three times their range. Any huge number
# may be a fill value, so it must lie a million ranges away, or huge real values would be refused.
_CODE_DISTANCE, _FILL_DISTANCE = 3, 1e6

_TIME_NAMES = re.compile(r"time|date|day|hour|week|month|step|^t$|^doy$", re.I)
# This finds a year from 1500 to 2499 in a label, alone or at the start of digits such as YYYYMMDD.
_YEAR_IN_LABEL = re.compile(r"(?<!\d)(1[5-9]\d\d|2[0-4]\d\d)(?:[01]\d(?:\d\d){0,4})?(?!\d)")
# About this many labels, evenly spaced, are searched for a year, which keeps a long record quick.
_LABELS_SEARCHED = 500
# Whole numbers that rise from above this are more likely counts of days than row numbers.
_LEAST_DAY_NUMBER = 30_000


def as_floats(values: Any, copy: bool = True, *, check_codes: bool = True) -> np.ndarray:
    """Return the values as a vector of floats, with NaN where one is missing or masked.

    Infinite values are refused, and so is a stray code for a missing value, unless the caller is
    to `check_codes` against other values.
    """
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if hasattr(values, "data_vars"):
        names = ", ".join(map(str, values.data_vars))
        raise DataError(f"Give one series, not a Dataset: pick one of the variables {names}.")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise DataError("The values must be one flat sequence of numbers.") from error
    if array.ndim != 1:
        raise DataError(
            f"The values must be one-dimensional, but have shape {array.shape}. "
            "Pick one column or one site."
        )
    if array.dtype.kind in "bcmM":
        raise DataError(f"The values must be real numbers, not {array.dtype}.")
    try:
        floats = np.where(pd.isna(array), np.nan, array) if array.dtype == object else array
        floats = floats.astype(float, copy=copy)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"The values must be numbers: {error}. Use NaN where missing.") from error
    ends = [np.fmin.reduce(floats, initial=np.nan), np.fmax.reduce(floats, initial=np.nan)]
    if np.isinf(ends).any():
        position = int(np.argmax(np.isinf(floats)))
        raise DataError(
            f"The value at position {position} is {floats[position]}; values must be finite. "
            "Correct it, or replace it by NaN if it is missing."
        )
    if check_codes:
        check_for_codes(floats, ends)
    return floats


def check_for_codes(values: np.ndarray, ends: Iterable[float], remedy: str | None = None) -> None:
    """Raise if one of `ends` is a stray code, or only warn if it could be a real value."""
    code = stray_code(values, ends)
    if code is None:
        return
    remedy = remedy or worded("replace it by NaN", command=f"give {option('missing', [code])}")
    if _is_sure_code(code):
        raise DataError(f"{describe_code(code)} To leave it out, {remedy}.")
    warn(f"{describe_code(code)} It was kept; if it is one, {remedy}.", DataWarning)


def stray_code(values: np.ndarray, ends: Iterable[float]) -> float | None:
    """Return the one of `ends` that looks like a code and lies far from all real values, if any.

    `ends` are the least and the greatest of the values. A sure code is reported before a doubtful
    one.
    """
    for end in sorted(ends, key=_is_sure_code, reverse=True):
        is_fill = abs(end) >= _LEAST_FILL
        if not (end in _POSSIBLE_CODES or is_fill) or (end == 99 and np.sum(values == 99) < 2):
            continue
        is_real = np.isfinite(values) & (values != end) & ~np.isin(values, list(_POSSIBLE_CODES))
        others = values[is_real]
        distance = _FILL_DISTANCE if is_fill else _CODE_DISTANCE
        if len(others) and np.abs(others - end).min() > distance * np.ptp(others) > 0:
            return float(end)
    return None


def may_be_codes(ends: np.ndarray) -> np.ndarray:
    """Screen many least or greatest values at once: False where `stray_code` cannot object."""
    return np.isin(ends, list(_POSSIBLE_CODES)) | (np.abs(ends) >= _LEAST_FILL)


def _is_sure_code(value: float) -> bool:
    return bool(value in _SURE_CODES or abs(value) >= _LEAST_FILL)


def describe_code(code: float) -> str:
    """Return the sentence that reports a stray code."""
    return f"The value {code:g} is far from all others and looks like a code for a missing value."


def labels_of(values: Any) -> dict[str, str | None]:
    """Return the name, units and source of a Series or DataArray, each as text or None."""
    attrs = getattr(values, "attrs", {})
    labels = {
        "name": getattr(values, "name", None),
        "units": attrs.get("units"),
        "source": attrs.get("source"),
    }
    return {key: None if text is None else str(text) for key, text in labels.items()}


def axis_label(name: str | None, units: str | None) -> str:
    """Return the label for an axis, such as "Flow (m³/s)"."""
    return (name or "Value") + (f" ({units})" if units else "")


def sign_of(tail: str) -> int:
    """Check a user's ``tail=``, and return 1 for the upper tail and -1 for the lower."""
    return 1 if check.choice("tail", tail, ("upper", "lower"), DataError) == "upper" else -1


def pool_members(values: Any, member: Any) -> tuple[Any, pd.Index | None]:
    """Return an ensemble's values along one axis, and the member that each comes from.

    Members are independent runs of the same years. `member` holds a label for each value, or names
    one or more dimensions or coordinates of a DataArray. If it is None, the values are returned as
    they are.
    """
    if member is None:
        return values, None
    values, member = join_member_names(values, member)
    if isinstance(member, str):
        if not isinstance(values, xr.DataArray) or member not in {*values.dims, *values.coords}:
            raise DataError(
                f"member={member!r} must name a dimension of a DataArray. For other data, give a "
                "label for each value."
            )
        if member in values.dims and values.ndim > 2:
            raise DataError(
                f"The values have the dimensions {', '.join(map(str, values.dims))}. List all but "
                "that of time as member=[...] to pool them, or pick one site."
            )
        if member in values.dims and values.ndim == 2:
            other = next(dim for dim in values.dims if dim != member)
            values = stack_members(values, member, other)
        member = values[member]
    if np.ndim(member) != 1 or pd.isna(np.asarray(member)).any():
        raise DataError("member must be a list with a label for each value, none of them missing.")
    return values, pd.Index(np.asarray(member), name="member")


def join_member_names(data: Any, member: Any) -> tuple[Any, Any]:
    """Turn a list of a DataArray's dimensions or coordinates into one, and return its name.

    Each combination of their labels is a member, labelled by a tuple. Any other `member` is
    returned as it is, with the data.
    """
    if not (isinstance(data, xr.DataArray) and isinstance(member, list | tuple)):
        return data, member
    known = {*data.dims, *data.coords}
    if not all(isinstance(name, str) for name in member) or not known & set(member):
        return data, member
    if not known >= set(member) or len(set(member)) < len(member):
        raise DataError(
            f"member={member!r} must name each of its dimensions once, from among "
            f"{', '.join(map(str, data.dims))}."
        )
    if len(member) == 1:
        return data, member[0]
    joined = " and ".join(member)
    dims = list(dict.fromkeys(dim for name in member for dim in data[name].dims))
    is_along_values = len(dims) == 1 and dims[0] not in member
    if not is_along_values and not 0 < len(dims) < data.ndim:
        raise DataError(f"member={member!r} leaves no dimension for time. Leave that one out.")
    labels = xr.broadcast(*(data[name] for name in member))
    columns = [each.transpose(*dims).to_numpy().ravel() for each in labels]
    tuples = pd.MultiIndex.from_arrays(columns).to_numpy()
    if is_along_values:
        return data.assign_coords({joined: (dims[0], tuples)}), joined
    data = data.drop_vars([name for name, coord in data.coords.items() if {*coord.dims} & {*dims}])
    return data.stack({joined: dims}, create_index=False).assign_coords({joined: tuples}), joined


def stack_members(data: xr.DataArray, member: Hashable, dim: Hashable) -> xr.DataArray:
    """Lay the members one after another along `dim`, on which their labels become a coordinate."""
    labels, length = data[member].to_numpy(), data.sizes[dim]
    data = data.transpose(..., member, dim)
    shape = (*data.shape[:-2], len(labels) * length)
    coords: dict[Any, Any] = {member: (dim, np.repeat(labels, length))}
    for name, coord in data.coords.items():
        if coord.dims == (dim,):
            coords[name] = (dim, np.tile(coord.to_numpy(), len(labels)))
        elif not {member, dim} & set(coord.dims):
            coords[name] = coord.variable
    dims = (*data.dims[:-2], dim)
    return xr.DataArray(data.data.reshape(shape), coords, dims, name=data.name, attrs=data.attrs)


def rows_by_member(member: pd.Index, count: int) -> dict[Any, np.ndarray]:
    """Return the positions of each member's values, and check that there are `count` labels."""
    if len(member) != count:
        raise DataError(f"member has {len(member)} labels for {count} values. Give one for each.")
    codes, labels = pd.factorize(member)
    return {label: np.flatnonzero(codes == code) for code, label in enumerate(labels)}


def check_unread_labels(values: Any, blocks_per_year: float) -> None:
    """Refuse or doubt block maxima whose labels, though not read as dates, suggest a record.

    It is an error if the labels show fewer years than the values need. It is a warning if there are
    very many values and the labels merely look like times.
    """
    index = index_of(values)
    if index is None or (isinstance(index, pd.RangeIndex) and index.name is None):
        return
    years = _years_spanned(index)
    remedy = (
        "Give the values an index of dates, with pandas.to_datetime, and take their maxima with "
        "block_maxima. If they are maxima already, give their years as time=."
    )
    if years is not None and len(index) > most_blocks_within(years, blocks_per_year):
        raise DataError(
            f"{len(index)} values within about {counted(round(max(years, 1)), 'year')} cannot be "
            f"maxima of {blocks_per_year:g} {plural(blocks_per_year, 'block')} a year; their "
            f"labels, such as {str(index[0])!r}, were not read as dates. "
            f"{worded(remedy, grid='Give the data a coordinate of dates.')}"
        )
    if years is None and len(index) > MOST_UNDATED_YEARS * blocks_per_year and _may_be_time(index):
        warn(
            f"{len(index)} values are taken for the maxima of {len(index) / blocks_per_year:.0f} "
            f"years, since their labels, such as {str(index[0])!r}, were not read as dates. "
            f"{remedy}",
            DataWarning,
        )


def most_blocks_within(years: float, blocks_per_year: float) -> float:
    """Return the most blocks that a span of years can touch, with room for more at either end."""
    return (years + 1) * blocks_per_year + 1


def _years_spanned(index: pd.Index) -> float | None:
    """Return the years from the first label to the last, or None if the labels do not say."""
    if isinstance(index, pd.TimedeltaIndex):
        return (index.max() - index.min()) / pd.Timedelta(days=365.25)
    if isinstance(index, pd.MultiIndex) or index.dtype.kind == "f":
        return None
    searched = index[:: max(1, len(index) // _LABELS_SEARCHED)]
    matches = [_YEAR_IN_LABEL.search(str(label)) for label in searched]
    if not all(matches):
        return None
    return float(np.ptp([int(match[1]) for match in matches if match]))


def _may_be_time(index: pd.Index) -> bool:
    """Return whether labels look like times, rather than like row numbers or names."""
    if any(_TIME_NAMES.search(str(name)) for name in index.names if name is not None):
        return True
    if isinstance(index, pd.MultiIndex):  # Three levels may be the year, the month and the day.
        return index.nlevels > 2 or any(level.dtype.kind == "M" for level in index.levels)
    if index.dtype.kind in "iuf":
        rising = index.is_monotonic_increasing
        return rising and (index.dtype.kind == "f" or index[0] > _LEAST_DAY_NUMBER)
    return re.search(r"\d+[-/. ]\w+[-/. ]\d+", str(index[0])) is not None


def warn_if_many_undated(count: int) -> None:
    """Warn if very many undated values were guessed to be annual maxima, by a reader or a grid."""
    if count > MOST_UNDATED_YEARS:
        peaks = worded("", command=" For storm peaks give --threshold and --years.")
        warn(
            f"{count} values without dates are taken as as many years' maxima. If they are, say so "
            f"with {option('blocks_per_year', 1)}. For a record give dates or "
            f"{option('per_year')}.{peaks}",
            DataWarning,
        )
