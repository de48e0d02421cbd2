"""Finding the step to which values were rounded, and the lattice that they lie on.

Most records lie wholly on one lattice, which `_common_step` finds from their gaps. Others hold
*strays*: a value that someone corrected in tenths, or the years after a finer gauge came. The
lattice then shows as *heaps* of equal values with few between them, which `_heaps.py` finds. Where
steps are mixed the coarsest that matters is taken, since a finer value can be rounded to it and the
reverse is impossible.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.samples._heaps import (
    DIGITS_OFF,
    MOST_VALUES,
    Heaps,
    Tally,
    heaps_at_step,
    likely_heaps,
)
from bayes_extremes.data.samples._rounding import Lattice, blur_of, last_digit, quartile_gap

# A step is coarse from these shares of the interquartile range. Rounding barely harms maxima until
# ties pile up at the extreme end. Among n peaks, half a step too much in every excess biases the
# shape, and that bias counts against a standard error that falls as 1/√n.
_COARSE_FOR_MAXIMA, _COARSE_FOR_TIED_MAXIMA = 0.2, 0.1
_COARSE_FOR_PEAKS, _COARSE_FOR_PEAKS_TIMES_ROOT_N = 0.04, 0.6
# That range is a whole number of steps, so a step often lies exactly at its limit. The limits are
# lowered by this factor, lest floating-point error, and so the units, decide the matter.
_JUST_UNDER = 1 - 1e-5
# A lattice is believed if values would lie so near to it by chance less often than this.
_BY_CHANCE = 0.01
# Values that differ are a step apart, or a little less after a second rounding.
_LEAST_SPREAD_IN_STEPS = 0.9
# The probability of a narrower interval, relative to the values' size, has too few right digits.
_FINEST_STEP = 1e-10

# Heaps are sought only if this share of the values repeat another.
_LEAST_REPEATS = 1 / 8
# Half of the values lie between the quartiles, so a step of s interquartile ranges puts a share s/2
# of them on one point. Heaps are sought only if the commonest value has this part of that share.
_LEAST_HEAP = 0.9
# Taking a step that over this share of the values lack changes them, and has to gain twice as much.
_MANY_STRAYS = 0.1
# A step that all values but one have counts in full, if it is this many times their last digit.
_DISTINCT_STEP = 1.4
# A lone stray is recognised from fewer heaped values, if it would make the step this much finer.
_FEWEST_BESIDE_A_STRAY, _FINER_BY_A_STRAY = 3, 2.5
# Steps within the first ratio are one step. Within the second they are rival readings of the same
# heaps, and the coarser wins unless it holds fewer values: the share held counts to this power.
_SAME_STEP, _RIVAL_STEP, _FAVOUR_FOR_FIT = 1.03, 1.9, 8


def coarse_resolution(values: np.ndarray, least_coarse: Callable[[np.ndarray], float]) -> float:
    """Return the step to which the values were rounded if it is coarse, and otherwise 0.

    `least_coarse` gives the smallest step that counts as coarse, from the sorted values. A step
    that only some of the values have counts in proportion. Rounding that has made no two values
    alike never counts.
    """
    if len(values) < 2:
        return 0.0
    ordered = np.sort(values)
    tally = Tally.of(ordered)
    if not 1 < len(tally.distinct) < len(ordered):
        return 0.0
    least_step = least_coarse(ordered)
    # Rounding a second time can narrow a gap, but not by half.
    may_be_common = 2 * np.diff(tally.distinct).min() >= least_step
    may_be_heaped = _may_be_heaped(
        len(ordered), len(tally.distinct), tally.counts.max(), least_step, quartile_gap(ordered)
    )
    if not (may_be_common or may_be_heaped):
        return 0.0
    step = _common_step(tally.distinct, tally.blur, len(ordered) >= 2 * len(tally.distinct))
    if may_be_heaped:
        step = _step_of_heaps(ordered, tally, step, least_step)
    return step if step >= least_step else 0.0


def find_lattice(values: np.ndarray, step: float) -> tuple[Lattice, np.ndarray]:
    """Return the lattice of this step that the values were rounded to, and a mask of the strays.

    If they show no such lattice it has no origin, and no value is a stray.
    """
    no_strays = np.zeros(len(values), dtype=bool)
    if not len(values):
        return Lattice(step, None, values), no_strays
    tally = Tally.of(np.sort(values))
    heaps = None if _is_evenly_spaced(tally, step) else heaps_at_step(tally, step)
    if heaps is None or not (heaps.is_clear or heaps.share >= MOST_VALUES):
        return Lattice.through(values, step), no_strays
    is_on = heaps.is_on[np.searchsorted(tally.distinct, values, side="right") - 1]
    lattice = Lattice.through(values[is_on], step)
    if lattice.origin is None:
        # The step may be given roughly, so the two lattices are made to agree among the values.
        steps_to_middle = round((np.median(values) - heaps.origin) / heaps.step)
        lattice = Lattice(step, heaps.origin + heaps.step * steps_to_middle, values[is_on])
    return lattice, ~is_on


def check_step_fits(values: np.ndarray, step: float) -> None:
    """Raise if values cannot have been rounded to the step that the user gave."""
    spread = float(np.ptp(values)) if len(values) else 0.0
    if 0 < spread < _LEAST_SPREAD_IN_STEPS * step:
        problem = f"is more than the values' whole range, {spread:.4g}"
    elif 0 < step < _FINEST_STEP * np.abs(values).max(initial=0):
        problem = "is lost in the values' own floating-point error"
    else:
        return
    raise DataError(
        f"{option('resolution', float(step))} {problem}. Give the step of rounding in the values' "
        f"units, such as 0.1 for tenths, or {option('resolution', 0)} to take them as exact."
    )


def warn_if_step_is_too_wide(lattice: Lattice) -> None:
    """Warn if a step that the values do not show is so wide that it would decide the fit."""
    if lattice.origin is not None or not len(lattice.values):
        return
    if lattice.step > (spread := quartile_gap(np.sort(lattice.values))):
        warn(
            f"The values do not lie on steps of {lattice.step:g}, and half of them are within "
            f"{spread:.4g} of each other. So wide a step hides most of what they say. Check the "
            f"units of {option('resolution', lattice.step)}, or leave it out.",
            DataWarning,
        )


def least_coarse_step_of_maxima(ordered: np.ndarray, sign: int) -> float:
    """Return the smallest step of rounding that matters for these sorted maxima or minima."""
    most_extreme = ordered[-3:] if sign > 0 else ordered[:3]
    tied = most_extreme[0] == most_extreme[-1]
    share = _COARSE_FOR_TIED_MAXIMA if tied else _COARSE_FOR_MAXIMA
    return _JUST_UNDER * share * quartile_gap(ordered)


def least_coarse_step_of_peaks(ordered: np.ndarray) -> float:
    """Return the smallest step of rounding that matters for these sorted peaks."""
    share = min(_COARSE_FOR_PEAKS, _COARSE_FOR_PEAKS_TIMES_ROOT_N / math.sqrt(len(ordered)))
    return _JUST_UNDER * share * quartile_gap(ordered)


def may_be_coarse(ordered: np.ndarray) -> np.ndarray:
    """Screen many rows of sorted maxima at once: False where `coarse_resolution` must give 0."""
    gaps, size = np.diff(ordered, axis=1), ordered.shape[1]
    tied = gaps <= blur_of(ordered)[:, None]
    result = tied.any(axis=1)
    ordered, gaps, tied = ordered[result], gaps[result], tied[result]
    spread = quartile_gap(ordered)
    has_tied_end = tied[:, :2].all(axis=1) | tied[:, -2:].all(axis=1)
    share = np.where(has_tied_end, _COARSE_FOR_TIED_MAXIMA, _COARSE_FOR_MAXIMA)
    least_step = _JUST_UNDER * share * spread
    repeats = np.cumsum(tied, axis=1)
    commonest = 1 + (repeats - np.maximum.accumulate(repeats * ~tied, axis=1)).max(axis=1)
    may_be_common = 2 * np.where(tied, np.inf, gaps).min(axis=1) >= least_step
    result[result.copy()] = may_be_common | _may_be_heaped(
        size, size - repeats[:, -1], commonest, least_step, spread
    )
    return result


def _may_be_heaped(size: int, distinct: Any, commonest: Any, least_step: Any, spread: Any) -> Any:
    """Return whether values repeat as often as a coarse step would make them, in one or many rows.

    `distinct` is their number of distinct values, `commonest` the largest count of one, and
    `spread` their interquartile range.
    """
    has_heap = commonest * spread >= _LEAST_HEAP * size * least_step / 2
    return has_heap & (size - distinct >= _LEAST_REPEATS * size)


def _is_evenly_spaced(tally: Tally, step: float) -> bool:
    """Return whether every value is a whole number of steps from the first."""
    heights = tally.distinct - tally.distinct[0]
    return bool(np.abs(heights - step * np.round(heights / step)).max() <= 4 * tally.blur)


def _common_step(distinct: np.ndarray, blur: float, many_ties: bool) -> float:
    """Return the step of the lattice that sorted, distinct values lie on, or else their last digit.

    The smallest gap between them is tried as one, two and three steps. A lattice is believed if
    chance would seldom put the values so near it, or if there are `many_ties`. Any two values lie
    on some lattice, so only the others count as evidence. `blur` is their floating-point error.
    """
    digit, gaps = last_digit(distinct, blur), np.diff(distinct)
    evidence = len(distinct) - 2
    # After a second rounding, equal gaps differ by up to a digit, and their mean is the best guess.
    mean_smallest_gap = gaps[gaps < gaps.min() + 1.01 * digit + 2 * blur].mean()
    for steps_in_gap in (1, 2, 3):
        # First try a lattice that the values lie on exactly. Its step has to stand clear of both
        # the last digit and the blur.
        step = gaps.min() / steps_in_gap
        step = round(step / digit) * digit if digit else step
        if step > max(1.5 * digit, 10 * blur):
            index = np.round((distinct - distinct[0]) / step)
            step = step if digit else np.ptp(distinct) / index[-1]
            chance = (max(digit, 4 * blur) / step) ** evidence
            on_lattice = np.abs(distinct - distinct[0] - step * index).max() <= 4 * blur
            if on_lattice and (many_ties or chance < _BY_CHANCE):
                return float(f"{step:.7g}")
        # Then fit one by least squares. Its step has to exceed the band of 1.5 digits around it.
        if digit and mean_smallest_gap / steps_in_gap > 1.6 * digit:
            index = np.append(0, np.cumsum(np.round(gaps * steps_in_gap / mean_smallest_gap)))
            step, origin = np.polyfit(index, distinct, 1)
            chance = min(1.5 * digit / step, 1.0) ** evidence
            near_lattice = np.abs(distinct - origin - step * index).max() <= DIGITS_OFF * digit
            if near_lattice and (chance < _BY_CHANCE or (many_ties and gaps.min() > 1.5 * digit)):
                return float(f"{step:.7g}")
    return digit


def _step_of_heaps(ordered: np.ndarray, tally: Tally, common: float, least_step: float) -> float:
    """Return the coarsest step on which values heap up enough to matter, or else `common`.

    `common` is the step that all the values have, or 0.
    """
    # A lattice that was fitted by least squares may have leant over to take in a stray.
    if common >= least_step > 0 and not _is_evenly_spaced(tally, common):
        fitted = heaps_at_step(tally, common)
        if fitted is not None and fitted.is_exact and fitted.strays == 1:
            common = fitted.step
    shares = {common: 1.0}
    for heaps in likely_heaps(ordered, tally, max(least_step / _SAME_STEP, common * _SAME_STEP)):
        if heaps.step <= _SAME_STEP * common:
            continue
        has_lone_stray = (
            heaps.strays == 1
            and heaps.heaped >= _FEWEST_BESIDE_A_STRAY
            and heaps.step > _FINER_BY_A_STRAY * common
        )
        if has_lone_stray or (heaps.is_clear and _matters(heaps, common, least_step)):
            shares[heaps.step] = heaps.share
    rivals = [step for step in shares if _RIVAL_STEP * step >= max(shares)]
    return max(rivals, key=lambda step: step * shares[step] ** _FAVOUR_FOR_FIT)


def _matters(heaps: Heaps, common: float, least_step: float) -> bool:
    """Return whether the `common` step would leave a bias like that of ignoring a coarse one."""
    # One stray lowers the common step, but the others are still written to their digit.
    finer = max(common, heaps.digit if heaps.step > _SAME_STEP * heaps.digit else 0)
    if heaps.strays <= 1 and heaps.step > _DISTINCT_STEP * finer:
        finer = 0.0
    gain = heaps.rounded_share * (heaps.step - finer)
    return gain >= least_step * (2 if 1 - heaps.share > _MANY_STRAYS else 1)
