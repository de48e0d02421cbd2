"""A fast path: a classical family without covariates, in coordinates set by the sample's ends.

The low end is the least extreme maximum, or the threshold; the top is the most extreme value. The
coordinates are λ, the shape, one for the span between the two in the reduced variate, and the
reduced variate of the low end. Any such four numbers put all the data inside the support, and
every such set of parameters is reached. docs/understand/architecture.md derives the Jacobians.

It is faster than the general form because tied values are counted once, and because the low end's
reduced variate enters the likelihood only through two sums.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_extremes.data.samples import Maxima, Peaks
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy, log_intensity
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.coordinates import LamRange, Leading, Point, support_gap
from bayes_extremes.likelihood.fast._totals import totals
from bayes_extremes.models import Baseline, Placed, place


class Sums(NamedTuple):
    """The log-likelihood at a low end's reduced variate t: ``base - count t - events exp(-t)``."""

    base: Array
    events: Array
    low_scale: Array
    """The scale at the low end, on the original scale."""


@dataclass(frozen=True)
class SampleEnds:
    leading: Leading
    sign: int
    low: float
    offsets: np.ndarray
    """Distinct values but the top: ``sign (x - low)``, or with λ ``log(x / low)``."""
    counts: np.ndarray
    middle_offset: float
    top_offset: float
    top_count: float
    offset_sum: float
    blocks: float
    """For peaks, the number of blocks that the parameters take the record to be."""
    log_blocks: float
    """For peaks, the log of those blocks' number a year."""
    has_maxima: ClassVar[bool] = False
    """Whether `Sums.events` is a sum over the values. For peaks it is the number of blocks."""

    @classmethod
    def of(
        cls, sample: Any, values: np.ndarray, blocks_per_year: float, leading: Leading
    ) -> "SampleEnds":
        """For these of the sample's values."""
        raise NotImplementedError

    @classmethod
    def _above(
        cls,
        low: float,
        values: np.ndarray,
        sign: int,
        leading: Leading,
        blocks: float = 0.0,
        log_blocks: float = 0.0,
    ) -> "SampleEnds":
        signed, counts = np.unique(sign * values, return_counts=True)
        if leading.lam is None:
            offsets = signed - sign * low
        else:
            offsets = np.log1p((sign * signed - low) / low)
        # The middle value is neither end.
        middle = min(int(np.searchsorted(np.cumsum(counts), 0.6 * len(values))), len(signed) - 2)
        if middle <= 0:
            middle = 0 if offsets[0] else 1
        return cls(
            leading=leading,
            sign=sign,
            low=low,
            offsets=offsets[:-1],
            counts=counts[:-1].astype(float),
            middle_offset=float(offsets[middle]),
            top_offset=float(offsets[-1]),
            top_count=float(counts[-1]),
            offset_sum=float(offsets @ counts),
            blocks=float(blocks),
            log_blocks=log_blocks,
        )

    @property
    def count(self) -> Array:
        return self.leading.count

    @property
    def cost(self) -> int:
        return self.offsets.shape[-1] + 1

    @property
    def layout(self) -> Hashable:
        return self.offsets.shape[-1]

    @property
    def expected_span(self) -> Array:
        raise NotImplementedError

    def _expected_coordinates(self) -> tuple[Array, Array]:
        """About where the last two coordinates lie."""
        raise NotImplementedError

    def padded(self, length: Callable[[int], int]) -> "SampleEnds":
        zeros = np.zeros(length(len(self.counts)) - len(self.counts))
        offsets, counts = (np.concatenate([each, zeros]) for each in (self.offsets, self.counts))
        return replace(self, offsets=offsets, counts=counts)

    def in_single_precision(self) -> "SampleEnds":
        """Faster sums, where they keep the log-likelihood right to 0.001; otherwise itself.

        That needs a small sample, numbers of ordinary size, and a second-largest value that single
        precision can tell from an end of the support just beyond the largest.
        """
        if self.count > 300 or not 1e-9 < abs(self.top_offset) < 1e9:
            return self
        lam = self.leading.lam
        lams = (lam.low, lam.high) if isinstance(lam, LamRange) else (lam or 0.0,)
        for power in lams:
            if abs(power * self.top_offset) > 30:
                return self
            second, top = NumPy.expm1_over(power, np.array([self.offsets[-1], self.top_offset]))
            if second / top > 0.995:
                return self
        return replace(self, offsets=self.offsets.astype(np.float32))

    def starts(self) -> np.ndarray:
        """Points with the bulk of the sample at its expected place, for several λ and shapes."""
        middle, low = self._expected_coordinates()
        axes = np.broadcast_arrays(*self.leading.starts(), np.atleast_1d(middle), low)
        return np.stack(axes, axis=-2)

    def at(self, xp: Namespace, coordinates: list[Array]) -> Point:
        leading = self.leading.decode(xp, coordinates)
        lam, shape = leading.lam, leading.shape
        span, log_step = self._span(xp, lam, shape, coordinates[-2])
        sums = self.sums(xp, lam, shape, span)
        # From the span to the log of the scale at the low end.
        log_jacobian = leading.log_jacobian + log_step - xp.log(xp.expm1_over(-shape, span))
        placed = self._place(xp, lam, shape, coordinates[-1], sums.low_scale)
        low = placed.reduced

        lam_margins = None
        if lam is not None and box_cox.constrains_lam(self.sign):
            largest = box_cox.largest_shape(lam, self.top_offset / span)
            lam_margins = box_cox.LamMargins(leading.lam_margin, largest - shape)
        return Point(
            parameters=leading.parameters | placed.parameters,
            log_jacobian=log_jacobian + placed.log_jacobian + xp.log(placed.parameters["scale"]),
            log_likelihood=sums.base - self.count * low - sums.events * xp.exp(-low),
            least_shape=shape,
            lam_margins=lam_margins,
        )

    def _span(
        self, xp: Namespace, lam: Array, shape: Array, coordinate: Array
    ) -> tuple[Array, Array]:
        """The span, and the log Jacobian.

        The coordinate is about a middle value's reduced variate over the low end's, which the
        data pin down whatever the shape and λ. A bounded tail puts a limit on that; close to the
        limit the span goes on along its tangent, so that the limit is never reached.
        """
        if lam is None:
            ratio = self.top_offset / self.middle_offset
        else:
            ratio = xp.expm1_over(lam, self.top_offset) / xp.expm1_over(lam, self.middle_offset)
        gap = support_gap(xp, self.count)
        middle = xp.softplus(2 * coordinate) / 2
        held = xp.minimum(middle, xp.log1p((gap - 1) / ratio) / xp.minimum(shape, -1e-9))
        span = xp.log1p_over(shape, ratio * xp.expm1_over(shape, held))
        log_tangent = xp.log(ratio) + shape * (held - span)
        return span + xp.exp(log_tangent) * (middle - held), log_tangent + 2 * (coordinate - middle)

    def sums(self, xp: Namespace, lam: Array, shape: Array, span: Array) -> Sums:
        width = xp.expm1_over(shape, span)
        if lam is None:
            top, log_powers = self.top_offset, 0.0
        else:
            top, log_powers = xp.expm1_over(lam, self.top_offset), (lam - 1) * self.offset_sum
        low_scale = top / width if lam is None else self.sign * self.low * top / width
        # The top value is kept apart: its reduced variate is the span itself, and computing it
        # would lose every digit when it lies next to the end of the support.
        others = totals(xp, self.offsets, self.counts, lam, shape, width / top, self.has_maxima)
        base = log_intensity(
            self.top_count * span + others.reduced,
            shape,
            log_powers + self.count * (self.log_blocks - xp.log(low_scale)),
        )
        events = others.rates + self.top_count * xp.exp(-span) if self.has_maxima else self.blocks
        return Sums(base, events, low_scale)

    def _place(
        self, xp: Namespace, lam: Array, shape: Array, coordinate: Array, low_scale: Array
    ) -> Placed:
        return place(xp, Baseline(self.low, low_scale, shape, lam, self.sign), coordinate)


