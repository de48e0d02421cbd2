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
    dates_pick_months,
    is_seasonal,
    moving_start,
)
from bayes_extremes.results._levels import Window
from bayes_extremes.results._paths import parts_of_year, read_path
from bayes_extremes.results._periods import window_of

_ONE_YEAR = np.ones(1)
# Beyond this, as with a path by day, the parts of a span that are alike are joined.
_MOST_PARTS = 4000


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

    def window(self, definition: str, periods: Any) -> Window:
        """`window_of`; for recurrence, one for each part that has blocks of its own."""
        window = window_of(self.problem.observations, definition)
        shares = self.parts.years
        if definition == "annual" or not window or np.array_equal(shares, _ONE_YEAR):
            return window
        if np.min(periods) <= (shortest := window / shares.sum()) * (1 + 1e-9):
            raise DataError(
                f"This part of the year has a block every {shortest:.3g} years, and a return "
                f"period must be longer; got {np.min(periods):g}."
            )
        return window / shares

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


def _scenario(
    problem: Problem,
    at: dict[str, Any],
    by_date: bool = False,
    paths: dict[str, Lookup] | None = None,
) -> Scenario:
    """One year, for single values of the covariates and `paths` through it of any others."""
    covariates = problem.regression.covariates
    if covariates is None:
        return Scenario(problem, Exposure(problem.distinct_rows, _ONE_YEAR))
    time = float(at.get("time", np.floor(covariates.means["time"][0])))
    frame, years = {"time": np.array([time])}, _ONE_YEAR
    seasonal = is_seasonal(problem, covariates)
    if seasonal or paths:
        seasons, read = parts_of_year(problem, np.floor(time), paths or {})
        times = np.floor(time) + seasons.phases if seasonal else np.full(len(seasons.phases), time)
        frame, years = {"time": times} | read, seasons.shares
        if covariates.is_from_dates("month"):
            frame["month"] = seasons.months
    frame = {name: np.full(len(years), value) for name, value in at.items()} | frame

    month = covariates.month(np.array([time])).item() if by_date else at.get("month")
    if month is not None and covariates.is_from_dates("month"):
        chosen = frame["month"] == month
        if not chosen.any():
            shown = f"{month:g}" if check.is_number(month) else repr(month)
            raise DataError(f"The sample does not cover month {shown}. Months are 1 to 12.")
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
    single = {name: array.item() for name, array in values.items()}
    return _scenario(problem, single, dates_pick_months(problem, at))


def scenario_grid(problem: Problem, at: At) -> tuple[dict[str, np.ndarray], list[Scenario]]:
    """The covariates that are lists, and a scenario for each of their combinations."""
    values = checked_climate(problem, at)
    listed = {name: array for name, array in values.items() if array.ndim}
    if taken := {"period", "level", "chain", "draw"} & set(listed):
        raise ModelError(f"A covariate named {taken.pop()!r} takes one value at a time.")
    combinations = itertools.product(*(np.atleast_1d(array).tolist() for array in values.values()))
    by_date = dates_pick_months(problem, at)
    return listed, [
        _scenario(problem, dict(zip(values, each, strict=True)), by_date) for each in combinations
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
    yearly, within_years = read_path(problem, times, at)
    if not problem.varies:
        return _scenario(problem, {}), float(len(times))
    each_year = [
        _scenario(problem, {name: x[i] for name, x in yearly.items()}, paths=within_years).parts
        for i in range(len(times))
    ]
    joined = map_data(lambda *columns: np.concatenate(columns), *each_year)
    if len(joined.years) > _MOST_PARTS:
        joined = problem.regression.merged(joined)
    return Scenario(problem, replace(joined, years=joined.years / len(times))), float(len(times))


def over_years(
    problem: Problem, years: Any, at: Any, answer: Callable[[Scenario, float], Any]
) -> Any:
    """`over_climates` for a number of years, or one answer along a path of calendar years."""
    if _is_span(years):
        return answer(*span_scenario(problem, years, at))
    length = check.positive("years", years)
    return over_climates(problem, at, lambda scenario: answer(scenario, length))
