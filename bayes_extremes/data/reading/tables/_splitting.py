"""Split a text file or an Excel workbook into rows of text cells.

A text file's delimiter is detected from an excerpt of its lines. A workbook's cells are written out
as text, so that both kinds of file follow the same rules from there on. Either way the rows go to
`find_table`, which finds the table among them.
"""

import csv
import datetime
import importlib
import io
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from bayes_extremes.common import DataError, option
from bayes_extremes.data.reading._input import ZIP_SIGNATURE, ReadingOptions, check_size
from bayes_extremes.data.reading.tables._layout import find_table
from bayes_extremes.data.reading.tables._table import (
    LIKELY_YEAR,
    RawTable,
    Row,
    excerpt,
    find_name,
    has_values,
    is_comment,
    is_missing,
    is_value,
    quote_names,
)

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
WORKBOOK_SIGNATURES = (ZIP_SIGNATURE, _XLS_SIGNATURE)
# A few bytes of a workbook can declare billions of cells. So the memory of its rows counts
# towards the size limit: about this much for a Python list, and for each of its entries.
_BYTES_PER_ROW = 64
_BYTES_PER_CELL = 8


def table_from_text(lines: list[str], options: ReadingOptions) -> RawTable:
    """Return the table in a text file. A first line such as Excel's ``sep=;`` is obeyed."""
    delimiter = options.delimiter
    if declared := re.fullmatch(r'"?sep=([,;\t|])"?\s*', lines[0], re.I):
        lines = ["", *lines[1:]]
        delimiter = delimiter or declared[1]
    try:
        delimiter = delimiter or _detect_delimiter(lines, options.decimal)
        rows = _split_lines(lines, delimiter)
    except csv.Error as error:
        raise DataError(f"Cannot split the text into cells ({error}). Check its quotes.") from error
    return find_table(rows, delimiter, options.missing_words, lines)


def _split_lines(lines: list[str], delimiter: str) -> list[Row]:
    """Return one row for each line, so that a row's position gives its line number.

    A quoted cell may run over several lines. Its row then stands at the first of them, and the
    others are left empty.
    """
    rows = [_split_line(line, delimiter) if line else [] for line in lines]
    unbalanced = [i for i, line in enumerate(lines) if line.count('"') % 2]
    last_joined = -1
    for first, last in itertools.pairwise(unbalanced):
        opens_a_cell = lines[first].rpartition('"')[0].rstrip(" ")[-1:] in ("", delimiter)
        if first <= last_joined or not opens_a_cell:
            continue
        # A stray quote must not swallow rows of data.
        if not any(row and is_value(row[0]) for row in rows[first + 1 : last + 1]):
            rows[first] = _split_line(" ".join(lines[first : last + 1]), delimiter)
            rows[first + 1 : last + 1] = [[] for _ in range(first, last)]
            last_joined = last
    return rows


def _split_line(line: str, delimiter: str) -> Row:
    """Return a line's cells. Only a line with quotes needs the slower csv module."""
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _detect_delimiter(lines: list[str], decimal: str | None) -> str:
    """Return the delimiter. A space stands for any white space, and for a single column.

    Each candidate scores the lines that it splits into cells with a value among them. Commas and
    spaces also occur inside cells, so a semicolon, bar or tab wins with half of their score.
    """
    some_lines = [line for line in excerpt(lines) if line.strip() and not is_comment(line)]
    spaced_lines = [line for line in some_lines if _has_only_values(_split_line(line, " "))]

    def score(delimiter: str) -> int:
        rows = (_split_line(line, delimiter) for line in some_lines if delimiter in line)
        return sum(len(row) > 1 and has_values(row) for row in rows)

    comma_score = score(",")
    for delimiter in ";|\t":
        count = score(delimiter)
        if count and 2 * count >= max(comma_score, len(spaced_lines)):
            if delimiter == "\t":
                return _delimiter_with_tabs(some_lines, spaced_lines, count)
            return delimiter
    if not comma_score or 2 * comma_score < len(spaced_lines):
        return " "
    with_commas = [line for line in spaced_lines if "," in line and '"' not in line]
    if len(with_commas) < comma_score - 1 or not with_commas or decimal == ".":
        return ","

    # Every comma may be a decimal one, as in "1,5". A comma in the header shows that it is not.
    above = [line for line in lines[: lines.index(spaced_lines[0])] if line.strip()]
    if above and "," in above[-1]:
        return ","
    if decimal == "," or any(len(line.split()) > 1 for line in with_commas):
        return " "
    start_with_years = all(re.match(rf"\s*{LIKELY_YEAR}(\d{{4}})?,", line) for line in spaced_lines)
    return " " if above and not start_with_years else ","


def _has_only_values(row: Row) -> bool:
    return has_values(row) and all(is_value(cell) or is_missing(cell) for cell in row)


