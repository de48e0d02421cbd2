"""Climates: the covariates that a model's questions need, and the checks of those in ``at``.

A *climate* is a value for each covariate. `_scenarios` turns a checked one into a year.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    DataWarning,
    FitWarning,
    ModelError,
    argument,
    check,
    is_ensemble,
    option,
    warn,
    worded,
)
from bayes_extremes.data.time import TimeLookup, as_time, in_years, in_zone, zone_of
from bayes_extremes.likelihood import Problem
from bayes_extremes.models.formula import Covariates, Factor, factors_in, is_category, names_in

At = Mapping[str, Any] | None
"""A climate as the user gives it: for each covariate a value, a list, or an uncertain value."""

HOW_TO_GIVE_AN_ENSEMBLE = (
    "Give an ensemble as a DataFrame that is indexed by year or date, with a column for each path."
)

UNDER_A_YEAR = 0.9
"""A table whose step is under this many years changes within the year. No real year is shorter."""

# A covariate gets a warning if it lies beyond the data by more than this share of their range.
# A polynomial or a spline goes astray sooner than a line does.
_FAR_FOR_LINE, _FAR_FOR_CURVE = 1.0, 0.2
# A term is tested for a period of one year at these times of year, which no usual cycle divides.
_TRIAL_PHASES = np.array([0.11, 0.37, 0.83])
# A smaller difference in a term's value is rounding error.
_ROUNDING_OF_TERM = 1e-6


# The covariates that a model needs.


def required_names(problem: Problem) -> list[str]:
    """Return the covariates that a question must give; the time of year is summed over instead."""
    covariates = problem.regression.covariates
    if covariates is None:
        return []
    names: set[str] = set()
    for factor in _factors(problem):
        if not _repeats_yearly(factor, covariates):
            names |= factor.names
    return sorted(names - ({"month"} if covariates.is_from_dates("month") else set()))


def latest_climate(problem: Problem) -> dict[str, Any]:
    """Return the sample's last year, with the other required covariates at their means."""
    covariates = problem.regression.covariates
    if covariates is None:
        return {}
    climate = {name: covariates.means[name].item() for name in required_names(problem)}
    if "time" in climate or moving_threshold(problem):
        climate["time"] = int(range_in_data(problem, "time")[1])
    return climate


def range_in_data(problem: Problem, name: str) -> tuple[float, float]:
    """Return the least and the largest value of a numeric covariate in the data."""
    covariates = problem.regression.covariates
    assert covariates is not None
    if name == "time":
        return problem.observations.first_and_last_time(covariates)
    return covariates.at_values[name].min(), covariates.at_values[name].max()


def _factors(problem: Problem) -> list[Factor]:
    return factors_in(problem.spec.formulas.values())


def moving_threshold(problem: Problem) -> TimeLookup | None:
    """Return the thresholds by time, if they vary and the model's tail starts at them."""
    return problem.spec.family.start_of_tail(problem.observations.varying_threshold)


def _repeats_yearly(factor: Factor, covariates: Covariates) -> bool:
    """Tell whether the factor is a function of time that is the same every year."""
    if not factor.periodic or factor.names != {"time"}:
        return False
    times = _TRIAL_PHASES + np.floor(covariates.times[0])
    change = factor.expression({"time": times + 1}) - factor.expression({"time": times})
    if factor.basis:  # The argument of a periodic basis counts cycles, and whole ones drop out.
        change = (change + 0.5) % 1 - 0.5
    return bool(np.abs(change).max() < _ROUNDING_OF_TERM)


def is_seasonal(problem: Problem) -> bool:
    """Tell whether a formula, or the threshold, depends on the time of year."""
    covariates, threshold = problem.regression.covariates, moving_threshold(problem)
    assert covariates is not None
    return (
        ("month" in covariates.names and covariates.is_from_dates("month"))
        or (threshold is not None and threshold.step < UNDER_A_YEAR)
        or any(factor.periodic and "time" in factor.names for factor in _factors(problem))
    )


def _has_months(problem: Problem) -> bool:
    """Tell whether one month of the model differs from another, so that it can be asked about."""
    covariates = problem.regression.covariates
    return (
        covariates is not None
        and covariates.is_from_dates("month")
        and not covariates.whole_years
        and is_seasonal(problem)
    )


# Checks of the covariates that were given.


def checked_climate(
    problem: Problem, at: Any, uncertain: Collection[str] = ()
) -> dict[str, np.ndarray]:
    """Check `at` against the model, and return it as arrays, with dates as decimal years.

    The covariates named as `uncertain` count as given, and are left out of the result.
    """
    at = check.climate("at", at)
    required = required_names(problem)
    _check_names(problem, at, required)
    climate = {}
    for name, given in at.items():
        if name in uncertain:
            continue
        values = np.asarray(given)
        if values.ndim > 1 or not values.size:
            raise DataError(
                f"at[{name!r}] must be one value or a list of them. {HOW_TO_GIVE_AN_ENSEMBLE}"
            )
        if name == "time" and is_category(values):
            values = _dates_in_years(problem, values).reshape(values.shape)
        climate[name] = values
        if name in required:
            check_range(problem, name, values)
    return climate


