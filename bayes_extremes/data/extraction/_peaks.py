"""Peaks over a threshold from a whole record, and the two ways of declustering them.

A storm gives several exceedances in a row, and a fit needs one value for each storm. Runs
declustering joins exceedances that are close in time, and keeps each cluster's largest. The greedy
rule goes down from the largest value, and keeps each that is not close to one already kept. The
*crests* of a record are the values with none larger close by, and so lie on no flood's limb.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    DataWarning,
    argument,
    check,
    keeps_warnings,
    option,
    warn,
)
from bayes_extremes.data.extraction._record import Record, duration_text
from bayes_extremes.data.extraction._series import (
    concatenate_indexes,
    floor_for_extremes,
    member_labels,
    records_by_member,
    season_of_members,
)
from bayes_extremes.data.samples import (
    Peaks,
    amended_sample,
    constant_threshold,
    exceedances,
    no_exceedance_error,
    sign_of,
    varying_threshold,
)

# Stamps and months vary, so a run is lengthened by a share of a step. One given in steps gets just
# under half a step, and one given as a time only a little.
_SLACK_IN_STEPS, _SLACK_IN_TIME = 0.4, 0.05
# With groups longer than this on average, a loop over them beats passes over the whole array.
_LONG_GROUP = 500
# The greedy rule is doubted if over this share of its peaks lie on limbs, and at least this many.
# That share moves the rate of peaks enough to turn a 100-year level into an 85-year one.
_MOST_ON_LIMBS, _FEWEST_ON_LIMBS = 0.15, 5


@keeps_warnings
def peaks_over_threshold(
    series: Any,
    *,
    threshold: float | pd.Series | None = None,
    quantile: float | None = None,
    run: Any = None,
    months: Iterable[int] | None = None,
    per_year: float | None = None,
    tail: str = "upper",
    total: Any = None,
    method: str = "runs",
    most_per_year: int | None = None,
    resolution: float | str = "auto",
    floor: float | None = None,
    member: Any = None,
    mean: Any = None,
    absent: str = "unobserved",
) -> Peaks:
    """The peaks of a record beyond a threshold, with the time that it was observing.

    Parameters
    ----------
    series : pandas.Series, xarray.DataArray or array_like
        In any order. NaN is time not observed.
    threshold, quantile : float
        Give one: a level, or a quantile of the observed values in season. For the lower tail 0.05
        and 0.95 both mean the lowest 5%. A threshold that varies is a Series by year or date.
    run : str, timedelta or int, optional
        Exceedances at most this far apart, such as ``"48h"`` or a number of steps, are one cluster,
        of which the peak is kept. By default all exceedances are kept, and a fit warns if they are
        clustered.
    months : list of int, optional
        The season, such as ``[12, 1, 2]``. A whole season counts as one year.
    per_year : float, optional
        For values without dates, how many make a year.
    tail : {"upper", "lower"}
    total, mean : str or int, optional
        Take the peaks of running totals or means over this time, such as ``"3D"``, or this many
        steps.
    method : {"runs", "greedy"}
        ``"greedy"`` goes down from the largest value and keeps each that has no kept one within
        `run`, by default one step. It warns if many of those lie on the limbs of larger events.
    most_per_year : int, optional
        For ``"greedy"``, the number at which a year is full.
    resolution, floor, member
        As for `Maxima`. Each member's record is taken apart from the others.
    absent : {"unobserved", "quiet"}
        What the times without a row were. With ``"quiet"`` they were observed and held no event,
        as in a list of wet hours; NaN is still time not observed.

    Returns
    -------
    Peaks

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.peaks_over_threshold([1, 5, 6, 1, 1, 7, 1, 1], threshold=4, run=1, per_year=4).values
    array([6., 7.])
    """
    sign = sign_of(tail)
    check.choice("method", method, ("runs", "greedy"), DataError)
    if (threshold is None) == (quantile is None):
        raise DataError(
            f"Give either {argument('threshold')} or {argument('quantile')}, and not both."
        )
    if most_per_year is not None:
        check.whole_number("most_per_year", most_per_year, 1, DataError)
        if method != "greedy":
            raise DataError("most_per_year belongs to method='greedy'.")
    by_member = records_by_member(
        series, member, months=months, per_year=per_year, total=total, mean=mean, absent=absent
    )
    records = list(by_member.values())
    first = records[0]
    all_values = first.values
    if len(records) > 1:
        all_values = np.concatenate([record.values for record in records])
    levels: Any = threshold
    if np.ndim(levels):
        levels = varying_threshold(threshold, first.clock.stamps(first.ticks))
    if quantile is not None:
        quantile = check.probability("quantile", quantile)
        levels = _threshold_at_quantile(all_values, quantile, sign, records)

    peak_values, peak_ticks, on_limbs = [], [], 0
    for record in records:
        positions = exceedances(record.values, _threshold_at_ticks(record, levels), sign)
        if method == "runs":
            positions = decluster_by_runs(record, positions, sign, run)
        else:
            run = 1 if run is None else run
            crests = positions[is_crest(record, positions, sign, run)]
            positions = decluster_greedily(record, positions, sign, run, most_per_year)
            on_limbs += len(np.setdiff1d(positions, crests))
        peak_values.append(record.values[positions])
        peak_ticks.append(record.ticks[positions])
    values = np.concatenate(peak_values)
    if not len(values):
        raise no_exceedance_error(
            all_values, float(np.mean(_threshold_at_ticks(first, levels))), tail
        )
    if on_limbs > _MOST_ON_LIMBS * len(values) and on_limbs >= _FEWEST_ON_LIMBS:
        warn(
            f"{on_limbs} of the {len(values)} peaks have a more extreme value within "
            f"{option('run', run)}, as on a flood's rising or falling limb. They are no separate "
            "events, and inflate the rate. Give method='runs'.",
            DataWarning,
        )
    peaks = Peaks(
        values,
        threshold=levels,
        years=sum(record.years for record in records),
        time=concatenate_indexes(map(first.clock.stamps, peak_ticks)),
        observed=np.concatenate([first.clock.in_years(record.spans.ravel()) for record in records]),
        tail=tail,
        resolution=resolution,
        floor=floor_for_extremes(records, values, floor),
        member=member_labels(dict(zip(by_member, map(len, peak_values), strict=True))),
        months=season_of_members(records),
        **first.labels,
    )
    return amended_sample(
        peaks,
        step=first.steps.usual / first.clock.year,
        undated=not first.clock.dated,
        declustering=_describe_declustering(method, run, most_per_year),
    )


def _describe_declustering(method: str, run: Any, most_per_year: int | None) -> str | None:
    """Return the words that follow "declustered", or None if every exceedance was kept."""
    if run is None:
        return None
    if method == "runs":
        return f"with a run of {duration_text(run)}"
    cap = "" if most_per_year is None else f" and at most {most_per_year} a year"
    return f"greedily with a run of {duration_text(run)}{cap}"


def _threshold_at_quantile(
    values: np.ndarray, quantile: float, sign: int, records: list[Record]
) -> float:
    """Return a quantile of all the steps observed. Quiet steps are less extreme than any value."""
    lower_tail_share = min(quantile, 1 - quantile)
    if not records[0].quiet:
        return np.quantile(values, quantile if sign > 0 else lower_tail_share)
    steps = sum(np.diff(record.spans).sum() / record.steps.usual for record in records)
    share_of_steps = 1 - quantile if sign > 0 else lower_tail_share
    share_of_values = share_of_steps * (steps - 1) / (len(values) - 1)
    if share_of_values > 1:
        raise DataError(
            f"Only {len(values) / steps:.2%} of the steps are listed, so the quantile {quantile:g} "
            f"lies among the quiet ones. Give a more extreme one, or {option('threshold')}."
        )
    return np.quantile(values, 1 - share_of_values if sign > 0 else share_of_values)


def _threshold_at_ticks(record: Record, threshold: Any) -> Any:
    """Return the threshold at each value of the record, or the one number that all share."""
    if (varying := varying_threshold(threshold)) is None:
        return constant_threshold(threshold)
    return varying.require("threshold", record.clock.in_years(record.ticks), "The threshold")


def decluster_by_runs(record: Record, positions: np.ndarray, sign: int, run: Any) -> np.ndarray:
    """Return the positions of the cluster peaks, given the positions of the exceedances."""
    if run is None or not len(positions):
        return positions
    starts = cluster_starts(record, positions, run)
    return positions[first_largest(sign * record.values[positions], starts)]


def cluster_starts(record: Record, positions: np.ndarray, run: Any) -> np.ndarray:
    """Return the indices into `positions` at which clusters start.

    A cluster starts at the first position, after a pause of more than `run`, and in a new season.
    """
    ticks, run_ticks = _ticks_and_run(record, positions, run)
    after_pause = np.diff(ticks) > run_ticks[:-1]
    in_new_season = np.diff(record.season_of(ticks)) > 0
    return np.concatenate([[0], np.flatnonzero(after_pause | in_new_season) + 1])


def first_largest(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the position of the earliest largest value in each group, given where groups start."""
    counts = np.diff(starts, append=len(values))
    if len(values) > _LONG_GROUP * len(starts):
        groups = zip(starts, counts, strict=True)
        return starts + [values[start : start + count].argmax() for start, count in groups]
    largest = np.flatnonzero(values == np.repeat(np.maximum.reduceat(values, starts), counts))
    return largest[np.searchsorted(largest, starts)]


