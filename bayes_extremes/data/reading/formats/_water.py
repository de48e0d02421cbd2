"""The formats of river and tide gauges: the USGS's, the UK's WINFAP files, and NOAA CO-OPS.

Each reader first tests whether the file is its own, and returns None if it is not. The readers of
flood peaks return every value as it is written. They put the codes, rejected years and gaps in the
record's ``attrs``, which `reading/_extremes.py` describes and applies.
"""

import csv
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading.tables import (
    MONTHS,
    ColumnFormat,
    RawTable,
    TimeSource,
    choose_column,
    given_time_columns,
    is_missing,
    make_series,
    normalise,
    parse_dates,
    read_column,
    read_index,
    read_values,
    require_one_station,
    select_rows,
    split_units,
)
from bayes_extremes.data.time import in_years

# The water year starts in October, in the US and the UK.
WATER_YEAR_START_MONTH = 10


# The US Geological Survey

_USGS_PEAK_UNITS = {"peak_va": "ft3/s", "gage_ht": "ft", "ag_gage_ht": "ft"}
_USGS_UNITS_BY_PARAMETER = {"00060": "ft3/s", "00065": "ft", "00045": "in", "00010": "°C"}
# These words say why a value is missing, such as faulty equipment or ice. "zfl" is zero flow.
_USGS_WORDS = dict.fromkeys(
    ("eqp", "ice", "ssn", "dis", "bkw", "rat", "mnt", "fld", "dry", "pr", "tst", "***"), np.nan
) | {"zfl": 0.0}
# The time zones of the column tz_cd.
_HOURS_BEHIND_UTC = {"UTC": 0, "GMT": 0, "AST": 4, "EDT": 4, "EST": 5, "CDT": 5, "CST": 6, "MDT": 6}
_HOURS_BEHIND_UTC |= {"MST": 7, "PDT": 7, "PST": 8, "AKDT": 8, "AKST": 9, "HST": 10}

_WATSTORE_STATION_CARD = re.compile(r"[ZHNYI][ \d]{8}|2\d{8,15}( {9}|$)")
_WATSTORE_PEAK_CARD = re.compile(r"3[ \w]{15}\d{4}[ \d]{4}([ \d.]{7}|[ \d.]{0,6}$)")
# The first and the last character of each field, from 1, under its name in the tab-separated files.
_WATSTORE_FIELDS = {
    "site_no": (2, 16),
    "peak_dt": (17, 24),
    "peak_va": (25, 31),
    "peak_cd": (32, 43),
    "gage_ht": (44, 51),
    "gage_ht_cd": (52, 55),
    "year_last_pk": (56, 59),
}


