"""The formats of the weather services, with their units, missing codes and quality flags.

Each reader first tests whether the file is its own, and returns None if it is not. It then chooses
the column, describes it in a `ColumnFormat`, and applies the publisher's flags.
docs/reference/file-formats.md says what the user sees of each format.
"""

import html
import re
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading.tables import (
    ColumnFormat,
    RawTable,
    choose_column,
    find_name,
    handle_flagged,
    make_series,
    mask_given_codes,
    quote_names,
    read_column,
    read_ordinary_table,
    read_values,
    require_one_station,
    select_rows,
    split_units,
)

_Value = TypeVar("_Value")


def _by_column(groups: dict[_Value, str]) -> dict[str, _Value]:
    """Turn {"mm": "rr rs"} into {"rr": "mm", "rs": "mm"}."""
    return {name: value for value, names in groups.items() for name in names.split()}


def _units_and_divisor(text: str) -> tuple[str, float]:
    """Turn "0.1 mm" into ("mm", 10)."""
    match = re.fullmatch(r"(0\.0*1|1) ?(\D.*)", text)
    step, units = match.groups() if match else ("1", text)
    return re.sub(r"^(degrees Celsius|\W*C)$", "°C", units.strip()), round(1 / float(step))


def _warn_of_words(table: RawTable, position: int, words: dict[str, float]) -> None:
    """Warn of the cells that hold one of a format's words for a trace or a missing value."""
    cells = [cell.lower() for cell in table.cells(position)] if words else []
    notes = [
        f"{cells.count(word)} of {word!r} as " + ("0 (a trace)" if value == 0 else "missing")
        for word, value in words.items()
        if word in cells
    ]
    if notes:
        warn(f"In column {table.names[position]!r}, took {' and '.join(notes)}.", DataWarning)


# Europe and Australia

