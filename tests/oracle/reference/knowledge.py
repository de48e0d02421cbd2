"""What a record says of each true value: the interval that holds it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from oracle.reference.setting import true_threshold


class Interval(NamedTuple):
    """Its ends are equal for an exact value, and infinite where it is open."""

    lower: float
    upper: float

    def near_and_far(self, sign):
        """The less extreme end, and then the more extreme one."""
        return self if sign > 0 else self[::-1]

    def beyond(self, threshold, sign):
        """The part of it in which a peak can lie."""
        if sign > 0:
            return Interval(max(self.lower, threshold), self.upper)
        return Interval(self.lower, min(self.upper, threshold))


class Period(NamedTuple):
    """Historic years, in which no event passed the threshold but those that are listed."""

    years: range
    threshold: float
    events: dict[int, list[Interval]]


@dataclass(frozen=True)
class Gauge:
    step: float = 0.0
    floor: float | None = None
    floor_limit: float = -math.inf
    """The floor stands for anything under this level."""

    def write(self, value):
        """A true value as it is recorded."""
        if self.step:
            value = round(value / self.step) * self.step
        return value if self.floor is None else max(value, self.floor)

    def floored(self, interval):
        """An interval that reaches the floor also holds all that the floor hides."""
        if self.floor is None or (
            interval.lower > self.floor and interval.upper >= self.floor_limit
        ):
            return interval
        return Interval(-math.inf, max(interval.upper, self.floor_limit))

    def read(self, recorded, below=math.nan, above=math.nan):
        """The true values that are recorded so, if those at or past a limit are censored."""
        if recorded <= below:
            return self.floored(Interval(-math.inf, true_threshold(below, self.step, 1)))
        if recorded >= above:
            return Interval(true_threshold(above, self.step, -1), math.inf)
        lower = -math.inf if recorded < self.floor_limit else recorded - self.step / 2
        return self.floored(Interval(lower, recorded + self.step / 2))
