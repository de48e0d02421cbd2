"""Unfold a wide table, which has a column for each month or each day, to a row for each value."""

import calendar
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, silenced, warn
from bayes_extremes.data.reading._input import OptionNeeded, ReadingOptions
from bayes_extremes.data.reading.tables._selection import select_columns
from bayes_extremes.data.reading.tables._table import (
    LIKELY_YEAR,
    MISSING_WORDS,
    MONTHS,
    TEXT,
    RawTable,
    choice_error,
    find_name,
    is_date,
    matches,
    normalise,
    quote_names,
)
from bayes_extremes.data.reading.tables._time_columns import given_time_columns, time_role
from bayes_extremes.data.reading.tables._times import parse_part, read_index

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
    time_columns, numbered = _wide_columns(table, options)
    years, within_year = _row_times(table, time_columns, options)
    numbers = np.array(list(numbered.values()))
    # Months in the calendar's order from October on, say, are a water year.
    if options.layout == "months" and numbers[0] != 1 and (np.diff(numbers) % 12 == 1).all():
        warn(
            f"The rows start in {calendar.month_name[numbers[0]]}. Each row's year was taken for "
            "the one in which it ends.",
            DataWarning,
        )
        years = years[:, None] - (numbers >= numbers[0])
    shape = (len(table.cells), len(numbers))
    parts = [years.reshape(shape[0], -1), numbers]
    if within_year is not None:
        parts.insert(2 if options.layout == "months" else 1, within_year[:, None])
    parts = [np.broadcast_to(part, shape).ravel() for part in parts]
    values = table.cells[list(numbered)].to_numpy().ravel()
    others = [
        j for j in range(min(numbered)) if j not in time_columns + select_columns(table, options)
    ]
    lines = table.cells.index.repeat(len(numbers))
    columns = [pd.Series(part).astype("Int64").astype(TEXT).fillna("").array for part in parts]
    columns += [values, *(table.cells[j].array.repeat(len(numbers)) for j in others)]
    cells = pd.DataFrame(dict(enumerate(columns)), lines, dtype=TEXT)

    # What fills the days that the calendar lacks is left out. If it is one number throughout, that
    # number is the table's code for a missing value.
    is_filler, fillers = np.zeros(len(cells), bool), []
    if len(parts) == 3:
        months = (
            np.nan_to_num((parts[0] - 1970) * 12 + parts[1] - 1).astype(int).astype("datetime64[M]")
        )
        is_no_day = parts[2] > (
            months + np.timedelta64(1, "M") - months.astype("datetime64[D]")
        ).astype(int)
        written = cells[3][is_no_day].str.replace(",", ".")
        counts = pd.to_numeric(written, errors="coerce").value_counts()
        fillers = [x for x in counts.index[:1] if x and counts[x] >= max(3, 0.8 * len(written))]
        is_filler[is_no_day] = (
            matches(written, _FILLER)
            | pd.to_numeric(written, errors="coerce").isin(fillers)
            | written.str.lower().isin([*MISSING_WORDS, *options.missing_words])
        )
    names = [*("year", "month", "day")[: len(parts)], "", *(table.names[j] for j in others)]
    long = RawTable(names, cells, {}, table.preamble, table.delimiter, attrs={"fillers": fillers})
    settled: dict[str, Any] = dict.fromkeys(["select", "year", "date_format"])
    return long.take(~is_filler), replace(
        options, column=len(parts), time=range(len(parts)), **settled
    )


