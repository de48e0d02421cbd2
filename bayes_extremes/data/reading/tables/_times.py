"""Turn a table's columns of time into an index.

`read_index` reads them as years, as dates in one column, or as dates spread over several. Arrow
parses ISO dates. The others are parsed here, not by pandas, so that any year from 1 to 9999 works
and an ambiguous order of day and month is refused.
"""

import datetime
import re
from collections import defaultdict
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_extremes.common import DataError, DataWarning, counted, option, warn
from bayes_extremes.data.reading._input import OptionNeeded, ReadingOptions, offer
from bayes_extremes.data.reading.tables._table import (
    MAX_CELL_LENGTH,
    MONTHS,
    TEXT,
    RawTable,
    bad_lines_error,
    is_empty,
    matches,
    normalise,
)
from bayes_extremes.data.reading.tables._time_columns import RANGES, formats_that_fit, time_role
from bayes_extremes.data.time import decode_cf, is_cf_time

_PARTS = tuple(RANGES)
_WITH_FULL_YEARS = "a file that writes its years in full"
# strptime takes a year of two digits for the first that ends in them from this one on.
_STRPTIME_FIRST_YEAR = 1969

# The patterns below are matched to a cell's *template*, in which every digit is written as 9.
# "first" and "other" are a day and a month whose order is still open.
_TO_TEMPLATE = bytes.maketrans(b"012345678", b"999999999")
_MONTH_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_CLOCK = (
    r"(?:(?:T|,? +|[-_:])?(?P<hour>99?)(?::?(?P<minute>99)(?::?(?P<second>99)"
    r"(?:[.,](?P<fraction>9{1,6})9*)?)?)? ?(?P<am_pm>[ap]m)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hours>99)(?::?(?P<zone_minutes>99))?)?)?"
)
_DATE_PATTERNS = [
    re.compile(pattern, re.I)
    for pattern in (
        r"(?P<year>9999)[-/. ](?P<month>99?)[-/. ](?P<day>99?)(?!9)" + _CLOCK,
        r"(?P<year>9999)(?P<month>99)(?P<day>99)(?=(?:99)*(?!9))" + _CLOCK,
        r"(?P<first>99?)[-/.](?P<other>99?)[-/.](?P<year>9999)(?!9)" + _CLOCK,
        rf"(?P<day>99?)\.?[-/ ]?{_MONTH_NAME}[-/ ]?(?P<year>9999)" + _CLOCK,
        rf"{_MONTH_NAME}[-/ ](?P<day>99?),?[-/ ](?P<year>9999)" + _CLOCK,
        rf"(?P<year>9999)[-/ ]{_MONTH_NAME}(?:[-/ ](?P<day>99?){_CLOCK})?",
        r"(?P<year>9999)(?:[-/]|(?=99))(?P<month>99?)",
        r"(?P<month>99?)[-/](?P<year>9999)",
        rf"{_MONTH_NAME}[-/ ]?(?P<year>9999)",
    )
]


class _UnreadableTimes(Exception):
    """The times of the rows in a mask cannot be read. The `problem` completes the sentence."""

    def __init__(self, rows: np.ndarray, problem: str, *remedies: dict[str, Any]) -> None:
        self.rows, self.problem, self.remedies = rows, problem, remedies


def _require(is_valid: Any, problem: str, *remedies: dict[str, Any]) -> None:
    if not is_valid.all():
        raise _UnreadableTimes(~np.asarray(is_valid), problem, *remedies)


