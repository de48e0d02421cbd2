"""Block maxima, from a whole record."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, check, warn
from bayes_extremes.data.extraction import _spans
from bayes_extremes.data.extraction._decluster import first_largest
from bayes_extremes.data.extraction._record import Record, as_record
from bayes_extremes.data.samples import Maxima, amended, sign_of
from bayes_extremes.data.time import Dates, RowClock


class _Blocks(NamedTuple):
    starts: np.ndarray
    """Ticks; every value of the record lies in a block."""
    labels: pd.Index
    coverage: np.ndarray
    per_year: float


def block_maxima(
    series: Any,
    *,
    block: str | int = "year",
    start_month: int = 1,
    months: Iterable[int] | None = None,
    min_coverage: float = 0.9,
    tail: str = "upper",
    total: Any = None,
    per_year: float | None = None,
) -> Maxima:
    """The maximum of each block of a record that was observed well enough.

    Parameters
    ----------
    series : pandas.Series, xarray.DataArray or array_like
        In any order. NaN and absent rows alike are time not observed.
    block : {"year", "month", "week"} or int
        A number is that many steps of the record. Weeks start on Monday, or with the season.
    start_month : int, default 1
        10 gives water years. A year is labelled by the year in which it ends.
    months : list of int, optional
        The season, such as ``[12, 1, 2]``, which is kept whole across New Year.
    min_coverage : float, default 0.9
        The share of a block's time that must be observed. Other blocks are left out with a
        warning, and listed in ``.dropped``.
    tail : {"upper", "lower"}
        ``"lower"`` takes minima.
    total : str or int, optional
        Take the maxima of running totals over this time, such as ``"3D"``, or this many steps.
    per_year : float, optional
        For values without dates, how many make a year. Without it a block counts as a year.

    Returns
    -------
    Maxima

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.block_maxima(range(90), block=30).values
    array([29., 59., 89.])
    """
    sign = sign_of(tail)
    if not check.is_number(min_coverage) or not 0 <= min_coverage <= 1:
        raise DataError(f"min_coverage must be a share from 0 to 1, not {min_coverage!r}.")
    if check.whole("start_month", start_month, 1, DataError) > 12:
        raise DataError(f"start_month must be from 1 to 12, not {start_month}.")
    if start_month != 1 and block != "year":
        raise DataError("start_month belongs to block='year'. Use months= to choose a season.")
    record = as_record(series, months=months, per_year=per_year, total=total)
    blocks = _blocks(record, block, start_month)

    first = np.searchsorted(record.ticks, blocks.starts)
    filled = np.diff(first, append=len(record.ticks)) > 0
    # Blocks before the first value and after the last are not part of the record.
    within = np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1]
    best = np.zeros(len(first), dtype=int)
    best[filled] = first_largest(record.values if sign > 0 else -record.values, first[filled])
    kept = filled & (blocks.coverage >= min_coverage - 1e-9)
    if not kept.any():
        raise DataError(
            f"No block has the coverage {min_coverage:g}; the best has "
            f"{blocks.coverage.max():.2f}. Use shorter blocks, give the season as months=, or "
            "lower min_coverage."
        )
    lost = within & ~kept
    reasons = [
        f"{np.floor(1000 * share) / 10:g}% observed" if any_value else "no values"
        for share, any_value in zip(blocks.coverage[lost], filled[lost], strict=True)
    ]
    dropped = pd.Series(reasons, index=blocks.labels[lost], name="reason", dtype=object)
    if len(dropped):
        signed = sign * record.values[best]
        _warn_dropped(dropped, min_coverage, signed[filled].max() > signed[kept].max())
    maxima = Maxima(
        record.values[best[kept]],
        time=blocks.labels[kept] if _has_years(record) else None,
        blocks_per_year=blocks.per_year,
        tail=tail,
        **record.labels,
    )
    return amended(maxima, dropped=dropped, when=record.clock.stamps(record.ticks[best[kept]]))


def _has_years(record: Record) -> bool:
    return not isinstance(record.clock, RowClock) or record.clock.per_year is not None


def _warn_dropped(dropped: pd.Series, least: float, holds_the_record: bool) -> None:
    shown = [
        f"{str(label).removesuffix(' 00:00:00')} ({reason})"
        for label, reason in dropped[:6].items()
    ]
    more = f" and {len(dropped) - 6} more; see .dropped" if len(dropped) > 6 else ""
    record = " One of them holds the most extreme value of all." if holds_the_record else ""
    warn(
        f"{len(dropped)} block(s) observed for under {100 * least:g}% of their time were dropped: "
        f"{', '.join(shown)}{more}.{record}",
        DataWarning,
    )


def _blocks(record: Record, block: Any, start_month: int) -> _Blocks:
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
        count, first = 12, record.year_starts(start_month - 1 or record.first_month)
        last_in_season = np.flatnonzero(np.roll(record.season, -first[0]))[-1]
        labels = pd.Index((first + last_in_season) // 12, name="year")
        return _Blocks(clock.month_start(first), labels, record.coverage(first, count), 1)
    first = record.months[0][:-1]
    first = first[record.season[first % 12] > 0]
    starts = clock.month_start(first)
    return _of_spans(record, starts, clock.month_start(first + 1), float(np.sum(record.season > 0)))


def _of_spans(record: Record, starts: np.ndarray, ends: np.ndarray, per_year: float) -> _Blocks:
    coverage = _spans.time_within(record.spans, starts, ends) / np.maximum(ends - starts, 1)
    return _Blocks(starts, record.clock.stamps(starts), coverage, float(per_year))


def _weeks(record: Record, week: float) -> _Blocks:
    clock = record.clock
    if record.seasonal:
        return _within_seasons(record, week)
    first, last = np.floor((record.ticks[[0, -1]] - clock.monday) / week).astype(int)
    weeks = np.arange(first - 1, last + 3)
    edges = np.ceil(weeks * week) if not clock.dated else weeks * round(week) + clock.monday
    edges = edges.astype(np.int64)
    edges = clock.from_wall(edges) if isinstance(clock, Dates) else edges
    return _of_spans(record, edges[:-1], edges[1:], clock.year / week)


def _within_seasons(record: Record, length: float) -> _Blocks:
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


def _counted(record: Record, count: int) -> _Blocks:
    clock, step = record.clock, record.steps.usual
    if record.seasonal:
        return _within_seasons(record, count * step)
    origin = record.spans[0, 0] if clock.dated else 0
    blocks = np.arange((record.ticks[-1] - origin) // (count * step) + 3).astype(np.int64)
    if clock.dated and step > 27.5 * clock.day:
        length = count * round(12 * step / clock.year)
        edges = clock.month_start(clock.month_of(np.array([origin])) + blocks * length)
        return _of_spans(record, edges[:-1], edges[1:], 12 / length)
    edges = origin + blocks * round(count * step)
    return _of_spans(
        record, edges[:-1], edges[1:], clock.year / (count * step) if _has_years(record) else 1
    )
