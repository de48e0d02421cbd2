"""The log-likelihood in the natural parameters, and its constraints."""

from bayes_extremes.likelihood.core._constraints import (
    FAR,
    Constraint,
    Softness,
    is_valid_tail,
    log_constraint,
    prior_constraints,
    shape_margin,
)
from bayes_extremes.likelihood.core._likelihood import (
    IndividualTerms,
    Likelihood,
    LocatedLevels,
    PointwiseLikelihood,
    Term,
    TermGroup,
    locate_levels,
    shape_of_points,
)
from bayes_extremes.likelihood.core._structure import Exposure, Rows, Structure
from bayes_extremes.likelihood.core._tail import Tail

__all__ = [
    "FAR",
    "Constraint",
    "Exposure",
    "IndividualTerms",
    "Likelihood",
    "LocatedLevels",
    "PointwiseLikelihood",
    "Rows",
    "Softness",
    "Structure",
    "Tail",
    "Term",
    "TermGroup",
    "is_valid_tail",
    "locate_levels",
    "log_constraint",
    "prior_constraints",
    "shape_margin",
    "shape_of_points",
]
