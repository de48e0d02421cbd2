"""Tables that are not laid out as one column under its name are read rightly or refused."""

import calendar
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import bayes_extremes as be
from bayes_extremes import DataError, DataWarning

NAN = np.nan
MONTHS = ",".join(calendar.month_abbr[1:])
FLOODS = "".join(f"{1990 + i}-03-01,{50 + 7.1 * (i % 5):.1f},{1 + i / 9:.2f}\n" for i in range(12))


def fixed_width_lines(*tails):
    return "".join(f"{1950 + i}  {tail}\n" for i, tail in enumerate(tails))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Year Type,Water Year,Oct\n[End]\n[Values]\n" + FLOODS, {}, "Several columns"),
        ("Year Type,Water Year,Oct\n" + FLOODS, {}, "header does not fit"),
        ("date,flow,stage,flag\n" + FLOODS, {"column": "flow"}, "header does not fit"),
        ("date,flow\n" + FLOODS, {}, "header does not fit"),
        ("[Kept]\n" + FLOODS + "[Rejected]\n" + FLOODS, {"column": 1}, "marks a section"),
        ("year,v\n1990,1\n1991,2\n1992,3\n\nyear,w\n1990,7\n1991,8\n1992,9\n", {}, "other columns"),
        (
            fixed_width_lines("  3980   15.5", "  98507  20.9", "   730   12.5", " 14520   16.5"),
            {"column": 1},
            "touch",
        ),
        (fixed_width_lines(" 12.5  13.1", " 11.0-999.9", " 14.2  12.0"), {"column": 1}, "touch"),
        ("year,v\n1990,12.5-13.1\n1991,2\n", {}, "touch"),
        (
            "year,code,flag\n" + "".join(f"{y},4067000,E\n" for y in range(1950, 1960)),
            {},
            "no record",
        ),
        (
            "year,gust\n" + "".join(f"{y},999.9\n" for y in range(1950, 1960)),
            {},
            "code for a missing",
        ),
        ("year,v\n1990,1\n1991,2\n1992,3\n1990,7\n1991,8\n1992,9\n", {}, "starts again in line 5"),
        ("year,v,flag\n1990,1,ok\n1991,1,5,ok\n1992,3,ok\n", {"column": "v"}, "comma.*quotes"),
        ("y a b\n1990 1 2 Provisional\n1991 3 4\n1992 5 Provisional\n", {"column": "a"}, "blank"),
        ("year,v\n1990,1.5k\n1991,2\n", {}, "Write the number alone"),
    ],
)
def test_a_doubtful_layout_is_refused_with_its_cause(read, content, options, message):
    with pytest.raises(DataError, match=message) as caught:
        read(content, **options)
    assert "delimiter= or" not in str(caught.value)


@pytest.mark.parametrize(
    "content",
    [
        "PARAMETER,YEAR,ANN\nPS,2015,100\nPS,2016,101\nT2M,2015,25\nT2M,2016,26\n",
        "YEAR,PARAMETER,ANN\n2015,PS,100\n2015,T2M,25\n2016,PS,101\n2016,T2M,26\n",
    ],
)
def test_stacked_series_are_listed_and_one_can_be_picked(read, content):
    with pytest.raises(DataError, match=r"'PS', 'T2M'.*select=\{'PARAMETER': 'PS'\}"):
        read(content)
    assert read(content, select={"parameter": "t2m"}).to_dict() == {2015: 25, 2016: 26}
    with pytest.raises(DataError, match="Choose one of 'PS', 'T2M'"):
        read(content, select={"parameter": "rain"})


def test_stations_that_share_no_year_are_not_joined(read):
    content = "station,year,v\n" + "".join(f"0{y // 1954},{y},{y % 7}\n" for y in range(1950, 1958))
    with pytest.raises(DataError, match="several series"):
        read(content)
    assert list(read(content, select={"station": 1}).index) == [1954, 1955, 1956, 1957]


def test_several_storms_a_year_are_not_taken_for_several_series(read):
    rows = [(1990, 5.1, "A"), (1990, 6.2, "A"), (1990, 5.5, "E"), (1991, 7, "A"), (1991, 5, "A")]
    content = "year,hs,flag\n" + "".join(f"{y},{x},{flag}\n" for y, x, flag in rows)
    assert read(content, column="hs").tolist() == [row[1] for row in rows]