def warn_if_unused(problems: Sequence[Problem], at: Any) -> None:
    """Warn if a checked `at` has a time, or is a table, that changes none of these models' answers.

    Both are taken all the same, so that one `at` can serve fits with and without a trend.
    """
    if at is None or not ("time" in at or isinstance(at, pd.DataFrame)):
        return
    names = {name for problem in problems for name in latest_climate(problem)}
    if isinstance(at, pd.DataFrame):
        if not names & set(at.columns):
            warn(
                f"The answer does not depend on any column of {argument('at')}. Leave it out, or "
                "fit a model with a formula in those covariates.",
                FitWarning,
            )
        return
    is_date = is_category(np.asarray(at["time"]))
    picks_year = any(is_ensemble(value) for _, value in at.items())
    if "time" in names or picks_year or (is_date and any(map(_has_months, problems))):
        return
    cause = "This model has no trend in time"
    if any(problem.observations.varying_threshold is not None for problem in problems):
        cause += ", and does not follow its threshold"
    family = problems[0].spec.family
    predictor = worded(family.roles.location, command="location") if family.has_location else "risk"
    warn(
        f"{cause}, so the answer is the same whatever time {argument('at')} has. Leave the time "
        f"out, or fit a trend, such as {option(predictor, 'time')}.",
        FitWarning,
    )


def _dates_in_years(problem: Problem, dates: np.ndarray) -> np.ndarray:
    """Return the dates of `at` as decimal years, in the sample's time zone if both have one."""
    stamps = as_time(np.atleast_1d(dates), dates.size)
    return in_years(in_zone(stamps, zone_of(problem.sample.time)))


def _check_names(problem: Problem, at: dict[str, Any], required: list[str]) -> None:
    """Raise if `at` has a name that the model does not know, or lacks a required one."""
    allowed = {"time", *names_in(problem.spec.formulas.values())}
    if moving_threshold(problem):
        allowed.add("threshold")
    if _has_months(problem):
        allowed.add("month")
    if unknown := [name for name in at if name not in allowed]:
        raise ModelError(
            f"{argument('at')} has {unknown[0]!r}, but this model knows only "
            f"{', '.join(sorted(allowed))}."
        )
    if missing := [name for name in required if name not in at]:
        covariates = problem.regression.covariates
        assert covariates is not None
        last = covariates.frame(covariates.times.max(keepdims=True))
        example = {
            name: last[name].item() if is_category(last[name]) else round(last[name].item(), 1)
            for name in required
        }
        example |= {name: value for name, value in at.items() if np.isscalar(value)}
        raise ModelError(
            f"This model's answers depend on {' and '.join(missing)}. Say when, or for which "
            f"values: at={example}."
        )


def check_range(problem: Problem, name: str, values: np.ndarray) -> None:
    """Raise unless a numeric covariate is finite, and warn if it is far beyond the data.

    An offset has no fitted effect to extrapolate, and may lie anywhere.
    """
    covariates = problem.regression.covariates
    assert covariates is not None
    if is_category(covariates.at_values[name]):
        return
    if is_category(values) or not np.isfinite(values).all():
        raise DataError(f"at[{name!r}] must be finite numbers; got {values.tolist()!r}.")
    fitted = [x for x in _factors(problem) if name in x.names and not x.is_offset]
    if not fitted:
        return
    curved = any(map(_is_curved, fitted))
    least, largest = range_in_data(problem, name)
    beyond = np.maximum(values - largest, least - values).ravel()
    if beyond.max() > (_FAR_FOR_CURVE if curved else _FAR_FOR_LINE) * (largest - least):
        warn(
            f"{name} = {values.ravel()[beyond.argmax()]:g} is a far extrapolation from the data's "
            f"{least:.6g} to {largest:.6g}. The intervals assume that the formula still "
            "holds there, which the data cannot show.",
            FitWarning,
        )


def _is_curved(factor: Factor) -> bool:
    """Tell whether the factor is a spline, a power, or a polynomial that is more than a line."""
    is_polynomial = factor.basis == "poly" and (factor.size or 1) > 1
    return factor.basis in ("bs", "cr") or is_polynomial or "^" in factor.label


def dates_pick_months(problem: Problem, at: At) -> bool:
    """Tell whether the time in a checked `at` is dates, each of which stands for its month.

    Dates that are all 1 January stand for their whole years.
    """
    if at is None or "time" not in at:
        return False
    times = np.atleast_1d(np.asarray(at["time"]))
    if not (is_category(times) and _has_months(problem)):
        return False
    if (_dates_in_years(problem, times) % 1).any():
        if "month" in at:
            raise ModelError("at has both a date and a month. With a month, give time as a year.")
        return True
    if "month" not in at and any(len(str(time)) > len("2050") for time in times):
        warn(
            "1 January is taken for the whole of its year. Give time as a number to say so, or add "
            "'month': 1 to at for January alone.",
            DataWarning,
        )
    return False
