"""When a record was observing: its steps, and spans of time as sorted (start, end) rows."""

from typing import NamedTuple

import numpy as np

# So many like steps in a row are the way the record was kept, and not a run of gaps.
_REGULAR = 8
# A long record is gone through in pieces of this many values, which fit in the processor's cache.
_PIECE = 2**15


class Steps(NamedTuple):
    """The step of a record, which may change."""

    since: np.ndarray
    length: np.ndarray
    usual: float
    """The step of most of the values."""

    def at(self, ticks: np.ndarray) -> np.ndarray:
        return self.length[np.maximum(np.searchsorted(self.since, ticks, side="right") - 1, 0)]


class Differences(NamedTuple):
    """The differences between ticks, as runs of equal ones: a regular record has very few."""

    size: np.ndarray
    first: np.ndarray
    repeats: np.ndarray

    @classmethod
    def of(cls, ticks: np.ndarray) -> "Differences":
        changes = [np.zeros(1, dtype=int)]
        for start in range(0, len(ticks) - 2, _PIECE):
            piece = ticks[start : start + _PIECE + 2]
            sizes = piece[1:] - piece[:-1]
            changes.append(start + 1 + np.flatnonzero(sizes[1:] != sizes[:-1]))
        first = np.concatenate(changes)
        return cls(ticks[first + 1] - ticks[first], first, np.diff(first, append=len(ticks) - 1))


def find_steps(ticks: np.ndarray, differences: Differences) -> Steps:
    size, first, count = differences
    # Months differ by a tenth, and loggers by a little.
    like = np.concatenate([[0], np.flatnonzero(np.abs(np.diff(np.log(size))) > 0.14) + 1])
    counts = np.add.reduceat(count, like)
    start, end = ticks[first[like]], ticks[first[like] + counts]
    length = (end - start) / counts
    sizes, which = np.unique(size, return_inverse=True)
    tally = np.bincount(which, count)
    # Where most values are missing, a few steps are about as common a difference as one.
    likely = (tally >= tally.max() / 2) & (sizes[tally.argmax()] % sizes == 0)
    basic = float(sizes[likely][0])
    regular = counts >= _REGULAR
    # A long record with many gaps has runs of like gaps by chance, amid its shorter steps.
    longer = np.flatnonzero(regular & (length >= 1.5 * basic))
    near = size.take(like[longer, None] + np.arange(-30, 31), mode="clip")
    longer = longer[length[longer] >= 1.5 * near.min(axis=1)]
    below = np.append(0, np.cumsum(tally))[np.searchsorted(sizes, length[longer] * [[0.8], [1.25]])]
    share = np.maximum(below[1] - below[0] - counts[longer], 0) / len(ticks)
    regular[longer] = len(ticks) * share ** counts[longer] < 1e-3
    if not regular.any():
        return Steps(ticks[:1], np.array([basic]), basic)
    start, end, counts, length = start[regular], end[regular], counts[regular], length[regular]
    # The value that ends a regular stretch still belongs to it, unless it begins the next.
    since = np.concatenate(
        [start[:1], np.minimum(start[1:], end[:-1] + (start[1:] - end[:-1]) // 2 + 1)]
    )
    order = np.argsort(length)
    middle = order[np.searchsorted(np.cumsum(counts[order]), counts.sum() / 2)]
    return Steps(since, length, float(length[middle]))


def observed_spans(ticks: np.ndarray, differences: Differences, steps: Steps) -> np.ndarray:
    """Each value stands for the time up to the next, or for one step if a gap follows."""
    size, first, count = differences
    gaps = size >= 1.5 * np.minimum(steps.at(ticks[first]), steps.at(ticks[first + count - 1]))
    before = ranges(first[gaps], count[gaps])
    before = before[ticks[before + 1] - ticks[before] >= 1.5 * steps.at(ticks[before])]
    last = ticks[np.append(before, len(ticks) - 1)]
    ends = last + np.round(steps.at(last)).astype(np.int64)
    return np.column_stack([ticks[np.concatenate([[0], before + 1])], ends])


def ranges(first: np.ndarray, count: np.ndarray) -> np.ndarray:
    """``arange(f, f + c)`` for each pair, joined."""
    return np.repeat(first - np.cumsum(count) + count, count) + np.arange(count.sum())


def overlap(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The time that lies in both."""
    first = np.searchsorted(others[:, 1], spans[:, 0], side="right")
    count = np.searchsorted(others[:, 0], spans[:, 1]) - first
    mine, theirs = np.repeat(spans, count, axis=0), others[ranges(first, count)]
    return np.column_stack([np.maximum(mine, theirs)[:, 0], np.minimum(mine, theirs)[:, 1]])


def time_within(spans: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """How much of the spans lies between each start and its end."""
    lengths = spans[:, 1] - spans[:, 0]
    earlier = np.cumsum(lengths) - lengths

    def until(ticks: np.ndarray) -> np.ndarray:
        i = np.maximum(np.searchsorted(spans[:, 0], ticks, side="right") - 1, 0)
        return earlier[i] + np.clip(ticks - spans[i, 0], 0, lengths[i])

    return until(ends) - until(starts)
