"""One sheet of an xlsx workbook as a table."""

import datetime
import io
import warnings
from typing import Any

from bayes_extremes.common import DataError, option
from bayes_extremes.data.reading._cells import is_value
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._source import check_size
from bayes_extremes.data.reading._table import Table, find, listed, sample, tabulate


def excel_table(content: bytes, options: Options) -> Table:
    try:
        import openpyxl
    except ImportError as error:
        raise DataError(
            "Reading xlsx needs openpyxl: pip install 'bayes-extremes[excel]', or save as CSV."
        ) from error
    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, which would be lost on saving.
            warnings.filterwarnings("ignore", ".*(extension|default style|print area)")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = book.worksheets
            if options.sheet is not None:
                sheets = [sheets[find([sheet.title for sheet in sheets], options.sheet, "sheet")]]
            else:
                sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
            found = {sheet.title: _rows(sheet, options.max_bytes) for sheet in sheets}
            book.close()
    except DataError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise DataError(f"Cannot read the workbook ({error}). Save it again as xlsx.") from error
    filled = [
        name for name, rows in found.items() if any(any(map(is_value, r)) for r in sample(rows))
    ]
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


def _rows(sheet: Any, limit: int) -> list[list[str]]:
    # The declared extent may be wrong, and a few bytes can declare billions of cells.
    sheet.reset_dimensions()
    rows, size = [], 0
    for row in sheet.iter_rows(values_only=True):
        size += 64 + 8 * len(row)
        check_size(size, limit)
        rows.append([_text(cell) for cell in row])
    return rows


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else " ".join(str(cell).replace("\u2212", "-").split())
