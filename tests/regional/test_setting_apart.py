"""Odd, short and repeated sites: the levels that they get, and what the fit says of them."""

import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayes_extremes as be

RAIN = stats.genextreme(-0.1, 50, 15)
LEVEL = RAIN.ppf(0.99)


def rain(sites=10, years=40):
    values = RAIN.rvs((years, sites), random_state=np.random.default_rng(0))
    return pd.DataFrame(values, range(2021 - years, 2021))


def with_odd_site(years, factor, sites=16):
    table = rain(sites)
    table[0] = factor * table[0].iloc[-years:]
    return table


def fitted(table, model=None, **options):
    """Return a fit of few draws, after checking that it keeps just the warnings that it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        region = be.Region(table, **options)
        fit = be.fit_region(model or be.GEV(), region, draws=100, seed=0, progress=False)
    assert {str(each.message) for each in caught} == set(fit.warnings)
    return fit


def says(fit, pattern):
    return any(re.search(pattern, message) for message in fit.warnings)


@cache
def mixed():
    """Site 0 is wet and short, site 1 shorter and in other units, and site 3 a copy of site 2."""
    table = with_odd_site(8, 5, sites=20)
    table[1], table[3] = 0.001 * table[1].iloc[-3:], table[2]
    return fitted(table)


def test_each_treatment_is_named_and_warned_of():
    fit = mixed()
    assert fit.pooling[:5].tolist() == [
        "not pooled",
        "partly pooled",
        "pooled",
        "copy of 2",
        "pooled",
    ]
    assert fit.discordant == [0]
    assert says(fit, r"site 0 does not belong.*rest on its own record")
    assert says(fit, r"site 1 does not belong.*the region's shape")
    assert says(fit, r"repeats the record.* 3 \(of 2\)")
    assert says(fit, "At 0, fitted alone: With only 8 values")
    assert says(fit.site(0), "does not belong")
    assert not says(fit.site(4), "does not belong")
    levels = fit.return_level(100).estimate.squeeze()
    np.testing.assert_allclose(levels[2:], LEVEL, rtol=0.25)
    assert 0.5 < levels[1] / (0.001 * LEVEL) < 2


def test_the_treatments_survive_saving_and_reach_the_report(tmp_path):
    fit = mixed()
    fit.save(tmp_path / "fit.nc")
    loaded = be.load(tmp_path / "fit.nc")
    assert loaded.draws.identical(fit.draws)
    assert (loaded.warnings, loaded.pooling.tolist()) == (fit.warnings, fit.pooling.tolist())
    with xr.open_dataset(tmp_path / "fit.nc", engine="h5netcdf") as file:
        assert file.format_version == 4
    # The figures are of annual periods, which for annual maxima are the recurrence intervals too.
    xr.testing.assert_equal(fit.return_level(2, definition="recurrence"), fit.return_level(2))
    be.report(loaded, tmp_path / "report.html", definition="recurrence")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "0 (not pooled), 1 (partly pooled), 3 (copy of 2)" in page
    assert "repeats the record of another" in page
    assert not re.search("every site was pooled|[Nn]o warning", page)


def test_a_site_of_three_values_has_diagnostics_and_a_fit():
    fit = mixed()
    assert fit.diagnostics()[1].sizes["rank"] == 3
    xr.testing.assert_allclose(fit.diagnostics()[4], fit.site(4).diagnostics())
    own, regional = fit.site(1).return_level(100), fit.return_level(100).sel(site=1)
    assert own.estimate.item() == pytest.approx(regional.estimate.item())


@pytest.mark.parametrize(
    ("model", "tail", "years"),
    [(be.GEV(), "lower", 10), (be.GEV(box_cox=True, location="time"), "upper", 30)],
    ids=repr,
)
def test_a_site_that_is_not_pooled_has_the_posterior_of_its_own_record(model, tail, years):
    table = with_odd_site(years, 5)
    fit = fitted(-table if tail == "lower" else table, model, tail=tail)
    assert fit.discordant == [0]
    at = {"time": 2020} if model.location else None
    with warnings.catch_warnings(action="ignore", category=be.FitWarning):  # The record is short.
        alone = be.fit(model, fit.region.site(0), sampler="direct", seed=1)
    found = fit.return_level(100, at=at).sel(site=0, drop=True)
    # The median of 400 draws lies between the 40% and 60% points, by four standard errors.
    middle = alone.return_level(100, at=at, prob=0.2)
    assert middle.lower < found.estimate < middle.upper
    xr.testing.assert_allclose(found, fit.site(0).return_level(100, at=at))
    assert np.isfinite(fit.loo().elpd)


def test_a_short_odd_site_does_not_extrapolate_a_trend_of_its_own():
    table = rain()
    table[0] = 3 * table[0].iloc[:8]
    fit = fitted(table, be.GEV(location="time", scale="time"))
    assert fit.pooling[0] == "partly pooled"
    assert 0.5 < fit.return_level(100, at={"time": 2020}).estimate[0] / (3 * LEVEL) < 2
    assert fit.diagnostics()[0].sizes["rank"] == 8


@pytest.mark.parametrize(("sites", "years", "value"), [(12, 1, 0), (3, 2, 1600), (12, 4, 1000)])
def test_a_wild_value_of_a_very_short_site_spoils_no_level(sites, years, value):
    table = with_odd_site(years, 1, sites)
    table.iloc[-1, 0] = value
    levels = fitted(table).return_level(100).estimate.squeeze()
    assert levels[0] < 10 * max(value, LEVEL)
    np.testing.assert_allclose(levels[1:], LEVEL, rtol=0.35)


def test_sound_short_sites_stay_pooled():
    fit = fitted(rain(100, 10))
    assert (fit.pooling == "pooled").all()
    np.testing.assert_allclose(fit.return_level(100).estimate, LEVEL, rtol=0.3)


def test_a_site_that_overlaps_another_keeps_its_own_years():
    table = rain(6)
    table[1] = table[0].loc[1987:]
    table.loc[2015:, 0], table.loc[2015:, 1] = np.nan, [125, 190, 118, 230, 160, 140]
    fit = fitted(table)
    assert says(fit, "the same values in most years that they share: 0 with 1")
    without = fitted(table.drop(columns=0)).return_level(100, prob=0.8).sel(site=1)
    assert without.lower < fit.return_level(100).estimate.sel(site=1) < without.upper


def test_the_square_of_time_gives_the_levels_of_the_same_centred_parabola():
    raw, centred = (
        fitted(rain(6), be.GEV(location=formula)).return_level(100, at={"time": 2020})
        for formula in ("time + I(time**2)", "poly(time, 2)")
    )
    xr.testing.assert_allclose(raw, centred, rtol=1e-3)
    np.testing.assert_allclose(raw.estimate, LEVEL, rtol=0.35)


@pytest.mark.parametrize(("shape", "is_doubted"), [(0.25, True), (-0.1, False)])
def test_a_negative_lambda_is_doubted_on_a_heavy_tail(shape, is_doubted):
    table = pd.DataFrame(stats.genextreme.rvs(-shape, 50, 15, (40, 12), random_state=1))
    assert says(fitted(table, be.GEV(box_cox=-1)), "gives every tail an end") == is_doubted


def test_the_l_moment_analysis_doubts_copies_and_a_mean_that_rests_on_one_value():
    table = rain(8)
    table[1], table.iloc[5, 4] = table[0], 5000
    with (
        pytest.warns(be.FitWarning, match="0 with 1. Those years count twice"),
        pytest.warns(be.FitWarning, match=r"site 4, one value more than doubles"),
    ):
        result = be.frequentist.regional(be.Region(table), seed=0, simulations=100)
    assert len(result.warnings) == 2


def test_sites_with_a_few_years_at_either_end_follow_the_region_under_a_trend():
    table = rain(12, 70)
    for site, years in enumerate([slice(2), slice(4), slice(5), slice(-2, None), slice(-5, None)]):
        table[site] = table[site].iloc[years]
    sizes = np.geomspace(1, 50, 12)
    fit = fitted(table * sizes, be.GEV(location="time"))
    assert (fit.pooling == "pooled").all()
    levels = fit.return_level(100, at={"time": 1985}).squeeze()
    assert (np.abs(np.log(levels.estimate / (sizes * LEVEL))) < np.log(2)).all()
    assert (levels.upper < 10 * sizes * LEVEL).all()
