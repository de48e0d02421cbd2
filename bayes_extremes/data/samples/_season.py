"""The season to which a sample is confined, and the words for it.

A level from one season's values is exceeded more often in the whole year than its period says, so
the season is stated wherever a sample or its levels are described.
"""

import calendar
from typing import Any

import numpy as np

from bayes_extremes.common import DataError, check, consecutive_runs

Season = tuple[int, ...] | None
"""A season's months from 1 to 12, in order from its start; None for the whole year."""


def checked_season(months: Any) -> Season:
    """Check ``months=``, and put a season that runs across New Year in its own order."""
    if months is None:
        return None
    listed = list(months) if isinstance(months, set | frozenset) else months
    chosen = check.regular("months", listed).ravel()
    if chosen.dtype.kind not in "iu" or not chosen.size or not set(chosen) <= set(range(1, 13)):
        raise DataError(f"months must be numbers from 1 to 12, such as [12, 1, 2]; got {months!r}.")
    chosen = np.unique(chosen)
    if len(chosen) == 12:
        return None
    if chosen[0] == 1 and chosen[-1] == 12:
        chosen = np.roll(chosen, len(consecutive_runs(chosen)[-1]))
    return tuple(chosen.tolist())


def season_text(months: tuple[int, ...]) -> str:
    """Write a season as "Dec-Feb", or one with breaks as "Mar-May and Oct"."""
    # Months after New Year are counted on from 13, so that they follow December.
    counted_on = [month + 12 * (month < months[0]) for month in months]
    names = [
        "-".join(dict.fromkeys(calendar.month_abbr[(month - 1) % 12 + 1] for month in run[[0, -1]]))
        for run in consecutive_runs(counted_on)
    ]
    return " and ".join(names)


def season_phrase(months: Season) -> str:
    """Return the words that follow a level's name, such as " in Dec-Feb"; none for all year."""
    return "" if months is None else f" in {season_text(months)}"
