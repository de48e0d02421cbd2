"""Do intervals for the 100-year level hold on rounded peaks and on floods with dry years?

Each record is fitted with the default options of its sample, and again with its values taken as
exact.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import bayes_extremes as be

RECORDS = 600
PEAK_YEARS, STORMS_A_YEAR, QUANTILE = 50, 26, 0.55
STORMS = {
    "Whole °C": stats.genpareto(-0.2, 33.9, 1.6),
    "Whole °F": stats.genpareto(-0.2, 93, 2.9),
    "Whole knots": stats.genpareto(-0.1, 30, 6),
    "Whole mm": stats.genpareto(0.1, 15, 8),
}
FLOOD_YEARS = 40
WET_YEARS = {
    "gamma": stats.gamma(1.2, scale=100),
    "lognormal": stats.lognorm(0.8, scale=100),
    "GEV": stats.genextreme(-0.1, 100, 35),
}

Fits = Callable[[np.random.Generator], list[tuple[be.Model, Any]]]


def rounded_peaks(law: Any, rng: np.random.Generator) -> list[tuple[be.Model, Any]]:
    values = law.rvs(PEAK_YEARS * STORMS_A_YEAR, random_state=rng).round()
    extract = partial(be.peaks_over_threshold, values, quantile=QUANTILE, per_year=STORMS_A_YEAR)
    return [(be.GPD(), extract()), (be.GPD(), extract(resolution=0))]


def floods(law: Any, dry: float, rng: np.random.Generator) -> list[tuple[be.Model, Any]]:
    flows = law.rvs(FLOOD_YEARS, random_state=rng).round() * (rng.random(FLOOD_YEARS) > dry)
    return [(be.GEV(), be.Maxima(flows)), (be.GEV(), be.Maxima(flows, floor=-np.inf, resolution=0))]


def covers(model: be.Model, sample: Any, truth: float, rng: np.random.Generator) -> bool:
    """A fit that fails counts as a miss."""
    try:
        level = be.fit(model, sample, sampler="direct", draws=500, seed=rng).return_level(100)
    except (be.FitError, be.ModelError):
        return False
    return level.lower.item() < truth < level.upper.item()


def report(name: str, fits: Fits, truth: float) -> None:
    rng = np.random.default_rng(0)
    hits = [[covers(*each, truth, rng) for each in fits(rng)] for _ in range(RECORDS)]
    default, exact = np.mean(hits, axis=0)
    print(f"| {name} | {default:.3f} | {exact:.3f} |", flush=True)


if __name__ == "__main__":
    # Records and fits that warn are counted like the others.
    warnings.simplefilter("ignore", be.FitWarning)
    warnings.simplefilter("ignore", be.DataWarning)
    print("| Record | By default | Taken as exact |\n|---|---|---|")
    for title, storm in STORMS.items():
        report(title, partial(rounded_peaks, storm), storm.isf(-np.log(0.99) / STORMS_A_YEAR))
    for title, wet in WET_YEARS.items():
        for share in (0.25, 0.5):
            level_100 = wet.isf(0.01 / (1 - share))
            report(f"{share:.0%} dry, {title}", partial(floods, wet, share), level_100)
