"""The maximum, or the r largest events, of each block of a record.

Both functions cut the record into years, months, weeks or runs of so many steps, and measure how
much of each block was observed. A block that was observed too little is dropped with a warning,
since its maximum would tend to be too low, or on request is kept as a bound.
"""

import calendar
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    DataWarning,
    argument,
    check,
    counted,
    keeps_warnings,
    option,
    warn,
)
from bayes_extremes.data.extraction._dropped import DroppedBlocks, report_dropped
from bayes_extremes.data.extraction._largest import pick_largest
from bayes_extremes.data.extraction._peaks import first_largest
from bayes_extremes.data.extraction._record import Record, duration_text
from bayes_extremes.data.extraction._series import (
    concatenate_indexes,
    floor_for_extremes,
    member_labels,
    records_by_member,
    season_of_members,
)
from bayes_extremes.data.extraction._time_observed import (
    MONTHLY_DAYS,
    concatenated_ranges,
    time_within,
)
from bayes_extremes.data.samples import Bounds, Largest, Maxima, Sample, amended_sample, sign_of
from bayes_extremes.data.time import PandasClock, YearMonths, year_months

# Floating-point error must not drop a block whose coverage is just what was asked for.
_COVERAGE_TOLERANCE = 1e-9
# A step may be this many blocks long, since a month or a year can be longer than the mean one.
_LONGEST_STEP = 1.2
# More blocks than this, if they are also ten times the values, point to a wrong date.
_MOST_EMPTY_BLOCKS = 10**6
# The usual water years start in October, July and April. Months are counted from 0.
_WATER_YEAR_STARTS = (9, 6, 3)

_Picker = Callable[[Record, np.ndarray, np.ndarray, int], np.ndarray] | None
"""`pick_largest` with its r, run and floor, or None for the most extreme value of each block."""


@keeps_warnings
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
    incomplete: str = "drop",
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
        warning, and listed in ``.dropped``, with their values if those are among the most extreme.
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
    incomplete : {"drop", "bound"}
        With ``"bound"`` every block under `min_coverage` is kept, as known only to be at least as
        extreme as what it recorded. The levels then err on the extreme side.

    Returns
    -------
    Maxima

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.block_maxima(range(90), block=30).values
    array([29., 59., 89.])
    """
    options = _BlockOptions.checked(block, start_month, min_coverage, tail, incomplete)
    options = options.for_years_of(series)
    reading = {"months": months, "per_year": per_year, "total": total, "mean": mean}
    records = records_by_member(
        series, member, **reading, absent=absent, first_months=options.first_months
    )
    return _sample_of_blocks(Maxima, records, options, None, resolution, floor)


@keeps_warnings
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

    An event is a value that has no more extreme one within `run`. So a flood counts once however
    slowly it recedes, and a storm at the turn of the year counts in one year only. A block with
    fewer than r events has a shorter row, and one with none keeps its most extreme value.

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
    options = _BlockOptions.checked(block, start_month, min_coverage, tail).for_years_of(series)
    if run is None:
        raise DataError(
            f"Give {argument('run')}, the time within which values are one event, such as '48h'."
        )
    pick = partial(pick_largest, r=check.whole_number("r", r, 1, DataError), run=run, floor=floor)
    reading = {"months": months, "per_year": per_year, "total": total, "mean": mean}
    records = records_by_member(
        series, member, **reading, absent=absent, first_months=options.first_months
    )
    largest = _sample_of_blocks(Largest, records, options, pick, resolution, floor)
    return amended_sample(largest, declustering=f"with a run of {duration_text(run)}")


class _BlockOptions(NamedTuple):
    """The user's arguments that define the blocks, and say which are kept."""

    block: Any
    start_month: int
    min_coverage: float
    tail: str
    incomplete: str

    @classmethod
    def checked(
        cls, block: Any, start_month: int, min_coverage: float, tail: str, incomplete: str = "drop"
    ) -> "_BlockOptions":
        """Check what can be checked before the record is read."""
        sign_of(tail)
        check.choice("incomplete", incomplete, ("drop", "bound"), DataError)
        if not check.is_number(min_coverage) or not 0 <= min_coverage <= 1:
            raise DataError(
                f"{argument('min_coverage')} must be a share from 0 to 1, not {min_coverage!r}."
            )
        if check.whole_number("start_month", start_month, 1, DataError) > 12:
            raise DataError(f"{argument('start_month')} must be from 1 to 12, not {start_month}.")
        if start_month != 1 and block != "year":
            raise DataError(
                f"{argument('start_month')} belongs to {option('block', 'year')}. Use "
                f"{option('months')} to choose a season."
            )
        return cls(block, start_month, min_coverage, tail, incomplete)

    def for_years_of(self, series: Any) -> "_BlockOptions":
        """Keep the years of a series that is indexed by fiscal or water years, as periods."""
        index = series.index if isinstance(series, pd.Series) else None
        own_start = year_months(index).first_month + 1
        if own_start == 1 or self.block != "year":
            return self
        if self.start_month not in (1, own_start):
            raise DataError(
                f"The values are for years that start in {calendar.month_name[own_start]}, which "
                f"cannot be cut anew. Leave {argument('start_month')} out."
            )
        return self._replace(start_month=own_start)

    @property
    def first_months(self) -> list[int]:
        """The months in which the years of a list of annual peaks may start, likeliest first."""
        if self.block != "year":
            return [0]
        return list(dict.fromkeys([self.start_month - 1, *_WATER_YEAR_STARTS, *range(12)]))


