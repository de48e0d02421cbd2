"""The tables of ordinary cells, against the one likelihood and against cells fitted one by one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import from_reduced, quiet_fit

import bayes_extremes as be
from bayes_extremes import frequentist as fq
from bayes_extremes.grid._fit_grid import _Fitter
from bayes_extremes.grid._ordinary import FastPath

pytestmark = pytest.mark.fast_paths

MODELS = [be.GEV(), be.GEV(location="time"), be.GEV(box_cox=True)]


def by_year(values):
    return xr.DataArray(values, dims=["cell", "time"]).assign_coords(
        time=np.arange(2021 - values.shape[1], 2021)
    )


def many(model, data, **options):
    at = {"at": {"time": 2020}} if "time" in repr(model) else {}
    return be.fit_many(model, data, **{"periods": 100, "seed": 0, "progress": False} | at | options)


@pytest.fixture
def slow_cells(monkeypatch):
    """The positions of the cells that were fitted one by one."""
    found, bind = [], _Fitter._bind
    monkeypatch.setattr(_Fitter, "_bind", lambda *args: found.append(args[-1]) or bind(*args))
    return found


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize(("size", "shape"), [(20, 0.1), (60, -0.35), (60, 0.4), (300, 0.0)])
def test_the_posterior_is_that_of_the_one_likelihood(model, tail, size, shape, slow_cells):
    assert_same_posterior(model, tail, size, shape, slow_cells)


@pytest.mark.parametrize(
    "options",
    [
        {"priors": "heat"},
        {"priors": "rain", "location": "time"},
        {"priors": "rain", "box_cox": True},
        {"priors": "flood", "box_cox": True},
        {"priors": "flood", "box_cox": "invariant"},
    ],
    ids=str,
)
@pytest.mark.parametrize(("size", "shape"), [(20, 0.1), (100, 0.0)])
def test_a_named_prior_is_that_of_a_single_fit(options, size, shape, slow_cells):
    assert_same_posterior(be.GEV(**options), "upper", size, shape, slow_cells)


def assert_same_posterior(model, tail, size, shape, slow_cells):
    """Each quantile must lie where the draws of an ordinary fit have that share under it."""
    values = from_reduced(np.random.default_rng(size).gumbel(size=size), shape)
    data = by_year((values if tail == "upper" else 3 * values.max() - values)[None])
    cell = many(model, data, periods=[1.5, 100], tail=tail, draws=20_000).isel(cell=0)
    assert not slow_cells
    fit = quiet_fit(model, be.Maxima(data[0], tail=tail), sampler="direct", draws=15_000)
    at = {"time": 2020} if fit.required_covariates else None
    levels = fit.return_level_draws([1.5, 100], at=at)
    for end, share, error in (("", 0.5, 0.015), ("lower", 0.025, 0.005), ("upper", 0.975, 0.005)):
        for name, draws in fit.draws.items():
            under = draws < cell[f"{name}_{end}".rstrip("_")]
            assert under.mean() == pytest.approx(share, abs=error), name
        # A lower tail under Box-Cox can have many draws at 0.
        level = cell[end or "estimate"]
        assert ((levels < level).mean(["chain", "draw"]) < share + error).all()
        assert ((levels <= level).mean(["chain", "draw"]) > share - error).all()
    chances = fit.exceedance_probability(cell.predictive, at=at).predictive
    np.testing.assert_allclose(chances, [1 / 1.5, 0.01], rtol=0.04)


def awkward_maxima():
    values = from_reduced(np.random.default_rng(0).gumbel(size=(14, 50)), 0.1)
    values[1], values[2], values[3] = values[1].round(), values[2].round(2), 5.0
    values[4, :7], values[5, 1:30], values[6, 8:] = np.nan, np.nan, np.nan
    values[7, 3], values[8, 3], values[9, :4] = 9999, np.inf, 0
    values[10, :2], values[11, :20], values[12, 4] = values[10].max(), values[11].min(), -1
    return by_year(values)


def awkward_days():
    days = pd.date_range("1990-03-01", "2019-12-31")
    values = np.random.default_rng(0).exponential(size=(8, len(days))).astype(np.float32)
    values[1, 500:900], values[2, 77], values[3, 5] = np.nan, np.nan, 50
    values[4, 900], values[5, 1000:2500], values[6] = -9999, 0, np.nan
    return xr.DataArray(values, dims=["cell", "time"]).assign_coords(time=days)


@pytest.mark.parametrize(
    ("model", "data", "options"),
    [
        *((model, awkward_maxima(), {}) for model in MODELS),
        (be.GEV(), awkward_maxima(), {"tail": "lower"}),
        (be.GEV(), awkward_maxima(), {"floor": 0, "resolution": 0}),
        (be.GEV(), awkward_days(), {}),
        (be.GEV(), 100 - awkward_days(), {"months": [12, 1, 2], "tail": "lower"}),
        (be.GEV(), awkward_days(), {"months": [1, 7]}),
        (be.GEV(location="time"), awkward_days(), {"start_month": 10}),
        (be.GEV(), awkward_days(), {"total": "3D"}),
    ],
)
def test_awkward_cells_fare_alike_with_and_without_it(
    model, data, options, slow_cells, monkeypatch
):
    fast = many(model, data, **options)
    assert len(slow_cells) < len(data)
    monkeypatch.setattr(FastPath, "of", lambda *args: None)
    slow = many(model, data, **options)
    xr.testing.assert_equal(fast.status, slow.status)
    xr.testing.assert_equal(fast["count"], slow["count"])
    near = abs(fast.estimate - slow.estimate) <= 0.04 * (slow.upper - slow.lower)
    assert (near | slow.estimate.isnull() & fast.estimate.isnull()).all()


def test_maximum_likelihood_is_alike_with_and_without_it(slow_cells, monkeypatch):
    options = {"periods": [10, 100], "progress": False}
    fast = fq.fit_many(be.GEV(), awkward_maxima(), **options)
    assert 0 not in slow_cells
    monkeypatch.setattr(FastPath, "of", lambda *args: None)
    xr.testing.assert_allclose(fast, fq.fit_many(be.GEV(), awkward_maxima(), **options), rtol=1e-4)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_neither_neighbours_nor_units_change_a_cell(model):
    data = by_year(from_reduced(np.random.default_rng(0).gumbel(size=(70, 40)), 0.1))
    whole = many(model, data)
    xr.testing.assert_identical(many(model, data[41:44]), whole.isel(cell=slice(41, 44)))
    np.testing.assert_allclose(many(model, data * 2.0**40).upper, whole.upper * 2.0**40, rtol=1e-6)
    assert (whole.ess >= 1000).all()
