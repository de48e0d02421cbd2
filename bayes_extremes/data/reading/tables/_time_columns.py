"""Find the columns that hold a table's time, by their names and by what their cells look like."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading.tables._table import (
    LIKELY_YEAR,
    MONTHS,
    TIME_OF_DAY,
    RawTable,
    bare_name,
    choice_error,
    choices_of,
    find_name,
    is_date,
    is_number,
    normalise,
)

_NAMES_BY_ROLE = {
    "year": r"(water|calendar|hydro\w*)?[ _.]?year|years|yr|yy|yyyy|wy|ano|anio|jahr|annee|jaar"
    r"|anno|年(/.*)?",
    "month": "month|mnth|mon|mo|mes|monat|mois|maand|mese|月(/.*)?",
    "day": r"day|dd|dy|dia|tag|jour|dag|giorno|doy|yday|day[ _]of[ _](year|month)|日(/.*)?",
    "hour": "hour|hh|hr|hora|stunde|heure|uur|ora",
    "minute": "minute|mn|minuto",
    "second": "second|ss",
    "date": r"(.*[ _])?(date|datum|fecha)|date[ _/]?time|time[ _]?stamp|time|yyyymm(dd(hh)?)?|zeit",
}
# The parts of a time stamp, largest first, with their ranges. These allow 24:00 and a leap second.
RANGES = {"year": (1, 9999), "month": (1, 12), "day": (1, 31)}
RANGES |= {"hour": (0, 24), "minute": (0, 59), "second": (0, 60)}
# A date without separators, such as 20010131, perhaps with its time of day.
_COMPACT_DATE = re.compile(LIKELY_YEAR + r"(0000|(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3})")
# These count days as a spreadsheet does and seconds as Unix does, with the longest likely step.
_COUNTS = {
    "days since 1899-12-30": (r"[1-7]\d{4}(\.\d+)?", 31),
    "seconds since 1970-01-01": (r"1?\d{9}", 86400),
}
# A field of a date is four digits that stand alone, up to two digits, or a month's short name.
_DATE_FIELD = re.compile(r"((?<!\d)\d{4}(?!\d)|\d\d?|(?<![a-z%])[a-z]{3}(?![a-z]))", re.I)
_WEEKDAY = re.compile(r"^(Mon|Tue|Wed|Thu|Fri|Sat|Sun)\b")
# These are the places of the month, the day and the hour, counted from a column of years.
_ORDERS = ((1, 2, 3), (-1, -2, 1), (-2, -1, 1))


def time_role(name: str) -> str | None:
    """Return the part of the time that a name stands for, such as "year" or "date", or None."""
    name = bare_name(name)
    return next((role for role, names in _NAMES_BY_ROLE.items() if re.fullmatch(names, name)), None)


def given_time_columns(table: RawTable, options: ReadingOptions, default: list[int]) -> list[int]:
    """Return the columns that the user gave as ``time=``, or else `default`."""
    if options.time is None:
        return default
    return [find_name(table.names, name, "time") for name in options.time]


def find_time_columns(
    table: RawTable, excluded: Collection[int] = (), year: int | None = None
) -> list[int]:
    """Return the columns that hold the time, largest unit first, or an empty list.

    In order of preference they are a column of dates, a year, month and day, a year, a column
    named as a date, and unnamed leading columns. The `excluded` are known to hold something else.
    If the user has given the `year`, a month and a day will do.
    """
    columns = _Columns(table, excluded)
    dates, years, days = columns.holding_dates(), columns.named("year"), columns.named("day")
    # Beside a year, "mm" is a month if it can be one, and otherwise a depth of rain.
    months = columns.named("month") or [
        j for j in columns.spelt("mm")[:1] if days or columns.is_month_after_year(j)
    ]
    if (years or year) and months and days and len(dates) != 1:
        parts = [columns.only(part) for part in (years, months, days) if part]
        return columns.add_time_of_day(parts)
    if dates:
        return columns.add_time_of_day([columns.only(dates)])
    if years or (year and (months or days)):
        parts = [columns.only(part) for part in (years, months or days) if part]
        return columns.add_time_of_day(parts) if days and not months else parts
    if columns.named_dates:
        return [columns.only(columns.named_dates)]
    return columns.unnamed_time()


def suspected_times(table: RawTable, excluded: Collection[int]) -> Iterator[list[int]]:
    """Yield sets of columns that look like a time, though too little to be used unasked."""
    columns = _Columns(table, excluded)
    for j, cells in columns.cells.items():
        if columns.roles[j] == "year" or columns.holds_years(j):
            yield [j]
            for order in _ORDERS:
                month, day, hour = (j + place for place in order)
                if columns.is_within(month, 1, 12) and columns.is_within(day, 1, 31):
                    yield [j, month, day]
                    if columns.is_within(hour, 0, 24) or hour in columns.times_of_day:
                        yield [j, month, day, hour]
            if columns.is_within(j + 1, 1, 12) and "12" in columns.cells[j + 1]:
                yield [j, j + 1]
        if len(set(cells)) > 1 and all(
            re.fullmatch(LIKELY_YEAR + "(0[1-9]|1[0-2])", x) for x in cells
        ):
            yield [j]
        if (j == 0 or not is_number(cells[0])) and formats_that_fit(cells):
            yield [j]
    for j in columns.holding_dates():
        yield (
            [j, j + 1] if columns.is_within(j + 1, 0, 24) and "23" in columns.cells[j + 1] else [j]
        )
    if named := [j for j in columns.cells if columns.roles[j] or j in columns.times_of_day]:
        yield named


def formats_that_fit(cells: list[str]) -> list[str]:
    """Return the values of ``date_format=`` that would read all of some cells."""
    for date_format, (pattern, longest_step) in _COUNTS.items():
        if len(cells) > 1 and all(re.fullmatch(pattern, cell) for cell in cells):
            step = np.median(np.abs(np.diff([float(cell) for cell in cells[:100]])))
            return [date_format] if 0 < step <= longest_step else []
    # The first cell's numbers and its month's name are given each of the usual orders in turn.
    pieces = _DATE_FIELD.split(_WEEKDAY.sub("%a", "".join(cells[:1]).replace("%", "%%")))
    formats = []
    for order in ("dmyHMS", "mdyHMS", "ymdHMS") if 3 <= len(pieces) // 2 <= 6 else ():
        candidate = pieces[0]
        for letter, field, after in zip(order, pieces[1::2], pieces[2::2], strict=False):
            letter = "b" if letter == "m" and field.isalpha() else letter
            candidate += ("%Y" if letter == "y" and len(field) == 4 else f"%{letter}") + after
        with suppress(ValueError, re.error):
            pd.to_datetime(cells, format=candidate)
            formats.append(candidate)
    return formats


class _Columns:
    """A table's columns that are not empty, classified by their names and some of their cells."""

    def __init__(self, table: RawTable, excluded: Collection[int]) -> None:
        self.table = table
        excerpts = {j: table.some_cells(j) for j in range(len(table.names)) if j not in excluded}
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
            choices = choices_of(self.table.names, candidates)
            raise choice_error("Several columns may hold the time", "time", choices)
        return candidates[0]

    def is_within(self, j: int, low: int, high: int) -> bool:
        """Return whether column j has whole numbers, or the names of months, in this range."""
        cells = set(self.cells.get(j, [""]))
        numbers = [int(x) if x.isdecimal() and len(x) < 5 else MONTHS.get(x.lower()) for x in cells]
        return all(number is not None and low <= number <= high for number in numbers)

    def is_month_after_year(self, j: int) -> bool:
        is_last = j == len(self.table.names) - 1
        return self.is_within(j, 1, 12) and self.roles.get(j - 1) == "year" and not is_last

    def year_steps(self, j: int) -> np.ndarray | None:
        """Return the steps between the first rows of a column that may hold years, or else None."""
        cells = self.cells.get(j, [""])
        if not all(re.fullmatch(LIKELY_YEAR + r"([.,]\d+)?", cell) for cell in cells):
            return None
        return np.diff([float(cell.replace(",", ".")) for cell in cells[:100]])

    def holds_years(self, j: int) -> bool:
        """Return whether a column holds years that mostly run one way, in steps of up to 5."""
        if (steps := self.year_steps(j)) is None or not steps.size:
            return False
        turns = min((steps < 0).mean(), (steps > 0).mean())
        has_months = self.is_within(j + 1, 1, 12) or self.is_within(j - 1, 1, 31)
        return bool(turns < 0.2 and np.median(np.abs(steps)) <= 5 and (steps.any() or has_months))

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
        table, after = self.table, max(date) + 1
        named_times = [j for j in self.times_of_day if self.roles[j] or not table.has_header]
        spelt_time = [j for j in self.spelt("time") if j not in date]
        hours = named_times or self.named("hour") or self.times_of_day or spelt_time
        if ":" in self.cells[date[0]][0]:
            return date
        # A clock such as 0755 is told from a value by its leading zeros, and by dates that repeat.
        clocks = "".join(f" {cell}" for cell in self.cells.get(after, []))
        is_clock = " 0" in clocks and re.fullmatch(r"( ([01]\d|2[0-4])[0-5]\d)+", clocks)
        # With one row a day, several times, or times with gaps, are those of the day's extremes.
        is_sure = len(hours) == 1 and (table.cells[hours[0]] != "").all()
        if not is_sure and not ((hours or is_clock) and table.cells.duplicated(date).any()):
            return date
        hour = self.only(hours or [after])
        if hour in self.times_of_day:
            return [*date, hour]
        minutes = self.named("minute") or [j for j in self.spelt("mm", "min") if j == hour + 1]
        seconds = self.named("second") if minutes else []
        return [*date, hour, *minutes[:1], *seconds[:1]]

    def unnamed_time(self) -> list[int]:
        """Return columns of years, months and so on that no name announces, if they come first.

        Only words may precede them, and the last column is left for the values.
        """
        table, last = self.table, len(self.table.names) - 1
        first = next((j for j in range(last) if any(map(is_number, table.some_cells(j)))), last)
        if first == last or (steps := self.year_steps(first)) is None:
            return []
        is_whole = self.is_within(first, 1500, 2500)
        if (steps < 0).any() and (steps > 0).any():
            # Under a name that is not a year's, numbers that go up and down are measurements.
            is_unsorted = is_whole and not first and not table.has_header and steps.all()
            return [first] if is_unsorted else []
        if table.has_header and steps.size and np.median(np.abs(steps)) > 5:
            return []
        if (first or not is_whole) and not self.holds_years(first):
            return []
        # While times repeat, take further columns until every row has one of its own.
        columns = [first]
        for j, part in zip(
            range(first + 1, last), ("month", "day", "hour", "minute"), strict=False
        ):
            if not (table.cells.duplicated(columns).any() and self.is_within(j, *RANGES[part])):
                break
            columns.append(j)
        return columns
