"""The calibration of the generalised logistic and log-Pearson III, and of Bulletin 17C's intervals.

The first table is simulation-based calibration (Talts et al., 2018) of both samplers: parameters
are drawn from the prior, and a record from them with SciPy, so that the rank of each true value
among the draws is uniform. The second gives how often the 95% intervals of the 100-year flood miss.
To run one alone, name it: ``calibration`` or ``intervals``.
"""

import itertools
import sys
import warnings

import numpy as np
from scipy import stats
from study_calibration import REPEATS, calibrate

import bayes_extremes as be
import frequentist as fq

YEARS, HISTORIC_YEARS = 50, 200
PRIORS = {
    be.GLO: {
        "location": stats.norm(1000, 50),
        "scale": stats.lognorm(0.2, scale=200),
        "shape": stats.norm(0.1, 0.2),
        "location_time": stats.norm(0, 3),
    },
    be.LogPearson3: {
        "mean": stats.norm(3, 0.03),
        "sd": stats.lognorm(0.2, scale=0.2),
        "skew": stats.truncnorm(-2 / 0.8, 2 / 0.8, 0, 0.8),
        "mean_time": stats.norm(0, 0.003),
    },
}
RECORDS = ("gauged", "minima", "trend", "censored, with history")
# The limits are fixed before the data: about the lower quartile, and about the 30-year flood.
LOW_LIMIT, PERCEPTION_THRESHOLD = 750.0, 2200.0
RECORDS_FOR_INTERVALS, RESAMPLES = 1000, 200


def draw_values(
    truth: dict[str, float], times: np.ndarray, sign: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw a value for each time, which is measured from the middle of the gauged years."""
    if "skew" in truth:
        mean = truth["mean"] + truth.get("mean_time", 0) * times
        return 10 ** stats.pearson3.rvs(truth["skew"], mean, truth["sd"], random_state=rng)
    growth = np.expm1(truth["shape"] * rng.logistic(size=len(times))) / truth["shape"]
    return (
        truth["location"] + truth.get("location_time", 0) * times + sign * truth["scale"] * growth
    )


def draw_sample(truth: dict[str, float], record: str, rng: np.random.Generator) -> be.Maxima:
    years, sign = np.arange(2000, 2000 + YEARS), -1 if record == "minima" else 1
    values = draw_values(truth, years - years.mean(), sign, rng)
    options = {"time": years, "floor": -np.inf, "tail": "upper" if sign > 0 else "lower"}
    if record != "censored, with history":
        return be.Maxima(values, **options)
    lower, upper = np.where(values > LOW_LIMIT, values, np.nan), np.maximum(values, LOW_LIMIT)
    earlier = range(2000 - HISTORIC_YEARS, 2000)
    floods = zip(earlier, draw_values(truth, np.zeros(HISTORIC_YEARS), sign, rng), strict=True)
    noted = {year: flood for year, flood in floods if flood > PERCEPTION_THRESHOLD}
    gauged = be.Maxima.from_bounds(lower, upper, **options)
    return gauged.with_history(earlier, PERCEPTION_THRESHOLD, noted)


def cells_of(family: type, record: str, sampler: str, rng: np.random.Generator) -> str:
    """Return the cells of one sampler."""
    priors = {name: x for name, x in PRIORS[family].items() if record == "trend" or "_" not in name}
    model = family(priors=priors, location="time" if record == "trend" else None)

    def draw(_: be.Model, rng: np.random.Generator) -> tuple[dict[str, float], be.Maxima]:
        truth = {name: prior.rvs(random_state=rng) for name, prior in priors.items()}
        return truth, draw_sample(truth, record, rng)

    pvalue, rest = calibrate(model, sampler, rng, draw)
    return f"{pvalue:.3f} | {rest}"


def print_calibration() -> None:
    print("| Family | Record | Direct: p | In 90% | Warned | NUTS: p | In 90% | Warned |")
    print("|---" * 8 + "|")
    for seed, (family, record) in enumerate(itertools.product(PRIORS, RECORDS)):
        rng = np.random.default_rng(seed)
        cells = [cells_of(family, record, sampler, rng) for sampler in REPEATS]
        print(f"| {family.__name__} | {record} | {' | '.join(cells)} |", flush=True)


def print_intervals() -> None:
    """Print the percentages of records whose true level is below and above each interval."""
    print("\n| Years | Skew | Bulletin 17C | Bootstrap | Posterior |\n" + "|---" * 5 + "|")
    for seed, (years, skew) in enumerate(itertools.product((30, 70), (-0.5, 0.0, 0.5))):
        rng, law = np.random.default_rng(seed), stats.pearson3(skew, 3, 0.25)
        truth, misses = 10 ** law.isf(0.01), []
        for _ in range(RECORDS_FOR_INTERVALS):
            sample = be.Maxima(10 ** law.rvs(years, random_state=rng))
            estimate = fq.fit(be.LogPearson3(), sample, method="ema")
            levels = (
                estimate.return_level(100),
                estimate.return_level(100, interval="bootstrap", resamples=RESAMPLES, seed=rng),
                be.fit(be.LogPearson3(), sample, sampler="auto", seed=rng).return_level(100),
            )
            misses.append([(truth < x.lower.item(), truth > x.upper.item()) for x in levels])
        cells = [f"{below:.1f} / {above:.1f}" for below, above in 100 * np.mean(misses, axis=0)]
        print(f"| {years} | {skew:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    # Fits that warn are counted, or scored like the others.
    warnings.simplefilter("ignore", be.FitWarning)
    warnings.simplefilter("ignore", be.DataWarning)
    for name, study in {"calibration": print_calibration, "intervals": print_intervals}.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            study()
