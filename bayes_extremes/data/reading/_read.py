"""read_series: recognising a file, and joining several."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from bayes_extremes.common import DataError, option
from bayes_extremes.data.reading._extremes import as_plain_series
from bayes_extremes.data.reading._netcdf import MARKS, netcdf
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._source import MAX_BYTES, decode, load
from bayes_extremes.data.reading.formats import FROM_LINES, FROM_TABLE, SPLIT_OWN_LINES
from bayes_extremes.data.reading.tables import (
    WORKBOOK_MARKS,
    Table,
    excel_table,
    ordinary,
    selected,
    text_table,
)


def read_series(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    column: str | int | None = None,
    time: str | int | Sequence[str | int] | Literal[False] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    flagged: Literal["keep", "drop"] | None = None,
    max_bytes: int = MAX_BYTES,
    select: Mapping[str | int, Any] | None = None,
    layout: Literal["months", "days"] | None = None,
) -> pd.Series:
    """Read one record from a text table, an Excel workbook or a netCDF file.

    The format is told from the contents, which may be compressed. Files of ECA&D, GHCN-Daily,
    GSOD, USGS, WINFAP, NDBC, CO-OPS, BoM, DWD, KNMI and AEMET are read with their own units and
    codes. For a file of annual maxima or peaks, `read_sample` applies the codes too.

    Parameters
    ----------
    path : path or list of paths
        A local file, or several that continue one record.
    column : str or int, optional
        The values' column or variable, by name or by position from 0. Needed if there are several.
    time : str, int, list or False, optional
        The time's column, or several: year, month, day and so on, or a date and a time of day.
        False reads no time.
    missing : number, str or list, optional
        Further codes for no value, as the file writes them. In a table of unknown origin, -999,
        -9999 and their like are taken as missing with a warning; ``[]`` keeps them.
    dayfirst : bool, optional
        Whether 03/04/2001 is in April. Needed if no row settles it.
    date_format : str, optional
        A ``strptime`` layout, for dates that are not recognised.
    decimal : {".", ","}, optional
    delimiter : {",", ";", "\\\\t", "|", " "}, optional
        A space stands for any white space.
    encoding : str, optional
    sheet : str or int, optional
        The workbook's sheet. Needed if several hold numbers.
    flagged : {"keep", "drop"}, optional
        What becomes of values with a flag. By default suspect and marked values are kept, and those
        that the publisher rejects become missing, both with a warning.
    max_bytes : int
        The limit on each file's size after decompression, 256 MiB by default.
    select : dict, optional
        For a file of several stations or variables, the rows to keep: ``{"station": "A"}``.
    layout : {"months", "days"}, optional
        For a table with a column for each month or day, to read all of them as one record.

    Returns
    -------
    pandas.Series
        Floats in physical units, NaN where missing, sorted by date or year, with ``"units"`` and
        ``"source"`` in ``attrs`` where known. Repeated time stamps are passed on.

    Raises
    ------
    DataError
        If the file cannot be read, or can be read in several ways.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "rain.csv")
    ...     _ = file.write_text("Date;Rain (mm)\\n30.01.2001;1,5\\n31.01.2001;12,0\\n")
    ...     rain = read_series(file)
    >>> rain.tolist(), rain.attrs["units"]
    ([1.5, 12.0], 'mm')
    """
    options = Options(
        column=column,
        time=time,
        missing=missing,
        dayfirst=dayfirst,
        date_format=date_format,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
        flagged=flagged,
        max_bytes=max_bytes,
        select=select,
        layout=layout,
    )
    return as_plain_series(read_as_written(path, options), options)


def read_as_written(path: Any, options: Options) -> pd.Series:
    """The record, with what a file of extremes says of its values in ``attrs`` and not applied."""
    paths: list[Any] = list(path) if isinstance(path, list | tuple) else [path]
    if not paths or not all(isinstance(one, str | os.PathLike) for one in paths):
        raise DataError(f"path must be a file's path or a list of them, not {path!r:.80}.")
    parts = []
    for one in paths:
        try:
            parts.append(_read(one, replace(options, one_of_several=len(paths) > 1)))
        except DataError as error:
            raise DataError(f"{os.fspath(one)}: {error}") from error.__cause__
    record = parts[0] if len(parts) == 1 else _join(parts, paths)
    if not record.index.is_monotonic_increasing:
        record = record.sort_index(kind="stable")
    if isinstance(record.index, pd.DatetimeIndex):
        record.index.name = "time"
    return record


def _read(path: Any, options: Options) -> pd.Series:
    content = load(path, options.max_bytes)
    if content.startswith(WORKBOOK_MARKS):
        return _from_table(excel_table(content, options), options)
    if options.sheet is not None:
        raise DataError(f"This is not a workbook. Leave {option('sheet')} out.")
    if content.startswith(MARKS):
        return _in_own_layout(netcdf(content, options), options)
    lines = decode(content, options.encoding)
    for read in FROM_LINES:
        if (record := read(lines, options)) is not None:
            return _in_own_layout(record, options)
    own = next(filter(None, (split(lines) for split in SPLIT_OWN_LINES)), None)
    return _from_table(own or text_table(lines, options), options)


def _from_table(table: Table, options: Options) -> pd.Series:
    table = selected(table, options)
    for read in FROM_TABLE if options.layout is None else ():
        if (record := read(table, options)) is not None:
            return record
    return ordinary(table, options)


def _in_own_layout(record: pd.Series, options: Options) -> pd.Series:
    if options.layout is not None:
        raise DataError(f"This format has a layout of its own. Leave {option('layout')} out.")
    return record


def _traits(part: pd.Series) -> dict[str, Any]:
    index = part.index
    kind = index.name or getattr(index, "calendar", None) or "no time"
    if isinstance(index, pd.DatetimeIndex):
        kind = "dates" if index.tz is None else "dates with a time zone"
    name = None if part.name is None else str(part.name).casefold()
    stated = {key: part.attrs.get(key) for key in ("units", "station", "threshold")}
    return {"variable": name, "time": kind} | stated


def _join(parts: list[pd.Series], paths: list[Any]) -> pd.Series:
    seen: dict[str, Any] = {}
    attrs: dict[str, Any] = {}
    for part, path in zip(parts, paths, strict=True):
        for trait, value in _traits(part).items():
            if value is not None and seen.setdefault(trait, value) != value:
                raise DataError(
                    f"{os.fspath(path)} does not continue the record: its {trait} is {value!r}, "
                    f"not {seen[trait]!r}. Read the files one by one."
                )
        for key, value in part.attrs.items():
            if isinstance(value, dict):
                attrs[key] = attrs.get(key, {}) | value
            elif isinstance(value, list):
                attrs[key] = sorted(attrs.get(key, []) + value)
            else:
                attrs.setdefault(key, value)
    if len({getattr(part.index, "tz", None) for part in parts}) > 1:
        parts = [part.tz_convert("UTC") for part in parts]
    record = pd.concat(parts, ignore_index=seen["time"] == "no time").rename(parts[0].name)
    record.attrs = attrs
    return record
