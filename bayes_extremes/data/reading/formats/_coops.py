"""Monthly water levels of NOAA's Center for Operational Oceanographic Products and Services."""

import re

import pandas as pd

from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables import (
    Table,
    Variable,
    choose,
    column_series,
    plain,
    without_units,
)


def read(table: Table, options: Options) -> pd.Series | None:
    time = [j for j, name in enumerate(table.names) if re.match("date$|time", name, re.I)]
    levels = dict(without_units(name.lower()) for name in table.names)
    if not time or not {"highest", "mhhw", "msl", "inf"} <= levels.keys():
        return None
    choices = [j for j, name in enumerate(table.names) if j not in time and plain(name) != "inf"]
    position = choose(table, options, choices)
    # The highest level alone has no units in its heading.
    units = levels["msl"] if position in choices else None
    variable = Variable(units, codes=(-9999, -999), decimal=".", source="NOAA CO-OPS")
    return column_series(table, position, variable, time, options)
