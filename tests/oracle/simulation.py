"""From a case to its climate, its daily records and their extremes. The package plays no part."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from oracle.cases import Case
from oracle.reference import extremes
from oracle.reference.calendar_rules import ONE_DAY, days_from
from oracle.reference.climate import Climate, Conditions, Effect
from oracle.reference.covariate import Covariate

LOCATION, SCALE = 60.0, 3.0
FIRST_YEAR = 1981
# The most that one term moves each predictor. Three terms together keep every tail well defined.
EFFECT_SIZES = {"location": 1.2, "scale": 0.12, "shape": 0.02, "risk": 0.6, "factor": 0.02}
# A day is never milder than the level with this rate, which keeps it positive for Box-Cox.
MILDEST_RATE = 12


@dataclass(frozen=True)
class Simulation:
    case: Case
    climate: Climate
    """Centred at the means over the extremes, as the package describes it."""
    covariate: Covariate
    path: Covariate
    """Another course of the covariate, through the years that the questions are about."""
    threshold: float
    """As a user would state it."""
    records: list[dict[date, float]]
    extremes: list[extremes.Extreme]

    @property
    def true_threshold(self):
        return extremes.true_threshold(self.threshold, self.case.step, self.case.sign)

    @property
    def values(self):
        return np.array([extreme.value for extreme in self.extremes])

    @property
    def conditions(self):
        return Conditions.of([extreme.conditions for extreme in self.extremes])


def simulate(case):
    rng = np.random.default_rng(case.seed)
    length = 30 if case.has_annual_blocks else 12 if case.of_peaks else 7
    last_year = FIRST_YEAR + length
    covariate = Covariate.random(case.labelling, FIRST_YEAR - 2, last_year + 2, rng)
    path = Covariate.random(case.path_labelling, case.years[0] - 1, case.years[-1] + 1, rng)
    # One of these is a value that rounding can give, and the other lies between two such.
    threshold = LOCATION - case.sign * rng.choice([4.0, 4.3])
    start_of_tail = extremes.true_threshold(threshold, case.step, case.sign)
    climate = _climate(case, start_of_tail, FIRST_YEAR + length / 2, rng)

    records = []
    for _ in range(case.members):
        days = _days_observed(case, last_year, rng)
        if case.of_peaks:
            values = _days_with_peaks(case, climate, covariate, days, start_of_tail, rng)
        else:
            values = _days_in_blocks(case, climate, covariate, days, rng)
        if case.step:
            values = np.round(values / case.step) * case.step
        records.append(dict(zip(days, values.tolist(), strict=True)))

    arguments = records, case.blocking, covariate, case.sign
    if case.of_peaks:
        found = extremes.peaks(*arguments, threshold, case.run_in_days)
    else:
        found = extremes.block_extremes(*arguments, case.min_coverage)
    climate = climate.centred_at(Conditions.of([extreme.conditions for extreme in found]))
    return Simulation(case, climate, covariate, path, threshold, records, found)


def _climate(case, start_of_tail, mean_time, rng):
    shape = case.shape
    if case.lam is not None and case.sign * case.lam < 0:
        # The transformed variable has an end on this side, and the tail must stop short of it.
        shape = min(shape, -0.06 - 1.6 * abs(case.lam) * SCALE / LOCATION)
    return Climate(
        family=case.family,
        sign=case.sign,
        location=LOCATION if case.family in ("GEV", "PointProcess") else start_of_tail,
        scale=SCALE,
        shape=shape,
        lam=case.lam,
        peaks_per_year=rng.uniform(4, 9),
        kappa=rng.uniform(0.6, 2) if case.family == "ExtendedGPD" else 1.0,
        effects=tuple(_effects(case, rng)),
        mean_time=mean_time,
        mean_soi=0.0,
    )


def _effects(case, rng):
    # Each column has a size that undoes its range: time runs to 60 years from the record.
    columns = {
        "time": {"time": 1 / 60},
        "soi": {"soi": 1},
        "harmonic(time, 1)": {"cos1": 0.7, "sin1": 0.7},
        "C(month)": {f"month[{month}]": 1 for month in sorted(case.blocking.season)[1:]},
    }
    for term, predictor in case.terms.items():
        for column, size in columns[term].items():
            share = rng.choice([-1, 1]) * rng.uniform(0.4, 1)
            yield Effect(predictor, column, share * size * EFFECT_SIZES[predictor])


def _days_observed(case, last_year, rng):
    """The record starts and ends on any day of the year."""
    first, stop = (
        date(year, 1, 1) + ONE_DAY * int(rng.integers(365)) for year in (FIRST_YEAR, last_year)
    )
    days = days_from(first, stop)
    observed = np.ones(len(days), dtype=bool)
    if case.gaps == "scattered":
        observed = rng.random(len(days)) > 0.03
    elif case.gaps == "outages":
        for length in (5, 20, 45, 400):
            start = rng.integers(len(days) - length)
            observed[start : start + length] = False
    elif case.gaps == "seasonal":
        # In two years of three, the first third of the season is missing.
        season = case.blocking.season
        lost = season[: len(season) // 3]
        observed = [day.month not in lost or day.year % 3 == 0 for day in days]
    return [day for day, is_observed in zip(days, observed, strict=True) if is_observed]


def _out_of_season(case):
    """A value beyond all others, which shows if a day out of season gets into the sample."""
    return LOCATION + case.sign * 15 * SCALE


def _days_in_blocks(case, climate, covariate, days, rng):
    """Each day has an even share of its block's rate, so the block's extreme follows the GEV."""
    block_of = {}
    for block in case.blocking.blocks(days[0].year, days[-1].year):
        conditions = extremes.conditions_in(block, case.blocking, covariate)
        block_of |= dict.fromkeys(block, (conditions, len(block)))
    conditions, lengths = zip(*(block_of[day] for day in days if day in block_of), strict=True)
    tail = climate.tail(Conditions.of(conditions))
    rates = np.minimum(rng.exponential(lengths), MILDEST_RATE)
    values = np.full(len(days), _out_of_season(case))
    values[[day in block_of for day in days]] = tail.level(rates)
    return values


def _days_with_peaks(case, climate, covariate, days, start_of_tail, rng):
    season = case.blocking.season
    tail = climate.tail(Conditions.of([extremes.conditions_on(day, covariate) for day in days]))
    rates = tail.rate(start_of_tail)
    is_stormy = rng.random(len(days)) < rates / (30.4 * len(season))
    # A formula with a term for each month needs a peak in each.
    for month in season:
        middles = [i for i, day in enumerate(days) if (day.month, day.day) == (month, 15)]
        is_stormy[rng.choice(middles)] = True
    # Some storms last for a second day, which gives the declustering something to do.
    is_stormy |= np.roll(is_stormy, 1) & (rng.random(len(days)) < 0.2)
    storms = tail.level(rates * rng.random(len(days)))
    calms = start_of_tail - case.sign * rng.uniform(0.01, 10, len(days))
    in_season = [day.month in season for day in days]
    return np.where(in_season, np.where(is_stormy, storms, calms), _out_of_season(case))
