"""A standard proposal for posteriors that the transport makes nearly normal.

Most points are standard normal, and so are accepted more often than the Student-t's. The others are
from a widened Student-t. Its density falls as the radius r to the power -(ν + d), so widening it by
c multiplies it by c^ν far out. That makes up for its share: the tails are as heavy as the plain
Student-t's.
"""

import math

import numpy as np

from bayes_extremes.sampling._student import FREEDOM, log_student, student

_STUDENT_SHARE = 0.25
_WIDENING = _STUDENT_SHARE ** (-1 / FREEDOM)


def mixture_points(size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    points = rng.standard_normal((size, count))
    wide = np.flatnonzero(rng.random(count) < _STUDENT_SHARE)
    gamma = rng.standard_gamma(FREEDOM / 2, len(wide))
    stretch = np.ones(count)
    stretch[wide] = _WIDENING * student(np.ones((1, 1)), gamma)[0]
    points *= stretch
    return points


def log_mixture(points: np.ndarray) -> np.ndarray:
    """The log density of `mixture_points`."""
    size = len(points)
    wide = log_student(points / _WIDENING) + math.log(_STUDENT_SHARE / _WIDENING**size)
    normal = np.einsum("ij,ij->j", points, points) / -2
    normal += math.log((1 - _STUDENT_SHARE) / math.tau ** (size / 2))
    return wide + np.log1p(np.exp(normal - wide))
