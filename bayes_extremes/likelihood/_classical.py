"""The likelihood of a classical family for exact values, and its profile over λ and the shape.

The classical families are the GEV, the point process and the GPD. Their profile is what the slope c
of the four-parameter model is estimated from, for every model of a sample, so it has to be quick.

The *low end* of a sample is its least extreme maximum, or its threshold, and the *top* is its most
extreme value. The *span* is the difference of their reduced variates. Given λ and the shape, the
span sets the scale, and the likelihood has an explicit maximum over the low end's reduced variate.
That leaves a search in one dimension for each point of the profile.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from bayes_extremes.data.samples import Peaks, Sample
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy, log_intensity
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.numerics import (
    NewtonResult,
    highest_point,
    in_chunks,
    map_data,
    maximise,
    maximise_if_smooth,
)

# As in `NumPy.log1p_over`, adding this to λ or the shape avoids 0/0 and changes nothing else.
_TINY = 1e-100
# The profile is evaluated at these points across the ridge, in standard deviations from its top.
_ACROSS_RIDGE = np.linspace(-2.1, 2.1, 7)
# The search for the top of the ridge starts from the best of these values of log(1 + shape).
_STARTING_LOG_SHAPES = np.log1p([-0.6, -0.42, -0.24, -0.06, 0.12, 0.32, 0.6, 1.0])
# Whole Newton steps stop this far below the maximum, and take the rest from the quadratic form.
_EXTRAPOLATED_RISE = 0.05


class LikelihoodSums(NamedTuple):
    """The log-likelihood as a function of the low end's reduced variate t.

    It is ``base - count t - events exp(-t)``.
    """

    base: Array
    events: Array
    low_scale: Array
    """The scale at the low end, in the units of the data."""


class ValueSums(NamedTuple):
    """Sums over the values of their reduced variates t, measured from the low end."""

    reduced: Array
    """The sum of t."""
    rates: Array
    """The sum of ``exp(-t)``, or None if it was not asked for."""


def value_sums(
    xp: Namespace,
    offsets: Array,
    counts: Array,
    lam: Array,
    shape: Array,
    unit: Array,
    with_rates: bool,
) -> ValueSums:
    """Sum ``t = log(1 + ξz)/ξ`` over values that occur `counts` times.

    The standardised value z is `unit` times the offset x or, with λ, times ``(exp(λx) - 1)/λ``.
    """
    if xp is NumPy:
        return _value_sums_in_place(offsets, counts, lam, shape, unit, with_rates)
    if lam is not None:
        offsets = xp.expm1_over(lam[..., None], offsets)
    negated = xp.log1p_over(shape[..., None] * unit[..., None], offsets) * -unit[..., None]
    rates = xp.total(xp.exp(negated), counts) if with_rates else None
    return ValueSums(-xp.total(negated, counts), rates)


def _value_sums_in_place(
    offsets: np.ndarray,
    counts: np.ndarray,
    lam: np.ndarray | None,
    shape: np.ndarray,
    unit: np.ndarray,
    with_rates: bool,
) -> ValueSums:
    """Compute `value_sums` in one array of points by values, since a fit spends most time here."""
    # NumPy's loops are quickest along the longer axis. A stack of samples always goes one way, so
    # that the rounding of one sample's sums does not depend on the size of the stack.
    along_points = offsets.ndim == unit.ndim == 1 and len(unit) > 4 * len(offsets)
    order: Literal["F", "C"] = "F" if along_points else "C"

    def total(terms: np.ndarray) -> np.ndarray:
        return np.einsum("ij,j->i", terms, counts) if along_points else np.vecdot(terms, counts)

    shape = shape + _TINY
    if lam is None:
        terms = np.multiply((shape * unit)[..., None], offsets, order=order)
    else:
        lam = lam + _TINY
        terms = np.multiply(lam[..., None], offsets, order=order)
        np.expm1(terms, out=terms)
        # If many points share one λ, the array grows here and cannot be reused.
        out = terms if lam.shape == unit.shape else None
        terms = np.multiply(terms, (shape * unit / lam)[..., None], out=out)
    np.log1p(terms, out=terms)
    reduced = total(terms) / shape
    if not with_rates:
        return ValueSums(reduced, None)
    terms *= (-1 / shape)[..., None]
    return ValueSums(reduced, total(np.exp(terms, out=terms)))


@dataclass(frozen=True)
class ClassicalSample:
    """Exact maxima or peaks, measured from their low end, with tied values held once."""

    has_maxima: bool
    sign: int
    count: float
    low: float
    offsets: np.ndarray
    """The distinct values but the top, as ``sign (x - low)`` or, with λ, ``log(x / low)``."""
    counts: np.ndarray
    top_offset: float
    top_count: float
    offset_sum: float
    """The sum of the offsets of all values, which enters the Jacobian of Box-Cox."""
    blocks: float
    """The length of a record of peaks, in the blocks that the parameters describe."""
    log_blocks: float
    """The logarithm of the number of those blocks in a year; 0 for maxima."""

    @classmethod
    def of(
        cls, sample: Sample, values: np.ndarray, blocks_per_year: float, transforms: bool
    ) -> "ClassicalSample":
        """Summarise these of the sample's values, for a model with or without Box-Cox."""
        sign = sample.sign
        signed, counts = np.unique(sign * values, return_counts=True)
        if isinstance(sample, Peaks):
            low, log_blocks = sample.threshold, math.log(blocks_per_year)
            # A peak that is left out takes its share of the time watched with it.
            blocks = blocks_per_year * sample.years * len(values) / len(sample)
        else:
            low, blocks, log_blocks = sign * float(signed[0]), 0.0, 0.0
        offsets = np.log1p((sign * signed - low) / low) if transforms else signed - sign * low
        return cls(
            has_maxima=not isinstance(sample, Peaks),
            sign=sign,
            count=float(len(values)),
            low=low,
            offsets=offsets[:-1],
            counts=counts[:-1].astype(float),
            top_offset=float(offsets[-1]),
            top_count=float(counts[-1]),
            offset_sum=float(offsets @ counts),
            blocks=float(blocks),
            log_blocks=log_blocks,
        )

    @property
    def cost(self) -> int:
        """About how many numbers one evaluation holds in memory."""
        return self.offsets.shape[-1] + 1

    @property
    def expected_low(self) -> Array:
        """About the reduced variate of the low end."""
        if self.has_maxima:
            return -np.log(np.log(self.count) + np.euler_gamma)
        return np.log(self.blocks / self.count)

    @property
    def expected_span(self) -> Array:
        """About the span. The largest of n values has a mean reduced variate of log n + γ."""
        top = np.log(self.count) + np.euler_gamma
        return top - self.expected_low if self.has_maxima else top

    def likelihood_sums(
        self,
        xp: Namespace,
        lam: Array,
        shape: Array,
        span: Array,
        sum_values: Callable[..., ValueSums] = value_sums,
    ) -> LikelihoodSums:
        """Return the log-likelihood at this λ, shape and span, for any place of the low end."""
        standardised_top = xp.expm1_over(shape, span)
        if lam is None:
            top, log_jacobian = self.top_offset, 0.0
            low_scale = top / standardised_top
        else:
            top, log_jacobian = xp.expm1_over(lam, self.top_offset), (lam - 1) * self.offset_sum
            low_scale = self.sign * self.low * top / standardised_top
        # The top value is kept apart: its reduced variate is the span itself, and computing it
        # would lose every digit when it lies next to the end of the support.
        unit = standardised_top / top
        others = sum_values(xp, self.offsets, self.counts, lam, shape, unit, self.has_maxima)
        base = log_intensity(
            self.top_count * span + others.reduced,
            shape,
            log_jacobian + self.count * (self.log_blocks - xp.log(low_scale)),
        )
        events = others.rates + self.top_count * xp.exp(-span) if self.has_maxima else self.blocks
        return LikelihoodSums(base, events, low_scale)


