"""The UK National River Flow Archive's files for WINFAP: annual maxima (.AM) and peaks (.PT).

A file is sections, each from a line such as ``[AM Values]`` to ``[END]``.
"""

import csv
import re
from typing import Any

import pandas as pd

from bayes_extremes.common import DataError
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables import (
    MONTHS,
    Table,
    Variable,
    choose,
    column_series,
    dates,
    plain,
    refusal,
    selected,
)
from bayes_extremes.data.time import in_years

_MARKER = re.compile(r'[\s"]*\[([^\]]+)\][\s,;"]*')
_COLUMNS = ["date", "flow", "stage"]
_UNITS = {"flow": "m3/s", "stage": "m"}

_Section = dict[int, list[str]]
"""The cells of its rows, by the number of their line."""


def read(lines: list[str], options: Options) -> pd.Series | None:
    markers = filter(None, map(_MARKER.fullmatch, lines[:2000]))
    if not any(plain(marker[1]) in ("am values", "pot values") for marker in markers):
        return None
    sections = _sections(lines)
    is_annual = "am values" in sections
    rows = sections["am values" if is_annual else "pot values"]
    table = Table.of(_COLUMNS, {n: [*cells, "", ""][:3] for n, cells in rows.items()})
    position = choose(table, options, [1])
    variable = Variable(_UNITS.get(_COLUMNS[position]), codes=(-9999,), decimal=".", source="NRFA")
    record = column_series(selected(table, options), position, variable, [0], options)
    if not isinstance(record.index, pd.DatetimeIndex):
        return record
    record.index = record.index.tz_localize(None)
    station = sections.get("station number", {}).values()
    record.attrs["station"] = " ".join(row[0] for row in station)
    if is_annual:
        record.attrs |= _annual_details(sections)
    elif position == 1:
        record.attrs |= _peak_details(sections, options)
    return record


def _sections(lines: list[str]) -> dict[str, _Section]:
    sections: dict[str, _Section] = {}
    current: _Section = {}
    for number, line in enumerate(lines, 1):
        if marker := _MARKER.fullmatch(line):
            name, current = plain(marker[1]), {}
            if name in sections:
                raise DataError(
                    f"Line {number} starts a second [{marker[1]}]. Save each station to its own "
                    "file."
                )
            if name != "end":
                sections[name] = current
        elif line.strip(' ,;"\t'):
            current[number] = _cells(line, number)
    return sections


def _cells(line: str, number: int) -> list[str]:
    """The format has commas, but a spreadsheet may save it with semicolons, tabs or quotes."""
    delimiter = ";" if ";" in line else "\t" if re.search(r"[^,\s] *\t *[^,\s]", line) else ","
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


def _details(section: _Section) -> dict[str, tuple[int, list[str]]]:
    return {plain(cells[0]): (number, cells[1:]) for number, cells in section.items()}


def _annual_details(sections: dict[str, _Section]) -> dict[str, Any]:
    _, year_type = _details(sections.get("am details", {})).get("year type", (0, ["water year"]))
    is_water_year = "water" in plain(" ".join(year_type))
    months = [MONTHS[plain(cell)] for cell in year_type if plain(cell) in MONTHS]
    start_month = months[0] if months else (10 if is_water_year else 1)
    rejected: list[int] = []
    for number, cells in sections.get("am rejected", {}).items():
        years = [cell for cell in cells if cell]
        if not all(re.fullmatch(r"\d{4}", year) for year in years):
            raise DataError(f"Line {number} should hold the first and last rejected year. Mend it.")
        # The file names a water year by its start, and we by its end.
        later = 1 if start_month > 1 else 0
        rejected += range(int(years[0]) + later, int(years[-1]) + later + 1)
    return {"start_month": start_month, "rejected": sorted(set(rejected))}


def _peak_details(sections: dict[str, _Section], options: Options) -> dict[str, Any]:
    details = _details(sections.get("pot details", {}))
    threshold = "".join(details.get("threshold", (0, []))[1])
    if "record period" not in details or not re.fullmatch(r"\d+\.?\d*", threshold):
        raise DataError("[POT Details] lacks its record period or its threshold. Get a new copy.")

    def span(number: int, cells: list[str]) -> tuple[float, float]:
        """In years, from the start of the first day to the end of the last."""
        ends = [*cells, "", ""][:2]
        days = dates(ends, "", options, refusal(ends.__getitem__, [number, number]))
        days = days.tz_localize(None).normalize()
        start, end = in_years(days + pd.to_timedelta([0, 1], "D")).tolist()
        return start, end

    gaps = sections.get("pot gaps", {}) | sections.get("pot rejected", {})
    return {
        "threshold": float(threshold),
        "period": [span(*details["record period"])],
        "gaps": sorted(span(number, cells) for number, cells in gaps.items()),
    }
