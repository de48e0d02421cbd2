"""Find the columns that hold a table's time, and turn them into an index.

`find_time_columns` goes by the columns' names and by what their cells look like. `read_index` reads
them as years, as dates in one column, or as dates spread over several. Dates are parsed here, not
by pandas, so that any year from 1 to 9999 works and an ambiguous order of day and month is refused.
"""

import datetime
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading.tables._table import (
    LIKELY_YEAR,
    MAX_CELL_LENGTH,
    MONTHS,
    TIME_OF_DAY,
    RawTable,
    bare_name,
    find_name,
    is_date,
    normalise,
    quote_names,
)

_NAMES_BY_ROLE = {
    "year": r"(water|calendar|hydro\w*)?[ _.]?year|years|yr|yy|yyyy|wy|ano|anio|jahr|annee|jaar"
    r"|anno",
    "month": "month|mnth|mon|mo|mes|monat|mois|maand|mese",
    "day": r"day|dd|dy|dia|tag|jour|dag|giorno|doy|yday|day[ _]of[ _](year|month)",
    "hour": "hour|hh|hr|hora|stunde|heure|uur|ora",
    "minute": "minute|mn|minuto",
    "second": "second|ss",
    "date": r"(.*[ _])?(date|datum|fecha)|date[ _/]?time|time[ _]?stamp|time|yyyymm(dd(hh)?)?|zeit",
}
# The parts of a time stamp, largest first, with their ranges. These allow 24:00 and a leap second.
_RANGES = {"year": (1, 9999), "month": (1, 12), "day": (1, 31)}
_RANGES |= {"hour": (0, 24), "minute": (0, 59), "second": (0, 60)}
_PARTS = tuple(_RANGES)
# A date without separators, such as 20010131, perhaps with its time of day.
_COMPACT_DATE = re.compile(LIKELY_YEAR + r"(0000|(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3})")

# The patterns below are matched to a cell's *template*, in which every digit is written as 9.
# "first" and "other" are a day and a month whose order is still open.
_TO_TEMPLATE = str.maketrans("012345678\xa0\u202f", "999999999  ")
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
_NUMERIC_GROUPS = (*_PARTS, "first", "other", "fraction", "zone_hours", "zone_minutes")


def time_role(name: str) -> str | None:
    """Return the part of the time that a name stands for, such as "year" or "date", or None."""
    name = bare_name(name)
    return next((role for role, names in _NAMES_BY_ROLE.items() if re.fullmatch(names, name)), None)


def given_time_columns(table: RawTable, options: ReadingOptions, default: list[int]) -> list[int]:
    """Return the columns that the user gave as ``time=``, or else `default`."""
    if options.time is None:
        return default
    return [find_name(table.names, name, "time") for name in options.time]


def find_time_columns(table: RawTable, excluded: int | None) -> list[int]:
    """Return the columns that hold the time, largest unit first, or an empty list.

    In order of preference they are a column of dates, a year, month and day, a year, a column
    named as a date, and unnamed leading columns. `excluded` is known to hold something else.
    """
    columns = _Columns(table, excluded)
    dates, years, days = columns.holding_dates(), columns.named("year"), columns.named("day")
    # Beside a year, "mm" is a month if it can be one, and otherwise a depth of rain.
    months = columns.named("month") or [
        j for j in columns.spelt("mm")[:1] if days or columns.is_month_after_year(j)
    ]
    if years and months and days and len(dates) != 1:
        return columns.add_time_of_day([columns.only(part) for part in (years, months, days)])
    if dates:
        return columns.add_time_of_day([columns.only(dates)])
    if years:
        return [columns.only(part) for part in (years, months or days) if part]
    if columns.named_dates:
        return [columns.only(columns.named_dates)]
    return columns.unnamed_time()


