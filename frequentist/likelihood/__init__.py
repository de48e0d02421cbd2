"""Fits of a model by maximum likelihood or moments, with intervals and tests."""

from frequentist.likelihood._choose_r import choose_r
from frequentist.likelihood._epm import fit_epm, log_growth
from frequentist.likelihood._fit import Fit, fit
from frequentist.likelihood._grid_estimates import fit_many
from frequentist.likelihood._model_tests import GoodnessOfFit, LikelihoodRatio, likelihood_ratio
from frequentist.likelihood._profile import Profile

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
    "log_growth",
]
