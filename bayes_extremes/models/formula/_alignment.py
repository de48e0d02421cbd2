"""A user's covariates, relabelled so that each value of a sample finds its own row."""

import calendar
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataWarning, warn
from bayes_extremes.data.samples import Sample
from bayes_extremes.data.time import (
    MonthRuns,
    YearMonths,
    by_year,
    in_calendar_periods,
    in_years,
    month_runs,
)

_REMEDY = "Label both by the same whole years, to say which row goes with which year."


def aligned(given: Any, sample: Sample, what: str) -> Any:
    """The table in the sample's own years, or else in the calendar's periods."""
    table = given.to_frame() if isinstance(given, pd.Series) else given
    if not isinstance(table, pd.DataFrame) or sample.time is None:
        return given
    runs = month_runs(table.index)
    dated = isinstance(sample.time, pd.DatetimeIndex)
    if runs is not None and not dated and not np.any(sample.time % 1):
        if runs.length == 12:
            return by_year(table, _years_of_blocks(runs, sample.months_of_year, what))
        years, into_row = np.divmod(runs.first + runs.length - sample.months_of_year.end, 12)
        season = sample.months_of_year.end - sample.months_of_year.start
        if (covering := into_row <= runs.length - season).any():
            return by_year(table[covering], years[covering])
    labels = month_runs(sample.time) if len(sample) < 2000 else None
    if labels is not None and labels.length == 12:
        if runs is not None and runs.length == 12 and runs.offset == labels.offset:
            if _labelled_alike(table.index, sample.time):
                return table
            return by_year(table, (runs.first + _months_to_label(sample.time, labels)) // 12)
        _warn_if_years_differ(sample.time, labels, runs, what)
    return in_calendar_periods(table, what, gregorian=dated)


def _labelled_alike(index: pd.Index, time: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex) and bool(time.isin(index).all())


def _months_to_label(time: pd.Index, labels: MonthRuns) -> int:
    """From the start of one of the sample's years to the month of its label."""
    return int(np.floor(12 * in_years(time[:1])[0] + 0.1)) - int(labels.first[0])


def _years_of_blocks(runs: MonthRuns, months: YearMonths, what: str) -> np.ndarray:
    """For each row, the label of the block that it shares most months with."""
    start, end, first_month = months
    if runs.may_be_mid_year and first_month != runs.offset:
        if start < 0:
            warn(
                f"The labels of {what} are at the turn of June and July, and were taken for the "
                f"middle of the calendar years in which the sample's years end. {_REMEDY}",
                DataWarning,
            )
        return runs.label_years
    offset = runs.offset

    def shared(years_later: int) -> int:
        """The months that a row shares with the block labelled so many years after its start."""
        return min(offset + 12, end + 12 * years_later) - max(offset, start + 12 * years_later)

    later = 1 if offset and shared(1) > shared(0) else 0
    # Calendar years go with the blocks that end in them, as whole numbers do.
    if shared(later) < (end - start if offset else (end - start) / 2):
        example = int(runs.first[0] // 12)
        warn(
            f"The years of {what} start in {calendar.month_name[offset + 1]}, and the sample's in "
            f"{calendar.month_name[start % 12 + 1]} as far as is known. The row that starts in "
            f"{example} was taken for the sample's {example + later}, and so on. {_REMEDY}",
            DataWarning,
        )
    return runs.first // 12 + later


def _warn_if_years_differ(
    time: pd.Index, labels: MonthRuns, runs: MonthRuns | None, what: str
) -> None:
    """A year that is labelled by its first day may lie mostly in the next calendar year."""
    starts_late = labels.offset > 6 and _months_to_label(time, labels) == 0
    if starts_late and (runs is None or (runs.length == 12 and not runs.offset)):
        warn(
            f"The sample's years are labelled 1 {calendar.month_name[labels.offset + 1]}, and each "
            f"was given the row of {what} for that day, though most of it lies in the next "
            f"calendar year. {_REMEDY}",
            DataWarning,
        )
