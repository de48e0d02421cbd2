"""Intervals averaged over thresholds, beside those of one that is chosen automatically."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import stats

import bayes_extremes as be
import frequentist as fq

RECORDS, YEARS, RATE = 200, 30, 20
PERIODS = np.array([100, 1000])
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
}


def levels(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Over the methods, then lower, upper and predictive, and the periods."""
    peaks = be.Peaks(values, threshold=0, years=YEARS)
    chosen = fq.suggest_threshold(values, seed=rng).threshold
    options = {"seed": rng, "draws": 250, "sampler": "direct"}
    fits = [
        be.average_thresholds(be.GPD(), peaks, **options),
        be.fit(be.GPD(), be.Peaks(values, threshold=chosen, years=YEARS), **options),
    ]
    names = ["lower", "upper", "predictive"]
    return np.array([fit.return_level(PERIODS)[names].to_dataarray() for fit in fits])


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Fits that warn are counted like the others.
    print("| Parent | Threshold | Covers 100 | 1,000 | Width 100 | 1,000 | Risk 100 | 1,000 |")
    print("|---" * 8 + "|")
    generator = np.random.default_rng(0)
    for parent, (level, chance) in PARENTS.items():
        truth, found = level(-np.log1p(-1 / PERIODS) / RATE), []
        for _ in range(RECORDS):
            values = level(generator.random(generator.poisson(YEARS * RATE)))
            try:
                found.append(levels(values, generator))
            except be.DataError as error:
                print(f"A record was refused: {error}")
        for method, (lower, upper, design) in zip(
            ("Averaged", "Chosen"), np.transpose(found, (1, 2, 0, 3)), strict=True
        ):
            covers = np.mean((lower < truth) & (truth < upper), axis=0)
            width = np.median(upper - lower, axis=0) / truth
            risk = -np.expm1(-RATE * chance(design)).mean(axis=0) * PERIODS
            figures = " | ".join(f"{x:.2f}" for x in (*covers, *width, *risk))
            print(f"| {parent} | {method} | {figures} |", flush=True)
