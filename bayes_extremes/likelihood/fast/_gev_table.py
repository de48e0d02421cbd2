"""A fast path: the GEV posteriors of many records at once, under the weak or named priors.

It serves three parameters, a trend in the location, or a free λ. Values are measured from a pivot,
the record's rough location, in rough scales, and that makes single precision enough. The
default priors come first; they are those that `bind` would give the records one by one.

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
from bayes_extremes.likelihood._classical import ClassicalProfile
from bayes_extremes.likelihood.coordinates import logistic
from bayes_extremes.likelihood.fast._single_precision import (
    SINGLE,
    TINY_IN_SINGLE,
    expm1_in_place,
    log1p_in_place,
)
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.likelihood.observations import TREND_QUANTILES
from bayes_extremes.models import EFFECT_SD, Specification
from bayes_extremes.models.families import GEVFamily, gumbel_through_quantiles

_LOCATION_SD, _SCALE_SD, _SHAPE_SD = (parameter.weak_sd for parameter in GEVFamily.parameters)
# Slopes are estimated for this many values at a time, on a first grid of this many values of λ.
_VALUES_FOR_SLOPES, _SLOPE_COLUMNS = 4_000, 7


def _column(numbers: np.ndarray | float, count: int) -> np.ndarray:
    return np.broadcast_to(np.ravel(numbers), count)[:, None].astype(np.float32)


@dataclass(frozen=True)
class BoxCoxTablePriors:
    """The priors of a table of records with a free λ. Each array is a column over the records."""

    ridge_slope: np.ndarray
    lam_ends: tuple[np.ndarray, ...]
    lam_prior: tuple[np.ndarray, ...]
    """The centre, scale and degrees of freedom of Student's t for λ; empty for a uniform prior."""
    in_logs: np.ndarray
    log_level: np.ndarray
    """log(m / pivot), with the m of `box_cox.LogFit`."""
    spread: np.ndarray
    relative_unit: np.ndarray
    """The rough scale over the pivot, with the tail's sign."""

    @classmethod
    def of(
        cls, spec: Specification, offsets: np.ndarray, sign: int, relative_unit: np.ndarray
    ) -> "BoxCoxTablePriors":
        """Estimate each record's slope and set its priors.

        `offsets` holds log(x / pivot), from each record's least extreme value to its most extreme.
        """
        signed_level, spread = gumbel_through_quantiles(sign * offsets)
        log_fit = box_cox.LogFit(np.exp(sign * signed_level), spread, spread, of_peaks=False)
        values = np.exp(offsets)
        slope = box_cox.bounded_slope(spec, _slopes(spec, values, sign, log_fit), log_fit)

        def columns(*numbers: np.ndarray | float) -> tuple[np.ndarray, ...]:
            return tuple(_column(number, len(values)) for number in numbers)

        lam_prior: tuple[Array, ...] = ()
        if spec.invariant:
            lam_prior = (*box_cox.invariant_lam_prior(log_fit), 1.0)  # This is Cauchy's.
        elif spec.named_prior is not None and (named := spec.named_prior.lam_prior) is not None:
            lam_prior = (named.loc, named.scale, *named.shapes)
        return cls(
            _column(slope, len(values)),
            columns(*(box_cox.invariant_range(log_fit) if spec.invariant else spec.lam_ends)),
            columns(*lam_prior),
            box_cox.has_priors_in_logs(spec, slope)[:, None],
            *columns(np.log(log_fit.level), spread, relative_unit),
        )

    def log_density(self, parameters: dict[str, np.ndarray], log_scale: np.ndarray) -> np.ndarray:
        """Return `TablePriors.log_density`, without the shape's part."""
        lam, location = parameters["lam"], parameters["location"]
        squares = (location / _LOCATION_SD) ** 2 + (log_scale / _SCALE_SD) ** 2
        if self.in_logs.any():
            log_location = np.log1p(self.relative_unit * location)
            relative = log_scale + np.log(np.abs(self.relative_unit) / self.spread) - log_location
            in_logs = ((log_location - self.log_level) / (_LOCATION_SD * self.spread)) ** 2
            in_logs += (relative / _SCALE_SD) ** 2 + 2 * log_location
            squares = np.where(self.in_logs, in_logs, squares)
        if self.lam_prior:
            centre, scale, df = self.lam_prior
            squares += (df + 1) * np.log1p(((lam - centre) / scale) ** 2 / df)
        return -squares / 2


