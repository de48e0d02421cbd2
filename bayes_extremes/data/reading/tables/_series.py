"""Pick one series out of a table, and check that it is one.

`read_ordinary_table` reads a table of no known format. It unfolds a table with a column for each
month or day, finds the time and the column of values, and then looks for signs that the layout was
misjudged: several stations one under another, fields that touch, or a column that never varies.
The publishers' formats share its ways of choosing rows and a column.
"""

import calendar
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, argument, option, warn
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading.tables._table import (
    MONTHS,
    RawTable,
    excerpt,
    find_name,
    is_empty,
    is_missing,
    is_number,
    normalise,
    quote_names,
    split_units,
)
from bayes_extremes.data.reading.tables._times import (
    find_time_columns,
    given_time_columns,
    read_index,
    time_role,
)
from bayes_extremes.data.reading.tables._values import ColumnFormat, make_series, read_values
from bayes_extremes.data.samples import DOUBTFUL_CODES, MISSING_CODES

# Names of columns that number the rows or the stations, and so hold no measurements.
_IDENTIFIER_NAMES = re.compile(r"|rownames|index|id|stn|(station|site)s?([ _]?(id|no))?|unnamed: 0")
# Names of columns whose labels may tell several series apart.
_SERIES_KEY_NAMES = re.compile(
    r"(station|site|gauge|gage|stn|location|parameter|variable|element|scenario)s?"
    r"([ _.]?(id|no|number|name|code))?|id|name|member|model"
)
# Fewer equal values than this may be chance.
_MIN_CONSTANT_VALUES = 5
# A table's only column of values is less likely to be the wrong one, so it takes more.
_MIN_CONSTANT_VALUES_IF_ALONE = 20
# The alignment of fields is checked in this many lines, which bounds the time for a long file.
_MAX_LINES_FOR_ALIGNMENT = 20_000
# Fortran's G format aligns the digits, and leaves blanks where a number has no exponent.
_EXPONENT = re.compile(r"[EeDd][+-]\d+")

# The number of columns of values in each wide layout.
_WIDE_COLUMNS = {"months": 12, "days": 31}
# A name such as 7, 07 or d7.
_NUMBERED_NAME = re.compile(r"(?:[a-z]{1,5}[ _.]?)?0?(\d\d?)")
# The codes with which a wide table fills the cell of a day such as 30 February.
_FILLER = re.compile(r"-9[89.,0]+|9{3,}[.,]?9*|-8+|[*x]+", re.I)


def read_ordinary_table(table: RawTable, options: ReadingOptions) -> pd.Series:
    """Return the record in a table of no known format, or raise if its layout is in doubt."""
    check_header_fits(table)
    if options.layout is not None:
        table, options = _unfold_wide_table(table, options)
    position = None if options.column is None else find_name(table.names, options.column, "column")
    time_columns = given_time_columns(table, options, [])
    if options.time is None and len(table.names) > 1:
        time_columns = find_time_columns(table, position)
    if time_columns and is_empty(table.rows[0]):  # This is a row of units that has only dashes.
        table = table.take(range(1, len(table.rows)))
    if position is None:
        position = choose_column(table, options, _value_columns(table, time_columns, options))

    check_alignment(table, position, options)
    index = read_index(table, time_columns, options)
    _check_one_series(table, position, time_columns, index, options)
    _check_not_constant(table, position, time_columns, options)
    values = read_values(table, position, ColumnFormat(), options)
    name, units = split_units(table.names[position])
    units = units or table.units[position] or None
    return make_series(values, index, name if table.has_header and name else None, units=units)


# Choosing a column and rows


def _value_columns(table: RawTable, time_columns: list[int], options: ReadingOptions) -> list[int]:
    """Return the columns that may hold the values: by preference, numbers that are no labels."""

    def is_label(j: int) -> bool:
        """Return whether the column's name is that of a row number, a station or part of a date."""
        name = table.names[j]
        if not name:
            return j == 0  # R and pandas write their row numbers there.
        is_identifier = _IDENTIFIER_NAMES.fullmatch(normalise(name)) is not None
        return is_identifier or time_role(name) in ("year", "month", "day")

    taken = time_columns + select_columns(table, options)
    others = [j for j in range(len(table.names)) if j not in taken]
    numeric = [j for j in others if table.has_numbers(j)]
    measured = [j for j in numeric if not is_label(j)]
    named = [j for j in others if table.names[j] and not is_label(j)]
    return measured or named or [j for j in numeric if not time_role(table.names[j])]


