"""Tables indexed by time, such as covariates and thresholds that vary.

A `TimeLookup` finds the row that holds at a given time. It knows only the calendar's own years,
quarters, months and days. But pandas and xarray label a water year by its first day or its last,
and climate models label a year or a month by its middle. So `month_runs` works out which months
each label stands for, and `in_calendar_periods` rewrites such a table before it is looked up.
A table that is indexed by intervals states each row's period itself.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, DataWarning, as_ranges, warn
from bayes_extremes.data.time._clocks import EPOCH_YEAR
from bayes_extremes.data.time._stamps import (
    as_time,
    first_month_of_periods,
    in_years,
    period_months,
)

YEAR_TOLERANCE = 1e-9
"""Added to a decimal year, this keeps floating-point error from putting it in the period before."""

# The year, the quarter, the month and the day, each as a number of NumPy's units, and with the
# least and the greatest median step, in days, that implies it.
_PERIODS = (("Y", 1, 300, np.inf), ("M", 3, 88, 93), ("M", 1, 27, 32), ("D", 1, 0.99, 1.01))
_HOURS_IN_SHORTEST_DAY = 23
# No zone's year starts this many years, which is two days, after another's.
_ALL_ZONES_IN_YEAR = 2 / 365
# Steps differ, as months do, so a gap between rows of less than this share of a step is no gap.
_STEP_SLACK = 0.1
# A table varies within a period if its rows last less than this share of it. That takes in two
# rows to the period, and leaves out one row that is a little short.
_WITHIN_PERIOD = 0.6
# A message lists at most this many years, or ranges of years, to stay readable.
_MOST_LISTED = 12
# Months and weekdays are counted from 0, which is January and Monday.
_JULY = 6
_SUNDAY = 6


@dataclass(frozen=True, eq=False)
class TimeLookup:
    """A table in which each row holds for the year, quarter, month or step that its label is in."""

    table: pd.DataFrame
    starts: np.ndarray
    """The start of each row's period in decimal years, in order. `ends` has their ends."""
    ends: np.ndarray

    @classmethod
    def of(cls, given: pd.DataFrame, what: str) -> "TimeLookup":
        """Sort a table by time and find each row's period. `what` names the table in errors."""
        if not len(given.index):
            raise DataError(f"There are no rows in {what}.")
        if not isinstance(given.index, pd.IntervalIndex):
            given = given.set_axis(as_time(given.index, len(given.index)))
        table = given.sort_index()
        index = table.index
        if isinstance(index, pd.IntervalIndex):
            if index.closed != "left":
                raise DataError(
                    f"The intervals of {what} must hold their starts and not their ends. Make "
                    "them with closed='left'."
                )
            starts, ends = (in_years(as_time(x, len(x))) for x in (index.left, index.right))
        elif isinstance(index, pd.DatetimeIndex):
            starts, ends = _periods_in_years(index)
        else:
            starts = index.to_numpy(float)
            whole_years = (starts % 1 == 0).all()
            ends = starts + (1.0 if whole_years or len(starts) < 2 else np.median(np.diff(starts)))
        if (repeated := np.flatnonzero(np.diff(starts) == 0)).size:
            raise DataError(f"There are two rows for {index[repeated[0]]} in {what}. Keep one.")
        return cls(table, starts, ends)

    @property
    def step(self) -> float:
        """The median length of a row's period, in years."""
        return float(np.median(self.ends - self.starts))

    @cached_property
    def time_between_changes(self) -> float:
        """The median time, in years, for which the values stay the same.

        It is longer than the `step` if a row is repeated for each of its months.
        """
        hashes = pd.util.hash_pandas_object(self.table, index=False).to_numpy()
        changes = np.append(0, np.flatnonzero(hashes[1:] != hashes[:-1]) + 1)
        return float(np.median(np.add.reduceat(self.ends - self.starts, changes)))

    def changes_within(self, years: float) -> bool:
        """Return whether the values usually change within a period of this many years."""
        limit = _WITHIN_PERIOD * years
        return self.step < limit and self.time_between_changes < limit

    def within_years(self, times: np.ndarray) -> np.ndarray:
        """Move each whole year among `times` into its row, which may start in another zone."""
        if not isinstance(self.table.index, pd.IntervalIndex) or self.step < _WITHIN_PERIOD:
            return times
        return np.where(times % 1 == 0, times + _ALL_ZONES_IN_YEAR, times)

    def get(self, column: Any, years: np.ndarray) -> np.ndarray:
        """Return a column's values at these decimal years, with NaN or None where it has none."""
        years = years + YEAR_TOLERANCE
        rows = np.searchsorted(self.starts, years, side="right") - 1
        slack = _STEP_SLACK * self.step
        adjoining_the_next = np.flatnonzero(self.starts[1:] < self.ends[:-1] + slack)
        ends = self.ends[rows] + np.where(np.isin(rows, adjoining_the_next), slack, 0.0)
        series = self.table[column]
        numeric = pd.api.types.is_numeric_dtype(series)
        values = series.to_numpy(float, na_value=np.nan) if numeric else series.to_numpy(object)
        return np.where((rows >= 0) & (years < ends), values[rows], np.nan)

    def require(
        self,
        column: Any,
        years: np.ndarray,
        what: str,
        remedy: str = "Fill it in, or cut those years from the record.",
    ) -> np.ndarray:
        """Return a column's values at these decimal years, or raise if any is missing."""
        values = self.get(column, years)
        missing = ~np.isfinite(values) if values.dtype.kind == "f" else pd.isna(values)
        if missing.any():
            first, last = np.floor([self.starts[0], self.starts[-1]])
            if first == 0 and years.min() > last:
                remedy = "Index the table by year or by date, as set_index('year') does."
            raise DataError(
                f"{what} is missing in {list_years(years[missing])}; its rows are labelled "
                f"{first:.0f} to {last:.0f}. {remedy}"
            )
        return values


