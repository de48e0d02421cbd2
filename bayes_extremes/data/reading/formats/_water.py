"""The formats of river and tide gauges: the USGS's, the UK's WINFAP files, and NOAA CO-OPS.

Each reader first tests whether the file is its own, and returns None if it is not. The readers of
flood peaks return every value as it is written. They put the codes, rejected years and gaps in the
record's ``attrs``, which `reading/_extremes.py` describes and applies.
"""

import csv
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_extremes.common import DataError, DataWarning, warn
from bayes_extremes.data.reading._input import ReadingOptions, as_texts
from bayes_extremes.data.reading.tables import (
    MONTHS,
    ColumnFormat,
    RawTable,
    bad_lines_error,
    choose_column,
    given_time_columns,
    handle_flagged,
    is_missing,
    make_series,
    matches,
    normalise,
    read_column,
    read_index,
    read_values,
    require_one_station,
    split_units,
)
from bayes_extremes.data.time import in_years, list_years

# The water year starts in October, in the US and the UK.
WATER_YEAR_START_MONTH = 10


# The US Geological Survey

_USGS_PEAK_UNITS = {"peak_va": "ft3/s", "gage_ht": "ft", "ag_gage_ht": "ft"}
_USGS_PEAKS = ColumnFormat(decimal=".", source="USGS")
_USGS_UNITS_BY_PARAMETER = {"00060": "ft3/s", "00065": "ft", "00045": "in", "00010": "°C"}
# These words say why a value is missing, such as faulty equipment or ice. "zfl" is zero flow.
_USGS_WORDS = dict.fromkeys(
    ("eqp", "ice", "ssn", "dis", "bkw", "rat", "mnt", "fld", "dry", "pr", "tst", "***"), np.nan
) | {"zfl": 0.0}
# The time zones of the column tz_cd.
_HOURS_BEHIND_UTC = {"UTC": 0, "GMT": 0, "AST": 4, "EDT": 4, "EST": 5, "CDT": 5, "CST": 6, "MDT": 6}
_HOURS_BEHIND_UTC |= {"MST": 7, "PDT": 7, "PST": 8, "AKDT": 8, "AKST": 9, "HST": 10}

_WATSTORE_STATION_CARD = re.compile(r"[ZHNYI][ \d]{8}|2\d{8,15}( {9}|$)")
_WATSTORE_PEAK_CARD = re.compile(r"3[ \w]{15}\d{4}[ \d]{4}([ \d.-]{7}|[ \d.-]{0,6}$)")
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
    require_one_station(table, options, "site_no")
    candidates = [j for j, name in enumerate(names) if f"{name}_cd" in names]
    position = choose_column(table, options, candidates)
    parameter = re.match(r"\d+_(\d{5})", names[position])
    units = _USGS_UNITS_BY_PARAMETER.get(parameter[1]) if parameter else None
    column_format = ColumnFormat(
        missing_codes=(-999999,), words=_USGS_WORDS, decimal=".", source="USGS"
    )
    values = read_values(table, position, column_format, options)
    for j in table.positions(f"{names[position]}_cd"):
        is_censored = matches(table.cells[j], "[<>]")
        handle_flagged(values, is_censored, "are censored (code < or >)", options, default="keep")
    time_columns = given_time_columns(table, options, [names.index("datetime")])
    index, kept = read_index(table, time_columns, options, ~np.isnan(values))
    if "tz_cd" in names and isinstance(index, pd.DatetimeIndex) and index.tz is None:
        zones = table.cells[names.index("tz_cd")][kept]
        if zones.isin(_HOURS_BEHIND_UTC).all():
            behind = zones.map(_HOURS_BEHIND_UTC).to_numpy(int).astype("timedelta64[h]")
            index = (index + behind).tz_localize("UTC")
    return make_series(values[kept], index, table.names[position], units=units, source="USGS")