def _wide_columns(table: RawTable, options: ReadingOptions) -> tuple[list[int], dict[int, int]]:
    """Return the columns of a row's own time, and each value column's month or day."""
    layout, time_columns = str(options.layout), given_time_columns(table, options, [])
    count, row_unit = _COLUMNS[layout], "day" if layout == "months" else "month"
    numbered = _numbered_columns(table, options) if table.has_header else {}
    if options.time is None:
        rest = [j for j in range(len(table.names)) if j not in numbered]
        roles = {time_role(table.names[j]): j for j in reversed(rest)}
        dates = [j for j in rest if any(map(is_date, table.some_cells(j)))]
        leading = range(min(numbered, default=max(len(rest) - count, 0)))
        years = [j for j in leading if _is_within(table, j, 1000, 9999)]
        time_columns = (
            [roles["year"]] if "year" in roles else dates[:1] or years[-1 if numbered else 0 :][:1]
        )
        after = time_columns[0] + 1 if time_columns else 0
        if row_unit in roles and not (dates and time_columns == dates[:1]):
            time_columns.append(roles[row_unit])
        elif after in leading and not dates and _holds_row_unit(table, after, layout):
            time_columns.append(after)
    if not numbered and time_columns and (options.column is not None or not table.has_header):
        first = max(time_columns) + 1
        if options.column is not None:
            first = find_name(table.names, options.column, "column")
        is_stated = options.time is not None or options.column is not None
        # A total or a mean may follow.
        if count <= len(table.names) - first <= (np.inf if is_stated else count + 1):
            numbered = {first + k: k + 1 for k in range(count)}
    if not numbered or not time_columns:
        raise DataError(
            f"{option('layout', layout)} needs each row's time, and a column for each of the "
            f"{count} {layout}. The columns are {quote_names(table.names)}. {option('time')} can "
            f"name the former, and {option('column')} the first of the latter."
        )
    return time_columns, numbered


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
        position = None if stem in sets else find_name(table.names, options.column, "column")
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


def _holds_row_unit(table: RawTable, position: int, layout: str) -> bool:
    """Return whether a column has the months for rows of days, or the days for rows of months."""
    numbers = parse_part(table.cells[position])
    if layout == "days":
        return bool(np.isin(numbers, range(1, 13)).mean() > 0.9)
    # A year needs a row for each day of a month, and every month has more than 27.
    return set(range(1, 29)) <= set(numbers) and _is_within(table, position, 1, 31)


def _row_times(
    table: RawTable, time_columns: list[int], options: ReadingOptions
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return each row's year, and its day or month if it has one."""
    first, *rest = time_columns
    within_year = parse_part(table.cells[rest[0]]) if rest else None
    if (
        not rest
        and time_role(table.names[first]) != "year"
        and _holds_row_unit(table, first, str(options.layout))
    ):
        years = _stated_year(table, options)
        within_year = parse_part(table.cells[first])
        return years + np.cumsum(np.diff(within_year, prepend=0) < 0), within_year
    index, _ = read_index(table, [first], options)
    if isinstance(index, pd.DatetimeIndex):
        return (
            index.year.to_numpy(),
            index.month.to_numpy() if options.layout == "days" else within_year,
        )
    if within_year is None and options.layout == "days":
        raise DataError(
            f"The rows need their months. Name the year and the month with {option('time')}."
        )
    return index.to_numpy(), within_year


def _stated_year(table: RawTable, options: ReadingOptions) -> int:
    """Return the year of a table whose rows lack one: the user's, or one that is named above it."""
    if options.year is not None:
        return options.year
    pairs = re.findall(rf"(\w+)\W+({LIKELY_YEAR})\b", table.preamble)
    years = {int(year) for word, year, _ in pairs if time_role(word) == "year"}
    if len(years) != 1:
        raise OptionNeeded(f"The rows have no year. Give it as {option('year')}.")
    warn(
        f"Took the year from the lines above the table. Give {option('year', min(years))} to "
        "confirm it.",
        DataWarning,
    )
    return min(years)


def wide_layout_remedy(table: RawTable, options: ReadingOptions) -> dict[str, Any] | None:
    """Return the ``layout=`` under which the table unfolds, perhaps after one more question."""
    for layout in _COLUMNS if options.layout is None and len(table.names) > 12 else ():
        with silenced(), suppress(DataError):
            with suppress(OptionNeeded):
                unfold_wide_table(
                    table.take(slice(500)), replace(options, layout=layout, column=None)
                )
            return {"layout": layout}
    return None