def _slopes(
    spec: Specification, values: np.ndarray, sign: int, log_fit: box_cox.LogFit
) -> np.ndarray:
    """Estimate the slope c of each row of values, a few rows at a time."""
    low, high = (
        np.broadcast_to(end, len(values)) for end in box_cox.range_for_slope(spec, log_fit)
    )
    slopes = []
    for rows in np.array_split(np.arange(len(values)), math.ceil(values.size / _VALUES_FOR_SLOPES)):
        profile = ClassicalProfile.of_table(values[rows], sign)
        slopes.append(profile.slopes(low[rows], high[rows], _SLOPE_COLUMNS))
    return np.concatenate(slopes)


@dataclass(frozen=True)
class TablePriors:
    """The weak or named priors of a GEV, for levels measured from a pivot in rough scales.

    With a trend, the pivot and the rough scale are those of the values without it. The priors are
    scaled to the values as they are, like those of a model without the trend.
    """

    undetrended_location: np.ndarray
    undetrended_scale: np.ndarray
    """The rough fit to the values with their trend, as columns."""
    transformed: BoxCoxTablePriors | None
    shape: tuple[np.ndarray, ...]
    shape_df: int | None
    """The fields of `box_cox.ShapePrior`, the first three as columns. Without λ the slope is 0."""

    @classmethod
    def of(
        cls,
        spec: Specification,
        values: np.ndarray,
        sign: int,
        pivot: np.ndarray,
        unit: np.ndarray,
        transformed: BoxCoxTablePriors | None,
    ) -> "TablePriors":
        """Scale the priors to rows of values. `pivot` and `unit` are as in `TableRecords`."""
        location, scale = gumbel_through_quantiles(np.sort(sign * values, axis=1))
        slope = 0.0 if transformed is None else transformed.ridge_slope
        *line, df = box_cox.shape_prior(spec, slope)
        return cls(
            _column((location[:, None] - sign * pivot) / unit, len(values)),
            _column(scale[:, None] / unit, len(values)),
            transformed,
            tuple(_column(x, len(values)) for x in line),
            df,
        )

    def widened(self) -> "TablePriors":
        """Return the priors with the shape's as wide as the weak one, about the same centre."""
        *line, scale = self.shape
        return replace(self, shape=(*line, np.full_like(scale, _SHAPE_SD)), shape_df=None)

    def shape_offsets(self, parameters: dict[str, np.ndarray]) -> np.ndarray:
        """Return how far each shape lies above the centre of its prior."""
        centre, slope, _ = self.shape
        if "lam" in parameters:
            centre = centre + slope * parameters["lam"]
        return parameters["shape_y"] - centre

    def log_density(self, parameters: dict[str, np.ndarray], log_scale: np.ndarray) -> np.ndarray:
        """Return the log density of the location, the log scale and the rest, up to a constant.

        The `parameters` are those of `WeightedPoints`.
        """
        squares = (self.shape_offsets(parameters) / self.shape[-1]) ** 2
        if self.shape_df is not None:
            squares = (self.shape_df + 1) * np.log1p(squares / self.shape_df)
        if self.transformed is not None:
            return self.transformed.log_density(parameters, log_scale) - squares / 2
        location = parameters["location"]
        if "trend" in parameters:
            location = (location - self.undetrended_location) / self.undetrended_scale
            log_scale = log_scale - np.log(self.undetrended_scale)
            squares += (parameters["trend"] / (EFFECT_SD["location"] * self.undetrended_scale)) ** 2
        return -(squares + (location / _LOCATION_SD) ** 2 + (log_scale / _SCALE_SD) ** 2) / 2


