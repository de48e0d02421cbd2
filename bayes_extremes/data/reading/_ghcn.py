"""GHCN-Daily's fixed-width files: one line for each month and element."""

import re

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, option
from bayes_extremes.data.reading._columns import screen, series
from bayes_extremes.data.reading._numbers import without_codes
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._table import find, listed, require_one_station

_START = re.compile(r"[A-Z]{2}[\w-]{9}[0-9]{4}(0[1-9]|1[0-2])[A-Z][A-Z0-9*]{3}[ 0-9-]{4}[0-9]")
_UNITS = {
    "PRCP|EVAP|MDPR|MDEV|WESD|WESF|THIC": ("mm", 10),
    r"TMAX|TMIN|TAVG|TAXN|TOBS|MDTX|MDTN|MNPN|MXPN|ADPT|AWBT|S[NX]\d\d": ("°C", 10),
    "AWND|WSF[125GIM]": ("m/s", 10),
    "ASLP|ASTP": ("hPa", 10),
    "SNOW|SNWD": ("mm", 1),
}


def is_ghcn(lines: list[str]) -> bool:
    return any(_START.match(line) for line in lines[:10])


def ghcn(lines: list[str], options: Options) -> pd.Series:
    if options.time is not None:
        raise DataError(f"A GHCN-Daily file has its own dates. Leave {option('time')} out.")
    rows = {i: line.rstrip() for i, line in enumerate(lines, 1) if line.strip()}
    for number, line in rows.items():
        if not (_START.match(line) and 266 <= len(line) <= 269):
            raise DataError(f"Line {number} is not a whole GHCN-Daily line. Get a new copy.")
    require_one_station(line[:11] for line in rows.values())
    elements = sorted({line[17:21] for line in rows.values()})
    if options.column is None and len(elements) > 1:
        raise DataError(
            f"The file has several elements. Give {option('column')} one of {listed(elements)}."
        )
    element = elements[find(elements, options.column or 0, "column")]
    chosen = [line.ljust(269) for line in rows.values() if line[17:21] == element]
    starts = range(21, 269, 8)
    try:
        values = np.array([[int(line[j : j + 5]) for j in starts] for line in chosen], float)
    except ValueError as error:
        raise DataError(f"A value of {element} is damaged ({error}). Get a new copy.") from error
    flagged = np.array([list(line[27::8]) for line in chosen]) != " "
    months = np.array([f"{line[11:15]}-{line[15:17]}" for line in chosen], "datetime64[M]")[:, None]
    days = months.astype("datetime64[D]") + np.arange(31).astype("timedelta64[D]")
    real = days.astype("datetime64[M]") == months
    units, divisor = next((v for k, v in _UNITS.items() if re.fullmatch(k, element)), (None, 1))
    values[values == -9999] = np.nan
    values = without_codes(values[real], options, guess=False) / divisor
    screen(values, flagged[real], "failed GHCN-Daily's quality checks", "drop", options)
    index = pd.DatetimeIndex(days[real].astype("datetime64[us]"))
    return series(values, index, element, units=units, source="NOAA GHCN-Daily")
