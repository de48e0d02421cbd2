"""Taking block maxima or peaks from a whole record, and working out its time observed."""

from bayes_extremes.data.extraction._maxima import block_largest, block_maxima
from bayes_extremes.data.extraction._peaks import (
    cluster_starts,
    decluster_by_runs,
    decluster_greedily,
    first_largest,
    peaks_over_threshold,
)
from bayes_extremes.data.extraction._record import Record
from bayes_extremes.data.extraction._series import TickedSeries, as_record, read_ticks
from bayes_extremes.data.extraction._time_observed import CalendarPeriod, concatenated_ranges

__all__ = [
    "CalendarPeriod",
    "Record",
    "TickedSeries",
    "as_record",
    "block_largest",
    "block_maxima",
    "cluster_starts",
    "concatenated_ranges",
    "decluster_by_runs",
    "decluster_greedily",
    "first_largest",
    "peaks_over_threshold",
    "read_ticks",
]
