"""The question put to every cell of a grid, the answers, and their places in the result.

A `FitMethod`, Bayesian or frequentist, answers a `GridQuestion` for single cells or for a whole
`CellTable` of them. `Layout` packs each cell's answer into one row of numbers and unpacks the rows
into the result's variables, because Dask handles one array much faster than dozens.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_extremes.checks import Finding
from bayes_extremes.common import DataError, ModelError, silenced
from bayes_extremes.data.samples import labels_of
from bayes_extremes.likelihood import Problem
from bayes_extremes.results import (
    HELD,
    MOST_UNDEFINED,
    Scenario,
    Window,
    level_names,
    periods_of,
    scenario_grid,
)

_INTERVAL = ("estimate", "lower", "upper")
_IN_UNITS_OF_DATA = ("location", "scale", "threshold")
_UNDEFINED_RATIO = (
    "The level may be impossible in both climates, and the risk ratio is then undefined."
)


class GridQuestion(NamedTuple):
    """The quantities wanted from every cell, in the arguments of ``fit_many``."""

    periods: np.ndarray
    definition: str
    prob: float
    at: Any
    parameters: tuple[str, ...]
    """The names of the parameters to report."""
    reference: Any = None
    """A climate to compare with `at`, which adds the change in the return levels."""
    level: float | None = None
    """A level, which adds its probability and period and, with `reference`, its risk ratio."""

    def window_in(self, scenario: Scenario) -> Window:
        """Return the span of time that defines these return periods in a scenario."""
        return scenario.window(self.definition, self.periods)


class CellAnswer(NamedTuple):
    """The results for one cell."""

    levels: np.ndarray
    """The return levels, with shape (`FitMethod.levels`, scenarios, periods)."""
    parameters: np.ndarray
    """A row for each parameter, with its estimate, lower end and upper end."""
    extras: tuple[float, ...]
    """The values of `FitMethod.extras`."""
    doubts: Sequence[str]
    """The warnings about the fit, which become the cell's status."""
    further: Sequence[np.ndarray] = ()
    """The arrays from `further_answers`."""


class CellTable(NamedTuple):
    """Cells for the fast path: each has equally many exact annual maxima, of a usual kind."""

    values: np.ndarray
    """The maxima, with shape (cells, years)."""
    sign: int
    """1 for maxima and -1 for minima."""
    covariate: np.ndarray | None = None
    """The covariate of a trend in the location, shaped like `values` and centred in each cell."""
    at: np.ndarray | None = None
    """The covariate in each scenario, centred likewise, with shape (cells, scenarios)."""
    reference: np.ndarray | None = None
    """The covariate in the reference climate, centred likewise, with shape (cells, 1)."""
    level: np.ndarray | None = None
    """The level whose exceedance probability is wanted, with shape (cells, 1)."""
    times: np.ndarray | None = None
    """The time of each maximum in decimal years, shaped like `values`, if the cells are dated."""
    members: np.ndarray | None = None
    """A code for the member of an ensemble that each maximum comes from, likewise."""

    def take(self, cells: np.ndarray) -> "CellTable":
        """Return the table of some cells, chosen by position or by a mask."""
        rows: dict[str, Any] = {
            name: array[cells]
            for name, array in self._asdict().items()
            if isinstance(array, np.ndarray)
        }
        return self._replace(**rows)


class CellTableAnswers(NamedTuple):
    """The results for a `CellTable`: a `CellAnswer`'s arrays, with a first axis over the cells."""

    levels: np.ndarray
    parameters: np.ndarray
    extras: np.ndarray
    solved: np.ndarray
    """False for a cell that has to be fitted again by itself."""
    log_rates: np.ndarray
    """The fitted log Λ at each of the table's values, by which the fits are checked."""
    further: Sequence[np.ndarray] = ()
    on_named_prior: Finding | None = None
    """The check of the cells against their named prior, if they have one."""


class FitMethod(NamedTuple):
    """A way of fitting cells: sampling their posteriors, or maximising their likelihoods."""

    solve: Callable[[list[Problem], list[GridQuestion]], Sequence[CellAnswer | Exception]]
    """Fit a batch of cells, and return each one's answer or the error that it met.

    The cells' questions differ at most in the values of ``at``, ``reference`` and ``level``.
    """
    levels: tuple[str, ...]
    """The names of the result's return level variables, ``estimate`` first."""
    extras: tuple[str, ...]
    """The names of the method's own numbers for each cell, such as ``ess`` or ``loglik``."""
    bayesian: bool
    solve_table: Callable[[CellTable, GridQuestion], CellTableAnswers] | None = None
    """The fast path, if the model has one."""