def read_usgs_series(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read daily or instantaneous values. Times in the zones of the US become UTC."""
    names = table.normalised_names
    if not {"agency_cd", "site_no", "datetime"} <= set(names):
        return None
    require_one_station(table, "site_no")
    candidates = [j for j, name in enumerate(names) if f"{name}_cd" in names]
    position = choose_column(table, options, candidates)
    parameter = re.match(r"\d+_(\d{5})", names[position])
    units = _USGS_UNITS_BY_PARAMETER.get(parameter[1]) if parameter else None
    column_format = ColumnFormat(
        missing_codes=(-999999,), words=_USGS_WORDS, decimal=".", source="USGS"
    )
    values = read_values(table, position, column_format, options)
    time_columns = given_time_columns(table, options, [names.index("datetime")])
    index = read_index(table, time_columns, options)
    if "tz_cd" in names and isinstance(index, pd.DatetimeIndex) and index.tz is None:
        zones = table.cells(names.index("tz_cd"))
        if set(zones) <= _HOURS_BEHIND_UTC.keys():
            behind = np.array([_HOURS_BEHIND_UTC[zone] for zone in zones], dtype="timedelta64[h]")
            index = (index + behind).tz_localize("UTC")
    if position in candidates:
        codes = Counter(table.cells(names.index(f"{names[position]}_cd")))
        censored = sum(count for code, count in codes.items() if re.search("[<>]", code))
        if censored:
            warn(f"{censored} value(s) are censored (code < or >); kept as written.", DataWarning)
    return make_series(values, index, table.names[position], units=units, source="USGS")


def read_usgs_peaks(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read annual peaks by water year, with their qualification codes.

    Code 4 says that the peak is under the value given. For flows, code 8 says that it is over it,
    and 7 or O that it lies outside the systematic record.
    """
    names = table.normalised_names
    if not {"site_no", "peak_dt"} <= set(names):
        return None
    require_one_station(table, "site_no")
    if options.time is not None:
        raise DataError(f"A USGS peak file is indexed by water year. Leave {option('time')} out.")
    position = choose_column(table, options, table.positions("peak_va"))
    name, years = names[position], _usgs_water_years(table, options)
    is_flow = name == "peak_va"

    def cells_by_year(column: str) -> dict[int, str]:
        """Return a column's filled cells by water year. The table need not have the column."""
        if column not in names:
            return {}
        pairs = zip(years, table.cells(names.index(column)), strict=True)
        return {year: cell for year, cell in pairs if not is_missing(cell)}

    codes = cells_by_year("peak_cd" if is_flow else f"{name}_cd")
    highest_since = {
        year: int(cell)
        for year, cell in cells_by_year("year_last_pk").items()
        if is_flow and cell.isdecimal() and int(cell) < year
    }
    return make_series(
        read_values(table, position, ColumnFormat(decimal=".", source="USGS"), options),
        pd.Index(years, name="water_year"),
        table.names[position],
        units=_USGS_PEAK_UNITS.get(name),
        source="USGS",
        codes=codes,
        censored=years_with_code(codes, "48" if is_flow else "4"),
        historic=years_with_code(codes, "7O") if is_flow else [],
        highest_since=highest_since or None,
    )


def _usgs_water_years(table: RawTable, options: ReadingOptions) -> list[int]:
    """Return each peak's water year, which is the year as written if the month is 00 or absent."""
    written = table.cells(table.normalised_names.index("peak_dt"))
    cells = [re.sub(r"-00\b", "-01", cell) for cell in written]
    cells = [f"{cell}-01" if len(cell) == 4 else cell for cell in cells]
    source = TimeSource([written], table.line_numbers)
    dates = parse_dates(cells, replace(options, date_format=None), source)
    return np.where(dates.month >= WATER_YEAR_START_MONTH, dates.year + 1, dates.year).tolist()


def years_with_code(codes: dict[int, str], wanted: str) -> list[int]:
    """Return the years that have any of the one-character codes in `wanted`."""
    return sorted(year for year, year_codes in codes.items() if set(year_codes) & set(wanted))


def split_watstore(lines: list[str]) -> RawTable | None:
    """Return the WATSTORE cards that PeakFQ reads as a table for `read_usgs_peaks`.

    A card is a line of fixed fields. Its first character is its type, and type 3 holds a year's
    peak. The file is recognised if most of its first cards, apart from the station's, are peaks.
    """
    top = [line for line in lines[:60] if line.strip() and not line.startswith(("*", "4"))]
    cards = [line for line in top if not _WATSTORE_STATION_CARD.match(line)]
    peak_cards = [card for card in cards if _WATSTORE_PEAK_CARD.match(card)]
    if len(cards) == len(top):
        # Without a card for the station, its number has to stand apart from the date.
        peak_cards = [card for card in peak_cards if re.match(r"3\d{8} {7}", card)]
    if 2 * len(peak_cards) <= len(cards):
        return None
    rows = {}
    for number, line in enumerate(lines, 1):
        if _WATSTORE_PEAK_CARD.match(line):
            fields = {name: line[a - 1 : b] for name, (a, b) in _WATSTORE_FIELDS.items()}
            date = fields["peak_dt"].replace(" ", "0")
            fields["peak_dt"] = f"{date[:4]}-{date[4:6]}-{date[6:]}"
            rows[number] = [field.strip() for field in fields.values()]
        elif line.strip() and line[0] not in "ZHNYI24*":
            raise DataError(
                f"Line {number} is not a whole WATSTORE card. Mend it, or get a new copy."
            )
    return RawTable.from_rows(list(_WATSTORE_FIELDS), rows)


# The UK National River Flow Archive's files for WINFAP

_WINFAP_MARKER = re.compile(r'[\s"]*\[([^\]]+)\][\s,;"]*')
_WINFAP_COLUMNS = ["date", "flow", "stage"]
_WINFAP_UNITS = {"flow": "m3/s", "stage": "m"}
# The section of values is looked for in this many lines, to spare a search of every long file.
_WINFAP_LINES_SEARCHED = 2000

_Section = dict[int, list[str]]
"""The cells of each of a section's rows, by line number."""


def read_winfap(lines: list[str], options: ReadingOptions) -> pd.Series | None:
    """Read a file of annual maxima (.AM) or of peaks over a threshold (.PT).

    It is made of sections, each from a line such as ``[AM Values]`` to ``[END]``.
    """
    markers = filter(None, map(_WINFAP_MARKER.fullmatch, lines[:_WINFAP_LINES_SEARCHED]))
    if not any(normalise(marker[1]) in ("am values", "pot values") for marker in markers):
        return None
    sections = _winfap_sections(lines)
    is_annual = "am values" in sections
    values = sections["am values" if is_annual else "pot values"]
    rows = {number: [*cells, "", ""][: len(_WINFAP_COLUMNS)] for number, cells in values.items()}
    table = RawTable.from_rows(_WINFAP_COLUMNS, rows)
    position = choose_column(table, options, table.positions("flow"))
    name = _WINFAP_COLUMNS[position]
    column_format = ColumnFormat(
        _WINFAP_UNITS.get(name), missing_codes=(-9999,), decimal=".", source="NRFA"
    )
    table = select_rows(table, options)
    record = read_column(table, position, column_format, table.positions("date"), options)
    if not isinstance(record.index, pd.DatetimeIndex):
        return record
    record.index = record.index.tz_localize(None)
    station_rows = sections.get("station number", {}).values()
    record.attrs["station"] = " ".join(row[0] for row in station_rows)
    if is_annual:
        record.attrs |= _winfap_annual_attrs(sections)
    elif name == "flow":
        record.attrs |= _winfap_peak_attrs(sections, options)
    return record


def _winfap_sections(lines: list[str]) -> dict[str, _Section]:
    """Return the sections by their normalised names. Lines outside a section are dropped."""
    sections: dict[str, _Section] = {}
    current: _Section = {}
    for number, line in enumerate(lines, 1):
        if marker := _WINFAP_MARKER.fullmatch(line):
            name, current = normalise(marker[1]), {}
            if name in sections:
                raise DataError(
                    f"Line {number} starts a second [{marker[1]}]. Save each station to its own "
                    "file."
                )
            if name != "end":
                sections[name] = current
        elif line.strip(' ,;"\t'):
            current[number] = _split_winfap_line(line, number)
    return sections


def _split_winfap_line(line: str, number: int) -> list[str]:
    """Split a line at commas, or at the semicolons or tabs with which a spreadsheet saved it."""
    delimiter = ","
    if ";" in line:
        delimiter = ";"
    elif re.search(r"[^,\s] *\t *[^,\s]", line):  # A tab beside a comma is only padding.
        delimiter = "\t"
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
    except csv.Error as error:
        raise DataError(f"Line {number} is damaged ({error}). Get a new copy.") from error
    for cell in cells:
        if re.fullmatch(r"-?[\d.]+,\d+", cell):
            raise DataError(
                f"Line {number} has {cell!r}, where WINFAP's numbers have a decimal point and no "
                "comma. Use the file as it was published."
            )
    return cells


def _winfap_annual_attrs(sections: dict[str, _Section]) -> dict[str, Any]:
    """Return the month in which the file's year starts, and its rejected years."""
    details = {normalise(row[0]): row[1:] for row in sections.get("am details", {}).values()}
    year_type = [normalise(cell) for cell in details.get("year type", ["water year"])]
    usual_start = WATER_YEAR_START_MONTH if "water" in " ".join(year_type) else 1
    start_month = next((MONTHS[cell] for cell in year_type if cell in MONTHS), usual_start)
    # The file labels a water year by its start, and this package by its end.
    shift = 1 if start_month > 1 else 0
    rejected: list[int] = []
    for number, cells in sections.get("am rejected", {}).items():
        years = [cell for cell in cells if cell]
        if not all(re.fullmatch(r"\d{4}", year) for year in years):
            raise DataError(f"Line {number} should hold the first and last rejected year. Mend it.")
        rejected += range(int(years[0]) + shift, int(years[-1]) + shift + 1)
    return {"start_month": start_month, "rejected": sorted(set(rejected))}


def _winfap_peak_attrs(sections: dict[str, _Section], options: ReadingOptions) -> dict[str, Any]:
    """Return the threshold, the record period, and the gaps, which include the rejected times."""
    details = sections.get("pot details", {})
    line_of = {normalise(cells[0]): number for number, cells in details.items()}
    threshold = "".join(details[line_of["threshold"]][1:]) if "threshold" in line_of else ""
    if "record period" not in line_of or not re.fullmatch(r"\d+\.?\d*", threshold):
        raise DataError("[POT Details] lacks its record period or its threshold. Get a new copy.")

    def span(number: int, cells: list[str]) -> tuple[float, float]:
        """Return the start of the first day and the end of the last, in years."""
        ends = [*cells, "", ""][:2]
        days = parse_dates(ends, options, TimeSource([ends], [number, number]))
        days = days.tz_localize(None).normalize()
        start, end = in_years(days + pd.to_timedelta([0, 1], "D")).tolist()
        return start, end

    period_line = line_of["record period"]
    gaps = sections.get("pot gaps", {}) | sections.get("pot rejected", {})
    return {
        "threshold": float(threshold),
        "period": [span(period_line, details[period_line][1:])],
        "gaps": sorted(span(number, cells) for number, cells in gaps.items()),
    }


# NOAA's Center for Operational Oceanographic Products and Services


def read_coops(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read a tide gauge's monthly water levels."""
    time_columns = [j for j, name in enumerate(table.names) if re.match("date$|time", name, re.I)]
    units_by_name = dict(split_units(name.lower()) for name in table.names)
    if not time_columns or not {"highest", "mhhw", "msl", "inf"} <= units_by_name.keys():
        return None
    names = table.normalised_names
    candidates = [j for j, name in enumerate(names) if j not in time_columns and name != "inf"]
    position = choose_column(table, options, candidates)
    # The highest level has no units in its heading, so those of the mean sea level are used.
    units = units_by_name["msl"] if position in candidates else None
    column_format = ColumnFormat(
        units, missing_codes=(-9999, -999), decimal=".", source="NOAA CO-OPS"
    )
    return read_column(table, position, column_format, time_columns, options)
