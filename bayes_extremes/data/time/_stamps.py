"""Time stamps: years or dates, and their value in years."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError
from bayes_extremes.data.time._cf import decode_cf, is_cf_time
from bayes_extremes.data.time._clocks import read_index

_ISO = re.compile(r"\d{4}-\d\d")


def as_time(time: Any, length: int, keep_cftime: bool = False) -> pd.Index:
    """An index of years (numbers) or of dates, with one entry for each of `length` values."""
    if np.ndim(time) != 1 or len(time) != length:
        raise DataError(
            f"time must have one entry for each of the {length} values; it has shape "
            f"{np.shape(time)}."
        )
    index = time if isinstance(time, pd.Index) else pd.Index(time)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.hasnans:
        raise DataError(
            f"time is missing at position {int(np.argmax(index.isna()))}. "
            "Fill it in, or leave that value out."
        )
    if length == 0 or isinstance(index, pd.DatetimeIndex):
        return index
    if hasattr(index[0], "calendar"):
        if keep_cftime:
            return index
        clock, ticks = read_index(index)
        order = np.argsort(ticks)
        return clock.stamps(ticks[order])[np.argsort(order)]
    if pd.api.types.is_numeric_dtype(index) and np.isfinite(index.to_numpy(float)).all():
        return pd.Index(np.asarray(index.tolist()), name=index.name)
    try:
        return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    except (ValueError, TypeError) as error:
        raise DataError(
            f"time must hold years or dates, but starts with {index[0]!r}. "
            "Convert it with pandas.to_datetime, giving the format."
        ) from error


def index_of(values: Any) -> pd.Index | None:
    """The labels of a Series or a DataArray of one dimension, whatever they are."""
    if isinstance(values, pd.Series):
        return values.index
    if not hasattr(values, "dims") or len(values.dims) != 1:
        return None
    along = {name: coord for name, coord in values.coords.items() if coord.dims == values.dims}
    own = values.dims[0]
    # Station files often keep the time beside a dimension of row numbers.
    for name in dict.fromkeys(["time", own, *along]):
        if name in along and (dates := _dates_in(along[name])) is not None:
            return dates
    names = [
        name for name in along if "year" in str(name).lower() and "day" not in str(name).lower()
    ]
    name = next((name for name in ["time", own] if name in along), None)
    if names and (name is None or not _has_years(along[name].to_index())):
        name = names[0]
    return None if name is None else along[name].to_index()


def _dates_in(coord: Any) -> pd.Index | None:
    if coord.dtype.kind in "fiu" and is_cf_time(coord.attrs.get("units")):
        return decode_cf(coord.to_numpy(), coord.attrs).rename(coord.name)
    is_date = coord.dtype.kind == "M" or (coord.size and hasattr(coord.values[0], "year"))
    if not is_date:
        return None
    index = coord.to_index()
    return index.get_level_values(coord.name) if isinstance(index, pd.MultiIndex) else index


def _has_years(index: pd.Index) -> bool:
    if not pd.api.types.is_numeric_dtype(index):
        return False
    name = str(index.name).lower()
    # Anything else that is numeric may be row numbers.
    return ("year" in name and "day" not in name) or 1500 <= index.min() <= index.max() <= 2500


def time_of(values: Any) -> pd.Index | None:
    """The dates or years that a Series or DataArray carries, if it has any."""
    index = index_of(values)
    if index is None or len(index) == 0:
        return None
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if hasattr(index[0], "year") or (isinstance(index[0], str) and _ISO.match(index[0])):
        return index
    return index if _has_years(index) else None


def is_record(time: pd.Index) -> bool:
    """Whether there are more times than years, so that the values cannot be annual maxima."""
    return bool(len(time) > np.ptp(in_years(time)) + 2)


def month_edges(gregorian: bool) -> np.ndarray:
    """Where the months of a mean year start and end, as shares of it."""
    days = [0, 31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] if gregorian else [0] + [1] * 12
    return np.cumsum(days) / sum(days)


def in_years(time: pd.Index) -> np.ndarray:
    """Years as they are, and dates as the year plus the part of it that has passed."""
    if not isinstance(time, pd.DatetimeIndex):
        return time.to_numpy(float)
    stamps = time.tz_localize(None).to_numpy()
    year = stamps.astype("datetime64[Y]")
    start, end = (
        year.astype("datetime64[s]"),
        (year + np.timedelta64(1, "Y")).astype("datetime64[s]"),
    )
    return 1970 + year.astype(float) + (stamps.astype("datetime64[s]") - start) / (end - start)
