"""The variables of a grid's result, and their places in the one row of numbers of a cell.

Dask handles one array much faster than dozens, so the numbers travel packed.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_extremes.data.samples import labels_of
from bayes_extremes.grid._further import further_parts
from bayes_extremes.grid._method import Answer, Method, Question, Table, TableAnswers
from bayes_extremes.likelihood import Problem
from bayes_extremes.results import scenario_grid

_ENDS = ("", "_lower", "_upper")
_IN_UNITS_OF_DATA = ("location", "scale", "threshold")


class Variable(NamedTuple):
    dims: dict[str, int]
    """Its sizes, beside those of the grid."""
    attrs: dict[str, str]

    @property
    def size(self) -> int:
        return math.prod(self.dims.values())


@dataclass(frozen=True, eq=False)
class Layout:
    variables: dict[str, Variable]
    """In the order in which `pack` lays them out."""
    coords: dict[str, Any]

    @classmethod
    def of(
        cls, method: Method, question: Question, example: Problem, data: xr.DataArray
    ) -> "Layout":
        labels = labels_of(data)
        units = {"units": labels["units"]} if labels["units"] else {}
        listed = scenario_grid(example, question.at)[0]
        dims = {name: len(values) for name, values in listed.items()}
        level = Variable(
            dims | {"period": len(question.periods)},
            {"long_name": labels["name"] or "Value"} | units,
        )

        def number(name: str) -> Variable:
            return Variable({}, units if name in _IN_UNITS_OF_DATA else {})

        variables = dict.fromkeys(method.levels, level)
        variables |= {name + end: number(name) for name in question.parameters for end in _ENDS}
        variables |= {
            name: number(name) for name in (*method.extras, *example.observations.cell_variables)
        }
        for name, parts in further_parts(question, method.bayesian).items():
            variable = Variable(level.dims, units) if name == "change" else Variable(dims, {})
            for part in parts:
                variables[name if part == "estimate" else f"{name}_{part}"] = variable
        return cls(variables, listed | {"period": ("period", question.periods, {"units": "years"})})

    @property
    def names(self) -> set[str]:
        return {*self.variables, *self.coords, "status"}

    @cached_property
    def width(self) -> int:
        return sum(variable.size for variable in self.variables.values())

    def pack(self, problem: Problem, answer: Answer) -> np.ndarray:
        of_sample = list(problem.observations.cell_variables.values())
        parts: list[Any] = [answer.levels, answer.parameters, answer.extras, of_sample]
        return np.concatenate([*parts, *answer.further], None)

    def pack_table(self, answers: TableAnswers, table: Table) -> np.ndarray:
        """A row for each cell."""
        cells, count = table.values.shape
        parts = [answers.levels, answers.parameters, answers.extras, np.full(cells, count)]
        return np.hstack([part.reshape(cells, -1) for part in (*parts, *answers.further)])

    def unpack(self, numbers: Any, status: xr.DataArray) -> dict[str, Any]:
        """The variables as a Dataset takes them, from rows along the last axis of `numbers`."""
        found: dict[str, Any] = {}
        start = 0
        for name, variable in self.variables.items():
            block = numbers[..., start : start + variable.size]
            values = block.reshape((*status.shape, *variable.dims.values()))
            found[name] = ((*status.dims, *variable.dims), values, dict(variable.attrs))
            start += variable.size
        return found | {"status": (status.dims, status.data)}
