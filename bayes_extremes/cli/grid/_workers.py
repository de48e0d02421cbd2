"""Running tasks in threads or on a Dask cluster, a few at a time so that memory stays bounded."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import bayes_extremes as be
from bayes_extremes.cli._output import say
from bayes_extremes.common import DataError, FitError, ModelError, check
from bayes_extremes.grid import cores

# Tasks that are under way, waiting, or done and not yet written, for each thread.
_TASKS_FOR_A_THREAD = 3


class Workers(NamedTuple):
    submit: Callable[..., Any]
    """Takes a function and its argument, and returns a future."""
    threads: Callable[[], int]

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """The results, in the order of the items."""
        futures: deque[Any] = deque()
        for item in items:
            futures.append(self.submit(function, item))
            while len(futures) >= _TASKS_FOR_A_THREAD * max(self.threads(), 1):
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()


@contextmanager
def in_threads(count: int | None) -> Iterator[Workers]:
    threads = cores() if count is None else check.whole("workers", count, 1)
    pool = ThreadPoolExecutor(threads)
    try:
        yield Workers(pool.submit, lambda: threads)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def on_cluster(address: str, shared: list[Path]) -> Iterator[Workers]:
    """The workers must see the `shared` paths. Dask gives a lost worker's tasks to the others."""
    if find_spec("distributed") is None:
        raise ModelError("--scheduler needs Dask: pip install 'bayes-extremes[dask]'")
    from distributed import Client, KilledWorker
    from distributed.comm import CommClosedError

    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(
            f"No Dask scheduler answers at {address} ({error}). Check --scheduler, or leave it "
            "out to work on this machine."
        ) from error

    def submit(function: Callable[[Any], Any], item: Any) -> Any:
        # Dask would search a bare argument for its own keys, and rebuild the containers in it.
        return client.submit(_Task(function, item, shared, be.__version__), pure=False)

    def threads() -> int:
        try:
            return sum(client.nthreads().values())
        except OSError as error:
            raise CommClosedError from error

    try:
        with client:
            if not threads():
                say(f"Waiting for a worker to join {address}.")
            yield Workers(submit, threads)
    except KilledWorker as error:
        raise FitError(
            "Several workers in turn were lost on the same cells. Give each about 1 GB of memory "
            "for a thread, and see their logs."
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise FitError(f"The scheduler at {address} was lost. Start it and run again.") from error


class _Task:
    def __init__(
        self, function: Callable[[Any], Any], item: Any, shared: list[Path], version: str
    ) -> None:
        self.function, self.item, self.shared, self.version = function, item, shared, version
        self.__name__ = "bayes-extremes"  # For Dask's dashboard.

    def __call__(self) -> Any:
        if self.version != be.__version__:
            raise ModelError(
                f"A worker has bayes-extremes {be.__version__}. Install {self.version} on it."
            )
        for path in self.shared:
            if not path.exists():
                raise DataError(
                    f"A worker does not see {path}. Keep the input and --out on a file system "
                    "that the cluster shares."
                )
        return self.function(self.item)
