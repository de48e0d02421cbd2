"""A fast path: a classical family's profile over the shape and λ, and the slope of its ridge."""

import math

import numpy as np

from bayes_extremes.distributions.formulas import Array, NumPy
from bayes_extremes.likelihood.core import constrains_lam, largest_shape, rules_out_negative_lam
from bayes_extremes.likelihood.fast._sample_ends import SampleEnds
from bayes_extremes.likelihood.numerics import (
    NewtonResult,
    Objective,
    best_of,
    in_chunks,
    maximise,
    maximise_if_smooth,
)

_NODES = np.linspace(-2.1, 2.1, 7)
_COLUMNS = 15
_FIRST_LOG_GAPS = np.log1p([-0.6, -0.42, -0.24, -0.06, 0.12, 0.32, 0.6, 1.0])


def _whole_steps(objective: Objective, start: np.ndarray) -> NewtonResult | None:
    """The maximum of a smooth objective, whose last 0.05 is taken from its quadratic form."""
    found = maximise_if_smooth(objective, start, tolerance=0.05)
    return None if found is None else found.extrapolated()


def _at_best_low_end(ends: SampleEnds, lam: Array, shape: Array, log_span: Array) -> np.ndarray:
    """The log-likelihood with the low end's reduced variate at its best, which is explicit.

    Points run along the last axis, and share their λ: its last axis has the length 1.
    """

    def evaluate(points: np.ndarray) -> np.ndarray:
        sums = ends.sums(NumPy, lam, points[..., 0, :], np.exp(points[..., 1, :]))
        return sums.base - ends.count * (np.log(sums.events / ends.count) + 1)

    points = np.empty((*log_span.shape[:-1], 2, log_span.shape[-1]))
    points[..., 0, :], points[..., 1, :] = shape, log_span
    return in_chunks(evaluate, points, ends.cost)


def classical_profile(
    ends: SampleEnds, lam: np.ndarray, shape: np.ndarray, log_span: Array = None
) -> np.ndarray:
    """The profile log-likelihood at pairs of λ and shape; -inf where λ < 0 forbids the shape.

    `log_span` is a close guess at the best span of each pair, if there is one.
    """
    lam, shape = lam[..., None], shape[..., None]
    start = np.log(ends.expected_span) if log_span is None else log_span
    start = start + np.zeros(np.broadcast_shapes(lam.shape, shape.shape))

    def objective(points: np.ndarray) -> np.ndarray:
        return _at_best_low_end(ends, lam, shape, points[..., 0, :])

    best = None if log_span is None else _whole_steps(objective, start)
    if best is None:
        best = maximise(objective, start, tolerance=1e-4)
    if not constrains_lam(ends.sign) or (lam >= 0).all():
        return best.value
    with np.errstate(all="ignore"):
        # The largest shape is inversely proportional to the span, so the span has a least value.
        least = np.where(lam < 0, np.log(largest_shape(lam, ends.top_offset) / shape), -np.inf)
        ruled_out = (lam < 0) & rules_out_negative_lam(shape)
        value, held = best.value[..., None], (least > best.point) & ~ruled_out
        if held.any():
            value = np.where(held, objective(np.maximum(best.point, least)[..., None]), value)
    return np.where(ruled_out | np.isnan(value), -np.inf, value)[..., 0]


def _largest_on_ridge(ends: SampleEnds) -> float:
    """Half of `largest_shape_for_ties`.

    The likelihood of a handful of maxima can rise all the way to that shape, beyond which it has no
    bound. That rise is no part of the ridge, and would outweigh it.
    """
    if not ends.has_maxima:
        return math.inf
    return float(ends.count - ends.counts[0]) / ends.counts[0] / 2


def ridge(ends: SampleEnds, lam: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each λ, shapes across the ridge, the profile there, and the width each stands for.

    The shapes are even in log(1 + shape): below -1 the likelihood has no bound.
    """

    def weight(points: np.ndarray) -> np.ndarray:
        log_gap, log_span = points[:, 0], points[:, 1]
        return 2 * _at_best_low_end(ends, lam[:, None], np.expm1(log_gap), log_span) + log_gap

    starts = np.empty((len(lam), 2, len(_FIRST_LOG_GAPS)))
    starts[:, 0], starts[:, 1] = _FIRST_LOG_GAPS, np.log(ends.expected_span)
    top = _whole_steps(weight, best_of(weight, starts))
    if top is None:
        gumbel = np.broadcast_to([0.0, np.log(ends.expected_span)], (len(lam), 2))
        top = maximise(weight, gumbel, tolerance=1e-3, rounds=25)
    sd = np.sqrt(top.covariance[:, 0, :1])
    moves = np.minimum(sd, 1.0) * _NODES
    shape = np.expm1(top.point[:, :1] + moves)
    log_span = top.point[:, 1:] + np.clip(moves * top.covariance[:, 0, 1:] / sd**2, -1, 1)
    values = classical_profile(ends, lam[:, None], shape, log_span[..., None])
    largest = _largest_on_ridge(ends)
    values[shape > largest] = -np.inf
    shape = np.minimum(shape, largest)
    return shape, values, (1 + shape) * np.minimum(sd, 1.0)


def find_ridge_slope(ends: SampleEnds, low: float, high: float) -> float:
    """The slope c of Wadsworth et al. (2009), section 3.2.

    It is the least-squares line of shape on λ with the weights ``exp(-2 (max - profile))``. The
    grid follows the ridge and closes in on the λ that have weight, so that it is as fine as any.
    """
    for _ in range(6):
        step = (high - low) / _COLUMNS
        lam = low + step * (np.arange(_COLUMNS) + 0.5)
        shape, values, widths = ridge(ends, lam)
        if not np.isfinite(values).any():
            # Every shape on the ridge is forbidden: the ridge is the constraint's own edge.
            return float(ends.top_offset / ends.expected_span)
        weights = widths * np.exp(2 * (values - values.max()))
        by_lam = weights.sum(axis=1) / weights.sum()
        centred = lam - by_lam @ lam
        if by_lam @ centred**2 > (0.7 * step) ** 2:
            break
        centre = lam[by_lam.argmax()]
        low, high = max(low, centre - 2.5 * step), min(high, centre + 2.5 * step)
    return float(centred @ (weights * shape).sum(axis=1) / weights.sum() / (by_lam @ centred**2))
