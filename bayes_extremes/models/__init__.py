"""Model descriptions: what is to be fitted, with nothing about how."""

from bayes_extremes.models._default_priors import (
    coefficient_couplings,
    coefficient_names,
    coefficient_priors,
    parameter_priors,
)
from bayes_extremes.models._description import (
    DEFAULT_RANGE,
    Model,
    Specification,
    list_models,
    model_classes,
    specification,
)
from bayes_extremes.models._family import PREDICTORS, Baseline, Family, Start

__all__ = [
    "DEFAULT_RANGE",
    "PREDICTORS",
    "Baseline",
    "Family",
    "Model",
    "Specification",
    "Start",
    "coefficient_couplings",
    "coefficient_names",
    "coefficient_priors",
    "list_models",
    "model_classes",
    "parameter_priors",
    "specification",
]
