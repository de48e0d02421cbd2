"""Checks of the arguments that many functions share."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from bayes_extremes.common._errors import DataError, ModelError
from bayes_extremes.common._wording import argument


def is_number(value: Any) -> bool:
    """Whether this is one finite real number; True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def finite(name: str, value: Any, error: type[ValueError] = DataError) -> float:
    if not is_number(value):
        raise error(f"{argument(name)} must be one finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: Any, error: type[ValueError] = DataError) -> float:
    if not is_number(value) or value <= 0:
        raise error(f"{argument(name)} must be a positive number, not {value!r}.")
    return float(value)


def probability(name: str, value: Any, error: type[ValueError] = DataError) -> float:
    if not is_number(value) or not 0 < value < 1:
        raise error(
            f"{argument(name)} must lie strictly between 0 and 1, such as 0.95; got {value!r}."
        )
    return float(value)


def whole(name: str, value: Any, least: int, error: type[ValueError] = ModelError) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise error(f"{argument(name)} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def choice(
    name: str, value: Any, choices: Iterable[str], error: type[ValueError] = ModelError
) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise error(
            f"{argument(name)} must be one of {', '.join(map(repr, choices))}; got {value!r}."
        )
    return value


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"seed must be None, a whole number from 0 up or a NumPy Generator, not {seed!r}."
        ) from error


def numbers(name: str, given: Any) -> np.ndarray:
    """One or more finite numbers as a vector; whole ones stay whole, to make good labels."""
    array = np.atleast_1d(np.asarray(given))
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not array.size:
        raise DataError(f"{argument(name)} must be a number or a list of numbers, not {given!r}.")
    if not np.isfinite(array).all():
        raise DataError(f"{argument(name)} must be finite; got {array[~np.isfinite(array)][0]}.")
    return array if array.dtype.kind in "iu" else array.astype(float)
