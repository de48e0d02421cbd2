"""A report for a whole study: the analyst's additions, the season, the seed and the figures."""

import base64
import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from browser import chromium
from matplotlib.figure import Figure
from pages import Page
from records import direct_fit, record

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.cli import main

MARKUP = '<script>alert(1)</script><img src="x.png"> $\\frac$ {{ 7*7 }} &amp;'
DAYS = pd.date_range("1980-12-01", "2020-11-30")
WAVES = pd.Series(np.random.default_rng(0).exponential(size=len(DAYS)), DAYS, name="Hs")
PNG_HEADER = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01\0\0\0\x01"


@pytest.fixture
def unrendered(monkeypatch):
    """Collect the figures instead of rendering them, which saves much time."""
    figures = []

    def collect(figure, file, **_):
        figures.append(figure)
        if hasattr(file, "write"):
            file.write(PNG_HEADER)
        else:
            file.write_bytes(PNG_HEADER)

    monkeypatch.setattr(Figure, "savefig", collect)
    return figures


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A winter fit, the same by maximum likelihood, and their report, made under a dark style."""
    winters = be.block_maxima(WAVES, months=[12, 1, 2])
    fit, by_likelihood = direct_fit(be.GEV(), winters, seed=7), fq.fit(be.GEV(), winters)
    stations = pd.DataFrame({MARKUP: WAVES, "b": WAVES.to_numpy()[::-1]})
    with pytest.warns(be.FitWarning, match="Pareto tail"):
        doubtful = fq.tail_trend(WAVES["1981":"2015"], 100, method="c1")
    own_figure = Figure()
    own_figure.subplots().plot([1, 2])
    also = {
        MARKUP: by_likelihood,
        "Trend": doubtful,
        "Stations": fq.by_station(fq.tail_trend, stations["1981":"2015"], k=30),
        "Own": pd.DataFrame({MARKUP: [MARKUP], "weight": [0.001234]}),
        "Test": fq.likelihood_ratio(fq.fit(be.GEV(shape=0), winters), by_likelihood),
        "Figure": own_figure,
    }
    options = {
        "about": {MARKUP: MARKUP, "Datum": 1.5},
        "notes": f"{MARKUP}\n\nSecond.",
        "also": also,
    }
    with plt.style.context("dark_background"):
        path = tmp_path_factory.mktemp("study") / "report.html"
        be.report(fit, path, prob=0.8, periods=[100, 10_000], **options)
    return fit, by_likelihood, Page(path)


def test_the_additions_are_there_and_stay_text(study):
    _, by_likelihood, page = study
    assert list(page.sections)[1:3] == ["answer", "notes"]
    assert f"{MARKUP} {MARKUP} Datum 1.5" in page["top"]
    assert page["notes"].endswith(f"{MARKUP} Second.")
    assert "script" not in {tag for tag, _ in page.tags}
    expected = by_likelihood.return_level(100, prob=0.8)
    found = list(map(float, page.row("further", "100", 1)))
    np.testing.assert_allclose(found, expected.to_dataframe().iloc[0], atol=0.05)
    assert [["0", MARKUP, "0.001234"]] in [table[1:] for table in page.tables["further"]]
    assert "In “Trend”: c1 needs a Pareto tail" in page["warnings"]
    assert page["further"].count("Figure ") >= 4


def test_every_interval_of_the_fit_has_the_probability_asked_for(study):
    fit, _, page = study
    level = fit.return_level(100, prob=0.8)
    assert page.row("answer", "100")[1] == f"{level.lower.item():.2f} to {level.upper.item():.2f}"
    assert page.row("sensitivity", "As fitted") == page.row("answer", "100")
    assert page.row("models", "shape", 1)[-1] == "-0.641 to 0.641"  # This is 0.5 × 1.2816.
    assert not [
        name for name in page.sections if "95%" in page[name] and name not in ("further", "top")
    ]


def test_it_states_the_season_the_longest_period_and_the_fits_seed(study):
    page = study[2]
    assert "any one year's Dec-Feb season exceeds it is 1 in 100" in page["answer"]
    assert "The levels are for Dec-Feb only" in page["answer"]
    assert "10,000 years, is 250 times as long as the record" in page["answer"]
    assert "Seed 7 Versions" in page["repeat"]


def test_its_figures_are_light_whatever_the_style(study):
    for encoded in re.findall(r'png;base64,([^"]+)', study[2].html):
        assert plt.imread(io.BytesIO(base64.b64decode(encoded)))[..., :3].mean() > 0.85


def test_a_browser_shows_it_without_requests_errors_or_overflow(study, tmp_path):
    with chromium(tmp_path / "profile") as browser:
        for width in (360, 1200):
            assert browser.visit(study[2].path, width) == ([], [], [], 0)


def curve_ends(figures):
    axes = [ax for figure in figures for ax in figure.axes if ax.get_xscale() == "log"]
    return [round(ax.lines[0].get_xdata()[-1]) for ax in axes]


def test_curves_reach_the_longest_period_and_one_event_is_singular(unrendered, tmp_path):
    sample = record("wassaw").with_history(range(1850, 1955), 14, {1893: 15})
    fit = direct_fit(be.GEV(), sample, seed=np.random.default_rng(0))
    page = Page(be.report(fit, tmp_path / "report.html", periods=[100, 5000]))
    assert curve_ends(unrendered) == [5000, 5000]
    assert "with 1 event" in page["record"]
    assert "(s)" not in page.html
    assert "Seed Not known. The report's own random numbers have the seed 0." in page["repeat"]


def test_the_command_has_the_same_options(unrendered, tmp_path, capsys):
    WAVES.to_csv(tmp_path / "waves.csv")
    words = ["analyse", str(tmp_path / "waves.csv"), "--out", str(tmp_path / "out")]
    words += ["--season", "DJF", "--sampler", "direct", "--periods", "100", "5000"]
    assert main([*words, "--prob", "0.9", "--about", "Datum=a=b", "--note", MARKUP]) == 0
    assert "of Hs in Dec-Feb, with 90% intervals" in capsys.readouterr().out
    page, fit = Page(tmp_path / "out" / "report.html"), be.load(tmp_path / "out" / "3-parameter.nc")
    assert ("Datum a=b" in page["top"], MARKUP in page["notes"]) == (True, True)
    table = pd.read_csv(tmp_path / "out" / "return_levels.csv")
    assert table["upper"][0] == pytest.approx(fit.return_level(100, prob=0.9).upper.item())
    assert set(curve_ends(unrendered)) == {5000}
    for wrong in (["--about", "Datum"], ["--note", "x", "--no-report"], ["--prob", "95"]):
        assert main([*words, *wrong]) != 0


def test_what_cannot_be_added_is_refused_before_any_work(study, tmp_path):
    fit = study[0]
    for options, message in (
        ({"about": "Newlyn"}, "about must be a dict"),
        ({"notes": [1]}, "notes must be some text"),
        ({"also": fit}, "A Bayesian fit belongs in fits"),
        ({"also": ["text"]}, "text in notes"),
        ({"also": WAVES}, "Give the rows that matter"),
        ({"prob": 95}, "prob must"),
    ):
        with pytest.raises((be.DataError, be.ModelError), match=message):
            be.report(fit, tmp_path / "report.html", **options)
    assert not list(tmp_path.iterdir())