def choose_column(table: RawTable, options: ReadingOptions, candidates: list[int]) -> int:
    """Return the column that the user gave as ``column=``, or else the only candidate."""
    if options.column is not None:
        return find_name(table.names, options.column, "column")
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise DataError(
            f"No column of values was found among {quote_names(table.names)}. Name one with "
            f"{option('column')}."
        )
    hint = ""
    if table.delimiter == "," and not table.has_header and len(table.names) == 2:
        hint = f" If the commas are decimal marks, give {option('decimal', ',')}."
    raise DataError(
        f"Several columns hold values. Give {option('column')} one of "
        f"{quote_names([table.names[j] for j in candidates])}.{hint}{_wide_layout_hint(table)}"
    )


def select_columns(table: RawTable, options: ReadingOptions) -> list[int]:
    """Return the columns that ``select=`` names."""
    return [find_name(table.names, name, "select") for name in options.select or ()]


def select_rows(table: RawTable, options: ReadingOptions) -> RawTable:
    """Return the rows that have the wanted label in each column that ``select=`` names."""
    for name, wanted in (options.select or {}).items():
        cells = table.cells(find_name(table.names, name, "select"))
        labels = list(dict.fromkeys(cells))
        label = labels[find_label(labels, wanted, name)]
        table = table.take(i for i, cell in enumerate(cells) if cell == label)
    return table


def find_label(labels: list[str], wanted: Any, column_name: Any) -> int:
    """Return the position of a label: as written, or else without case or leading zeros."""
    for form in (str, normalise, lambda text: text.lstrip("0").removesuffix(".0")):
        matches = [i for i, label in enumerate(labels) if form(label) == form(str(wanted))]
        if len(matches) == 1:
            return matches[0]
    raise DataError(
        f"No row has {wanted!r} as its {column_name!r}. Choose one of {quote_names(labels)}."
    )


# Several series, one under another


def require_one_station(table: RawTable, *names: str) -> None:
    """Raise if any of a format's columns with these names has more than one label."""
    labels = _distinct_labels(table, table.positions(*names))
    if varying := {name: labels[name] for name in labels if len(labels[name]) > 1}:
        raise several_series_error(varying)


def several_series_error(keys: dict[str, list[str]]) -> DataError:
    """Return the error for mixed series. `keys` has the labels of each column that parts them."""
    columns = " and ".join(f"{name!r} ({quote_names(labels)})" for name, labels in keys.items())
    first = {name: labels[0] for name, labels in keys.items()}
    return DataError(
        f"The file mixes several series, told apart by {columns}. Pick one, as with "
        f"{option('select', first)}."
    )


def _distinct_labels(table: RawTable, positions: list[int]) -> dict[str, list[str]]:
    return {table.names[j]: list(dict.fromkeys(table.cells(j))) for j in positions}


def _check_one_series(
    table: RawTable,
    position: int,
    time_columns: list[int],
    index: pd.Index,
    options: ReadingOptions,
) -> None:
    """Raise if the rows seem to be those of several stations or variables."""
    others = [j for j in range(len(table.names)) if j != position and j not in time_columns]
    named = [j for j in others if _SERIES_KEY_NAMES.fullmatch(normalise(table.names[j]))]
    # Two series over the same times repeat half of them, so a quarter allows for partial overlap.
    times_repeat = index.duplicated().mean() > 0.25
    if not times_repeat:
        for j in named:
            # With under three rows to a label, the labels are taken to name events, such as storms.
            if 1 < len(set(table.cells(j)) - {""}) <= len(table.rows) / 3:
                raise several_series_error(_distinct_labels(table, [j]))
        return
    if _has_year_and_day_rows(table) and options.layout is None:
        raise DataError(
            "The table has a row for each year and day, and a column for each month. Give "
            f"{option('layout', 'months')} to read it as one record, and leave {option('column')} "
            "out."
        )
    if keys := _find_series_keys(table, [*named, *(j for j in others if j not in named)], index):
        raise several_series_error(_distinct_labels(table, keys))
    _check_time_runs_once(table, position, index)


