"""A model bound to a sample: the one object that samplers, optimisers and results share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._regression import Regression
from bayes_extremes.likelihood._stated_prior import PriorBasis, StatedPrior
from bayes_extremes.likelihood._target import Target
from bayes_extremes.likelihood.coordinates import (
    Coordinates,
    GeneralCoordinates,
    LamLine,
    LamRange,
    Leading,
    ShapeRange,
    StackableCoordinates,
    coefficients_of,
    pivot_for,
    within_room_for_shift,
)
from bayes_extremes.likelihood.core import (
    FAR,
    LevelPriors,
    Pointwise,
    Rows,
    Structure,
    Tail,
    exists,
)
from bayes_extremes.likelihood.fast import FastPaths, PlainModel, TableCoordinates, fast_paths
from bayes_extremes.likelihood.observations import Climate, Observations, Seasons
from bayes_extremes.models import (
    Model,
    Specification,
    coefficient_couplings,
    coefficient_names,
    effect_unit,
    period_in,
)
from bayes_extremes.models.priors import JointPrior, Prior

Parameters = dict[str, np.ndarray]
"""The free parameters by name, each an array of points."""


@dataclass(frozen=True)
class Problem:
    model: Model
    spec: Specification
    observations: Observations
    regression: Regression
    blocks_per_year: float
    """How many of the blocks that the free parameters describe make a year."""
    ridge_slope: float = 0.0
    """The slope c of `box_cox.tilt`."""
    priors: dict[str, Prior] = field(default_factory=dict)
    """Empty for maximum likelihood, and for a user's own draws."""
    prior_basis: PriorBasis = field(default_factory=PriorBasis)

    @property
    def sample(self) -> Sample:
        return self.observations.sample

    @property
    def varies(self) -> bool:
        """Whether the tail differs from value to value."""
        return self.regression.covariates is not None

    @property
    def names(self) -> tuple[str, ...]:
        """Of the free parameters."""
        return self.spec.parameters + sum(self.structure.coefficients.values(), ())

    @property
    def has_linear_risk(self) -> bool:
        """Whether the log risk is a line in time, so that each decade changes it alike."""
        names = self.structure.coefficients.get("risk", ())
        return [name for name in names if "time" in name] == ["risk_time"]

    @cached_property
    def structure(self) -> Structure:
        designs = self.regression.designs
        return Structure(
            family=self.spec.family,
            sign=self.sample.sign,
            coefficients={name: coefficient_names(name, each) for name, each in designs.items()},
            fixed_shape=self.spec.fixed_shape,
            transforms=self.spec.transforms,
            fixed_lam=self.spec.fixed_lam,
            ridge_slope=self.ridge_slope,
            log_blocks=math.log(self.blocks_per_year),
        )

    @cached_property
    def pointwise(self) -> Pointwise:
        regression, observations = self.regression, self.observations
        return Pointwise(
            self.structure,
            own=tuple(observations.own_terms(regression.rows, regression.history_rows)),
            shared=observations.shared_terms(regression.exposure),
            gauged=len(self.sample),
            count=observations.count,
            rows_alike=not self.varies,
        )

    @cached_property
    def level_priors(self) -> LevelPriors | None:
        """The user's knowledge of return levels, if the problem has priors at all."""
        periods = {name: period_in(name) for name in self.spec.given_priors}
        rates = {name: -math.log1p(-1 / period) for name, period in periods.items() if period}
        if not (rates and self.priors):
            return None
        row = Rows({}, self.regression.rows.threshold.mean(keepdims=True))
        return LevelPriors(
            self.structure, row, {n: self.spec.given_priors[n] for n in rates}, rates
        )

    @cached_property
    def prior(self) -> StatedPrior:
        couplings = coefficient_couplings(self.spec, self.regression.designs)
        if self.prior_basis.lam_in_shape:
            couplings["shape"] = {"lam": self.prior_basis.lam_in_shape}
        return StatedPrior.of(JointPrior(self.priors, couplings), self.structure, self.prior_basis)

    @property
    def has_priors_per_peak(self) -> bool:
        """Whether a point process's default priors are for other blocks than a year."""
        return (self.prior_basis.blocks_per_year or self.blocks_per_year) != 1

    @cached_property
    def seasons(self) -> Seasons:
        assert self.regression.covariates is not None
        return self.observations.seasons(self.regression.covariates)

    # Coordinates.

    @property
    def fast_paths(self) -> FastPaths | None:
        if self.varies or not self.observations.is_exact:
            return None
        return fast_paths(self.spec.family, self.observations)

    @cached_property
    def plain(self) -> PlainModel | None:
        """The fast estimators, if this is a plain three-parameter model of exact values."""
        return self.moments if self.observations.is_exact else None

    @property
    def moments(self) -> PlainModel | None:
        """The estimators by moments, which take a rounded value for the middle of its interval."""
        paths = fast_paths(self.spec.family, self.observations)
        is_plain = not (self.varies or self.spec.transforms) and self.spec.fixed_shape is None
        if paths is None or not is_plain or not self.observations.is_rounded_at_most:
            return None
        return paths.plain(self.observations.as_exact().sample, self.blocks_per_year)

    def target(self, without: int | None = None) -> Target:
        """The log posterior, if need be without one unit."""
        return self.target_in(self.coordinates(without))

    def target_in(self, coordinates: Coordinates) -> Target:
        return Target(coordinates, self.prior, self.level_priors)

    def table_coordinates(self) -> TableCoordinates | None:
        """The direct sampler's fast path, if it serves this problem."""
        observations, sample = self.observations, self.sample
        paths = None if self.varies else fast_paths(self.spec.family, observations)
        # These coordinates change with the power scale, which an invariant fit's draws must not.
        if paths is None or paths.for_direct_sampler is None or self.spec.invariant:
            return None
        if not (observations.is_exact or (sample.history and observations.bounds.exact.all())):
            return None
        history = self.pointwise.of_history() if sample.history else None
        return paths.for_direct_sampler.of(sample.values, sample.sign, self.leading(), history)

    def coordinates(self, without: int | None = None) -> StackableCoordinates:
        if (paths := self.fast_paths) is None:
            return self.general_coordinates(without)
        values = self.sample.values if without is None else np.delete(self.sample.values, without)
        leading = self.leading(without)
        return paths.coordinates.of(self.sample, values, self.blocks_per_year, leading)

    def general_coordinates(self, without: int | None = None) -> GeneralCoordinates:
        regression = self.regression
        rough = self.spec.family.rough_fit(regression.levelled(self.observations).sample, False)
        likelihood, coefficients = self.pointwise.likelihood(without), {}
        for name, design in regression.designs.items():
            start, unit = None, 0.3 if name == "shape" else effect_unit(name, rough)
            if name == regression.trend_predictor:
                start = regression.rough_trend(self.observations)
            if name == "shift" and self.structure.limits_shift:
                start, unit = within_room_for_shift(likelihood, start, unit)
            coefficients[name] = coefficients_of(name, design, unit, start)
        pivot = pivot_for(rough, self.sample.sign) if self.spec.transforms else None
        return GeneralCoordinates(likelihood, self.leading(without), rough, coefficients, pivot)

    def leading(self, without: int | None = None) -> Leading:
        count = len(self.sample) if without is None else len(self.sample) - 1
        origin = self.ridge_slope if self.spec.invariant else 0.0
        return Leading(self._lam(), self._shape(without), self.ridge_slope, float(count), origin)

    @property
    def forbids_negative_lam(self) -> bool:
        """If the shape rules it out, or if 0 has a probability, which takes a positive λ."""
        shape = self.spec.fixed_shape
        return self.observations.least_possible <= 0 or (
            shape is not None
            and box_cox.constrains_lam(self.sample.sign)
            and box_cox.rules_out_negative_lam(shape)
        )

    def _lam(self) -> LamRange | float | None:
        if self.spec.lam_range is None:
            return self.spec.fixed_lam
        low, high = self.priors["lam"].support if self.priors else self.spec.lam_range
        if self.forbids_negative_lam:
            low = max(low, 0.0)
        return LamRange.of(low, high) if self.priors else LamLine(low, high, 0.0)

    def _shape(self, without: int | None) -> ShapeRange | float:
        if self.spec.fixed_shape is not None:
            return self.spec.fixed_shape
        if not self.priors:
            return ShapeRange(-FAR, FAR)
        low, high = self.shape_bounds
        if without is not None:
            others = self.observations.shape_bounds(without)
            low, high = max(low, others[0]), min(high, others[1])
        prior_low, prior_high = self.priors["shape"].support
        return ShapeRange(low, high, max(prior_low, -FAR), min(prior_high, FAR))

    @cached_property
    def shape_bounds(self) -> tuple[float, float]:
        """The range of the transformed shape that ties in the sample leave."""
        return self.observations.shape_bounds()

    # The model at given values of the free parameters.

    def tail_at(self, parameters: dict[str, Any], rows: Rows) -> Tail:
        """The tail that counts a year's events at each row, along a new last axis."""
        return self.structure.tail(NumPy, parameters, rows)

    @property
    def distinct_rows(self) -> Rows:
        """The values' rows; if they are all alike, just one, which broadcasts against them."""
        rows = self.regression.rows
        return rows if self.varies else Rows({}, rows.threshold[:1])

    def quantile(self, parameters: dict[str, Any], survival: Array) -> np.ndarray:
        """The level that a value exceeds with this probability, by value along the last axis."""
        rows = self.distinct_rows
        return self.observations.quantile(self.tail_at(parameters, rows), rows.threshold, survival)

    def survival(self, parameters: dict[str, Any], x: Array) -> np.ndarray:
        """The inverse of `quantile`."""
        rows = self.distinct_rows
        return self.observations.survival(self.tail_at(parameters, rows), rows.threshold, x)

    def survival_of_values(self, parameters: dict[str, Any], share: Array) -> np.ndarray:
        """`Observations.survival_within_bounds`."""
        rows = self.distinct_rows
        tail = self.tail_at(parameters, rows)
        return self.observations.survival_within_bounds(tail, rows.threshold, share)

    def density(self, parameters: dict[str, Any], x: Array) -> np.ndarray:
        rows = self.distinct_rows
        return self.observations.density(self.tail_at(parameters, rows), rows.threshold, x)

    @property
    def reports_free_parameters(self) -> bool:
        """Whether `report` changes nothing."""
        as_reported = self.spec.family.blocks_per_year(self.sample, True)
        return not self.spec.transforms and self.blocks_per_year == as_reported

    def report(self, xp: Namespace, parameters: dict[str, Array]) -> dict[str, Array]:
        """The parameters that the user sees, from the free ones."""
        threshold = None
        if self.spec.transforms:
            threshold = float(self.distinct_rows.threshold.mean())
        baseline = self.structure.baseline(parameters, threshold)
        shown = {name: parameters[name] for name in self.names}
        shown |= self.spec.family.derived(xp, baseline, self.blocks_per_year)
        if self.spec.transforms and "shape" in parameters:
            shown["shape_y"] = baseline.shape
        return shown

    @np.errstate(all="ignore")
    def allows(self, parameters: Parameters) -> np.ndarray:
        """Whether the model exists at each of a vector of points, whatever the sample's values."""
        rows = self.regression.all_rows if self.varies else self.distinct_rows
        allowed = []
        for some in in_batches(parameters, len(rows)):
            tail = self.tail_at(some, rows)
            valid = (exists(tail) & self.observations.has_law(tail, rows.threshold)).all(axis=-1)
            if self.structure.limits_shift:
                valid = valid & (self.structure.shift_reach(NumPy, some, self._thresholds) < 1)
            for name in self.spec.family.positive_names:
                valid = valid & (some[name] > 0)
            allowed.append(valid)
        return np.concatenate(allowed)

    @property
    def _thresholds(self) -> list[tuple[Rows, np.ndarray]]:
        """The rows at which the sample has a threshold, and the threshold there."""
        exposure = self.regression.exposure
        rows = self.regression.rows if exposure is None else exposure.rows
        return [(rows, rows.threshold)]

    def simulate(self, parameters: dict[str, Any], rng: np.random.Generator) -> "Problem":
        """The same problem with a sample drawn from the model."""
        regression = self.regression
        climate = Climate(
            partial(self.tail_at, parameters),
            regression.rows,
            regression.history_rows,
            regression.exposure if regression.exposure_is_complete else None,
        )
        observations, rows = self.observations.simulate(climate, rng)
        return replace(self, observations=observations, regression=replace(regression, rows=rows))

    # Related problems.

    def contains(self, other: "Problem") -> bool:
        """Whether the other's model is a special case of this one's."""
        (low, high), (other_low, other_high) = self.spec.lam_ends, other.spec.lam_ends
        return (
            self.spec.family.contains(other.spec.family)
            and low <= other_low <= other_high <= high
            and self.spec.fixed_shape in (None, other.spec.fixed_shape)
            and self.regression.spans(other.regression)
        )


def thinned(draws: Parameters, count: int) -> Parameters:
    """Return evenly spaced draws as vectors: at least `count`, or all if there are fewer."""
    stride = max(1, draws["scale"].size // count)
    return {name: values.ravel()[::stride] for name, values in draws.items()}


def in_batches(parameters: Parameters, cost: int) -> Iterator[Parameters]:
    """Vectors of points a few at a time, when each point takes `cost` numbers of memory."""
    size, step = len(parameters["scale"]), max(1, 2**20 // cost)
    for start in range(0, size, step):
        yield {name: values[start : start + step] for name, values in parameters.items()}
