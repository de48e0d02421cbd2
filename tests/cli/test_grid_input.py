"""Reading a grid from files, a box at a time."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grid_files import assert_same_answers, load, maxima, run, save

import bayes_extremes as be
from bayes_extremes.cli import _grid
from bayes_extremes.data.reading import ReadingOptions
from bayes_extremes.data.reading.cubes import _cube, open_cube, plan_copy_by_cell

pytestmark = pytest.mark.usefixtures("_in_empty_folder", "_blank_map")
RAIN = maxima()


def opened(*names, **options):
    return open_cube(list(map(Path, names)), ReadingOptions(**options))


def test_tiles_and_spans_of_time_in_any_order_and_format():
    rain = RAIN.isel(lat=slice(None, None, -1)).assign_coords(area=RAIN.lat * RAIN.lon)
    rain = rain.assign_coords(time=xr.date_range("1981", periods=40, freq="YS"))
    save(rain[25:, 1:], "a.nc", engine="scipy")
    save(rain[:, :1, 2:].transpose("lon", "time", "lat"), "b.zarr")
    save(rain[:25, 1:], "c.nc")
    save(rain[:, :1, :2], "d.zarr", zarr_format=2)
    cube, frame = opened("a.nc", "b.zarr", "c.nc", "d.zarr")
    box = {"lat": slice(0, 2), "lon": slice(1, 4)}
    np.testing.assert_array_equal(cube.read(box)[0].transpose(*rain.dims), rain.isel(box))
    assert cube.time.equals(rain.indexes["time"])
    xr.testing.assert_equal(frame.area, rain.area)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (RAIN[19:], "a.nc and b.nc overlap, from lat = 50.0, lon = 4.0, time = 2000"),
        (RAIN[20:].assign_attrs(units="m"), "differ in their units: 'mm' and 'm'"),
        (RAIN[20:].rename("snow"), "differ in their variable"),
        (RAIN[20:].assign_coords(lon=RAIN.lon + 0.5), "'lon' in a.nc repeat, .* or lie between"),
        (RAIN[20:, :2], "together hold 400 of the 480 values"),
        (RAIN[20:].assign_coords(height=10), "b.nc differs from the files before it in 'height'"),
        (RAIN[20:].drop_vars("lon"), "differ in their dimensions with coordinates"),
        (
            RAIN[20:].assign_coords(
                time=xr.date_range("2001", periods=20, freq="YS", calendar="noleap")
            ),
            "differ in their calendar",
        ),
    ],
)
def test_files_that_do_not_fit_together(second, message):
    save(RAIN[:20].assign_coords(height=2), "a.nc")
    save(second if "height" in second.coords else second.assign_coords(height=2), "b.nc")
    with pytest.raises(be.DataError, match=message):
        opened("a.nc", "b.nc")


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_values_and_times_are_those_of_the_reader_of_one_record(engine):
    stored = (100 * RAIN.values[:, 0]).astype("i2")
    stored[:3, 1] = -32767, 30000, -5  # The default fill, and two outside the range.
    attrs = {"scale_factor": np.float32(0.01), "valid_range": np.array([0, 20000], "i2")}
    time = ("t", 12.0 * np.arange(40), {"units": "months since 1981-1"})
    save(
        xr.Dataset({"rain": (("t", "x"), stored, attrs)}, {"t": time, "x": range(4)}),
        "in.nc",
        engine,
    )
    cell = opened("in.nc")[0].read({})[0][1].to_series()
    assert cell.isna().sum() == 3
    alone = be.read_series("in.nc", select={"x": 1})
    np.testing.assert_array_equal(cell, alone)
    assert cell.index.equals(alone.index)


def test_what_is_masked_on_suspicion_is_told_once(capsys, monkeypatch):
    monkeypatch.setattr(_grid, "_FEWEST_CELLS", 4)
    rain = RAIN.astype("f4").assign_attrs(valid_max=200.0)
    rain[0, :, 0], rain[1, :, 0] = -999.9, [201, 202, 203]
    save(rain, "in.nc")
    assert run("in.nc") == 0
    first, second = capsys.readouterr().err.splitlines()
    assert "3 values of 'rain' lie outside its valid range" in first
    assert "Took 3 values of -999.9 as missing. Pass --missing -999.9" in second
    assert (load()["count"][:, 0] == 38).all()
    kept = load().attrs["warnings"].splitlines()
    assert [first.endswith(kept[0]), second.endswith(kept[1])] == [True] * len(kept)
    assert run("in.nc --missing -999.9") == 0
    assert "Took" not in capsys.readouterr().err


def test_a_curvilinear_grid_keeps_its_coordinates():
    rain = RAIN.rename(lat="y", lon="x")
    lat, lon = rain.y + 0.1 * rain.x, (rain.x + 0.2 * rain.y).T
    rain = rain.assign_coords(lat=lat.drop_attrs(), lon=lon.drop_attrs()).drop_vars(["x", "y"])
    save(xr.Dataset({"rain": rain, "mask": rain[0].drop_vars("time") > 0}), "in.nc")
    assert run("in.nc") == 0
    xr.testing.assert_equal(load().estimate.lat, rain.lat)
    assert load(decode_cf=False).estimate.coordinates == "lat lon"


def test_a_cube_stored_by_time_is_copied_by_cell_first(monkeypatch, capsys):
    rain = maxima(6, 4).astype("f4")
    save(rain, "in.nc", encoding={"rain": {"chunksizes": (1, 6, 4), "zlib": True}})
    save(rain, "by_cell.nc", encoding={"rain": {"chunksizes": (40, 1, 4)}})
    for name, value in {"_NEGLIGIBLE": 0, "_COST_OF_OPENING": 0, "_VALUES_IN_A_SLAB": 400}.items():
        monkeypatch.setattr(_cube, name, value)
    monkeypatch.setattr(_grid, "_FEWEST_CELLS", 4)
    assert plan_copy_by_cell(opened("by_cell.nc")[0], {"lat": 1, "lon": 4}, Path("copy"))[1] == []
    assert run("in.nc") == 0
    assert "Copied 3 of 3 parts" in capsys.readouterr().out
    expected = be.fit_many(be.GEV(), rain, periods=[10, 100], seed=1, progress=False)
    assert_same_answers(load(), expected)
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent.nc", "no such file. Give the path of a local file"),
        ("text.nc", "neither netCDF nor Zarr"),
        ("cut.nc", "cut.nc: Cannot read the netCDF file"),
        ("folder", "no Zarr group"),
        ("two.nc", "Give --variable one of 'rain', 'snow'"),
        ("one.nc", "Use bayes-extremes analyse"),
    ],
)
def test_files_that_cannot_be_used(name, message, capsys):
    save(xr.Dataset({"rain": RAIN, "snow": RAIN}), "two.nc")
    save(RAIN[:, 0, 0], "one.nc")
    Path("text.nc").write_text("year,rain\n")
    Path("cut.nc").write_bytes(Path("two.nc").read_bytes()[:3000])
    Path("folder").mkdir()
    assert run(name) == 1
    assert message in capsys.readouterr().err


def test_a_dimension_may_be_named_location():
    save(maxima().isel(lon=0, drop=True).rename(lat="location"), "in.nc")
    assert run("in.nc --method mle") == 0
    assert load().location.dims == ("input_location",) and load().location.notnull().sum() == 3


def test_a_season_goes_by_the_bounds_of_the_times():
    edges = (pd.date_range("1960", periods=361, freq="MS") - pd.Timestamp("1960")).days.to_numpy()
    rain = (
        np.random.default_rng(0).gumbel(20, 2, (360, 2))
        + 30.0 * (np.arange(360) % 12 == 7)[:, None]
    )
    variables = {
        "rain": (("time", "x"), rain),
        "bounds": (("time", "nv"), np.c_[edges[:-1], edges[1:]]),
    }
    attrs = {"units": "days since 1960-01-01", "bounds": "bounds"}
    save(xr.Dataset(variables, {"time": ("time", edges[1:], attrs)}), "in.nc")
    assert run("in.nc --season JJA --method mle") == 0
    assert (load().location > 48).all()  # August's location is 50, and the other months' 20.


def daily_file(first, last, step="D", pole=40.0, **attrs):
    time = pd.date_range(str(first), f"{last}-12-31", freq=step)
    rain = np.random.default_rng(first).exponential(8, (len(time), 2))
    mapping = {"grid_mapping_name": "rotated_latitude_longitude", "grid_north_pole_latitude": pole}
    variables = {
        "rain": (("time", "x"), rain, {"grid_mapping": "crs"} | attrs),
        "crs": ((), 0, mapping),
    }
    return xr.Dataset(variables, {"time": time, "x": [0.0, 1.0]})


@pytest.mark.parametrize(
    ("second", "status", "said"),
    [
        ({}, 0, None),
        ({"pole": -60.0}, 1, "differ in their grid mapping"),
        ({"step": "MS"}, 0, "time steps from 1 to 3"),
        ({"cell_methods": "time: mean"}, 0, "differ in cell_methods"),
        ({"first": 2005}, 0, "leave out the time from 1999-12-31"),
    ],
)
def test_unlike_files_are_not_joined_without_a_word(capsys, second, status, said):
    save(daily_file(1975, 1999, cell_methods="time: maximum"), "a.nc")
    save(daily_file(**{"first": 2000, "last": 2009} | second), "b.nc")
    assert run("a.nc b.nc --method mle") == status
    printed = capsys.readouterr().err
    assert said in printed if said else not printed
