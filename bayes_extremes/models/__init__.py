"""Model descriptions, families, formulas and priors. Nothing here fits anything."""

from bayes_extremes.models._default_priors import (
    EFFECT_SD,
    coefficient_couplings,
    coefficient_names,
    coefficient_priors,
    effect_unit,
    lam_prior,
    parameter_priors,
)
from bayes_extremes.models._description import (
    DEFAULT_RANGE,
    INVARIANT,
    PRIOR_SETS,
    Model,
    Specification,
    describe_family,
    list_models,
    model_classes,
    models_by_command_name,
    period_of_level_prior,
    specification,
)
from bayes_extremes.models._family import (
    PREDICTORS,
    SHAPE,
    Baseline,
    CoordinateInputs,
    Estimate,
    Family,
    Ties,
)
from bayes_extremes.models._named_priors import NAMED_PRIORS, LearnedShape, NamedPrior
from bayes_extremes.models._pivot import (
    ParametersFromPivot,
    in_longer_blocks,
    parameters_from_pivot,
)

__all__ = [
    "DEFAULT_RANGE",
    "EFFECT_SD",
    "INVARIANT",
    "NAMED_PRIORS",
    "PREDICTORS",
    "PRIOR_SETS",
    "SHAPE",
    "Baseline",
    "CoordinateInputs",
    "Estimate",
    "Family",
    "LearnedShape",
    "Model",
    "NamedPrior",
    "ParametersFromPivot",
    "Specification",
    "Ties",
    "coefficient_couplings",
    "coefficient_names",
    "coefficient_priors",
    "describe_family",
    "effect_unit",
    "in_longer_blocks",
    "lam_prior",
    "list_models",
    "model_classes",
    "models_by_command_name",
    "parameter_priors",
    "parameters_from_pivot",
    "period_of_level_prior",
    "specification",
]
