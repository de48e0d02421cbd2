"""Which model predicts real records best? Fit to 25 of a record's years, and score the others."""

import warnings

import numpy as np
from scipy import stats
from scores import MODELS, collection

import bayes_extremes as be
import frequentist as fq

CASES, YEARS, SHORTEST, PERIOD = 1000, 25, 45, 100
# The file of each collection, and the range of its sites' numbers. The priors' constants were
# chosen on the first two collections, and the others judge them.
COLLECTIONS = {
    "Eastern US rivers (tuned on)": ("collections/hcdn_flow.csv.gz", "", "06"),
    "Swiss rain (tuned on)": ("extremes/swiss_rain.csv", "", "~"),
    "Western US rivers": ("collections/hcdn_flow.csv.gz", "06", "~"),
    "North-east US rain": ("collections/ne_us_rain.csv.gz", "", "~"),
    "US summer heat, °F": ("extremes/ushcn_summer_max.csv", "", "~"),
}


def design_levels(sample: be.Maxima, rng: np.random.Generator) -> list[float]:
    """Return the estimate by L-moments, and then each model's predictive level."""
    levels = [
        fq.fit(be.GEV(), sample, method="lmoments").return_level(PERIOD, interval=None).estimate
    ]
    for box_cox in MODELS.values():
        fit = be.fit(be.GEV(box_cox=box_cox), sample, sampler="direct", draws=500, seed=rng)
        levels.append(fit.return_level(PERIOD).predictive)
    return [level.item() for level in levels]


def loss_and_risk(record: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the quantile loss over the record's second L-moment, and the risk, by method."""
    shuffled = rng.permutation(record)
    levels = np.array(design_levels(be.Maxima(shuffled[:YEARS]), rng))
    misses = shuffled[YEARS:, None] - levels
    loss = np.mean(misses * (1 - 1 / PERIOD - (misses < 0)), axis=0) / stats.lmoment(record, 2)
    return np.array([loss, np.mean(misses > 0, axis=0) * PERIOD])


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Fits that warn are scored like the others.
    warnings.simplefilter("ignore", be.DataWarning)  # These are about rounding.
    print(f"| Collection | L-moments | {' | '.join(MODELS)} | Refused |\n" + "|---" * 6 + "|")
    for seed, (name, (file, first, last)) in enumerate(COLLECTIONS.items()):
        records = [
            record.to_numpy(float)
            for site, record in collection(file).items()
            if first <= site < last and len(record) >= SHORTEST and record.min() > 0
        ]
        generator, found = np.random.default_rng(seed), []
        for case in range(CASES):
            try:
                found.append(loss_and_risk(records[case % len(records)], generator))
            except be.FitError:
                continue
        loss, risk = np.mean(found, axis=0)
        cells = [f"{x:.2f} / {y:.1f}" for x, y in zip(loss / loss[0], risk, strict=True)]
        print(f"| {name} | {' | '.join(cells)} | {CASES - len(found)} |", flush=True)
