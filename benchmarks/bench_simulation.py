"""Simulated years against SciPy's random values: the time, its growth, and the peak of memory."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from timing import in_new_process, seconds

import bayes_extremes as be

PEAKS = be.Peaks(10 + np.random.default_rng(0).exponential(size=400), threshold=10, years=40)
CASES = {
    "GEV, annual maxima": (be.GEV(), be.datasets.wassaw(), stats.genextreme),
    "GPD, ten peaks a year": (be.GPD(), PEAKS, stats.genpareto),
    "Four-parameter point process": (be.PointProcess(box_cox="invariant"), PEAKS, stats.genpareto),
}
FROM_FILE = "import bayes_extremes as be\nbe.load({path!r}).simulate(10**6, seed=1)"

if __name__ == "__main__":
    for name, (model, sample, law) in CASES.items():
        fit = be.fit(model, sample, sampler="direct", seed=1)
        tenth, whole = (seconds(partial(fit.simulate, years, seed=1)) for years in (10**5, 10**6))
        events = len(fit.simulate(10**6, seed=1))
        shapes = np.random.default_rng(0).choice(fit.draws["shape"].to_numpy().ravel(), events)
        peer = seconds(partial(law.rvs, shapes, random_state=1))
        with tempfile.TemporaryDirectory() as folder:
            fit.save(path := str(Path(folder) / "fit.nc"))
            _, memory = in_new_process(FROM_FILE.format(path=path))
        print(
            f"{name}: a million years, {events:,} events, in {whole:.2f} s, which is "
            f"{whole / tenth:.1f} times as long as 100,000 years and {whole / peer:.1f} times as "
            f"long as SciPy's rvs for as many values; {memory:.2f} GB at the process's peak"
        )