class _Columns:
    """A table's columns that are not empty, classified by their names and some of their cells."""

    def __init__(self, table: RawTable, excluded: int | None) -> None:
        self.table = table
        excerpts = {j: table.some_cells(j) for j in range(len(table.names)) if j != excluded}
        self.cells = {j: cells for j, cells in excerpts.items() if cells}
        self.roles = {j: time_role(table.names[j]) for j in self.cells}
        self.times_of_day = self.mostly(TIME_OF_DAY.fullmatch)
        self.named_dates = [j for j in self.named("date") if j not in self.times_of_day]

    def mostly(self, test: Callable[[str], object]) -> list[int]:
        """Return the columns in which at least half of the cells pass the test."""
        passed = {j: sum(bool(test(cell)) for cell in cells) for j, cells in self.cells.items()}
        return [j for j, count in passed.items() if 2 * count >= len(self.cells[j])]

    def named(self, role: str) -> list[int]:
        return [j for j in self.roles if self.roles[j] == role]

    def spelt(self, *names: str) -> list[int]:
        return [j for j in self.roles if normalise(self.table.names[j]) in names]

    def only(self, candidates: list[int]) -> int:
        """Return the one candidate, or ask the user to choose."""
        if len(candidates) > 1:
            names = quote_names([self.table.names[j] for j in candidates])
            raise DataError(
                f"Several columns may hold the time: {names}. Choose with {option('time')}."
            )
        return candidates[0]

    def is_month_after_year(self, j: int) -> bool:
        in_range = all(cell.isdecimal() and 1 <= int(cell) <= 12 for cell in self.cells[j])
        return in_range and self.roles.get(j - 1) == "year" and j < len(self.table.names) - 1

    def holding_dates(self) -> list[int]:
        """Return the columns of dates or, if there are none, the first of compact dates."""
        compact = [
            j
            for j, cells in self.cells.items()
            if all(map(_COMPACT_DATE.fullmatch, cells))
            # A constant column of eight digits may be a station's number.
            and (j in self.named_dates or j == 0 or len(set(cells)) > 1)
        ]
        return self.mostly(is_date) or compact[:1]

    def add_time_of_day(self, date: list[int]) -> list[int]:
        """Return the date's columns, followed by any that hold the time of day."""
        table = self.table
        named_times = [j for j in self.times_of_day if self.roles[j] or not table.has_header]
        spelt_time = [j for j in self.spelt("time") if j not in date]
        hours = named_times or self.named("hour") or self.times_of_day or spelt_time
        if not hours or ":" in self.cells[date[0]][0]:
            return date
        if len(hours) > 1 or "" in table.cells(hours[0]):
            # In a table with one row a day, these are the times of the day's extremes.
            days = list(zip(*map(table.cells, date), strict=True))
            if len(set(days)) == len(days):
                return date
        hour = self.only(hours)
        if hour in self.times_of_day:
            return [*date, hour]
        minutes = self.named("minute") or [j for j in self.spelt("mm", "min") if j == hour + 1]
        seconds = self.named("second") if minutes else []
        return [*date, hour, *minutes[:1], *seconds[:1]]

    def unnamed_time(self) -> list[int]:
        """Return leading columns of years, months and so on that no name announces."""
        table = self.table

        def is_within(j: int, low: int, high: int) -> bool:
            """Return whether column j has integers in this range. The last is left for values."""
            return (j in self.cells and j < len(table.names) - 1) and all(
                re.fullmatch(r"\d{1,4}", cell) and low <= int(cell) <= high
                for cell in self.cells[j]
            )

        if not is_within(0, 1500, 2500):
            return []
        # The first 100 cells of an excerpt are neighbours. Under a name that is not a year's,
        # numbers that go up and down, or in steps of more than 5, are taken for measurements.
        steps = np.diff([int(cell) for cell in self.cells[0][:100]])
        if (steps < 0).any() and (steps > 0).any():
            return [0] if not table.has_header and (steps != 0).all() else []
        if table.has_header and steps.size and np.median(np.abs(steps)) > 5:
            return []
        if (steps != 0).all():
            return [0]
        # Years repeat, so take further columns until every row has a time of its own.
        count = 1
        for part in ("month", "day", "hour", "minute"):
            if not is_within(count, *_RANGES[part]):
                break
            count += 1
            if len({tuple(row[:count]) for row in table.rows}) == len(table.rows):
                break
        return list(range(count))


# From columns to an index


class TimeSource(NamedTuple):
    """The cells and lines that times were read from, so that an error can quote the row."""

    columns: list[list[str]]
    line_numbers: list[int]

    def error(self, row: int | np.integer, problem: str) -> DataError:
        written = " ".join(column[row] for column in self.columns)[:MAX_CELL_LENGTH]
        return DataError(f"Line {self.line_numbers[row]} has the time {written!r}, {problem}")