_ECAD_UNITS = _by_column(
    {"0.1 mm": "rr", "0.1 °C": "tn tx tg", "0.1 m/s": "fg fx", "0.1 hPa": "pp", "1 cm": "sd"}
)
_DWD_UNITS = _by_column(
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
_AEMET_UNITS = _by_column(
    {
        "mm": "prec.",
        "°C": "t.max t.min t.med",
        "m/s": "racha vel.media",
        "h": "sol",
        "hPa": "pres.max pres.min",
    }
)
# The Climate Explorer writes no header. These are its columns of time, by the table's width.
_CLIMATE_EXPLORER_TIME = {2: ["time"], 3: ["year", "month"], 4: ["year", "month", "day"]}


def read_ecad(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read a daily series of the European Climate Assessment & Dataset."""
    names = table.normalised_names
    candidates = [j for j, name in enumerate(names) if f"q_{name}" in names]
    if not (candidates and "date" in names and {"souid", "staid"} & set(names)):
        return None
    require_one_station(table, "staid")
    position = choose_column(table, options, candidates)
    name = names[position]
    stated = re.search(rf"\b{re.escape(name)} *:.* in (.+)", html.unescape(table.preamble), re.I)
    units_text = stated[1].strip(' ,;"\t') if stated else _ECAD_UNITS.get(name, "")
    units, divisor = _units_and_divisor(units_text)
    column_format = ColumnFormat(units or None, divisor, missing_codes=(-9999,), source="ECA&D")
    values = read_values(table, position, column_format, options)
    if position in candidates:
        quality = np.array(table.cells(names.index(f"q_{name}")), dtype=object)
        values[quality == "9"] = np.nan
        # Suspect values are kept, since true records are flagged too, such as De Bilt's -24.8 °C.
        handle_flagged(values, quality == "1", "ECA&D marks as suspect", options, default="keep")
    return read_column(table, position, column_format, [names.index("date")], options, values)


def read_dwd(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read a station table of the German Weather Service."""
    names = table.normalised_names
    time_columns = table.positions("mess_datum", "mess_datum_beginn")[:1]
    if "stations_id" not in names or not time_columns:
        return None
    require_one_station(table, "stations_id")
    not_measured = re.compile("stations_id|mess_datum.*|qn.*|eor|")
    candidates = [j for j, name in enumerate(names) if not not_measured.fullmatch(name)]
    position = choose_column(table, options, candidates)
    units = _DWD_UNITS.get(names[position])
    column_format = ColumnFormat(units, missing_codes=(-999,), source="DWD")
    return read_column(table, position, column_format, time_columns, options)


def read_knmi(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read a daily or hourly table of the Royal Netherlands Meteorological Institute.

    Its preamble describes each variable, with its units and whether -1 stands for a trace.
    """
    if table.positions("stn", "yyyymmdd") != [0, 1]:
        return None
    require_one_station(table, "stn")
    time_columns = table.positions("yyyymmdd", "hh", "h")
    candidates = [j for j, name in enumerate(table.names) if name and j not in (0, *time_columns)]
    position = choose_column(table, options, candidates)
    name = table.names[position].upper()
    entry = re.search(rf"^[# ]*{re.escape(name)} *[=:](.*(\n {{5,}}.*)?)", table.preamble, re.M)
    if not entry and name != "RD":
        warn(
            f"The KNMI file has lost the lines that give the units of {name}, often tenths. "
            "The values are as written.",
            DataWarning,
        )
    description = entry[1] if entry else ""
    matches = re.findall(r"\(in ([^)]+)\)|\bin \(([^)]+)\)|\bin (0\.1 \S+)", description)
    stated = ["".join(groups) for groups in matches]
    # A later remark in brackets must not hide the tenths before it.
    stated = [text for text in stated if text.startswith("0.")] or stated
    usual = {"RD": "0.1 mm", "SX": "cm"}.get(name, "")
    units, divisor = _units_and_divisor(stated[-1] if stated else usual)
    words = {"-1": 0.0} if re.search("-1 (for|voor)", description) else {}
    if name == "SX":  # These snow depths are codes, and no measurements.
        words = dict.fromkeys(["997", "998", "999"], np.nan)
    _warn_of_words(table, position, words)
    column_format = ColumnFormat(
        units or None, divisor, missing_codes=(-9999,), words=words, source="KNMI"
    )
    return read_column(table, position, column_format, time_columns, options)


def read_climate_explorer(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read a series from the KNMI Climate Explorer, which names its variable in a comment."""
    stated = re.search(r"^# *([A-Za-z]\w*) +\[([^\]]*)\]", table.preamble, re.M)
    if table.has_header or not stated or not re.search("climexp|::", table.preamble):
        return None
    name, units, width = stated[1], stated[2].strip(), len(table.names)
    options = replace(options, missing=(*(options.missing or ()), -999.9))
    if width == 13 and options.column in (None, name):  # These are a year and its twelve months.
        options = replace(options, layout="months", column=None)
    elif width in _CLIMATE_EXPLORER_TIME and options.column not in table.names:
        table = replace(table, names=[*_CLIMATE_EXPLORER_TIME[width], name], has_header=True)
    record = read_ordinary_table(table, options).rename(name)
    record.attrs = {"source": "KNMI Climate Explorer"} | ({"units": units} if units else {})
    return record


def read_aemet(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read a daily table of the Spanish State Meteorological Agency."""
    names, time_columns = table.normalised_names, table.positions("ano", "mes", "dia")
    if "indicativo" not in names or len(time_columns) < 3:
        return None
    require_one_station(table, "indicativo")
    candidates = [j for j, name in enumerate(names) if j > time_columns[-1] and name != "hora"]
    position = choose_column(table, options, candidates)
    # "Ip" is under 0.1 mm; "Acum" is rain that was counted in a later day's total.
    words = {"ip": 0.0, "acum": np.nan}
    _warn_of_words(table, position, words)
    units = _AEMET_UNITS.get(names[position])
    column_format = ColumnFormat(
        units, missing_codes=(-9999, -999), words=words, decimal=",", source="AEMET"
    )
    return read_column(table, position, column_format, time_columns, options)


def read_bom(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read a daily table of the Australian Bureau of Meteorology, less totals of several days."""
    names, time_columns = table.normalised_names, table.positions("year", "month", "day")
    if len(time_columns) < 3:
        return None
    after_date = time_columns[-1] + 1
    rain = [j for j, name in enumerate(names) if name.startswith("rainfall amount")]
    periods = [j for j, name in enumerate(names) if name.startswith("period over which rainfall")]
    is_as_published = names[0] == "product code" and after_date < len(names)
    # A file whose columns were moved or deleted still has its totals of several days.
    if not is_as_published and not (rain and periods):
        return None
    require_one_station(table, "bureau of meteorology station number", "station number")
    position = choose_column(table, options, rain or [after_date])
    units = split_units(table.names[position])[1]
    units = {"millimetres": "mm", "Degree C": "°C"}.get(units or "", units)
    column_format = ColumnFormat(units, decimal=".", source="Bureau of Meteorology")
    values = read_values(table, position, column_format, options)
    if periods and names[position].startswith("rainfall"):
        days = read_values(table, periods[0], column_format, replace(options, missing=None))
        handle_flagged(values, days > 1, "are the total of several days", options, default="drop")
    return read_column(table, position, column_format, time_columns, options, values)


# NOAA's Global Historical Climatology Network, daily

_GHCN_SOURCE = "NOAA GHCN-Daily"
_GHCN_STATION = r"[A-Z]{2}[\w-]{9}"
# The units and the divisor, by a pattern for the elements' names. Most are stored in tenths.
_GHCN_UNITS = {
    "PRCP|EVAP|MDPR|MDEV|WESD|WESF|THIC": ("mm", 10),
    r"TMAX|TMIN|TAVG|TAXN|TOBS|MDTX|MDTN|MNPN|MXPN|ADPT|AWBT|S[NX]\d\d": ("°C", 10),
    "AWND|WSF[125GIM]": ("m/s", 10),
    "ASLP|ASTP": ("hPa", 10),
    "SNOW|SNWD": ("mm", 1),
}
# A line of a .dly file has the station, year, month and element in 11, 4, 2 and 4 characters.
# Each of 31 days then has a value in 5 and three flags, of which the second is for quality.
_DLY_LINE = re.compile(_GHCN_STATION + r"[0-9]{4}(0[1-9]|1[0-2])[A-Z][A-Z0-9*]{3}[ 0-9-]{4}[0-9]")
_DLY_LINE_LENGTH = 269
# A line of the long CSV has the station, date, element, value and the same flags.
_LONG_CSV_LINE = re.compile(_GHCN_STATION + r",\d{8},[A-Z][A-Z0-9*]{3},-?\d+,")
_RESAVED_CSV_LINE = re.compile(rf'"?{_GHCN_STATION}"?([,;\t]) *"?\d{{8}}"?\1')
_GHCN_FLAG_REASON = "failed GHCN-Daily's quality checks"


def read_ghcn_lines(lines: list[str], options: ReadingOptions) -> pd.Series | None:
    """Read a .dly file or the long CSV, the two layouts that name an element in each line."""
    resaved = next(filter(None, map(_RESAVED_CSV_LINE.match, lines[:3])), None)
    if resaved and not _LONG_CSV_LINE.match(resaved.string):  # Undo a spreadsheet's dialect.
        lines = [",".join(cell.strip(' "') for cell in line.split(resaved[1])) for line in lines]
    if any(map(_DLY_LINE.match, lines[:10])):
        parse, element_field = _parse_dly_lines, slice(17, 21)
    elif any(map(_LONG_CSV_LINE.match, lines[:3])):
        parse, element_field = _parse_long_csv_lines, slice(21, 25)
    else:
        return None
    if options.time is not None:
        raise DataError(f"A GHCN-Daily file has its own dates. Leave {option('time')} out.")
    rows = {
        number: [line[:11], line[element_field], line.rstrip()]
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.startswith("ID,")
    }
    for number, (_, _, line) in rows.items():
        # The last day's three flags may be blank, and so have been stripped.
        has_dly_length = _DLY_LINE_LENGTH - 3 <= len(line) <= _DLY_LINE_LENGTH
        if not (_LONG_CSV_LINE.match(line) or (_DLY_LINE.match(line) and has_dly_length)):
            raise DataError(f"Line {number} is not a whole GHCN-Daily line. Get a new copy.")
    table = select_rows(RawTable.from_rows(["station", "element", ""], rows), options)
    require_one_station(table, "station")
    elements = sorted(set(table.cells(1)))
    if options.column is None and len(elements) > 1:
        raise DataError(
            f"The file has several elements. Give {option('column')} one of "
            f"{quote_names(elements)}."
        )
    element = elements[find_name(elements, options.column or 0, "column")]
    try:
        days, values, is_flagged = parse([line for _, name, line in table.rows if name == element])
    except (ValueError, IndexError) as error:
        raise DataError(f"A value of {element} is damaged ({error}). Get a new copy.") from error
    units, divisor = _ghcn_units_and_divisor(element)
    values[values == -9999] = np.nan
    values = mask_given_codes(values, options) / divisor
    handle_flagged(values, is_flagged, _GHCN_FLAG_REASON, options, default="drop")
    index = pd.DatetimeIndex(days.astype("datetime64[us]"))
    return make_series(values, index, element, units=units, source=_GHCN_SOURCE)


def _parse_dly_lines(lines: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the days, their stored values, and whether each failed a quality check."""
    lines = [line.ljust(_DLY_LINE_LENGTH) for line in lines]
    starts = range(21, _DLY_LINE_LENGTH, 8)
    values = np.array([[int(line[j : j + 5]) for j in starts] for line in lines], float)
    is_flagged = np.array([list(line[27::8]) for line in lines]) != " "
    months = np.array([f"{line[11:15]}-{line[15:17]}" for line in lines], "datetime64[M]")[:, None]
    days = months.astype("datetime64[D]") + np.arange(31).astype("timedelta64[D]")
    in_month = days.astype("datetime64[M]") == months
    return days[in_month], values[in_month], is_flagged[in_month]


def _parse_long_csv_lines(lines: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the same as `_parse_dly_lines`, from lines of one value each."""
    rows = [line.split(",") for line in lines]
    days = np.array([f"{row[1][:4]}-{row[1][4:6]}-{row[1][6:]}" for row in rows], "datetime64[D]")
    is_flagged = np.array([bool(row[5].strip()) for row in rows])
    return days, np.array([int(row[3]) for row in rows], float), is_flagged


def _ghcn_units_and_divisor(element: str) -> tuple[str | None, int]:
    matches = (entry for names, entry in _GHCN_UNITS.items() if re.fullmatch(names, element))
    return next(matches, (None, 1))


def read_ghcn_table(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read a CSV with a row a day, and for each element a column and perhaps one of flags."""
    if len(table.positions("station", "date")) < 2:
        return None
    station, date = table.positions("station", "date")
    elements = [j for j, name in enumerate(table.names) if _ghcn_units_and_divisor(name.upper())[0]]
    if not elements or not all(re.fullmatch(_GHCN_STATION, x) for x in table.some_cells(station)):
        return None
    require_one_station(table, "station")
    position = choose_column(table, options, elements)
    name = table.names[position].upper()
    is_archive = _is_in_archive_units(table, elements, position)
    units, divisor = _ghcn_units_and_divisor(name) if is_archive else (None, 1)
    column_format = ColumnFormat(
        units, divisor, missing_codes=(-9999,), decimal=".", source=_GHCN_SOURCE
    )
    values = read_values(table, position, column_format, options)
    for j in table.positions(f"{name.lower()}_attributes", f"{name.lower()} attributes"):
        quality = np.array([f"{cell},".split(",")[1].strip() for cell in table.cells(j)])
        handle_flagged(values, quality != "", _GHCN_FLAG_REASON, options, default="drop")
    return read_column(table, position, column_format, [date], options, values)


def _is_in_archive_units(table: RawTable, elements: list[int], position: int) -> bool:
    """Return whether the values are the archive's whole tenths, and warn if that is unclear.

    An order from Climate Data Online has the same columns in everyday units, with decimal points.
    """
    if any("." in cell for j in elements for cell in table.some_cells(j)):
        return False
    is_padded = any(row[j].startswith(" ") for row in table.rows[:100] for j in elements)
    has_whole_rain = any(table.some_cells(j) for j in table.positions("prcp"))
    if is_padded or has_whole_rain or position not in elements:
        return True
    warn(
        f"The file does not show whether {table.names[position]} is in tenths, as in the archive, "
        "or in everyday units. The values are as written.",
        DataWarning,
    )
    return False


# NOAA's Global Surface Summary of the Day

_GSOD_HEADER = re.compile(r"\s*STN-*\s+WBAN\s+YEARMODA\s")
# In an .op file each mean is followed by the number of its observations, which has no heading.
_GSOD_MEANS = ["TEMP", "DEWP", "SLP", "STP", "VISIB", "WDSP"]
_GSOD_OTHERS = ["MXSPD", "GUST", "MAX", "MIN", "PRCP", "SNDP", "FRSHTT"]
_GSOD_UNITS = _by_column(
    {
        "°F": "temp dewp max min",
        "hPa": "slp stp",
        "mi": "visib",
        "kn": "wdsp mxspd gust",
        "in": "prcp sndp",
    }
)
# Each column's missing code fills its width with nines.
_GSOD_CODES = _by_column(
    {9999.9: "temp dewp slp stp max min", 999.9: "visib wdsp mxspd gust sndp", 99.99: "prcp"}
)


def split_gsod(lines: list[str]) -> RawTable | None:
    """Return an .op file as the table of GSOD's CSV, without the counts and the flags."""
    start = next((i for i, line in enumerate(lines[:10]) if _GSOD_HEADER.match(line)), None)
    if start is None:
        return None
    end_of_means = 3 + 2 * len(_GSOD_MEANS)  # The station's two numbers and the date come first.
    rows = {}
    for number, line in enumerate(lines[start:], start + 1):
        cells = line.split()
        if not cells or _GSOD_HEADER.match(line):
            continue
        if len(cells) != end_of_means + len(_GSOD_OTHERS):
            raise DataError(f"Line {number} is not a whole GSOD line. Get a new copy.")
        others = [cell.rstrip("*ABCDEFGHI") for cell in cells[end_of_means:]]
        rows[number] = [cells[0] + cells[1], cells[2], *cells[3:end_of_means:2], *others]
    return RawTable.from_rows(["STATION", "DATE", *_GSOD_MEANS, *_GSOD_OTHERS], rows)


def read_gsod(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read GSOD from its CSV, or from the table that `split_gsod` made."""
    names = table.normalised_names
    if not {"station", "date"} <= set(names) or not {"frshtt", "mxspd", "dewp"} & set(names):
        return None
    if not all(re.fullmatch(r"\w{10,11}", x) for x in table.some_cells(names.index("station"))):
        return None
    require_one_station(table, "station")
    candidates = [j for j, name in enumerate(names) if name in _GSOD_UNITS]
    position = choose_column(table, options, candidates)
    name = names[position]
    codes = [_GSOD_CODES[name]] if name in _GSOD_CODES else []
    # The CSV files write a station pressure without its thousand, and its code as 999.9.
    lacks_thousand = name == "stp" and table.delimiter is not None
    if lacks_thousand:
        codes.append(999.9)
    column_format = ColumnFormat(
        _GSOD_UNITS.get(name), missing_codes=tuple(codes), decimal=".", source="NOAA GSOD"
    )
    values = read_values(table, position, column_format, options)
    if lacks_thousand:
        values[values < 100] += 1000
    return read_column(table, position, column_format, table.positions("date"), options, values)


# NOAA's National Data Buoy Center

# A column's code fills its width with nines, so 99 is a real direction and 999 a real pressure.
_NDBC_CODES = _by_column(
    {
        99: "wspd gst wvht dpd apd vis tide ptdy",
        999: "wdir wd mwd atmp wtmp dewp",
        9999: "pres bar height",
    }
)
_NDBC_UNITS = _by_column(
    {
        "m": "wvht height",
        "m/s": "wspd gst",
        "sec": "dpd apd",
        "degT": "wd wdir mwd",
        "hPa": "bar pres",
        "degC": "atmp wtmp dewp",
    }
)


def read_ndbc(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read the record of a weather buoy or a DART tsunami buoy. Two-digit years are 19xx."""
    names = table.normalised_names
    has_date = names[0] in ("yy", "yyyy") and names[1:4] == ["mm", "dd", "hh"]
    if not has_date and re.search(r"^#YY +MM +DD +hh .*WVHT", table.preamble, re.M):
        raise DataError("The NDBC header does not fit the rows under it. Get a new copy.")
    if not has_date or not set(names) & set(_NDBC_CODES):
        return None
    time_columns = [0, 1, 2, 3]
    if names[4] == "mm":
        time_columns += [4, 5] if names[5:6] == ["ss"] else [4]
    # A DART buoy's T is the kind of measurement.
    candidates = [j for j in range(len(time_columns), len(names)) if names[j] != "t"]
    position = choose_column(table, options, candidates)
    name = names[position]
    units = table.units[position] or _NDBC_UNITS.get(name)
    # A column whose code is not known is read without a source, so the usual codes are guessed.
    column_format = ColumnFormat(units, words={"mm": np.nan})
    if name in _NDBC_CODES:
        codes = (float(_NDBC_CODES[name]), 9999)
        column_format = replace(column_format, missing_codes=codes, source="NOAA NDBC")
    record = read_column(table, position, column_format, time_columns, options, century=1900)
    record.attrs["source"] = "NOAA NDBC"
    return record
