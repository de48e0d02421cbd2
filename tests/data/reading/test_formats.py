"""The agencies' formats, workbooks and netCDF."""

import datetime
import gzip
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from records import real_file

from bayes_extremes import DataError, DataWarning
from bayes_extremes.data.reading import read_series

NAN = np.nan


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record"


def test_ecad(path):
    path.write_text(
        "24-28 TN   : minimum temperature in 0.1 &#176;C\n\nSTAID, SOUID,    DATE,   TN, Q_TN\n"
        "1,2,19010101,  -68,    0\n1,2,19010102,-9999,    9\n1,2,19010103, -248,    1\n"
    )
    with pytest.warns(DataWarning, match="Kept 1 value.*suspect"):
        found = read_series(path)
    assert_array_equal(found, [-6.8, NAN, -24.8])
    assert found.attrs == {"units": "°C", "source": "ECA&D"}
    with pytest.warns(DataWarning, match="Set to missing 1"):
        assert_array_equal(read_series(path, flagged="drop"), [-6.8, NAN, NAN])


def test_ghcn(path):
    days = "  123  E  999 XE" + "-9999   " * 29
    path.write_text(f"XX000000001200102PRCP{days}\nXX000000001200102SNWD{days}\n")
    with pytest.raises(DataError, match="'PRCP', 'SNWD'"):
        read_series(path)
    with pytest.warns(DataWarning, match="quality"):
        assert_array_equal(read_series(path, column="prcp"), [12.3] + [NAN] * 27)
    assert_array_equal(read_series(path, column="SNWD", flagged="keep")[:2], [123, 999])


def test_usgs_peaks(path):
    path.write_text(
        "# peaks\nagency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\n5s\t15s\t10d\t8s\t33s\n"
        "USGS\t01\t1858-00-00\t9999\t7,Bm\nUSGS\t01\t2003-02-23\t999\t\n"
        "USGS\t01\t2003-12-00\t50\t2,4\n"
    )
    with pytest.warns(DataWarning, match="censored.*2004.*historic.*1858"):
        found = read_series(path)
    assert found.to_dict() == {1858: 9999, 2003: 999, 2004: 50}
    assert found.index.name == "water_year"
    assert (found.attrs["censored"], found.attrs["historic"]) == ([2004], [1858])


def test_usgs_instant_values_keep_the_doubled_hour_apart(path):
    path.write_text(
        "agency_cd\tsite_no\tdatetime\ttz_cd\t1_00060\t1_00060_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
        "USGS\t01\t2020-11-01 01:00\tEDT\t-999\tA\nUSGS\t01\t2020-11-01 01:00\tEST\tIce\tP\n"
    )
    found = read_series(path)
    assert_array_equal(found, [-999, NAN])
    assert list(found.index.hour) == [5, 6]


def test_ndbc_codes_go_by_column(path):
    path.write_text(
        "YY MM DD hh WD WVHT BAR\n96 01 01 00 99 99.00 999.0\n96 01 01 01 999 1.5 9999.0\n"
    )
    for column, values in {"WD": [99, NAN], "WVHT": [NAN, 1.5], "BAR": [999, NAN]}.items():
        found = read_series(path, column=column)
        assert_array_equal(found, values)
    assert found.index[1] == pd.Timestamp("1996-01-01 01:00")


def test_knmi_units_and_traces(path):
    path.write_text(
        "RH = daily precipitation (in 0.1 mm) (-1 for <0.05 mm)\n\n# STN,YYYYMMDD,   RH\n\n"
        "260,20010101,   -1\n260,20010102,   25\n"
    )
    with pytest.warns(DataWarning, match="trace"):
        found = read_series(path)
    assert (found.tolist(), found.attrs["units"]) == ([0, 2.5], "mm")


