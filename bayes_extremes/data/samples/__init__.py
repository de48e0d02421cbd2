"""Samples of extremes, and the checks of their values."""

from bayes_extremes.data.samples._bounds import FEWEST_VALUES, Bounds, require_enough_known
from bayes_extremes.data.samples._codes import (
    CODES,
    DOUBTFUL,
    FILLS,
    describe_code,
    may_be_codes,
    stray_code,
)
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
from bayes_extremes.data.samples._region import (
    Region,
    in_degrees,
    position_of_site,
    positions,
    site_column,
)
from bayes_extremes.data.samples._region_tables import indexed_by_site, is_site_column, list_sites
from bayes_extremes.data.samples._rounding import Lattice, may_be_coarse
from bayes_extremes.data.samples._sample import Sample, amended, subsample
from bayes_extremes.data.samples._ties import exceedances, is_single
from bayes_extremes.data.samples._unread_time import (
    MOST_UNDATED_YEARS,
    check_unread_labels,
    doubt_undated,
)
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
    "MOST_UNDATED_YEARS",
    "Bounds",
    "HistoricPeriod",
    "Largest",
    "Lattice",
    "Maxima",
    "Peaks",
    "Region",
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
    "in_degrees",
    "indexed_by_site",
    "is_single",
    "is_site_column",
    "label_of",
    "labels_of",
    "list_sites",
    "may_be_coarse",
    "may_be_codes",
    "none_beyond",
    "one_threshold",
    "pooled",
    "position_of_site",
    "positions",
    "require_enough_known",
    "rows_by_member",
    "sign_of",
    "site_column",
    "stray_code",
    "subsample",
    "threshold_as_meant",
    "varying_threshold",
]
