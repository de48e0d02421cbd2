"""When a record was observing, judged from its time stamps alone."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayes_extremes.data.extraction import _spans
from bayes_extremes.data.extraction._spans import Differences, Steps
from bayes_extremes.data.time import Clock, Dates


class Period(NamedTuple):
    """The calendar's years, months, days or hours, numbered in order."""

    clock: Clock
    months: int = 0
    hours: int = 0
    first_month: int = 0
    """From 0, for years that do not start in January."""

    @property
    def length(self) -> float:
        return self.months * self.clock.year / 12 + self.hours * self.clock.day / 24

    @property
    def _zoned(self) -> Dates | None:
        """The clock, if the length of these periods changes with summer time."""
        clock = self.clock
        return clock if self.hours > 1 and isinstance(clock, Dates) and not clock.wall else None

    def number(self, ticks: np.ndarray) -> np.ndarray:
        """For sorted ticks."""
        if self.months:
            return (self.clock.month_of(ticks) - self.first_month) // self.months
        return (self._zoned.to_wall(ticks) if self._zoned else ticks) // round(self.length)

    def start(self, numbers: np.ndarray) -> np.ndarray:
        if self.months:
            return self.clock.month_start(numbers * self.months + self.first_month)
        ticks = numbers * round(self.length)
        return self._zoned.from_wall(ticks) if self._zoned else ticks


class Observing(NamedTuple):
    steps: Steps
    spans: np.ndarray
    scattered: Period | None = None
    """The period in which each value lies alone, if the stamps wander within it."""
    period: Period | None = None
    """The period that each value stands for, if it is one of the calendar's."""


def observing(
    ticks: np.ndarray, differences: Differences, clock: Clock, first_months: Iterable[int] = (0,)
) -> Observing:
    """`first_months` are those, from 0, in which the years of a value a year may start."""
    if not clock.dated:
        steps = Steps(ticks[:1], np.ones(1), 1.0)
        return Observing(steps, _spans.observed_spans(ticks, differences, steps))
    periods = [Period(clock, 12, first_month=month) for month in first_months]
    periods += [Period(clock, 1), Period(clock, 0, 24), Period(clock, 0, 1)]
    found = _by_periods(ticks, differences, periods)
    if found is not None:
        return found
    steps = _spans.find_steps(ticks, differences)
    spans = _spans.observed_spans(ticks, differences, steps)
    return Observing(steps, _whole_days(spans, differences, clock))


def _whole_days(spans: np.ndarray, differences: Differences, clock: Clock) -> np.ndarray:
    """A daily value stands for its day, wherever in it the stamp lies."""
    if differences.size.min() >= clock.day and getattr(clock, "wall", True):
        return spans - spans % int(clock.day)
    return spans


def observing_between_rows(ticks: np.ndarray, missing: np.ndarray, clock: Clock) -> Observing:
    """For a list of events: all the time from the first row to the last, but for `missing` ones."""
    rows = np.unique(ticks)
    differences = Differences.of(rows)
    shortest, lattice = int(differences.size.min()), int(np.gcd.reduce(differences.size))
    # Months have no lattice, and stamps that wander have one far finer than their step.
    step = lattice if shortest < 27.5 * clock.day and 1000 * lattice > shortest else shortest
    unobserved = np.setdiff1d(ticks[missing], ticks[~missing])
    ends = unobserved + step
    spans = np.column_stack([np.append(rows[0], ends), np.append(unobserved, rows[-1] + step)])
    spans = _whole_days(spans[spans[:, 1] > spans[:, 0]], differences, clock)
    return Observing(Steps(rows[:1], np.array([float(step)]), float(step)), spans)


def _by_periods(
    ticks: np.ndarray, differences: Differences, periods: list[Period]
) -> Observing | None:
    """If no calendar period holds two values, each value stands for its period."""
    shortest = differences.size.min()
    for period in periods:
        even = shortest >= (0.98 if period.months == 12 else 0.9) * period.length
        if (even and not period.months) or len(ticks) > (ticks[-1] - ticks[0]) / period.length + 2:
            continue
        if not even and differences.repeats[differences.size < period.length / 2].sum() > (
            len(ticks) / 4
        ):
            continue
        numbers = period.number(ticks)
        apart = Differences.of(numbers)
        # A list of events may leave each in a period of its own, but not in neighbouring ones.
        dense = apart.repeats[apart.size == 1].sum() > len(ticks) / 3
        if apart.size.min() <= 0 or not (even or dense):
            continue
        counted = _spans.find_steps(numbers, apart)
        spans = period.start(_spans.observed_spans(numbers, apart, counted).ravel()).reshape(-1, 2)
        if even:
            return Observing(_spans.find_steps(ticks, differences), spans, period=period)
        steps = Steps(
            period.start(counted.since),
            counted.length * period.length,
            counted.usual * period.length,
        )
        return Observing(steps, spans, period, period)
    return None
