"""Clocks, which let one piece of arithmetic serve every kind of time axis.

A record may be indexed by pandas' dates, by a climate model's cftime dates, by decimal years, or by
nothing. `read_index` turns an index into *ticks*, which are 64-bit integers, and a `Clock` that
knows how long a day is in ticks and where each month starts. Months are numbered
``12 * year + month - 1``, so that January is a multiple of 12.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, option, worded
from bayes_extremes.data.time._zones import wall_clock, with_zone

SECONDS_A_DAY = 86400
"""The ticks in a day, for decimal years and model calendars."""
EPOCH_YEAR = 1970
"""The year from which NumPy counts its dates."""

# The mean length of a year in the Gregorian calendar, and in cftime's other calendars.
_GREGORIAN_DAYS = 365.2425
_CALENDAR_DAYS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}


@dataclass(frozen=True)
class Clock:
    """The base clock, which serves decimal years: its calendar has twelve equal months."""

    day: float
    """The length of a day in ticks."""
    days_a_year: float = _GREGORIAN_DAYS

    dated = True

    @property
    def year(self) -> float:
        """The mean length of a year in ticks."""
        return self.day * self.days_a_year

    @property
    def monday(self) -> int:
        """A tick at which a week starts."""
        return 0

    @property
    def _epoch(self) -> int:
        """The year that starts at tick 0."""
        return 0

    def month_start(self, months: np.ndarray) -> np.ndarray:
        """Return the first tick of each of these numbered months."""
        # The small margin keeps a floating-point error from adding a tick.
        return np.ceil(months * (self.year / 12) - 1e-3).astype(np.int64)

    def months_around(self, ticks: np.ndarray) -> np.ndarray:
        """Return consecutive months, from over a year before sorted ticks to over a year after."""
        first, last = (int(12 * (self._epoch + tick / self.year)) for tick in ticks[[0, -1]])
        return np.arange(first - 14, last + 16)

    def month_of(self, ticks: np.ndarray) -> np.ndarray:
        """Return the number of the month in which each of the sorted ticks lies."""
        months = self.months_around(ticks)
        return months[np.searchsorted(self.month_start(months), ticks, side="right") - 1]

    def in_years(self, ticks: np.ndarray) -> np.ndarray:
        """Return sorted ticks as decimal years: the year, plus the part of it that has passed."""
        months = self.months_around(ticks)
        januaries = months[months % 12 == 0]
        return np.interp(ticks, self.month_start(januaries), januaries // 12)

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        """Return sorted ticks as the index that a sample shows as its time."""
        return pd.Index(self.in_years(ticks) if len(ticks) else np.zeros(0), name="year")


@dataclass(frozen=True)
class RowClock(Clock):
    """The clock of values without dates. A tick is a row, and `per_year` of them make a year."""

    per_year: float | None = None

    dated = False

    @property
    def year(self) -> float:
        """The number of rows in a year. Asking for it is an error if the user did not give it."""
        if self.per_year is None:
            raise DataError(
                f"These values have no dates, so the length of a year is unknown. "
                f"{remedy_for_no_dates()}, or {option('per_year')}, the number of values in a year."
            )
        return self.per_year

    def in_years(self, ticks: np.ndarray) -> np.ndarray:
        return ticks / self.year

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        return pd.Index(ticks, name="row") if self.per_year is None else super().stamps(ticks)


def remedy_for_no_dates() -> str:
    """Return the remedy for values without dates, worded for the interface in use."""
    return worded(
        "Give a Series indexed by date",
        grid="Give the data a coordinate of dates",
        command="Name the column of dates with --time",
    )


@dataclass(frozen=True)
class PandasClock(Clock):
    """The clock of pandas' dates. Its months and years are those of the local time `zone`."""

    unit: Any = "s"
    """The length of a tick, as a unit of NumPy's datetime64."""
    zone: Any = None
    wall: bool = True
    """Whether ticks count the local wall-clock time, rather than UTC."""

    _epoch = EPOCH_YEAR

    @property
    def monday(self) -> int:
        return int(4 * self.day)  # 1 January 1970 was a Thursday.

    def month_start(self, months: np.ndarray) -> np.ndarray:
        starts = (months - 12 * EPOCH_YEAR).astype("datetime64[M]")
        return self.from_wall(starts.astype(f"datetime64[{self.unit}]").view(np.int64))

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        if self.wall:
            return self._localised(ticks)
        return self._naive_dates(ticks).tz_localize("UTC").tz_convert(self.zone)

    def in_years(self, ticks: np.ndarray) -> np.ndarray:
        """Return decimal years on the wall clock, as a sample's and a table's dates have them."""
        if self.zone is None or not len(ticks):
            return super().in_years(ticks)
        local = wall_clock(pd.DatetimeIndex(self.stamps(ticks))).astype(f"datetime64[{self.unit}]")
        return replace(self, zone=None, wall=True).in_years(local.view(np.int64))

    def from_wall(self, ticks: np.ndarray) -> np.ndarray:
        """Return this clock's ticks for times that are counted on the local wall clock."""
        return ticks if self.wall else self._localised(ticks).asi8

    def to_wall(self, ticks: np.ndarray) -> np.ndarray:
        """Return these ticks as counted on the local wall clock."""
        return ticks if self.wall else self.stamps(ticks).tz_localize(None).asi8

    def _naive_dates(self, ticks: np.ndarray) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(ticks.view(f"datetime64[{self.unit}]"), name="time")

    def _localised(self, ticks: np.ndarray) -> pd.DatetimeIndex:
        return with_zone(self._naive_dates(ticks), self.zone)


