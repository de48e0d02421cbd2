"""The grid command gives the answers of ``fit_many``, in a file that follows CF."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grid_files import assert_same_answers, load, maxima, run, save

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.cli import _grid

pytestmark = pytest.mark.usefixtures("_in_empty_folder")
USUAL = {"periods": [10, 100], "seed": 1, "progress": False}


@pytest.fixture(autouse=True)
def _several_blocks(monkeypatch):
    monkeypatch.setattr(_grid, "_FEWEST_CELLS", 6)


@pytest.mark.parametrize("out", ["out.nc", "out.zarr"])
def test_the_file_and_the_summary(out, capsys):
    rain = maxima()
    rain[:, 0, 0] = np.nan
    rain[5:, 0, 1] = rain[7:, 2, 1] = np.nan
    rain[:, 1, 1] = np.minimum(rain[:, 1, 1], 40)  # Tied at the top, which is doubted.
    data = rain.assign_attrs(grid_mapping="crs").to_dataset().assign_attrs(history="Made up")
    data["crs"] = ((), np.int32(0), {"grid_mapping_name": "latitude_longitude"})
    data["lat_bnds"] = (("lat", "side"), rain.lat.values[:, None] + [-0.5, 0.5])
    data.lat.attrs["bounds"] = "lat_bnds"
    save(data.assign_coords(height=((), 2.0, {"units": "m"})), "in.nc")

    assert run("in.nc", out) == 0
    printed = capsys.readouterr()
    assert printed.err == ""
    assert "Fitted 12 of 12 cells" in printed.out
    assert "9 fitted, of which 1 doubted; 2 failed; 1 empty" in printed.out
    assert "2 failed, such as: The cell is too short: 5 extremes" in printed.out
    assert {path.name for path in Path().iterdir()} == {"in.nc", out, "out.png"}
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")

    written = load(out)
    assert_same_answers(written, be.fit_many(be.GEV(), rain, **USUAL))
    meanings = np.array(written.status.flag_meanings.split())[written.status]
    assert meanings[:2, :2].tolist() == [["empty", "failed"], ["ok", "doubted"]]
    assert written.status.dtype == np.int8
    assert written.estimate.dims == ("period", "lat", "lon")
    assert (written.estimate.grid_mapping, written.lat.bounds) == ("crs", "lat_bnds")
    np.testing.assert_array_equal(written.lat_bnds, data.lat_bnds)
    assert written.coords["height"] == 2
    assert written.history.endswith(f"bayes-extremes grid in.nc --out {out}\nMade up")
    assert written.Conventions.startswith("CF-") and written.title and written.source
    stored = load(out, decode_cf=False)
    for name in set(stored.variables) - {"crs", "lat_bnds", "reason_text"}:
        attrs = stored[name].attrs
        assert attrs["long_name"] and attrs["units"]
        assert ("_FillValue" in attrs) == (name not in (*written.coords, "status", "reason"))


@pytest.mark.usefixtures("_blank_map")
class TestOptions:
    def test_maximum_likelihood_of_minima(self):
        save(maxima(), "in.nc")
        assert run("in.nc --method mle --interval delta --tail lower --periods 50 5 --prob .9") == 0
        expected = fq.fit_many(
            be.GEV(),
            maxima(),
            periods=[5, 50],
            interval="delta",
            tail="lower",
            prob=0.9,
            progress=False,
        )
        assert_same_answers(load(), expected)

    def test_peaks_over_a_field_in_a_model_calendar(self):
        days = xr.date_range("2001", periods=3600, calendar="360_day", use_cftime=True)
        values = np.random.default_rng(0).exponential(5, (3600, 2)).astype("f4")
        rain = xr.DataArray(values, {"time": days, "site": ["Zürich", "007"]}, name="rain")
        threshold = xr.DataArray([20.0, 22.0], {"site": rain.site}, name="high")
        save(rain, "in.nc")
        save(xr.merge([threshold, threshold.rename("other")]), "levels.nc")
        assert run("in.nc --model gpd --threshold levels.nc:high --run 2D --seed 4") == 0
        expected = be.fit_many(be.GPD(), rain, threshold=threshold, run="2D", **USUAL | {"seed": 4})
        assert_same_answers(load(), expected)
        assert load().site.values.tolist() == ["Zürich", "007"]

    def test_members_as_a_dimension_and_as_files(self):
        runs = maxima().rename(lat="run").drop_vars("run")
        save(runs, "all.nc")
        for i in range(3):
            save(runs.isel(run=i).assign_coords(realization=i), f"{i}.nc")
        expected = be.fit_many(be.GEV(), runs, member="run", **USUAL)
        for arguments in ("all.nc --members run", "0.nc 1.nc 2.nc --members"):
            assert run(arguments) == 0
            assert_same_answers(load(), expected)

    def test_members_along_two_dimensions(self):
        runs = maxima().rename(lat="run").drop_vars("run")
        runs = xr.concat([runs, runs + 0.1], "lead")
        save(runs, "all.nc")
        assert run("all.nc --members run,lead") == 0
        assert_same_answers(load(), be.fit_many(be.GEV(), runs, member=["run", "lead"], **USUAL))

    def test_a_table_of_covariates_and_the_usual_climate(self):
        soi = pd.DataFrame({"soi": np.arange(60) % 7 - 3.0}, pd.RangeIndex(1971, 2031, name="year"))
        soi.to_csv("soi.csv")
        save(maxima(1, 2), "in.nc")
        assert run("in.nc --trend 'time + soi' --covariates soi.csv") == 0
        at = {"time": 2020, "soi": soi.soi.loc[1981:2020].mean()}
        model = be.GEV(location="time + soi")
        assert_same_answers(
            load(), be.fit_many(model, maxima(1, 2), covariates=soi, at=at, **USUAL)
        )
        assert (load().at_time, load().at_soi) == (2020, at["soi"])

    def test_covariates_climates_and_a_level_by_cell(self, monkeypatch):
        monkeypatch.setattr(_grid, "_FEWEST_CELLS", 2)
        rain = maxima(2, 2)
        warmth = (rain.time - 1981) / 40 * (rain.lon - 3) + 0 * rain.lat
        warmth = warmth.rename("warmth").drop_attrs(deep=False)
        rain[:, 0], warmth.loc[{"lat": 50}] = np.nan, np.nan  # A whole block of sea.
        now, level = warmth.isel(time=-1, drop=True), rain.max("time", keep_attrs=True)
        covariates = warmth.rename(time="year").to_dataset()
        for data, name in ((rain, "in.nc"), (covariates, "w.zarr"), (now, "now.nc")):
            save(data, name)
        save(level, "event.nc")
        trend = "in.nc --trend warmth --covariates w.zarr"
        assert run(f"{trend} --at warmth=now.nc --reference warmth=0 --level event.nc") == 0
        expected = be.fit_many(
            be.GEV(location="warmth"),
            rain,
            covariates=covariates,
            at={"warmth": now},
            reference={"warmth": 0},
            level=level,
            **USUAL,
        )
        assert {"risk_ratio", "change", "probability"} <= set(expected)
        assert_same_answers(load(), expected)
        assert run(trend) == 0
        xr.testing.assert_allclose(load().at_warmth, warmth.mean("time").T)

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ("--method mle --seed 2", "--seed does not apply to maximum likelihood"),
            ("--interval delta", "--interval is for --method mle"),
            ("--model gev --quantile .9", "--model gev is for maxima"),
            ("--model gpd", "give either --threshold or --quantile"),
            ("--quantile .9 --block month", "--block does not apply"),
            ("--reference time=1990", "--reference needs a formula"),
            ("--trend --at soi=1", "--at has 'soi'"),
            ("--trend soi", "give its file with --covariates"),
            ("--box-cox 1", "--box-cox takes no numbers, or the two ends"),
            ("--periods 10 10", "a period twice"),
            ("--members run", "give one of the dimensions ['lat', 'lon']"),
            ("--dim year", "Give --dim, one of 'time', 'lat', 'lon'"),
            ("--variable snow", "Give --variable one of 'rain'"),
            ("--workers 0", "workers"),
            ("--level shifted.nc", "differs from the data in 'lon'"),
            ("--level inches.nc", "is in 'in' and the data are in 'mm'"),
            ("--level in.nc", "has 40 values along 'time'"),
            ("--floor 1000", "No cell could be fitted"),
        ],
    )
    def test_what_cannot_work_is_refused(self, arguments, message, capsys):
        rain = maxima(2, 2)
        save(rain, "in.nc")
        if "--level" in arguments:
            save(rain[0].assign_coords(lon=[4.5, 5.5]), "shifted.nc")
            save(rain[0].assign_attrs(units="in"), "inches.nc")
        assert run(f"in.nc {arguments}") == 1
        assert message in capsys.readouterr().err
        assert not list(Path().glob("*out*"))