def read_index(
    table: RawTable, positions: list[int], options: ReadingOptions, century: int = 0
) -> pd.Index:
    """Return the dates or whole years in these columns, or row numbers if there are no columns.

    `century` is added to years under 100, for a format that is known to write them so.
    """
    if not positions:
        return pd.RangeIndex(len(table.rows))
    roles = [time_role(table.names[j]) or "" for j in positions]
    if len(set(roles)) == len(roles) and set(roles) <= set(_PARTS) and "year" in roles:
        positions = [positions[roles.index(part)] for part in _PARTS if part in roles]
    columns = [table.cells(j) for j in positions]
    source = TimeSource(columns, table.line_numbers)
    heading = table.names[positions[0]] + table.units[positions[0]]

    def parse_joined(*parts: list[str]) -> pd.DatetimeIndex:
        return parse_dates(list(map(" ".join, zip(*parts, strict=True))), options, source, heading)

    if options.date_format is not None:
        return parse_joined(*columns)
    if (
        len(columns) == 1
        and (years := _read_years(columns[0], "year" in roles, source)) is not None
    ):
        return years

    if not _is_year(columns[0][0]):  # The first column holds whole dates.
        if (time_of_day := _time_of_day(columns[1:])) is not None:
            return parse_joined(columns[0], time_of_day)
        dates = parse_dates(columns[0], options, source, heading)
        clock = dict(zip(_PARTS[3:], map(_parse_part, columns[1:]), strict=False))
        # A time on the first day of NumPy's epoch is the same number as the time since midnight.
        on_first_day = _assemble({"year": np.full(len(dates), 1970)} | clock, source)
        return dates + on_first_day.astype(np.int64).astype("timedelta64[us]")
    if (time_of_day := _time_of_day(columns[3:])) is not None:
        days = _read_parts(columns[:3], century, source)
        return parse_joined(np.datetime_as_string(days, unit="D").tolist(), time_of_day)
    if len(columns) == 2 and "day" in roles:
        return _read_day_of_year(_parse_part(columns[0]), _parse_part(columns[1]), source)
    return pd.DatetimeIndex(_read_parts(columns, century, source))


def _is_year(cell: str) -> bool:
    return re.fullmatch(r"\d{1,4}([.,]\d*)?", cell) is not None


def _is_split_year(cell: str) -> bool:
    """Return whether the cell is like 1950/51 or 1950-1951."""
    match = re.fullmatch(r"(\d{4})[-/](\d\d|\d{4})", cell)
    return match is not None and str(int(match[1]) + 1).endswith(match[2])


def _read_years(cells: list[str], is_named_year: bool, source: TimeSource) -> pd.Index | None:
    """Return the index of a column like 1950, 1950.5, 1950/51 or 1950-00-00, or else None.

    A split year is labelled by its end. Years with fractions become dates.
    """
    if len(cells) > 1 and all(map(_is_split_year, cells)):
        return pd.Index([int(cell[:4]) + 1 for cell in cells], name="year")
    if all(re.fullmatch(r"\d{4}([-/]?)00\1?00", cell) for cell in cells):
        return pd.Index([int(cell[:4]) for cell in cells], name="year")
    if not _is_year(cells[0]):
        return None
    years = _parse_part(cells)
    invalid = ~(years >= (0 if is_named_year else 1000))  # Unnamed years need four digits.
    if invalid.any():
        raise source.error(
            invalid.argmax(),
            "which is neither a year nor a date. Mend it, name other columns with "
            f"{option('time')}, or pass {option('time', False)}.",
        )
    if (years % 1 == 0).all():
        return pd.Index(years.astype(np.int64), name="year")
    start, length = _start_and_length(np.floor(years), source)
    seconds = np.round(length / np.timedelta64(1, "s") * (years % 1)).astype(np.int64)
    return pd.DatetimeIndex(start + seconds.astype("timedelta64[s]"))


def _read_day_of_year(years: np.ndarray, days: np.ndarray, source: TimeSource) -> pd.Index:
    """Return the dates of days that are counted from 1 January as day 1."""
    start, length = _start_and_length(years, source)
    invalid = ~((days >= 1) & (days <= length / np.timedelta64(1, "D")) & (days % 1 == 0))
    if invalid.any():
        raise source.error(
            invalid.argmax(), f"which is no day of that year. Mend it, or check {option('time')}."
        )
    return pd.DatetimeIndex(start + (days - 1).astype(np.int64).astype("timedelta64[D]"))


def _start_and_length(years: np.ndarray, source: TimeSource) -> tuple[np.ndarray, np.ndarray]:
    start = _assemble({"year": years}, source)
    end = (start.astype("datetime64[Y]") + np.timedelta64(1, "Y")).astype(start.dtype)
    return start, end - start


def _time_of_day(columns: list[list[str]]) -> list[str] | None:
    """Return the first column as 06:30, if its leading cells are written so or as 0630."""
    if len(columns) == 1 and any(re.fullmatch(r"\d{4}", cell) for cell in columns[0][:200]):
        return [f"{cell[:-2] or 0}:{cell[-2:]:0>2}" if cell else "" for cell in columns[0]]
    return columns[0] if columns and any(":" in cell for cell in columns[0][:100]) else None


