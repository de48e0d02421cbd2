"""Model descriptions: what is to be fitted, with nothing about how."""

from bayes_extremes.models._default_priors import (
    EFFECT_SD,
    coefficient_couplings,
    coefficient_names,
    coefficient_priors,
    effect_unit,
    parameter_priors,
)
from bayes_extremes.models._description import (
    DEFAULT_RANGE,
    INVARIANT,
    Model,
    Specification,
    list_models,
    model_classes,
    period_in,
    specification,
)
from bayes_extremes.models._family import PREDICTORS, Baseline, Family, Start
from bayes_extremes.models._placing import Placed, in_longer_blocks, place

__all__ = [
    "DEFAULT_RANGE",
    "EFFECT_SD",
    "INVARIANT",
    "PREDICTORS",
    "Baseline",
    "Family",
    "Model",
    "Placed",
    "Specification",
    "Start",
    "coefficient_couplings",
    "coefficient_names",
    "coefficient_priors",
    "effect_unit",
    "in_longer_blocks",
    "list_models",
    "model_classes",
    "parameter_priors",
    "period_in",
    "place",
    "specification",
]
