"""Numbers of draws and resamples that cannot fit in memory are refused, with a remedy."""

import re
import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np
import pytest
import xarray as xr

import bayes_extremes as be
import frequentist as fq
from bayes_extremes.common import _platform, check_memory, worded_for_command

SURGES = be.datasets.wassaw()
VALUES = np.random.default_rng(0).exponential(size=400)
GRID = xr.DataArray(np.random.default_rng(0).gumbel(size=(3, 50)), dims=["site", "time"])
direct = partial(be.fit, be.GEV(), SURGES, sampler="direct", seed=1)
nuts = partial(be.fit, be.GEV(), SURGES, sampler="nuts", progress=False)
prior = partial(be.prior_predictive, be.GEV(), SURGES, seed=1)
grid = partial(be.fit_many, be.GEV(), GRID, periods=100, seed=1, progress=False)
theta = partial(fq.extremal_index, VALUES, 3, seed=1)
ESTIMATE = fq.fit(be.GEV(), SURGES)


@pytest.mark.parametrize("count", [10**15, 10**400], ids=["large", "beyond a float"])
@pytest.mark.parametrize(
    ("call", "name"),
    [
        (direct, "draws"),
        (direct, "chains"),
        (nuts, "draws"),
        (nuts, "chains"),
        (nuts, "tune"),
        (partial(nuts, sampler="auto"), "draws"),
        (prior, "draws"),
        (grid, "draws"),
        (theta, "resamples"),
        (partial(fq.suggest_threshold, VALUES), "resamples"),
        (partial(fq.compare_tail_index, VALUES, 100), "subsets"),
        (partial(ESTIMATE.return_level, 100, interval="bootstrap"), "resamples"),
        (partial(ESTIMATE.summary, interval="bootstrap"), "resamples"),
        (ESTIMATE.goodness_of_fit, "resamples"),
    ],
)
def test_a_count_beyond_any_machine_is_refused(call, name, count):
    with pytest.raises(be.ModelError, match=rf"^{name}={count} needs .* Give {name}=\d+ or fewer"):
        call(**{name: count})


@pytest.mark.parametrize(
    ("call", "name"), [(direct, "draws"), (prior, "draws"), (grid, "draws"), (theta, "resamples")]
)
def test_the_suggested_count_runs_within_the_memory(call, name, monkeypatch):
    limit = 40 * 10**6
    monkeypatch.setattr(_platform, "memory_limit", lambda: limit)
    with pytest.raises(be.ModelError) as refusal:
        call(**{name: 10**7})
    suggested = int(re.search(r"Give \w+=(\d+)", str(refusal.value))[1])
    tracemalloc.start()
    try:
        call(**{name: suggested})
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()


def test_what_fits_is_allowed_and_the_command_names_its_own_option(monkeypatch):
    monkeypatch.setattr(_platform, "memory_limit", lambda: 10**12)
    check_memory(lambda draws: 100 * draws, draws=10**10)
    expected = "--draws 20000000000 needs about 2,000 GB .* 1,000 GB. Give --draws 1000000000 or"
    with worded_for_command({"draws": "--draws"}), pytest.raises(be.ModelError, match=expected):
        check_memory(lambda draws: 100 * draws, draws=2 * 10**10)


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems may not take the limit")
def test_the_limit_is_the_physical_memory_or_the_address_space_left():
    with open("/proc/meminfo") as file:
        assert 0 < _platform.memory_limit() <= 1024 * int(file.readline().split()[1])
    script = """
import resource
from bayes_extremes.common._platform import memory_limit
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**8, resource.getrlimit(resource.RLIMIT_AS)[1]))
print(memory_limit())
"""
    printed = subprocess.check_output([sys.executable, "-c", script])
    assert int(printed) == pytest.approx(10**8, rel=0.05)
