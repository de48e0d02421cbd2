"""From the command's arguments to a sample."""

import csv
from argparse import Namespace

import pandas as pd

from bayes_extremes import datasets
from bayes_extremes._errors import DataError
from bayes_extremes.data._samples import Maxima, Peaks, Sample

_FILE_OPTIONS = ("column", "units", "blocks_per_year", "threshold", "years")


def sample_from(options: Namespace) -> Sample:
    if options.example:
        if options.tail != "upper" or any(getattr(options, n) is not None for n in _FILE_OPTIONS):
            raise DataError("An example is a finished sample; leave out the sample's options.")
        return getattr(datasets, options.example)()
    series = _read(options)
    shared = {"tail": options.tail, "units": options.units}
    if options.threshold is None:
        if options.years is not None:
            raise DataError("--years is for peaks; give --threshold with it.")
        per_year = 1 if options.blocks_per_year is None else options.blocks_per_year
        return Maxima(series, blocks_per_year=per_year, **shared)
    if options.years is None:
        raise DataError("With --threshold, give the time observed as --years.")
    return Peaks(series, threshold=options.threshold, years=options.years, **shared)


def _read(options: Namespace) -> pd.Series:
    try:
        with options.file.open(newline="", encoding="utf-8-sig") as file:
            header, *rows = [row for row in csv.reader(file) if row]
        table = pd.DataFrame(rows, columns=[name.strip() for name in header])
    except (ValueError, csv.Error) as error:
        raise DataError(f"{options.file} is not a plain CSV file in UTF-8: {error}.") from error
    if pd.to_numeric(table.columns, errors="coerce").notna().any():
        raise DataError(f"The first line of {options.file} must name the columns.")
    for name in table.columns:
        if name.lower() in ("year", "date", "time"):
            years = pd.to_numeric(table[name], errors="coerce")
            table.index = pd.Index(years if years.notna().all() else table[name], name=name)
            table = table.drop(columns=name)
            break
    choices = list(table.columns)
    if options.column not in choices and (options.column or len(choices) != 1):
        raise DataError(f"Name the values with --column: one of {', '.join(choices)}.")
    series = table[options.column or choices[0]].replace(["", "NA"], "nan")
    if not pd.api.types.is_numeric_dtype(series.index):
        try:
            series.index = pd.to_datetime(series.index, format="ISO8601")
        except ValueError as error:
            raise DataError("Write the dates as YYYY-MM-DD.") from error
    return series
