"""Samples of extremes, and the checks of their values."""

from bayes_extremes.data.samples._bounds import FEWEST_VALUES, Bounds, require_enough_known
from bayes_extremes.data.samples._codes import CODES, DOUBTFUL, FILLS, describe_code, stray_code
from bayes_extremes.data.samples._history import HistoricPeriod
from bayes_extremes.data.samples._largest import Largest
from bayes_extremes.data.samples._maxima import Maxima
from bayes_extremes.data.samples._members import end_to_end, pooled, rows_by_member
from bayes_extremes.data.samples._peaks import (
    Peaks,
    none_beyond,
    one_threshold,
    threshold_as_meant,
    varying_threshold,
)
from bayes_extremes.data.samples._rounding import Lattice
from bayes_extremes.data.samples._sample import Sample, amended
from bayes_extremes.data.samples._ties import exceedances, is_single
from bayes_extremes.data.samples._unread_time import check_unread_labels, doubt_undated
from bayes_extremes.data.samples._values import (
    as_floats,
    check_recording,
    floor_at_zero,
    has_repeated_zeros,
    label_of,
    labels_of,
    sign_of,
)

__all__ = [
    "CODES",
    "DOUBTFUL",
    "FEWEST_VALUES",
    "FILLS",
    "Bounds",
    "HistoricPeriod",
    "Largest",
    "Lattice",
    "Maxima",
    "Peaks",
    "Sample",
    "amended",
    "as_floats",
    "check_recording",
    "check_unread_labels",
    "describe_code",
    "doubt_undated",
    "end_to_end",
    "exceedances",
    "floor_at_zero",
    "has_repeated_zeros",
    "is_single",
    "label_of",
    "labels_of",
    "none_beyond",
    "one_threshold",
    "pooled",
    "require_enough_known",
    "rows_by_member",
    "sign_of",
    "stray_code",
    "threshold_as_meant",
    "varying_threshold",
]