def _find_series_keys(table: RawTable, candidates: list[int], index: pd.Index) -> list[int]:
    """Return columns of labels that, with the time, make nearly every row unique; or none.

    A column is taken if it removes over a fifth of the repeated rows that are left. The search
    succeeds once at most 2% of the rows repeat.
    """
    keys, frame, repeats = [], pd.DataFrame({"time": index}), index.duplicated().sum()
    for j in candidates:
        cells = table.cells(j)
        counts = pd.Series(cells).value_counts()
        # Numbers with decimals are more often measurements, so each needs more rows to be a label.
        has_decimals = any(is_number(x) and not x.lstrip("-").isdecimal() for x in counts.index)
        rows_per_label = 6 if has_decimals else 2
        if not 1 < len(counts) <= len(cells) / rows_per_label:
            continue
        # A typical series covers a good part of the times, which a quality flag need not.
        if counts.median() < index.nunique() / 4:
            continue
        remaining = frame.assign(key=cells).duplicated().sum()
        if remaining < 0.8 * repeats:
            frame[j], repeats = cells, remaining
            keys.append(j)
        if repeats <= 0.02 * len(cells):
            return keys
    return []


def _check_time_runs_once(table: RawTable, position: int, index: pd.Index) -> None:
    """Raise if the time starts again and runs over the same stretch with other values."""
    ranks = pd.factorize(index, sort=True)[0]
    directions = np.sign(np.diff(ranks))
    restarts = np.flatnonzero(directions == -np.sign(directions.sum()))
    # Equal neighbours are several events at one time. Runs of under three rows are no series.
    if (directions == 0).mean() > 0.1 or not 0 < len(restarts) <= len(index) / 3 - 1:
        return
    # If nine repeats in ten have the same value too, the file holds one series twice.
    copies = pd.DataFrame({"time": ranks, "cell": table.cells(position)}).duplicated().sum()
    if copies < 0.9 * index.duplicated().sum():
        raise DataError(
            f"The time starts again in line {table.line_numbers[restarts[0] + 1]}, with other "
            "values: the file holds several series, one under another, and no column tells them "
            "apart. Save each as a file of its own."
        )


# Signs of a misjudged layout


def check_header_fits(table: RawTable) -> None:
    """Raise if a column that is named as a year or a month mostly holds small decimal numbers."""
    for j, name in enumerate(table.names if table.has_header else ()):
        if time_role(name) not in ("year", "month"):
            continue
        cells = table.some_cells(j)
        decimals = [cell for cell in cells if re.fullmatch(r"-?\d{1,3}[.,]\d*[1-9]\d*", cell)]
        # Years since some start may have fractions, but they are in order.
        numbers = [float(cell.replace(",", ".")) for cell in decimals]
        if 2 * len(decimals) > len(cells) and numbers != sorted(numbers):
            raise DataError(
                f"The header does not fit the rows under it: the column {name!r} holds "
                f"{decimals[0]!r}. Mend the header, or remove it."
            )


def check_alignment(table: RawTable, position: int, options: ReadingOptions) -> None:
    """Raise if a number runs past the right edge of its column, in a table of fixed width.

    A code in the next field then touches the value, and would be read as its last digit.
    """
    if table.delimiter != " " or options.delimiter or not table.file_lines or len(table.rows) < 3:
        return
    # These dictionaries are keyed by line number.
    lines = {n: table.file_lines[n - 1] for n in table.line_numbers[:_MAX_LINES_FOR_ALIGNMENT]}
    fields = {n: list(re.finditer(r"\S+", line)) for n, line in lines.items()}
    if any("\t" in lines[n] or len(row) != len(table.names) for n, row in fields.items()):
        return
    numbers = {n: row[position] for n, row in fields.items() if is_number(row[position][0])}
    gaps = {
        n: number.start() - (fields[n][position - 1].end() if position else -1)
        for n, number in numbers.items()
    }
    ends = Counter(number.end() for number in numbers.values())
    starts = {number.start() for number in numbers.values()}
    points = {number.start() + len(re.split("[.,]", number[0])[0]) for number in numbers.values()}
    # Ragged ends are natural if the decimal points or the starts align, or the gaps are all equal.
    if len(ends) < 2 or 1 in (len(points), len(starts), len(set(gaps.values()))):
        return
    # The edge is the leftmost end that a quarter of the numbers share.
    edge = min(end for end, count in ends.items() if 4 * count >= len(numbers) or end == max(ends))

    def later_ends(n: int) -> tuple[int, ...]:
        return tuple(field.end() for field in fields[n][position + 1 :])

    # A value too wide for its field fills it and pushes the next along, and a code does neither.
    usual_ends = {later_ends(n) for n, number in numbers.items() if number.end() == edge}
    for n, number in numbers.items():
        if _EXPONENT.fullmatch(lines[n][edge : number.end()]):
            continue
        if number.start() < edge < number.end() and later_ends(n) in usual_ends and gaps[n] > 1:
            raise DataError(
                f"In line {n}, {number[0]!r} runs past the end of its column, at character "
                f"{edge}: a code or another field of fixed width seems to touch the value. Put a "
                f"space between them, or give {option('delimiter', ' ')} if it is one number."
            )


