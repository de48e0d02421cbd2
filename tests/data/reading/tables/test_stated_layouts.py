"""A layout can be stated outright, no option is ignored, and what was not used is named."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from awkward_files import ANNUAL, DAILY, FLOODS, MONTH, rows, stations, workbook

import bayes_extremes as be
from bayes_extremes import DataError, DataWarning

BODY = rows(ANNUAL, "{t},{x},7")
PREAMBLE = "1950,1,2\n1951,3,4\n\n"


@pytest.mark.parametrize(
    "options",
    [
        {"header": 3, "column": "flow"},
        {"skip": 3, "column": "flow"},
        {"skip": 3, "header": 0, "column": "flow"},
        {"skip": 2, "header": 1, "column": "flow"},
        {"skip": 3, "header": True, "column": 1},
        {"skip": "1-2", "column": "flow"},
        {"skip": 4, "header": False, "column": 1, "time": 0},
        {"skip": 4, "header": ["year", "q", "n"], "column": "q"},
        {"skip": 3, "header": ["year", "q"], "column": "q"},
    ],
)
@pytest.mark.parametrize("as_workbook", [False, True])
def test_the_header_and_the_start_can_be_stated(read, options, as_workbook):
    content = f"{PREAMBLE}year,flow,n\n{BODY}"
    if as_workbook:
        content = workbook(line.split(",") for line in content.splitlines())
    assert read(content, **options).to_dict() == ANNUAL.to_dict()


def test_a_stated_header_may_be_numbers_and_have_units_under_it(read):
    record = read(f"0,4711,4712\n,m3/s,m\n{BODY}", header=0, time=0, column="4711")
    assert (record.to_dict(), record.attrs["units"]) == (ANNUAL.to_dict(), "m3/s")


def test_a_row_of_data_is_no_header(read):
    with pytest.raises(DataError, match="Line 2 is a row of data"):
        read("date,flow\n" + rows(MONTH, "{t:%F},{x}"), header=1)


def test_skipped_lines_still_give_a_formats_units(read):
    content = (
        "RR : rain in 0.1 mm\nSOUID,DATE,RR,Q_RR\n1,19010101,68,0\n1,junk,7,0\n1,19010103,5,0\n"
    )
    with pytest.raises(DataError, match="skip='4-4'"):
        read(content)
    assert read(content, skip="1,4").tolist() == [6.8, 0.5]


@pytest.mark.parametrize(
    ("template", "options"),
    [
        ("month,day,v\n|{t.month},{t.day},{x}", {}),
        ("day,month,v\n|{t.day},{t:%b},{x}", {}),
        ("|{t.month},{t.day},{x}", {"time": [0, 1]}),
        ("doy,v\n|{t:%j},{x}", {}),
        ("date,v\n|{t:%d-%b},{x}", {"date_format": "%d-%b"}),
        ("date,v\n|{t:%d/%m/%y},{x}", {"date_format": "%d/%m/%y"}),
        ("yy,mm,dd,v\n|{t:%y,%m,%d},{x}", {}),
    ],
)
def test_the_first_year_can_be_stated(read, template, options):
    header, template = template.split("|")
    record = pd.Series(DAILY[:200].to_numpy(), pd.date_range("1899-10-01", periods=200))
    assert read(header + rows(record, template), year=1899, **options).to_dict() == record.to_dict()


def test_years_of_two_digits_do_not_land_in_the_future_unannounced(read):
    content = "date,v\n01/02/61,1\n01/02/62,2\n"
    with pytest.warns(DataWarning, match="2061 to 2062.*year=1961"):
        read(content, date_format="%d/%m/%y")
    for year in (1961, 2061):
        assert read(content, date_format="%d/%m/%y", year=year).index[0].year == year


def test_a_record_of_over_a_century_has_its_two_digit_years_unwound(read):
    content = "yy,v\n" + "".join(f"{year % 100:02},{year % 7}\n" for year in range(1880, 2010))
    assert list(read(content, year=1880).index) == list(range(1880, 2010))


def test_the_options_combine_with_a_layout_and_a_selection(read):
    lines = [
        f"{site},{2001 + k},x,{','.join(str(site * k + m) for m in range(14))}"
        for site in (1, 2)
        for k in range(2)
    ]
    options = {"skip": 1, "header": False, "time": 1, "column": 4, "select": {0: 2}}
    record = read("1,2,3\n" + "\n".join(lines), layout="months", **options)
    assert record.tolist() == [*range(1, 13), *range(3, 15)]
    assert list(record.index) == list(pd.date_range("2001", periods=24, freq="MS"))


NETCDF = xr.Dataset({"v": ("year", [1.0, 2.0])}, {"year": [2001, 2002]}).to_netcdf(engine="scipy")
WINFAP = "[AM Values]\n20 Dec 1980,57.6,1.8\n[END]\n"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        *((bytes(NETCDF), {name: 1}) for name in ("header", "skip", "year", "sheet")),
        (WINFAP, {"header": 0}),
        (WINFAP, {"year": 1980}),
        ("year,v\n1990,1\n", {"year": 1990}),
        ("date,v\n1990-01-01,1\n", {"year": 1990}),
        ("v\n1\n2\n", {"year": 1990}),
        (workbook([["v"], [1]]), {"widths": [3]}),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_an_option_that_cannot_apply_is_refused(read, content, options):
    with pytest.raises(DataError, match=f"{next(iter(options))} does not apply"):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (bytes(NETCDF), {"decimal": ","}),
        (workbook([["v"], [1]]), {"delimiter": ";"}),
        (WINFAP, {"delimiter": ";"}),
        ("v\n1\n2\n", {"date_format": "%Y"}),
        ("USW00094728,20200101,PRCP,254,,,W,\n", {"date_format": "%d/%m/%Y"}),
        ("site_no,peak_dt,peak_va\n1,2003-02-23,999\n", {"date_format": "%d/%m/%Y"}),
        ("d,v\n03/04/2001,1\n", {"dayfirst": False, "date_format": "%d/%m/%Y"}),
        ("year,v,flag\n1990,1,A\n1991,2,Z\n", {"flagged": "drop"}),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_an_option_that_has_no_effect_gets_a_warning(read, content, options):
    with pytest.warns(DataWarning, match=f"{next(iter(options))}.* does not"):
        read(content, **options)


@pytest.mark.parametrize(
    "options",
    [{"skip": -1}, {"skip": [1]}, {"skip": "a"}, {"header": -1}, {"year": "x"}, {"widths": [1.5]}],
)
def test_bad_layout_options(read, options):
    with pytest.raises(DataError, match=f"{next(iter(options))} must"):
        read("year,v\n1990,1\n", **options)


@pytest.mark.parametrize(
    ("content", "named", "remedy"),
    [
        (
            "dz,mc,rok,v\n" + rows(DAILY, "{t.day},{t.month},{t.year},{x}"),
            "rok",
            {"time": ["rok", "mc", "dz"]},
        ),
        (
            "when,v\n" + rows(DAILY, "{t:%Y_%m_%d},{x}"),
            "when",
            {"time": ["when"], "date_format": "%Y_%m_%d"},
        ),
        ("month,day,v\n" + rows(DAILY, "{t.month},{t.day},{x}"), "month", {"year": 2003}),
    ],
    ids=["foreign names", "unknown layout", "no year"],
)
def test_unused_dates_are_named(read, content, named, remedy):
    with pytest.warns(DataWarning, match=f"'{named}'.* looks? like times"):
        assert isinstance(read(content, column="v").index, pd.RangeIndex)
    assert read(content, column="v", **remedy).to_dict() == DAILY.to_dict()
    assert len(read(content, column="v", time=False)) == len(DAILY)


def test_stations_whose_dates_never_repeat_are_noticed(read):
    stacked = [line.replace(";", "-", 1) for line in stations("KEYS;{t:%F};{x:.1f}").splitlines()]
    stacked = [f"No {line}" for line in stacked]
    with pytest.raises(DataError, match=r"several series.*'vannmerke'"):
        read("\n".join(["vannmerke;dato;q", *stacked]))
    by_date = "\n".join(["vannmerke;dato;q", *sorted(stacked, key=lambda line: line[6:])])
    with pytest.warns(DataWarning, match="'vannmerke' may name stations"):
        read(by_date)
    assert read(by_date, select={"vannmerke": "No 2-1"}).to_dict() == FLOODS.to_dict()
    assert len(read(by_date, select={"vannmerke": ["No 2-1", "No 3-1"]})) == 20
    with pytest.warns(DataWarning, match="'vannmerke' may name stations"):
        read("\n".join(["vannmerke;dato;q", *stacked]), time=False)
    with pytest.warns(DataWarning, match="starts again in line 12"):
        read("\n".join(["dato;q", *(line[7:] for line in stacked)]))


def test_the_hour_that_clocks_repeat_is_no_second_series(read):
    times = pd.date_range("2003-10-25", "2003-10-27", freq="10min", tz="Europe/Oslo")
    content = "time,zone,v\n" + rows(pd.Series(np.arange(len(times)), times), "{t:%F %R,%Z},{x}")
    assert len(read(content)) == len(times)


def test_a_qualifier_that_doubts_a_value_is_a_flag(read):
    content = "date,v,quality\n2001-01-01,1,Good\n2001-01-02,90,Suspect\n2001-01-03,2,Good\n"
    with pytest.warns(DataWarning, match="Kept 1 .*'Suspect'"):
        read(content)
    with pytest.warns(DataWarning, match="Set to missing 1"):
        assert read(content, flagged="drop").max() == 2


@pytest.mark.parametrize("template", ["{t:%FT%R},{x}", '"{t:%F %R}","{x}"', "{t:%d.%m.%Y %R} {x}"])
def test_a_long_file_has_the_same_doubts_wherever_they_lie(read_noting, template):
    """The layout is judged from a few hundred lines, and these faults lie between them."""
    times = pd.date_range("2001", periods=40_000, freq="10min")
    record = pd.Series(np.arange(len(times)) % 997 / 100, times)
    record.iloc[[20_011, 33_333]] = -77
    header = "time v\n" if "," not in template else "time,v\n"
    lines = rows(record, template).splitlines(keepends=True)
    lines[17_003] += f"\n# a comment\n{header}"
    lines[25_001] += "gauge moved\n"
    found, said = read_noting(header + "".join(lines))
    assert found.to_dict() == record.to_dict()
    assert "missing=[-77]" in said and "line 25007: 'gauge moved'" in said
    lines[30_007] = lines[30_007].replace("0.97", "0.9.7")
    with pytest.raises(DataError, match=r"Line 30013 has '0\.9\.7'"):
        read_noting(header + "".join(lines))


def test_a_sample_takes_the_options(write):
    maxima = be.read_sample(write(f"{PREAMBLE}year,flow,n\n{BODY}"), header=3, column="flow")
    assert list(maxima.values) == ANNUAL.tolist()