@dataclass(frozen=True)
class ClassicalProfile:
    """The profile log-likelihood of one or more records. None affects the result for another."""

    records: ClassicalSample
    """Every number and array in this has a first axis over the records."""

    @classmethod
    def of_sample(cls, sample: Sample, blocks_per_year: float) -> "ClassicalProfile":
        """Return the profile of one sample of exact, positive values."""
        record = ClassicalSample.of(sample, sample.values, blocks_per_year, transforms=True)
        return cls(map_data(lambda leaf: np.asarray(leaf)[None], record))

    @classmethod
    def of_table(cls, maxima: np.ndarray, sign: int) -> "ClassicalProfile":
        """Return the profile of each row of a table of maxima. Tied values are not merged."""
        ordered = sign * np.sort(sign * maxima, axis=1)
        offsets = np.log(ordered / ordered[:, :1])
        ones: Array = np.ones(len(maxima))
        records = ClassicalSample(
            has_maxima=True,
            sign=sign,
            count=maxima.shape[1] * ones,
            low=ordered[:, 0],
            offsets=offsets[:, :-1],
            counts=np.ones_like(offsets[:, :-1]),
            top_offset=offsets[:, -1],
            top_count=ones,
            offset_sum=offsets.sum(axis=1),
            blocks=0 * ones,
            log_blocks=0 * ones,
        )
        return cls(records)

    def slopes(self, low: np.ndarray, high: np.ndarray, *columns: int) -> np.ndarray:
        """Return `box_cox.ridge_slopes`, for each record's range of λ."""
        slopes = box_cox.ridge_slopes(
            lambda rows, lam: self._take(rows).ridge(lam), low, high, *columns
        )
        # If every shape on the ridge is forbidden, the ridge is the edge of the constraint.
        slope_of_edge = self.records.top_offset / self.records.expected_span
        return np.where(np.isnan(slopes), slope_of_edge, slopes)

    def at(self, lam: np.ndarray, shape: np.ndarray, log_span: Array = None) -> np.ndarray:
        """Evaluate the profile over records, λ and shapes; it is -inf where λ < 0 forbids a shape.

        `lam` has no axis for the shapes. `log_span` is a close guess at the best span of each
        point, if there is one.
        """
        records, lam, shape = self._with_axes(3), lam[..., None, None], shape[..., None]
        start = np.log(records.expected_span) if log_span is None else log_span[..., None]
        start = start + np.zeros(np.broadcast_shapes(lam.shape, shape.shape))
        close_start = None if log_span is None else start
        best = _maximise_by_record(
            _loglik_at_log_span,
            (records, lam, shape),
            close_start,
            start,
            tolerance=1e-4,
            rounds=60,
        )
        if not box_cox.constrains_lam(records.sign) or (lam >= 0).all():
            return best.value

        with np.errstate(all="ignore"):
            # The largest shape that a negative λ allows is inversely proportional to the span, so
            # the constraint is a lower bound on the span.
            largest_shape = box_cox.largest_shape(lam, records.top_offset)
            least_log_span = np.where(lam < 0, np.log(largest_shape / shape), -np.inf)
            ruled_out = (lam < 0) & box_cox.rules_out_negative_lam(shape)
            value = best.value[..., None]
            on_constraint = (least_log_span > best.point) & ~ruled_out
            # Only the values of λ at which the constraint binds need another evaluation.
            columns = on_constraint.any(axis=(0, 2, 3))
            if columns.any():
                point = np.maximum(best.point, least_log_span)[:, columns, ..., None]
                on_edge = _loglik_at_log_span(records, lam[:, columns], shape[:, columns], point)
                value[:, columns] = np.where(on_constraint[:, columns], on_edge, value[:, columns])
        return np.where(ruled_out | np.isnan(value), -np.inf, value)[..., 0]

    def ridge(self, lam: np.ndarray) -> box_cox.RidgePoints:
        """Find the ridge at each record's row of λ, and evaluate the profile across it.

        The shapes are evenly spaced in log(1 + shape), because below -1 the likelihood has no
        bound.
        """
        records = self._with_axes(2)
        arguments = (records, lam[..., None])
        starts = np.empty((*lam.shape, 2, len(_STARTING_LOG_SHAPES)))
        starts[..., 0, :], starts[..., 1, :] = _STARTING_LOG_SHAPES, np.log(records.expected_span)
        best_start = highest_point(partial(_log_ridge_weight, *arguments), starts)
        gumbel_start = starts[..., 0] * [0, 1]
        top = _maximise_by_record(
            _log_ridge_weight, arguments, best_start, gumbel_start, tolerance=1e-3, rounds=25
        )

        # The best span at each shape is guessed by its regression on the shape, within limits.
        sd = np.sqrt(top.covariance[..., 0, :1])
        steps = np.minimum(sd, 1.0) * _ACROSS_RIDGE
        shape = np.expm1(top.point[..., :1] + steps)
        log_span = top.point[..., 1:] + np.clip(steps * top.covariance[..., 0, 1:] / sd**2, -1, 1)
        largest = self._largest_shape_on_ridge()[:, None, None]
        profile = np.where(shape > largest, -np.inf, self.at(lam, shape, log_span))
        shape = np.minimum(shape, largest)
        return box_cox.RidgePoints(shape, profile, (1 + shape) * np.minimum(sd, 1.0))

    def _largest_shape_on_ridge(self) -> np.ndarray:
        """Return half the shape beyond which a GEV's likelihood has no bound, for each record.

        With k of n maxima tied at the bottom, that shape is (n - k) / k. The likelihood of a
        handful of maxima can rise all the way to it. That rise is no part of the ridge, and would
        outweigh it.
        """
        records = self.records
        if not records.has_maxima:
            return np.full(len(records.offsets), np.inf)
        tied = np.vecdot(records.offsets == 0, records.counts)
        return (records.count - tied) / tied / 2

    def _take(self, rows: np.ndarray) -> "ClassicalProfile":
        if len(rows) == len(self.records.offsets):
            return self
        return ClassicalProfile(map_data(lambda leaf: leaf[rows], self.records))

    def _with_axes(self, count: int) -> ClassicalSample:
        """Return the records with new axes after the first, to broadcast against points."""
        return map_data(lambda leaf: leaf[(slice(None), *[None] * count)], self.records)


