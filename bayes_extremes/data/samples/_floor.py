"""A floor, such as the zero flow of a dry year, and the values that count as lying on it.

Three things put a value at the floor. It may equal the floor. It may be *dust*: so near to the
floor that only rounding error or a trace parts them. Or it may lie under a *gap*: dry years often
have a cause of their own, and the smallest flood is then far above 0. A tail that had to span that
gap would come out too short, so all that is under the floods is censored just above their smallest.

The rules work on rows of sorted heights over the floor, so that a grid can ask about many cells.
"""

import math
from typing import Any

import numpy as np

from bayes_extremes.common import DataWarning, counted, option, plural, warn
from bayes_extremes.data.samples._censoring import FEWEST_VALUES

# A value is dust if it is under the first share of the median of the larger values, and under the
# second share of the next one. Single precision leaves errors of about 1e-7.
_DUST_OF_MEDIAN, _DUST_OF_NEXT = 1e-6, 1e-3
# Several values together mislead a fit from further off, and are seldom so low by chance.
_TRACE_OF_MEDIAN, _TRACE_OF_NEXT, _FEWEST_TRACES = 1e-3, 0.05, 3

# A gap is compared with this many spacings between the smallest floods over it.
_SPACINGS_COMPARED = 8
# This share of the floods is censored too, since they would still shorten the tail.
_SHARE_CENSORED = 0.1
# A gap counts in full at the first of each pair, and not at all at the second. Between them the
# limit sinks to the floor by degrees, so that no small change of one value makes it jump.
_GAP_CHANCE = (0.02, 0.05)  # The chance of such a gap among evenly spread values.
_TRICKLE_OF_FLOOD = (0.5, 0.7)  # The largest value under the gap, over the smallest flood.
_DRIEST_OF_FLOOD = (0.05, 0.15)  # The smallest value of all, over the smallest flood.
# A gap might lie over any of several trickles. With this power of their summed heights against it,
# the rule acts on records without a gap hardly more often than if it looked only over the floor.
_DOUBT_FROM_TRICKLES = 10
# Without a stated floor, a gap over 0 sets one if it counts for this much.
_WEIGHT_FOR_FLOOR = 0.5


def dust_level(values: np.ndarray, floor: float) -> float:
    """Return the distance from the floor within which these values are dust, or 0 if none is."""
    heights = values[~np.isnan(values)] - floor
    if not len(heights):
        return 0.0
    level = float(_dust_levels(np.sort(np.abs(heights))[None])[0])
    # A variable that really goes lower has no floor there.
    return level if heights.min() >= -level else 0.0


