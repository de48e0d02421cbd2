"""From a model and a sample to a problem: the checks, the priors and the ridge slope."""

import math
from typing import Any

import numpy as np

from bayes_extremes.common import DataError, ModelError
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood._problem import Problem
from bayes_extremes.likelihood._regression import Regression
from bayes_extremes.likelihood.coordinates import Leading
from bayes_extremes.likelihood.fast import SampleEnds, classical_ends, find_ridge_slope
from bayes_extremes.likelihood.observations import Observations, observations_of
from bayes_extremes.models import (
    DEFAULT_RANGE,
    Model,
    Specification,
    coefficient_priors,
    list_models,
    parameter_priors,
    specification,
)
from bayes_extremes.models.priors import Prior

FEWEST_VALUES = 5


def bind(
    model: Model,
    sample: Sample,
    covariates: Any = None,
    *,
    bayesian: bool = True,
    as_reported: bool = False,
) -> Problem:
    """Check that the model can be fitted to the sample, and settle what depends on both.

    With `as_reported` the free parameters are the reported ones, whatever the family prefers.
    """
    spec, observations = specification(model), observations_of(sample)
    check_fittable(model, spec, observations)
    regression = Regression.of(spec, observations, covariates)
    # Formulas and a user's priors are about the parameters that are reported.
    given = set(spec.given_priors) if bayesian else set()
    if regression.covariates is not None or given & {"location", "scale"}:
        as_reported = True
    blocks_per_year = spec.family.blocks_per_year(sample, as_reported)
    problem = Problem(model, spec, observations, regression, blocks_per_year)
    _check_parameters(problem, given)
    if not (bayesian or spec.transforms):
        return problem

    levelled = regression.levelled(observations)
    ridge_slope = _ridge_slope(problem, levelled)
    priors = _priors(problem, levelled, as_reported) if bayesian else {}
    return Problem(model, spec, observations, regression, blocks_per_year, ridge_slope, priors)


def _priors(problem: Problem, levelled: Observations, as_reported: bool) -> dict[str, Prior]:
    spec, regression = problem.spec, problem.regression
    priors = parameter_priors(spec, spec.family.rough_fit(levelled.sample, as_reported))
    if regression.designs:
        # A trend may account for the whole spread of the sample, so it is not taken out first.
        whole = problem.observations.over_one_threshold(regression.rows.threshold)
        spread = spec.family.rough_fit(whole.sample, as_reported=True)["scale"]
        priors |= coefficient_priors(spec, regression.designs, spread)
    return priors


def _ridge_slope(problem: Problem, levelled: Observations) -> float:
    """The slope for a classical family without covariates, which every other model borrows.

    The slope only says which shape the prior is on. Borrowing it gives nested models the same one.
    """
    if not problem.spec.transforms or problem.spec.fixed_shape is not None:
        return 0.0
    # Levelling can make a value negative.
    for observations in (levelled, problem.observations):
        if observations.varying_threshold is None and observations.sample.values.min() > 0:
            ends = ends_for_ridge(observations, problem.blocks_per_year)
            return find_ridge_slope(ends, *surface_range(problem.spec))
    return 0.0


def ends_for_ridge(observations: Observations, blocks_per_year: float) -> SampleEnds:
    """A classical family's likelihood, to be evaluated at given λ and shapes."""
    sample = observations.sample
    leading = Leading(lam=1.0, shape=0.0, ridge_slope=0.0, count=float(len(sample)))
    return classical_ends(observations).of(sample, sample.values, blocks_per_year, leading)


def surface_range(spec: Specification) -> tuple[float, float]:
    """The model's range of λ; where it has none, the default one, stretched to a fixed λ."""
    low, high = spec.lam_ends
    return spec.lam_range or (min(DEFAULT_RANGE[0], low), max(DEFAULT_RANGE[1], high))


def _check_parameters(problem: Problem, given: set[str]) -> None:
    low, high = problem.spec.lam_ends
    if low < 0 and high <= 0 and problem.forbids_negative_lam:
        raise ModelError(
            f"A negative λ needs a negative shape, but the shape is fixed at "
            f"{problem.spec.fixed_shape:g}. Free the shape, or let λ be positive."
        )
    if not problem.varies:
        return
    if unknown := given - set(problem.names):
        raise ModelError(
            f"There is a prior for {min(unknown)!r}, but this model's parameters are "
            f"{', '.join(problem.names)}."
        )
    if problem.spec.transforms and any(name.partition("_")[2] == "y" for name in problem.names):
        raise ModelError(
            "A covariate named 'y' would clash with location_y and the like. Rename it."
        )


def check_model(model: Model, sample: Sample) -> None:
    """Raise if the model cannot be fitted to the sample, whatever the covariates."""
    check_fittable(model, specification(model), observations_of(sample))


def check_fittable(model: Model, spec: Specification, observations: Observations) -> None:
    sample = observations.sample
    if not isinstance(sample, spec.family.takes):
        raise ModelError(
            f"{type(model).__name__} takes {spec.family.takes.__name__}, not "
            f"{type(sample).__name__}. Use {list_models(sample)} for this sample."
        )
    if len(sample) < FEWEST_VALUES:
        raise DataError(
            f"{len(sample)} values are too few to fit a tail: at least {FEWEST_VALUES} are needed, "
            f"and 20 or more are advisable. Use a longer record or {observations.how_to_get_more}."
        )
    distinct = np.unique(sample.values)
    if len(distinct) < 3:
        found = (
            f"The sample is constant: every value is {distinct[0]:g}"
            if len(distinct) == 1
            else f"The sample has only the values {distinct[0]:g} and {distinct[1]:g}"
        )
        raise DataError(
            f"{found}, and a tail needs at least 3 distinct values. Check that this is the right "
            "column and that it is not rounded too coarsely."
        )
    if spec.transforms:
        threshold = float(np.min(observations.settings.get("threshold", math.inf)))
        if min(distinct[0], threshold) <= 0:
            what = "threshold" if threshold < distinct[0] else "smallest value"
            raise DataError(
                f"box_cox needs positive data, but the {what} is {min(distinct[0], threshold):g}. "
                "Measure from a true zero (kelvin, or height above the bed), or leave box_cox out."
            )
