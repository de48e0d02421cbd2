"""A regional fit of any structure, and the fit of one of its sites, survive saving."""

import numpy as np
import pytest
import xarray as xr
from made_up_regions import WARMTH, hills, pooled, region_of
from records import ROOT, partly_slow

import bayes_extremes as be


@pytest.mark.parametrize(
    "model",
    partly_slow(
        [
            be.GEV(),
            be.GEV(shape=0),
            be.GEV(location="time", scale="warmth + height"),
            be.GEV(location="time", factor="warmth"),
            be.GEV(box_cox=True, location="time"),
            be.GEV(box_cox=0.5),
        ],
        4,
    ),
    ids=repr,
)
@pytest.mark.parametrize("tail", ["upper", pytest.param("lower", marks=pytest.mark.slow)])
def test_a_site_with_gaps_answers_as_the_region_does_and_both_survive_saving(model, tail, tmp_path):
    table = hills()[0].iloc[:, :8]
    if tail == "lower":  # The reciprocals have a bounded tail, which a shape of 0 contradicts.
        table = -table if model.shape == 0 else 3000 / table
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


def test_a_file_of_format_3_opens_with_the_draws_that_it_reports():
    path = ROOT / "tests" / "saved" / "format-3-region.nc"
    fit = be.load(path)
    with xr.open_dataset(path, group="posterior", engine="h5netcdf") as saved:
        xr.testing.assert_allclose(fit.draws, saved)
    assert fit.predict(fit.region.sites[:1]).draws.sizes["site"] == 1


def test_odd_sites_of_format_3_keep_their_draws_and_are_warned_of(tmp_path):
    """The file has a cubic trend, a site set apart, a true copy and a false one."""
    path = ROOT / "tests" / "regional" / "format-3-odd-sites.nc"
    be.load(path).save(tmp_path / "again.nc")
    for fit in (be.load(path), be.load(tmp_path / "again.nc")):
        with xr.open_dataset(path, group="posterior", engine="h5netcdf") as saved:
            xr.testing.assert_allclose(fit.draws, saved.assign_coords(site=fit.draws.site))
        assert fit.discordant == [0]
        said = " ".join(fit.warnings)
        assert "no further value: 4 (of 3)" in said
        assert "left out values of their own: 2 (of 1)" in said
        assert "rest on their own records" not in said
