"""The axis of a trend curve, and what the other covariates do along it.

Along a covariate, the others are held at one value each. Along time they may instead follow a
*path*, which is a Series by year or date: the user's own, or the one that the model was fitted to.
An ensemble of paths is followed in the same way.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, ModelError, check, is_ensemble, is_list, silenced
from bayes_extremes.data.time import TimeLookup, time_of
from bayes_extremes.likelihood import Problem
from bayes_extremes.models.formula import align_to_sample, is_category, offset_at
from bayes_extremes.results._climates import (
    is_seasonal,
    latest_climate,
    moving_threshold,
    range_in_data,
)

# A straight trend has this many points. Each costs a search for a predictive level, or a profile.
_EVEN_POINTS = 15
# Further points are chosen from this many, until straight lines between them follow every term of
# the formulas to within this share of the term's range.
_CANDIDATES, _TOLERANCE = 1000, 0.003


class TrendAxis(NamedTuple):
    """The covariate along which a curve runs, its values, and the other covariates."""

    against: str
    values: Any
    held: dict[str, Any]
    """The covariates that have one value throughout."""
    paths: dict[str, pd.Series]
    """The covariates that follow a path. If there are any, the values are calendar years."""
    is_given: bool
    """Whether the user listed the values."""


def trend_axis(problems: Sequence[Problem], against: Any, at: Any) -> TrendAxis:
    """Check `against` and `at` for one model or an average's, and fill in what they leave out."""
    if not isinstance(against, str | None):
        raise ModelError(f"against must be the name of one covariate, not {against!r}.")
    problems = [problem for problem in problems if problem.varies]
    if not problems:
        raise ModelError("This model has no covariates; use return_level.")
    defaults = {name: x for problem in problems for name, x in latest_climate(problem).items()}
    given = _as_dict(at, defaults)
    paths = given_paths = _given_paths(given, against)
    is_along_time = bool(paths) or (against is None and np.ndim(given.get("time", 0)) > 0)
    axis = _checked_axis(problems, "time" if is_along_time else against, defaults)
    given = {name: value for name, value in given.items() if name not in paths}
    is_given, values = axis in given, given.pop(axis, None)
    if (is_given and not is_list(values)) or any(map(is_list, given.values())):
        raise ModelError(
            f"In at, {axis!r} must be a list and the others single values. Against time, a "
            "covariate may also be a Series by year."
        )
    # Holding the covariates of a model without a trend in time would only draw a flat line.
    asks_for_history = "time" not in defaults or (against == "time" and not is_given)
    if axis == "time" and asks_for_history and not paths:
        recorded = _recorded_paths(problems)
        paths = {name: recorded[name] for name in defaults if name not in ("time", *given)}
    if not paths:
        values = values if is_given else _points(problems, axis)
    elif is_given:
        values = _whole_years(values)
    else:
        values = _years_of(problems[0], given_paths)
    held = {name: x for name, x in (defaults | given).items() if name not in (axis, *paths)}
    return TrendAxis(axis, values, held, paths, is_given)


def _as_dict(at: Any, names: Any) -> dict[str, Any]:
    """Return ``at`` as a dict. Of a table, only the columns with these names are taken."""
    if isinstance(at, pd.Series) and at.name in names and _has_times(at):
        at = at.to_frame()
    if not isinstance(at, pd.DataFrame):
        return check.climate("at", at)
    columns = {str(name): column for name, column in at.items() if str(name) in names}
    if not columns or "time" in columns or not all(map(_has_times, columns.values())):
        raise ModelError(
            "A table in at must be indexed by year or date, and have a column for a covariate of "
            f"the model, other than time. The model has {', '.join(names) or 'none'}."
        )
    return columns


def _has_times(values: Any) -> bool:
    """Tell whether these are a Series by year or date."""
    return isinstance(values, pd.Series) and (
        isinstance(values.index, pd.IntervalIndex) or time_of(values) is not None
    )


