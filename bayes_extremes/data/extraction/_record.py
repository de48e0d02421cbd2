"""A user's series as a record: its observed values in order, and when it was observing."""

import calendar
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, check, warn
from bayes_extremes.data.extraction import _spans
from bayes_extremes.data.extraction._observing import Period, observing
from bayes_extremes.data.extraction._spans import Differences, Steps
from bayes_extremes.data.samples import as_floats, is_single, labels_of
from bayes_extremes.data.time import Clock, RowClock, as_time, read_index, time_of


@dataclass(frozen=True)
class Record:
    values: np.ndarray
    """In order of time, without the missing ones and those out of season. Not to be written to."""
    ticks: np.ndarray
    clock: Clock
    steps: Steps
    spans: np.ndarray
    """The time observed, in season, as (start, end) rows of ticks."""
    season: np.ndarray
    """The share of each month of the year that is in season."""
    labels: dict[str, str | None]
    """The name, units and source."""
    scattered: Period | None = None

    @cached_property
    def even_ticks(self) -> np.ndarray:
        """The ticks as they count in steps: a day's value is the day's, at whatever hour."""
        period = self.scattered
        return self.ticks if period is None else period.start(period.number(self.ticks))

    @property
    def seasonal(self) -> bool:
        return not self.season.all()

    @property
    def first_month(self) -> int:
        """The month, from 0, in which a year must start so as not to cut a season in two."""
        if not (self.seasonal and self.season[0] and self.season[11]):
            return 0
        return int(np.flatnonzero(self.season == 0)[-1]) + 1

    @cached_property
    def months(self) -> tuple[np.ndarray, np.ndarray]:
        """The months around the record, and the ticks at which they start."""
        months = self.clock.months_around(self.spans.ravel())
        return months, self.clock.month_start(months)

    @cached_property
    def stretches(self) -> np.ndarray:
        """The unbroken stretches of season, as (start, end) rows of ticks."""
        months, starts = self.months
        inside = np.concatenate([[False], self.season[months[:-1] % 12] > 0, [False]])
        return starts[np.flatnonzero(np.diff(inside))].reshape(-1, 2)

    def season_of(self, ticks: np.ndarray) -> np.ndarray:
        """A number for each tick that changes wherever a season's gap lies between two."""
        if not self.seasonal:
            return np.zeros(len(ticks), dtype=int)
        return np.searchsorted(self.stretches[:, 0], ticks, side="right")

    def coverage(self, first: np.ndarray, count: int) -> np.ndarray:
        """The observed share of the season in `count` months from each of the months `first`."""
        months, starts = self.months
        expected = np.cumsum(np.append(0, np.diff(starts) * self.season[months[:-1] % 12]))
        at = first - months[0]
        observed = _spans.time_within(self.spans, starts[at], starts[at + count])
        return np.minimum(observed / (expected[at + count] - expected[at]), 1)

    def year_starts(self, first_month: int) -> np.ndarray:
        """The first month of each year that the record touches."""
        first, last = self.clock.month_of(np.array([self.spans[0, 0], self.spans[-1, 1] - 1]))
        return np.arange(first - (first - first_month) % 12, last + 1, 12)

    @cached_property
    def years(self) -> float:
        """The time observed; a whole season counts as one year."""
        if not self.clock.dated:
            return len(self.values) / self.clock.year
        return float(self.coverage(self.year_starts(self.first_month), 12).sum())

    def duration(self, name: str, given: Any, ticks: np.ndarray) -> np.ndarray:
        """A length of time such as ``"48h"``, or a number of steps, as ticks at these ticks."""
        if isinstance(given, Integral) and not isinstance(given, bool):
            return check.whole(name, given, 0, DataError) * self.steps.at(ticks)
        days = _days(name, given)
        tick_days = self.clock.day if self.clock.dated else self.clock.year / self.clock.days_a_year
        return np.full(len(ticks), days * tick_days)


def _days(name: str, given: Any) -> float:
    length = None
    if isinstance(given, timedelta | np.timedelta64):
        length = pd.Timedelta(given)
    elif isinstance(given, str) and given.strip()[-1:].isalpha():
        try:
            text = given.strip().lower()
            length = pd.Timedelta(text[:-1] + text[-1].upper() if text[-1] in "dw" else text)
        except ValueError:
            length = None
        if given.strip().endswith("M"):  # Months or minutes?
            length = None
    if length is None or not length >= pd.Timedelta(0):
        raise DataError(
            f"{name} must be a length of time such as '48h' or '3D', or a whole number of steps; "
            f"got {given!r}."
        )
    return length / pd.Timedelta(days=1)


class Timed(NamedTuple):
    """A series with its index read, which the cells of a grid need only once between them."""

    values: np.ndarray
    ticks: np.ndarray
    clock: Clock
    labels: dict[str, str | None]


def timed(series: Any, per_year: float | None) -> Timed:
    if isinstance(series, pd.DataFrame):
        columns = ", ".join(map(str, series.columns))
        raise DataError(f"Give one series, not a table: pick one of the columns {columns}.")
    values, index = as_floats(series, copy=False), time_of(series)
    if index is None:
        rate = None if per_year is None else check.positive("per_year", per_year)
        clock: Clock = RowClock(1.0, per_year=rate)
        ticks = np.arange(len(values))
    elif per_year is not None:
        raise DataError("per_year is for values without dates, and these have them. Leave it out.")
    else:
        clock, ticks = read_index(as_time(index, len(values), keep_cftime=True))
    return Timed(values, ticks, clock, labels_of(series))


