"""Answers that reach the threshold of peaks, or the zero of a Box-Cox variable."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_extremes as be
from bayes_extremes import frequentist as fq

LOSSES = np.random.default_rng(7).lognormal(10, 1, 12)
DAYS = pd.date_range("1990", "2019-12-31")
SIZE = 1.2 + 0.6 * np.cos(2 * np.pi * DAYS.day_of_year / 365.25)
WAVES = pd.Series(SIZE * np.random.default_rng(0).weibull(1.5, len(DAYS)), DAYS)
SEASONAL = be.PointProcess(location="harmonic(time, 1)", scale="harmonic(time, 1)")


def direct(model, sample):
    return be.fit(model, sample, sampler="direct", seed=1)


def losses(sign=1):
    return be.Peaks(sign * LOSSES, threshold=0, years=40, tail="upper" if sign > 0 else "lower")


@cache
def posterior(sign=1):
    return direct(be.GPD(), losses(sign))


def held():
    return pytest.warns(be.FitWarning, match="held at the threshold")


@pytest.mark.parametrize(("sign", "near", "far"), [(1, "lower", "upper"), (-1, "upper", "lower")])
def test_a_posterior_is_held_at_the_threshold(sign, near, far):
    fit = posterior(sign)
    rate, scale, shape = (fit.draws[name].values.ravel() for name in ("rate", "scale", "shape"))
    survival = np.minimum(-np.log(0.8) / rate, 1)
    expected = sign * stats.genpareto.isf(survival, shape, 0, scale)
    with held():
        np.testing.assert_allclose(fit.return_level_draws(5).values.ravel(), expected, atol=1e-6)
    with held():
        level = fit.return_level(5)
    assert level[near] == 0 and f"{near} end of the 5-year" in level.attrs["held_at_threshold"]
    assert level[far].item() == pytest.approx(np.quantile(expected, 0.5 + sign * 0.475))
    with held():
        assert fit.design_life_level(0.9, years=10)[near] == 0
    assert "held_at_threshold" not in fit.return_level(100).attrs
    curve = fit.return_level_curve()
    assert (sign * curve[near]).min() == 0 and "held_at_threshold" in curve.attrs


@pytest.mark.parametrize("interval", ["profile", "delta", "bootstrap"])
def test_a_confidence_interval_is_held_at_the_threshold(interval):
    # The 4-year level is the threshold if 11.5 peaks are expected, which 12 does not rule out.
    fit = fq.fit(be.GPD(shape=0), losses())
    options = {"resamples": 80} if interval == "bootstrap" else {}
    with held():
        level = fit.return_level(4, interval=interval, prob=0.75, **options)
    assert level.lower == 0
    assert level.estimate.item() == pytest.approx(LOSSES.mean() * np.log(0.3 / -np.log(0.75)))


def test_a_profile_curve_stops_at_the_threshold():
    with held():
        curve = fq.fit(be.GPD(shape=0), losses()).profile(period=5, values=[-1000, 1000])
    assert curve.lower == 0 and np.isnan(curve.loglik).tolist() == [True, False]


def test_the_prior_and_an_average_are_held_too():
    both = {"free": posterior(), "exponential": direct(be.GPD(shape=0), losses())}
    for fit in (
        be.average(both, weights=dict.fromkeys(both, 1)),
        be.prior_predictive(be.GPD(), losses(), seed=1),
    ):
        with held():
            assert fit.return_level(5).lower == 0


def test_a_mixed_maximum_needs_only_the_mixture_to_pass_the_threshold():
    rare = direct(be.GPD(priors={"rate": stats.lognorm(0.1, scale=0.2)}), losses())
    fits = {"rare": rare, "usual": posterior()}
    chances = [fit.predictive_maximum(5).sf(0) for fit in fits.values()]
    mixed = be.average(fits, weights=dict.fromkeys(fits, 1)).predictive_maximum(5)
    chance = np.dot(chances, [0.75, 0.25])
    assert mixed.sf(mixed.isf(chance)) == pytest.approx(chance)
    assert mixed.cdf(mixed.ppf(1 - chance)) == pytest.approx(1 - chance)
    with pytest.raises(be.DataError, match="short of the threshold"):
        mixed.isf(np.dot(chances, [0.25, 0.75]))


@pytest.mark.parametrize("fit_many", [be.fit_many, fq.fit_many])
def test_a_cell_is_held_and_its_status_says_so(fit_many):
    record = xr.DataArray(WAVES.to_numpy()[None], {"time": DAYS}, ["site", "time"])
    threshold = float(WAVES.nlargest(25).min())
    options = {"periods": [2, 50], "threshold": threshold, "progress": False}
    grid = fit_many(be.GPD(shape=0), record, **options)
    assert grid.lower[0, 0] == threshold < grid.lower[0, 1]
    assert "2-year level is held at the threshold" in grid.status.item()


def test_a_point_process_is_silent_in_a_season_without_peaks():
    fit = fq.fit(SEASONAL, be.peaks_over_threshold(WAVES, threshold=3))
    july = {"at": {"month": 7}, "interval": "delta"}
    with pytest.raises(be.DataError, match="2-year level falls short of the threshold 3"):
        fit.return_level(2, **july)
    with pytest.raises(be.DataError, match=r"probability 0\.9 falls short"):
        fit.design_life_level(0.9, years=2, **july)
    with pytest.warns(be.FitWarning, match="estimate of the .* is held"):
        assert fit.return_level_curve(**july).estimate.min() == 3
    assert fit.return_level(2, at={"month": 1}, interval="delta").lower > 3


def test_a_point_process_answers_beyond_the_threshold_of_the_season():
    fit = direct(SEASONAL, be.peaks_over_threshold(WAVES, threshold=pd.Series(2 * SIZE, DAYS)))
    assert 0 < fit.exceedance_probability(2, at={"month": 7}).estimate < 1
    for at in {"month": 1}, None:
        with pytest.raises(be.DataError, match=r"level 2 falls short of the threshold 3\.[56]"):
            fit.exceedance_probability(2, at=at)
        with pytest.raises(be.DataError, match="level 2 falls short"):
            fit.predictive_maximum(1, at=at).cdf(2)
    assert fit.predictive_maximum(0.1, at={"month": 1}).rvs(100, seed=0).min() > 3.5


def test_a_change_is_that_of_the_levels_as_they_are_reported():
    fit = direct(be.PointProcess(location="time"), be.peaks_over_threshold(WAVES, threshold=5))
    late, early = {"time": 2019}, {"time": 1990}
    period = 1 / -np.expm1(-0.6 * fit.sample.rate)
    with held():
        draws = fit.return_level_draws(period, at={"time": [1990, 2019]})
    with held():
        change = fit.level_change(period, at=late, reference=early)
    assert draws.min() == 5
    assert change.upper.item() == pytest.approx(draws.diff("time").quantile(0.975).item())


@pytest.mark.parametrize(("tail", "expected"), [("lower", 0), ("upper", 1)])
def test_a_box_cox_variable_is_never_negative(tail, expected):
    values = stats.expon.ppf((np.arange(30) + 0.5) / 30) ** (0.5 if tail == "lower" else 1)
    sample = be.Maxima(values, tail=tail)
    fit = direct(be.GEV(box_cox=1.0, shape=0), sample)
    assert (fit.exceedance_probability(-1).to_dataarray() == expected).all()
    assert fit.predictive_maximum(1).cdf(-1) == 0 < fit.predictive_maximum(1).cdf(0)
    estimate = fq.fit(fit.model, sample)
    assert (estimate.exceedance_probability(-1).to_dataarray() == expected).all()
    assert estimate.return_level(10 if tail == "lower" else 1.08, interval="delta").lower == 0


def test_a_cells_change_stops_at_the_floor():
    years = np.arange(1980, 2020)
    flows = 1.1 + 0.25 * (years - 1980) + stats.gumbel_l.rvs(size=40, random_state=1).clip(-1, None)
    flows += np.random.default_rng(0).uniform(0, 0.5, 40)
    cell = xr.DataArray(flows[None], {"time": years}, ["site", "time"])
    model, climates = be.GEV(location="time"), {"at": {"time": 2019}, "reference": {"time": 1965}}
    options = {"tail": "lower", "floor": 0, "periods": 10, "seed": 1, "progress": False}
    grid = be.fit_many(model, cell, **options, **climates)
    # The earlier level is at the floor of 0, so the change is the later level itself.
    assert grid.change.item() == pytest.approx(grid.estimate.item(), rel=0.01)
