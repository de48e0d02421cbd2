"""A script that writes every kind of file with too little room, and prints what came of each.

It runs in a child process, since it limits the size of files and HDF5 might crash it.
"""

import contextlib
import gc
import io
import json
import resource
import signal
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr

import bayes_extremes as be
from bayes_extremes.cli import main


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def attempts(write, path, shares):
    """Write once with room, and again with each share of the room that the largest file needs."""
    write(path)
    before = contents()
    largest = max(len(before[file] or b"") for file in before if file.parts[0].startswith(path))
    unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
    for share in shares:
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * largest), unlimited[1]))
        try:
            outcome = write(path)
        except OSError as error:
            outcome = [error.errno, error.filename]
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
        gc.collect()
        print(json.dumps([path, outcome, contents() == before]), flush=True)


def command(words):
    def run(out):
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()) as errors,
        ):
            return [main([*words.split(), "--out", out]), errors.getvalue().splitlines()[-1:]]

    return run


if __name__ == "__main__":
    matplotlib.use("Agg")
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    values = np.random.default_rng(0).gumbel(40, 8, (40, 600))
    table = pd.DataFrame(values[:, :5], pd.RangeIndex(1981, 2021, name="year"), list("abcde"))
    table.to_csv("sites.csv")
    (table["a"] - 45).to_csv("site.csv")
    grid = xr.DataArray(values, {"time": table.index.to_numpy()}, ("time", "x"), name="rain")
    grid.to_netcdf("in.nc", engine="h5netcdf")

    fit = be.fit(be.GEV(), be.datasets.wassaw(), sampler="direct", seed=1)
    average = be.average({"a": fit, "b": fit}, weights={"a": 0.5, "b": 0.5})
    region = be.fit_region(be.GEV(), be.Region(table), draws=200, seed=1, progress=False)
    shares = [0, 0.001, 0.02, 0.1, 0.5, 0.9]
    for name, result in (("fit.nc", fit), ("average.nc", average), ("region.nc", region)):
        attempts(result.save, name, shares)
    attempts(lambda path: be.report(fit, path, seed=1), "report.html", [0.5])
    attempts(command("grid in.nc --method mle"), "levels.nc", shares)
    attempts(command("grid in.nc --method mle"), "grid.zarr", shares)
    attempts(command("analyse site.csv --sampler direct --no-report"), "one", [0, 0.5])
    attempts(command("region sites.csv --draws 200 --no-report"), "many", [0.5])
