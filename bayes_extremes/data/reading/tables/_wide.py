"""Unfold a wide table, which has a column for each month or each day, to a row for each value."""

import calendar
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading.tables._selection import select_columns
from bayes_extremes.data.reading.tables._table import (
    LIKELY_YEAR,
    MISSING_WORDS,
    MONTHS,
    TEXT,
    RawTable,
    choice_error,
    choices_of,
    has_values,
    is_date,
    matches,
    normalise,
    quote_names,
)
from bayes_extremes.data.reading.tables._time_columns import given_time_columns, time_role
from bayes_extremes.data.reading.tables._times import count_years, parse_part, read_index
from bayes_extremes.data.time import days_in_months

# The number of columns of values in each layout.
_COLUMNS = {"months": 12, "days": 31}
# A name such as 7, d07 or Rain07Status. Those with the same words around the number are a set.
_NUMBERED_NAME = re.compile(r"(\D*?)[ _.]?0?(\d\d?)(?:st|nd|rd|th|\.)?(\D*)")
# The cells with which a wide table may fill a day such as 30 February.
_FILLER = r"(?i)^([0.,]*|-9[89.,0]+|9{3,}[.,]?9*|-8+|[*x]+)$"


def unfold_wide_table(table: RawTable, options: ReadingOptions) -> tuple[RawTable, ReadingOptions]:
    """Return a table with a row for each value of a wide one, and the options that read it.

    Its columns are the year, the month and perhaps the day, then the value, and then any other
    leading columns of the wide table, such as a station.
    """
    table, time_columns, numbered = _wide_columns(table, options)
    values = table.cells[list(numbered)].to_numpy()
    has_value = np.array([has_values(row) for row in values])
    years, within_year, kept = _row_times(table, time_columns, has_value, options)
    table, values, numbers = table.take(kept), values[kept], np.array(list(numbered.values()))
    # Months in the calendar's order from October on, say, are a water year.
    is_year_before = np.zeros(len(numbers), bool)
    if options.layout == "months" and numbers[0] != 1 and (np.diff(numbers) % 12 == 1).all():
        is_year_before = numbers >= numbers[0]
        warn(
            f"The rows start in {calendar.month_name[numbers[0]]}. Each row's year was taken for "
            "the one in which it ends.",
            DataWarning,
        )
    parts = [years[:, None] - is_year_before, numbers]
    if within_year is not None:
        parts.insert(2 if options.layout == "months" else 1, within_year[:, None])
    parts = [np.broadcast_to(part, values.shape).ravel() for part in parts]

    used = time_columns + select_columns(table, options)
    others = [j for j in range(min(numbered)) if j not in used]
    columns = [np.char.mod("%g", part) for part in parts]
    columns += [values.ravel(), *(table.cells[j].array.repeat(len(numbers)) for j in others)]
    cells = pd.DataFrame(
        dict(enumerate(columns)), table.cells.index.repeat(len(numbers)), dtype=TEXT
    )
    is_filler, codes = _fillers(parts, cells[len(parts)], options)
    names = [*("year", "month", "day")[: len(parts)], "", *(table.names[j] for j in others)]
    long = RawTable(names, cells, {}, table.preamble, table.delimiter, attrs={"fillers": codes})
    settled: dict[str, Any] = {"column": len(parts), "time": range(len(parts))}
    settled |= dict.fromkeys(["select", "year", "date_format"])
    return long.take(~is_filler), replace(options, **settled)


def _fillers(
    parts: list[np.ndarray], cells: pd.Series, options: ReadingOptions
) -> tuple[np.ndarray, list[float]]:
    """Mark the cells that only fill a day such as 30 February, and return any code that they show.

    A number that stands in nearly all such days is the table's code for a missing value.
    """
    is_filler = np.zeros(len(cells), bool)
    if len(parts) < 3:
        return is_filler, []
    months = np.nan_to_num((parts[0] - 1970) * 12 + parts[1] - 1).astype(int)
    is_no_day = parts[2] > days_in_months(months.astype("datetime64[M]"))
    written = cells[is_no_day].str.lower()
    counts = written.value_counts()
    usual = [cell for cell, count in counts.items() if count >= max(3, 0.8 * len(written))]
    known = [*usual, *MISSING_WORDS, *(str(code).lower() for code in options.missing or ())]
    is_filler[is_no_day] = written.isin(known) | matches(written, _FILLER)
    codes = [float(x.replace(",", ".")) for x in usual if re.fullmatch(r"-?\d+([.,]\d+)?", x)]
    return is_filler, [code for code in codes if code]


def _wide_columns(
    table: RawTable, options: ReadingOptions
) -> tuple[RawTable, list[int], dict[int, int]]:
    """Return the table, the columns of a row's own time, and each value column's month or day."""
    may_have_header = not table.has_header and len(table.cells) > 1
    if may_have_header and _numbered_columns(table.under_first_row(), options):
        table = table.under_first_row()
    layout, count = options.layout, _COLUMNS[str(options.layout)]
    numbered = _numbered_columns(table, options) if table.has_header else {}
    time_columns = given_time_columns(table, options, _row_time_columns(table, numbered, options))
    if not numbered and time_columns and (options.column is not None or not table.has_header):
        first = max(time_columns) + 1
        if options.column is not None:
            first = table.find_column(options.column)
        # Unless the user has said where the values are, only a total or a mean may follow them.
        is_stated = options.time is not None or options.column is not None
        if count <= len(table.names) - first <= (np.inf if is_stated else count + 1):
            numbered = {first + k: k + 1 for k in range(count)}
    if not numbered or not time_columns:
        raise DataError(
            f"This layout needs each row's time, and a column for each of the "
            f"{count} {layout}. The columns are {quote_names(table.names)}. {option('time')} can "
            f"name the former, and {option('column')} the first of the latter."
        )
    return table, time_columns, numbered