def test_workbooks(path, monkeypatch):
    book = openpyxl.Workbook()
    for row in (["Mill"], [], [None, "Date", "Rain"], [None, datetime.date(2001, 1, 2), 1.234]):
        book.active.append(row)
    book.create_sheet("notes").append(["none"])
    book.save(path)
    assert read_series(path).to_dict() == {pd.Timestamp("2001-01-02"): 1.234}
    book.create_sheet("other").append([7])
    book.save(path)
    with pytest.raises(DataError, match="sheet= one of 'Sheet', 'other'"):
        read_series(path)
    assert read_series(path, sheet="other").tolist() == [7]
    with pytest.raises(DataError, match="size limit"):
        read_series(path, max_bytes=path.stat().st_size + 1)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(DataError, match=r"bayes-extremes\[excel\]"):
        read_series(path)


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
    found = read_series(path)
    assert_array_equal(found, [1, NAN, 2.5])
    assert (found.name, found.attrs["units"]) == ("rain", "mm")
    assert found.index[-1].isoformat()[:10] == last
    assert isinstance(found.index, xr.CFTimeIndex if calendar == "360_day" else pd.DatetimeIndex)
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


DWD = "produkt_klima_tag_19470101_20221231_05490.txt"
SPACED = {"sep": r"\s+", "skiprows": [1]}


@pytest.mark.parametrize(
    ("name", "column", "layout", "divisor"),
    [
        ("RR_STAID000162.txt", "RR", {"skiprows": 19, "na_values": [-9999]}, 10),
        ("neerslaggeg_ESBEEK_831.txt", "RD", {"skiprows": 23}, 10),
        (DWD, "RSK", {"sep": ";", "na_values": [-999]}, 1),
        ("46097h201908qc.txt", "WVHT", SPACED | {"na_values": [99]}, 1),
        ("46097h201908qc.txt", "WDIR", SPACED, 1),
        ("46097.txt", "WVHT", SPACED | {"na_values": ["MM"]}, 1),
        ("CO-OPS_8518750_met.csv", "Highest", {}, 1),
        ("fremantle.csv", "SeaLevel", {}, 1),
        ("venice.csv", "r10", {}, 1),
        ("newlyn.csv", "surge", {}, 1),
        ("north_sea_storm_peaks.csv", "hs", {}, 1),
    ],
)
def test_real_files_against_pandas(name, column, layout, divisor):
    expected = pd.read_csv(real_file(name), skipinitialspace=True, **layout)[column] / divisor
    found = read_series(real_file(name), column=column)
    assert_array_equal(found, expected[::-1] if name == "46097.txt" else expected)


def test_real_usgs_files():
    with pytest.warns(DataWarning, match="censored.*2002"):
        peaks = read_series(real_file("usgs_peaks_01594440.txt"))
    assert list(peaks.index) == list(range(2000, 2020))
    daily = read_series(real_file("usgs_daily_03335000.txt"))
    assert (daily["1954-06-02"], daily.isna().sum(), daily.attrs["units"]) == (1950, 63, "ft3/s")


def test_real_aemet_file():
    path = real_file("aemet/0076.CSV.gz")
    with pytest.warns(DataWarning, match="trace"):
        found = read_series(path, column="Prec.")
    cells = [line.split(b";")[16] for line in gzip.decompress(path.read_bytes()).splitlines()[1:]]
    words = {b"Ip": b"0", b"": b"nan", b"Acum": b"nan"}
    assert_array_equal(found, [float(words.get(c, c).replace(b",", b".")) for c in cells])


def test_real_wave_files_joined(path):
    files = [real_file("waves_1996_2005.txt"), real_file("waves_2006_2017.txt")]
    path.write_bytes(b"".join(file.read_bytes() for file in files))
    found = read_series(path, column="significant wave height")
    assert len(found) == path.read_bytes().count(b"\n") - 2
    assert (found["1996-01-01 01:00"], found["2017-10-02 05:00"]) == (0.2774, 0.4036)
    assert found.equals(read_series(files, column=1))
