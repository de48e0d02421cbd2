"""The maximum, or the r largest events, of each block of a record."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, argument, check, option, warn, worded
from bayes_extremes.data.extraction._blocks import blocks_of, has_years
from bayes_extremes.data.extraction._decluster import first_largest, greedy_in_groups
from bayes_extremes.data.extraction._ensemble import floor_of, joined, member_labels, records_of
from bayes_extremes.data.extraction._record import Record
from bayes_extremes.data.samples import Bounds, Largest, Maxima, amended, sign_of
from bayes_extremes.data.time import YearMonths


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
    resolution: float | str = "auto",
    floor: float | None = None,
    member: Any = None,
    mean: Any = None,
    absent: str = "unobserved",
) -> Maxima:
    """The maximum of each block of a record that was observed well enough.

    Parameters
    ----------
    series : pandas.Series, xarray.DataArray or array_like
        In any order. NaN is time not observed. A value a year, dated by when it came, stands for
        its whole year.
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
    total, mean : str or int, optional
        Take the maxima of running totals or means over this time, such as ``"3D"``, or this many
        steps.
    per_year : float, optional
        For values without dates, how many make a year. Without it a block counts as a year.
    resolution, floor, member
        As for `Maxima`. Each member's record is taken apart from the others.
    absent : {"unobserved", "quiet"}
        What the times without a row were. With ``"quiet"`` they were observed and held no event,
        as in a list of wet hours; NaN is still time not observed.
        A block without a row is known only to be short of every listed value.

    Returns
    -------
    Maxima

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.block_maxima(range(90), block=30).values
    array([29., 59., 89.])
    """
    options = _BlockOptions.of(block, start_month, min_coverage, tail)
    reading = {"months": months, "per_year": per_year, "total": total, "mean": mean}
    records = records_of(
        series, member, **reading, absent=absent, first_months=options.first_months
    )
    return _sample(Maxima, records, options, _maximum_of_each, resolution, floor)


def block_largest(
    series: Any,
    r: int,
    *,
    run: Any,
    block: str | int = "year",
    start_month: int = 1,
    months: Iterable[int] | None = None,
    min_coverage: float = 0.9,
    tail: str = "upper",
    total: Any = None,
    per_year: float | None = None,
    resolution: float | str = "auto",
    floor: float | None = None,
    member: Any = None,
    mean: Any = None,
    absent: str = "unobserved",
) -> Largest:
    """The r most extreme separate events of each block of a record.

    From the most extreme value of the whole record down, one is kept unless its block is full or
    a kept one lies within `run`. So a storm at the turn of the year counts in one year only.

    Parameters
    ----------
    series : pandas.Series, xarray.DataArray or array_like
    r : int
    run : str, timedelta or int
        Values at most this far apart, such as ``"48h"`` or a number of steps, are one event. It
        should be at least as long as a storm lasts.
    block, start_month, months, min_coverage, tail, total, per_year, resolution, floor, member
        As in `block_maxima`.
    mean, absent
        Likewise.

    Returns
    -------
    Largest

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.block_largest([1, 9, 8, 2, 5, 1, 7, 3, 2, 6], 2, run=1, block=5).values
    array([[9., 5.],
           [7., 6.]])
    """
    options = _BlockOptions.of(block, start_month, min_coverage, tail)
    if run is None:
        raise DataError(
            f"Give {argument('run')}, the time within which values are one event, such as '48h'."
        )
    pick = partial(_largest_of_each, r=check.whole("r", r, 1, DataError), run=run)
    reading = {"months": months, "per_year": per_year, "total": total, "mean": mean}
    records = records_of(
        series, member, **reading, absent=absent, first_months=options.first_months
    )
    return _sample(Largest, records, options, pick, resolution, floor)


class _BlockOptions(NamedTuple):
    block: Any
    start_month: int
    min_coverage: float
    tail: str

    @classmethod
    def of(cls, block: Any, start_month: int, min_coverage: float, tail: str) -> "_BlockOptions":
        sign_of(tail)
        if not check.is_number(min_coverage) or not 0 <= min_coverage <= 1:
            raise DataError(
                f"{argument('min_coverage')} must be a share from 0 to 1, not {min_coverage!r}."
            )
        if check.whole("start_month", start_month, 1, DataError) > 12:
            raise DataError(f"{argument('start_month')} must be from 1 to 12, not {start_month}.")
        if start_month != 1 and block != "year":
            raise DataError(
                f"{argument('start_month')} belongs to {option('block', 'year')}. Use "
                f"{option('months')} to choose a season."
            )
        return cls(block, start_month, min_coverage, tail)

    @property
    def first_months(self) -> list[int]:
        """Those, from 0, to try for a list with a value a year; the usual water years first."""
        if self.block != "year":
            return [0]
        return list(dict.fromkeys([self.start_month - 1, 9, 6, 3, *range(12)]))


_Pick = Callable[[Record, np.ndarray, int], np.ndarray]
"""From a record, the position at which each block starts, and the tail's sign, to the positions of
each block's extremes; -1 where it has fewer."""


def _maximum_of_each(record: Record, starts: np.ndarray, sign: int) -> np.ndarray:
    return first_largest(record.values if sign > 0 else -record.values, starts)


