"""Newton's method for many small maximisation problems at once, by finite differences.

All the points that one step needs, for all the problems, are evaluated in one call of the
objective.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_extremes.common import stop_if_asked
from bayes_extremes.distributions.formulas import Array

Objective = Callable[[np.ndarray], np.ndarray]
"""A function from points of shape (..., dimensions, points) to values of shape (..., points)."""

# The step of the central differences. For second derivatives the best is about ε^(1/4).
_STEP = 1e-4
# The line search tries these fractions of Newton's step, all in one call.
_LINE_SEARCH = np.array([1.0, 0.5, 0.2, 0.04, 0.004])
# A curvature under this cannot be told from 0 by those differences.
_LEAST_CURVATURE = 1e-6
# Without a line search, a problem gets this many steps, of at most this length in each dimension.
_MOST_WHOLE_STEPS, _LONGEST_WHOLE_STEP = 4, 2
# A chunk holds about this many numbers, so that its arrays stay in the processor's cache.
_CHUNK_SIZE = 2**18


class NewtonResult(NamedTuple):
    """The point at which each problem ended, with the objective's value there."""

    point: np.ndarray
    value: np.ndarray
    covariance: np.ndarray
    """The inverse of minus the Hessian, made positive definite."""
    converged: np.ndarray
    next_step: Array = 0.0
    next_rise: Array = 0.0
    """The last Newton step, which was too small to take, and the rise that it predicts."""

    def extrapolated(self) -> "NewtonResult":
        """Return the result after the `next_step`, with the value that it predicts."""
        point, value = self.point + self.next_step, self.value + self.next_rise
        return NewtonResult(point, value, self.covariance, self.converged)


