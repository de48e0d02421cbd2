"""The step to which values were rounded, and the lattice that they lie on.

Values that were converted to other units after rounding, and rounded again, lie only near a
lattice: whole degrees Fahrenheit become 31.1, 31.7, 32.2 and 32.8 degrees Celsius.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

_MOST_DECIMALS = 6
# Single precision, and sums of rounded values, blur ties by this share of the values' size.
_BLUR = 2e-7
# A lattice is believed if values would lie so near to it by chance less often than this.
_BY_CHANCE = 0.01
# Values further than this share of a step from a lattice are not on it.
_OFF_LATTICE = 0.3


def coarse_resolution(values: np.ndarray, least_coarse: Callable[[np.ndarray], float]) -> float:
    """The step to which the values were rounded if it is coarse, and otherwise 0.

    `least_coarse` gives the smallest step that counts as coarse, from the sorted values. Rounding
    that has made no two values alike never does.
    """
    ordered = np.sort(values)
    gaps = ordered[1:] - ordered[:-1]
    blur = _BLUR * max(-ordered[0], ordered[-1]) if len(gaps) else 0.0
    wide = gaps[gaps > blur]
    if not 0 < len(wide) < len(gaps):
        return 0.0
    least = least_coarse(ordered)
    # Rounding a second time can narrow a gap, but not by half.
    if 2 * wide.min() < least:
        return 0.0
    distinct = np.append(ordered[0], ordered[1:][gaps > blur])
    step = _step_of(distinct, blur, many_ties=len(ordered) >= 2 * len(distinct))
    return step if step >= least else 0.0


def may_be_coarse(ordered: np.ndarray) -> np.ndarray:
    """False for each row of sorted maxima in which `coarse_resolution` is sure to find none.

    It takes a tenth of the `quartile_gap` to be coarse, which is the least that any sample does.
    """
    gaps, quarter = np.diff(ordered, axis=1), ordered.shape[1] // 4
    tied = gaps <= _BLUR * np.abs(ordered[:, [0, -1]]).max(axis=1, keepdims=True)
    least = 0.1 * (ordered[:, -1 - quarter] - ordered[:, quarter])
    return tied.any(axis=1) & (2 * np.where(tied, np.inf, gaps).min(axis=1) >= least)


def quartile_gap(ordered: np.ndarray) -> float:
    """About the interquartile range of sorted values."""
    return float(ordered[-1 - len(ordered) // 4] - ordered[len(ordered) // 4])


def _last_digit(values: np.ndarray, blur: float) -> float:
    """The power of ten, at most 1, that the values are written to; 0 if there is none."""
    for decimals in range(_MOST_DECIMALS + 1):
        digit = 10.0**-decimals
        if digit > 10 * blur and np.abs(values - values.round(decimals)).max() <= blur:
            return digit
    return 0.0


def _step_of(distinct: np.ndarray, blur: float, many_ties: bool) -> float:
    digit, gaps = _last_digit(distinct, blur), np.diff(distinct)
    smallest = gaps[gaps < gaps.min() + 1.01 * digit + 2 * blur].mean()
    for parts in (1, 2, 3):
        # Exactly on a lattice.
        step = gaps.min() / parts
        step = round(step / digit) * digit if digit else step
        if step > max(1.5 * digit, 10 * blur):
            index = np.round((distinct - distinct[0]) / step)
            step = step if digit else np.ptp(distinct) / index[-1]
            chance = (max(digit, 4 * blur) / step) ** (len(distinct) - 2)
            on_it = np.abs(distinct - distinct[0] - step * index).max() <= 4 * blur
            if on_it and (many_ties or chance < _BY_CHANCE):
                return float(f"{step:.7g}")
        # Near one, within the last digit.
        if digit and smallest / parts > 1.6 * digit:
            index = np.append(0, np.cumsum(np.round(gaps * parts / smallest)))
            step, origin = np.polyfit(index, distinct, 1)
            chance = min(1.5 * digit / step, 1.0) ** (len(distinct) - 2)
            near_it = np.abs(distinct - origin - step * index).max() <= 0.75 * digit
            if near_it and (chance < _BY_CHANCE or (many_ties and gaps.min() > 1.5 * digit)):
                return float(f"{step:.7g}")
    return digit


@dataclass(frozen=True, eq=False)
class Lattice:
    """The points to which some values were rounded."""

    step: float
    origin: float | None
    """One of the points; None if the values are on no lattice of this step."""
    values: np.ndarray

    @classmethod
    def through(cls, values: np.ndarray, step: float) -> "Lattice":
        if not len(values):
            return cls(step, None, values)
        turns = np.exp(2j * np.pi * (values - values[0]) / step)
        lattice = cls(step, float(values[0] + step * np.angle(turns.mean()) / (2 * np.pi)), values)
        off = np.abs(lattice.nearest(values) - values).max() > _OFF_LATTICE * step
        return cls(step, None, values) if off else lattice

    def nearest(self, x: Any) -> Any:
        """The middle of the interval that a recorded value stands for."""
        if self.origin is None:
            return x
        return self.origin + self.step * np.round((x - self.origin) / self.step)

    def edge(self, level: Any, sign: int, *, inclusive: bool = False) -> Any:
        """The true level beyond which a value is recorded beyond `level`, or at it if `inclusive`.

        For whole numbers, to be recorded over 30 is to be over 30.5.
        """
        if self.origin is None:
            return level
        point, blur = self.nearest(level), 1e-3 * self.step
        # A point is recorded as the value that stands for it, or else to the values' last digit.
        known = np.unique(self.values)
        there = known[np.searchsorted(known, point - self.step / 2).clip(max=len(known) - 1)]
        digit = _last_digit(known, _BLUR * np.abs(known).max())
        written = np.round(point / digit) * digit if digit else point
        past = sign * (np.where(np.abs(there - point) < self.step / 2, there, written) - level)
        counts = past > (-blur if inclusive else blur)
        return point + sign * np.where(counts, -0.5, 0.5) * self.step
