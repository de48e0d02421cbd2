"""The climates that answers refer to: covariate values for a year, or along a span of years."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes import _arguments as check
from bayes_extremes._errors import DataError, FitWarning, ModelError, warn
from bayes_extremes.data._lookup import Lookup
from bayes_extremes.data._time import as_time, in_years
from bayes_extremes.models._design import is_category
from bayes_extremes.models._formula import parse
from bayes_extremes.models._problem import Problem
from bayes_extremes.models._tail import Tail
from bayes_extremes.models._trend_problem import Times, TrendProblem, times_at

At = Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class Scenario:
    """A mean year, made of parts (seasons, or the years of a span) whose rates add up."""

    problem: Problem
    times: Times | None = None

    def tail(self, parameters: dict[str, np.ndarray]) -> Tail:
        """With the parts along a new last axis."""
        if self.times is None or not isinstance(self.problem, TrendProblem):
            return self.problem.fitted(parameters)
        return self.problem.tail_at(parameters, self.times)

    def check_levels(self, levels: np.ndarray, periods: np.ndarray | None = None) -> None:
        """A GPD is silent short of the threshold, which a low rate of peaks brings into play."""
        if self.times is not None and not self.problem.model._family.has_location:
            sign = self.problem.sample._sign
            threshold = sign * np.max(sign * self.times.threshold)
            if (short := sign * (levels - threshold) < 0).any():
                what = "level" if periods is None else f"{periods[short].max():g}-year level"
                raise DataError(
                    f"Here the {what} falls short of the threshold {threshold:g}, where the model "
                    "is silent. Ask about rarer levels."
                )


def _factors(problem: Problem) -> list[Any]:
    return [f for text in problem.model._formulas.values() for term in parse(text) for f in term]


def needed(problem: Problem) -> list[str]:
    """The covariates that a question must give; the time of year is summed over instead."""
    if not isinstance(problem, TrendProblem):
        return []
    names = {
        n for f in _factors(problem) for n in f.names if not (n == "time" and _annual(problem, f))
    }
    return sorted(names - ({"month"} if problem.covariates.is_own("month") else set()))


def _annual(problem: TrendProblem, factor: Any) -> bool:
    """Whether the factor is a function of time that repeats every year."""
    if not factor.periodic or factor.names != {"time"}:
        return False
    phases = np.array([0.11, 0.37, 0.83]) + np.floor(problem.covariates.times[0])
    now, later = (factor.expression({"time": phases + years}) for years in (0, 1))
    change = (later - now + 0.5) % 1 - 0.5 if factor.basis else later - now
    return bool(np.abs(change).max() < 1e-6)


def _seasonal(problem: TrendProblem) -> bool:
    by_month = "month" in problem.covariates.names and problem.covariates.is_own("month")
    lookup = _moving_threshold(problem)
    within = lookup is not None and lookup.step < 0.9
    return by_month or within or any(f.periodic and "time" in f.names for f in _factors(problem))


def _moving_threshold(problem: Problem) -> Any:
    """The thresholds by time, if they vary and the model's tail starts at them."""
    return (
        None if problem.model._family.has_location else getattr(problem.sample, "_thresholds", None)
    )


