"""From a model and a sample to a problem: its free parameters, slope c and priors."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._checks import check_fittable, check_parameters
from bayes_extremes.likelihood._problem import Problem
from bayes_extremes.likelihood._regression import Regression
from bayes_extremes.likelihood._stated_prior import PriorBasis
from bayes_extremes.likelihood.coordinates import Leading
from bayes_extremes.likelihood.fast import ClassicalProfile, classical_ends
from bayes_extremes.likelihood.observations import Observations, observations_of
from bayes_extremes.models import (
    Model,
    Specification,
    coefficient_priors,
    effect_unit,
    parameter_priors,
    specification,
)
from bayes_extremes.models.formula import aligned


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
    given = set(spec.given_priors) if bayesian else set()
    as_reported = as_reported or _needs_reported_blocks(spec, sample, regression, bayesian)
    blocks_per_year = spec.family.blocks_per_year(sample, as_reported)
    problem = Problem(model, spec, observations, regression, blocks_per_year)
    check_parameters(problem, given)
    logs = None
    if spec.transforms:
        logs = _log_fit(problem)
        if spec.invariant:
            spec = spec._replace(lam_range=box_cox.invariant_range(logs))
        problem = replace(problem, spec=spec, ridge_slope=_ridge_slope(problem, logs))
    return _with_priors(problem, logs) if bayesian else problem


def _needs_reported_blocks(
    spec: Specification, sample: Sample, regression: Regression, bayesian: bool
) -> bool:
    """Whether a point process has to be fitted per year, and not with one block per peak."""
    if not bayesian:
        return regression.covariates is not None
    given = {"location", "scale"} & set(spec.given_priors)
    if len(given) == 2 or {"location", "scale", "shape"} & set(spec.formulas):
        return True
    # Under Box-Cox a location has to be positive. That holds for both blocks if it does for the
    # one whose location is the lower.
    year_is_lower = sample.sign * math.log(spec.family.blocks_per_year(sample, False)) < 0
    return spec.transforms and year_is_lower and bool(given or regression.covariates is not None)


def _log_fit(problem: Problem) -> box_cox.LogFit:
    """Fit the family roughly to the logarithms of the sample, leaving out any formulas."""
    logarithms = problem.observations.logarithms(problem.regression.rows.threshold)
    rough = problem.spec.family.rough_fit(logarithms.sample, False)
    spread, threshold = rough["scale"], logarithms.least_threshold
    if threshold is None:
        return box_cox.LogFit(math.exp(rough["location"]), spread, spread, of_peaks=False)
    # The quartiles of an exponential distribution are log 3 times its scale apart.
    by_quartiles = float(np.ptp(np.quantile(logarithms.values, [0.25, 0.75]))) / math.log(3)
    return box_cox.LogFit(math.exp(threshold), spread, by_quartiles or spread, of_peaks=True)


def _ridge_slope(problem: Problem, logs: box_cox.LogFit) -> float:
    """Estimate c for exact values and a classical family without formulas.

    Other models of the sample borrow that slope, so that nested models have the same priors.
    """
    spec, observations, regression = problem.spec, problem.observations, problem.regression
    if spec.fixed_shape is not None:
        return 0.0
    if spec.invariant:
        exact = observations.logarithms(regression.rows.threshold).exponentials()
    else:
        exact = regression.stationary(observations)
    # Troughs can be 0, or fall below it on their way to one threshold.
    if observations.for_ridge(exact).values.min() <= 0:
        return 0.0
    low, high = np.array(box_cox.range_for_slope(spec, logs))[:, None]
    slope = classical_profile(problem, exact).slopes(low, high).item()
    return float(box_cox.bounded_slope(spec, slope, logs))


def _with_priors(problem: Problem, logs: box_cox.LogFit | None) -> Problem:
    """Add the priors. No formula, and no prior of the user's, changes those of other parameters."""
    spec, regression = problem.spec, problem.regression
    stationary = regression.stationary(problem.observations).sample
    rough = spec.family.rough_fit(stationary, as_reported=False)
    priors, basis = parameter_priors(spec, rough), _blocks_of_priors(problem)
    if logs is not None:
        own = box_cox.default_priors(spec, problem.ridge_slope, logs)
        in_logs = bool(box_cox.has_priors_in_logs(spec, problem.ridge_slope))
        priors |= own.priors
        basis = basis._replace(lam_in_shape=own.lam_in_shape, in_logs=in_logs)
        if basis.annual == "scale":
            median = logs.level * logs.spread if in_logs else rough["scale"]
            basis = basis._replace(default_scale=median)
        has_default_scale = "scale" not in spec.given_priors or basis.annual == "scale"
        # A user's annual location fixes that of a block only if the scale's prior is relative.
        if (in_logs and has_default_scale and "location" in rough) or basis.annual == "location":
            basis = basis._replace(reference_level=logs.level)
    if regression.designs:
        annual = spec.family.rough_fit(stationary, as_reported=True)
        units = {predictor: effect_unit(predictor, annual) for predictor in regression.designs}
        if logs is not None and spec.invariant:
            units["factor"] = logs.spread
        priors |= coefficient_priors(spec, regression.designs, units)
    return replace(problem, priors=priors, prior_basis=basis)


def _blocks_of_priors(problem: Problem) -> PriorBasis:
    """A point process has default priors for one block per peak, and a user's for a year."""
    family, sample = problem.spec.family, problem.sample
    own, reported = (family.blocks_per_year(sample, each) for each in (False, True))
    given = {"location", "scale"} & set(problem.spec.given_priors)
    if own == reported or len(given) == 2 or (own == problem.blocks_per_year and not given):
        return PriorBasis()
    return PriorBasis(blocks_per_year=own, annual=min(given, default=None))


def without_box_cox(problem: Problem) -> Problem:
    """Return the same problem without λ, and with the three-parameter model's default priors."""
    spec = problem.spec._replace(lam_range=None, fixed_lam=None, invariant=False)
    plain = replace(problem, spec=spec, ridge_slope=0.0)
    if not problem.priors:
        return plain
    basis = problem.prior_basis
    if basis.in_logs:
        return _with_priors(plain, None)
    # A saved fit keeps its priors, which the release that wrote it may have stated otherwise.
    priors = {name: problem.priors[name] for name in plain.names}
    return replace(
        plain, priors=priors, prior_basis=PriorBasis(basis.blocks_per_year, basis.annual)
    )


def classical_profile(problem: Problem, exact: Observations) -> ClassicalProfile:
    """The stationary likelihood of these exact values, from which the slope c is estimated."""
    observations = problem.observations.for_ridge(exact)
    sample = observations.sample
    leading = Leading(lam=1.0, shape=0.0, ridge_slope=0.0, count=float(len(sample)))
    ends = classical_ends(observations).of(sample, sample.values, problem.blocks_per_year, leading)
    return ClassicalProfile.of_one(ends)
