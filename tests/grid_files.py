"""Small grids, and a way to run the grid command on them."""

import shlex

import numpy as np
import xarray as xr

from bayes_extremes.cli import main

YEARS = np.arange(1981, 2021)


def maxima(rows=3, columns=4):
    values = np.random.default_rng(0).gumbel(40, 8, (len(YEARS), rows, columns))
    coords = {
        "time": YEARS,
        "lat": ("lat", 50.0 + np.arange(rows), {"units": "degrees_north"}),
        "lon": ("lon", 4.0 + np.arange(columns), {"units": "degrees_east"}),
    }
    return xr.DataArray(values, coords, name="rain", attrs={"units": "mm"})


def save(data, name, engine="h5netcdf", **options):
    dataset = data.to_dataset() if isinstance(data, xr.DataArray) else data
    if name.endswith(".zarr"):
        dataset.to_zarr(name, consolidated=False, **options)
    else:
        dataset.to_netcdf(name, engine=engine, **options)


def run(arguments, out="out.nc"):
    return main(["grid", *shlex.split(arguments), "--out", out])


def load(name="out.nc", **options):
    return xr.load_dataset(name, engine="zarr" if name.endswith(".zarr") else "h5netcdf", **options)


def assert_same_answers(written, expected):
    """A file of the command against a result of ``fit_many``."""
    for name in set(expected) - {"status"}:
        np.testing.assert_array_equal(written[name].transpose(*expected[name].dims), expected[name])
    reasons = written.reason_text[written.reason]
    np.testing.assert_array_equal(reasons.transpose(*expected.status.dims), expected.status)
