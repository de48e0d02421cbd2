"""Times as the CF conventions write them: numbers, with units such as ``days since 1950-01-01``."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError

_SINCE = re.compile(r"\s*(\w+)\s+since\s+(.+)", re.I)
_ABSOLUTE = re.compile(r"\s*(day|month|year) as %Y(%m(%d)?)?(\.%f)?\s*")
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def is_cf_time(units: Any) -> bool:
    return isinstance(units, str) and bool(_SINCE.fullmatch(units) or _ABSOLUTE.fullmatch(units))


def decode_cf(numbers: np.ndarray, attrs: dict[Any, Any]) -> pd.Index:
    """pandas' dates where the calendar allows, and otherwise cftime's."""
    units, calendar = attrs["units"], str(attrs.get("calendar", "standard")).lower()
    if numbers.dtype.kind not in "fiu" or not np.isfinite(numbers).all():
        raise DataError(f"Some of the times in {units!r} are missing or are no numbers. Mend them.")
    try:
        return _decoded(numbers, units, calendar)
    except (ValueError, OverflowError, TypeError) as error:
        raise DataError(
            f"Times in {units!r} and the calendar {calendar!r} cannot be dated ({error}). Give "
            "them units such as 'days since 1950-01-01'."
        ) from error


def _decoded(numbers: np.ndarray, units: str, calendar: str) -> pd.Index:
    import cftime

    if absolute := _ABSOLUTE.fullmatch(units):
        return _as_index(_absolute(numbers, absolute[1], calendar), calendar)
    since = _SINCE.fullmatch(units)
    assert since is not None
    unit = since[1].lower().removesuffix("s")
    if unit in ("month", "year", "common_year"):
        origin = cftime.num2date(0, f"days since {_whole_date(since[2])}", calendar)
        months = numbers.astype(float) * (1 if unit == "month" else 12)
        return _as_index(_months_later(origin, months), calendar)
    if calendar in _REAL_CALENDARS and not (numbers * 64.0 % 1).any():
        coder = xr.coders.CFDatetimeCoder(use_cftime=False, time_unit="us")
        try:
            variable = xr.Variable("time", numbers, {"units": units, "calendar": calendar})
            return pd.DatetimeIndex(coder.decode(variable).values)
        except (ValueError, OverflowError):
            pass  # Julian dates, or an origin among them: cftime counts those.
    return _as_index(cftime.num2date(numbers, units, calendar), calendar)


def _whole_date(origin: str) -> str:
    origin = origin.strip()
    return origin + "-01" * (2 - origin.count("-")) if " " not in origin else origin


def _months_later(origin: Any, months: np.ndarray) -> list[Any]:
    """By the calendar's months, which is what the writers of such files mean."""
    times = []
    for whole, share in zip(*np.divmod(np.round(months, 4), 1), strict=True):
        year, month = divmod(12 * origin.year + origin.month - 1 + int(whole), 12)
        start = origin.replace(year=year, month=month + 1, day=1)
        days = min(origin.day, start.daysinmonth) - 1 + share * start.daysinmonth
        times.append(start + datetime.timedelta(seconds=round(86400 * days)))
    return times


def _absolute(numbers: np.ndarray, unit: str, calendar: str) -> list[Any]:
    """CDO's times, whose digits are the date: 19500131.5 is noon on 31 January 1950."""
    import cftime

    times = []
    for whole, share in zip(*np.divmod(numbers.astype(float), 1), strict=True):
        digits = {
            "day": int(whole),
            "month": 100 * int(whole) + 1,
            "year": 10000 * int(whole) + 101,
        }
        year, rest = divmod(digits[unit], 10000)
        start = cftime.datetime(year, *divmod(rest, 100), calendar=calendar)
        days = {"day": 1, "month": start.daysinmonth, "year": 360}[unit]
        time = start + datetime.timedelta(seconds=round(86400 * days * share))
        # Through its number, so that it has the class of its calendar, which xarray needs.
        seconds = f"seconds since {year:04d}-01-01"
        times.append(cftime.num2date(cftime.date2num(time, seconds, calendar), seconds, calendar))
    return times


def _as_index(times: Any, calendar: str) -> pd.Index:
    if calendar == "proleptic_gregorian" or (
        calendar in _REAL_CALENDARS and min(times).year > 1582
    ):
        stamps = np.array([time.isoformat() for time in times], dtype="datetime64[us]")
        return pd.DatetimeIndex(stamps).round("s")
    return xr.CFTimeIndex(times)
