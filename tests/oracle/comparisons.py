"""What the package says of a simulation, beside what the oracle says."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from oracle import tolerances
from oracle.as_a_user import as_series
from oracle.reference import exposure, extremes, likelihood
from oracle.reference.calendar_rules import first_day_of
from oracle.reference.climate import Conditions
from oracle.reference.covariate import LABELLINGS
from oracle.reference.setting import true_threshold
from oracle.simulation import LOCATION, SCALE
from records import all_log_likelihoods
from scipy import integrate

import bayes_extremes as be

PERIODS = (2, 20, 500)
DESIGN_PROBABILITIES = (0.01, 0.1)
SOI_IN_QUESTIONS = 0.6
SIMULATED_YEARS = 100_000


class Comparison(NamedTuple):
    what: str
    package: float
    oracle: float
    tolerance: float

    @property
    def error(self):
        return abs(self.package - self.oracle)


def check_sample(simulation, sample):
    """The sample must be the oracle's, value for value."""
    case, found = simulation.case, simulation.extremes
    labels = sample.time if case.has_annual_blocks else sample.time.date
    assert list(labels) == [extreme.label for extreme in found]
    rows = sample.values.reshape(len(sample), -1)
    assert [row[~np.isnan(row)].tolist() for row in rows] == [extreme.values for extreme in found]
    if case.members > 1:
        assert list(sample.member) == [extreme.member for extreme in found]
    if case.of_peaks:
        years = extremes.years_observed(simulation.records, case.blocking)
        assert sample.years == pytest.approx(years, rel=1e-12)
    else:
        # A block that never left the floor has no event to date.
        for day, extreme in zip(sample.when.date, found, strict=True):
            assert day == extreme.day or (case.r and extreme.values[0] == simulation.gauge.floor)
        assert sample.blocks_per_year == pytest.approx(case.blocking.blocks_per_year(), rel=1e-12)


def log_likelihoods(simulation, fit):
    case, climate, gauged = simulation.case, simulation.climate, len(simulation.extremes)
    terms = all_log_likelihoods(fit).ravel()
    expected_terms = np.array([*_gauged_terms(simulation), *_historic_terms(simulation)])
    assert terms.shape == expected_terms.shape
    if case.of_peaks:
        # Each of the package's gauged terms carries an even share of the number of peaks expected.
        count = (expected_terms - terms)[:gauged].sum()
        observed = exposure.of_records(simulation.records, simulation.setting)
        yield Comparison(
            "peaks expected in the likelihood",
            count,
            observed.expected(climate, observed.conditions.threshold),
            tolerances.for_peaks_expected(simulation, observed),
        )
        terms[:gauged] += count / gauged
    worst = np.abs(terms - expected_terms).argmax()
    yield Comparison(
        "term of the log-likelihood", terms[worst], expected_terms[worst], tolerances.ROUNDING
    )


def _gauged_terms(simulation):
    tails = simulation.climate.tail(simulation.conditions)
    known = [simulation.known(position) for position in range(len(simulation.extremes))]
    if simulation.case.of_peaks:
        return likelihood.terms_of_peaks(tails, [events[0] for events in known])
    return likelihood.terms_of_blocks(tails, known)


def _historic_terms(simulation):
    case = simulation.case
    blocks = 1 if case.of_peaks else case.blocking.blocks_per_year()
    for years, threshold, by_year in simulation.history:
        for year in years:
            conditions = simulation.setting.in_historic_year(year, case.has_annual_blocks)
            tail = simulation.climate.tail(Conditions.of([conditions])).times(blocks)
            events = [simulation.gauge.floored(event) for event in by_year.get(year, [])]
            yield likelihood.term_of_historic_year(tail, threshold, events, case.of_peaks)


