"""Putting a table on the clock of the times at which it is read.

A `TimeLookup` compares local times. That is right if a table and a record share their time zone and
calendar, and `matched_to` rewrites a table that does not. Stamps with a zone are instants, and are
matched as instants. Dates are matched as dates. Where only one side has a zone, both are taken to
be on one clock, with a warning if the hour matters.
"""

from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, warn, worded
from bayes_extremes.data.time._clocks import SECONDS_A_DAY, read_index
from bayes_extremes.data.time._stamps import as_time
from bayes_extremes.data.time._tables import (
    in_calendar_periods,
    month_runs,
    periods_of_dates,
    usual_step,
)
from bayes_extremes.data.time._zones import (
    are_midnights,
    clocks_agree,
    in_zone,
    with_zone,
    zone_of,
)

# The least number of days in a day that lacks an hour, and in a month.
_SHORTEST_DAY, _SHORTEST_MONTH = 23 / 24, 28
# pandas counts weekdays from Monday, which is 0.
_TUESDAY_TO_SATURDAY = range(1, 6)


def matched_to(table: pd.DataFrame, times: pd.Index, what: str) -> pd.DataFrame:
    """Rewrite a table so that a `TimeLookup` of it finds the right row for each of `times`.

    `what` names the table in messages. A table that needs no change is returned itself.
    """
    table = _in_calendar_of(with_whole_days(table, times, what), times, what)
    _warn_if_weeks_may_end_at_labels(table.index, times, what)
    relabelled = in_calendar_periods(table, what, isinstance(times, pd.DatetimeIndex))
    return on_clock_of(relabelled, zone_of(table.index), times, what)


def with_whole_days(table: pd.DataFrame, times: pd.Index, what: str) -> pd.DataFrame:
    """Return a table of zoned days, months or years in the zone in which its labels are midnights.

    ``tz_convert`` turns 1 February in UTC into the evening of 31 January in New York, and the row
    still stands for February. The table's own zone is tried, then that of `times`, and then UTC.
    """
    index = table.index
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None and not are_midnights(index):
        for zone in filter(None, (zone_of(times), "UTC")):
            if are_midnights(converted := index.tz_convert(zone)):
                return table.set_axis(converted)
        if _may_start_months_elsewhere(index) and not times.isin(index).all():
            warn(
                f"The labels of {what} are on the last day of a month, as {index[0]} is, and each "
                "was taken to end its period. In a zone further east they may start the next one. "
                "Convert the table to the zone in which its labels are midnights, with tz_convert, "
                "or index it by periods.",
                DataWarning,
            )
            return table.set_axis(with_zone(index.tz_localize(None).normalize(), index.tz))
    return table


def _may_start_months_elsewhere(index: pd.DatetimeIndex) -> bool:
    """Return whether all stamps are on a month's last day, at a time that is midnight somewhere."""
    is_whole_quarter_hour = (index.minute % 15 == 0) & (index.second == 0)
    return len(index) > 1 and bool((index.is_month_end & is_whole_quarter_hour).all())


def on_clock_of(table: pd.DataFrame, zone: Any, times: pd.Index, what: str) -> pd.DataFrame:
    """Move a table whose rows are periods of the calendar in `zone` to the zone of `times`."""
    if not isinstance(times, pd.DatetimeIndex) or not len(table):
        return table
    index = table.index
    is_interval = isinstance(index, pd.IntervalIndex)
    labels = index.left if isinstance(index, pd.IntervalIndex) else index
    if zone is None and times.tz is None:
        return table
    if not isinstance(labels := as_time(labels, len(labels)), pd.DatetimeIndex):
        return table
    days = usual_step(labels) / np.timedelta64(1, "D")
    if zone is None or times.tz is None:
        if days < _SHORTEST_DAY:
            _warn_of_one_zone(what, zone, times.tz)
        return table
    if is_interval or days < _SHORTEST_DAY:
        return table.set_axis(in_zone(index if is_interval else labels, times.tz))

    labels = with_zone(labels, zone) if labels.tz is None else labels
    if clocks_agree(labels, times.tz) and clocks_agree(times, zone):
        return table
    if are_midnights(times):
        if days < _SHORTEST_MONTH:
            warn(
                f"The days of {what} are those of {zone}, and the record's are those of "
                f"{times.tz}. They cover other hours, and were matched by date. "
                + worded("Say so with tz_localize(None) on either.", command="Check that."),
                DataWarning,
            )
        return table
    converted = labels.tz_convert(times.tz)
    # A daily record with the table's own stamps has its days cut as the table's will then be.
    has_same_days = round(days) == 1 and times.isin(converted).all()
    if has_same_days and converted.tz_localize(None).normalize().is_unique:
        return table.set_axis(converted)
    starts, ends = (with_zone(edges, zone) for edges in periods_of_dates(labels.tz_localize(None)))
    periods = pd.IntervalIndex.from_arrays(starts, ends, closed="left", name="time")
    return table.set_axis(in_zone(periods, times.tz))


