"""The values, labels and tail that a user hands over, checked."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, check
from bayes_extremes.data.samples._codes import check_for_codes


def as_floats(values: Any, copy: bool = True) -> np.ndarray:
    """A one-dimensional float array, NaN where a value is missing or masked."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if hasattr(values, "data_vars"):
        names = ", ".join(map(str, values.data_vars))
        raise DataError(f"Give one series, not a Dataset: pick one of the variables {names}.")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise DataError("The values must be one flat sequence of numbers.") from error
    if array.ndim != 1:
        raise DataError(
            f"The values must be one-dimensional, but have shape {array.shape}. "
            "Pick one column or one site."
        )
    if array.dtype.kind in "bcmM":
        raise DataError(f"The values must be real numbers, not {array.dtype}.")
    try:
        floats = np.where(pd.isna(array), np.nan, array) if array.dtype == object else array
        floats = floats.astype(float, copy=copy)
    except (TypeError, ValueError) as error:
        raise DataError(f"The values must be numbers: {error}. Use NaN where missing.") from error
    ends = [end.reduce(floats, initial=np.nan) for end in (np.fmin, np.fmax)]
    if np.isinf(ends).any():
        position = int(np.argmax(np.isinf(floats)))
        raise DataError(
            f"The value at position {position} is {floats[position]}; values must be finite. "
            "Correct it, or replace it by NaN if it is missing."
        )
    check_for_codes(floats, ends)
    return floats


def labels_of(values: Any) -> dict[str, str | None]:
    """The name, units and source that a Series or DataArray carries."""
    attrs = getattr(values, "attrs", {})
    found = {
        "name": getattr(values, "name", None),
        **{k: attrs.get(k) for k in ("units", "source")},
    }
    return {key: None if text is None else str(text) for key, text in found.items()}


def label_of(name: str | None, units: str | None) -> str:
    return (name or "Value") + (f" ({units})" if units else "")


def sign_of(tail: str) -> int:
    return 1 if check.choice("tail", tail, ("upper", "lower"), DataError) == "upper" else -1