def as_record(
    series: Any,
    *,
    months: Any = None,
    per_year: float | None = None,
    total: Any = None,
    find_season: bool = True,
) -> Record:
    """The record of a Series, a DataArray or a plain array.

    `months` keeps a season; without it, `find_season` notices a record that keeps to one.
    `per_year` dates a plain array. `total` replaces each value by the sum
    of the window that ends with it.
    """
    values, ticks, clock, labels = series if isinstance(series, Timed) else timed(series, per_year)
    missing = np.isnan(values)
    if missing.any():
        values, ticks = values[~missing], ticks[~missing]
    if len(values) < 2:
        raise DataError(
            f"The series has {len(values)} value(s) that are not NaN. Check the column."
        )

    differences = Differences.of(ticks)
    if differences.size.min() <= 0:
        values, ticks = _in_order(values, ticks, clock)
        differences = Differences.of(ticks)
    steps, spans, scattered = observing(ticks, differences, clock)
    record = Record(values, ticks, clock, steps, spans, np.ones(12), labels, scattered)
    season = _season(record, months) if find_season or months is not None else record.season
    if total is not None:
        record = _totals(record, total)
    return record if season.all() else _in_season(replace(record, season=season))


def _in_order(values: np.ndarray, ticks: np.ndarray, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(ticks, kind="stable")
    values, ticks = values[order], ticks[order]
    repeated = np.flatnonzero(ticks[1:] == ticks[:-1])
    clashes = repeated[values[repeated] != values[repeated + 1]]
    if len(clashes):
        i = clashes[0]
        raise DataError(
            f"The time {clock.stamps(ticks[i : i + 1])[0]} has two values, "
            f"{min(values[i : i + 2]):g} and {max(values[i : i + 2]):g}. Keep one of them; if this "
            "is the hour that repeats when the clocks go back, give the index its time zone."
        )
    if len(repeated) == len(ticks) - 1:
        raise DataError("All values have the same time. Check the time column.")
    if len(repeated):
        warn(f"{len(repeated)} row(s) repeated exactly and were counted once.", DataWarning)
    return np.delete(values, repeated), np.delete(ticks, repeated)


def _season(record: Record, months: Any) -> np.ndarray:
    """The months asked for; unasked, those that the record ever observes."""
    if months is not None:
        if not record.clock.dated:
            raise DataError("months needs dates. Give a Series indexed by date.")
        chosen = np.atleast_1d(list(months) if isinstance(months, set | frozenset) else months)
        if chosen.dtype.kind not in "iu" or not chosen.size or not set(chosen) <= set(range(1, 13)):
            raise DataError(
                f"months must be numbers from 1 to 12, such as [12, 1, 2]; got {months!r}."
            )
        return np.isin(np.arange(1, 13), chosen).astype(float)
    season = np.ones(12)
    if not record.clock.dated or len(record.spans) == 1:
        return season
    first, last = record.clock.month_of(record.ticks[[0, -1]])
    spanned = np.arange(first, last + 1)
    best = np.zeros(12)
    np.maximum.at(best, spanned % 12, record.coverage(spanned, 1))
    never = best == 0
    skipped = never[spanned % 12].sum()
    if last - first < 11 or not never.any() or (never.sum() < 3 and skipped < 2 * never.sum()):
        return season
    # Only the months at its edges may be in a season in part.
    season = np.where(never | np.roll(never, 1) | np.roll(never, -1), best, 1.0)
    names = ", ".join(calendar.month_abbr[int(month) + 1] for month in np.flatnonzero(~never))
    warn(
        f"The record has values only in {names}, so that season is analysed and each one counts as "
        f"a year. Pass months={(np.flatnonzero(~never) + 1).tolist()} to say so.",
        DataWarning,
    )
    return season


def _in_season(record: Record) -> Record:
    bounds = np.searchsorted(record.ticks, record.stretches)
    kept = _spans.ranges(bounds[:, 0], bounds[:, 1] - bounds[:, 0])
    spans = _spans.overlap(record.spans, record.stretches)
    if not len(kept):
        months = (np.flatnonzero(record.season) + 1).tolist()
        raise DataError(f"The series has no value in the months {months}. Choose others.")
    return replace(record, values=record.values[kept], ticks=record.ticks[kept], spans=spans)


def _totals(record: Record, total: Any) -> Record:
    """Sums over whole windows, at the time of their last value; one with a gap is missing."""
    step = record.steps.usual
    if np.ptp(record.steps.length) > 0.2 * step:
        raise DataError("total needs one step throughout, and this record's changes. Resample it.")
    steps = record.duration("total", total, record.ticks[:1])[0] / step
    count = round(steps)
    if count < 1 or abs(steps - count) > 0.1 * (1 if isinstance(total, str) else count):
        raise DataError(
            f"total={total!r} is {steps:.3g} of the record's steps; it must be a whole number."
        )
    whole, even = np.zeros(0, dtype=bool), record.even_ticks
    if count <= len(record.ticks):
        covered = even[count - 1 :] - even[: len(even) - count + 1]
        whole = np.abs(covered - (count - 1) * step) < step / 2
    if whole.sum() < 2:
        raise DataError(
            f"The record has no run of {count} values without a gap. Use a shorter total."
        )
    sums = np.convolve(record.values, np.ones(count), mode="valid")[whole]
    if is_single(record.values):  # The sums know no more digits than their terms.
        sums = sums.astype(np.float32).astype(float)
    ticks, even = record.ticks[count - 1 :][whole], even[count - 1 :][whole]
    spans = _spans.overlap(
        record.spans, _spans.observed_spans(even, Differences.of(even), record.steps)
    )
    window = total if isinstance(total, str) else f"{count}-step"
    labels = record.labels | {"name": f"{record.labels['name'] or 'Value'}, {window} total"}
    return replace(record, values=sums, ticks=ticks, spans=spans, labels=labels)
