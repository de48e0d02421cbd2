"""Time stamps: years or dates, and their value in years."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError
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


def time_of(values: Any) -> pd.Index | None:
    """The dates or years that a Series or DataArray carries, if it has any."""
    if hasattr(values, "dims") and len(values.dims) == 1:
        index = values.indexes.get(values.dims[0])
        # Station files often keep the time beside a dimension of row numbers.
        if "time" in values.coords and values["time"].dims == values.dims:
            index = values["time"].to_index()
    else:
        index = values.index if isinstance(values, pd.Series) else None
    if index is None or len(index) == 0:
        return None
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if hasattr(index[0], "year") or (isinstance(index[0], str) and _ISO.match(index[0])):
        return index
    if pd.api.types.is_numeric_dtype(index):
        named = "year" in str(index.name).lower()
        # Anything else that is numeric may be row numbers.
        return index if named or (index.min() >= 1500 and index.max() <= 2500) else None
    return None


def is_record(time: pd.Index) -> bool:
    """Whether there are more times than years, so that the values cannot be annual maxima."""
    return bool(len(time) > np.ptp(in_years(time)) + 2)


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
