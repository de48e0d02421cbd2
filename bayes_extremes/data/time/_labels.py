"""The period that each label of a table stands for.

pandas and xarray label a water year by its first day or its last, and models label a year or a
month by its middle. A `Lookup` knows only the calendar's own periods, so other tables are written
in those.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataWarning, warn
from bayes_extremes.data.time._stamps import as_time

_JULY = 6
_SUNDAY = 6


class YearMonths(NamedTuple):
    """The months of a sample's year, counted from January of the year that it is labelled by."""

    start: int = 0
    end: int = 12
    """These two are of its season, if it has one."""
    first_month: int = 0
    """The month of the calendar, from 0, in which the whole year starts."""


class MonthRuns(NamedTuple):
    """Rows that each stand for some whole months, numbered ``12 * year + month - 1``."""

    first: np.ndarray
    length: int
    label_years: np.ndarray
    """The calendar year of each row's label."""

    @property
    def offset(self) -> int:
        """The months by which the rows are out of step with the calendar."""
        return int(self.first[0] % self.length)

    @property
    def may_be_mid_year(self) -> bool:
        """1 July and 30 June are the middle of a year as often as the edge of one."""
        return self.length == 12 and self.offset == _JULY


def month_runs(index: pd.Index) -> MonthRuns | None:
    """None for whole years, and for labels that are not a month, a season or a year apart."""
    if len(index) < 2 or index.dtype.kind in "iu":
        return None
    labels: Any = (
        xr.CFTimeIndex(index) if hasattr(index[0], "calendar") else as_time(index, len(index))
    )
    if pd.api.types.is_numeric_dtype(labels):
        return _of_decimal_years(labels.to_numpy(float))
    months = np.asarray(12 * labels.year + labels.month - 1, dtype=int)
    if (length := _length_of(months)) is None:
        return None
    days = np.asarray(labels.day)
    if length == 1 or (days == 1).all():
        return MonthRuns(months, length, months // 12)
    if (days == labels.days_in_month).all():
        return MonthRuns(months - length + 1, length, months // 12)
    if length == 3 and (np.abs(days - 15) <= 5).all():
        return MonthRuns(months - 1, length, months // 12)
    return MonthRuns(months - months % length, length, months // 12)


def _length_of(months: np.ndarray) -> int | None:
    steps = np.diff(np.sort(months))
    length = int(steps.min())
    return length if length in (1, 3, 6, 12) and not (steps % length).any() else None


def _of_decimal_years(years: np.ndarray) -> MonthRuns | None:
    if not (years % 1).any():
        return None
    # A real month starts up to two days before its twelfth of the year does.
    months = np.floor(12 * years + 0.1).astype(int)
    if (length := _length_of(months)) is None:
        return None
    within_period = 12 * years % length / length
    in_the_middle = length > 1 and (np.abs(within_period - 0.5) < 0.06).all()
    return MonthRuns(months - months % length if in_the_middle else months, length, months // 12)


def by_year(table: pd.DataFrame, years: np.ndarray) -> pd.DataFrame:
    return table.set_axis(pd.Index(years, name="year"))


def in_calendar_periods(table: pd.DataFrame, what: str, gregorian: bool) -> pd.DataFrame:
    """The table with a row for each calendar year or month, if its own periods are others.

    `gregorian` says whether it will be read at real dates, or in years of twelve equal months.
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
        return by_year(table, runs.label_years)
    if runs.length == 12 and not runs.offset:
        return table if dated else by_year(table, runs.first // 12)
    if dated and gregorian and runs.length in (1, 3) and not runs.offset:
        return table
    months = (runs.first[:, None] + np.arange(runs.length)).ravel()
    labels = (months - 12 * 1970).astype("datetime64[M]").astype("datetime64[s]")
    repeated = table.iloc[np.repeat(np.arange(len(table)), runs.length)]
    return repeated.set_axis(pd.Index(labels if gregorian else months / 12, name="time"))


def _weeks_from_monday(table: pd.DataFrame) -> pd.DataFrame:
    """pandas labels a week by the Sunday on which it ends."""
    index = table.index
    if (
        isinstance(index, pd.DatetimeIndex)
        and len(index) > 1
        and (index.day_of_week == _SUNDAY).all()
    ):
        days = index.tz_localize(None).normalize()
        if np.diff(days.sort_values()).min() == np.timedelta64(7, "D"):
            return table.set_axis(days - pd.Timedelta(days=6))
    return table