@dataclass(frozen=True)
class CFTimeClock(Clock):
    """The clock of cftime's dates, such as a climate model's 360-day years. A tick is a second."""

    calendar: str = "360_day"
    has_year_zero: bool = True

    _epoch = EPOCH_YEAR

    def ticks(self, dates: Any) -> np.ndarray:
        """Return the ticks of cftime dates, as `cftime.date2num` does several times more slowly."""
        epoch = self.first_day(self._epoch, 1).toordinal()
        seconds = [
            SECONDS_A_DAY * (date.toordinal() - epoch)
            + (3600 * date.hour + 60 * date.minute + date.second + round(date.microsecond / 1e6))
            for date in dates
        ]
        return np.array(seconds, dtype=np.int64)

    def first_day(self, year: int, month: int) -> Any:
        """Return the cftime date on which a month, counted from 1, starts."""
        import cftime

        options: dict[str, Any] = {"calendar": self.calendar, "has_year_zero": self.has_year_zero}
        return cftime.datetime(year, month, 1, **options)

    def month_start(self, months: np.ndarray) -> np.ndarray:
        """Return the first tick of each of these numbered months.

        Some calendars lack the months before year 1. Those only pad a range, and get 30 days each.
        """
        existing = np.maximum(months, 0 if self.has_year_zero else 12)
        starts = [_model_month_start(self, month) for month in existing.tolist()]
        return np.array(starts, dtype=np.int64) + (months - existing) * int(30 * self.day)

    def in_years(self, ticks: np.ndarray) -> np.ndarray:
        """Return decimal years in which each month is a twelfth, so that it can be recovered."""
        months = self.months_around(ticks)
        return np.interp(ticks, self.month_start(months), months) / 12


@lru_cache(maxsize=2**16)
def _model_month_start(clock: CFTimeClock, month: int) -> int:
    """Return the first tick of a numbered month. It is cached, since cftime is slow."""
    return int(clock.ticks([clock.first_day(month // 12, month % 12 + 1)])[0])


def read_index(index: pd.Index) -> tuple[Clock, np.ndarray]:
    """Return the clock and the ticks of an index of dates, decimal years or cftime dates."""
    if isinstance(index, pd.DatetimeIndex):
        return _read_dates(index)
    day = float(SECONDS_A_DAY)
    if pd.api.types.is_numeric_dtype(index):
        clock = Clock(day, _CALENDAR_DAYS["360_day"])
        return clock, np.round(index.to_numpy(float) * clock.year).astype(np.int64)
    calendar, has_year_zero = index[0].calendar, index[0].has_year_zero
    model = CFTimeClock(day, _CALENDAR_DAYS.get(calendar, _GREGORIAN_DAYS), calendar, has_year_zero)
    return model, model.ticks(index.to_numpy())


def _read_dates(index: pd.DatetimeIndex) -> tuple[Clock, np.ndarray]:
    """Return the clock and the ticks of pandas' dates: wall time if whole days apart, else UTC."""
    # Nanoseconds run out near 1678 and 2262, and the calendar looks a year past the record.
    if index.unit == "ns" and max(-index.asi8.min(), index.asi8.max()) > 2**62:
        index = index.as_unit("us")
    day = float(np.timedelta64(1, "D") / np.timedelta64(1, index.unit))
    if index.tz is None:
        return PandasClock(day, unit=index.unit), index.asi8
    # Days stay a day apart when the clocks change; hours stay an hour apart.
    wall = index.tz_localize(None).asi8
    daily = bool((np.diff(np.sort(wall)) % int(day) == 0).all())
    return PandasClock(
        day, unit=index.unit, zone=index.tz, wall=daily
    ), wall if daily else index.asi8
