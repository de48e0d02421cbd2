"""Reading a user's series as a `Record`, with warnings where its time observed is in doubt.

`as_record` reads the index, drops missing values, sorts the rest, and finds the time observed and
the season. Gaps do not count as time observed, so a list of events that is taken for a record with
gaps would give far too high a rate. The second half of the file looks for signs of that, and for
mistyped dates. The records of an ensemble's members come last.
"""

import calendar
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    DataWarning,
    argument,
    check,
    counted,
    option,
    plural,
    warn,
    worded,
)
from bayes_extremes.data.extraction._record import Record, in_season, running
from bayes_extremes.data.extraction._time_observed import (
    GAP_STEPS,
    Differences,
    find_time_observed,
    overlap,
    time_observed_of_events,
)
from bayes_extremes.data.samples import (
    as_floats,
    checked_season,
    floor_at_zero,
    has_repeated_zeros,
    labels_of,
    pool_members,
    rows_by_member,
    without_dust,
)
from bayes_extremes.data.time import (
    Clock,
    RowClock,
    as_time,
    read_index,
    remedy_for_no_dates,
    stray_times,
    time_of,
)

# This is about 30,000 values a second. Counts of ticks overflow far beyond it.
_MOST_A_YEAR = 1e12

# The limits below decide only when to warn. Each is a judgement between missing a record that was
# misread and doubting one that has ordinary outages.

# Up to five stray dates may be refused as mistyped. More, up to 1% of them, only get a warning.
_MOST_MISTYPED = 5
# A gap of fewer steps than this is no sign of a wrong date, however short the record.
_LONG_GAP = 1000
# Up to eight gaps are taken for ordinary outages, and are not searched for a pattern.
_FEW_GAPS = 8
# A record looks like a list of events if it has a gap for every second value. A gap for every
# fourth will do if over a tenth of its spans start within 3.5 steps of the one before.
_VERY_MANY_SPANS, _MANY_SPANS = 0.5, 0.25
_MANY_SHORT_SPANS, _SHORT_SPAN_STEPS = 0.1, 3.5
# Nightly or weekly gaps are looked for among over 20 gaps, to within 0.05 days (about an hour).
_FEWEST_CYCLES, _CYCLE_SLACK = 20, 0.05
# A missing value leaves two steps between stamps, so under 1.8 steps means a late value. With over
# 2% of the values late, the time observed is unreliable.
_LATE_STEPS, _MANY_LATE = 1.8, 0.02
# A record with a gap a year or more is doubted if at most 60% of its time is observed. Up to 90%,
# it is doubted only if its gaps follow the values: they come over 1.2 times a year, and the median
# value beside them is in the record's lowest or highest 15%.
_LITTLE_OBSERVED, _MOSTLY_OBSERVED = 0.6, 0.9
_FREQUENT_GAPS, _LOW_QUANTILE, _HIGH_QUANTILE = 1.2, 0.15, 0.85


class TickedSeries(NamedTuple):
    """A series whose index has been read into ticks, which the cells of a grid can share."""

    values: np.ndarray
    ticks: np.ndarray
    clock: Clock
    labels: dict[str, str | None]


def read_ticks(series: Any, per_year: float | None) -> TickedSeries:
    """Check a series and read its index. Without dates or years, each row is a tick."""
    if isinstance(series, pd.DataFrame):
        columns = ", ".join(map(str, series.columns))
        raise DataError(f"Give one series, not a table: pick one of the columns {columns}.")
    values, index = as_floats(series, copy=False), time_of(series)
    if index is None:
        rate = None if per_year is None else check.positive("per_year", per_year)
        if rate is not None and rate > _MOST_A_YEAR:
            raise DataError(
                f"{option('per_year', rate)} is more than any record has. Give the number of "
                "values in a year, such as 365.25 for daily ones."
            )
        clock: Clock = RowClock(1.0, per_year=rate)
        ticks = np.arange(len(values))
    elif per_year is not None:
        raise DataError(
            f"{argument('per_year')} is for values without dates, and these have them. Leave it "
            "out."
        )
    else:
        clock, ticks = read_index(as_time(index, len(values), keep_cftime=True))
    return TickedSeries(values, ticks, clock, labels_of(series))


