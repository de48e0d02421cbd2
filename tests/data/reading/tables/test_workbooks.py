"""Excel workbooks, new and old."""

import datetime
import io
import sys

import openpyxl
import pandas as pd
import pytest
import xlwt

from bayes_extremes import DataError, read_series


def test_workbooks(path, monkeypatch):
    book = openpyxl.Workbook()
    for row in (["Mill"], [], [None, "Date", "Rain"], [None, datetime.date(2001, 1, 2), 1.234]):
        book.active.append(row)
    book.create_sheet("notes").append(["none"])
    book.save(path)
    assert read_series(path).to_dict() == {pd.Timestamp("2001-01-02"): 1.234}
    book.create_sheet("other").append([7])
    book.save(path)
    with pytest.raises(DataError, match="sheet= one of 'Sheet', 'other'"):
        read_series(path)
    assert read_series(path, sheet="other").tolist() == [7]
    with pytest.raises(DataError, match="size limit"):
        read_series(path, max_bytes=path.stat().st_size + 1)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(DataError, match=r"bayes-extremes\[excel\]"):
        read_series(path)


def test_an_old_workbook(read):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Rain"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for column, name in enumerate(["Date", "Rain (mm)"]):
        sheet.write(1, 1 + column, name)
    for row, value in enumerate([1.5, 12, 0.25], 2):
        sheet.write(row, 1, datetime.date(2001, 2, row), dated)
        sheet.write(row, 2, value)
    book.save(content)
    record = read(content.getvalue())
    assert (record.tolist(), record.attrs["units"]) == ([1.5, 12, 0.25], "mm")
    assert list(record.index) == list(pd.date_range("2001-02-02", periods=3))
    with pytest.raises(DataError, match="Cannot read the workbook"):
        read(content.getvalue()[:600])
