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
import pyarrow as pa

from bayes_extremes.common import DataError, DataWarning, counted, warn
from bayes_extremes.data.reading._input import ReadingOptions, as_texts
from bayes_extremes.data.reading.tables import (
    TEXT,
    ColumnFormat,
    RawTable,
    bad_lines_error,
    choice_error,
    choose_column,
    find_name,
    handle_flagged,
    matches,
    read_column,
    read_ordinary_table,
    read_values,
    require_one_station,
    split_units,
)
from bayes_extremes.data.time import days_in_months

_Value = TypeVar("_Value")


def _by_column(groups: dict[_Value, str]) -> dict[str, _Value]:
    """Turn {"mm": "rr rs"} into {"rr": "mm", "rs": "mm"}."""
    return {name: value for value, names in groups.items() for name in names.split()}


def _units_and_divisor(text: str) -> tuple[str, float]:
    """Turn "0.1 mm" into ("mm", 10)."""
    match = re.fullmatch(r"(0\.0*1|1) ?(\D.*)", text)
    step, units = match.groups() if match else ("1", text)
    return re.sub(r"^(degrees Celsius|\W*C)$", "°C", units.strip()), round(1 / float(step))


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
    require_one_station(table, options, "staid")
    position = choose_column(table, options, candidates)
    name = names[position]
    stated = re.search(rf"\b{re.escape(name)} *:.* in (.+)", html.unescape(table.preamble), re.I)
    units_text = stated[1].strip(' ,;"\t') if stated else _ECAD_UNITS.get(name, "")
    units, divisor = _units_and_divisor(units_text)
    column_format = ColumnFormat(units or None, divisor, missing_codes=(-9999,), source="ECA&D")
    values = read_values(table, position, column_format, options)
    if position in candidates:
        quality = table.cells[names.index(f"q_{name}")].to_numpy()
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
    require_one_station(table, options, "stations_id")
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
    require_one_station(table, options, "stn")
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
    found = re.findall(r"\(in ([^)]+)\)|\bin \(([^)]+)\)|\bin (0\.1 \S+)", description)
    stated = ["".join(groups) for groups in found]
    # A later remark in brackets must not hide the tenths before it.
    stated = [text for text in stated if text.startswith("0.")] or stated
    usual = {"RD": "0.1 mm", "SX": "cm"}.get(name, "")
    units, divisor = _units_and_divisor(stated[-1] if stated else usual)
    words = {"-1": 0.0} if re.search("-1 (for|voor)", description) else {}
    if name == "SX":  # These snow depths are codes, and no measurements.
        words = dict.fromkeys(["997", "998", "999"], np.nan)
    column_format = ColumnFormat(
        units or None, divisor, missing_codes=(-9999,), reported_words=words, source="KNMI"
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
    require_one_station(table, options, "indicativo")
    candidates = [j for j, name in enumerate(names) if j > time_columns[-1] and name != "hora"]
    position = choose_column(table, options, candidates)
    # "Ip" is under 0.1 mm; "Acum" is rain that was counted in a later day's total.
    words = {"ip": 0.0, "acum": np.nan}
    units = _AEMET_UNITS.get(names[position])
    column_format = ColumnFormat(
        units, missing_codes=(-9999, -999), reported_words=words, decimal=",", source="AEMET"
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
    require_one_station(table, options, "bureau of meteorology station number", "station number")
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
# Each of 31 days then has a value in 5 and three flags, of which the second is for quality. The
# last flags may be blank, and so have been stripped.
_DLY_START = _GHCN_STATION + r"[0-9]{4}(0[1-9]|1[0-2])[A-Z][A-Z0-9*]{3}[ 0-9-]{4}[0-9]"
_DLY_LINE = rf"^{_DLY_START}(.{{3}}[ 0-9-]{{4}}[0-9]){{30}}.{{0,3}}$"
# A line of the long CSV has the station, date, element, value and the same flags. A spreadsheet
# may have saved it with quotes and another delimiter.
_LONG_CSV_LINE = rf"^({_GHCN_STATION}),(\d{{8}}),([A-Z][A-Z0-9*]{{3}}),(-?\d+),[^,]*,([^,]*)"
_AS_LONG_CSV = str.maketrans(";\t", ",,", '" ')
_GHCN_LINES_SEARCHED = 10
_GHCN_FLAG_REASON = "failed GHCN-Daily's quality checks"


def split_ghcn(file_lines: pa.Array, options: ReadingOptions) -> RawTable | None:
    """Return a .dly file or the long CSV as a table with a row for each day and element."""
    top = as_texts(file_lines[:_GHCN_LINES_SEARCHED])
    is_dly = any(re.match(_DLY_START, line) for line in top)
    if not is_dly and not any(re.match(_LONG_CSV_LINE, x.translate(_AS_LONG_CSV)) for x in top):
        return None
    lines = pd.Series(file_lines, range(1, len(file_lines) + 1), TEXT).str.rstrip()
    lines = lines if is_dly else lines.str.translate(_AS_LONG_CSV)
    lines = lines[matches(lines, ".") & ~matches(lines, "^ID,")]
    if not (is_whole := matches(lines, _DLY_LINE if is_dly else _LONG_CSV_LINE)).all():
        damaged = lines.index[~is_whole]
        problem = f"Line {damaged[0]} is not a whole GHCN-Daily line. Get a new copy."
        raise bad_lines_error(problem, damaged, len(lines), options)
    cells = _split_dly(lines) if is_dly else lines.str.extract(_LONG_CSV_LINE)
    return RawTable(["station", "date", "element", "value", "quality"], cells, kind="GHCN-Daily")


def _split_dly(lines: pd.Series) -> pd.DataFrame:
    """Return the long CSV's columns for every day that the lines' months have."""
    station, month, element = lines.str[:11], lines.str[11:17], lines.str[17:21]
    starts = (month.str[:4] + "-" + month.str[4:]).to_numpy(str).astype("datetime64[M]")
    lengths = days_in_months(starts)
    days = []
    for k, at in enumerate(range(21, 21 + 8 * 31, 8)):
        value, quality = lines.str[at : at + 5].str.strip(), lines.str[at + 6 : at + 7].str.strip()
        columns = [station, month + f"{k + 1:02}", element, value, quality]
        days.append(pd.DataFrame(dict(enumerate(columns)))[k < lengths])
    return pd.concat(days)


def read_ghcn_elements(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read the element that ``column=`` names from the table that `split_ghcn` made."""
    if table.kind != "GHCN-Daily":
        return None
    options.not_for("a GHCN-Daily file, which has its own dates", "time", "date_format")
    options = replace(options, date_format=None)
    require_one_station(table, options, "station")
    elements = sorted(table.cells[2].unique())
    if options.column is None and len(elements) > 1:
        raise choice_error("The file has several elements", "column", elements)
    element = elements[find_name(elements, options.column or 0, "column")]
    column_format = ColumnFormat(*_ghcn_units_and_divisor(element), (-9999,), source=_GHCN_SOURCE)
    totals, rows = (table.take((table.cells[2] == x).to_numpy(bool)) for x in ("MDPR", element))
    if element == "PRCP" and len(totals.cells):
        _warn_of_totals(read_values(totals, 3, column_format, options))
    values = read_values(rows, 3, column_format, options)
    is_flagged = matches(rows.cells[4], ".")
    handle_flagged(values, is_flagged, _GHCN_FLAG_REASON, options, default="drop")
    return read_column(rows, 3, column_format, [1], options, values).rename(element)


def _warn_of_totals(totals: np.ndarray) -> None:
    """Warn of rain that GHCN-Daily lists as MDPR, since it was gathered over several days."""
    if (totals := totals[totals > 0]).size:
        warn(
            f"PRCP leaves out {counted(totals.size, 'total')} of several days, up to "
            f"{totals.max():g}, to be found in MDPR. Those days are missing, and may have been a "
            "year's wettest.",
            DataWarning,
        )


def _ghcn_units_and_divisor(element: str) -> tuple[str | None, int]:
    return next((x for names, x in _GHCN_UNITS.items() if re.fullmatch(names, element)), (None, 1))


def read_ghcn_table(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read a CSV with a row a day, and for each element a column and perhaps one of flags."""
    if len(table.positions("station", "date")) < 2:
        return None
    station, date = table.positions("station", "date")
    elements = [j for j, name in enumerate(table.names) if _ghcn_units_and_divisor(name.upper())[0]]
    if not elements or not all(re.fullmatch(_GHCN_STATION, x) for x in table.some_cells(station)):
        return None
    require_one_station(table, options, "station")
    position = choose_column(table, options, elements)
    name = table.names[position].upper()
    is_archive = _is_in_archive_units(table, elements, position)
    units, divisor = _ghcn_units_and_divisor(name) if is_archive else (None, 1)
    column_format = ColumnFormat(
        units, divisor, missing_codes=(-9999,), decimal=".", source=_GHCN_SOURCE
    )
    values = read_values(table, position, column_format, options)
    for j in table.positions(f"{name.lower()}_attributes", f"{name.lower()} attributes"):
        is_flagged = matches(table.cells[j], r"^[^,]*, *[^, ]")  # The second flag is for quality.
        handle_flagged(values, is_flagged, _GHCN_FLAG_REASON, options, default="drop")
    for j in table.positions("mdpr") if name == "PRCP" else ():
        _warn_of_totals(read_values(table, j, column_format, options))
    return read_column(table, position, column_format, [date], options, values)


def _is_in_archive_units(table: RawTable, elements: list[int], position: int) -> bool:
    """Return whether the values are the archive's whole tenths, and warn if that is unclear.

    An order from Climate Data Online has the same columns in everyday units, with decimal points.
    """
    if any("." in cell for j in elements for cell in table.some_cells(j)):
        return False
    is_padded = any(
        re.search(r'[,;\t]"? +-?\d+"?([,;\t]|$)', x) for x in table.lines(table.cells.index[:100])
    )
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
# So many days without a report, and with no rain between them, are no dry spell.
_GSOD_LONGEST_SILENCE = 60
# Each column's missing code fills its width with nines.
_GSOD_CODES = _by_column(
    {9999.9: "temp dewp slp stp max min", 999.9: "visib wdsp mxspd gust sndp", 99.99: "prcp"}
)


def split_gsod(file_lines: pa.Array, options: ReadingOptions) -> RawTable | None:
    """Return an .op file as the table of GSOD's CSV, without the counts or any flag but rain's."""
    top = as_texts(file_lines[:10])
    start = next((i for i, line in enumerate(top) if _GSOD_HEADER.match(line)), None)
    if start is None:
        return None
    end_of_means = 3 + 2 * len(_GSOD_MEANS)  # The station's two numbers and the date come first.
    rows = {}
    for number, line in enumerate(as_texts(file_lines[start:]), start + 1):
        cells = line.split()
        if not cells or _GSOD_HEADER.match(line):
            continue
        if len(cells) != end_of_means + len(_GSOD_OTHERS):
            problem = f"Line {number} is not a whole GSOD line. Get a new copy."
            raise bad_lines_error(problem, [number], len(file_lines), options)
        others = [cell.rstrip("*ABCDEFGHI") for cell in cells[end_of_means:]]
        rain_flag = cells[end_of_means + _GSOD_OTHERS.index("PRCP")].lstrip(".0123456789")
        rows[number] = [cells[0] + cells[1], cells[2], *cells[3:end_of_means:2], *others, rain_flag]
    names = ["STATION", "DATE", *_GSOD_MEANS, *_GSOD_OTHERS, "PRCP_ATTRIBUTES"]
    return RawTable.from_rows(names, rows.values(), rows, kind="GSOD")


def read_gsod(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read GSOD from its CSV, or from the table that `split_gsod` made."""
    names = table.normalised_names
    if not {"station", "date"} <= set(names) or not {"frshtt", "mxspd", "dewp"} & set(names):
        return None
    if not all(re.fullmatch(r"\w{10,11}", x) for x in table.some_cells(names.index("station"))):
        return None
    require_one_station(table, options, "station")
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
    for j in table.positions("prcp_attributes") if name == "prcp" else ():
        # The flag I is for a day without a report, which is written as 0. Stations that report only
        # when it rains have it in each dry spell, so by default only a long run of it is missing.
        is_silent = matches(table.cells[j], "^I$")
        runs = pd.Series(is_silent).groupby(np.cumsum(values > 0)).transform("sum").to_numpy()
        is_silent &= (runs >= _GSOD_LONGEST_SILENCE) | (options.flagged == "drop")
        reason = "stand for days without a report of rain (flag I)"
        handle_flagged(values, is_silent, reason, options, default="drop")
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
    units = table.units.get(position) or _NDBC_UNITS.get(name)
    # A column whose code is not known is read without a source, so the usual codes are guessed.
    column_format = ColumnFormat(units, words={"mm": np.nan})
    if name in _NDBC_CODES:
        codes = (float(_NDBC_CODES[name]), 9999)
        column_format = replace(column_format, missing_codes=codes, source="NOAA NDBC")
    years = table.cells[0]
    table = table.with_column(0, years.mask(years.str.len() == 2, "19" + years))
    record = read_column(table, position, column_format, time_columns, options)
    record.attrs["source"] = "NOAA NDBC"
    return record
