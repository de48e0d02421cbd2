"""Files of every released format open whole. Those in tests/saved are never written again."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr
from records import ROOT, record
from scipy import special, stats

import bayes_extremes as be

SAVED = ROOT / "tests" / "saved"


def opened(name):
    path = SAVED / name
    fit, stored = be.load(path), xr.load_dataset(path, group="posterior", engine="h5netcdf")
    xr.testing.assert_allclose(fit.draws, stored)
    assert np.isfinite(fit.idata["log_likelihood"]["value"]).all()
    return fit, stored


def test_format_1_with_maxima():
    fit, stored = opened("format-1-maxima.nc")
    assert fit.model == be.GEV(box_cox=True, priors={"shape": stats.norm(0, 0.3)})
    assert list(fit.sample.to_pandas().items()) == list(record("kilauea").to_pandas().items())
    y = stats.genextreme.ppf(0.99**0.25, -stored.shape_y, stored.location_y, stored.scale_y)
    assert fit.return_level_draws(100)[..., 0].to_numpy() == pytest.approx(
        special.inv_boxcox(y, stored.lam.to_numpy())
    )


def test_format_1_with_peaks_covariates_and_a_varying_threshold():
    fit, stored = opened("format-1-peaks.nc")
    np.testing.assert_allclose(fit.sample.observed, [[1900, 1920], [1945, 2000]])
    np.testing.assert_allclose(fit.sample.threshold, np.linspace(6, 6.5, 100))
    time = fit.sample.time
    years = time.year + (time.day_of_year - 1) / (365 + time.is_leap_year)
    location = (
        stored.location
        + stored["location_phase[b]"]
        + stored.location_time * (1990 - np.mean(years))
    )
    scale = stored.scale * np.exp(stored.scale_x * (0.5 - np.mean(np.cos(time.year))))
    found = fit.return_level_draws(100, at={"time": 1990, "phase": "b", "x": 0.5})
    np.testing.assert_allclose(
        found[..., 0], stats.genextreme.isf(0.01, -stored["shape"], location, scale)
    )


def test_format_1_with_a_box_cox_point_process():
    fit, stored = opened("format-1-box-cox-point-process.nc")
    assert (fit.model, fit.sampler) == (be.PointProcess(box_cox=(0, 3)), "nuts")
    assert repr(fit.sample) == "<Peaks: 119 peaks of Flow (m3/s) over 15 in 30 years, 1960-1989>"
    y = stats.genextreme.isf(0.01, -stored.shape_y, stored.location_y, stored.scale_y)
    np.testing.assert_allclose(
        fit.return_level_draws(100)[..., 0], special.inv_boxcox(y, stored.lam.to_numpy())
    )
    assert np.isfinite(fit.log_bayes_factor())


def test_format_1_with_a_gpd():
    fit, stored = opened("format-1-gpd.nc")
    assert fit.model == be.GPD(priors={"rate": stats.gamma(8, scale=0.5)})
    assert (fit.sampler, fit.priors["rate"].mean()) == ("direct", 4)
    np.testing.assert_allclose(
        fit.return_level_draws(100, definition="recurrence")[..., 0],
        stats.genpareto.isf(0.01 / stored.rate, stored["shape"], 15, stored.scale),
    )
    assert np.isfinite(fit.loo().elpd)


def test_format_1_with_minima():
    fit, stored = opened("format-1-minima.nc")
    assert (fit.sample.tail, len(fit.sample.when)) == ("lower", 29)
    assert fit.sample.dropped.to_dict() == {1960: "50.2% observed"}
    np.testing.assert_allclose(
        fit.return_level_draws(100)[..., 0],
        -stats.genextreme.isf(0.01, -stored["shape"], -stored.location, stored.scale),
    )


def attributes_of(path):
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return dict(tree.attrs)


@pytest.mark.parametrize("path", sorted(SAVED.rglob("format-*.nc")), ids=lambda path: path.stem)
def test_saving_again_writes_the_same_format(path, tmp_path):
    """So the schema cannot drift: not even a field's name."""
    be.load(path).save(tmp_path / "again.nc")
    before, again = attributes_of(path), attributes_of(tmp_path / "again.nc")
    assert json.loads(again["description"]) == json.loads(before["description"])
    assert again["format_version"] == before["format_version"]
    for group in ("free_parameters", "sample_stats", "sample"):
        xr.testing.assert_identical(
            *(
                xr.load_dataset(each, group=group, engine="h5netcdf")
                for each in (path, tmp_path / "again.nc")
            )
        )


RELEASE = SAVED / "release-45f20b2"
# The 100-year levels and marginal likelihoods that the release gave for the fits that it saved.
ANSWERS = json.loads((RELEASE / "answers.json").read_text("utf-8"))


# In the general coordinates this file's marginal likelihood has a standard error of 0.03, which is
# too near the tolerance.
MARKS = {"format-1-runaway-slope": pytest.mark.fast_paths}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=MARKS.get(name, ())) for name in ANSWERS]
)
def test_a_file_of_release_45f20b2_gives_the_answers_of_that_release(name):
    fit, expected = be.load(RELEASE / f"{name}.nc"), dict(ANSWERS[name])
    if "log_marginal_likelihood" in expected:
        # It depends on every prior, so it shows that none has been replaced by today's.
        released = expected.pop("log_marginal_likelihood")
        assert fit.log_marginal_likelihood() == pytest.approx(released, abs=0.05)
    with warnings.catch_warnings():
        # The files are small because they hold few draws.
        warnings.filterwarnings("ignore", ".*draws", be.FitWarning)
        levels = fit.return_level(100, at={"time": 2000} if fit.required_covariates else None)
    for column, values in expected.items():
        np.testing.assert_allclose(levels[column].to_numpy().ravel(), values, rtol=1e-6)


@pytest.mark.parametrize("name", [name for name in ANSWERS if not name.startswith("format-3")])
def test_a_saved_fit_keeps_its_priors_and_its_slope(name):
    path = RELEASE / f"{name}.nc"
    fit, description = be.load(path), json.loads(attributes_of(path)["description"])
    xr.testing.assert_allclose(
        fit.draws, xr.load_dataset(path, group="posterior", engine="h5netcdf")
    )
    assert (fit.slope or 0) == description["slope"]
    for parameter, prior in description["priors"].items():
        stored = getattr(stats, prior["kind"])(*prior["shapes"], prior["loc"], prior["scale"])
        assert fit.priors[parameter].ppf([0.1, 0.9]) == pytest.approx(stored.ppf([0.1, 0.9]))
