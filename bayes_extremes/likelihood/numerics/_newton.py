"""Newton's method for many small problems at once."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array

Objective = Callable[[np.ndarray], np.ndarray]
"""From points of shape (..., dimensions, points) to values of shape (..., points)."""

_STEP = 1e-4
_LENGTHS = np.array([1.0, 0.5, 0.2, 0.04, 0.004])


class NewtonResult(NamedTuple):
    point: np.ndarray
    value: np.ndarray
    covariance: np.ndarray
    """The inverse of minus the Hessian, made positive definite."""
    converged: np.ndarray
    next_step: Array = 0.0
    next_rise: Array = 0.0
    """These two are of the step that was too small to take, where that is known to be sound."""

    def extrapolated(self) -> "NewtonResult":
        """After that step, with the value that it promises."""
        point, value = self.point + self.next_step, self.value + self.next_rise
        return NewtonResult(point, value, self.covariance, self.converged)


@cache
def stencil(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Offsets, and the matrices that turn values there into gradient and Hessian."""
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
    """Value, gradient and Hessian by central differences, from one call."""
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
    stuck = np.zeros(point.shape[:-1], dtype=bool)
    with np.errstate(all="ignore"):
        for remaining in range(rounds, -1, -1):
            value, gradient, hessian = derivatives(objective, point, probe)
            usable = np.isfinite(hessian).all(axis=(-2, -1))
            if not usable.all():
                hessian = np.where(usable[..., None, None], hessian, -np.eye(point.shape[-1]))
                gradient = np.where(usable[..., None], gradient, 0.0)
            curvature, axes = np.linalg.eigh(-hessian)
            spread = 1 / np.maximum(np.abs(curvature), 1e-6)
            covariance = (axes * spread[..., None, :]) @ axes.mT
            step = np.vecdot(covariance, gradient[..., None, :])
            flat = np.vecdot(step, gradient) < 2 * tolerance
            done = flat | stuck
            if done.all() or not remaining:
                break
            step /= np.maximum(np.abs(step).max(axis=-1, keepdims=True), 1)
            trials = objective(point[..., None] + step[..., None] * _LENGTHS)
            trials = np.where(np.isfinite(trials), trials, -np.inf)
            stuck |= ~done & ~(trials.max(axis=-1) > value)
            length = np.where(done | stuck, 0.0, _LENGTHS[trials.argmax(axis=-1)])
            point = point + length[..., None] * step
    return NewtonResult(point, value, covariance, flat & usable & (curvature[..., 0] > 0))


def maximise_if_smooth(
    objective: Objective,
    start: np.ndarray,
    *,
    tolerance: float,
    probe: Array = _STEP,
    by_record: bool = False,
) -> NewtonResult:
    """`maximise` in half the calls: by whole steps, with no line search.

    It has not `converged` unless every objective is concave and each step rises about as promised.
    The problems all go on until the last is done, and fail together. With `by_record` the first
    axis runs over records, whose problems do so apart from those of the other records.
    """
    groups = start.shape[:1] if by_record else ()

    def throughout(holds: np.ndarray) -> np.ndarray:
        return np.asarray(holds.reshape(*groups, -1).all(axis=-1))

    point, least, failed = start, np.array(-np.inf), np.zeros(groups, dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(4):
            value, gradient, hessian = derivatives(objective, point, probe)
            finite = np.isfinite(hessian)
            curvature, axes = np.linalg.eigh(np.where(finite, -hessian, 0.0))
            covariance = (axes / curvature[..., None, :]) @ axes.mT
            step = np.vecdot(covariance, gradient[..., None, :])
            promised = np.vecdot(step, gradient) / 2
            failed = failed | ~(throughout(value > least) & throughout(finite))
            failed = failed | ~throughout((curvature > 1e-6) & (np.abs(step) < 2))
            done = ~failed & throughout(promised < tolerance)
            if (done | failed).all():
                break
            moving = np.reshape(~(done | failed), groups + (1,) * (value.ndim - len(groups)))
            point = np.where(moving[..., None], point + step, point)
            rise = np.where(promised < tolerance, -tolerance, promised / 2)
            least = np.where(moving, value + rise, -np.inf)
    return NewtonResult(point, value, covariance, done, step, promised)


def best_of(objective: Objective, points: np.ndarray) -> np.ndarray:
    """The point with the highest value, as a start for `maximise`."""
    best = objective(points).argmax(axis=-1)[..., None, None]
    return np.take_along_axis(points, best, axis=-1)[..., 0]


@cache
def _keep_freed_memory() -> None:
    # glibc hands freed memory back to the system until it has seen one large block freed. Without
    # this, half the time of a fit to 1,000 values goes on mapping its temporaries in again.
    np.empty(2**21)


def in_chunks(function: Objective, points: np.ndarray, terms: int) -> np.ndarray:
    """``function(points)`` a few points at a time, when each costs `terms` numbers of memory."""
    _keep_freed_memory()
    count = points.shape[-1]
    # The chunks are of even size, because a small last one would cost nearly as much as a full one.
    chunks = round(count * terms * math.prod(points.shape[:-2]) / 2**18)
    if chunks <= 1:
        return function(points)
    step = math.ceil(count / chunks)
    starts = range(0, count, step)
    return np.concatenate([function(points[..., i : i + step]) for i in starts], axis=-1)
