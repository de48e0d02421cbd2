"""Prior distributions, and the default ones."""

from bayes_extremes.models.priors._joint import JointPrior
from bayes_extremes.models.priors._prior import Prior, as_prior, cauchy, lognormal, normal, uniform

__all__ = ["JointPrior", "Prior", "as_prior", "cauchy", "lognormal", "normal", "uniform"]
