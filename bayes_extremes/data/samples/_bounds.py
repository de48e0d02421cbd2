"""Values that are known only to lie between bounds."""

from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.common import DataError, as_numbers
from bayes_extremes.data.samples._values import as_floats
from bayes_extremes.data.time import list_years

FEWEST_VALUES = 5


class Bounds(NamedTuple):
    """The ``lower`` and ``upper`` bounds of some values: equal if exact, infinite if open."""

    lower: np.ndarray
    upper: np.ndarray

    @property
    def exact(self) -> np.ndarray:
        """Which values are exact."""
        return self.lower == self.upper

    @property
    def closed(self) -> np.ndarray:
        """Which values have both bounds."""
        return np.isfinite(self.lower) & np.isfinite(self.upper)

    @property
    def typical(self) -> np.ndarray:
        """The middle, or the one bound that there is; NaN if there is none."""
        lower = np.where(np.isfinite(self.lower), self.lower, np.nan)
        upper = np.where(np.isfinite(self.upper), self.upper, np.nan)
        return np.where(self.closed, lower / 2 + upper / 2, np.fmin(lower, upper))

    def take(self, which: Any) -> "Bounds":
        """Those of some of the values."""
        return Bounds(self.lower[which], self.upper[which])

    def near_and_far(self, sign: int) -> tuple[np.ndarray, np.ndarray]:
        """The less extreme end, and the more extreme one."""
        return (self.lower, self.upper) if sign > 0 else (self.upper, self.lower)


def checked_bounds(lower: Any, upper: Any, time: np.ndarray | None) -> Bounds:
    """A user's bounds, in which NaN is an open end. `time` is in years, for the messages."""
    ends = []
    for given, open_end in ((lower, -np.inf), (upper, np.inf)):
        numbers = as_numbers("Each bound", given)
        ends.append(as_floats(np.where(numbers == open_end, np.nan, numbers)))
    if len(ends[0]) != len(ends[1]):
        raise DataError(f"There are {len(ends[0])} lower bounds and {len(ends[1])} upper ones.")
    bounds = Bounds(np.fmax(ends[0], -np.inf), np.fmin(ends[1], np.inf))
    if (wrong := bounds.lower > bounds.upper).any():
        raise DataError(
            f"The lower bound is above the upper one {where_in(time, wrong)}. Give the smaller "
            "number first, whichever the tail."
        )
    return bounds


def where_in(time: np.ndarray | None, which: np.ndarray) -> str:
    """Names the values that a mask picks, by their years or else by their positions."""
    if time is None or np.isnan(time[which]).any():
        return f"at the position(s) {list_years(np.flatnonzero(which))}"
    return f"in {list_years(time[which])}"


def require_enough_known(known: np.ndarray, time: np.ndarray | None) -> None:
    """Raise unless the mask has enough values with both bounds to fit a tail."""
    if known.sum() < FEWEST_VALUES and not known.all():
        raise DataError(
            f"Only {known.sum()} values are known from both sides, and a tail needs "
            f"{FEWEST_VALUES}. The others are censored or at the floor, {where_in(time, ~known)}. "
            "Censor fewer, or use a longer record."
        )
