"""Time stamps, calendars, and values looked up by time."""

from bayes_extremes.data.time._clocks import Clock, Dates, RowClock, read_index
from bayes_extremes.data.time._encoding import decode_table, decode_time, encode_table, encode_time
from bayes_extremes.data.time._labels import MonthRuns, by_year, in_calendar_periods, month_runs
from bayes_extremes.data.time._lookup import Lookup, list_years
from bayes_extremes.data.time._stamps import as_time, in_years, is_record, time_of

__all__ = [
    "Clock",
    "Dates",
    "Lookup",
    "MonthRuns",
    "RowClock",
    "as_time",
    "by_year",
    "decode_table",
    "decode_time",
    "encode_table",
    "encode_time",
    "in_calendar_periods",
    "in_years",
    "is_record",
    "list_years",
    "month_runs",
    "read_index",
    "time_of",
]