def _delimiter_with_tabs(lines: list[str], spaced_lines: list[str], tab_score: int) -> str:
    """Return the delimiter of a file with tabs, which may only pad commas or be mixed with spaces.

    `spaced_lines` are the lines that white space splits into nothing but values.
    """
    if sum(",\t" in line for line in lines) >= tab_score:
        return ","
    widths = {len(line.split()) for line in spaced_lines if "\t" in line}
    if len(widths) != 1:
        return "\t"
    headers = [line for line in lines if line not in spaced_lines and len(line.split()) > 1]
    if headers:
        fits_spaces = len(headers[-1].split()) in widths
        if "\t" in headers[-1] and not fits_spaces:
            return "\t"
        if "\t" not in headers[-1] and fits_spaces:
            return " "
    with_several_values_between_tabs = sum(
        any(len(cell.split()) > 1 and not is_value(cell) for cell in line.split("\t"))
        for line in spaced_lines
    )
    return " " if 2 * with_several_values_between_tabs > tab_score else "\t"


def table_from_workbook(content: bytes, options: ReadingOptions) -> RawTable:
    """Return the table on the sheet that was asked for, or the one visible sheet with values."""
    read_sheets = _xls_sheets if content.startswith(_XLS_SIGNATURE) else _xlsx_sheets
    try:
        sheets = read_sheets(content, options)
    except DataError:
        raise
    except Exception as error:  # The libraries have no one type of error for a damaged file.
        raise DataError(
            f"Cannot read the workbook ({error}). Save it again as xlsx, with no password."
        ) from error
    filled = [name for name, rows in sheets.items() if any(map(has_values, excerpt(rows)))]
    if len(filled) > 1:
        raise DataError(
            f"Several sheets hold numbers. Give {option('sheet')} one of {quote_names(filled)}."
        )
    rows = sheets[filled[0]] if filled else []
    indents = (next(j for j, cell in enumerate(row) if cell) for row in rows if any(row))
    margin, width = min(indents, default=0), max(map(len, rows), default=0)
    check_size(_BYTES_PER_CELL * width * len(rows), options.max_bytes)
    rows = [(row + [""] * (width - len(row)))[margin:] for row in rows]
    return find_table(rows, None, options.missing_words)


def _xlsx_sheets(content: bytes, options: ReadingOptions) -> dict[str, list[Row]]:
    """Return the rows of each sheet that is to be read, by the sheet's name."""
    openpyxl, rows = _import_library("openpyxl"), {}
    with warnings.catch_warnings():
        # These warn of styles and extensions that would be lost on saving.
        warnings.filterwarnings("ignore", ".*(extension|default style|print area)")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = book.worksheets
        visible = [sheet.sheet_state == "visible" for sheet in sheets]
        for i in _sheets_to_read([sheet.title for sheet in sheets], visible, options):
            sheets[i].reset_dimensions()  # The declared extent may be wrong.
            rows[sheets[i].title] = _rows_as_text(sheets[i].iter_rows(values_only=True), options)
        book.close()
    return rows


def _xls_sheets(content: bytes, options: ReadingOptions) -> dict[str, list[Row]]:
    """Return what `_xlsx_sheets` does, for the older format, in which every number is a float."""
    xlrd = _import_library("xlrd")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def typed(row: Iterable[Any]) -> Iterator[Any]:
        """Yield each cell in the type that openpyxl would give it."""
        for cell in row:
            if cell.ctype == xlrd.XL_CELL_DATE:
                time = xlrd.xldate_as_datetime(cell.value, book.datemode)
                yield time.time() if cell.value < 1 else time
            elif cell.ctype == xlrd.XL_CELL_ERROR:
                yield xlrd.error_text_from_code.get(cell.value, "#VALUE!")
            elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
                yield bool(cell.value)
            else:
                is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
                yield int(cell.value) if is_whole else cell.value

    sheets = book.sheets()
    visible = [not sheet.visibility for sheet in sheets]
    return {
        sheets[i].name: _rows_as_text(map(typed, sheets[i].get_rows()), options)
        for i in _sheets_to_read(book.sheet_names(), visible, options)
    }


def _import_library(name: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise DataError(
            f"Reading this workbook needs {name}: pip install 'bayes-extremes[excel]', or save as "
            "CSV."
        ) from error


def _sheets_to_read(names: list[str], visible: list[bool], options: ReadingOptions) -> list[int]:
    if options.sheet is not None:
        return [find_name(names, options.sheet, "sheet")]
    return [i for i, is_visible in enumerate(visible) if is_visible]


def _rows_as_text(rows: Iterable[Iterable[Any]], options: ReadingOptions) -> list[Row]:
    """Write a sheet's cells as text, and stop as soon as they pass the size limit."""
    text_rows, size = [], 0
    for row in rows:
        text_rows.append([_cell_as_text(cell) for cell in row])
        size += _BYTES_PER_ROW + _BYTES_PER_CELL * len(text_rows[-1])
        check_size(size, options.max_bytes)
    return text_rows


def _cell_as_text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else " ".join(str(cell).replace("\u2212", "-").split())
