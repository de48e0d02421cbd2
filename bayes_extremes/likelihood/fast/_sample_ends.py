"""A fast path: a classical family without covariates, in coordinates set by the sample's ends.

The coordinates are λ, the shape, one for the span between the low end and the top, and the reduced
variate of the low end; ``_classical.py`` defines these words. Any four such numbers put all the
data inside the support, and every such set of parameters is reached.
docs/understand/architecture.md derives the Jacobians.

This is faster than the general form because tied values are counted once, and because the low end's
reduced variate enters the likelihood only through two sums.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._classical import ClassicalSample, ValueSums, value_sums
from bayes_extremes.likelihood.coordinates import LamRange, LeadingCoordinates, Point, support_gap
from bayes_extremes.likelihood.fast._single_precision import (
    SINGLE,
    TINY_IN_SINGLE,
    expm1_in_place,
    log1p_in_place,
)
from bayes_extremes.models import Baseline, ParametersFromPivot, parameters_from_pivot

# The span's coordinate is the reduced variate of the value at this quantile, less the low end's.
_MIDDLE_QUANTILE = 0.6
# At that quantile a maximum's reduced variate is about 0.7. Searches start a peak's at 0.8.
_MIDDLE_OF_MAXIMA, _MIDDLE_OF_PEAKS = 0.7, 0.8

# Single precision keeps the log-likelihood right to 0.001 for up to so many values, if the top's
# offset is of ordinary size, if exp(λ offset) is far from overflowing, and if the second-largest
# value is at most this share of the way from the low end to the top.
_MOST_VALUES_IN_SINGLE = 300
_LEAST_OFFSET, _LARGEST_OFFSET, _LARGEST_EXPONENT = 1e-9, 1e9, 30
_NEAREST_TO_TOP = 0.995
# Fewer points than this may be those of a numerical derivative, which needs every digit.
_FEWEST_POINTS_IN_SINGLE = 256


@dataclass(frozen=True)
class SampleEnds:
    """The `StackableCoordinates` of a GEV or a point process."""

    leading: LeadingCoordinates
    sample: ClassicalSample
    middle_offset: float
    """The offset of a value near the `_MIDDLE_QUANTILE` that is neither end."""

    @classmethod
    def of(
        cls, sample: Sample, values: np.ndarray, blocks_per_year: float, leading: LeadingCoordinates
    ) -> "SampleEnds":
        """Return the coordinates for these of the sample's values."""
        summary = ClassicalSample.of(sample, values, blocks_per_year, leading.lam is not None)
        offsets = np.append(summary.offsets, summary.top_offset)
        middle = int(np.searchsorted(np.cumsum(summary.counts), _MIDDLE_QUANTILE * len(values)))
        middle = min(middle, len(offsets) - 2)
        if middle <= 0:
            middle = 0 if offsets[0] else 1
        return cls(leading, summary, float(offsets[middle]))

    @property
    def cost(self) -> int:
        return self.sample.cost

    @property
    def layout(self) -> Hashable:
        return self.sample.offsets.shape[-1]

    def padded(self, length: Callable[[int], int]) -> "SampleEnds":
        sample = self.sample
        zeros = np.zeros(length(len(sample.counts)) - len(sample.counts))
        offsets, counts = np.append(sample.offsets, zeros), np.append(sample.counts, zeros)
        return replace(self, sample=replace(sample, offsets=offsets, counts=counts))

    def in_single_precision(self) -> "SampleEnds":
        """Return coordinates that sum in single precision if that is safe, and otherwise these."""
        sample, lam = self.sample, self.leading.lam
        is_ordinary_size = _LEAST_OFFSET < abs(sample.top_offset) < _LARGEST_OFFSET
        if sample.count > _MOST_VALUES_IN_SINGLE or not is_ordinary_size:
            return self
        for power in (lam.low, lam.high) if isinstance(lam, LamRange) else (lam or 0.0,):
            if abs(power * sample.top_offset) > _LARGEST_EXPONENT:
                return self
            second, top = NumPy.expm1_over(power, np.array([sample.offsets[-1], sample.top_offset]))
            if second / top > _NEAREST_TO_TOP:
                return self
        return replace(self, sample=replace(sample, offsets=sample.offsets.astype(SINGLE)))

    def starts(self) -> np.ndarray:
        """Return points with the bulk of the sample at its expected place, over λ and the shape."""
        low = self.sample.expected_low
        middle = _MIDDLE_OF_MAXIMA - low if self.sample.has_maxima else _MIDDLE_OF_PEAKS
        axes = np.broadcast_arrays(*self.leading.starts(), np.atleast_1d(middle), low)
        return np.stack(axes, axis=-2)

    def at(self, xp: Namespace, coordinates: list[Array]) -> Point:
        """Evaluate the model, given an array of values for each dimension."""
        sample, leading = self.sample, self.leading.decode(xp, coordinates)
        lam, shape = leading.lam, leading.shape
        span, log_derivative = self._span(xp, lam, shape, coordinates[-2])
        sums = sample.likelihood_sums(xp, lam, shape, span, _value_sums_in_any_precision)
        # The last term is the Jacobian from the span to the log of the scale at the low end.
        log_jacobian = leading.log_jacobian + log_derivative - xp.log(xp.expm1_over(-shape, span))
        parameters, low, log_derivative = self._from_low_end(
            xp, lam, shape, coordinates[-1], sums.low_scale
        )
        lam_margins = None
        if lam is not None and box_cox.constrains_lam(sample.sign):
            largest = box_cox.largest_shape(lam, sample.top_offset / span)
            lam_margins = box_cox.LamMargins(leading.lam_margin, largest - shape)
        return Point(
            parameters=leading.parameters | parameters,
            log_jacobian=log_jacobian + log_derivative + xp.log(parameters["scale"]),
            log_likelihood=sums.base - sample.count * low - sums.events * xp.exp(-low),
            least_shape=shape,
            lam_margins=lam_margins,
        )

    def _span(
        self, xp: Namespace, lam: Array, shape: Array, coordinate: Array
    ) -> tuple[Array, Array]:
        """Return the span and the log of its derivative by the coordinate.

        The coordinate is about the middle value's reduced variate less the low end's, which the
        data pin down whatever the shape and λ. A bounded tail puts a limit on that. Close to the
        limit the span goes on along its tangent, so that the limit is never reached.
        """
        top_offset = self.sample.top_offset
        if lam is None:
            ratio = top_offset / self.middle_offset
        else:
            ratio = xp.expm1_over(lam, top_offset) / xp.expm1_over(lam, self.middle_offset)
        gap = support_gap(xp, self.sample.count)
        middle = xp.softplus(2 * coordinate) / 2
        # A shape that is not negative counts as just under 0, which puts the limit out of reach.
        limit = xp.log1p((gap - 1) / ratio) / xp.minimum(shape, -1e-9)
        limited = xp.minimum(middle, limit)
        span = xp.log1p_over(shape, ratio * xp.expm1_over(shape, limited))
        log_tangent = xp.log(ratio) + shape * (limited - span)
        span = span + xp.exp(log_tangent) * (middle - limited)
        return span, log_tangent + 2 * (coordinate - middle)

    def _from_low_end(
        self, xp: Namespace, lam: Array, shape: Array, coordinate: Array, low_scale: Array
    ) -> ParametersFromPivot:
        """Return the location and the scale, from the low end's coordinate and the scale there."""
        at_low_end = Baseline(self.sample.low, low_scale, shape, lam, self.sample.sign)
        return parameters_from_pivot(xp, at_low_end, coordinate)


