"""Tables of the weather and ocean services, each known by its header.

Each reader returns None for a table that is not its own.
"""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, warn
from bayes_extremes.data.reading._cells import plain, without_units
from bayes_extremes.data.reading._columns import (
    Variable,
    asked_time,
    choose,
    screen,
    series,
    values_of,
)
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._table import Table, require_one_station
from bayes_extremes.data.reading._time_columns import index_of


def _by_name(groups: dict[str, str]) -> dict[str, str]:
    return {name: value for value, names in groups.items() for name in names.split()}


_ECAD = _by_name(
    {"0.1 mm": "rr", "0.1 °C": "tn tx tg", "0.1 m/s": "fg fx", "0.1 hPa": "pp", "1 cm": "sd"}
)
_DWD = _by_name(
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
_AEMET = _by_name(
    {
        "mm": "prec.",
        "°C": "t.max t.min t.med",
        "m/s": "racha vel.media",
        "h": "sol",
        "hPa": "pres.max pres.min",
    }
)
# A column's code fills its width with nines, so 99 is a real direction and 999 a real pressure.
_NDBC_CODES = _by_name(
    {
        "99": "wspd gst wvht dpd apd vis tide ptdy",
        "999": "wdir wd mwd atmp wtmp dewp",
        "9999": "pres bar",
    }
)
_NDBC_UNITS = _by_name(
    {"m": "wvht", "m/s": "wspd gst", "sec": "dpd apd", "degT": "wd wdir mwd", "hPa": "bar pres"}
    | {"degC": "atmp wtmp dewp"}
)


def one_station(table: Table, name: str) -> None:
    if (position := table.position(name)) is not None:
        require_one_station(table.cells(position))


def _positions(table: Table, *names: str) -> list[int]:
    return [j for j in map(table.position, names) if j is not None]


def _read(
    table: Table,
    position: int,
    variable: Variable,
    time: list[int],
    options: Options,
    values: np.ndarray | None = None,
    century: int = 0,
) -> pd.Series:
    if values is None:
        values = values_of(table, position, variable, options)
    index = index_of(table, asked_time(table, options, time), options, century)
    name = without_units(table.names[position])[0]
    return series(values, index, name, units=variable.units, source=variable.source)


def _scaled(units: str) -> tuple[str, float]:
    """Units and divisor from words such as "0.1 mm"."""
    match = re.fullmatch(r"(0\.0*1|1) ?(\D.*)", units)
    step, units = match.groups() if match else ("1", units)
    return re.sub(r"^(degrees Celsius|\W*C)$", "°C", units.strip()), round(1 / float(step))


def ecad(table: Table, options: Options) -> pd.Series | None:
    names = [plain(name) for name in table.names]
    choices = [j for j, name in enumerate(names) if f"q_{name}" in names]
    if not (choices and "date" in names and {"souid", "staid"} & set(names)):
        return None
    one_station(table, "staid")
    position = choose(table, options, choices)
    name = names[position]
    stated = re.search(rf"\b{re.escape(name)} *:.* in (.+)", html.unescape(table.preamble), re.I)
    units, divisor = _scaled(stated[1].strip(' ,;"\t') if stated else _ECAD.get(name, ""))
    variable = Variable(units or None, divisor, (-9999,), source="ECA&D")
    values = values_of(table, position, variable, options)
    if position in choices:
        quality = np.array(table.cells(names.index(f"q_{name}")), dtype=object)
        values[quality == "9"] = np.nan
        # The outlier check also flags true records, such as De Bilt's -24.8 °C.
        screen(values, quality == "1", "ECA&D marks as suspect", "keep", options)
    return _read(table, position, variable, [names.index("date")], options, values)


def knmi(table: Table, options: Options) -> pd.Series | None:
    if _positions(table, "stn", "yyyymmdd") != [0, 1]:
        return None
    one_station(table, "stn")
    time = _positions(table, "yyyymmdd", "hh", "h")
    choices = [j for j, name in enumerate(table.names) if j and name and j not in time]
    position = choose(table, options, choices)
    name = table.names[position].upper()
    entry = re.search(rf"^[# ]*{re.escape(name)} *[=:](.*(\n {{5,}}.*)?)", table.preamble, re.M)
    described = entry[1] if entry else ""
    stated = re.findall(r"\(in ([^)]+)\)|\bin (0\.1 \S+)", described)
    if not stated and not entry and name != "RD":
        warn(
            f"The KNMI file has lost the lines that give the units of {name}, often tenths. "
            "The values are as written.",
            DataWarning,
        )
    usual = {"RD": "0.1 mm", "SX": "cm"}.get(name, "")
    units, divisor = _scaled("".join(stated[-1]) if stated else usual)
    words = {"-1": 0.0} if re.search("-1 (for|voor)", described) else {}
    if name == "SX":
        words = dict.fromkeys(["997", "998", "999"], np.nan)
    _report_words(table, position, words)
    variable = Variable(units or None, divisor, (-9999,), words, source="KNMI")
    return _read(table, position, variable, time, options)


def _report_words(table: Table, position: int, words: dict[str, float]) -> None:
    cells = [cell.lower() for cell in table.cells(position)] if words else []
    notes = [
        f"{cells.count(word)} of {word!r} as " + ("0 (a trace)" if value == 0 else "missing")
        for word, value in words.items()
        if word in cells
    ]
    if notes:
        warn(f"In column {table.names[position]!r}, took {' and '.join(notes)}.", DataWarning)


def dwd(table: Table, options: Options) -> pd.Series | None:
    time = _positions(table, "mess_datum", "mess_datum_beginn")[:1]
    if table.position("stations_id") is None or not time:
        return None
    one_station(table, "stations_id")
    other = re.compile("stations_id|mess_datum.*|qn.*|eor|")
    choices = [j for j, name in enumerate(table.names) if not other.fullmatch(plain(name))]
    position = choose(table, options, choices)
    variable = Variable(_DWD.get(plain(table.names[position])), codes=(-999,), source="DWD")
    return _read(table, position, variable, time, options)


def aemet(table: Table, options: Options) -> pd.Series | None:
    time = _positions(table, "ano", "mes", "dia")
    if table.position("indicativo") is None or len(time) < 3:
        return None
    one_station(table, "indicativo")
    choices = [j for j, name in enumerate(table.names) if j > time[-1] and plain(name) != "hora"]
    position = choose(table, options, choices)
    # "Ip" is under 0.1 mm; "Acum" is rain that was counted in a later day's total.
    words = {"ip": 0.0, "acum": np.nan}
    _report_words(table, position, words)
    units = _AEMET.get(plain(table.names[position]))
    variable = Variable(units, codes=(-9999, -999), words=words, decimal=",", source="AEMET")
    return _read(table, position, variable, time, options)


def ndbc(table: Table, options: Options) -> pd.Series | None:
    names = [plain(name) for name in table.names]
    dated = names[0] in ("yy", "yyyy") and names[1:4] == ["mm", "dd", "hh"]
    if not dated and re.search(r"^#YY +MM +DD +hh .*WVHT", table.preamble, re.M):
        raise DataError("The NDBC header does not fit the rows under it. Get a new copy.")
    if not dated or not set(names) & set(_NDBC_CODES):
        return None
    time = list(range(5 if names[4] == "mm" else 4))
    position = choose(table, options, list(range(len(time), len(names))))
    code = _NDBC_CODES.get(names[position])
    units = table.units[position] or _NDBC_UNITS.get(names[position])
    variable = Variable(units, words={"mm": np.nan})
    if code:
        variable = replace(variable, codes=(float(code), 9999), source="NOAA NDBC")
    result = _read(table, position, variable, time, options, century=1900)
    result.attrs["source"] = "NOAA NDBC"
    return result


def coops(table: Table, options: Options) -> pd.Series | None:
    time = [j for j, name in enumerate(table.names) if re.match("date$|time", name, re.I)]
    levels = dict(without_units(name.lower()) for name in table.names)
    if not time or not {"highest", "mhhw", "msl", "inf"} <= levels.keys():
        return None
    choices = [j for j, name in enumerate(table.names) if j not in time and plain(name) != "inf"]
    position = choose(table, options, choices)
    # The highest level alone has no units in its heading.
    units = levels["msl"] if position in choices else None
    variable = Variable(units, codes=(-9999, -999), decimal=".", source="NOAA CO-OPS")
    return _read(table, position, variable, time, options)
