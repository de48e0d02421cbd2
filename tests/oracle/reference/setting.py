"""The conditions on a day, in a block or in a historic year: time, month, covariate, threshold."""

import math
from dataclasses import dataclass
from datetime import date

from oracle.reference.calendar_rules import Blocking, time_of_year
from oracle.reference.covariate import Covariate


def true_threshold(threshold, step, sign):
    """The level that a value must pass to be written as beyond the threshold, once rounded."""
    if not step:
        return threshold
    first_beyond = (math.floor(sign * threshold / step) + 1) * step
    return sign * (first_beyond - step / 2)


@dataclass(frozen=True)
class Setting:
    """All that is given about a record apart from its values."""

    blocking: Blocking
    covariate: Covariate
    threshold: float | Covariate
    """As a user would state it. Blocks make no use of it."""
    step: float
    sign: int

    def stated_threshold(self, day):
        return self.threshold.on(day) if isinstance(self.threshold, Covariate) else self.threshold

    def true_threshold(self, day):
        return true_threshold(self.stated_threshold(day), self.step, self.sign)

    @property
    def most_extreme_threshold(self):
        """The true threshold beyond which a model for peaks holds at all times."""
        varies = isinstance(self.threshold, Covariate)
        levels = self.threshold.by_period.values() if varies else [self.threshold]
        stated = max(levels, key=lambda level: self.sign * level)
        return true_threshold(stated, self.step, self.sign)

    def on(self, day):
        time = day.year + time_of_year(day)
        return time, day.month, self.covariate.on(day), self.true_threshold(day)

    def in_block(self, days):
        """An annual block has the time of its label, and a shorter one is read at its start."""
        if self.blocking.block != "year":
            return self.on(days[0])
        return days[-1].year, days[0].month, self.covariate.in_annual_block(days), math.nan

    def in_historic_year(self, year, has_annual_blocks):
        """Beside annual blocks it is one more of them. Beside dates it is read at its middle."""
        if has_annual_blocks:
            blocks = self.blocking.blocks(year, year)
            return self.in_block(next(days for days in blocks if days[-1].year == year))
        return year + 0.5, *self.on(date(year, 7, 2))[1:]
