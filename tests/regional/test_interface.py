"""What a regional fit hands the user, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from made_up_regions import hills, hills_fit, pooled, region_of
from records import ROOT
from scipy import stats

import bayes_extremes as be
from bayes_extremes.common import import_arviz


def test_levels_are_the_quantiles_of_each_draw():
    fit = hills_fit()
    draws = fit.draws
    levels = stats.genextreme.isf(0.01, -draws["shape"], draws.location, draws.scale)
    np.testing.assert_allclose(fit.return_level_draws(100).squeeze("period"), levels)
    predictive = fit.return_level(100).predictive.squeeze("period")
    risks = stats.genextreme.sf(predictive, -draws["shape"], draws.location, draws.scale)
    np.testing.assert_allclose(risks.mean(axis=(0, 1)), 0.01, rtol=1e-5)


def test_arviz_reads_the_draws_and_a_site_is_an_ordinary_fit():
    fit = hills_fit()
    assert float(import_arviz().rhat(fit.idata)["regional_shape"]) < 1.01
    assert not fit.idata["sample_stats"]["diverging"].any()
    site = fit.site("s1")
    assert isinstance(site, be.Fit)
    np.testing.assert_array_equal(site.draws["shape"], fit.draws["shape"].sel(site="s1"))
    assert len(be.plot.diagnostics(site).axes) >= 4
    assert "s1" in repr(site)


def test_the_same_seed_gives_the_same_draws_and_progress_is_shown(capsys):
    again = be.fit_region(be.GEV(location="height"), region_of(), draws=500, seed=0)
    assert again.draws.identical(hills_fit().draws)
    assert "draw" in capsys.readouterr().err


def test_too_few_draws_are_warned_of():
    with pytest.warns(be.FitWarning) as caught:
        pooled(be.GEV(), region_of(), draws=20)
    assert any("effective sample size" in str(each.message) for each in caught)


def test_the_pymc_model_has_the_smoothness_and_lam(uncompiled):
    model = hills_fit(be.GEV(box_cox=True)).pymc_model()
    assert {"lam", "share_shape", "log_reach_location"} <= {each.name for each in model.free_RVs}
    assert np.isfinite(model.compile_logp()(model.initial_point()))


def test_a_file_of_format_3_opens_with_the_draws_that_it_reports():
    import xarray as xr

    path = ROOT / "tests" / "saved" / "format-3-region.nc"
    fit = be.load(path)
    with xr.open_dataset(path, group="posterior", engine="h5netcdf") as saved:
        xr.testing.assert_allclose(fit.draws, saved)
    assert fit.predict(fit.region.sites[:1]).draws.sizes["site"] == 1


def without(column):
    sites = hills()[1]
    sites.loc["s4", column] = np.nan
    return sites


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        (be.GEV(), {"table": hills()[0][["s0"]]}, be.DataError, "one record.*Fit it alone"),
        (be.GEV(), {"table": hills()[0][:3]}, be.DataError, "No site has"),
        (be.GEV(), {"table": hills()[0].assign(s2=7.0)}, be.DataError, "s2 have under 3 distinct"),
        (be.GEV(), {"table": hills()[0].clip(30) - 30}, be.DataError, "several zeros"),
        (be.GEV(), {"sites": without("x")}, be.DataError, "'x' is missing at the site.* s4"),
        (be.GEV(scale="height"), {"sites": without("height")}, be.DataError, "'height' is missing"),
        (be.GEV(location="depth"), {}, be.ModelError, "at hand are height, time, x, y"),
        (be.GEV(location="time:height"), {}, be.ModelError, "joins a covariate"),
        (
            be.GEV(scale="x"),
            {"table": hills()[0].iloc[:, :5]},
            be.ModelError,
            "5 sites are too few",
        ),
        (be.GEV(risk="time"), {}, be.ModelError, "no risk="),
        (be.GPD(), {}, be.ModelError, "its model is GEV"),
        (be.GEV(box_cox=True), {"table": hills()[0] - 40}, be.DataError, "positive data"),
        (be.GEV(priors={"scale": stats.lognorm(1)}), {}, be.ModelError, "cannot take this prior"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, options, error, message):
    with pytest.raises(error, match=message):
        pooled(model, region_of(**options))


def test_a_missing_value_code_is_not_pooled_silently():
    table = hills()[0]
    table.iloc[7, 5] = 9999
    with (
        pytest.warns(be.DataWarning, match="9999"),
        pytest.warns(be.FitWarning, match="s5 have a value far beyond"),
    ):
        pooled(be.GEV(), region_of(table))


def test_the_limit_on_the_number_of_sites_is_stated():
    region = be.Region(pd.DataFrame(np.random.default_rng(0).gumbel(size=(12, 1001))))
    with pytest.raises(be.DataError, match="limit is 1000"):
        pooled(be.GEV(), region)


def test_only_fits_of_one_region_are_compared():
    other = pooled(be.GEV(), region_of(hills()[0][1:]))
    with pytest.raises(be.DataError, match="same region"):
        be.compare({"all": hills_fit(), "fewer": other})
    with pytest.raises(be.ModelError, match="only with others of that region"):
        be.compare({"all": hills_fit(), "one": hills_fit().site("s0")})
