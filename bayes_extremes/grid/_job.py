"""Fitting an array of cells, a batch at a time, with each cell's failure kept to itself."""

import textwrap
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_extremes.common import DataError, FitError, ModelError, silenced, worded_for_grid
from bayes_extremes.grid._cells import Cells
from bayes_extremes.grid._layout import Layout
from bayes_extremes.grid._method import Answer, Method, Question
from bayes_extremes.likelihood import Problem
from bayes_extremes.results import floored, periods_for, window_of

_BATCH = 64
_STATUS_LENGTH = 128
# Of a fixed width, since xarray computes all of any other text before it writes the first chunk.
STATUS_TYPE = np.dtype(f"U{_STATUS_LENGTH}")
_BREAKDOWNS = (ArithmeticError, np.linalg.LinAlgError)
_BROKEN = "The arithmetic broke down; check the cell for fill values"


@dataclass(frozen=True, eq=False)
class Job:
    cells: Cells
    question: Question
    method: Method
    layout: Layout

    def __call__(
        self, values: np.ndarray, thresholds: np.ndarray, workers: int = 1, progress: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """A row of numbers and a status for each cell; time is the last axis of `values`."""
        from tqdm import tqdm

        shape = values.shape[:-1]
        values = values.reshape(-1, values.shape[-1])
        thresholds = np.broadcast_to(thresholds, shape).ravel()
        numbers = np.full((len(values), self.layout.width), np.nan)
        status = np.empty(len(values), STATUS_TYPE)

        def run(start: int) -> int:
            part = slice(start, start + _BATCH)
            outcomes = self._fit_batch(values[part], thresholds[part])
            for i, outcome in enumerate(outcomes, start):
                status[i] = outcome.status
                if outcome.numbers is not None:
                    numbers[i] = outcome.numbers
            return len(outcomes)

        pool = ThreadPoolExecutor(workers)
        try:
            with tqdm(total=len(values), unit="cell", disable=not progress) as bar:
                for done in (pool.map if workers > 1 else map)(run, range(0, len(values), _BATCH)):
                    bar.update(done)
        finally:
            pool.shutdown(cancel_futures=True)
        return numbers.reshape(*shape, self.layout.width), status.reshape(shape)

    def _fit_batch(self, values: np.ndarray, thresholds: np.ndarray) -> list["_Outcome"]:
        # A warning or an overflow in one cell shows in its status.
        bound, doubts = [], []
        with worded_for_grid(), np.errstate(all="ignore"):
            for cell in zip(values, thresholds, strict=True):
                with silenced() as messages:
                    bound.append(self._bind(*cell))
                doubts.append(messages)
            with silenced():
                answers = iter(self._solve([each for each in bound if isinstance(each, Problem)]))
        return [
            self._outcome(each, next(answers), own) if isinstance(each, Problem) else _failure(each)
            for each, own in zip(bound, doubts, strict=True)
        ]

    def _bind(self, values: np.ndarray, threshold: float) -> Problem | Exception:
        try:
            problem = self.cells.problem(np.asarray(values, dtype=float), threshold)
            window = window_of(problem.observations, self.question.definition)
            periods_for(problem.observations, self.question.periods, window)
        except (DataError, ModelError, FitError) as error:
            return error
        except _BREAKDOWNS:
            return FitError(_BROKEN)
        return problem

    def _solve(self, problems: list[Problem]) -> Sequence[Answer | Exception]:
        try:
            return self.method.solve(problems, self.question)
        except _BREAKDOWNS:
            # Cells share array operations, which fail as a whole: find the one at fault.
            if len(problems) == 1:
                return [FitError(_BROKEN)]
            return [self._solve([problem])[0] for problem in problems]

    def _outcome(
        self, problem: Problem, answer: Answer | Exception, doubts: list[str]
    ) -> "_Outcome":
        if isinstance(answer, Exception):
            return _failure(answer)
        if not np.isfinite(answer.levels[0]).all():
            return _failure(_BROKEN)
        answer = answer._replace(levels=floored(problem.sample, answer.levels))
        return _Outcome(_status([*doubts, *answer.trouble]), self.layout.pack(problem, answer))


class _Outcome(NamedTuple):
    status: str
    numbers: np.ndarray | None


def _failure(reason: object) -> _Outcome:
    return _Outcome(_first_sentence(reason), None)


def _status(doubts: list[str]) -> str:
    if not doubts:
        return "ok"
    more = f" (and {len(doubts) - 1} more)" if len(doubts) > 1 else ""
    return _first_sentence(doubts[0], _STATUS_LENGTH - len(more)) + more


def _first_sentence(message: object, length: int = _STATUS_LENGTH) -> str:
    sentence = str(message).partition(". ")[0].removesuffix(".")
    return textwrap.shorten(sentence, length, placeholder="...")
