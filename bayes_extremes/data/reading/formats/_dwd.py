"""The German Weather Service's station tables."""

import re

import pandas as pd

from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables import (
    Table,
    Variable,
    by_name,
    choose,
    column_series,
    plain,
    require_one_station,
)

_UNITS = by_name(
    {
        "mm": "rsk rs r1 rws_10 mo_rr mx_rs ja_rr ja_mx_rs",
        "m/s": "fx fm f ff_10 fx_10 fx_911",
        "°C": "tmk txk tnk tgk tt_tu tt_10 mo_tt mx_tx mx_tn",
        "hPa": "pm vpm p p0",
        "cm": "shk_tag sh_tag nsh_tag",
        "h": "sdk",
        "%": "upm rf_tu",
    }
)


def read(table: Table, options: Options) -> pd.Series | None:
    time = table.positions("mess_datum", "mess_datum_beginn")[:1]
    if table.position("stations_id") is None or not time:
        return None
    require_one_station(table, "stations_id")
    other = re.compile("stations_id|mess_datum.*|qn.*|eor|")
    choices = [j for j, name in enumerate(table.names) if not other.fullmatch(plain(name))]
    position = choose(table, options, choices)
    variable = Variable(_UNITS.get(plain(table.names[position])), codes=(-999,), source="DWD")
    return column_series(table, position, variable, time, options)
