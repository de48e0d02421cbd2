"""Stopping the fit of a Dask chunk once nobody waits for it.

After Ctrl-C, or an error in another chunk, Dask starts no more tasks but lets the running ones
finish. One chunk of a grid can take an hour, and Python would not even exit before that.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from bayes_extremes.common import stopping_when

# An event for each computation under way, innermost last, which is set when it ends. Dask's
# threads inherit this variable from the thread that called ``compute``.
_computations: ContextVar[tuple[threading.Event, ...]] = ContextVar("computations", default=())


def watch_computations() -> None:
    """Have Dask's local schedulers tell when a computation ends. That changes no computation."""
    from dask.callbacks import Callback

    # Equal functions are registered once, however often this is called.
    Callback(start=_note_start, finish=_note_end).register()


def _note_start(*_: Any) -> None:
    _computations.set((*_computations.get(), threading.Event()))


def _note_end(*_: Any) -> None:
    *outer, ended = _computations.get()
    _computations.set(tuple(outer))
    ended.set()


@contextmanager
def stopping_with_dask() -> Iterator[None]:
    """Stop the block's work if it is part of a Dask task whose result is no longer wanted."""
    is_cancelled = _cancellation_on_cluster()
    if is_cancelled is None:
        with stopping_when(*(ended.is_set for ended in _computations.get())):
            yield
        return
    from distributed import Reschedule

    try:
        with stopping_when(is_cancelled):
            yield
    except KeyboardInterrupt:
        # The worker then forgets the task, or runs it again if it has been asked for meanwhile.
        raise Reschedule from None


def _cancellation_on_cluster() -> Callable[[], bool] | None:
    """Return a test of whether this thread's task is cancelled, or None outside a Dask worker."""
    if "distributed" not in sys.modules:
        return None
    try:
        worker = sys.modules["distributed"].get_worker()
        task = worker.state.tasks[worker.get_current_task()]
    except (ValueError, AttributeError, KeyError):  # This thread runs no task of a worker.
        return None
    return lambda: task.state == "cancelled"
