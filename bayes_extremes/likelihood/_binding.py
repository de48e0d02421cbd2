"""Binding a model to a sample, which settles its free parameters, the slope c and the priors."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_extremes.common import keeps_warnings
from bayes_extremes.data.samples import Sample
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._checks import check_fittable, check_offsets, check_parameters
from bayes_extremes.likelihood._classical import ClassicalProfile
from bayes_extremes.likelihood._dry_years import sample_for
from bayes_extremes.likelihood._priors import PriorBasis
from bayes_extremes.likelihood._problem import Problem
from bayes_extremes.likelihood._regression import Regression
from bayes_extremes.likelihood.observations import observations_of
from bayes_extremes.models import (
    Model,
    Specification,
    coefficient_priors,
    effect_unit,
    parameter_priors,
    period_of_level_prior,
    specification,
)
from bayes_extremes.models.formula import align_to_sample, check_against_covariates
from bayes_extremes.models.priors import Prior, lognormal


@keeps_warnings
def bind(
    model: Model,
    sample: Sample,
    covariates: Any = None,
    *,
    bayesian: bool = True,
    as_reported: bool = False,
    is_made_up: bool = False,
) -> Problem:
    """Check that the model can be fitted to the sample, and settle what depends on both.

    With `as_reported` the free parameters are the reported ones, whatever the family prefers. If
    the sample `is_made_up`, the size of its offsets is not judged.
    """
    sample = sample_for(model, sample)
    spec, observations = specification(model), observations_of(sample)
    check_fittable(model, spec, observations)
    if spec.formulas and model.covariate_names - {"time", "month"}:
        covariates = align_to_sample(covariates, sample, "the covariates")
    regression = Regression.of(spec, observations, covariates)
    if regression.covariates is not None:
        check_against_covariates(spec.formulas.values(), regression.covariates.at_values)
    given = set(spec.given_priors) if bayesian else set()
    as_reported = as_reported or _needs_reported_blocks(spec, sample, regression, bayesian)
    blocks_per_year = spec.family.blocks_per_year(sample, as_reported)
    problem = Problem(model, spec, observations, regression, blocks_per_year)
    check_parameters(problem, given)
    if not is_made_up:
        check_offsets(problem)
    log_fit = None
    if spec.transforms:
        log_fit = _fit_logarithms(problem)
        if spec.invariant:
            spec = spec._replace(lam_range=box_cox.invariant_range(log_fit))
        problem = replace(problem, spec=spec, ridge_slope=_ridge_slope(problem, log_fit))
    return _with_priors(problem, log_fit) if bayesian else problem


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


def _fit_logarithms(problem: Problem) -> box_cox.LogFit:
    """Fit the family roughly to the logarithms of the sample, leaving out any formulas."""
    logarithms = problem.regression.logarithms(problem.observations)
    rough_fit = problem.spec.family.rough_fit(logarithms.sample, False)
    spread, threshold = rough_fit["scale"], logarithms.least_threshold
    if threshold is None:
        return box_cox.LogFit(math.exp(rough_fit["location"]), spread, spread, of_peaks=False)
    # The quartiles of an exponential distribution are log 3 times its scale apart.
    by_quartiles = float(np.ptp(np.quantile(logarithms.values, [0.25, 0.75]))) / math.log(3)
    return box_cox.LogFit(math.exp(threshold), spread, by_quartiles or spread, of_peaks=True)


def _ridge_slope(problem: Problem, log_fit: box_cox.LogFit) -> float:
    """Estimate c for exact values and a classical family without formulas.

    Other models of the sample borrow that slope, so that nested models have the same priors.
    """
    spec, observations, regression = problem.spec, problem.observations, problem.regression
    if spec.fixed_shape is not None:
        return 0.0
    if spec.invariant:
        exact = regression.logarithms(observations).exponentials()
    else:
        exact = regression.stationary(observations)
    # Troughs can be 0, or fall below it on their way to one threshold.
    exact = observations.for_ridge(exact)
    if exact.values.min() <= 0:
        return 0.0
    low, high = np.array(box_cox.range_for_slope(spec, log_fit))[:, None]
    slope = (
        ClassicalProfile.of_sample(exact.sample, problem.blocks_per_year).slopes(low, high).item()
    )
    return float(box_cox.bounded_slope(spec, slope, log_fit))


def _with_priors(problem: Problem, log_fit: box_cox.LogFit | None) -> Problem:
    """Add the priors. No formula, and no prior of the user's, changes those of other parameters.

    `log_fit` is given for a Box-Cox model, some of whose default priors differ.
    """
    spec, regression = problem.spec, problem.regression
    stationary = regression.stationary(problem.observations).sample
    rough_fit = spec.family.rough_fit(stationary, as_reported=False)
    priors, basis = parameter_priors(spec, rough_fit), _prior_basis(problem)
    if log_fit is not None:
        transformed = box_cox.default_priors(spec, problem.ridge_slope, log_fit)
        in_logs = bool(box_cox.has_priors_in_logs(spec, problem.ridge_slope))
        priors |= transformed.priors
        basis = basis._replace(lam_in_shape=transformed.lam_in_shape, in_logs=in_logs)
        if basis.annual == "scale":
            median = log_fit.level * log_fit.spread if in_logs else rough_fit["scale"]
            basis = basis._replace(default_scale=median)
        has_default_scale = "scale" not in spec.given_priors or basis.annual == "scale"
        # A user's annual location fixes that of a block only if the scale's prior is relative.
        if (
            in_logs and has_default_scale and "location" in rough_fit
        ) or basis.annual == "location":
            basis = basis._replace(reference_level=log_fit.level)
    priors |= _priors_where_offsets_are_zero(problem, priors)
    if regression.designs:
        annual = spec.family.rough_fit(stationary, as_reported=True)
        units = {
            predictor: effect_unit(spec.family, predictor, annual)
            for predictor in regression.designs
        }
        if log_fit is not None and spec.invariant:
            units["factor"] = log_fit.spread
        priors |= coefficient_priors(spec, regression.designs, units)
    has_edge = problem.sample.floor is not None or problem.observations.least_threshold is not None
    if has_edge and any(map(period_of_level_prior, spec.given_priors)):
        basis = basis._replace(reported_levels=True)
    return replace(problem, priors=priors, prior_basis=basis)


def _priors_where_offsets_are_zero(problem: Problem, priors: dict[str, Prior]) -> dict[str, Prior]:
    """Move the default priors of the scale and the rate by the mean offsets of their logarithms.

    Offsets that move the levels need no such step, since they were taken out of the rough fit.
    """
    moved, offsets = {}, problem.regression.rows.offsets
    for name, predictor in ((problem.spec.family.roles.scale, "scale"), ("rate", "risk")):
        if predictor in offsets and name in priors and name not in problem.spec.given_priors:
            prior = priors[name]
            median = prior.scale * math.exp(-offsets[predictor].mean())
            moved[name] = replace(lognormal(median, prior.shapes[0]), lower=prior.lower)
    return moved


def _prior_basis(problem: Problem) -> PriorBasis:
    """Return the blocks that the priors describe.

    A point process has its default priors for one block per peak, and a user's for a year.
    """
    family, sample = problem.spec.family, problem.sample
    preferred = family.blocks_per_year(sample, as_reported=False)
    reported = family.blocks_per_year(sample, as_reported=True)
    given = {"location", "scale"} & set(problem.spec.given_priors)
    if (
        preferred == reported
        or len(given) == 2
        or (preferred == problem.blocks_per_year and not given)
    ):
        return PriorBasis()
    return PriorBasis(blocks_per_year=preferred, annual=min(given, default=None))


def without_box_cox(problem: Problem) -> Problem:
    """Return the same problem without λ, and with the three-parameter model's default priors."""
    spec = problem.spec._replace(lam_range=None, fixed_lam=None, invariant=False)
    untransformed = replace(problem, spec=spec, ridge_slope=0.0)
    if not problem.priors:
        return untransformed
    basis = problem.prior_basis
    if basis.in_logs or spec.named_prior is not None:
        return _with_priors(untransformed, None)
    # A saved fit keeps its priors, which the release that wrote it may have stated otherwise.
    priors = {name: problem.priors[name] for name in untransformed.names}
    return replace(
        untransformed,
        priors=priors,
        prior_basis=PriorBasis(
            basis.blocks_per_year, basis.annual, reported_levels=basis.reported_levels
        ),
    )
