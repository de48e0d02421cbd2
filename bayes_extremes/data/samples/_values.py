"""The values, labels and tail that a user hands over, checked."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, check, option, warn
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


def check_recording(resolution: Any, floor: Any) -> None:
    if not (
        resolution == "auto"
        if isinstance(resolution, str)
        else check.is_number(resolution) and resolution >= 0
    ):
        raise DataError(
            f"resolution must be 'auto', the step of rounding, or 0 for exact; got {resolution!r}."
        )
    if not (
        floor is None or check.is_number(floor) or (np.ndim(floor) == 0 and floor == -math.inf)
    ):
        raise DataError(f"floor must be one number, or -inf for none; got {floor!r}.")


def has_repeated_zeros(values: np.ndarray) -> bool:
    """Whether several values are 0 and all the others positive."""
    return bool(len(values) and values.min() == 0 and 1 < np.sum(values == 0) < len(values))


def floor_at_zero() -> float:
    warn(
        "Several values are 0 and none is negative, so 0 is taken as a floor: the zeros are "
        f"censored, and no level is reported under 0. Give {option('floor', 0)} to say so, or "
        f"{option('floor', -math.inf)} if the variable can be negative.",
        DataWarning,
    )
    return 0.0
