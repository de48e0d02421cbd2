"""Read one series from a table of no known format, and look for signs that it was misjudged.

`read_ordinary_table` finds the time and the column of values. It then looks at the columns that it
has not used, for stations, dates and qualifiers, and at the values, for fields that touch or a
column that never varies.
"""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, plural, silenced, warn
from bayes_extremes.data.reading._input import OptionNeeded, ReadingOptions, offer
from bayes_extremes.data.reading.tables._body import fixed_width_error, header_error
from bayes_extremes.data.reading.tables._selection import check_one_series, select_columns
from bayes_extremes.data.reading.tables._table import (
    MISSING_WORDS,
    RawTable,
    choice_error,
    choices_of,
    is_number,
    matches,
    quote_names,
    split_units,
)
from bayes_extremes.data.reading.tables._time_columns import (
    find_time_columns,
    formats_that_fit,
    given_time_columns,
    suspected_times,
    time_role,
)
from bayes_extremes.data.reading.tables._times import read_index
from bayes_extremes.data.reading.tables._values import (
    ColumnFormat,
    handle_flagged,
    make_series,
    read_values,
)
from bayes_extremes.data.reading.tables._wide import unfold_wide_table, wide_layout_remedy
from bayes_extremes.data.samples import DOUBTFUL_CODES, MISSING_CODES

# Names of columns that number the rows or the stations, and so hold no measurements.
_IDENTIFIER_NAMES = re.compile(r"|rownames|index|id|stn|(station|site)s?([ _]?(id|no))?|unnamed: 0")
_QUALIFIER_NAMES = re.compile("qual|flag|code|status|type|remark|note|comment")
# The words of such a column that say what a flood peak is, with the USGS's codes for them.
_CODES_BY_QUALIFIER = {"histor": "7", "opportun": "O", "less.?than": "4", "greater.?than": "8"}
_CODES_BY_QUALIFIER |= {"dam.?fail": "3", r"\bregulated": "6", "urban": "C"}
_DOUBTING_WORDS = r"suspect|reject|invalid|doubt|dubious|erroneous|unreliable|censor|\bbad\b"
# Fewer equal values than this may be chance.
_MIN_CONSTANT_VALUES = 5
# A table's only column of values is less likely to be the wrong one, so it takes more.
_MIN_CONSTANT_VALUES_IF_ALONE = 20
# The alignment of fields is checked in this many lines, which bounds the time for a long file.
_MAX_LINES_FOR_ALIGNMENT = 20_000
# Fortran's G format aligns the digits, and leaves blanks where a number has no exponent.
_EXPONENT = re.compile(r"[EeDd][+-]\d+")


def read_ordinary_table(table: RawTable, options: ReadingOptions) -> pd.Series:
    """Return the record in a table of no known format, or raise if its layout is in doubt."""
    check_header_fits(table, options)
    if options.layout is not None:
        table, options = unfold_wide_table(table, options)
    chosen = [] if options.column is None else [table.find_column(options.column)]
    time_columns = given_time_columns(table, options, [])
    if options.time is None and len(table.names) > 1:
        time_columns = find_time_columns(table, chosen, options.year)
    used = time_columns + select_columns(table, options)
    position = choose_column(table, options, _value_columns(table, used))
    others = [j for j in range(len(table.names)) if j not in (position, *used)]

    check_alignment(table, position, options)
    _check_not_constant(table, position, len(time_columns), options)
    values = read_values(table, position, ColumnFormat(), options)
    index, kept = read_index(table, time_columns, options, ~np.isnan(values))
    if not kept.all():
        table, values = table.take(kept), values[kept]
    times = index if time_columns else None
    has_stations = any(_IDENTIFIER_NAMES.fullmatch(table.normalised_names[j]) for j in others)
    repeats_years = index.name == "year" and not index.is_unique
    if repeats_years and not has_stations and (remedy := wide_layout_remedy(table, options)):
        raise OptionNeeded(
            f"The years repeat, and each row holds many values. Give {offer(remedy)} to read them "
            "as one record.",
            remedy,
        )
    is_record = time_role(table.names[position]) != "year"  # Years themselves lack no dates.
    if is_record and options.time is None and (times is None or not times.is_unique):
        times = _warn_of_unused_times(table, position, time_columns, times, options)
    check_one_series(table, position, others, times, options)
    codes = _apply_qualifiers(table, others, values, index, options)
    name, units = split_units(table.names[position])
    units = units or table.units.get(position) or None
    name_or_none = name if table.has_header and name else None
    return make_series(values, index, name_or_none, units=units, codes=codes or None)


