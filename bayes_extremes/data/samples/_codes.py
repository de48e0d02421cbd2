"""Numbers that stand for a missing value."""

from collections.abc import Iterable

import numpy as np

from bayes_extremes.common import DataError, DataWarning, option, warn, worded

CODES = (-999, -9999, -99999, -999999, -999.9, -999.99, -9999.9, -9999.99, -32767, -32768)
FILLS = (1e20, 1e30, 9.96921e36)
"""Of either sign."""
DOUBTFUL = (-99, -99.9, -99.99, 99.9, 99.99, 999, 999.9, 9999, 9999.9, 99999, 999999, 32767)
"""These may be real, and so may 99, which is suspect only where it repeats."""


def _in_both_precisions(codes: Iterable[float]) -> frozenset[float]:
    return frozenset(float(kind(code)) for code in codes for kind in (np.float64, np.float32))


# Far from all other values, these two are as sure as the rest.
_SURE = _in_both_precisions([*CODES, -99.9, -99.99])
_ALL = _SURE | _in_both_precisions([*DOUBTFUL, 99])
_HUGE = 0.9 * min(FILLS)


def stray_code(values: np.ndarray, ends: Iterable[float]) -> float | None:
    """The least or the largest value, if it looks like a code and lies far from all real ones."""
    for end in sorted(ends, key=lambda end: not _is_sure(end)):
        if not (end in _ALL or abs(end) >= _HUGE) or (end == 99 and np.sum(values == 99) < 2):
            continue
        others = values[np.isfinite(values) & (values != end) & ~np.isin(values, list(_ALL))]
        times = 1e6 if abs(end) >= _HUGE else 3
        if len(others) and np.abs(others - end).min() > times * np.ptp(others) > 0:
            return float(end)
    return None


def may_be_codes(ends: np.ndarray) -> np.ndarray:
    """False for each of these least or largest values that `stray_code` is sure to pass."""
    return np.isin(ends, list(_ALL)) | (np.abs(ends) >= _HUGE)


def _is_sure(value: float) -> bool:
    return value in _SURE or abs(value) >= _HUGE


def describe_code(code: float) -> str:
    return f"The value {code:g} is far from all others and looks like a code for a missing value."


def _remedy(code: float) -> str:
    return worded("replace it by NaN", command=f"give {option('missing', [code])}")


def check_for_codes(values: np.ndarray, ends: Iterable[float]) -> None:
    """Raise for a stray code, or warn if it could be a real value."""
    if (code := stray_code(values, ends)) is None:
        return
    if _is_sure(code):
        raise DataError(f"{describe_code(code)} To leave it out, {_remedy(code)}.")
    warn(f"{describe_code(code)} It was kept; if it is one, {_remedy(code)}.", DataWarning)
