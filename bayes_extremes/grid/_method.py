"""What a grid asks of a way of fitting, and what it gets back."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.common import DataError
from bayes_extremes.likelihood import Problem
from bayes_extremes.results import Scenario, Window


class Question(NamedTuple):
    """What is asked of every cell."""

    periods: np.ndarray
    definition: str
    prob: float
    at: Any
    parameters: tuple[str, ...]
    """The names of those reported."""
    reference: Any = None
    level: float | None = None
    """If either of these two is given, there are further variables."""

    def window_in(self, scenario: Scenario) -> Window:
        return scenario.window(self.definition, self.periods)


class Answer(NamedTuple):
    """Of one cell."""

    levels: np.ndarray
    """Over the level variables, the scenarios and the periods."""
    parameters: np.ndarray
    """Over the parameters and: estimate, lower, upper."""
    extras: tuple[float, ...]
    trouble: Sequence[str]
    further: Sequence[np.ndarray] = ()
    """What `further_answers` gives."""


class Table(NamedTuple):
    """Ordinary cells: exact annual maxima, equally many in each, that raise no doubt."""

    values: np.ndarray
    """Over the cells and the years."""
    sign: int
    covariate: np.ndarray | None = None
    """For a trend in the location: like `values`, with a mean of 0 in each cell."""
    at: np.ndarray | None = None
    """Over the cells and the scenarios: the covariate that is asked about, less that mean."""
    reference: np.ndarray | None = None
    """Likewise, with one column."""
    level: np.ndarray | None = None
    """One column."""

    def take(self, cells: np.ndarray) -> "Table":
        arrays = {name: x for name, x in self._asdict().items() if isinstance(x, np.ndarray)}
        some: dict[str, Any] = {name: array[cells] for name, array in arrays.items()}
        return self._replace(**some)


class TableAnswers(NamedTuple):
    """The fields of an `Answer`, with the cells first."""

    levels: np.ndarray
    parameters: np.ndarray
    extras: np.ndarray
    solved: np.ndarray
    """A cell that is not solved is fitted again by itself."""
    further: Sequence[np.ndarray] = ()


class Method(NamedTuple):
    """A way of fitting."""

    solve: Callable[[list[Problem], list[Question]], Sequence[Answer | Exception]]
    """For a batch of problems, each one's answer or the error that it met.

    Their questions differ at most in the values of ``at``, ``reference`` and ``level``.
    """
    levels: tuple[str, ...]
    """The names of the level variables, ``estimate`` first."""
    extras: tuple[str, ...]
    bayesian: bool
    solve_table: Callable[[Table, Question], TableAnswers] | None = None
    """The fast path, if the model has one."""


def check_cell(
    question: Question,
    names: Iterable[str],
    scenarios: list[Scenario],
    levels: np.ndarray,
) -> None:
    """Raise if a cell's answer does not mean what the grid's variables say."""
    if tuple(names) != question.parameters:
        raise DataError("The cell lacks a level of a category.")
    for scenario, estimate in zip(scenarios, levels[0], strict=True):
        scenario.check_levels(estimate, question.periods)
