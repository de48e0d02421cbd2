"""Heaps of equal values with few between them, and the lattice that they stand on.

Heaps show a step of rounding even if some values are *strays*, which were not rounded to it. A
lattice is fitted to the commonest value in each of its steps, and then judged by whether the counts
dip between its points. A density that is smooth and has one mode does not dip.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_extremes.data.samples._rounding import blur_of, last_digit, quartile_gap

DIGITS_OFF = 0.75
"""A second rounding moves a value by up to half a digit, and a quarter is allowed for the fit."""
MOST_VALUES = 2 / 3
"""What holds for this share of the values is the rule, and the others are the exceptions."""

# Heaps are believed if they exceed the counts between them by this many standard errors.
_CLEAR_HEAPS = 2.5
# The periodogram is of the values within this many interquartile ranges of the quartiles. It has at
# most so many periods in their span, and is sampled this many times as finely as it could be.
_FENCE, _MOST_PERIODS, _OVERSAMPLING = 4, 400, 8
# So many of its peaks are tried. They are ranked by their height times this power of their period,
# which puts a step before its own halves and thirds, whose peaks are as high.
_STEPS_TRIED, _FAVOUR_FOR_COARSE = 6, 0.3
# A step of under four digits leaves uneven gaps, as knots do in whole km/h: 165, 167, 169, 170. The
# periodogram cannot tell 1.85 from 2.17 there, so these steps, in digits, are all tried.
_STEPS_IN_DIGITS = np.geomspace(1.08, 4, 300)
# Each is tried at these offsets from the commonest value, in digits, and this far to either side.
_OFFSETS, _POINTS_EACH_SIDE = np.linspace(-0.45, 0.45, 9), 20
# A step that the user gives may be this far out, as 1.85 is for 1.852.
_ROUGHLY = np.linspace(0.99, 1.01, 9)
# A line is refitted to the values near it at most this often.
_MOST_REFITS = 5


class Tally(NamedTuple):
    """The distinct values in order, their counts, and their floating-point error."""

    distinct: np.ndarray
    counts: np.ndarray
    blur: float

    @classmethod
    def of(cls, ordered: np.ndarray) -> "Tally":
        blur = float(blur_of(ordered))
        starts = np.append(0, np.flatnonzero(ordered[1:] - ordered[:-1] > blur) + 1)
        return cls(ordered[starts], np.diff(starts, append=len(ordered)), blur)


class Heaps(NamedTuple):
    """A lattice fitted to the commonest values, and the evidence for it."""

    step: float
    origin: float
    digit: float
    """The power of ten that the heaps are written to, or 0."""
    is_exact: bool
    """Whether the heaps are evenly spaced, as they are unless they were rounded a second time."""
    is_on: np.ndarray
    """A mask of the distinct values that stand for its points."""
    share: float
    """The share of all values that do."""
    strays: int
    """The number of values that do not."""
    heaped: int
    """The lesser count of each two neighbouring points, summed."""
    between: int
    """The largest count of a value between each two, summed."""

    @property
    def is_clear(self) -> bool:
        """Whether the counts dip between the points, as those of a smooth density would not."""
        return self.heaped - self.between > _CLEAR_HEAPS * math.sqrt(self.heaped + self.between)

    @property
    def rounded_share(self) -> float:
        """The share of values that were rounded to the lattice, and are not on it by chance."""
        return self.share * (1 - self.between / self.heaped)


def likely_heaps(ordered: np.ndarray, tally: Tally, finest: float) -> Iterator[Heaps]:
    """Yield the lattices that sorted values may heap up on, with steps from about `finest` up."""
    found = [_heaps_near(tally, guess) for guess in _periods(ordered, tally, finest)]
    digit = _usual_digit(tally)
    if finest < _STEPS_IN_DIGITS[-1] * digit and _has_holes(tally, digit):
        found.append(_uneven_heaps(tally, digit, _STEPS_IN_DIGITS))
    return filter(None, found)


def heaps_at_step(tally: Tally, step: float) -> Heaps | None:
    """Return the lattice of about this step that holds the most values, if any fits."""
    found, digit = [_heaps_near(tally, step)], _usual_digit(tally)
    if digit and 1.02 < step / digit < _STEPS_IN_DIGITS[-1]:
        found.append(_uneven_heaps(tally, digit, step / digit * _ROUGHLY))
    return max(filter(None, found), key=lambda heaps: heaps.share, default=None)


def _periods(ordered: np.ndarray, tally: Tally, finest: float) -> np.ndarray:
    """Return guesses at the step: the highest peaks of the periodogram of the values' histogram."""
    reach = _FENCE * quartile_gap(ordered) or np.ptp(ordered)
    quarter = len(ordered) // 4
    inside = (tally.distinct >= ordered[quarter] - reach) & (
        tally.distinct <= ordered[-1 - quarter] + reach
    )
    heights = tally.distinct[inside] - tally.distinct[inside][0]
    if heights[-1] <= finest:
        return np.zeros(0)
    width = max(finest, heights[-1] / _MOST_PERIODS) / _OVERSAMPLING
    histogram = np.bincount(np.round(heights / width).astype(int), tally.counts[inside])
    length = 2 ** math.ceil(math.log2(_OVERSAMPLING * len(histogram)))
    height = np.abs(np.fft.rfft(histogram, length)[: length // _OVERSAMPLING + 2])
    peaks = 1 + np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:]))
    # By chance alone, n values give heights of about √n, and seldom twice that.
    peaks = peaks[height[peaks] > min(2 * math.sqrt(len(ordered)), len(ordered) / 3)]
    best = np.argsort(-height[peaks] / peaks**_FAVOUR_FOR_COARSE)[:_STEPS_TRIED]
    return length * width / peaks[best]


