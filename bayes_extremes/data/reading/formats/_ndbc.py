"""The US National Data Buoy Center's weather buoys and DART tsunami buoys."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables import Table, Variable, by_name, choose, column_series

# A column's code fills its width with nines, so 99 is a real direction and 999 a real pressure.
_CODES = by_name(
    {
        "99": "wspd gst wvht dpd apd vis tide ptdy",
        "999": "wdir wd mwd atmp wtmp dewp",
        "9999": "pres bar height",
    }
)
_UNITS = by_name(
    {
        "m": "wvht height",
        "m/s": "wspd gst",
        "sec": "dpd apd",
        "degT": "wd wdir mwd",
        "hPa": "bar pres",
    }
    | {"degC": "atmp wtmp dewp"}
)


def read(table: Table, options: Options) -> pd.Series | None:
    names = table.plain_names
    dated = names[0] in ("yy", "yyyy") and names[1:4] == ["mm", "dd", "hh"]
    if not dated and re.search(r"^#YY +MM +DD +hh .*WVHT", table.preamble, re.M):
        raise DataError("The NDBC header does not fit the rows under it. Get a new copy.")
    if not dated or not set(names) & set(_CODES):
        return None
    time = list(range(6 if names[4:6] == ["mm", "ss"] else 5 if names[4] == "mm" else 4))
    # A DART buoy's T is the kind of measurement.
    position = choose(table, options, [j for j in range(len(time), len(names)) if names[j] != "t"])
    code = _CODES.get(names[position])
    units = table.units[position] or _UNITS.get(names[position])
    variable = Variable(units, words={"mm": np.nan})
    if code:
        variable = replace(variable, codes=(float(code), 9999), source="NOAA NDBC")
    result = column_series(table, position, variable, time, options, century=1900)
    result.attrs["source"] = "NOAA NDBC"
    return result
