import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_extremes as be
from bayes_extremes import frequentist as fq
from bayes_extremes.posterior import _grid_posteriors, _grid_table

YEARS = np.arange(1960, 2020)
VALUES = np.random.default_rng(0).gumbel(40, 8, len(YEARS))
MAXIMA = be.Maxima(VALUES, time=YEARS)
DAYS = pd.date_range("1990", "2019-12-31")
RAIN = pd.Series(np.random.default_rng(0).exponential(5, len(DAYS)), DAYS)


def direct(model, sample, **options):
    return be.fit(model, sample, sampler="direct", seed=1, **options)


def many(model, data, fit=be.fit_many, **options):
    seed = {"seed": 1} if fit is be.fit_many else {}
    return fit(model, data, periods=100, progress=False, **seed, **options)


@pytest.mark.parametrize("fit", [direct, fq.fit])
def test_a_fit_with_covariates_can_go_to_another_process(fit):
    table = pd.DataFrame({"phase": list("ab") * 30}, YEARS)
    before = fit(be.GEV(location="cr(time, df=2)", scale="phase"), MAXIMA, covariates=table)
    after, at = pickle.loads(pickle.dumps(before)), {"time": 2000, "phase": "b"}
    assert after.return_level(10, at=at).identical(before.return_level(10, at=at))


def test_long_codes_stay_separate_categories():
    def fitted(codes):
        table = pd.DataFrame({"gauge": codes * 20}, YEARS)
        return fq.fit(be.GEV(location="C(gauge)"), MAXIMA, covariates=table)

    long = fitted([1594440, 1594441, 1600000])
    assert "location_gauge[1594441]" in long.params
    np.testing.assert_allclose(long.params, fitted([1, 2, 3]).params)
    with pytest.raises(be.ModelError, match="same name"):
        fitted(["a", "b/c", "b c"])


@pytest.mark.parametrize("fit", [direct, fq.fit])
def test_two_climates_are_not_compared_short_of_a_threshold(fit):
    rising = pd.Series(np.linspace(25, 36, 30), range(1990, 2020))
    with pytest.warns(be.FitWarning, match="times as often as before"):  # The rain does not rise.
        result = fit(be.GPD(), be.peaks_over_threshold(RAIN, threshold=rising))
    for at, reference in [(2019, 1990), (1990, 2019)]:
        climates = {"at": {"time": at}, "reference": {"time": reference}}
        with pytest.raises(be.DataError, match="short of the threshold 36"):
            result.risk_ratio(30, **climates)
    with pytest.raises(be.ModelError, match="no option 'intervals'"):
        result.risk_ratio(40, intervals="delta", **climates)


def test_a_change_of_level_is_not_given_short_of_the_threshold():
    growing = RAIN * np.linspace(0.7, 1.2, len(RAIN))
    result = fq.fit(be.GPD(risk="time"), be.peaks_over_threshold(growing, threshold=30))
    with pytest.raises(be.DataError, match="2-year level falls short"):
        result.level_change(2, at={"time": 2019}, reference={"time": 1990})


def test_a_prior_in_other_units_is_noticed():
    with pytest.warns(be.FitWarning, match="priors conflict with the data"):
        direct(be.GEV(priors={"location": stats.norm(100, 1)}), be.datasets.wassaw())
    assert not direct(be.GEV(priors={"location": stats.norm(10, 1)}), be.datasets.wassaw()).warnings


@pytest.mark.parametrize("fit", [be.fit_many, fq.fit_many])
def test_a_cell_that_overflows_leaves_its_neighbour_alone(fit):
    data = xr.DataArray([VALUES, np.r_[1e308, -1e308, VALUES[2:]]], dims=["site", "time"])
    found = many(be.GEV(), data, fit)
    assert found.isel(site=[0]).identical(many(be.GEV(), data[:1], fit))
    assert found.status[1] != "ok"
    assert found.estimate[1].isnull().all()


@pytest.mark.fast_paths
def test_a_failure_of_shared_arithmetic_is_traced_to_its_cell(monkeypatch):
    data = xr.DataArray([VALUES, -VALUES], dims=["site", "time"])
    alone = many(be.GEV(), data[:1])

    def fragile(module, name, is_at_fault):
        function = getattr(module, name)

        def replacement(cells, *rest):
            if is_at_fault(cells):
                raise np.linalg.LinAlgError
            return function(cells, *rest)

        monkeypatch.setattr(module, name, replacement)

    fragile(_grid_table, "sample_table", lambda table: (table.records.pivot < 0).any())
    fragile(
        _grid_posteriors,
        "sample_many",
        lambda each: any(x.coordinates.sample.low < 0 for x in each),
    )
    found = many(be.GEV(), data)
    assert found.isel(site=[0]).identical(alone)
    assert "broke down" in found.status[1].item()


def test_grids_explain_themselves_without_warnings():
    data = xr.DataArray([RAIN, RAIN], {"site": [0, 1], "time": DAYS})
    assert many(be.GEV(), data, block=365)["count"].values.tolist() == [30, 30]
    found = many(be.GPD(), data, threshold=xr.DataArray([25, np.nan], dims="site"))
    assert found.status.values.tolist() == ["ok", "The cell has no threshold: it is nan"]
    with pytest.raises(be.DataError, match="Each cell has 0 values"):
        many(be.GEV(), xr.DataArray(np.empty((2, 0)), dims=["site", "time"]))
