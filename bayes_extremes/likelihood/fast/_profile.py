"""A fast path: a classical family's profile likelihood over λ and the shape.

It serves several records at once, and the result for each does not depend on the others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_extremes.distributions.formulas import Array, NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.fast._sample_ends import SampleEnds
from bayes_extremes.likelihood.numerics import (
    NewtonResult,
    best_of,
    in_chunks,
    map_data,
    maximise,
    maximise_if_smooth,
)

# The points across the ridge, in standard deviations from its top.
_NODES = np.linspace(-2.1, 2.1, 7)
# The search for the top of the ridge starts from the best of these values of log(1 + shape).
_FIRST_LOG_GAPS = np.log1p([-0.6, -0.42, -0.24, -0.06, 0.12, 0.32, 0.6, 1.0])


@dataclass(frozen=True)
class ClassicalProfile:
    """The profile log-likelihood of a GEV, a point process or a GPD for exact values."""

    ends: SampleEnds
    """Every number and array in it has a first axis over the records."""

    @classmethod
    def of_one(cls, ends: SampleEnds) -> "ClassicalProfile":
        return cls(map_data(lambda leaf: np.asarray(leaf)[None], ends))

    def slopes(self, low: np.ndarray, high: np.ndarray, *columns: int) -> np.ndarray:
        """Return `box_cox.ridge_slopes`, for each record's range of λ."""
        slopes = box_cox.ridge_slopes(
            lambda rows, lam: self._take(rows).ridge(lam), low, high, *columns
        )
        # If every shape on the ridge is forbidden, the ridge is the edge of the constraint.
        return np.where(np.isnan(slopes), self.ends.top_offset / self.ends.expected_span, slopes)

    def at(self, lam: np.ndarray, shape: np.ndarray, log_span: Array = None) -> np.ndarray:
        """Evaluate the profile over records, λ and shapes; it is -inf where λ < 0 forbids a shape.

        `lam` has no axis for the shapes. `log_span` is a close guess at the best span of each
        point, if there is one.
        """
        ends, lam, shape = self._with_axes(3), lam[..., None, None], shape[..., None]
        start = np.log(ends.expected_span) if log_span is None else log_span[..., None]
        start = start + np.zeros(np.broadcast_shapes(lam.shape, shape.shape))
        given = (ends, lam, shape)
        best = _climb(_at_log_span, given, None if log_span is None else start, start, 1e-4, 60)
        if not box_cox.constrains_lam(ends.sign) or (lam >= 0).all():
            return best.value
        with np.errstate(all="ignore"):
            # The largest shape is inversely proportional to the span, which so has a least value.
            largest = box_cox.largest_shape(lam, ends.top_offset)
            least = np.where(lam < 0, np.log(largest / shape), -np.inf)
            ruled_out = (lam < 0) & box_cox.rules_out_negative_lam(shape)
            value, held = best.value[..., None], (least > best.point) & ~ruled_out
            # Only the columns with a negative λ need another evaluation.
            if (columns := held.any(axis=(0, 2, 3))).any():
                point = np.maximum(best.point, least)[:, columns, ..., None]
                on_edge = _at_log_span(ends, lam[:, columns], shape[:, columns], point)
                value[:, columns] = np.where(held[:, columns], on_edge, value[:, columns])
        return np.where(ruled_out | np.isnan(value), -np.inf, value)[..., 0]

    def ridge(self, lam: np.ndarray) -> box_cox.RidgePoints:
        """Find the ridge at each record's row of λ, and evaluate the profile across it.

        The shapes are even in log(1 + shape), because below -1 the likelihood has no bound.
        """
        given = (self._with_axes(2), lam[..., None])
        starts = np.empty((*lam.shape, 2, len(_FIRST_LOG_GAPS)))
        starts[..., 0, :], starts[..., 1, :] = _FIRST_LOG_GAPS, np.log(given[0].expected_span)
        first, gumbel = best_of(partial(_log_weight, *given), starts), starts[..., 0] * [0, 1]
        top = _climb(_log_weight, given, first, gumbel, 1e-3, 25)
        sd = np.sqrt(top.covariance[..., 0, :1])
        moves = np.minimum(sd, 1.0) * _NODES
        shape = np.expm1(top.point[..., :1] + moves)
        log_span = top.point[..., 1:] + np.clip(moves * top.covariance[..., 0, 1:] / sd**2, -1, 1)
        largest = self._largest_on_ridge()[:, None, None]
        profile = np.where(shape > largest, -np.inf, self.at(lam, shape, log_span))
        shape = np.minimum(shape, largest)
        return box_cox.RidgePoints(shape, profile, (1 + shape) * np.minimum(sd, 1.0))

    def _largest_on_ridge(self) -> np.ndarray:
        """Return half of `largest_shape_for_ties`, for each record.

        The likelihood of a handful of maxima can rise all the way to that shape, beyond which it
        has no bound. That rise is no part of the ridge, and would outweigh it.
        """
        ends = self.ends
        if not ends.has_maxima:
            return np.full(len(ends.offsets), np.inf)
        tied = np.vecdot(ends.offsets == 0, ends.counts)
        return (ends.count - tied) / tied / 2

    def _take(self, records: np.ndarray) -> "ClassicalProfile":
        if len(records) == len(self.ends.offsets):
            return self
        return ClassicalProfile(map_data(lambda leaf: leaf[records], self.ends))

    def _with_axes(self, count: int) -> SampleEnds:
        """Return the records with new axes after the first, to broadcast against points."""
        return map_data(lambda leaf: leaf[(slice(None), *[None] * count)], self.ends)


def _climb(
    objective: Callable[..., np.ndarray],
    given: tuple[Array, ...],
    close_start: np.ndarray | None,
    safe_start: np.ndarray,
    tolerance: float,
    rounds: int,
) -> NewtonResult:
    """Maximise ``objective(*given, points)`` for each record.

    Whole Newton steps from `close_start` are tried first, and the last 0.05 of the rise is taken
    from the quadratic form. A record for which they fail gets a line search from `safe_start`.
    """
    options: dict[str, Array] = {"tolerance": tolerance, "rounds": rounds}
    if close_start is None:
        return maximise(partial(objective, *given), safe_start, **options)
    best = maximise_if_smooth(
        partial(objective, *given), close_start, tolerance=0.05, by_record=True
    ).extrapolated()
    if (failed := ~best.converged).any():
        own = map_data(lambda leaf: leaf[failed], given)
        searched = maximise(partial(objective, *own), safe_start[failed], **options)
        best.point[failed], best.value[failed] = searched.point, searched.value
        best.covariance[failed] = searched.covariance
    return best


def _log_weight(ends: SampleEnds, lam: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The log of the weight that the slope gives to points of log(1 + shape) and the log span."""
    log_gap = points[..., 0, :]
    return 2 * _at_log_span(ends, lam, np.expm1(log_gap), points[..., 1:, :]) + log_gap


def _at_log_span(ends: SampleEnds, lam: Array, shape: Array, points: np.ndarray) -> np.ndarray:
    """The log-likelihood with the low end's reduced variate at its best, which is explicit.

    The points have one dimension, the log span. They share their λ, whose last axis has length 1.
    """

    def evaluate(both: np.ndarray) -> np.ndarray:
        sums = ends.sums(NumPy, lam, both[..., 0, :], np.exp(both[..., 1, :]))
        return sums.base - ends.count * (np.log(sums.events / ends.count) + 1)

    both = np.empty((*points.shape[:-2], 2, points.shape[-1]))
    both[..., 0, :], both[..., 1, :] = shape, points[..., 0, :]
    return in_chunks(evaluate, both, ends.cost)
