"""Years before or between the gauged ones, of which only the largest events are known."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, check
from bayes_extremes.data.samples._bounds import Bounds, checked_bounds, where_in
from bayes_extremes.data.time import as_time, in_years


@dataclass(frozen=True, eq=False, repr=False)
class HistoricPeriod:
    """Years in which nothing passed a threshold but the listed events. Made by ``with_history``.

    Attributes
    ----------
    years : numpy.ndarray
        The calendar years. If only their number was given, those without an event are NaN.
    threshold : float
    positions : numpy.ndarray
        For each event, the position of its year in `years`.
    bounds : Bounds
        The events' ``lower`` and ``upper`` bounds: equal if exact, infinite if open.
    """

    years: np.ndarray
    threshold: float
    positions: np.ndarray
    bounds: Bounds

    def __repr__(self) -> str:
        when = f"{len(self.years)} years"
        if not np.isnan(self.years).any():
            when += f" ({self.years.min():.0f}-{self.years.max():.0f})"
        return f"{when} with {len(self.positions)} event(s) and the threshold {self.threshold:.6g}"


def historic_period(years: Any, threshold: Any, events: Any) -> HistoricPeriod:
    """From the arguments of ``with_history``."""
    if isinstance(events, pd.Series):
        times, values = list(events.index), list(events)
    elif events is None or isinstance(events, Mapping):
        times, values = list(events or {}), list((events or {}).values())
    else:
        raise DataError("events must be a dict from year to a value or to (lower, upper).")
    when = np.floor(in_years(as_time(times, len(times)))) if times else np.zeros(0)
    calendar = _calendar(years, when)
    if (outside := ~np.isin(when, calendar)).any():
        raise DataError(
            f"The event(s) {where_in(when, outside)} lie outside the period's years. Widen years, "
            "or give them a period of their own."
        )
    pairs = [value if np.ndim(value) else (value, value) for value in values]
    if any(len(pair) != 2 for pair in pairs):
        raise DataError("Each event must be one value, or a pair (lower, upper).")
    bounds = checked_bounds([pair[0] for pair in pairs], [pair[1] for pair in pairs], when)
    if (unknown := np.isnan(bounds.typical)).any():
        raise DataError(
            f"The event(s) {where_in(when, unknown)} have no value. For one known only to have "
            "passed the threshold, give (threshold, None), or (None, threshold) for a lower tail."
        )
    order = np.argsort(when, kind="stable")
    positions = np.searchsorted(calendar, when[order])
    return HistoricPeriod(
        calendar, check.finite("threshold", threshold), positions, bounds.take(order)
    )


def _calendar(years: Any, event_years: np.ndarray) -> np.ndarray:
    """The period's years, in order, with any NaN last."""
    if np.ndim(years) == 0:
        known = np.unique(event_years)
        count = check.whole("years", years, max(len(known), 1), DataError)
        return np.append(known, np.full(count - len(known), np.nan))
    calendar = np.sort(check.numbers("years", years)).astype(float)
    if (calendar % 1).any() or not np.diff(calendar).all():
        raise DataError("years must be whole years, each once, such as range(1600, 1951).")
    if len(calendar) == 2 and np.ptp(calendar) > 1 and isinstance(years, tuple | list):
        first, last = calendar.astype(int)
        raise DataError(
            f"years lists every year of the period. For {first} to {last}, give "
            f"range({first}, {last + 1})."
        )
    return calendar
