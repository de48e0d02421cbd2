"""Timing that the benchmarks share."""

import time
from collections.abc import Callable
from statistics import median


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The median time of a call, after one that is not counted."""
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return median(times)
