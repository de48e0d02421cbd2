"""Keeping warnings with what they are about, from the file that was read to the fit's report.

A function that reads data, or makes, amends or binds a sample, is decorated with `keeps_warnings`.
Its result then holds the warnings of its arguments, and whatever `warn` said during the call. A
pandas or xarray object holds them in ``attrs["warnings"]``, and any other in ``.warnings``.
"""

from collections.abc import Callable, Iterable
from copy import copy
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import pandas as pd
import xarray as xr

from bayes_extremes.common._display import Printed, PrintedParts
from bayes_extremes.common._errors import KeptWarning, RoutineWarning, recorded

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_HAS_ATTRS = (pd.Series, pd.DataFrame, xr.DataArray, xr.Dataset)


def keeps_warnings(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function's result keep its arguments' warnings, and those given during the call.

    The result of an ``__init__`` is the object that it fills in.
    """

    @wraps(function)
    def keeping(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        inherited = warnings_of(*args, *kwargs.values())
        with recorded() as given:
            result = function(*args, **kwargs)
        if not (inherited or given):
            return result
        if any(result is argument for argument in args):
            result = copy(result)
        holder = args[0] if result is None else result
        keep_warnings(holder, [*inherited, *warnings_of(holder), *given])
        return result

    return keeping


class PrintedWithWarnings(Printed):
    """A result that keeps the warnings of the call that made it, and prints them as notes."""

    warnings: tuple[str, ...] = ()
    """The warnings that its data keep, and those that the call gave."""

    def __parts__(self) -> PrintedParts:
        title, table, notes = self._parts()
        unsaid = [text for text in self.warnings if text not in notes]
        doubts = [f"Warning: {text}" for text in doubts_among(unsaid)]
        return title, table, [*notes, *routine_among(unsaid), *doubts]


def warnings_of(*holders: Any) -> tuple[str, ...]:
    """Return the warnings that these objects keep, each once. Most objects keep none."""
    messages: list[str] = []
    for holder in holders:
        if isinstance(holder, dict):  # Several series may be given by name.
            messages += warnings_of(*holder.values())
        fields = holder.attrs if isinstance(holder, _HAS_ATTRS) else getattr(holder, "__dict__", {})
        if isinstance(kept := fields.get("warnings"), list | tuple):
            # Text loses its class in a file such as Parquet, and then counts as a doubt.
            messages += [
                text if isinstance(text, KeptWarning) else KeptWarning(text)
                for text in kept
                if isinstance(text, str)
            ]
    return tuple(dict.fromkeys(messages))


def keep_warnings(holder: Any, messages: Iterable[str]) -> None:
    """Store warnings, each once, in an object that has just been made."""
    distinct = tuple(dict.fromkeys(messages))
    if not isinstance(holder, _HAS_ATTRS):
        vars(holder)["warnings"] = distinct
    elif distinct:
        holder.attrs["warnings"] = list(distinct)


def doubts_among(messages: Iterable[str]) -> tuple[str, ...]:
    """Return the kept warnings that cast doubt on a result, which are all but the routine ones."""
    return tuple(text for text in messages if not isinstance(text, RoutineWarning))


def routine_among(messages: Iterable[str]) -> tuple[str, ...]:
    """Return the kept warnings that only count what was left out."""
    return tuple(text for text in messages if isinstance(text, RoutineWarning))


def encode_warnings(messages: Iterable[str]) -> list[dict[str, Any]]:
    """Return kept warnings in a form that JSON can hold."""
    return [{"text": text, "routine": isinstance(text, RoutineWarning)} for text in messages]


def decode_warnings(saved: Iterable[dict[str, Any]]) -> tuple[str, ...]:
    """Rebuild the warnings that `encode_warnings` encoded."""
    return tuple(
        (RoutineWarning if each["routine"] else KeptWarning)(each["text"]) for each in saved
    )
