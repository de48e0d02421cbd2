"""NOAA's Global Surface Summary of the Day, as .op files and as CSV."""

import re

import pandas as pd

from bayes_extremes.common import DataError
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables import (
    Table,
    Variable,
    by_name,
    choose,
    column_series,
    require_one_station,
    values_of,
)

# In an .op file these are each followed by a count, which has no heading.
_COUNTED = ["TEMP", "DEWP", "SLP", "STP", "VISIB", "WDSP"]
_OTHERS = ["MXSPD", "GUST", "MAX", "MIN", "PRCP", "SNDP"]
_UNITS = by_name(
    {
        "°F": "temp dewp max min",
        "hPa": "slp stp",
        "mi": "visib",
        "kn": "wdsp mxspd gust",
        "in": "prcp sndp",
    }
)
_CODES = by_name(
    {"9999.9": "temp dewp slp stp max min", "999.9": "visib wdsp mxspd gust sndp", "99.99": "prcp"}
)
_HEADER = re.compile(r"\s*STN-*\s+WBAN\s+YEARMODA\s")


def table_of(lines: list[str]) -> Table | None:
    """An .op file, without the counts and without the flags after MAX, MIN and PRCP."""
    start = next((i for i, line in enumerate(lines[:10]) if _HEADER.match(line)), None)
    if start is None:
        return None
    rows = {}
    for number, line in enumerate(lines[start:], start + 1):
        cells = line.split()
        if not cells or _HEADER.match(line):
            continue
        if len(cells) != 4 + 2 * len(_COUNTED) + len(_OTHERS):
            raise DataError(f"Line {number} is not a whole GSOD line. Get a new copy.")
        others = [cell.rstrip("*ABCDEFGHI") for cell in cells[15:]]
        rows[number] = [cells[0] + cells[1], cells[2], *cells[3:15:2], *others]
    return Table.of(["STATION", "DATE", *_COUNTED, *_OTHERS, "FRSHTT"], rows)


def read(table: Table, options: Options) -> pd.Series | None:
    names = table.plain_names
    if not {"station", "date"} <= set(names) or not {"frshtt", "mxspd", "dewp"} & set(names):
        return None
    if not all(re.fullmatch(r"\w{10,11}", cell) for cell in table.glance(names.index("station"))):
        return None
    require_one_station(table, "station")
    position = choose(table, options, [j for j, name in enumerate(names) if name in _UNITS])
    name = names[position]
    codes = [float(_CODES[name])] if name in _CODES else []
    # The CSV files write a station pressure without its thousand, and its code as 999.9.
    is_short_pressure = name == "stp" and table.delimiter is not None
    if is_short_pressure:
        codes.append(999.9)
    variable = Variable(_UNITS.get(name), codes=tuple(codes), decimal=".", source="NOAA GSOD")
    values = values_of(table, position, variable, options)
    if is_short_pressure:
        values[values < 100] += 1000
    return column_series(table, position, variable, table.positions("date"), options, values)
