"""The package's errors and warnings, and how their messages name an argument.

Users reach the same code through three interfaces: the library, a grid and the command. A message
has to offer a remedy in the terms of the one in use, such as ``min_coverage=0.8`` or
``--min-coverage 0.8``. The command and the grid announce themselves with `worded_for_command` and
`worded_for_grid`, and messages are built with `argument`, `option` and `worded`.
"""

import inspect
import shlex
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

# A warning points past the frames of these packages. The last two are there for cached properties
# and context managers.
_INTERNAL_PACKAGES = ("bayes_extremes", "frequentist", "functools", "contextlib")
_NO_VALUE = object()

_held_back: ContextVar["HeldBack | None"] = ContextVar("held_back", default=None)
_recordings: ContextVar[tuple[list[str], ...]] = ContextVar("recordings", default=())
_command_flags: ContextVar[Mapping[str, str] | None] = ContextVar("command_flags", default=None)
_command_warnings: ContextVar[set[str] | None] = ContextVar("command_warnings", default=None)
_in_grid = ContextVar("in_grid", default=False)


class DataError(ValueError):
    """The data, or a number asked about them, cannot be used."""


class ModelError(ValueError):
    """The model, a prior or a setting of the fit cannot be used."""


class FitError(RuntimeError):
    """A fit failed and has no result."""


class DataWarning(UserWarning):
    """Something in the data was dropped or repaired."""


class FitWarning(UserWarning):
    """A result should not be trusted as it stands."""


class KeptWarning(str):
    """The text of a warning that has been given, and stays with the data that it is about."""

    __slots__ = ()


class RoutineWarning(KeptWarning):
    """The text of a kept warning that only counts what was left out, and casts no doubt."""

    __slots__ = ()


class HeldBack(list[str]):
    """The messages that a `silenced` block has held back, and the class of warning of each."""

    def __init__(self) -> None:
        self.categories: dict[str, type[Warning]] = {}


def warn(message: str, category: type[Warning], *, routine: bool = False) -> None:
    """Issue a warning that points at the user's own line, however deep in the package it arose.

    A `routine` warning only counts what was left out, and casts no doubt on the rest. One run of
    the command gives each message once. A `KeptWarning` has been given, and is not given again.
    """
    if isinstance(message, KeptWarning):
        return
    for recording in _recordings.get():
        recording.append(RoutineWarning(message) if routine else KeptWarning(message))
    if (held_back := _held_back.get()) is not None:
        if not routine:
            held_back.append(message)
            held_back.categories[message] = category
        return
    # Python's own record of warnings is erased whenever a library changes a filter, as pandas does.
    if (already_given := _command_warnings.get()) is not None:
        if message in already_given:
            return
        already_given.add(message)
    frame = inspect.currentframe()
    level = 1
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in _INTERNAL_PACKAGES:
            break
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def recorded() -> Iterator[list[str]]:
    """Collect the package's warnings in this thread, whether they are shown, filtered or held back.

    Those of a `silenced` block within this one are about a trial, and are not collected.
    """
    messages: list[str] = []
    token = _recordings.set((*_recordings.get(), messages))
    try:
        yield messages
    finally:
        _recordings.reset(token)


@contextmanager
def silenced() -> Iterator[HeldBack]:
    """Hold back the package's warnings in this thread, for a result that reports them itself.

    The list that is yielded collects the messages of the warnings that are not routine.
    """
    messages = HeldBack()
    token, recordings_token = _held_back.set(messages), _recordings.set(())
    try:
        yield messages
    finally:
        _held_back.reset(token)
        _recordings.reset(recordings_token)


@contextmanager
def worded_for_command(flags: Mapping[str, str]) -> Iterator[None]:
    """Word messages for the command. `flags` maps the library's arguments to its options."""
    already_given = _command_warnings.get()
    flags_token = _command_flags.set(flags)
    warnings_token = _command_warnings.set(set() if already_given is None else already_given)
    try:
        yield
    finally:
        _command_flags.reset(flags_token)
        _command_warnings.reset(warnings_token)


@contextmanager
def worded_for_grid() -> Iterator[None]:
    """Word messages for a fit over the cells of a grid."""
    token = _in_grid.set(True)
    try:
        yield
    finally:
        _in_grid.reset(token)


def worded(library: str, *, command: str | None = None, grid: str | None = None) -> str:
    """Return the text for the interface in use, or the library's if that has none of its own."""
    if command is not None and _command_flags.get() is not None:
        return command
    return grid if grid is not None and _in_grid.get() else library


def interface_offers(name: str) -> bool:
    """Return whether the interface in use offers this argument of the library."""
    flags = _command_flags.get()
    return flags is None or name in flags


def argument(name: str) -> str:
    """Return an argument's name in the interface in use: ``run`` or ``--run``."""
    return (_command_flags.get() or {}).get(name, name)


def option(name: str, value: Any = _NO_VALUE) -> str:
    """Return an argument as the user would type it: ``months=[1, 2]`` or ``--season 1 2``."""
    flag = (_command_flags.get() or {}).get(name)
    if flag is None:
        return f"{name}=" if value is _NO_VALUE else f"{name}={_python_text(value)}"
    if value is _NO_VALUE or value is True:
        return flag
    if value is False and name == "dayfirst":
        return "--no-dayfirst"
    if isinstance(value, str) and value.startswith("-"):
        # After a space, the value would be taken for another option.
        return f"{flag}={_shell_text(value)}"
    if isinstance(value, dict):
        value = [f"{key}={label}" for key in value for label in np.atleast_1d(value[key])]
    items = value if isinstance(value, list | tuple) else [value]
    words = [_shell_text(item) for item in items] or ["none"]
    return " ".join([flag, *words])


def _python_text(value: Any) -> str:
    """Return the value as Python source, with floats to ten digits."""
    if isinstance(value, list):
        return f"[{', '.join(map(_python_text, value))}]"
    if isinstance(value, float):
        return "-np.inf" if value == -np.inf else f"{value:.10g}"
    return repr(value)


def _shell_text(value: Any) -> str:
    """Return the value as one word of a command line, with floats to ten digits."""
    if value is False or value == -np.inf:
        return "none"
    if isinstance(value, float):
        # With an exponent, a negative number would be taken for an option.
        return np.format_float_positional(value, precision=10, fractional=False, trim="-")
    return shlex.quote(str(value))
