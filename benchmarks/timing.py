"""Timing that the benchmarks share."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np

# The peak that getrusage gives would include that of the process that started this one.
PRINT_MEMORY = """
import pathlib, re
status = pathlib.Path("/proc/self/status")
peak = re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else "nan"
print(float(peak) * 1024 / 1e9)
"""


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The median time of a call, after one that is not counted."""
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return median(times)


def seconds_in_r(values: np.ndarray, *arguments: object) -> float | None:
    """The time of a call in peers.R, or None if R or the package is missing."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder) / "values.txt", values)
        command = ["Rscript", Path(__file__).with_name("peers.R"), file, *map(str, arguments)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(printed) if printed.strip() else None


def in_new_process(code: str) -> tuple[float, float]:
    """The seconds that the code takes from Python's start, and its peak memory in GB on Linux."""
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", code + PRINT_MEMORY], text=True)
    return time.perf_counter() - start, float(printed.split()[-1])
