"""Fitting every cell of a DataArray: in threads, or lazily if it is backed by Dask."""

import os
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import (
    DataError,
    ModelError,
    argument,
    check,
    option,
    silenced,
    worded_for_grid,
)
from bayes_extremes.data.samples import end_to_end, pooled, rows_by_member
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.grid._by_cell import COVARIATE_TIME, by_cell
from bayes_extremes.grid._cells import Cells
from bayes_extremes.grid._job import STATUS_TYPE, Job
from bayes_extremes.grid._layout import Layout
from bayes_extremes.grid._method import Method, Question
from bayes_extremes.grid._ordinary import Ordinary
from bayes_extremes.likelihood import Problem
from bayes_extremes.models import Model
from bayes_extremes.results import one_scenario, periods_for, window_of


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
    reference: Any,
    level: Any,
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
    given = {"covariates": covariates, "at": at, "reference": reference, "level": level}
    own, arrays = by_cell(data, dim, given | options, model.covariate_names)
    if "threshold" in options:
        options = options | {"threshold": np.nan}  # Each cell is handed its own.
    with worded_for_grid():
        cells = Cells.of(model, _time_axis(data, dim), options, method.bayesian)
        # What would be wrong with every cell is raised now, on a made-up one.
        example = cells.example(data.sizes[dim], own.covariates_of(own.made_up(), 0))
    question = _question(example, periods, prob, at, definition)._replace(reference=reference)
    question = own.question_of(question, own.made_up(), 0)
    # The made-up cell cannot tell whether the others' climates are far from their records.
    with silenced() if own.moves_climate else nullcontext():
        layout = Layout.of(method, question, example, data)
        _check_reference(example, question.reference)
    if taken := layout.names & ({*data.dims, *data.coords} - {dim}):
        raise DataError(
            f"The result has a variable {min(taken)!r}, and so has data. Rename that one."
        )

    ordinary = None
    if method.solve_table is not None:
        ordinary = Ordinary.of(cells, example, question, own, data.sizes[dim])
    job = Job(cells, own, question, method, layout, ordinary)
    if data.chunks is not None and len(data.chunksizes[dim]) > 1:
        data = data.chunk(dict.fromkeys(data.dims, "auto") | {dim: -1})
    numbers, status = _run(job, data, dim, arrays, workers, progress)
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


def _check_reference(example: Problem, reference: Any) -> None:
    if reference is None:
        return
    if not example.varies:
        raise ModelError(
            f"This model has no covariates, so all climates are alike to it. Leave "
            f"{argument('reference')} out."
        )
    one_scenario(example, reference)


def _run(
    job: Job, data: xr.DataArray, dim: str, arrays: list[xr.DataArray], workers: int, progress: bool
) -> tuple[xr.DataArray, xr.DataArray]:
    """The packed numbers and the status of every cell; lazy if `data` is."""
    threads: dict[str, Any] = {}
    if data.chunks is None:
        threads = {"workers": check.whole("workers", workers, 1), "progress": progress}
        arrays = [array.compute() for array in arrays]
    else:
        arrays = [x.chunk({name: data.chunksizes.get(name, -1) for name in x.dims}) for x in arrays]
    # Only the bare arrays go in: xarray 2025.1 would erase the attributes of the caller's coords.
    return xr.apply_ufunc(
        job,
        xr.DataArray(data.variable),
        *arrays,
        kwargs=threads,
        input_core_dims=[
            [dim],
            *([COVARIATE_TIME] if COVARIATE_TIME in x.dims else [] for x in arrays),
        ],
        output_core_dims=[["_number"], []],
        dask="parallelized",
        output_dtypes=[float, STATUS_TYPE],
        dask_gufunc_kwargs={"output_sizes": {"_number": job.layout.width}},
        keep_attrs=False,
    )