def read_usgs_peaks(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read annual peak flows or stages by water year, with their qualification codes."""
    names = table.normalised_names
    if not {"site_no", "peak_dt"} <= set(names):
        return None
    require_one_station(table, options, "site_no")
    options.not_for("a USGS peak file, which is indexed by water year", "time", "date_format")
    if options.flagged == "drop":
        options.not_for("the codes of USGS peaks, which read_sample applies", unused="flagged")
    position = choose_column(table, options, table.positions("peak_va"))
    name, values = names[position], read_values(table, position, _USGS_PEAKS, options)
    # A peak whose month is 00 or absent is put in January, so that its year stays as written.
    date = names.index("peak_dt")
    cells = table.cells[date].str.replace(r"-00\b", "-01", regex=True)
    table = table.with_column(date, cells.mask(cells.str.len() == 4, cells + "-01"))
    dates: Any
    dates, kept = read_index(table, [date], replace(options, date_format=None), ~np.isnan(values))
    years = np.array(dates.year + (dates.month >= WATER_YEAR_START_MONTH), np.int64)
    table, values = table.take(kept), values[kept]

    attrs: dict[str, Any] = {"codes": {}, "units": _USGS_PEAK_UNITS.get(name), "source": "USGS"}
    if name == "peak_va":
        attrs["codes"] = _by_year(table, years, "peak_cd")
        since = _by_year(table, years, "year_last_pk").items()
        highest_since = {year: int(x) for year, x in since if x.isdecimal() and int(x) < year}
        attrs["highest_since"] = highest_since or None
        if (values < 0).any():  # This is how PeakFQ's users leave a peak out.
            warn(f"The negative flows of {list_years(years[values < 0])} are missing.", DataWarning)
            values[values < 0] = np.nan
    elif name in _USGS_PEAK_UNITS:
        attrs["codes"] = _by_year(table, years, f"{name}_cd")
        attrs["as_flow_codes"] = _apply_stage_codes(table, years, values, attrs["codes"], options)
    return make_series(values, pd.Index(years, name="water_year"), table.names[position], **attrs)


def _by_year(table: RawTable, years: np.ndarray, name: str) -> dict[int, str]:
    """Return a column's filled cells by water year. The table need not have the column."""
    cells = [cell for j in table.positions(name) for cell in table.cells[j]]
    return {year: x for year, x in zip(years.tolist(), cells, strict=False) if not is_missing(x)}


def _apply_stage_codes(
    table: RawTable,
    years: np.ndarray,
    stages: np.ndarray,
    codes: dict[int, str],
    options: ReadingOptions,
) -> dict[int, str]:
    """Mend the stages that are not their year's highest, in place; return the codes as a flow's.

    Code 2 says that the year had a higher stage, which ag_gage_ht gives. Without that the stage is
    a lower bound, like a flow with code 8. The flow's codes say whether the flood is historic.
    """
    written = [codes.get(year, "") for year in years.tolist()]
    is_lower, is_under, is_moved = (matches(written, code) for code in ("2", "4", "[36]"))
    for j in table.positions("ag_gage_ht"):
        highest = read_values(table, j, _USGS_PEAKS, options)
        if (is_mended := is_lower & ~np.isnan(highest)).any():
            stages[is_mended], is_lower = highest[is_mended], is_lower & ~is_mended
            warn(
                f"In {list_years(years[is_mended])} the stage is not the year's highest (code "
                "2), so ag_gage_ht was taken instead.",
                DataWarning,
            )
    if is_moved.any():
        warn(
            f"In {list_years(years[is_moved])} the stage is from another site or datum (code 3 "
            "or 6). It is kept, but may not be comparable with the rest.",
            DataWarning,
        )
    of_flow = _by_year(table, years, "peak_cd")
    return {
        year: re.sub("[48]", "", of_flow.get(year, "")) + "8" * lower + "4" * under
        for year, lower, under in zip(
            *(x.tolist() for x in (years, is_lower, is_under)), strict=True
        )
    }


def split_watstore(file_lines: pa.Array, options: ReadingOptions) -> RawTable | None:
    """Return the WATSTORE cards that PeakFQ reads as a table for `read_usgs_peaks`.

    A card is a line of fixed fields. Its first character is its type, and type 3 holds a year's
    peak. The file is recognised if most of its first cards, apart from the station's, are peaks.
    """
    top = [x for x in as_texts(file_lines[:60]) if x.strip() and not x.startswith(("*", "4"))]
    cards = [line for line in top if not _WATSTORE_STATION_CARD.match(line)]
    peak_cards = [card for card in cards if _WATSTORE_PEAK_CARD.match(card)]
    if len(cards) == len(top):
        # Without a card for the station, its number has to stand apart from the date.
        peak_cards = [card for card in peak_cards if re.match(r"3\d{8} {7}", card)]
    if 2 * len(peak_cards) <= len(cards):
        return None
    # A flow ends in its field's last place, so a card that ends before that has lost digits.
    _, flow_end = _WATSTORE_FIELDS["peak_va"]
    shortest = (
        flow_end if 2 * sum(len(card) >= flow_end for card in peak_cards) > len(peak_cards) else 0
    )
    rows = {}
    for number, line in enumerate(as_texts(file_lines), 1):
        fields = {name: line[a - 1 : b] for name, (a, b) in _WATSTORE_FIELDS.items()}
        if _WATSTORE_PEAK_CARD.match(line) and (
            len(line) >= shortest or not fields["peak_va"].strip()
        ):
            date = fields["peak_dt"].replace(" ", "0")
            fields["peak_dt"] = f"{date[:4]}-{date[4:6]}-{date[6:]}"
            rows[number] = [field.strip() for field in fields.values()]
        elif line.strip() and line[0] not in "ZHNYI24*":
            problem = f"Line {number} is not a whole WATSTORE card. Mend it, or get a new copy."
            raise bad_lines_error(problem, [number], len(file_lines), options)
    return RawTable.from_rows(list(_WATSTORE_FIELDS), rows.values(), rows, kind="WATSTORE")


# The UK National River Flow Archive's files for WINFAP

_WINFAP_MARKER = re.compile(r'[\s"]*\[([^\]]+)\][\s,;"]*')
_WINFAP_COLUMNS = ["date", "flow", "stage"]
_WINFAP_UNITS = {"flow": "m3/s", "stage": "m"}
# The section of values is looked for in this many lines, to spare a search of every long file.
_WINFAP_LINES_SEARCHED = 2000

_Section = dict[int, list[str]]
"""The cells of each of a section's rows, by line number."""


def split_winfap(file_lines: pa.Array, options: ReadingOptions) -> RawTable | None:
    """Return the values of a file of annual maxima (.AM) or of peaks over a threshold (.PT).

    It is made of sections, each from a line such as ``[AM Values]`` to ``[END]``. They become the
    table's ``attrs``.
    """
    markers = map(_WINFAP_MARKER.fullmatch, as_texts(file_lines[:_WINFAP_LINES_SEARCHED]))
    if not any(x and normalise(x[1]) in ("am values", "pot values") for x in markers):
        return None
    sections = _winfap_sections(as_texts(file_lines))
    values = sections.get("am values") or sections.get("pot values", {})
    rows = ([*cells, "", ""][: len(_WINFAP_COLUMNS)] for cells in values.values())
    return RawTable.from_rows(_WINFAP_COLUMNS, rows, values, kind="WINFAP", attrs=sections)


def read_winfap(table: RawTable, options: ReadingOptions) -> pd.Series | None:
    """Read the table that `split_winfap` made, with what the other sections say of it."""
    if table.kind != "WINFAP":
        return None
    sections = table.attrs
    position = choose_column(table, options, table.positions("flow"))
    name = _WINFAP_COLUMNS[position]
    column_format = ColumnFormat(
        _WINFAP_UNITS.get(name), missing_codes=(-9999,), decimal=".", source="NRFA"
    )
    record = read_column(table, position, column_format, table.positions("date"), options)
    if not isinstance(record.index, pd.DatetimeIndex):
        return record
    record.index = record.index.tz_localize(None)
    station_rows = sections.get("station number", {}).values()
    record.attrs["station"] = " ".join(row[0] for row in station_rows)
    if "am values" in sections:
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
        ends = RawTable.from_rows(["date"], [[x] for x in [*cells, "", ""][:2]], [number] * 2)
        days: Any = read_index(ends, [0], options)[0]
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
