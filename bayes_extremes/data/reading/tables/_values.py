"""Read a column of cells as numbers in physical units.

The cells are parsed under one decimal mark. Words and codes for a missing value become NaN, and
flagged values are kept or dropped with a warning. A publisher's format states its codes in a
`ColumnFormat`; in a table of unknown origin, `_codes.py` looks for them.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._codes import declares_word, mask_codes, mask_unlisted_codes
from bayes_extremes.data.reading._input import OptionNeeded, ReadingOptions, offer
from bayes_extremes.data.reading.tables._body import fixed_width_error
from bayes_extremes.data.reading.tables._table import (
    MAX_CELL_LENGTH,
    MISSING_WORDS,
    TEXT,
    RawTable,
    bad_lines_error,
    is_date,
    matches,
    quote_names,
    split_flag,
    split_units,
)
from bayes_extremes.data.reading.tables._time_columns import given_time_columns
from bayes_extremes.data.reading.tables._times import read_index

# Whichever of these is not the decimal mark may group thousands, as spaces and apostrophes may.
_OTHER_MARK = {".": ",", ",": "."}
_GROUPING = " '’\xa0\u202f"
_NUMBER_WITH_MARK = {
    mark: rf"^[-+]?(([1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
    r"([eEdD][-+]?\d+)?$"
    for mark, other in _OTHER_MARK.items()
}
_TO_PYTHON = {
    mark: str.maketrans(mark + "dD", ".ee", other + _GROUPING)
    for mark, other in _OTHER_MARK.items()
}
# A number such as 1,234 or 1.234, whose mark may be for decimals or for thousands.
_AMBIGUOUS_NUMBER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
# A number such as +0215,1 in a file that is split at commas may be a value and its flag.
_PADDED_WITH_COMMA = r"^[-+]?0\d+,\w$"
_TOUCHING_FIELDS = r"[-+]?[\d.]+([-+][\d.]+)+|[-+]?\d*\.\d+\.\d*"
# These marks may be part of a value, as in <0.1 or 1.2M. They are flags if ``flagged=`` says so.
_DOUBTFUL_FLAG = re.compile(r"([<>~=A-Za-z]*) ?([-+]?[\d.,]*\d) ?([A-Z][A-Za-z]{0,3}|)")
# A column with more words than this is no column of numbers with a few codes.
_MAX_WORDS_OFFERED = 8
_TRACE_WORDS = {"trace": 0.0, "tr": 0.0, "t": 0.0}


@dataclass(frozen=True)
class ColumnFormat:
    """How a publisher writes one variable. The defaults suit a table of unknown origin."""

    units: str | None = None
    divisor: float = 1
    """The stored values are this many times the physical ones: 10 for tenths."""
    missing_codes: tuple[float, ...] = ()
    words: dict[str, float] = field(default_factory=dict)
    """The number that each of the format's own words stands for, by the word in lower case."""
    reported_words: dict[str, float] = field(default_factory=_TRACE_WORDS.copy)
    """The same for words that get a warning, such as that for a trace of rain."""
    decimal: str | None = None
    """The decimal mark to assume if no cell shows it."""
    source: str | None = None
    """The publisher's name. Without one, further missing codes are looked for."""


def read_column(
    table: RawTable,
    position: int,
    column_format: ColumnFormat,
    time_columns: list[int],
    options: ReadingOptions,
    values: np.ndarray | None = None,
) -> pd.Series:
    """Return a column as a Series, indexed by the user's columns of time or else `time_columns`.

    Pass `values` if the column has been read already.
    """
    if values is None:
        values = read_values(table, position, column_format, options)
    time_columns = given_time_columns(table, options, time_columns)
    index, kept = read_index(table, time_columns, options, ~np.isnan(values))
    name, units = split_units(table.names[position])[0], column_format.units
    return make_series(values[kept], index, name, units=units, source=column_format.source)


def make_series(values: np.ndarray, index: pd.Index, name: Any, **attrs: Any) -> pd.Series:
    """Return a Series of floats with the `attrs` that are not None."""
    record = pd.Series(values, index=index, name=name, dtype=float, copy=False)
    record.attrs = {key: value for key, value in attrs.items() if value is not None}
    return record


