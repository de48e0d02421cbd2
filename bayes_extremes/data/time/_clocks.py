"""Kinds of time stamp, as whole ticks with a calendar.

Months are numbered ``12 * year + month - 1``.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, option, worded


def give_dates() -> str:
    """The remedy for values that have none."""
    return worded(
        "Give a Series indexed by date",
        grid="Give the data a coordinate of dates",
        command="Name the column of dates with --time",
    )


@dataclass(frozen=True)
class Clock:
    """A calendar of twelve equal months, which is all that years given as numbers have."""

    day: float
    """In ticks."""
    days_a_year: float = 365.2425

    dated = True

    @property
    def year(self) -> float:
        return self.day * self.days_a_year

    @property
    def monday(self) -> int:
        """A tick at which a week starts."""
        return 0

    def month_start(self, months: np.ndarray) -> np.ndarray:
        return np.ceil(months * (self.year / 12) - 1e-3).astype(np.int64)

    def months_around(self, ticks: np.ndarray) -> np.ndarray:
        """Consecutive months, from over a year before the sorted ticks to over a year after."""
        first, last = (int(12 * (self._epoch + tick / self.year)) for tick in ticks[[0, -1]])
        return np.arange(first - 14, last + 16)

    @property
    def _epoch(self) -> int:
        return 0

    def month_of(self, ticks: np.ndarray) -> np.ndarray:
        """For sorted ticks."""
        months = self.months_around(ticks)
        return months[np.searchsorted(self.month_start(months), ticks, side="right") - 1]

    def in_years(self, ticks: np.ndarray) -> np.ndarray:
        """For sorted ticks: the year, plus the part of it that has passed."""
        months = self.months_around(ticks)
        januaries = months[months % 12 == 0]
        return np.interp(ticks, self.month_start(januaries), januaries // 12)

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        """What a sample shows as its time."""
        return pd.Index(self.in_years(ticks) if len(ticks) else np.zeros(0), name="year")


@dataclass(frozen=True)
class RowClock(Clock):
    """A tick for each row, of which a known or an unknown number make a year."""

    per_year: float | None = None

    dated = False

    @property
    def year(self) -> float:
        if self.per_year is None:
            raise DataError(
                f"These values have no dates, so the length of a year is unknown. {give_dates()}, "
                f"or {option('per_year')}, the number of values in a year."
            )
        return self.per_year

    def in_years(self, ticks: np.ndarray) -> np.ndarray:
        return ticks / self.year

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        return pd.Index(ticks, name="row") if self.per_year is None else super().stamps(ticks)


@dataclass(frozen=True)
class Dates(Clock):
    """pandas' dates. Ticks count UTC, or the wall clock if `wall`; the calendar is local."""

    unit: Any = "s"
    zone: Any = None
    wall: bool = True

    _epoch = 1970

    @property
    def monday(self) -> int:
        return int(4 * self.day)

    def month_start(self, months: np.ndarray) -> np.ndarray:
        starts = (months - 12 * 1970).astype("datetime64[M]").astype(f"datetime64[{self.unit}]")
        return self.from_wall(starts.view(np.int64))

    def _dates(self, ticks: np.ndarray) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(ticks.view(f"datetime64[{self.unit}]"), name="time")

    def _localised(self, ticks: np.ndarray) -> pd.DatetimeIndex:
        first = np.ones(len(ticks), dtype=bool)
        return self._dates(ticks).tz_localize(
            self.zone, ambiguous=first, nonexistent="shift_forward"
        )

    def from_wall(self, ticks: np.ndarray) -> np.ndarray:
        """The ticks at which the local clock shows these."""
        return ticks if self.wall else self._localised(ticks).asi8

    def to_wall(self, ticks: np.ndarray) -> np.ndarray:
        """What the local clock shows at these ticks."""
        return ticks if self.wall else self.stamps(ticks).tz_localize(None).asi8

    def stamps(self, ticks: np.ndarray) -> pd.Index:
        if self.wall:
            return self._localised(ticks)
        return self._dates(ticks).tz_localize("UTC").tz_convert(self.zone)


@dataclass(frozen=True)
class ModelDates(Clock):
    """cftime's dates, in seconds."""

    calendar: str = "360_day"
    has_year_zero: bool = True

    _epoch = 1970

    def ticks(self, dates: Any) -> np.ndarray:
        import cftime

        # This is date2num, which takes several times as long.
        options: dict[str, Any] = {"calendar": self.calendar, "has_year_zero": self.has_year_zero}
        epoch = cftime.datetime(self._epoch, 1, 1, **options).toordinal()
        seconds = [
            86400 * (date.toordinal() - epoch)
            + (3600 * date.hour + 60 * date.minute + date.second + round(date.microsecond / 1e6))
            for date in dates
        ]
        return np.array(seconds, dtype=np.int64)

    def month_start(self, months: np.ndarray) -> np.ndarray:
        # The months before year 1 only pad the range, and some calendars lack them.
        known = np.maximum(months, 0 if self.has_year_zero else 12)
        starts = np.array([_month_start(self, month) for month in known.tolist()], dtype=np.int64)
        return starts + (months - known) * int(30 * self.day)

    def in_years(self, ticks: np.ndarray) -> np.ndarray:
        """Each month is a twelfth, as in all years given as numbers, so that it can be told."""
        months = self.months_around(ticks)
        return np.interp(ticks, self.month_start(months), months) / 12


@lru_cache(maxsize=2**16)
def _month_start(clock: ModelDates, month: int) -> int:
    import cftime

    options: dict[str, Any] = {"calendar": clock.calendar, "has_year_zero": clock.has_year_zero}
    return int(clock.ticks([cftime.datetime(month // 12, month % 12 + 1, 1, **options)])[0])


_DAYS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}


def read_index(index: pd.Index) -> tuple[Clock, np.ndarray]:
    """The clock and the ticks of an index of dates or years."""
    if isinstance(index, pd.DatetimeIndex):
        return _read_dates(index)
    if pd.api.types.is_numeric_dtype(index):
        clock = Clock(86400.0, 360.0)
        return clock, np.round(index.to_numpy(float) * clock.year).astype(np.int64)
    first = index[0]
    model = ModelDates(
        86400.0, _DAYS.get(first.calendar, 365.2425), first.calendar, first.has_year_zero
    )
    return model, model.ticks(index.to_numpy())


def _read_dates(index: pd.DatetimeIndex) -> tuple[Clock, np.ndarray]:
    # Nanoseconds run out near 1678 and 2262, and the calendar looks a year past the record.
    if index.unit == "ns" and max(-index.asi8.min(), index.asi8.max()) > 2**62:
        index = index.as_unit("us")
    day = float(np.timedelta64(1, "D") / np.timedelta64(1, index.unit))
    if index.tz is None:
        return Dates(day, unit=index.unit), index.asi8
    # Days stay a day apart when the clocks change; hours stay an hour apart.
    wall = index.tz_localize(None).asi8
    daily = bool((np.diff(np.sort(wall)) % int(day) == 0).all())
    return Dates(day, unit=index.unit, zone=index.tz, wall=daily), wall if daily else index.asi8
