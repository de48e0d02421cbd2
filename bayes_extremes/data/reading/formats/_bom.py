"""The Australian Bureau of Meteorology's daily tables."""

from dataclasses import replace

import pandas as pd

from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables import (
    Table,
    Variable,
    choose,
    column_series,
    require_one_station,
    screen,
    values_of,
    without_units,
)


def read(table: Table, options: Options) -> pd.Series | None:
    names, time = table.plain_names, table.positions("year", "month", "day")
    if names[0] != "product code" or len(time) < 3 or len(names) < time[-1] + 2:
        return None
    require_one_station(table, "bureau of meteorology station number", "station number")
    position = choose(table, options, [time[-1] + 1])
    units = without_units(table.names[position])[1]
    units = {"millimetres": "mm", "Degree C": "°C"}.get(units or "", units)
    variable = Variable(units, decimal=".", source="Bureau of Meteorology")
    values = values_of(table, position, variable, options)
    periods = [j for j, name in enumerate(names) if name.startswith("period over which rainfall")]
    if periods and names[position].startswith("rainfall"):
        several = values_of(table, periods[0], variable, replace(options, missing=None)) > 1
        screen(values, several, "are the total of several days", "drop", options)
    return column_series(table, position, variable, time, options, values)
