"""The grid command on a million cells and on Dask, and both ``fit_many`` against xclim.

``python benchmarks/bench_million.py --cells 20000`` is a quick trial, and ``--only xclim`` runs
one part. Each cell has 60 maxima.
"""

import argparse
import contextlib
import io
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

# Otherwise the linear algebra would use more cores than a line says. Set before NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
import xarray as xr
from timing import in_new_process

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.cli import main
from bayes_extremes.grid import available_cores

YEARS = 60
COMMAND = "from bayes_extremes.cli import main\nassert main({words!r}) == 0"


def grid(cells: int) -> xr.DataArray:
    """Maxima in single precision, with shapes from -0.3 to 0.3, on as square a grid as can be."""
    rows = max(n for n in range(1, int(cells**0.5) + 1) if cells % n == 0)
    rng = np.random.default_rng(0)
    shape = rng.uniform(-0.3, 0.3, (rows, cells // rows))
    values = np.empty((YEARS, *shape.shape), np.float32)
    for year in values:
        year[:] = 10 + 2 * np.expm1(shape * rng.gumbel(size=shape.shape)) / shape
    coords = {
        "time": xr.date_range("1961", periods=YEARS, freq="YS"),
        "lat": np.linspace(30, 70, rows),
        "lon": np.linspace(-20, 40, cells // rows),
    }
    return xr.DataArray(values, coords, name="rain", attrs={"units": "mm"})


@contextlib.contextmanager
def command_on(cells: int) -> Iterator[list[str]]:
    """The command's arguments for a new file; the last is the result."""
    with tempfile.TemporaryDirectory() as folder:
        grid(cells).to_netcdf(f"{folder}/maxima.nc", engine="h5netcdf")
        yield ["grid", f"{folder}/maxima.nc", "--periods", "100", "--out", f"{folder}/levels.nc"]


def once(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def file_to_file(cells: int) -> None:
    with command_on(cells) as words:
        taken, memory = in_new_process(COMMAND.format(words=words))
        with xr.open_dataset(words[-1], engine="h5netcdf") as result:
            print(
                f"The command, {cells:,} cells from file to file and map, "
                f"on {available_cores()} cores: "
                f"{taken:.0f} s from Python's start, {cells / taken:,.0f} cells a second, "
                f"{memory:.2f} GB at the peak; ok {(result.status == 0).mean():.2%}, least ESS "
                f"{result.ess.min():.0f}, {Path(words[-1]).stat().st_size / 1e6:.0f} MB written"
            )


def on_dask(cells: int) -> None:
    from distributed import LocalCluster

    def run(words: list[str], address: str) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            assert main([*words, "--scheduler", address]) == 0

    taken = {}
    for workers in (1, 2):
        with (
            command_on(cells) as words,
            command_on(1024) as small,
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            ) as cluster,
        ):
            run(small, cluster.scheduler_address)  # The workers import the package.
            taken[workers] = once(partial(run, words, cluster.scheduler_address))
    print(
        f"The command on Dask, {cells:,} cells: {taken[2]:.1f} s with two worker processes on "
        f"{min(available_cores(), 2)} cores, {taken[1]:.1f} s with one on 1 core; ratio "
        f"{taken[1] / taken[2]:.2f}. The client and the scheduler "
        f"share the {available_cores()} cores."
    )


def against_xclim(cells: int) -> None:
    if find_spec("xclim") is None:
        print("xclim is not installed: pip install 'bayes-extremes[benchmarks]'")
        return
    from lmoments3 import distr
    from xclim.indices import stats

    def by_xclim(dist: object, method: str, maxima: xr.DataArray) -> None:
        with warnings.catch_warnings(record=True):  # SciPy's optimiser warns of many a cell.
            stats.parametric_quantile(stats.fit(maxima, dist, method), 0.99, "genextreme").load()

    ours = {"periods": 100, "progress": False}
    calls = {
        "xclim, maximum likelihood, no intervals": partial(by_xclim, "genextreme", "ML"),
        "xclim, probability weighted moments, no intervals": partial(by_xclim, distr.gev, "PWM"),
        "be.fit_many, posteriors": partial(be.fit_many, be.GEV(), seed=1, workers=1, **ours),
        "fq.fit_many, profile intervals": partial(fq.fit_many, be.GEV(), **ours),
    }
    maxima = grid(cells)
    rates = []
    for name, call in calls.items():
        call(maxima[:, :2, :2])
        rates.append(cells / once(partial(call, maxima)))
        line = f"{name}, {cells:,} cells on 1 core: {rates[-1]:,.0f} a second"
        if len(rates) > 2:
            line += (
                f"; {rates[-1] / rates[0]:.1f} times xclim's maximum likelihood and "
                f"{rates[-1] / rates[1]:.2f} times its moments, each on 1 core"
            )
        print(line, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=1_000_000, help="the most that a part takes")
    parser.add_argument("--only", choices=("file", "dask", "xclim"))
    options = parser.parse_args()
    parts = {
        "file": partial(file_to_file, options.cells),
        "dask": partial(on_dask, min(options.cells, 40_000)),
        "xclim": partial(against_xclim, min(options.cells, 4_000)),
    }
    for name in [options.only] if options.only else parts:
        parts[name]()
