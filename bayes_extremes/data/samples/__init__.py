"""Samples of extremes, and the checks of their values."""

from bayes_extremes.data.samples._codes import CODES, DOUBTFUL, FILLS, describe_code, stray_code
from bayes_extremes.data.samples._maxima import Maxima
from bayes_extremes.data.samples._peaks import Peaks, none_beyond, one_threshold, varying_threshold
from bayes_extremes.data.samples._sample import Sample, amended
from bayes_extremes.data.samples._ties import exceedances, is_single
from bayes_extremes.data.samples._values import as_floats, label_of, labels_of, sign_of

__all__ = [
    "CODES",
    "DOUBTFUL",
    "FILLS",
    "Maxima",
    "Peaks",
    "Sample",
    "amended",
    "as_floats",
    "describe_code",
    "exceedances",
    "is_single",
    "label_of",
    "labels_of",
    "none_beyond",
    "one_threshold",
    "sign_of",
    "stray_code",
    "varying_threshold",
]
