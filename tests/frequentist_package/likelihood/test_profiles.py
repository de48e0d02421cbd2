"""Profile intervals near and past the end of a tail, against profiles that are made with SciPy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, special, stats

import bayes_extremes as be
from bayes_extremes import frequentist as fq

GEV, DROP = stats.genextreme, stats.chi2.ppf(0.95, 1) / 2
HEAT = GEV(0.3, 35, 1.5).rvs(60, random_state=2)  # Its fitted tail ends at 41.76.


def highest(loglik, *starts):
    def objective(point):
        return -np.nan_to_num(loglik(*point), nan=-1e9, neginf=-1e9)

    return -min(optimize.minimize(objective, x, method="Nelder-Mead").fun for x in starts)


def profile(values, level, chance, *starts):
    """The log-likelihood of the best GEV that exceeds the level with this chance."""

    def loglik(c, scale):
        location = level - GEV.isf(chance, min(c, 1), 0, scale)
        return GEV.logpdf(values, min(c, 1), location, scale).sum()

    return highest(loglik, *starts)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_chance_of_a_level_past_the_fitted_end(sign):
    fit = fq.fit(be.GEV(), be.Maxima(sign * HEAT, tail="upper" if sign > 0 else "lower"))
    levels = np.array([41.5, 41.76, 42, 45, 60])
    chances = fit.exceedance_probability(sign * levels)
    assert not chances.lower.any() and not chances.estimate[2:].any()
    assert (np.diff(chances.upper) < 0).all()
    for i in 2, 3:
        best = profile(HEAT, levels[i], chances.upper[i].item(), [0.01, 1.3])
        assert best == pytest.approx(fit.loglik - DROP, abs=2e-3)


def test_a_level_past_every_likely_end_has_no_chance():
    fit = fq.fit(be.GPD(shape=-0.3), be.Peaks(HEAT[HEAT > 35], threshold=35, years=20))
    end = fit.end_point()["upper"]
    upper = fit.exceedance_probability([end - 0.01, end + 0.01]).upper
    assert upper[0] > 0 == upper[1]


def test_the_chance_of_a_level_under_a_heavy_tail():
    values = GEV(-0.6, 10, 2).rvs(25, random_state=1)
    fit = fq.fit(be.GEV(), be.Maxima(values))
    location, scale, shape = fit.params
    level = location - scale / shape - 0.05
    chance = fit.exceedance_probability(level)
    assert chance.estimate == chance.upper == 1 > chance.lower
    best = profile(values, level, chance.lower.item(), [-0.1, 3], [0, 4])
    assert best == pytest.approx(fit.loglik - DROP, abs=2e-3)


def test_the_delta_method_gives_no_bound_past_the_end():
    with pytest.warns(be.FitWarning, match="no slope"):
        chance = fq.fit(be.GEV(), be.Maxima(HEAT)).exceedance_probability(
            [40, 43], interval="delta"
        )
    assert chance.lower[1] == 0 and np.isnan(chance.upper).values.tolist() == [False, True]


def test_the_least_risk_ratio_of_a_level_that_was_impossible():
    time = np.linspace(0, 1, 60)
    values, level = HEAT + 2 * time, 41.5
    fit = fq.fit(be.GEV(location="time"), be.Maxima(pd.Series(values, range(1960, 2020))))
    ratio = fit.risk_ratio(level, at={"time": 2019}, reference={"time": 1960})
    assert ratio.estimate == ratio.upper == np.inf

    def loglik(c, scale, log_chance):
        chances = np.exp(log_chance) * np.array([1, ratio.lower.item()])
        first, last = level - GEV.isf(chances, c, 0, scale)
        return GEV.logpdf(values, c, first + (last - first) * time, scale).sum()

    assert highest(loglik, [0.05, 1.4, -6]) == pytest.approx(fit.loglik - DROP, abs=2e-3)


def test_a_box_cox_level_at_zero_may_be_higher():
    flows = stats.expon.ppf((np.arange(30) + 0.5) / 30) ** 0.5
    sample = be.Maxima(flows, tail="lower")
    # With λ = 1 the model is the plain one, but for levels under 0.
    plain = fq.fit(be.GEV(shape=0), sample).return_level(14)
    level = fq.fit(be.GEV(shape=0, box_cox=1.0), sample).return_level(14)
    assert plain.estimate < 0 == level.estimate == level.lower
    assert 0 < level.upper.item() == pytest.approx(plain.upper.item(), abs=1e-4)


def ends_by_shape(values, period, cutoff):
    """The least and the largest level on a grid of shapes and end points."""
    count, levels = len(values), []
    gaps = values.std() * np.geomspace(1e-5, 100, 400)[:, None]
    for shape in np.r_[-0.9999, np.arange(-0.975, 2.5, 0.05)]:
        end = values.min() - gaps if shape > 0 else values.max() + gaps
        # With Λ(x) = k |x - end|^(-1/shape), the best k is explicit.
        powers = np.abs(values - end) ** (-1 / shape)
        k = count / powers.sum(axis=1, keepdims=True)
        base = np.log(powers / np.abs(shape * (values - end))).sum(axis=1, keepdims=True)
        room = np.log(k) - 1 + (base - cutoff) / count
        # The multiples m of that k at the cutoff solve m - 1 - log m = room.
        multiples = -special.lambertw(-np.exp(-1 - np.maximum(room, 1e-9)), [0, -1]).real
        level = end + np.sign(shape) * (k * multiples / -np.log1p(-1 / period)) ** shape
        levels += level[room[:, 0] > 0].ravel().tolist()
    return min(levels), max(levels)


@pytest.mark.filterwarnings("ignore:The shape is")
def test_short_records_have_the_furthest_ends_and_no_collapse():
    rng = np.random.default_rng(2)
    records = [GEV(-rng.choice([-0.3, 0, 0.3]), 10, 2).rvs(10, random_state=rng) for _ in range(45)]
    # A local search goes wrong on each of these: at a shape of -1, or where the shape is huge.
    records, periods = np.array(records)[[0, 17, 44]], [1.5, 1000]
    cells = xr.DataArray(records, dims=["site", "time"])
    grid = fq.fit_many(be.GEV(), cells, periods=periods, progress=False)
    for i, values in enumerate(records):
        fit = fq.fit(be.GEV(), be.Maxima(values))
        levels = fit.return_level(periods)
        least, largest = ends_by_shape(values, 1.5, fit.loglik - DROP)
        expected = [least, ends_by_shape(values, 1000, fit.loglik - DROP)[0], largest]
        for each in levels, grid.isel(site=i):
            assert [*each.lower.values, each.upper.values[0]] == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(("sign", "near"), [(1, "lower"), (-1, "upper")])
def test_a_tail_does_not_end_short_of_the_record(sign, near):
    fit = fq.fit(be.GEV(), be.Maxima(sign * HEAT, tail="upper" if sign > 0 else "lower"))
    assert sign * fit.end_point()[near] > HEAT.max()
    with pytest.warns(be.FitWarning, match="most extreme value of the record"):
        assert sign * fit.end_point(interval="delta", prob=0.9999)[near] == HEAT.max()


def test_a_cell_says_that_the_delta_method_has_no_slope():
    cell = xr.DataArray(HEAT[None], dims=["site", "time"])
    options = {"periods": 10, "level": 43, "progress": False}
    assert "no slope" in fq.fit_many(be.GEV(), cell, interval="delta", **options).status.item()
    assert fq.fit_many(be.GEV(), cell, **options).status.item() == "ok"


@pytest.mark.filterwarnings("ignore:(?!The record does not rule out)")
def test_a_record_that_allows_any_heavy_tail_is_warned_of():
    fit = fq.fit(be.GEV(), be.Maxima(GEV(-2, 10, 2).ppf((np.arange(10) + 0.5) / 10)))
    with pytest.warns(be.FitWarning, match="does not rule out a shape"):
        assert (np.diff(fit.return_level([2, 10, 100]).lower) > 0).all()