def as_record(
    series: Any,
    *,
    months: Any = None,
    per_year: float | None = None,
    total: Any = None,
    mean: Any = None,
    absent: str | None = None,
    find_season: bool = True,
    first_months: Iterable[int] = (0,),
) -> Record:
    """Return the record of a Series, a DataArray, a plain array or a `TickedSeries` series.

    `months` keeps a season; without it, `find_season` notices a record that keeps to one.
    `per_year` dates a plain array. `total` or `mean` replaces each value by that of the window that
    ends with it. `absent` is None for a caller that does not offer that argument. `first_months` is
    as in `find_time_observed`.
    """
    if total is not None and mean is not None:
        raise DataError(f"Give either {argument('total')} or {argument('mean')}, and not both.")
    rows = series if isinstance(series, TickedSeries) else read_ticks(series, per_year)
    clock = rows.clock
    values, ticks, differences = _observed_rows(rows)
    _check_for_stray_dates(ticks, differences, clock)
    quiet = _is_quiet(absent, clock)
    if quiet:
        observed = time_observed_of_events(rows.ticks, np.isnan(rows.values), clock)
    else:
        observed = find_time_observed(ticks, differences, clock, first_months)
    record = Record(
        values,
        ticks,
        clock,
        season=np.ones(12),
        labels=rows.labels,
        quiet=quiet,
        **observed._asdict(),
    )

    remedy = _remedy_for_gaps(record, len(rows.values) - len(values), absent is not None)
    doubt = _doubt_about_gaps(record, differences, remedy)
    if doubt is not None:
        warn(doubt, DataWarning)
    season = record.season
    if months is not None or find_season:
        season = _season_observed(record) if months is None else _season_asked(months, clock)
        if doubt is None and len(record.spans) > _FEW_GAPS:
            _warn_if_cut_at_a_level(in_season(record, season), remedy)
    # A window may reach back to before the season, so the season is cut out last.
    if total is not None:
        record = running(record, "total", total)
    elif mean is not None:
        record = running(record, "mean", mean)
    return in_season(record, season)


def _is_quiet(absent: str | None, clock: Clock) -> bool:
    """Check ``absent=``, and return whether times without a row were observed and held no event."""
    if absent is not None:
        check.choice("absent", absent, ("unobserved", "quiet"), DataError)
    if absent == "quiet" and not clock.dated:
        raise DataError(
            f"{option('absent', 'quiet')} needs dates: values without them have no absent rows. "
            "Leave it out."
        )
    return absent == "quiet"


def _observed_rows(rows: TickedSeries) -> tuple[np.ndarray, np.ndarray, Differences]:
    """Return the values that are not missing in order of time, their ticks, and the differences."""
    values, ticks = rows.values, rows.ticks
    missing = np.isnan(values)
    if missing.any():
        values, ticks = values[~missing], ticks[~missing]
    if len(values) < 2:
        raise DataError(
            f"The series has {counted(len(values), 'value that is', 'values that are')} not NaN. "
            "Check the column."
        )
    differences = Differences.of(ticks)
    if differences.size.min() <= 0:
        values, ticks = _sort_and_drop_repeats(values, ticks, rows.clock)
        differences = Differences.of(ticks)
    return values, ticks, differences


def _sort_and_drop_repeats(
    values: np.ndarray, ticks: np.ndarray, clock: Clock
) -> tuple[np.ndarray, np.ndarray]:
    """Sort by time. A row that is repeated counts once, and two values at one time are an error."""
    order = np.argsort(ticks, kind="stable")
    values, ticks = values[order], ticks[order]
    repeated = np.flatnonzero(ticks[1:] == ticks[:-1])
    clashes = repeated[values[repeated] != values[repeated + 1]]
    if len(clashes):
        i = clashes[0]
        time = clock.stamps(ticks[i : i + 1])[0]
        raise DataError(
            f"The time {f'{time:g}' if isinstance(time, float) else time} has two values, "
            f"{min(values[i : i + 2]):g} and {max(values[i : i + 2]):g}. "
            f"{_remedy_for_clashes(time, len(clashes) / len(ticks))}"
        )
    if len(repeated) == len(ticks) - 1:
        raise DataError("All values have the same time. Check the time column.")
    if len(repeated):
        warn(
            f"{counted(len(repeated), 'row')} repeated exactly and "
            f"{plural(len(repeated), 'was', 'were')} counted once.",
            DataWarning,
        )
    return np.delete(values, repeated), np.delete(ticks, repeated)


def _remedy_for_clashes(time: Any, share: float) -> str:
    """Return the remedy for two values at `time`, given the share of the rows that clash."""
    if share > 0.2:  # These are too many to be slips.
        return (
            "Many times do. If the values are a record, their time is too coarse: give it the "
            "month, day or hour too. If they are of several stations or variables, pick one."
        )
    if isinstance(time, pd.Timestamp) and time.tz is None and 0 < time.hour <= 3:
        return (
            "Keep one of them; if this is the hour that repeats when the clocks go back, give the "
            "times their zone."
        )
    return "Keep one of them."


