"""Fitting every cell of a DataArray: in threads, or lazily if it is backed by Dask.

`fit_grid` first tries the model and the question on a made-up cell, so that a mistake that concerns
all cells is raised at once. A `_Fitter` then takes the cells in batches: the ordinary ones as whole
tables, and the rest one by one. A cell's error or warning becomes its status, and harms no other.
"""

import os
import textwrap
from collections.abc import Hashable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.checks import check_annual_maxima
from bayes_extremes.common import (
    DataError,
    FitError,
    ModelError,
    argument,
    check,
    doubts_among,
    option,
    silenced,
    stop_if_asked,
    thread_pool,
    warnings_of,
    worded_for_grid,
)
from bayes_extremes.data.samples import (
    Sample,
    join_member_names,
    pool_members,
    rows_by_member,
    season_text,
    stack_members,
)
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.grid._answers import CellAnswer, FitMethod, GridQuestion, Layout
from bayes_extremes.grid._cells import (
    COVARIATE_TIME,
    LEVEL,
    THRESHOLD,
    CellArguments,
    Cells,
    Fields,
    find_cell_arguments,
)
from bayes_extremes.grid._dask import stopping_with_dask, watch_computations
from bayes_extremes.grid._ordinary import FastPath
from bayes_extremes.likelihood import Problem, warn_of_unused_covariates
from bayes_extremes.models import Model
from bayes_extremes.results import (
    apply_floor,
    checked_periods,
    exceedance_window,
    one_scenario,
    scenario_grid,
    warn_if_unused,
)

# The cells that a thread takes at a time, with and without the fast path. Larger batches share more
# array operations; smaller ones need less memory and divide more evenly among the threads.
_FAST_BATCH, _BATCH = 512, 64
# A status has a fixed width, since xarray computes all of any other text before it writes the first
# chunk. The width leaves room for one sentence.
_STATUS_LENGTH = 128
_STATUS_TYPE = np.dtype(f"U{_STATUS_LENGTH}")
_NUMERICAL_ERRORS = (ArithmeticError, np.linalg.LinAlgError)
_NUMERICAL_FAILURE = "The arithmetic broke down; check the cell for fill values"


