"""Running totals and means."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_extremes.common import DataError, argument, option
from bayes_extremes.data.extraction import _spans
from bayes_extremes.data.extraction._record import Record
from bayes_extremes.data.extraction._spans import Differences
from bayes_extremes.data.samples import is_single_precision

_MOST_FILLED = 10**8


def running(record: Record, kind: str, window: Any) -> Record:
    """The ``"total"`` or ``"mean"`` of whole windows, at the time of their last value.

    A window with a gap in it is missing.
    """
    step = record.steps.usual
    if np.ptp(record.steps.length) > 0.2 * step:
        raise DataError(
            f"{argument(kind)} needs one step throughout, and this record's changes. Resample it."
        )
    steps = record.duration(kind, window, record.ticks[:1])[0] / step
    count = round(steps)
    if count < 1 or abs(steps - count) > 0.1 * (1 if isinstance(window, str) else count):
        raise DataError(
            f"{option(kind, window)} is {steps:.3g} of the record's steps; it must be a whole "
            "number."
        )
    if record.quiet:
        record = _filled_with_zeros(record, kind)
    whole, even = np.zeros(0, dtype=bool), record.even_ticks
    if count <= len(record.ticks):
        covered = even[count - 1 :] - even[: len(even) - count + 1]
        whole = np.abs(covered - (count - 1) * step) < step / 2
    if whole.sum() < 2:
        raise DataError(
            f"The record has no run of {count} values without a gap. Use a shorter {kind}."
        )
    values = np.convolve(record.values, np.ones(count), mode="valid")[whole]
    if kind == "mean":
        values /= count
    if is_single_precision(record.values):  # The sums know no more digits than their terms.
        values = values.astype(np.float32).astype(float)
    ticks, even = record.ticks[count - 1 :][whole], even[count - 1 :][whole]
    spans = _spans.overlap(
        record.spans, _spans.observed_spans(even, Differences.of(even), record.steps)
    )
    length = window if isinstance(window, str) else f"{count}-step"
    labels = record.labels | {"name": f"{record.labels['name'] or 'Value'}, {length} {kind}"}
    return replace(record, values=values, ticks=ticks, spans=spans, labels=labels)


def _filled_with_zeros(record: Record, kind: str) -> Record:
    """A sum needs a value for each quiet step, and only an amount, such as rain, has one."""
    step = round(record.steps.usual)
    counts = -(-np.diff(record.spans).ravel() // step)
    origin = record.ticks[0]
    regular = not ((record.ticks - origin) % step).any() and counts.sum() < _MOST_FILLED
    if record.values.min() < 0 or not regular:
        raise DataError(
            f"With {option('absent', 'quiet')}, {argument(kind)} takes the absent rows for 0. That "
            "needs values from 0 up, at whole steps. Fill in the record instead."
        )
    numbers = _spans.ranges(-((origin - record.spans[:, 0]) // step), counts)
    values = np.zeros(len(numbers))
    values[np.searchsorted(numbers, (record.ticks - origin) // step)] = record.values
    return replace(record, values=values, ticks=origin + step * numbers, quiet=False)
