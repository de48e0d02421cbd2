"""The years that answers refer to: one year of a climate, or the mean year of a span."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, ModelError, check
from bayes_extremes.data.time import Lookup
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.core import Exposure, Rows, Tail
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.models.formula import is_category
from bayes_extremes.results._climates import (
    At,
    checked_climate,
    is_seasonal,
    moving_start,
    uses_month,
)

_ONE_YEAR = np.ones(1)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A mean year, made of parts (seasons, or the years of a span) whose rates add up."""

    problem: Problem
    parts: Exposure

    def tail(self, parameters: Parameters) -> Tail:
        """With the parts along a new last axis, and every parameter of that full shape."""
        log_years = np.log(self.parts.years)
        tail = self.problem.structure.tail(NumPy, parameters, self.parts.rows, log_years)
        return tail.broadcast()

    def check_levels(self, levels: np.ndarray, periods: np.ndarray | None = None) -> None:
        """A GPD is silent short of the threshold, which a low rate of peaks brings into play."""
        start = self.problem.spec.family.start_of_tail(self.parts.rows.threshold)
        if start is None or not self.problem.varies:
            return
        sign = self.problem.sample.sign
        threshold = sign * np.max(sign * start)
        if (short := sign * (levels - threshold) < 0).any():
            what = "level" if periods is None else f"{periods[short].max():g}-year level"
            raise DataError(
                f"Here the {what} falls short of the threshold {threshold:g}, where the model "
                "is silent. Ask about rarer levels."
            )


def _scenario(problem: Problem, at: dict[str, Any]) -> Scenario:
    """One year, for single values of the covariates."""
    covariates = problem.regression.covariates
    if covariates is None:
        return Scenario(problem, Exposure(problem.distinct_rows, _ONE_YEAR))
    times = np.array([float(at.get("time", np.floor(covariates.means["time"][0])))])
    years = _ONE_YEAR
    if is_seasonal(problem, covariates):
        times, years = np.floor(times) + problem.seasons.phases, problem.seasons.shares
    frame = {name: np.full(len(times), value) for name, value in at.items()} | {"time": times}
    if uses_month(covariates):
        frame["month"] = problem.seasons.months
        if "month" in at:
            chosen = frame["month"] == at["month"]
            if not chosen.any():
                raise DataError(
                    f"The sample does not cover month {at['month']}. Months are 1 to 12."
                )
            frame, years = {name: x[chosen] for name, x in frame.items()}, years[chosen]
    threshold = problem.observations.true_threshold(_threshold(problem, at, frame["time"]))
    rows = Rows.at(problem.regression.designs, frame, threshold)
    return Scenario(problem, Exposure(rows, years))


def _threshold(problem: Problem, at: dict[str, Any], times: np.ndarray) -> np.ndarray:
    lookup = moving_start(problem)
    if lookup is None or "threshold" in at:
        threshold = at.get("threshold", problem.regression.rows.threshold[0])
        return np.full(len(times), check.finite("threshold", float(threshold)))
    if "time" in at and np.isfinite(found := lookup.get("threshold", times)).all():
        return found
    years = np.arange(np.floor(lookup.starts[0]), lookup.ends[-1])
    by_year = pd.DataFrame(lookup.get("threshold", years[:, None] + times % 1))
    if by_year.count().min() > 0:
        between_years, between_seasons = (
            (by_year.max() - by_year.min()).max(),
            np.ptp(by_year.mean()),
        )
        if between_years <= 0.1 * between_seasons:
            return by_year.mean().to_numpy()
    raise ModelError(
        "A GPD starts at its threshold, and this one changes from year to year. Give at= a time "
        "that it covers, or a 'threshold'; or fit a PointProcess, which needs neither."
    )


def one_scenario(problem: Problem, at: At) -> Scenario:
    """The year that single values of the covariates describe."""
    values = checked_climate(problem, at)
    if several := [name for name, array in values.items() if array.ndim]:
        raise ModelError(f"Here {several[0]!r} takes one value, not a list.")
    return _scenario(problem, {name: array.item() for name, array in values.items()})


def scenario_grid(problem: Problem, at: At) -> tuple[dict[str, np.ndarray], list[Scenario]]:
    """The covariates that are lists, and a scenario for each of their combinations."""
    values = checked_climate(problem, at)
    listed = {name: array for name, array in values.items() if array.ndim}
    if taken := {"period", "level", "chain", "draw"} & set(listed):
        raise ModelError(f"A covariate named {taken.pop()!r} takes one value at a time.")
    combinations = itertools.product(*(np.atleast_1d(array).tolist() for array in values.values()))
    return listed, [
        _scenario(problem, dict(zip(values, each, strict=True))) for each in combinations
    ]


def over_climates(problem: Problem, at: At, answer: Callable[[Scenario], Any]) -> Any:
    """The answer, an xarray object, with a dimension for each covariate that is a list."""
    listed, scenarios = scenario_grid(problem, at)
    answers = [answer(scenario) for scenario in scenarios]
    for name in reversed(listed):
        size, index = len(listed[name]), pd.Index(listed[name], name=name)
        answers = [xr.concat(answers[i : i + size], index) for i in range(0, len(answers), size)]
    return answers[0]


def _is_span(years: Any) -> bool:
    return np.ndim(years) > 0


def span_scenario(problem: Problem, years: Any, at: Any) -> tuple[Scenario, float]:
    """The mean year of a span, and its length.

    `years` is a number of years in one climate, or the calendar years, along which each covariate
    is one value, a list, or a column indexed by year.
    """
    if not _is_span(years):
        return one_scenario(problem, at), check.positive("years", years)
    times = np.asarray(years)
    if times.ndim != 1 or not times.size or is_category(times) or (np.diff(times) != 1).any():
        raise DataError("years must be a number, or consecutive years such as range(2030, 2080).")
    path = {"time": times}
    for name, given in ({} if at is None else at).items():
        if name == "time":
            raise ModelError("The calendar years are in years=; leave time out of at.")
        if isinstance(at, pd.DataFrame) and name not in problem.model.covariate_names:
            continue
        if isinstance(given, pd.Series):
            given = Lookup.of(given.to_frame("x"), "at").require(
                "x", times, f"The covariate {name!r}"
            )
        if np.ndim(given) and len(given) != len(times):
            raise DataError(f"at[{name!r}] has {len(given)} values for {len(times)} years.")
        path[name] = np.broadcast_to(given, times.shape)
    path = checked_climate(problem, path)
    if not problem.varies:
        return _scenario(problem, {}), float(len(times))
    each_year = [
        _scenario(problem, {name: values[i] for name, values in path.items()}).parts
        for i in range(len(times))
    ]
    joined = map_data(lambda *columns: np.concatenate(columns), *each_year)
    return Scenario(problem, replace(joined, years=joined.years / len(times))), float(len(times))


def over_years(
    problem: Problem, years: Any, at: Any, answer: Callable[[Scenario, float], Any]
) -> Any:
    """`over_climates` for a number of years, or one answer along a path of calendar years."""
    if _is_span(years):
        return answer(*span_scenario(problem, years, at))
    length = check.positive("years", years)
    return over_climates(problem, at, lambda scenario: answer(scenario, length))
