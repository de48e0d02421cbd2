"""Working out when a record was observing, from its time stamps alone.

The rate of peaks and the coverage of a block both depend on the time observed, which files do not
state. `find_time_observed` finds the record's step, which may change over the years. Each value
then stands for the time up to the next, or for one step if a gap follows. If no hour, day, month or
year of the calendar holds two values, each value stands for that whole period instead.

Times are a `Clock`'s ticks. *Spans* are arrays of sorted (start, end) rows that do not overlap.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayes_extremes.data.time import Clock, PandasClock

GAP_STEPS = 1.5
"""A difference of this many steps is a gap: it is half way to one missing value."""
MONTHLY_DAYS = 27.5
"""A step of more days than this is counted in months, since February has 28."""

# Eight similar differences in a row establish a step. Fewer may be a run of gaps.
_REGULAR_RUN = 8
# Differences are alike if their logarithms are this close. Months differ by a tenth, and loggers'
# steps by a little.
_ALIKE = 0.14
# A stretch of long differences is suspect if shorter ones lie within this many runs of it.
_NEIGHBOURS = 30
# A suspect stretch is a true change of step if chance would give fewer than this many like it.
_BY_CHANCE = 1e-3
# Wandering stamps have a tiny common divisor. One this many times under their spacing is no step.
_FINEST_DIVISION = 1000
# A long record is gone through in pieces of this many values, which fit in the processor's cache.
_PIECE = 2**15


class Differences(NamedTuple):
    """The differences between ticks, as runs of equal ones. A regular record has very few runs."""

    size: np.ndarray
    """The difference in each run."""
    first: np.ndarray
    """The position of the tick at which each run starts."""
    repeats: np.ndarray
    """The number of differences in each run."""

    @classmethod
    def of(cls, ticks: np.ndarray) -> "Differences":
        """Find the runs among the differences of at least two ticks."""
        changes = [np.zeros(1, dtype=int)]
        for start in range(0, len(ticks) - 2, _PIECE):
            piece = ticks[start : start + _PIECE + 2]
            sizes = piece[1:] - piece[:-1]
            changes.append(start + 1 + np.flatnonzero(sizes[1:] != sizes[:-1]))
        first = np.concatenate(changes)
        return cls(ticks[first + 1] - ticks[first], first, np.diff(first, append=len(ticks) - 1))


class Steps(NamedTuple):
    """The step of a record, in ticks. It is `length[i]` from the tick `since[i]` on."""

    since: np.ndarray
    length: np.ndarray
    usual: float
    """The step of most of the values."""

    def at(self, ticks: np.ndarray) -> np.ndarray:
        """Return the step that is in force at each of these ticks."""
        return self.length[np.maximum(np.searchsorted(self.since, ticks, side="right") - 1, 0)]


class CalendarPeriod(NamedTuple):
    """A period of the calendar, such as the year, month, day or hour, in `months` or `hours`."""

    clock: Clock
    months: int = 0
    hours: int = 0
    first_month: int = 0
    """The month, from 0, in which a year starts."""

    @property
    def length(self) -> float:
        """The mean length in ticks."""
        return self.months * self.clock.year / 12 + self.hours * self.clock.day / 24

    @property
    def _zoned(self) -> PandasClock | None:
        """The clock, if the length of these periods changes with summer time."""
        clock = self.clock
        return (
            clock if self.hours > 1 and isinstance(clock, PandasClock) and not clock.wall else None
        )

    def number(self, ticks: np.ndarray) -> np.ndarray:
        """Return the serial number of the period in which each of the sorted ticks lies."""
        if self.months:
            return (self.clock.month_of(ticks) - self.first_month) // self.months
        return (self._zoned.to_wall(ticks) if self._zoned else ticks) // round(self.length)

    def start(self, numbers: np.ndarray) -> np.ndarray:
        """Return the first tick of the periods with these serial numbers."""
        if self.months:
            return self.clock.month_start(numbers * self.months + self.first_month)
        ticks = numbers * round(self.length)
        return self._zoned.from_wall(ticks) if self._zoned else ticks


class TimeObserved(NamedTuple):
    """The step of a record, and the spans of time in which it was observing."""

    steps: Steps
    spans: np.ndarray
    period: CalendarPeriod | None = None
    """The period of the calendar that each value stands for, if there is one."""
    scattered: bool = False
    """Whether the stamps wander within those periods, as the times of daily maxima do."""


def find_time_observed(
    ticks: np.ndarray, differences: Differences, clock: Clock, first_months: Iterable[int]
) -> TimeObserved:
    """Find the time observed from the sorted ticks of the values that are not missing.

    `first_months` are the months, from 0, to try as the start of the year if there is one value a
    year.
    """
    if not clock.dated:
        steps = Steps(ticks[:1], np.ones(1), 1.0)
        return TimeObserved(steps, observed_spans(ticks, differences, steps))
    periods = [CalendarPeriod(clock, months=12, first_month=month) for month in first_months]
    periods += [
        CalendarPeriod(clock, months=1),
        CalendarPeriod(clock, hours=24),
        CalendarPeriod(clock, hours=1),
    ]
    for period in periods:
        if (observed := _one_value_a_period(ticks, differences, period)) is not None:
            return observed
    steps = _find_steps(ticks, differences)
    spans = observed_spans(ticks, differences, steps)
    return TimeObserved(steps, _in_whole_days(spans, differences, clock))


def time_observed_of_events(ticks: np.ndarray, missing: np.ndarray, clock: Clock) -> TimeObserved:
    """Take a list of events as observing from its first row to its last, but for `missing` rows."""
    distinct = np.unique(ticks)
    differences = Differences.of(distinct)
    shortest, divisor = int(differences.size.min()), int(np.gcd.reduce(differences.size))
    # The step is the greatest common divisor, unless the stamps are monthly or wander.
    has_lattice = shortest < MONTHLY_DAYS * clock.day and _FINEST_DIVISION * divisor > shortest
    step = divisor if has_lattice else shortest
    unobserved = np.setdiff1d(ticks[missing], ticks[~missing])
    starts = np.append(distinct[0], unobserved + step)
    ends = np.append(unobserved, distinct[-1] + step)
    spans = _in_whole_days(np.column_stack([starts, ends])[ends > starts], differences, clock)
    return TimeObserved(Steps(distinct[:1], np.array([float(step)]), float(step)), spans)


def _in_whole_days(spans: np.ndarray, differences: Differences, clock: Clock) -> np.ndarray:
    """Move the spans of daily values to midnight: each stands for its day, whatever its hour."""
    if differences.size.min() >= clock.day and getattr(clock, "wall", True):
        return spans - spans % int(clock.day)
    return spans


def _one_value_a_period(
    ticks: np.ndarray, differences: Differences, period: CalendarPeriod
) -> TimeObserved | None:
    """Let each value stand for its period of the calendar, or return None if that does not fit."""
    # Evenly spaced stamps may be a little short of the mean period apart, as February's are.
    even = differences.size.min() >= (0.98 if period.months == 12 else 0.9) * period.length
    if even and not period.months:  # Even days and hours are ordinary steps.
        return None
    # These two tests are quick, and spare most records the cost of numbering their periods.
    if len(ticks) > (ticks[-1] - ticks[0]) / period.length + 2:
        return None
    close_pairs = differences.repeats[differences.size < period.length / 2].sum()
    if not even and close_pairs > len(ticks) / 4:
        return None

    numbers = period.number(ticks)
    periods_apart = Differences.of(numbers)
    # A list of events may leave each in a period of its own, but seldom in neighbouring ones.
    dense = periods_apart.repeats[periods_apart.size == 1].sum() > len(ticks) / 3
    if periods_apart.size.min() <= 0 or not (even or dense):
        return None
    in_periods = _find_steps(numbers, periods_apart)
    spans = period.start(observed_spans(numbers, periods_apart, in_periods).ravel()).reshape(-1, 2)
    if even:
        return TimeObserved(_find_steps(ticks, differences), spans, period)
    steps = Steps(
        period.start(in_periods.since),
        in_periods.length * period.length,
        in_periods.usual * period.length,
    )
    return TimeObserved(steps, spans, period, scattered=True)


def _find_steps(ticks: np.ndarray, differences: Differences) -> Steps:
    """Find the record's step, and the times at which it changes.

    Runs of differences that are alike are joined into stretches. Each stretch that is long enough,
    and is no chance run of gaps, sets the step from there on.
    """
    size, first, repeats = differences
    first_runs = np.concatenate([[0], np.flatnonzero(np.abs(np.diff(np.log(size))) > _ALIKE) + 1])
    counts = np.add.reduceat(repeats, first_runs)
    start, end = ticks[first[first_runs]], ticks[first[first_runs] + counts]
    length = (end - start) / counts

    # Where most values are missing, a few steps are about as common a difference as one. So the
    # basic step is the least common-enough difference that divides the commonest.
    sizes, size_of_run = np.unique(size, return_inverse=True)
    tally = np.bincount(size_of_run, repeats)
    likely = (tally >= tally.max() / 2) & (sizes[tally.argmax()] % sizes == 0)
    basic_step = float(sizes[likely][0])

    # A long record with many gaps has runs of like gaps by chance, amid its shorter steps. If a
    # share p of the differences elsewhere are within a factor of 1.25 of a suspect stretch's, then
    # about n p^k runs of its length k are expected.
    regular = counts >= _REGULAR_RUN
    suspect = np.flatnonzero(regular & (length >= GAP_STEPS * basic_step))
    offsets = np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    nearby = size.take(first_runs[suspect, None] + offsets, mode="clip")
    suspect = suspect[length[suspect] >= GAP_STEPS * nearby.min(axis=1)]
    band = np.searchsorted(sizes, length[suspect] * [[0.8], [1.25]])
    under_band, under_top = np.append(0, np.cumsum(tally))[band]
    share = np.maximum(under_top - under_band - counts[suspect], 0) / len(ticks)
    regular[suspect] = len(ticks) * share ** counts[suspect] < _BY_CHANCE
    if not regular.any():
        return Steps(ticks[:1], np.array([basic_step]), basic_step)

    start, end, counts, length = start[regular], end[regular], counts[regular], length[regular]
    # The step changes half way between two regular stretches. The value that ends one still belongs
    # to it, unless it begins the next.
    half_way = end[:-1] + (start[1:] - end[:-1]) // 2 + 1
    since = np.concatenate([start[:1], np.minimum(start[1:], half_way)])
    order = np.argsort(length)
    weighted_median = order[np.searchsorted(np.cumsum(counts[order]), counts.sum() / 2)]
    return Steps(since, length, float(length[weighted_median]))


def observed_spans(ticks: np.ndarray, differences: Differences, steps: Steps) -> np.ndarray:
    """Return the spans in which each value lasts until the next, or one step if a gap follows."""
    size, first, repeats = differences
    # Only the runs that may hold a gap are looked at value by value.
    least_step = np.minimum(steps.at(ticks[first]), steps.at(ticks[first + repeats - 1]))
    suspect = size >= GAP_STEPS * least_step
    rows = concatenated_ranges(first[suspect], repeats[suspect])
    before_gap = rows[ticks[rows + 1] - ticks[rows] >= GAP_STEPS * steps.at(ticks[rows])]
    last = ticks[np.append(before_gap, len(ticks) - 1)]
    ends = last + np.round(steps.at(last)).astype(np.int64)
    return np.column_stack([ticks[np.concatenate([[0], before_gap + 1])], ends])


def overlap(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the spans of the time that lies in both sets of spans."""
    first = np.searchsorted(others[:, 1], spans[:, 0], side="right")
    count = np.searchsorted(others[:, 0], spans[:, 1]) - first
    left, right = np.repeat(spans, count, axis=0), others[concatenated_ranges(first, count)]
    return np.column_stack([np.maximum(left, right)[:, 0], np.minimum(left, right)[:, 1]])


def time_within(spans: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return how many ticks of the spans lie between each start and its end."""
    lengths = spans[:, 1] - spans[:, 0]
    earlier = np.cumsum(lengths) - lengths

    def until(ticks: np.ndarray) -> np.ndarray:
        i = np.maximum(np.searchsorted(spans[:, 0], ticks, side="right") - 1, 0)
        return earlier[i] + np.clip(ticks - spans[i, 0], 0, lengths[i])

    return until(ends) - until(starts)


def concatenated_ranges(first: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return ``arange(f, f + c)`` for each pair of `first` and `count`, concatenated."""
    return np.repeat(first - np.cumsum(count) + count, count) + np.arange(count.sum())
