"""Checks of the arguments that many functions share: first single values, then arrays.

Most take the argument's name, for the message, and return the value in its standard type. `error`
is the class to raise: `DataError` for data and questions, and `ModelError` for settings of a fit.
"""

import math
import secrets
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common._errors import DataError, FitWarning, ModelError, argument, warn

# Python and NumPy class these as integers. A timedelta64 would count as its nanoseconds.
_NOT_NUMBERS = (bool, np.timedelta64)


def is_number(value: Any) -> bool:
    """Return whether the value is one finite real number; True, False and a duration are not."""
    if not isinstance(value, Real) or isinstance(value, _NOT_NUMBERS):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:  # Python's integers can be too large for a float.
        return False


def is_whole_number(value: Any) -> bool:
    """Return whether the value is an integer; True, False and a duration are not."""
    return isinstance(value, Integral) and not isinstance(value, _NOT_NUMBERS)


def finite(name: str, value: Any, error: type[ValueError] = DataError) -> float:
    """Require one finite number."""
    if not is_number(value):
        raise error(f"{argument(name)} must be one finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: Any, error: type[ValueError] = DataError) -> float:
    """Require one finite number above 0."""
    if not is_number(value) or value <= 0:
        raise error(f"{argument(name)} must be a positive number, not {value!r}.")
    return float(value)


def probability(name: str, value: Any, error: type[ValueError] = DataError) -> float:
    """Require one number strictly between 0 and 1."""
    if not is_number(value) or not 0 < value < 1:
        raise error(
            f"{argument(name)} must lie strictly between 0 and 1, such as 0.95; got {value!r}."
        )
    return float(value)


def whole_number(name: str, value: Any, least: int, error: type[ValueError] = ModelError) -> int:
    """Require an integer of at least `least`. A float such as 3.0 is refused."""
    if not is_whole_number(value) or int(value) < least:
        raise error(f"{argument(name)} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def choice(
    name: str, value: Any, choices: Iterable[str], error: type[ValueError] = ModelError
) -> str:
    """Require one of the strings in `choices`."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise error(
            f"{argument(name)} must be one of {', '.join(map(repr, choices))}; got {value!r}."
        )
    return value


def generator(seed: Any) -> np.random.Generator:
    """Return the random generator for a user's ``seed=``."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"seed must be None, a whole number from 0 up or a NumPy Generator, not {seed!r}."
        ) from error


def seeded_generator(seed: Any) -> tuple[np.random.Generator, int | None]:
    """Return the `generator`, and the number that would give it again.

    Without a seed one is drawn, so that the result can still be repeated. A Generator has none.
    """
    if seed is None:
        seed = secrets.randbits(32)
    return generator(seed), int(seed) if is_whole_number(seed) else None


def climate(name: str, given: Any) -> dict[Any, Any]:
    """Require None or the values of some covariates by name, and return them as a new dict."""
    if given is not None and not isinstance(given, Mapping | pd.Series):
        raise ModelError(f"{name} must be a dict such as {{'time': 2050}}, not {given!r}.")
    values = {} if given is None else dict(given.items())
    for covariate, value in values.items():
        regular(f"{name}[{covariate!r}]", value)
    return values


def needless(purpose: str, **is_given: bool) -> None:
    """Warn of the arguments that were given and change nothing. `purpose` says what they are for.

    The answer is right without them, so they are not refused.
    """
    if names := [argument(name) for name, given in is_given.items() if given]:
        verb, pronoun = ("change", "them") if len(names) > 1 else ("changes", "it")
        warn(
            f"{' and '.join(names)} {verb} nothing here, being for {purpose}. Leave {pronoun} out.",
            FitWarning,
        )


def regular(name: str, given: Any) -> np.ndarray:
    """Return the value as an array of any kind. Lists of different lengths make none."""
    try:
        return np.asarray(given)
    except ValueError:
        raise DataError(
            f"{argument(name)} has lists of different lengths: {given!r}. Give one flat list."
        ) from None


def numbers(name: str, given: Any) -> np.ndarray:
    """Require one or more finite numbers, as a vector. Integers stay so, to make good labels."""
    array = np.atleast_1d(regular(name, given))
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise DataError(f"{argument(name)} must be a number or a list of numbers, not {given!r}.")
    if not np.isfinite(array).all():
        raise DataError(f"{argument(name)} must be finite; got {array[~np.isfinite(array)][0]}.")
    return array if array.dtype.kind in "iu" else array.astype(float)


def as_numbers(name: str, value: Any, error: type[ValueError] = DataError) -> Any:
    """Return the value as an array of floats of any shape, with NaN for masked entries."""
    try:
        if value is None or np.asarray(value).dtype.kind not in "iufO":
            raise TypeError
        if isinstance(value, np.ma.MaskedArray):
            return np.ma.filled(value.astype(float), np.nan)
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise error(f"{name} must be a number or an array of numbers, not {value!r}.") from None


def finite_numbers(name: str, value: Any, *, positive: bool = False) -> Any:
    """Require an array of finite numbers, of any shape, or raise a `ModelError`."""
    array = as_numbers(name, value, ModelError)
    require(np.isfinite(array), array, f"{name} must be finite, not {{}}.")
    if positive:
        require(array > 0, array, f"{name} must be positive, not {{}}.")
    return array


def require(valid: Any, value: Any, message: str, error: type[ValueError] = ModelError) -> None:
    """Raise unless `valid` is true throughout. The first invalid value fills the message's {}."""
    if not np.all(valid):
        valid, value = np.broadcast_arrays(valid, value)
        raise error(message.format(f"{value[~valid][0]:.10g}"))


def common_shape(error: type[ValueError], **arrays: Any) -> tuple[int, ...]:
    """Return the shape to which the arrays broadcast, or raise an error that names their shapes."""
    try:
        return np.broadcast_shapes(*map(np.shape, arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(a)}" for name, a in arrays.items() if np.ndim(a))
        raise error(
            f"These array shapes do not broadcast: {shapes}. Give them one length, or add an "
            "axis with [:, None] to get every combination."
        ) from None
