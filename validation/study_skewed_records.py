"""Twenty maxima of a skewed parent, with three parameters and with four."""

import warnings
from functools import partial

import numpy as np
from scipy import stats
from scores import MODELS, PERIODS, Scores

import bayes_extremes as be

RECORDS, YEARS = 2000, 20
PARENTS = {
    "Lognormal, sd 1": stats.lognorm(1, scale=100),
    "Lognormal, sd 2": stats.lognorm(2, scale=100),
    "Gamma, shape 0.5": stats.gamma(0.5, scale=100),
    "GEV(100, 30, 0.1)": stats.genextreme(-0.1, 100, 30),
    "GEV(100, 50, 0.4)": stats.genextreme(-0.4, 100, 50),
    "GEV(100, 30, 0.4)": stats.genextreme(-0.4, 100, 30),
    "GEV(100, 10, 0.4)": stats.genextreme(-0.4, 100, 10),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Counted through fit.warnings.
    Scores.print_header("Parent")
    for seed, (name, parent) in enumerate(PARENTS.items()):
        rng, scores = np.random.default_rng(seed), Scores(parent.isf(1 / PERIODS), parent.sf)
        models = MODELS | ({"`0`": 0} if name.startswith("Lognormal") else {})
        for _ in range(RECORDS):
            sample = be.Maxima(parent.rvs(YEARS, random_state=rng))
            for label, box_cox in models.items():
                model = be.GEV(box_cox=box_cox)
                scores.add(
                    label, partial(be.fit, model, sample, sampler="direct", draws=500, seed=rng)
                )
        scores.print_rows(name)
