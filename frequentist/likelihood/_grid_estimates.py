"""Maximum likelihood for every cell of a grid."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError, FitError, ModelError, check
from bayes_extremes.grid import Answer, Method, Question, check_cell, fit_grid, further_answers
from bayes_extremes.likelihood import LikelihoodMaximiser, Problem
from bayes_extremes.likelihood.fast import has_fast_tables
from bayes_extremes.models import Model, specification
from bayes_extremes.results import scenario_grid
from frequentist.likelihood._estimate import estimate
from frequentist.likelihood._fit import Fit
from frequentist.likelihood._profile import drop_for
from frequentist.likelihood._table_estimates import solve_table

_LEVELS = ("estimate", "lower", "upper")


def fit_many(
    model: Model,
    data: xr.DataArray,
    *,
    dim: str = "time",
    periods: ArrayLike,
    interval: str = "profile",
    covariates: Any = None,
    at: Any = None,
    reference: Any = None,
    level: Any = None,
    prob: float = 0.95,
    definition: str = "annual",
    progress: bool = True,
    **sample: Any,
) -> xr.Dataset:
    """Fit every cell of a grid by maximum likelihood.

    The arguments and the result are those of `bayes_extremes.fit_many`, without ``predictive`` and
    with ``loglik`` for ``ess``. The parameters' intervals come from their standard errors. The work
    is in one thread, unless `data` is backed by Dask.

    Parameters
    ----------
    interval : {"profile", "delta"}
        For the return levels. ``"delta"`` is many times as fast, and too short on the far side.
    """
    solve = partial(_solve, interval=check.choice("interval", interval, ("profile", "delta")))
    spec = specification(model)
    is_plain = has_fast_tables(spec.family) and not (spec.transforms or spec.formulas)
    is_plain = is_plain and spec.fixed_shape is None
    fast = partial(solve_table, interval=interval) if is_plain and level is None else None
    return fit_grid(
        Method(solve, _LEVELS, ("loglik",), bayesian=False, solve_table=fast),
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
        workers=1,
        progress=progress,
        options=sample,
    ).assign_attrs(interval=interval)


def _solve(
    problems: list[Problem], questions: list[Question], interval: str
) -> list[Answer | Exception]:
    answers: list[Answer | Exception] = []
    for problem, question in zip(problems, questions, strict=True):
        try:
            answers.append(_answer(problem, question, interval))
        except (DataError, ModelError, FitError) as error:
            answers.append(error)
    return answers


def _answer(problem: Problem, question: Question, interval: str) -> Answer:
    maximiser = LikelihoodMaximiser(problem)
    return _CellFit(maximiser, estimate(maximiser, "mle"), "mle").answer(question, interval)


class _CellFit(Fit):
    """A fit that answers in plain arrays, which are much quicker to make than Datasets."""

    def answer(self, question: Question, interval: str) -> Answer:
        scenarios = scenario_grid(self._problem, question.at)[1]
        found = [
            self._summarise_levels(
                each,
                question.periods,
                question.window_in(each),
                question.prob,
                interval=interval,
            )
            for each in scenarios
        ]
        levels = np.array([[each[name] for each in found] for name in _LEVELS])
        check_cell(question, self._reported, scenarios, levels)
        estimates = np.array(list(self._reported.values()))
        half = np.sqrt(2 * drop_for(question.prob) * self._cov.diagonal())
        parameters = np.column_stack([estimates, estimates - half, estimates + half])
        lost = ("An end of an interval was not found.",) if np.isnan(levels).any() else ()
        further, doubts = further_answers(self, question, bayesian=False, interval=interval)
        return Answer(levels, parameters, (self.loglik,), (*self.warnings, *lost, *doubts), further)
