"""What the samples with a row for each block share."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, argument, check, option, worded
from bayes_extremes.data.samples._bounds import where_in
from bayes_extremes.data.samples._history import HistoricPeriod
from bayes_extremes.data.samples._members import rows_by_member
from bayes_extremes.data.samples._rounding import quartile_gap
from bayes_extremes.data.samples._sample import Sample
from bayes_extremes.data.time import in_years


class Blocks(Sample):
    blocks_per_year: float
    when: pd.Index | None = None
    """From `block_maxima` or `block_largest`: the time of each block's most extreme value."""

    @property
    def dropped(self) -> pd.Series:
        """The blocks that `block_maxima` left out: the reason, by the block's label."""
        if "dropped" not in vars(self):
            return pd.Series([], name="reason", dtype=object)
        return vars(self)["dropped"].copy()

    def _set_blocks(self, blocks_per_year: Any) -> None:
        self._set(blocks_per_year=check.positive("blocks_per_year", blocks_per_year))
        if self.time is None:
            return
        years = in_years(self.time)
        if self.member is None:
            self._check_one_a_block(years)
        else:
            for rows in rows_by_member(self.member, len(self)).values():
                self._check_one_a_block(years[rows])

    def _check_one_a_block(self, years: np.ndarray) -> None:
        # Blocks need not follow the calendar, so a span can touch one more at either end.
        span = float(np.ptp(years))
        if len(years) <= (span + 1) * self.blocks_per_year + 1:
            return
        extract = worded(
            "take its maxima with block_maxima(series)",
            grid="leave blocks_per_year out",
            command="leave --blocks-per-year out",
        )
        remedy = (
            f"If this is the whole record, {extract}; if they are maxima of shorter blocks, set "
            f"{argument('blocks_per_year')}."
        )
        if len(np.unique(years)) <= len(years) / 2 and self.member is None:
            remedy = (
                f"If they are runs of an ensemble, say which is which with {option('member')}. "
                f"{remedy}"
            )
        raise DataError(
            f"{len(years)} values within {span:.3g} years cannot be maxima of "
            f"{self.blocks_per_year:g} block(s) a year. {remedy}"
        )

    def _least_coarse_step(self, ordered: np.ndarray) -> float:
        # Rounding barely harms maxima until ties pile up at the extreme end.
        top = ordered[-3:] if self.sign > 0 else ordered[:3]
        return (0.1 if top[0] == top[-1] else 0.2) * quartile_gap(ordered)

    def _check_period(self, period: HistoricPeriod) -> None:
        if (again := np.diff(period.positions, prepend=-1) == 0).any():
            raise DataError(
                f"There are several events {where_in(period.years[period.positions], again)}. "
                "Give each year's most extreme one."
            )

    def _rows_of(self, what: str) -> str:
        """The `description`, for rows that hold `what`."""
        named = f" of {self.label}" if self.name or self.units else ""
        if self.blocks_per_year == 1:
            return f"{len(self)} annual {what}{named}{self._details()}"
        return f"{len(self)} {what} ({self.blocks_per_year:.4g} a year){named}{self._details()}"
