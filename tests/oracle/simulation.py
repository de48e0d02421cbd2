"""From a case to its climate, its daily records and their extremes. The package plays no part."""

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from oracle.cases import Case
from oracle.reference import extremes
from oracle.reference.calendar_rules import ONE_DAY, days_from
from oracle.reference.climate import Climate, Conditions, Effect
from oracle.reference.covariate import Covariate
from oracle.reference.knowledge import Gauge, Interval, Period
from oracle.reference.setting import Setting

LOCATION, SCALE = 60.0, 3.0
FIRST_YEAR = 1981
# The most that one term moves each predictor. Three terms together keep every tail well defined.
EFFECT_SIZES = {"location": 1.2, "scale": 0.12, "shape": 0.02, "risk": 0.6, "factor": 0.02}
# A day is never milder than the level with this rate, which keeps it positive for Box-Cox.
MILDEST_RATE = 12
# A year of which nothing is known lies between the two historic periods.
HISTORIC_YEARS = (range(1955, 1964), range(1965, 1976))
# A threshold that varies moves by these. They are too far apart for the package to merge them.
THRESHOLD_MOVES = (-1.4, -0.7, 0.0, 0.7, 1.4)


@dataclass(frozen=True)
class Simulation:
    case: Case
    climate: Climate
    """Centred at the means over the extremes, as the package describes it."""
    setting: Setting
    path: Covariate
    """Another course of the covariate, through the years that the questions are about."""
    gauge: Gauge
    records: list[dict[date, float]]
    extremes: list[extremes.Extreme]
    limits: dict[str, float | np.ndarray]
    """The arguments of ``censor``."""
    intervals: dict[int, Interval]
    """The bounds that stand in the place of some maxima, by their position."""
    history: list[Period]

    @property
    def can_be_fitted(self):
        """Gaps, rounding and censoring together may leave too few values for any fit."""
        known = (self.known(position)[0] for position in range(len(self.extremes)))
        return len({interval for interval in known if np.isfinite(interval).all()}) > 5

    def known(self, position):
        """The interval of each event of one block, or of one peak."""
        if position in self.intervals:
            return [self.gauge.floored(self.intervals[position])]
        extreme = self.extremes[position]
        limits = {side: x[position] if np.ndim(x) else x for side, x in self.limits.items()}
        events = [self.gauge.read(value, **limits) for value in extreme.values]
        if self.case.of_peaks:
            return [events[0].beyond(extreme.conditions[-1], self.case.sign)]
        return events

    @property
    def conditions(self):
        return Conditions.of([extreme.conditions for extreme in self.extremes])


def simulate(case):
    rng = np.random.default_rng(case.seed)
    length = 30 if case.has_annual_blocks else 12 if case.of_peaks else 7
    last_year = FIRST_YEAR + length
    table_years = HISTORIC_YEARS[0][0] - 2, max(last_year, case.years[-1]) + 2
    covariate = Covariate.random(case.labelling, *table_years, rng)
    path = Covariate.random(case.path_labelling, case.years[0] - 1, case.years[-1] + 1, rng)
    threshold = _threshold(case, table_years, rng)
    setting = Setting(case.blocking, covariate, threshold, case.step, case.sign)
    climate = _climate(case, FIRST_YEAR + length / 2, rng)
    gauge = Gauge(case.step, _floor(case, climate, setting) if case.has_floor else None)

    records = []
    for _ in range(case.members):
        days = _days_observed(case, last_year, rng)
        fill = _days_with_peaks if case.of_peaks else _days_in_blocks
        values = fill(case, climate, setting, days, rng)
        records.append(dict(zip(days, map(gauge.write, values.tolist()), strict=True)))

    if case.of_peaks:
        found = extremes.peaks(records, setting, case.run_in_days)
    else:
        events = case.r, case.run_in_days, gauge.floor
        found = extremes.block_extremes(records, setting, case.min_coverage, *events)
    history = _history(case, climate, setting, gauge, rng) if case.has_history else []
    values = [extreme.values[0] for extreme in found]
    return Simulation(
        case=case,
        climate=climate.centred_at(Conditions.of([extreme.conditions for extreme in found])),
        setting=setting,
        path=path,
        gauge=gauge,
        records=records,
        extremes=found,
        limits=_limits(case, values, gauge, rng),
        intervals=_intervals(values, gauge, rng) if case.censoring == "intervals" else {},
        history=history,
    )


def _threshold(case, years, rng):
    # One of these is a value that rounding can give, and the other lies between two such.
    level = LOCATION - case.sign * rng.choice([4.0, 4.3])
    if case.threshold_labelling is None:
        return level
    table = Covariate.random(case.threshold_labelling, *years, rng)
    levels = np.round(level + rng.choice(THRESHOLD_MOVES, len(table.by_period)), 1)
    return replace(table, by_period=dict(zip(table.by_period, levels.tolist(), strict=True)))


def _usual_level(climate, setting, rate):
    """The level with this rate where no formula has any effect."""
    conditions = Conditions.of([(0, 1, 0, setting.most_extreme_threshold)])
    return replace(climate, effects=()).tail(conditions).level(rate).item()


