"""`return_period` undoes `return_level`, for every kind of fit and in a grid."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from records import doubtful_fit, known_fit, simulated_maxima, simulated_peaks
from scipy import stats

import bayes_extremes as be
import frequentist as fq

MONTHS = pd.date_range("1991", periods=360, freq="MS")
COLUMNS = ["estimate", "lower", "upper", "predictive"]


def sample_of(kind, tail):
    def signed(values):
        return values if tail == "upper" else 60 - values

    if kind == "peaks":
        time = np.linspace(1971, 2020.9, 200)
        values = signed(simulated_peaks(200, 0.05))
        return be.Peaks(values, threshold=signed(10), years=50, time=time, tail=tail)
    if kind == "months":
        values = simulated_maxima(360, 0.0) + 2 * np.cos(2 * np.pi * MONTHS.month.to_numpy() / 12)
        return be.Maxima(signed(values), time=MONTHS, blocks_per_year=12, tail=tail)
    return be.Maxima(signed(simulated_maxima(50, -0.1)), time=range(1971, 2021), tail=tail)


MODELS = [
    (be.GEV, "years", {}),
    (be.GEV, "years", {"factor": "time"}),
    (be.GEV, "months", {"location": "harmonic(time, 1)"}),
    (be.GPD, "peaks", {"risk": "time"}),
    (be.PointProcess, "peaks", {}),
    (be.ExtendedGPD, "peaks", {}),
]


@cache
def fit_of(position, box_cox, tail):
    family, kind, formulas = MODELS[position]
    return doubtful_fit(family(box_cox=box_cox, **formulas), sample_of(kind, tail), draws=150)


@settings(max_examples=60)
@given(
    position=st.integers(0, len(MODELS) - 1),
    box_cox=st.booleans(),
    tail=st.sampled_from(["upper", "lower"]),
    definition=st.sampled_from(["annual", "recurrence"]),
    period=st.floats(2, 300),
)
def test_the_period_of_a_return_level_is_its_own(position, box_cox, tail, definition, period):
    fit = fit_of(position, box_cox, tail)
    question = {"definition": definition, "at": dict.fromkeys(fit.required_covariates, 2010)}
    levels = fit.return_level(period, **question).squeeze()
    assume(levels.lower > 1e-6)  # A Box-Cox lower tail has an atom at 0, and there no inverse.
    periods = fit.return_period([levels[name].item() for name in COLUMNS], **question)
    assert periods.predictive[3] == pytest.approx(period, rel=1e-8)
    # A draw's period at a level is over T just when its T-year level is short of that level. So
    # the quantiles agree but for the interpolation between two draws: T is within one draw of it.
    draws = fit.return_level_draws(period, **question).to_numpy().ravel()
    step = 2 / (len(draws) - 1)
    for name in ("estimate", "upper" if tail == "upper" else "lower"):
        prob = 0.0 if name == "estimate" else 0.95
        wider = fit.return_period(levels[name].item(), prob=prob + step, **question)
        assert wider.lower <= period * (1 + 1e-8)
        narrower = fit.return_period(levels[name].item(), prob=abs(prob - step), **question)
        assert period <= (wider.upper if name == "estimate" else narrower.lower) * (1 + 1e-8)


@pytest.mark.parametrize("definition", ["annual", "recurrence"])
@pytest.mark.parametrize("position", [0, 2, 4])
def test_the_ends_of_a_profile_interval_are_those_of_the_level(position, definition):
    """The two intervals come from one likelihood region, so each end has the other's period."""
    family, kind, formulas = MODELS[position]
    fit = fq.fit(family(**formulas), sample_of(kind, "upper"))
    level = fit.return_level(5, definition=definition).squeeze()
    periods = fit.return_period([level[name].item() for name in COLUMNS[:3]], definition=definition)
    found = periods.estimate[0], periods.upper[1], periods.lower[2]
    np.testing.assert_allclose(found, 5, rtol=1e-3)
    assert "predictive" not in periods


def test_a_level_beyond_the_end_of_some_draws_has_an_infinite_period_in_them():
    """Half of the draws end at 20, and the others are Gumbel."""
    parameters = {"location": 10, "scale": 2, "shape": [-0.2, 0.0]}
    periods = known_fit(be.GEV(), sample_of("years", "upper"), parameters).return_period(21)
    assert list(periods) == COLUMNS
    assert periods.estimate.units == "years"
    gumbel = 1 / stats.gumbel_r.sf(21, 10, 2)
    assert periods.upper == np.inf
    np.testing.assert_allclose([periods.lower, periods.predictive], [[gumbel], [2 * gumbel]])


def test_a_level_beyond_every_draws_end_is_never_passed():
    parameters = {"location": 10, "scale": 2, "shape": -0.2}
    periods = known_fit(be.GEV(), sample_of("years", "upper"), parameters).return_period(21)
    assert (periods.to_dataarray() == np.inf).all()


@pytest.mark.parametrize(("tail", "expected"), [("upper", 1), ("lower", np.inf)])
def test_a_level_under_the_floor(tail, expected):
    sample = be.Maxima(simulated_maxima(50, 0.0), floor=0, tail=tail)
    for fit in (doubtful_fit(be.GEV(), sample), fq.fit(be.GEV(shape=0), sample.censor(above=12))):
        assert (fit.return_period(-1).to_dataarray() == expected).all()


def test_a_level_short_of_the_threshold_is_refused():
    with pytest.raises(be.DataError, match="level 9 is short of the threshold 10"):
        fit_of(4, False, "upper").return_period(9)


def test_an_average_weighs_the_probabilities_and_not_the_periods():
    fits = {box_cox: fit_of(0, box_cox, "upper") for box_cox in (False, True)}
    found = be.average(fits, weights={False: 1, True: 3}).return_period(17).predictive.item()
    three, four = (fit.exceedance_probability(17).predictive.item() for fit in fits.values())
    assert found == pytest.approx(4 / (three + 3 * four))


@pytest.mark.parametrize("fit_many", [be.fit_many, fq.fit_many])
@pytest.mark.parametrize("definition", ["annual", "recurrence"])
@pytest.mark.parametrize("kind", ["maxima", "peaks"])
def test_a_grid_gives_return_periods(kind, definition, fit_many):
    days = pd.date_range("1991", "2020-12-31")
    daily = xr.DataArray(
        np.random.default_rng(0).exponential(size=(1, len(days))), dims=["x", "time"]
    )
    model, options = (
        (be.GEV(), {}) if kind == "maxima" else (be.GPD(), {"threshold": 4.5, "run": "1D"})
    )
    options |= {"seed": 0} if fit_many is be.fit_many else {}
    options |= {"periods": 10, "level": 8, "definition": definition, "progress": False}
    cell = fit_many(model, daily.assign_coords(time=days), **options).squeeze()
    assert cell.return_period.units == "years"
    counts_peaks = kind == "peaks" and definition == "recurrence"
    for period, probability in (("", ""), ("_lower", "_upper"), ("_upper", "_lower")):
        chance = cell[f"probability{probability}"].item()
        expected = -1 / np.log1p(-chance) if counts_peaks else 1 / chance
        assert cell[f"return_period{period}"].item() == pytest.approx(expected, rel=1e-4)
    assert ("return_period_predictive" in cell) == (fit_many is be.fit_many)
