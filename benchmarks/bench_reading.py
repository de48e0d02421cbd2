"""Reading fifty years of 10-minute values from text, against ``pandas.read_csv``.

Each reading is the first in a new process, as a user's is. The time is the processor's, and the
memory is the growth of the process's peak. Both are medians over `REPEATS` processes.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import PRINT_MEMORY

REPEATS = 15
MEASURE = """
import time, pandas as pd, bayes_extremes as be
read_series = be.read_series
{memory}
start = time.process_time()
assert len({call}) == {rows}
print(time.process_time() - start)
{memory}
"""
# How each file is written, and what pandas must be told to read the same from it.
DIALECTS = {
    "ISO times": ({"date_format": "%Y-%m-%dT%H:%M"}, ""),
    "Quoted times": ({"date_format": "%Y-%m-%d %H:%M:%S", "quoting": 2}, ""),
    "Day first, decimal commas": (
        {"date_format": "%d.%m.%Y %H:%M", "sep": ";", "decimal": ","},
        "sep=';', decimal=',', dayfirst=True",
    ),
}


def cost(call: str, rows: int) -> np.ndarray:
    """The seconds and the gigabytes of one call."""
    code = MEASURE.format(call=call, rows=rows, memory=PRINT_MEMORY)
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    before, seconds, after = map(float, printed.split())
    return np.array([seconds, after - before])


if __name__ == "__main__":
    times = pd.date_range("1970", "2020", freq="10min", inclusive="left", name="time")
    rain = pd.Series(np.arange(len(times)) % 997 / 100, times, name="rain")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rain.csv")
        for name, (writing, reading) in DIALECTS.items():
            rain.to_csv(path, **writing)
            calls = f"read_series(r'{path}')", f"pd.read_csv(r'{path}', parse_dates=[0], {reading})"
            costs = [[cost(call, len(rain)) for call in calls] for _ in range(REPEATS)]
            ours, theirs = np.median(costs, axis=0)
            print(
                f"{name}, {path.stat().st_size / 1e6:.0f} MB: {ours[0]:.2f} s and "
                f"{1e3 * ours[1]:.0f} MB, pandas {theirs[0]:.2f} s and {1e3 * theirs[1]:.0f} MB; "
                f"ratios {ours[0] / theirs[0]:.1f} and {ours[1] / theirs[1]:.1f}"
            )