def _read_parts(columns: list[list[str]], century: int, source: TimeSource) -> np.ndarray:
    """Return the time stamps of columns that hold the year, the month and so on, in that order."""
    parts = dict(zip(_PARTS, map(_parse_part, columns), strict=False))
    parts["year"] = np.where(parts["year"] < 100, parts["year"] + century, parts["year"])
    # Years that are counted from 1, as a model's are, do not lack a century.
    if parts["year"].max() < 100 and len(columns[0][0]) == 2 and parts["year"].min() != 1:
        raise source.error(
            0, f"whose year has two digits. Write it in full, or give {option('date_format')}."
        )
    _fill_unknown_parts(parts)
    return _assemble(parts, source)


def _parse_part(cells: list[str]) -> np.ndarray:
    """Return unsigned numbers and months' names as floats, and NaN for any other cell."""
    inverse, distinct = pd.factorize(np.array(cells, dtype=object))
    numbers = [
        float(cell.replace(",", "."))
        if re.fullmatch(r"\d{1,9}([.,]\d*)?", cell)
        else MONTHS.get(normalise(cell), np.nan)
        for cell in distinct
    ]
    return np.array(numbers, dtype=float)[inverse]


def _fill_unknown_parts(parts: dict[str, np.ndarray]) -> None:
    """Set a day or month that is written 00 to 1, in place. Warn unless all rows are alike."""
    if "day" not in parts:
        return
    no_day = parts["day"] == 0
    no_month = no_day & (parts["month"] == 0)
    all_alike = no_day.all() and (no_month.all() or not no_month.any())
    if no_day.any() and not all_alike:
        warn(
            f"{no_day.sum()} date(s) have 00 for an unknown day or month, and were put at the "
            "start of their month or year.",
            DataWarning,
        )
    parts["day"][no_day], parts["month"][no_month] = 1, 1


