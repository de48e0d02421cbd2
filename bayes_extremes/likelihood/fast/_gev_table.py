"""A fast path: the GEV posteriors of many records at once, under the weak priors.

It serves three parameters, a trend in the location, or a free λ. Values are measured from a pivot,
the record's rough location, in rough scales, and that makes single precision enough.

Let z be a value so measured, after any trend and transformation. With σ the scale at the pivot and
θ = ξ / σ, its reduced variate is ``t + L / ξ``, where ``L = log1p(θ z)`` and t is the pivot's. So

    log-likelihood = -n log σ - (1 + 1/ξ) ΣL - n t - exp(-t) S,  with  S = Σ exp(-L / ξ).

Given the rest, ``exp(-t) S`` has a gamma distribution, and is drawn from it. The coordinates are:

- λ or the trend, if there is one;
- the log of the ratio of the scales at the top and at the low end, which keeps θ in the support;
- the log of σ over the L-moment spread of ``L / θ``, which hardly depends on the others.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, NumPy, sample_quantile
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.coordinates import logistic
from bayes_extremes.likelihood.fast._single_precision import expm1_in_place, log1p_in_place
from bayes_extremes.likelihood.fast._table_priors import BoxCoxTablePriors, TablePriors
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.models import Specification
from bayes_extremes.models.families import GEVFamily, gumbel_through_quantiles

SINGLE = np.float32
# The terms of this many values and points are worked on together. Smaller steps are no faster on
# one core, and make threads wait for the GIL more often.
_TERMS = 400_000
# Under this ratio of the scale to the location, single precision cannot tell λ's effect.
_LEAST_RELATIVE_SCALE = 1e-3


def has_table_posterior(spec: Specification) -> bool:
    """Whether `GEVTable` serves the model, if any formula is a single covariate."""
    if type(spec.family) is not GEVFamily or spec.vague or spec.given_priors:
        return False
    if spec.fixed_shape is not None or spec.fixed_lam is not None:
        return False
    return not spec.formulas or (set(spec.formulas) == {"location"} and spec.lam_range is None)


class Evaluated(NamedTuple):
    """Arrays over the records and the points."""

    log_weights: np.ndarray
    parameters: dict[str, np.ndarray]
    """``location`` from the pivot and towards the tail, and ``scale``, both in rough scales;
    ``shape_y``; and any ``lam``, or ``trend`` for a standard deviation of the covariate."""


class TablePoints(NamedTuple):
    """Arrays over the records and the points. Levels and scales are in rough scales."""

    lam: np.ndarray | None
    shape: np.ndarray
    """Of the transformed variable."""
    location: np.ndarray
    """From the pivot and towards the tail."""
    log_scale: np.ndarray
    pivot_scale: np.ndarray
    log_likelihood: np.ndarray
    """Without the gamma variate g's part, which is ``n log g - g``."""
    log_jacobian: np.ndarray
    """From the coordinates to any λ or trend, the shape, and the log of the scale at the pivot."""
    log_location_slope: np.ndarray
    """What is added to that on the way from log g to the location."""


class Records(NamedTuple):
    """What differs between the records, which are along the first axis."""

    pivot: np.ndarray
    unit: np.ndarray
    """These two are columns, in the user's units."""
    offsets: np.ndarray
    """Sorted z, without the rough trend; for λ, ``log(x / pivot)`` in the same order."""
    covariate: np.ndarray
    """With mean 0 and variance 1, in that order; empty if there is none."""
    rough_trend: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Records":
        return Records(*(array[rows] for array in self))


@lru_cache(maxsize=256)
def _moment_weights(count: int) -> np.ndarray:
    """Over sorted values: those of a sum, and of the second and third L-moments over log 2.

    The second one so divided is the scale of a Gumbel distribution.
    """
    ranks = np.linspace(-1, 1, count)
    moments = np.stack([ranks, 1.5 * (ranks**2 - np.mean(ranks**2))]) / (count * math.log(2))
    return np.vstack([np.ones(count), moments]).astype(SINGLE)


