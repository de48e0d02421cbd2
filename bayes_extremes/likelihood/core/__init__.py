"""The log-likelihood in the natural parameters, and its constraints."""

from bayes_extremes.likelihood.core._constraints import (
    FAR,
    Constraint,
    Softness,
    exists,
    largest_shape_for_ties,
    least_shape_for_ties,
    log_constraint,
    shape_margin,
    within_ends,
)
from bayes_extremes.likelihood.core._level_priors import LevelPriors
from bayes_extremes.likelihood.core._likelihood import Likelihood
from bayes_extremes.likelihood.core._pointwise import OwnTerms, Pointwise
from bayes_extremes.likelihood.core._structure import Exposure, Rows, Structure
from bayes_extremes.likelihood.core._tail import Tail
from bayes_extremes.likelihood.core._terms import Position, Term, Terms, positions_in

__all__ = [
    "FAR",
    "Constraint",
    "Exposure",
    "LevelPriors",
    "Likelihood",
    "OwnTerms",
    "Pointwise",
    "Position",
    "Rows",
    "Softness",
    "Structure",
    "Tail",
    "Term",
    "Terms",
    "exists",
    "largest_shape_for_ties",
    "least_shape_for_ties",
    "log_constraint",
    "positions_in",
    "shape_margin",
    "within_ends",
]
