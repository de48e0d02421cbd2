"""Rounded values: the step of rounding, the lattice that they lie on, and ties with a threshold.

`coarse_resolution` finds the step to which a sample was rounded, if that is coarse enough to bias
a fit. A `Lattice` then gives the interval that each value stands for. Values that were converted to
other units after rounding, and rounded again, lie only near a lattice: whole degrees Fahrenheit
become 31.1, 31.7, 32.2 and 32.8 degrees Celsius.

Floating point rounds too: 0.1 * 3 is a little more than 0.3, and so is 0.3 in single precision.
Counted as exceedances of 0.3, such ties would raise the rate, and their excesses of next to nothing
would make the tail look heavy. `exceedances` leaves them out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# A step is coarse from these shares of the interquartile range. Rounding barely harms maxima until
# ties pile up at the extreme end. Among n peaks, half a step too much in every excess biases the
# shape, and that bias counts against a standard error that falls as 1/√n.
_COARSE_FOR_MAXIMA, _COARSE_FOR_TIED_MAXIMA = 0.2, 0.1
_COARSE_FOR_PEAKS, _COARSE_FOR_PEAKS_TIMES_ROOT_N = 0.04, 0.6
# Single precision holds about seven digits, so no more decimals than this can be told from noise.
_MOST_DECIMALS = 6
# Single precision, and sums of rounded values, blur ties by this share of the values' size.
_BLUR = 2e-7
# A lattice is believed if values would lie so near to it by chance less often than this.
_BY_CHANCE = 0.01
# Values further than this share of a step from a lattice are not on it.
_OFF_LATTICE = 0.3
# The relative errors of a few operations in double precision, and of storage in single precision.
_DOUBLE_ERROR, _SINGLE_ERROR = 8 * float(np.finfo(float).eps), float(np.finfo(np.float32).eps)


def coarse_resolution(values: np.ndarray, least_coarse: Callable[[np.ndarray], float]) -> float:
    """Return the step to which the values were rounded if it is coarse, and otherwise 0.

    `least_coarse` gives the smallest step that counts as coarse, from the sorted values. Rounding
    that has made no two values alike never counts.
    """
    ordered = np.sort(values)
    gaps = ordered[1:] - ordered[:-1]
    blur = _BLUR * max(-ordered[0], ordered[-1]) if len(gaps) else 0.0
    true_gaps = gaps[gaps > blur]
    if not 0 < len(true_gaps) < len(gaps):
        return 0.0
    least_step = least_coarse(ordered)
    # Rounding a second time can narrow a gap, but not by half.
    if 2 * true_gaps.min() < least_step:
        return 0.0
    distinct = np.append(ordered[0], ordered[1:][gaps > blur])
    step = _find_step(distinct, blur, many_ties=len(ordered) >= 2 * len(distinct))
    return step if step >= least_step else 0.0


def least_coarse_step_of_maxima(ordered: np.ndarray, sign: int) -> float:
    """Return the smallest step of rounding that matters for these sorted maxima or minima."""
    most_extreme = ordered[-3:] if sign > 0 else ordered[:3]
    tied = most_extreme[0] == most_extreme[-1]
    return (_COARSE_FOR_TIED_MAXIMA if tied else _COARSE_FOR_MAXIMA) * _quartile_gap(ordered)


def least_coarse_step_of_peaks(ordered: np.ndarray) -> float:
    """Return the smallest step of rounding that matters for these sorted peaks."""
    share = min(_COARSE_FOR_PEAKS, _COARSE_FOR_PEAKS_TIMES_ROOT_N / math.sqrt(len(ordered)))
    return share * _quartile_gap(ordered)


def _quartile_gap(ordered: np.ndarray) -> float:
    """Return the interquartile range of sorted values, without interpolation."""
    return float(ordered[-1 - len(ordered) // 4] - ordered[len(ordered) // 4])


def may_be_coarse(ordered: np.ndarray) -> np.ndarray:
    """Screen many rows of sorted maxima at once: False where `coarse_resolution` must give 0."""
    gaps, quarter = np.diff(ordered, axis=1), ordered.shape[1] // 4
    tied = gaps <= _BLUR * np.abs(ordered[:, [0, -1]]).max(axis=1, keepdims=True)
    least_step = _COARSE_FOR_TIED_MAXIMA * (ordered[:, -1 - quarter] - ordered[:, quarter])
    return tied.any(axis=1) & (2 * np.where(tied, np.inf, gaps).min(axis=1) >= least_step)


def _find_step(distinct: np.ndarray, blur: float, many_ties: bool) -> float:
    """Return the step of the lattice that sorted, distinct values lie on, or else their last digit.

    The smallest gap between them is tried as one, two and three steps. A lattice is believed if
    chance would seldom put the values so near it, or if there are `many_ties`. Any two values lie
    on some lattice, so only the others count as evidence. `blur` is their floating-point error.
    """
    digit, gaps = _last_digit(distinct, blur), np.diff(distinct)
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
        # Then fit one by least squares. A second rounding moves a value by up to half a digit, and
        # a quarter more is allowed for the fit. The step has to exceed that band of 1.5 digits.
        if digit and mean_smallest_gap / steps_in_gap > 1.6 * digit:
            index = np.append(0, np.cumsum(np.round(gaps * steps_in_gap / mean_smallest_gap)))
            step, origin = np.polyfit(index, distinct, 1)
            chance = min(1.5 * digit / step, 1.0) ** evidence
            near_lattice = np.abs(distinct - origin - step * index).max() <= 0.75 * digit
            if near_lattice and (chance < _BY_CHANCE or (many_ties and gaps.min() > 1.5 * digit)):
                return float(f"{step:.7g}")
    return digit


def _last_digit(values: np.ndarray, blur: float) -> float:
    """Return the power of ten, at most 1, that the values are written to, or 0 if there is none."""
    for decimals in range(_MOST_DECIMALS + 1):
        digit = 10.0**-decimals
        if digit > 10 * blur and np.abs(values - values.round(decimals)).max() <= blur:
            return digit
    return 0.0


@dataclass(frozen=True, eq=False)
class Lattice:
    """The evenly spaced points to which some values were rounded."""

    step: float
    origin: float | None
    """One of the points, or None if the values are on no lattice of this step."""
    values: np.ndarray

    @classmethod
    def through(cls, values: np.ndarray, step: float) -> "Lattice":
        """Fit the lattice of this step to the values, by the circular mean of their phases."""
        if not len(values):
            return cls(step, None, values)
        phases = np.exp(2j * np.pi * (values - values[0]) / step)
        lattice = cls(step, float(values[0] + step * np.angle(phases.mean()) / (2 * np.pi)), values)
        is_off = np.abs(lattice.nearest(values) - values).max() > _OFF_LATTICE * step
        return cls(step, None, values) if is_off else lattice

    def nearest(self, x: Any) -> Any:
        """Return the nearest point, which is the middle of the interval that a value stands for."""
        if self.origin is None:
            return x
        return self.origin + self.step * np.round((x - self.origin) / self.step)

    def edge(self, level: Any, sign: int, *, inclusive: bool = False) -> Any:
        """Return the true level that a value must pass to be recorded beyond `level`.

        For whole numbers, to be recorded over 30 is to be over 30.5. With `inclusive`, being
        recorded at the level counts too, which gives 29.5. `sign` is 1 for over and -1 for under.
        """
        if self.origin is None:
            return level
        point, tolerance = self.nearest(level), 1e-3 * self.step
        # The point is recorded as the value that stands for it, or else to the values' last digit.
        distinct = np.unique(self.values)
        position = np.searchsorted(distinct, point - self.step / 2).clip(max=len(distinct) - 1)
        is_in_sample = np.abs(distinct[position] - point) < self.step / 2
        digit = _last_digit(distinct, _BLUR * np.abs(distinct).max())
        written = np.round(point / digit) * digit if digit else point
        recorded = np.where(is_in_sample, distinct[position], written)
        is_beyond = sign * (recorded - level) > (-tolerance if inclusive else tolerance)
        return point + sign * np.where(is_beyond, -0.5, 0.5) * self.step


def exceedances(values: np.ndarray, threshold: Any, sign: int = 1) -> np.ndarray:
    """Return the positions of the values that lie beyond the threshold by more than float error.

    `threshold` is one number or one for each value. `sign` is 1 for above and -1 for below.
    """
    beyond = np.flatnonzero(values > threshold if sign > 0 else values < threshold)
    levels = threshold[beyond] if np.ndim(threshold) else threshold
    near = np.flatnonzero(np.abs(values[beyond] - levels) <= _SINGLE_ERROR * np.abs(levels))
    if not len(near):
        return beyond
    near_values, levels = values[beyond[near]], np.broadcast_to(levels, beyond.shape)[near]
    tied_in_double = np.abs(near_values - levels) <= _DOUBLE_ERROR * np.abs(levels)
    # Only a threshold that someone could have typed has a twin in single precision.
    typed = np.array([float(f"{level:.6g}") == level for level in levels])
    tied_in_single = typed & _fits_single(near_values) & ~_is_short_binary(near_values)
    return np.delete(beyond, near[tied_in_double | tied_in_single])


def is_single_precision(values: np.ndarray) -> bool:
    """Return whether these values were once rounded to single precision."""
    return bool(_fits_single(values).all() and not _is_short_binary(values).all())


def _fits_single(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", under="ignore"):
        return values.astype(np.float32) == values


def _is_short_binary(values: np.ndarray) -> np.ndarray:
    """Mark whole numbers, halves and so on to 1/256, which any precision holds as written."""
    return values % 2.0**-8 == 0
