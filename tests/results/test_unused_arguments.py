"""A part of a question that changes nothing is warned of, and the advice on it works."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import fitted

import bayes_extremes as be
import frequentist as fq


def direct(**formulas):
    return fitted(be.GEV(**formulas), "wassaw", sampler="direct")


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, at: fit.return_level(100, at=at),
        lambda fit, at: fit.exceedance_probability(12, at=at),
        lambda fit, at: fit.end_point(at=at),
        lambda fit, at: fit.predictive_maximum(10, at=at).ppf(0.5),
    ],
)
def test_a_time_is_taken_with_a_warning_by_a_model_without_a_trend(ask):
    with pytest.warns(be.FitWarning, match="no trend in time.*location='time'"):
        answer = ask(direct(), {"time": 2020})
    assert np.all(answer == ask(direct(), None))
    both = {"plain": direct(), "trend": direct(location="time")}
    ask(be.average(both, weights=dict.fromkeys(both, 0.5)), {"time": 2020})


def test_calendar_years_need_no_trend_but_a_table_of_paths_does():
    years = range(2020, 2030)
    direct().design_life_level(0.1, years=years)
    with pytest.warns(be.FitWarning, match="any column of at"):
        direct().design_life_level(0.1, years=years, at=pd.DataFrame({"gmst": 1.0}, years))


def test_the_advice_on_a_rising_threshold_keeps_the_rise():
    days, years = pd.date_range("1951", "2020-12-31"), np.arange(1951, 2021)
    noise = 0.1 * np.random.default_rng(0).gumbel(size=len(days))
    sea = pd.Series(1 + 0.008 * np.arange(len(days)) / 365.25 + noise, days)
    threshold = pd.Series(1.45 + 0.008 * (years - 1951), years)
    peaks = be.peaks_over_threshold(sea, threshold=threshold, run="2D")
    truth = 1 + 0.008 * 99 + 0.1 * np.log(365.25 / -np.log(0.99))

    def interval(model, **at):
        level = fq.fit(model, peaks).return_level(100, at=at, interval="delta")
        return level.lower.item(), level.upper.item()

    with pytest.raises(be.ModelError, match=r"'threshold'.*PointProcess\(location='time'\)"):
        interval(be.GPD(), time=2050)
    for lower, upper in (
        interval(be.PointProcess(location="time"), time=2050),
        interval(be.GPD(), threshold=1.45 + 0.008 * 99),
    ):
        assert lower < truth < upper
    with pytest.warns(be.FitWarning) as caught:
        interval(be.PointProcess(), time=2050)
    assert "does not follow its threshold" in str(caught[-1].message)


def test_a_covariate_called_threshold_is_not_the_threshold():
    rng = np.random.default_rng(0)
    years = np.arange(1950, 2010)
    time = np.sort(rng.uniform(1950, 2010, 200))
    peaks = be.Peaks(10 + rng.exponential(size=200), threshold=10, years=60, time=time)
    column = rng.normal(size=60)
    levels = [
        fq.fit(
            be.GPD(scale=name), peaks, covariates=pd.DataFrame({name: column}, years)
        ).return_level(100, at={name: 0.5}, interval="delta")
        for name in ("threshold", "other")
    ]
    xr.testing.assert_allclose(*levels)


def test_malformed_questions_are_refused_by_name():
    fit = direct(location="time")
    for ask, message in (
        (lambda: fit.trend_curve(at="text"), "at must be a dict"),
        (lambda: fit.trend_curve(against=["time"]), "against must be"),
        (lambda: fit.design_life_level(0.1, years=range(2020, 2030), at=3), "at must be a dict"),
        (lambda: fit.return_level([[10], [20, 30]], at={"time": 2000}), "periods has lists"),
    ):
        with pytest.raises((be.ModelError, be.DataError), match=message):
            ask()


def test_settings_of_another_method_are_warned_of():
    sample = be.datasets.wassaw()
    fit = fq.fit(be.GEV(location="time"), sample)
    with pytest.warns(be.FitWarning, match="resamples and seed change nothing.*bootstrap"):
        fit.summary(interval="delta", resamples=200, seed=1)
    with pytest.warns(be.FitWarning, match="at changes nothing"):
        fit.profile("shape", values=[0.0], at={"time": 2020})
    with pytest.raises(be.ModelError, match="covariates' means"):
        fit.profile("location", at={"time": 2020})
    with pytest.warns(be.FitWarning, match="target_accept changes nothing here, being for NUTS"):
        be.fit(be.GEV(), sample, sampler="direct", seed=1, target_accept=0.99)


def test_a_grid_warns_of_an_unused_time_and_refuses_what_it_cannot_lay_out():
    sample = be.datasets.wassaw()
    grid = xr.DataArray(sample.values[:, None], {"time": sample.time.to_numpy(), "cell": [0]})
    options = {"periods": 100, "progress": False}
    with pytest.warns(be.FitWarning, match="no trend in time"):
        fq.fit_many(be.GEV(), grid, at={"time": 2020}, **options)
    for fit_many in (be.fit_many, fq.fit_many):
        with pytest.raises(be.DataError, match="0 values along 'time'"):
            fit_many(be.GEV(), grid[:0], **options)
    table = pd.DataFrame({"lower": np.cos(sample.time)}, sample.time)
    with pytest.raises(be.ModelError, match="Rename that covariate"):
        fq.fit_many(be.GEV(location="lower"), grid, covariates=table, at={"lower": 0}, **options)


def test_a_curve_that_is_level_in_time_is_warned_of_only_if_time_was_asked_for():
    sample = be.datasets.wassaw()
    table = pd.DataFrame({"phase": ["a", "b"] * 25}, sample.time)
    fit = be.fit(be.GEV(location="phase"), sample, covariates=table, sampler="direct", seed=1)
    with pytest.warns(be.FitWarning, match="no trend in time"):
        asked = fit.trend_curve(against="time", at={"phase": "a"})
    xr.testing.assert_identical(fit.trend_curve(at={"phase": "a"}), asked)


YEARS = pd.Index(range(1955, 2005), name="time")
SITES = pd.DataFrame(
    np.random.default_rng(0).gumbel(20, 2, (50, 4)), YEARS, pd.RangeIndex(4, name="site")
)
CLIMATE = pd.DataFrame({"soi": np.random.default_rng(1).normal(size=50)}, YEARS)


@pytest.mark.parametrize(
    ("fitting", "data", "options"),
    [
        (be.fit, be.Maxima(SITES[0]), {"sampler": "direct", "seed": 1}),
        (fq.fit, be.Maxima(SITES[0]), {}),
        (be.prior_predictive, be.Maxima(SITES[0]), {}),
        (fq.fit_many, xr.DataArray(SITES), {"periods": 100, "progress": False}),
        (be.fit_region, be.Region(SITES), {"seed": 1, "progress": False}),
    ],
)
def test_covariates_that_no_formula_names_are_warned_of(fitting, data, options):
    with pytest.warns(be.FitWarning, match="covariates changes nothing here.*location='soi'"):
        fitting(be.GEV(), data, covariates=CLIMATE, **options)
    if "periods" in options:
        options = options | {"at": {"soi": 0}}
    fitting(be.GEV(location="soi"), data, covariates=CLIMATE, **options)  # The advice works.


def test_lists_in_the_place_of_a_name_or_of_months_get_a_clear_error():
    with pytest.raises(be.DataError, match="data has no dimension"):
        be.fit_many(be.GEV(), xr.DataArray(SITES), dim=np.array(["time", "site"]), periods=100)
    record = pd.Series(np.arange(4000.0), pd.date_range("2000", periods=4000))
    with pytest.raises(be.DataError, match="months has lists of different lengths"):
        be.block_maxima(record, months=[[12], [1, 2]])