@cache
def stencil(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the offsets of central differences in `size` dimensions, and two matrices.

    The matrices turn the values at those offsets into the gradient and the flattened Hessian.
    """
    unit = np.eye(size)
    rows, columns = np.triu_indices(size, 1)
    ahead = np.concatenate([unit, unit[rows] + unit[columns]])
    offsets = np.concatenate([np.zeros((1, size)), ahead, -ahead])
    pick = np.eye(len(offsets))
    plus, minus = pick[1 : 1 + len(ahead)], pick[1 + len(ahead) :]
    second = plus + minus - 2 * pick[0]
    hessian = np.zeros((size, size, len(offsets)))
    hessian[np.arange(size), np.arange(size)] = second[:size]
    mixed = (second[size:] - second[rows] - second[columns]) / 2
    hessian[rows, columns] = hessian[columns, rows] = mixed
    return offsets.T, (plus - minus)[:size] / 2, hessian.reshape(size * size, -1)


def derivatives(
    objective: Objective, point: np.ndarray, step: Array = _STEP
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the value, the gradient and the Hessian by central differences, from one call."""
    size = point.shape[-1]
    offsets, first, second = stencil(size)
    step = np.asarray(step)
    values = objective(point[..., None] + step[..., None] * offsets)
    rises = (values - values[..., :1])[..., None, :]
    hessian = np.vecdot(rises, second).reshape(*point.shape, size) / step[..., None] ** 2
    return values[..., 0], np.vecdot(rises, first) / step, hessian


def maximise(
    objective: Objective,
    start: np.ndarray,
    *,
    tolerance: float = 1e-6,
    rounds: int = 60,
    probe: Array = _STEP,
) -> NewtonResult:
    """Climb from each start (last axis: the dimensions, scaled to about 1) to a local maximum.

    A problem stops once Newton's step promises less than `tolerance`, so its result does not depend
    on the problems beside it. `probe` is the step of the differences.
    """
    point = np.array(start, dtype=float)
    is_stuck = np.zeros(point.shape[:-1], dtype=bool)
    with np.errstate(all="ignore"):
        for remaining in range(rounds, -1, -1):
            value, gradient, hessian = derivatives(objective, point, probe)
            usable = np.isfinite(hessian).all(axis=(-2, -1))
            if not usable.all():
                hessian = np.where(usable[..., None, None], hessian, -np.eye(point.shape[-1]))
                gradient = np.where(usable[..., None], gradient, 0.0)
            curvature, axes = np.linalg.eigh(-hessian)
            variances = 1 / np.maximum(np.abs(curvature), _LEAST_CURVATURE)
            covariance = (axes * variances[..., None, :]) @ axes.mT
            step = np.vecdot(covariance, gradient[..., None, :])
            is_flat = np.vecdot(step, gradient) < 2 * tolerance
            done = is_flat | is_stuck
            if done.all() or not remaining:
                break
            step /= np.maximum(np.abs(step).max(axis=-1, keepdims=True), 1)
            trials = objective(point[..., None] + step[..., None] * _LINE_SEARCH)
            trials = np.where(np.isfinite(trials), trials, -np.inf)
            is_stuck |= ~done & ~(trials.max(axis=-1) > value)
            length = np.where(done | is_stuck, 0.0, _LINE_SEARCH[trials.argmax(axis=-1)])
            point = point + length[..., None] * step
    return NewtonResult(point, value, covariance, is_flat & usable & (curvature[..., 0] > 0))


def maximise_if_smooth(
    objective: Objective,
    start: np.ndarray,
    *,
    tolerance: float,
    probe: Array = _STEP,
    by_record: bool = False,
) -> NewtonResult:
    """Maximise by whole Newton steps with no line search, in half the calls of `maximise`.

    The result has not `converged` unless every objective is concave and each step rises about as
    predicted. The problems all go on until the last is done, and fail together. With `by_record`
    the first axis runs over records, and each record's problems end or fail apart from the others.
    """
    groups = start.shape[:1] if by_record else ()

    def for_all_problems(holds: np.ndarray) -> np.ndarray:
        return np.asarray(holds.reshape(*groups, -1).all(axis=-1))

    point, least_value, failed = start, np.array(-np.inf), np.zeros(groups, dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_WHOLE_STEPS):
            value, gradient, hessian = derivatives(objective, point, probe)
            finite = np.isfinite(hessian)
            curvature, axes = np.linalg.eigh(np.where(finite, -hessian, 0.0))
            covariance = (axes / curvature[..., None, :]) @ axes.mT
            step = np.vecdot(covariance, gradient[..., None, :])
            predicted_rise = np.vecdot(step, gradient) / 2
            failed = failed | ~(for_all_problems(value > least_value) & for_all_problems(finite))
            failed = failed | ~for_all_problems(
                (curvature > _LEAST_CURVATURE) & (np.abs(step) < _LONGEST_WHOLE_STEP)
            )
            done = ~failed & for_all_problems(predicted_rise < tolerance)
            if (done | failed).all():
                break
            moving = np.reshape(~(done | failed), groups + (1,) * (value.ndim - len(groups)))
            point = np.where(moving[..., None], point + step, point)
            rise = np.where(predicted_rise < tolerance, -tolerance, predicted_rise / 2)
            least_value = np.where(moving, value + rise, -np.inf)
    return NewtonResult(point, value, covariance, done, step, predicted_rise)


def highest_point(objective: Objective, points: np.ndarray) -> np.ndarray:
    """Return the point with the highest value, as a start for `maximise`."""
    best = objective(points).argmax(axis=-1)[..., None, None]
    return np.take_along_axis(points, best, axis=-1)[..., 0]


@cache
def _keep_freed_memory() -> None:
    # glibc hands freed memory back to the system until it has seen one large block freed. Without
    # this, half the time of a fit to 1,000 values goes on mapping its temporaries in again.
    np.empty(2**21)


def in_chunks(function: Objective, points: np.ndarray, terms: int) -> np.ndarray:
    """Return ``function(points)``, a few points at a time, if each takes `terms` numbers."""
    _keep_freed_memory()
    count = points.shape[-1]
    # The chunks are of even size, because a small last one would cost nearly as much as a full one.
    chunks = round(count * terms * math.prod(points.shape[:-2]) / _CHUNK_SIZE)
    stop_if_asked()
    if chunks <= 1:
        return function(points)
    step = math.ceil(count / chunks)
    values = []
    for start in range(0, count, step):
        values.append(function(points[..., start : start + step]))
        stop_if_asked()
    return np.concatenate(values, axis=-1)
