"""A trend's curve has the fit's own level in every year: along a path, at a step and on a bend."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from records import direct_fit

import bayes_extremes as be
import frequentist as fq

YEARS = np.arange(1961, 2021)
CLIMATE = pd.DataFrame(
    {
        "gmst": 1.2 * np.linspace(0, 1, len(YEARS)) ** 2,
        "soi": np.random.default_rng(1).normal(size=len(YEARS)),
        "dam": np.where(YEARS > 1990, "built", "absent"),
    },
    YEARS,
)
HEAT = be.Maxima(30 + 3 * CLIMATE.gmst + np.random.default_rng(0).gumbel(size=len(YEARS)))


@cache
def fit_of(formula):
    model = be.GEV(location=formula)
    covariates = CLIMATE if model.covariate_names - {"time"} else None
    return direct_fit(model, HEAT, covariates=covariates)


def level(fit, **at):
    return fit.return_level(100, at=at).estimate.item()


def curve_of(fit, **options):
    return fit.trend_curve(100, **options).estimate.squeeze("period").to_series()


@pytest.mark.parametrize("formula", ["gmst", "gmst + dam", "time + soi"])
def test_against_time_the_covariates_follow_their_record(formula):
    fit = fit_of(formula)
    curve = curve_of(fit, against="time")
    assert curve.index.tolist() == YEARS.tolist()
    for year in (1961, 1990, 1991, 2020):
        known = {"time": year, **CLIMATE.loc[year]}
        at = {name: known[name] for name in fit.required_covariates}
        assert curve[year] == pytest.approx(level(fit, **at))


def test_by_default_a_trend_in_time_holds_the_others_and_says_so():
    fit = fit_of("time + soi")
    assert curve_of(fit)[2020] == pytest.approx(level(fit, time=2020, soi=CLIMATE.soi.mean()))
    assert be.plot.trend(fit).get_xlabel() == f"Year (at soi = {CLIMATE.soi.mean():.3g})"
    assert be.plot.trend(fit_of("gmst"), against="time").get_xlabel() == "Year (following gmst)"


def test_a_users_path_sets_the_years_and_is_doubted_once():
    fit, future = fit_of("gmst + soi"), pd.Series(np.linspace(1.2, 4, 30), range(2021, 2051))
    as_lists = {"time": future.index.tolist(), "gmst": future.tolist()}
    table = future.to_frame("gmst").assign(unused=0)
    for at in ({"gmst": future}, table, table.gmst, as_lists):
        with pytest.warns(be.FitWarning, match=r"In 20\d\d-2050.* far extrapolation") as given:
            curve = curve_of(fit, at=at)
        assert len(given) == 1
        assert curve.index.tolist() == future.index.tolist()
        assert curve[2021] == pytest.approx(level(fit, gmst=1.2, soi=CLIMATE.soi.mean()))


def test_a_year_that_a_path_lacks_is_left_out_unless_it_was_asked_for():
    fit, path = fit_of("gmst"), CLIMATE.gmst.drop(1970)
    assert 1970 not in curve_of(fit, at={"gmst": path}).index
    with pytest.raises(be.DataError, match="'gmst' is missing in 1970"):
        fit.trend_curve(at={"gmst": path, "time": [1969, 1970]})
    with pytest.raises(be.DataError, match="whole calendar years"):
        fit.trend_curve(against="time", at={"time": [1969.5]})
    for table in (CLIMATE[["soi"]], CLIMATE.reset_index()):
        with pytest.raises(be.ModelError, match="indexed by year or date, and have a column"):
            fit.trend_curve(at=table)


def test_a_series_is_a_list_of_values_along_its_own_covariate():
    values = pd.Series([0.0, 0.5], [2001, 2002])
    assert curve_of(fit_of("gmst"), against="gmst", at={"gmst": values}).index.tolist() == [0, 0.5]


def test_other_kinds_of_fit_follow_a_path_too():
    fits = {"gmst": fit_of("gmst"), "time": fit_of("time")}
    mixed = be.average(fits, weights={"gmst": 1, "time": 1})
    by_likelihood = fq.fit(be.GEV(location="gmst"), HEAT, covariates=CLIMATE)
    path = {"gmst": CLIMATE.gmst[-3:]}
    assert curve_of(mixed, at=path)[2020] == pytest.approx(level(mixed, time=2020, gmst=1.2))
    assert curve_of(by_likelihood, at=path)[2020] == pytest.approx(level(by_likelihood, gmst=1.2))
    table = HEAT.to_pandas().to_frame("a").assign(b=np.random.default_rng(3).gumbel(31, 1, 60))
    region = be.fit_region(
        be.GEV(location="gmst"), be.Region(table), covariates=CLIMATE, seed=0, progress=False
    )
    np.testing.assert_allclose(
        region.trend_curve(100, at=path).estimate.sel(time=2020),
        region.return_level(100, at={"gmst": 1.2}).estimate,
    )


@pytest.mark.parametrize(
    "formula", ["time + I(time > 1987)", "time + I(time >= 1987)", "bs(time, df=6)"]
)
def test_lines_between_the_points_follow_a_step_and_a_bend(formula):
    fit = fit_of(formula)
    x, y = be.plot.trend(fit, 100).lines[0].get_data()
    expected = fit.return_level(100, at={"time": YEARS}).estimate.squeeze()
    np.testing.assert_allclose(np.interp(YEARS, x, y), expected, atol=0.01 * np.ptp(y))


def test_several_fits_share_an_axis_and_a_steady_one_is_level():
    steady = direct_fit(be.GEV(), be.Maxima(np.random.default_rng(0).gumbel(31, 1, 60)))
    ax = be.plot.trend({"gmst": fit_of("gmst"), "time": fit_of("time"), "steady": steady}, 100)
    by_gmst, by_time, flat = ax.lines[:3]
    assert by_gmst.get_ydata()[-1] == pytest.approx(level(fit_of("gmst"), gmst=1.2))
    assert by_time.get_ydata()[-1] == pytest.approx(level(fit_of("time"), time=2020))
    assert flat.get_xydata().tolist() == [[1961, level(steady)], [2020, level(steady)]]
    with pytest.raises(be.ModelError, match="covariate of some fit"):
        be.plot.trend({"gmst": fit_of("gmst"), "steady": steady}, against="soi")


def test_a_title_rounds_its_covariates():
    ax = be.plot.return_levels(fit_of("gmst"), at={"gmst": 0.94125 - 1.2})
    assert ax.get_title() == "gmst = -0.259"
