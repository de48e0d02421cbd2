"""Write the cells of an Excel workbook out as lines of text, which then follow the same rules."""

import datetime
import importlib
import io
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa

from bayes_extremes.common import DataError
from bayes_extremes.data.reading._input import ZIP_SIGNATURE, ReadingOptions, check_size
from bayes_extremes.data.reading.tables._splitting import SEPARATOR
from bayes_extremes.data.reading.tables._table import Row, choice_error, find_name, has_values

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
WORKBOOK_SIGNATURES = (ZIP_SIGNATURE, _XLS_SIGNATURE)
# A few bytes of a workbook can declare billions of cells. So the memory of its rows counts
# towards the size limit: about this much for a Python list, and for each of its entries.
_BYTES_PER_ROW = 64
_BYTES_PER_CELL = 8


def workbook_lines(content: bytes, options: ReadingOptions) -> pa.Array:
    """Return the rows of the sheet that was asked for, or of the one visible sheet with values."""
    read_sheets = _xls_sheets if content.startswith(_XLS_SIGNATURE) else _xlsx_sheets
    try:
        sheets = read_sheets(content, options)
    except DataError:
        raise
    except Exception as error:  # The libraries have no one type of error for a damaged file.
        raise DataError(
            f"Cannot read the workbook ({error}). Save it again as xlsx, with no password."
        ) from error
    filled = [name for name, rows in sheets.items() if any(map(has_values, rows))]
    if len(filled) > 1:
        raise choice_error("Several sheets hold numbers", "sheet", filled)
    rows = sheets[filled[0]] if filled else [[]]
    indents = (next(j for j, cell in enumerate(row) if cell) for row in rows if any(row))
    margin, width = min(indents, default=0), max(map(len, rows))
    check_size(_BYTES_PER_CELL * width * len(rows), options.max_bytes)
    padded = ((row + [""] * (width - len(row)))[margin:] for row in rows)
    return pa.array(map(SEPARATOR.join, padded), pa.large_string())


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
