"""The hierarchical model in the plain terms from which its PyMC form is built."""

from typing import Any

import numpy as np

from bayes_extremes.regional._hierarchy import REACH_ENDS
from bayes_extremes.regional._lam import lam_posterior
from bayes_extremes.regional._posterior import Posterior
from bayes_extremes.regional._skewness import SharedError
from bayes_extremes.sampling import LamTable, NormalModel


def normal_model(posterior: Posterior) -> NormalModel:
    problem, pooling = posterior.problem, posterior.pooling()
    lam: Any = posterior.around_lam
    if problem.one_site.spec.lam_range:
        lams = lam_posterior(pooling)
        possible = np.isfinite(lams.log_prior)
        lam = LamTable(
            lams.lams[possible],
            lams.shares[possible],
            lams.estimates.x,
            lams.moves(pooling)[0],
        )
    return NormalModel(
        sites=problem.sites.index,
        fields=dict(zip(problem.fields, posterior.hierarchy.priors, strict=True)),
        distances=problem.distances,
        reach_ends=REACH_ENDS,
        estimates=pooling.estimates.values.ravel(),
        errors=pooling.smoother.errors,
        lam=lam,
        shifts=SharedError.of(pooling).shifts,
        parameters=problem.parameters,
    )