def _season_asked(months: Any, clock: Clock) -> np.ndarray:
    """Check ``months=``, and return 1 for each month of the year that it lists and 0 otherwise."""
    if not clock.dated:
        raise DataError(f"{argument('months')} needs dates. {remedy_for_no_dates()}.")
    return np.isin(np.arange(1, 13), checked_season(months) or range(1, 13)).astype(float)


def _season_observed(record: Record) -> np.ndarray:
    """Return each month's share in the season that the record keeps to, and warn if it has one."""
    whole_year = np.ones(12)
    if not record.clock.dated or len(record.spans) == 1:
        return whole_year
    first, last = record.clock.month_of(record.ticks[[0, -1]])
    spanned = np.arange(first, last + 1)
    best_coverage = np.zeros(12)
    np.maximum.at(best_coverage, spanned % 12, record.coverage(spanned, 1))
    never = best_coverage == 0
    # One or two empty months may be an outage, unless they were skipped twice on average.
    may_be_outage = never.sum() < 3 and never[spanned % 12].sum() < 2 * never.sum()
    if last - first < 11 or not never.any() or may_be_outage:
        return whole_year
    months = (np.flatnonzero(~never) + 1).tolist()
    names = ", ".join(calendar.month_abbr[month] for month in months)
    warn(
        f"The record has values only in {names}, so that season is analysed and each one counts as "
        f"a year. Pass {option('months', months)} to say so.",
        DataWarning,
    )
    # Only the months at its edges may be in the season in part.
    return np.where(never | np.roll(never, 1) | np.roll(never, -1), best_coverage, 1.0)


