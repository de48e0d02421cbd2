"""Fits of a model by maximum likelihood or moments, with intervals and tests."""

from frequentist.likelihood._bootstrap import GoodnessOfFit
from frequentist.likelihood._estimators import fit_epm, log_exprel
from frequentist.likelihood._fit import Fit
from frequentist.likelihood._fit_many import fit_many
from frequentist.likelihood._fitting import fit
from frequentist.likelihood._intervals import Profile
from frequentist.likelihood._model_choice import LikelihoodRatio, choose_r, likelihood_ratio

__all__ = [
    "Fit",
    "GoodnessOfFit",
    "LikelihoodRatio",
    "Profile",
    "choose_r",
    "fit",
    "fit_epm",
    "fit_many",
    "likelihood_ratio",
    "log_exprel",
]
