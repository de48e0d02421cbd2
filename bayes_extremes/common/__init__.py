"""Errors, checks of arguments and printed tables, for every other folder."""

from bayes_extremes.common import check
from bayes_extremes.common._arrays import as_numbers, common_shape, finite_numbers, require
from bayes_extremes.common._arviz import import_arviz, inference_data
from bayes_extremes.common._display import Parts, Printed, noted, rounded
from bayes_extremes.common._errors import (
    DataError,
    DataWarning,
    FitError,
    FitWarning,
    ModelError,
    silenced,
    warn,
)

__all__ = [
    "DataError",
    "DataWarning",
    "FitError",
    "FitWarning",
    "ModelError",
    "Parts",
    "Printed",
    "as_numbers",
    "check",
    "common_shape",
    "finite_numbers",
    "import_arviz",
    "inference_data",
    "noted",
    "require",
    "rounded",
    "silenced",
    "warn",
]