def read_index(
    table: RawTable, positions: list[int], options: ReadingOptions, has_value: Any = True
) -> tuple[pd.Index, np.ndarray]:
    """Return the dates or whole years in these columns, and a mask of the rows that they are for.

    A row whose time cannot be read is an error if it `has_value`, and is otherwise left out.
    Without any columns, the rows are numbered.
    """
    kept, lines = np.ones(len(table.cells), bool), table.cells.index
    if not positions:
        options.not_for("a table in which no time was found", "year", "date_format")
        return pd.RangeIndex(len(kept)), kept
    while True:
        try:
            index = _parse_columns(table.take(kept), positions, options)
            break
        except _UnreadableTimes as error:
            is_unread = kept.copy()
            is_unread[kept] = error.rows
            if error.rows.all() or (is_unread & has_value).any():
                at_fault = is_unread if error.rows.all() else is_unread & has_value
                raise _time_error(table, positions, at_fault, error, options) from None
            kept &= ~is_unread
    unread = np.array([table.cells[j].array[~kept] for j in positions]).T
    if left_out := [n for n, row in zip(lines[~kept], unread, strict=True) if not is_empty(row)]:
        warn(
            f"Left out {counted(len(left_out), 'row')} with no value and no valid time, first line "
            f"{left_out[0]}.",
            DataWarning,
        )
    return index, kept


def _time_error(
    table: RawTable,
    positions: list[int],
    at_fault: np.ndarray,
    error: _UnreadableTimes,
    options: ReadingOptions,
) -> DataError:
    """Return the error for the user: the first line at fault, and remedies that fit the column."""
    lines = table.cells.index[at_fault]
    written = " ".join(table.cells.iloc[at_fault.argmax(), positions])[:MAX_CELL_LENGTH]
    start = f"Line {lines[0]} has the time {written!r},"
    if error.remedies:
        return OptionNeeded(f"{start} {error.problem}", *error.remedies)
    cells = [" ".join(row[j] for j in positions) for row in table.some_rows]
    formats = formats_that_fit([written, *(cell for cell in cells if re.search(r"\d", cell))])
    if remedies := [{"date_format": each} for each in formats if each != options.date_format]:
        problem = "whose year has two digits." if "%y" in formats[0] else error.problem
        return OptionNeeded(
            f"{start} {problem} Give {' or '.join(map(offer, remedies))}.", *remedies
        )
    if 2 * len(lines) > len(at_fault):
        hint = f"Give its layout as {option('date_format')}, or give {option('time', False)}."
        return OptionNeeded(f"{start} {error.problem} {hint}", {"time": False, "date_format": None})
    return bad_lines_error(f"{start} {error.problem}", lines, len(at_fault), options)


def _parse_columns(table: RawTable, positions: list[int], options: ReadingOptions) -> pd.Index:
    """Return the index of all the rows."""
    roles = [time_role(table.names[j]) or "" for j in positions]
    are_parts = len(set(roles)) == len(roles) and set(roles) <= set(_PARTS)
    if are_parts and (options.date_format is None or "year" in roles):
        order = [roles.index(part) for part in _PARTS if part in roles]
        positions, roles = [positions[k] for k in order], [roles[k] for k in order]
    columns = [table.cells[j] for j in positions]
    if options.date_format is not None:
        return _parse_by_format(_joined(columns), options)
    first = columns[0]
    if len(columns) == 1 and (years := _read_split_years(first)) is not None:
        options.not_for(_WITH_FULL_YEARS, "year")
        return years
    if np.mean(parse_part(first.iloc[:100]) < 10_000) >= 0.5:
        return _read_parts(columns, roles, options)

    # The first column holds whole dates.
    heading = table.names[positions[0]] + table.units.get(positions[0], "")
    if (time_of_day := _time_of_day(columns[1:])) is not None:
        columns = [_joined([first, time_of_day])]
    dates = _parse_dates(columns[0], options, heading)
    options.not_for(_WITH_FULL_YEARS, "year")
    return _add_clock(dates, columns[1:], options)


def _joined(columns: list[pd.Series]) -> pd.Series:
    """Return each row's cells with spaces between them."""
    return reduce(lambda left, right: (left + " " + right).str.strip(), columns)