class GPDSampleEnds(SampleEnds):
    """The same coordinates for a GPD, whose last one gives the rate of peaks."""

    def _from_low_end(
        self, xp: Namespace, lam: Array, shape: Array, coordinate: Array, low_scale: Array
    ) -> ParametersFromPivot:
        log_rate = self.sample.log_blocks - coordinate
        parameters = {"scale": low_scale, "rate": xp.exp(log_rate)}
        return ParametersFromPivot(parameters, coordinate, log_rate)


def _value_sums_in_any_precision(
    xp: Namespace,
    offsets: Array,
    counts: Array,
    lam: Array,
    shape: Array,
    unit: Array,
    with_rates: bool,
) -> ValueSums:
    """Compute `value_sums`; at twice the speed if the offsets are in single precision."""
    if xp is not NumPy or offsets.dtype != SINGLE or len(unit) < _FEWEST_POINTS_IN_SINGLE:
        return value_sums(xp, offsets, counts, lam, shape, unit, with_rates)
    # The array of terms is over the values and the points.
    shape = shape + TINY_IN_SINGLE
    if lam is None:
        terms = offsets[:, None] * SINGLE(shape * unit)
    else:
        lam = lam + TINY_IN_SINGLE
        terms = offsets[:, None] * SINGLE(lam)
        expm1_in_place(terms)
        terms *= SINGLE(shape * unit / lam)
    log1p_in_place(terms)
    terms *= SINGLE(-1 / shape)
    weights = counts.astype(SINGLE)
    reduced = -(weights @ terms).astype(float)
    if not with_rates:
        return ValueSums(reduced, None)
    return ValueSums(reduced, (weights @ np.exp(terms, out=terms)).astype(float))