def test_a_column_for_each_month(read):
    rows = [[year, *(year % 10 * 10 + np.arange(12)), 99] for year in (2001, 2002, 2003)]
    content = f"Year,{MONTHS},ANN\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    with pytest.raises(DataError, match="layout='months'"):
        read(content)
    record = read(content, layout="months")
    assert list(record.index) == list(pd.date_range("2001", periods=36, freq="MS"))
    assert_array_equal(record, np.array(rows)[:, 1:13].ravel())
    assert read(content, column="Feb").tolist() == [11, 21, 31]


def test_monthly_columns_that_start_in_october(read):
    names = [*calendar.month_abbr[10:], *calendar.month_abbr[1:10]]
    with pytest.warns(DataWarning, match="start in October"):
        record = read(
            f"WY {' '.join(names)}\n2001 {' '.join(map(str, range(12)))}\n", layout="months"
        )
    assert (record.index[0], record.tolist()) == (pd.Timestamp("2000-10-01"), list(range(12)))


def test_marks_after_numbers_and_words_after_rows(read):
    content = (
        "Example\nEstimates carry a star.\n   yyyy  mm   tmax    rain\n              degC      mm\n"
        "   2017  10   15.1    30.5\n   2017  11   10.2     ---\n"
        "   2017  12    8.0*   80.0*  Provisional\n   2018   1    9.0    66.0   Provisional\n"
    )
    with pytest.warns(DataWarning, match="Provisional"), pytest.warns(DataWarning, match="marked"):
        record = read(content, column="rain")
    assert_array_equal(record, [30.5, NAN, 80, 66])
    assert list(record.index) == list(pd.date_range("2017-10", periods=4, freq="MS"))
    assert read("year,v\n1990,0.04E\n1991,2\n", flagged="keep").tolist() == [0.04, 2]


def test_a_small_table_above_and_notes_beside(read):
    content = (
        "Station;Nummer\nExempel;99001\n\nFrom;To;Height\n2001-01-10;2001-12-31;20.0\n\n"
        "Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Note:\n2001-01-01;06:00:00;0.5;G;;First line\n"
        "2001-01-01;12:00:00;1.5;G;;Height = 10 m\n"
    ) + "".join(f"2001-01-0{day};06:00:00;{day};G\n" for day in range(2, 9))
    record = read(content)
    assert (record.name, record.tolist()) == ("Lufttemperatur", [0.5, 1.5, *range(2, 9)])
    assert record.index[1] == pd.Timestamp("2001-01-01 12:00")


def test_spaces_and_tabs_mixed_under_lone_numbers(read):
    rows = "".join(f"2000 01 0{day} 12\t3118{day}.97\t{day}.50\t-2.36\n" for day in range(1, 8))
    content = "  44.82\n 133.00\n 587675987\nYear Mnth Day Hr dayl(s) prcp(mm/day) tmax(C)\n" + rows
    record = read(content, column="prcp")
    assert (record["2000-01-03 12:00"], len(record), record.attrs["units"]) == (3.5, 7, "mm/day")


def test_a_comment_is_no_header_unless_it_sits_on_the_table(read):
    table = " 1880 -0.13\n 1881 -0.12\n"
    assert read("# made by  somebody else\n# at some length, as follows\n" + table).name is None
    assert read("# title :: Temperature\n" + table).name is None
    named = read("# Ta [Celsius] annual mean\n# file :: giss.dat\n" + table)
    assert (named.name, named.attrs["units"], named[1881]) == ("Ta", "Celsius", -0.12)


def test_an_exponent_past_the_end_of_its_column_is_no_code(read):
    content = fixed_width_lines(
        "-0.1193750    ", "-0.8916667E-01", " 0.2291666E-01", " 0.1189583    "
    )
    assert read(content).tolist() == [-0.119375, -0.08916667, 0.02291666, 0.1189583]


def test_dates_with_unknown_parts(read):
    assert read("date,v\n1901-00-00,5\n1902-00-00,6\n").to_dict() == {1901: 5, 1902: 6}
    with pytest.warns(DataWarning, match="unknown day or month"):
        record = read("date,v\n1901-00-00,5\n1902-03-00,6\n1903-04-05,7\n")
    assert list(record.index.strftime("%F")) == ["1901-01-01", "1902-03-01", "1903-04-05"]


