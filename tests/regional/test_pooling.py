"""Pooling narrows intervals as far as the sites' independent information allows, and no further."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from made_up_regions import (
    SHAPE,
    YEARS,
    hills,
    hills_fit,
    pooled,
    region_of,
    swiss,
    true_level,
    widths,
)
from scipy import stats

import bayes_extremes as be


def holds(summary, name, truth):
    return abs(summary.loc[name, "mean"] - truth) < 3 * summary.loc[name, "sd"]


def test_the_known_parameters_and_levels_are_found():
    fit, (_, sites) = hills_fit(), hills()
    assert holds(fit.summary(), "regional_shape", SHAPE)
    assert holds(fit.summary(), "location_height", 20)
    levels = fit.return_level(100, prob=0.99).squeeze("period")
    assert (levels.lower < true_level(sites.height)).all()
    assert (levels.upper > true_level(sites.height)).all()
    assert fit.warnings == ()


def test_pooled_intervals_are_narrower_than_the_sites_own():
    fit = hills_fit()
    assert widths(fit.return_level(100)).mean() < 0.65 * widths(fit.return_level_alone(100)).mean()


def test_independent_sites_give_the_shape_the_error_of_one_long_record():
    """The inverse of the GEV's information, for 1,000 values at shape 0.1, gives 0.024."""
    values = stats.genextreme.rvs(-0.1, 30, 9, (50, 20), random_state=0)
    fit = pooled(be.GEV(), be.Region(pd.DataFrame(values, YEARS)))
    assert fit.summary().sd["regional_shape"] == pytest.approx(0.024, rel=0.3)


@pytest.mark.slow
def test_the_swiss_shape_has_the_error_of_years_as_clusters():
    """chandwich 1.1.6 gives 0.154, with a standard error of 0.053, and 0.013 if naive."""
    with pytest.warns(be.FitWarning, match="286 does not belong"):  # The Säntis, at 2,502 m.
        shape = pooled(be.GEV(), swiss(), chains=16).summary().loc["regional_shape"]
    assert shape.estimate == pytest.approx(0.154, abs=0.053 / 2)
    assert shape.sd == pytest.approx(0.053, rel=0.3)


@cache
def without_copies(coordinates):
    return pooled(be.GEV(), region_of(coordinates=coordinates))


def with_copies(noise):
    table, sites = hills()
    rng = np.random.default_rng(0)
    for i in range(9):
        table[f"copy{i}"] = table.s0 * (1 + noise * rng.normal(size=len(table)))
        sites.loc[f"copy{i}"] = sites.loc["s0"]
    return table, sites


@pytest.mark.parametrize("coordinates", [("x", "y"), None])
def test_a_site_entered_ten_times_counts_once(coordinates):
    table, sites = with_copies(0)
    with pytest.warns(be.DataWarning, match="9 site.* repeat the record"):
        again = pooled(be.GEV(), region_of(table, sites=sites, coordinates=coordinates))
    once = without_copies(coordinates).return_level(100)
    assert again.return_level(100).sel(site=once.site).equals(once)
    assert again.return_level(100).upper.sel(site="copy3") == once.upper.sel(site="s0")


@pytest.mark.parametrize("coordinates", [("x", "y"), None])
def test_ten_gauges_in_one_field_narrow_its_interval_by_under_a_fifth(coordinates):
    table, sites = with_copies(0.05)
    again = pooled(be.GEV(), region_of(table, sites=sites, coordinates=coordinates))
    once = without_copies(coordinates)
    assert widths(again.return_level(100))[0] > 0.8 * widths(once.return_level(100))[0]


def test_a_site_that_does_not_belong_is_named_and_keeps_its_own_level():
    table, _ = hills()
    table["s3"] = stats.genextreme.rvs(-0.7, 40, 25, len(table), random_state=0)
    with pytest.warns(be.FitWarning, match="s3 does not belong"):
        fit = pooled(be.GEV(), region_of(table))
    assert fit.discordant == ["s3"]
    own, found = (each(100).sel(site="s3") for each in (fit.return_level_alone, fit.return_level))
    assert own.lower < found.estimate < own.upper
    assert holds(fit.summary(), "regional_shape", SHAPE)


def test_a_short_record_borrows_more_than_a_long_one():
    table, sites = hills()
    table.iloc[:-4, 0] = table.iloc[::3, 1] = np.nan
    levels = pooled(be.GEV(location="height"), region_of(table)).return_level(100, prob=0.99)
    assert levels.lower[0] < true_level(sites.height.iloc[0]) < levels.upper[0]
    assert widths(levels)[0] < 1.5 * widths(levels)[2:].mean()


def test_sites_that_share_no_year_are_independent():
    values = stats.genextreme.rvs(-0.1, 30, 9, 120, random_state=0)
    long = pd.DataFrame({"site": np.repeat(list("abcd"), 30), "year": range(1900, 2020)})
    fit = pooled(be.GEV(), be.Region(long.assign(value=values)))
    whole = be.fit(be.GEV(), be.Maxima(values), sampler="direct", seed=0).summary().loc["shape"]
    shape = fit.summary().loc["regional_shape"]
    assert shape.estimate == pytest.approx(whole.estimate, abs=whole.sd)
    assert 0.8 * whole.sd < shape.sd < 1.6 * whole.sd
