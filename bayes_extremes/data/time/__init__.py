"""Time stamps, calendars, and values looked up by time."""

from bayes_extremes.data.time._cf import decode_cf, is_cf_time
from bayes_extremes.data.time._clocks import Clock, Dates, RowClock, give_dates, read_index
from bayes_extremes.data.time._encoding import decode_table, decode_time, encode_table, encode_time
from bayes_extremes.data.time._labels import (
    MonthRuns,
    YearMonths,
    by_year,
    in_calendar_periods,
    month_runs,
)
from bayes_extremes.data.time._lookup import Lookup, list_years
from bayes_extremes.data.time._stamps import (
    as_time,
    in_years,
    index_of,
    is_record,
    month_edges,
    time_of,
)
from bayes_extremes.data.time._stray import stray_times

__all__ = [
    "Clock",
    "Dates",
    "Lookup",
    "MonthRuns",
    "RowClock",
    "YearMonths",
    "as_time",
    "by_year",
    "decode_cf",
    "decode_table",
    "decode_time",
    "encode_table",
    "encode_time",
    "give_dates",
    "in_calendar_periods",
    "in_years",
    "index_of",
    "is_cf_time",
    "is_record",
    "list_years",
    "month_edges",
    "month_runs",
    "read_index",
    "stray_times",
    "time_of",
]
