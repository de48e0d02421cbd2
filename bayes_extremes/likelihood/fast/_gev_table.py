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
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import NumPy, sample_quantile
from bayes_extremes.likelihood.coordinates import logistic
from bayes_extremes.likelihood.core import constrains_lam, largest_shape
from bayes_extremes.likelihood.fast._single_precision import expm1_in_place, log1p_in_place
from bayes_extremes.models import EFFECT_SD, Specification
from bayes_extremes.models.families import GEVFamily, gumbel_through_quantiles

SINGLE = np.float32
# The terms of this many values and points are worked on together. Smaller steps are no faster on
# one core, and make threads wait for the GIL more often.
_TERMS = 400_000
# With fewer effective points on the ridge its slope is unknown, and no point has any weight.
_FEWEST_ON_RIDGE = 8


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
    ridge_slope: np.ndarray | None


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
    trend_sd: np.ndarray
    """Of its prior."""

    def take(self, rows: np.ndarray | slice) -> "Records":
        return Records(*(array[rows] for array in self))


@dataclass(frozen=True, eq=False)
class GEVTable:
    records: Records
    sign: int
    lam_range: tuple[float, float] | None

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
        whole_scale = gumbel_through_quantiles(ordered)[1][:, None]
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
        unitless = (offsets, covariate, trend / unit, EFFECT_SD["location"] * whole_scale / unit)
        records = Records(sign * pivot, unit, *(each.astype(SINGLE) for each in unitless))
        return cls(records, sign, lam_range)

    def __len__(self) -> int:
        return len(self.records.pivot)

    def take(self, rows: np.ndarray | slice) -> "GEVTable":
        return GEVTable(self.records.take(rows), self.sign, self.lam_range)

    @property
    def count(self) -> int:
        """The number of values in each record."""
        return self.records.offsets.shape[1]

    @property
    def has_trend(self) -> bool:
        return bool(self.records.covariate.size)

    @cached_property
    def relative_unit(self) -> np.ndarray:
        """The rough scale over the pivot, with the tail's sign."""
        return (self.sign * self.records.unit / self.records.pivot).astype(SINGLE)

    @cached_property
    def _sum_and_spread(self) -> np.ndarray:
        """The weights of a sum, and of the Gumbel scale by L-moments, over sorted values."""
        spread = np.linspace(-1, 1, self.count) / (self.count * math.log(2))
        return np.stack([np.ones(self.count), spread]).astype(SINGLE)

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """Rough means and standard deviations of the coordinates, over the records."""
        offsets, count = self.records.offsets.astype(float), self.count
        if self.lam_range is not None:
            offsets = np.expm1(offsets) / self.relative_unit
        # The L-skewness gives the shape. The span of the reduced variates is Gumbel's.
        ranks = np.linspace(-1, 1, count)
        third = 1.5 * (ranks**2 - np.mean(ranks**2))
        skewness = np.vecdot(offsets, third) / np.vecdot(offsets, ranks)
        shape = np.clip(1.55 * (skewness - 0.17), -0.8, 1.0)
        span = math.log(count) + np.euler_gamma + math.log(math.log(count) + np.euler_gamma)
        means = [shape * span, np.zeros(len(self))]
        sds = [
            (0.85 + 0.4 * np.maximum(shape, -0.3)) * span / math.sqrt(count),
            0.8 / math.sqrt(count),
        ]
        if self.lam_range is not None:
            means, sds = [0.3, *means], [1.6, *sds]
        elif self.has_trend:
            means, sds = [0.0, *means], [1.1 / math.sqrt(count), *sds]
        both = np.stack(np.broadcast_arrays(*means, *sds), axis=-1)
        return both[:, : len(means)], both[:, len(means) :]

    def at(
        self, coordinates: list[np.ndarray], log_gamma: np.ndarray, log_proposal: np.ndarray
    ) -> Evaluated:
        """At points over the records, each with the log of a Gamma(n) variate for the pivot."""
        records, count = self.records, self.count
        *extra, log_ratio, log_relative_scale = coordinates
        lam, log_weights = None, np.zeros_like(log_ratio) - log_proposal
        if self.lam_range is not None:
            lam, log_step = logistic(NumPy, extra[0], *map(SINGLE, self.lam_range))
            lam, log_weights = lam + SINGLE(1e-12), log_weights + log_step
            # The same tail has about this ratio on the transformed scale.
            log_ratio = log_ratio + (lam - 1) * (records.offsets[:, -1:] - records.offsets[:, :1])
        sums = self._sums(
            lam if lam is not None else next(iter(extra), None), log_ratio, log_relative_scale
        )
        shape, log_scale, log_events = sums.shape, np.log(sums.scale), np.log(sums.events)
        loglik = -count * (log_scale + log_events) - (1 + 1 / shape) * sums.logs
        # From the coordinates to the shape and the log of the scale at the pivot.
        log_weights += log_scale + sums.log_slope

        log_stretch = shape * (log_gamma - log_events)
        location = sums.scale * np.expm1(log_stretch) / shape
        parameters = {"shape_y": shape}
        slope = None
        if lam is not None:
            loglik += (lam - 1) * records.offsets.sum(axis=1, keepdims=True)
            if constrains_lam(self.sign):
                largest = largest_shape(lam, sums.scale * self.relative_unit)
                loglik[(lam < 0) & (shape > largest)] = -np.inf
            log_location = np.log1p(lam * self.relative_unit * location) / lam
            location = np.expm1(log_location) / self.relative_unit
            log_scale = log_scale + (1 - lam) * log_location
            slope = _ridge_slope(lam, shape, 2 * loglik + log_weights)
            parameters["lam"] = lam
        elif extra:
            parameters["trend"] = records.rough_trend + extra[0]
            log_weights -= (parameters["trend"] / records.trend_sd) ** 2 / 2
        # The location's Jacobian. That of the scale cancels against its log-normal prior.
        log_weights += loglik + log_scale
        log_scale += log_stretch
        original_shape = shape if lam is None else shape - slope * (lam - 1)
        for value, parameter in zip(
            (location, log_scale, original_shape), GEVFamily.parameters, strict=True
        ):
            log_weights -= value**2 * (0.5 / parameter.weak_sd**2)
        parameters |= {"location": location, "scale": np.exp(log_scale)}
        return Evaluated(np.fmax(log_weights, -np.inf), parameters, slope)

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
        step = max(1, _TERMS // (self.count * points))
        buffer = np.empty((step, self.count, points), SINGLE)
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
            weighted = self._sum_and_spread @ terms
            logs[some], shape[some] = weighted[:, 0], weighted[:, 1] * relative_scale[some]
            terms *= -1 / shape[some, None]
            np.exp(terms, out=terms)
            events[some] = self._sum_and_spread[0] @ terms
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


def _ridge_slope(lam: np.ndarray, shape: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    """`find_ridge_slope` from points that are weighted by the square of the likelihood."""
    possible = np.isfinite(log_weights)
    log_weights, shape = np.where(possible, log_weights, -np.inf), np.where(possible, shape, 0)
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    centred = lam - (np.vecdot(weights, lam) / weights.sum(axis=1))[:, None]
    slope = np.vecdot(weights * centred, shape) / np.vecdot(weights * centred, centred)
    enough = weights.sum(axis=1) ** 2 > _FEWEST_ON_RIDGE * np.vecdot(weights, weights)
    return np.where(enough, slope, np.nan)[:, None]
