"""Taking block maxima or peaks from a whole record, and working out its time observed."""

from bayes_extremes.data.extraction._maxima import block_largest, block_maxima
from bayes_extremes.data.extraction._peaks import (
    by_runs,
    cluster_starts,
    first_largest,
    greedy,
    peaks_over_threshold,
)
from bayes_extremes.data.extraction._record import Record
from bayes_extremes.data.extraction._series import Timed, as_record, timed
from bayes_extremes.data.extraction._time_observed import Period, ranges

__all__ = [
    "Period",
    "Record",
    "Timed",
    "as_record",
    "block_largest",
    "block_maxima",
    "by_runs",
    "cluster_starts",
    "first_largest",
    "greedy",
    "peaks_over_threshold",
    "ranges",
    "timed",
]