def reported_levels(
    question: GridQuestion, names: Iterable[str], scenarios: list[Scenario], latent: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Return a cell's levels as one fit reports them, and a warning if any is held at a threshold.

    `names` are those of the cell's parameters, and `latent` is shaped like `CellAnswer.levels`. It
    raises if the cell lacks one of the grid's parameters, or a level that its model can give.
    """
    if tuple(names) != question.parameters:
        raise DataError("The cell lacks a level of a category.")
    levels, of_levels = np.empty_like(latent), level_names(question.periods)
    notes: list[str] = []
    for i, scenario in enumerate(scenarios):
        edge = scenario.edge
        edge.check_estimates(latent[0, i], of_levels)
        levels[:, i] = edge.reported(latent[:, i])
        summary = dict(zip((*_INTERVAL, "predictive"), latent[:, i], strict=False))
        notes += edge.note(summary, of_levels).values()
    return levels, notes[:1]


def further_answers(
    fit: Any, question: GridQuestion, bayesian: bool, **options: Any
) -> tuple[list[np.ndarray], list[str]]:
    """Ask one cell's fit for the quantities that ``level=`` and ``reference=`` add.

    Return an array for each of their variables, in the order of the `Layout`, and any warning about
    them. `options` go to the fit's methods.
    """
    options |= {"at": question.at, "prob": question.prob}
    arrays, doubts = [], []
    with silenced():  # Any warning about the climates has been given before.
        for quantity, parts in _further_quantities(question, bayesian).items():
            if quantity == "probability":
                answer = fit.exceedance_probability(question.level, **options)
            elif quantity == "return_period" and question.definition == "annual":
                # The probabilities came just before, and need no second profile.
                answer = answer.copy(data=periods_of({x: answer[x].to_numpy() for x in answer}))
            elif quantity == "return_period":
                answer = fit.return_period(question.level, definition="recurrence", **options)
            elif quantity == "change":
                answer = fit.level_change(
                    question.periods,
                    reference=question.reference,
                    definition=question.definition,
                    **options,
                )
            else:
                answer = fit.risk_ratio(question.level, reference=question.reference, **options)
                if answer["undefined"].to_numpy().max() > MOST_UNDEFINED:
                    doubts.append(_UNDEFINED_RATIO)
            if HELD in answer.attrs:
                doubts.append(answer.attrs[HELD])
            arrays += [answer[part].to_numpy() for part in parts]
    return arrays, doubts


def _further_quantities(question: GridQuestion, bayesian: bool) -> dict[str, tuple[str, ...]]:
    """Name the quantities that ``level=`` and ``reference=`` add, and the parts of each."""
    quantities: dict[str, tuple[str, ...]] = {}
    if question.level is not None:
        quantities["probability"] = (*_INTERVAL, "predictive") if bayesian else _INTERVAL
        quantities["return_period"] = quantities["probability"]
    if question.reference is not None:
        quantities["change"] = _INTERVAL
        if question.level is not None:
            quantities["risk_ratio"] = (*_INTERVAL, "infinite", "undefined")
    return quantities


class _Variable(NamedTuple):
    """A variable of the result."""

    sizes: dict[str, int]
    """The sizes of the dimensions that the variable has beside the grid's."""
    attrs: dict[str, str]

    @property
    def size(self) -> int:
        return math.prod(self.sizes.values())


@dataclass(frozen=True, eq=False)
class Layout:
    """The variables of a grid's result, and their places in each cell's row of numbers."""

    variables: dict[str, _Variable]
    """The variables, in their order in the row."""
    coords: dict[str, Any]
    """The coordinates that the result adds: the periods, and each covariate given as a list."""

    @classmethod
    def of(
        cls, method: FitMethod, question: GridQuestion, example: Problem, data: xr.DataArray
    ) -> "Layout":
        """Lay out the answers for cells like the `example`, with the name and units of `data`."""
        labels = labels_of(data)
        units = {"units": labels["units"]} if labels["units"] else {}
        scenario_coords = scenario_grid(example, question.at)[0]
        by_scenario = {name: len(values) for name, values in scenario_coords.items()}
        by_period = by_scenario | {"period": len(question.periods)}

        return_level = _Variable(by_period, {"long_name": labels["name"] or "Value"} | units)
        variables = dict.fromkeys(method.levels, return_level)
        for name in question.parameters:
            if taken := {f"{name}_lower", f"{name}_upper"} & set(question.parameters):
                raise ModelError(
                    f"{min(taken)!r} would name both a coefficient and an end of the interval of "
                    f"{name!r}. Rename that covariate."
                )
            parameter = _Variable({}, units if name in _IN_UNITS_OF_DATA else {})
            variables |= dict.fromkeys([name, f"{name}_lower", f"{name}_upper"], parameter)
        for name in (*method.extras, *example.observations.cell_variables):
            variables[name] = _Variable({}, units if name in _IN_UNITS_OF_DATA else {})
        for name, parts in _further_quantities(question, method.bayesian).items():
            further = _Variable(by_scenario, {"units": "years"} if name == "return_period" else {})
            if name == "change":
                further = _Variable(by_period, units)
            for part in parts:
                variables[name if part == "estimate" else f"{name}_{part}"] = further
        periods = ("period", question.periods, {"units": "years"})
        return cls(variables, scenario_coords | {"period": periods})

    @cached_property
    def width(self) -> int:
        """The length of a cell's row."""
        return sum(variable.size for variable in self.variables.values())

    def pack(self, problem: Problem, answer: CellAnswer) -> np.ndarray:
        """Return the row of one cell."""
        about_sample = list(problem.observations.cell_variables.values())
        parts: list[Any] = [answer.levels, answer.parameters, answer.extras, about_sample]
        return np.concatenate([*parts, *answer.further], axis=None)

    def pack_table(self, answers: CellTableAnswers, table: CellTable) -> np.ndarray:
        """Return the rows of a table's cells."""
        cells, count = table.values.shape
        parts = [answers.levels, answers.parameters, answers.extras, np.full(cells, count)]
        return np.hstack([part.reshape(cells, -1) for part in (*parts, *answers.further)])

    def unpack(self, numbers: Any, status: xr.DataArray) -> dict[str, Any]:
        """Split the rows, along the last axis of `numbers`, into the variables of a Dataset."""
        data_vars: dict[str, Any] = {}
        start = 0
        for name, variable in self.variables.items():
            columns = numbers[..., start : start + variable.size]
            values = columns.reshape((*status.shape, *variable.sizes.values()))
            data_vars[name] = ((*status.dims, *variable.sizes), values, dict(variable.attrs))
            start += variable.size
        return data_vars | {"status": (status.dims, status.data)}