def _check_not_constant(
    table: RawTable, position: int, time_columns: list[int], options: ReadingOptions
) -> None:
    """Object to a column that holds one number throughout, as a station's number or a code does.

    Zeros pass, since they may be a dry spell. A column that the user named only gets a warning.
    """
    # An excerpt with more than one number and a blank spares reading the whole column.
    if len(table.names) == 1 or len({row[position].strip() for row in excerpt(table.rows)}) > 2:
        return
    cells = [cell for cell in table.cells(position) if not is_missing(cell)]
    if len(cells) < _MIN_CONSTANT_VALUES or len(set(cells)) > 1:
        return
    if not re.fullmatch(r"-?\d+([.,]\d*)?", cells[0]):
        return
    value = float(cells[0].replace(",", "."))
    if value == 0:
        return
    problem = f"Every value of the column {table.names[position]!r} is {cells[0]}"
    remedy = f"Choose another with {option('column')}"
    if value in (*MISSING_CODES, *DOUBTFUL_CODES):
        if options.missing is None and not options.one_of_several:
            raise DataError(f"{problem}, which looks like a code for a missing value. {remedy}.")
    elif options.column is not None:
        warn(f"{problem}. Check that it is the right one.", DataWarning)
    elif len(table.names) > len(time_columns) + 1 or len(cells) >= _MIN_CONSTANT_VALUES_IF_ALONE:
        raise DataError(
            f"{problem}, so it is no record. {remedy}, or name this one if it is meant."
        )


# Wide tables, with a column for each month or day


def _unfold_wide_table(table: RawTable, options: ReadingOptions) -> tuple[RawTable, ReadingOptions]:
    """Return a table with a row for each value of a wide one, and the options that read it.

    Its columns are the year, the month and perhaps the day, then the value, and then any other
    leading columns of the wide table, such as a station.
    """
    if options.column is not None or options.time is not None:
        raise DataError(
            f"{argument('layout')} settles the columns. Leave {argument('column')} and "
            f"{argument('time')} out."
        )
    assert options.layout is not None
    time_columns, numbered = _wide_columns(table, options.layout)
    others = [j for j in range(min(numbered)) if j not in time_columns]
    first_month = next(iter(numbered.values())) if options.layout == "months" else 1
    if first_month != 1:
        warn(
            f"The rows start in {calendar.month_name[first_month]}. Each row's year was taken for "
            "the one in which it ends.",
            DataWarning,
        )
    rows, line_numbers = [], []
    for row, line_number in zip(table.rows, table.line_numbers, strict=True):
        year, *rest = (row[j].strip() for j in time_columns)
        for j, number in numbered.items():
            in_year_before = first_month != 1 and number >= first_month and year.isdecimal()
            parts = [str(number), *rest] if options.layout == "months" else [*rest, str(number)]
            date = [str(int(year) - 1) if in_year_before else year, *parts]
            if not (_is_past_end_of_month(date) and _is_filler(row[j].strip(), options)):
                rows.append([*date, row[j], *(row[k] for k in others)])
                line_numbers.append(line_number)
    date_names = ["year", "month", "day"][: len(time_columns) + 1]
    names = [*date_names, "", *(table.names[j] for j in others)]
    units = [""] * len(names)
    return (
        replace(
            table, names=names, rows=rows, line_numbers=line_numbers, units=units, file_lines=None
        ),
        replace(options, column=len(date_names), time=range(len(date_names)), select=None),
    )


