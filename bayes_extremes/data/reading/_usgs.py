"""The tab-separated files of the US Geological Survey: annual peaks, daily and instant values."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._agencies import one_station
from bayes_extremes.data.reading._cells import is_absent, plain
from bayes_extremes.data.reading._columns import Variable, asked_time, choose, series, values_of
from bayes_extremes.data.reading._dates import dates, refusal
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._table import Table
from bayes_extremes.data.reading._time_columns import index_of

_UNITS = {"00060": "ft3/s", "00065": "ft", "00045": "in", "00010": "°C"}
_PEAK_UNITS = {"peak_va": "ft3/s", "gage_ht": "ft", "ag_gage_ht": "ft"}
_HOURS_BEHIND = {"UTC": 0, "GMT": 0, "AST": 4, "EDT": 4, "EST": 5, "CDT": 5, "CST": 6, "MDT": 6}
_HOURS_BEHIND |= {"MST": 7, "PDT": 7, "PST": 8, "AKDT": 8, "AKST": 9, "HST": 10}
_REASONS = ("eqp", "ice", "ssn", "dis", "bkw", "rat", "mnt", "fld", "dry", "pr", "tst", "***")


def usgs(table: Table, options: Options) -> pd.Series | None:
    names = [plain(name) for name in table.names]
    if "site_no" not in names or not {"peak_dt", "datetime"} & set(names):
        return None
    if "peak_dt" not in names and "agency_cd" not in names:
        return None
    one_station(table, "site_no")
    return (_peaks if "peak_dt" in names else _values)(table, names, options)


def _values(table: Table, names: list[str], options: Options) -> pd.Series:
    choices = [j for j, name in enumerate(names) if f"{name}_cd" in names]
    position = choose(table, options, choices)
    parameter = re.match(r"\d+_(\d{5})", names[position])
    units = _UNITS.get(parameter[1]) if parameter else None
    words = dict.fromkeys(_REASONS, np.nan) | {"zfl": 0.0}
    values = values_of(table, position, Variable(units, 1, (-999999,), words, ".", "USGS"), options)
    index = index_of(table, asked_time(table, options, [names.index("datetime")]), options)
    if "tz_cd" in names and isinstance(index, pd.DatetimeIndex) and index.tz is None:
        zones = table.cells(names.index("tz_cd"))
        if set(zones) <= _HOURS_BEHIND.keys():
            behind = np.array([_HOURS_BEHIND[zone] for zone in zones], dtype="timedelta64[h]")
            index = (index + behind).tz_localize("UTC")
    if position in choices:
        codes = Counter(table.cells(names.index(f"{names[position]}_cd")))
        bounds = sum(count for code, count in codes.items() if re.search("[<>]", code))
        if bounds:
            warn(f"{bounds} value(s) are censored (code < or >); kept as written.", DataWarning)
    return series(values, index, table.names[position], units=units, source="USGS")


def _peaks(table: Table, names: list[str], options: Options) -> pd.Series:
    if options.time is not None:
        raise DataError(f"A USGS peak file is indexed by water year. Leave {option('time')} out.")
    position = choose(table, options, [j for j, name in enumerate(names) if name == "peak_va"])
    name = names[position]
    values = values_of(table, position, Variable(decimal=".", source="USGS"), options)
    written = table.cells(names.index("peak_dt"))
    # An unknown month or day is written 00. With no month, the year is the water year.
    cells = [re.sub(r"-00\b", "-01", cell) for cell in written]
    cells = [f"{cell}-01" if len(cell) == 4 else cell for cell in cells]
    refuse = refusal(written.__getitem__, table.lines)
    days = dates(cells, "", replace(options, date_format=None), refuse)
    years = (days.year + (days.month >= 10)).astype(np.int64).tolist()
    code_column = "peak_cd" if name == "peak_va" else f"{name}_cd"
    marks = table.cells(names.index(code_column)) if code_column in names else [""] * len(years)
    coded = [(year, mark) for year, mark in zip(years, marks, strict=True) if not is_absent(mark)]

    def having(codes: str) -> list[int]:
        return sorted(year for year, mark in coded if set(mark) & set(codes))

    flow = name == "peak_va"
    censored, historic = having("48" if flow else "4"), having("7O") if flow else []
    notes = [
        f"{kind} in water year(s) {', '.join(map(str, found))}"
        for kind, found in [
            ("censored peaks (code 4 or 8: the value is only a bound)", censored),
            ("historic peaks (code 7 or O: outside the systematic record)", historic),
        ]
        if found
    ]
    if notes:
        warn(
            f"The file has {' and '.join(notes)}. They are kept as written, and a fit will take "
            "them for ordinary maxima; attrs['codes'] has every code. Give bounds to "
            "Maxima.from_bounds, and historic peaks to .with_history.",
            DataWarning,
        )
    return series(
        values,
        pd.Index(years, name="water_year"),
        table.names[position],
        units=_PEAK_UNITS.get(name),
        source="USGS",
        codes=dict(coded),
        censored=censored,
        historic=historic,
    )
