"""The steps of a run: read, fit and write a block of cells at a time, then draw the map."""

import math
import os
import shutil
import signal
import threading
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import xarray as xr

import bayes_extremes as be
from bayes_extremes.cli._argument_types import FieldFile
from bayes_extremes.cli._output import say
from bayes_extremes.cli.grid._account import Outcomes, progress
from bayes_extremes.cli.grid._attributes import global_attributes
from bayes_extremes.cli.grid._destination import (
    MAKER,
    Draft,
    check_destination,
    is_zarr,
    map_path,
    replacing_result,
)
from bayes_extremes.cli.grid._input import job_from
from bayes_extremes.cli.grid._job import Job
from bayes_extremes.cli.grid._workers import Workers, in_threads, on_cluster
from bayes_extremes.cli.grid._writer import Writer, writing
from bayes_extremes.common import DataError, DataWarning, FitError, warn
from bayes_extremes.data.reading.cubes import Masked, Slab, box_shape, boxes, rearranged

# A block has at most so many values, which bounds the memory of a thread, and so many cells.
_MOST_VALUES = 2**24
_MOST_CELLS = 4096
# Cells that take longer come in smaller blocks, for progress to show and Ctrl-C to be heeded.
_MOST_SLOW_CELLS = 1024
# A small grid is still shared among workers, in blocks that are worth the setting up.
_FEWEST_BLOCKS = 16
_FEWEST_CELLS = 256


def analyse_grid(options: Namespace, words: list[str]) -> None:
    """`words` are the arguments as they were typed, for the result's history."""
    options = _with_home_expanded(options)
    out, inputs = options.out, _input_paths(options)
    check_destination(out, inputs)
    job, frame = job_from(options)
    example, block = job.example(), _block_shape(job)
    grid = " by ".join(f"{size:,}" for size in job.cells.values())
    grid += f" cells ({', '.join(job.cells)})"
    say(f"Fitting {job.model!r} to {job.data.name!r}: {grid} of {_length(job):,} values.")

    with _interrupted_by_sigterm(), replacing_result(out, inputs) as draft:
        workers = in_threads(options.workers)
        if options.scheduler is not None:
            workers = on_cluster(options.scheduler, [draft.folder, *map(Path.absolute, inputs)])
        with writing(draft.result, is_zarr(out), job, frame, example, block) as writer:
            with workers as running:
                job = _quick_to_read(job, block, draft.folder, running)
                outcomes = _fit_all(job, block, running, writer)
            say(outcomes.summary())
            if not outcomes.fitted:
                raise FitError(
                    "No cell could be fitted, so nothing was written. Check the reasons above, "
                    "and that --variable and --dim are the right ones."
                )
            writer.finish(list(outcomes.numbers), global_attributes(job, frame, example, words))
        _draw_map(draft, is_zarr(out))
    say(f"Wrote {out} and {map_path(out)}")


def _with_home_expanded(options: Namespace) -> Namespace:
    def expanded(path: Path | None) -> Path | None:
        return path and Path(os.path.expanduser(path))

    paths = {name: expanded(vars(options)[name]) for name in ("out", "covariates")}
    return Namespace(**vars(options) | paths | {"file": list(map(expanded, options.file))})


def _input_paths(options: Namespace) -> list[Path]:
    pairs = [*(options.at or ()), *(options.reference or ())]
    fields = [options.threshold, options.level, *(value for _, value in pairs)]
    paths = [each.path for each in fields if isinstance(each, FieldFile)]
    return [*options.file, *paths, *filter(None, [options.covariates])]


@contextmanager
def _interrupted_by_sigterm() -> Iterator[None]:
    """A batch system ends a job with SIGTERM, and the draft should be cleared away then too."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _length(job: Job) -> int:
    return math.prod(size for dim, size in job.data.sizes.items() if dim not in job.cells)


def _block_shape(job: Job) -> dict[str, int]:
    """It does not depend on the workers, so neither does anything in the result."""
    is_slow = job.model.box_cox or job.model.covariate_names
    shared = max(math.ceil(math.prod(job.cells.values()) / _FEWEST_BLOCKS), _FEWEST_CELLS)
    values = sum(cube.sizes.get(str(cube.time_dim), 1) for cube in job.cubes[1:]) + _length(job)
    most = max(min(shared, _MOST_SLOW_CELLS if is_slow else _MOST_CELLS, _MOST_VALUES // values), 1)
    chunks = job.data.pieces[0].chunks or {}
    chunk = {dim: chunks.get(dim, 1) for dim in job.cells}
    return box_shape(job.cells, chunk if math.prod(chunk.values()) <= most else {}, most)


def _quick_to_read(job: Job, block: dict[str, int], folder: Path, workers: Workers) -> Job:
    """The job, on temporary copies of any data whose storage does not suit the blocks."""
    data, slabs = rearranged(job.data, block, folder / "data")
    job = replace(job, data=data)
    if isinstance(job.covariates, dict):
        covariates = {}
        for i, (name, cube) in enumerate(job.covariates.items()):
            covariates[name], more = rearranged(cube, block, folder / f"covariate-{i}")
            slabs += more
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
    with progress("Copied", len(slabs), "parts") as count:
        for _ in workers.map(Slab.write, slabs):
            count(1)
    return job


def _fit_all(job: Job, block: dict[str, int], workers: Workers, writer: Writer) -> Outcomes:
    outcomes = Outcomes()
    masked: dict[int, Masked] = defaultdict(Masked)
    with progress("Fitted", math.prod(job.cells.values()), "cells") as count:
        for fitted in workers.map(job.fit, boxes(job.cells, block)):
            writer.write(fitted.box, outcomes.add(fitted))
            for position, each in fitted.masked.items():
                masked[position].add(each)
            for message in fitted.warnings:
                warn(message, DataWarning)
            count(fitted.result["status"].size)
    for position, each in masked.items():
        each.warn(job.cubes[position])
    return outcomes


def _draw_map(draft: Draft, zarr: bool) -> None:
    """From the file, which also shows that it can be read."""
    from matplotlib.figure import Figure

    engine = "zarr" if zarr else "h5netcdf"
    with xr.open_dataset(
        draft.result, engine=engine, decode_times=False, decode_timedelta=False, cache=False
    ) as result:
        figure = Figure(figsize=(9.5, 6.5))
        be.plot.grid_map(result, ax=figure.subplots())
    figure.savefig(
        draft.map, format="png", dpi=130, bbox_inches="tight", metadata={"Software": MAKER}
    )
