"""The ways in to reading: a record, a sample, or the tables of a region.

A file's kind is told from its first bytes: a workbook, netCDF, or else text. Text and workbooks are
split into a table of cells. That is offered to each publisher's format in turn, and what none of
them claims is read as an ordinary table. Several files are read one by one and joined, if they
continue one record.
"""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any, Literal

import pandas as pd
import pyarrow as pa
import xarray as xr

from bayes_extremes.common import DataError, DataWarning, keeps_warnings, option, silenced, warn
from bayes_extremes.data.reading._extremes import apply_codes_to_series, sample_from_record
from bayes_extremes.data.reading._input import (
    MAX_BYTES,
    ReadingOptions,
    decode_lines,
    is_unicode,
    read_bytes,
    without_skipped,
)
from bayes_extremes.data.reading._netcdf import (
    NETCDF_SIGNATURES,
    read_netcdf_region,
    read_netcdf_series,
)
from bayes_extremes.data.reading.formats import READERS, SPLITTERS
from bayes_extremes.data.reading.tables import (
    WORKBOOK_SIGNATURES,
    RawTable,
    find_table,
    read_ordinary_table,
    region_maxima,
    select_rows,
    site_covariates,
    workbook_lines,
)
from bayes_extremes.data.samples import Maxima, Peaks


@keeps_warnings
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
    header: int | Sequence[str] | bool | None = None,
    skip: int | str | None = None,
    year: int | None = None,
    widths: Sequence[int] | None = None,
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
        -9999 and their like are taken as missing with a warning, and a value that behaves like a
        code gets a warning; ``[]`` turns that off.
    dayfirst : bool, optional
        Whether 03/04/2001 is in April. Needed if no row settles it.
    date_format : str, optional
        A ``strptime`` layout, for dates that are not recognised, or ``"days since 1899-12-30"``.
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
        A list of labels keeps them all.
    layout : {"months", "days"}, optional
        For a table with a column for each month or day, to read all of them as one record.
    header : int, list of str or False, optional
        The line that names the columns, counted from 0 after any lines that are skipped at the
        top; or the names themselves; or False to go by the columns' positions.
    skip : int or str, optional
        A number of lines to leave out at the top, or ranges of lines from 1, as in ``"1-3,40-"``.
    year : int, optional
        The record's first year, if the file leaves the years out or writes them with two digits.
    widths : list of int, optional
        The number of characters in each column, for fields that touch or are blank.

    Returns
    -------
    pandas.Series
        Floats in physical units, NaN where missing, sorted by date or year, with ``"units"`` and
        ``"source"`` in ``attrs`` where known. Any warnings are in ``attrs["warnings"]``, and pass
        from there to a sample. Repeated time stamps are passed on.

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
    options = ReadingOptions(**{name: value for name, value in locals().items() if name != "path"})
    return apply_codes_to_series(read_as_written(path, options), options)


@keeps_warnings
def read_sample(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    history: Sequence[tuple[int, int, float]] | None = None,
    threshold: float | None = None,
    years: float | None = None,
    blocks_per_year: float | None = None,
    tail: str = "upper",
    resolution: float | str = "auto",
    floor: float | None = None,
    **reading: Any,
) -> Maxima | Peaks:
    """Read a file of annual maxima or of peaks, and apply what it says of them.

    A WINFAP file's rejected years, threshold and gaps, and the codes of a USGS or WATSTORE file, go
    into the sample. Whatever is left out or censored gets a warning, and a year that is left out is
    listed in ``.dropped``. Any other table is taken as maxima, or with `threshold` and `years` as
    peaks.

    Parameters
    ----------
    path : path or list of paths
    history : list of (first year, last year, threshold), optional
        Periods in whose ungauged years nothing passed the threshold but the file's historic peaks.
        Without one, those peaks are left out.
    threshold, years : float, optional
        As for `Peaks`. A WINFAP file of peaks has its own, and `threshold` may raise it.
    blocks_per_year, tail, resolution, floor
        As for `Maxima`.
    **reading
        The arguments of `read_series`. ``flagged="keep"`` keeps WINFAP's rejected years.

    Returns
    -------
    Maxima or Peaks
        Annual maxima are labelled by the year in which their water year ends.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "floods.csv")
    ...     _ = file.write_text("Year,Flow (m3/s)\\n2001,51.2\\n2002,34.0\\n2003,77.9\\n")
    ...     read_sample(file)
    <Maxima: 3 annual maxima of Flow (m3/s), 2001-2003>
    """
    known = {field.name for field in fields(ReadingOptions)} - {"one_of_several"}
    if unknown := set(reading) - known:
        raise TypeError(f"read_sample has no argument {min(unknown)!r}.")
    options = ReadingOptions(**reading)
    given = {"threshold": threshold, "years": years, "blocks_per_year": blocks_per_year}
    return sample_from_record(
        read_as_written(path, options),
        keep_rejected=options.flagged == "keep",
        history=history,
        **{name: value for name, value in given.items() if value is not None},
        tail=tail,
        resolution=resolution,
        floor=floor,
    )


@keeps_warnings
def read_as_written(path: Any, options: ReadingOptions) -> pd.Series:
    """Return the record in one file or several, sorted in time.

    A flood agency's codes, rejected years and gaps are put in ``attrs``, and are not yet applied.
    """
    paths: list[Any] = list(path) if isinstance(path, list | tuple) else [path]
    if not paths or not all(isinstance(item, str | os.PathLike) for item in paths):
        raise DataError(f"path must be a file's path or a list of them, not {path!r:.80}.")
    parts = []
    for file in paths:
        with _reading(file):
            each = replace(options, one_of_several=len(paths) > 1)
            parts.append(read_record(open_file(file, each), each))
    record = parts[0] if len(parts) == 1 else _join_records(parts, paths)
    if not record.index.is_monotonic_increasing:
        record = record.sort_index(kind="stable")
    if isinstance(record.index, pd.DatetimeIndex):
        record.index.name = "time"
    return record


