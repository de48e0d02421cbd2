"""The report says what the fits show, in a file that a browser opens with nothing else."""

import hashlib
import os
import re
import subprocess
import sys
from functools import cache

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from browser import chromium
from made_up_regions import hills, pooled
from matplotlib.figure import Figure
from pages import Page
from records import quiet_fit, record, simulated_maxima, simulated_peaks

import bayes_extremes as be

SECTIONS = [
    "answer",
    "record",
    "models",
    "comparison",
    "diagnostics",
    "sensitivity",
    "warnings",
    "repeat",
]
MARKUP = '<script>alert(1)</script><img src="x.png"> $\\frac$ {{ 7*7 }} &amp;'
# The time of a report grows with the draws. These, in each of four chains, raise no warning.
DRAWS = 300
PNG_HEADER = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01\0\0\0\x01"


def direct(model, sample):
    return quiet_fit(model, sample, sampler="direct", draws=DRAWS)


@cache
def wassaw():
    models = {"three": be.GEV(), "four": be.GEV(box_cox=True)}
    return {name: direct(model, record("wassaw")) for name, model in models.items()}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write and parse a report. Its figures are drawn but not rendered, which saves much time."""
    monkeypatch.setattr(Figure, "savefig", lambda _, file, **__: file.write(PNG_HEADER))
    return lambda fits, **options: Page(be.report(fits, tmp_path / "report.html", **options))


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    """Wassaw's fits and their report in full, with markup wherever a user's text goes."""
    surges = record("wassaw").to_pandas()
    sample = be.Maxima(surges, name=MARKUP, units="<ft>", source="x" * 200 + "\x1b\udc80")
    fits = {"three": direct(be.GEV(), sample), MARKUP: direct(be.GEV(box_cox=True), sample)}
    path, before = tmp_path_factory.mktemp("report") / "report.html", matplotlib.rcParams.copy()
    assert be.report(fits, path, title=MARKUP, command=MARKUP, seed=0) == path
    assert (plt.get_fignums(), matplotlib.rcParams.copy()) == ([], before)
    return fits, Page(path)


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    """The fit of five sites with awkward names, and its report in full."""
    values, sites = hills()
    names = {"s0": MARKUP, "s1": "Llanfairpwllgwyngyll" * 3}
    values, sites = 100 * values.iloc[:, :5].rename(columns=names), sites[:5].rename(index=names)
    fit = pooled(be.GEV(), be.Region(values, sites=sites, coordinates=("x", "y")), draws=DRAWS)
    places = pd.DataFrame({"x": [0.5], "y": [0.5]}, ["Town"])
    return fit, Page(be.report(fit, tmp_path_factory.mktemp("region") / "r.html", places=places))


def test_the_answer_comes_first_and_is_the_fits(rendered):
    fits, page = rendered
    assert list(page.sections)[1:] == SECTIONS
    for table, fit in enumerate(fits.values()):
        level = fit.return_level(100).isel(period=0)
        expected = [f"{level.estimate:.1f}", f"{level.lower:.1f} to {level.upper:.1f}"]
        assert page.row("answer", "100", table) == [*expected, f"{level.predictive:.1f}"]
    assert "twice as long, so the level is an extrapolation" in page["answer"]
    assert "The highest value is 13 <ft> (2000)" in page["answer"]
    assert "Each value resembles the one before" in page["answer"]
    assert "do not identify λ" in page["comparison"]
    assert f"{fits[MARKUP].log_bayes_factor():.2f}, which is little" in page["comparison"]
    assert page.row("sensitivity", "As fitted") == page.row("answer", "100")
    assert page.row("models", "shape", 1) == ["normal", "0", "-0.98 to 0.98"]
    assert hashlib.sha256(record("wassaw").values.tobytes()).hexdigest() in page["repeat"]
    assert f"bayes-extremes {be.__version__}" in page["repeat"]


def test_it_is_one_file_in_which_users_text_stays_text(rendered, region):
    for _, page in (rendered, region):
        assert os.listdir(page.path.parent) == [page.path.name]
        assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "object"}
        for tag, attributes in page.tags:
            assert attributes.get("href", "#").startswith("#")
            if tag == "img":
                assert attributes["src"].startswith("data:image/png;base64,")
                assert len(attributes["alt"]) > 40
        assert MARKUP in page["answer"]
        assert not re.search(r"url\(|https?:|\x1b", page.html)
        assert str(page.path.parent) not in page.html
    assert MARKUP in rendered[1]["top"]
    assert MARKUP in rendered[1]["repeat"]


def test_a_browser_shows_it_without_requests_errors_or_overflow(rendered, region, tmp_path):
    faulty = tmp_path / "faulty.html"
    faulty.write_text('<!DOCTYPE html><img src="absent.png"><p style="width: 2000px">Wide</p>')
    with chromium(tmp_path / "profile") as browser:
        for _, page in (rendered, region):
            for width in (360, 1200):
                assert browser.visit(page.path, width) == ([], [], [], 0)
        assert all(browser.visit(faulty, 360)), "The checks do not notice a faulty page."


def test_a_region_has_the_same_sections_and_each_sites_level(region):
    fit, page = region
    assert list(page.sections)[1:] == SECTIONS
    level = fit.return_level(100).estimate.sel(site="s2").item()
    assert float(page.row("answer", "s2")[0].replace(",", "")) == round(level)
    assert page.row("answer", "Town", 2)
    assert "H1 is" in page["diagnostics"]
    assert "Seed 0 " in page["repeat"]


def test_fits_that_cannot_be_fitted_again_say_so(write, region):
    three = wassaw()["three"]
    own = be.from_draws(be.GEV(box_cox=True), three.sample, wassaw()["four"].draws)
    page = write({"own": own, "three": three})
    assert "not known here" in page["models"]
    assert "There is no Bayes factor" in page["comparison"]
    assert "No other choice was tried" in page["sensitivity"]
    assert "was not tested" in page["answer"]
    assert "from_draws" in page["warnings"]
    assert "the rest of its region" in write(region[0].site("s2"))["models"]


def test_minima_with_history_beside_the_gauged_years_alone(write, tmp_path):
    lows = be.Maxima(-simulated_maxima(40, 0), time=range(1981, 2021), tail="lower")
    longer = lows.with_history(range(1900, 1981), -22, {1921: (-25, -23), 1947: (None, -22)})
    direct(be.GEV(), longer).save(tmp_path / "fit.nc")
    fits = {"history": be.load(tmp_path / "fit.nc"), "gauged": direct(be.GEV(), lows)}
    page = write(fits, periods=[20, 10], design_period=200, files=tmp_path / "fit.nc")
    assert [row[0] for row in page.tables["answer"][0][1:]] == ["10", "20", "200"]
    assert "40 years of observation and 81 years of history" in page["answer"]
    assert "any one year falls below it is 1 in 200" in page["answer"]
    assert "only because it is listed first" in page["answer"]
    assert page.row("record", "1947", 1) == ["at most -22", "-22"]
    assert "different samples" in page["comparison"]
    assert hashlib.sha256((tmp_path / "fit.nc").read_bytes()).hexdigest() in page["repeat"]


def test_a_clear_trend_leads_and_states_its_climate(write):
    values = simulated_maxima(60, 0) + 0.2 * np.arange(60)
    rising = be.Maxima(values, time=range(1961, 2021))
    models = {"flat": be.GEV(), "trend": be.GEV(location="time")}
    with pytest.warns(be.FitWarning, match="rise with time"):
        fits = {name: quiet_fit(model, rising, sampler="direct") for name, model in models.items()}
    page = write(fits, at={"time": 2100})
    with pytest.warns(be.FitWarning, match="far extrapolation"):
        expected = fits["trend"].return_level(100, at={"time": 2100})
    assert float(page.row("answer", "100")[0]) == round(expected.estimate.item(), 1)
    assert "“trend” leads this report: it predicts the data clearly better" in page["answer"]
    assert "80 years past the last value" in page["answer"]
    assert page["warnings"].count("far extrapolation") >= 1

    page = write(fits, lead="flat")
    assert "“trend” may serve better" in page["answer"]
    assert "The values rise with time" in page["answer"]
    assert re.search(r"failed 1 of its \d+ checks against the record: “trend”", page["answer"])
    assert page.row("diagnostics", "trend")[0] == "< 0.001, failed"
    assert "by “trend” at time = 2020" in page["answer"]


def test_a_doubted_fit_says_so_first_and_shows_its_record(write):
    days = pd.date_range("2000-06-01", "2008-12-31")
    rain = pd.Series(np.random.default_rng(0).exponential(size=len(days)), days)
    with pytest.warns(be.DataWarning):
        maxima = be.block_maxima(rain, total="2D")
    with pytest.warns(be.FitWarning):
        fit = direct(be.GEV(), maxima)
    page = write(fit, record=rain, record_options={"total": "2D"})
    assert page["answer"].startswith("1. The answer Read this before using the levels")
    assert all(page["warnings"].count(message) == 1 for message in fit.warnings)
    assert page.row("record", "2000") == [maxima.dropped[2000]]
    assert "Dots mark the values" in page["record"]
    assert "is not in the record" in write(fit, record=rain)["warnings"]


def test_a_level_at_the_floor_is_said_to_be_there(write):
    flows = be.Maxima(np.maximum(10 - record("wassaw").values, 0), tail="lower", floor=0)
    assert "The level is at the floor, 0" in write(direct(be.GEV(), flows))["answer"]


def test_averages_of_models_and_of_thresholds_state_their_weights(write):
    page = write(be.average(wassaw(), weights={"three": 3, "four": 1}))
    assert "The most weight, 0.75, is on “three”" in page["answer"]
    assert page.row("comparison", "four")
    rare = be.Peaks(simulated_peaks(120, 0), threshold=10, years=100)
    average = be.average_thresholds(
        be.GPD(), rare, [10, 11, 12], seed=0, sampler="direct", draws=DRAWS
    )
    page = write(average)
    assert page.row("models", "11")[-1] == f"{average.weights[11]:.2f}"
    assert average.shortest_period > 2
    assert page.tables["answer"][0][1][0] == "10"


@pytest.mark.usefixtures("write")
def test_what_cannot_be_reported_is_refused_and_leaves_the_file(tmp_path, region, monkeypatch):
    fit, path = wassaw()["three"], tmp_path / "report.html"
    path.write_text("earlier")
    path.chmod(0o600)
    for fits, options, message in [
        ({}, {}, "needs a fit"),
        ([fit], {}, "got a list"),
        ({"a": be.frequentist.fit(be.GEV(), fit.sample)}, {}, "'a' is a frequentist fit"),
        ({"a": fit, "b": region[0]}, {}, "one is of a region"),
        ({"a": fit, "b": direct(be.GEV(), record("eskdale"))}, {}, "their units"),
        (fit, {"at": {"time": 2050}}, "none of the fits depends"),
        (fit, {"at": {"time": [1, 2]}}, "one climate"),
        (fit, {"periods": [1, 10]}, "longer than 1"),
        (fit, {"lead": "b"}, "lead must be one of 'GEV'"),
        (fit, {"title": 3}, "title must be"),
        (fit, {"record": "daily.csv"}, "the whole series"),
        (fit, {"record_options": {"total": 3}}, "Give record too"),
        (fit, {"places": pd.DataFrame()}, "places is for"),
        (fit, {"files": [path]}, "one of the input files"),
        (region[0], {"record": np.ones(9)}, "not of a region"),
    ]:
        with pytest.raises((be.DataError, be.ModelError), match=message):
            be.report(fits, path, **options)
    with pytest.raises(FileNotFoundError, match="Create it first"):
        be.report(fit, tmp_path / "absent" / "report.html")
    with pytest.raises(IsADirectoryError, match="Name a file"):
        be.report(fit, tmp_path)

    def fail(_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", fail)
        be.report(fit, path)
    assert (os.listdir(tmp_path), path.read_text()) == (["report.html"], "earlier")
    mode = path.stat().st_mode
    assert be.report(fit, path).stat().st_mode == mode


def test_importing_the_package_does_not_import_the_report():
    code = "import sys, bayes_extremes; print({'jinja2', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
