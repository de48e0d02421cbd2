"""What the package says of a simulation, beside what the oracle says."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from oracle import tolerances
from oracle.as_a_user import as_table
from oracle.reference import exposure, extremes, likelihood
from oracle.reference.calendar_rules import first_day_of
from oracle.reference.covariate import LABELLINGS
from oracle.simulation import SCALE

import bayes_extremes as be

PERIODS = (2, 20, 500)
DESIGN_PROBABILITIES = (0.01, 0.1)
SOI_IN_QUESTIONS = 0.6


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
    assert sample.values.tolist() == [extreme.value for extreme in found]
    if case.members > 1:
        assert list(sample.member) == [extreme.member for extreme in found]
    if case.of_peaks:
        years = extremes.years_observed(simulation.records, case.blocking)
        assert sample.years == pytest.approx(years, rel=1e-12)
    else:
        assert list(sample.when.date) == [extreme.day for extreme in found]
        assert sample.blocks_per_year == pytest.approx(case.blocking.blocks_per_year(), rel=1e-12)


def log_likelihoods(simulation, fit):
    case, climate = simulation.case, simulation.climate
    terms = fit.idata.log_likelihood["value"].to_numpy().ravel()
    arguments = climate.tail(simulation.conditions), simulation.values, case.step
    if case.of_peaks:
        expected_terms = likelihood.terms_of_peaks(*arguments)
        # Each of the package's terms carries an even share of the number of peaks expected.
        count = (expected_terms - terms).sum()
        observed = exposure.of_records(simulation.records, case.blocking, simulation.covariate)
        yield Comparison(
            "peaks expected in the likelihood",
            count,
            observed.expected(climate, simulation.true_threshold),
            tolerances.for_peaks_expected(simulation, observed),
        )
        terms = terms + count / len(terms)
    else:
        expected_terms = likelihood.terms_of_blocks(*arguments)
    worst = np.abs(terms - expected_terms).argmax()
    yield Comparison(
        "term of the log-likelihood", terms[worst], expected_terms[worst], tolerances.ROUNDING
    )


def answers_in_one_climate(simulation, fit, month=None):
    """Return levels, and the probability of exceeding a level in a number of like years."""
    case, year = simulation.case, simulation.case.years[0]
    at = {"time": year} if "time" in case.terms else {}
    if "soi" in case.terms:
        at["soi"] = SOI_IN_QUESTIONS
    if month is not None:
        at["month"] = month
    one_year = _exposure(case, [year], lambda year, month: SOI_IN_QUESTIONS, month)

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


def answers_along_a_path(simulation, fit):
    """Design-life levels and the probability of exceeding a level, in a span of calendar years."""
    case = simulation.case
    at, soi = _path(simulation)
    if soi is None:
        with pytest.raises(be.DataError, match="rows"):
            fit.design_life_level(0.1, years=case.years, at=at)
        return
    span = _exposure(case, case.years, soi)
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

    at = as_table(path) if case.path_form == "DataFrame" else {"soi": as_table(path)["soi"]}
    if not case.has_annual_blocks:
        return at, lambda year, month: path.on(first_day_of(12 * year + month - 1))
    rule, block = LABELLINGS[path.labelling], case.blocking.blocks(2001, 2001)[0]
    if rule.months < 12 and rule.period_of(block[0]) != rule.period_of(block[-1]):
        return at, None
    blocks = {days[-1].year: days for days in case.blocking.blocks(case.years[0], case.years[-1])}
    return at, lambda year, month: path.in_annual_block(blocks[year])


def _exposure(case, years, soi, month=None):
    return exposure.of_years(
        years, case.blocking, soi, of_peaks=case.of_peaks, seasonal=case.is_seasonal, month=month
    )


def _is_in_tail(simulation, years, rate):
    """A model for peaks is silent short of its threshold, so questions keep well beyond it."""
    if not simulation.case.of_peaks:
        return True
    return 3 * rate < years.expected(simulation.climate, simulation.true_threshold)


def _level_exceeded(simulation, years, expected):
    """The level with this expected number beyond it, found by the oracle alone."""
    near = simulation.true_threshold
    if not simulation.case.of_peaks:
        near -= simulation.case.sign * 2 * SCALE
    far = max(near + simulation.case.sign * 40 * SCALE, 1e-3)
    return years.level(simulation.climate, expected, near, far)


def _levels(what, simulation, years, levels, targets):
    """A level is right if the oracle expects the target number of events beyond it."""
    # With one draw, the predictive level is that draw's level.
    np.testing.assert_allclose(levels.predictive, levels.estimate, rtol=1e-9)
    for level, target in zip(levels.estimate.to_numpy(), targets, strict=True):
        expected = years.expected(simulation.climate, level)
        yield Comparison(what, target, expected, tolerances.for_answer(simulation, years, level))


def _probability(simulation, years, level, chance, repeats):
    """The probability of at least one event is 1 - exp(-n), where n is the number expected."""
    np.testing.assert_allclose(chance.predictive, chance.estimate, rtol=1e-12)
    yield Comparison(
        "exceedance probability",
        -np.log1p(-chance.estimate.item()) / repeats,
        years.expected(simulation.climate, level),
        tolerances.for_answer(simulation, years, level),
    )
