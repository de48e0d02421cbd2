"""A model bound to a sample: the one object that samplers, optimisers and results share.

`bind` makes it. It gives the likelihood, the priors and the coordinates for fitting, and evaluates
the fitted distribution at given values of the free parameters.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._priors import LevelEdge, LevelPriors, PriorBasis, StatedPrior
from bayes_extremes.likelihood._regression import Regression
from bayes_extremes.likelihood._target import Target
from bayes_extremes.likelihood.coordinates import (
    Coordinates,
    GeneralCoordinates,
    LamRange,
    LeadingCoordinates,
    Pivot,
    ShapeRange,
    StackableCoordinates,
    UnmappedLamRange,
    coefficient_coordinates,
)
from bayes_extremes.likelihood.core import (
    FAR,
    PointwiseLikelihood,
    Rows,
    Structure,
    Tail,
    is_valid_tail,
    shape_of_points,
)
from bayes_extremes.likelihood.fast import (
    EndCoordinates,
    FastPaths,
    TableCoordinates,
    fast_paths,
    has_end_coordinates,
)
from bayes_extremes.likelihood.observations import Observations, Seasons, SimulationInputs
from bayes_extremes.models import (
    Estimate,
    Model,
    Specification,
    Ties,
    coefficient_couplings,
    coefficient_names,
    period_of_level_prior,
)
from bayes_extremes.models.formula import CovariateValues
from bayes_extremes.models.priors import JointPrior, Prior

Parameters = dict[str, np.ndarray]
"""The free parameters by name, each an array of points."""

# A batch of points may take this many numbers of memory, which is 8 MB for each array.
_BATCH_SIZE = 2**20


@dataclass(frozen=True)
class Problem:
    """A model with its sample, covariates and priors."""

    model: Model
    spec: Specification
    observations: Observations
    regression: Regression
    blocks_per_year: float
    """How many of the blocks that the free parameters describe make a year."""
    ridge_slope: float = 0.0
    """The slope c of `box_cox.tilt`."""
    priors: dict[str, Prior] = field(default_factory=dict)
    """The prior of each free parameter. There are none for maximum likelihood or a user's draws."""
    prior_basis: PriorBasis = field(default_factory=PriorBasis)
    warnings: tuple[str, ...] = ()
    """The warnings that the sample and the covariates keep, and those from binding them."""

    @property
    def sample(self) -> Sample:
        return self.observations.sample

    @property
    def varies(self) -> bool:
        """Whether the tail differs from value to value."""
        return self.regression.covariates is not None

    @property
    def offsets_move_threshold(self) -> bool:
        """Whether the levels at which peaks were watched move with a known offset."""
        return (
            self.observations.least_threshold is not None
            and self.regression.rows.offsets_move_levels
        )

    @property
    def is_plain(self) -> bool:
        """Whether the model is its family alone: no covariates, Box-Cox or fixed shape."""
        return not (self.varies or self.spec.transforms) and self.spec.fixed_shape is None

    @property
    def suits_moments(self) -> bool:
        """Whether there are no covariates or Box-Cox, and one uncensored value a block or peak."""
        is_simple_sample = self.observations.is_rounded_at_most and self.sample.values.ndim == 1
        return is_simple_sample and not (self.varies or self.spec.transforms)

    @property
    def suits_bulletin_17c(self) -> bool:
        """Whether this is a family of logarithms for annual maxima, without covariates."""
        is_annual = self.sample.sign > 0 and self.blocks_per_year == 1
        return self.spec.family.is_logarithmic and is_annual and not self.varies

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the free parameters, with the formulas' coefficients last."""
        return self.spec.parameters + sum(self.structure.coefficients.values(), ())

    @property
    def has_linear_risk(self) -> bool:
        """Whether the log risk is a line in time, so that each decade changes it alike."""
        names = self.structure.coefficients.get("risk", ())
        return [name for name in names if "time" in name] == ["risk_time"]

    @cached_property
    def structure(self) -> Structure:
        """The map from the free parameters to the tail at each row."""
        designs = self.regression.designs
        return Structure(
            family=self.spec.family,
            sign=self.sample.sign,
            coefficients={
                name: coefficient_names(self.spec.family, name, design)
                for name, design in designs.items()
            },
            fixed_shape=self.spec.fixed_shape,
            transforms=self.spec.transforms,
            fixed_lam=self.spec.fixed_lam,
            ridge_slope=self.ridge_slope,
            log_blocks=math.log(self.blocks_per_year),
        )

    @cached_property
    def pointwise(self) -> PointwiseLikelihood:
        """The log-likelihood of each observation."""
        regression, observations = self.regression, self.observations
        return PointwiseLikelihood(
            self.structure,
            individual=tuple(
                observations.individual_terms(regression.rows, regression.history_rows)
            ),
            shared=observations.shared_terms(regression.exposure),
            gauged=len(self.sample),
            count=observations.count,
            is_stationary=not self.varies,
        )

    @cached_property
    def level_priors(self) -> LevelPriors | None:
        """The user's knowledge of return levels, if the problem has priors at all."""
        periods = {name: period_of_level_prior(name) for name in self.spec.given_priors}
        rates = {name: -math.log1p(-1 / period) for name, period in periods.items() if period}
        if not (rates and self.priors):
            return None
        row = self.regression.rows.at_means()
        priors = {name: self.spec.given_priors[name] for name in rates}
        edges = {}
        if self.prior_basis.reported_levels:
            edges = {name: LevelEdge.of(self.observations, priors[name]) for name in rates}
        return LevelPriors(self.structure, row, priors, rates, edges)

    @cached_property
    def prior(self) -> StatedPrior:
        """The joint prior of the free parameters, without the `level_priors`."""
        couplings = coefficient_couplings(self.spec, self.regression.designs)
        if self.prior_basis.lam_in_shape:
            couplings["shape"] = {"lam": self.prior_basis.lam_in_shape}
        return StatedPrior.of(JointPrior(self.priors, couplings), self.structure, self.prior_basis)

    @property
    def has_priors_per_peak(self) -> bool:
        """Whether the default priors are for other blocks than the reported ones, as for peaks."""
        reported = self.spec.family.blocks_per_year(self.sample, as_reported=True)
        return (self.prior_basis.blocks_per_year or self.blocks_per_year) != reported

    @cached_property
    def seasons(self) -> Seasons:
        """The parts of the year that the sample covers, for a model with covariates."""
        assert self.regression.covariates is not None
        return self.observations.seasons(self.regression.covariates)

    # The coordinates of samplers and optimisers. `without` is an observation to leave out.

    @property
    def fast_paths(self) -> FastPaths | None:
        """The family's fast paths, if it has any and the values are exact and stationary."""
        if self.varies or not self.observations.is_exact:
            return None
        return fast_paths(self.spec.family, self.observations)

    def fast_maximum(self) -> Estimate | None:
        """Return the maximum-likelihood estimate if a fast path finds it, and otherwise None."""
        if self.fast_paths is None or not self.is_plain:
            return None
        return self.fast_paths.maximum(self.spec.family, self.sample, self.blocks_per_year)

    def target(self, without: int | None = None) -> Target:
        """Return the log posterior, in the problem's `coordinates`."""
        return self.target_in(self.coordinates(without))

    def target_in(self, coordinates: Coordinates) -> Target:
        return Target(coordinates, self.prior, self.level_priors)

    def table_coordinates(self) -> TableCoordinates | EndCoordinates | None:
        """Return the direct sampler's fast path, if it serves this problem."""
        family, observations, sample = self.spec.family, self.observations, self.sample
        if self.varies:
            return None
        if has_end_coordinates(family, observations) and observations.is_exact:
            on_own_scale = self.regression.stationary(observations).sample
            return EndCoordinates.of(family, sample, on_own_scale, self.leading())
        paths = fast_paths(family, observations)
        # These coordinates change with the power scale, which an invariant fit's draws must not.
        if paths is None or paths.for_direct_sampler is None or self.spec.invariant:
            return None
        if not (observations.is_exact or (sample.history and observations.bounds.exact.all())):
            return None
        history = self.pointwise.of_history() if sample.history else None
        return paths.for_direct_sampler.of(sample.values, sample.sign, self.leading(), history)

    def coordinates(self, without: int | None = None) -> StackableCoordinates:
        """Return a fast path's coordinates if there are any, or else the general ones."""
        if (paths := self.fast_paths) is None:
            return self.general_coordinates(without)
        values = self.sample.values if without is None else np.delete(self.sample.values, without)
        leading = self.leading(without)
        return paths.coordinates.of(self.sample, values, self.blocks_per_year, leading)

    def general_coordinates(self, without: int | None = None) -> GeneralCoordinates:
        """Return the coordinates that serve every model."""
        regression = self.regression
        rough_fit = self.spec.family.rough_fit(
            regression.detrended(self.observations).sample, False
        )
        likelihood, coefficients = self.pointwise.likelihood(without), {}
        for predictor, design in regression.designs.items():
            first_guess = None
            if predictor == regression.trend_predictor:
                first_guess = regression.rough_trend(self.observations)
            coefficients[predictor] = coefficient_coordinates(
                predictor, design, likelihood, rough_fit, first_guess
            )
        pivot = Pivot.if_needed(rough_fit, self.sample.sign) if self.spec.transforms else None
        offsets = regression.rows.offsets
        log_offsets: dict[str, float] = {
            x: float(offsets[x].mean()) for x in ("scale", "risk") if x in offsets
        }
        return GeneralCoordinates(
            likelihood, self.leading(without), rough_fit, coefficients, pivot, log_offsets
        )

    def leading(self, without: int | None = None) -> LeadingCoordinates:
        """Return the coordinates of λ and the shape."""
        count = len(self.sample) if without is None else len(self.sample) - 1
        origin = self.ridge_slope if self.spec.invariant else 0.0
        return LeadingCoordinates(
            self._lam_range_or_value(),
            self._shape_range_or_value(without),
            self.ridge_slope,
            float(count),
            origin,
            self.spec.family.roles.shape,
            self.spec.family.shape_multiple,
        )

    @property
    def forbids_negative_lam(self) -> bool:
        """Whether a fixed shape rules out a negative λ, or a value of 0 does."""
        shape = self.spec.fixed_shape
        return self.observations.least_possible <= 0 or (
            shape is not None
            and box_cox.constrains_lam(self.sample.sign)
            and box_cox.rules_out_negative_lam(shape)
        )

    def _lam_range_or_value(self) -> LamRange | float | None:
        """Return the range of a free λ, the value of a fixed one, or None."""
        if self.spec.lam_range is None:
            return self.spec.fixed_lam
        low, high = self.priors["lam"].support if self.priors else self.spec.lam_range
        if self.forbids_negative_lam:
            low = max(low, 0.0)
        return LamRange.of(low, high) if self.priors else UnmappedLamRange(low, high, 0.0)

    def _shape_range_or_value(self, without: int | None) -> ShapeRange | float:
        """Return the range of a free shape, or the value of a fixed one."""
        if self.spec.fixed_shape is not None:
            return self.spec.fixed_shape
        if not self.priors:
            return ShapeRange(-FAR, FAR)
        low, high = self.shape_bounds
        if without is not None:
            others = self._shape_bounds_for(self.observations.ties(without))
            low, high = max(low, others[0]), min(high, others[1])
        prior_low, prior_high = self.priors[self.spec.family.roles.shape].support
        return ShapeRange(low, high, max(prior_low, -FAR), min(prior_high, FAR))

    @cached_property
    def shape_bounds(self) -> tuple[float, float]:
        """The range of the transformed variable's shape that ties in the sample leave."""
        return self._shape_bounds_for(self.observations.ties())

    def _shape_bounds_for(self, ties: Ties) -> tuple[float, float]:
        """Return the family's bounds on the shape, with `FAR` in the place of infinity."""
        family, extra = self.spec.family, {}
        if family.extra_names:
            extra = family.rough_fit(self.regression.stationary(self.observations).sample, False)
        low, high = family.shape_bounds(ties, extra)
        return max(low, -FAR), min(high, FAR)

    # The model at given values of the free parameters.

    def tail_at(self, parameters: dict[str, Any], rows: Rows) -> Tail:
        """Return the tail, with yearly rates, at each row along a new last axis."""
        return self.structure.tail(NumPy, parameters, rows)

    def rows_at(self, frame: CovariateValues, thresholds: np.ndarray) -> Rows:
        """Evaluate the formulas at any covariates."""
        return Rows.at(self.regression.designs, self.spec.offsets, frame, thresholds)

    @property
    def distinct_rows(self) -> Rows:
        """The rows of the values or, if they are all alike, one that broadcasts against them."""
        rows = self.regression.rows
        return rows if self.varies else Rows({}, rows.threshold[:1])

    def quantile(self, parameters: dict[str, Any], survival: Array) -> np.ndarray:
        """Return the level that each value, along the last axis, exceeds with this probability."""
        rows = self.distinct_rows
        return self.observations.quantile(self.tail_at(parameters, rows), rows.threshold, survival)

    def survival(self, parameters: dict[str, Any], x: Array) -> np.ndarray:
        """Return the probability that each value, along the last axis, exceeds x."""
        rows = self.distinct_rows
        return self.observations.survival(self.tail_at(parameters, rows), rows.threshold, x)

    def survival_of_values(self, parameters: dict[str, Any], share: Array) -> np.ndarray:
        """Return `Observations.survival_within_bounds` under these parameters."""
        rows = self.distinct_rows
        tail = self.tail_at(parameters, rows)
        return self.observations.survival_within_bounds(tail, rows.threshold, share)

    def density(self, parameters: dict[str, Any], x: Array) -> np.ndarray:
        rows = self.distinct_rows
        return self.observations.density(self.tail_at(parameters, rows), rows.threshold, x)

    @property
    def reports_free_parameters(self) -> bool:
        """Whether `report` returns the free parameters as they are."""
        as_reported = self.spec.family.blocks_per_year(self.sample, True)
        return not self.spec.transforms and self.blocks_per_year == as_reported

    def report(self, xp: Namespace, parameters: dict[str, Array]) -> dict[str, Array]:
        """Return the parameters that the user sees, from the free ones."""
        threshold = None
        if self.spec.transforms:
            threshold = float(self.distinct_rows.threshold.mean())
        baseline = self.structure.baseline(parameters, threshold)
        reported = {name: parameters[name] for name in self.names}
        reported |= self.spec.family.derived(xp, baseline, self.blocks_per_year)
        if self.spec.transforms and "shape" in parameters:
            reported["shape_y"] = baseline.shape
        return reported

    @np.errstate(all="ignore")
    def allows(self, parameters: Parameters) -> np.ndarray:
        """Return whether the model exists at each of a vector of points, whatever the data."""
        rows = self.regression.all_rows if self.varies else self.distinct_rows
        exposure = self.regression.exposure
        watched = self.regression.rows if exposure is None else exposure.rows
        thresholds = [(watched, watched.threshold)]
        allowed = []
        for batch in in_batches(parameters, len(rows)):
            tail = self.tail_at(batch, rows)
            # Historic years were watched beyond a threshold of their own, and not beyond this one.
            has_law = self.observations.has_law(tail, rows.threshold)
            has_law = has_law | (np.arange(len(rows)) >= len(self.sample))
            valid = (is_valid_tail(tail) & has_law).all(axis=-1)
            if self.structure.limits_shift:
                valid = valid & (self.structure.shift_reach(NumPy, batch, thresholds) < 1)
            for name in self.spec.family.positive_names:
                valid = valid & (batch[name] > 0)
            allowed.append(valid)
        return np.concatenate(allowed)

    def simulate(self, parameters: dict[str, Any], rng: np.random.Generator) -> "Problem":
        """Return the same problem with a sample drawn from the model."""
        regression = self.regression
        inputs = SimulationInputs(
            partial(self.tail_at, parameters),
            regression.rows,
            regression.history_rows,
            regression.exposure if regression.exposure_is_complete else None,
        )
        observations, rows = self.observations.simulate(inputs, rng)
        return replace(self, observations=observations, regression=replace(regression, rows=rows))

    # Related problems.

    def contains(self, other: "Problem") -> bool:
        """Whether the other's model is a special case of this one's."""
        (low, high), (other_low, other_high) = self.spec.lam_ends, other.spec.lam_ends
        # Under Box-Cox no coefficient stands in for a known shift, which moves the variable's zero.
        own, others = (each.regression.rows.offsets.get("shift", 0.0) for each in (self, other))
        if self.spec.transforms and other.spec.transforms and not np.allclose(own, others, atol=0):
            return False
        return (
            self.spec.family.contains(other.spec.family)
            and low <= other_low <= other_high <= high
            and self.spec.fixed_shape in (None, other.spec.fixed_shape)
            and self.regression.spans(other.regression)
        )


def thinned(draws: Parameters, count: int) -> Parameters:
    """Return evenly spaced draws as vectors: at least `count`, or all if there are fewer."""
    stride = max(1, math.prod(shape_of_points(draws)) // count)
    return {name: values.ravel()[::stride] for name, values in draws.items()}


def in_batches(parameters: Parameters, cost: int) -> Iterator[Parameters]:
    """Yield vectors of points a few at a time, when each point takes `cost` numbers of memory."""
    size, step = shape_of_points(parameters)[0], max(1, _BATCH_SIZE // cost)
    for start in range(0, size, step):
        yield {name: values[start : start + step] for name, values in parameters.items()}
