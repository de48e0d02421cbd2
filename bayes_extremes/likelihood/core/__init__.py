"""The log-likelihood in the natural parameters, and its constraints."""

from bayes_extremes.likelihood.core._constraints import (
    FAR,
    Constraint,
    LamMargins,
    Softness,
    constrains_lam,
    exists,
    largest_shape,
    largest_shape_for_ties,
    least_shape_for_ties,
    log_constraint,
    rules_out_negative_lam,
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
    "LamMargins",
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
    "constrains_lam",
    "exists",
    "largest_shape",
    "largest_shape_for_ties",
    "least_shape_for_ties",
    "log_constraint",
    "positions_in",
    "rules_out_negative_lam",
    "shape_margin",
    "within_ends",
]
