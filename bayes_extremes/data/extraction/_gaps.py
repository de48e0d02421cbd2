"""Doubts about the time observed: gaps that may be none, and dates that may be mistyped."""

import numpy as np

from bayes_extremes.common import DataError, DataWarning, option, warn, worded
from bayes_extremes.data.extraction._observing import Observing
from bayes_extremes.data.extraction._spans import Differences, Steps
from bayes_extremes.data.time import Clock, stray_times

_MOST_MISTYPED = 5
# A gap of fewer steps than this is no sign of a wrong date, however short the record.
_LONG_GAP = 1000


def check_for_stray_dates(ticks: np.ndarray, differences: Differences, clock: Clock) -> None:
    """Raise if a few sorted ticks lie further from the rest than it is long, or warn if far."""
    widest = differences.size.max()
    if not clock.dated or widest / differences.size.min() < _LONG_GAP:
        return
    few, more = (stray_times(ticks, most) for most in (_MOST_MISTYPED, len(ticks) // 100))
    for stray, share_of_span in ((few, 0.1), (more, 1.0)):
        if stray is None:
            continue
        mean_step = stray.span_of_others / len(ticks)
        if stray.gap < max(_LONG_GAP * mean_step, share_of_span * stray.span_of_others):
            continue
        label = str(clock.stamps(ticks[[stray.position]])[0]).removesuffix(" 00:00:00")
        message = (
            f"{stray.number} value(s), as at {label}, lie {stray.gap / clock.year:.4g} years from "
            "all the others, as a mistyped date would. Correct the date, or remove the row."
        )
        if stray is few and stray.gap > stray.span_of_others:
            raise DataError(message)
        warn(message, DataWarning)
        return


def fill_remedy(by_nan: bool, has_absent: bool) -> str:
    """What to do about gaps in which nothing happened."""
    if by_nan:
        return "If no event came in them, fill them with an ordinary value, such as 0 for rain"
    if has_absent:
        return f"If it lists only the events, give {option('absent', 'quiet')}"
    return "If it lists only the events, fill in the other times"


def gap_doubt(
    found: Observing, ticks: np.ndarray, differences: Differences, clock: Clock, remedy: str
) -> str | None:
    """Where the gaps may be none, so that the time observed would come out too short."""
    if not clock.dated or (found.period is not None and found.scattered is None):
        return None
    steps, spans, count = found.steps, found.spans, len(ticks)
    lone = np.mean(np.diff(spans[:, 0]) < 3.5 * steps.usual) if len(spans) > 1 else 0
    if len(spans) > max(8, 0.25 * count) and (lone > 0.1 or len(spans) > 0.5 * count):
        peaks = worded(
            ", or use Peaks(values, threshold=..., years=...)",
            command=", or --threshold and --years",
            grid="",
        )
        return (
            f"The record has {len(spans) - 1} gaps among {count} values, which do not count as "
            f"time observed. {remedy}{peaks}. If its step changes, resample it."
        )
    if cycle := _gap_cycle(spans, clock):
        undated = worded("give the values without their dates", command="give --time none")
        per_year = round(count * clock.year / np.ptp(spans))
        return (
            f"The record has a gap every {cycle}, which does not count as time observed. If no "
            f"event can come then, or the next value would show it, {undated} and "
            f"{option('per_year', per_year)}."
        )
    if found.scattered is None and _late_share(ticks, differences, steps) > 0.02:
        observed = np.diff(spans).sum() / np.ptp(spans)
        return (
            "The time stamps are so uneven that a late value cannot be told from a gap, and "
            f"{100 * observed:.0f}% of the record counts as time observed. Resample it to one "
            "step, with NaN where it was not observing."
        )
    return None


def subset_doubt(
    values: np.ndarray, edges: np.ndarray, years: float, spanned: float, remedy: str
) -> str | None:
    """Whether a record looks like the part of one that lies beyond some level.

    `edges` are the positions of the values beside gaps. `spanned` is the years from the first value
    to the last.
    """
    share, gaps = years / spanned, len(edges) / 2
    if gaps < max(8, spanned) or share > 0.9:
        return None
    ranks = np.searchsorted(np.sort(values), np.median(values[edges])) / len(values)
    follows_values = gaps > 1.2 * spanned and not 0.15 < ranks < 0.85
    if share > 0.6 and not follows_values:
        return None
    return (
        f"Only {years:.3g} of the record's {spanned:.3g} years count as time observed, between "
        f"{gaps:.0f} gaps. {remedy}."
    )


def _gap_cycle(spans: np.ndarray, clock: Clock) -> str | None:
    """Whether the record rests every night or every weekend."""
    days = np.diff(spans[:, 0]) / clock.day
    for name, length in (("day", 1), ("week", 7)):
        if len(days) > 20 and np.mean(np.abs(days - length) < 0.05) > 0.5:
            return name
    return None


def _late_share(ticks: np.ndarray, differences: Differences, steps: Steps) -> float:
    """The share of the values that follow a gap too short for a missing value."""
    ratio = differences.size / steps.at(ticks[differences.first])
    late = differences.repeats[(ratio >= 1.5) & (ratio < 1.8)].sum()
    return late / len(ticks) if late > 2 else 0.0
