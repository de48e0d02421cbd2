"""Fifty maxima with a trend, with three parameters and with four."""

import warnings
from functools import partial

import numpy as np
from scipy import stats
from scores import MODELS, PERIODS, Scores
from study_coverage import PARENTS, Function, largest_of

import bayes_extremes as be

RECORDS, YEARS = 400, np.arange(1971, 2021)
# The true trend over the record: a shift by this share of the distance between the quartiles, or a
# factor that moves the median by as much.
WHOLE_CHANGE = 0.5
DESIGNS = [(name, "shift", *functions) for name, functions in PARENTS.items()] + [
    ("Lognormal floods, sd 1", "factor", *largest_of(stats.lognorm(1, scale=100), 1)),
    ("Gamma floods, shape 0.5", "factor", *largest_of(stats.gamma(0.5, scale=100), 1)),
]


def study(formula: str, level: Function, chance: Function, rng: np.random.Generator) -> Scores:
    """Score the levels in the last year."""
    third, median, first = level(np.array([0.25, 0.5, 0.75]))
    change = WHOLE_CHANGE * (third - first) * (YEARS - YEARS.mean()) / len(YEARS)
    shift, factor = 0 * change, np.exp(change / median)
    if formula == "shift":
        shift, factor = change, np.ones(len(YEARS))
    truth = shift[-1] + factor[-1] * level(1 / PERIODS)
    scores = Scores(truth, lambda design: chance((design - shift[-1]) / factor[-1]))
    for _ in range(RECORDS):
        sample = be.Maxima(shift + factor * level(rng.random(len(YEARS))), time=YEARS)
        for name, box_cox in MODELS.items():
            model = be.GEV(box_cox=box_cox, **{formula: "time"})
            fit = partial(be.fit, model, sample, sampler="direct", draws=500, seed=rng)
            scores.add(name, fit, {"time": YEARS[-1]})
    return scores


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Counted through fit.warnings.
    Scores.print_header("Parent", "Trend")
    for seed, (parent, trend, *functions) in enumerate(DESIGNS):
        study(trend, *functions, np.random.default_rng(seed)).print_rows(parent, f"`{trend}=`")