def _warn_of_one_zone(what: str, table_zone: Any, record_zone: Any) -> None:
    """Warn that hours were matched by their labels, since only one side says what they mean."""
    zoned, naive = (what, "the record") if record_zone is None else ("the record", what)
    remedy = worded(
        "Give both a zone, with tz_localize.", command="Write the offset from UTC in both files."
    )
    warn(
        f"The times of {naive} have no time zone, and were taken to be in that of {zoned}, "
        f"{table_zone or record_zone}. In another, each value gets the row of another hour. "
        f"{remedy}",
        DataWarning,
    )


def _warn_if_weeks_may_end_at_labels(index: pd.Index, times: pd.Index, what: str) -> None:
    """Warn of weeks such as ``"W-WED"``: ``resample`` labels them by their last day."""
    week = index.freq if isinstance(index, pd.DatetimeIndex) else None
    if not isinstance(week, pd.offsets.Week) or week.weekday not in _TUESDAY_TO_SATURDAY:
        return
    if not times.isin(index).all():
        warn(
            f"Each label of {what} was taken for the first day of its week, but resample labels a "
            f"week by its last. If they are last days, index the table by to_period"
            f"({week.freqstr!r}); if first days, by to_period('7D').",
            DataWarning,
        )


def _in_calendar_of(table: pd.DataFrame, times: pd.Index, what: str) -> pd.DataFrame:
    """Match the days of real and model calendars. Months and years are alike in all of them."""
    index, has_dates = table.index, isinstance(times, pd.DatetimeIndex)
    if len(index) < 2 or index.dtype.kind in "iuf" or isinstance(index, pd.IntervalIndex):
        return table
    if month_runs(index) is not None:
        return table
    if hasattr(index[0], "calendar"):
        return table.set_axis(_real_dates(index, what) if has_dates else _model_periods(index))
    if has_dates or not (times.to_numpy() % 1).any():
        return table
    labels, month = as_time(index, len(index)), np.timedelta64(_SHORTEST_MONTH, "D")
    if isinstance(labels, pd.DatetimeIndex) and usual_step(labels) < month:
        warn(
            f"The rows of {what} have real dates, and the record has decimal years or cftime's "
            "dates. They were matched by the share of the year, which for cftime's dates can be "
            "over two days off. Index both in the same way.",
            DataWarning,
        )
    return table


def _real_dates(index: pd.Index, what: str) -> pd.Index:
    """Return the real dates that are written as these cftime dates are."""
    try:
        stamps = np.array([date.isoformat() for date in index], dtype="datetime64[us]")
    except ValueError as error:
        raise DataError(
            f"The rows of {what} are in the calendar {index[0].calendar}, which has days that the "
            "record's real dates lack. Give the table a row a month, or convert its calendar."
        ) from error
    return pd.DatetimeIndex(stamps, name=index.name)


def _model_periods(index: pd.Index) -> pd.Index:
    """Return the day or the step that each cftime date stands for, in decimal years.

    In those years each month is a twelfth, so days differ in length and their ends must be given.
    """
    clock, ticks = read_index(index)
    step = round(float(np.median(np.diff(np.sort(ticks)))))
    if not 0 < step < _SHORTEST_MONTH * SECONDS_A_DAY:
        return index
    if step == SECONDS_A_DAY:
        ticks = ticks - ticks % SECONDS_A_DAY
    order = np.argsort(ticks)
    starts, ends = (
        clock.in_years(edges[order])[np.argsort(order)] for edges in (ticks, ticks + step)
    )
    return pd.IntervalIndex.from_arrays(starts, ends, closed="left", name="year")
