import os

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import direct_fit, fitted, fitted_directly, record, simulated_peaks
from scipy import stats

import bayes_extremes as be


@pytest.fixture
def saved(tmp_path):
    fitted_directly(be.GEV(), "wassaw").save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def zoned_minima():
    time = pd.date_range("1950-03-04 05:06", periods=50, freq="365D", tz="Europe/Amsterdam")
    sample = be.Maxima(-record("wassaw").values, time=time, tail="lower", name="é", units="°C")
    model = be.GEV(priors={"shape": stats.truncnorm(-2, np.inf, 0, 0.2)})
    return direct_fit(model, sample)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fitted(be.GEV(box_cox=True), "kilauea", sampler="nuts"),
        lambda: fitted_directly(be.PointProcess(box_cox=True), "rain"),
        lambda: fitted_directly(be.GPD(), "rain"),
        lambda: fitted_directly(be.GEV(shape=0), "eskdale"),
        zoned_minima,
        lambda: fitted_directly(be.GEV(box_cox="invariant"), "eskdale"),
        lambda: direct_fit(be.GEV(box_cox=True), be.Maxima(record("eskdale").values ** 3)),
    ],
)
def test_a_loaded_fit_answers_as_before(make, tmp_path):
    fit = make()
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(str(tmp_path / "fit.nc"))
    assert (loaded.model, repr(loaded), loaded.loo().elpd) == (fit.model, repr(fit), fit.loo().elpd)
    pd.testing.assert_series_equal(
        loaded.sample.to_pandas(), fit.sample.to_pandas(), check_freq=False
    )
    xr.testing.assert_identical(loaded.return_level([10, 1000]), fit.return_level([10, 1000]))
    for group in ("posterior", "sample_stats", "log_likelihood", "posterior_predictive"):
        xr.testing.assert_identical(loaded.idata[group], fit.idata[group])
    if fit.model.box_cox:
        assert loaded.log_bayes_factor() == fit.log_bayes_factor()
    loaded.save(tmp_path / "fit.nc")
    assert os.listdir(tmp_path) == ["fit.nc"]


@pytest.mark.parametrize(
    ("options", "version"),
    [
        ({"risk": "time"}, 1),
        ({"location": "time"}, 4),
        ({"shift": "time", "box_cox": True}, 4),
        ({"box_cox": "invariant", "priors": {"scale": stats.lognorm(1, scale=2)}}, 4),
    ],
)
def test_a_point_process_keeps_its_priors_in_the_oldest_format_that_holds_them(
    options, version, tmp_path
):
    watched = {"years": 20, "time": np.linspace(0.1, 19.9, 60), "observed": [[0, 20]]}
    peaks = be.Peaks(simulated_peaks(60, 0.1), threshold=10, **watched)
    fit = direct_fit(be.PointProcess(**options), peaks)
    fit.save(tmp_path / "fit.nc")
    be.average({"a": fit, "b": fit}, weights={"a": 0.5, "b": 0.5}).save(tmp_path / "average.nc")
    for name, expected in (("fit.nc", version), ("average.nc", max(version, 3))):
        with xr.open_datatree(tmp_path / name, engine="h5netcdf") as tree:
            assert tree.attrs["format_version"] == expected
    for loaded in (be.load(tmp_path / "fit.nc"), be.load(tmp_path / "average.nc").fits["a"]):
        assert loaded.model == fit.model
        xr.testing.assert_identical(loaded.idata["log_prior"], fit.idata["log_prior"])


def test_an_extracted_sample_is_saved_whole(tmp_path):
    index = pd.date_range("1990-07-01", "2010-12-31")
    series = pd.Series(np.random.default_rng(0).exponential(size=len(index)), index)
    with pytest.warns(be.DataWarning):
        maxima = be.block_maxima(series)
    direct_fit(be.GEV(), maxima).save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc").sample
    pd.testing.assert_series_equal(loaded.dropped, maxima.dropped)
    pd.testing.assert_index_equal(loaded.when, maxima.when)
    peaks = be.peaks_over_threshold(series, threshold=4, months=[6, 7])
    direct_fit(be.GPD(), peaks).save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(be.load(tmp_path / "fit.nc").sample.observed, peaks.observed)


def test_a_newer_format_is_refused(saved):
    with h5netcdf.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(be.DataError, match=r"format 99.*Upgrade"):
        be.load(saved)


def test_damage_is_noticed(saved):
    whole = saved.read_bytes()
    at = whole.index(fitted_directly(be.GEV(), "wassaw").sample.values[:4].tobytes())
    for content in (
        b"",
        b"year,value\n",
        whole[: len(whole) // 2],
        whole[:at] + b"\1" + whole[at + 1 :],
    ):
        saved.write_bytes(content)
        with pytest.raises(be.DataError, match="damaged or is not a saved fit"):
            be.load(saved)


def test_another_netcdf_file_is_not_a_fit(tmp_path):
    xr.Dataset({"x": ("t", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(be.DataError, match="not a saved fit"):
        be.load(tmp_path / "other.nc")


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def fail(_):
        raise OSError("disk full")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        fitted_directly(be.GEV(), "eskdale").save(saved)
    assert saved.read_bytes() == before
    assert os.listdir(saved.parent) == ["fit.nc"]


def test_a_fit_keeps_the_seed_that_gives_it_again(tmp_path):
    unseeded = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct")
    unseeded.save(tmp_path / "fit.nc")
    seed = be.load(tmp_path / "fit.nc").seed
    again = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct", seed=seed)
    assert again.draws.identical(unseeded.draws)
    be.average_thresholds(be.GPD(), record("rain"), [30, 35], seed=2**70).save(tmp_path / "a.nc")
    assert be.load(tmp_path / "a.nc").seed == 2**70
