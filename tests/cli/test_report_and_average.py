"""The command's report, and its average over thresholds."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pages import Page
from records import simulated_maxima, simulated_peaks

import bayes_extremes as be
from bayes_extremes.cli import main
from bayes_extremes.cli._parser import parser
from bayes_extremes.cli._sample import sample_from

pytestmark = pytest.mark.usefixtures("_in_empty_folder", "_blank_figures")

DAYS = pd.date_range("1990-07-01", "2009-12-31", name="date")
DAILY = pd.Series(np.random.default_rng(0).normal(-9, 1, len(DAYS)).round(3), DAYS, name="frost")
PEAKS = pd.Series(simulated_peaks(90, 0).round(3), name="wave")


def run(arguments):
    return main([*arguments.split(), "--out", "out"])


def test_both_commands_report_into_one_folder(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    DAILY.to_csv("daily.csv")
    assert run("analyse ~/daily.csv --sampler direct --seed 7 --title <Frost>") == 0
    printed, page = capsys.readouterr(), Page(Path("out/report.html"))
    assert printed.out.endswith(f"The report is {Path('out/report.html')}\n")
    assert "<Frost>" in page["top"]
    assert "Kept 19 blocks and dropped 1." in page["record"]
    warnings = [line.removeprefix("warning: ") for line in printed.err.splitlines()]
    assert len(warnings) == 2
    assert all(message in page["warnings"] for message in warnings)
    assert "analyse '~/daily.csv' --sampler direct --seed 7 --title '<Frost>'" in page["repeat"]
    assert "Seed 7" in page["repeat"]
    assert hashlib.sha256(Path("daily.csv").read_bytes()).hexdigest() in page["repeat"]
    assert str(tmp_path) not in page.html
    level = pd.read_csv("out/return_levels.csv", index_col="period").predictive[100]
    assert float(page.row("answer", "100")[2]) == round(level, 2)

    values = -simulated_maxima(60, 0).reshape(30, 2)
    pd.DataFrame(values, pd.RangeIndex(1990, 2020, name="year"), ["a", "b"]).to_csv("sites.csv")
    assert run("region sites.csv --tail lower") == 0
    printed = capsys.readouterr()
    assert printed.out.endswith(f"The report is {Path('out/report-2.html')}\n")
    assert "left as it is" not in printed.err
    assert "does not apply" in Page(Path("out/report-2.html"))["diagnostics"]
    assert Path("out/report.html").read_text("utf-8") == page.html

    # An earlier report would not be of the files beside it.
    assert run("analyse daily.csv --sampler direct --draws 250 --no-report") == 0
    assert [path.name for path in Path("out").glob("*.html")] == ["report-2.html"]


@pytest.mark.slow
def test_an_average_over_the_thresholds_of_storm_peaks(capsys):
    PEAKS.to_csv("peaks.csv", index=False)
    assert run("analyse peaks.csv --years 100 --threshold average --sampler direct") == 0
    assert "Comparison by cross-validation" in capsys.readouterr().out
    weights = pd.read_csv("out/threshold_weights.csv", index_col="model")
    levels = pd.read_csv("out/return_levels.csv", index_col=["model", "period"])
    for name in ("3-parameter", "4-parameter"):
        average = be.load(f"out/{name}.nc")
        assert average.weights.index[0] == PEAKS.min()
        assert weights.weight[name].to_numpy() == pytest.approx(average.weights.to_numpy())
        assert levels.estimate[name, 100] == pytest.approx(
            average.return_level(100).estimate.item()
        )
    assert levels.index.unique("period").min() == 10
    assert Path("out/threshold_weights.png").exists()
    assert "Cross-validation over the thresholds" in Page(Path("out/report.html"))["comparison"]


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("--run 2D", {"quantile": 0.95, "run": "2D"}),
        ("--quantile 0.9", {"quantile": 0.9}),
        ("--tail lower", {"quantile": 0.05, "tail": "lower"}),
    ],
)
def test_an_average_for_a_record_starts_from_a_modest_threshold(arguments, options):
    DAILY.to_csv("daily.csv")
    words = f"analyse daily.csv --threshold average {arguments} --out out".split()
    found, expected = (
        sample_from(parser().parse_args(words)).sample,
        be.peaks_over_threshold(DAILY, **options),
    )
    assert found.values.tolist() == expected.values.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("daily.csv --scale-trend", "Leave --scale-trend out"),
        ("daily.csv --history-period 1900 1950 0", "does not take history"),
        ("daily.csv --largest 3", "--largest does not apply"),
        ("peaks.csv", "Give --years"),
        # Half of the peaks are beyond the last threshold, which is near 11.5.
        ("peaks.csv --years 100 --level 10.5", "level 10.5 is short of the threshold"),
        ("peaks.csv --years 100 --periods 2", "2-year level is short of the threshold"),
        ("--example wassaw", "finished sample"),
    ],
)
def test_what_cannot_be_averaged_is_refused(arguments, message, capsys):
    DAILY.to_csv("daily.csv")
    PEAKS.to_csv("peaks.csv", index=False)
    assert run(f"analyse --threshold average {arguments}") == 1
    assert message in capsys.readouterr().err
    assert not Path("out").exists()
