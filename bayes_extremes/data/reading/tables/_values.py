"""Read a column of cells as numbers in physical units.

The cells are parsed under one decimal mark. Words and codes for a missing value become NaN, and
flagged values are kept or dropped with a warning. A publisher's format states its codes in a
`ColumnFormat`; in a table of unknown origin the usual codes, such as -999, are guessed.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn, worded
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading.tables._table import (
    MAX_CELL_LENGTH,
    MISSING_WORDS,
    RawTable,
    is_number,
    quote_names,
    split_flag,
    split_units,
)
from bayes_extremes.data.reading.tables._times import given_time_columns, read_index
from bayes_extremes.data.samples import DOUBTFUL_CODES, FILL_VALUES, MISSING_CODES, describe_code

# Whichever of these is not the decimal mark may group thousands, as spaces and apostrophes may.
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}([{other} '’\xa0\u202f]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eEdD][-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_TO_PYTHON = {
    mark: str.maketrans(mark + "dD", ".ee", other + " '’\xa0\u202f")
    for mark, other in _OTHER_MARK.items()
}
# A number such as 1,234 or 1.234, whose mark may be for decimals or for thousands.
_AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# A value such as 999 may be real. It gets a warning if it is this many times the size of the rest.
_FAR_FROM_THE_REST = 3


@dataclass(frozen=True)
class ColumnFormat:
    """How a publisher writes one variable. The defaults suit a table of unknown origin."""

    units: str | None = None
    divisor: float = 1
    """The stored values are this many times the physical ones: 10 for tenths."""
    missing_codes: tuple[float, ...] = ()
    words: dict[str, float] = field(default_factory=dict)
    """The number that each of the format's own words stands for, by the word in lower case."""
    decimal: str | None = None
    """The decimal mark to assume if no cell shows it."""
    source: str | None = None
    """The publisher's name. Without one, the usual missing codes are guessed too."""


def read_column(
    table: RawTable,
    position: int,
    column_format: ColumnFormat,
    time_columns: list[int],
    options: ReadingOptions,
    values: np.ndarray | None = None,
    century: int = 0,
) -> pd.Series:
    """Return a column as a Series, indexed by the user's columns of time or else `time_columns`.

    Pass `values` if the column has been read already. `century` is as for `read_index`.
    """
    if values is None:
        values = read_values(table, position, column_format, options)
    index = read_index(table, given_time_columns(table, options, time_columns), options, century)
    name = split_units(table.names[position])[0]
    return make_series(values, index, name, units=column_format.units, source=column_format.source)


def make_series(values: np.ndarray, index: pd.Index, name: Any, **attrs: Any) -> pd.Series:
    """Return a Series of floats with the `attrs` that are not None."""
    record = pd.Series(values, index=index, name=name, dtype=float)
    record.attrs = {key: value for key, value in attrs.items() if value is not None}
    return record


def read_values(
    table: RawTable, position: int, column_format: ColumnFormat, options: ReadingOptions
) -> np.ndarray:
    """Return a column's values in physical units, with NaN where they are missing."""
    values = _parse_numbers(table, position, column_format, options)
    values[np.isin(values, column_format.missing_codes)] = np.nan
    values = mask_given_codes(values, options)
    if column_format.source is None:
        mask_usual_codes(values, options)
    return values / column_format.divisor


def _parse_numbers(
    table: RawTable, position: int, column_format: ColumnFormat, options: ReadingOptions
) -> np.ndarray:
    """Return a column's cells as floats. For speed, each distinct cell is parsed once."""
    cells = table.cells(position)
    inverse, distinct = pd.factorize(np.array(cells, dtype=object))
    words = dict.fromkeys(MISSING_WORDS, np.nan) | column_format.words
    words |= dict.fromkeys(options.missing_words, np.nan)
    numbers_and_flags = {cell: split_flag(cell) for cell in distinct if cell.lower() not in words}
    numbers = [number for number, _ in numbers_and_flags.values()]
    mark = options.decimal or _infer_decimal_mark(table, position, numbers, column_format.decimal)

    values = np.empty(len(distinct))
    for i, cell in enumerate(distinct):
        if cell not in numbers_and_flags:
            values[i] = words[cell.lower()]
            continue
        number, _ = numbers_and_flags[cell]
        is_valid = _NUMBER_WITH_MARK[mark].fullmatch(number)
        values[i] = float(number.translate(_TO_PYTHON[mark])) if is_valid else np.inf
        if np.isinf(values[i]):
            raise DataError(
                f"Line {table.line_numbers[cells.index(cell)]} has {cell[:MAX_CELL_LENGTH]!r} in "
                f"column {table.names[position]!r}, which is not a finite number. "
                f"{_remedy_for_bad_number(cell, mark)}"
            )
    values = values[inverse]

    flags = {cell: flag for cell, (_, flag) in numbers_and_flags.items() if flag}
    if flags:
        is_flagged = np.array([cell in flags for cell in distinct])[inverse]
        reason = f"are marked {quote_names(sorted(set(flags.values())))}"
        handle_flagged(values, is_flagged, reason, options, default="keep")
    return values


