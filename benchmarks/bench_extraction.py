"""Block maxima and declustered peaks of an hourly record, against pyextremes, and by its length."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from pyextremes import get_extremes
from scipy.signal import lfilter
from timing import seconds

import bayes_extremes as be


def record(years: int) -> pd.Series:
    """Simulated wave heights, with storms that last about a day."""
    index = pd.date_range("1900", f"{1900 + years}", freq="h", inclusive="left", unit="s")
    noise = np.random.default_rng(0).normal(size=len(index))
    return pd.Series(np.exp(0.15 * lfilter([1], [1, -0.96], noise)), index)


def megabytes(call: Callable[[], object]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    century, millennium = record(100), record(1000)
    threshold = century.quantile(0.99)
    for name, ours, theirs in (
        ("Block maxima", be.block_maxima, {"method": "BM", "block_size": "365.2425D"}),
        (
            "Peaks",
            partial(be.peaks_over_threshold, threshold=threshold, run="48h"),
            {"method": "POT", "threshold": threshold, "r": "48h"},
        ),
    ):
        peer = seconds(partial(get_extremes, century, **theirs))
        short, long = (partial(ours, series) for series in (century, millennium))
        time = seconds(short, 15)
        print(
            f"{name}: {1e3 * time:.1f} ms, pyextremes {1e3 * peer:.0f} ms; ratio {peer / time:.1f}"
        )
        print(
            f"  ten times the data: {seconds(long) / time:.1f} times the time, "
            f"{megabytes(long) / megabytes(short):.1f} times the {megabytes(short):.1f} MB"
        )
