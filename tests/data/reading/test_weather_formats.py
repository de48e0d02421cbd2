"""BoM, GSOD, GHCN-Daily as CSV, DART, KNMI's English headings, and netCDF as CF defines it."""

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from records import real_file

from bayes_extremes import DataError, DataWarning, read_series

NAN = np.nan


def test_a_bom_total_of_several_days_is_no_days_rain(read):
    content = (
        "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount "
        "(millimetres),Period over which rainfall was measured (days),Quality\n"
        "IDCJAC0009,099001,1990,01,03,,,\nIDCJAC0009,099001,1990,01,04,61.0,2,Y\n"
        "IDCJAC0009,099001,1990,01,05,20.2,1,Y\n"
    )
    with pytest.warns(DataWarning, match="several days"):
        found = read(content)
    assert_array_equal(found, [NAN, NAN, 20.2])
    assert (found.attrs["units"], found.index[0]) == ("mm", pd.Timestamp("1990-01-03"))


def test_a_bom_file_without_its_first_columns(read):
    content = (
        "Year,Month,Day,Rainfall amount (millimetres),Period over which rainfall was measured "
        "(days)\n1990,01,03,,\n1990,01,04,61.0,2\n1990,01,05,20.2,1\n"
    )
    with pytest.warns(DataWarning, match="several days"):
        assert_array_equal(read(content, column="Rainfall amount"), [NAN, NAN, 20.2])


GSOD = "STN--- WBAN   YEARMODA    TEMP       DEWP      SLP        STP       VISIB      WDSP" + (
    "     MXSPD   GUST    MAX     MIN   PRCP   SNDP   FRSHTT\n"
    "012340 99999  20000101    30.5  8    26.0  8  1011.0  8  9999.9  0    5.1  8    2.1  8"
    "    7.0  999.9    44.0*   22.0   0.07E 999.9  110000\n"
    "012340 99999  20000102    31.5 24  9999.9  0  1012.0  8  9999.9  0    5.2  8    2.2  8"
    "    8.0   21.0    45.0    23.0* 99.99  999.9  010000\n"
)
GSOD_CSV = (
    '"STATION","DATE","GUST","MAX","MAX_ATTRIBUTES","DEWP","PRCP","PRCP_ATTRIBUTES","FRSHTT"\n'
    '"01234099999","2000-01-01","999.9","  44.0","*","  26.0"," 0.07","E","110000"\n'
    '"01234099999","2000-01-02"," 21.0","  45.0"," ","9999.9","99.99"," ","010000"\n'
)


@pytest.mark.parametrize("content", [GSOD, GSOD_CSV], ids=["op", "csv"])
@pytest.mark.parametrize(
    ("column", "values", "units"),
    [
        ("PRCP", [0.07, NAN], "in"),
        ("GUST", [NAN, 21], "kn"),
        ("MAX", [44, 45], "°F"),
        ("DEWP", [26, NAN], "°F"),
    ],
)
def test_gsod(read, content, column, values, units):
    found = read(content, column=column)
    assert_array_equal(found, values)
    assert (found.attrs["units"], found.index[1]) == (units, pd.Timestamp("2000-01-02"))


def test_a_real_gsod_file():
    path = real_file("layouts/gsod_066700_1960.op.gz")
    rain = read_series(path, column="PRCP")
    assert (rain.count(), rain.max(), read_series(path, column="GUST").count()) == (358, 1.38, 0)


@pytest.mark.parametrize(
    "content",
    [
        '"STATION","DATE","PRCP","PRCP_ATTRIBUTES"\n"USW00094728","2020-01-01","  254",",,W,2400"\n'
        '"USW00094728","2020-01-02"," 9000",",X,W,2400"\n',
        "USW00094728,20200101,PRCP,254,,,W,2400\nUSW00094728,20200101,TMAX,50,,,W,\n"
        "USW00094728,20200102,PRCP,9000,,X,W,2400\n",
        'STATION,DATE,PRCP,PRCP_ATTRIBUTES\nUSW00094728,2020-01-01,25.4,",,W"\n'
        'USW00094728,2020-01-02,900.0,",X,W"\n',
        'station,date,prcp,Prcp Attributes\nUSW00094728,2020-01-01,254,",,W"\n'
        'USW00094728,2020-01-02,9000,",X,W"\n',
        "USW00094728;20200101;PRCP;254;;;W;\nUSW00094728;20200102;PRCP;9000;;X;W;\n",
        '"USW00094728","20200101","PRCP","254","","","W",""\n'
        '"USW00094728","20200102","PRCP","9000","","X","W",""\n',
    ],
    ids=["a row a day", "a row a value", "in everyday units", "renamed", "semicolons", "quotes"],
)
def test_ghcn_as_csv(read, content):
    with pytest.warns(DataWarning, match="900.*quality"):
        assert_array_equal(read(content, column="PRCP"), [25.4, NAN])


def test_one_of_a_formats_stations_can_be_picked(read):
    content = "USW00094728,20200101,PRCP,254,,,W,\nUSW00094729,20200101,PRCP,10,,,W,\n"
    with pytest.raises(DataError, match=r"select=\{'station': 'USW00094728'"):
        read(content)
    assert read(content, select={"station": "USW00094729"}).tolist() == [1]


def test_dart(read):
    found = read(
        "#YY  MM DD hh mm ss T   HEIGHT\n#yr  mo dy hr mn  s -      m\n"
        "2020 01 01 00 00 15 3 5432.123\n2020 01 01 00 15 00 1 9999.000\n"
    )
    assert_array_equal(found, [5432.123, NAN])
    assert (found.index[0].second, found.attrs["units"]) == (15, "m")


@pytest.mark.parametrize("words", ["in (0.1 degrees Celsius)", "(in 0.1 degrees Celsius)"])
def test_knmi_in_english(read, words):
    found = read(
        f"# TG = Daily mean temperature {words}; \n# STN,YYYYMMDD,   TG\n 260,20190724, 280\n"
    )
    assert (found.tolist(), found.attrs["units"]) == ([28], "°C")


def netcdf(path, values, dtype, attrs, times=(0, 1, 2), **time_attrs):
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
    found = read_series(netcdf(tmp_path / "x.nc", values, dtype, attrs), **options)
    assert_array_equal(found, [1, NAN, 2])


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
    found = read_series(netcdf(tmp_path / "x.nc", [1, 2, 3], "f8", {}, times, units=units))
    assert list(found.index) == list(map(pd.Timestamp, expected))


def test_netcdf_times_in_a_models_calendar(tmp_path):
    attrs = {"units": "day as %Y%m%d.%f", "calendar": "360_day"}
    path = netcdf(tmp_path / "x.nc", [1, 2, 3], "f8", {}, [20000229, 20000230, 20000301], **attrs)
    assert list(read_series(path).index.day) == [29, 30, 1]


def test_one_of_a_netcdf_files_stations_can_be_picked(tmp_path):
    coords = {"station": ["A", "B"], "time": pd.date_range("2000", periods=3)}
    xr.DataArray([[1, 2, 3], [4, 5, 6]], coords, name="v").to_netcdf(
        tmp_path / "x.nc", engine="h5netcdf"
    )
    with pytest.raises(DataError, match=r"select=\{'station': 'A'"):
        read_series(tmp_path / "x.nc")
    assert read_series(tmp_path / "x.nc", select={"station": "B"}).tolist() == [4, 5, 6]
