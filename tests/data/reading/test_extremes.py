"""The flood agencies' files of annual maxima and peaks, as series and as samples."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from records import real_file

import bayes_extremes as be
from bayes_extremes import DataError, DataWarning
from bayes_extremes.cli import main

FLOWS = np.random.default_rng(0).gumbel(50, 9, 20).round(3)
ANNUAL = (
    "[STATION NUMBER]\n99001\n[END]\n[AM Details]\nYear Type,Water Year,Oct\n[End]\n{rejected}"
    "[AM Values]\n"
    + "".join(
        f"{'20 Dec' if i % 3 else '24 Mar'} {1980 + i + (i % 3 == 0)}, {x:8.3f}, "
        f"{x**0.5 / 4:8.3f}\n"
        for i, x in enumerate(FLOWS)
    )
    + "[END]\n"
)
REJECTED = "[AM Rejected]\n1983,1983\n1990,1991\n[END]\n"
PEAKS = (
    "[STATION NUMBER]\n99001\n[END]\n[POT Details]\nRecord Period,01 Jan 1981,31 Dec "
    "1990\nThreshold,   30.000\n[End]\n[POT Gaps]\n01 Jan 1985,31 Dec "
    "1985\n[End]\n{rejected}[POT Values]\n25 May 1981,   33.610,    1.449\n14 Apr 1982,   "
    "30.000,-9999.000\n26 Dec 1983,   65.535,    2.024\n16 Feb 1986,   45.530,    1.687\n[END]\n"
)


def test_annual_maxima_are_the_flows(read, write):
    content = ANNUAL.format(rejected="")
    assert_array_equal(read(content), FLOWS)
    assert read(content, column="stage").attrs["units"] == "m"
    maxima = be.read_sample(write(content))
    assert_array_equal(maxima.values, FLOWS)
    assert (list(maxima.time), maxima.units) == (list(range(1981, 2001)), "m3/s")


def test_rejected_years_are_named_by_their_start(read, write, tmp_path):
    content, kept = ANNUAL.format(rejected=REJECTED), np.delete(FLOWS, [3, 10, 11])
    with pytest.warns(DataWarning, match="rejects"):
        assert_array_equal(read(content).dropna(), kept)
    with pytest.warns(DataWarning, match="1984, 1991, 1992: rejected"):
        maxima = be.read_sample(write(content))
    assert_array_equal(maxima.values, kept)
    assert len(be.read_sample(write(content), flagged="keep")) == 20
    be.fit(be.GEV(), maxima, sampler="direct", seed=1).save(tmp_path / "fit.nc")
    assert be.load(tmp_path / "fit.nc").sample.dropped.to_dict() == maxima.dropped.to_dict()


@pytest.mark.parametrize(("delimiter", "quote"), [(";", ""), ("\t", ""), (",", '"')])
def test_winfap_files_saved_by_a_spreadsheet(write, delimiter, quote):
    def saved(content):
        rows = ([*line.split(","), "", ""][:3] for line in content.splitlines())
        return write("\n".join(delimiter.join(quote + x + quote for x in row) for row in rows))

    with pytest.warns(DataWarning, match="1984, 1991, 1992: rejected"):
        maxima = be.read_sample(saved(ANNUAL.format(rejected=REJECTED)))
    assert_array_equal(maxima.values, np.delete(FLOWS, [3, 10, 11]))
    peaks = be.read_sample(saved(PEAKS.format(rejected="")))
    assert_array_equal(peaks.values, [33.61, 30, 65.535, 45.53])
    assert (peaks.threshold, peaks.years) == pytest.approx((30, 9), abs=1e-3)


@pytest.mark.parametrize("row", ["20 Dec 1980;57,675;1,899", '20 Dec 1980,"57,675","1,899"'])
def test_a_comma_in_a_winfap_flow_is_refused(read, row):
    with pytest.raises(DataError, match="Line 2 has '57,675'"):
        read(f"[AM Values]\n{row}\n[END]\n")


def test_a_peak_on_the_morning_of_1_october_is_the_old_years(write):
    content = "[AM Values]\n1990-10-01 03:15:00Z,5,1\n1991-02-01 10:00:00Z,6,1\n[END]\n"
    assert list(be.read_sample(write(content)).time) == [1990, 1991]


def test_peaks_bring_their_threshold_and_gaps(write):
    peaks = be.read_sample(write(PEAKS.format(rejected="")))
    assert_array_equal(peaks.values, [33.61, 30, 65.535, 45.53])
    assert (peaks.threshold, peaks.years) == pytest.approx((30, 9), abs=1e-3)
    assert_array_equal(peaks.observed, [[1981, 1985], [1986, 1991]])
    assert len(be.read_sample(write(PEAKS.format(rejected="")), threshold=40)) == 2
    with pytest.raises(DataError, match="only the peaks over 30"):
        be.read_sample(write(PEAKS.format(rejected="")), threshold=20)
    overlapping = "[POT Rejected]\n01 Jul 1985,31 Dec 1986\n[End]\n"
    with pytest.warns(DataWarning, match="1 peak.*45.53.*rejected"):
        assert be.read_sample(write(PEAKS.format(rejected=overlapping))).years == pytest.approx(8)


CODED = {
    1900: (90_000, "7"),
    1951: (500, "4"),
    1952: (9850, "8"),
    1953: (700_000, "3"),
    1954: (8650, "16E"),
}
BY_YEAR = CODED | {1955 + i: (round(100 * x), "") for i, x in enumerate(FLOWS)}
WATSTORE = "Z04039500                       USGS \nN04039500       A RIVER\n" + "".join(
    f"304039500       {year}{'    ' if year == 1900 else '0401'}{flow:7}{codes:12}   15.502\n"
    for year, (flow, codes) in BY_YEAR.items()
)
TABBED = "agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd\tyear_last_pk\n" + "".join(
    f"USGS\t1\t{year}-04-01\t{flow}\t{','.join(codes)}\t{'1828' * (year == 1900)}\n"
    for year, (flow, codes) in BY_YEAR.items()
)


def with_warnings(function, *arguments, **options):
    """Return the function's result, and the text of its warnings."""
    with pytest.warns(DataWarning) as caught:
        return function(*arguments, **options), "\n".join(str(item.message) for item in caught)


