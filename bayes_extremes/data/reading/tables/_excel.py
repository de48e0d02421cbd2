"""One sheet of an Excel workbook, old or new, as a table."""

import datetime
import importlib
import io
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from bayes_extremes.common import DataError, option
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._source import check_size
from bayes_extremes.data.reading.tables._finder import tabulate
from bayes_extremes.data.reading.tables._rows import Row, has_values
from bayes_extremes.data.reading.tables._table import Table, find, listed, sample

_XLS = b"\xd0\xcf\x11\xe0"
WORKBOOK_MARKS = (b"PK\x03\x04", _XLS)


def excel_table(content: bytes, options: Options) -> Table:
    try:
        found = (_old_sheets if content.startswith(_XLS) else _new_sheets)(content, options)
    except DataError:
        raise
    except Exception as error:  # The libraries have no one type of error for a damaged file.
        raise DataError(
            f"Cannot read the workbook ({error}). Save it again as xlsx, with no password."
        ) from error
    filled = [name for name, rows in found.items() if any(map(has_values, sample(rows)))]
    if len(filled) > 1:
        raise DataError(
            f"Several sheets hold numbers. Give {option('sheet')} one of {listed(filled)}."
        )
    rows = found[filled[0]] if filled else []
    margin = min((next(j for j, c in enumerate(row) if c) for row in rows if any(row)), default=0)
    width = max(map(len, rows), default=0)
    check_size(8 * width * len(rows), options.max_bytes)
    rows = [(row + [""] * (width - len(row)))[margin:] for row in rows]
    return tabulate(rows, None, options.missing_words)


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise DataError(
            f"Reading this workbook needs {name}: pip install 'bayes-extremes[excel]', or save as "
            "CSV."
        ) from error


def _wanted(names: list[str], visible: list[bool], options: Options) -> list[int]:
    if options.sheet is not None:
        return [find(names, options.sheet, "sheet")]
    return [i for i, shown in enumerate(visible) if shown]


def _new_sheets(content: bytes, options: Options) -> dict[str, list[Row]]:
    openpyxl, found = _library("openpyxl"), {}
    with warnings.catch_warnings():
        # These are about styles and extensions, which would be lost on saving.
        warnings.filterwarnings("ignore", ".*(extension|default style|print area)")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = book.worksheets
        visible = [sheet.sheet_state == "visible" for sheet in sheets]
        for i in _wanted([sheet.title for sheet in sheets], visible, options):
            # The declared extent may be wrong.
            sheets[i].reset_dimensions()
            found[sheets[i].title] = _as_text(sheets[i].iter_rows(values_only=True), options)
        book.close()
    return found


def _old_sheets(content: bytes, options: Options) -> dict[str, list[Row]]:
    xlrd = _library("xlrd")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def cells(row: Iterable[Any]) -> Iterator[Any]:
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
    wanted = _wanted(book.sheet_names(), [not sheet.visibility for sheet in sheets], options)
    return {sheets[i].name: _as_text(map(cells, sheets[i].get_rows()), options) for i in wanted}


def _as_text(rows: Iterable[Iterable[Any]], options: Options) -> list[Row]:
    found, size = [], 0
    for row in rows:
        found.append([_text(cell) for cell in row])
        # A few bytes can declare billions of cells.
        size += 64 + 8 * len(found[-1])
        check_size(size, options.max_bytes)
    return found


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else " ".join(str(cell).replace("\u2212", "-").split())
