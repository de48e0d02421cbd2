import os
import signal

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import REFERENCE, assert_levels, from_reduced, quiet_fit, record

import bayes_extremes as be
from bayes_extremes import frequentist as fq


def grid(rows=3, columns=4, years=40):
    values = from_reduced(np.random.default_rng(0).gumbel(size=(years, rows, columns)), 0.1)
    coords = {
        "time": np.arange(1980, 1980 + years),
        "lat": np.arange(rows),
        "lon": np.arange(columns),
    }
    data = xr.DataArray(values, coords, name="rain", attrs={"units": "mm"})
    data.lat.attrs["units"] = "degrees_north"
    return data.assign_coords(height=data.lat + data.lon)


def cube(calendar=None):
    time = (
        xr.date_range("1990", periods=25 * 360, calendar=calendar, use_cftime=True)
        if calendar
        else pd.date_range("1990", "2014-12-31")
    )
    return xr.DataArray(
        np.random.default_rng(0).exponential(size=(2, len(time))),
        {"site": ["a", "b"], "time": time},
    )


def many(model, data, **options):
    return be.fit_many(
        model, data, **{"periods": [10, 100], "seed": 0, "progress": False} | options
    )


def assert_like_one_fit(cell, fit, **at):
    expected = fit.return_level([10, 100], **at)
    width = expected.upper - expected.lower
    for name, share in (("estimate", 0.04), ("lower", 0.04), ("predictive", 0.04), ("upper", 0.15)):
        assert (abs(cell[name] - expected[name]) < share * width).all()
    for name, row in fit.summary().iterrows():
        assert cell[name].item() == pytest.approx(row.estimate, abs=0.05 * (row.upper - row.lower))


@pytest.mark.parametrize("box_cox", [False, True])
def test_a_cell_meets_the_reference(box_cox):
    data = xr.DataArray(record("wassaw").values, dims="time")
    result = many(
        be.GEV(box_cox=box_cox, priors="vague"), data, periods=[10, 100, 1000], draws=10_000
    )
    for period, levels in REFERENCE["posterior"][f"wassaw_{3 + box_cox}"]["return_level"].items():
        assert_levels(result.sel(period=int(period)), levels, int(period))


def test_coordinates_and_units_carry_through(capsys):
    result = many(be.GEV(), grid(), progress=True)
    assert result.estimate.dims == ("lat", "lon", "period")
    assert (result.estimate.units, result.scale_upper.units, result.lat.units) == (
        "mm",
        "mm",
        "degrees_north",
    )
    xr.testing.assert_identical(result.height, grid().height)
    assert (result.status == "ok").all() and (result.ess >= 1000).all()
    assert "12/12" in capsys.readouterr().err


@pytest.mark.parametrize(
    "fit_many", [many, lambda m, d: fq.fit_many(m, d, periods=10, interval="delta", progress=False)]
)
def test_a_bad_cell_gets_a_status_and_harms_no_other(fit_many):
    data = grid()
    data[:, 0, 0], data[:, 0, 1], data[4:, 0, 2], data[3, 0, 3], data[:5, 1, 0] = (
        np.nan,
        7,
        np.nan,
        np.inf,
        np.nan,
    )
    result = fit_many(be.GEV(), data)
    for status, word in zip(
        result.status[0].to_numpy(), ("empty", "constant", "short", "inf"), strict=True
    ):
        assert word in status
    assert result.estimate[0].isnull().all()
    assert (result.status[1, 0], result["count"][1, 0]) == ("ok", 35)
    xr.testing.assert_identical(result.isel(lat=2), fit_many(be.GEV(), grid()).isel(lat=2))


def test_trends_and_box_cox():
    data, model, at = (
        grid(1, 3) + 0.05 * xr.DataArray(np.arange(40), dims="time"),
        be.GEV(location="time", box_cox=True),
        {"time": [1990, 2020]},
    )
    data[:3, 0, 1] = np.nan
    result = many(model, data, at=at, draws=4000)
    assert result.upper.dims == ("lat", "lon", "time", "period")
    fit = quiet_fit(model, be.Maxima(data[3:, 0, 1]), sampler="direct", draws=5000)
    assert_like_one_fit(result.isel(lat=0, lon=1), fit, at=at)
    with pytest.raises(be.ModelError, match="at="):
        many(model, data)


