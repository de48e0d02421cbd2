"""The models and regions that are refused. The score is the GEV's, so no other family is taken."""

import numpy as np
import pandas as pd
import pytest
from made_up_regions import hills, pooled, region_of
from scipy import stats
from trial_families import HalvedGEV, registered

import bayes_extremes as be

REGION = be.Region(pd.DataFrame(np.random.default_rng(0).gumbel(50, 10, (40, 6))))


@pytest.fixture(autouse=True)
def _with_trial_families():
    with registered():
        yield


def test_another_family_of_maxima_is_refused_with_a_remedy_that_works():
    with pytest.raises(be.ModelError, match=r"GEV alone, and Halved.*region\.site\(name\)"):
        be.fit_region(HalvedGEV(), REGION, progress=False)
    halved, usual = (
        be.fit(model, REGION.site(0), sampler="direct", seed=1).draws["scale"].median()
        for model in (HalvedGEV(), be.GEV())
    )
    assert halved / usual == pytest.approx(2, rel=0.2)


def test_a_subclass_of_the_model_that_keeps_the_family_is_pooled_as_a_gev():
    class Rain(be.GEV):
        pass

    rain, usual = (
        be.fit_region(model, REGION, draws=500, seed=1, progress=False)
        for model in (Rain(), be.GEV())
    )
    assert rain.draws.identical(usual.draws)


def without(column):
    sites = hills()[1]
    sites.loc["s4", column] = np.nan
    return sites


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        (be.GEV(), {"table": hills()[0][["s0"]]}, be.DataError, "one record.*Fit it alone"),
        (be.GEV(), {"table": hills()[0][:3]}, be.DataError, "No site has"),
        (be.GEV(), {"table": hills()[0].assign(s2=7.0)}, be.DataError, "s2 has under 3 distinct"),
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


def test_the_limit_on_the_number_of_sites_is_stated():
    region = be.Region(pd.DataFrame(np.random.default_rng(0).gumbel(size=(12, 1001))))
    with pytest.raises(be.DataError, match="limit is 1000"):
        pooled(be.GEV(), region)