@dataclass(frozen=True, eq=False)
class GEVTable:
    records: Records
    count: int
    """The number of values in each record."""
    weights: np.ndarray
    """The `_moment_weights` of the offsets."""
    sign: int
    lam_range: tuple[Array, ...] | None
    """Two numbers or, in a table with priors, two columns."""
    priors: TablePriors | None = None

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        sign: int,
        covariate: np.ndarray | None,
        lam_range: tuple[float, float] | None,
    ) -> "GEVTable":
        """For rows of values, and of a covariate with mean 0 and variance 1."""
        signed, trend = sign * values, np.zeros((len(values), 1))
        ordered = np.sort(signed, axis=1)
        if covariate is None:
            covariate = values[:, :0]
        else:
            ends = (sample_quantile(ordered, share)[:, None] for share in (0.03, 0.97))
            trend = np.mean(np.clip(signed, *ends) * covariate, axis=1, keepdims=True)
            order = np.argsort(signed - trend * covariate, axis=1)
            ordered = np.take_along_axis(signed - trend * covariate, order, axis=1)
            covariate = np.take_along_axis(covariate, order, axis=1)
        pivot, unit = (each[:, None] for each in gumbel_through_quantiles(ordered))
        offsets = (ordered - pivot) / unit if lam_range is None else np.log(ordered / pivot)
        unitless = (offsets, covariate, trend / unit)
        records = Records(sign * pivot, unit, *(each.astype(SINGLE) for each in unitless))
        count = values.shape[1]
        return cls(records, count, _moment_weights(count), sign, lam_range)

    @classmethod
    def with_priors(
        cls, spec: Specification, values: np.ndarray, sign: int, covariate: np.ndarray | None
    ) -> "GEVTable":
        """Return the table of a model that `has_table_posterior`, ready to be sampled."""
        table = cls.of(values, sign, covariate, spec.lam_range)
        records, transformed = table.records, None
        if spec.lam_range is not None:
            # In single precision the offsets are the same in any units, and so is what follows.
            offsets = records.offsets.astype(float)
            transformed = BoxCoxTablePriors.of(spec, offsets, sign, table.relative_unit)
        priors = TablePriors.of(values, sign, records.pivot, records.unit, transformed)
        lam_range = None if transformed is None else transformed.lam_ends
        return replace(table, lam_range=lam_range, priors=priors)

    def __len__(self) -> int:
        return len(self.records.pivot)

    def take(self, rows: np.ndarray | slice) -> "GEVTable":
        lam_range, priors = map_data(itemgetter(rows), (self.lam_range, self.priors))
        return replace(self, records=self.records.take(rows), lam_range=lam_range, priors=priors)

    def with_ties_merged(self) -> "GEVTable":
        """For a single record without a trend: the same, with each distinct value held once."""
        (offsets,) = self.records.offsets
        firsts = np.flatnonzero(np.append(True, offsets[1:] != offsets[:-1]))
        records = self.records._replace(offsets=offsets[None, firsts])
        return replace(self, records=records, weights=np.add.reduceat(self.weights, firsts, axis=1))

    @property
    def has_trend(self) -> bool:
        return bool(self.records.covariate.size)

    @cached_property
    def relative_unit(self) -> np.ndarray:
        """The rough scale over the pivot, with the tail's sign."""
        return (self.sign * self.records.unit / self.records.pivot).astype(SINGLE)

    @property
    def tells_lam(self) -> np.ndarray:
        """For each record, whether single precision can tell the effect of λ, if there is one."""
        if self.lam_range is None:
            return np.ones(len(self), dtype=bool)
        return np.abs(self.relative_unit[:, 0]) > _LEAST_RELATIVE_SCALE

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """Rough means and standard deviations of the coordinates, over the records."""
        offsets, count = self.records.offsets.astype(float), self.count
        if self.lam_range is not None:
            offsets = np.expm1(offsets) / self.relative_unit
        # The L-skewness gives the shape. The span of the reduced variates is Gumbel's.
        skewness = np.vecdot(offsets, self.weights[2]) / np.vecdot(offsets, self.weights[1])
        shape = np.clip(1.55 * (skewness - 0.17), -0.8, 1.0)
        span = math.log(count) + np.euler_gamma + math.log(math.log(count) + np.euler_gamma)
        has_extra = self.lam_range is not None or self.has_trend
        means, sds = np.zeros((2, len(self), 3 if has_extra else 2))
        means[:, -2] = shape * span
        sds[:, -2] = (0.85 + 0.4 * np.maximum(shape, -0.3)) * span / math.sqrt(count)
        sds[:, -1] = 0.8 / math.sqrt(count)
        if self.lam_range is not None:
            # An invariant model's prior has most of its mass a quarter of the way along the range.
            is_invariant = (
                self.priors and self.priors.transformed and self.priors.transformed.cauchy
            )
            means[:, 0], sds[:, 0] = (-0.8, 0.5) if is_invariant else (0.3, 1.6)
        elif self.has_trend:
            sds[:, 0] = 1.1 / math.sqrt(count)
        return means, sds

    def at(
        self, coordinates: list[np.ndarray], log_gamma: np.ndarray, log_proposal: np.ndarray
    ) -> Evaluated:
        """At points over the records, each with the log of a Gamma(n) variate for the pivot."""
        found = self.place(coordinates, log_gamma)
        lam, shape, loglik = found.lam, found.shape, found.log_likelihood
        parameters = {
            "shape_y": shape,
            "location": found.location,
            "scale": np.exp(found.log_scale),
        }
        if lam is not None:
            if box_cox.constrains_lam(self.sign):
                loglik[(lam < 0) & (self.shape_margin(found) < 0)] = -np.inf
            parameters["lam"] = lam
        elif self.has_trend:
            parameters["trend"] = self.records.rough_trend + coordinates[0]
        assert self.priors is not None
        log_weights = loglik + self.priors.log_density(parameters, found.log_scale)
        log_weights += found.log_jacobian + found.log_location_slope - log_proposal
        return Evaluated(np.fmax(log_weights, -np.inf), parameters)

    def place(self, coordinates: list[np.ndarray], log_gamma: np.ndarray) -> TablePoints:
        """The parameters at such points, and the likelihood without any prior or constraint."""
        offsets = self.records.offsets
        *extra, log_ratio, log_relative_scale = coordinates
        lam, log_step = None, 0.0
        if self.lam_range is not None:
            lam, log_step = logistic(NumPy, extra[0], *map(SINGLE, self.lam_range))
            lam = lam + SINGLE(1e-12)
            # The same tail has about this ratio on the transformed scale.
            log_ratio = log_ratio + (lam - 1) * (offsets[:, -1:] - offsets[:, :1])
        sums = self._sums(
            lam if lam is not None else next(iter(extra), None), log_ratio, log_relative_scale
        )
        shape, log_scale, log_events = sums.shape, np.log(sums.scale), np.log(sums.events)
        loglik = -self.count * (log_scale + log_events) - (1 + 1 / shape) * sums.logs
        log_jacobian = log_step + log_scale + sums.log_slope

        log_stretch = shape * (log_gamma - log_events)
        location = sums.scale * np.expm1(log_stretch) / shape
        if lam is not None:
            loglik += (lam - 1) * np.vecdot(offsets, self.weights[0])[:, None]
            log_location = np.log1p(lam * self.relative_unit * location) / lam
            location = np.expm1(log_location) / self.relative_unit
            log_scale = log_scale + (1 - lam) * log_location
        return TablePoints(
            lam=lam,
            shape=shape,
            location=location,
            log_scale=log_scale + log_stretch,
            pivot_scale=sums.scale,
            log_likelihood=loglik,
            log_jacobian=log_jacobian,
            log_location_slope=log_scale,
        )

    def shape_margin(self, points: TablePoints) -> np.ndarray:
        """`LamMargins.shape`."""
        return (
            box_cox.largest_shape(points.lam, points.pivot_scale * self.relative_unit)
            - points.shape
        )

    def _sums(
        self, extra: np.ndarray | None, log_ratio: np.ndarray, log_relative_scale: np.ndarray
    ) -> "_Sums":
        """The passes over the values, which take nearly all the time. `extra` is λ or the trend."""
        offsets, points = self.records.offsets[..., None], log_ratio.shape[1]
        ratio = np.exp(log_ratio)
        if self.has_trend:
            covariate = self.records.covariate[..., None]
            low, top = np.empty((2, *ratio.shape), SINGLE)
            theta = np.empty_like(ratio)
        else:
            low, top = offsets[:, 0], offsets[:, -1]
            if extra is not None:
                low, top = (np.expm1(extra * x) / (extra * self.relative_unit) for x in (low, top))
            theta = (ratio - 1) / (top - low * ratio)
        factor = theta if extra is None or self.has_trend else theta / (extra * self.relative_unit)
        logs, shape, events = np.empty((3, *ratio.shape), SINGLE)
        relative_scale = np.exp(log_relative_scale)
        step = max(1, min(len(self), _TERMS // (offsets.shape[1] * points)))
        buffer = np.empty((step, offsets.shape[1], points), SINGLE)
        for start in range(0, len(self), step):
            some = slice(start, start + step)
            terms = buffer[: len(offsets[some])]
            if extra is None:
                np.multiply(offsets[some], theta[some, None], out=terms)
            elif self.has_trend:
                np.multiply(covariate[some], -extra[some, None], out=terms)
                terms += offsets[some]
                low[some], top[some] = terms.min(axis=1), terms.max(axis=1)
                theta[some] = (ratio[some] - 1) / (top[some] - low[some] * ratio[some])
                terms *= theta[some, None]
            else:
                np.multiply(offsets[some], extra[some, None], out=terms)
                expm1_in_place(terms)
                terms *= factor[some, None]
            log1p_in_place(terms)
            weighted = self.weights[:2] @ terms
            logs[some], shape[some] = weighted[:, 0], weighted[:, 1] * relative_scale[some]
            terms *= -1 / shape[some, None]
            np.exp(terms, out=terms)
            events[some] = self.weights[0] @ terms
        slope = ratio * (top - low) / (top - low * ratio) ** 2
        if self.has_trend:
            slope[(low >= 0) | (top <= 0)] = 0
        return _Sums(shape, shape / theta, logs, events, np.log(slope))


class _Sums(NamedTuple):
    shape: np.ndarray
    scale: np.ndarray
    """At the pivot."""
    logs: np.ndarray
    events: np.ndarray
    """These two are ΣL and S."""
    log_slope: np.ndarray
    """Of θ by its coordinate."""
