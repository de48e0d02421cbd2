"""Several series cut down to the times at which all of them were observed."""

from collections.abc import Hashable
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.common import DataError, DataWarning, warn
from bayes_extremes.data.extraction import Period, Record, as_record
from bayes_extremes.data.samples import Sample
from bayes_extremes.data.time import Dates


class Aligned(NamedTuple):
    values: np.ndarray
    """One row a series."""
    record: Record
    """The first series at the common times, whose calendar serves them all."""
    per_year: float | None
    """The values in a year of observing, if there are dates."""


def align(series: dict[Hashable, Any], months: Any) -> Aligned:
    records = {name: _record(name, values, months) for name, values in series.items()}
    first = next(iter(records.values()))
    _check_clocks(records)
    if not first.clock.dated and len({len(values) for values in series.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in series.items())
        raise DataError(
            f"Series without dates are matched by position, so need one length: {lengths}. "
            "Give them dates, or fill the times not observed with NaN."
        )
    times = _times(list(records.values()))
    common = reduce(lambda a, b: np.intersect1d(a, b, assume_unique=True), times)
    if not len(common):
        raise DataError(
            "The series have no time in common, and the test compares them window by window. "
            "Leave out one that does not overlap; for two periods of equal length, pass the "
            "values without their dates."
        )
    if any(len(own) > len(common) for own in times):
        counts = zip(records, map(len, times), strict=True)
        lost = ", ".join(f"{n - len(common)} of {n} from {name}" for name, n in counts)
        warn(
            f"Only the {len(common)} times at which every series has a value are used. "
            f"Left out: {lost}.",
            DataWarning,
        )
    kept = [np.searchsorted(own, common) for own in times]
    values = np.stack([r.values[at] for r, at in zip(records.values(), kept, strict=True)])
    per_year = len(first.values) / first.years if first.clock.dated else None
    return Aligned(values, replace(first, values=values[0], ticks=first.ticks[kept[0]]), per_year)


def _record(name: Hashable, values: Any, months: Any) -> Record:
    if isinstance(values, Sample):
        raise DataError(
            f"The test needs the whole record of {name}, not {type(values).__name__} taken from it."
        )
    try:
        return as_record(values, months=months)
    except DataError as error:
        raise DataError(f"In {name}: {error}") from error


def _check_clocks(records: dict[Hashable, Record]) -> None:
    (first_name, first), *others = records.items()
    for name, record in others:
        kinds = [(type(r.clock), r.clock.days_a_year) for r in (first, record)]
        if kinds[0] != kinds[1]:
            raise DataError(
                f"{first_name} and {name} cannot be aligned: give both dates in one calendar, or "
                "neither."
            )
        steps = [r.steps.usual / r.clock.day for r in (first, record)]
        if max(steps) > 1.2 * min(steps):
            raise DataError(
                f"{first_name} has a value every {steps[0]:.3g} days and {name} every "
                f"{steps[1]:.3g}. Resample them to one step."
            )


def _times(records: list[Record]) -> list[np.ndarray]:
    """Sorted numbers that are equal where the times are.

    A yearly, monthly or daily value stands for its year, month or day, wherever its stamp lies.
    """
    first = records[0]
    if not first.clock.dated:
        return [record.ticks for record in records]
    step = first.steps.usual / first.clock.day
    if step > 0.95:
        months, hours = (12, 0) if step >= 359 else (1, 0) if step >= 27.5 else (0, 24)
        periods = [Period(r.clock, months, hours).number(r.ticks) for r in records]
        if all((np.diff(own) > 0).all() for own in periods):
            return periods
    if not isinstance(first.clock, Dates):
        return [record.ticks for record in records]
    stamps: list[Any] = [record.clock.stamps(record.ticks) for record in records]
    if len({own.tz is None for own in stamps}) > 1:
        raise DataError("Only some of the series have a time zone. Give one to all, or to none.")
    return [own.as_unit("us").asi8 for own in stamps]
