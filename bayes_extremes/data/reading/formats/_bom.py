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
    periods = [j for j, name in enumerate(names) if name.startswith("period over which rainfall")]
    # A file whose columns were moved or deleted still has its totals of several days.
    rain = [j for j, name in enumerate(names) if name.startswith("rainfall amount")]
    is_as_published = names[0] == "product code" and len(time) == 3 and time[-1] + 1 < len(names)
    if not is_as_published and not (rain and periods and len(time) == 3):
        return None
    require_one_station(table, "bureau of meteorology station number", "station number")
    position = choose(table, options, rain or [time[-1] + 1])
    units = without_units(table.names[position])[1]
    units = {"millimetres": "mm", "Degree C": "°C"}.get(units or "", units)
    variable = Variable(units, decimal=".", source="Bureau of Meteorology")
    values = values_of(table, position, variable, options)
    if periods and names[position].startswith("rainfall"):
        several = values_of(table, periods[0], variable, replace(options, missing=None)) > 1
        screen(values, several, "are the total of several days", "drop", options)
    return column_series(table, position, variable, time, options, values)
