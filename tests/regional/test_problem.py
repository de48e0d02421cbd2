"""The fields: trends are recovered, and the units and the tail's direction do not matter."""

import numpy as np
import pytest
from made_up_regions import WARMTH, YEARS, hills, hills_fit, pooled, region_of

import bayes_extremes as be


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


@pytest.mark.parametrize(("factor", "offset"), [(1000, 0), (1.8, 32), (1, -500)])
def test_units_and_the_place_of_zero_change_nothing_else(factor, offset):
    changed = pooled(be.GEV(location="height"), region_of(hills()[0] * factor + offset))
    expected = hills_fit().return_level(100) * factor + offset
    for name, found in changed.return_level(100).items():
        np.testing.assert_allclose(found, expected[name], atol=1e-3 * factor)


def test_minima_are_the_mirror_image_of_maxima():
    low = pooled(be.GEV(location="height"), region_of(-hills()[0], tail="lower")).return_level(100)
    high = hills_fit().return_level(100)
    np.testing.assert_allclose(-low.estimate, high.estimate, rtol=0.02)
    np.testing.assert_allclose(-low.lower, high.upper, rtol=0.05)
