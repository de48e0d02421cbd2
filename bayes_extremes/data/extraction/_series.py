"""A user's series as a record."""

import calendar
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, argument, check, option, warn
from bayes_extremes.data.extraction import _spans
from bayes_extremes.data.extraction._gaps import (
    check_for_stray_dates,
    fill_remedy,
    gap_doubt,
    subset_doubt,
)
from bayes_extremes.data.extraction._observing import observing, observing_between_rows
from bayes_extremes.data.extraction._record import Record
from bayes_extremes.data.extraction._running import running
from bayes_extremes.data.extraction._spans import Differences
from bayes_extremes.data.samples import as_floats, labels_of
from bayes_extremes.data.time import Clock, RowClock, as_time, give_dates, read_index, time_of


class Timed(NamedTuple):
    """A series with its index read, which the cells of a grid need only once between them."""

    values: np.ndarray
    ticks: np.ndarray
    clock: Clock
    labels: dict[str, str | None]


def timed(series: Any, per_year: float | None) -> Timed:
    if isinstance(series, pd.DataFrame):
        columns = ", ".join(map(str, series.columns))
        raise DataError(f"Give one series, not a table: pick one of the columns {columns}.")
    values, index = as_floats(series, copy=False), time_of(series)
    if index is None:
        rate = None if per_year is None else check.positive("per_year", per_year)
        clock: Clock = RowClock(1.0, per_year=rate)
        ticks = np.arange(len(values))
    elif per_year is not None:
        raise DataError(
            f"{argument('per_year')} is for values without dates, and these have them. Leave it "
            "out."
        )
    else:
        clock, ticks = read_index(as_time(index, len(values), keep_cftime=True))
    return Timed(values, ticks, clock, labels_of(series))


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
    """The record of a Series, a DataArray or a plain array.

    `months` keeps a season; without it, `find_season` notices a record that keeps to one.
    `per_year` dates a plain array. `total` or `mean` replaces each value by that of the window that
    ends with it. `absent` is None for a caller that does not offer it. `first_months` is as in
    `observing`.
    """
    if total is not None and mean is not None:
        raise DataError(f"Give either {argument('total')} or {argument('mean')}, and not both.")
    rows = series if isinstance(series, Timed) else timed(series, per_year)
    values, ticks, differences = _observed_rows(rows)
    clock, missing = rows.clock, len(rows.values) - len(values)
    check_for_stray_dates(ticks, differences, clock)
    quiet = _is_quiet(absent, clock)
    if quiet:
        found = observing_between_rows(rows.ticks, np.isnan(rows.values), clock)
    else:
        found = observing(ticks, differences, clock, first_months)
    record = Record(
        values,
        ticks,
        clock,
        found.steps,
        found.spans,
        np.ones(12),
        rows.labels,
        found.scattered,
        found.period,
        quiet,
    )

    by_nan = missing * found.steps.usual > (np.ptp(found.spans) - np.diff(found.spans).sum()) / 2
    remedy = fill_remedy(by_nan, has_absent=absent is not None)
    doubt = None if quiet else gap_doubt(found, ticks, differences, clock, remedy)
    if doubt is not None:
        warn(doubt, DataWarning)
    season = _season(record, months) if find_season or months is not None else record.season
    if doubt is None and len(found.spans) > 8 and (months is not None or find_season):
        _warn_if_a_subset(_in_season(record, season), remedy)
    if total is not None or mean is not None:
        record = running(record, *(("mean", mean) if total is None else ("total", total)))
    return _in_season(record, season)


def _is_quiet(absent: str | None, clock: Clock) -> bool:
    if absent is not None:
        check.choice("absent", absent, ("unobserved", "quiet"), DataError)
    if absent == "quiet" and not clock.dated:
        raise DataError(
            f"{option('absent', 'quiet')} needs dates: values without them have no absent rows. "
            "Leave it out."
        )
    return absent == "quiet"


