"""Picking one value for each storm."""

from typing import Any

import numpy as np

from bayes_extremes.data.extraction._record import Record


def first_largest(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The position of the earliest largest value in each of the groups that begin at `starts`."""
    counts = np.diff(starts, append=len(values))
    if len(values) > 500 * len(starts):
        return starts + [values[s : s + c].argmax() for s, c in zip(starts, counts, strict=True)]
    largest = np.flatnonzero(values == np.repeat(np.maximum.reduceat(values, starts), counts))
    return largest[np.searchsorted(largest, starts)]


def _reach(record: Record, run: Any, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ticks of these positions, and from each the longest time that counts as within `run`."""
    # With a little slack, as stamps and months vary.
    in_steps = isinstance(run, int | np.integer)
    every, slack = (record.even_ticks, 0.4) if in_steps else (record.ticks, 0.05)
    ticks = every[positions]
    return ticks, record.duration("run", run, ticks) + slack * record.steps.at(ticks)


def cluster_starts(record: Record, positions: np.ndarray, run: Any) -> np.ndarray:
    """Which of these positions begin a cluster: over `run` after the last, or in a new season."""
    ticks, reach = _reach(record, run, positions)
    apart = np.diff(ticks) > reach[:-1]
    return np.concatenate([[0], np.flatnonzero(apart | (np.diff(record.season_of(ticks)) > 0)) + 1])


def by_runs(record: Record, positions: np.ndarray, sign: int, run: Any) -> np.ndarray:
    """The positions of the cluster peaks among those of the exceedances."""
    if run is None or not len(positions):
        return positions
    starts = cluster_starts(record, positions, run)
    return positions[first_largest(sign * record.values[positions], starts)]


def greedy(
    record: Record, positions: np.ndarray, sign: int, run: Any, most_per_year: int | None
) -> np.ndarray:
    """The rule of de Haan, Klein Tank and Neves for the trend in a tail.

    From the most extreme value down and the earliest first, keep a value unless one within `run` is
    kept already or its year is full. A value that was discarded blocks nothing. Going year by year
    instead would let a shower on 31 December block a storm on 1 January.
    """
    if not len(positions):
        return positions
    year = np.zeros(len(positions), dtype=int)
    if most_per_year is not None:
        year = (record.clock.month_of(record.ticks[positions]) - record.first_month) // 12
    return greedy_in_groups(record, positions, sign, run, year, most_per_year or len(positions))


def greedy_in_groups(
    record: Record, positions: np.ndarray, sign: int, run: Any, group: np.ndarray, most: int
) -> np.ndarray:
    """`greedy`, where each position is in a `group` that is full at `most`."""
    ticks, reach = _reach(record, run, positions)
    season = record.season_of(ticks)
    low = np.maximum(np.searchsorted(ticks, ticks - reach), np.searchsorted(season, season))
    high = np.minimum(
        np.searchsorted(ticks, ticks + reach, side="right"),
        np.searchsorted(season, season, side="right"),
    )
    blocked, kept = bytearray(len(ticks)), []
    room = dict.fromkeys(group.tolist(), most)
    order = np.argsort(-sign * record.values[positions], kind="stable")
    for i, its_group, start, end in zip(
        *(a.tolist() for a in (order, group[order], low[order], high[order])), strict=True
    ):
        if room[its_group] and not blocked[i]:
            kept.append(i)
            blocked[start:end] = b"\1" * (end - start)
            room[its_group] -= 1
    return positions[np.sort(kept)]
