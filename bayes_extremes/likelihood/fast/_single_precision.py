"""``log1p`` and ``expm1`` of large single-precision arrays, in place.

NumPy vectorises these two only on processors with AVX-512. Elsewhere they take several times as
long as ``log``, ``exp`` and ``tanh``, from which they are then built, to nearly the same accuracy.
"""

import numpy as np
from numpy.lib.introspect import opt_func_info

SINGLE = np.float32
TINY_IN_SINGLE = 1e-12
"""Adding this to λ or a shape avoids 0/0, and leaves products that exist in single precision."""


def _numpy_vectorises_log1p() -> bool:
    loops = opt_func_info("^log1p$", "float32").get("log1p", {})
    return any(not loop["current"].startswith("baseline") for loop in loops.values())


_VECTORISED = _numpy_vectorises_log1p()


def log1p_from_log(x: np.ndarray) -> None:
    """Compute log1p in place as the log of the rounded 1 + x, corrected for what rounding lost."""
    rounded = x + 1
    x -= rounded - 1
    x /= rounded
    x += np.log(rounded, out=rounded)


def expm1_from_exp(x: np.ndarray) -> None:
    """Compute expm1 in place as (exp(x) + 1) tanh(x/2), in which nothing cancels."""
    factor = np.exp(x)
    factor += 1
    x *= 0.5
    np.tanh(x, out=x)
    x *= factor


def log1p_in_place(x: np.ndarray) -> None:
    """Replace x by log1p(x). Where that is infinite, the result may be NaN."""
    if _VECTORISED:
        np.log1p(x, out=x)
    else:
        log1p_from_log(x)


def expm1_in_place(x: np.ndarray) -> None:
    """Replace x by expm1(x)."""
    if _VECTORISED:
        np.expm1(x, out=x)
    else:
        expm1_from_exp(x)