def read_values(
    table: RawTable, position: int, column_format: ColumnFormat, options: ReadingOptions
) -> np.ndarray:
    """Return a column's values in physical units, with NaN where they are missing."""
    values = _parse_numbers(table, position, column_format, options)
    mask_codes(values, [*column_format.missing_codes, *(options.missing or ())])
    if column_format.source is None:
        label = f"{table.names[position]} {table.units.get(position, '')}"
        mask_unlisted_codes(values, options, label, table.preamble, table.attrs.get("fillers", ()))
    values /= column_format.divisor
    return values


def _parse_numbers(
    table: RawTable, position: int, column_format: ColumnFormat, options: ReadingOptions
) -> np.ndarray:
    """Return a column's cells as floats.

    Each distinct cell is parsed once: by Arrow if it is a plain number, and otherwise by Python.
    """
    inverse, distinct = pd.factorize(table.cells[position])
    reported = {
        w: x for w, x in column_format.reported_words.items() if w not in options.missing_words
    }
    words = dict.fromkeys([*MISSING_WORDS, *options.missing_words], np.nan) | reported
    words = column_format.words | words
    lower = distinct.str.lower()
    is_word, values = lower.isin(words), np.full(len(distinct), np.inf)
    values[is_word] = [words[word] for word in lower[is_word]]
    notes = []
    for k in np.flatnonzero(lower.isin(reported)):
        meaning = "0 (a trace)" if values[k] == 0 else "missing"
        notes.append(f"{(inverse == k).sum()} of {distinct[k]!r} as {meaning}")
    if notes:
        warn(f"In column {table.names[position]!r}, took {' and '.join(notes)}.", DataWarning)

    is_plain = matches(distinct, r"^[-+]?\d+([.,]\d+)?$") & ~is_word
    if table.delimiter == "," and options.decimal == ".":
        is_plain &= ~matches(distinct, r"^[-+]?\d+,\w$")
    others = {k: _split_flag(distinct[k], options) for k in np.flatnonzero(~is_plain & ~is_word)}
    numbers = distinct[is_plain].append(pd.Index([number for number, _ in others.values()], TEXT))
    mark = options.decimal or _infer_decimal_mark(table, position, numbers, column_format.decimal)
    for k in np.flatnonzero(is_plain & matches(distinct, f"[{_OTHER_MARK[mark]}]")):
        others[k], is_plain[k] = (distinct[k], ""), False
    values[is_plain] = pa.array(distinct[is_plain].str.replace(",", ".")).cast(pa.float64())
    for k, (number, _) in others.items():
        if re.match(_NUMBER_WITH_MARK[mark], number):
            values[k] = float(number.translate(_TO_PYTHON[mark]))
    for k in np.flatnonzero(np.isinf(values))[:_MAX_WORDS_OFFERED]:
        if declares_word(table.preamble, distinct[k]):
            values[k] = np.nan
    if np.isinf(values).any():
        raise _bad_number_error(table, position, np.isinf(values)[inverse], mark, options)

    values = values[inverse]
    if flags := {k: flag for k, (_, flag) in others.items() if flag}:
        reason = f"are marked {quote_names(sorted(set(flags.values())))}"
        handle_flagged(values, np.isin(inverse, list(flags)), reason, options, default="keep")
    return values


def _split_flag(cell: str, options: ReadingOptions) -> tuple[str, str]:
    """Split a cell into its number and its flag, under the options that allow further flags."""
    if options.decimal == "." and (match := re.fullmatch(r"([-+]0*\d+|0\d+),(\w)", cell)):
        return match[1], match[2]
    if options.flagged and not split_flag(cell)[1] and (match := _DOUBTFUL_FLAG.fullmatch(cell)):
        return match[2], match[1] + match[3]
    return split_flag(cell)


