"""Reading the command's files."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.cli._parser import flags_of
from bayes_extremes.common import DataError, worded_for_command
from bayes_extremes.data.reading import Options, as_plain_series, read_as_written, read_series

READING = (
    "column",
    "time",
    "missing",
    "dayfirst",
    "decimal",
    "encoding",
    "sheet",
    "date_format",
    "delimiter",
    "flagged",
    "max_bytes",
    "select",
    "layout",
)
_SHARED = ("dayfirst", "date_format", "decimal", "delimiter", "encoding")


def given(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := vars(options).get(name)) is not None}


def reading_options(options: Namespace, column: str | None = None) -> Options:
    reading = given(options, *READING)
    if column is not None:
        reading["column"] = column
    if reading.get("time") == ["none"]:
        reading["time"] = False
    if "select" in reading:
        pairs = [pair.partition("=") for pair in reading["select"]]
        if not all(sign for _, sign, _ in pairs):
            raise DataError("--select takes COLUMN=LABEL, such as station=A.")
        reading["select"] = {name: label for name, _, label in pairs}
    reading["missing"] = _missing(options)
    return Options(**reading)


def read_written(options: Namespace, files: list[Path], column: str | None = None) -> pd.Series:
    """These files as one record, their codes not applied; by default the options' column."""
    series = read_as_written(files, reading_options(options, column))
    if options.units:
        series.attrs["units"] = options.units
    return series


def read_record(options: Namespace, files: list[Path], column: str | None = None) -> pd.Series:
    return as_plain_series(read_written(options, files, column), reading_options(options))


def read_members(options: Namespace) -> tuple[pd.Series, np.ndarray]:
    """The members' records end to end, and the member of each value."""
    if options.members and options.column:
        raise DataError("--members names the columns. Leave --column out.")
    runs = {name: read_record(options, options.file, name) for name in options.members}
    runs = runs or {str(file): read_record(options, [file]) for file in options.file}
    if len(runs) < 2:
        raise DataError("--members needs several columns, or several files.")
    first = next(iter(runs.values()))
    whole = pd.concat(runs.values()).rename(None if options.members else first.name)
    whole.attrs = dict(first.attrs)
    return whole, np.repeat(list(runs), [len(run) for run in runs.values()])


def column_of(path: Path, name: str, options: Namespace) -> pd.Series:
    """Of another file. The record's reading options serve it too, if it does not read without."""
    read = partial(read_series, path, column=name, missing=_missing(options))
    # The column's name is settled here, and these options are the record's.
    flags = {key: flag for key, flag in flags_of(options).items() if key not in ("column", "sheet")}
    with worded_for_command(flags):
        try:
            return read()
        except DataError as error:
            problem = error
        try:
            return read(**given(options, *_SHARED))
        except DataError:
            raise problem from None


def options_for_other_files(options: Namespace) -> tuple[Options, Options]:
    """Those that apply to every file; and those with the ones that may be the main file's alone."""
    always = {"missing": _missing(options), **given(options, "max_bytes")}
    return Options(**always), Options(**always, **given(options, *_SHARED))


def _missing(options: Namespace) -> list[str] | None:
    """'none' says that no number is a code. A list may be written as in Python too."""
    text = " ".join(options.missing or ())
    if text.startswith("[") and text.endswith("]"):
        return [code.strip("'\"") for code in text[1:-1].replace(",", " ").split()]
    return [] if text == "none" else options.missing