# The terms of this many values and points are worked on together. Smaller steps are no faster on
# one core, and make threads wait for the GIL more often.
_TERMS_AT_A_TIME = 400_000
# Under this ratio of the scale to the location, single precision cannot tell λ's effect.
_LEAST_RELATIVE_SCALE = 1e-3
# The start of λ's coordinate, as a mean and an sd. An invariant or a named prior has most of its
# mass about a third of the way along the range; the uniform one is wide, like the logistic law.
_PEAKED_LAM_START, _UNIFORM_LAM_START = (-0.8, 0.5), (0.3, 1.6)
# For the start, a named prior is taken as normal with this multiple of its scale as its sd.
_NAMED_WIDENING = 1.3


class WeightedPoints(NamedTuple):
    """Proposals with their log importance weights, as arrays over the records and the points."""

    log_weights: np.ndarray
    parameters: dict[str, np.ndarray]
    """``location``, ``scale``, ``shape_y`` and any ``lam`` or ``trend``, as in `TablePoints`.

    The trend is the effect of one standard deviation of the covariate.
    """


class TablePoints(NamedTuple):
    """The model at some coordinates, as arrays over the records and the points.

    Levels and scales are in units of the rough scale.
    """

    lam: np.ndarray | None
    shape: np.ndarray
    """The shape of the transformed variable."""
    location: np.ndarray
    """The location, measured from the pivot towards the tail."""
    log_scale: np.ndarray
    pivot_scale: np.ndarray
    log_likelihood: np.ndarray
    """The log-likelihood without the part of the gamma variate g, which is ``n log g - g``."""
    log_jacobian: np.ndarray
    """The log Jacobian of any λ or trend, the shape and the log scale at the pivot."""
    log_location_slope: np.ndarray
    """The log derivative of the location by log g, which completes the Jacobian."""


class TableRecords(NamedTuple):
    """The data of a table's records, which run along the first axis."""

    pivot: np.ndarray
    unit: np.ndarray
    """The rough location and the rough scale, as columns in the user's units."""
    offsets: np.ndarray
    """The sorted z without the rough trend or, with λ, ``log(x / pivot)`` in the same order."""
    covariate: np.ndarray
    """The standardised covariate of each offset; empty if there is no trend."""
    rough_trend: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "TableRecords":
        return TableRecords(*(array[rows] for array in self))


@lru_cache(maxsize=256)
def _moment_weights(count: int) -> np.ndarray:
    """Return the weights that give the sum and the second and third L-moments of sorted values.

    The L-moments are divided by log 2, which makes the second the scale of a Gumbel distribution.
    """
    ranks = np.linspace(-1, 1, count)
    moments = np.stack([ranks, 1.5 * (ranks**2 - np.mean(ranks**2))]) / (count * math.log(2))
    return np.vstack([np.ones(count), moments]).astype(SINGLE)


