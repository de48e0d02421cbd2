"""Picking the r largest separate events of each block of a record.

An event is a crest: no value within the run is more extreme. Were it enough to lie a run away from
the events already picked, a slow flood would give one for each run that it takes to recede.
"""

from typing import Any

import numpy as np

from bayes_extremes.common import DataError, DataWarning, argument, check, counted, option, warn
from bayes_extremes.data.extraction._peaks import greedy_in_groups, is_crest
from bayes_extremes.data.extraction._record import Record
from bayes_extremes.data.samples import has_repeated_zeros


def pick_largest(
    record: Record, starts: np.ndarray, is_kept: np.ndarray, sign: int, r: int, run: Any, floor: Any
) -> np.ndarray:
    """Return the positions of the r largest events, a row a block and a column a rank.

    `starts` has the position at which each block starts, and `is_kept` marks the blocks that will
    be in the sample. A row is filled up with -1. `floor` is the user's argument.
    """
    values, lengths = record.values, np.diff(starts, append=len(record.values))
    if r > lengths.max():
        raise DataError(
            f"{argument('r')} is {r}, but no block has more than {lengths.max()} values. Lower it; "
            "3 to 10 is usual."
        )
    block = np.repeat(np.arange(len(starts)), lengths)
    is_event = is_crest(record, np.arange(len(values)), sign, run)
    if floor is None and has_repeated_zeros(values) and np.ptp(block[values == 0]):
        floor = 0
    if sign > 0 and check.is_number(floor):
        # In a stream that runs dry, the floor ends a row and says that there was no other event.
        is_event |= values == floor
    is_on_limb = ~np.logical_or.reduceat(is_event, starts)[block]
    positions = np.flatnonzero(is_event | is_on_limb)
    kept = greedy_in_groups(record, positions, sign, run, block[positions], r)
    kept = kept[np.lexsort((-sign * values[kept], block[kept]))]
    rank = np.arange(len(kept)) - np.searchsorted(block[kept], block[kept])
    # A block without a crest keeps one value, so that the quiet blocks are not left out.
    is_listed = (rank == 0) | ~is_on_limb[kept]
    table = np.full((len(starts), r), -1)
    table[block[kept[is_listed]], rank[is_listed]] = kept[is_listed]
    if (table[is_kept, 0] < 0).any():
        raise DataError(
            f"{option('run', run)} is so long that some blocks have no event. Shorten it."
        )
    _warn_if_windows_overlap(record, np.sort(table[table >= 0]))
    return table


def _warn_if_windows_overlap(record: Record, positions: np.ndarray) -> None:
    """Warn if some events are running totals or means that share values of the record."""
    apart = np.diff(record.even_ticks[positions]) / record.steps.usual
    is_shared = (np.round(apart) < record.window) & (record.values[positions[1:]] != 0)
    if record.window > 1 and is_shared.any():
        warn(
            f"{counted(is_shared.sum(), 'event shares', 'events share')} part of the "
            f"{record.window}-step window with the one before, so one storm counts twice. Give "
            f"{option('run', record.window)} or more.",
            DataWarning,
        )