def _given_paths(given: dict[str, Any], against: str | None) -> dict[str, Any]:
    """Return the covariates that are a Series by time, or a list with a value for each time.

    Along a covariate there are none: a Series of it is then only a list of its values.
    """
    paths, times = {}, given.get("time", 0)
    for name, values in given.items():
        if name == "time" or against not in (None, "time"):
            continue
        if _has_times(values) or (is_ensemble(values) and len(values) > 1):
            paths[name] = values
        elif np.ndim(times) == 1 and np.shape(values) == np.shape(times):
            paths[name] = pd.Series(np.asarray(values), _whole_years(times))
    return paths


def _checked_axis(problems: Sequence[Problem], against: str | None, required: Any) -> str:
    """Return `against`. By default it is time if a model needs it, or else a covariate."""
    numeric = ["time"]
    for problem in problems:
        assert problem.regression.covariates is not None
        for name, values in problem.regression.covariates.at_values.items():
            if name in required and name not in numeric and not is_category(values):
                numeric.append(name)
    if against is None:
        return "time" if "time" in required else numeric[-1]
    if against not in numeric:
        raise ModelError(f"against must be one of {', '.join(numeric)}; got {against!r}.")
    return against


def _recorded_paths(problems: Sequence[Problem]) -> dict[str, pd.Series]:
    """Return each covariate as the models were given it."""
    tables = [problem.regression.table for problem in problems]
    return {str(name): x for table in tables if table is not None for name, x in table.items()}


def _years_of(problem: Problem, given_paths: dict[str, pd.Series]) -> np.ndarray:
    """Return the years that the user's paths span, or without any those of the record."""
    first, last = range_in_data(problem, "time")
    if given_paths:
        with silenced():  # Each year's scenario gives any warning about a path's labels.
            tables = [align_to_sample(x, problem.sample, "at") for x in given_paths.values()]
        starts = [TimeLookup.of(pd.DataFrame(table), "at").starts for table in tables]
        first, last = min(x[0] for x in starts), max(x[-1] for x in starts)
    return np.arange(int(np.floor(first)), int(np.floor(last)) + 1)


def _whole_years(given: Any) -> np.ndarray:
    years = check.numbers("at['time']", given)
    if (years % 1).any():
        raise DataError("Along a covariate's path, the times in at must be whole calendar years.")
    return years.astype(int)


def _points(problems: Sequence[Problem], against: str) -> np.ndarray:
    """Return values that span the data: evenly, and more closely where a formula bends or steps."""
    problems = [problem for problem in problems if against in ("time", *latest_climate(problem))]
    least, largest = range_in_data(problems[0], against)
    even, candidates = (np.linspace(least, largest, n) for n in (_EVEN_POINTS, _CANDIDATES))
    if against == "time":
        # A step is usually at the start of a year, so each year is a candidate.
        years = np.arange(np.ceil(least), np.floor(largest) + 1)
        candidates = np.union1d(candidates, years)
        if any(moving_threshold(problem) for problem in problems):
            even = np.union1d(even, years)
        if any(map(is_seasonal, problems)):  # Such a model has one answer for a calendar year.
            even, candidates = np.unique(np.floor(even)), np.unique(np.floor(candidates))
    candidates = np.union1d(candidates, even)
    terms = np.hstack([_scaled_terms(problem, against, candidates) for problem in problems])
    is_kept = np.isin(candidates, even)
    while True:
        errors = np.zeros(len(candidates))
        for term in terms.T:
            line = np.interp(candidates, candidates[is_kept], term[is_kept])
            errors = np.fmax(errors, np.abs(line - term))
        if errors.max() <= _TOLERANCE:
            return candidates[is_kept]
        is_kept[errors.argmax()] = True


def _scaled_terms(problem: Problem, against: str, values: np.ndarray) -> np.ndarray:
    """Return a column for each term of the formulas at these values, over its range in the data."""
    regression = problem.regression
    assert regression.covariates is not None
    frame = {name: np.repeat(x, len(values)) for name, x in regression.covariates.means.items()}
    terms = [
        np.column_stack(design.columns(frame | {against: values}))
        / np.ptp(regression.all_rows.matrix(name), axis=0)
        for name, design in regression.designs.items()
    ]
    for name, text in problem.spec.offsets.items():
        extent = np.ptp(regression.all_rows.offsets[name]) or 1.0
        terms.append(offset_at(text, frame | {against: values})[:, None] / extent)
    return np.hstack([np.empty((len(values), 0)), *terms])
