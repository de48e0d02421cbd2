"""``be.backtest``, against scores that are worked out by hand or known in theory."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import doubtful_fit
from scipy import optimize, special, stats

import bayes_extremes as be
from bayes_extremes.accuracy._collection import Cases

YEARS = pd.Index(range(1961, 2021), name="year")
RAIN = pd.DataFrame(stats.genextreme(-0.1, 50, 10).rvs((60, 40), np.random.default_rng(0)), YEARS)
MODELS = {"weak": be.GEV(), "rain": be.GEV(priors="rain")}


def scores(models=MODELS, records=RAIN, **options):
    return be.backtest(models, records, **{"seed": 0, "splits": 2, "progress": False} | options)


@cache
def usual():
    return scores(splits=8)


def l_moment_level(values, period):
    """Hosking, Wallis and Wood (1985), whose k is SciPy's c."""
    mean, scale, skewness = stats.lmoment(values, [1, 2, 3])
    k = optimize.brentq(lambda k: 2 * (1 - 3**-k) / (1 - 2**-k) - 3 - skewness, -0.99, 5)
    alpha = scale * k / (special.gamma(1 + k) * (1 - 2**-k))
    location = mean + alpha * (special.gamma(1 + k) - 1) / k
    return stats.genextreme.isf(1 / period, k, location, alpha)


def test_the_scores_are_those_worked_out_by_hand():
    records = RAIN.iloc[:, :6].copy()
    records.iloc[:15, 0] = np.nan
    table = scores({"rain": MODELS["rain"]}, records, periods=20)
    cases = Cases.drawn(be.Region(records), 25, 2, np.random.default_rng(0))
    found = []
    for values, is_fitted in zip(cases.values, cases.is_fitted, strict=True):
        fitted, others = values[is_fitted], values[~is_fitted & ~np.isnan(values)]
        assert len(fitted) == 25
        fit = doubtful_fit(MODELS["rain"], be.Maxima(fitted))
        misses = others[:, None] - [l_moment_level(fitted, 20), fit.return_level(20).predictive[0]]
        spread = stats.lmoment(values, 2, nan_policy="omit")
        found.append([np.mean(misses * (0.95 - (misses < 0)), 0) / spread, np.mean(misses > 0, 0)])
    loss, exceeded = np.mean(found, axis=0)
    assert table.risk["L-moments", 20] == pytest.approx(20 * exceeded[0])
    assert table.loss["rain", 20] == pytest.approx(loss[1] / loss[0], rel=0.01)


def test_the_table():
    table = usual()
    assert table.index.unique("method").tolist() == ["L-moments", "Maximum likelihood", *MODELS]
    assert table.index.unique("period").tolist() == [10, 50, 100]
    assert (table.loss["L-moments"] == 1).all()
    assert (table.cases["rain"] == 320).all()
    assert "320 cases from 40 records" in repr(table)


def test_a_predictive_level_has_its_stated_risk_and_a_true_prior_lowers_the_loss():
    at_100 = usual().xs(100, level="period")
    assert abs(at_100.risk["weak"] - 1) < 2 * at_100.risk_se["weak"]
    assert at_100.risk["L-moments"] > 1 + 2 * at_100.risk_se["L-moments"]
    assert at_100.loss["rain"] < 1 - 2 * at_100.loss_se["rain"]


def test_the_loss_can_be_relative_to_a_model():
    table, expected = scores(splits=8, relative_to="weak"), usual().loss
    np.testing.assert_allclose(table.loss["rain"], expected["rain"] / expected["weak"])
    assert (table.loss_se["weak"] == 0).all()


def test_copies_of_a_record_do_not_shrink_the_standard_errors():
    """Were the copies taken as independent, 25 of them would cut the errors to a fifth."""
    one = scores([], RAIN[[0]], splits=100, periods=10)
    copies = scores([], RAIN[[0] * 25].set_axis(range(25), axis=1), splits=4, periods=10)
    assert copies.risk_se["L-moments", 10] == pytest.approx(one.risk_se["L-moments", 10], rel=0.3)


def test_the_standard_error_of_a_risk_is_about_the_binomial_one():
    """All 2,400 values are scored, and each exceeds its 10-year level with a chance of 0.1."""
    assert usual().risk_se["weak", 10] == pytest.approx(10 * (0.09 / 2400) ** 0.5, rel=0.35)


