"""A posterior for every cell of a grid.

``grid/`` turns the cells into problems and gathers the answers. This module samples a batch of
problems: it stacks those of the same form so that they share each array operation, and does the
same for their return levels. Tables of ordinary cells take the fast path in ``_grid_table.py``.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.checks import check_records
from bayes_extremes.common import DataError, FitError, ModelError, check, check_memory
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.grid import (
    CellAnswer,
    FitMethod,
    GridQuestion,
    available_cores,
    check_grid,
    fit_grid,
    further_answers,
    reported_levels,
)
from bayes_extremes.likelihood import Problem, Target
from bayes_extremes.likelihood.core import Tail
from bayes_extremes.likelihood.fast import has_table_posterior
from bayes_extremes.likelihood.numerics import map_data, structure_of
from bayes_extremes.models import Model, specification
from bayes_extremes.posterior._grid_table import solve_table
from bayes_extremes.posterior._predictions import Predictions, new_seed
from bayes_extremes.posterior._warnings_and_notes import posterior_doubts
from bayes_extremes.results import (
    Scenario,
    Window,
    central_interval,
    scenario_grid,
    summarise_levels,
)
from bayes_extremes.sampling.direct import Resampled, sample_many

# The variables of the result that hold return levels.
_LEVELS = ("estimate", "lower", "upper", "predictive")
# A draw takes the first number of bytes, and the second for each cell that is being fitted. These
# are peaks measured on models of two to five parameters.
_DRAW_BYTES, _CELL_BYTES = 190, 90
# One thread fits this many cells together.
_CELLS_IN_A_BATCH = 64
# Return levels are computed for about this many draws at a time, which keeps the arrays small.
_DRAWS_AT_A_TIME = 2**15


def fit_many(
    model: Model,
    data: xr.DataArray,
    *,
    dim: str = "time",
    periods: ArrayLike,
    seed: int | np.random.Generator | None = None,
    covariates: Any = None,
    at: Any = None,
    reference: Any = None,
    level: Any = None,
    prob: float = 0.95,
    definition: str = "annual",
    draws: int = 1000,
    workers: int | None = None,
    progress: bool = True,
    **sample: Any,
) -> xr.Dataset:
    """Give every cell of a grid, or every site, its own posterior and return levels.

    Parameters
    ----------
    model : GEV, PointProcess, GPD or ExtendedGPD
    data : xarray.DataArray
        Maxima, or whole records, along `dim`. If it is backed by Dask, so is the result.
    dim : str, default "time"
    periods, prob, at, definition
        As in `Fit.return_level`.
    seed : int or numpy.random.Generator, optional
        A cell's result depends on its own values and the seed alone.
    covariates : pandas.DataFrame or xarray.Dataset, optional
        A table by year or date that all cells share, or a Dataset over time and the cells. Then
        the values in `at` and `reference` may be DataArrays over the cells too.
    reference : dict, optional
        Another climate, given like `at`. It adds ``change``, as from `Fit.level_change`.
    level : float or xarray.DataArray, optional
        It adds ``probability``, that of exceeding it in a year, its ``return_period``, and with a
        `reference` also ``risk_ratio``.
    draws : int, default 1000
        The least number of effective draws of a cell.
    workers : int, optional
        Threads; by default one for each core. With Dask, its scheduler decides.
    progress : bool, default True
    **sample
        How the extremes are taken: the arguments of `Maxima`, `block_maxima` or
        `peaks_over_threshold`. A dated record gives annual maxima unless told otherwise. A
        ``threshold`` may be a DataArray with a value for each cell. ``member`` names a dimension
        whose runs are pooled in each cell.

    Returns
    -------
    xarray.Dataset
        Over the other dimensions: ``estimate``, ``lower``, ``upper`` and ``predictive`` by
        ``period``; each parameter's median, with ``_lower`` and ``_upper``; ``ess``; the ``count``
        of extremes; and ``status``, which is ``"ok"`` or the reason for NaN or for doubt.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> import bayes_extremes as be
    >>> maxima = xr.DataArray(np.random.default_rng(0).gumbel(size=(2, 50)), dims=["site", "time"])
    >>> be.fit_many(be.GEV(), maxima, periods=100, seed=1, progress=False).status.values.tolist()
    ['ok', 'ok']
    """
    draws = check.whole_number("draws", draws, 100)
    check_grid(data, dim)
    cells = data.size // data.sizes[dim]
    # `fit_grid` refuses `workers` if it is wrong.
    threads = max(int(cast(int, workers)), 1) if check.is_number(workers) else available_cores()
    cells_at_once = min(cells, _CELLS_IN_A_BATCH * threads)
    check_memory(lambda draws: draws * (_DRAW_BYTES + _CELL_BYTES * cells_at_once), draws=draws)

    sampling: dict[str, Any] = {"least_ess": draws, "seed": new_seed(check.generator(seed))}
    spec = specification(model)
    fast = partial(solve_table, spec=spec, **sampling) if has_table_posterior(spec) else None
    return fit_grid(
        FitMethod(partial(_solve, **sampling), _LEVELS, ("ess",), bayesian=True, solve_table=fast),
        model,
        data,
        dim=dim,
        periods=periods,
        covariates=covariates,
        at=at,
        reference=reference,
        level=level,
        prob=prob,
        definition=definition,
        workers=available_cores() if workers is None else workers,
        progress=progress,
        options=sample,
    )


class _Cell(NamedTuple):
    """A cell that has been sampled, with the tail of its draws in each scenario."""

    problem: Problem
    question: GridQuestion
    posterior: Resampled
    scenarios: list[Scenario]
    tails: list[Tail]


def _solve(
    problems: list[Problem], questions: list[GridQuestion], least_ess: int, seed: int
) -> list[CellAnswer | Exception]:
    """Sample a batch of cells, and return each one's answer or the error that it met."""
    unserved = FitError("The direct sampler cannot serve this cell; fit it with NUTS")
    answers: list[CellAnswer | Exception] = [unserved] * len(problems)
    targets_by_form: dict[Any, dict[int, Target]] = defaultdict(dict)
    for i, problem in enumerate(problems):
        padded = problem.coordinates().padded(_padded_length)
        # A skewed cell has another form of prior, and can be stacked only with its like.
        form = padded.layout, problem.names, structure_of(problem.prior)
        targets_by_form[form][i] = problem.target_in(padded)

    cells_by_form: dict[Any, dict[int, _Cell]] = defaultdict(dict)
    for targets in targets_by_form.values():
        posteriors = sample_many(list(targets.values()), least_ess, seed)
        for i, posterior in zip(targets, posteriors, strict=True):
            if posterior is None:
                continue
            problem, question = problems[i], questions[i]
            try:
                scenarios = scenario_grid(problem, question.at)[1]
                windows = tuple(np.array(question.window_in(x)).tobytes() for x in scenarios)
            except (DataError, ModelError) as error:
                answers[i] = error
                continue
            tails = [scenario.tail(posterior.free) for scenario in scenarios]
            sizes = tuple(tail.scale.shape for tail in tails)
            cell = _Cell(problem, question, posterior, scenarios, tails)
            cells_by_form[sizes, windows, problem.names][i] = cell

    for cells in cells_by_form.values():
        for i, answer in zip(cells, _answers(list(cells.values())), strict=True):
            answers[i] = answer
    return answers