def _dust_levels(sizes: np.ndarray) -> np.ndarray:
    """Return the largest size that is dust, or 0, in each row of sorted distances from a floor."""
    count = sizes.shape[1]
    # Three values must be left, and not all equal, or a code such as 1e20 would make the rest dust.
    last = np.arange(max(count - 3, 0))
    size, following, median = sizes[:, last], sizes[:, last + 1], sizes[:, (last + count) // 2]
    is_dust = (size <= _DUST_OF_MEDIAN * median) & (size <= _DUST_OF_NEXT * following)
    is_trace = (size <= _TRACE_OF_MEDIAN * median) & (size <= _TRACE_OF_NEXT * following)
    is_trace &= np.cumsum(size > 0, axis=1) >= _FEWEST_TRACES
    return np.max(size, axis=1, where=(is_dust | is_trace) & (following < sizes[:, -1:]), initial=0)


def without_dust(values: np.ndarray, floor: float = 0.0) -> np.ndarray:
    """Return the values with the floor in place of any dust."""
    return np.where(np.abs(values - floor) <= dust_level(values, floor), floor, values)


def warn_of_dust(dust: np.ndarray, floor: float) -> None:
    """Warn that these values were set to the floor."""
    warn(
        f"{counted(len(dust), 'value')} within {np.abs(dust - floor).max():.2g} of {floor:g}, far "
        f"nearer than the others, {plural(len(dust), 'was', 'were')} taken for rounding error or "
        f"a trace and set to {floor:g}. Set them so yourself, or give "
        f"{option('floor', -math.inf)} to keep them as they are.",
        DataWarning,
    )


def has_repeated_zeros(values: np.ndarray) -> bool:
    """Return whether several values are 0 or dust, and all the others are positive."""
    if not len(values) or values.min() > _TRACE_OF_MEDIAN * values.max():
        return False
    values = without_dust(values)
    return bool(values.min() == 0 and 1 < np.sum(values == 0) < len(values))


def floor_at_zero() -> float:
    """Warn that repeated zeros are taken as a floor, and return that floor."""
    warn(
        "Several values are 0 and none is negative, so 0 is taken as a floor: the zeros are "
        f"censored, and no level is reported under 0. Give {option('floor', 0)} to say so, or "
        f"{option('floor', -math.inf)} if the variable can be negative.",
        DataWarning,
    )
    return 0.0


def _count_under_gap(ordered: np.ndarray) -> int:
    """Count the sorted maxima that a gap near 0 parts from the others; 0 if there is no gap."""
    if not len(ordered) or ordered[0] < 0:
        return 0
    weights = _gap_weights(ordered[None], 0.0)[0]
    return int(weights.argmax()) if weights.max() >= _WEIGHT_FOR_FLOOR else 0


def warn_if_nearly_dry(extremes: np.ndarray, sign: int) -> None:
    """Warn if some extremes look like dry years although none is 0, which would show a floor."""
    if not len(extremes) or extremes.min() > _DRIEST_OF_FLOOD[1] * extremes.max():
        return
    ordered = np.sort(extremes)
    count = int(np.sum(without_dust(ordered) == 0)) or (sign > 0 and _count_under_gap(ordered))
    if count:
        warn(
            f"{counted(count, 'value')} within {np.abs(ordered[:count]).max():.2g} of 0 "
            f"{plural(count, 'lies', 'lie')} far under the others, which start at "
            f"{ordered[count]:.4g}, and {plural(count, 'distorts', 'distort')} the fitted tail. "
            f"If they are dry years, give {option('floor', 0)}, and if they stand for missing "
            f"values, leave them out. {option('floor', -math.inf)} fits them without this warning.",
            DataWarning,
        )


def floor_under_gap(maxima: np.ndarray) -> float | None:
    """Return the floor 0, with a warning, if a gap parts a maximum of 0 from the floods."""
    ordered = np.sort(maxima)
    first_flood = _count_under_gap(ordered)
    if not first_flood:
        return None
    warn(
        f"{counted(first_flood, 'value')} of at most {ordered[first_flood - 1]:.4g} "
        f"{plural(first_flood, 'lies', 'lie')} far under the others, which start at "
        f"{ordered[first_flood]:.4g}, and would make the tail too short. They are taken as dry "
        "years, with a floor of 0. If they stand for missing values, leave them out. Otherwise "
        f"give {option('floor', 0)} to say so, or {option('floor', -math.inf)} to fit them as "
        "they are.",
        DataWarning,
    )
    return 0.0


def limit_over_gap(maxima: np.ndarray, floor: float, resolution: float) -> float | None:
    """Return the level to censor under if a gap parts dry years from the floods, or else None."""
    ordered = np.sort(maxima)
    weights = _gap_weights(ordered[None] - floor, resolution)[0]
    if not weights.any():
        return None
    first_flood = np.arange(len(ordered))
    first_kept = first_flood + (_SHARE_CENSORED * (len(ordered) - first_flood)).astype(int)
    limits = weights * (ordered[first_kept] - resolution / 2) + (1 - weights) * floor
    # A value at the floor is censored half a step above it in any case.
    return float(limits.max()) if limits.max() > floor + resolution / 2 else None


def _gap_weights(heights: np.ndarray, resolution: float) -> np.ndarray:
    """Weigh the gap under each value from 0 to 1, in rows of sorted heights over the floor.

    The evidence is the chance that values spread evenly over the gap and the smallest floods would
    all miss the gap. Trickles under it weaken that by their height, so that a year of 0.1 counts
    almost as a year of 0.
    """
    count, weights = heights.shape[1], np.zeros(heights.shape)
    flood = heights[:, 1 : max(count - FEWEST_VALUES + 1, 1)]
    is_gap = heights[:, : flood.shape[1]] < _TRICKLE_OF_FLOOD[1] * flood
    rows, below = np.nonzero(is_gap & (flood > 0) & (heights[:, :1] < _DRIEST_OF_FLOOD[1] * flood))
    if not len(rows):
        return weights
    first = below + 1
    last, smallest = np.minimum(first + _SPACINGS_COMPARED, count - 1), heights[rows, first]
    top, bottom = heights[rows, last], heights[rows, below].clip(min=0)
    chance = np.minimum((top - smallest + resolution) / (top - bottom), 1) ** (last - first)
    trickles = np.cumsum(heights.clip(min=0), axis=1)[rows, below] / smallest
    chance *= (1 + trickles) ** _DOUBT_FROM_TRICKLES
    weights[rows, first] = (
        _fading(np.log(np.maximum(chance, _GAP_CHANCE[0])), np.log(_GAP_CHANCE))
        * _fading(heights[rows, below] / smallest, _TRICKLE_OF_FLOOD)
        * _fading(heights[rows, 0] / smallest, _DRIEST_OF_FLOOD)
    )
    return weights


def _fading(x: np.ndarray, ends: Any) -> np.ndarray:
    """Return 1 up to the first of the two ends, 0 from the second, and a straight line between."""
    return np.interp(x, ends, (1.0, 0.0))


def may_have_dry_years(ordered: np.ndarray, floor: float | None, sign: int) -> np.ndarray:
    """Screen many rows of sorted maxima at once: False where no rule here can change anything.

    `floor` is as the user gave it.
    """
    result = np.zeros(len(ordered), dtype=bool)
    if floor == -math.inf:
        return result
    lowest, highest = ordered[:, 0] - (floor or 0.0), ordered[:, -1] - (floor or 0.0)
    near = (lowest >= -_TRACE_OF_MEDIAN * highest) & (lowest <= _DRIEST_OF_FLOOD[1] * highest)
    heights = ordered[near] - (floor or 0.0)
    is_dry = (_dust_levels(np.sort(np.abs(heights), axis=1)) > 0) | (heights[:, :2] == 0).all(1)
    if sign > 0:
        weight = _gap_weights(heights, 0.0).max(axis=1)
        is_dry |= weight >= _WEIGHT_FOR_FLOOR if floor is None else weight > 0
    result[near] = is_dry
    return result
