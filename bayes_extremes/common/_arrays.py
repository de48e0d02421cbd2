"""Checks of arguments that are arrays."""

from typing import Any

import numpy as np

from bayes_extremes.common._errors import DataError, ModelError


def as_numbers(name: str, value: Any, error: type[ValueError] = DataError) -> Any:
    """The value as an array of floats, with NaN for masked entries."""
    try:
        if value is None or np.asarray(value).dtype.kind not in "iufO":
            raise TypeError
        if isinstance(value, np.ma.MaskedArray):
            return np.ma.filled(value.astype(float), np.nan)
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise error(f"{name} must be a number or an array of numbers, not {value!r}.") from None


def require(valid: Any, value: Any, message: str, error: type[ValueError] = ModelError) -> None:
    """Raise unless all are valid; the first value that is not fills the message's ``{}``."""
    if not np.all(valid):
        valid, value = np.broadcast_arrays(valid, value)
        raise error(message.format(f"{value[~valid][0]:.10g}"))


def finite_numbers(name: str, value: Any, *, positive: bool = False) -> Any:
    array = as_numbers(name, value, ModelError)
    require(np.isfinite(array), array, f"{name} must be finite, not {{}}.")
    if positive:
        require(array > 0, array, f"{name} must be positive, not {{}}.")
    return array


def common_shape(error: type[ValueError], **arrays: Any) -> tuple[int, ...]:
    """The shape to which these broadcast."""
    try:
        return np.broadcast_shapes(*map(np.shape, arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(a)}" for name, a in arrays.items() if np.ndim(a))
        raise error(
            f"These array shapes do not broadcast: {shapes}. Give them one length, or add an "
            "axis with [:, None] to get every combination."
        ) from None
