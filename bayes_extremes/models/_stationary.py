"""The likelihood without covariates, in coordinates where the support is never in the way.

The coordinates are λ, the shape, one for the span of the sample in the reduced variate, and the
reduced variate of its low end: the least extreme maximum, or the threshold. Any such four numbers
put all the data inside the support, and every such set of parameters is reached.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions._formulas import log_intensity
from bayes_extremes.distributions._namespace import Array, Namespace
from bayes_extremes.models._families import Family
from bayes_extremes.models._point import (
    Constraint,
    LamRange,
    Point,
    ShapeRange,
    head,
    head_size,
    head_starts,
    support_gap,
)


class Terms(NamedTuple):
    """The log-likelihood at a low end's reduced variate t: ``base - count t - events exp(-t)``."""

    base: Array
    events: Array
    low_scale: Array
    """The scale at the low end, on the original scale."""


@dataclass(frozen=True)
class Stationary:
    family: Family
    sign: int
    low: float
    offsets: np.ndarray
    """Distinct values but the most extreme: ``sign (x - low)``, or with λ ``log(x / low)``."""
    counts: np.ndarray
    middle_offset: float
    top_offset: float
    top_count: float
    offset_sum: float
    count: float
    blocks: float
    """For peaks, the number of blocks that the parameters take the record to be."""
    log_rate: float
    """For peaks, the log of those blocks' number a year; 0 for maxima."""
    slope: float
    shape: ShapeRange | float
    lam: LamRange | float | None

    @classmethod
    def of(
        cls,
        family: Family,
        values: np.ndarray,
        sign: int,
        threshold: float | None,
        blocks: float,
        log_rate: float,
        slope: float,
        shape: ShapeRange | float,
        lam: LamRange | float | None,
    ) -> "Stationary":
        signed, counts = np.unique(sign * values, return_counts=True)
        low = float(sign * signed[0]) if threshold is None else threshold
        offsets = signed - sign * low if lam is None else np.log1p((sign * signed - low) / low)
        middle = min(int(np.searchsorted(np.cumsum(counts), 0.6 * len(values))), len(signed) - 2)
        return cls(
            family=family,
            sign=sign,
            low=low,
            offsets=offsets[:-1],
            counts=counts[:-1].astype(float),
            middle_offset=float(offsets[max(middle, int(threshold is None))]),
            top_offset=float(offsets[-1]),
            top_count=float(counts[-1]),
            offset_sum=float(offsets @ counts),
            count=float(len(values)),
            blocks=float(blocks),
            log_rate=float(log_rate),
            slope=float(slope),
            shape=shape,
            lam=lam,
        )

    @property
    def size(self) -> int:
        return self.offsets.shape[-1] + 1

    def padded(self, length: Callable[[int], int]) -> "Stationary":
        """The same likelihood with terms of no weight added, up to ``length(terms)``."""
        zeros = np.zeros(length(len(self.counts)) - len(self.counts))
        offsets, counts = (np.concatenate([each, zeros]) for each in (self.offsets, self.counts))
        return replace(self, offsets=offsets, counts=counts)

    @property
    def leads(self) -> int:
        return head_size(self.lam, self.shape)

    @property
    def expected_low(self) -> Array:
        """About where the low end lies in the reduced variate."""
        if self.family.block_maxima:
            return -np.log(np.log(self.count) + np.euler_gamma)
        return np.log(self.blocks / self.count)

    @property
    def expected_span(self) -> Array:
        top = np.log(self.count) + np.euler_gamma
        return top - self.expected_low if self.family.block_maxima else top

    def starts(self) -> np.ndarray:
        """Points with the bulk of the sample at its expected place, for several λ and shapes."""
        low = self.expected_low
        middle = 0.7 - low if self.family.block_maxima else 0.8
        first = head_starts(self.lam, self.shape)
        return np.stack(np.broadcast_arrays(*first, np.atleast_1d(middle), low), axis=-2)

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
        log_slope = xp.log(ratio) + shape * (held - span)
        return span + xp.exp(log_slope) * (middle - held), log_slope + 2 * (coordinate - middle)

    def terms(self, xp: Namespace, lam: Array, shape: Array, span: Array) -> Terms:
        width = xp.expm1_over(shape, span)
        if lam is None:
            offsets, top, log_slopes = self.offsets, self.top_offset, 0.0
        else:
            offsets = xp.expm1_over(lam[..., None], self.offsets)
            top = xp.expm1_over(lam, self.top_offset)
            log_slopes = (lam - 1) * self.offset_sum
        low_scale = top / width if lam is None else self.sign * self.low * top / width
        # The top value is kept apart: its reduced variate is the span itself, and computing it
        # would lose every digit when it lies next to the end of the support.
        # This is minus the others' reduced variates, in as few passes over the data as will do.
        unit = (width / top)[..., None]
        negated = xp.log1p_over(shape[..., None] * unit, offsets) * -unit
        base = log_intensity(
            self.top_count * span - xp.total(negated, self.counts),
            shape,
            log_slopes + self.count * (self.log_rate - xp.log(low_scale)),
        )
        events = self.blocks
        if self.family.block_maxima:
            events = xp.total(xp.exp(negated), self.counts) + self.top_count * xp.exp(-span)
        return Terms(base, events, low_scale)

    def at(self, xp: Namespace, coordinates: list[Array]) -> Point:
        *_, spread, level = coordinates
        parameters, lam, lam_margin, shape, log_jacobian = head(xp, self, coordinates)
        span, log_step = self._span(xp, lam, shape, spread)
        terms = self.terms(xp, lam, shape, span)
        # From the span to the log of the scale at the low end.
        log_jacobian = log_jacobian + log_step - xp.log(xp.expm1_over(-shape, span))

        if self.family.has_location:
            low, location, scale, log_step = self._locate(xp, lam, shape, level, terms.low_scale)
            parameters |= {"location": location, "scale": scale}
        else:
            low, scale, log_step = level, terms.low_scale, self.log_rate - level
            parameters |= {"scale": scale, "rate": xp.exp(log_step)}

        constraints: tuple[Constraint, ...] = ()
        if lam is not None and self.sign > 0:
            # For λ < 0 the support must end by -1/λ, which comes to shape * span <= λ log(top/low).
            constraints = ((lam_margin, lam * self.top_offset / span - shape),)
        return Point(
            parameters,
            log_jacobian + log_step + xp.log(scale),
            terms.base - self.count * low - terms.events * xp.exp(-low),
            constraints,
            shape,
        )

    def _locate(
        self, xp: Namespace, lam: Array, shape: Array, level: Array, low_scale: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The low end's reduced variate, the location, the scale, and the log Jacobian."""
        if lam is None:
            location = self.low + self.sign * low_scale * xp.expm1_over(shape, -level)
            return level, location, low_scale * xp.exp(-shape * level), xp.log(low_scale)
        # A location beyond the low end meets the edge of the transformation (x = 0) if that comes
        # before the edge of the support. The coordinate then bends so as to stop short of it.
        relative = self.sign * low_scale / self.low
        bend = xp.where(level > 0, xp.maximum(shape, lam * relative), shape)
        offset = xp.expm1_over(bend, -level)
        bent = bend > shape
        low = xp.where(bent, -xp.log1p_over(shape, xp.where(bent, offset, 0.0)), level)
        log_ratio = xp.where(
            bent, -relative * level, xp.log1p_over(lam, xp.where(bent, 0.0, relative * offset))
        )
        log_stretch = (1 - lam) * log_ratio
        scale = low_scale * xp.exp(log_stretch - shape * low)
        log_jacobian = xp.log(low_scale) + log_stretch + shape * low - bend * level
        return low, self.low * xp.exp(log_ratio), scale, log_jacobian