def _read_split_years(cells: pd.Series) -> pd.Index | None:
    """Return the years of a column like 1950/51, labelled by the end, or like 1950-00-00."""
    if not re.fullmatch(r"\d{4}([-/]\d{2,4}|([-/]?)00\2?00)", cells.iloc[0]):
        return None
    parts = cells.str.extract(r"^(\d{4})(?:[-/]?00[-/]?00|[-/](\d\d|\d{4}))$")
    starts, ends = parts.astype(float).to_numpy().T
    if (starts > 0).all() and np.isnan(ends).all():
        return pd.Index(starts.astype(np.int64), name="year")
    is_split = len(cells) > 1 and ((starts + 1 - ends) % 100 == 0).all()
    return pd.Index(starts.astype(np.int64) + 1, name="year") if is_split else None


def _time_of_day(columns: list[pd.Series]) -> pd.Series | None:
    """Return the first column as 06:30, if its leading cells are written so or as 0630."""
    if len(columns) == 1 and matches(columns[0].iloc[:200], r"^\d{4}$").any():
        digits = columns[0].str.zfill(4)
        return digits.str[:-2] + ":" + digits.str[-2:]
    return columns[0] if columns and matches(columns[0].iloc[:100], ":").any() else None


def _add_clock(
    dates: pd.DatetimeIndex, columns: list[pd.Series], options: ReadingOptions
) -> pd.DatetimeIndex:
    """Add a column of times of day, or columns of hours, minutes and seconds, to dates."""
    if not columns:
        return dates
    if (time_of_day := _time_of_day(columns)) is not None:
        days = pd.Series(np.datetime_as_string(dates.values, "D"), time_of_day.index, TEXT)
        return _parse_dates(_joined([days, time_of_day]), options)
    # A time on the first day of NumPy's epoch is the same number as the time since midnight.
    clock = dict(zip(_PARTS[3:], map(parse_part, columns), strict=False))
    return dates + _assemble({"year": np.full(len(dates), 1970)} | clock).view("timedelta64[us]")


# Times in numbers, one part to a column


def _read_parts(columns: list[pd.Series], roles: list[str], options: ReadingOptions) -> pd.Index:
    """Return the index of columns that hold the year, the month and so on, in that order."""
    numbers = [parse_part(cells) for cells in columns[:3]]
    if _lacks_years(numbers, roles[0], options):
        # The first column now stands in for the years too, so that the others keep their places.
        numbers, columns = [count_years(numbers[0], options), *numbers[:2]], [columns[0], *columns]
    elif options.year:
        numbers[0] = _full_years(numbers[0], options)
    elif len(columns) > 1 and len(columns[0].iloc[0]) == 2 and np.nanmax(numbers[0]) < 100:
        # Years that are counted from 1, as a model's are, do not lack a century.
        remedy = {"year": 1900 + int(np.nan_to_num(numbers[0][0]))}
        problem = f"whose year has two digits. Give the record's first year, as in {offer(remedy)}."
        _require((numbers[0] == 1).any() | np.isnan(numbers[0]), problem, remedy)

    years = numbers[0]
    if len(columns) == 1:
        least = 0 if roles[0] == "year" else 1000  # Unnamed years need four digits.
        _require(years >= least, "which is neither a year nor a date.")
        if (years % 1 == 0).all():
            return pd.Index(years.astype(np.int64), name="year")
    elif "month" in roles or "day" not in roles[:2]:
        dates = _assemble(dict(zip(_PARTS, numbers, strict=False)))
        return _add_clock(pd.DatetimeIndex(dates), columns[3:], options)

    # What is left is years with fractions, or years and the days that are counted through them.
    start = _assemble({"year": np.floor(years)})
    length = np.where(pd.DatetimeIndex(start).is_leap_year, 366, 365)
    days = length * (years % 1) if len(columns) == 1 else numbers[1] - 1
    _require((days >= 0) & (days < length), "which is no day of that year.")
    dates = start + np.round(86400 * days).astype("timedelta64[s]")
    return _add_clock(pd.DatetimeIndex(dates), columns[2:], options)


