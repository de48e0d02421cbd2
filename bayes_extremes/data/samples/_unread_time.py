"""Labels that are no dates to us, and yet show that the values are a whole record."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn, worded
from bayes_extremes.data.time import index_of

MOST_UNDATED_YEARS = 300
"""More values than this are seldom annual maxima."""

_TIME_NAMES = re.compile(r"time|date|day|hour|week|month|step|^t$|^doy$", re.I)
_YEAR = re.compile(r"(?<!\d)(1[5-9]\d\d|2[0-4]\d\d)(?:[01]\d(?:\d\d){0,4})?(?!\d)")


def check_unread_labels(values: Any, blocks_per_year: float) -> None:
    """For block maxima whose time was not recognised."""
    index = index_of(values)
    if index is None or (isinstance(index, pd.RangeIndex) and index.name is None):
        return
    years = _years_spanned(index)
    convert = (
        "Give the values an index of dates, with pandas.to_datetime, and take their maxima with "
        "block_maxima. If they are maxima already, give their years as time=."
    )
    if years is not None and len(index) > (years + 1) * blocks_per_year + 1:
        raise DataError(
            f"{len(index)} values within about {max(years, 1):.0f} year(s) cannot be maxima of "
            f"{blocks_per_year:g} block(s) a year; their labels, such as {str(index[0])!r}, were "
            f"not read as dates. {worded(convert, grid='Give the data a coordinate of dates.')}"
        )
    if years is None and len(index) > MOST_UNDATED_YEARS * blocks_per_year and _may_be_time(index):
        warn(
            f"{len(index)} values are taken for the maxima of {len(index) / blocks_per_year:.0f} "
            f"years, since their labels, such as {str(index[0])!r}, were not read as dates. "
            f"{convert}",
            DataWarning,
        )


def doubt_undated(count: int) -> None:
    """For a way in that had to guess that values without dates are annual maxima."""
    if count > MOST_UNDATED_YEARS:
        peaks = worded("", command=" For storm peaks give --threshold and --years.")
        warn(
            f"{count} values without dates are taken as as many years' maxima. If they are, say so "
            f"with {option('blocks_per_year', 1)}. For a record give dates or "
            f"{option('per_year')}.{peaks}",
            DataWarning,
        )


def _years_spanned(index: pd.Index) -> float | None:
    if isinstance(index, pd.TimedeltaIndex):
        return (index.max() - index.min()) / pd.Timedelta(days=365.25)
    if isinstance(index, pd.MultiIndex) or index.dtype.kind == "f":
        return None
    found = [_YEAR.search(str(label)) for label in index[:: max(1, len(index) // 500)]]
    if not all(found):
        return None
    return float(np.ptp([int(match[1]) for match in found if match]))


def _may_be_time(index: pd.Index) -> bool:
    """Row numbers and names say nothing of time, and other labels may."""
    if any(_TIME_NAMES.search(str(name)) for name in index.names if name is not None):
        return True
    if isinstance(index, pd.MultiIndex):
        return index.nlevels > 2 or any(level.dtype.kind == "M" for level in index.levels)
    if index.dtype.kind in "iuf":
        return index.is_monotonic_increasing and (index.dtype.kind == "f" or index[0] > 30_000)
    return re.search(r"\d+[-/. ]\w+[-/. ]\d+", str(index[0])) is not None
