"""Averages over thresholds with three parameters and with four, beside one chosen threshold."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats
from scores import MODELS, PERIODS, Scores

import bayes_extremes as be
import frequentist as fq

RECORDS, YEARS, RATE = 120, 30, 20
_TAIL = stats.genpareto(0.1, 1, 0.5)

# Each parent's level that a peak exceeds with a probability, and the reverse.
PARENTS: dict[str, tuple[Callable, Callable]] = {
    "GPD, shape 0.1": (stats.genpareto(0.1).isf, stats.genpareto(0.1).sf),
    "Uniform, then a GPD for the top 30%": (
        lambda p: np.where(p < 0.3, _TAIL.isf(np.minimum(p / 0.3, 1)), (1 - p) / 0.7),
        lambda x: 0.3 * _TAIL.sf(x),
    ),
    "Weibull, shape 2": (stats.weibull_min(2).isf, stats.weibull_min(2).sf),
    "Lognormal, sd 0.5": (stats.lognorm(0.5).isf, stats.lognorm(0.5).sf),
    "Lognormal, sd 1.5": (stats.lognorm(1.5).isf, stats.lognorm(1.5).sf),
}


def add_record(scores: Scores, values: np.ndarray, rng: np.random.Generator) -> None:
    options = {"seed": rng, "draws": 250, "sampler": "direct"}

    def over_chosen_threshold() -> be.Fit:
        chosen = fq.suggest_threshold(values, seed=rng).threshold
        return be.fit(be.GPD(), be.Peaks(values, threshold=chosen, years=YEARS), **options)

    scores.add("Three, one chosen", over_chosen_threshold)
    peaks = be.Peaks(values, threshold=0, years=YEARS)
    for name, box_cox in MODELS.items():
        scores.add(name, partial(be.average_thresholds, be.GPD(box_cox=box_cox), peaks, **options))


def study(level: Callable, chance: Callable, rng: np.random.Generator) -> Scores:
    truth = level(-np.log1p(-1 / PERIODS) / RATE)
    scores = Scores(truth, lambda design: -np.expm1(-RATE * chance(design)))
    for _ in range(RECORDS):
        add_record(scores, level(rng.random(rng.poisson(YEARS * RATE))), rng)
    return scores


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Counted through fit.warnings.
    Scores.print_header("Parent")
    for seed, (parent, functions) in enumerate(PARENTS.items()):
        study(*functions, np.random.default_rng(seed)).print_rows(parent)