@contextmanager
def _reading(path: Any) -> Iterator[None]:
    """Put the file's path in front of any error, and give warnings only if there is no error."""
    try:
        with silenced() as messages:
            yield
    except DataError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from error.__cause__
    for message in dict.fromkeys(messages):
        warn(message, DataWarning)


def open_file(path: Any, options: ReadingOptions) -> RawTable | bytes:
    """Return the table in a text file or a workbook, or the contents of a netCDF file."""
    content = read_bytes(path, options.max_bytes)
    if content.startswith(NETCDF_SIGNATURES):
        return content
    if content.startswith(WORKBOOK_SIGNATURES):
        return _table_in(content, options)
    options.not_for("a text file", "sheet")
    lines = decode_lines(content, options.encoding)
    del content  # A long file should not be in memory twice.
    if (table := _split_by_format(without_skipped(lines, options), options)) is not None:
        return table
    return find_table(lines, options)


def _split_by_format(lines: pa.Array, options: ReadingOptions) -> RawTable | None:
    """Return the table of a format that has fields of its own, or None for any other file."""
    for split in SPLITTERS:
        if (table := split(lines, options)) is not None:
            kind = f"a {table.kind} file, which has its own layout"
            options.not_for(kind, "header layout widths", "delimiter")
            return table
    return None


def read_record(contents: RawTable | bytes, options: ReadingOptions) -> pd.Series:
    """Return the record in what `open_file` gave, in the file's order."""
    if isinstance(contents, bytes):
        return read_netcdf_series(contents, options)
    table = select_rows(contents, options)
    for read in READERS if options.layout is None else ():
        if (record := read(table, options)) is not None:
            return record
    return read_ordinary_table(table, options)


def _join_records(parts: list[pd.Series], paths: list[Any]) -> pd.Series:
    """Join the records of several files, and merge the dictionaries and lists in their attrs."""
    common_traits: dict[str, Any] = {}
    attrs: dict[str, Any] = {}
    for part, path in zip(parts, paths, strict=True):
        for trait, value in _traits(part).items():
            if value is not None and common_traits.setdefault(trait, value) != value:
                raise DataError(
                    f"{os.fspath(path)} does not continue the record: its {trait} is {value!r}, "
                    f"not {common_traits[trait]!r}. Read the files one by one."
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
    record = pd.concat(parts, ignore_index=common_traits["time"] == "no time").rename(parts[0].name)
    record.attrs = attrs
    return record


def _traits(record: pd.Series) -> dict[str, Any]:
    """Return what the parts of one record must agree in. None means that the file does not say."""
    index = record.index
    if isinstance(index, pd.DatetimeIndex):
        kind_of_time = "dates" if index.tz is None else "dates with a time zone"
    else:
        kind_of_time = index.name or getattr(index, "calendar", None) or "no time"
    name = None if record.name is None else str(record.name).casefold()
    stated = {key: record.attrs.get(key) for key in ("units", "station", "threshold")}
    return {"variable": name, "time": kind_of_time} | stated


@keeps_warnings
def read_region_table(
    path: Any, options: ReadingOptions, site_column: str | None
) -> pd.DataFrame | xr.DataArray:
    """Return the annual maxima of many sites, in a form that `Region` takes."""
    with _reading(path):
        content = read_bytes(path, options.max_bytes)
        if content.startswith(NETCDF_SIGNATURES):
            return read_netcdf_region(content, options, site_column)
        maxima = region_maxima(_table_in(content, options), options, site_column)
    _warn_of_guessed_encoding(path, content, options, maxima.get("site", maxima.columns))
    return maxima


@keeps_warnings
def read_sites_table(
    path: Any, options: ReadingOptions, site_column: str | None, wanted: Collection[str]
) -> pd.DataFrame:
    """Return the `wanted` columns of a table with a row for each site; see `site_covariates`.

    The options' encoding was given for the file of maxima, so it is ignored if this is Unicode.
    """
    with _reading(path):
        content = read_bytes(path, options.max_bytes)
        if is_unicode(content) or content.startswith(WORKBOOK_SIGNATURES):
            options = replace(options, encoding=None)
        covariates = site_covariates(_table_in(content, options), options, site_column, wanted)
    _warn_of_guessed_encoding(path, content, options, covariates.index)
    return covariates


def _table_in(content: bytes, options: ReadingOptions) -> RawTable:
    """Return the table in a workbook or a text file, without trying the publishers' formats."""
    if content.startswith(WORKBOOK_SIGNATURES):
        options.not_for("a workbook", "widths", "delimiter encoding")
        return find_table(workbook_lines(content, options), options, "workbook")
    options.not_for("a text file", "sheet")
    return find_table(decode_lines(content, options.encoding), options)


def _warn_of_guessed_encoding(
    path: Any, content: bytes, options: ReadingOptions, site_names: Iterable[str]
) -> None:
    """Warn if a code page was guessed, and a site's name depends on that guess."""
    if options.encoding or content.startswith(WORKBOOK_SIGNATURES) or is_unicode(content):
        return
    if not_ascii := [name for name in site_names if not name.isascii()]:
        warn(
            f"{os.fspath(path)} is not in Unicode, and was read as Western European text. Give "
            f"{option('encoding', 'cp1252')} if a name such as {not_ascii[0]!r} is right, and the "
            "file's own encoding if it is not.",
            DataWarning,
        )