def test_a_mirror_other_units_and_a_grid_change_nothing():
    columns, model = ["loss", "loss_se", "risk"], {"weak": be.GEV()}
    expected = scores(model, RAIN.iloc[:, :6])[columns]
    grid = xr.DataArray(RAIN.to_numpy()[:, :6].reshape(60, 2, 3), dims=["time", "lat", "lon"])
    for records, tail in (
        (-RAIN.iloc[:, :6], "lower"),
        (25.4 * RAIN.iloc[:, :6], "upper"),
        (grid, "upper"),
    ):
        np.testing.assert_allclose(scores(model, records, tail=tail)[columns], expected, rtol=1e-3)


@pytest.mark.parametrize("formula", ["time", "warmth"])
def test_a_trend_is_scored_by_each_years_own_level(formula):
    warmth = pd.DataFrame({"warmth": np.linspace(0, 1, 60)}, YEARS)
    rising = RAIN.iloc[:, :8].add(150 * warmth.warmth, axis=0).drop(1990)
    rising.loc[1991] = np.nan
    covariates = warmth if formula == "warmth" else None
    table = scores({"trend": be.GEV(location=formula)}, rising, periods=10, covariates=covariates)
    assert table.loss["trend", 10] < 0.6
    assert abs(table.risk["trend", 10] - 1) < 3 * table.risk_se["trend", 10]


def test_cases_that_a_model_cannot_fit_are_counted_and_warned_of():
    records = RAIN.iloc[:, :5].copy()
    records[0] -= 60
    with pytest.warns(be.FitWarning, match=r"four has no level in 2 of 10 cases.*positive"):
        table = scores({"four": be.GEV(box_cox=True)}, records)
    assert table.cases["four", 100] == 8
    assert np.isfinite(table.loss).all()
    with pytest.raises(be.FitError, match=r"No case could be fitted by four.*positive"):
        scores({"four": be.GEV(box_cox=True)}, records - 500)


def test_short_records_are_left_out_by_name():
    records = RAIN.iloc[:, :3].assign(short=RAIN[4].iloc[:29])
    with pytest.warns(be.DataWarning, match="1 of 4 sites were left out.*: short"):
        assert scores([], records).cases["L-moments", 10] == 6


def test_there_is_a_progress_bar(capsys):
    be.backtest(be.GEV(), RAIN.iloc[:, :2], splits=3, seed=0)
    assert "18/18" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"models": be.GPD()}, be.ModelError, "fitted to peaks"),
        ({"models": be.GEV}, be.ModelError, "brackets included"),
        ({"models": [be.GEV(), be.GEV()]}, be.ModelError, "print alike"),
        ({"models": {"L-moments": be.GEV()}}, be.ModelError, "another name"),
        ({"models": be.GEV(location="soi")}, be.ModelError, "soi"),
        ({"tail": "lower"}, be.ModelError, "says nothing of a lower tail"),
        ({"relative_to": "other"}, be.ModelError, "one of the methods"),
        ({"years": 56}, be.DataError, "the longest has 60"),
        ({"years": 9}, be.ModelError, "at least 10"),
        ({"splits": 0}, be.ModelError, "at least 1"),
        ({"periods": [1, 10]}, be.DataError, "over 1 year"),
        ({"periods": [10, 10]}, be.DataError, "each given once"),
        (
            {"models": be.GEV(location="time"), "records": RAIN.reset_index(drop=True)},
            be.DataError,
            "needs the records' years",
        ),
    ],
)
def test_what_cannot_work_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        scores(**arguments)


def test_the_plot_shows_every_score_and_keeps_names_as_text():
    table = usual().rename({"weak": "$weak$"})
    table.loc[("Maximum likelihood", 100), "loss"] = 12.3
    loss_ax, risk_ax = be.plot.backtest(table).axes
    for ax, name in ((loss_ax, "loss"), (risk_ax, "risk")):
        drawn = np.transpose([each.lines[0].get_xdata() for each in ax.containers])
        np.testing.assert_array_equal(drawn.ravel(), table[name])
    assert loss_ax.get_yticklabels()[2].get_text() == r"\$weak\$"
    assert "12.3 →" in [text.get_text() for text in loss_ax.texts]
    with pytest.raises(be.ModelError, match=r"be\.backtest"):
        be.plot.backtest(RAIN)
