"""Formulas and covariates, and the design matrices that are made from them."""

from bayes_extremes.models.formula._covariates import (
    PARTS_OF_YEAR,
    Covariates,
    align_to_sample,
    means_of,
    tidy_columns,
)
from bayes_extremes.models.formula._design import (
    Design,
    as_category,
    is_category,
    levels_of,
    offset_at,
)
from bayes_extremes.models.formula._misreadings import (
    as_fitted,
    check_against_covariates,
    check_formula,
)
from bayes_extremes.models.formula._names import portable_name, with_portable_names
from bayes_extremes.models.formula._parser import (
    CovariateValues,
    Factor,
    factors_in,
    fitted_terms,
    names_in,
    offsets_in,
    parse,
    states_period,
    varies_within_year,
)

__all__ = [
    "PARTS_OF_YEAR",
    "CovariateValues",
    "Covariates",
    "Design",
    "Factor",
    "align_to_sample",
    "as_category",
    "as_fitted",
    "check_against_covariates",
    "check_formula",
    "factors_in",
    "fitted_terms",
    "is_category",
    "levels_of",
    "means_of",
    "names_in",
    "offset_at",
    "offsets_in",
    "parse",
    "portable_name",
    "states_period",
    "tidy_columns",
    "varies_within_year",
    "with_portable_names",
]
