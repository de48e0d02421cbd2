"""From formulas and covariates to the columns of a regression."""

from bayes_extremes.models.formula._alignment import aligned
from bayes_extremes.models.formula._covariates import (
    PARTS_OF_YEAR,
    Covariates,
    means_of,
    tidy_columns,
)
from bayes_extremes.models.formula._design import Design, is_category
from bayes_extremes.models.formula._parser import (
    Factor,
    Frame,
    factors_in,
    names_in,
    parse,
    varies_within_year,
)

__all__ = [
    "PARTS_OF_YEAR",
    "Covariates",
    "Design",
    "Factor",
    "Frame",
    "aligned",
    "factors_in",
    "is_category",
    "means_of",
    "names_in",
    "parse",
    "tidy_columns",
    "varies_within_year",
]