def _checked(problem: Problem, at: Any) -> dict[str, np.ndarray]:
    """`at` as arrays, with dates in years."""
    if at is not None and not isinstance(at, Mapping | pd.Series):
        raise ModelError(f"at must be a dict such as {{'time': 2050}}, not {at!r}.")
    at = {} if at is None else dict(at.items())
    required = needed(problem)
    allowed = {"time", *problem.model._covariate_names}
    allowed |= {"threshold"} if _moving_threshold(problem) else set()
    if unknown := [name for name in at if name not in allowed]:
        raise ModelError(
            f"at has {unknown[0]!r}, but this model knows only {', '.join(sorted(allowed))}."
        )
    if missing := [name for name in required if name not in at]:
        assert isinstance(problem, TrendProblem)
        latest = problem.covariates.frame(problem.covariates.times.max(keepdims=True))
        example = {
            n: latest[n].item() if is_category(latest[n]) else round(latest[n].item(), 1)
            for n in required
        }
        raise ModelError(
            f"This model's answers depend on {' and '.join(missing)}. Say when, or for which "
            f"values: at={example}."
        )
    values = {}
    for name, given in at.items():
        array = np.asarray(given)
        if array.ndim > 1 or not array.size:
            raise DataError(f"at[{name!r}] must be one value or a list of them.")
        if name == "time" and is_category(array):
            array = in_years(as_time(np.atleast_1d(array), array.size)).reshape(array.shape)
        values[name] = array
        if isinstance(problem, TrendProblem) and name in required:
            _check_range(problem, name, array)
    return values


def _check_range(problem: TrendProblem, name: str, values: np.ndarray) -> None:
    seen = problem.covariates.at_values[name]
    if is_category(seen):
        return
    if is_category(values) or not np.isfinite(values).all():
        raise DataError(f"at[{name!r}] must be finite numbers; got {values.tolist()!r}.")
    curved = any(
        name in f.names
        and (f.basis in ("bs", "cr") or (f.basis == "poly" and (f.size or 1) > 1) or "^" in f.label)
        for f in _factors(problem)
    )
    seen = np.array(problem.covariates.period) if name == "time" else seen
    beyond = np.maximum(values - seen.max(), seen.min() - values).ravel()
    if beyond.max() > (0.2 if curved else 1.0) * np.ptp(seen):
        warn(
            f"{name} = {values.ravel()[beyond.argmax()]:g} is a far extrapolation from the data's "
            f"{seen.min():.6g} to {seen.max():.6g}. The intervals assume that the formula still "
            "holds there, which the data cannot show.",
            FitWarning,
        )


def _year(problem: TrendProblem, at: dict[str, Any], share: float = 1.0) -> Times:
    """One year's parts, for single values of the covariates."""
    covariates = problem.covariates
    times = np.array([float(at.get("time", np.floor(covariates.means["time"][0])))])
    weight = np.ones(1)
    if _seasonal(problem):
        phases, months, weight = covariates.seasons
        times = np.floor(times) + phases
    frame = {name: np.full(len(times), value) for name, value in at.items()} | {"time": times}
    if "month" in covariates.names and covariates.is_own("month"):
        frame["month"] = months
        if "month" in at:
            chosen = frame["month"] == at["month"]
            if not chosen.any():
                raise DataError(
                    f"The sample does not cover month {at['month']}. Months are 1 to 12."
                )
            frame, weight = {name: x[chosen] for name, x in frame.items()}, weight[chosen]
    return times_at(problem.designs, frame, _threshold(problem, at, frame["time"]), share * weight)


def _threshold(problem: TrendProblem, at: dict[str, Any], times: np.ndarray) -> np.ndarray:
    lookup = _moving_threshold(problem)
    if lookup is None or "threshold" in at:
        return np.full(
            len(times),
            check.finite("threshold", float(at.get("threshold", problem.values.threshold[0]))),
        )
    if "time" in at and np.isfinite(found := lookup.get("threshold", times)).all():
        return found
    years = np.arange(np.floor(lookup.starts[0]), lookup.ends[-1])
    table = pd.DataFrame(lookup.get("threshold", years[:, None] + times % 1))
    if table.count().min() > 0 and np.nanmax(table.max() - table.min()) <= 0.1 * np.ptp(
        table.mean()
    ):
        return table.mean().to_numpy()  # The same every year.
    raise ModelError(
        "A GPD starts at its threshold, and this one changes from year to year. Give at= a time "
        "that it covers, or a 'threshold'; or fit a PointProcess, which needs neither."
    )


