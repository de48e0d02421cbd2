"""The Spanish State Meteorological Agency's daily tables."""

import numpy as np
import pandas as pd

from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables import (
    Table,
    Variable,
    by_name,
    choose,
    column_series,
    plain,
    report_words,
    require_one_station,
)

_UNITS = by_name(
    {
        "mm": "prec.",
        "°C": "t.max t.min t.med",
        "m/s": "racha vel.media",
        "h": "sol",
        "hPa": "pres.max pres.min",
    }
)


def read(table: Table, options: Options) -> pd.Series | None:
    time = table.positions("ano", "mes", "dia")
    if table.position("indicativo") is None or len(time) < 3:
        return None
    require_one_station(table, "indicativo")
    choices = [j for j, name in enumerate(table.names) if j > time[-1] and plain(name) != "hora"]
    position = choose(table, options, choices)
    # "Ip" is under 0.1 mm; "Acum" is rain that was counted in a later day's total.
    words = {"ip": 0.0, "acum": np.nan}
    report_words(table, position, words)
    units = _UNITS.get(plain(table.names[position]))
    variable = Variable(units, codes=(-9999, -999), words=words, decimal=",", source="AEMET")
    return column_series(table, position, variable, time, options)
