"""A standard proposal for posteriors that the transport makes nearly normal.

Most points are standard normal, and so are accepted more often than the Student-t's. The others are
from a widened Student-t. Its density falls as the radius r to the power -(ν + d), so widening it by
c multiplies it by c^ν far out. That makes up for its share: the tails are as heavy as the plain
Student-t's.
"""

import math

import numpy as np

from bayes_extremes.sampling._student import FREEDOM, log_student_at, student

_STUDENT_SHARE = 0.25
_WIDENING = _STUDENT_SHARE ** (-1 / FREEDOM)


def mixture_points(
    size: int, count: int, rng: np.random.Generator, precision: type = np.float64
) -> np.ndarray:
    points: np.ndarray = rng.standard_normal((size, count), precision)  # type: ignore[call-overload]
    wide = np.flatnonzero(rng.random(count) < _STUDENT_SHARE)
    gamma = rng.standard_gamma(FREEDOM / 2, len(wide))
    stretch: np.ndarray = np.ones(count, precision)
    stretch[wide] = _WIDENING * student(np.ones((1, 1)), gamma)[0]
    points *= stretch
    return points


def log_mixture(points: np.ndarray) -> np.ndarray:
    """The log density of `mixture_points`."""
    size, squares = len(points), np.einsum("ij,ij->j", points, points)
    wide = log_student_at(squares / _WIDENING**2, size) + math.log(_STUDENT_SHARE / _WIDENING**size)
    normal = math.log((1 - _STUDENT_SHARE) / math.tau ** (size / 2)) - squares / 2
    return wide + np.log1p(np.exp(normal - wide))
