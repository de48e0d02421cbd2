"""Undoing the ties of rounded values, for estimators that take the k largest as exact.

Among whole numbers, the values over 2 are truly those over 2.5. An estimator that measures from the
next value, 2, adds half a step to every excess, and one whose k falls among tied values counts some
excesses as 0. Both biases go if tied values are spread over the step that they stand for.
"""

from typing import Any

import numpy as np

from bayes_extremes.data.samples._resolution import (
    check_step_fits,
    coarse_resolution,
    find_lattice,
    least_coarse_step_of_peaks,
)
from bayes_extremes.data.samples._rounding import Lattice

# The step is judged on at least this many of the largest values, so that it can show.
_FEWEST_JUDGED = 64


def judged_count(k: Any) -> Any:
    """Return how many of the largest values show the rounding of the k largest.

    It is the next power of two, so that a path over many k has few lattices to find.
    """
    return np.maximum(2 ** np.ceil(np.log2(k + 1)).astype(int), _FEWEST_JUDGED)


def lattice_of_tail(descending: np.ndarray, count: int, resolution: float | str) -> Lattice | None:
    """Return the lattice of the `count` largest values, or None if they are to be taken as exact.

    `resolution` is as for a sample. If the values do not show a step that is given, the lattice has
    no origin.
    """
    top = descending[descending >= descending[:count][-1]]
    if descending[-1] == 0:  # Dry days are zero whatever the step.
        top = top[top > 0]
    if isinstance(resolution, str):
        step = coarse_resolution(top, least_coarse_step_of_peaks)
    else:
        check_step_fits(descending, step := resolution)
    if not step:
        return None
    lattice = find_lattice(top, step)[0]
    return None if lattice.origin is None and isinstance(resolution, str) else lattice


def spread_ties(descending: np.ndarray, count: int, lattice: Lattice | None) -> np.ndarray:
    """Return the values with the ties among the `count` largest spread over their steps.

    The number of values beyond each edge between two steps is known exactly. Between the edges it
    is interpolated, smoothly and on a logarithmic scale, and each tied value takes the level of its
    rank. Zeros at the bottom are no rounded values: they stay tied, where the first step begins.
    """
    from scipy.interpolate import PchipInterpolator

    if lattice is None or lattice.origin is None:
        return descending
    # Subsets of the values reach further down than `count`, and the interpolation needs a slope.
    top = descending[descending > lattice.nearest(descending[: 2 * count][-1]) - 1.5 * lattice.step]
    if descending[-1] == 0:
        top = top[top > 0]
    if not len(top):
        return descending
    point = np.sort(lattice.nearest(lattice.rounded(top)))[::-1]
    starts = np.flatnonzero(np.diff(point, prepend=np.inf) < 0)
    sizes, half = np.diff(starts, append=len(top)), lattice.step / 2
    points = point[starts]
    edges = np.concatenate([points[:1] + half, (points[:-1] + points[1:]) / 2, points[-1:] - half])
    level = PchipInterpolator(np.log(np.append(starts, len(top)) + 0.5), edges)
    upper, lower = np.repeat(edges[:-1], sizes), np.repeat(edges[1:], sizes)
    share = (level(np.log(np.arange(1, len(top) + 1))) - lower) / (upper - lower)
    spread = point + lattice.step * (share - 0.5)
    spread = np.sort(np.where(np.repeat(sizes, sizes) > 1, spread, top))[::-1]
    rest = descending[len(top) :]
    if len(rest) and rest[0] == rest[-1] == 0:
        rest = np.full(len(rest), max(lattice.edge(0.0, 1), 0))
    return np.append(spread, np.minimum(rest, spread[-1]))
