"""Files of every released format open whole. Those in tests/saved are never written again."""

import numpy as np
import pytest
import xarray as xr
from records import ROOT, record
from scipy import special, stats

import bayes_extremes as be


def opened(name):
    path = ROOT / "tests" / "saved" / name
    fit, stored = be.load(path), xr.load_dataset(path, group="posterior", engine="h5netcdf")
    xr.testing.assert_allclose(fit.draws, stored)
    assert np.isfinite(fit.idata["log_likelihood"]["value"]).all()
    return fit, stored


def test_format_1_with_maxima():
    fit, stored = opened("format-1-maxima.nc")
    assert fit.model == be.GEV(box_cox=True, priors={"shape": stats.norm(0, 0.3)})
    assert fit.sample.to_pandas().equals(record("kilauea").to_pandas())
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
