"""The index that a table's columns of time make."""

import re
from functools import partial

import numpy as np
import pandas as pd

from bayes_extremes.common import option
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables._cells import MONTHS, plain
from bayes_extremes.data.reading.tables._dates import (
    Refusal,
    dates,
    refusal,
    stamps,
    start_unknown_parts,
)
from bayes_extremes.data.reading.tables._table import Table
from bayes_extremes.data.reading.tables._time_columns import role_of

_ORDER = ("year", "month", "day", "hour", "minute", "second")


def index_of(table: Table, columns: list[int], options: Options, century: int = 0) -> pd.Index:
    if not columns:
        return pd.RangeIndex(len(table.rows))
    roles = [role_of(table.names[j]) or "" for j in columns]
    if len(set(roles)) == len(roles) and set(roles) <= set(_ORDER) and "year" in roles:
        columns = [j for role in _ORDER for j in columns if role_of(table.names[j]) == role]
    cells = [table.cells(j) for j in columns]
    refuse = refusal(lambda i: " ".join(column[i] for column in cells), table.lines)
    heading = table.names[columns[0]] + table.units[columns[0]]
    read_dates = partial(dates, heading=heading, options=options, refuse=refuse)
    if options.date_format is not None:
        return read_dates(_joined(*cells))
    if len(cells) == 1 and (years := _as_years(cells[0], "year" in roles, refuse)) is not None:
        return years

    in_parts = _is_year(cells[0][0])
    count = 3 if in_parts else 1
    if (clock := _clock(cells[count:])) is not None:
        days = _padded(_from_parts(cells[:3], century, refuse)) if in_parts else cells[0]
        return read_dates(_joined(days, clock))
    if not in_parts:
        index = read_dates(cells[0])
        parts = dict(zip(_ORDER[3:], map(_floats, cells[1:]), strict=False))
        since = stamps({"year": np.full(len(index), 1970)} | parts, refuse)
        return index + since.astype(np.int64).astype("timedelta64[us]")
    if len(cells) == 2 and "day" in roles:
        return _by_day_of_year(_floats(cells[0]), _floats(cells[1]), refuse)
    return pd.DatetimeIndex(_from_parts(cells, century, refuse))


def _joined(*columns: list[str]) -> list[str]:
    return list(map(" ".join, zip(*columns, strict=True)))


def _is_year(cell: str) -> bool:
    return re.fullmatch(r"\d{1,4}([.,]\d*)?", cell) is not None


def _as_years(cells: list[str], named: bool, refuse: Refusal) -> pd.Index | None:
    """One column's index, if it is written as 1950, 1950.5, 1950/51 or 1950-00-00."""
    if len(cells) > 1 and all(map(_is_season, cells)):
        return pd.Index([int(cell[:4]) + 1 for cell in cells], name="year")
    if all(re.fullmatch(r"\d{4}([-/]?)00\1?00", cell) for cell in cells):
        return pd.Index([int(cell[:4]) for cell in cells], name="year")
    return _years(_floats(cells), named, refuse) if _is_year(cells[0]) else None


def _clock(columns: list[list[str]]) -> list[str] | None:
    """The time of day, if the first of the columns after the date holds it as 06:30 or 0630."""
    if len(columns) == 1 and any(re.fullmatch(r"\d{4}", cell) for cell in columns[0][:200]):
        return [f"{cell[:-2] or 0}:{cell[-2:]:0>2}" if cell else "" for cell in columns[0]]
    return columns[0] if columns and any(":" in cell for cell in columns[0][:100]) else None


def _is_season(cell: str) -> bool:
    """Whether this is a year such as 1950/51, which is labelled by its end."""
    match = re.fullmatch(r"(\d{4})[-/](\d\d|\d{4})", cell)
    return match is not None and str(int(match[1]) + 1).endswith(match[2])


def _padded(times: np.ndarray) -> list[str]:
    return np.datetime_as_string(times, unit="D").tolist()


def _floats(cells: list[str]) -> np.ndarray:
    which, distinct = pd.factorize(np.array(cells, dtype=object))
    values = [
        float(cell.replace(",", "."))
        if re.fullmatch(r"\d{1,9}([.,]\d*)?", cell)
        else MONTHS.get(plain(cell), np.nan)
        for cell in distinct
    ]
    return np.array(values, dtype=float)[which]


def _from_parts(cells: list[list[str]], century: int, refuse: Refusal) -> np.ndarray:
    parts = dict(zip(_ORDER, map(_floats, cells), strict=False))
    parts["year"] = np.where(parts["year"] < 100, parts["year"] + century, parts["year"])
    if parts["year"].max() < 100 and len(cells[0][0]) == 2 and parts["year"].min() != 1:
        raise refuse(
            0, f"whose year has two digits. Write it in full, or give {option('date_format')}."
        )
    start_unknown_parts(parts)
    return stamps(parts, refuse)


def _year_bounds(years: np.ndarray, refuse: Refusal) -> tuple[np.ndarray, np.ndarray]:
    start = stamps({"year": years}, refuse)
    return start, (start.astype("datetime64[Y]") + np.timedelta64(1, "Y")).astype(start.dtype)


def _by_day_of_year(years: np.ndarray, days: np.ndarray, refuse: Refusal) -> pd.Index:
    start, end = _year_bounds(years, refuse)
    bad = ~((days >= 1) & (days <= (end - start) / np.timedelta64(1, "D")) & (days % 1 == 0))
    if bad.any():
        raise refuse(
            int(bad.argmax()), f"which is no day of that year. Mend it, or check {option('time')}."
        )
    return pd.DatetimeIndex(start + (days - 1).astype(np.int64).astype("timedelta64[D]"))


def _years(years: np.ndarray, named: bool, refuse: Refusal) -> pd.Index:
    bad = ~(years >= (0 if named else 1000))
    if bad.any():
        raise refuse(
            int(bad.argmax()),
            "which is neither a year nor a date. Mend it, name other columns with "
            f"{option('time')}, or pass {option('time', False)}.",
        )
    if (years % 1 == 0).all():
        return pd.Index(years.astype(np.int64), name="year")
    start, end = _year_bounds(np.floor(years), refuse)
    seconds = np.round((end - start) / np.timedelta64(1, "s") * (years % 1)).astype(np.int64)
    return pd.DatetimeIndex(start + seconds.astype("timedelta64[s]"))
