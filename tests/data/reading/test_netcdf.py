"""One record from netCDF, masked, unpacked and dated as the CF conventions say."""

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from bayes_extremes import DataError, read_series

NAN = np.nan


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize(
    ("origin", "calendar", "last"),
    [
        ("2001-01-01", "standard", "2001-03-01"),
        ("2900-01-01", "standard", "2900-03-01"),
        ("0850-01-01", "proleptic_gregorian", "0850-03-01"),
        ("2001-01-01", "360_day", "2001-02-30"),
    ],
)
def test_netcdf(path, engine, origin, calendar, last):
    time = ("time", [59.0, 0, 1], {"units": f"days since {origin}", "calendar": calendar})
    rain = (("time", "site"), [[2.5], [1], [NAN]], {"units": "mm"})
    packing = {"rain": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}}
    xr.Dataset({"rain": rain}, {"time": time}).to_netcdf(path, engine=engine, encoding=packing)
    record = read_series(path)
    assert_array_equal(record, [1, NAN, 2.5])
    assert (record.name, record.attrs["units"]) == ("rain", "mm")
    assert record.index[-1].isoformat()[:10] == last
    assert isinstance(record.index, xr.CFTimeIndex if calendar == "360_day" else pd.DatetimeIndex)
    assert len(read_series([path, path])) == 6


def test_netcdf_that_is_not_one_record(path):
    data = xr.Dataset({"a": (("time", "x"), np.zeros((300, 300))), "b": ("x", np.ones(300))})
    data.to_netcdf(path, engine="h5netcdf", encoding={"a": {"zlib": True}})
    for options, message in [
        ({}, "'a', 'b'"),
        ({"column": "a"}, "select a site"),
        ({"column": "a", "max_bytes": 100_000}, "size limit"),
    ]:
        with pytest.raises(DataError, match=message):
            read_series(path, **options)


def write_netcdf(path, values, dtype, attrs, times=(0, 1, 2), **time_attrs):
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"time": 3}
        time = file.create_variable("time", ("time",), data=np.array(times))
        time.attrs.update({"units": "days since 2000-01-01"} | time_attrs)
        file.create_variable("v", ("time",), data=np.array(values, dtype)).attrs.update(attrs)
    return path


@pytest.mark.parametrize(
    ("values", "dtype", "attrs", "options"),
    [
        ([1, 8888, 2], "f4", {"valid_range": [0.0, 2000.0]}, {}),
        ([1, -5, 2], "f8", {"valid_min": 0.0}, {}),
        ([100, 32766, 200], "i2", {"scale_factor": 0.01}, {"missing": 32766}),
        ([100, 32766, 200], "i2", {"scale_factor": 0.01}, {"missing": 327.66}),
        ([100, -32767, 200], "i2", {"scale_factor": np.float32(0.01)}, {}),
        ([100, 9000, 200], "i2", {"scale_factor": 0.01, "valid_max": np.int16(8000)}, {}),
        ([100, 9000, 200], "i2", {"scale_factor": 0.01, "valid_range": [0.0, 80.0]}, {}),
        ([-9, 7, -8], "i2", {"add_offset": 10.0, "missing_value": np.int16([7, 8])}, {}),
        ([1, -2147483647, 2], "i4", {}, {}),
        ([1, -99.9, 2], "f4", {"missing_value": -99.9}, {}),
        (
            [100, -1, -56],
            "i1",
            {"_Unsigned": "true", "scale_factor": 0.01, "missing_value": np.int8(-1)},
            {},
        ),
    ],
)
def test_netcdf_is_masked_before_it_is_unpacked(tmp_path, values, dtype, attrs, options):
    record = read_series(write_netcdf(tmp_path / "x.nc", values, dtype, attrs), **options)
    assert_array_equal(record, [1, NAN, 2])


@pytest.mark.parametrize(
    ("units", "times", "expected"),
    [
        ("months since 2000-01-01", [0, 1, 14], ["2000-01-01", "2000-02-01", "2001-03-01"]),
        ("months since 2000-01-31", [0, 1, 2], ["2000-01-31", "2000-02-29", "2000-03-31"]),
        (
            "months since 2000-01",
            [0.5, 1.5, 3.5],
            ["2000-01-16 12:00", "2000-02-15 12:00", "2000-04-16"],
        ),
        ("years since 1950-07-01 00:00:00", [0, 1, 50], ["1950-07-01", "1951-07-01", "2000-07-01"]),
        (
            "day as %Y%m%d.%f",
            [19500131.5, 19500201, 19500202.25],
            ["1950-01-31 12:00", "1950-02-01", "1950-02-02 06:00"],
        ),
    ],
)
def test_netcdf_times(tmp_path, units, times, expected):
    record = read_series(write_netcdf(tmp_path / "x.nc", [1, 2, 3], "f8", {}, times, units=units))
    assert list(record.index) == list(map(pd.Timestamp, expected))


def test_netcdf_times_in_a_models_calendar(tmp_path):
    attrs = {"units": "day as %Y%m%d.%f", "calendar": "360_day"}
    path = write_netcdf(
        tmp_path / "x.nc", [1, 2, 3], "f8", {}, [20000229, 20000230, 20000301], **attrs
    )
    assert list(read_series(path).index.day) == [29, 30, 1]


def test_one_of_a_netcdf_files_stations_can_be_picked(tmp_path):
    coords = {"station": ["A", "B"], "time": pd.date_range("2000", periods=3)}
    xr.DataArray([[1, 2, 3], [4, 5, 6]], coords, name="v").to_netcdf(
        tmp_path / "x.nc", engine="h5netcdf"
    )
    with pytest.raises(DataError, match=r"select=\{'station': 'A'"):
        read_series(tmp_path / "x.nc")
    assert read_series(tmp_path / "x.nc", select={"station": "B"}).tolist() == [4, 5, 6]


@pytest.mark.parametrize("place", [0, 0.5, 1])
def test_a_value_belongs_to_the_cell_of_its_time_bounds(path, place):
    bounds = np.array([[0.0, 31], [31, 59], [59, 90]])
    attrs = {"units": "days since 2001-01-01", "bounds": "time_bnds"}
    variables = {"rain": ("time", [1.0, 2, 3]), "time_bnds": (("time", "nv"), bounds)}
    stamps = bounds @ [1 - place, place]
    xr.Dataset(variables, {"time": ("time", stamps, attrs)}).to_netcdf(path, engine="h5netcdf")
    assert list(read_series(path).index.month) == [1, 2, 3]