def _lacks_years(numbers: list[np.ndarray], first_role: str, options: ReadingOptions) -> bool:
    """Return whether the first column is the month, or the day of the year.

    Under ``year=`` an unnamed column is the month if it can be, and the next column cannot.
    """
    if first_role or not options.year:
        return first_role in ("month", "day")
    return not (numbers[0] > 12).any() and all((days > 12).any() for days in numbers[1:2])


def parse_part(cells: pd.Series) -> np.ndarray:
    """Return unsigned numbers and months' names as floats, and NaN for any other cell."""
    inverse, distinct = pd.factorize(cells)
    numbers = [
        float(cell.replace(",", "."))
        if re.fullmatch(r"\d{1,9}([.,]\d*)?", cell)
        else MONTHS.get(normalise(cell).rstrip("."), np.nan)
        for cell in distinct.str.rstrip("年月日")
    ]
    return np.array(numbers, dtype=float)[inverse]


def count_years(months: np.ndarray, options: ReadingOptions) -> np.ndarray:
    """Return the years of rows that lack them: ``year=``, and one more whenever the month falls."""
    if options.year is None:
        raise OptionNeeded(f"The rows have no year. Give the first as {option('year')}.")
    years = options.year + np.cumsum(np.diff(months, prepend=months[0]) < 0)
    if years[-1] > options.year + 1:
        span = f"{options.year} to {years[-1]}"
        warn(f"The rows were taken to run forwards in time, and so from {span}.", DataWarning)
    return np.asarray(years)


def _full_years(digits: np.ndarray, options: ReadingOptions) -> np.ndarray:
    """Give years of two digits their century.

    ``year=`` is the earliest that the record can start. Without it, a record that is in order ends
    where ``strptime`` puts its end, with a warning if that is in the future or moves other years.
    """
    _require(~np.isnan(digits), "which has no year.")
    if (digits > 99).any():
        options.not_for(_WITH_FULL_YEARS, "year")
    first = options.year or _STRPTIME_FIRST_YEAR
    years = by_strptime = first + (digits - first) % 100
    in_order = np.unwrap(years, period=100)
    if pd.Index(in_order).is_monotonic_increasing or pd.Index(in_order).is_monotonic_decreasing:
        anchor = in_order.argmin() if options.year else in_order.argmax()
        years = in_order + years[anchor] - in_order[anchor]
    is_future = years > datetime.date.today().year
    if not options.year and (is_future.any() or (years != by_strptime).any()):
        warn(
            f"The years have two digits, and were read as {years.min():.0f} to {years.max():.0f}. "
            f"Give the first year to settle that, as in "
            f"{option('year', int((years - 100 * is_future).min()))}.",
            DataWarning,
        )
    return np.asarray(years)


