"""A record: its observed values in order, and when it was observing."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, argument, check
from bayes_extremes.data.extraction import _spans
from bayes_extremes.data.extraction._observing import Period
from bayes_extremes.data.extraction._spans import Steps
from bayes_extremes.data.time import Clock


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
    period: Period | None = None
    """These two are as in `Observing`."""
    quiet: bool = False
    """Whether only the events are listed, and the rest of the time observed held none."""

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
            f"{argument(name)} must be a length of time such as '48h' or '3D', or a whole number "
            f"of steps; got {given!r}."
        )
    return length / pd.Timedelta(days=1)
