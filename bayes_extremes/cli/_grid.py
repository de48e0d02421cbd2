"""``bayes-extremes grid``: fit every cell of a netCDF or Zarr variable, and write one file.

The cells are read, fitted and written a block at a time, in threads or on a Dask cluster. Only a
few blocks are under way at once, so memory stays bounded. `_grid_job` has the work on one block,
and `_grid_file` the result.
"""

import math
import os
import re
import shutil
import sys
import time
from argparse import Namespace
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import bayes_extremes as be
from bayes_extremes.cli._grid_file import (
    Writer,
    check_destination,
    draw_map,
    global_attributes,
    is_zarr,
    map_path,
    replacing_result,
    writing,
)
from bayes_extremes.cli._grid_job import STATES, FittedBlock, Job, job_from
from bayes_extremes.cli._output import say
from bayes_extremes.cli._parser import FieldFile
from bayes_extremes.common import (
    DataError,
    DataWarning,
    FitError,
    ModelError,
    check,
    recorded,
    thread_pool,
    warn,
)
from bayes_extremes.data.reading.cubes import (
    MaskedCounts,
    Slab,
    box_shape,
    boxes,
    plan_copy_by_cell,
)
from bayes_extremes.grid import available_cores

# A block has at most so many values, which bounds the memory of a thread, and so many cells.
_MOST_VALUES = 2**24
_MOST_CELLS = 4096
# Cells that take longer come in smaller blocks, for progress to show.
_MOST_SLOW_CELLS = 1024
# A small grid is still shared among workers, in blocks that are worth the setting up.
_FEWEST_BLOCKS = 16
_FEWEST_CELLS = 256
# Each thread may have one task under way, one waiting, and one that is done but not yet written.
_TASKS_PER_THREAD = 3
# A log gets a line of progress no more often than this, and only after another 1% of the work.
_SECONDS_BETWEEN_LINES = 10
# The summary shows only the commonest reasons for failure or doubt; the result has them all.
_REASONS_SHOWN = 5
_NUMBER = re.compile(r"(?<![\w.])-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")
_COUNT_OF_OTHER_DOUBTS = re.compile(r" \(and \d+ more\)$")


def analyse_grid(options: Namespace, words: list[str]) -> None:
    """Run the subcommand. The `words` that were typed are for the result's history."""
    options = _with_home_expanded(options)
    out, inputs = options.out, _input_paths(options)
    check_destination(out, inputs)
    with recorded() as of_opening:
        job, frame = job_from(options)
    example, block_shape = job.example(), _block_shape(job)
    sizes = " by ".join(f"{size:,}" for size in job.cells.values())
    say(
        f"Fitting {job.model!r} to {job.data.name!r}: {sizes} cells ({', '.join(job.cells)}) of "
        f"{job.values_per_cell:,} values."
    )

    with replacing_result(out, inputs) as draft:
        if options.scheduler is None:
            start_workers = _threads(options.workers)
        else:
            start_workers = _cluster(options.scheduler, [draft.folder, *map(Path.absolute, inputs)])
        with writing(draft.result, is_zarr(out), job, frame, example, block_shape) as writer:
            with start_workers as workers, recorded() as of_fitting:
                job = _copy_by_cell_if_needed(job, block_shape, draft.folder, workers)
                outcomes = _fit_blocks(job, block_shape, workers, writer)
            say(outcomes.summary())
            if not outcomes.fitted:
                raise FitError(
                    "No cell could be fitted, so nothing was written. Check the reasons above, "
                    "and that --variable and --dim are the right ones."
                )
            attributes = global_attributes(job, frame, example, words, [*of_opening, *of_fitting])
            writer.finish(list(outcomes.reasons), attributes)
        draw_map(draft, is_zarr(out))
    say(f"Wrote {out} and {map_path(out)}")


def _with_home_expanded(options: Namespace) -> Namespace:
    """Expand ``~`` in the inputs' paths. The parser has done so for the files of fields."""
    options = Namespace(**vars(options))
    options.file = [Path(os.path.expanduser(path)) for path in options.file]
    if options.covariates is not None:
        options.covariates = Path(os.path.expanduser(options.covariates))
    return options


def _input_paths(options: Namespace) -> list[Path]:
    """List every file that the run reads: the data, the fields and the covariates."""
    climates = [*(options.at or ()), *(options.reference or ())]
    fields = [options.threshold, options.level, *(field for _, field in climates)]
    paths = [*options.file, *(field.path for field in fields if isinstance(field, FieldFile))]
    return paths if options.covariates is None else [*paths, options.covariates]