def _value_columns(table: RawTable, used: list[int]) -> list[int]:
    """Return the columns that may hold the values: by preference, numbers that are no labels."""

    def is_label(j: int) -> bool:
        """Return whether the column's name is that of a row number, a station or part of a date."""
        name = table.names[j]
        if not name:
            return j == 0  # R and pandas write their row numbers there.
        is_identifier = _IDENTIFIER_NAMES.fullmatch(table.normalised_names[j]) is not None
        return is_identifier or time_role(name) in ("year", "month", "day")

    others = [j for j in range(len(table.names)) if j not in used]
    numeric = [j for j in others if table.has_numbers(j)]
    measured = [j for j in numeric if not is_label(j)]
    named = [j for j in others if table.names[j] and not is_label(j)]
    return measured or named or [j for j in numeric if not time_role(table.names[j])]


def choose_column(table: RawTable, options: ReadingOptions, candidates: list[int]) -> int:
    """Return the column that the user gave as ``column=``, or else the only candidate."""
    if options.column is not None:
        return table.find_column(options.column)
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise choice_error("No column of values was found", "column", choices_of(table.names))
    error = choice_error(
        "Several columns hold values", "column", choices_of(table.names, candidates)
    )
    if table.delimiter == "," and not table.has_header and len(table.names) == 2:
        hint = f"If the commas are decimal marks, give {option('decimal', ',')}."
        raise error.with_hint(hint)
    if remedy := wide_layout_remedy(table, options):
        hint = f"If the columns are {remedy['layout']}, {offer(remedy)} reads them as one record."
        raise error.with_hint(hint, remedy)
    raise error


# Columns that were not used


def _warn_of_unused_times(
    table: RawTable, position: int, used: list[int], times: pd.Index | None, options: ReadingOptions
) -> pd.Index | None:
    """Name any columns that would date undated rows, or tell apart rows with the same time.

    Each suspect is tried, so that the remedy works. Return the best dates that are known.
    """

    def steps_one_way(index: pd.Index) -> int:
        steps = np.sign(np.diff(pd.factorize(index, sort=True)[0]))
        return int(max((steps > 0).sum(), (steps < 0).sum()))

    suspects = [each for each in suspected_times(table, [position]) if set(each) - set(used)]
    named = suspects[0] if suspects and not used else []
    how = f"{option('time')} takes them, with {option('year')} if they lack one"
    # Further columns must date twice as many rows, or else they only say more of the same times.
    most_steps = 0 if times is None else 2 * steps_one_way(times)
    for columns in suspects:
        formats = formats_that_fit(table.some_cells(columns[0])) if len(columns) == 1 else []
        for layout in ({}, *({"date_format": each} for each in formats)):
            remedy: dict[str, Any] = {"time": choices_of(table.names, columns), **layout}
            with silenced(), suppress(DataError):
                index, _ = read_index(table, columns, replace(options, **remedy))
                if steps_one_way(index) > most_steps:
                    named, times, most_steps = columns, index, steps_one_way(index)
                    how = f"{offer(remedy)} reads them, if that order is right"
    if named:
        warn(
            f"The {plural(len(named), 'column')} {quote_names([table.names[j] for j in named])} "
            f"{plural(len(named), 'looks', 'look')} like times, and "
            f"{plural(len(named), 'was', 'were')} not used. {how}; "
            f"{option('time', choices_of(table.names, used) or False)} leaves them out.",
            DataWarning,
        )
    return times if used or isinstance(times, pd.DatetimeIndex) else None


