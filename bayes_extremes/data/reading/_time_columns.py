"""Which columns hold the time, and the index that they make."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, option
from bayes_extremes.data.reading._cells import CLOCK, MONTHS, is_date, plain, without_units
from bayes_extremes.data.reading._dates import Refusal, dates, refusal, stamps
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._table import Table, listed

_ROLES = {
    "year": r"(water|calendar|hydro\w*)?[ _.]?year|years|yr|yy|yyyy|wy|ano|anio|jahr|annee|jaar"
    r"|anno",
    "month": "month|mon|mo|mes|monat|mois|maand|mese",
    "day": r"day|dd|dy|dia|tag|jour|dag|giorno|doy|yday|day[ _]of[ _](year|month)",
    "hour": "hour|hh|hr|hora|stunde|heure|uur|ora",
    "minute": "minute|mn|minuto",
    "second": "second|ss",
    "date": r"(.*[ _])?(date|datum|fecha)|date[ _/]?time|time[ _]?stamp|time|yyyymm(dd(hh)?)?|zeit",
}
_ORDER = ("year", "month", "day", "hour", "minute", "second")


def role_of(name: str) -> str | None:
    name = plain(without_units(name)[0])
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)


def time_columns(table: Table, value: int | None) -> list[int]:
    """The positions of the time's columns, largest unit first."""
    glances = {j: table.glance(j) for j in range(len(table.names)) if j != value}
    glances = {j: cells for j, cells in glances.items() if cells}
    roles = {j: role_of(table.names[j]) for j in glances}

    def having(role: str) -> list[int]:
        return [j for j in roles if roles[j] == role]

    def spelt(*names: str) -> list[int]:
        return [j for j in roles if plain(table.names[j]) in names]

    clocks = [j for j, cells in glances.items() if _mostly(CLOCK.fullmatch, cells)]
    dated = [j for j, cells in glances.items() if _mostly(is_date, cells)]
    named = [j for j in having("date") if j not in clocks]
    compact = [j for j, cells in glances.items() if all(map(_is_compact, cells))]
    dated = dated or [j for j in compact if j in named or j == 0 or len(set(glances[j])) > 1][:1]
    years, days = having("year"), having("day")
    months = having("month") or (spelt("mm")[:1] if days else [])
    if years and months and days and len(dated) != 1:
        chosen = [_only(table, found) for found in (years, months, days)]
    elif dated:
        chosen = [_only(table, dated)]
    elif years:
        return [_only(table, found) for found in (years, months or days) if found]
    elif named:
        return [_only(table, named)]
    else:
        return _unnamed(table, glances)
    hours = [j for j in clocks if roles[j] or not table.has_header] or having("hour") or clocks
    hours = hours or [j for j in named if j not in chosen and plain(table.names[j]) == "time"]
    if not hours or ":" in glances[chosen[0]][0]:
        return chosen
    if len(hours) > 1 or "" in table.cells(hours[0]):
        # In a daily table these are the times of the day's extremes.
        days_seen = list(zip(*map(table.cells, chosen), strict=True))
        if len(set(days_seen)) == len(days_seen):
            return chosen
    chosen.append(_only(table, hours))
    if chosen[-1] not in clocks:
        minutes = having("minute") or [j for j in spelt("mm", "min") if j == chosen[-1] + 1]
        chosen += minutes[:1] + (having("second")[:1] if minutes else [])
    return chosen


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)


def _is_compact(cell: str) -> bool:
    return bool(re.fullmatch(r"(1[5-9]|2[0-4])\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}", cell))


def _only(table: Table, found: list[int]) -> int:
    if len(found) > 1:
        names = listed([table.names[j] for j in found])
        raise DataError(
            f"Several columns may hold the time: {names}. Choose with {option('time')}."
        )
    return found[0]


def _unnamed(table: Table, glances: dict[int, list[str]]) -> list[int]:
    """Leading years, months and days that no heading announces."""

    def within(j: int, low: int, high: int) -> bool:
        cells = glances.get(j, [""]) if j < len(table.names) - 1 else [""]
        return all(re.fullmatch(r"\d{1,4}", cell) and low <= int(cell) <= high for cell in cells)

    if not within(0, 1500, 2500):
        return []
    steps = np.diff([int(cell) for cell in glances[0][:100]])
    if (steps < 0).any() and (steps > 0).any():
        return [0] if not table.has_header and (steps != 0).all() else []
    if table.has_header and steps.size and np.median(np.abs(steps)) > 5:
        return []
    if (steps != 0).all():
        return [0]
    count = 1
    for low, high in [(1, 12), (1, 31), (0, 24), (0, 59)]:
        if not within(count, low, high):
            break
        count += 1
        if len({tuple(row[:count]) for row in table.rows}) == len(table.rows):
            break
    return list(range(count))


def index_of(table: Table, columns: list[int], options: Options, century: int = 0) -> pd.Index:
    if not columns:
        return pd.RangeIndex(len(table.rows))
    roles = [role_of(table.names[j]) or "" for j in columns]
    if len(set(roles)) == len(roles) and set(roles) <= set(_ORDER) and "year" in roles:
        columns = [j for role in _ORDER for j in columns if role_of(table.names[j]) == role]
    cells = [table.cells(j) for j in columns]
    refuse = refusal(lambda i: " ".join(column[i] for column in cells), table.lines)
    heading = table.names[columns[0]] + table.units[columns[0]]
    if options.date_format is not None:
        return dates(list(map(" ".join, zip(*cells, strict=True))), heading, options, refuse)
    if len(cells) == 1 and all(map(_is_season, cells[0])) and len(cells[0]) > 1:
        return pd.Index([int(cell[:4]) + 1 for cell in cells[0]], name="year")
    in_years = re.fullmatch(r"\d{1,4}([.,]\d*)?", cells[0][0]) is not None
    if in_years and len(cells) == 1:
        return _years(_floats(cells[0]), "year" in roles, refuse)
    count = 3 if in_years else 1
    if len(cells) == count + 1 and any(re.fullmatch(r"\d{4}", cell) for cell in cells[count][:200]):
        cells[count] = [
            f"{cell[:-2] or 0}:{cell[-2:]:0>2}" if cell else "" for cell in cells[count]
        ]
    if len(cells) > count and any(":" in cell for cell in cells[count][:100]):
        clock = cells[count]
        days = cells[0] if count == 1 else _padded(_from_parts(cells[:3], century, refuse))
        return dates(list(map(" ".join, zip(days, clock, strict=True))), heading, options, refuse)
    if not in_years:
        index = dates(cells[0], heading, options, refuse)
        parts = dict(zip(_ORDER[3:], map(_floats, cells[1:]), strict=False))
        since = stamps({"year": np.full(len(index), 1970)} | parts, refuse)
        return index + since.astype(np.int64).astype("timedelta64[us]")
    if len(cells) == 2 and "day" in roles:
        return _by_day_of_year(_floats(cells[0]), _floats(cells[1]), refuse)
    return pd.DatetimeIndex(_from_parts(cells, century, refuse))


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
