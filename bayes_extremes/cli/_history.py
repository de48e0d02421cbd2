"""The command's history: a table of year, lower and upper, and periods with their thresholds."""

import math
from argparse import Namespace

import numpy as np
import pandas as pd

from bayes_extremes.cli._files import column_of
from bayes_extremes.common import DataError
from bayes_extremes.data.samples import Sample
from bayes_extremes.data.time import as_time, in_years, list_years, time_of


def with_history(sample: Sample, options: Namespace) -> Sample:
    """A row that is open at its less extreme end is a year in which nothing passed the other."""
    thresholds: dict[int, float] = {}
    for first, last, threshold in options.history_period or ():
        if first % 1 or last % 1 or first > last:
            raise DataError("--history-period takes the first year, the last, and the threshold.")
        years = range(int(first), int(last) + 1)
        if twice := sorted(set(years) & set(thresholds)):
            raise DataError(f"Two periods of history share {list_years(np.array(twice))}.")
        thresholds |= dict.fromkeys(years, threshold)

    events = {}
    for time, bounds in _rows(options).items():
        near, far = bounds[:: sample.sign]
        if math.isnan(near) and not math.isnan(far):
            thresholds[math.floor(time)] = far
        elif not math.isnan(near):
            events[time] = bounds
    if not thresholds and options.history is not None:
        open_end = "lower" if sample.sign > 0 else "upper"
        raise DataError(
            "Events that are known because they were large need the years in which there was none. "
            f"Give --history-period, or list those years with {open_end} left empty."
        )
    for time in events:
        # An event that is in no period is known by the standard of the nearest year that is.
        nearest = min(thresholds, key=lambda year: abs(year - math.floor(time)))
        thresholds.setdefault(math.floor(time), thresholds[nearest])

    for threshold in dict.fromkeys(thresholds.values()):
        own = np.array([year for year, level in thresholds.items() if level == threshold])
        listed = {
            time: x for time, x in events.items() if thresholds[math.floor(time)] == threshold
        }
        sample = sample.with_history(own, threshold, listed)
    return sample


def _rows(options: Namespace) -> dict[float, tuple[float, float]]:
    """The table's bounds by their time in years."""
    if options.history is None:
        return {}
    lower, upper = (column_of(options.history, name, options) for name in ("lower", "upper"))
    if time_of(lower) is None:
        raise DataError(f"{options.history} needs a column named year.")
    table = pd.concat([lower, upper], axis=1)
    times = in_years(as_time(table.index, len(table)))
    return dict(zip(times.tolist(), table.itertuples(index=False, name=None), strict=True))


def history_table(sample: Sample) -> pd.DataFrame:
    """A row for each event and each year without one, as ``--history`` takes them."""
    tables = []
    for period in sample.history:
        quiet = np.delete(period.years, period.positions)
        ends = (np.nan, period.threshold)[:: sample.sign]
        bounds = np.concatenate([np.tile(ends, (len(quiet), 1)), np.column_stack(period.bounds)])
        years = np.append(quiet, period.years[period.positions]).astype(int)
        tables.append(pd.DataFrame(bounds, pd.Index(years, name="year"), ["lower", "upper"]))
    return pd.concat(tables).sort_index().replace([-np.inf, np.inf], np.nan)
