"""A posterior for each of 10,000 cells, against SciPy's point estimates; 100,000 with Dask."""

import time

import numpy as np
import xarray as xr
from scipy import stats
from timing import in_new_process

import bayes_extremes as be

LAZY = """
import tempfile, dask.array as da, xarray as xr, bayes_extremes as be
values = da.random.default_rng(0).gumbel(10, 2, size=({cells}, 60), chunks=(1000, 60))
result = be.fit_many(be.GEV(), xr.DataArray(values, dims=["cell", "time"]), periods=100, seed=0)
with tempfile.TemporaryDirectory() as folder:
    result.to_netcdf(folder + "/levels.nc")
"""

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    truth = stats.genextreme(-rng.uniform(-0.3, 0.3, (10_000, 1)), 10, 2)
    maxima = xr.DataArray(truth.rvs((10_000, 60), random_state=rng), dims=["cell", "time"])

    start = time.perf_counter()
    result = be.fit_many(be.GEV(), maxima, periods=100, seed=0, progress=False)
    ours = 10_000 / (time.perf_counter() - start)
    start = time.perf_counter()
    for cell in maxima[:300].to_numpy():
        stats.genextreme.fit(cell)
    theirs = 300 / (time.perf_counter() - start)
    print(
        f"Cells a second: {ours:.0f}; SciPy {theirs:.0f}, on 300 cells; ratio {ours / theirs:.1f}"
    )
    covered = ((result.lower < truth.isf(0.01)) & (truth.isf(0.01) < result.upper)).mean()
    print(
        f"Coverage {covered:.1%}; least ESS {result.ess.min():.0f}; "
        f"ok {(result.status == 'ok').mean():.2%}"
    )

    for cells in (10_000, 100_000):
        taken, memory = in_new_process(LAZY.format(cells=cells))
        print(
            f"Dask, {cells:,} cells to netCDF: {taken:.1f} s from Python's start, {memory:.2f} GB"
        )