def _apply_qualifiers(
    table: RawTable, others: list[int], values: np.ndarray, index: pd.Index, options: ReadingOptions
) -> dict[int, str]:
    """Treat values as flagged if a column such as "qualifier" says that they are not ordinary.

    In a table of one value a year, one word such as HISTORIC is a flood agency's code instead.
    Such codes are returned by year.
    """
    codes: dict[int, str] = {}
    for j in (j for j in others if _QUALIFIER_NAMES.search(table.normalised_names[j])):
        cells = table.cells[j]
        is_flagged = matches(cells, "(?i)" + "|".join([_DOUBTING_WORDS, *_CODES_BY_QUALIFIER]))
        if is_flagged.all() and not matches(cells, f"(?i){_DOUBTING_WORDS}").any():
            continue  # A word such as "historical" describes the whole record.
        if is_flagged.any() and index.name == "year" and index.is_unique:
            for word, code in _CODES_BY_QUALIFIER.items():
                is_coded = matches(cells, f"(?i){word}") & ~matches(cells, r"[a-z] [a-z]")
                codes |= {year: codes.get(year, "") + code for year in index[is_coded].tolist()}
                is_flagged &= ~is_coded
        elif options.flagged == "drop" and not is_flagged.any() and cells.nunique() > 1:
            warn(
                f"{option('flagged', 'drop')} does not know the labels of {table.names[j]!r}, and "
                f"dropped nothing by them. List those to keep in {option('select')}.",
                DataWarning,
            )
        words = quote_names(cells[is_flagged].unique().tolist()[:5])
        reason = f"the column {table.names[j]!r} marks as {words}"
        handle_flagged(values, is_flagged, reason, options, default="keep")
    return codes


# Signs of a misjudged layout


def check_header_fits(table: RawTable, options: ReadingOptions) -> None:
    """Raise if a column that is named as a year or a month mostly holds small decimal numbers."""
    for j, name in enumerate(table.names if table.header_line and options.header is None else ()):
        if time_role(name) not in ("year", "month"):
            continue
        cells = table.some_cells(j)
        decimals = [cell for cell in cells if re.fullmatch(r"-?\d{1,3}[.,]\d*[1-9]\d*", cell)]
        # Years since some start may have fractions, but they are in order.
        numbers = [float(cell.replace(",", ".")) for cell in decimals]
        if 2 * len(decimals) > len(cells) and numbers != sorted(numbers):
            raise header_error(table, f"the column {name!r} holds {decimals[0]!r}", options)


def check_alignment(table: RawTable, position: int, options: ReadingOptions) -> None:
    """Raise if a number runs past the right edge of its column, in a table of fixed width.

    A code in the next field then touches the value, and would be read as its last digit.
    """
    if table.delimiter != " " or options.delimiter or len(table.cells) < 3:
        return
    # These dictionaries are keyed by line number.
    line_numbers = table.cells.index[:_MAX_LINES_FOR_ALIGNMENT]
    lines = dict(zip(line_numbers, table.lines(line_numbers), strict=False))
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
            problem = (
                f"In line {n}, {number[0]!r} runs past the end of its column, at character "
                f"{edge}: a code or another field of fixed width seems to touch the value. Give "
                f"{option('delimiter', ' ')} if it is one number."
            )
            raise fixed_width_error(problem, table, [n], options)


def _check_not_constant(
    table: RawTable, position: int, time_width: int, options: ReadingOptions
) -> None:
    """Object to a column that holds one number throughout, as a station's number or a code does.

    Zeros pass, since they may be a dry spell. A column that the user named only gets a warning.
    """
    # An excerpt with more than one number spares reading the whole column.
    if len(table.names) == 1 or len(set(table.some_cells(position))) > 1:
        return
    cells = table.cells[position][~table.cells[position].str.lower().isin(MISSING_WORDS)]
    if len(cells) < _MIN_CONSTANT_VALUES or cells.nunique() > 1:
        return
    cell, name = cells.iloc[0], table.names[position]
    if not re.fullmatch(r"-?\d+([.,]\d*)?", cell) or not (value := float(cell.replace(",", "."))):
        return
    problem = f"Every value of the column {name!r} is {cell}"
    if value in (*MISSING_CODES, *DOUBTFUL_CODES):
        if options.missing is None and not options.one_of_several:
            raise DataError(f"{problem}, which looks like a code for a missing value.")
    elif options.column is not None:
        warn(f"{problem}. Check that it is the right one.", DataWarning)
    elif len(table.names) > time_width + 1 or len(cells) >= _MIN_CONSTANT_VALUES_IF_ALONE:
        remedy = {"column": choices_of(table.names, [position])[0]}
        raise OptionNeeded(
            f"{problem}, so it is no record. {offer(remedy)} reads it all the same.", remedy
        )
