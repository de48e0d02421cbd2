"""Fitting a grid leaves the caller's arrays as they were."""

import numpy as np
import pytest
import xarray as xr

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