def _sample_of_blocks(
    sample_class: Any,
    records: dict[Any, Record],
    options: _BlockOptions,
    pick: _Picker,
    resolution: Any,
    floor: float | None,
) -> Any:
    """Take the extremes of each member's record, and pool them in a `Maxima` or a `Largest`."""
    by_member = {label: _block_extremes(record, options, pick) for label, record in records.items()}
    parts, first_record = list(by_member.values()), next(iter(records.values()))
    if len({part.blocks_per_year for part in parts}) > 1:
        raise DataError(
            f"The members have different numbers of blocks a year. Give {option('months')}."
        )
    values, eventless, incomplete = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("values", "eventless", "incomplete")
    )
    sign = sign_of(options.tail)
    dropped = report_dropped(
        {label: part.dropped for label, part in by_member.items()},
        values.reshape(len(values), -1)[:, 0],
        sign,
        options.min_coverage,
        can_keep_bounds=sample_class is Maxima,
    )
    is_bounded = eventless.any() or incomplete.any()
    sample = sample_class(
        _bounds(values, eventless, incomplete, sign) if is_bounded else values,
        time=concatenate_indexes(part.labels for part in parts) if first_record.has_years else None,
        blocks_per_year=parts[0].blocks_per_year,
        tail=options.tail,
        resolution=resolution,
        floor=floor_for_extremes(records.values(), values, floor),
        member=member_labels({label: len(part.values) for label, part in by_member.items()}),
        months=season_of_members(records.values()),
        **first_record.labels,
    )
    if sample.resolution and incomplete.any():
        # A rounded value may have been up to half a step less extreme than it was written.
        bounds = np.array(sample.bounds) - sign * incomplete * sample.resolution / 2
        sample = amended_sample(sample, bounds=Bounds(*bounds))
    return amended_sample(
        sample,
        dropped=dropped,
        when=concatenate_indexes(part.when for part in parts),
        months_of_year=parts[0].months_of_year,
        undated=not first_record.clock.dated,
    )


def _bounds(values: np.ndarray, eventless: np.ndarray, incomplete: np.ndarray, sign: int) -> Bounds:
    """Return bounds: an `eventless` block is short of its value, and an `incomplete` one beyond."""
    if values.ndim > 1:
        raise DataError(
            f"{counted(eventless.sum(), 'block has', 'blocks have')} no event, and so no largest "
            "ones. Use longer blocks, or take the peaks over a threshold."
        )
    near = np.where(eventless, -sign * np.inf, values)
    far = np.where(incomplete, sign * np.inf, values)
    return Bounds(*(near, far)[::sign])


class _BlockExtremes(NamedTuple):
    """The extremes of one record, with a row for each block that was kept."""

    values: np.ndarray
    eventless: np.ndarray
    """Marks the blocks that were observed and quiet. Their value is the least extreme listed."""
    incomplete: np.ndarray
    """Marks the blocks that were observed too little, and whose value is kept as a bound."""
    labels: pd.Index
    when: pd.Index
    """The time of each block's most extreme value."""
    blocks_per_year: float
    months_of_year: YearMonths
    dropped: DroppedBlocks


