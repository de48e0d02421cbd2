"""Can the return levels be trusted? Three and four parameters, and maximum likelihood."""

import warnings
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy import stats
from scores import MODELS, PERIODS

import bayes_extremes as be
from bayes_extremes import frequentist as fq

RECORDS = {50: 400, 1000: 200}
Function = Callable[[np.ndarray], np.ndarray]


def largest_of(parent: stats.rv_continuous, count: int) -> tuple[Function, Function]:
    return (
        lambda p: parent.isf(-np.expm1(np.log1p(-p) / count)),
        lambda x: -np.expm1(count * parent.logcdf(x)),
    )


# The annual maximum's level by its exceedance probability, and the inverse of that.
_ROOT = stats.genextreme(0.25, 15, 1.5)
PARENTS = {
    "GEV, shape 0.1": largest_of(stats.genextreme(-0.1, 15, 1.5), 1),
    "Truncated normal": largest_of(stats.halfnorm(), 100),
    "Lognormal": largest_of(stats.lognorm(1), 100),
    "Squared GEV": (lambda p: _ROOT.isf(p) ** 2, lambda x: _ROOT.sf(np.sqrt(x))),
}


def levels(sample: be.Maxima, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """By method: the lower and upper ends, and the level that one would design to."""
    found = {}
    for name, box_cox in MODELS.items():
        # The direct sampler gives up on a rare record, which then goes to NUTS.
        fit = be.fit(be.GEV(box_cox=box_cox), sample, sampler="auto", seed=rng, progress=False)
        found[name] = fit.return_level(PERIODS)[["lower", "upper", "predictive"]]
    try:
        found["ML"] = fq.fit(be.GEV(), sample).return_level(PERIODS)[["lower", "upper", "estimate"]]
    except be.FitError:
        print("A sample has no maximum-likelihood estimate.")
    return {name: each.to_dataarray().to_numpy() for name, each in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Fits that warn are counted like the others.
    generator = np.random.default_rng(0)
    print(
        "| Parent | Maxima | Method | Covers 100 | 1,000 | Width 100 | 1,000 | Risk 100 | 1,000 |"
    )
    print("|---|---|---|---|---|---|---|---|---|")
    for parent, (level, chance) in PARENTS.items():
        truth = level(1 / PERIODS)
        for size, records in RECORDS.items():
            results = defaultdict(list)
            for _ in range(records):
                drawn = be.Maxima(level(generator.random(size)))
                for method, each in levels(drawn, generator).items():
                    results[method].append(each)
            for method, rows in results.items():
                lower, upper, design = np.moveaxis(rows, 1, 0)
                covers = np.mean((lower < truth) & (truth < upper), axis=0)
                width = np.median(upper - lower, axis=0) / truth
                risk = chance(design).mean(axis=0) * PERIODS
                figures = " | ".join(f"{x:.2f}" for x in (*covers, *width, *risk))
                print(f"| {parent} | {size:,} | {method} | {figures} |", flush=True)