@pytest.mark.parametrize("content", [WATSTORE, TABBED], ids=["WATSTORE", "tabbed"])
def test_usgs_codes_go_into_the_sample(read, write, content):
    series, messages = with_warnings(read, content)
    assert series.to_dict() == {year: flow for year, (flow, _) in BY_YEAR.items()}
    assert re.search("dam failure.*1953", messages)

    maxima, messages = with_warnings(be.read_sample, write(content))
    assert maxima.dropped.to_dict() == {1900: "historic", 1953: "dam failure"}
    assert_array_equal(
        np.array(maxima.bounds).T[:3], [[-np.inf, 500], [9850, np.inf], [8650, 8650]]
    )
    assert all(words in messages for words in ("code 4", "code 8", "dam failure", "mix regimes"))
    for remedy in re.findall(r"history=(\[.*?\])", messages):
        history = ast.literal_eval(remedy)
        (period,) = with_warnings(be.read_sample, write(content), history=history)[0].history
        assert (period.years[period.positions], period.bounds.lower) == ([1900], [90_000])
    assert ("highest since 1828" in messages) == (content is TABBED)


def test_a_period_of_history_leaves_out_the_years_that_are_known(write):
    maxima, messages = with_warnings(be.read_sample, write(TABBED), history=[(1829, 1960, 90_000)])
    assert_array_equal(maxima.history[0].years, range(1829, 1951))
    assert "histor" not in messages and "1900" not in maxima.dropped


@pytest.mark.slow
def test_the_command_applies_the_codes_and_the_history(write, tmp_path):
    command = ["analyse", "--sampler", "direct", "--out", str(tmp_path), str(write(WATSTORE))]
    assert main([*command, "--history-period", "1880", "1950", "60000", "--no-report"]) == 0
    sample = be.load(tmp_path / "3-parameter.nc").sample
    assert (len(sample), len(sample.history[0].years), sample.bounds.upper[1]) == (23, 71, np.inf)
    assert pd.read_csv(tmp_path / "dropped.csv").reason.tolist() == ["dam failure"]


def test_the_command_refuses_a_threshold_for_annual_maxima(write, tmp_path, capsys):
    command = ["analyse", "--sampler", "direct", "--out", str(tmp_path), str(write(WATSTORE))]
    assert main([*command, "--threshold", "5000"]) == 1
    assert "--threshold does not apply" in capsys.readouterr().err


def test_any_other_table_is_maxima_or_with_a_threshold_peaks(write):
    path = write("hs\n3.5\n2.0\n4.5\n")
    assert isinstance(be.read_sample(path), be.Maxima)
    assert be.read_sample(path, threshold=3, years=4).rate == 0.5


@pytest.mark.parametrize(
    ("name", "count", "largest", "historic"),
    [
        ("watstore_04039500.txt", 46, 13_500, 1),
        ("watstore_04067000.txt", 69, 33_000, 0),
        ("watstore_04157000.txt", 92, 68_000, 12),
    ],
)
@pytest.mark.filterwarnings("ignore:The file has historic")
def test_real_watstore_files(name, count, largest, historic):
    record = be.read_series(real_file(f"layouts/{name}"))
    assert (record.count(), record.max(), len(record.attrs["historic"])) == (
        count,
        largest,
        historic,
    )


