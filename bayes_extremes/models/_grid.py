"""Fitting every cell of a DataArray: in threads, or lazily if it is backed by Dask."""

import os
import textwrap
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_extremes import _arguments as check
from bayes_extremes._errors import DataError, FitError, ModelError, silenced
from bayes_extremes.data._samples import Peaks, labels_of
from bayes_extremes.distributions._namespace import NumPy
from bayes_extremes.models import _questions, _scenarios
from bayes_extremes.models._cells import Cells
from bayes_extremes.models._description import Model
from bayes_extremes.models._problem import Problem

_BATCH = 64
# Of a fixed width, since xarray computes all of any other text before it writes the first chunk.
_TEXT = np.dtype("U128")
_ENDS = ("", "_lower", "_upper")
_BREAKDOWNS = (ArithmeticError, np.linalg.LinAlgError)
_BROKEN = "The arithmetic broke down; check the cell for fill values"


class Question(NamedTuple):
    periods: np.ndarray
    window: float
    prob: float
    at: Any
    parameters: tuple[str, ...]


class Answer(NamedTuple):
    """Of one cell."""

    levels: np.ndarray
    """Over the level variables, the scenarios and the periods."""
    parameters: np.ndarray
    """Over the parameters and: estimate, lower, upper."""
    extras: tuple[float, ...]
    trouble: Sequence[str]


class Method(NamedTuple):
    """A way of fitting: for a batch of problems, each one's answer or the error that it met."""

    solve: Callable[[list[Problem], Question], Sequence[Answer | Exception]]
    levels: tuple[str, ...]
    extras: tuple[str, ...]
    bayesian: bool


