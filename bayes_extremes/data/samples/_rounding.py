"""Rounded values: the lattice that they lie on, and ties with a threshold.

A `Lattice` gives the interval that each value stands for. Values that were converted to other units
after rounding, and rounded again, lie only near a lattice: whole degrees Fahrenheit become 31.1,
31.7, 32.2 and 32.8 degrees Celsius.

Floating point rounds too: 0.1 * 3 is a little more than 0.3, and so is 0.3 in single precision.
Counted as exceedances of 0.3, such ties would raise the rate, and their excesses of next to nothing
would make the tail look heavy. `exceedances` leaves them out.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

# Single precision, and sums of rounded values, blur ties by this share of the values' size.
_BLUR = 2e-7
# That size is the largest value's, but at most this multiple of the quartiles'. Otherwise one huge
# value, of a heavy tail or a code, would make all the others look tied.
_MOST_TIMES_QUARTILE = 30

# Single precision holds about seven digits, so no more decimals than this can be told from noise.
_MOST_DECIMALS = 6
# Values further than this share of a step from a lattice are not on it.
_OFF_LATTICE = 0.3
# Levels within this share of a step are the same.
_SAME_POINT = 1e-3
# The relative errors of a few operations in double precision, and of storage in single precision.
_DOUBLE_ERROR, _SINGLE_ERROR = 8 * float(np.finfo(float).eps), float(np.finfo(np.float32).eps)


def blur_of(ordered: np.ndarray) -> Any:
    """Return the floating-point error of sorted values, or of each row of them."""
    quarter = ordered.shape[-1] // 4
    largest = np.maximum(-ordered[..., 0], ordered[..., -1])
    usual = _MOST_TIMES_QUARTILE * np.maximum(-ordered[..., quarter], ordered[..., -1 - quarter])
    return _BLUR * np.where(usual > 0, np.minimum(largest, usual), largest)


def quartile_gap(ordered: np.ndarray) -> Any:
    """Return the interquartile range of sorted values, or of each row, without interpolation."""
    quarter = ordered.shape[-1] // 4
    return ordered[..., -1 - quarter] - ordered[..., quarter]


def last_digit(values: np.ndarray, blur: float, share: float = 1.0) -> float:
    """Return the power of ten, at most 1, that this share of the values are written to, or 0."""
    for decimals in range(_MOST_DECIMALS + 1):
        digit = 10.0**-decimals
        if digit > 10 * blur and np.mean(np.abs(values - values.round(decimals)) <= blur) >= share:
            return digit
    return 0.0


@dataclass(frozen=True, eq=False)
class Lattice:
    """The evenly spaced points to which some values were rounded."""

    step: float
    origin: float | None
    """One of the points, or None if the values are on no lattice of this step."""
    values: np.ndarray
    """The values that lie on it, as they were written."""

    @classmethod
    def through(cls, values: np.ndarray, step: float) -> "Lattice":
        """Fit the lattice of this step to the values, by the circular mean of their phases.

        One stray leaves it without an origin, so a new sample uses `find_lattice`. Saved fits that
        state no origin depend on this rule as it stands.
        """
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
        point, tolerance = self.nearest(level), _SAME_POINT * self.step
        is_beyond = sign * (self.written(point) - level) > (-tolerance if inclusive else tolerance)
        return point + sign * np.where(is_beyond, -0.5, 0.5) * self.step

    def written(self, point: Any) -> np.ndarray:
        """Return the value that stands for each point, or else the point to the last digit."""
        distinct = np.unique(self.values)
        position = np.searchsorted(distinct, point - self.step / 2).clip(max=len(distinct) - 1)
        is_in_sample = np.abs(distinct[position] - point) < self.step / 2
        digit = last_digit(distinct, blur_of(distinct))
        to_digit = np.round(point, round(-np.log10(digit))) if digit else point
        return np.where(is_in_sample, distinct[position], to_digit)

    def rounded(self, strays: np.ndarray) -> np.ndarray:
        """Return finer values as they would have been written on the lattice.

        Values halfway between two points go up and down in turn, so that neither is favoured.
        """
        position = (strays - (self.origin or 0.0)) / self.step
        halfway = np.flatnonzero(np.abs(position % 1 - 0.5) < _SAME_POINT)
        halfway = halfway[np.argsort(strays[halfway], kind="stable")]
        position[halfway] += np.where(np.arange(len(halfway)) % 2, -0.25, 0.25)
        return self.written((self.origin or 0.0) + self.step * np.round(position))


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