@pytest.mark.parametrize("calendar", [None, "360_day"])
def test_from_a_daily_cube(calendar):
    data = cube(calendar)
    thresholds = data.quantile(0.99, "time")
    for model, options, extract in (
        (be.GEV(), {}, be.block_maxima),
        (be.GEV(), {"block": "month", "months": [6, 7]}, be.block_maxima),
        (be.GPD(), {"quantile": 0.99, "run": "2D"}, be.peaks_over_threshold),
        (be.PointProcess(), {"threshold": thresholds}, be.peaks_over_threshold),
    ):
        cell = many(model, data, draws=4000, **options).sel(site="b")
        sample = extract(
            data[1],
            **options | ({"threshold": thresholds[1].item()} if "threshold" in options else {}),
        )
        assert cell["count"] == len(sample)
        assert_like_one_fit(cell, quiet_fit(model, sample, sampler="direct", draws=5000))


def test_maximum_likelihood_of_a_cell_is_that_of_one_fit():
    result = fq.fit_many(be.GEV(), grid(1, 2), periods=100, progress=False).isel(lat=0, lon=1)
    fit = fq.fit(be.GEV(), be.Maxima(grid(1, 2)[:, 0, 1]))
    for name, expected in fit.return_level(100).items():
        np.testing.assert_allclose(result[name], expected)
    assert result.shape_upper.item() == pytest.approx(
        fit.params["shape"] + 1.959964 * fit.se["shape"]
    )


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (be.GEV(), {"dim": "year"}, "'time', 'lat', 'lon'"),
        (be.GEV(), {"threshold": 3}, "does not apply"),
        (be.GEV(), {"periods": 1}, "longer than 1"),
        (be.GEV(location="soi"), {}, "soi"),
        (be.GPD(), {}, "threshold= or quantile="),
        (be.GPD(), {"threshold": 3, "run": "soon"}, "length of time"),
    ],
)
def test_what_is_wrong_with_every_cell_is_an_error(model, options, message):
    with pytest.raises((be.DataError, be.ModelError), match=message):
        many(model, grid().chunk(), **options)


def test_results_do_not_depend_on_chunks_or_workers():
    data = grid(9, 9).round(1)
    data[:7, 2] = np.nan
    expected = many(be.GEV(), data, workers=1)
    xr.testing.assert_identical(many(be.GEV(), data, workers=3), expected)
    for chunks in ({"lat": 2, "lon": 5}, {"time": 10}):
        lazy = many(be.GEV(), data.chunk(chunks))
        assert lazy.estimate.chunks and lazy.status.chunks
        xr.testing.assert_identical(lazy.compute(), expected)


@pytest.mark.parametrize("name", ["levels.nc", "levels.zarr"])
def test_a_lazy_result_is_written_chunk_by_chunk(name, tmp_path):
    from dask.callbacks import Callback

    data, started = grid(), []
    data[:, 0, 0] = np.nan
    with Callback(start=started.append):
        lazy = many(be.GEV(), data.chunk(lat=1))
        if name.endswith(".nc"):
            delayed = lazy.to_netcdf(tmp_path / name, compute=False, engine="h5netcdf")
        else:
            delayed = lazy.to_zarr(tmp_path / name, compute=False, zarr_format=2)
    assert not started
    delayed.compute()
    options = {"engine": "zarr"} if name.endswith("zarr") else {}
    with xr.open_dataset(tmp_path / name, **options) as written:
        expected = many(be.GEV(), data)
        np.testing.assert_array_equal(written.predictive, expected.predictive)
        assert written.status.to_numpy().tolist() == expected.status.to_numpy().tolist()


@pytest.mark.slow
def test_on_a_cluster_that_loses_a_worker():
    from distributed import Client, LocalCluster, as_completed, futures_of

    data = grid(24, 20)
    expected = many(be.GEV(), data)
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        xr.testing.assert_identical(
            many(be.GEV(), data[:, :2].chunk(lat=1)).compute(), expected.isel(lat=[0, 1])
        )
        victim = min(client.run(os.getpid).values())
        running = many(be.GEV(), data.chunk(lat=1)).persist()
        futures = futures_of(running)
        next(as_completed(futures))
        assert not all(future.done() for future in futures)
        os.kill(victim, signal.SIGKILL)
        xr.testing.assert_identical(running.compute(), expected)
