"""Bayesian fits: making, comparing and saving them."""

from bayes_extremes.posterior._compare import compare
from bayes_extremes.posterior._fit import Fit, load
from bayes_extremes.posterior._fitting import fit
from bayes_extremes.posterior._from_draws import from_draws
from bayes_extremes.posterior._grid_posteriors import fit_many
from bayes_extremes.posterior._loo import LeaveOneOut
from bayes_extremes.posterior._prior_predictive import PriorPredictive, prior_predictive
from bayes_extremes.posterior._pymc_models import build_model, pymc_model

__all__ = [
    "Fit",
    "LeaveOneOut",
    "PriorPredictive",
    "build_model",
    "compare",
    "fit",
    "fit_many",
    "from_draws",
    "load",
    "prior_predictive",
    "pymc_model",
]