@dataclass(frozen=True, eq=False)
class _Job:
    cells: Cells
    question: Question
    method: Method
    width: int

    def solve(self, problems: list[Problem]) -> Sequence[Answer | Exception]:
        try:
            return self.method.solve(problems, self.question)
        except _BREAKDOWNS:
            # Cells share array operations, which fail as a whole: find the one at fault.
            if len(problems) == 1:
                return [FitError(_BROKEN)]
            return [self.solve([problem])[0] for problem in problems]

    def batch(self, values: np.ndarray, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row of numbers and a status for each cell."""
        numbers, status = np.full((len(values), self.width), np.nan), np.empty(len(values), _TEXT)
        problems = {}
        # An overflow in one cell shows in its status.
        with silenced(), np.errstate(all="ignore"):
            for i, (cell, threshold) in enumerate(zip(values, thresholds, strict=True)):
                try:
                    problem = self.cells.problem(np.asarray(cell, dtype=float), threshold)
                    _questions.periods_for(
                        problem.sample, self.question.periods, self.question.window
                    )
                    problems[i] = problem
                except (DataError, ModelError, FitError) as error:
                    status[i] = _first_sentence(error)
                except _BREAKDOWNS:
                    status[i] = _BROKEN
            answers = self.solve(list(problems.values()))
        for (i, problem), answer in zip(problems.items(), answers, strict=True):
            if isinstance(answer, Exception):
                status[i] = _first_sentence(answer)
                continue
            if not np.isfinite(answer.levels[0]).all():
                status[i] = _BROKEN
                continue
            sample = problem.sample
            facts = [
                len(sample),
                *([sample.threshold, sample.years] if isinstance(sample, Peaks) else []),
            ]
            numbers[i] = np.concatenate(
                [answer.levels.ravel(), answer.parameters.ravel(), answer.extras, facts]
            )
            status[i] = _first_sentence(answer.trouble[0]) if answer.trouble else "ok"
        return numbers, status

    def __call__(
        self, values: np.ndarray, thresholds: np.ndarray, workers: int = 1, progress: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        from tqdm import tqdm

        shape = values.shape[:-1]
        values = values.reshape(-1, values.shape[-1])
        thresholds = np.broadcast_to(thresholds, shape).ravel()
        numbers, status = np.empty((len(values), self.width)), np.empty(len(values), _TEXT)

        def run(start: int) -> int:
            part = slice(start, start + _BATCH)
            numbers[part], status[part] = self.batch(values[part], thresholds[part])
            return len(values[part])

        pool = ThreadPoolExecutor(workers)
        try:
            with tqdm(total=len(values), unit="cell", disable=not progress) as bar:
                for done in (pool.map if workers > 1 else map)(run, range(0, len(values), _BATCH)):
                    bar.update(done)
        finally:
            pool.shutdown(cancel_futures=True)
        return numbers.reshape(*shape, self.width), status.reshape(shape)


def check_cell(
    question: Question,
    names: Iterable[str],
    scenarios: list[_scenarios.Scenario],
    levels: np.ndarray,
) -> None:
    """Raise if a cell's answer does not mean what the grid's variables say."""
    if tuple(names) != question.parameters:
        raise DataError("The cell lacks a level of a category.")
    for scenario, estimate in zip(scenarios, levels[0], strict=True):
        scenario.check_levels(estimate, question.periods)


def _first_sentence(message: object) -> str:
    return textwrap.shorten(
        str(message).partition(". ")[0].removesuffix("."), 128, placeholder="..."
    )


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
    if not isinstance(data, xr.DataArray):
        raise DataError(
            f"data must be an xarray DataArray, not {type(data).__name__}. Pick a variable."
        )
    if dim not in data.dims:
        raise DataError(f"data has no dimension {dim!r}. Give dim=, one of {list(data.dims)}.")
    if data.dtype.kind not in "fiu":
        raise DataError(f"data must hold numbers, not {data.dtype}.")
    threshold = _thresholds(options.get("threshold", np.nan), data, dim)
    options = options | ({"threshold": np.nan} if "threshold" in options else {})
    axis = xr.DataArray(
        np.zeros(data.sizes[dim]), dims=dim, coords={dim: data[dim]} if dim in data.coords else None
    )
    cells = Cells.of(model, axis, covariates, options, method.bayesian)

    example = cells.example(data.sizes[dim])
    window = _questions.window(example.sample, definition)
    periods = _questions.periods_for(example.sample, periods, window)
    listed, scenarios = _scenarios.grid(example, at)
    free = dict.fromkeys(example.names, np.ones(1))
    names = tuple(example.report(NumPy, free))
    question = Question(periods, window, check.probability("prob", prob), at, names)
    scalars = [name + end for name in names for end in _ENDS]
    scalars += [*method.extras, "count", *(("threshold", "years") if cells.kind == "peaks" else ())]
    per_level = len(scenarios) * len(periods)
    job = _Job(cells, question, method, len(method.levels) * per_level + len(scalars))
    if taken := {*scalars, *method.levels, "status", "period", *listed} & {
        *data.dims,
        *data.coords,
    } - {dim}:
        raise DataError(
            f"The result has a variable {taken.pop()!r}, and so has data. Rename that one."
        )

    lazy = data.chunks is not None
    if lazy and len(data.chunksizes[dim]) > 1:
        data = data.chunk(dict.fromkeys(data.dims, "auto") | {dim: -1})
    numbers, status = xr.apply_ufunc(
        job,
        data,
        threshold,
        kwargs={}
        if lazy
        else {"workers": check.whole("workers", workers, 1), "progress": progress},
        input_core_dims=[[dim], []],
        output_core_dims=[["_number"], []],
        dask="parallelized",
        output_dtypes=[float, _TEXT],
        dask_gufunc_kwargs={"output_sizes": {"_number": job.width}},
        keep_attrs=False,
    )

    found = labels_of(data)
    units = {"units": found["units"]} if found["units"] else {}
    sizes = [*map(len, listed.values()), len(periods)]
    variables: dict[str, Any] = {}
    for i, name in enumerate(method.levels):
        block = numbers.data[..., i * per_level : (i + 1) * per_level].reshape(
            *status.shape, *sizes
        )
        variables[name] = (
            (*status.dims, *listed, "period"),
            block,
            {"long_name": found["name"] or "Value"} | units,
        )
    for i, name in enumerate(scalars, len(method.levels) * per_level):
        in_units = name.removesuffix("_lower").removesuffix("_upper") in (
            "location",
            "scale",
            "threshold",
        )
        variables[name] = (status.dims, numbers.data[..., i], units if in_units else {})
    variables["status"] = (status.dims, status.data)
    coords = {name: coord for name, coord in data.coords.items() if dim not in coord.dims}
    coords |= listed | {"period": ("period", periods, {"units": "years"})}
    attrs = {"model": repr(model), "prob": prob, "definition": definition}
    return xr.Dataset(variables, coords, attrs)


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
