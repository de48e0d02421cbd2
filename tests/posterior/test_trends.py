import json
from functools import cache

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import (
    REFERENCE,
    assert_clean,
    assert_interval,
    assert_levels,
    daily_with_a_gap,
    direct_fit,
    fitted,
    fitted_directly,
    fremantle_covariates,
    quiet_fit,
    real_file,
    record,
)
from scipy import stats

import bayes_extremes as be
from bayes_extremes import frequentist as fq
from bayes_extremes.cli import main
from bayes_extremes.posterior import _storage
from bayes_extremes.sampling import log_evidence


@cache
def with_soi(box_cox=False, sampler="direct"):
    model = be.GEV(location="time + SOI", box_cox=box_cox)
    return quiet_fit(model, record("fremantle"), covariates=fremantle_covariates(), sampler=sampler)


@pytest.mark.parametrize("sampler", [pytest.param("nuts", marks=pytest.mark.slow), "direct"])
def test_fremantle(sampler):
    fit = fitted(be.GEV(location="time", priors="vague"), "fremantle", 5000, sampler)
    expected, table = REFERENCE["posterior"]["fremantle_trend"], fit.summary()
    for name in ("location_time", "shape"):
        assert_interval(list(table.loc[name, ["lower", "estimate", "upper"]]), expected[name])
    levels = fit.return_level(100, at={"time": [1900, 1989]})
    for year, each in expected["return_level_100_at"].items():
        assert_levels(levels.sel(time=int(year)), each, 100)


def test_nuts_agrees_with_the_direct_sampler_on_a_trend():
    """It needs no third-party record, so NUTS meets a trend wherever the tests run."""
    nuts = fitted(be.GEV(location="time"), "wassaw", sampler="nuts")
    direct = fitted_directly(nuts.model, "wassaw", 5000)
    assert_clean(nuts)
    for name, draws in nuts.draws.items():
        assert stats.ks_2samp(draws.values.ravel(), direct.draws[name].values.ravel())[0] < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("box_cox", [False, True])
def test_real_trends_sample_cleanly(box_cox):
    assert_clean(with_soi(box_cox, sampler="nuts"))
    assert_clean(fitted(be.GEV(location="time", box_cox=box_cox), "de_bilt"))
    assert_clean(fitted(be.PointProcess(risk="time", box_cox=box_cox), "de_bilt_peaks"))


def test_the_risk_trend_is_recovered_across_a_gap():
    series = daily_with_a_gap(lambda noise, t: noise + 0.01 * t)
    fit = direct_fit(be.PointProcess(risk="time"), be.peaks_over_threshold(series, quantile=0.98))
    counted = fq.tail_trend(series, 36)
    row = fit.summary().loc["risk_time"]
    assert abs(row.estimate - 0.01) < 3 * row.sd < 0.006
    assert abs(row.estimate - counted.per_year) < counted.per_year_se
    assert fit.risk_per_decade().upper == pytest.approx(np.expm1(10 * row.upper))
    assert "a decade" in repr(fit)


def test_answers_are_those_of_each_draws_law():
    fit = fitted_directly(be.GEV(location="time"), "fremantle")
    draws, middle = fit.draws.stack(all=("chain", "draw")), np.mean(fit.sample.time)

    def law(years):
        location = draws.location.values + draws.location_time.values * (np.c_[years] - middle)
        return stats.genextreme(-draws["shape"], location, draws.scale)

    years = np.arange(2000, 2030)
    level = fit.design_life_level(0.1, years=years).predictive.item()
    assert law(years).cdf(level).prod(axis=0).mean() == pytest.approx(0.9)
    assert fit.predictive_maximum(years).sf(level) == pytest.approx(0.1)
    assert fit.exceedance_probability(level, years=years).predictive.item() == pytest.approx(0.1)
    ratio = fit.risk_ratio(1.7, at={"time": 1990}, reference={"time": 1900})
    assert ratio.estimate.item() == pytest.approx(np.median(law(1990).sf(1.7) / law(1900).sf(1.7)))
    assert fit.return_level_draws(10, at={"time": [1950, 1960]}).dims == (
        "chain",
        "draw",
        "time",
        "period",
    )
    with pytest.raises(be.ModelError, match="at="):
        fit.return_level(100)


