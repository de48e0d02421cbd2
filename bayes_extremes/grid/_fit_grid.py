"""Fitting every cell of a DataArray: in threads, or lazily if it is backed by Dask."""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, check, option, worded_for_grid
from bayes_extremes.data.samples import end_to_end, pooled, rows_by_member
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.grid._cells import Cells
from bayes_extremes.grid._job import STATUS_TYPE, Job
from bayes_extremes.grid._layout import Layout
from bayes_extremes.grid._method import Method, Question
from bayes_extremes.likelihood import Problem
from bayes_extremes.models import Model
from bayes_extremes.results import periods_for, window_of


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fit_grid(
    method: Method,
    model: Model,
    data: xr.DataArray,
    *,
    dim: str,
    periods: Any,
    covariates: Any,
    at: Any,
    prob: float,
    definition: str,
    workers: int,
    progress: bool,
    options: dict[str, Any],
) -> xr.Dataset:
    """The work of both ``fit_many``. `options` say how each cell's extremes are taken."""
    _check_data(data, dim)
    data, members = _pooled(data, dim, options.get("member"))
    if members is not None:
        options = options | {"member": members}
    threshold = _thresholds(options.get("threshold", np.nan), data, dim)
    if "threshold" in options:
        options = options | {"threshold": np.nan}  # Each cell is handed its own.
    with worded_for_grid():
        cells = Cells.of(model, _time_axis(data, dim), covariates, options, method.bayesian)
        # What would be wrong with every cell is raised now, on a made-up one.
        example = cells.example(data.sizes[dim])
    question = _question(example, periods, prob, at, definition)
    layout = Layout.of(method, question, example, data)
    if taken := layout.names & ({*data.dims, *data.coords} - {dim}):
        raise DataError(
            f"The result has a variable {min(taken)!r}, and so has data. Rename that one."
        )

    job = Job(cells, question, method, layout)
    numbers, status = _run(job, data, dim, threshold, workers, progress)
    coords = {name: coord for name, coord in data.coords.items() if dim not in coord.dims}
    return xr.Dataset(
        layout.unpack(numbers.data, status),
        coords | layout.coords,
        attrs={"model": repr(model), "prob": prob, "definition": definition},
    )


def _check_data(data: Any, dim: str) -> None:
    if not isinstance(data, xr.DataArray):
        raise DataError(
            f"data must be an xarray DataArray, not {type(data).__name__}. Pick a variable."
        )
    if dim not in data.dims:
        raise DataError(
            f"data has no dimension {dim!r}. Give {option('dim')}, one of {list(data.dims)}."
        )
    if data.dtype.kind not in "fiu":
        raise DataError(f"data must hold numbers, not {data.dtype}.")


def _pooled(data: xr.DataArray, dim: str, member: Any) -> tuple[xr.DataArray, pd.Index | None]:
    """The data with an ensemble's members one after another along `dim`, and their labels."""
    if isinstance(member, str) and member in data.dims and member != dim:
        if data.chunks is not None:
            data = data.chunk(dict.fromkeys(data.dims, "auto") | {dim: -1, member: -1})
        data = end_to_end(data, member, dim)
    elif isinstance(data.indexes.get(dim), pd.MultiIndex):
        if member is None:
            raise DataError(
                f"{dim!r} is stacked from {' and '.join(map(str, data.indexes[dim].names))}. Say "
                "which of them tells the members of an ensemble apart, with member=."
            )
        times = [name for name in data.indexes[dim].names if name != member]
        data = data.reset_index(dim)
        data = data.assign_coords({dim: data[times[0]].to_numpy()})
    members = (
        pooled(data.isel(dict.fromkeys(set(data.dims) - {dim}, 0)), member)[1]
        if member is not None
        else None
    )
    if members is not None:
        rows_by_member(members, data.sizes[dim])
    return data, members


def _time_axis(data: xr.DataArray, dim: str) -> xr.DataArray:
    """One cell of zeros, with the time that all cells share."""
    coords = {name: each.variable for name, each in data.coords.items() if each.dims == (dim,)}
    return xr.DataArray(np.zeros(data.sizes[dim]), dims=dim, coords=coords)


def _question(example: Problem, periods: Any, prob: float, at: Any, definition: str) -> Question:
    window = window_of(example.observations, definition)
    reported = example.report(NumPy, dict.fromkeys(example.names, np.ones(1)))
    return Question(
        periods=periods_for(example.observations, periods, window),
        definition=definition,
        prob=check.probability("prob", prob),
        at=at,
        parameters=tuple(reported),
    )


def _run(
    job: Job, data: xr.DataArray, dim: str, threshold: xr.DataArray, workers: int, progress: bool
) -> tuple[xr.DataArray, xr.DataArray]:
    """The packed numbers and the status of every cell; lazy if `data` is."""
    threads: dict[str, Any] = {}
    if data.chunks is None:
        threads = {"workers": check.whole("workers", workers, 1), "progress": progress}
    elif len(data.chunksizes[dim]) > 1:
        data = data.chunk(dict.fromkeys(data.dims, "auto") | {dim: -1})
    # Only the bare arrays go in: xarray 2025.1 would erase the attributes of the caller's coords.
    return xr.apply_ufunc(
        job,
        xr.DataArray(data.variable),
        xr.DataArray(threshold.variable),
        kwargs=threads,
        input_core_dims=[[dim], []],
        output_core_dims=[["_number"], []],
        dask="parallelized",
        output_dtypes=[float, STATUS_TYPE],
        dask_gufunc_kwargs={"output_sizes": {"_number": job.layout.width}},
        keep_attrs=False,
    )


def _thresholds(given: Any, data: xr.DataArray, dim: str) -> xr.DataArray:
    if not isinstance(given, xr.DataArray):
        if np.ndim(given) or not (check.is_number(given) or given is np.nan):
            raise DataError(
                "threshold must be a number, or a DataArray with a value for each cell."
            )
        return xr.DataArray(float(given))
    if not set(given.dims) <= set(data.dims) - {dim}:
        raise DataError(
            f"threshold must have one value for each cell, but has dimensions {given.dims}."
        )
    try:
        return xr.align(given, data, join="exact", copy=False)[0].reset_coords(drop=True).compute()
    except ValueError as error:
        raise DataError("threshold is on another grid than data. Reindex it first.") from error
