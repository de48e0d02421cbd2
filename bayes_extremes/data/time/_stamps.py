"""Finding the time axis of a user's data, and reading it as dates or years.

`time_of` finds the dates or years that a Series or DataArray carries. `as_time` checks them and
gives them one of the two forms that samples keep: a DatetimeIndex, or an index of numbers that are
years. `in_years` puts both on one scale. The second half of the file decodes times that are written
by the CF conventions, as numbers with units such as ``days since 1950-01-01``.
"""

import datetime
import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError
from bayes_extremes.data.time._clocks import EPOCH_YEAR, SECONDS_A_DAY, read_index
from bayes_extremes.data.time._zones import wall_clock

FIRST_LIKELY_YEAR, LAST_LIKELY_YEAR = 1500, 2500
"""Unnamed numbers in this range are taken for years. Others may be row numbers."""

_ISO_DATE = re.compile(r"\d{4}-\d\d")
_ISO_OFFSET = re.compile(r"[T ]\d[\d:.]* ?(Z|[-+]\d\d(?::?\d\d)?)$")
_CF_RELATIVE = re.compile(r"\s*(\w+)\s+since\s+(.+)", re.I)
_CF_ABSOLUTE = re.compile(r"\s*(day|month|year) as %Y(%m(%d)?)?(\.%f)?\s*")
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
# CF's standard calendar is Julian until October of this year, which pandas' dates are not.
_GREGORIAN_REFORM = 1582


def time_of(values: Any) -> pd.Index | None:
    """Return the dates or years that a Series or DataArray carries, or None if it has none."""
    index = index_of(values)
    if index is None or len(index) == 0:
        return None
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if hasattr(index[0], "year") or (isinstance(index[0], str) and _ISO_DATE.match(index[0])):
        return index
    return index if _holds_years(index) else None


def index_of(values: Any) -> pd.Index | None:
    """Return the labels of a Series or one-dimensional DataArray, whether or not they are times.

    Of a DataArray's coordinates, one of dates is preferred, then one of years.
    """
    if isinstance(values, pd.Series):
        return values.index
    if not hasattr(values, "dims") or len(values.dims) != 1:
        return None
    coords = {name: coord for name, coord in values.coords.items() if coord.dims == values.dims}
    # Station files often keep the time beside a dimension of row numbers.
    preferred = [name for name in ("time", values.dims[0]) if name in coords]
    for name in dict.fromkeys([*preferred, *coords]):
        if (dates := _dates_in(coords[name])) is not None:
            return dates
    named_years = [name for name in coords if _is_name_of_years(name)]
    if named_years and not (preferred and _holds_years(coords[preferred[0]].to_index())):
        return coords[named_years[0]].to_index()
    return coords[preferred[0]].to_index() if preferred else None


def _dates_in(coord: Any) -> pd.Index | None:
    """Return the dates in a coordinate, decoded if they are CF numbers, or None if it has none."""
    if coord.dtype.kind in "fiu" and is_cf_time(coord.attrs.get("units")):
        return decode_cf(coord.to_numpy(), coord.attrs).rename(coord.name)
    is_date = coord.dtype.kind == "M" or (coord.size and hasattr(coord.values[0], "year"))
    if not is_date:
        return None
    index = coord.to_index()
    return index.get_level_values(coord.name) if isinstance(index, pd.MultiIndex) else index


def _is_name_of_years(name: Any) -> bool:
    """Return whether a name says that its numbers are years, which "dayofyear" does not."""
    name = str(name).lower()
    return "year" in name and "day" not in name


def _holds_years(index: pd.Index) -> bool:
    """Return whether an index holds numbers that are years, by its name or by their range."""
    if not pd.api.types.is_numeric_dtype(index):
        return False
    if _is_name_of_years(index.name):
        return True
    return FIRST_LIKELY_YEAR <= index.min() <= index.max() <= LAST_LIKELY_YEAR


