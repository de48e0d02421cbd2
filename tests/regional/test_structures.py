"""A region with trends and with the fourth parameter."""

import numpy as np
import pandas as pd
import pytest
from made_up_regions import YEARS, hills, hills_fit, pooled, region_of
from scipy import stats

import bayes_extremes as be

WARMTH = pd.DataFrame({"warmth": np.linspace(0, 1, len(YEARS)) ** 2}, YEARS)


def assert_holds(fit, name, truth):
    row = fit.summary().loc[name]
    assert abs(row["mean"] - truth) < 3 * row.sd
    assert abs(truth) > 3 * row.sd


def test_a_trend_in_time_is_found_and_answers_depend_on_the_year():
    table = hills()[0].add(0.5 * (YEARS - 1995), axis=0)
    fit = pooled(be.GEV(location="time + height"), region_of(table))
    assert_holds(fit, "regional_location_time", 0.5)
    assert fit.required_covariates == ["time"]
    change = fit.level_change(100, at={"time": 2020}, reference={"time": 1980})
    np.testing.assert_allclose(
        change.estimate.squeeze(), 40 * fit.draws.location_time.median(["chain", "draw"]), rtol=1e-6
    )


def test_a_factor_in_a_covariate_is_found():
    table = hills()[0].mul(np.exp(0.6 * WARMTH.warmth), axis=0)
    fit = pooled(be.GEV(factor="warmth"), region_of(table), covariates=WARMTH)
    assert_holds(fit, "regional_factor_warmth", 0.6)
    ratio = fit.risk_ratio(100, at={"warmth": 1}, reference={"warmth": 0})
    assert (ratio.estimate > 1).all()


@pytest.mark.parametrize(
    "model",
    [
        be.GEV(),
        be.GEV(shape=0),
        be.GEV(location="time", scale="warmth + height"),
        be.GEV(location="time", factor="warmth"),
        be.GEV(box_cox=True, location="time"),
        be.GEV(box_cox=0.5),
    ],
    ids=repr,
)
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_site_with_gaps_answers_as_the_region_does_and_both_survive_saving(model, tail, tmp_path):
    table = hills()[0].iloc[:, :8]
    table = 3000 / table if tail == "lower" else table
    table.iloc[:12, 2] = np.nan
    covariates = WARMTH if "warmth" in repr(model) else None
    # A trend and a factor can stand in for each other, so their chains mix slowly.
    draws = 1000 if model.factor else 500
    fit = pooled(model, region_of(table, tail=tail), covariates=covariates, draws=draws)
    at = {name: {"time": 2015, "warmth": 0.8}[name] for name in fit.required_covariates} or None
    levels = fit.return_level([10, 100], at=at)
    own = fit.site("s2").return_level([10, 100], at=at)
    for name in own:
        np.testing.assert_allclose(own[name], levels[name].sel(site="s2"), rtol=1e-6)
    # About a tenth of all values lie beyond the 10-year levels.
    beyond = table > levels.estimate[:, 0] if tail == "upper" else table < levels.estimate[:, 0]
    assert 0.02 < beyond.to_numpy().mean() < 0.2

    fit.save(tmp_path / "region.nc")
    loaded, place = be.load(tmp_path / "region.nc"), hills()[1][-1:]
    assert loaded.draws.identical(fit.draws)
    assert repr(loaded) == repr(fit)
    assert loaded.predict(place).draws.identical(fit.predict(place).draws)
    assert loaded.loo().elpd == fit.loo().elpd
    fit.site("s2").save(tmp_path / "site.nc")
    assert be.load(tmp_path / "site.nc").return_level([10, 100], at=at).identical(own)


def test_a_large_region_finds_the_scale_on_which_its_values_are_a_gev():
    """The fourth root of these values is a GEV with a bounded tail."""
    values = stats.genextreme.rvs(0.3, 1, 0.25, (100, 80), random_state=0) ** 4
    region = be.Region(pd.DataFrame(values, range(1921, 2021)))
    fits = {"3": pooled(be.GEV(), region), "4": pooled(be.GEV(box_cox=True), region)}
    lam = fits["4"].summary(prob=0.997).loc["lam"]
    assert lam.lower < 0.25 < lam.upper < 1
    assert be.compare(fits).index[0] == "4"
    assert any("scale matters" in note for note in fits["4"].notes)


def test_leaving_out_a_year_agrees_with_fitting_without_it():
    table, fit = hills()[0], hills_fit()
    for year in (table.mean(axis=1).idxmax(), 2000):
        draws = pooled(fit.model, region_of(table.drop(year))).draws
        densities = stats.genextreme.pdf(
            table.loc[year], -draws["shape"], draws.location, draws.scale
        )
        expected = np.log(densities.mean(axis=(0, 1))).sum()
        assert fit.loo().pointwise.sel(year=year) == pytest.approx(expected, rel=0.02)
