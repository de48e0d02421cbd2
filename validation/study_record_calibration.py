"""Simulation-based calibration of each kind of imperfect record, with the direct sampler.

Parameters are drawn from the prior, and every year's largest events from them with SciPy. A record
then keeps only what its kind would know of those events.
"""

import itertools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from scipy import special, stats
from study_calibration import PRIORS, SLOPE

import bayes_extremes as be

REPEATS, EVENTS_A_YEAR = 400, 60
YEARS = np.arange(1950, 2000)
OLD, GAUGED = slice(30), slice(30, None)
NAMES = ("location", "scale", "shape")
LEVEL_PRIOR = stats.norm(30, 2)
# Peaks fall at random in the year, as the model assumes. Dates close together would be a cluster.
TIMES_OF_YEAR = np.random.default_rng(1)


def history(events: np.ndarray) -> be.Maxima:
    """Thirty years of floods over 23, every second of them known only to 10%."""
    floods: dict[int, Any] = {}
    for year, flood in zip(YEARS[OLD], events[OLD, 0], strict=True):
        if flood > 23:
            step = np.floor(np.log(flood / 23) / np.log(1.1))
            floods[year] = flood if year % 2 else (23 * 1.1**step, 23 * 1.1 ** (step + 1))
    return be.Maxima(events[GAUGED, 0], time=YEARS[GAUGED]).with_history(YEARS[OLD], 23, floods)


def peaks_with_history(events: np.ndarray) -> be.Peaks:
    times = YEARS[:, None] + TIMES_OF_YEAR.random(events.shape)
    gauged, old = events[GAUGED] > 19, events[OLD] > 23
    span = {"years": 20, "observed": [[1980, 2000]], "time": times[GAUGED][gauged]}
    floods = dict(zip(times[OLD][old], events[OLD][old], strict=True))
    peaks = be.Peaks(events[GAUGED][gauged], threshold=19, **span)
    return peaks.with_history(YEARS[OLD], 23, floods)


def rounded_peaks(events: np.ndarray) -> be.Peaks:
    return be.Peaks(events[events > 19.5].round(), threshold=19, years=50, resolution=1)


class Kind(NamedTuple):
    record: Callable[[np.ndarray], Any]
    family: type = be.GEV
    sign: int = 1
    knows_level: bool = False


KINDS = {
    "Rounded maxima": Kind(lambda events: be.Maxima(2 * (events[:, 0] / 2).round(), resolution=2)),
    "Rounded peaks": Kind(rounded_peaks, be.PointProcess),
    "Maxima with a floor": Kind(lambda events: be.Maxima(events[:, 0].clip(19.5), floor=19.5)),
    "Minima with a floor": Kind(
        lambda events: be.Maxima(events[:, 0].clip(17), floor=17, tail="lower"), sign=-1
    ),
    "Censored at both ends": Kind(
        lambda events: be.Maxima(events[:, 0]).censor(below=19, above=25)
    ),
    "Maxima with history": Kind(history),
    "Peaks with history": Kind(peaks_with_history, be.PointProcess),
    "Three largest": Kind(lambda events: be.Largest(events[:, :3], floor=0)),
    "Three largest, rounded": Kind(
        lambda events: be.Largest(events[:, :3].round(), resolution=1, floor=0)
    ),
    "A prior on a level": Kind(lambda events: be.Maxima(events[:, 0]), knows_level=True),
}


def level_at(rate: Any, truth: dict[str, float], sign: int) -> Any:
    """The level that `rate` events a year pass; 0 where it would not be positive."""
    lam, location = truth.get("lam", 1.0), truth["location"]
    law = stats.genextreme(
        -(truth["shape"] + SLOPE * (lam - 1)),
        sign * special.boxcox(location, lam),
        truth["scale"] * location ** (lam - 1),
    )
    return np.nan_to_num(special.inv_boxcox(sign * law.ppf(np.exp(-rate)), lam))


def draw_truth(kind: Kind, box_cox: bool, rng: np.random.Generator) -> dict[str, float]:
    """By rejection: of what the constraint forbids, and in proportion to a level's prior."""
    while True:
        truth = {name: PRIORS[name].rvs(random_state=rng) for name in NAMES}
        if box_cox:
            lam = truth["lam"] = rng.uniform(-1, 4)
            shape = truth["shape"] + SLOPE * (lam - 1)
            if kind.sign > 0 and lam < 0 and shape > lam * truth["scale"] / truth["location"]:
                continue
        level = level_at(-np.log(0.99), truth, kind.sign)
        if not kind.knows_level or rng.random() < LEVEL_PRIOR.pdf(level) / LEVEL_PRIOR.pdf(30):
            return truth


def calibrate(kind: Kind, box_cox: bool, rng: np.random.Generator) -> str:
    priors = {name: PRIORS[name] for name in NAMES}
    if kind.knows_level:
        priors["level_100"] = LEVEL_PRIOR
    model = kind.family(box_cox=box_cox, priors=priors)
    ranks, warned, refused = [], 0, 0
    while len(ranks) < REPEATS:
        truth = draw_truth(kind, box_cox, rng)
        rates = rng.exponential(size=(len(YEARS), EVENTS_A_YEAR)).cumsum(axis=1)
        try:
            sample = kind.record(level_at(rates, truth, kind.sign))
            fit = be.fit(model, sample, sampler="direct", draws=500, seed=rng)
        except (be.DataError, be.ModelError):
            refused += 1  # A choice that rests on the record alone leaves the ranks uniform.
            continue
        draws, warned = fit.draws, warned + bool(fit.warnings)
        ranks.append([(draws[name] < value).mean().item() for name, value in truth.items()])
    shares = np.array(ranks).T
    inside = np.mean((shares > 0.05) & (shares < 0.95), axis=1)
    pvalue = min(1, len(shares) * min(stats.kstest(each, "uniform").pvalue for each in shares))
    return f"{pvalue:.2f} | {inside.min():.2f}-{inside.max():.2f} | {warned} | {refused}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.FitWarning)  # Counted through fit.warnings.
    warnings.simplefilter("ignore", be.DataWarning)
    print("| Record | Parameters | p | In 90% | Warned | Refused |\n|---|---|---|---|---|---|")
    generator = np.random.default_rng(0)
    with patch("bayes_extremes.likelihood._binding._ridge_slope", return_value=SLOPE):
        for name, four in itertools.product(KINDS, (False, True)):
            cells = calibrate(KINDS[name], four, generator)
            print(f"| {name} | {3 + four} | {cells} |", flush=True)
