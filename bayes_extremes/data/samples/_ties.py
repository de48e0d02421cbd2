"""Which values lie beyond a threshold, when floating point blurs those that equal it.

0.1 * 3 is a little more than 0.3, and so is 0.3 in single precision. Counted as exceedances, such
ties would raise the rate, and their excesses of next to nothing would make the tail look heavy.
"""

from typing import Any

import numpy as np

_DOUBLE, _SINGLE = 8 * float(np.finfo(float).eps), float(np.finfo(np.float32).eps)


def _fits_single(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", under="ignore"):
        return values.astype(np.float32) == values


def _exact(values: np.ndarray) -> np.ndarray:
    """Whole numbers, halves and so on, which any precision holds as they were written."""
    return values % 2.0**-8 == 0


def is_single(values: np.ndarray) -> bool:
    """Whether these values were once rounded to single precision."""
    return bool(_fits_single(values).all() and not _exact(values).all())


def exceedances(values: np.ndarray, threshold: Any, sign: int = 1) -> np.ndarray:
    """The positions of the values strictly beyond one threshold, or each beyond its own."""
    found = np.flatnonzero(values > threshold if sign > 0 else values < threshold)
    levels = threshold[found] if np.ndim(threshold) else threshold
    near = np.flatnonzero(np.abs(values[found] - levels) <= _SINGLE * np.abs(levels))
    if not len(near):
        return found
    close, levels = values[found[near]], np.broadcast_to(levels, found.shape)[near]
    # Only a threshold that someone could have typed has a twin in single precision.
    typed = np.array([float(f"{level:.6g}") == level for level in levels])
    tied = np.abs(close - levels) <= _DOUBLE * np.abs(levels)
    return np.delete(found, near[tied | (typed & _fits_single(close) & ~_exact(close))])
