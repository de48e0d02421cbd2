"""NOAA's GHCN-Daily: .dly files, and CSV with a row for each day or for each value."""

import re

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables import (
    Table,
    Variable,
    choose,
    column_series,
    find,
    listed,
    require_one_station,
    screen,
    selected,
    series,
    values_of,
    without_codes,
)

_START = re.compile(r"[A-Z]{2}[\w-]{9}[0-9]{4}(0[1-9]|1[0-2])[A-Z][A-Z0-9*]{3}[ 0-9-]{4}[0-9]")
_UNITS = {
    "PRCP|EVAP|MDPR|MDEV|WESD|WESF|THIC": ("mm", 10),
    r"TMAX|TMIN|TAVG|TAXN|TOBS|MDTX|MDTN|MNPN|MXPN|ADPT|AWBT|S[NX]\d\d": ("°C", 10),
    "AWND|WSF[125GIM]": ("m/s", 10),
    "ASLP|ASTP": ("hPa", 10),
    "SNOW|SNWD": ("mm", 1),
}
_STATION = r"[A-Z]{2}[\w-]{9}"
_ROW_A_VALUE = re.compile(_STATION + r",\d{8},[A-Z][A-Z0-9*]{3},-?\d+,")
_ROW_SAVED_AGAIN = re.compile(rf'"?{_STATION}"?([,;\t]) *"?\d{{8}}"?\1')
_SOURCE = "NOAA GHCN-Daily"


def read_lines(lines: list[str], options: Options) -> pd.Series | None:
    """The two layouts that name an element in each line."""
    lines = _with_plain_commas(lines)
    if any(map(_START.match, lines[:10])):
        split, of_element = _month_of_values, slice(17, 21)
    elif any(map(_ROW_A_VALUE.match, lines[:3])):
        split, of_element = _one_value, slice(21, 25)
    else:
        return None
    if options.time is not None:
        raise DataError(f"A GHCN-Daily file has its own dates. Leave {option('time')} out.")
    rows = {
        number: [line[:11], line[of_element], line.rstrip()]
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.startswith("ID,")
    }
    for number, (_, _, line) in rows.items():
        if not (_ROW_A_VALUE.match(line) or (_START.match(line) and 266 <= len(line) <= 269)):
            raise DataError(f"Line {number} is not a whole GHCN-Daily line. Get a new copy.")
    table = selected(Table.of(["station", "element", ""], rows), options)
    require_one_station(table, "station")
    elements = sorted(set(table.cells(1)))
    if options.column is None and len(elements) > 1:
        raise DataError(
            f"The file has several elements. Give {option('column')} one of {listed(elements)}."
        )
    element = elements[find(elements, options.column or 0, "column")]
    try:
        days, values, flagged = split([row[2] for row in table.rows if row[1] == element])
    except (ValueError, IndexError) as error:
        raise DataError(f"A value of {element} is damaged ({error}). Get a new copy.") from error
    units, divisor = _units_of(element)
    values[values == -9999] = np.nan
    values = without_codes(values, options, guess=False) / divisor
    _screen(values, flagged, options)
    index = pd.DatetimeIndex(days.astype("datetime64[us]"))
    return series(values, index, element, units=units, source=_SOURCE)


def _with_plain_commas(lines: list[str]) -> list[str]:
    """The lines of a row for each value, without a spreadsheet's quotes and delimiter."""
    found = next(filter(None, map(_ROW_SAVED_AGAIN.match, lines[:3])), None)
    if found is None or _ROW_A_VALUE.match(found.string):
        return lines
    return [",".join(cell.strip(' "') for cell in line.split(found[1])) for line in lines]


def _month_of_values(lines: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The days, their values, and which failed a quality check."""
    lines = [line.ljust(269) for line in lines]
    values = np.array([[int(line[j : j + 5]) for j in range(21, 269, 8)] for line in lines], float)
    flagged = np.array([list(line[27::8]) for line in lines]) != " "
    months = np.array([f"{line[11:15]}-{line[15:17]}" for line in lines], "datetime64[M]")[:, None]
    days = months.astype("datetime64[D]") + np.arange(31).astype("timedelta64[D]")
    real = days.astype("datetime64[M]") == months
    return days[real], values[real], flagged[real]


def _one_value(lines: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows = [line.split(",") for line in lines]
    days = np.array([f"{row[1][:4]}-{row[1][4:6]}-{row[1][6:]}" for row in rows], "datetime64[D]")
    flagged = np.array([bool(row[5].strip()) for row in rows])
    return days, np.array([int(row[3]) for row in rows], float), flagged


def _units_of(element: str) -> tuple[str | None, int]:
    """And the number of stored units in one."""
    return next((v for k, v in _UNITS.items() if re.fullmatch(k, element)), (None, 1))


def _screen(values: np.ndarray, flagged: np.ndarray, options: Options) -> None:
    screen(values, flagged, "failed GHCN-Daily's quality checks", "drop", options)


def read(table: Table, options: Options) -> pd.Series | None:
    """CSV with a row a day, and for each element a column and perhaps one of its flags."""
    if len(known := table.positions("station", "date")) < 2:
        return None
    elements = [j for j, name in enumerate(table.names) if _units_of(name.upper())[0]]
    if not elements or not all(re.fullmatch(_STATION, cell) for cell in table.glance(known[0])):
        return None
    require_one_station(table, "station")
    position = choose(table, options, elements)
    name = table.names[position].upper()
    units, divisor = _units_of(name) if _is_as_stored(table, elements, position) else (None, 1)
    variable = Variable(units, divisor, (-9999,), decimal=".", source=_SOURCE)
    values = values_of(table, position, variable, options)
    for j in table.positions(f"{name.lower()}_attributes", f"{name.lower()} attributes"):
        flags = [f"{cell},".split(",")[1].strip() for cell in table.cells(j)]
        _screen(values, np.array(flags) != "", options)
    return column_series(table, position, variable, known[1:], options, values)


def _is_as_stored(table: Table, elements: list[int], position: int) -> bool:
    """The archive has whole tenths. An order from Climate Data Online is in everyday units."""
    if any("." in cell for j in elements for cell in table.glance(j)):
        return False
    is_padded = any(row[j].startswith(" ") for row in table.rows[:100] for j in elements)
    has_whole_rain = any(table.glance(j) for j in table.positions("prcp"))
    if is_padded or has_whole_rain or position not in elements:
        return True
    warn(
        f"The file does not show whether {table.names[position]} is in tenths, as in the archive, "
        "or in everyday units. The values are as written.",
        DataWarning,
    )
    return False