def usgs_peaks(rows, more=""):
    lines = ("\t".join(map(str, (1, f"{year}-03-10", *rest))) + "\n" for year, *rest in rows)
    return f"site_no\tpeak_dt\tpeak_va\tpeak_cd{more}\n" + "".join(lines)


def offered_history(messages):
    return ast.literal_eval(re.search(r"history=(\[.*?\])", messages)[1])


GAUGED = [(1960 + i, round(100 * x), "") for i, x in enumerate(FLOWS)]


def test_an_opportunistic_peak_is_no_evidence_of_a_threshold(write):
    path = write(usgs_peaks([(1913, 15_000, "7"), (1950, 3500, "O"), *GAUGED]))
    maxima, messages = with_warnings(be.read_sample, path)
    assert maxima.dropped.to_dict() == {1913: "historic", 1950: "opportunistic"}
    assert offered_history(messages) == [(1913, 1959, 15_000)]
    (period,) = with_warnings(be.read_sample, path, history=offered_history(messages))[0].history
    assert (list(period.years), list(period.bounds.lower)) == (list(range(1913, 1960)), [15_000])


def test_the_offered_threshold_is_one_that_the_gauge_seldom_passes(write):
    common, rare = round(100 * np.quantile(FLOWS, 0.3)), round(110 * FLOWS.max())
    path = write(usgs_peaks([(1873, rare, "7"), (1926, common, "7"), *GAUGED]))
    assert offered_history(with_warnings(be.read_sample, path)[1]) == [(1873, 1959, rare)]


def test_a_river_that_may_be_regulated_gets_a_warning(write):
    with pytest.warns(DataWarning, match="1 of 21 peaks.*mix regimes"):
        be.read_sample(write(usgs_peaks([(1959, 5000, "5"), *GAUGED])))


def test_a_stage_takes_the_flows_history_and_its_own_codes(write):
    rows = [(year, flow, "", flow / 500, "", "") for year, flow, _ in GAUGED]
    rows += [
        (1869, "", "7", 24, "", ""),
        (1980, 40, "", 8.1, "2", 15.2),
        (1981, 40, "", 9, "2", ""),
    ]
    path = write(usgs_peaks(rows, "\tgage_ht\tgage_ht_cd\tag_gage_ht"))
    maxima, messages = with_warnings(be.read_sample, path, column="gage_ht")
    assert maxima.dropped.to_dict() == {1869: "historic"}
    assert_array_equal(np.array(maxima.bounds).T[-2:], [[15.2, 15.2], [9, np.inf]])
    assert "1980 the stage is not the year's highest" in messages


def test_a_column_of_qualifiers_marks_historic_peaks(write):
    rows = [(1890, 9100, "HISTORIC"), (1930, 9900, '"ESTIMATED,HISTORIC"'), *GAUGED]
    path = write("water_year,value,qualifier\n" + "".join(f"{y},{x},{q}\n" for y, x, q in rows))
    maxima, messages = with_warnings(be.read_sample, path)
    assert list(maxima.time) == list(range(1960, 1980)) and "2 historic peak" in messages
    (period,) = be.read_sample(path, history=[(1850, 1959, 9000)]).history
    assert (len(period.years), list(period.bounds.lower)) == (110, [9100, 9900])


def watstore(rows):
    cards = (f"301234567       {year}0310{flow:7}\n" for year, flow, _ in rows)
    return "N01234567       A CREEK\n" + "".join(cards)


def test_a_negative_watstore_peak_is_left_out(write):
    maxima, messages = with_warnings(be.read_sample, write(watstore([*GAUGED, (1980, -4500, "")])))
    assert list(maxima.time) == list(range(1960, 1980)) and "negative flows of 1980" in messages


def test_a_watstore_file_that_ends_inside_a_flow_is_refused(read):
    with pytest.raises(DataError, match=r"Line 21 is not a whole WATSTORE card.*skip='21-21'"):
        read(watstore(GAUGED)[:-3])
    assert len(read(watstore(GAUGED)[:-3], skip="21-21")) == 19


def test_a_last_peak_on_1_october_belongs_to_the_year_that_lacks_one(write):
    values = "".join(f"10 Jan {year}, {20 + year % 13}.250, 1.000\n" for year in range(2010, 2019))
    content = f"[AM Rejected]\n2018,2018\n[END]\n[AM Values]\n{values}01 Oct 2019, 99.000, 2.0\n"
    maxima, _ = with_warnings(be.read_sample, write(content))
    assert (maxima.time[-1], maxima.dropped.to_dict()) == (2018, {2019: "rejected"})