def _wide_columns(table: RawTable, layout: str) -> tuple[list[int], dict[int, int]]:
    """Return the columns of a row's own time, year first, and each value column's month or day."""
    numbered, count = _numbered_columns(table, layout), _WIDE_COLUMNS[layout]
    row_unit = "day" if layout == "months" else "month"
    if numbered is not None:
        leading = range(min(numbered))
        by_role = {time_role(table.names[j]): j for j in reversed(leading)}
        four_digits = [j for j in leading if _has_integers_within(table, j, 1000, 9999)]
        year = by_role.get("year", four_digits[-1] if four_digits else None)
        if year is not None and row_unit in by_role:
            return [year, by_role[row_unit]], numbered
        if year is not None and layout == "months":
            return [year], numbered
    elif not table.has_header:
        first = 2 if layout == "days" or _has_year_and_day_rows(table) else 1
        if len(table.names) - first in (count, count + 1):  # A total or a mean may follow.
            return list(range(first)), {first + k: k + 1 for k in range(count)}
    row_time = "year, and perhaps its day" if layout == "months" else "year and month"
    raise DataError(
        f"{option('layout', layout)} needs a row's {row_time}, and then a column for each of the "
        f"{count} {layout}. The columns are {quote_names(table.names)}."
    )


def _numbered_columns(table: RawTable, layout: str) -> dict[int, int] | None:
    """Return the month or day of each column that is named as one, or None unless all are there."""
    numbers = {}
    for j, name in enumerate(table.normalised_names if table.has_header else ()):
        if layout == "months" and name.rstrip(".") in MONTHS:
            numbers[j] = MONTHS[name.rstrip(".")]
        elif match := _NUMBERED_NAME.fullmatch(name):
            numbers[j] = int(match[1])
    is_complete = sorted(numbers.values()) == list(range(1, _WIDE_COLUMNS[layout] + 1))
    return numbers if is_complete else None


def _has_integers_within(table: RawTable, position: int, low: int, high: int) -> bool:
    return all(cell.isdecimal() and low <= int(cell) <= high for cell in table.cells(position))


def _has_year_and_day_rows(table: RawTable) -> bool:
    """Return whether the table is like HadCET's: year, day, twelve months and perhaps a total."""
    if len(table.names) not in (14, 15) or not _has_integers_within(table, 1, 1, 31):
        return False
    # A year needs a row for each day of a month, and every month has more than 27.
    has_enough_rows = len(table.rows) > 27 * len(set(table.cells(0)))
    return has_enough_rows and _has_integers_within(table, 0, 1, 9999)


def _wide_layout_hint(table: RawTable) -> str:
    """Return a sentence that offers ``layout=`` if the table looks wide, or else nothing."""
    # Without a header the width tells: one or two columns of time, and 12 months or 31 days.
    by_width = {13: "months", 14: "months", 33: "days"}.get(len(table.names))
    for layout in _WIDE_COLUMNS:
        if _numbered_columns(table, layout) or (layout == by_width and not table.has_header):
            remedy = option("layout", layout)
            return f" If the columns are {layout}, {remedy} reads them as one record."
    return ""


def _is_past_end_of_month(date: list[str]) -> bool:
    """Return True for a day such as 30 February. What is no date at all is refused later."""
    if len(date) < 3:
        return False
    year, month_cell, day = date
    if not (year.isdecimal() and day.isdecimal()):
        return False
    month = int(month_cell) if month_cell.isdecimal() else MONTHS.get(normalise(month_cell), 0)
    is_real_month = 1 <= month <= 12 and 1 <= int(year) <= 9999
    return is_real_month and int(day) > calendar.monthrange(int(year), month)[1]


def _is_filler(cell: str, options: ReadingOptions) -> bool:
    """Return whether the cell is missing, zero or a code, and so loses nothing if left out."""
    codes = {str(code).lower() for code in options.missing or ()}
    is_zero = not cell.strip("0.,")
    return is_missing(cell) or is_zero or cell.lower() in codes or bool(_FILLER.fullmatch(cell))
