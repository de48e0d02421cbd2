"""The weather services' formats, with their units, missing codes and flags."""

import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from records import real_file

import bayes_extremes as be
from bayes_extremes import DataError, DataWarning, read_series

NAN = np.nan


def test_ecad_is_scaled_and_its_suspect_values_are_kept(path):
    path.write_text(
        "24-28 TN   : minimum temperature in 0.1 &#176;C\n\nSTAID, SOUID,    DATE,   TN, Q_TN\n"
        "1,2,19010101,  -68,    0\n1,2,19010102,-9999,    9\n1,2,19010103, -248,    1\n"
    )
    with pytest.warns(DataWarning, match="Kept 1 value.*suspect"):
        record = read_series(path)
    assert_array_equal(record, [-6.8, NAN, -24.8])
    assert "marks as suspect" in record.attrs.pop("warnings")[0]
    assert record.attrs == {"units": "°C", "source": "ECA&D"}
    with pytest.warns(DataWarning, match="Set to missing 1"):
        assert_array_equal(read_series(path, flagged="drop"), [-6.8, NAN, NAN])


def test_ghcn_is_scaled_and_values_that_failed_a_check_are_dropped(path):
    days = "  123  E  999 XE" + "-9999   " * 29
    path.write_text(f"XX000000001200102PRCP{days}\nXX000000001200102SNWD{days}\n")
    with pytest.raises(DataError, match="'PRCP', 'SNWD'"):
        read_series(path)
    with pytest.warns(DataWarning, match="quality"):
        assert_array_equal(read_series(path, column="prcp"), [12.3] + [NAN] * 27)
    assert_array_equal(read_series(path, column="SNWD", flagged="keep")[:2], [123, 999])


def test_ndbc_codes_go_by_column(path):
    path.write_text(
        "YY MM DD hh WD WVHT BAR\n96 01 01 00 99 99.00 999.0\n96 01 01 01 999 1.5 9999.0\n"
    )
    for column, values in {"WD": [99, NAN], "WVHT": [NAN, 1.5], "BAR": [999, NAN]}.items():
        record = read_series(path, column=column)
        assert_array_equal(record, values)
    assert record.index[1] == pd.Timestamp("1996-01-01 01:00")


def test_knmi_units_and_traces(path):
    path.write_text(
        "RH = daily precipitation (in 0.1 mm) (-1 for <0.05 mm)\n\n# STN,YYYYMMDD,   RH\n\n"
        "260,20010101,   -1\n260,20010102,   25\n"
    )
    with pytest.warns(DataWarning, match="trace"):
        record = read_series(path)
    assert (record.tolist(), record.attrs["units"]) == ([0, 2.5], "mm")


def test_real_aemet_file():
    path = real_file("aemet/0076.CSV.gz")
    with pytest.warns(DataWarning, match="trace"):
        record = read_series(path, column="Prec.")
    cells = [line.split(b";")[16] for line in gzip.decompress(path.read_bytes()).splitlines()[1:]]
    words = {b"Ip": b"0", b"": b"nan", b"Acum": b"nan"}
    assert_array_equal(record, [float(words.get(c, c).replace(b",", b".")) for c in cells])


def test_a_bom_total_of_several_days_is_no_days_rain(read):
    content = (
        "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount "
        "(millimetres),Period over which rainfall was measured (days),Quality\n"
        "IDCJAC0009,099001,1990,01,03,,,\nIDCJAC0009,099001,1990,01,04,61.0,2,Y\n"
        "IDCJAC0009,099001,1990,01,05,20.2,1,Y\n"
    )
    with pytest.warns(DataWarning, match="several days"):
        record = read(content)
    assert_array_equal(record, [NAN, NAN, 20.2])
    assert (record.attrs["units"], record.index[0]) == ("mm", pd.Timestamp("1990-01-03"))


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
    record = read(content, column=column)
    assert_array_equal(record, values)
    assert (record.attrs["units"], record.index[1]) == (units, pd.Timestamp("2000-01-02"))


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


def test_a_dart_buoy_has_seconds_and_its_own_code(read):
    record = read(
        "#YY  MM DD hh mm ss T   HEIGHT\n#yr  mo dy hr mn  s -      m\n"
        "2020 01 01 00 00 15 3 5432.123\n2020 01 01 00 15 00 1 9999.000\n"
    )
    assert_array_equal(record, [5432.123, NAN])
    assert (record.index[0].second, record.attrs["units"]) == (15, "m")


@pytest.mark.parametrize("words", ["in (0.1 degrees Celsius)", "(in 0.1 degrees Celsius)"])
def test_knmi_in_english(read, words):
    record = read(
        f"# TG = Daily mean temperature {words}; \n# STN,YYYYMMDD,   TG\n 260,20190724, 280\n"
    )
    assert (record.tolist(), record.attrs["units"]) == ([28], "°C")


def test_a_real_climate_explorer_file():
    path = real_file("layouts/climexp_gmst.dat")
    record, (years, values) = be.read_series(path), np.loadtxt(path, unpack=True)
    assert (record.name, record.attrs["units"]) == ("Ta", "Celsius")
    assert_array_equal(record.index, years)
    assert_array_equal(record, values)


@pytest.mark.parametrize(
    "content",
    [
        "ASN00099999,19950609,PRCP,54,,,a,\nASN00099999,19950611,MDPR,3000,,,a,\n",
        "STATION,DATE,PRCP,MDPR\nASN00099999,1995-06-09,54,\nASN00099999,1995-06-11,,3000\n",
    ],
    ids=["a row a value", "a row a day"],
)
def test_ghcn_totals_of_several_days_get_a_warning(read, content):
    with pytest.warns(DataWarning, match="1 total.* of several days, up to 300"):
        assert read(content, column="PRCP").max() == 5.4


def test_gsod_days_without_a_report_are_not_dry(read):
    days = pd.date_range("1990", periods=200)
    is_silent = (days.month >= 5) | (days.day == 9)
    rows = (
        f"12345099999,{day:%F},{'0.00,I' if silent else '0.25,G'},000000\n"
        for day, silent in zip(days, is_silent, strict=True)
    )
    content = "STATION,DATE,PRCP,PRCP_ATTRIBUTES,FRSHTT\n" + "".join(rows)
    for options, is_missing in (({}, days.month >= 5), ({"flagged": "drop"}, is_silent)):
        with pytest.warns(DataWarning, match="flag I"):
            assert_array_equal(read(content, **options).isna(), is_missing)
    assert read(content, flagged="keep").notna().all()
    assert read(GSOD.replace("0.07E", "0.00I"), column="PRCP", flagged="keep").iloc[0] == 0
    with pytest.warns(DataWarning, match="flag I"):
        assert read(GSOD.replace("0.07E", "0.00I"), column="PRCP", flagged="drop").isna().all()
