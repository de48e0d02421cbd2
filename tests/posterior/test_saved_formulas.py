"""A saved fit keeps the meaning of its formulas, the order of its categories and its names."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from records import simulated_maxima

import bayes_extremes as be
from bayes_extremes.posterior._storage import fit_groups, write_groups

YEARS = np.arange(1950, 2010)
SAMPLE = be.Maxima(simulated_maxima(60, 0), time=YEARS)
LEVELS = ["low", "mid", "high"]
TABLE = pd.DataFrame(
    {
        "Flow (m3/s)": np.cos(YEARS),
        "x__": np.sin(YEARS),
        "soi": np.sin(2 * YEARS),
        "degrees": 47.0 * YEARS % 360,
        "nao": pd.Categorical.from_codes(YEARS % 3, LEVELS),
        "phase": np.array(LEVELS)[YEARS % 3],
    },
    YEARS,
)


def fit_of(formula):
    covariates = TABLE if any(name in formula for name in TABLE) else None
    return be.fit(be.GEV(location=formula), SAMPLE, covariates=covariates, sampler="direct", seed=1)


def format_of(path):
    with xr.open_dataset(path, engine="h5netcdf") as file:
        return file.format_version


@pytest.mark.parametrize(
    ("formula", "at", "version"),
    [
        ("`Flow (m3/s)` + x__", {"Flow (m3/s)": 0.5, "x__": 0}, 4),
        ("nao", {"nao": "high"}, 4),
        ("harmonic(degrees, period=360)", {"degrees": 90}, 4),
        ("phase", {"phase": "low"}, 1),
    ],
)
def test_a_fit_and_an_average_come_back_whole(formula, at, version, tmp_path):
    fit, path = fit_of(formula), tmp_path / "fit.nc"
    fit.save(path)
    assert format_of(path) == version
    xr.testing.assert_allclose(be.load(path).draws, fit.draws)
    be.average({"one": fit}, weights={"one": 1}).save(path)
    assert format_of(path) == max(version, 3)
    xr.testing.assert_allclose(be.load(path).return_level(50, at=at), fit.return_level(50, at=at))


@pytest.mark.parametrize(
    ("written", "fitted"),
    [
        ("time + time**2", "time"),
        ("(time - 1980)**2", "time"),
        ("soi - time", "soi"),
        ("soi / time", "soi + soi:time"),
        ("cr(time, degree=2)", "cr(time, df=2)"),
    ],
)
def test_a_formula_that_releases_took_has_the_meaning_that_they_gave_it(written, fitted, tmp_path):
    fit = fit_of(fitted)
    description, groups = fit_groups(fit.__contents__(), fit.draws)
    description["model"]["location"] = written
    write_groups(tmp_path / "old.nc", description, groups, 1)
    at = {"time": 2000, "soi": 0.5}
    at = {name: at[name] for name in fit.required_covariates}
    loaded = be.load(tmp_path / "old.nc")
    xr.testing.assert_allclose(loaded.return_level(50, at=at), fit.return_level(50, at=at))


def test_arviz_and_pymc_get_a_name_without_a_slash_and_from_draws_takes_it():
    fit = fit_of("`Flow (m3/s)`")
    assert "location_Flow (m3/s)" in fit.draws
    assert (
        "location_Flow (m3 over s)" in be.pymc.model(fit.model, SAMPLE, covariates=TABLE).named_vars
    )
    own = be.from_draws(fit.model, SAMPLE, fit.idata, covariates=TABLE)
    xr.testing.assert_allclose(own.draws, fit.draws)


def test_a_region_keeps_the_order_of_its_sites_categories_and_any_name(tmp_path):
    rng, codes = np.random.default_rng(0), np.arange(9) % 3
    maxima = pd.DataFrame(30 + 10 * codes + rng.gumbel(0, 2, (60, 9)), YEARS)
    sites = pd.DataFrame({"exposure": pd.Categorical.from_codes(codes, LEVELS)})
    region = be.Region(maxima, sites=sites)
    model = be.GEV(location="exposure + `Flow (m3/s)`")
    fit = be.fit_region(model, region, covariates=TABLE, seed=1, progress=False)
    effects = fit.summary().estimate.filter(like="exposure")
    assert [name.partition("[")[2] for name in effects.index] == ["mid]", "high]"]
    assert 0 < effects.iloc[0] < effects.iloc[1]
    assert not any("/" in name for name in fit.idata["posterior"])
    fit.save(tmp_path / "region.nc")
    assert format_of(tmp_path / "region.nc") == 4
    xr.testing.assert_allclose(be.load(tmp_path / "region.nc").draws, fit.draws)
    with pytest.raises(be.ModelError, match=r"I\(soi / time\)"):
        be.fit_region(be.GEV(location="soi / time"), region, covariates=TABLE)