def _check_for_stray_dates(ticks: np.ndarray, differences: Differences, clock: Clock) -> None:
    """Raise if a few dates lie more than the record's length from the others; warn if only far."""
    if not clock.dated or differences.size.max() / differences.size.min() < _LONG_GAP:
        return
    few, more = stray_times(ticks, _MOST_MISTYPED), stray_times(ticks, len(ticks) // 100)
    # A few dates are far off at a tenth of the record's length, and more at its whole length.
    for stray, share_of_span in ((few, 0.1), (more, 1.0)):
        if stray is None:
            continue
        mean_step = stray.span_of_others / len(ticks)
        if stray.gap < max(_LONG_GAP * mean_step, share_of_span * stray.span_of_others):
            continue
        label = str(clock.stamps(ticks[[stray.position]])[0]).removesuffix(" 00:00:00")
        message = (
            f"{counted(stray.number, 'value')}, as at {label}, "
            f"{plural(stray.number, 'lies', 'lie')} {stray.gap / clock.year:.4g} years from all "
            "the others, as a mistyped date would. Correct the date, or remove the row."
        )
        if stray is few and stray.gap > stray.span_of_others:
            raise DataError(message)
        warn(message, DataWarning)
        return


def _remedy_for_gaps(record: Record, nan_count: int, offers_absent: bool) -> str:
    """Say what to do about gaps in which nothing happened, by whether they are mostly NaN."""
    time_in_gaps = np.ptp(record.spans) - np.diff(record.spans).sum()
    if nan_count * record.steps.usual > time_in_gaps / 2:
        return "If no event came in them, fill them with an ordinary value, such as 0 for rain"
    if offers_absent:
        return f"If it lists only the events, give {option('absent', 'quiet')}"
    return "If it lists only the events, fill in the other times"


def _doubt_about_gaps(record: Record, differences: Differences, remedy: str) -> str | None:
    """Return a warning if the gaps may not be real, which would make the time observed too short.

    The signs are very many gaps, a gap every night or weekend, and stamps that are often late.
    """
    clock, spans, count = record.clock, record.spans, len(record.ticks)
    if record.quiet or not clock.dated or (record.period is not None and not record.scattered):
        return None
    start_to_start = np.diff(spans[:, 0])
    if len(spans) > max(_FEW_GAPS, _MANY_SPANS * count):
        short_share = np.mean(start_to_start < _SHORT_SPAN_STEPS * record.steps.usual)
        if short_share > _MANY_SHORT_SPANS or len(spans) > _VERY_MANY_SPANS * count:
            peaks = worded(
                ", or use Peaks(values, threshold=..., years=...)",
                command=", or --threshold and --years",
                grid="",
            )
            return (
                f"The record has {len(spans) - 1} gaps among {count} values, which do not count as "
                f"time observed. {remedy}{peaks}. If its step changes, resample it."
            )
    days = start_to_start / clock.day
    for cycle, length in (("day", 1), ("week", 7)):
        if len(days) > _FEWEST_CYCLES and np.mean(np.abs(days - length) < _CYCLE_SLACK) > 0.5:
            undated = worded("give the values without their dates", command="give --time none")
            per_year = round(count * clock.year / np.ptp(spans))
            return (
                f"The record has a gap every {cycle}, which does not count as time observed. If no "
                f"event can come then, or the next value would show it, {undated} and "
                f"{option('per_year', per_year)}."
            )
    if record.scattered:
        return None
    in_steps = differences.size / record.steps.at(record.ticks[differences.first])
    late = differences.repeats[(in_steps >= GAP_STEPS) & (in_steps < _LATE_STEPS)].sum()
    if late > 2 and late / count > _MANY_LATE:
        observed = np.diff(spans).sum() / np.ptp(spans)
        return (
            "The time stamps are so uneven that a late value cannot be told from a gap, and "
            f"{100 * observed:.0f}% of the record counts as time observed. Resample it to one "
            "step, with NaN where it was not observing."
        )
    return None


def _warn_if_cut_at_a_level(record: Record, remedy: str) -> None:
    """Warn if the record looks like only that part of a longer one which lies beyond some level."""
    if not record.has_years:
        return
    years_spanned = np.ptp(record.spans) / record.clock.year
    if record.seasonal:
        first_to_last = record.spans.ravel()[None, [0, -1]]
        years_spanned = replace(record, spans=overlap(first_to_last, record.season_spans)).years
    # The time between two seasons is no gap.
    same_season = np.diff(record.season_of(record.spans[:, 0])) == 0
    after_gaps = np.searchsorted(record.ticks, record.spans[1:, 0][same_season])
    gaps, share_observed = len(after_gaps), record.years / years_spanned
    if gaps < max(_FEW_GAPS, years_spanned) or share_observed > _MOSTLY_OBSERVED:
        return
    beside_gaps = np.concatenate([after_gaps - 1, after_gaps]).clip(max=len(record.ticks) - 1)
    values = record.values
    quantile = np.searchsorted(np.sort(values), np.median(values[beside_gaps])) / len(values)
    at_an_extreme = not _LOW_QUANTILE < quantile < _HIGH_QUANTILE
    gaps_follow_values = at_an_extreme and gaps > _FREQUENT_GAPS * years_spanned
    if share_observed > _LITTLE_OBSERVED and not gaps_follow_values:
        return
    warn(
        f"Only {record.years:.3g} of the record's {years_spanned:.3g} years count as time "
        f"observed, between {gaps:.0f} gaps. {remedy}.",
        DataWarning,
    )


def records_by_member(series: Any, member: Any, **options: Any) -> dict[Any, Record]:
    """Return each member's record under its label; without members, the one record under None."""
    if member is None:
        return {None: as_record(series, **options)}
    series, labels = pool_members(series, member)
    assert labels is not None
    whole = series if isinstance(series, TickedSeries) else read_ticks(series, options["per_year"])
    records = {}
    for label, rows in rows_by_member(labels, len(whole.values)).items():
        ticks = whole.ticks[rows] if whole.clock.dated else np.arange(len(rows))
        member_series = whole._replace(values=whole.values[rows], ticks=ticks)
        try:
            records[label] = as_record(member_series, **options)
        except DataError as error:
            raise DataError(f"In member {label}: {error}") from error
    return records


def season_of_members(records: Iterable[Record]) -> list[int]:
    """Return the months that are in season in any of the records."""
    return sorted({month for record in records for month in record.months_in_season})


def member_labels(counts: dict[Any, int]) -> np.ndarray | None:
    """Return the member of each extreme from the members' counts, or None without members."""
    if None in counts:
        return None
    # A member of several dimensions is labelled by a tuple, which has to stay whole.
    return np.repeat(pd.Index(list(counts), tupleize_cols=False).to_numpy(), list(counts.values()))


def concatenate_indexes(indexes: Iterable[pd.Index]) -> pd.Index:
    first, *others = indexes
    return first.append(others) if others else first


def floor_for_extremes(
    records: Iterable[Record], extremes: np.ndarray, floor: float | None
) -> float | None:
    """Return the ``floor=`` for a sample, judged by its whole records if an extreme is 0 or dust.

    A single zero among the extremes is a floor if the records have repeated zeros and nothing
    negative. Otherwise the result is -inf, so that the sample does not infer a floor by itself.
    """
    if floor is not None or not (without_dust(extremes.ravel()) == 0).any():
        return floor
    whole = np.concatenate([record.values for record in records])
    return floor_at_zero() if has_repeated_zeros(whole) else -math.inf