def test_repeated_years_are_not_blamed_on_the_clocks():
    with pytest.raises(DataError, match="too coarse") as caught:
        be.block_maxima(pd.Series(np.arange(40.0), np.repeat([2003, 2004], 20)))
    assert "clocks" not in str(caught.value)


def test_an_odd_name_in_a_formula_needs_backticks():
    table = pd.DataFrame({"J-D": np.linspace(0, 1, 50)}, be.datasets.wassaw().time)
    with pytest.raises(be.ModelError, match="backticks: `J-D`"):
        be.fit(be.GEV(location="J-D"), be.datasets.wassaw(), covariates=table)


DAYS = pd.date_range("2003", "2004-12-31")


def as_wide(record, layout, header):
    """The cells of a daily record, with a column for each month or each day."""
    second, across = ("day", "month") if layout == "months" else ("month", "day")
    parts = {name: getattr(record.index, name) for name in ("year", second, across)}
    table = pd.DataFrame(parts | {"v": record}).pivot(
        index=["year", second], columns=across, values="v"
    )
    rows = [
        [*map(str, key), *(f"{x:.1f}" for x in row)] for key, row in table.fillna(-999).iterrows()
    ]
    names = calendar.month_abbr[1:] if layout == "months" else [f"d{i}" for i in range(1, 32)]
    return [["year", second, *names], *rows] if header else rows


@settings(max_examples=16)
@given(
    st.sampled_from(["months", "days"]), st.booleans(), st.sampled_from(",;\t "), st.integers(0, 9)
)
def test_a_wide_table_reads_back(read, layout, header, delimiter, seed):
    record = pd.Series(np.random.default_rng(seed).normal(9, 6, len(DAYS)).round(1), DAYS)
    content = "".join(delimiter.join(row) + "\n" for row in as_wide(record, layout, header))
    read_back = read(content, layout=layout)
    assert list(read_back.index) == list(DAYS)
    assert_array_equal(read_back, record)
    with pytest.raises(DataError, match=f"layout='{layout}'"):
        read(content)


@settings(max_examples=400)
@given(
    values=st.lists(st.integers(1, 8000), min_size=8, max_size=20, unique=True),
    delimiter=st.sampled_from([",", ";", "\t", " ", "fixed"]),
    above=st.sampled_from(["", "Gauge 12\n\n", "[Details]\n[Data]\n", "51.2\n3\n", "table"]),
    flaw=st.sampled_from(["", "marks", "remarks", "touching", "blank", "stacked", "section"]),
    row=st.integers(0, 7),
)
def test_a_written_table_reads_back_or_is_refused(read, values, delimiter, above, flaw, row):
    rows = [[str(1950 + i), str(x), f"{1 + i / 7:.2f}"] for i, x in enumerate(values)]
    expected = {1950 + i: x for i, x in enumerate(values)}
    if flaw == "marks":
        rows[row][1] += "*"
    elif flaw == "remarks":
        rows[row].append("Provisional")
    elif flaw == "blank":
        rows[row][1] = ""
        del expected[1950 + row]
    elif flaw in ("stacked", "section"):
        rows += [["[Other]"]] * (flaw == "section") + [[y, str(int(x) + 1), z] for y, x, z in rows]

    def line(cells):
        if delimiter != "fixed":
            return delimiter.join(cells) + "\n"
        return "".join(f"{cell:>{max(7, len(cell) + 1)}}" for cell in cells) + "\n"

    lines = [line(cells) for cells in rows]
    if flaw == "touching" and delimiter == "fixed":
        lines[row] = lines[row][:14] + "7" + lines[row][15:]
    if above == "table":
        above = line(["Latitude", "Longitude"]) + line(["51.2", "3.4"]) + "\n"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        try:
            record = read(above + line(["year", "flow", "stage"]) + "".join(lines), column="flow")
        except DataError:
            is_spaced = delimiter in (" ", "fixed")
            assert flaw in ("stacked", "section") or (is_spaced and flaw in ("blank", "touching"))
        else:
            assert flaw not in ("stacked", "section")
            assert record.dropna().to_dict() == expected