def _observed_rows(rows: Timed) -> tuple[np.ndarray, np.ndarray, Differences]:
    """The values that are not missing, and their ticks, in order."""
    values, ticks = rows.values, rows.ticks
    missing = np.isnan(values)
    if missing.any():
        values, ticks = values[~missing], ticks[~missing]
    if len(values) < 2:
        raise DataError(
            f"The series has {len(values)} value(s) that are not NaN. Check the column."
        )
    differences = Differences.of(ticks)
    if differences.size.min() <= 0:
        values, ticks = _in_order(values, ticks, rows.clock)
        differences = Differences.of(ticks)
    return values, ticks, differences


def _warn_if_a_subset(record: Record, remedy: str) -> None:
    if not record.clock.dated and record.clock == RowClock(1.0):
        return
    whole = replace(record, spans=record.spans.ravel()[None, [0, -1]])
    spanned = np.ptp(record.spans) / record.clock.year
    if record.seasonal:
        spanned = replace(whole, spans=_spans.overlap(whole.spans, record.stretches)).years
    # A gap between two seasons is none.
    seasons = record.season_of(record.spans[:, 0])
    after_gaps = np.searchsorted(record.ticks, record.spans[1:, 0][np.diff(seasons) == 0])
    edges = np.concatenate([after_gaps - 1, after_gaps]).clip(max=len(record.ticks) - 1)
    if doubt := subset_doubt(record.values, edges, record.years, spanned, remedy):
        warn(doubt, DataWarning)


def _in_order(values: np.ndarray, ticks: np.ndarray, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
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
        warn(f"{len(repeated)} row(s) repeated exactly and were counted once.", DataWarning)
    return np.delete(values, repeated), np.delete(ticks, repeated)


def _remedy_for_clashes(time: Any, share: float) -> str:
    if share > 0.2:
        return (
            "Many times do. If the values are a record, their time is too coarse: give it the "
            "month, day or hour too. If they are of several stations or variables, pick one."
        )
    may_be_autumn_hour = isinstance(time, pd.Timestamp) and time.tz is None and 0 < time.hour <= 3
    if may_be_autumn_hour:
        return (
            "Keep one of them; if this is the hour that repeats when the clocks go back, give the "
            "times their zone."
        )
    return "Keep one of them."


def _season(record: Record, months: Any) -> np.ndarray:
    """The months asked for; unasked, those that the record ever observes."""
    if months is not None:
        if not record.clock.dated:
            raise DataError(f"{argument('months')} needs dates. {give_dates()}.")
        chosen = np.atleast_1d(list(months) if isinstance(months, set | frozenset) else months)
        if chosen.dtype.kind not in "iu" or not chosen.size or not set(chosen) <= set(range(1, 13)):
            raise DataError(
                f"months must be numbers from 1 to 12, such as [12, 1, 2]; got {months!r}."
            )
        return np.isin(np.arange(1, 13), chosen).astype(float)
    season = np.ones(12)
    if not record.clock.dated or len(record.spans) == 1:
        return season
    first, last = record.clock.month_of(record.ticks[[0, -1]])
    spanned = np.arange(first, last + 1)
    best = np.zeros(12)
    np.maximum.at(best, spanned % 12, record.coverage(spanned, 1))
    never = best == 0
    skipped = never[spanned % 12].sum()
    if last - first < 11 or not never.any() or (never.sum() < 3 and skipped < 2 * never.sum()):
        return season
    # Only the months at its edges may be in a season in part.
    season = np.where(never | np.roll(never, 1) | np.roll(never, -1), best, 1.0)
    names = ", ".join(calendar.month_abbr[int(month) + 1] for month in np.flatnonzero(~never))
    warn(
        f"The record has values only in {names}, so that season is analysed and each one counts as "
        f"a year. Pass {option('months', (np.flatnonzero(~never) + 1).tolist())} to say so.",
        DataWarning,
    )
    return season


def _in_season(record: Record, season: np.ndarray) -> Record:
    if season.all():
        return record
    record = replace(record, season=season)
    bounds = np.searchsorted(record.ticks, record.stretches)
    kept = _spans.ranges(bounds[:, 0], bounds[:, 1] - bounds[:, 0])
    spans = _spans.overlap(record.spans, record.stretches)
    if not len(kept):
        months = (np.flatnonzero(record.season) + 1).tolist()
        raise DataError(f"The series has no value in the months {months}. Choose others.")
    return replace(record, values=record.values[kept], ticks=record.ticks[kept], spans=spans)
