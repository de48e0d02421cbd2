"""A covariate that is constant in each year, quarter or month, and the labels of its rows."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from oracle.reference.calendar_rules import ONE_DAY, first_day_of, month_number


@dataclass(frozen=True)
class Labelling:
    months: int
    """The length of the period that one row stands for."""
    start_month: int
    """A month in which such a period starts."""
    label: Callable[[date, date], object]
    """The label of a row, from the first and the last day of its period."""

    def period_of(self, day):
        """The `month_number` of the start of the period that holds the day."""
        month = month_number(day)
        return month - (month - (self.start_month - 1)) % self.months

    def label_of(self, period):
        return self.label(first_day_of(period), first_day_of(period + self.months) - ONE_DAY)


def _first_day(first, last):
    return first


def _last_day(first, last):
    return last


LABELLINGS = {
    "whole years": Labelling(12, 1, lambda first, last: first.year),
    "YS": Labelling(12, 1, _first_day),
    "YE": Labelling(12, 1, _last_day),
    "YS-OCT": Labelling(12, 10, _first_day),
    "YE-SEP": Labelling(12, 10, _last_day),
    "mid-year": Labelling(12, 1, lambda first, last: date(first.year, 7, 2)),
    "1 July": Labelling(12, 1, lambda first, last: date(first.year, 7, 1)),
    "30 June": Labelling(12, 1, lambda first, last: date(first.year, 6, 30)),
    "YS-JUL": Labelling(12, 7, _first_day),
    "YE-JUN": Labelling(12, 7, _last_day),
    "decimal years": Labelling(12, 1, lambda first, last: first.year + 0.5),
    "QS-DEC": Labelling(3, 12, _first_day),
    "QE-NOV": Labelling(3, 12, _last_day),
    "MS": Labelling(1, 1, _first_day),
    "ME": Labelling(1, 1, _last_day),
    "mid-month": Labelling(1, 1, lambda first, last: first.replace(day=15)),
    "decimal months": Labelling(1, 1, lambda first, last: first.year + (first.month - 0.5) / 12),
}


@dataclass(frozen=True)
class Covariate:
    labelling: str
    by_period: dict[int, float]

    @classmethod
    def random(cls, labelling, first_year, last_year, rng):
        """Rows that are independent of each other, so that reading the wrong one shows."""
        rule = LABELLINGS[labelling]
        first, last = (
            rule.period_of(day) for day in (date(first_year, 1, 1), date(last_year, 12, 31))
        )
        periods = range(first, last + 1, rule.months)
        return cls(labelling, {period: rng.uniform(-1, 1) for period in periods})

    def rows(self):
        """The values by label, as a user would hold them."""
        rule = LABELLINGS[self.labelling]
        return {rule.label_of(period): value for period, value in self.by_period.items()}

    def on(self, day):
        return self.by_period[LABELLINGS[self.labelling].period_of(day)]

    def in_annual_block(self, days):
        """A whole number is the year in which the block ends; a dated row must cover the block."""
        if self.labelling != "whole years":
            assert self.on(days[0]) == self.on(days[-1]), "No one row covers the block."
        return self.on(days[-1])
