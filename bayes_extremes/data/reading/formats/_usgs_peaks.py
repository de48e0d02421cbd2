"""The US Geological Survey's annual peaks, with their codes."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, option
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables import (
    Table,
    Variable,
    choose,
    dates,
    is_absent,
    refusal,
    require_one_station,
    series,
    values_of,
)

_UNITS = {"peak_va": "ft3/s", "gage_ht": "ft", "ag_gage_ht": "ft"}
_OCTOBER = 10


def read(table: Table, options: Options) -> pd.Series | None:
    names = table.plain_names
    if not {"site_no", "peak_dt"} <= set(names):
        return None
    require_one_station(table, "site_no")
    if options.time is not None:
        raise DataError(f"A USGS peak file is indexed by water year. Leave {option('time')} out.")
    position = choose(table, options, table.positions("peak_va"))
    name, years = names[position], _water_years(table, options)
    is_flow = name == "peak_va"

    def by_year(column: str) -> dict[int, str]:
        cells = [table.cells(j) for j in table.positions(column)] or [[""] * len(years)]
        return {year: x for year, x in zip(years, cells[0], strict=True) if not is_absent(x)}

    codes = by_year("peak_cd" if is_flow else f"{name}_cd")
    written = by_year("year_last_pk") if is_flow else {}
    since = {year: int(x) for year, x in written.items() if x.isdecimal() and int(x) < year}
    return series(
        values_of(table, position, Variable(decimal=".", source="USGS"), options),
        pd.Index(years, name="water_year"),
        table.names[position],
        units=_UNITS.get(name),
        source="USGS",
        codes=codes,
        censored=years_with(codes, "48" if is_flow else "4"),
        historic=years_with(codes, "7O") if is_flow else [],
        highest_since=since or None,
    )


def _water_years(table: Table, options: Options) -> list[int]:
    """An unknown month or day is written 00. With no month, the year is the water year."""
    written = table.cells(table.plain_names.index("peak_dt"))
    cells = [re.sub(r"-00\b", "-01", cell) for cell in written]
    cells = [f"{cell}-01" if len(cell) == 4 else cell for cell in cells]
    refuse = refusal(written.__getitem__, table.lines)
    days = dates(cells, "", replace(options, date_format=None), refuse)
    return (days.year + (days.month >= _OCTOBER)).astype(np.int64).tolist()


def years_with(codes: dict[int, str], wanted: str) -> list[int]:
    """The years that have any of these one-character codes."""
    return sorted(year for year, marks in codes.items() if set(marks) & set(wanted))
