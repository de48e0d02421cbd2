"""A `Record`: the observed values of a series in order, with its time observed and its season.

Block maxima, peaks and the frequentist tests all start from one. The functions after the class make
one record from another: its part in a season, and its running totals or means.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, argument, check, counted, option
from bayes_extremes.data.extraction._time_observed import (
    CalendarPeriod,
    Differences,
    Steps,
    concatenated_ranges,
    observed_spans,
    overlap,
    time_within,
)
from bayes_extremes.data.samples import is_single_precision
from bayes_extremes.data.time import Clock, RowClock

# Months differ in length by a tenth. So steps within a fifth of each other count as the same, and a
# window may miss a whole number of steps by a tenth.
_SAME_STEP, _WINDOW_SLACK = 0.2, 0.1
# A list of events is not filled in to this many values, which would take 800 MB for each array.
_MOST_FILLED = 10**8
# A duration is refused if it outlasts the record and this many steps, which spares tiny records.
_MANY_STEPS = 1000


@dataclass(frozen=True)
class Record:
    """The values of a series that were observed and are in season. Times are the clock's ticks."""

    values: np.ndarray
    """The values in order of time. They may share the user's memory, so must not be written to."""
    ticks: np.ndarray
    clock: Clock
    steps: Steps
    spans: np.ndarray
    """The time observed, in season, as (start, end) rows of ticks."""
    season: np.ndarray
    """The share of each month of the year that is in season."""
    labels: dict[str, str | None]
    """The name, units and source."""
    period: CalendarPeriod | None = None
    """The period of the calendar that each value stands for, if there is one."""
    scattered: bool = False
    """Whether the stamps wander within those periods."""
    quiet: bool = False
    """Whether only the events are listed, and the rest of the time observed held none."""
    window: int = 1
    """The number of steps that each value is the running total or mean of."""

    @cached_property
    def even_ticks(self) -> np.ndarray:
        """The ticks for counting steps: a scattered stamp is moved to the start of its period."""
        if self.period is None or not self.scattered:
            return self.ticks
        return self.period.start(self.period.number(self.ticks))

    @property
    def has_years(self) -> bool:
        """Whether the length of a year is known, from dates or from ``per_year=``."""
        return not isinstance(self.clock, RowClock) or self.clock.per_year is not None

    @property
    def seasonal(self) -> bool:
        return not self.season.all()

    @property
    def months_in_season(self) -> list[int]:
        """The months, from 1 to 12, of which any part is in season."""
        return (np.flatnonzero(self.season) + 1).tolist()

    @property
    def first_month(self) -> int:
        """The month, from 0, in which a year must start so as not to cut a season in two."""
        if not (self.seasonal and self.season[0] and self.season[11]):
            return 0
        return int(np.flatnonzero(self.season == 0)[-1]) + 1

    @cached_property
    def months(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbered months around the record, and the ticks at which they start."""
        months = self.clock.months_around(self.spans.ravel())
        return months, self.clock.month_start(months)

    @cached_property
    def season_spans(self) -> np.ndarray:
        """Each unbroken stretch of the season, observed or not, as a (start, end) row of ticks."""
        months, starts = self.months
        inside = np.concatenate([[False], self.season[months[:-1] % 12] > 0, [False]])
        return starts[np.flatnonzero(np.diff(inside))].reshape(-1, 2)

    def season_of(self, ticks: np.ndarray) -> np.ndarray:
        """Return the serial number of each tick's season, or 0 if there are no seasons."""
        if not self.seasonal:
            return np.zeros(len(ticks), dtype=int)
        return np.searchsorted(self.season_spans[:, 0], ticks, side="right")

    def coverage(self, first: np.ndarray, count: int) -> np.ndarray:
        """Return the observed share of the season in `count` months from each month `first`."""
        months, starts = self.months
        in_season_before = np.cumsum(np.append(0, np.diff(starts) * self.season[months[:-1] % 12]))
        begin, end = first - months[0], first - months[0] + count
        observed = time_within(self.spans, starts[begin], starts[end])
        return np.minimum(observed / (in_season_before[end] - in_season_before[begin]), 1)

    def year_starts(self, first_month: int) -> np.ndarray:
        """Return the number of the first month of each year that the record touches."""
        first, last = self.clock.month_of(np.array([self.spans[0, 0], self.spans[-1, 1] - 1]))
        return np.arange(first - (first - first_month) % 12, last + 1, 12)

    @cached_property
    def years(self) -> float:
        """The time observed, in years. A whole season counts as one year."""
        if not self.clock.dated:
            return len(self.values) / self.clock.year
        return float(self.coverage(self.year_starts(self.first_month), 12).sum())

    def duration(self, name: str, given: Any, ticks: np.ndarray) -> np.ndarray:
        """Convert the argument `name`, such as ``"48h"`` or a number of steps, to ticks.

        The step may change, so the result has a value for each of `ticks`.
        """
        if check.is_whole_number(given):
            amount: float = check.whole_number(name, given, 0, DataError)
            unit = self.steps.at(ticks)
        else:
            day = self.clock.day if self.clock.dated else self.clock.year / self.clock.days_a_year
            amount, unit = _in_days(name, given), np.full(len(ticks), day)
        longest = max(np.ptp(self.spans), _MANY_STEPS * self.steps.usual)
        if len(ticks) and amount > float(longest / unit.min()):
            raise DataError(f"{option(name, given)} is longer than the whole record. Shorten it.")
        return amount * unit


def _in_days(name: str, given: Any) -> float:
    """Check a length of time that a user gave as text or as a timedelta, and return it in days."""
    length: float | None = None
    if getattr(given, "ndim", None) == 0 and given.dtype.kind == "m":
        given = np.asarray(given)[()]  # It may be the difference of two times of a DataArray.
    if isinstance(given, np.timedelta64):
        # Months and years have no fixed length.
        if np.datetime_data(given.dtype)[0] not in ("Y", "M", "generic") and not np.isnat(given):
            length = given / np.timedelta64(1, "D")
    elif isinstance(given, timedelta):
        length = given / timedelta(days=1)
    elif isinstance(given, pd.offsets.Day):
        length = given.n
    elif isinstance(given, pd.offsets.Week) and given.weekday is None:
        length = 7 * given.n
    elif isinstance(given, pd.offsets.Tick):
        length = given.nanos / pd.Timedelta(days=1).value
    # The text needs a unit, and "M" is refused, since it could mean months or minutes.
    elif isinstance(given, str) and given.strip()[-1:].isalpha() and given.strip()[-1] != "M":
        text = given.strip().lower()
        if text[-1] in "dw":  # pandas wants days and weeks in capitals.
            text = text[:-1] + text[-1].upper()
        with suppress(ValueError, OverflowError):
            length = pd.Timedelta(text) / pd.Timedelta(days=1)
    if length is None or not length >= 0:
        raise DataError(
            f"{argument(name)} must be a length of time such as '48h' or '3D', or a whole number "
            f"of steps; got {given!r}."
        )
    return float(length)


def duration_text(given: Any) -> str:
    """Write a checked duration: a number of steps, the user's own text, or else days or hours."""
    if check.is_whole_number(given):
        return counted(given, "step")
    if isinstance(given, str):
        return given.strip()
    days = _in_days("run", given)
    return counted(round(days), "day") if days == round(days) else f"{24 * days:.6g}h"


def in_season(record: Record, season: np.ndarray) -> Record:
    """Return the part of the record in a season, which is given as a share of each month."""
    if season.all():
        return record
    record = replace(record, season=season)
    first, end = np.searchsorted(record.ticks, record.season_spans).T
    kept = concatenated_ranges(first, end - first)
    spans = overlap(record.spans, record.season_spans)
    if not len(kept):
        months = record.months_in_season
        raise DataError(f"The series has no value in the months {months}. Choose others.")
    return replace(record, values=record.values[kept], ticks=record.ticks[kept], spans=spans)


def running(record: Record, kind: str, window: Any) -> Record:
    """Return the record of running totals or means; `kind` is ``"total"`` or ``"mean"``.

    Each is stamped with the time of the window's last value. A window with a gap in it is missing.
    """
    step = record.steps.usual
    if np.ptp(record.steps.length) > _SAME_STEP * step:
        raise DataError(
            f"{argument(kind)} needs one step throughout, and this record's changes. Resample it."
        )
    steps = record.duration(kind, window, record.ticks[:1])[0] / step
    count = round(steps)
    slack = _WINDOW_SLACK * (count if check.is_whole_number(window) else 1)
    if count < 1 or abs(steps - count) > slack:
        raise DataError(
            f"{option(kind, window)} is {steps:.3g} of the record's steps; it must be a whole "
            "number."
        )
    if record.quiet:
        record = _filled_with_zeros(record, kind)
    unbroken, even_ticks = np.zeros(0, dtype=bool), record.even_ticks
    if count <= len(record.ticks):
        first_to_last = even_ticks[count - 1 :] - even_ticks[: len(even_ticks) - count + 1]
        unbroken = np.abs(first_to_last - (count - 1) * step) < step / 2
    if unbroken.sum() < 2:
        raise DataError(
            f"The record has no run of {count} values without a gap. Use a shorter {kind}."
        )
    values = np.convolve(record.values, np.ones(count), mode="valid")[unbroken]
    if kind == "mean":
        values /= count
    if is_single_precision(record.values):  # The sums know no more digits than their terms.
        values = values.astype(np.float32).astype(float)
    ticks, even_ticks = record.ticks[count - 1 :][unbroken], even_ticks[count - 1 :][unbroken]
    window_spans = observed_spans(even_ticks, Differences.of(even_ticks), record.steps)
    spans = overlap(record.spans, window_spans)
    length = window if isinstance(window, str) else f"{count}-step"
    labels = record.labels | {"name": f"{record.labels['name'] or 'Value'}, {length} {kind}"}
    return replace(record, values=values, ticks=ticks, spans=spans, labels=labels, window=count)


def _filled_with_zeros(record: Record, kind: str) -> Record:
    """Give each quiet step of a list of events the value 0, which suits amounts such as rain."""
    step, origin = round(record.steps.usual), record.ticks[0]
    counts = _ceiling_divide(np.diff(record.spans).ravel(), step)
    fillable = not ((record.ticks - origin) % step).any() and counts.sum() < _MOST_FILLED
    if record.values.min() < 0 or not fillable:
        raise DataError(
            f"With {option('absent', 'quiet')}, {argument(kind)} takes the absent rows for 0. That "
            "needs values from 0 up, at whole steps. Fill in the record instead."
        )
    step_numbers = concatenated_ranges(_ceiling_divide(record.spans[:, 0] - origin, step), counts)
    values = np.zeros(len(step_numbers))
    values[np.searchsorted(step_numbers, (record.ticks - origin) // step)] = record.values
    return replace(record, values=values, ticks=origin + step * step_numbers, quiet=False)


def _ceiling_divide(ticks: np.ndarray, step: int) -> np.ndarray:
    return -(-ticks // step)