def as_time(time: Any, length: int, keep_cftime: bool = False) -> pd.Index:
    """Check the times of `length` values, and return them as an index of dates or of years.

    Periods become their first instant, but a fiscal or water year becomes the year in which it
    ends, as pandas labels it. Text is read as ISO 8601. cftime's dates become decimal years, unless
    `keep_cftime` is set.
    """
    if np.ndim(time) != 1 or len(time) != length:
        raise DataError(
            f"time must have one entry for each of the {length} values; it has shape "
            f"{np.shape(time)}."
        )
    index = time if isinstance(time, pd.Index) else pd.Index(time)
    if index.hasnans:
        raise DataError(
            f"time is missing at position {int(np.argmax(index.isna()))}. "
            "Fill it in, or leave that value out."
        )
    if isinstance(index, pd.PeriodIndex):
        if first_month_of_periods(index):
            return pd.Index(period_months(index)[0] // 12 + 1, name="year")
        index = index.to_timestamp()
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
    if len({_offset_of(label) for label in index}) > 1 and not _share_a_zone(index):
        raise DataError(
            f"The times, such as {index[0]!s}, are in several time zones, or only some have one, "
            "so their days and years are not defined. Put all in one zone, as with "
            "pandas.to_datetime(times, utc=True).tz_convert(zone)."
        )
    try:
        return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    except (ValueError, TypeError) as error:
        raise DataError(
            f"time must hold years or dates, but starts with {index[0]!r}. "
            "Convert it with pandas.to_datetime, giving the format."
        ) from error


def _offset_of(label: Any) -> Any:
    """Return the offset from UTC that a stamp or its text states, or None."""
    if isinstance(label, str):
        stated = _ISO_OFFSET.search(label)
        return stated and stated[1].replace("Z", "+00:00").replace(":", "").ljust(5, "0")
    return label.utcoffset() if isinstance(label, datetime.datetime) else None


def _share_a_zone(index: pd.Index) -> bool:
    """Return whether stamps with several offsets are in one zone, which has summer time."""
    zones = {str(getattr(label, "tzinfo", None)) for label in index}
    return len(zones) == 1 and zones != {"None"}


def period_months(index: pd.PeriodIndex) -> tuple[np.ndarray, int]:
    """Return the numbered month in which each period starts, and the first's length in months."""
    starts, next_starts = (periods.asfreq("M", "start") for periods in (index, index[:1] + 1))
    first = starts.asi8 + 12 * EPOCH_YEAR
    in_months = index.freqstr.lstrip("0123456789")[0] in "YQM"
    return first, int(next_starts.asi8[0] - starts.asi8[0]) if in_months else 0


def first_month_of_periods(index: Any) -> int:
    """Return the month, from 0, in which an index of yearly periods starts; 0 for other indexes."""
    if not isinstance(index, pd.PeriodIndex) or not len(index) or index.hasnans:
        return 0
    first, length = period_months(index)
    return int(first[0] % 12) if length == 12 and not np.ptp(first % 12) else 0


def in_years(time: pd.Index) -> np.ndarray:
    """Return times as decimal years: a date is its year plus the part of it that has passed.

    The year is that of the date's own zone, and is measured on the `wall_clock`.
    """
    if not isinstance(time, pd.DatetimeIndex):
        return np.asarray(time.values, float)
    stamps = wall_clock(time)
    year = stamps.astype("datetime64[Y]")
    start = year.astype("datetime64[s]")
    end = (year + np.timedelta64(1, "Y")).astype("datetime64[s]")
    passed = (stamps - start) / (end - start)
    return EPOCH_YEAR + year.astype(float) + passed


def has_more_times_than_years(time: pd.Index) -> bool:
    """Return whether there are more times than years, so that the values are no annual maxima."""
    # A span of n years can touch n + 2 of them.
    return bool(len(time) > np.ptp(in_years(time)) + 2)


def calendar_months(time: pd.DatetimeIndex) -> np.ndarray:
    """Return each date's month, from 0 to 11, in a fraction of the time that pandas takes."""
    return wall_clock(time).astype("datetime64[M]").astype(int) % 12


def days_in_months(months: np.ndarray) -> np.ndarray:
    """Return the number of days in each of an array of ``datetime64[M]``."""
    return (months + np.timedelta64(1, "M") - months.astype("datetime64[D]")).astype(int)


@cache
def month_edges(gregorian: bool) -> np.ndarray:
    """Return the 13 edges of the months, as shares of a mean Gregorian year or in twelfths."""
    days = [0, 31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] if gregorian else [0] + [1] * 12
    edges = np.cumsum(days) / sum(days)
    edges.flags.writeable = False
    return edges


class StrayTimes(NamedTuple):
    """A few times at one end of a record that lie far from the rest, as mistyped years do."""

    position: int
    """The position of the stray time that is nearest to the others."""
    number: int
    gap: float
    span_of_others: float
    """The length of the record without as many times at either end as could be stray."""


def stray_times(times: np.ndarray, most: int) -> StrayTimes | None:
    """Find the widest gap that parts up to `most` of the sorted times from the rest.

    No more than a fifth of the times count as stray, so fewer than five give None. The caller
    judges whether the gap is wide enough to doubt.
    """
    most = min(most, len(times) // 5)
    if most < 1:
        return None
    first_gaps, last_gaps = np.diff(times[: most + 1]), np.diff(times[-most - 1 :])[::-1]
    span = float(times[-most - 1] - times[most])
    if first_gaps.max() > last_gaps.max():
        number = int(first_gaps.argmax()) + 1
        return StrayTimes(number - 1, number, float(first_gaps.max()), span)
    number = int(last_gaps.argmax()) + 1
    return StrayTimes(len(times) - number, number, float(last_gaps.max()), span)


def is_cf_time(units: Any) -> bool:
    """Return whether a ``units`` attribute says that its variable holds times."""
    if not isinstance(units, str):
        return False
    return bool(_CF_RELATIVE.fullmatch(units) or _CF_ABSOLUTE.fullmatch(units))


def decode_cf(numbers: np.ndarray, attrs: dict[Any, Any]) -> pd.Index:
    """Decode CF times, to pandas' dates where the calendar allows, and otherwise to cftime's."""
    units, calendar = attrs["units"], str(attrs.get("calendar", "standard")).lower()
    if numbers.dtype.kind not in "fiu" or not np.isfinite(numbers).all():
        raise DataError(f"Some of the times in {units!r} are missing or are no numbers. Mend them.")
    try:
        if absolute := _CF_ABSOLUTE.fullmatch(units):
            return _cftime_index(_decode_absolute(numbers, absolute[1], calendar), calendar)
        return _decode_relative(numbers, units, calendar)
    except (ValueError, OverflowError, TypeError) as error:
        raise DataError(
            f"Times in {units!r} and the calendar {calendar!r} cannot be dated ({error}). Give "
            "them units such as 'days since 1950-01-01'."
        ) from error


def _decode_relative(numbers: np.ndarray, units: str, calendar: str) -> pd.Index:
    """Decode times whose units are "<unit> since <origin>"."""
    import cftime

    match = _CF_RELATIVE.fullmatch(units)
    assert match is not None
    unit, origin = match[1].lower().removesuffix("s"), match[2].strip()
    if unit in ("month", "year", "common_year"):
        if " " not in origin:  # The origin may be a bare year, or a year and a month.
            origin += "-01" * (2 - origin.count("-"))
        start = cftime.num2date(0, f"days since {origin}", calendar)
        months = numbers.astype(float) * (1 if unit == "month" else 12)
        return _cftime_index(_add_months(start, months), calendar)
    # xarray's decoder is the fast one. It gets only multiples of 1/64, which floats hold exactly.
    if calendar in _REAL_CALENDARS and not (numbers * 64.0 % 1).any():
        coder = xr.coders.CFDatetimeCoder(use_cftime=False, time_unit="us")
        try:
            variable = xr.Variable("time", numbers, {"units": units, "calendar": calendar})
            return pd.DatetimeIndex(coder.decode(variable).values)
        except (ValueError, OverflowError):
            pass  # The dates or their origin are Julian, which only cftime can count.
    return _cftime_index(cftime.num2date(numbers, units, calendar), calendar)


def _add_months(origin: Any, months: np.ndarray) -> list[Any]:
    """Add calendar months to a date, which is what files in "months since" mean by them."""
    times = []
    # Rounding keeps 0.99999 of a month from falling at the end of the month before.
    for whole, share in zip(*np.divmod(np.round(months, 4), 1), strict=True):
        year, month = divmod(12 * origin.year + origin.month - 1 + int(whole), 12)
        start = origin.replace(year=year, month=month + 1, day=1)
        days = min(origin.day, start.daysinmonth) - 1 + share * start.daysinmonth
        times.append(start + datetime.timedelta(seconds=round(SECONDS_A_DAY * days)))
    return times


def _decode_absolute(numbers: np.ndarray, unit: str, calendar: str) -> list[Any]:
    """Decode CDO's times, whose digits are the date: 19500131.5 is noon on 31 January 1950."""
    import cftime

    times = []
    for whole, share in zip(*np.divmod(numbers.astype(float), 1), strict=True):
        digits = int(whole)
        yyyymmdd = {"day": digits, "month": 100 * digits + 1, "year": 10000 * digits + 101}[unit]
        year, mmdd = divmod(yyyymmdd, 10000)
        start = cftime.datetime(year, *divmod(mmdd, 100), calendar=calendar)
        # No calendar's year is under 360 days, so a share of that stays within the year.
        days = {"day": 1, "month": start.daysinmonth, "year": 360}[unit]
        time = start + datetime.timedelta(seconds=round(SECONDS_A_DAY * days * share))
        # The round trip through a number gives it the class of its calendar, which xarray needs.
        seconds = f"seconds since {year:04d}-01-01"
        times.append(cftime.num2date(cftime.date2num(time, seconds, calendar), seconds, calendar))
    return times


def _cftime_index(times: Any, calendar: str) -> pd.Index:
    """Return cftime's dates as a DatetimeIndex if all are Gregorian, or else as a CFTimeIndex."""
    if calendar == "proleptic_gregorian" or (
        calendar in _REAL_CALENDARS and min(times).year > _GREGORIAN_REFORM
    ):
        stamps = np.array([time.isoformat() for time in times], dtype="datetime64[us]")
        return pd.DatetimeIndex(stamps).round("s")
    return xr.CFTimeIndex(times)
