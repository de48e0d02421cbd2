"""From a whole record to its block maxima or peaks."""

from bayes_extremes.data.extraction._decluster import by_runs, cluster_starts, first_largest, greedy
from bayes_extremes.data.extraction._maxima import block_largest, block_maxima
from bayes_extremes.data.extraction._observing import Period
from bayes_extremes.data.extraction._peaks import peaks_over_threshold
from bayes_extremes.data.extraction._record import Record
from bayes_extremes.data.extraction._series import Timed, as_record, timed
from bayes_extremes.data.extraction._spans import ranges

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