def _block_shape(job: Job) -> dict[str, int]:
    """Choose the blocks' shape. It does not depend on the workers, so neither does the result."""
    is_slow = job.model.box_cox or job.model.covariate_names
    other_values = sum(cube.sizes.get(str(cube.time_dim), 1) for cube in job.cubes[1:])
    limits = (
        max(math.ceil(math.prod(job.cells.values()) / _FEWEST_BLOCKS), _FEWEST_CELLS),
        _MOST_SLOW_CELLS if is_slow else _MOST_CELLS,
        _MOST_VALUES // (job.values_per_cell + other_values),
    )
    most_cells = max(min(limits), 1)
    # A block is made of the file's whole chunks if one of them fits, so that each is read once.
    stored_chunks = job.data.pieces[0].chunks or {}
    chunk = {dim: stored_chunks.get(dim, 1) for dim in job.cells}
    return box_shape(
        job.cells, chunk if math.prod(chunk.values()) <= most_cells else {}, most_cells
    )


def _copy_by_cell_if_needed(
    job: Job, block_shape: dict[str, int], folder: Path, workers: "_Workers"
) -> Job:
    """Return the job on temporary copies, in `folder`, of any input that is slow to read by block.

    A file that is stored a time step to a chunk would be unpacked again for every block.
    """
    data, slabs = plan_copy_by_cell(job.data, block_shape, folder / "data")
    job = replace(job, data=data)
    if isinstance(job.covariates, dict):
        covariates = {}
        for i, (name, cube) in enumerate(job.covariates.items()):
            covariates[name], more_slabs = plan_copy_by_cell(
                cube, block_shape, folder / f"covariate-{i}"
            )
            slabs += more_slabs
        job = replace(job, covariates=covariates)
    if not slabs:
        return job
    needed, free = sum(slab.bytes for slab in slabs), shutil.disk_usage(folder).free
    if needed > free:
        raise DataError(
            f"The input is stored by time, and its copy by cell needs {needed / 1e6:,.0f} "
            f"MB beside --out, where {free / 1e6:,.0f} MB are free. Give an --out on a larger disk."
        )
    say(f"The input is stored by time. Making a temporary copy by cell, of {needed / 1e6:,.0f} MB.")
    with _progress("Copied", len(slabs), "parts") as advance:
        for _ in workers.map(Slab.write, slabs):
            advance(1)
    return job


def _fit_blocks(
    job: Job, block_shape: dict[str, int], workers: "_Workers", writer: Writer
) -> "_Outcomes":
    """Fit and write every block, and warn once for each input of the values taken as missing."""
    outcomes = _Outcomes()
    masked: dict[int, MaskedCounts] = defaultdict(MaskedCounts)
    with _progress("Fitted", math.prod(job.cells.values()), "cells") as advance:
        for block in workers.map(job.fit, boxes(job.cells, block_shape)):
            writer.write(block.box, outcomes.add(block))
            for cube_number, masked_in_block in block.masked.items():
                masked[cube_number].add(masked_in_block)
            for message in block.warnings:
                warn(message, DataWarning)
            advance(block.result["status"].size)
    for cube_number, masked_in_cube in masked.items():
        masked_in_cube.warn(job.cubes[cube_number])
    return outcomes


