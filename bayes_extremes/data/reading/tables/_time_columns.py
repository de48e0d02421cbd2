"""Which columns hold the time."""

import re
from collections.abc import Callable

import numpy as np

from bayes_extremes.common import DataError, option
from bayes_extremes.data.reading.tables._cells import CLOCK, is_date, plain, without_units
from bayes_extremes.data.reading.tables._table import Table, listed

_ROLES = {
    "year": r"(water|calendar|hydro\w*)?[ _.]?year|years|yr|yy|yyyy|wy|ano|anio|jahr|annee|jaar"
    r"|anno",
    "month": "month|mnth|mon|mo|mes|monat|mois|maand|mese",
    "day": r"day|dd|dy|dia|tag|jour|dag|giorno|doy|yday|day[ _]of[ _](year|month)",
    "hour": "hour|hh|hr|hora|stunde|heure|uur|ora",
    "minute": "minute|mn|minuto",
    "second": "second|ss",
    "date": r"(.*[ _])?(date|datum|fecha)|date[ _/]?time|time[ _]?stamp|time|yyyymm(dd(hh)?)?|zeit",
}


def role_of(name: str) -> str | None:
    name = plain(without_units(name)[0])
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)


def time_columns(table: Table, value: int | None) -> list[int]:
    """The positions of the time's columns, largest unit first. `value` is not among them."""
    return _Columns(table, value).of_time()


class _Columns:
    """A table's columns, by what their headings and some of their cells look like."""

    def __init__(self, table: Table, value: int | None) -> None:
        self.table = table
        glances = {j: table.glance(j) for j in range(len(table.names)) if j != value}
        self.glances = {j: cells for j, cells in glances.items() if cells}
        self.roles = {j: role_of(table.names[j]) for j in self.glances}
        self.clocks = self._mostly(CLOCK.fullmatch)
        self.named_dates = [j for j in self._having("date") if j not in self.clocks]

    def _mostly(self, test: Callable[[str], object]) -> list[int]:
        return [
            j
            for j, cells in self.glances.items()
            if 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)
        ]

    def _having(self, role: str) -> list[int]:
        return [j for j in self.roles if self.roles[j] == role]

    def _spelt(self, *names: str) -> list[int]:
        return [j for j in self.roles if plain(self.table.names[j]) in names]

    def _only(self, found: list[int]) -> int:
        if len(found) > 1:
            names = listed([self.table.names[j] for j in found])
            raise DataError(
                f"Several columns may hold the time: {names}. Choose with {option('time')}."
            )
        return found[0]

    def of_time(self) -> list[int]:
        dated, years, days = self._dated(), self._having("year"), self._having("day")
        # Beside a year, "mm" is a month if it can be one, and otherwise a depth of rain.
        months = self._having("month") or [
            j for j in self._spelt("mm")[:1] if days or self._follows_year_as_a_month(j)
        ]
        if years and months and days and len(dated) != 1:
            return self._with_time_of_day([self._only(found) for found in (years, months, days)])
        if dated:
            return self._with_time_of_day([self._only(dated)])
        if years:
            return [self._only(found) for found in (years, months or days) if found]
        if self.named_dates:
            return [self._only(self.named_dates)]
        return _unnamed(self.table, self.glances)

    def _follows_year_as_a_month(self, j: int) -> bool:
        in_range = all(cell.isdecimal() and 1 <= int(cell) <= 12 for cell in self.glances[j])
        return in_range and self.roles.get(j - 1) == "year" and j < len(self.table.names) - 1

    def _dated(self) -> list[int]:
        compact = [
            j
            for j, cells in self.glances.items()
            if all(map(_is_compact, cells))
            and (j in self.named_dates or j == 0 or len(set(cells)) > 1)
        ]
        return self._mostly(is_date) or compact[:1]

    def _with_time_of_day(self, date: list[int]) -> list[int]:
        table = self.table
        headed = [j for j in self.clocks if self.roles[j] or not table.has_header]
        spelt = [j for j in self._spelt("time") if j not in date]
        hours = headed or self._having("hour") or self.clocks or spelt
        if not hours or ":" in self.glances[date[0]][0]:
            return date
        if len(hours) > 1 or "" in table.cells(hours[0]):
            # In a daily table these are the times of the day's extremes.
            days = list(zip(*map(table.cells, date), strict=True))
            if len(set(days)) == len(days):
                return date
        hour = self._only(hours)
        if hour in self.clocks:
            return [*date, hour]
        minutes = self._having("minute") or [j for j in self._spelt("mm", "min") if j == hour + 1]
        return [*date, hour, *minutes[:1], *(self._having("second")[:1] if minutes else [])]


def _is_compact(cell: str) -> bool:
    return bool(re.fullmatch(r"(1[5-9]|2[0-4])\d\d(0000|(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3})", cell))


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
