import numpy as np
import pandas as pd
import pytest
from records import REFERENCE, real_file, record

import bayes_extremes as be
from bayes_extremes.cli import main
from bayes_extremes.cli._input import sample_from
from bayes_extremes.cli._parser import parser
from bayes_extremes.cli._trends import covariates_from


def analyse(tmp_path, *arguments):
    return main(["analyse", *map(str, arguments), "--out", str(tmp_path / "out")])


def test_the_example(tmp_path, capsys):
    assert analyse(tmp_path, "--example", "wassaw") == 0
    printed, out = capsys.readouterr(), tmp_path / "out"
    assert printed.err == ""
    assert all(
        text in printed.out for text in ("do not identify λ", "Return levels", "Bayes factor")
    )
    levels = pd.read_csv(out / "return_levels.csv", index_col=["model", "period"])
    expected = REFERENCE["posterior"]["wassaw_4"]["return_level"]["100"]["estimate"]
    assert levels.estimate["4-parameter", 100] == pytest.approx(expected, rel=0.02)
    saved = be.load(out / "4-parameter.nc").return_level(100).estimate.item()
    assert saved == pytest.approx(levels.estimate["4-parameter", 100])
    assert len(pd.read_csv(out / "comparison.csv")) == 2
    assert [png.read_bytes()[:4] for png in out.glob("*.png")] == [b"\x89PNG"] * 6
    assert printed.out.endswith(f"The report is {out / 'report.html'}\n")


def test_the_invariant_model_with_a_shift(tmp_path, capsys):
    record("wassaw").to_pandas().to_csv(tmp_path / "in.csv")
    options = ["--shift-trend", "--sampler", "direct", "--box-cox", "invariant"]
    assert analyse(tmp_path, *options, tmp_path / "in.csv") == 0
    assert capsys.readouterr().err == ""
    loaded = be.load(tmp_path / "out" / "4-parameter.nc")
    assert loaded.model == be.GEV(box_cox="invariant", shift="time")
    assert "the same on every power scale" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("command", ["analyse", "grid --periods 100", "region"])
def test_box_cox_takes_two_numbers_or_the_word(command):
    def parsed(words):
        return parser().parse_args(f"{command} --out out in.csv {words}".split()).box_cox

    assert parsed("--box-cox -1 2") == [-1, 2]
    assert parsed("--box-cox invariant") == parsed("--box-cox=invariant") == "invariant"
    for wrong in ("--box-cox 1 invariant", "--box-cox invariant 2", "--box-cox a b"):
        with pytest.raises(SystemExit):
            parsed(wrong)


def test_a_file_with_negative_values_and_a_formula_for_a_name(tmp_path, capsys):
    (record("wassaw").to_pandas() - 9).rename("=1+1").to_csv(tmp_path / "in.csv")
    assert analyse(tmp_path, tmp_path / "in.csv") == 0
    assert "Only the three-parameter model" in capsys.readouterr().err
    assert (tmp_path / "out" / "sample.csv").read_text().startswith("year,'=1+1\n1955,-0.5")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "No such file"),
        ("", "in.csv"),
        ("year,a,b\n2000,1,2\n2001,2,3\n", "a, b"),
        ("year,a\n2000,1\n2001,2\n2002,3\n", "too few"),
        ("year,a\n2000,1\n2001,2\n2002,high\n2003,4\n", "high"),
    ],
)
def test_bad_input_gets_a_short_message(tmp_path, capsys, content, message):
    if content is not None:
        (tmp_path / "in.csv").write_text(content)
    assert analyse(tmp_path, tmp_path / "in.csv") == 1
    error = capsys.readouterr().err
    assert message in error.replace("'", "")
    assert error.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_a_daily_record_gives_annual_maxima(tmp_path, capsys):
    assert analyse(tmp_path, real_file("RR_STAID000162.txt"), "--no-report") == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("111 annual maxima", "dropped 1905", "dropped 2017"))
    assert list(pd.read_csv(tmp_path / "out" / "dropped.csv").year) == [1905, 2017]
    assert (tmp_path / "out" / "record.png").exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--block week", "maxima (13 a year)"),
        ("--quantile 0.8 --run 18h", "cluster peaks"),
        ("--quantile 0.6 --run 18h --box-cox 0 5", "cluster peaks"),
    ],
)
def test_the_three_analyses_of_winter_waves(tmp_path, capsys, arguments, said):
    files = [real_file("waves_1996_2005.txt"), real_file("waves_2006_2017.txt")]
    options = ["--column", "significant wave height", "--season", "DJF", *arguments.split()]
    assert analyse(tmp_path, *files, *options, "--no-report") == 0
    assert said in capsys.readouterr().out
    fit = be.load(tmp_path / "out" / "4-parameter.nc")
    assert not fit.warnings
    assert set(fit.sample.time.month) == {12, 1, 2}


