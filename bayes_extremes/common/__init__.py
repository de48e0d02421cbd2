"""Errors, checks of arguments and printed tables, for every other folder."""

from bayes_extremes.common import check
from bayes_extremes.common._arrays import as_numbers, common_shape, finite_numbers, require
from bayes_extremes.common._arviz import import_arviz, inference_data
from bayes_extremes.common._display import Parts, Printed, noted, rounded, without_transformed
from bayes_extremes.common._errors import (
    DataError,
    DataWarning,
    FitError,
    FitWarning,
    ModelError,
    silenced,
    warn,
)
from bayes_extremes.common._memory import check_memory
from bayes_extremes.common._permissions import copy_permissions
from bayes_extremes.common._wording import (
    argument,
    can_give,
    option,
    worded,
    worded_for_command,
    worded_for_grid,
)

__all__ = [
    "DataError",
    "DataWarning",
    "FitError",
    "FitWarning",
    "ModelError",
    "Parts",
    "Printed",
    "argument",
    "as_numbers",
    "can_give",
    "check",
    "check_memory",
    "common_shape",
    "copy_permissions",
    "finite_numbers",
    "import_arviz",
    "inference_data",
    "noted",
    "option",
    "require",
    "rounded",
    "silenced",
    "warn",
    "without_transformed",
    "worded",
    "worded_for_command",
    "worded_for_grid",
]
