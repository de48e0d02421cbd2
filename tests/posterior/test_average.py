"""Mixtures of models, against the fits that they are made of."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import from_reduced, quiet_fit
from scipy import special, stats

import bayes_extremes as be

YEARS = np.arange(1961, 2021)
VALUES = from_reduced(np.random.default_rng(0).gumbel(size=60), 0.1) + 0.02 * (YEARS - 1990)
SOI = pd.DataFrame({"soi": np.random.default_rng(1).normal(size=60)}, YEARS)
MODELS = {
    "three": be.GEV(),
    "four": be.GEV(box_cox=True),
    "trend": be.GEV(location="time"),
    "soi": be.GEV(scale="soi"),
}
AT = {"time": 2030, "soi": 1.0}


@cache
def fit_of(name, tail="upper"):
    sample = be.Maxima(VALUES if tail == "upper" else 60 - VALUES, time=YEARS, tail=tail)
    covariates = SOI if name == "soi" else None
    return quiet_fit(MODELS[name], sample, covariates=covariates, sampler="direct")


def mixed(tail="upper", **weights):
    return be.average({name: fit_of(name, tail) for name in weights}, weights=weights)


def own(name):
    return {key: AT[key] for key in fit_of(name).required_covariates} or None


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.return_level([10, 100], at={"time": [2000, 2030]}),
        lambda fit: fit.return_level(5, at={"time": 2000}, definition="recurrence", prob=0.8),
        lambda fit: fit.exceedance_probability([15, 25], years=range(2030, 2050)),
        lambda fit: fit.design_life_level(0.1, years=30, at={"time": 2000}),
        lambda fit: fit.level_change(50, at={"time": 2020}, reference={"time": 1970}),
        lambda fit: fit.risk_ratio(18, at={"time": 2020}, reference={"time": 1970}),
        lambda fit: fit.return_level_curve(at={"time": 2020}),
        lambda fit: fit.trend_curve(),
        lambda fit: fit.diagnostics(),
    ],
)
def test_with_all_the_weight_on_one_fit_it_is_that_fit(ask):
    xr.testing.assert_allclose(ask(mixed(three=0, trend=1)), ask(fit_of("trend")), rtol=1e-7)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_probabilities_are_the_weighted_means_of_the_fits(tail):
    weights = {"three": 0.1, "four": 0.2, "trend": 0.3, "soi": 0.4}
    average = mixed(tail, **weights)
    found = average.return_level(100, at=AT)

    def mean_of(function):
        return sum(
            weight * function(fit_of(name, tail), own(name)) for name, weight in weights.items()
        )

    chance = mean_of(lambda fit, at: fit.exceedance_probability(found.predictive, at=at).predictive)
    assert chance.item() == pytest.approx(0.01, rel=1e-8)
    for end, share in (("lower", 0.025), ("estimate", 0.5), ("upper", 0.975)):
        level = found[end].item()
        under = mean_of(lambda fit, at, x=level: (fit.return_level_draws(100, at=at) < x).mean())
        assert under == pytest.approx(share, abs=3e-4)
    draws = average.return_level_draws(100, at=AT)
    assert (draws < found.upper).mean() == pytest.approx(0.975, abs=0.005)

    maximum = average.predictive_maximum(50, at=AT)
    median = maximum.ppf(0.5)
    assert mean_of(lambda fit, at: fit.predictive_maximum(50, at=at).cdf(median)) == pytest.approx(
        0.5
    )
    assert stats.kstest(maximum.rvs(300, seed=0), maximum.cdf).pvalue > 0.001


def test_a_model_without_a_trend_has_no_change():
    average, climates = mixed(three=3, trend=1), {"at": {"time": 2020}, "reference": {"time": 1970}}
    assert average.level_change(100, **climates).estimate == 0
    assert average.risk_ratio(18, **climates).estimate == 1


def test_the_weights_are_those_of_stacking_or_of_the_evidence():
    fits = {name: fit_of(name) for name in ("three", "four", "trend")}
    stacked = be.average(fits).weights
    np.testing.assert_allclose(stacked, be.compare(fits).weight[stacked.index], atol=1e-8)
    odds = [fit.log_bayes_factor(fits["three"]) for fit in fits.values()]
    np.testing.assert_allclose(be.average(fits, weights="evidence").weights, special.softmax(odds))


def test_the_diagnostics_mix_the_fits():
    found = mixed(three=1, four=3).diagnostics().density
    three, four = (fit_of(name).diagnostics().density for name in ("three", "four"))
    np.testing.assert_allclose(found, (three + 3 * four) / 4, atol=0.01 * found.max())


def test_no_level_is_under_a_floor():
    flows = be.Maxima(np.maximum(16 - VALUES, 0), tail="lower", floor=0)
    fits = {
        name: quiet_fit(model, flows, sampler="direct")
        for name, model in (("free", be.GEV()), ("Gumbel", be.GEV(shape=0)))
    }
    levels = be.average(fits, weights={"free": 1, "Gumbel": 1}).return_level([2, 100])
    assert (levels.sel(period=100).to_dataarray() == 0).all()
    assert (levels.sel(period=2).to_dataarray() > 0).all()


def test_it_is_plotted_printed_and_saved(tmp_path):
    average = mixed(four=2, trend=1, soi=1)
    assert "0.50" in repr(average)
    assert average.required_covariates == ["soi", "time"]
    assert be.plot.return_levels({"mixed": average, "three": fit_of("three")}, at=AT).lines
    assert len(be.plot.diagnostics(average).axes) == 4
    average.save(tmp_path / "average.nc")
    loaded = be.load(tmp_path / "average.nc")
    assert repr(loaded) == repr(average)
    assert loaded.return_level(100, at=AT).identical(average.return_level(100, at=AT))
    assert loaded.fits["soi"].draws.identical(fit_of("soi").draws)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: be.average(fit_of("three")), "takes a dict"),
        (lambda: be.average({"a": fit_of("three"), "b": fit_of("three", "lower")}), "same sample"),
        (lambda: be.average({"a": fit_of("three")}, weights="best"), "stacking"),
        (lambda: be.average({"a": fit_of("three")}, weights={"b": 1}), "one number for each"),
        (lambda: mixed(three=-1, four=2), "from 0 up"),
        (lambda: mixed(three=0, four=0), "not all 0"),
        (lambda: mixed(three=1, trend=1).return_level(10), "depend on time"),
        (lambda: mixed(three=1, trend=1).return_level(10, at=AT), "none of the models has"),
        (lambda: mixed(three=1).level_change(10, at={}, reference={}), "no covariates"),
    ],
)
def test_what_makes_no_sense_is_refused(ask, message):
    with pytest.raises((be.DataError, be.ModelError), match=message):
        ask()
