"""The generalised Pareto fit of every window of a series."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.data.extraction import Record, cluster_starts, ranges
from bayes_extremes.likelihood.fast import fit_gpd
from frequentist.likelihood import fit_epm

FEWEST_PEAKS = 3
_CELLS = 2**20  # candidate exceedances held at a time


def _fit_mle(excesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Without an interior maximum this is the best law with shape >= -1, which a window may need.
    fits = fit_gpd(excesses)
    return fits.shape, fits.scale


ESTIMATORS: dict[str, Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]] = {
    "epm": fit_epm,
    "epm_all": partial(fit_epm, pairs="all"),
    "mle": _fit_mle,
}


class WindowFits(NamedTuple):
    """One column a window."""

    law: np.ndarray
    """Shapes and scales; NaN where the peaks are too few or all equal."""
    peaks: np.ndarray


def window_thresholds(values: np.ndarray, window: int, quantile: float) -> np.ndarray:
    """The quantile of each window, over all the rows of `values` together."""
    count = len(values)
    rolling = pd.Series(values.T.ravel()).rolling(count * window)
    return rolling.quantile(quantile).to_numpy()[count * window - 1 :: count]


def fit_windows(
    values: np.ndarray, thresholds: np.ndarray, record: Record, run: Any, estimator: str
) -> WindowFits:
    """Fit the windows that start at 0, 1, ..., one for each threshold.

    Most steps move neither the threshold nor an exceedance, and keep the fit of the window before.
    """
    window = len(values) - len(thresholds) + 1
    new = np.ones(len(thresholds), dtype=bool)
    moved = np.maximum(values[: len(thresholds) - 1], values[window:]) > thresholds[1:]
    new[1:] = moved | (thresholds[1:] != thresholds[:-1])
    starts = np.flatnonzero(new)
    law, peaks = np.full((2, len(starts)), np.nan), np.zeros(len(starts), dtype=int)
    candidates = np.flatnonzero(values > thresholds.min())
    first, last = np.searchsorted(candidates, [starts, starts + window])
    batch = max(1, _CELLS // max(1, int((last - first).max())))
    for done in range(0, len(starts), batch):
        at = slice(done, done + batch)
        counts = last[at] - first[at]
        row = np.repeat(np.arange(len(counts)), counts)
        positions = candidates[ranges(first[at], counts)]
        excesses = values[positions] - thresholds[starts[at]][row]
        row, positions, excesses = (part[excesses > 0] for part in (row, positions, excesses))
        if not len(row):
            continue
        if run is not None:
            clusters = np.union1d(
                cluster_starts(record, positions, run), np.flatnonzero(np.diff(row)) + 1
            )
            row, excesses = row[clusters], np.maximum.reduceat(excesses, clusters)
        peaks[at] = sizes = np.bincount(row, minlength=len(counts))
        padded = np.full((len(sizes), sizes.max()), np.nan)
        padded[np.arange(sizes.max()) < sizes[:, None]] = excesses
        usable = (sizes >= FEWEST_PEAKS) & (np.fmax.reduce(padded, 1) > np.fmin.reduce(padded, 1))
        law[:, at][:, usable] = ESTIMATORS[estimator](padded[usable])
    each = np.cumsum(new) - 1
    return WindowFits(law[:, each], peaks[each])
