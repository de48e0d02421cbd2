"""A posterior for every cell of a grid."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, FitError, ModelError, check
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.grid import (
    Answer,
    Method,
    Question,
    check_cell,
    cores,
    fit_grid,
    further_answers,
)
from bayes_extremes.likelihood import Problem, Target
from bayes_extremes.likelihood.core import Tail
from bayes_extremes.likelihood.fast import has_table_posterior
from bayes_extremes.likelihood.numerics import map_data, structure_of
from bayes_extremes.models import Model, specification
from bayes_extremes.posterior._convergence import model_trouble
from bayes_extremes.posterior._draw_limits import checked_grid_draws
from bayes_extremes.posterior._grid_table import solve_table
from bayes_extremes.posterior._level_doubts import level_trouble
from bayes_extremes.posterior._predictions import Predictions
from bayes_extremes.posterior._prior_conflict import prior_trouble
from bayes_extremes.results import (
    Scenario,
    Window,
    central_interval,
    scenario_grid,
    summarise_levels,
)
from bayes_extremes.sampling.direct import Resampled, sample_many

_LEVELS = ("estimate", "lower", "upper", "predictive")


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
        It adds ``probability``, that of exceeding it in a year, and with a `reference` also
        ``risk_ratio``.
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
    least = checked_grid_draws(draws, data, dim, workers)
    sampling: dict[str, Any] = {"least": least, "seed": int(check.generator(seed).integers(2**53))}
    spec, fast = specification(model), None
    if has_table_posterior(spec):
        fast = partial(solve_table, spec=spec, **sampling)
    return fit_grid(
        Method(partial(_solve, **sampling), _LEVELS, ("ess",), bayesian=True, solve_table=fast),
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
        workers=cores() if workers is None else workers,
        progress=progress,
        options=sample,
    )


def _padded(size: int) -> int:
    """One of a few lengths, so that cells share array operations and yet each has its own."""
    step = 2 ** max(3, math.ceil(math.log2(size)) - 3)
    return -(-size // step) * step


def _solve(
    problems: list[Problem], questions: list[Question], least: int, seed: int
) -> list[Answer | Exception]:
    answers: list[Any] = [
        FitError("The direct sampler cannot serve this cell; fit it with NUTS")
    ] * len(problems)
    groups: dict[Any, dict[int, Target]] = defaultdict(dict)
    for i, problem in enumerate(problems):
        padded = problem.coordinates().padded(_padded)
        # A skewed cell has another form of prior, and can be stacked only with its like.
        key = padded.layout, problem.names, structure_of(problem.prior)
        groups[key][i] = problem.target_in(padded)
    ready: dict[Any, dict[int, _Cell]] = defaultdict(dict)
    for group in groups.values():
        for i, posterior in zip(group, sample_many(list(group.values()), least, seed), strict=True):
            if posterior is None:
                continue
            question = questions[i]
            try:
                scenarios = scenario_grid(problems[i], question.at)[1]
                windows = tuple(np.array(question.window_in(each)).tobytes() for each in scenarios)
            except (DataError, ModelError) as error:
                answers[i] = error
                continue
            tails = [scenario.tail(posterior.free) for scenario in scenarios]
            shapes = tuple(tail.scale.shape for tail in tails)
            ready[shapes, windows, problems[i].names][i] = _Cell(
                problems[i], question, posterior, scenarios, tails
            )
    for cells in ready.values():
        for i, answer in zip(cells, _answers(list(cells.values())), strict=True):
            answers[i] = answer
    return answers


class _Cell(NamedTuple):
    problem: Problem
    question: Question
    posterior: Resampled
    scenarios: list[Scenario]
    tails: list[Tail]


def _return_levels(tails: Sequence[Tail], window: Window, question: Question) -> np.ndarray:
    """Over the cells, the level variables and the periods."""
    found, step = [], 1 + 2**15 // tails[0].scale.size
    for start in range(0, len(tails), step):
        tail = map_data(lambda *leaves: np.stack(leaves), *tails[start : start + step])
        by_period = [
            summarise_levels(tail, frequency, window, question.prob)
            for frequency in 1 / question.periods
        ]
        found.append(np.transpose([[each[name] for name in _LEVELS] for each in by_period]))
    return np.concatenate(found)


def _answers(cells: list[_Cell]) -> Iterator[Answer | Exception]:
    """For cells with the same numbers of draws and of seasons."""
    question = cells[0].question
    with np.errstate(all="ignore"):
        reported = [cell.problem.report(NumPy, cell.posterior.free) for cell in cells]
    draws = np.array([list(each.values()) for each in reported])
    parameters = np.stack(list(central_interval(draws, question.prob).values()), axis=-1)
    by_scenario = zip(*(cell.tails for cell in cells), strict=True)
    found = [
        _return_levels(tails, question.window_in(scenario), question)
        for tails, scenario in zip(by_scenario, cells[0].scenarios, strict=True)
    ]
    levels = np.stack(found, axis=2)
    for i, cell in enumerate(cells):
        try:
            check_cell(question, reported[i], cell.scenarios, levels[i])
            one_chain = {name: values[None] for name, values in cell.posterior.free.items()}
            fit = Predictions(cell.problem, one_chain, 0)
            further, doubts = further_answers(fit, cell.question, bayesian=True)
        except DataError as error:
            yield error
        else:
            trouble = model_trouble(cell.problem, reported[i])
            free = cell.posterior.free
            trouble += prior_trouble(cell.problem, free) or level_trouble(cell.problem, free)
            yield Answer(levels[i], parameters[i], (cell.posterior.ess,), trouble + doubts, further)
