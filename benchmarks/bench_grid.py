"""Cells a second, over those of a loop of SciPy's point estimates on one core."""

import os

# The cores that are used are those that each line states.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from collections.abc import Callable
from functools import partial
from statistics import median
from time import perf_counter

import numpy as np
import xarray as xr
from scipy import stats

import bayes_extremes as be
import frequentist as fq

CELLS, YEARS, ROUNDS = 10_000, range(1961, 2021), 3


def rate(fit: Callable[[xr.DataArray], object], data: xr.DataArray) -> float:
    start = perf_counter()
    fit(data)
    return data.sizes["cell"] / (perf_counter() - start)


def by_scipy(data: xr.DataArray) -> None:
    for cell in data.to_numpy():
        stats.genextreme.fit(cell)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    truth = stats.genextreme(-rng.uniform(-0.3, 0.3, (CELLS, 1)), 20, 2)
    maxima = xr.DataArray(truth.rvs((CELLS, len(YEARS)), random_state=rng), dims=["cell", "time"])
    maxima["time"] = YEARS
    days = xr.date_range("1961", "2020-12-31")
    daily = rng.standard_exponential((len(days), CELLS // 4), np.float32)
    daily = xr.DataArray(daily, dims=["time", "cell"]).assign_coords(time=days)

    rivers = stats.genextreme(-rng.normal(0.13, 0.15, (CELLS, 1)), 20, 2)
    floods = maxima.copy(data=rivers.rvs(maxima.shape, random_state=rng))

    asked = {"periods": 100, "progress": False}
    posteriors = partial(be.fit_many, seed=0, workers=1, **asked)
    tasks = {
        "Three parameters, one core": (partial(posteriors, be.GEV()), maxima),
        "Three parameters, two cores": (partial(posteriors, be.GEV(), workers=2), maxima),
        "A trend, one core": (
            partial(posteriors, be.GEV(location="time"), at={"time": 2020}),
            maxima,
        ),
        "Four parameters, one core": (partial(posteriors, be.GEV(box_cox=True)), maxima),
        "A named prior, one core": (partial(posteriors, be.GEV(priors="flood")), floods),
        "A named prior with four parameters, one core": (
            partial(posteriors, be.GEV(box_cox=True, priors="flood")),
            floods,
        ),
        "Daily values, one core": (partial(posteriors, be.GEV()), daily),
        "Profile intervals, one core": (partial(fq.fit_many, be.GEV(), **asked), maxima),
    }
    for name, (fit, data) in tasks.items():
        # Each round times both, since the machine's speed drifts.
        rates = [(rate(fit, data), rate(by_scipy, maxima[:60])) for _ in range(ROUNDS)]
        ours, theirs = map(median, zip(*rates, strict=True))
        ratio = median(a / b for a, b in rates)
        print(
            f"{name}: {ours:.0f} cells a second; SciPy {theirs:.0f}; ratio {ratio:.0f}", flush=True
        )

    result = posteriors(be.GEV(), maxima)
    covered = ((result.lower < truth.isf(0.01)) & (truth.isf(0.01) < result.upper)).mean()
    print(
        f"Coverage {covered:.1%}; least ESS {result.ess.min():.0f}; "
        f"ok {(result.status == 'ok').mean():.2%}"
    )
