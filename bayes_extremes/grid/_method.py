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


class Method(NamedTuple):
    """A way of fitting."""

    solve: Callable[[list[Problem], Question], Sequence[Answer | Exception]]
    """For a batch of problems, each one's answer or the error that it met."""
    levels: tuple[str, ...]
    """The names of the level variables, ``estimate`` first."""
    extras: tuple[str, ...]
    bayesian: bool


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