def _padded_length(size: int) -> int:
    """Round a number of rows up to a multiple of 8, with four lengths to each doubling above 32.

    Cells of similar size can then be stacked, and yet no cell's length depends on its neighbours.
    """
    step = 2 ** max(3, math.ceil(math.log2(size)) - 3)
    return -(-size // step) * step


def _answers(cells: list[_Cell]) -> Iterator[CellAnswer | Exception]:
    """Yield the answers of cells that have the same parameters, windows and size of tail."""
    question = cells[0].question
    with np.errstate(all="ignore"):
        reported = [cell.problem.report(NumPy, cell.posterior.free) for cell in cells]
    draws = np.array([list(parameters.values()) for parameters in reported])
    intervals = np.stack(list(central_interval(draws, question.prob).values()), axis=-1)
    by_scenario = [
        _return_levels([cell.tails[i] for cell in cells], question.window_in(scenario), question)
        for i, scenario in enumerate(cells[0].scenarios)
    ]
    levels = np.stack(by_scenario, axis=2)
    verdicts = check_records([(cell.problem, cell.posterior.free) for cell in cells])
    for i, cell in enumerate(cells):
        problem, free = cell.problem, cell.posterior.free
        try:
            in_model, held = reported_levels(question, reported[i], cell.scenarios, levels[i])
            fit = Predictions(problem, {name: values[None] for name, values in free.items()}, 0)
            further, further_doubts = further_answers(fit, cell.question, bayesian=True)
        except DataError as error:
            yield error
        else:
            doubts = posterior_doubts(problem, free, reported[i], verdicts[i])
            doubts += held + further_doubts
            yield CellAnswer(in_model, intervals[i], (cell.posterior.ess,), doubts, further)


def _return_levels(tails: Sequence[Tail], window: Window, question: GridQuestion) -> np.ndarray:
    """Return the levels of some cells in one scenario, with shape (cells, `_LEVELS`, periods)."""
    batches, step = [], 1 + _DRAWS_AT_A_TIME // tails[0].scale.size
    for start in range(0, len(tails), step):
        stacked = map_data(lambda *leaves: np.stack(leaves), *tails[start : start + step])
        summaries = [
            summarise_levels(stacked, frequency, window, question.prob)
            for frequency in 1 / question.periods
        ]
        batches.append(np.transpose([[summary[name] for name in _LEVELS] for summary in summaries]))
    return np.concatenate(batches)
