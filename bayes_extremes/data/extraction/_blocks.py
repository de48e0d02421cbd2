"""Cutting a record into blocks, and how well each was observed."""

import calendar
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, check, option, warn
from bayes_extremes.data.extraction import _spans
from bayes_extremes.data.extraction._record import Record
from bayes_extremes.data.samples import Sample
from bayes_extremes.data.time import Dates, RowClock, YearMonths

_MOST_EMPTY_BLOCKS = 10**6


class BlockEdges(NamedTuple):
    starts: np.ndarray
    """Ticks; every value of the record lies in a block."""
    labels: pd.Index
    coverage: np.ndarray
    per_year: float
    months_of_year: YearMonths = Sample.months_of_year


def has_years(record: Record) -> bool:
    return not isinstance(record.clock, RowClock) or record.clock.per_year is not None


def blocks_of(record: Record, block: Any, start_month: int) -> BlockEdges:
    clock = record.clock
    if not isinstance(block, str):
        return _counted(record, check.whole("block", block, 1, DataError))
    check.choice("block", block, ("year", "month", "week"), DataError)
    length = clock.year / {"year": 1, "month": 12, "week": clock.days_a_year / 7}[block]
    if record.steps.usual > 1.2 * length:
        raise DataError(f"The record has less than one value a {block}. Use longer blocks.")
    if block == "week":
        return _weeks(record, length)
    if block == "year":
        return _years(record, _first_month(record, start_month))
    first = record.months[0][:-1]
    first = first[record.season[first % 12] > 0]
    starts = clock.month_start(first)
    return _of_spans(record, starts, clock.month_start(first + 1), float(np.sum(record.season > 0)))


def _first_month(record: Record, start_month: int) -> int:
    """From 0. A list with a value a year has years of its own, which cannot be cut anew."""
    asked, period = start_month - 1 or record.first_month, record.period
    if period is None or period.months != 12 or period.first_month == asked:
        return asked
    if not record.season[[period.first_month - 1, period.first_month]].all():
        return asked  # Its years start outside the season, and so hold one each.
    found = (
        "The values are one a year, but only for years that start in another month, such as "
        f"{calendar.month_name[period.first_month + 1]}"
    )
    say_so = option("start_month", period.first_month + 1)
    if start_month != 1:
        raise DataError(f"{found}. Give {say_so}.")
    warn(f"{found}; those were taken. Give {say_so} to say so.", DataWarning)
    return period.first_month


def _years(record: Record, first_month: int) -> BlockEdges:
    first = record.year_starts(first_month)
    in_season = np.flatnonzero(np.roll(record.season, -first_month))
    labels = pd.Index((first + in_season[-1]) // 12, name="year")
    start, end = (first[0] + in_season[[0, -1]] - 12 * labels[0]).tolist()
    coverage = record.coverage(first, 12)
    return BlockEdges(
        record.clock.month_start(first),
        labels,
        coverage,
        1,
        YearMonths(start, end + 1, first_month),
    )


def _of_spans(record: Record, starts: np.ndarray, ends: np.ndarray, per_year: float) -> BlockEdges:
    coverage = _spans.time_within(record.spans, starts, ends) / np.maximum(ends - starts, 1)
    return BlockEdges(starts, record.clock.stamps(starts), coverage, float(per_year))


def _weeks(record: Record, week: float) -> BlockEdges:
    clock = record.clock
    if record.seasonal:
        return _within_seasons(record, week)
    first, last = np.floor((record.ticks[[0, -1]] - clock.monday) / week).astype(int)
    weeks = np.arange(first - 1, last + 3)
    edges = np.ceil(weeks * week) if not clock.dated else weeks * round(week) + clock.monday
    edges = edges.astype(np.int64)
    edges = clock.from_wall(edges) if isinstance(clock, Dates) else edges
    return _of_spans(record, edges[:-1], edges[1:], clock.year / week)


def _within_seasons(record: Record, length: float) -> BlockEdges:
    """Blocks from the start of each season; its last takes the days over or short."""
    stretches = record.stretches
    lengths = stretches[:, 1] - stretches[:, 0]
    # By the month it starts in, so that a leap day does not change a season's number of blocks.
    kinds = record.clock.month_of(stretches[:, 0]) % 12
    whole = slice(1, -1)
    typical = {kind: np.median(lengths[whole][kinds[whole] == kind]) for kind in set(kinds[whole])}
    each = {kind: max(1, round(size / length)) for kind, size in typical.items()}
    stretches, counts = stretches[whole], np.array([each[kind] for kind in kinds[whole]])
    position = _spans.ranges(np.zeros_like(counts), counts)
    starts = np.repeat(stretches[:, 0], counts) + position * round(length)
    ends = starts + round(length)
    ends[np.cumsum(counts) - 1] = stretches[:, 1]
    return _of_spans(record, starts, ends, sum(each.values()))


def _counted(record: Record, count: int) -> BlockEdges:
    clock, step = record.clock, record.steps.usual
    if record.seasonal:
        return _within_seasons(record, count * step)
    origin = record.spans[0, 0] if clock.dated else 0
    number = (record.ticks[-1] - origin) // (count * step) + 3
    if number > max(_MOST_EMPTY_BLOCKS, 10 * len(record.ticks)):
        raise DataError(
            f"The record spans {number:,.0f} blocks, and nearly all are empty. Check its first and "
            "last dates, or use longer blocks."
        )
    blocks = np.arange(number).astype(np.int64)
    if clock.dated and step > 27.5 * clock.day:
        length = count * round(12 * step / clock.year)
        edges = clock.month_start(clock.month_of(np.array([origin])) + blocks * length)
        return _of_spans(record, edges[:-1], edges[1:], 12 / length)
    edges = origin + blocks * round(count * step)
    return _of_spans(
        record, edges[:-1], edges[1:], clock.year / (count * step) if has_years(record) else 1
    )
