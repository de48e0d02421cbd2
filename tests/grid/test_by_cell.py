"""Covariates, climates and levels that differ by cell, against each cell's own fit."""

import numpy as np
import pytest
import xarray as xr
from records import from_reduced, quiet_fit

import bayes_extremes as be
from bayes_extremes import frequentist as fq

YEARS = np.arange(1961, 2021)
_rng = np.random.default_rng(0)
_COORDS = {"cell": ["a", "b", "c"], "time": YEARS}
WARMTH = xr.DataArray(_rng.normal(size=(3, 60)).cumsum(axis=1) / 5, _COORDS, name="warmth")
DATA = (WARMTH + from_reduced(_rng.gumbel(size=(3, 60)), 0.1)).rename("heat")
DATA[1, :5] = np.nan
LEVEL = DATA.quantile(0.9, "time").drop_vars("quantile")
NOW = WARMTH.max("time")
ASKED = {"at": {"warmth": NOW}, "reference": {"warmth": 0}, "level": LEVEL, "periods": [10, 50]}


def many(model, data=DATA, **options):
    options = {"covariates": WARMTH, "seed": 0, "progress": False} | ASKED | options
    return be.fit_many(model, data, **options)


def own_answers(fit, name):
    at, reference, level = {"warmth": NOW.loc[name].item()}, {"warmth": 0}, LEVEL.loc[name].item()
    return {
        "probability": fit.exceedance_probability(level, at=at).squeeze(),
        "change": fit.level_change([10, 50], at=at, reference=reference),
        "risk_ratio": fit.risk_ratio(level, at=at, reference=reference).squeeze(),
    }


def record_of(name):
    return be.Maxima(DATA.loc[name].dropna("time")), WARMTH.loc[name].to_pandas().to_frame()


@pytest.mark.parametrize("model", [be.GEV(location="warmth"), be.GEV(factor="warmth")], ids=repr)
def test_each_cell_answers_as_its_own_posterior_does(model):
    result = many(model, draws=8000)
    assert (result.status == "ok").all()
    for name in "ab":
        sample, covariates = record_of(name)
        fit = quiet_fit(model, sample, covariates=covariates, sampler="direct", draws=8000)
        for quantity, answer in own_answers(fit, name).items():
            for part, expected in answer.items():
                found = result[quantity if part == "estimate" else f"{quantity}_{part}"].loc[name]
                assert (abs(found - expected) < 0.04 * (answer.upper - answer.lower)).all()


def test_by_maximum_likelihood_too():
    model = be.GEV(location="warmth")
    result = fq.fit_many(
        model,
        DATA[1:2],
        covariates=WARMTH[1:2],
        progress=False,
        **ASKED | {"at": {"warmth": NOW[1:2]}, "level": LEVEL[1:2]},
    )
    sample, covariates = record_of("b")
    for quantity, answer in own_answers(fq.fit(model, sample, covariates=covariates), "b").items():
        np.testing.assert_allclose(result[f"{quantity}_upper"].loc["b"], answer.upper)


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("box_cox", [False, True])
def test_the_probability_of_the_predictive_level_is_one_over_its_period(tail, box_cox):
    options = {"periods": 50, "seed": 0, "progress": False, "tail": tail}
    field = be.fit_many(be.GEV(box_cox=box_cox), DATA, **options).predictive.squeeze("period")
    result = be.fit_many(be.GEV(box_cox=box_cox), DATA, level=field, **options)
    np.testing.assert_allclose(result.probability_predictive, 0.02, rtol=1e-3)


def test_chunks_change_nothing_and_a_list_adds_a_dimension():
    model, at = be.GEV(location="warmth"), {"warmth": [0.5, 1]}
    lazy = many(model, DATA.chunk(cell=2), covariates=WARMTH.chunk(cell=1, time=9), at=at)
    assert lazy.change.dims == ("cell", "warmth", "period")
    xr.testing.assert_identical(lazy.compute(), many(model, at=at))
    np.testing.assert_allclose(lazy.change[:, 1], 2 * lazy.change[:, 0], rtol=1e-4)


def test_annual_covariates_go_with_a_daily_cube():
    days = xr.date_range("1961", "2020-12-31")
    daily = xr.DataArray(np.zeros((3, len(days))), {"cell": DATA.cell, "time": days})
    daily[:, days.day_of_year == 200] = DATA.fillna(11).to_numpy()
    model, by_year = be.GEV(location="warmth"), WARMTH.rename(time="year")
    xr.testing.assert_equal(many(model, daily, covariates=by_year), many(model, DATA.fillna(11)))


def test_what_is_wrong_with_one_cell_is_its_status():
    warmth, level = WARMTH.copy(), LEVEL.copy()
    warmth[0, 20], level[1] = np.nan, np.nan
    at = {"warmth": NOW + xr.DataArray([0, 0, 50], {"cell": DATA.cell})}
    status = many(be.GEV(location="warmth"), covariates=warmth, level=level, at=at).status
    for found, words in zip(status.values, ("'warmth'", "no level", "far extra"), strict=True):
        assert words in found


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": LEVEL[:2]}, "level is on another grid"),
        ({"level": DATA}, "one value for each cell"),
        ({"level": "high"}, "must be a number"),
        ({"covariates": NOW}, "coordinate of years or dates"),
        ({"covariates": xr.Dataset({"warmth": NOW, "other": WARMTH})}, "does not change in time"),
        ({"reference": {"warmth": [0, 1]}}, "one value, not a list"),
        ({"model": be.GEV(), "at": None}, "all climates are alike"),
    ],
)
def test_what_is_wrong_with_all_is_an_error(options, message):
    with pytest.raises((be.DataError, be.ModelError), match=message):
        many(**{"model": be.GEV(location="warmth")} | options)