def decluster_greedily(
    record: Record, positions: np.ndarray, sign: int, run: Any, most_per_year: int | None
) -> np.ndarray:
    """Return the positions kept by the rule of de Haan, Klein Tank and Neves, in order of time.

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
    """Decluster greedily, where each position has a `group` that is full at `most` values."""
    starts, ends = _within_run(record, positions, run)
    order = np.argsort(-sign * record.values[positions], kind="stable")
    # The loop runs over Python's lists and bytes, which are quicker to index than arrays.
    columns = [column.tolist() for column in (order, group[order], starts[order], ends[order])]
    blocked, kept = bytearray(len(positions)), []
    room = dict.fromkeys(group.tolist(), most)
    for i, its_group, start, end in zip(*columns, strict=True):
        if room[its_group] and not blocked[i]:
            kept.append(i)
            blocked[start:end] = b"\1" * (end - start)
            room[its_group] -= 1
    return positions[np.sort(kept)]


def is_crest(record: Record, positions: np.ndarray, sign: int, run: Any) -> np.ndarray:
    """Mark the positions that have no more extreme one within `run`, nor an equal one before them.

    Equal values in a row are judged as one, so that a step on a rounded limb is no crest.
    """
    if not len(positions):
        return np.zeros(0, dtype=bool)
    starts, ends = _within_run(record, positions, run)
    signed, indices = sign * record.values[positions], np.arange(len(positions))
    continues = (signed[1:] == signed[:-1]) & (ends[:-1] > indices[1:])
    last_of_step = np.flatnonzero(np.append(~continues, True))
    ends = ends[last_of_step[np.searchsorted(last_of_step, indices)]]
    before, after = _largest_in(signed, starts, indices), _largest_in(signed, indices, ends)
    return (signed > before) & (signed >= after)


def _largest_in(values: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the largest value from each start up to its end, or -inf if there is none.

    Two windows whose width is a power of 2 cover each range, so a long run costs few passes.
    """
    largest, lengths, width = np.full(len(starts), -np.inf), ends - starts, 1
    while width <= lengths.max():
        covered = (lengths >= width) & (lengths < 2 * width)
        largest[covered] = np.maximum(values[starts[covered]], values[ends[covered] - width])
        values, width = np.maximum(values[:-width], values[width:]), 2 * width
    return largest


def _within_run(record: Record, positions: np.ndarray, run: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the range of indices into `positions` that lie within `run` of each, in its season."""
    ticks, run_ticks = _ticks_and_run(record, positions, run)
    season = record.season_of(ticks)
    starts = np.maximum(np.searchsorted(ticks, ticks - run_ticks), np.searchsorted(season, season))
    ends = np.minimum(
        np.searchsorted(ticks, ticks + run_ticks, side="right"),
        np.searchsorted(season, season, side="right"),
    )
    return starts, ends


def _ticks_and_run(
    record: Record, positions: np.ndarray, run: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ticks of these positions, and at each the longest time that is within `run`."""
    if check.is_whole_number(run):
        ticks, slack = record.even_ticks[positions], _SLACK_IN_STEPS
    else:
        ticks, slack = record.ticks[positions], _SLACK_IN_TIME
    return ticks, record.duration("run", run, ticks) + slack * record.steps.at(ticks)