def _one_climate(simulation, soi=SOI_IN_QUESTIONS, month=None, years_later=0):
    """A climate as ``at=`` takes it, and as the oracle's exposure of one year."""
    case, year = simulation.case, simulation.case.years[0] + years_later
    at = {"time": year} if "time" in case.terms else {}
    if "soi" in case.terms:
        at["soi"] = soi
    if month is not None:
        at["month"] = month
    stated = LOCATION - case.sign * 4.2
    if case.tail_moves_with_threshold:
        at["threshold"] = stated
    else:
        stated = simulation.setting.stated_threshold(first_day_of(12 * case.years[0]))
    conditions = soi, true_threshold(stated, case.step, case.sign)
    return at, _exposure(case, [year], lambda year, month: conditions, month)


def answers_in_one_climate(simulation, fit, month=None):
    """Return levels and periods, and the probability of exceeding a level in like years."""
    case, (at, one_year) = simulation.case, _one_climate(simulation, month=month)
    periods = np.array([each for each in PERIODS if _is_in_tail(simulation, one_year, 1 / each)])
    levels = fit.return_level(periods, at=at, definition=case.definition)
    if case.definition == "annual":
        counted, targets = one_year, -np.log1p(-1 / periods)
    else:
        counted, targets = replace(one_year, counts_blocks=not case.of_peaks), 1 / periods
    yield from _levels("return level", simulation, counted, levels, targets)

    level = _level_exceeded(simulation, one_year, 0.02)
    chance = fit.exceedance_probability(level, years=len(case.years), at=at)
    yield from _probability(simulation, one_year, level, chance, repeats=len(case.years))

    if _is_clear_of_floor(simulation, level):
        period = fit.return_period(level, at=at, definition=case.definition).estimate.item()
        found = -np.log1p(-1 / period) if case.definition == "annual" else 1 / period
        yield _rate("return period", simulation, counted, level, found)


def losses(simulation, fit):
    """A layer's loss and a shortfall, by quadrature of the oracle's rates; and a simulation."""
    case, (at, one_year) = simulation.case, _one_climate(simulation)
    if not _is_in_tail(simulation, one_year, 0.05):
        return
    near = _level_exceeded(simulation, one_year, 0.05)
    far = near + case.sign * 2 * SCALE
    if not _is_clear_of_floor(simulation, near):
        return
    found = fit.layer_loss(near, abs(far - near), at=at).estimate.item()
    yield Comparison("layer loss", found, *_integral(simulation, one_year, near, far))

    events = fit.simulate(SIMULATED_YEARS, at=at, seed=0, threshold=near)
    rate = _rate("simulated rate", simulation, one_year, near, len(events) / SIMULATED_YEARS)
    noise = 4.5 * np.sqrt(rate.oracle / SIMULATED_YEARS)
    yield rate._replace(tolerance=rate.tolerance + noise)

    period = 1 / -np.expm1(-0.05)
    level, shortfall = (
        ask(period, at=at).estimate.item() for ask in (fit.return_level, fit.shortfall)
    )
    heaviest = simulation.climate.tail(one_year.conditions).shape.max()
    if case.lam is not None and case.sign > 0 and heaviest > max(case.lam, 0):
        assert shortfall == np.inf
        return
    end = 0.0 if case.lam is not None and case.sign < 0 else case.sign * np.inf
    area = 0.05 * case.sign * (shortfall - level)
    yield Comparison("shortfall", area, *_integral(simulation, one_year, level, end))


