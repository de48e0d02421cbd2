"""The US Geological Survey's tab-separated daily and instant values."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from bayes_extremes.common import DataWarning, warn
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables import (
    Table,
    Variable,
    asked_time,
    choose,
    index_of,
    require_one_station,
    series,
    values_of,
)

_UNITS = {"00060": "ft3/s", "00065": "ft", "00045": "in", "00010": "°C"}
_HOURS_BEHIND = {"UTC": 0, "GMT": 0, "AST": 4, "EDT": 4, "EST": 5, "CDT": 5, "CST": 6, "MDT": 6}
_HOURS_BEHIND |= {"MST": 7, "PDT": 7, "PST": 8, "AKDT": 8, "AKST": 9, "HST": 10}
_REASONS = ("eqp", "ice", "ssn", "dis", "bkw", "rat", "mnt", "fld", "dry", "pr", "tst", "***")


def read(table: Table, options: Options) -> pd.Series | None:
    names = table.plain_names
    if not {"agency_cd", "site_no", "datetime"} <= set(names):
        return None
    require_one_station(table, "site_no")
    choices = [j for j, name in enumerate(names) if f"{name}_cd" in names]
    position = choose(table, options, choices)
    parameter = re.match(r"\d+_(\d{5})", names[position])
    units = _UNITS.get(parameter[1]) if parameter else None
    words = dict.fromkeys(_REASONS, np.nan) | {"zfl": 0.0}
    values = values_of(table, position, Variable(units, 1, (-999999,), words, ".", "USGS"), options)
    index = index_of(table, asked_time(table, options, [names.index("datetime")]), options)
    if "tz_cd" in names and isinstance(index, pd.DatetimeIndex) and index.tz is None:
        zones = table.cells(names.index("tz_cd"))
        if set(zones) <= _HOURS_BEHIND.keys():
            behind = np.array([_HOURS_BEHIND[zone] for zone in zones], dtype="timedelta64[h]")
            index = (index + behind).tz_localize("UTC")
    if position in choices:
        codes = Counter(table.cells(names.index(f"{names[position]}_cd")))
        bounds = sum(count for code, count in codes.items() if re.search("[<>]", code))
        if bounds:
            warn(f"{bounds} value(s) are censored (code < or >); kept as written.", DataWarning)
    return series(values, index, table.names[position], units=units, source="USGS")
