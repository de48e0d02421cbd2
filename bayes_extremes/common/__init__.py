"""Errors and warnings, checks of arguments, printed tables and platform code, for every layer."""

from bayes_extremes.common import check
from bayes_extremes.common._display import Parts, Printed, noted, rounded, without_transformed
from bayes_extremes.common._errors import (
    DataError,
    DataWarning,
    FitError,
    FitWarning,
    ModelError,
    argument,
    can_give,
    option,
    silenced,
    warn,
    worded,
    worded_for_command,
    worded_for_grid,
)
from bayes_extremes.common._platform import (
    check_memory,
    copy_permissions,
    import_arviz,
    inference_data,
)
from bayes_extremes.common.check import as_numbers, common_shape, finite_numbers, require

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
