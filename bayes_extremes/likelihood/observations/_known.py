"""The intervals that hold a sample's true values, given its rounding, floor, bounds and history."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_extremes.data.samples import Bounds, HistoricPeriod, Lattice, lattice_of
from bayes_extremes.data.time import in_years
from bayes_extremes.distributions.formulas import Array, Namespace


@dataclass(frozen=True, eq=False)
class KnownValues:
    """A sample's values as intervals. This is the part of `Observations` that all kinds share.

    An *observation* is what leave-one-out leaves out: a gauged block or peak, or a historic year.
    The gauged ones come first. An *event* is a value that is known from a historic year.
    """

    sample: Any

    @property
    def values(self) -> np.ndarray:
        """The recorded value of each gauged observation."""
        return self.sample.values

    @property
    def stated_bounds(self) -> Bounds | None:
        """The bounds that the user gave for the `values`, if any."""
        return None

    @property
    def history_years(self) -> np.ndarray:
        return np.concatenate([[], *(period.years for period in self.sample.history)])

    @property
    def count(self) -> int:
        """The number of observations, gauged and historic."""
        return len(self.sample) + sum(len(period.years) for period in self.sample.history)

    @cached_property
    def is_rounded_at_most(self) -> bool:
        """Whether there is no history, and nothing is censored."""
        sample = self.sample
        at_floor = sample.floor is not None and (sample.values == sample.floor).any()
        at_floor = at_floor or sample.floor_limit is not None
        return not (sample.history or at_floor) and self.stated_bounds is None

    @property
    def is_exact(self) -> bool:
        return not self.sample.resolution and self.is_rounded_at_most

    @cached_property
    def lattice(self) -> Lattice | None:
        """The grid of values to which the sample is rounded, or None if it is not rounded."""
        return lattice_of(self.sample)

    def floored(self, bounds: Bounds) -> Bounds:
        """Open the lower end of each interval that reaches the floor, such as a dry year's 0."""
        if self.sample.floor is None:
            return bounds
        is_at_floor, upper = bounds.lower <= self.sample.floor, bounds.upper
        if self.sample.floor_limit is not None:
            is_at_floor |= upper < self.sample.floor_limit
            upper = np.where(is_at_floor, np.maximum(upper, self.sample.floor_limit), upper)
        return Bounds(np.where(is_at_floor, -np.inf, bounds.lower), upper)

    def _true_bounds(self, stated: Bounds) -> Bounds:
        """Return the intervals of the true values, given the rounding and the floor."""
        floored = self.floored(stated)
        if self.lattice is None:
            return floored
        at_floor, half = floored.lower != stated.lower, self.lattice.step / 2
        with np.errstate(invalid="ignore"):
            middle = np.where(at_floor, stated.upper, self.lattice.nearest(stated.upper))
        lower = np.where(stated.exact & ~at_floor, middle - half, floored.lower)
        return self.floored(Bounds(lower, np.where(stated.exact, middle + half, stated.upper)))

    @cached_property
    def bounds(self) -> Bounds:
        """The interval of the true value of each gauged observation."""
        return self._true_bounds(self.stated_bounds or Bounds(self.values, self.values))

    @cached_property
    def events(self) -> tuple[np.ndarray, Bounds]:
        """The position of each historic event among the `history_years`, and its bounds."""
        periods = self.sample.history
        starts = np.cumsum([0, *(len(period.years) for period in periods)])
        positions = [
            start + period.positions for start, period in zip(starts, periods, strict=False)
        ]
        lower, upper = np.concatenate(
            [np.zeros((2, 0)), *(period.bounds for period in periods)], axis=1
        )
        return np.concatenate([[], *positions]).astype(int), self.floored(Bounds(lower, upper))

    @property
    def history_thresholds(self) -> np.ndarray:
        """The perception threshold of each of the `history_years`."""
        periods = self.sample.history
        return np.repeat(
            [period.threshold for period in periods], [len(period.years) for period in periods]
        )

    def history_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the near and the far bound of each historic year's most extreme value."""
        sign, (positions, events) = self.sample.sign, self.events
        far = self.history_thresholds.astype(float)
        near = np.full(len(far), -sign * np.inf)
        near[positions], far[positions] = events.near_and_far(sign)
        return near, far

    def _all_bounds(self, without: int | None = None) -> Bounds:
        """Return the bounds of the gauged values and the events, `without` one observation's."""
        positions, events = self.events
        observation = np.append(np.arange(len(self.sample)), len(self.sample) + positions)
        return Bounds(*np.concatenate([self.bounds, events], axis=1)).take(observation != without)

    @property
    def bounds_as_stated(self) -> Bounds:
        """The bounds of the gauged values and then the events, without the rounding."""
        stated = self.floored(self.stated_bounds or Bounds(self.values, self.values))
        return Bounds(*np.concatenate([stated, self.events[1]], axis=1))

    @property
    def least_possible(self) -> float:
        """The lowest level that some value is known to be at or under."""
        if self.is_exact:
            return float(np.nanmin(self.sample.values))
        return float(np.append(self._all_bounds().upper, self.history_thresholds).min())

    def recorded(self, xp: Namespace, x: Array) -> Array:
        """Return true values as the gauge would record them, with its rounding and floor."""
        if self.sample.floor_limit is not None:
            x = xp.where(x < self.sample.floor_limit, -math.inf, x)
        if self.lattice is not None:
            origin, step = self.lattice.origin or 0.0, self.lattice.step
            x = origin + step * xp.floor((x - origin) / step + 0.5)
        return x if self.sample.floor is None else xp.maximum(x, self.sample.floor)

    def _history_with(
        self, positions: np.ndarray, values: np.ndarray
    ) -> tuple[HistoricPeriod, ...]:
        """Return the historic periods with new, exact events at these rising positions."""
        periods, start = [], 0
        for period in self.sample.history:
            in_period = (positions >= start) & (positions < start + len(period.years))
            bounds = Bounds(values[in_period], values[in_period])
            periods.append(replace(period, positions=positions[in_period] - start, bounds=bounds))
            start += len(period.years)
        return tuple(periods)

    def canonical_order(self) -> np.ndarray:
        """Return an order of the observations that does not depend on how they were given."""
        return np.lexsort(self._observation_table().T)

    def _observation_table(self) -> np.ndarray:
        """Return a row of numbers that identifies each observation.

        The columns are its time, its lower and upper bounds (summed over a year's events), its
        perception threshold, and 1 if it is historic.
        """
        time, gauged = self.sample.time, len(self.sample)
        table = np.zeros((self.count, 5))
        table[:, 0] = np.append(
            np.zeros(gauged) if time is None else in_years(time), self.history_years
        )
        table[:gauged, 1:3] = np.column_stack(self.bounds)
        table[gauged:, 3:] = np.column_stack(
            [self.history_thresholds, np.ones(self.count - gauged)]
        )
        positions, events = self.events
        np.add.at(table[:, 1:3], gauged + positions, np.column_stack(events))
        return table
