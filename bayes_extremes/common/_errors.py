"""The package's errors and warnings."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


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


_silent = ContextVar("silent", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Hold back our warnings in this thread, where the result reports the same in its own way."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the caller's own line however deep in the package we are."""
    if _silent.get():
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
