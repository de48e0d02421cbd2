"""The covariate values that a question is asked at: which are needed, and their checks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, FitWarning, ModelError, argument, warn
from bayes_extremes.data.time import Lookup, as_time, in_years
from bayes_extremes.likelihood import Problem
from bayes_extremes.models.formula import Covariates, Factor, factors_in, is_category, names_in

At = Mapping[str, Any] | None


def _factors(problem: Problem) -> list[Factor]:
    return factors_in(problem.spec.formulas.values())


def required_names(problem: Problem) -> list[str]:
    """The covariates that a question must give; the time of year is summed over instead."""
    covariates = problem.regression.covariates
    if covariates is None:
        return []
    names: set[str] = set()
    for factor in _factors(problem):
        if not _repeats_yearly(factor, covariates):
            names |= factor.names
    return sorted(names - ({"month"} if covariates.is_from_dates("month") else set()))


def _repeats_yearly(factor: Factor, covariates: Covariates) -> bool:
    """Whether the factor is a function of time that is the same every year."""
    if not factor.periodic or factor.names != {"time"}:
        return False
    phases = np.array([0.11, 0.37, 0.83]) + np.floor(covariates.times[0])
    now, later = (factor.expression({"time": phases + years}) for years in (0, 1))
    change = (later - now + 0.5) % 1 - 0.5 if factor.basis else later - now
    return bool(np.abs(change).max() < 1e-6)


def uses_month(covariates: Covariates) -> bool:
    """Whether a formula has the calendar month, and not a column of that name."""
    return "month" in covariates.names and covariates.is_from_dates("month")


def is_seasonal(problem: Problem, covariates: Covariates) -> bool:
    threshold = moving_start(problem)
    return (
        uses_month(covariates)
        or (threshold is not None and threshold.step < 0.9)
        or any(factor.periodic and "time" in factor.names for factor in _factors(problem))
    )


def has_months(problem: Problem) -> bool:
    """Whether one month of the model differs from another, so that it can be asked about."""
    covariates = problem.regression.covariates
    return (
        covariates is not None
        and covariates.is_from_dates("month")
        and not covariates.whole_years
        and is_seasonal(problem, covariates)
    )


def dates_pick_months(problem: Problem, at: At) -> bool:
    """Whether the time in a checked `at` is dates, each of which stands for its month."""
    given = np.atleast_1d(np.asarray(2000 if at is None else at.get("time", 2000)))
    if not (has_months(problem) and is_category(given)):
        return False
    assert at is not None
    if (in_years(as_time(given, given.size)) % 1).any():
        if "month" in at:
            raise ModelError("at has both a date and a month. With a month, give time as a year.")
        return True
    if "month" not in at and any(len(str(each)) > 4 for each in given):
        warn(
            "1 January is taken for the whole of its year. Give time as a number to say so, or add "
            "'month': 1 to at for January alone.",
            DataWarning,
        )
    return False


def moving_start(problem: Problem) -> Lookup | None:
    """The thresholds by time, if they vary and the model's tail starts at them."""
    return problem.spec.family.start_of_tail(problem.observations.varying_threshold)


def range_seen(problem: Problem, name: str) -> tuple[float, float]:
    """The least and the largest value of a numeric covariate in the data."""
    covariates = problem.regression.covariates
    assert covariates is not None
    if name == "time":
        return problem.observations.first_and_last_time(covariates)
    return covariates.at_values[name].min(), covariates.at_values[name].max()


def latest_climate(problem: Problem) -> dict[str, Any]:
    """The sample's last year, with the other covariates at their means."""
    covariates = problem.regression.covariates
    if covariates is None:
        return {}
    at = {name: covariates.means[name].item() for name in required_names(problem)}
    if "time" in at or moving_start(problem):
        at["time"] = int(range_seen(problem, "time")[1])
    return at


def checked_climate(problem: Problem, at: Any) -> dict[str, np.ndarray]:
    """`at` as arrays, with dates in years."""
    if at is not None and not isinstance(at, Mapping | pd.Series):
        raise ModelError(f"at must be a dict such as {{'time': 2050}}, not {at!r}.")
    at = {} if at is None else dict(at.items())
    required = required_names(problem)
    _check_names(problem, at, required)
    values = {}
    for name, given in at.items():
        array = np.asarray(given)
        if array.ndim > 1 or not array.size:
            raise DataError(f"at[{name!r}] must be one value or a list of them.")
        if name == "time" and is_category(array):
            array = in_years(as_time(np.atleast_1d(array), array.size)).reshape(array.shape)
        values[name] = array
        if name in required:
            _check_range(problem, name, array)
    return values


def _check_names(problem: Problem, at: dict[str, Any], required: list[str]) -> None:
    allowed = {"time", *names_in(problem.spec.formulas.values())}
    if moving_start(problem):
        allowed.add("threshold")
    if has_months(problem):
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


def _is_curved(factor: Factor) -> bool:
    is_polynomial = factor.basis == "poly" and (factor.size or 1) > 1
    return factor.basis in ("bs", "cr") or is_polynomial or "^" in factor.label


def _check_range(problem: Problem, name: str, values: np.ndarray) -> None:
    covariates = problem.regression.covariates
    assert covariates is not None
    if is_category(covariates.at_values[name]):
        return
    if is_category(values) or not np.isfinite(values).all():
        raise DataError(f"at[{name!r}] must be finite numbers; got {values.tolist()!r}.")
    curved = any(name in factor.names and _is_curved(factor) for factor in _factors(problem))
    least, largest = range_seen(problem, name)
    beyond = np.maximum(values - largest, least - values).ravel()
    if beyond.max() > (0.2 if curved else 1.0) * (largest - least):
        warn(
            f"{name} = {values.ravel()[beyond.argmax()]:g} is a far extrapolation from the data's "
            f"{least:.6g} to {largest:.6g}. The intervals assume that the formula still "
            "holds there, which the data cannot show.",
            FitWarning,
        )
