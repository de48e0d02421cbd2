"""Fitting an array of cells, a batch at a time, with each cell's failure kept to itself."""

import textwrap
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_extremes.common import DataError, FitError, ModelError, silenced, worded_for_grid
from bayes_extremes.grid._by_cell import LEVEL, THRESHOLD, ByCell, Fields
from bayes_extremes.grid._cells import Cells
from bayes_extremes.grid._layout import Layout
from bayes_extremes.grid._method import Answer, Method, Question
from bayes_extremes.grid._ordinary import Ordinary
from bayes_extremes.likelihood import Problem
from bayes_extremes.results import floored, periods_for, scenario_grid, window_of

# The cells that a thread takes at a time, with and without the fast path.
_TABLE_BATCH, _BATCH = 512, 64
_STATUS_LENGTH = 128
# Of a fixed width, since xarray computes all of any other text before it writes the first chunk.
STATUS_TYPE = np.dtype(f"U{_STATUS_LENGTH}")
_BREAKDOWNS = (ArithmeticError, np.linalg.LinAlgError)
_BROKEN = "The arithmetic broke down; check the cell for fill values"


class _Bound(NamedTuple):
    problem: Problem
    question: Question
    doubts: list[str]


@dataclass(frozen=True, eq=False)
class Job:
    cells: Cells
    by_cell: ByCell
    question: Question
    method: Method
    layout: Layout
    ordinary: Ordinary | None

    def __call__(
        self, values: np.ndarray, *arrays: np.ndarray, workers: int = 1, progress: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """A row of numbers and a status for each cell; time is the last axis of `values`.

        The `arrays` are those of the keys of `by_cell`.
        """
        from tqdm import tqdm

        shape = values.shape[:-1]
        values = values.reshape(-1, values.shape[-1])
        fields = {}
        for key, array in zip(self.by_cell.keys, arrays, strict=True):
            own = array.shape[-1:] if key[0] == "covariates" else ()
            fields[key] = np.broadcast_to(array, shape + own).reshape(-1, *own)
        numbers = np.full((len(values), self.layout.width), np.nan)
        status = np.zeros(len(values), STATUS_TYPE)
        size = _BATCH if self.ordinary is None else _TABLE_BATCH

        def run(start: int) -> int:
            part = slice(start, start + size)
            some = {key: array[part] for key, array in fields.items()}
            # A warning or an overflow in one cell shows in its status.
            with worded_for_grid(), np.errstate(all="ignore"):
                self._fit_ordinary(values[part], some, numbers[part], status[part])
                self._fit_the_rest(values[part], some, numbers[part], status[part])
            return len(status[part])

        pool = ThreadPoolExecutor(workers)
        try:
            with tqdm(total=len(values), unit="cell", disable=not progress) as bar:
                for done in (pool.map if workers > 1 else map)(run, range(0, len(values), size)):
                    bar.update(done)
        finally:
            pool.shutdown(cancel_futures=True)
        return numbers.reshape(*shape, self.layout.width), status.reshape(shape)

    def _fit_ordinary(
        self, values: np.ndarray, fields: Fields, numbers: np.ndarray, status: np.ndarray
    ) -> None:
        """Fill in the `numbers` and the `status` of the cells that the fast path serves."""
        if self.ordinary is None or self.method.solve_table is None:
            return
        maxima, doubts = self.ordinary.maxima(values)
        waiting = list(self.ordinary.tables(maxima, fields))
        while waiting:
            rows, table = waiting.pop()
            try:
                answers = self.method.solve_table(table, self.question)
            except _BREAKDOWNS:
                # Halve the table until the cell at fault is alone, and leave that one out.
                halves = np.array_split(np.arange(len(rows)), 2) if len(rows) > 1 else []
                waiting += [(rows[half], table.take(half)) for half in halves]
                continue
            if not answers.solved.any():
                continue
            levels = answers.levels.reshape(len(rows), -1)
            solved = answers.solved & (np.isfinite(levels) & (levels > self.ordinary.floor)).all(1)
            numbers[rows[solved]] = self.layout.pack_table(answers, table)[solved]
            status[rows[solved]] = "ok"
        for cell, messages in doubts.items():
            if status[cell]:
                status[cell] = _status(messages)

    def _fit_the_rest(
        self, values: np.ndarray, fields: Fields, numbers: np.ndarray, status: np.ndarray
    ) -> None:
        """Fill in those of the cells that have no status yet."""
        left = np.flatnonzero(status == "").tolist()
        for start in range(0, len(left), _BATCH):
            bound = {}
            for cell in left[start : start + _BATCH]:
                try:
                    bound[cell] = self._bind(values, fields, cell)
                except (DataError, ModelError, FitError) as error:
                    status[cell] = _first_sentence(error)
                except _BREAKDOWNS:
                    status[cell] = _BROKEN
            with silenced():
                answers = self._solve(list(bound.values()))
            for (cell, each), answer in zip(bound.items(), answers, strict=True):
                status[cell], found = self._outcome(each, answer)
                if found is not None:
                    numbers[cell] = found

    def _bind(self, values: np.ndarray, fields: Fields, cell: int) -> _Bound:
        threshold = fields[THRESHOLD][cell] if THRESHOLD in fields else np.nan
        question = self.by_cell.question_of(self.question, fields, cell)
        with silenced() as doubts:
            covariates = self.by_cell.covariates_of(fields, cell)
            problem = self.cells.problem(values[cell].astype(float), threshold, covariates)
            window = window_of(problem.observations, question.definition)
            periods_for(problem.observations, question.periods, window)
            if self.by_cell.moves_climate:
                for climate in filter(None, (question.at, question.reference)):
                    scenario_grid(problem, climate)
        if LEVEL in fields and not np.isfinite(fields[LEVEL][cell]):
            raise DataError(f"The cell has no level to ask about: it is {question.level}.")
        return _Bound(problem, question, doubts)

    def _solve(self, cells: list[_Bound]) -> Sequence[Answer | Exception]:
        try:
            return self.method.solve([x.problem for x in cells], [x.question for x in cells])
        except _BREAKDOWNS:
            # Cells share array operations, which fail as a whole: find the one at fault.
            if len(cells) == 1:
                return [FitError(_BROKEN)]
            return [self._solve([cell])[0] for cell in cells]

    def _outcome(self, cell: _Bound, answer: Answer | Exception) -> "_Outcome":
        if isinstance(answer, Exception):
            return _failure(answer)
        if not np.isfinite(answer.levels[0]).all():
            return _failure(_BROKEN)
        answer = answer._replace(levels=floored(cell.problem.sample, answer.levels))
        status = _status([*cell.doubts, *answer.trouble])
        return _Outcome(status, self.layout.pack(cell.problem, answer))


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
