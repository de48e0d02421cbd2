"""Whole runs of ``bayes-extremes analyse``."""

import numpy as np
import pandas as pd
import pytest
from records import REFERENCE, real_file, record

import bayes_extremes as be
from bayes_extremes.cli import main


def analyse(tmp_path, *arguments):
    options = ["--sampler", "direct", "--out", tmp_path / "out"]
    return main(["analyse", *map(str, [*arguments, *options])])


@pytest.mark.slow
def test_the_example_with_the_default_sampler(tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["analyse", "--example", "wassaw", "--out", str(out)]) == 0
    assert be.load(out / "4-parameter.nc").sampler == "nuts"
    printed = capsys.readouterr()
    assert printed.err == ""
    assert all(
        text in printed.out for text in ("do not identify lambda", "Return levels", "Bayes factor")
    )
    levels = pd.read_csv(out / "return_levels.csv", index_col=["model", "period"])
    expected = REFERENCE["posterior"]["wassaw_4"]["return_level"]["100"]["estimate"]
    assert levels.estimate["4-parameter", 100] == pytest.approx(expected, rel=0.02)
    saved = be.load(out / "4-parameter.nc").return_level(100).estimate.item()
    assert saved == pytest.approx(levels.estimate["4-parameter", 100])
    assert len(pd.read_csv(out / "comparison.csv")) == 2
    assert [png.read_bytes()[:4] for png in out.glob("*.png")] == [b"\x89PNG"] * 6
    assert printed.out.endswith(f"The report is {out / 'report.html'}\n")


@pytest.mark.usefixtures("_blank_figures")
def test_the_invariant_model_with_a_shift(tmp_path, capsys):
    record("wassaw").to_pandas().to_csv(tmp_path / "in.csv")
    options = ["--shift-trend", "--box-cox", "invariant"]
    assert analyse(tmp_path, *options, tmp_path / "in.csv") == 0
    assert capsys.readouterr().err == ""
    loaded = be.load(tmp_path / "out" / "4-parameter.nc")
    assert loaded.model == be.GEV(box_cox="invariant", shift="time")
    assert "the same on every power scale" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("_blank_figures")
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


@pytest.mark.usefixtures("_blank_figures", "_no_figures_of_fits")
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
@pytest.mark.usefixtures("_blank_figures", "_no_figures_of_fits")
def test_the_three_analyses_of_winter_waves(tmp_path, capsys, arguments, said):
    files = [real_file("waves_1996_2005.txt"), real_file("waves_2006_2017.txt")]
    options = ["--column", "significant wave height", "--season", "DJF", *arguments.split()]
    assert analyse(tmp_path, *files, *options, "--no-report") == 0
    assert said in capsys.readouterr().out
    fit = be.load(tmp_path / "out" / "4-parameter.nc")
    assert not fit.warnings
    assert set(fit.sample.time.month) == {12, 1, 2}


@pytest.mark.usefixtures("_blank_figures", "_no_figures_of_fits")
def test_an_automatic_threshold_for_a_record_without_dates(tmp_path):
    values = np.random.default_rng(0).exponential(size=1000).round(3)
    pd.Series(values, name="flow").to_csv(tmp_path / "flow.csv", index=False)
    options = ["--per-year", "100", "--threshold", "auto", "--sampler", "auto"]
    options += ["--draws", "250", "--no-report"]
    assert main(["analyse", str(tmp_path / "flow.csv"), *options, "--out", str(tmp_path)]) == 0
    peaks = be.load(tmp_path / "3-parameter.nc").sample
    assert (len(peaks), peaks.years) == (np.sum(values > peaks.threshold), 10)


@pytest.mark.usefixtures("_blank_figures")
def test_return_periods_above_a_known_sea_level(tmp_path, capsys):
    surges = record("wassaw").to_pandas()
    msl = pd.Series(np.linspace(0, 0.5, len(surges)), surges.index, name="msl")
    (surges + msl).rename("height").to_csv(tmp_path / "in.csv")
    msl.to_csv(tmp_path / "msl.csv")
    options = [
        "--shift-trend",
        "offset(msl)",
        "--covariates",
        tmp_path / "msl.csv",
        "--at",
        "msl=2",
    ]
    assert analyse(tmp_path, tmp_path / "in.csv", *options, "--level", 14, 16) == 0
    title = "Return periods in years of levels of height at msl = 2"
    assert title in capsys.readouterr().out
    assert title in (tmp_path / "out" / "report.html").read_text("utf-8")
    table = pd.read_csv(tmp_path / "out" / "return_periods.csv", index_col=["model", "level"])
    fit = be.load(tmp_path / "out" / "4-parameter.nc")
    expected = fit.return_period([14, 16], at={"msl": 2}).to_dataframe()
    np.testing.assert_allclose(table.loc["4-parameter", expected.columns], expected)


def test_a_level_short_of_the_threshold_is_refused_before_any_fit(tmp_path, capsys):
    pd.Series(10 + np.random.default_rng(0).exponential(size=60)).to_csv(
        tmp_path / "in.csv", index=False, header=["x"]
    )
    assert analyse(tmp_path, tmp_path / "in.csv", "--threshold", 10, "--years", 20, "--level", 9)
    assert "level 9 is short of the threshold" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("_blank_figures")
def test_other_families_with_a_dry_year_and_a_regional_skew(tmp_path, capsys):
    flows = be.distributions.LogPearson3(3, 0.3, 0).rvs(50, seed=0)
    flows[flows.argmin()] = 0
    pd.Series(flows, pd.RangeIndex(1971, 2021, name="year"), name="flow").to_csv(
        tmp_path / "in.csv"
    )
    options = ["--family", "log-pearson3", "GLO", "--regional-skew", 0.1, 0.09, "--floor", "none"]
    assert analyse(tmp_path, tmp_path / "in.csv", *options, "--draws", 400) == 0
    assert "1 value of 0 is censored" in capsys.readouterr().err
    out = tmp_path / "out"
    fit = be.load(out / "lp3.nc")
    assert fit.model.priors["skew"].scale == pytest.approx(0.3)
    ranked = pd.read_csv(out / "comparison.csv").model
    assert set(ranked) == {"lp3", "glo", "3-parameter", "4-parameter"}
    bulletin = be.frequentist.fit(
        be.LogPearson3(), fit.sample, method="ema", regional_skew=(0.1, 0.09)
    )
    table = pd.read_csv(out / "bulletin_17c.csv", index_col="period")
    assert table.upper[100] == pytest.approx(bulletin.return_level(100).upper.item())
    report = (out / "report.html").read_text("utf-8")
    assert "“lp3” was chosen to lead" in report and "Return levels by Bulletin 17C" in report


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--regional-skew 0 0.1", "--regional-skew is for --family lp3"),
        ("--family lp3 --regional-skew 0 0", "a positive mean squared error"),
        ("--family lp3 --regional-skew 0 0.1 --priors vague", "Leave --priors out"),
        ("--family glo --priors flood", "Use --priors weak"),
        ("--family lp3 --shift-trend", "Use --trend or --factor-trend"),
        ("--family gpd", "GPD takes Peaks"),
    ],
)
def test_a_family_that_cannot_work_is_refused(tmp_path, capsys, options, message):
    assert analyse(tmp_path, "--example", "wassaw", *options.split()) != 0
    assert message in capsys.readouterr().err