def _assemble(parts: dict[str, np.ndarray]) -> np.ndarray:
    """Return time stamps from years, months and so on. A part left out takes its lowest value.

    So does a day, or a month and a day, that is written 00. That gets a warning, unless it is so
    in all rows.
    """
    if "day" in parts and (no_day := parts["day"] == 0).any():
        no_month = no_day & (parts["month"] == 0)
        if not no_day.all() or no_month.any() != no_month.all():
            warn(
                f"{counted(no_day.sum(), 'date has', 'dates have')} 00 for an unknown day or "
                "month, which was taken for the start of the month or year.",
                DataWarning,
            )
        parts = parts | {"day": parts["day"] + no_day, "month": parts["month"] + no_month}
    whole: dict[str, Any] = {name: np.int32(low) for name, (low, _) in RANGES.items()}
    for name in filter(parts.__contains__, RANGES):
        values, (low, high) = parts[name], RANGES[name]
        is_valid = (values >= low) & (values <= high) & (values == np.floor(values))
        _require(is_valid, f"whose {name} is not one of {low} to {high}.")
        whole[name] = values.astype(np.int32, copy=False)
    # NumPy counts months from January 1970.
    months = ((whole["year"] - 1970) * 12 + whole["month"] - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (whole["day"] - 1).astype("timedelta64[D]")
    _require(days.astype("datetime64[M]") == months, "a day that the calendar lacks.")
    seconds = whole["hour"] * 3600 + whole["minute"] * 60 + whole["second"]
    return days.astype("datetime64[us]") + seconds.astype("timedelta64[s]")


# Dates in one cell


def _parse_dates(cells: pd.Series, options: ReadingOptions, heading: str = "") -> pd.DatetimeIndex:
    """Return the cells as dates. A `heading` such as "dd/mm/yyyy" may settle their order."""
    with suppress(pa.ArrowInvalid):
        return pd.DatetimeIndex(np.asarray(pa.array(cells).cast(pa.timestamp("us"))), copy=False)
    parts = _split_dates(cells)
    if "first" in parts:
        _settle_day_and_month(parts, heading, options.dayfirst)
    times = _assemble(parts)
    if "fraction" in parts:
        times += parts["fraction"].astype("timedelta64[us]")
    if "zone_sign" not in parts:
        return pd.DatetimeIndex(times)
    offsets = parts["zone_sign"] * (parts["zone_hours"] * 60 + parts["zone_minutes"])
    is_valid = (parts["zone_sign"] != 0) & (np.abs(offsets) < 24 * 60)
    _require(is_valid, "which lacks a valid time zone, though other rows have one.")
    return _localise(times, offsets)


def _split_dates(cells: pd.Series) -> dict[str, np.ndarray]:
    """Return an array of integers for each numeric group of the patterns that the cells have.

    For speed, a pattern is matched once for each distinct template, and the digits of all cells
    with that template are read by array arithmetic. A part is 0 in a row that lacks it. "fraction"
    is in microseconds, and "zone_sign" is 1 or -1.
    """
    text = pa.chunked_array(pa.array(cells)).cast(pa.large_string()).combine_chunks()
    _, offsets, data = text.buffers()
    starts, octets = np.frombuffer(offsets, np.int64)[text.offset :], np.frombuffer(data, np.uint8)
    nines = pa.py_buffer(data.to_pybytes().translate(_TO_TEMPLATE))
    templates = pa.LargeStringArray.from_buffers(len(text), offsets, nines, offset=text.offset)
    encoded, is_read = templates.dictionary_encode(), np.zeros(len(text), bool)
    parts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(text), np.int32))
    rows_by_template = pd.Series(is_read).groupby(np.asarray(encoded.indices)).indices
    for template, rows in zip(
        encoded.dictionary.to_pylist(), rows_by_template.values(), strict=True
    ):
        spaced = re.sub(r"\s", " ", template[: MAX_CELL_LENGTH + 1])
        match = next(filter(None, (each.fullmatch(spaced) for each in _DATE_PATTERNS)), None)
        groups = {name: text for name, text in match.groupdict().items() if text} if match else {}
        if (
            not match
            or len(spaced) > MAX_CELL_LENGTH
            or normalise(groups.get("name", "may")) not in MONTHS
        ):
            continue
        is_read[rows] = True
        for name in (name for name in groups if groups[name].isdecimal()):
            places = starts[rows] + len(template[: match.start(name)].encode())
            number = np.zeros(len(rows), np.int32)
            for k in range(len(groups[name])):
                number = 10 * number + (octets[places + k] - ord("0"))
            parts[name][rows] = number * (10 ** (5 - k) if name == "fraction" else 1)
        if not groups.keys() & {"day", "first"}:
            parts["day"][rows] = 1
        if "name" in groups:
            parts["month"][rows] = MONTHS[normalise(groups["name"])]
        if "am_pm" in groups:
            parts["hour"][rows] = parts["hour"][rows] % 12 + 12 * (groups["am_pm"].lower() == "pm")
        if "utc" in groups or "sign" in groups:
            parts["zone_sign"][rows] = -1 if groups.get("sign") == "-" else 1
    _require(is_read, "which is no date that can be read.")
    return parts


