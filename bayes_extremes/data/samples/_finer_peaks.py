"""Rounded peaks among which some are finer, and what that means for their threshold.

For whole numbers, to be recorded over 30 is to be over 30.5. A peak of 30.3 from a finer gauge does
not pass that, and one of 32.3 says no less than 32. So finer peaks are rounded like the others, and
the whole sample has one true threshold.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.common import DataWarning, counted, option, plural, warn
from bayes_extremes.data.samples._rounding import Lattice, blur_of, exceedances, last_digit

# A step that holds at most one peak, beside one that holds this many, is taken not to be a step of
# peaks. Peaks thin out away from the threshold, so this happens by chance under once in fifty.
_MANY_PEAKS = 8
# The threshold is moved if it hides this many finer peaks times the root of the number of all. With
# fewer the shape's bias is under a third of its standard error.
_MOST_HIDDEN_TIMES_ROOT_N = 0.3
# Values with no sign of a stated step are remarked on if this share of them repeat another.
_MANY_REPEATS = 0.25


class RoundedPeaks(NamedTuple):
    """Peaks that all lie on their lattice."""

    values: np.ndarray
    lattice: Lattice
    moves_threshold: bool
    """Whether the threshold has to become `whole_step_threshold`."""


def whole_step_threshold(levels: Any, lattice: Lattice, sign: int) -> Any:
    """Move each threshold that cuts a step of peaks to that step's point, which leaves it out."""
    edge = lattice.edge(levels, sign)
    cuts = sign * (levels - edge) > 1e-3 * lattice.step
    return np.where(cuts, lattice.written(edge + sign * lattice.step / 2), levels)


def rounded_alike(
    values: np.ndarray, is_stray: np.ndarray, lattice: Lattice, levels: Any, sign: int
) -> RoundedPeaks:
    """Round the strays among peaks beyond `levels` to the lattice. Some may then be no peaks."""
    if not np.ndim(levels):
        lattice, is_short = _with_empty_first_step_left_out(values, lattice, levels, sign)
        is_stray = is_stray | is_short
    if not is_stray.any():
        return RoundedPeaks(values, lattice, False)
    rounded = values.copy()
    rounded[is_stray] = lattice.rounded(values[is_stray])

    # Finer values between the true threshold and the stated one are missing from the first step.
    edge = lattice.edge(levels, sign)
    cut = np.clip(sign * (levels - edge) / lattice.step, 0, 0.5)
    in_first_step = is_stray & (sign * (values - edge) < lattice.step)
    hidden = np.sum(in_first_step * cut / (1 - cut))
    is_left = len(exceedances(rounded, whole_step_threshold(levels, lattice, sign), sign)) > 0
    moves = bool(is_left and hidden > max(1, _MOST_HIDDEN_TIMES_ROOT_N * np.sqrt(len(values))))
    return RoundedPeaks(rounded, lattice, moves)


def _with_empty_first_step_left_out(
    values: np.ndarray, lattice: Lattice, threshold: float, sign: int
) -> tuple[Lattice, np.ndarray]:
    """Settle whether a point next to the threshold was written beyond it, by the peaks at it.

    After a second rounding the points are known only to a part of a digit, and a wrong guess would
    move the true threshold by a whole step. The mask marks a lone value that is then a stray.
    """
    none = np.zeros(len(values), dtype=bool)
    digit = last_digit(lattice.values, blur_of(np.sort(values)))
    edge = lattice.edge(threshold, sign)
    steps = np.floor(sign * (values - edge) / lattice.step)
    if not digit or np.sum(steps == 0) > 1 or np.sum(steps == 1) < _MANY_PEAKS:
        return lattice, none
    last_short = np.floor(sign * threshold / digit + 1e-6) * digit
    shift = max(sign * edge + lattice.step / 2 - last_short - 0.49 * digit, 0)
    if shift > 0.5 * digit or lattice.origin is None:
        return lattice, none
    kept = lattice.values[sign * (lattice.values - edge) > lattice.step]
    return replace(lattice, origin=float(lattice.origin - sign * shift), values=kept), steps == 0


def warn_of_finer_peaks(changed: int, left_out: int, step: float, moved: Any) -> None:
    """Say how many peaks were rounded and left out. `moved` is the new threshold, or None."""
    message = (
        f"{counted(changed, 'peak lies', 'peaks lie')} between the steps of {step:.4g} to which "
        f"the others are rounded, and {plural(changed, 'was', 'were')} rounded likewise."
    )
    if moved is not None:
        where = "to its end" if np.ndim(moved) else f"to {moved:.6g}"
        message += f" The threshold cut a step in two, and was moved {where}."
    if left_out:
        message += f" That left out {left_out}, which are then not beyond the threshold."
    remedy = f"Round the record yourself, or state another step with {option('resolution')}."
    warn(f"{message} {remedy}", DataWarning)


def warn_if_step_is_unseen(values: np.ndarray, step: float) -> None:
    """Warn if peaks are plainly rounded, but not to this step.

    Peaks without ties may well have been rounded before a trend or a season was taken off them.
    """
    if len(np.unique(values)) <= (1 - _MANY_REPEATS) * len(values):
        warn(
            f"The peaks do not lie on steps of {step:g}. Each is taken to be within half a step of "
            "its true value, but the threshold is not moved by half a step. Check the units of "
            f"{option('resolution', step)}, or leave it out to have the step found.",
            DataWarning,
        )