def _row_time_columns(
    table: RawTable, numbered: dict[int, int], options: ReadingOptions
) -> list[int]:
    """Return a column of dates; or those of the year and of the month or day that the rows have."""
    rest = [j for j in range(len(table.names)) if j not in numbered]
    roles = {time_role(table.names[j]): j for j in reversed(rest)}
    dates = [j for j in rest if any(map(is_date, table.some_cells(j)))]
    if dates and "year" not in roles:
        return dates[:1]
    leading = range(min(numbered, default=len(rest) - _COLUMNS[str(options.layout)]))
    four_digits = [j for j in leading if _is_within(table, j, 1000, 9999)]
    # Of several, a station's number is the likelier to come first, and a value to come last.
    year = [roles["year"]] if "year" in roles else four_digits[-1:] if numbered else four_digits[:1]
    row_unit, after = "day" if options.layout == "months" else "month", max(year, default=-1) + 1
    if row_unit in roles:
        return [*year, roles[row_unit]]
    return [*year, after] if after in leading and _holds_row_unit(table, after, options) else year


def _numbered_columns(table: RawTable, options: ReadingOptions) -> dict[int, int]:
    """Return the month or day of each column in a complete set that are named as such, if any.

    Of several sets, ``column=`` picks one by its words or by one of its columns. Sets whose words
    only add to another's, as in Rain01Status, describe that one.
    """
    sets: dict[str, dict[int, int]] = defaultdict(dict)
    for j, name in enumerate(table.normalised_names):
        words = re.split(r"[\W_]+", name.rstrip("."))
        if options.layout == "months" and (months := [x for x in words if x in MONTHS]):
            sets[" ".join(x for x in words if x != months[0])][j] = MONTHS[months[0]]
        elif match := _NUMBERED_NAME.fullmatch(name):
            sets[match[1] + match[3]][j] = int(match[2])
    complete = list(range(1, _COLUMNS[str(options.layout)] + 1))
    sets = {stem: each for stem, each in sets.items() if sorted(each.values()) == complete}
    if sets and options.column is not None:
        stem = normalise(str(options.column))
        position = None if stem in sets else table.find_column(options.column)
        stems = [key for key in sets if key == stem or position in sets[key]]
    else:
        stems = [key for key in sets if not any(x != key and x in key for x in sets)]
    if sets and len(stems) != 1:
        firsts = [table.names[min(each)] for each in sets.values()]
        raise choice_error(f"The values must be one set of {options.layout}", "column", firsts)
    return sets[stems[0]] if sets else {}


def _is_within(table: RawTable, position: int, low: int, high: int) -> bool:
    cells = table.some_cells(position)
    return bool(cells) and all(x.isdecimal() and low <= int(x) <= high for x in cells)


def _holds_row_unit(table: RawTable, position: int, options: ReadingOptions) -> bool:
    """Return whether a column has the months for rows of days, or the days for rows of months."""
    numbers = parse_part(table.cells[position])
    if options.layout == "days":
        return bool(np.isin(numbers, range(1, 13)).mean() > 0.9)
    # A year needs a row for each day of a month, and every month has more than 27.
    return set(range(1, 29)) <= set(numbers) and _is_within(table, position, 1, 31)


def _row_times(
    table: RawTable, time_columns: list[int], has_value: np.ndarray, options: ReadingOptions
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """Return the rows' years, their days or months if they have any, and a mask of those rows."""
    first, *rest = time_columns
    if (
        not rest
        and time_role(table.names[first]) != "year"
        and _holds_row_unit(table, first, options)
    ):
        within_year = parse_part(table.cells[first])
        options = replace(options, year=options.year or _year_in_preamble(table))
        return count_years(within_year, options), within_year, np.ones(len(has_value), bool)
    index, kept = read_index(table, [first], options, has_value)
    is_dated = isinstance(index, pd.DatetimeIndex)
    years = np.asarray(index.year if is_dated else index)
    if rest:
        return years, parse_part(table.cells[rest[0]])[kept], kept
    if options.layout == "days" and not is_dated:
        raise DataError(f"The rows need months. Name the year and the month with {option('time')}.")
    return years, np.asarray(index.month) if options.layout == "days" else None, kept


def _year_in_preamble(table: RawTable) -> int | None:
    """Return the year of a line such as "Year: 2001" above the table, with a warning, or None."""
    pairs = re.findall(rf"(\w+)\W+({LIKELY_YEAR})\b", table.preamble)
    years = {int(year) for word, year, _ in pairs if time_role(word) == "year"}
    if len(years) != 1:
        return None
    remedy = option("year", min(years))
    warn(f"Took the year from the lines above the table. Give {remedy} to confirm it.", DataWarning)
    return min(years)


def wide_layout_remedy(table: RawTable, options: ReadingOptions) -> dict[str, Any] | None:
    """Return the options under which the table has the columns of a wide one, or else None."""
    for layout in _COLUMNS if options.layout is None and len(table.names) > 12 else ():
        with suppress(DataError):
            _, _, numbered = _wide_columns(table, replace(options, layout=layout, column=None))
            first = {"column": choices_of(table.names, numbered)[0]}
            return {"layout": layout} | ({} if options.column is None else first)
    return None
