"""Answers by site, single sites as ordinary fits, and places without a record."""

import numpy as np
import pandas as pd
import pytest
from made_up_regions import hills, hills_fit, pooled, region_of, true_level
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


def test_places_without_a_record_follow_the_covariate():
    places = pd.DataFrame({"x": [0.5, 0.2], "y": [0.5, 0.7], "height": [0.1, 0.9]}, ["a", "b"])
    levels = hills_fit().predict(places).return_level(100, prob=0.99).squeeze("period")
    assert (levels.lower < true_level(places.height)).all()
    assert (levels.upper > true_level(places.height)).all()
    ratio = levels.estimate[1] / levels.estimate[0]
    assert ratio == pytest.approx(48 / 32, rel=0.15)
    alone = hills_fit().predict(places[1:]).return_level(100, prob=0.99).squeeze("period")
    assert alone.estimate[0] == pytest.approx(levels.estimate[1].item())


def test_a_smooth_field_is_carried_to_a_place_between_the_sites():
    table, sites = hills()
    table = table / (30 + 20 * sites.height) * (30 + 30 * sites.x)
    places = pd.DataFrame({"x": [0.15, 0.85], "y": 0.5})
    draws = pooled(be.GEV(), region_of(table)).predict(places).draws
    np.testing.assert_allclose(draws.location.median(["chain", "draw"]), [34.5, 55.5], rtol=0.12)


def test_a_place_far_outside_the_region_is_doubted():
    with pytest.warns(be.FitWarning, match="height of far lies far outside"):
        hills_fit().predict(pd.DataFrame({"x": [0.5], "y": 0.5, "height": 4.0}, ["far"]))
