"""Days, seasons and blocks, worked out one day at a time."""

import calendar
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

ONE_DAY = timedelta(days=1)
ALL_MONTHS = tuple(range(1, 13))
MEAN_DAYS_IN_YEAR = 365.2425


def days_from(first, stop):
    """Every day from `first` up to the day before `stop`."""
    return [first + ONE_DAY * count for count in range((stop - first).days)]


def days_in_year(year):
    return 366 if calendar.isleap(year) else 365


@cache
def time_of_year(day):
    """The share of its year that has passed when the day starts."""
    return (day - date(day.year, 1, 1)).days / days_in_year(day.year)


def month_number(day):
    """The number of whole months from the start of year 0 to the day."""
    return 12 * day.year + day.month - 1


def first_day_of(month):
    """The first day of the month with this `month_number`."""
    return date(month // 12, month % 12 + 1, 1)


@dataclass(frozen=True)
class Blocking:
    """How a record is cut up. A record of peaks has years too, by which its time is counted."""

    block: str = "year"
    start_month: int = 1
    season: tuple[int, ...] = ALL_MONTHS
    """The months in the order in which they come, so that a winter starts in December."""

    @property
    def is_all_year(self):
        return len(self.season) == 12

    def blocks_per_year(self):
        if self.block == "year":
            return 1
        if self.block == "month":
            return len(self.season)
        if self.is_all_year:
            return MEAN_DAYS_IN_YEAR / 7
        return len(self._weeks_of(self._season_from(2001)))

    def blocks(self, first_year, last_year):
        """The blocks that cover these calendar years and a little more, each a list of days."""
        if self.block == "week" and self.is_all_year:
            start = date(first_year - 1, 12, 1)
            days = days_from(start - ONE_DAY * start.weekday(), date(last_year + 1, 2, 1))
            return [days[monday : monday + 7] for monday in range(0, len(days) - 6, 7)]
        seasons = [self._season_from(year) for year in range(first_year - 1, last_year + 1)]
        if self.block == "year":
            return seasons
        if self.block == "week":
            return [week for season in seasons for week in self._weeks_of(season)]
        return [
            [day for day in season if day.month == month]
            for season in seasons
            for month in self.season
        ]

    def _season_from(self, year):
        """The days of the season, or of the whole year, that starts in this calendar year."""
        first_month = self.start_month if self.is_all_year else self.season[0]
        start = date(year, first_month, 1)
        return days_from(start, first_day_of(month_number(start) + len(self.season)))

    @staticmethod
    def _weeks_of(season):
        """Weeks from the first day of the season; the last one takes the days over or short."""
        starts = [7 * week for week in range(round(len(season) / 7))]
        return [season[a:b] for a, b in zip(starts, [*starts[1:], len(season)], strict=True)]
