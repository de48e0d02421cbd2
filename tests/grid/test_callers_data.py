"""Fitting a grid leaves the caller's arrays as they were."""

import numpy as np
import pytest
import xarray as xr
from grid_files import maxima

import bayes_extremes as be
import frequentist as fq


@pytest.mark.parametrize("fit_many", [be.fit_many, fq.fit_many], ids=["Bayesian", "frequentist"])
@pytest.mark.parametrize("lazy", [False, True])
def test_the_coordinates_keep_their_attributes(fit_many, lazy):
    coords = {
        "site": ("site", [1, 2], {"long_name": "Gauge"}),
        "height": ("site", [5.0, 9.0], {"units": "m"}),
        "depth": ((), 2.0, {"units": "cm"}),
    }
    values = np.random.default_rng(0).exponential(size=(2, 400))
    data = xr.DataArray(values, coords, ["site", "time"], attrs={"units": "mm"})
    threshold = data.quantile(0.8, "time").assign_coords(site=coords["site"])
    data = data.chunk(site=1) if lazy else data
    before = data.copy(deep=True), threshold.copy(deep=True)
    found = fit_many(be.GPD(), data, periods=100, threshold=threshold, per_year=10, progress=False)
    xr.testing.assert_identical(data, before[0])
    xr.testing.assert_identical(threshold, before[1])
    assert {name: found[name].attrs for name in coords} == {n: c[2] for n, c in coords.items()}
    assert found["count"].values.tolist() == [80, 80]


@pytest.mark.parametrize("fit_many", [be.fit_many, be.frequentist.fit_many])
@pytest.mark.parametrize("chunks", [None, {}])
def test_the_result_has_no_encoding_and_the_data_keep_theirs(fit_many, chunks, tmp_path):
    pytest.importorskip("xarray", "2025.7.1", "older versions cannot read what Zarr 3.1 writes")
    rain = maxima(1, 2).assign_coords(height=2.0, area=(("lat", "lon"), [[1.0, 2.0]]))
    rain.to_dataset().to_zarr(tmp_path / "in.zarr", zarr_format=3, consolidated=False)
    rain = xr.open_zarr(tmp_path / "in.zarr", consolidated=False, chunks=chunks).rain
    result = fit_many(be.GEV(), rain, periods=100, progress=False)
    assert not any(variable.encoding for variable in result.variables.values())
    assert all(coord.encoding for coord in rain.coords.values())
    result.to_zarr(tmp_path / "out.zarr", zarr_format=2)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out.zarr").estimate, result.estimate)


def test_lazy_data_serve_a_model_with_a_negative_number_in_it():
    model, rain = be.GEV(box_cox=(-1, 4)), maxima(1, 1)
    lazy = be.fit_many(model, rain.chunk(), periods=100, seed=1)
    eager = be.fit_many(model, rain, periods=100, seed=1, progress=False)
    xr.testing.assert_identical(lazy.compute(), eager)