def one(problem: Problem, at: At) -> Scenario:
    """The year that single values of the covariates describe."""
    values = _checked(problem, at)
    if several := [name for name, array in values.items() if array.ndim]:
        raise ModelError(f"Here {several[0]!r} takes one value, not a list.")
    return _scenario(problem, {name: array.item() for name, array in values.items()})


def _scenario(problem: Problem, at: dict[str, Any]) -> Scenario:
    return Scenario(problem, _year(problem, at) if isinstance(problem, TrendProblem) else None)


def grid(problem: Problem, at: At) -> tuple[dict[str, np.ndarray], list[Scenario]]:
    """The covariates that are lists, and a scenario for each of their combinations."""
    values = _checked(problem, at)
    listed = {name: array for name, array in values.items() if array.ndim}
    if taken := {"period", "level", "chain", "draw"} & set(listed):
        raise ModelError(f"A covariate named {taken.pop()!r} takes one value at a time.")
    combinations = itertools.product(*(np.atleast_1d(array).tolist() for array in values.values()))
    return listed, [
        _scenario(problem, dict(zip(values, each, strict=True))) for each in combinations
    ]


def over(problem: Problem, at: At, answer: Callable[[Scenario], Any]) -> Any:
    """The answer, an xarray object, with a dimension for each covariate that is a list."""
    listed, scenarios = grid(problem, at)
    answers = [answer(scenario) for scenario in scenarios]
    for name in reversed(listed):
        size, index = len(listed[name]), pd.Index(listed[name], name=name)
        answers = [xr.concat(answers[i : i + size], index) for i in range(0, len(answers), size)]
    return answers[0]


def is_span(years: Any) -> bool:
    return np.ndim(years) > 0


def span(problem: Problem, years: Any, at: Any) -> tuple[Scenario, float]:
    """The mean year of a span, and its length.

    `years` is a number of years in one climate, or the calendar years, along which each covariate
    is one value, a list, or a column indexed by year.
    """
    if not is_span(years):
        return one(problem, at), check.positive("years", years)
    times = np.asarray(years)
    if times.ndim != 1 or not times.size or is_category(times) or (np.diff(times) != 1).any():
        raise DataError("years must be a number, or consecutive years such as range(2030, 2080).")
    path = {"time": times}
    for name, given in ({} if at is None else at).items():
        if name == "time":
            raise ModelError("The calendar years are in years=; leave time out of at.")
        if isinstance(at, pd.DataFrame) and name not in problem.model._covariate_names:
            continue
        if isinstance(given, pd.Series):
            given = Lookup.of(given.to_frame("x"), "at").require(
                "x", times, f"The covariate {name!r}"
            )
        if np.ndim(given) and len(given) != len(times):
            raise DataError(f"at[{name!r}] has {len(given)} values for {len(times)} years.")
        path[name] = np.broadcast_to(given, times.shape)
    path = _checked(problem, path)
    if not isinstance(problem, TrendProblem):
        return Scenario(problem), float(len(times))
    each = [
        _year(problem, {n: x[i] for n, x in path.items()}, 1 / len(times))
        for i in range(len(times))
    ]
    matrices = {
        name: np.concatenate([year.matrices[name] for year in each]) for name in problem.designs
    }
    joined = Times(matrices, *(np.concatenate([year[i] for year in each]) for i in (1, 2)))
    return Scenario(problem, joined), float(len(times))


def over_years(
    problem: Problem, years: Any, at: Any, answer: Callable[[Scenario, float], Any]
) -> Any:
    """`over` for a number of years, or one answer along a path of calendar years."""
    if is_span(years):
        return answer(*span(problem, years, at))
    length = check.positive("years", years)
    return over(problem, at, lambda scenario: answer(scenario, length))


def latest(problem: Problem) -> dict[str, Any]:
    """The sample's last year, with the other covariates at their means."""
    if not isinstance(problem, TrendProblem):
        return {}
    at = {name: problem.covariates.means[name].item() for name in needed(problem)}
    if "time" in at or _moving_threshold(problem):
        at["time"] = int(problem.covariates.period[1])
    return at
