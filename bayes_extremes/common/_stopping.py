"""Stopping a long run promptly and cleanly.

Python interrupts only its main thread. So work that may run in another thread calls `stop_if_asked`
between its steps, and whoever starts that work says when it is no longer wanted: a `thread_pool`
when its block is left, and any other code through `stopping_when`.

Code that has files to remove runs under `interrupted_by_signals`, which makes SIGTERM unwind the
stack as Ctrl-C does. A step that must not be cut short runs under `signals_held`.
"""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

# These come from Ctrl-C, from a batch system's time limit, and from a terminal that is closed.
_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
# On Windows Ctrl-C does not end a wait for a thread, so no wait is longer than this many seconds.
_LONGEST_WAIT = 0.2

_conditions: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("conditions", default=())


def stop_if_asked() -> None:
    """Raise `KeyboardInterrupt` if the work of this thread is no longer wanted."""
    for is_unwanted in _conditions.get():
        if is_unwanted():
            raise KeyboardInterrupt


@contextmanager
def stopping_when(*conditions: Callable[[], bool]) -> Iterator[None]:
    """Make `stop_if_asked` raise within this block as soon as one of the conditions holds."""
    token = _conditions.set((*_conditions.get(), *conditions))
    try:
        yield
    finally:
        _conditions.reset(token)


class Task(NamedTuple):
    """A call that has been handed to a `thread_pool`."""

    future: Future[Any]

    def result(self) -> Any:
        """Wait for the call to end, and return its value or raise its error."""
        stop_if_asked()
        while not wait([self.future], _LONGEST_WAIT).done:
            stop_if_asked()
        return self.future.result()


@contextmanager
def thread_pool(threads: int) -> Iterator[Callable[[Callable[[Any], Any], Any], Task]]:
    """Give a function that starts a function on one argument, in one of so many threads.

    When the block is left, waiting tasks are dropped and running ones end at their next
    `stop_if_asked`. No thread outlives the block.
    """
    is_over, pool = threading.Event(), ThreadPoolExecutor(threads)

    def run(function: Callable[[Any], Any], item: Any) -> Any:
        with stopping_when(is_over.is_set):
            return function(item)

    try:
        yield lambda function, item: Task(pool.submit(run, function, item))
    finally:
        is_over.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def interrupted_by_signals(*, then_terminate: bool) -> Iterator[None]:
    """Raise `KeyboardInterrupt` in the block at any signal to stop, so that it can clean up.

    A signal that the calling program handles or ignores is left to it. With `then_terminate`, a
    signal that would have ended the process does so once the block is left.
    """
    received: list[int] = []

    def interrupt(number: int, _: Any) -> None:
        received.append(number)
        raise KeyboardInterrupt

    before = {number: signal.getsignal(number) for number in _STOP_SIGNALS}
    unhandled = [n for n in before if before[n] in (signal.SIG_DFL, signal.default_int_handler)]
    try:
        # Python discards an exception that is raised in a finaliser, so the signal is noted too.
        with _handlers(dict.fromkeys(unhandled, interrupt)), stopping_when(lambda: bool(received)):
            yield
    except Exception as error:
        if received:  # Some compiled libraries turn the interruption into an error of their own.
            raise KeyboardInterrupt from error
        raise
    finally:
        for number in received:
            if then_terminate and before[number] == signal.SIG_DFL:
                signal.raise_signal(number)
    if received:
        raise KeyboardInterrupt


@contextmanager
def signals_held() -> Iterator[None]:
    """Put off Python's signal handlers, and so any `KeyboardInterrupt`, until the block ends."""
    before: dict[int, Any] = {number: signal.getsignal(number) for number in signal.valid_signals()}
    held: dict[int, Any] = {}
    handled = [number for number, handler in before.items() if callable(handler)]
    try:
        with _handlers(dict.fromkeys(handled, held.__setitem__)):
            yield
    finally:
        for number, frame in held.items():
            before[number](number, frame)


@contextmanager
def _handlers(handlers: Mapping[int, Callable[[int, Any], None]]) -> Iterator[None]:
    """Set signal handlers for the block. Only the main thread can, and only it runs them."""
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                restore.callback(signal.signal, number, signal.getsignal(number))
                signal.signal(number, handler)
        yield
