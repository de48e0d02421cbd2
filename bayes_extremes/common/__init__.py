"""Errors and warnings, checks of arguments, printed tables and platform code, for every layer."""

from bayes_extremes.common import check
from bayes_extremes.common._display import (
    Printed,
    PrintedParts,
    rounded_for_display,
    with_notes,
    without_transformed_parameters,
)
from bayes_extremes.common._errors import (
    DataError,
    DataWarning,
    FitError,
    FitWarning,
    ModelError,
    argument,
    interface_offers,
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
    replacing_file,
)
from bayes_extremes.common.check import as_numbers, common_shape, finite_numbers, require

__all__ = [
    "DataError",
    "DataWarning",
    "FitError",
    "FitWarning",
    "ModelError",
    "Printed",
    "PrintedParts",
    "argument",
    "as_numbers",
    "check",
    "check_memory",
    "common_shape",
    "copy_permissions",
    "finite_numbers",
    "import_arviz",
    "inference_data",
    "interface_offers",
    "option",
    "replacing_file",
    "require",
    "rounded_for_display",
    "silenced",
    "warn",
    "with_notes",
    "without_transformed_parameters",
    "worded",
    "worded_for_command",
    "worded_for_grid",
]