def _heaps_near(tally: Tally, guess: float) -> Heaps | None:
    """Fit a lattice with about this step, starting from the values' mean phase."""
    distinct, counts, blur = tally
    phases = np.exp(2j * np.pi * (distinct - distinct[0]) / guess)
    origin = distinct[0] + guess * np.angle(counts**2 @ phases) / (2 * np.pi)
    index, heads = _commonest_in_each_step(tally, guess, origin)
    repeated = heads[counts[heads] > 1]
    best = None
    # Values that repeat are the safer start, but may be too few to fix the step.
    for start in (repeated, heads) if 2 < len(repeated) < len(heads) else (heads,):
        digit = last_digit(distinct[start], blur, MOST_VALUES)
        heaps = _grown(tally, digit, start, index[start])
        if heaps is None or not (heaps.is_exact or heaps.step >= _STEPS_IN_DIGITS[-1] * digit):
            continue
        if best is None or heaps.share > best.share:
            best = heaps
        if best.share == 1:
            break
    return best


def _usual_digit(tally: Tally) -> float:
    """Return the power of ten that the commonest values are written to, or 0."""
    commonest = np.argsort(-tally.counts, kind="stable")[:_STEPS_TRIED]
    return last_digit(tally.distinct[commonest], tally.blur, MOST_VALUES)


def _is_written(tally: Tally, digit: float) -> np.ndarray:
    """Mark the distinct values that are written to this digit: all, if it is 0."""
    if not digit:
        return np.ones(len(tally.distinct), dtype=bool)
    return np.abs(tally.distinct - digit * np.round(tally.distinct / digit)) <= tally.blur


