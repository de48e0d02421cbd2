"""Reading the files of a region: its annual maxima, and tables of its sites."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._netcdf import MARKS, netcdf_sites
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._source import decode, is_unicode, load
from bayes_extremes.data.reading.tables import (
    WORKBOOK_MARKS,
    Table,
    excel_table,
    region_table,
    sites_table,
    text_table,
)


def read_region_table(
    path: Any, options: Options, site_column: str | None
) -> pd.DataFrame | xr.DataArray:
    """The values in a form that `Region` takes. Sites' names stay text, as they are written."""
    with _naming(path):
        content = load(path, options.max_bytes)
        if content.startswith(MARKS) and options.sheet is None:
            return netcdf_sites(content, options, site_column)
        table = region_table(_table(content, options), options, site_column)
    _doubt_names(path, content, options, table.get("site", table.columns))
    return table


def read_sites_table(
    path: Any, options: Options, site_column: str | None, wanted: Collection[str]
) -> pd.DataFrame:
    """As `sites_table`. The options' encoding, which is another file's, is for a code page only."""
    with _naming(path):
        content = load(path, options.max_bytes)
        options = replace(options, encoding=None) if is_unicode(content) else options
        table = sites_table(_table(content, options), options, site_column, wanted)
    _doubt_names(path, content, options, table.index)
    return table


def _doubt_names(path: Any, content: bytes, options: Options, names: Iterable[str]) -> None:
    if options.encoding or content.startswith(WORKBOOK_MARKS) or is_unicode(content):
        return
    if odd := [name for name in names if not name.isascii()]:
        warn(
            f"{os.fspath(path)} is not in Unicode, and was read as Western European text. Give "
            f"{option('encoding', 'cp1252')} if a name such as {odd[0]!r} is right, and the "
            "file's own encoding if it is not.",
            DataWarning,
        )


def _table(content: bytes, options: Options) -> Table:
    if content.startswith(WORKBOOK_MARKS):
        return excel_table(content, options)
    if options.sheet is not None:
        raise DataError(f"This is not a workbook. Leave {option('sheet')} out.")
    return text_table(decode(content, options.encoding), options)


@contextmanager
def _naming(path: Any) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from error.__cause__