def _largest_of_each(record: Record, starts: np.ndarray, sign: int, r: int, run: Any) -> np.ndarray:
    everything = np.arange(len(record.values))
    block = np.searchsorted(starts, everything, side="right") - 1
    kept = greedy_in_groups(record, everything, sign, run, block, r)
    kept = kept[np.lexsort((-sign * record.values[kept], block[kept]))]
    table = np.full((len(starts), r), -1)
    table[block[kept], np.arange(len(kept)) - np.searchsorted(block[kept], block[kept])] = kept
    if (table[:, 0] < 0).any():
        raise DataError(
            f"{option('run', run)} is so long that some blocks have no event. Shorten it."
        )
    return table


class _Extremes(NamedTuple):
    """Of one record."""

    values: np.ndarray
    eventless: np.ndarray
    """Which blocks were observed and have no row. Their value is the least extreme one listed."""
    labels: pd.Index
    when: pd.Index
    blocks_per_year: float
    months_of_year: YearMonths
    dropped: pd.Series
    dropped_the_record: bool


def _extremes(record: Record, options: _BlockOptions, pick: _Pick) -> _Extremes:
    sign, blocks = sign_of(options.tail), blocks_of(record, options.block, options.start_month)
    first = np.searchsorted(record.ticks, blocks.starts)
    filled = np.diff(first, append=len(record.ticks)) > 0
    covered = blocks.coverage >= options.min_coverage - 1e-9
    kept = filled & covered
    eventless = ~filled & covered & (blocks.coverage > 0) & record.quiet
    if not kept.any():
        raise DataError(
            f"No block has the coverage {options.min_coverage:g}; the best has "
            f"{blocks.coverage.max():.2f}. Use shorter blocks, give the season as "
            f"{option('months')}, or lower {argument('min_coverage')}."
        )
    picked = pick(record, first[filled], sign)
    tops = picked.reshape(len(picked), -1)[:, 0]
    signed, kept_of_filled = sign * record.values[tops], kept[filled]

    # Blocks before the first value and after the last are not part of the record.
    within = np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1]
    lost = within & ~kept & ~eventless
    reasons = [
        f"{np.floor(1000 * share) / 10:g}% observed" if any_value else "no values"
        for share, any_value in zip(blocks.coverage[lost], filled[lost], strict=True)
    ]
    values = np.where(picked >= 0, record.values[picked], np.nan)[kept_of_filled]
    when, taken = record.ticks[tops[kept_of_filled]], kept | eventless
    if eventless.any():
        places = np.cumsum(kept)[eventless]
        values = np.insert(values, places, sign * np.min(sign * record.values), axis=0)
        when = np.insert(when, places, blocks.starts[eventless])
    return _Extremes(
        values=values,
        eventless=eventless[taken],
        labels=blocks.labels[taken],
        when=record.clock.stamps(when),
        blocks_per_year=blocks.per_year,
        months_of_year=blocks.months_of_year,
        dropped=pd.Series(reasons, index=blocks.labels[lost], name="reason", dtype=object),
        dropped_the_record=bool(signed.max() > signed[kept_of_filled].max()),
    )


def _sample(
    kind: Any,
    records: dict[Any, Record],
    options: _BlockOptions,
    pick: _Pick,
    resolution: Any,
    floor: float | None,
) -> Any:
    found = {label: _extremes(record, options, pick) for label, record in records.items()}
    parts, record = list(found.values()), next(iter(records.values()))
    if len({part.blocks_per_year for part in parts}) > 1:
        raise DataError(
            f"The members have different numbers of blocks a year. Give {option('months')}."
        )
    dropped = parts[0].dropped
    if None not in found:
        dropped = pd.concat([f"member {label}: " + part.dropped for label, part in found.items()])
    if len(dropped):
        _warn_dropped(dropped, options.min_coverage, any(p.dropped_the_record for p in parts))
    values = np.concatenate([part.values for part in parts])
    eventless = np.concatenate([part.eventless for part in parts])
    sample = kind(
        _bounds(values, eventless, sign_of(options.tail)) if eventless.any() else values,
        time=joined(part.labels for part in parts) if has_years(record) else None,
        blocks_per_year=parts[0].blocks_per_year,
        tail=options.tail,
        resolution=resolution,
        floor=floor_of(records.values(), values, floor),
        member=member_labels({label: len(part.values) for label, part in found.items()}),
        **record.labels,
    )
    when = joined(part.when for part in parts)
    calendar = {"months_of_year": parts[0].months_of_year, "undated": not record.clock.dated}
    return amended(sample, dropped=dropped, when=when, **calendar)


def _bounds(values: np.ndarray, eventless: np.ndarray, sign: int) -> Bounds:
    if values.ndim > 1:
        raise DataError(
            f"{eventless.sum()} block(s) have no event, and so no largest ones. Use longer blocks, "
            "or take the peaks over a threshold."
        )
    return Bounds(*(np.where(eventless, -sign * np.inf, values), values)[::sign])


def _warn_dropped(dropped: pd.Series, least: float, holds_the_record: bool) -> None:
    shown = [
        f"{str(label).removesuffix(' 00:00:00')} ({reason})"
        for label, reason in dropped[:6].items()
    ]
    listing = worded(".dropped", command="dropped.csv")
    more = f" and {len(dropped) - 6} more; see {listing}" if len(dropped) > 6 else ""
    record = " One of them holds the most extreme value of all." if holds_the_record else ""
    warn(
        f"{len(dropped)} block(s) observed for under {100 * least:g}% of their time were dropped: "
        f"{', '.join(shown)}{more}.{record}",
        DataWarning,
        routine=not holds_the_record,
    )