def _block_extremes(record: Record, options: _BlockOptions, pick: _Picker) -> _BlockExtremes:
    """Cut one record into blocks, and pick the extremes of those that were observed well enough."""
    sign = sign_of(options.tail)
    blocks = _cut_into_blocks(record, options.block, options.start_month)
    first_rows = np.searchsorted(record.ticks, blocks.starts)
    filled = np.diff(first_rows, append=len(record.ticks)) > 0
    covered = blocks.coverage >= options.min_coverage - _COVERAGE_TOLERANCE
    kept = filled & covered
    eventless = ~filled & covered & (blocks.coverage > 0) & record.quiet
    if not kept.any():
        raise DataError(
            f"No block has the coverage {options.min_coverage:g}; the best has "
            f"{blocks.coverage.max():.2f}. Use shorter blocks, give the season as "
            f"{option('months')}, or lower {argument('min_coverage')}."
        )

    # These arrays have a row for each block with values, whether it is kept or not.
    picked = first_largest(record.values if sign > 0 else -record.values, first_rows[filled])
    recorded = np.full(len(filled), np.nan)
    recorded[filled] = record.values[picked]
    if options.incomplete == "bound":
        # A bound at the record's least extreme value, such as a dry day's 0, says nothing.
        kept = kept | (sign * recorded > np.min(sign * record.values))
    is_kept = kept[filled]
    if pick is not None:
        picked = pick(record, first_rows[filled], is_kept, sign)
    most_extreme = picked.reshape(len(picked), -1)[:, 0]
    values = np.where(picked >= 0, record.values[picked], np.nan)[is_kept]
    when = record.ticks[most_extreme[is_kept]]
    if eventless.any():
        places = np.cumsum(kept)[eventless]
        values = np.insert(values, places, sign * np.min(sign * record.values), axis=0)
        when = np.insert(when, places, blocks.starts[eventless])

    # Blocks before the first value and after the last are not part of the record.
    in_record = np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1]
    in_sample = kept | eventless
    dropped = in_record & ~in_sample
    is_inner = in_record.copy()
    is_inner[np.flatnonzero(in_record)[[0, -1]]] = False
    return _BlockExtremes(
        values=values,
        eventless=eventless[in_sample],
        incomplete=~covered[in_sample],
        labels=blocks.labels[in_sample],
        when=record.clock.stamps(when),
        blocks_per_year=blocks.per_year,
        months_of_year=blocks.months_of_year,
        dropped=DroppedBlocks(
            blocks.labels[dropped], blocks.coverage[dropped], recorded[dropped], is_inner[dropped]
        ),
    )


class _Blocks(NamedTuple):
    """Blocks of time that between them hold every value of a record. Some may be empty."""

    starts: np.ndarray
    """The first tick of each block."""
    labels: pd.Index
    coverage: np.ndarray
    """The share of each block's time in season that was observed."""
    per_year: float
    months_of_year: YearMonths = Sample.months_of_year

    @classmethod
    def between(
        cls, record: Record, starts: np.ndarray, ends: np.ndarray, per_year: float
    ) -> "_Blocks":
        """Return the blocks between these ticks, labelled by their starts."""
        coverage = time_within(record.spans, starts, ends) / np.maximum(ends - starts, 1)
        return cls(starts, record.clock.stamps(starts), coverage, float(per_year))


def _cut_into_blocks(record: Record, block: Any, start_month: int) -> _Blocks:
    """Check ``block=`` against the record, and return the blocks that it asks for."""
    clock = record.clock
    if not isinstance(block, str):
        return _blocks_of_steps(record, check.whole_number("block", block, 1, DataError))
    check.choice("block", block, ("year", "month", "week"), DataError)
    length = clock.year / {"year": 1, "month": 12, "week": clock.days_a_year / 7}[block]
    if record.steps.usual > _LONGEST_STEP * length:
        raise DataError(f"The record has less than one value a {block}. Use longer blocks.")
    if block == "week":
        return _weeks(record, length)
    if block == "year":
        return _years(record, _first_month_of_year(record, start_month))
    months = record.months[0][:-1]
    months = months[record.season[months % 12] > 0]
    starts, ends = clock.month_start(months), clock.month_start(months + 1)
    return _Blocks.between(record, starts, ends, float(np.sum(record.season > 0)))