def _counts_by_digit(tally: Tally, digit: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the count at each digit around the commonest value, and its position in the tally."""
    reach = math.ceil(_STEPS_IN_DIGITS[-1] * (_POINTS_EACH_SIDE + 1))
    is_written = _is_written(tally, digit)
    commonest = tally.distinct[np.argmax(tally.counts * is_written)]
    place = np.round((tally.distinct - commonest) / digit)
    which = np.flatnonzero(is_written & (np.abs(place) <= reach))
    counts, positions = np.zeros((2, 2 * reach + 1), dtype=int)
    places = reach + place[which].astype(int)
    counts[places], positions[places] = tally.counts[which], which
    return counts, positions


def _has_holes(tally: Tally, digit: float) -> bool:
    """Return whether some digits are much rarer than others on both sides of them."""
    counts, _ = _counts_by_digit(tally, digit)
    rim = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    is_hole = (rim > 1) & (rim > 3 * counts)
    beside, within = rim[is_hole].sum(), counts[is_hole].sum()
    return bool(beside - within > _CLEAR_HEAPS * math.sqrt(beside + within))


def _uneven_heaps(tally: Tally, digit: float, steps: np.ndarray) -> Heaps | None:
    """Try lattices with these steps, in digits, whose points were rounded to the digit.

    The best holds the most values, and has the fewest empty points between full ones.
    """
    counts, positions = _counts_by_digit(tally, digit)
    index = np.arange(-_POINTS_EACH_SIDE, _POINTS_EACH_SIDE + 1)
    points = len(counts) // 2 + _OFFSETS[:, None] + steps[:, None, None] * index
    places = np.round(points).astype(int).reshape(-1, len(index))
    held = counts[places]
    scores = held.sum(axis=1) + np.minimum(held[:, 1:], held[:, :-1]).sum(axis=1)
    best = np.flatnonzero(scores == scores.max())
    middle = best[len(best) // 2]
    is_held = held[middle] > 0
    return _grown(tally, digit, positions[places[middle]][is_held], index[is_held])


def _grown(tally: Tally, digit: float, start: np.ndarray, numbers: np.ndarray) -> Heaps | None:
    """Fit a lattice to the distinct values at `start`, and then to all that lie near it.

    `numbers` says which point each of them stands for.
    """
    distinct, counts, blur = tally
    tolerance, is_written = max(DIGITS_OFF * digit, 4 * blur), _is_written(tally, digit)
    on, numbers = start[is_written[start]], numbers[is_written[start]]
    for _ in range(_MOST_REFITS):
        if (line := _trimmed_line(numbers, tally, on, tolerance)) is None:
            return None
        step, origin = line
        index, heads = _commonest_in_each_step(tally, step, origin, is_written)
        before, on = on, heads[np.abs(distinct - origin - step * index)[heads] <= tolerance]
        numbers = index[on]
        if np.array_equal(before, on):
            break
    if len(on) < 2:
        return None
    is_on = np.zeros(len(distinct), dtype=bool)
    is_on[on] = True

    points, mean_step = distinct[on], np.ptp(distinct[on]) / np.ptp(numbers)
    is_exact = np.abs(points - points[0] - mean_step * (numbers - numbers[0])).max() <= 4 * blur
    if is_exact:
        step = digit * round(mean_step / digit) if digit else mean_step
    # Only neighbouring points count, and only if a value could have been written between them.
    pairs = (np.diff(numbers) == 1) & (is_exact | (np.diff(points) > 1.5 * digit))
    return Heaps(
        step=float(f"{step:.7g}"),
        origin=float(origin),
        digit=digit,
        is_exact=bool(is_exact),
        is_on=is_on,
        share=counts[on].sum() / counts.sum(),
        strays=int(counts[~is_on].sum()),
        heaped=int(np.minimum(counts[on[:-1]], counts[on[1:]])[pairs].sum()),
        between=int(np.maximum.reduceat(counts * ~is_on, on)[:-1].sum()),
    )


def _commonest_in_each_step(
    tally: Tally, step: float, origin: float, among: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Number each distinct value by its nearest point, and find each point's commonest value."""
    position = (tally.distinct - origin) / step
    index = np.round(position)
    order = np.lexsort((np.abs(position - index), -tally.counts, index))
    order = order if among is None else order[among[order]]
    return index, order[np.diff(index[order], prepend=-np.inf) > 0]


def _trimmed_line(
    index: np.ndarray, tally: Tally, which: np.ndarray, tolerance: float
) -> tuple[float, float] | None:
    """Regress some distinct values on their `index`, dropping the worst until the others fit.

    The result is the slope and the intercept, or None if under two values are left.
    """
    values, weights = tally.distinct[which], np.sqrt(tally.counts[which])
    while len(values) > 1:
        mean_index, mean = weights @ index / weights.sum(), weights @ values / weights.sum()
        centred = index - mean_index
        slope = (weights * centred) @ (values - mean) / (weights @ centred**2)
        errors = np.abs(values - mean - slope * centred)
        if errors.max() <= tolerance:
            return slope, mean - slope * mean_index
        # A rare value is the likelier stray. A tenth go at a time, to bound the number of rounds.
        kept = np.sort(np.argsort(errors / weights)[: -1 - len(values) // 10])
        index, values, weights = index[kept], values[kept], weights[kept]
    return None