def sample_of(file, arguments):
    options = parser().parse_args(["analyse", str(file), *arguments.split(), "--out", "unused"])
    return sample_from(options).sample


@pytest.fixture(scope="module")
def daily(tmp_path_factory):
    index = pd.date_range("1999-12-01", "2009-11-30", name="date")
    series = pd.Series(np.random.default_rng(0).exponential(size=len(index)), index, name="rain")
    path = tmp_path_factory.mktemp("daily") / "daily.csv"
    series.round(3).to_csv(path)
    return path, series.round(3)


@pytest.mark.parametrize("season", ["DJF", "dec-feb", "12,1,2", "12 1 2", "12-2"])
def test_ways_to_write_a_season(daily, season):
    expected = be.block_maxima(daily[1], months=[12, 1, 2], tail="lower")
    found = sample_of(daily[0], f"--season {season} --tail lower")
    assert found.to_pandas().to_dict() == expected.to_pandas().to_dict()


def test_options_for_peaks(daily):
    expected = be.peaks_over_threshold(daily[1], threshold=4, run=2)
    found = sample_of(daily[0], "--threshold 4 --run 2")
    assert (list(found.values), found.years) == (list(expected.values), expected.years)
    assert sample_of(daily[0], "--threshold 4 --years 3").years == 3
    assert sample_of(daily[0], "--threshold auto").threshold < daily[1].quantile(0.995)
    for arguments in ("--threshold 4 --block month", "--run 2", "--threshold 4 --years 3 --run 2"):
        with pytest.raises(be.DataError, match=r"--block|--run"):
            sample_of(daily[0], arguments)


def test_the_reading_options_reach_an_ambiguous_covariate_file(tmp_path):
    (tmp_path / "soi.csv").write_text("date,soi\n01/02/2001,1\n01/03/2001,M\n01/04/2001,3\n")
    arguments = ["analyse", "x", "--out", "o", "--covariates", str(tmp_path / "soi.csv")]
    options = parser().parse_args([*arguments, "--dayfirst", "--missing", "M"])
    table = covariates_from(options, be.GEV(location="soi"))
    assert list(table.index.month) == [2, 3, 4]
    with pytest.raises(be.DataError, match="Its columns are"):
        covariates_from(options, be.GEV(location="nao"))


def test_an_automatic_threshold_for_a_record_without_dates(tmp_path):
    values = np.random.default_rng(0).exponential(size=1000).round(3)
    pd.Series(values, name="flow").to_csv(tmp_path / "flow.csv", index=False)
    options = ["--per-year", "100", "--threshold", "auto", "--sampler", "auto"]
    assert main(["analyse", str(tmp_path / "flow.csv"), *options, "--out", str(tmp_path)]) == 0
    peaks = be.load(tmp_path / "3-parameter.nc").sample
    assert (len(peaks), peaks.years) == (np.sum(values > peaks.threshold), 10)
