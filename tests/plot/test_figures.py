"""Several fits in one diagnostic plot, names in other scripts, and figures in a notebook."""

import io
import os

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib import get_data_path
from matplotlib.font_manager import fontManager
from records import direct_fit, fitted_directly, record
from scipy import stats

import bayes_extremes as be
import frequentist as fq

# Matplotlib ships a font that has the first, though its usual one lacks it. None has the second.
IN_STIX, IN_NO_FONT = "\N{HIRAGANA LETTER NO}", "\N{TANGUT COMPONENT-001}\N{TANGUT COMPONENT-002}"


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def dots_of(ax):
    return [line for line in ax.lines if line.get_marker() == "o"]


def test_each_of_several_fits_is_drawn_and_named():
    fits = {"Bayes": fitted_directly(be.GEV(), "wassaw"), 2: fq.fit(be.GEV(), record("wassaw"))}
    probability, quantile, density, levels = be.plot.diagnostics(fits).axes
    for position, fit in enumerate(fits.values()):
        data = fit.diagnostics()
        np.testing.assert_array_equal(dots_of(probability)[position].get_ydata(), data.probability)
        np.testing.assert_array_equal(dots_of(quantile)[position].get_xdata(), data.estimate)
        np.testing.assert_array_equal(density.lines[position].get_ydata(), data.density)
    for ax in (probability, quantile, density, levels):
        assert legend_of(ax)[:2] == ["Bayes", "2"]


def test_beside_a_trend_a_steady_fit_is_shown_by_its_residuals():
    steady = fq.fit(be.GEV(), record("wassaw"))
    ax = be.plot.quantile(
        {"steady": steady, "trend": fitted_directly(be.GEV(location="time"), "wassaw")}
    )
    location, scale, shape = steady.params
    residuals = stats.gumbel_r.ppf(stats.genextreme.cdf(record("wassaw"), -shape, location, scale))
    np.testing.assert_allclose(dots_of(ax)[0].get_ydata(), np.sort(residuals))
    assert ax.get_ylabel() == "Observed: Gumbel residual"


def test_an_average_over_thresholds_has_residuals_too():
    average = be.average_thresholds(be.GPD(), record("rain"), [30, 35], seed=1)
    plain, residuals = average.diagnostics(), average.diagnostics(residuals=True)
    np.testing.assert_allclose(residuals.observed, -np.log1p(-plain.probability), rtol=1e-6)


@pytest.mark.parametrize("plot", ["probability", "quantile", "density", "diagnostics", "trend"])
def test_fits_in_other_units_are_refused(plot):
    fits = {name: fitted_directly(be.GEV(), name) for name in ("wassaw", "eskdale")}
    with pytest.raises(be.DataError, match="different units"):
        getattr(be.plot, plot)(fits)


def named(name):
    return direct_fit(be.GEV(), be.Maxima(record("wassaw").values, name=name), draws=300)


def test_a_font_that_has_the_characters_is_found():
    """Matplotlib warns of any character that it cannot draw, and a warning fails the test."""
    settings = dict(plt.rcParams)
    for ax in (None, plt.subplots()[1]):
        ax = be.plot.return_levels(named(f"Rain {IN_STIX}"), ax=ax)
        ax.figure.savefig(io.BytesIO())
        assert ax.yaxis.label.get_fontfamily()[-1] in {font.name for font in fontManager.ttflist}
    assert dict(plt.rcParams) == settings


def test_without_a_font_there_is_one_warning_with_a_remedy(tmp_path, monkeypatch):
    shipped = [font for font in fontManager.ttflist if font.fname.startswith(get_data_path())]
    monkeypatch.setattr(fontManager, "ttflist", shipped)
    fit = named(IN_NO_FONT)
    with pytest.warns(be.DataWarning, match="TANGUT characters.*Install a font") as given:
        be.plot.diagnostics(fit).savefig(io.BytesIO(), bbox_inches="tight")
    assert len(given) == 1
    html = be.report(fit, tmp_path / "report.html").read_text("utf-8")
    assert (html.count("TANGUT characters"), html.count("Glyph")) == (1, 0)
    assert "lists 1 warning" in html


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the kernel is reached through a Unix socket")
def test_a_notebook_shows_each_figure_once(tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND", raising=False)
    images_by_cell = {
        "import bayes_extremes as be": 0,
        "fit = be.fit(be.GEV(), be.datasets.wassaw(), sampler='direct', seed=1)": 0,
        "be.plot.return_levels(fit)": 1,
        "be.plot.diagnostics(fit)": 1,
        "be.plot.pairs(fit);": 1,
        "panel = be.plot.pairs(fit)": 1,
        "panel": 1,
    }
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, images_by_cell)))
    client = nbclient.NotebookClient(book)
    client.km = client.create_kernel_manager()
    client.km.transport, client.km.ip = "ipc", str(tmp_path / "k")
    client.execute()
    shown = [sum("image/png" in x.get("data", {}) for x in cell.outputs) for cell in book.cells]
    assert shown == list(images_by_cell.values())