def _integral(simulation, years, near, far):
    """The integral of the expected number of events between two levels, and its tolerance."""
    sign, gauge, tail = (
        simulation.case.sign,
        simulation.gauge,
        simulation.climate.tail(years.conditions),
    )
    if gauge.floor is not None:
        far = max(far, gauge.floor)

    def rate(distance):
        return years.counts(tail, max(near + sign * distance, gauge.floor_limit)).sum()

    def error(distances):
        levels = np.maximum(near + sign * distances, gauge.floor_limit)
        return [tolerances.for_answer(simulation, years, level) for level in levels]

    # Most of the integral lies within ten scales, and the error beyond falls off with the rate.
    width, total = abs(far - near), 0.0
    middle = min(width, 10 * SCALE)
    kinks = [x for x in [sign * (gauge.floor_limit - near)] if 0 < x < middle]
    for start, stop in itertools.pairwise([0, *kinks, middle, width]):
        total += integrate.quad(rate, start, stop, epsabs=1e-8, epsrel=1e-8, full_output=True)[0]
    within, _ = integrate.fixed_quad(error, 0, middle, n=8)
    return total, 2 * within + tolerances.QUADRATURE


def attribution(simulation, fit):
    """An event's periods in two climates, and the level that is as rare in the earlier one."""
    if not {"soi", "time"} & set(simulation.case.terms):
        return
    at, after = _one_climate(simulation)
    reference, before = _one_climate(simulation, soi=-0.4, years_later=-10)
    if not all(_is_in_tail(simulation, years, 0.02) for years in (after, before)):
        return
    event, earlier = (_level_exceeded(simulation, years, 0.02) for years in (after, before))
    if not _is_clear_of_floor(simulation, min(event, earlier)):
        return
    table = fit.attribute(event, at=at, reference=reference).estimate
    periods = table[["return_period", "return_period_reference"]]
    assert table.risk_ratio == pytest.approx(periods.iloc[1] / periods.iloc[0])
    assert table.change_percent == pytest.approx(100 * table.change / (event - table.change))
    rates = -np.log1p(-1 / periods.to_numpy())
    for years, rate in zip((after, before), rates, strict=True):
        yield _rate("attributed period", simulation, years, event, rate)
    yield _rate("attributed change", simulation, before, event - table.change, rates[0])


def answers_for_an_ensemble(simulation, fit_of_two_draws):
    """Each of two equal draws follows one of two paths, so their mean probability is the paths'."""
    case = simulation.case
    if "soi" not in case.terms:
        return
    paths = pd.DataFrame(np.random.default_rng(case.seed).uniform(-1, 1, (len(case.years), 2)))
    paths.index = case.years

    def span_along(path):
        def soi_and_threshold(year, month):
            day = first_day_of(12 * year + month - 1)
            return path[year], simulation.setting.true_threshold(day)

        return _exposure(case, case.years, soi_and_threshold)

    spans = [span_along(path) for _, path in paths.items()]
    level = _level_exceeded(simulation, spans[0], 0.3)
    if _is_clear_of_floor(simulation, level):
        chance = fit_of_two_draws.exceedance_probability(level, years=case.years, at={"soi": paths})
        rates = [_rate("", simulation, span, level, np.nan) for span in spans]
        expected = np.mean([-np.expm1(-rate.oracle) for rate in rates])
        tolerance = np.mean([rate.tolerance for rate in rates])
        yield Comparison(
            "probability for an ensemble", chance.predictive.item(), expected, tolerance
        )


def _is_clear_of_floor(simulation, level):
    gauge = simulation.gauge
    return gauge.floor is None or level > max(gauge.floor, gauge.floor_limit)


def _rate(what, simulation, years, level, found):
    """Set a number of events that the package expects beyond a level beside the oracle's."""
    expected = years.expected(simulation.climate, level)
    return Comparison(what, found, expected, tolerances.for_answer(simulation, years, level))


def answers_along_a_path(simulation, fit):
    """Design-life levels and the probability of exceeding a level, in a span of calendar years."""
    case = simulation.case
    at, soi = _path(simulation)
    if soi is None:
        with pytest.raises(be.DataError, match="rows"):
            fit.design_life_level(0.1, years=case.years, at=at)
        return

    def soi_and_threshold(year, month):
        return soi(year, month), simulation.setting.true_threshold(
            first_day_of(12 * year + month - 1)
        )

    span = _exposure(case, case.years, soi_and_threshold)
    levels = fit.design_life_level(DESIGN_PROBABILITIES, years=case.years, at=at)
    targets = -np.log1p(-np.array(DESIGN_PROBABILITIES))
    yield from _levels("design-life level", simulation, span, levels, targets)

    level = _level_exceeded(simulation, span, 0.3)
    chance = fit.exceedance_probability(level, years=case.years, at=at)
    yield from _probability(simulation, span, level, chance, repeats=1)