def _periods_in_years(index: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and the end, in decimal years, of the period that each date stands for."""
    step = usual_step(index)
    starts, ends = periods_of_dates(index.tz_localize(None))
    if index.tz is None or step >= np.timedelta64(_HOURS_IN_SHORTEST_DAY, "h"):
        return in_years(starts), in_years(ends)
    # When the clocks change, the next row is a step later either in real time or on the clock.
    return in_years(index), np.maximum(in_years(index + step), in_years(ends))


def usual_step(index: pd.DatetimeIndex) -> np.timedelta64:
    """Return the median time between dates on their local clock. One date stands for a year."""
    if len(index) < 2:
        return np.timedelta64(365, "D")
    return np.median(np.diff(np.sort(index.tz_localize(None).to_numpy())))


def periods_of_dates(index: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """Return the start and the end of the period that each date without a zone stands for."""
    # Nanoseconds run out in 2262, and a period may end after the last date.
    stamps, step = index.to_numpy().astype("datetime64[us]"), usual_step(index)
    for unit, length, shortest, longest in _PERIODS:
        if shortest <= step / np.timedelta64(1, "D") <= longest:
            first = stamps.astype(f"datetime64[{unit}]").astype(np.int64) // length * length
            edges = np.array([first, first + length]).astype(f"datetime64[{unit}]")
            starts, ends = edges.astype("datetime64[us]")
            return pd.DatetimeIndex(starts), pd.DatetimeIndex(ends)
    return pd.DatetimeIndex(stamps), pd.DatetimeIndex(stamps + step.astype("timedelta64[us]"))


def list_years(times: np.ndarray) -> str:
    """List the years of these times for a message: one by one if they are few, else as ranges."""
    years = np.unique(np.floor(times + YEAR_TOLERANCE)).astype(int)
    if len(years) <= _MOST_LISTED:
        return ", ".join(map(str, years))
    ranges = as_ranges(years)
    return ", ".join(ranges[:_MOST_LISTED]) + (" and later" if len(ranges) > _MOST_LISTED else "")


class YearMonths(NamedTuple):
    """The place of a sample's years in the calendar.

    The year, or its season, covers the months from `start` up to but not including `end`. They are
    counted from January of the year that labels it, so a water year from October has -3 and 9.
    """

    start: int = 0
    end: int = 12
    first_month: int = 0
    """The month of the calendar, from 0, in which the whole year starts."""


def year_months(time: Any) -> YearMonths:
    """Return the months that the years of a user's times cover, as far as the times state them."""
    index = time if isinstance(time, pd.Index) or time is None else pd.Index(time)
    first_month = first_month_of_periods(index)
    return YearMonths(first_month - 12, first_month, first_month) if first_month else YearMonths()


def year_labels(time: pd.Index, months: YearMonths) -> np.ndarray:
    """Return the label of the sample's year in which each date lies. Numbers name their own."""
    if not isinstance(time, pd.DatetimeIndex):
        return np.floor(in_years(time))
    start_of_year = months.start - (months.start - months.first_month) % 12
    return np.asarray(12 * time.year + time.month - 1 - start_of_year, dtype=float) // 12


class MonthRuns(NamedTuple):
    """The whole months that each row of a table stands for."""

    first: np.ndarray
    """Each row's first month, numbered ``12 * year + month - 1``."""
    length: int
    """The number of months in a row: 1, 3, 6 or 12."""
    label_years: np.ndarray
    """The calendar year of each row's label. That of a period is the year in which it ends."""
    stated: bool = False
    """Whether the labels are periods, which state their months."""

    @property
    def offset(self) -> int:
        """The months by which the rows are out of step with the calendar."""
        return int(self.first[0] % self.length)

    @property
    def may_be_mid_year(self) -> bool:
        """Whether the labels are 1 July or 30 June, as often a year's middle as its edge."""
        return self.length == 12 and self.offset == _JULY and not self.stated


def month_runs(index: pd.Index) -> MonthRuns | None:
    """Work out which months each label of a table stands for.

    A label on the first day of a month starts its period, and one on the last day ends it. A
    quarter may be labelled by its middle. Any other label stands for the calendar's period that it
    is in. The result is None for whole years, and for labels that are not 1, 3, 6 or 12 months
    apart. A period stands for its own months, unless the periods are only a month of each year.
    """
    if isinstance(index, pd.PeriodIndex) and len(index) and not index.hasnans:
        first, stated = period_months(index)
        if stated == 12 or (len(index) > 1 and stated == _months_apart(first)):
            return MonthRuns(first, stated, (first + stated - 1) // 12, stated=True)
    if len(index) < 2 or index.dtype.kind in "iu" or isinstance(index, pd.IntervalIndex):
        return None
    labels: Any = (
        xr.CFTimeIndex(index) if hasattr(index[0], "calendar") else as_time(index, len(index))
    )
    if pd.api.types.is_numeric_dtype(labels):
        return _month_runs_of_decimal_years(labels.to_numpy(float))
    months = np.asarray(12 * labels.year + labels.month - 1, dtype=int)
    if (length := _months_apart(months)) is None:
        return None
    days = np.asarray(labels.day)
    if length == 1 or (days == 1).all():
        first = months
    elif (days == labels.days_in_month).all():
        first = months - length + 1
    elif length == 3 and (np.abs(days - 15) <= 5).all():
        first = months - 1
    else:
        first = months - months % length
    return MonthRuns(first, length, months // 12)


def _month_runs_of_decimal_years(years: np.ndarray) -> MonthRuns | None:
    """Take each label for the start of its period, unless all lie mid-way in the calendar's."""
    if not (years % 1).any():
        return None
    # A real month starts up to two days before its twelfth of the year does.
    months = np.floor(12 * years + 0.1).astype(int)
    if (length := _months_apart(months)) is None:
        return None
    within_period = 12 * years % length / length
    # The margin takes in any label from mid-June to mid-July as the middle of a year.
    in_the_middle = length > 1 and (np.abs(within_period - 0.5) < 0.06).all()
    return MonthRuns(months - months % length if in_the_middle else months, length, months // 12)


def _months_apart(months: np.ndarray) -> int | None:
    """Return the step between numbered months if it is 1, 3, 6 or 12. Rows may be missing."""
    steps = np.diff(np.sort(months))
    length = int(steps.min())
    return length if length in (1, 3, 6, 12) and not (steps % length).any() else None


def in_calendar_periods(table: pd.DataFrame, what: str, gregorian: bool) -> pd.DataFrame:
    """Rewrite a table in calendar years or months, if its rows stand for other periods.

    `gregorian` says whether it will be read at real dates, or in years of twelve equal months.
    `what` names it in a warning. A table that needs no change is returned itself.
    """
    runs = month_runs(table.index)
    if runs is None:
        return _weeks_from_monday(table)
    dated = isinstance(table.index, pd.DatetimeIndex)
    if runs.may_be_mid_year:
        warn(
            f"The labels of {what} are at the turn of June and July, and were taken for the middle "
            "of calendar years. Label the rows by whole years to say so. If a row is a year from "
            "July to June, repeat it for each of its months.",
            DataWarning,
        )
        return indexed_by_year(table, runs.label_years)
    if runs.length == 12 and not runs.offset:
        return table if dated else indexed_by_year(table, runs.first // 12)
    if dated and gregorian and runs.length in (1, 3) and not runs.offset:
        return table
    months = (runs.first[:, None] + np.arange(runs.length)).ravel()
    dates = (months - 12 * EPOCH_YEAR).astype("datetime64[M]").astype("datetime64[s]")
    repeated = table.iloc[np.repeat(np.arange(len(table)), runs.length)]
    return repeated.set_axis(pd.Index(dates if gregorian else months / 12, name="time"))


def indexed_by_year(table: pd.DataFrame, years: np.ndarray) -> pd.DataFrame:
    """Return the table with these whole years as its index."""
    return table.set_axis(pd.Index(years, name="year"))


def _weeks_from_monday(table: pd.DataFrame) -> pd.DataFrame:
    """Relabel a weekly table by Mondays, since pandas labels a week by the Sunday that ends it."""
    index = table.index
    if isinstance(index, pd.PeriodIndex) and index.freqstr == "W-SAT":
        # These weeks start on Sundays, so their first days would later be taken for their last.
        starts, ends = index.to_timestamp(), (index + 1).to_timestamp()
        return table.set_axis(pd.IntervalIndex.from_arrays(starts, ends, closed="left"))
    if (
        isinstance(index, pd.DatetimeIndex)
        and len(index) > 1
        and (index.day_of_week == _SUNDAY).all()
    ):
        days = index.tz_localize(None).normalize()
        if np.diff(days.sort_values()).min() == np.timedelta64(7, "D"):
            return table.set_axis(days - pd.Timedelta(days=6))
    return table
