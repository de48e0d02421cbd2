"""Return levels and diagnostic plots show the numbers of the fit."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from records import fitted, quiet_fit, record
from scipy import stats

import bayes_extremes as be


def box_cox_fit():
    return fitted(be.GEV(box_cox=True), "wassaw", sampler="direct")


def test_return_levels_show_each_fit_and_the_data():
    settings, ax = dict(plt.rcParams), plt.subplots()[1]
    assert (
        be.plot.return_levels(
            {"_a": fitted(be.GEV(), "wassaw", sampler="direct"), "b": box_cox_fit()}, ax=ax
        )
        is ax
    )
    assert ax.get_ylabel() == "Sea surge (ft)"
    assert [text.get_text() for text in ax.get_legend().get_texts()][:3] == [
        "_a",
        "b",
        "Predictive",
    ]
    (points,) = [line for line in ax.lines if line.get_marker() == "o"]
    assert tuple(points.get_xydata()[-1]) == pytest.approx((51, 13))
    dashed = [line for line in ax.lines if line.get_linestyle() == "--"]
    assert dashed[1].get_ydata()[-1] == pytest.approx(
        box_cox_fit().return_level(1000).predictive.item()
    )
    assert dict(plt.rcParams) == settings


def test_the_diagnostics_are_the_models_own_probabilities():
    fit = fitted(be.GPD(), "rain", sampler="direct")
    data, draws = fit.diagnostics(), fit.draws.stack(all=("chain", "draw"))
    pareto = stats.genpareto(draws["shape"], 30, draws.scale)
    assert data.probability[100] == pytest.approx(pareto.cdf(data.observed[100]).mean())
    assert data.estimate[100] == pytest.approx(np.median(pareto.ppf(101 / 153)))
    assert data.density[50] == pytest.approx(pareto.pdf(data.x[50]).mean())


@pytest.mark.parametrize(
    ("model", "name"),
    [(be.GEV(box_cox=True), "wassaw"), (be.GPD(), "rain"), (be.GEV(shape=0), "eskdale")],
)
def test_the_diagnostic_panel_has_four_plots(model, name):
    figure = be.plot.diagnostics(fitted(model, name, sampler="direct"))
    titles = [ax.get_title() for ax in figure.axes]
    assert titles == ["Probability", "Quantile", "Density", "Return level"]


def test_users_text_is_not_read_as_mathematics():
    fit = quiet_fit(
        be.GEV(),
        be.Maxima(record("wassaw").values, name=r"$\bad{$ loss", units="$"),
        sampler="direct",
    )
    ax = be.plot.return_levels({r"$\worse{$": fit})
    for figure in (ax.figure, be.plot.diagnostics(fit), be.plot.pairs(fit)):
        figure.canvas.draw()
    assert ax.get_ylabel() == r"\$\bad{\$ loss (\$)"


def test_the_trend_of_peaks_too_rare_for_a_two_year_level():
    values = 10 + np.random.default_rng(0).exponential(size=30)
    peaks = be.Peaks(values, threshold=10, years=100, time=np.linspace(1901, 2000, 30))
    fit = be.frequentist.fit(be.PointProcess(location="time"), peaks)
    assert be.plot.trend(fit).get_legend().get_texts()[0].get_text() == "10-year level"


def test_covariates_that_no_fit_takes_are_warned_of_and_kept_out_of_the_title():
    plain = fitted(be.GEV(), "wassaw", sampler="direct")
    for at in ({"typo": 1}, {"time": 2020}):
        with pytest.warns(be.FitWarning, match=f"{min(at)!r}, on which no fit"):
            assert not be.plot.return_levels(plain, at=at).get_title()
    fits = {"plain": plain, "trend": fitted(be.GEV(location="time"), "wassaw", sampler="direct")}
    assert be.plot.return_levels(fits, at={"time": 2020}).get_title() == "time = 2020"


def test_the_wrong_kind_of_argument_is_refused_by_name():
    fit = fitted(be.GEV(), "wassaw", sampler="direct")
    for draw, message in (
        (lambda: be.plot.return_levels(fit, at=2050), "at must be a dict"),
        (lambda: be.plot.density(fit, ax=plt.subplots()), "one Matplotlib Axes"),
        (lambda: be.plot.diagnostics(fit, ax=[1, 2, 3, 4]), "one Matplotlib Axes"),
        (lambda: be.plot.profile(fit), r"fit.profile\('shape'\)"),
        (lambda: be.plot.null_distribution(fit), "likelihood_ratio"),
        (lambda: be.plot.record(np.arange(9.0), sample=fit), "block_maxima"),
    ):
        with pytest.raises(be.ModelError, match=message):
            draw()
