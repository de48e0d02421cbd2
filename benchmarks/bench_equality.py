"""The test of equal tails against fitting its windows with SciPy, and all pairs of 17 stations."""

import time
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import genpareto
from timing import seconds

import frequentist as fq

SIZE, WINDOW, SUBSET = 2048, 256, 100

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    x, y = series = rng.exponential(size=(2, SIZE))
    windows = sliding_window_view(series, WINDOW, axis=1).reshape(-1, WINDOW)
    chosen = rng.choice(windows, SUBSET, replace=False)
    thresholds = np.quantile(chosen, 0.95, axis=1)
    excesses = [w[w > u] - u for w, u in zip(chosen, thresholds, strict=True)]
    genpareto.fit(excesses[0], floc=0)
    start = time.perf_counter()
    for sample in excesses:
        genpareto.fit(sample, floc=0)
    peer = (time.perf_counter() - start) * len(windows) / SUBSET
    print(f"SciPy, {len(windows)} windows: {peer:.1f} s, scaled up from {SUBSET} drawn at random")
    for estimator in ("epm", "mle"):
        ours = seconds(partial(fq.equality_test, x, y, window=WINDOW, estimator=estimator))
        print(f"Equality test, {estimator}: {1e3 * ours:.1f} ms; ratio {peer / ours:.0f}")
    for size in (SIZE, 5479):
        stations = dict(enumerate(rng.exponential(size=(17, size))))
        ours = seconds(partial(fq.pairwise_equality, stations), 3)
        print(f"All 136 pairs of 17 stations, {size} values each: {ours:.2f} s")
