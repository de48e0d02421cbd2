"""The one likelihood, the problem that binds it to a sample, and its maximum."""

from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._binding import bind, without_box_cox
from bayes_extremes.likelihood._checks import check_fittable, check_model
from bayes_extremes.likelihood._doubts import record_trouble
from bayes_extremes.likelihood._maximiser import LikelihoodMaximiser
from bayes_extremes.likelihood._problem import Parameters, Problem, in_batches, thinned
from bayes_extremes.likelihood._regression import Regression
from bayes_extremes.likelihood._search import Branch, Goal, Maximum, Quantity
from bayes_extremes.likelihood._stated_prior import PriorBasis, StatedPrior
from bayes_extremes.likelihood._surface import profile_at, shapes_on_ridge
from bayes_extremes.likelihood._target import Target

__all__ = [
    "Branch",
    "Goal",
    "LikelihoodMaximiser",
    "Maximum",
    "Parameters",
    "PriorBasis",
    "Problem",
    "Quantity",
    "Regression",
    "StatedPrior",
    "Target",
    "bind",
    "box_cox",
    "check_fittable",
    "check_model",
    "in_batches",
    "profile_at",
    "record_trouble",
    "shapes_on_ridge",
    "thinned",
    "without_box_cox",
]
