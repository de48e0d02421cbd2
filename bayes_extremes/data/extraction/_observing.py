"""When a record was observing, judged from its time stamps alone."""

from typing import NamedTuple

import numpy as np

from bayes_extremes.common import DataWarning, warn
from bayes_extremes.data.extraction import _spans
from bayes_extremes.data.extraction._spans import Differences, Steps
from bayes_extremes.data.time import Clock, Dates


class Period(NamedTuple):
    """The calendar's years, months, days or hours, numbered in order."""

    clock: Clock
    months: int = 0
    hours: int = 0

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
            return self.clock.month_of(ticks) // self.months
        return (self._zoned.to_wall(ticks) if self._zoned else ticks) // round(self.length)

    def start(self, numbers: np.ndarray) -> np.ndarray:
        if self.months:
            return self.clock.month_start(numbers * self.months)
        ticks = numbers * round(self.length)
        return self._zoned.from_wall(ticks) if self._zoned else ticks


class Observing(NamedTuple):
    steps: Steps
    spans: np.ndarray
    scattered: Period | None = None
    """The period in which each value lies alone, if the stamps wander within it."""


def observing(ticks: np.ndarray, differences: Differences, clock: Clock) -> Observing:
    if not clock.dated:
        steps = Steps(ticks[:1], np.ones(1), 1.0)
        return Observing(steps, _spans.observed_spans(ticks, differences, steps))
    found = _by_periods(ticks, differences, clock)
    if found is None:
        steps = _spans.find_steps(ticks, differences)
        spans = _spans.observed_spans(ticks, differences, steps)
        # A daily value stands for its day, wherever in it the stamp lies.
        if differences.size.min() >= clock.day and getattr(clock, "wall", True):
            spans = spans - spans % int(clock.day)
        found = Observing(steps, spans)
    elif found.scattered is None:
        return found
    _warn_of_gaps(found, ticks, differences, clock)
    return found


def _by_periods(ticks: np.ndarray, differences: Differences, clock: Clock) -> Observing | None:
    """If no calendar period holds two values, each value stands for its period."""
    shortest = differences.size.min()
    for period in (Period(clock, 12), Period(clock, 1), Period(clock, 0, 24), Period(clock, 0, 1)):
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
            return Observing(_spans.find_steps(ticks, differences), spans)
        steps = Steps(
            period.start(counted.since),
            counted.length * period.length,
            counted.usual * period.length,
        )
        return Observing(steps, spans, period)
    return None


def _warn_of_gaps(
    found: Observing, ticks: np.ndarray, differences: Differences, clock: Clock
) -> None:
    """Warn where the gaps may be none, so that the time observed would come out too short."""
    steps, spans, count = found.steps, found.spans, len(ticks)
    lone = np.mean(np.diff(spans[:, 0]) < 3.5 * steps.usual) if len(spans) > 1 else 0
    if len(spans) > max(8, 0.25 * count) and (lone > 0.1 or len(spans) > 0.5 * count):
        warn(
            f"The record has {len(spans) - 1} gaps among {count} values, which do not count as "
            "time observed. If it lists only the events, fill in the other times, or use "
            "Peaks(values, threshold=..., years=...). If its step changes, resample it.",
            DataWarning,
        )
    elif cycle := _gap_cycle(spans, clock):
        warn(
            f"The record has a gap every {cycle}, which does not count as time observed. If no "
            "event can come then, or the next value would show it, give the values without their "
            f"dates and per_year={count * clock.year / np.ptp(spans):.0f}.",
            DataWarning,
        )
    elif found.scattered is None and _late_share(ticks, differences, steps) > 0.02:
        observed = np.diff(spans).sum() / np.ptp(spans)
        warn(
            "The time stamps are so uneven that a late value cannot be told from a gap, and "
            f"{100 * observed:.0f}% of the record counts as time observed. Resample it to one "
            "step, with NaN where it was not observing.",
            DataWarning,
        )


def _gap_cycle(spans: np.ndarray, clock: Clock) -> str | None:
    """Whether the record rests every night or every weekend."""
    days = np.diff(spans[:, 0]) / clock.day
    for name, length in (("day", 1), ("week", 7)):
        if len(days) > 20 and np.mean(np.abs(days - length) < 0.05) > 0.5:
            return name
    return None


def _late_share(ticks: np.ndarray, differences: Differences, steps: Steps) -> float:
    """The share of the values that follow a gap too short for a missing value."""
    ratio = differences.size / steps.at(ticks[differences.first])
    late = differences.repeats[(ratio >= 1.5) & (ratio < 1.8)].sum()
    return late / len(ticks) if late > 2 else 0.0