def _assemble(parts: dict[str, np.ndarray], source: TimeSource) -> np.ndarray:
    """Return time stamps from years, months and so on. A part left out takes its lowest value."""
    whole = {}
    for name, (low, high) in _RANGES.items():
        values = parts.get(name, np.full(len(parts["year"]), low))
        invalid = ~((values >= low) & (values <= high) & (values == np.floor(values)))
        if invalid.any():
            raise source.error(
                invalid.argmax(),
                f"whose {name} is not one of {low} to {high}. Mend it, or check {option('time')}, "
                f"{option('dayfirst')} and {option('date_format')}.",
            )
        whole[name] = values.astype(np.int64)
    # NumPy counts months from January 1970.
    months = ((whole["year"] - 1970) * 12 + whole["month"] - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (whole["day"] - 1).astype("timedelta64[D]")
    invalid = days.astype("datetime64[M]") != months
    if invalid.any():
        raise source.error(
            invalid.argmax(), "a day that the calendar lacks. Mend or remove that line."
        )
    seconds = whole["hour"] * 3600 + whole["minute"] * 60 + whole["second"]
    return days.astype("datetime64[us]") + seconds.astype("timedelta64[s]")


# Dates in one cell


def parse_dates(
    cells: list[str], options: ReadingOptions, source: TimeSource, heading: str = ""
) -> pd.DatetimeIndex:
    """Return the cells as dates. A `heading` such as "dd/mm/yyyy" may settle their order."""
    if options.date_format is not None:
        return _parse_by_format(cells, options.date_format, source)
    parts = _split_dates(cells, source)
    _settle_day_and_month(parts, heading, options.dayfirst, source)
    _fill_unknown_parts(parts)
    times = _assemble(parts, source) + parts["fraction"].astype("timedelta64[us]")
    has_zone = parts["zone_sign"] != 0
    if not has_zone.any():
        return pd.DatetimeIndex(times)
    offsets = parts["zone_sign"] * (parts["zone_hours"] * 60 + parts["zone_minutes"])
    invalid = ~has_zone | (np.abs(offsets) >= 24 * 60)
    if invalid.any():
        raise source.error(
            invalid.argmax(), "which lacks a valid time zone. Give all rows one or none."
        )
    return _localise(times, offsets)


def _split_dates(cells: list[str], source: TimeSource) -> dict[str, np.ndarray]:
    """Return an array of integers for each numeric group of the patterns, and for "zone_sign".

    For speed, a pattern is matched once for each distinct template, and the digits of all cells
    with that template are read by array arithmetic. "fraction" is in microseconds. "first" is -1
    where the order of day and month is known, and "zone_sign" is 0 where there is no zone.
    """
    all_templates = np.array("\n".join(cells).translate(_TO_TEMPLATE).split("\n"), dtype=object)
    inverse, templates = pd.factorize(all_templates)
    parts = {name: np.zeros(len(cells), np.int64) for name in (*_NUMERIC_GROUPS, "zone_sign")}
    parts["day"][:] = 1
    parts["first"][:] = -1
    for k, template in enumerate(templates):
        rows = np.flatnonzero(inverse == k)
        match = next(filter(None, (each.fullmatch(template) for each in _DATE_PATTERNS)), None)
        groups = {name: text for name, text in match.groupdict().items() if text} if match else {}
        is_no_month = "name" in groups and normalise(groups["name"]) not in MONTHS
        if not match or len(template) > MAX_CELL_LENGTH or is_no_month:
            raise source.error(rows[0], _why_no_date(template))
        code_points = np.array([cells[i] for i in rows.tolist()]).view(np.uint32)
        code_points = code_points.reshape(len(rows), -1)
        for name in groups.keys() & set(_NUMERIC_GROUPS):
            start, end = match.span(name)
            highest_power = 5 if name == "fraction" else end - start - 1
            digits = code_points[:, start:end].astype(np.int64) - ord("0")
            parts[name][rows] = digits @ 10 ** (highest_power - np.arange(end - start))
        if "name" in groups:
            parts["month"][rows] = MONTHS[normalise(groups["name"])]
        if "am_pm" in groups:
            first_hour = 12 if groups["am_pm"].lower() == "pm" else 0
            parts["hour"][rows] = parts["hour"][rows] % 12 + first_hour
        if "utc" in groups or "sign" in groups:
            parts["zone_sign"][rows] = -1 if groups.get("sign") == "-" else 1
    return parts


def _why_no_date(template: str) -> str:
    """Return the likely cause and the remedy for a cell that fits no pattern."""
    if re.match(r"99?[-/. ]\w+[-/. ]99(?!9)", template):
        return (
            "whose year has two digits, so that the order and century are ambiguous. Write the "
            f"years in full, or give {option('date_format')}, such as '%d/%m/%y'."
        )
    if re.fullmatch(r"9{5}([.,]9+)?", template):
        return (
            "which may be a spreadsheet's count of days. Format the cells as dates and save again, "
            f"or pass {option('time', False)}."
        )
    return (
        f"which is no date that can be read. Mend it, name other columns with {option('time')}, "
        f"give {option('time', False)}, or give {option('date_format')}, such as '%d/%m/%Y'."
    )


def _settle_day_and_month(
    parts: dict[str, np.ndarray], heading: str, dayfirst: bool | None, source: TimeSource
) -> None:
    """Fill in the day and month of dates such as 03/04/2001, in place.

    The user's `dayfirst` decides, or else the numbers over 12, or else the column's heading.
    """
    rows = np.flatnonzero(parts["first"] >= 0)
    first, other = parts["first"][rows], parts["other"][rows]
    if dayfirst is None:
        hint = re.search(r"(dd|tt|jj)\W?mm|(mm\W?dd)", heading, re.I)
        if (first > 12).any() or (other > 12).any():
            dayfirst = bool((first > 12).sum() >= (other > 12).sum())
        elif hint:
            dayfirst = hint[2] is None
        elif (first != other).any():
            raise source.error(
                rows[(first != other).argmax()],
                "which is ambiguous: no row settles whether the day or the month comes first. "
                f"Give {option('dayfirst', True)} or {option('dayfirst', False)}.",
            )
    parts["day"][rows], parts["month"][rows] = (first, other) if dayfirst else (other, first)


def _parse_by_format(cells: list[str], date_format: str, source: TimeSource) -> pd.DatetimeIndex:
    """Parse each cell with the user's ``strptime`` format."""
    times = []
    for i, cell in enumerate(cells):
        try:
            times.append(datetime.datetime.strptime(cell, date_format))
        except (ValueError, re.error) as error:
            raise source.error(
                i, f"which does not fit {option('date_format', date_format)}. Mend either."
            ) from error
    local = np.array([time.replace(tzinfo=None) for time in times], dtype="datetime64[us]")
    if times[0].tzinfo is None:
        return pd.DatetimeIndex(local)
    offsets = np.array([time.utcoffset() for time in times], dtype="timedelta64[m]")
    return _localise(local, offsets.astype(np.int64))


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