def available_cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def fit_grid(
    method: FitMethod,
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
    """Fit every cell with a `method`, and return the result of ``fit_many``.

    `options` say how each cell's extremes are taken. The other arguments are those of ``fit_many``.
    """
    check_grid(data, dim)
    data, members = _stack_ensemble(data, dim, options.get("member"))
    if members is not None:
        options = options | {"member": members}
    given = {"covariates": covariates, "at": at, "reference": reference, "level": level}
    arguments, fields = find_cell_arguments(data, dim, given | options, model.covariate_names)
    if "threshold" in options:
        options = options | {"threshold": np.nan}  # Each cell is handed its own.

    length, example_fields = data.sizes[dim], arguments.example_fields()
    times = {name: coord.variable for name, coord in data.coords.items() if coord.dims == (dim,)}
    time_axis = xr.DataArray(np.zeros(length), dims=dim, coords=times)
    with worded_for_grid():
        cells = Cells.of(model, time_axis, options, method.bayesian)
        example = cells.example(length, arguments.covariates_of(example_fields, 0))
    window = exceedance_window(example.observations, definition)
    parameters = example.report(NumPy, dict.fromkeys(example.names, np.ones(1)))
    question = GridQuestion(
        periods=checked_periods(example.observations, periods, window, example.varies),
        definition=definition,
        prob=check.probability("prob", prob),
        at=at,
        parameters=tuple(parameters),
        reference=reference,
    )
    question = arguments.question_of(question, example_fields, 0)
    # The made-up cell cannot tell whether the real cells' own climates are far from their records.
    with silenced() if arguments.climate_differs else nullcontext():
        layout = Layout.of(method, question, example, data)
        _check_reference(example, question.reference)
    warn_if_unused([example], question.at)
    warn_of_unused_covariates(example, covariates)
    result_names = {*layout.variables, *layout.coords, "status"}
    if clashes := result_names & ({*data.dims, *data.coords} - {dim}):
        raise DataError(
            f"The result has a variable {min(clashes)!r}, and so has data. Rename that one."
        )

    fast_path = None
    if method.solve_table is not None:
        fast_path = FastPath.of(cells, arguments, example, question, length)
    of_data = doubts_among(warnings_of(data))
    of_binding = doubts_among(x for x in example.warnings if x not in example.sample.warnings)
    fitter = _Fitter(cells, arguments, question, method, layout, fast_path, of_data, of_binding)
    if data.chunks is not None and len(data.chunksizes[dim]) > 1:
        data = data.chunk(dict.fromkeys(data.dims, "auto") | {dim: -1})
    numbers, status = _apply(fitter, data, dim, fields, workers, progress)
    coords = {name: coord for name, coord in data.coords.items() if dim not in coord.dims}
    result = xr.Dataset(
        layout.unpack(numbers.data, status),
        coords | layout.coords,
        attrs={"model": repr(model), "prob": prob, "definition": definition}
        | _extraction_attrs(example.sample),
    )
    # The chunks and codecs of the file that the data came from may not suit the next one.
    for variable in result.variables.values():
        variable.encoding = {}
    return result


def _extraction_attrs(sample: Sample) -> dict[str, Any]:
    """Return any season, start of the year and rule of declustering that the cells share."""
    attrs = {
        "season": sample.months and season_text(sample.months),
        "start_month": sample.start_month != 1 and sample.start_month,
        "declustering": sample.declustering,
    }
    return {name: value for name, value in attrs.items() if value}


def check_grid(data: Any, dim: str) -> None:
    """Raise unless `data` is a DataArray of numbers with the dimension `dim`."""
    if not isinstance(data, xr.DataArray):
        raise DataError(
            f"data must be an xarray DataArray, not {type(data).__name__}. Pick a variable."
        )
    if not isinstance(dim, Hashable) or dim not in data.dims:
        raise DataError(
            f"data has no dimension {dim!r}. Give {option('dim')}, one of {list(data.dims)}."
        )
    if not data.sizes[dim]:
        raise DataError(f"Each cell has 0 values along {dim!r}. Check the times that were chosen.")
    if data.dtype.kind not in "fiu":
        raise DataError(f"data must hold numbers, not {data.dtype}.")


def _stack_ensemble(
    data: xr.DataArray, dim: str, member: Any
) -> tuple[xr.DataArray, pd.Index | None]:
    """Lay an ensemble's members end to end along `dim`; return the data and each value's member."""
    names = member if isinstance(member, list | tuple) else [member]
    data, member = join_member_names(data, member)
    if isinstance(member, str) and member in data.dims and member != dim:
        if dim not in data.dims:
            raise DataError(f"member={names!r} includes {dim!r}, which is the time. Leave it out.")
        if data.chunks is not None:
            data = data.chunk(dict.fromkeys(data.dims, "auto") | {dim: -1, member: -1})
        data = stack_members(data, member, dim)
    elif isinstance(data.indexes.get(dim), pd.MultiIndex):
        stacked = data.indexes[dim].names
        if member is None:
            raise DataError(
                f"{dim!r} is stacked from {' and '.join(map(str, stacked))}. Say "
                "which of them tells the members of an ensemble apart, with member=."
            )
        times = [name for name in stacked if name not in names]
        data = data.reset_index(dim)
        data = data.assign_coords({dim: data[times[0]].to_numpy()})
    if member is None:
        return data, None
    first_cell = data.isel(dict.fromkeys(set(data.dims) - {dim}, 0))
    members = pool_members(first_cell, member)[1]
    if members is not None:
        rows_by_member(members, data.sizes[dim])  # It raises unless every value has a member.
    return data, members


def _check_reference(example: Problem, reference: Any) -> None:
    """Raise unless `reference` is None or one climate of the model's covariates."""
    if reference is None:
        return
    if not example.varies:
        raise ModelError(
            f"This model has no covariates, so all climates are alike to it. Leave "
            f"{argument('reference')} out."
        )
    one_scenario(example, reference)


def _apply(
    fitter: "_Fitter",
    data: xr.DataArray,
    dim: str,
    fields: list[xr.DataArray],
    workers: int,
    progress: bool,
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return every cell's row of numbers and its status, lazily if `data` is backed by Dask."""
    threading: dict[str, Any] = {}
    if data.chunks is None:
        threading = {"workers": check.whole_number("workers", workers, 1), "progress": progress}
        fields = [field.compute() for field in fields]
    else:
        watch_computations()
        fields = [
            field.chunk({name: data.chunksizes.get(name, -1) for name in field.dims})
            for field in fields
        ]
    field_time_dims = [[COVARIATE_TIME] if COVARIATE_TIME in field.dims else [] for field in fields]
    # Only the bare arrays go in: xarray 2025.1 would erase the attributes of the caller's coords.
    return xr.apply_ufunc(
        fitter,
        xr.DataArray(data.variable),
        *fields,
        kwargs=threading,
        input_core_dims=[[dim], *field_time_dims],
        output_core_dims=[["_number"], []],
        dask="parallelized",
        output_dtypes=[float, _STATUS_TYPE],
        dask_gufunc_kwargs={"output_sizes": {"_number": fitter.layout.width}},
        keep_attrs=False,
    )


class _BoundCell(NamedTuple):
    """A cell that is ready to be fitted, with the warnings that its sample and climate gave."""

    problem: Problem
    question: GridQuestion
    doubts: list[str]


@dataclass(frozen=True, eq=False)
class _Fitter:
    """The function that xarray applies to the whole grid, or that Dask applies to each chunk."""

    cells: Cells
    arguments: CellArguments
    question: GridQuestion
    method: FitMethod
    layout: Layout
    fast_path: FastPath | None
    data_doubts: tuple[str, ...]
    """The doubts that the grid's data keep from being read, which hold for every cell."""
    binding_doubts: tuple[str, ...]
    """The doubts about the covariates, for the cells of a table, which are not bound one by one."""

    # Dask would name its tasks after the repr, and fails if that has a minus sign, as in λ's range.
    __name__ = "fit_many"

    def __call__(
        self, values: np.ndarray, *arrays: np.ndarray, workers: int = 1, progress: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a row of numbers and a status for each cell.

        Time is the last axis of `values`. The `arrays` are the fields, in the order of their keys.
        """
        from tqdm import tqdm

        grid_shape = values.shape[:-1]
        values = values.reshape(-1, values.shape[-1])
        fields = {}
        for key, array in zip(self.arguments.keys, arrays, strict=True):
            time_shape = array.shape[-1:] if key.argument == "covariates" else ()
            fields[key] = np.broadcast_to(array, grid_shape + time_shape).reshape(-1, *time_shape)
        numbers = np.full((len(values), self.layout.width), np.nan)
        status = np.zeros(len(values), _STATUS_TYPE)
        batch_size = _BATCH if self.fast_path is None else _FAST_BATCH

        def fit_batch(start: int) -> int:
            """Fit the batch that begins at this cell, and return its size."""
            stop_if_asked()
            batch = slice(start, start + batch_size)
            batch_fields = {key: field[batch] for key, field in fields.items()}
            # A warning or an overflow in one cell shows in its status.
            with worded_for_grid(), np.errstate(all="ignore"):
                self._fit_tables(values[batch], batch_fields, numbers[batch], status[batch])
                self._fit_one_by_one(values[batch], batch_fields, numbers[batch], status[batch])
            return len(status[batch])

        starts = range(0, len(values), batch_size)
        with (
            stopping_with_dask(),
            thread_pool(workers) as submit,
            tqdm(total=len(values), unit="cell", disable=not progress) as bar,
        ):
            if workers > 1:
                for task in [submit(fit_batch, start) for start in starts]:
                    bar.update(task.result())
            else:
                for start in starts:
                    bar.update(fit_batch(start))
        return numbers.reshape(*grid_shape, self.layout.width), status.reshape(grid_shape)

    def _fit_tables(
        self, values: np.ndarray, fields: Fields, numbers: np.ndarray, status: np.ndarray
    ) -> None:
        """Fill in the `numbers` and the `status` of the cells that the fast path serves."""
        if self.fast_path is None or self.method.solve_table is None:
            return
        maxima, doubts = self.fast_path.annual_maxima(values)
        if self.data_doubts or self.binding_doubts:
            doubts = {
                cell: [*self.data_doubts, *doubts.get(cell, ()), *self.binding_doubts]
                for cell in range(len(values))
            }
        waiting = list(self.fast_path.tables(maxima, fields))
        while waiting:
            rows, table = waiting.pop()
            try:
                answers = self.method.solve_table(table, self.question)
            except _NUMERICAL_ERRORS:
                # Halve the table until the cell at fault is alone, and leave that one out.
                halves = np.array_split(np.arange(len(rows)), 2) if len(rows) > 1 else []
                waiting += [(rows[half], table.take(half)) for half in halves]
                continue
            if not answers.solved.any():
                continue
            levels = answers.levels.reshape(len(rows), -1)
            has_levels = (np.isfinite(levels) & (levels > self.fast_path.floor)).all(axis=1)
            solved = answers.solved & has_levels
            if not solved.any():
                continue
            numbers[rows[solved]] = self.layout.pack_table(answers, table)[solved]
            status[rows[solved]] = "ok"
            checked, on_prior = table.take(solved), answers.on_named_prior
            of_checks = check_annual_maxima(
                checked.values,
                answers.log_rates[solved],
                table.sign,
                checked.times,
                checked.members,
                on_prior and on_prior.for_records(np.flatnonzero(solved)),
            )
            for row, messages in of_checks.items():
                doubts.setdefault(int(rows[solved][row]), []).extend(messages)
        for cell, messages in doubts.items():
            if status[cell]:
                status[cell] = _status_from(messages)

    def _fit_one_by_one(
        self, values: np.ndarray, fields: Fields, numbers: np.ndarray, status: np.ndarray
    ) -> None:
        """Fill in the `numbers` and the `status` of the cells that have no status yet."""
        remaining = np.flatnonzero(status == "").tolist()
        for start in range(0, len(remaining), _BATCH):
            bound = {}
            for cell in remaining[start : start + _BATCH]:
                stop_if_asked()
                try:
                    bound[cell] = self._bind(values, fields, cell)
                except (DataError, ModelError, FitError) as error:
                    status[cell] = _first_sentence(error)
                except _NUMERICAL_ERRORS:
                    status[cell] = _NUMERICAL_FAILURE
            with silenced():
                answers = self._solve(list(bound.values()))
            for (cell, (problem, _, doubts)), answer in zip(bound.items(), answers, strict=True):
                if isinstance(answer, Exception):
                    status[cell] = _first_sentence(answer)
                elif not np.isfinite(answer.levels[0]).all():
                    status[cell] = _NUMERICAL_FAILURE
                else:
                    levels = apply_floor(problem.sample, answer.levels)
                    numbers[cell] = self.layout.pack(problem, answer._replace(levels=levels))
                    status[cell] = _status_from(list(dict.fromkeys([*doubts, *answer.doubts])))

    def _bind(self, values: np.ndarray, fields: Fields, cell: int) -> _BoundCell:
        """Make a cell's problem and question, and raise if the one cannot answer the other."""
        threshold = fields[THRESHOLD][cell] if THRESHOLD in fields else np.nan
        question = self.arguments.question_of(self.question, fields, cell)
        with silenced() as doubts:
            covariates = self.arguments.covariates_of(fields, cell)
            problem = self.cells.problem(values[cell].astype(float), threshold, covariates)
            # The calls below are made for their errors and warnings alone.
            window = exceedance_window(problem.observations, question.definition)
            checked_periods(problem.observations, question.periods, window, problem.varies)
            if self.arguments.climate_differs:
                for climate in filter(None, (question.at, question.reference)):
                    scenario_grid(problem, climate)
        if LEVEL in fields and not np.isfinite(fields[LEVEL][cell]):
            raise DataError(f"The cell has no level to ask about: it is {question.level}.")
        kept = doubts_among(problem.warnings)
        return _BoundCell(problem, question, [*self.data_doubts, *kept, *doubts])

    def _solve(self, cells: list[_BoundCell]) -> Sequence[CellAnswer | Exception]:
        """Fit the cells together or, if their shared array operations fail, each by itself."""
        problems, questions = [cell.problem for cell in cells], [cell.question for cell in cells]
        try:
            return self.method.solve(problems, questions)
        except _NUMERICAL_ERRORS:
            if len(cells) == 1:
                return [FitError(_NUMERICAL_FAILURE)]
            return [self._solve([cell])[0] for cell in cells]


def _status_from(doubts: list[str]) -> str:
    """Return "ok", or the first sentence of the first warning and the number of other warnings."""
    if not doubts:
        return "ok"
    more = f" (and {len(doubts) - 1} more)" if len(doubts) > 1 else ""
    return _first_sentence(doubts[0], _STATUS_LENGTH - len(more)) + more


def _first_sentence(message: object, length: int = _STATUS_LENGTH) -> str:
    """Return a message's first sentence, without its full stop and cut to `length` characters."""
    sentence = str(message).partition(". ")[0].removesuffix(".")
    return textwrap.shorten(sentence, length, placeholder="...")