def _first_month_of_year(record: Record, start_month: int) -> int:
    """Return the month, from 0, in which the annual blocks start.

    A list with one value a year has years of its own, which cannot be cut anew.
    """
    asked = record.first_month if start_month == 1 else start_month - 1
    period = record.period
    if period is None or period.months != 12 or period.first_month == asked:
        return asked
    if not record.season[[period.first_month - 1, period.first_month]].all():
        return asked  # Its years start outside the season, and so hold one season each.
    finding = (
        "The values are one a year, but only for years that start in another month, such as "
        f"{calendar.month_name[period.first_month + 1]}"
    )
    remedy = option("start_month", period.first_month + 1)
    if start_month != 1:
        raise DataError(f"{finding}. Give {remedy}.")
    warn(f"{finding}; those were taken. Give {remedy} to say so.", DataWarning)
    return period.first_month


def _years(record: Record, first_month: int) -> _Blocks:
    """Return annual blocks, each labelled by the calendar year in which its season ends."""
    first_months = record.year_starts(first_month)
    season_offsets = np.flatnonzero(np.roll(record.season, -first_month))
    labels = pd.Index((first_months + season_offsets[-1]) // 12, name="year")
    first, last = (first_months[0] + season_offsets[[0, -1]] - 12 * labels[0]).tolist()
    return _Blocks(
        starts=record.clock.month_start(first_months),
        labels=labels,
        coverage=record.coverage(first_months, 12),
        per_year=1,
        months_of_year=YearMonths(first, last + 1, first_month),
    )


def _weeks(record: Record, week: float) -> _Blocks:
    """Return weeks from Monday, or from the start of each season. `week` is in ticks."""
    clock = record.clock
    if record.seasonal:
        return _blocks_within_seasons(record, week)
    first, last = np.floor((record.ticks[[0, -1]] - clock.monday) / week).astype(int)
    weeks = np.arange(first - 1, last + 3)  # A spare week at each end allows for the time zone.
    edges = weeks * round(week) + clock.monday if clock.dated else np.ceil(weeks * week)
    edges = edges.astype(np.int64)
    if isinstance(clock, PandasClock):
        edges = clock.from_wall(edges)
    return _Blocks.between(record, edges[:-1], edges[1:], clock.year / week)


def _blocks_of_steps(record: Record, count: int) -> _Blocks:
    """Return blocks of `count` steps, from the start of the record or of each season."""
    clock, step = record.clock, record.steps.usual
    record.duration("block", count, record.ticks[:1])  # It refuses one that outlasts the record.
    length = count * step
    if record.seasonal:
        return _blocks_within_seasons(record, length)
    origin = record.spans[0, 0] if clock.dated else 0
    edge_count = (record.ticks[-1] - origin) // length + 3  # This includes a spare block.
    if edge_count > max(_MOST_EMPTY_BLOCKS, 10 * len(record.ticks)):
        raise DataError(
            f"The record spans {edge_count:,.0f} blocks, and nearly all are empty. Check its first "
            "and last dates, or use longer blocks."
        )
    numbers = np.arange(edge_count).astype(np.int64)
    if clock.dated and step > MONTHLY_DAYS * clock.day:
        months = count * round(12 * step / clock.year)
        edges = clock.month_start(clock.month_of(np.array([origin])) + numbers * months)
        per_year = 12 / months
    else:
        edges = origin + numbers * round(length)
        per_year = clock.year / length if record.has_years else 1
    return _Blocks.between(record, edges[:-1], edges[1:], per_year)


def _blocks_within_seasons(record: Record, length: float) -> _Blocks:
    """Return blocks of `length` ticks from each season's start. Its last takes the odd days."""
    # The first and last spans lie outside the record, and may be cut short.
    seasons = record.season_spans[1:-1]
    lengths = seasons[:, 1] - seasons[:, 0]
    # Seasons that start in the same month have the same number of blocks, leap day or not.
    months = record.clock.month_of(record.season_spans[:, 0])[1:-1] % 12
    count_by_month = {
        month: max(1, round(np.median(lengths[months == month]) / length)) for month in set(months)
    }
    counts = np.array([count_by_month[month] for month in months])
    place_in_season = concatenated_ranges(np.zeros_like(counts), counts)
    starts = np.repeat(seasons[:, 0], counts) + place_in_season * round(length)
    ends = starts + round(length)
    ends[np.cumsum(counts) - 1] = seasons[:, 1]
    return _Blocks.between(record, starts, ends, sum(count_by_month.values()))
