"""Messages name an option as the way in spells it: ``min_coverage=`` or ``--min-coverage``."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_ANY_VALUE = object()

_flags: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)
_in_grid = ContextVar("in_grid", default=False)
_said_by_command: ContextVar[set[str] | None] = ContextVar("said_by_command", default=None)


@contextmanager
def worded_for_command(flags: Mapping[str, str]) -> Iterator[None]:
    """`flags` has the command's option for each of the library's arguments that it offers."""
    said = _said_by_command.get()
    token, said_token = _flags.set(flags), _said_by_command.set(set() if said is None else said)
    try:
        yield
    finally:
        _flags.reset(token)
        _said_by_command.reset(said_token)


def is_repeated_by_command(message: str) -> bool:
    """Whether this run of the command has given the warning before. It is noted if not.

    Python's own record of warnings is erased whenever a library changes a filter, as pandas does.
    """
    if (said := _said_by_command.get()) is None:
        return False
    is_repeated = message in said
    said.add(message)
    return is_repeated


@contextmanager
def worded_for_grid() -> Iterator[None]:
    token = _in_grid.set(True)
    try:
        yield
    finally:
        _in_grid.reset(token)


def worded(library: str, *, command: str | None = None, grid: str | None = None) -> str:
    """The text for the way in that is being used. The library's serves those that have none."""
    if command is not None and _flags.get() is not None:
        return command
    return grid if grid is not None and _in_grid.get() else library


def can_give(name: str) -> bool:
    """Whether the way in that is being used has this argument of the library."""
    flags = _flags.get()
    return flags is None or name in flags


def argument(name: str) -> str:
    """An argument as the subject of a sentence: ``run`` or ``--run``."""
    return (_flags.get() or {}).get(name, name)


def option(name: str, value: Any = _ANY_VALUE) -> str:
    """An argument as it is typed: ``months=[1, 2]`` or ``--season 1 2``."""
    flag = (_flags.get() or {}).get(name)
    if flag is None:
        return f"{name}=" if value is _ANY_VALUE else f"{name}={_in_python(value)}"
    if value is _ANY_VALUE or (value is True):
        return flag
    if value is False and name == "dayfirst":
        return "--no-dayfirst"
    if isinstance(value, dict):
        value = [f"{key}={label}" for key, label in value.items()]
    words = [_in_shell(each) for each in (value if isinstance(value, list | tuple) else [value])]
    if len(words) == 1 and isinstance(value, str) and value.startswith("-"):
        return f"{flag}={words[0]}"
    return " ".join([flag, *(words or ["none"])])


def _in_python(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_in_python, value))}]"
    if isinstance(value, float):
        return "-np.inf" if value == -np.inf else f"{value:.10g}"
    return repr(value)


def _in_shell(value: Any) -> str:
    if value is False or value == -np.inf:
        return "none"
    if isinstance(value, float):
        # With an exponent, a negative number would be taken for an option.
        return np.format_float_positional(value, precision=10, fractional=False, trim="-")
    return shlex.quote(str(value))
