"""The command makes the sample that the library would."""

import numpy as np
import pandas as pd
import pytest
from records import simulated_maxima

import bayes_extremes as be
from bayes_extremes.cli import main
from bayes_extremes.cli._options import covariates_from
from bayes_extremes.cli._parser import parser
from bayes_extremes.cli._sample import sample_from
from bayes_extremes.likelihood.observations import same_data

FLOODS = pd.Series(
    simulated_maxima(50, 0.1).round(2), pd.RangeIndex(1970, 2020, name="year"), name="flow"
)
DAYS = pd.date_range("1990", "2004-12-31", name="date")
RUNS = pd.DataFrame(np.random.default_rng(0).gamma(2, 3, (len(DAYS), 2)).round(2), DAYS, ["a", "b"])
HISTORY = "year,lower,upper\n1903,21,21\n1910,19,23.5\n1925,18,\n1800,,30\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FLOODS.to_csv("floods.csv")
    RUNS.to_csv("runs.csv")
    RUNS.a.rename("rain").to_csv("a.csv")
    RUNS.b.rename("rain").to_csv("b.csv")
    pd.DataFrame({"top": FLOODS + 1, "next": FLOODS}).to_csv("two.csv")
    (tmp_path / "history.csv").write_text(HISTORY)
    return tmp_path


def sample_of(*arguments):
    words = " ".join(map(str, arguments)).split()
    options = parser().parse_args(["analyse", *words, "--out", "unused"])
    return sample_from(options).sample


def members():
    return {"series": pd.concat([RUNS.a, RUNS.b]), "member": np.repeat(["a", "b"], len(DAYS))}


WITH_HISTORY = (
    be.Maxima(FLOODS)
    .with_history(range(1880, 1970), 18, {1903: 21, 1910: (19, 23.5), 1925: (18, None)})
    .with_history([1800], 30)
)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (
            "floods.csv --resolution 0.5 --floor 1",
            lambda: be.Maxima(FLOODS, resolution=0.5, floor=1),
        ),
        (
            "floods.csv --censor-below 9 --censor-above 15",
            lambda: be.Maxima(FLOODS).censor(below=9, above=15),
        ),
        ("floods.csv --history history.csv --history-period 1880 1969 18", lambda: WITH_HISTORY),
        (
            "two.csv --column next --upper-column top",
            lambda: be.Maxima.from_bounds(FLOODS, FLOODS + 1),
        ),
        ("two.csv --rank-columns top next", lambda: be.Largest(np.c_[FLOODS + 1, FLOODS])),
        ("a.csv --largest 3 --run 2D", lambda: be.block_largest(RUNS.a, 3, run="2D")),
        ("runs.csv --members a b", lambda: be.block_maxima(**members())),
        (
            "a.csv b.csv --members --threshold 20",
            lambda: be.peaks_over_threshold(**members(), threshold=20),
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_imperfect_record_gives_the_librarys_sample(folder, arguments, expected):
    sample = sample_of(arguments)
    expected = expected()
    if sample.values.ndim == 2:
        np.testing.assert_allclose(sample.values, expected.values)
    elif sample.history:
        assert same_data(sample, expected)
    else:
        np.testing.assert_allclose(
            sample.bounds if getattr(sample, "bounds", None) else sample.values,
            getattr(expected, "bounds", None) or expected.values,
        )
    assert (sample.resolution, sample.floor) == (expected.resolution, expected.floor)


@pytest.mark.usefixtures("_no_figures_of_fits")
def test_a_whole_analysis_with_history_that_can_be_read_back(folder, capsys):
    arguments = "floods.csv --history history.csv --history-period 1880 1969 18 --censor-below 9"
    options = "--level-prior 500 28 4 --factor-trend --sampler auto --draws 250 --no-report"
    assert main(["analyse", *arguments.split(), *options.split(), "--out", "out"]) == 0
    assert "91 years of history with 3 events" in capsys.readouterr().out
    fit = be.load("out/4-parameter.nc")
    assert (fit.model.factor, fit.priors["level_500"].std()) == ("time", 4)
    assert pd.read_csv("out/sample.csv").lower.isna().sum() == np.sum(FLOODS < 9)
    assert same_data(sample_of("floods.csv --history out/history.csv"), WITH_HISTORY)


@pytest.mark.usefixtures("_blank_figures")
def test_dry_years_get_three_parameters_and_advice_that_works(folder, capsys):
    (FLOODS - 11).clip(lower=0).to_csv("dry.csv")
    assert (
        main(["analyse", "dry.csv", "--sampler", "direct", "--draws", "250", "--out", "out"]) == 0
    )
    said = capsys.readouterr().err
    assert "Give --floor 0 to say so, or --floor none" in said
    assert "Only the three-parameter model" in said
    assert sample_of("dry.csv --floor none").floor is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("floods.csv --history-period 1900 1971 18", "gauged: 1970, 1971"),
        ("floods.csv --history events.csv", "--history-period"),
        ("floods.csv --history floods.csv", "Its columns are"),
        ("a.csv --largest 3 --run 2 --censor-below 25", "peaks or one maximum a block"),
        ("a.csv --threshold auto --censor-above 45", "needs exact peaks"),
        ("a.csv --largest 3", "Give --run"),
        ("a.csv --largest 3 --threshold 20", "--largest does not apply"),
        ("a.csv --members", "several"),
        ("floods.csv --level-prior 100 20 2 --priors vague", "weak priors"),
    ],
)
def test_options_that_do_not_suit_the_record_are_refused(folder, capsys, arguments, message):
    (folder / "events.csv").write_text("year,lower,upper\n1903,21,21\n")
    assert main(["analyse", *arguments.split(), "--out", "out"]) == 1
    assert message in capsys.readouterr().err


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