class GEVEnds(SampleEnds):
    has_maxima = True

    @classmethod
    def of(
        cls, sample: Maxima, values: np.ndarray, blocks_per_year: float, leading: Leading
    ) -> SampleEnds:
        low = sample.sign * float((sample.sign * values).min())
        return cls._above(low, values, sample.sign, leading)

    @classmethod
    def of_table(cls, values: np.ndarray, sign: int) -> SampleEnds:
        """For the Box-Cox profile of rows of values. Tied values are not merged."""
        ordered = sign * np.sort(sign * values, axis=1)
        offsets = np.log(ordered / ordered[:, :1])
        ones: Array = np.ones(len(values))
        return cls(
            leading=Leading(ones, 0 * ones, 0 * ones, values.shape[1] * ones, 0 * ones),
            sign=sign,
            low=ordered[:, 0],
            offsets=offsets[:, :-1],
            counts=np.ones_like(offsets[:, :-1]),
            middle_offset=offsets[:, int(0.6 * values.shape[1])],
            top_offset=offsets[:, -1],
            top_count=ones,
            offset_sum=offsets.sum(axis=1),
            blocks=0 * ones,
            log_blocks=0 * ones,
        )

    @property
    def _expected_low(self) -> Array:
        return -np.log(np.log(self.count) + np.euler_gamma)

    @property
    def expected_span(self) -> Array:
        return np.log(self.count) + np.euler_gamma - self._expected_low

    def _expected_coordinates(self) -> tuple[Array, Array]:
        low = self._expected_low
        return 0.7 - low, low


class PointProcessEnds(SampleEnds):
    @classmethod
    def of(
        cls, sample: Peaks, values: np.ndarray, blocks_per_year: float, leading: Leading
    ) -> SampleEnds:
        # A peak that is left out takes its share of the time watched with it.
        blocks = blocks_per_year * sample.years * len(values) / len(sample)
        log_blocks = math.log(blocks_per_year)
        return cls._above(sample.threshold, values, sample.sign, leading, blocks, log_blocks)

    @property
    def expected_span(self) -> Array:
        return np.log(self.count) + np.euler_gamma

    def _expected_coordinates(self) -> tuple[Array, Array]:
        return 0.8, np.log(self.blocks / self.count)


class GPDEnds(PointProcessEnds):
    def _place(
        self, xp: Namespace, lam: Array, shape: Array, coordinate: Array, low_scale: Array
    ) -> Placed:
        log_rate = self.log_blocks - coordinate
        return Placed({"scale": low_scale, "rate": xp.exp(log_rate)}, coordinate, log_rate)