@contextmanager
def _progress(verb: str, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Give a function that counts finished work: on a terminal in a bar, and else in rare lines."""
    if sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(desc=verb, total=total, unit=f" {unit}", unit_scale=True) as bar:
            yield bar.update
        return
    done = done_at_last_line = 0
    start = time_of_last_line = time.monotonic()

    def advance(more: int) -> None:
        """Count `more` as done, and print a line if one is due."""
        nonlocal done, done_at_last_line, time_of_last_line
        done, now = done + more, time.monotonic()
        has_waited = now - time_of_last_line >= _SECONDS_BETWEEN_LINES
        if done == total or (has_waited and done - done_at_last_line >= total / 100):
            say(f"{verb} {done:,} of {total:,} {unit} in {now - start:.0f} s.")
            done_at_last_line, time_of_last_line = done, now

    yield advance


class _Outcomes:
    """The tally of the cells' states, and of the reasons for them, over all blocks."""

    def __init__(self) -> None:
        self.reasons = {"ok": 0}
        """The position of each distinct sentence in the result's ``reason_text``."""
        self.states: Counter[str] = Counter()
        self.kinds: Counter[tuple[str, str]] = Counter()
        """The cells by state and sentence. Sentences that differ only in numbers are one kind."""
        self.first_sentence: dict[tuple[str, str], str] = {}
        self.varied_kinds: set[tuple[str, str]] = set()
        """The kinds that have more than one sentence."""

    @property
    def fitted(self) -> int:
        return self.states["ok"] + self.states["doubted"]

    def add(self, block: FittedBlock) -> xr.Dataset:
        """Count a block's cells, and return its result with the whole grid's numbers of reasons."""
        reason = block.result["reason"]
        codes = reason.to_numpy()
        states = block.result["status"].transpose(*reason.dims).to_numpy()
        pairs = Counter(zip(states.ravel().tolist(), codes.ravel().tolist(), strict=True))
        for (state_number, code), count in pairs.items():
            state = STATES[state_number]
            self.states[state] += count
            if state in ("doubted", "failed"):
                sentence = _COUNT_OF_OTHER_DOUBTS.sub("", block.reasons[code])
                kind = (state, _NUMBER.sub("#", sentence))
                self.kinds[kind] += count
                if self.first_sentence.setdefault(kind, sentence) != sentence:
                    self.varied_kinds.add(kind)
        numbers = [self.reasons.setdefault(text, len(self.reasons)) for text in block.reasons]
        return block.result.assign(reason=reason.copy(data=np.array(numbers, np.int32)[codes]))

    def summary(self) -> str:
        """Return the counts of cells by state, and the commonest reasons for failure or doubt."""
        states = self.states
        lines = [
            f"Cells: {self.fitted:,} fitted, of which {states['doubted']:,} doubted; "
            f"{states['failed']:,} failed; {states['empty']:,} empty."
        ]
        shown = self.kinds.most_common(_REASONS_SHOWN)
        for kind, count in shown:
            state, such_as = kind[0], ", such as" if kind in self.varied_kinds else ""
            lines.append(f"  {count:,} {state}{such_as}: {self.first_sentence[kind]}")
        if rest := self.kinds.total() - sum(count for _, count in shown):
            lines.append(f"  {rest:,} for other reasons; see reason_text in the result")
        return "\n".join(lines)


class _Workers(NamedTuple):
    """A pool of threads, or a Dask cluster."""

    submit: Callable[..., Any]
    """Start a function on one argument, and return a future."""
    count_threads: Callable[[], int]
    """Count the threads, which on a cluster come and go."""

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Yield the results in the order of the items, with only a few tasks begun at a time."""
        futures: deque[Any] = deque()
        for item in items:
            futures.append(self.submit(function, item))
            while len(futures) >= _TASKS_PER_THREAD * max(self.count_threads(), 1):
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()


@contextmanager
def _threads(count: int | None) -> Iterator[_Workers]:
    """Start so many threads, or one for each core."""
    threads = available_cores() if count is None else check.whole_number("workers", count, 1)
    with thread_pool(threads) as submit:
        yield _Workers(submit, lambda: threads)


@contextmanager
def _cluster(address: str, shared_paths: list[Path]) -> Iterator[_Workers]:
    """Connect to a Dask scheduler, which gives a lost worker's tasks to the others."""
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
        return client.submit(_ClusterTask(function, item, shared_paths), pure=False)

    def count_threads() -> int:
        """Ask the scheduler. If it cannot be reached, it has been lost."""
        try:
            return sum(client.nthreads().values())
        except OSError as error:
            raise CommClosedError from error

    try:
        with client:
            if not count_threads():
                say(f"Waiting for a worker to join {address}.")
            yield _Workers(submit, count_threads)
    except KilledWorker as error:
        raise FitError(
            "Several workers in turn were lost on the same cells. Give each about 1 GB of memory "
            "for a thread, and see their logs."
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise FitError(f"The scheduler at {address} was lost. Start it and run again.") from error


class _ClusterTask:
    """A call for a Dask worker, which must have our version and see the shared paths."""

    def __init__(self, function: Callable[[Any], Any], item: Any, shared_paths: list[Path]) -> None:
        self.function, self.item, self.shared_paths = function, item, shared_paths
        self.version = be.__version__
        self.__name__ = "bayes-extremes"  # Dask's dashboard shows this.

    def __call__(self) -> Any:
        if self.version != be.__version__:
            raise ModelError(
                f"A worker has bayes-extremes {be.__version__}. Install {self.version} on it."
            )
        for path in self.shared_paths:
            if not path.exists():
                raise DataError(
                    f"A worker does not see {path}. Keep the input and --out on a file system "
                    "that the cluster shares."
                )
        return self.function(self.item)