def _bad_number_error(
    table: RawTable, position: int, is_bad: np.ndarray, mark: str, options: ReadingOptions
) -> DataError:
    """Return the error for the rows whose cells are no numbers under this decimal mark."""
    bad, other = table.cells[position][is_bad], _OTHER_MARK[mark]
    cell, lines = bad.iloc[0], list(bad.index)
    problem = (
        f"Line {lines[0]} has {cell[:MAX_CELL_LENGTH]!r} in column {table.names[position]!r}, "
        "which is not a finite number."
    )
    # A cell with digits is not offered as missing: that would delete a value, perhaps the largest.
    words = bad[~matches(bad, r"\d") | matches(bad, r"^[-+]?9+[.,]?9*\D*$")].unique().tolist()
    remedy: dict[str, Any]
    if cell in words and len(words) <= _MAX_WORDS_OFFERED:
        remedy, condition = {"missing": [*(options.missing or ()), *words]}, "no value is meant"
    elif options.decimal and matches(bad, _NUMBER_WITH_MARK[other]).all() and other in cell:
        remedy, condition = {"decimal": other}, "that is the decimal mark"
    elif re.fullmatch(_TOUCHING_FIELDS, cell) and not is_date(cell):
        problem += " Two fields of fixed width seem to touch."
        return fixed_width_error(problem, table, lines, options)
    elif (
        (match := _DOUBTFUL_FLAG.fullmatch(cell)) and (match[1] or match[3]) and not options.flagged
    ):
        remedy = {"flagged": "keep"}
        condition = f"the mark is a flag, or {option('flagged', 'drop')} to make the value missing"
    else:
        return bad_lines_error(f"{problem} Write the number alone.", lines, len(is_bad), options)
    return OptionNeeded(f"{problem} Give {offer(remedy)} if {condition}.", remedy)


def _infer_decimal_mark(table: RawTable, position: int, cells: pd.Index, usual: str | None) -> str:
    """Return a column's decimal mark, or raise if a cell such as 1,234 can be read both ways.

    The column's own cells decide, or else the format's `usual` mark, or else the other columns
    and the delimiter.
    """
    marks, remedies = _evident_decimal_marks(cells), ({"decimal": "."}, {"decimal": ","})
    if (
        marks == {","}
        and table.delimiter == ","
        and (padded := matches(cells, _PADDED_WITH_COMMA)).any()
    ):
        raise OptionNeeded(
            f"{cells[padded][0]!r} in column {table.names[position]!r} may be a value and a flag. "
            f"If so, {offer(remedies[0])} reads the value as it is written, which may be in "
            f"tenths. If the comma is a decimal mark, give {offer(remedies[1])}.",
            *remedies,
        )
    if marks:
        return "." if "." in marks else ","
    ambiguous = cells[matches(cells, _AMBIGUOUS_NUMBER)]
    if ambiguous.empty or usual:
        return usual or "."
    mark = ambiguous[0][-4]
    elsewhere = _evident_decimal_marks(pd.Index([x for row in table.some_rows for x in row], TEXT))
    if elsewhere == {mark} or (mark == "." and table.delimiter in (",", None)):
        return mark
    # 987 beside 1.234 suggests thousands.
    has_hundreds = matches(cells[cells != "-999"], r"^-?\d{3}$").any()
    if not elsewhere and not has_hundreds and (mark == "." or table.delimiter == ";"):
        return mark
    raise OptionNeeded(
        f"{ambiguous[0]!r} in column {table.names[position]!r} is ambiguous: {mark!r} may mark "
        f"decimals or thousands. Give the decimal mark, as {' or '.join(map(offer, remedies))}.",
        *remedies,
    )


def _evident_decimal_marks(cells: pd.Index) -> set[str]:
    """Return the marks that some cell shows to be decimal: 1,5 and 1.234.567 both show a comma."""
    fits = {mark: matches(cells, pattern) for mark, pattern in _NUMBER_WITH_MARK.items()}
    return {mark for mark, other in _OTHER_MARK.items() if (fits[mark] & ~fits[other]).any()}


def handle_flagged(
    values: np.ndarray,
    is_flagged: np.ndarray,
    reason: str,
    options: ReadingOptions,
    *,
    default: str,
) -> None:
    """Warn of the values that the publisher has flagged, and set them to NaN if they are to go.

    `reason` completes "values that ...". `default`, "keep" or "drop", applies unless the user gave
    ``flagged=``. A user who gave "keep" is not warned.
    """
    flagged = values[is_flagged & ~np.isnan(values)]
    if not flagged.size or options.flagged == "keep":
        return
    summary = f"{flagged.size:,} values, from {flagged.min():g} to {flagged.max():g}, that {reason}"
    if flagged.size == 1:
        summary = f"1 value, {flagged.item():g}, that {re.sub('^are ', 'is ', reason)}"
    keep, drop = option("flagged", "keep"), option("flagged", "drop")
    if (options.flagged or default) == "drop":
        values[is_flagged] = np.nan
        warn(f"Set to missing {summary}. Pass {keep} to keep them.", DataWarning)
    else:
        warn(f"Kept {summary}. Pass {drop} or {keep} to decide.", DataWarning)
