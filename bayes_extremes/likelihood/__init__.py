"""The one likelihood, the problem that binds it to a sample, and its maximum."""

from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._binding import bind, without_box_cox
from bayes_extremes.likelihood._checks import (
    check_fittable,
    check_model,
    check_named_prior,
    warn_of_unused_covariates,
)
from bayes_extremes.likelihood._dry_years import sample_for
from bayes_extremes.likelihood._gpd_fit import as_excesses, fit_gpd
from bayes_extremes.likelihood._maximum import (
    LamBranch,
    LikelihoodMaximiser,
    Maximum,
    Quantity,
    SearchGoal,
    maximum_as_points,
    profile_at,
    shapes_on_ridge,
)
from bayes_extremes.likelihood._positive_location import (
    held_location_message,
    least_location,
    location_may_reach_zero,
)
from bayes_extremes.likelihood._priors import LevelPriors, PriorBasis, StatedPrior
from bayes_extremes.likelihood._problem import Parameters, Problem, in_batches, thinned
from bayes_extremes.likelihood._regression import Regression
from bayes_extremes.likelihood._target import Target
from bayes_extremes.likelihood.core import shape_of_points

__all__ = [
    "LamBranch",
    "LevelPriors",
    "LikelihoodMaximiser",
    "Maximum",
    "Parameters",
    "PriorBasis",
    "Problem",
    "Quantity",
    "Regression",
    "SearchGoal",
    "StatedPrior",
    "Target",
    "as_excesses",
    "bind",
    "box_cox",
    "check_fittable",
    "check_model",
    "check_named_prior",
    "fit_gpd",
    "held_location_message",
    "in_batches",
    "least_location",
    "location_may_reach_zero",
    "maximum_as_points",
    "profile_at",
    "sample_for",
    "shape_of_points",
    "shapes_on_ridge",
    "thinned",
    "warn_of_unused_covariates",
    "without_box_cox",
]