def _settle_day_and_month(
    parts: dict[str, np.ndarray], heading: str, dayfirst: bool | None
) -> None:
    """Fill in the day and month of dates such as 03/04/2001, in place.

    The user's `dayfirst` decides, or else the numbers over 12, or else the column's heading.
    """
    first, other = parts["first"], parts["other"]
    if dayfirst is None:
        if (first > 12).any() or (other > 12).any():
            dayfirst = bool((first > 12).sum() >= (other > 12).sum())
        elif hint := re.search(r"(dd|tt|jj)\W?mm|(mm\W?dd)", heading, re.I):
            dayfirst = hint[2] is None
        else:
            problem = (
                "which is ambiguous: no row settles whether the day or the month comes first. "
                f"Give {option('dayfirst', True)} or {option('dayfirst', False)}."
            )
            _require(first == other, problem, {"dayfirst": True}, {"dayfirst": False})
    parts["day"] += first if dayfirst else other
    parts["month"] += other if dayfirst else first


def _parse_by_format(cells: pd.Series, options: ReadingOptions) -> pd.Index:
    """Parse cells with the user's ``strptime`` format, or as a count of "days since" a date."""
    date_format = str(options.date_format)
    misfit = f"which does not fit the format {date_format!r}."
    if options.dayfirst == (re.search("%[mbB].*%d", date_format) is not None):
        options.not_for(f"dates in the order of {date_format!r}", unused="dayfirst")
    has_year = re.search("%[yYGcx]", date_format) is not None
    if "%y" not in date_format and (has_year or is_cf_time(date_format)):
        options.not_for(_WITH_FULL_YEARS, "year")
    if is_cf_time(date_format):
        counts = np.array(pd.to_numeric(cells.str.replace(",", "."), "coerce").astype(float))
        _require(np.isfinite(counts), misfit)
        return decode_cf(counts, {"units": date_format}).round("s")
    if not has_year:
        cells, date_format = "2000 " + cells, f"%Y {date_format}"  # A leap year has every day.

    # pandas is the faster. Python does what it cannot: mixed zones, and in pandas 2 distant years.
    times, offsets = np.full(len(cells), "NaT", "datetime64[us]"), np.zeros(len(cells), np.int64)
    if not re.search("%[zZ]", date_format):
        with suppress(ValueError, re.error):
            times[:] = pd.to_datetime(cells, format=date_format, errors="coerce")
    rows = np.flatnonzero(np.isnat(times))
    for i, cell in zip(rows, cells.iloc[rows], strict=True):
        with suppress(ValueError, re.error):
            time = datetime.datetime.strptime(cell, date_format)
            times[i] = time.replace(tzinfo=None)
            offsets[i] = (time.utcoffset() or datetime.timedelta()).total_seconds() // 60
    _require(~np.isnat(times), misfit)
    if "%y" in date_format or not has_year:
        dates = pd.DatetimeIndex(times)
        months, days = dates.month.to_numpy(), dates.day.to_numpy()
        if has_year:
            years = _full_years(dates.year.to_numpy() % 100, options)
        else:
            years = count_years(months, options)
        time_of_day = times - times.astype("datetime64[D]")
        times = _assemble({"year": years, "month": months, "day": days}) + time_of_day
    return _localise(times, offsets) if "%z" in date_format else pd.DatetimeIndex(times)


def _localise(local: np.ndarray, offsets: np.ndarray) -> pd.DatetimeIndex:
    """Return local times, which are `offsets` minutes ahead of UTC, with a time zone.

    A single offset is kept, so that the file's days stay its days. Mixed offsets become UTC, unless
    every time is a midnight: those are dates, which UTC would move to the day before.
    """
    if np.ptp(offsets) and (local == local.astype("datetime64[D]")).all():
        return pd.DatetimeIndex(local)
    minutes = int(offsets[0]) if (offsets == offsets[0]).all() else 0
    zone = datetime.timezone(datetime.timedelta(minutes=minutes))
    utc = local - offsets.astype("timedelta64[m]")
    return pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(zone)
