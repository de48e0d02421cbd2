"""From a model and a sample to a problem: the checks, the priors and the ridge slope."""

import math
from typing import Any

import numpy as np

from bayes_extremes.common import DataError, ModelError, argument, option
from bayes_extremes.data.samples import FEWEST_VALUES, Sample, require_enough_known
from bayes_extremes.data.time import in_years
from bayes_extremes.likelihood._problem import Problem
from bayes_extremes.likelihood._regression import Regression
from bayes_extremes.likelihood.coordinates import Leading
from bayes_extremes.likelihood.fast import ClassicalProfile, classical_ends
from bayes_extremes.likelihood.observations import Observations, observations_of
from bayes_extremes.models import (
    DEFAULT_RANGE,
    Model,
    Specification,
    coefficient_priors,
    list_models,
    parameter_priors,
    period_in,
    specification,
)
from bayes_extremes.models.formula import aligned, varies_within_year
from bayes_extremes.models.priors import Prior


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
    if spec.formulas and model.covariate_names - {"time", "month"}:
        covariates = aligned(covariates, sample, "the covariates")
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
        whole = problem.observations.as_exact().over_one_threshold(regression.rows.threshold)
        rough = spec.family.rough_fit(whole.sample, as_reported=True)
        priors |= coefficient_priors(spec, regression.designs, rough)
    return priors


def _ridge_slope(problem: Problem, levelled: Observations) -> float:
    """The slope for exact values and a classical family without covariates; other models borrow it.

    The slope only says which shape the prior is on. Borrowing it gives nested models the same one.
    """
    if not problem.spec.transforms or problem.spec.fixed_shape is not None:
        return 0.0
    # Levelling can make a value negative.
    for exact in (levelled, problem.observations.as_exact()):
        if (
            exact.varying_threshold is None
            and problem.observations.for_ridge(exact).values.min() > 0
        ):
            low, high = np.array(surface_range(problem.spec))[:, None]
            return classical_profile(problem, exact).slopes(low, high).item()
    return 0.0


def classical_profile(problem: Problem, exact: Observations) -> ClassicalProfile:
    """The stationary likelihood of these exact values, from which the slope c is estimated."""
    observations = problem.observations.for_ridge(exact)
    sample = observations.sample
    leading = Leading(lam=1.0, shape=0.0, ridge_slope=0.0, count=float(len(sample)))
    ends = classical_ends(observations).of(sample, sample.values, problem.blocks_per_year, leading)
    return ClassicalProfile.of_one(ends)


def surface_range(spec: Specification) -> tuple[float, float]:
    """The model's range of λ; where it has none, the default one, stretched to a fixed λ."""
    low, high = spec.lam_ends
    return spec.lam_range or (min(DEFAULT_RANGE[0], low), max(DEFAULT_RANGE[1], high))


def _check_parameters(problem: Problem, given: set[str]) -> None:
    low, high = problem.spec.lam_ends
    if high <= 0 and problem.observations.least_possible <= 0:
        raise ModelError(
            f"With values at 0, λ has to be positive. Let {argument('box_cox')} reach above 0."
        )
    if low < 0 and high <= 0 and problem.forbids_negative_lam:
        raise ModelError(
            f"A negative λ needs a negative shape, but the shape is fixed at "
            f"{problem.spec.fixed_shape:g}. Free the shape, or let λ be positive."
        )
    levels = {name: period for name in given if (period := period_in(name))}
    for name, period in levels.items():
        _check_level_prior(problem, name, period)
    if not problem.varies:
        return
    if unknown := given - set(problem.names) - set(levels):
        raise ModelError(
            f"There is a prior for {min(unknown)!r}, but this model's parameters are "
            f"{', '.join(problem.names)}."
        )
    if problem.spec.transforms and any(name.partition("_")[2] == "y" for name in problem.names):
        raise ModelError(
            "A covariate named 'y' would clash with location_y and the like. Rename it."
        )


def _check_level_prior(problem: Problem, name: str, period: float) -> None:
    if varies_within_year(problem.spec.formulas.values()) or problem.spec.family.start_of_tail(
        problem.observations.varying_threshold
    ):
        raise ModelError(
            f"The prior for {name!r} needs one tail for the whole year: no formula for the seasons "
            "and, for a GPD, one threshold. Leave one or the other out."
        )
    if period < (shortest := problem.observations.shortest_period(1.0)):
        raise ModelError(
            f"The prior for {name!r} is for a level short of the threshold. Give one for "
            f"{shortest:.3g} years or more."
        )


def check_model(model: Model, sample: Sample) -> None:
    """Raise if the model cannot be fitted to the sample, whatever the covariates."""
    check_fittable(model, specification(model), observations_of(sample))


def check_fittable(model: Model, spec: Specification, observations: Observations) -> None:
    sample = observations.sample
    if not isinstance(sample, spec.family.takes):
        kinds = " or ".join(kind.__name__ for kind in spec.family.takes)
        raise ModelError(
            f"{type(model).__name__} takes {kinds}, not "
            f"{type(sample).__name__}. Use {list_models(sample)} for this sample."
        )
    if len(sample) < FEWEST_VALUES:
        raise DataError(
            f"{len(sample)} values are too few to fit a tail: at least {FEWEST_VALUES} are needed, "
            f"and 20 or more are advisable. Use a longer record or {observations.how_to_get_more}."
        )
    known = observations.values
    if not observations.is_rounded_at_most:
        closed = observations.bounds.closed
        require_enough_known(closed, None if sample.time is None else in_years(sample.time))
        known = known[closed]
    least, largest = known.min(), known.max()
    if not ((known > least) & (known < largest)).any():
        found = (
            f"The sample is constant: every value is {least:g}"
            if least == largest
            else f"The sample has only the values {least:g} and {largest:g}"
        )
        raise DataError(
            f"{found}, and a tail needs at least 3 distinct values. Check that this is the right "
            "column and that it is not rounded too coarsely."
        )
    if spec.transforms:
        _check_positive(observations)


def _check_positive(observations: Observations) -> None:
    sample, least = observations.sample, observations.least_possible
    thresholds = np.ravel(observations.settings.get("threshold", math.inf))
    threshold = float(
        np.min(observations.true_threshold(thresholds[np.isfinite(thresholds)]), initial=math.inf)
    )
    if threshold <= 0 or least < 0 or (least == 0 and sample.floor != 0):
        what = "threshold" if threshold < least else "smallest value"
        raise DataError(
            f"{argument('box_cox')} needs positive data, but the {what} is "
            f"{min(least, threshold):g}. Measure from a true zero (kelvin, or height above the "
            f"bed), or leave {argument('box_cox')} out."
            + (
                f" If 0 is the least that the variable can be, give {option('floor', 0)}."
                if least == 0
                else ""
            )
        )
    observations.check_transformable()
