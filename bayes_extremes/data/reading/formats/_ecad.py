"""The European Climate Assessment & Dataset's daily series."""

import html
import re

import numpy as np
import pandas as pd

from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.formats._units import scaled_units
from bayes_extremes.data.reading.tables import (
    Table,
    Variable,
    by_name,
    choose,
    column_series,
    require_one_station,
    screen,
    values_of,
)

_UNITS = by_name(
    {"0.1 mm": "rr", "0.1 °C": "tn tx tg", "0.1 m/s": "fg fx", "0.1 hPa": "pp", "1 cm": "sd"}
)


def read(table: Table, options: Options) -> pd.Series | None:
    names = table.plain_names
    choices = [j for j, name in enumerate(names) if f"q_{name}" in names]
    if not (choices and "date" in names and {"souid", "staid"} & set(names)):
        return None
    require_one_station(table, "staid")
    position = choose(table, options, choices)
    name = names[position]
    stated = re.search(rf"\b{re.escape(name)} *:.* in (.+)", html.unescape(table.preamble), re.I)
    units, divisor = scaled_units(stated[1].strip(' ,;"\t') if stated else _UNITS.get(name, ""))
    variable = Variable(units or None, divisor, (-9999,), source="ECA&D")
    values = values_of(table, position, variable, options)
    if position in choices:
        quality = np.array(table.cells(names.index(f"q_{name}")), dtype=object)
        values[quality == "9"] = np.nan
        # The outlier check also flags true records, such as De Bilt's -24.8 °C.
        screen(values, quality == "1", "ECA&D marks as suspect", "keep", options)
    return column_series(table, position, variable, [names.index("date")], options, values)