def test_shifting_or_rescaling_a_covariate_changes_no_level():
    moved = direct_fit(
        with_soi().model, record("fremantle"), covariates=1e4 * fremantle_covariates() - 7e6
    )
    found = moved.return_level(100, at={"time": 1989, "SOI": 1e4 - 7e6})
    expected = with_soi().return_level(100, at={"time": 1989, "SOI": 1})
    assert abs(found.estimate - expected.estimate) < 0.03 * (expected.upper - expected.lower)


def test_priors_on_coefficients():
    model = be.GEV(location="time + SOI", priors={"location_time": stats.norm(0.004, 1e-5)})
    prior = be.prior_predictive(
        model, record("fremantle"), covariates=fremantle_covariates(), seed=0
    )
    fit = quiet_fit(model, record("fremantle"), covariates=fremantle_covariates(), sampler="direct")
    for each in (prior, fit):
        assert each.summary().estimate["location_time"] == pytest.approx(0.004, abs=2e-6)


def test_comparison_prefers_the_trend():
    table = be.compare({"none": fitted_directly(be.GEV(), "fremantle"), "both": with_soi()})
    assert list(table.index) == ["both", "none"]
    problem = with_soi()._problem
    without = [log_evidence(problem.target(i)).log_value for i in range(len(problem.sample))]
    refitting_all = np.sum(log_evidence(problem.target()).log_value - np.array(without))
    assert table.elpd["both"] == pytest.approx(refitting_all, abs=0.5)
    assert abs(with_soi(True).log_bayes_factor()) < 1


def test_saving_keeps_formulas_covariates_and_thresholds(tmp_path):
    series = daily_with_a_gap(lambda noise, t: noise)
    years = pd.RangeIndex(1900, 2000)
    peaks = be.peaks_over_threshold(series, threshold=pd.Series(np.linspace(5.5, 6, 100), years))
    table = pd.DataFrame({"phase": ["a/b", "c"] * 50, "x": np.cos(years)}, years)
    model = be.PointProcess(location="phase + cr(x, df=2)")
    fit = quiet_fit(model, peaks, covariates=table, sampler="direct")
    fit.save(tmp_path / "fit.nc")
    loaded, at = be.load(tmp_path / "fit.nc"), {"phase": "c", "x": [0, 0.5]}
    assert (loaded.model, repr(loaded)) == (fit.model, repr(fit))
    pd.testing.assert_frame_equal(loaded.covariates, fit.covariates)
    pd.testing.assert_series_equal(loaded.sample.threshold, fit.sample.threshold)
    xr.testing.assert_identical(loaded.return_level(50, at=at), fit.return_level(50, at=at))
    xr.testing.assert_identical(loaded.idata["log_likelihood"], fit.idata["log_likelihood"])


def test_a_formula_in_a_file_is_refused_before_it_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with_soi().save("fit.nc")
    with xr.open_datatree("fit.nc", engine="h5netcdf") as tree:
        groups = {name: tree[name].to_dataset().load() for name in tree.children}
        saved = json.loads(tree.attrs["description"])
    saved["model"]["location"] = "time + I(open('ran', 'w').fileno())"
    with h5netcdf.File("fit.nc", "r+") as file:
        file.attrs["description"] = json.dumps(saved)
        file.attrs["checksum"] = _storage._checksum(json.dumps(saved), groups)
    with pytest.raises(be.ModelError, match="not allowed"):
        be.load("fit.nc")
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_the_command_with_a_trend(tmp_path, capsys):
    file = str(real_file("fremantle.csv"))
    arguments = [
        "analyse",
        file,
        "--column",
        "SeaLevel",
        "--out",
        str(tmp_path),
        "--trend",
        "time + SOI",
        "--sampler",
        "direct",
    ]
    assert main(arguments) == 1
    assert "--covariates" in capsys.readouterr().err
    assert main([*arguments, "--covariates", file, "--at", "SOI=1"]) == 0
    assert "at SOI = 1, time = 1989" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "comparison.csv").model.iloc[-1] == "stationary"
    assert be.load(tmp_path / "4-parameter.nc").model.location == "time + SOI"
    assert (tmp_path / "trend_3-parameter.png").exists()
