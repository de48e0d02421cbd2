"""The Royal Netherlands Meteorological Institute's daily and hourly tables."""

import re

import numpy as np
import pandas as pd

from bayes_extremes.common import DataWarning, warn
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.formats._units import scaled_units
from bayes_extremes.data.reading.tables import (
    Table,
    Variable,
    choose,
    column_series,
    report_words,
    require_one_station,
)


def read(table: Table, options: Options) -> pd.Series | None:
    if table.positions("stn", "yyyymmdd") != [0, 1]:
        return None
    require_one_station(table, "stn")
    time = table.positions("yyyymmdd", "hh", "h")
    choices = [j for j, name in enumerate(table.names) if j and name and j not in time]
    position = choose(table, options, choices)
    name = table.names[position].upper()
    entry = re.search(rf"^[# ]*{re.escape(name)} *[=:](.*(\n {{5,}}.*)?)", table.preamble, re.M)
    described = entry[1] if entry else ""
    stated = re.findall(r"\(in ([^)]+)\)|\bin \(([^)]+)\)|\bin (0\.1 \S+)", described)
    if not stated and not entry and name != "RD":
        warn(
            f"The KNMI file has lost the lines that give the units of {name}, often tenths. "
            "The values are as written.",
            DataWarning,
        )
    # A later remark in brackets must not hide the tenths before it.
    stated = [each for each in stated if "".join(each).startswith("0.")] or stated
    usual = {"RD": "0.1 mm", "SX": "cm"}.get(name, "")
    units, divisor = scaled_units("".join(stated[-1]) if stated else usual)
    words = {"-1": 0.0} if re.search("-1 (for|voor)", described) else {}
    if name == "SX":
        words = dict.fromkeys(["997", "998", "999"], np.nan)
    report_words(table, position, words)
    variable = Variable(units or None, divisor, (-9999,), words, source="KNMI")
    return column_series(table, position, variable, time, options)