def _maximise_by_record(
    objective: Callable[..., np.ndarray],
    arguments: tuple[Array, ...],
    close_start: np.ndarray | None,
    safe_start: np.ndarray,
    **options: Array,
) -> NewtonResult:
    """Maximise ``objective(*arguments, points)`` for each record.

    Whole Newton steps from `close_start` are tried first. A record for which they fail gets a line
    search from `safe_start`, with these `options`.
    """
    if close_start is None:
        return maximise(partial(objective, *arguments), safe_start, **options)
    best = maximise_if_smooth(
        partial(objective, *arguments), close_start, tolerance=_EXTRAPOLATED_RISE, by_record=True
    ).extrapolated()
    failed = ~best.converged
    if failed.any():
        arguments = map_data(lambda leaf: leaf[failed], arguments)
        searched = maximise(partial(objective, *arguments), safe_start[failed], **options)
        best.point[failed], best.value[failed] = searched.point, searched.value
        best.covariance[failed] = searched.covariance
    return best


def _log_ridge_weight(records: ClassicalSample, lam: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the log weight of points (log(1 + shape), log span) in the estimate of the slope.

    The weight is the squared likelihood, times the Jacobian of the first coordinate.
    """
    log1p_shape = points[..., 0, :]
    loglik = _loglik_at_log_span(records, lam, np.expm1(log1p_shape), points[..., 1:, :])
    return 2 * loglik + log1p_shape


def _loglik_at_log_span(
    records: ClassicalSample, lam: Array, shape: Array, points: np.ndarray
) -> np.ndarray:
    """Return the log-likelihood, maximised over the low end's reduced variate.

    The points have one dimension, the log span. They share their λ, whose last axis has length 1.
    """

    def evaluate(chunk: np.ndarray) -> np.ndarray:
        sums = records.likelihood_sums(NumPy, lam, chunk[..., 0, :], np.exp(chunk[..., 1, :]))
        return sums.base - records.count * (np.log(sums.events / records.count) + 1)

    shape_and_span = np.empty((*points.shape[:-2], 2, points.shape[-1]))
    shape_and_span[..., 0, :], shape_and_span[..., 1, :] = shape, points[..., 0, :]
    return in_chunks(evaluate, shape_and_span, records.cost)
