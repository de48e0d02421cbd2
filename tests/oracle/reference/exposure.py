"""The days or blocks that a question is about, and the expected number of events in them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from oracle.reference.calendar_rules import MEAN_DAYS_IN_YEAR, time_of_year
from oracle.reference.climate import Conditions
from oracle.reference.extremes import days_observed
from scipy import optimize

# The climate of a year does not depend on whether it is a leap year, so these four are averaged.
LEAP_CYCLE = range(2001, 2005)


@dataclass(frozen=True)
class Exposure:
    conditions: Conditions
    weights: np.ndarray
    """The number of blocks, or for peaks of years, that each entry stands for."""
    counts_blocks: bool = False
    """Whether to count the blocks that hold an event, and not the events."""

    def counts(self, tail, level):
        """The expected number beyond the level, entry by entry."""
        rates = tail.rate(level)
        return self.weights * (-np.expm1(-rates) if self.counts_blocks else rates)

    def expected(self, climate, level):
        return self.counts(climate.tail(self.conditions), level).sum()

    def level(self, climate, expected, near, far):
        """The level between `near` and `far` with this expected number beyond it."""
        tail = climate.tail(self.conditions)
        return optimize.brentq(
            lambda level: min(self.counts(tail, level).sum() - expected, 1), near, far, xtol=1e-12
        )


def of_records(records, setting):
    """The days on which records of peaks were observing."""
    days = days_observed(records, setting.blocking)
    conditions = Conditions.of([setting.on(day) for day in days])
    return Exposure(conditions, np.array(list(days.values())))


@cache
def _mean_year(blocking, of_peaks):
    """Each day of the leap cycle on which a peak can come or a block can start, and its weight."""
    blocks = blocking.blocks(LEAP_CYCLE[0], LEAP_CYCLE[-1])
    # Over the years a Monday falls on every date equally often.
    any_day = of_peaks or (blocking.block == "week" and blocking.is_all_year)
    days = [day for block in blocks for day in (block if any_day else block[:1])]
    days = [day for day in days if day.year in LEAP_CYCLE]
    if of_peaks:
        return days, 1 / len(days)
    return days, (MEAN_DAYS_IN_YEAR / 7 / len(days) if any_day else 1 / len(LEAP_CYCLE))


def of_years(years, blocking, soi_and_threshold, *, of_peaks, seasonal, month=None):
    """Calendar years, or one month of them, with every day or block weighted by the calendar.

    `soi_and_threshold` gives those two from a year and a month. The time is the year's own number,
    to which a seasonal model adds the time of year.
    """
    days, weight = _mean_year(blocking, of_peaks)
    rows = [
        (year + seasonal * time_of_year(day), day.month, *soi_and_threshold(year, day.month))
        for year in years
        for day in days
        if month in (None, day.month)
    ]
    return Exposure(Conditions.of(rows), np.full(len(rows), weight))
