"""The package's errors and warnings."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from bayes_extremes.common._wording import is_repeated_by_command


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


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def silenced() -> Iterator[list[str]]:
    """Hold back our warnings in this thread, where the result reports the same in its own way.

    The list that it gives collects those that are not routine.
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, category: type[Warning], *, routine: bool = False) -> None:
    """Warn, pointing at the caller's own line however deep in the package we are.

    A `routine` warning only counts what was left out, and casts no doubt on the rest.
    """
    if (messages := _collected.get()) is not None:
        if not routine:
            messages.append(message)
        return
    if is_repeated_by_command(message):
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and _is_ours(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package in ("bayes_extremes", "frequentist", "functools")