def _remedy_for_bad_number(cell: str, mark: str) -> str:
    """Return the advice for a cell that is no number under this decimal mark."""
    other = _OTHER_MARK[mark]
    if is_number(cell) and _NUMBER_WITH_MARK[other].fullmatch(cell) and other in cell:
        return f"Mend it, or give {option('decimal', other)} if that is the column's decimal mark."
    if re.fullmatch(r"[-+]?[\d.]+([-+][\d.]+)+|[-+]?\d*\.\d+\.\d*", cell):
        return "Two fields of fixed width seem to touch. Put a space between them."
    if re.search(r"\d", cell) and not re.fullmatch(r"[-+]?9+[.,]?9*\D*", cell):
        # To call it missing would delete a value, and perhaps the largest.
        return "It seems to hold a value. Write the number alone."
    as_missing = option("missing", cell[:MAX_CELL_LENGTH])
    return f"Mend it, or give {as_missing} if it stands for no value."


def _infer_decimal_mark(table: RawTable, position: int, cells: list[str], usual: str | None) -> str:
    """Return a column's decimal mark, or raise if a cell such as 1,234 can be read both ways.

    The column's own cells decide, or else the format's `usual` mark, or else the other columns
    and the delimiter.
    """
    if marks := _evident_decimal_marks(cells):
        return "." if "." in marks else ","
    ambiguous = next((cell for cell in cells if _AMBIGUOUS_NUMBER.fullmatch(cell)), None)
    if ambiguous is None or usual:
        return usual or "."
    mark = ambiguous[-4]
    marks_elsewhere = _evident_decimal_marks(
        cell for j in range(len(table.names)) for cell in table.some_cells(j)
    )
    if marks_elsewhere == {mark} or (mark == "." and table.delimiter in (",", None)):
        return mark
    # 987 beside 1.234 suggests thousands.
    has_hundreds = any(re.fullmatch(r"-?\d{3}", cell) and cell != "-999" for cell in cells)
    if not marks_elsewhere and not has_hundreds and (mark == "." or table.delimiter == ";"):
        return mark
    raise DataError(
        f"{ambiguous!r} in column {table.names[position]!r} is ambiguous: {mark!r} may mark "
        f"decimals or thousands. Give the decimal mark, as {option('decimal', '.')} or "
        f"{option('decimal', ',')}."
    )


def _evident_decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some cell shows to be decimal: 1,5 and 1.234.567 both show a comma."""
    marks = set()
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and cell[last] not in marks and not _AMBIGUOUS_NUMBER.fullmatch(cell):
            mark = cell[last] if cell.count(cell[last]) == 1 else _OTHER_MARK[cell[last]]
            if _NUMBER_WITH_MARK[mark].fullmatch(cell):
                marks.add(mark)
    return marks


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
    summary = f"{flagged.size} value(s), from {flagged.min():g} to {flagged.max():g}, that {reason}"
    keep, drop = option("flagged", "keep"), option("flagged", "drop")
    if (options.flagged or default) == "drop":
        values[is_flagged] = np.nan
        warn(f"Set to missing {summary}. Pass {keep} to keep them.", DataWarning)
    else:
        warn(f"Kept {summary}. Pass {drop} or {keep} to decide.", DataWarning)


def mask_given_codes(values: np.ndarray, options: ReadingOptions) -> np.ndarray:
    """Return a copy of the values with NaN for the numbers that the user gave as ``missing=``."""
    values = values.copy()
    for code in options.missing or ():
        if not isinstance(code, str) or _NUMBER_WITH_MARK["."].fullmatch(code):
            number = float(code.translate(_TO_PYTHON["."]) if isinstance(code, str) else code)
            with np.errstate(over="ignore"):  # Single precision holds no code as large as 1e99.
                values[values == number] = np.nan
    return values


def mask_usual_codes(values: np.ndarray, options: ReadingOptions) -> None:
    """Set codes such as -999 to NaN in place, and warn of them and of doubtful values such as 999.

    ``missing=[]`` turns both off.
    """
    if options.missing == ():
        return
    is_code = np.isin(values, MISSING_CODES) | np.isin(np.abs(values), FILL_VALUES)
    if is_code.any():
        warn_of_usual_codes(is_code.sum(), np.unique(values[is_code]).tolist())
        values[is_code] = np.nan

    # 99 is doubtful only where it repeats.
    is_doubtful = np.isin(values, DOUBTFUL_CODES) | ((values == 99) & ((values == 99).sum() > 1))
    rest = np.abs(values[~is_doubtful & ~np.isnan(values)])
    is_far = np.abs(values) > _FAR_FROM_THE_REST * rest.max(initial=0)
    kept = np.unique(values[is_doubtful & is_far]).tolist()
    if not kept or not rest.size:
        return
    in_library = (
        f"Kept the value(s) {_list_codes(kept)}, which lie far from the rest and look like "
        f"missing codes. Pass {option('missing', kept)} if they are, or "
        f"{option('missing', [])} if they are real."
    )
    # The sample warns of the same value. In the same words, the command prints that only once.
    in_command = (
        f"{describe_code(kept[0])} It was kept; if it is one, give {option('missing', kept)}."
    )
    warn(worded(in_library, command=in_command if len(kept) == 1 else None), DataWarning)


def warn_of_usual_codes(count: int, codes: list[float]) -> None:
    """Warn that `count` values were taken as missing, though the file does not declare `codes`."""
    warn(
        f"Took {count} value(s) of {_list_codes(codes)} as missing. Pass "
        f"{option('missing', codes)} to confirm that, or {option('missing', [])} if they are "
        "real.",
        DataWarning,
    )


def _list_codes(codes: list[float]) -> str:
    return ", ".join(f"{code:g}" for code in codes)