def _floor(case, climate, setting):
    """A whole number that hides the mildest maxima or the calm days, or the lowest minima."""
    if case.sign > 0:
        return round(LOCATION - 3 * SCALE if case.of_peaks else _usual_level(climate, setting, 2))
    return round(_usual_level(climate, setting, 0.25 if case.of_peaks else 0.1))


def _limits(case, values, gauge, rng):
    """Limits that censor a few values at each end. Rounding may or may not give them."""
    low, high = np.floor(np.quantile(values, [0.15, 0.85]))
    if gauge.floor is not None:
        low, high = max(low, gauge.floor), max(high, gauge.floor + 1)
    limits = {
        "below": low + rng.choice([0, 0.2]),
        "above": max(high, low + 2) + rng.choice([0, 0.7]),
    }
    if case.limits_differ:
        limits["below"] += rng.choice([0, 1, np.nan], len(values))
        limits["above"] += rng.choice([0, 1, np.nan], len(values))
    return {side: limit for side, limit in limits.items() if case.censoring in (side, "both")}


def _around(value, gauge, rng):
    """An interval that holds the value. It may be open at one end, or reach beyond the support."""
    lower, upper = value - rng.uniform(0.1, 1), value + rng.uniform(0.1, 1)
    if gauge.floor is not None and lower <= gauge.floor:
        return Interval(gauge.floor, upper)
    ends = [(lower, upper), (lower, upper), (-math.inf, upper), (lower, math.inf)]
    return Interval(*ends[rng.integers(4)])


def _intervals(values, gauge, rng):
    return {i: _around(value, gauge, rng) for i, value in enumerate(values) if rng.random() < 0.3}


def _history(case, climate, setting, gauge, rng):
    """Periods with different thresholds, and events that are known exactly or between bounds."""
    sign, blocks = case.sign, 1 if case.of_peaks else case.blocking.blocks_per_year()
    periods = []
    for years, rate in zip(HISTORIC_YEARS, (0.2, 0.5), strict=True):
        threshold = _usual_level(climate, setting, rate / blocks)
        if gauge.floor is not None:
            threshold = max(threshold, gauge.floor + rate)
        if case.of_peaks:
            # The bounds of an event have to lie beyond the threshold of the peaks.
            threshold = sign * max(sign * threshold, sign * setting.most_extreme_threshold + 1.6)
        events = {}
        for year in years:
            conditions = Conditions.of([setting.in_historic_year(year, case.has_annual_blocks)])
            tail = climate.tail(conditions).times(blocks)
            # The rates beyond a year's events, from the most extreme on, are a Poisson process.
            rates = np.cumsum(rng.exponential(size=20 if case.of_peaks else 1))
            # A chronicle may also list a year's maximum that is short of its threshold.
            listed = (rates < tail.rate(threshold)) | (not case.of_peaks and rng.random() < 0.1)
            if listed.any():
                events[year] = [_event(x, case, gauge, rng) for x in tail.level(rates[listed])]
        periods.append(Period(years, threshold, events))
    return periods


def _event(value, case, gauge, rng):
    """A historic event is not rounded. Its less extreme bound is always known."""
    value = replace(gauge, step=0.0).write(float(value))
    interval = _around(value, gauge, rng)
    near, _ = interval.near_and_far(case.sign)
    return Interval(value, value) if math.isinf(near) or rng.random() < 0.3 else interval


def _climate(case, mean_time, rng):
    shape = case.shape
    if case.lam is not None and case.sign * case.lam < 0:
        # The transformed variable has an end on this side, and the tail must stop short of it.
        shape = min(shape, -0.06 - 1.6 * abs(case.lam) * SCALE / LOCATION)
    return Climate(
        family=case.family,
        sign=case.sign,
        location=LOCATION,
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


def _days_in_blocks(case, climate, setting, days, rng):
    """Each day has an even share of its block's rate, so the block's extreme follows the GEV."""
    block_of = {}
    for block in case.blocking.blocks(days[0].year, days[-1].year):
        block_of |= dict.fromkeys(block, (setting.in_block(block), len(block)))
    conditions, lengths = zip(*(block_of[day] for day in days if day in block_of), strict=True)
    tail = climate.tail(Conditions.of(conditions))
    rates = np.minimum(rng.exponential(lengths), MILDEST_RATE)
    values = np.full(len(days), _out_of_season(case))
    values[[day in block_of for day in days]] = tail.level(rates)
    return values


def _days_with_peaks(case, climate, setting, days, rng):
    season = case.blocking.season
    conditions = Conditions.of([setting.on(day) for day in days])
    tail = climate.tail(conditions)
    rates = tail.rate(conditions.threshold)
    is_stormy = rng.random(len(days)) < rates / (30.4 * len(season))
    # A formula with a term for each month needs a peak in each.
    for month in season:
        middles = [i for i, day in enumerate(days) if (day.month, day.day) == (month, 15)]
        is_stormy[rng.choice(middles)] = True
    # Some storms last for a second day, which gives the declustering something to do.
    is_stormy |= np.roll(is_stormy, 1) & (rng.random(len(days)) < 0.2)
    storms = tail.level(rates * rng.random(len(days)))
    calms = conditions.threshold - case.sign * rng.uniform(0.01, 10, len(days))
    in_season = [day.month in season for day in days]
    return np.where(in_season, np.where(is_stormy, storms, calms), _out_of_season(case))
