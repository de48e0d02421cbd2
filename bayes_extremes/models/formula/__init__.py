"""Formulas and covariates, and the design matrices that are made from them."""

from bayes_extremes.models.formula._covariates import (
    PARTS_OF_YEAR,
    Covariates,
    align_to_sample,
    means_of,
    tidy_columns,
)
from bayes_extremes.models.formula._design import Design, is_category
from bayes_extremes.models.formula._parser import (
    CovariateValues,
    Factor,
    factors_in,
    names_in,
    parse,
    varies_within_year,
)

__all__ = [
    "PARTS_OF_YEAR",
    "CovariateValues",
    "Covariates",
    "Design",
    "Factor",
    "align_to_sample",
    "factors_in",
    "is_category",
    "means_of",
    "names_in",
    "parse",
    "tidy_columns",
    "varies_within_year",
]