def _path(simulation):
    """The path for ``at=``, and its value by year and month; None if it has to be refused."""
    case, path = simulation.case, simulation.path
    if "soi" not in case.terms:
        return None, lambda year, month: 0.0
    if case.path_form == "number":
        return {"soi": SOI_IN_QUESTIONS}, lambda year, month: SOI_IN_QUESTIONS
    if case.path_form == "list":
        by_year = dict(zip(case.years, path.by_period.values(), strict=False))
        return {"soi": list(by_year.values())}, lambda year, month: by_year[year]

    series = as_series(path, case)
    at = series.to_frame() if case.path_form == "DataFrame" else {"soi": series}
    if not case.has_annual_blocks:
        return at, lambda year, month: path.on(first_day_of(12 * year + month - 1))
    rule, block = LABELLINGS[path.labelling], case.blocking.blocks(2001, 2001)[0]
    if rule.months < 12 and rule.period_of(block[0]) != rule.period_of(block[-1]):
        return at, None
    blocks = {days[-1].year: days for days in case.blocking.blocks(case.years[0], case.years[-1])}
    return at, lambda year, month: path.in_annual_block(blocks[year])


def _exposure(case, years, soi_and_threshold, month=None):
    options = {"of_peaks": case.of_peaks, "seasonal": case.is_seasonal, "month": month}
    return exposure.of_years(years, case.blocking, soi_and_threshold, **options)


def _is_in_tail(simulation, years, rate):
    """A model for peaks is silent short of its threshold, so questions keep well beyond it."""
    if not simulation.case.of_peaks:
        return True
    return 3 * rate < years.expected(simulation.climate, simulation.setting.most_extreme_threshold)


def _level_exceeded(simulation, years, expected):
    """The level with this expected number beyond it, found by the oracle alone."""
    near = simulation.setting.most_extreme_threshold
    if not simulation.case.of_peaks:
        near -= simulation.case.sign * 2 * SCALE
    far = max(near + simulation.case.sign * 40 * SCALE, 1e-3)
    return years.level(simulation.climate, expected, near, far)


def _levels(what, simulation, years, levels, targets):
    """A level is right if the oracle expects the target number of events beyond it."""
    # With one draw, the predictive level is that draw's level.
    np.testing.assert_allclose(levels.predictive, levels.estimate, rtol=1e-9)
    for level, target in zip(levels.estimate.to_numpy(), targets, strict=True):
        expected = years.expected(simulation.climate, max(level, simulation.gauge.floor_limit))
        if (floor := simulation.gauge.floor) is not None:
            assert level >= floor
            if level == floor:
                # The floor is the answer wherever the level without it would be lower.
                expected = (max if simulation.case.sign > 0 else min)(expected, target)
        yield Comparison(what, target, expected, tolerances.for_answer(simulation, years, level))


def _probability(simulation, years, level, chance, repeats):
    """The probability of at least one event is 1 - exp(-n), where n is the number expected."""
    np.testing.assert_allclose(chance.predictive, chance.estimate, rtol=1e-12)
    if simulation.gauge.floor is not None and level < simulation.gauge.floor:
        assert chance.estimate.item() == (simulation.case.sign > 0)
        return
    level = max(level, simulation.gauge.floor_limit)
    yield Comparison(
        "exceedance probability",
        -np.log1p(-chance.estimate.item()) / repeats,
        years.expected(simulation.climate, level),
        tolerances.for_answer(simulation, years, level),
    )