@dataclass(frozen=True, eq=False)
class GEVTable:
    """Records of equal length, whose GEV likelihoods are evaluated together."""

    records: TableRecords
    count: int
    """The number of values in each record."""
    weights: np.ndarray
    """The `_moment_weights` of the offsets."""
    sign: int
    lam_range: tuple[Array, ...] | None
    """The range of λ: two numbers or, in a table with priors, two columns."""
    priors: TablePriors | None = None

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        sign: int,
        covariate: np.ndarray | None,
        lam_range: tuple[float, float] | None,
    ) -> "GEVTable":
        """Make the table of these rows of values, and of any standardised covariate."""
        signed, trend = sign * values, np.zeros((len(values), 1))
        ordered = np.sort(signed, axis=1)
        if covariate is None:
            covariate = values[:, :0]
        else:
            ends = (sample_quantile(ordered, share)[:, None] for share in TREND_QUANTILES)
            trend = np.mean(np.clip(signed, *ends) * covariate, axis=1, keepdims=True)
            order = np.argsort(signed - trend * covariate, axis=1)
            ordered = np.take_along_axis(signed - trend * covariate, order, axis=1)
            covariate = np.take_along_axis(covariate, order, axis=1)
        pivot, unit = (array[:, None] for array in gumbel_through_quantiles(ordered))
        offsets = (ordered - pivot) / unit if lam_range is None else np.log(ordered / pivot)
        unitless = (offsets, covariate, trend / unit)
        records = TableRecords(sign * pivot, unit, *(array.astype(SINGLE) for array in unitless))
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
        priors = TablePriors.of(spec, values, sign, records.pivot, records.unit, transformed)
        lam_range = None if transformed is None else transformed.lam_ends
        return replace(table, lam_range=lam_range, priors=priors)

    def __len__(self) -> int:
        return len(self.records.pivot)

    def take(self, rows: np.ndarray | slice) -> "GEVTable":
        lam_range, priors = map_data(itemgetter(rows), (self.lam_range, self.priors))
        return replace(self, records=self.records.take(rows), lam_range=lam_range, priors=priors)

    def with_ties_merged(self) -> "GEVTable":
        """Hold each distinct value once. The table must be of one record without a trend."""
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
    def can_resolve_lam(self) -> np.ndarray:
        """Whether single precision can tell the effect of any λ, for each record."""
        if self.lam_range is None:
            return np.ones(len(self), dtype=bool)
        return np.abs(self.relative_unit[:, 0]) > _LEAST_RELATIVE_SCALE

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        """Guess the posterior means and sds of the coordinates, for each record.

        The guesses only start the first round of importance sampling, which corrects them.
        """
        offsets, count = self.records.offsets.astype(float), self.count
        if self.lam_range is not None:
            offsets = np.expm1(offsets) / self.relative_unit
        # The shape is about linear in the L-skewness, which is 0.17 for a Gumbel distribution. The
        # span of the reduced variates is the one expected, and each sd falls as 1/√n.
        skewness = np.vecdot(offsets, self.weights[2]) / np.vecdot(offsets, self.weights[1])
        shape = np.clip(1.55 * (skewness - 0.17), -0.8, 1.0)
        span = math.log(count) + np.euler_gamma + math.log(math.log(count) + np.euler_gamma)
        has_lam_or_trend = self.lam_range is not None or self.has_trend
        means, sds = np.zeros((2, len(self), 3 if has_lam_or_trend else 2))
        shape_sd = (0.85 + 0.4 * np.maximum(shape, -0.3)) / math.sqrt(count)
        if self.priors is not None and self.priors.shape_df is not None:
            # A named prior is firm enough to matter. For its heavy tails it counts as wider.
            intercept, slope, scale = (column[:, 0] for column in self.priors.shape)
            own_weight = 1 / (1 + (shape_sd / (_NAMED_WIDENING * scale)) ** 2)
            shape = own_weight * shape + (1 - own_weight) * (intercept + slope)
            shape_sd = shape_sd * np.sqrt(own_weight)
        means[:, -2], sds[:, -2] = shape * span, shape_sd * span
        sds[:, -1] = 0.8 / math.sqrt(count)
        if self.lam_range is not None:
            transformed = None if self.priors is None else self.priors.transformed
            is_uniform = transformed is None or not transformed.lam_prior
            means[:, 0], sds[:, 0] = _UNIFORM_LAM_START if is_uniform else _PEAKED_LAM_START
        elif self.has_trend:
            sds[:, 0] = 1.1 / math.sqrt(count)
        return means, sds

    def at(
        self, coordinates: list[np.ndarray], log_gamma: np.ndarray, log_proposal: np.ndarray
    ) -> WeightedPoints:
        """Weigh proposals, each with the log of a Gamma(n) variate and its own log density."""
        points = self.points_at(coordinates, log_gamma)
        lam, shape, loglik = points.lam, points.shape, points.log_likelihood
        parameters = {
            "shape_y": shape,
            "location": points.location,
            "scale": np.exp(points.log_scale),
        }
        if lam is not None:
            if box_cox.constrains_lam(self.sign):
                loglik[(lam < 0) & (self.shape_margin(points) < 0)] = -np.inf
            parameters["lam"] = lam
        elif self.has_trend:
            parameters["trend"] = self.records.rough_trend + coordinates[0]
        assert self.priors is not None
        log_weights = loglik + self.priors.log_density(parameters, points.log_scale)
        log_weights += points.log_jacobian + points.log_location_slope - log_proposal
        return WeightedPoints(np.fmax(log_weights, -np.inf), parameters)

    def points_at(self, coordinates: list[np.ndarray], log_gamma: np.ndarray) -> TablePoints:
        """Return the parameters and the likelihood at these points, without constraints."""
        offsets = self.records.offsets
        *first, log_ratio, log_relative_scale = coordinates
        lam, log_lam_derivative = None, 0.0
        if self.lam_range is not None:
            lam, log_lam_derivative = logistic(NumPy, first[0], *map(SINGLE, self.lam_range))
            lam = lam + SINGLE(TINY_IN_SINGLE)
            # The same tail has about this ratio on the transformed scale.
            log_ratio = log_ratio + (lam - 1) * (offsets[:, -1:] - offsets[:, :1])
        trend = first[0] if self.has_trend else None
        sums = self._sums(trend if lam is None else lam, log_ratio, log_relative_scale)
        shape, log_scale, log_events = sums.shape, np.log(sums.scale), np.log(sums.events)
        loglik = -self.count * (log_scale + log_events) - (1 + 1 / shape) * sums.log_sum
        log_jacobian = log_lam_derivative + log_scale + sums.log_slope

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
        """Return `box_cox.LamMargins.shape` at these points."""
        return (
            box_cox.largest_shape(points.lam, points.pivot_scale * self.relative_unit)
            - points.shape
        )

    def _sums(
        self, lam_or_trend: np.ndarray | None, log_ratio: np.ndarray, log_relative_scale: np.ndarray
    ) -> "_Sums":
        """Make the passes over the values, which take nearly all of a grid's time."""
        offsets, points = self.records.offsets[..., None], log_ratio.shape[1]
        ratio = np.exp(log_ratio)
        if self.has_trend:
            covariate = self.records.covariate[..., None]
            low, top = np.empty((2, *ratio.shape), SINGLE)
            theta = np.empty_like(ratio)
        else:
            low, top = offsets[:, 0], offsets[:, -1]
            if lam_or_trend is not None:
                low, top = (
                    np.expm1(lam_or_trend * x) / (lam_or_trend * self.relative_unit)
                    for x in (low, top)
                )
            theta = (ratio - 1) / (top - low * ratio)
        factor = (
            theta
            if lam_or_trend is None or self.has_trend
            else theta / (lam_or_trend * self.relative_unit)
        )
        log_sum, shape, events = np.empty((3, *ratio.shape), SINGLE)
        relative_scale = np.exp(log_relative_scale)
        step = max(1, min(len(self), _TERMS_AT_A_TIME // (offsets.shape[1] * points)))
        buffer = np.empty((step, offsets.shape[1], points), SINGLE)
        for start in range(0, len(self), step):
            rows = slice(start, start + step)
            terms = buffer[: len(offsets[rows])]
            if lam_or_trend is None:
                np.multiply(offsets[rows], theta[rows, None], out=terms)
            elif self.has_trend:
                np.multiply(covariate[rows], -lam_or_trend[rows, None], out=terms)
                terms += offsets[rows]
                low[rows], top[rows] = terms.min(axis=1), terms.max(axis=1)
                theta[rows] = (ratio[rows] - 1) / (top[rows] - low[rows] * ratio[rows])
                terms *= theta[rows, None]
            else:
                np.multiply(offsets[rows], lam_or_trend[rows, None], out=terms)
                expm1_in_place(terms)
                terms *= factor[rows, None]
            log1p_in_place(terms)
            weighted = self.weights[:2] @ terms
            log_sum[rows], shape[rows] = weighted[:, 0], weighted[:, 1] * relative_scale[rows]
            terms *= -1 / shape[rows, None]
            np.exp(terms, out=terms)
            events[rows] = self.weights[0] @ terms
        slope = ratio * (top - low) / (top - low * ratio) ** 2
        if self.has_trend:
            slope[(low >= 0) | (top <= 0)] = 0
        return _Sums(shape, shape / theta, log_sum, events, np.log(slope))


class _Sums(NamedTuple):
    """The result of the passes over the values, as arrays over the records and the points."""

    shape: np.ndarray
    scale: np.ndarray
    """The scale at the pivot."""
    log_sum: np.ndarray
    events: np.ndarray
    """The sums ΣL and S of the module's formula."""
    log_slope: np.ndarray
    """The log derivative of θ by its coordinate."""
