"""Scenarios: the years that a question's ``at=`` and ``years=`` describe.

A *climate* is a value for each covariate. A `Scenario` is one year in a climate, or the mean year
of a span of calendar years along which the covariates follow a *path*. It is cut into *parts*,
such as seasons or the years of the span, in each of which the tail is constant.

This file makes the scenarios, then says which covariates a model needs and checks those that were
given, and last reads paths.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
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
    option,
    warn,
)
from bayes_extremes.data.time import TimeLookup, as_time, in_years, in_zone, zone_of
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.core import Exposure, Rows, Tail
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.likelihood.observations import Seasons
from bayes_extremes.models.formula import (
    Covariates,
    CovariateValues,
    Factor,
    align_to_sample,
    factors_in,
    is_category,
    names_in,
)
from bayes_extremes.results._edges import Edge
from bayes_extremes.results._levels import Window, exceedance_window

At = Mapping[str, Any] | None
"""A climate as the user gives it: a value or a list of values for each covariate."""

# The exposure of a year that has one part.
_ONE_YEAR = np.ones(1)
_MIDDLES_OF_MONTHS = (np.arange(12) + 0.5) / 12
# A span with more parts than this, as with a path by day, has those that are alike joined.
_MOST_PARTS = 4000
# A table whose step is under this many years changes within the year, and one whose step is under
# the second number changes within the month. Each is short of every real year or month.
_UNDER_A_YEAR, _UNDER_A_MONTH = 0.9, 0.07
# A threshold counts as the same every year if its spread between years is at most this share of
# its spread between seasons.
_NEARLY_SEASONAL = 0.1
# A covariate gets a warning if it lies beyond the data by more than this share of their range.
# A polynomial or a spline goes astray sooner than a line does.
_FAR_FOR_LINE, _FAR_FOR_CURVE = 1.0, 0.2
# A term is tested for a period of one year at these times of year, which no usual cycle divides.
_TRIAL_PHASES = np.array([0.11, 0.37, 0.83])
# Smaller differences are rounding error: in a term's value, and in a length of time.
_ROUNDING_OF_TERM, _ROUNDING_OF_TIME = 1e-6, 1e-9


@dataclass(frozen=True, eq=False)
class Scenario:
    """A mean year, made of parts (seasons, or the years of a span) whose rates add up."""

    problem: Problem
    parts: Exposure
    """The covariates in each part, and its share of the year."""

    def tail(self, parameters: Parameters) -> Tail:
        """Return the tail with the parts along a new last axis, and all its arrays of one shape."""
        log_years = np.log(self.parts.years)
        tail = self.problem.structure.tail(NumPy, parameters, self.parts.rows, log_years)
        return tail.broadcast()

    def window(self, definition: str, periods: Any) -> Window:
        """Return the `exceedance_window`, or for the recurrence of blocks each part's spacing."""
        window = exceedance_window(self.problem.observations, definition)
        shares = self.parts.years
        if definition == "annual" or not window or np.array_equal(shares, _ONE_YEAR):
            return window
        shortest = window / shares.sum()
        if np.min(periods) <= shortest * (1 + _ROUNDING_OF_TIME):
            raise DataError(
                f"This part of the year has a block every {shortest:.3g} years, and a return "
                f"period must be longer; got {np.min(periods):g}."
            )
        return window / shares

    @property
    def thresholds(self) -> np.ndarray:
        """The threshold in each part, short of which a model for peaks is silent."""
        return self.parts.rows.threshold

    @property
    def edge(self) -> Edge:
        """The edge of what the model says about this year."""
        return Edge.of(self.problem.observations, self.thresholds, self.problem.varies)


def one_scenario(problem: Problem, at: At) -> Scenario:
    """Return the year that one value of each covariate describes."""
    climate = _checked_climate(problem, at)
    if listed := [name for name, values in climate.items() if values.ndim]:
        raise ModelError(f"Here {listed[0]!r} takes one value, not a list.")
    single = {name: values.item() for name, values in climate.items()}
    return _scenario(problem, single, _dates_pick_months(problem, at))


def scenario_grid(problem: Problem, at: At) -> tuple[dict[str, np.ndarray], list[Scenario]]:
    """Return the covariates that are lists, and a scenario for each combination, last fastest."""
    climate = _checked_climate(problem, at)
    listed = {name: values for name, values in climate.items() if values.ndim}
    refuse_taken_names(listed, ("period", "estimate", "lower", "upper", "chain", "draw"))
    by_date = _dates_pick_months(problem, at)
    return listed, [
        _scenario(problem, dict(zip(climate, combination, strict=True)), by_date)
        for combination in itertools.product(*(np.atleast_1d(x).tolist() for x in climate.values()))
    ]


def refuse_taken_names(listed: Iterable[str], taken: Iterable[Any]) -> None:
    """Raise if a covariate that would be a dimension has the name of a part of the answer."""
    if clashes := set(listed) & set(taken):
        raise ModelError(
            f"The answer has a {min(clashes)!r} of its own, so a covariate of that name takes one "
            "value at a time. For a list or a plot, rename the column and fit again."
        )


def span_scenario(problem: Problem, years: Any, at: Any) -> tuple[Scenario, float]:
    """Return the mean year of a span, and the span's length.

    `years` is a number of years in one climate, or the calendar years, along which each covariate
    is one value, a list, or a column indexed by year.
    """
    if not check.regular("years", years).ndim:
        return one_scenario(problem, at), check.positive("years", years)
    years = np.asarray(years)
    if years.ndim != 1 or not years.size or is_category(years) or (np.diff(years) != 1).any():
        raise DataError("years must be a number, or consecutive years such as range(2030, 2080).")
    yearly, within_years = _read_paths(problem, years, at)
    length = float(len(years))
    if not problem.varies:
        return _scenario(problem, {}), length
    climates = [{name: path[i] for name, path in yearly.items()} for i in range(len(years))]
    by_year = [_scenario(problem, climate, paths=within_years).parts for climate in climates]
    parts = map_data(lambda *columns: np.concatenate(columns), *by_year)
    if len(parts.years) > _MOST_PARTS:
        parts = problem.regression.merged(parts)
    return Scenario(problem, replace(parts, years=parts.years / length)), length


def _scenario(
    problem: Problem,
    climate: dict[str, Any],
    by_date: bool = False,
    paths: dict[str, TimeLookup] | None = None,
) -> Scenario:
    """Make one year from checked single values of covariates, and `paths` through it of others.

    If `by_date`, the time picks its own month out of the year.
    """
    covariates = problem.regression.covariates
    if covariates is None:
        return Scenario(problem, Exposure(problem.distinct_rows, _ONE_YEAR))
    time = float(climate.get("time", np.floor(covariates.means["time"][0])))
    frame, shares = {"time": np.array([time])}, _ONE_YEAR
    seasonal = is_seasonal(problem)
    if seasonal or paths:
        seasons, of_paths = _parts_of_year(problem, np.floor(time), paths or {})
        times = np.floor(time) + seasons.phases if seasonal else np.full(len(seasons.phases), time)
        frame, shares = {"time": times} | of_paths, seasons.shares
        if covariates.is_from_dates("month"):
            frame["month"] = seasons.months
    frame = {name: np.full(len(shares), value) for name, value in climate.items()} | frame

    month = covariates.month(np.array([time])).item() if by_date else climate.get("month")
    if month is not None and covariates.is_from_dates("month"):
        chosen = frame["month"] == month
        if not chosen.any():
            shown = f"{month:g}" if check.is_number(month) else repr(month)
            raise DataError(f"The sample does not cover month {shown}. Months are 1 to 12.")
        frame, shares = {name: column[chosen] for name, column in frame.items()}, shares[chosen]
    threshold = problem.observations.true_threshold(_thresholds(problem, climate, frame["time"]))
    rows = Rows.at(problem.regression.designs, problem.spec.offsets, frame, threshold)
    return Scenario(problem, Exposure(rows, shares))


def _thresholds(problem: Problem, climate: dict[str, Any], times: np.ndarray) -> np.ndarray:
    """Return the threshold at each of the times.

    One that moves is looked up if the climate has a time that it covers. Otherwise it has to be
    about the same in every year, and its mean for each time of year is taken.
    """
    lookup, varying = moving_threshold(problem), problem.observations.varying_threshold
    if lookup is None and varying is not None:
        return _least_thresholds(problem, varying, times)
    if lookup is None:
        return np.full(len(times), problem.regression.rows.threshold[0])
    # A covariate may be called "threshold" too.
    if "threshold" in climate and "threshold" not in problem.model.covariate_names:
        return np.full(len(times), check.finite("threshold", climate["threshold"]))
    if "time" in climate:
        thresholds = lookup.get("threshold", lookup.within_years(times))
        if np.isfinite(thresholds).all():
            return thresholds
    years = np.arange(np.floor(lookup.starts[0]), lookup.ends[-1])
    by_year = pd.DataFrame(lookup.get("threshold", lookup.within_years(years[:, None] + times % 1)))
    if by_year.count().min() > 0:
        between_years = (by_year.max() - by_year.min()).max()
        between_seasons = np.ptp(by_year.mean())
        if between_years <= _NEARLY_SEASONAL * between_seasons:
            return by_year.mean().to_numpy()
    raise ModelError(
        "A GPD starts at its threshold, and this one changes from year to year. Give at= a time "
        "that it covers, or that year's 'threshold'. If the threshold follows a trend in the "
        "values, PointProcess(location='time') carries the trend on to any year."
    )


def _least_thresholds(problem: Problem, lookup: TimeLookup, times: np.ndarray) -> np.ndarray:
    """Return how far in a point process was watched, at each time, under a threshold that varies.

    This is the least extreme threshold among the times that the model takes to be alike. With a
    trend those are in the nearest year of the record, and with seasons at the same time of year.
    """
    covariates, sign = problem.regression.covariates, problem.sample.sign
    assert covariates is not None
    first, last = np.floor(range_in_data(problem, "time"))
    years = np.arange(first, last + 1)
    if "time" in required_names(problem):
        years = np.clip(np.floor(times[:1]), first, last)
    phases = times[:, None] % 1 if is_seasonal(problem) else _MIDDLES_OF_MONTHS[None]
    signed = sign * lookup.get("threshold", years[:, None, None] + phases)
    least = np.fmin.reduce(signed, axis=(0, 2))
    overall = (sign * lookup.table["threshold"]).min()
    return np.broadcast_to(sign * np.where(np.isnan(least), overall, least), times.shape)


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
        or (threshold is not None and threshold.step < _UNDER_A_YEAR)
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


def _checked_climate(problem: Problem, at: Any) -> dict[str, np.ndarray]:
    """Check `at` against the model, and return it as arrays, with dates as decimal years."""
    at = check.climate("at", at)
    required = required_names(problem)
    _check_names(problem, at, required)
    climate = {}
    for name, given in at.items():
        values = np.asarray(given)
        if values.ndim > 1 or not values.size:
            raise DataError(f"at[{name!r}] must be one value or a list of them.")
        if name == "time" and is_category(values):
            values = _dates_in_years(problem, values).reshape(values.shape)
        climate[name] = values
        if name in required:
            _check_range(problem, name, values)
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
    if "time" in names or (is_date and any(map(_has_months, problems))):
        return
    cause = "This model has no trend in time"
    if any(problem.observations.varying_threshold is not None for problem in problems):
        cause += ", and does not follow its threshold"
    predictor = "location" if "location" in problems[0].names else "risk"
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


def _check_range(problem: Problem, name: str, values: np.ndarray) -> None:
    """Raise unless a numeric covariate is finite, and warn if it is far beyond the data."""
    covariates = problem.regression.covariates
    assert covariates is not None
    if is_category(covariates.at_values[name]):
        return
    if is_category(values) or not np.isfinite(values).all():
        raise DataError(f"at[{name!r}] must be finite numbers; got {values.tolist()!r}.")
    curved = any(name in factor.names and _is_curved(factor) for factor in _factors(problem))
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


def _dates_pick_months(problem: Problem, at: At) -> bool:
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


# Paths of the covariates along calendar years.


def _read_paths(
    problem: Problem, years: np.ndarray, at: Any
) -> tuple[dict[str, np.ndarray], dict[str, TimeLookup]]:
    """Split `at` into covariates with a value for each year, and those that change within years."""
    yearly, within_years = {"time": years}, {}
    for name, given in (at if isinstance(at, pd.DataFrame) else check.climate("at", at)).items():
        if name == "time":
            raise ModelError("The calendar years are in years=; leave time out of at.")
        if isinstance(at, pd.DataFrame) and name not in problem.model.covariate_names:
            continue
        if isinstance(given, pd.Series) and problem.varies:
            lookup = TimeLookup.of(
                align_to_sample(given.to_frame(name), problem.sample, "at"), "at"
            )
            if _changes_within_years(problem, name, lookup):
                within_years[name] = lookup
                continue
            given = lookup.require(name, lookup.within_years(years), f"The covariate {name!r}")
        if np.ndim(given) and len(given) != len(years):
            raise DataError(
                f"at[{name!r}] has {len(given)} values for {len(years)} years. Give one a year, or "
                "a Series indexed by date."
            )
        yearly[name] = np.broadcast_to(given, years.shape)

    every_value = dict(yearly)
    if within_years:
        frames = [_parts_of_year(problem, year, within_years)[1] for year in years]
        for name in within_years:
            every_value[name] = np.concatenate([frame[name] for frame in frames])
    checked = _checked_climate(problem, every_value)
    return {name: checked[name] for name in yearly}, within_years


def _changes_within_years(problem: Problem, name: str, path: TimeLookup) -> bool:
    """Tell whether the path has several rows a year; raise if it is finer than the sample."""
    covariates = problem.regression.covariates
    assert covariates is not None
    years_of_one_value = problem.observations.time_of_one_value(covariates)
    if covariates.is_too_fine(path, years_of_one_value):
        raise DataError(
            f"at[{name!r}] has several rows for each block or year of the sample. Give it one, "
            "made as the fit's covariates were."
        )
    return path.step < _UNDER_A_YEAR and years_of_one_value < 1


def _parts_of_year(
    problem: Problem, year: float, paths: dict[str, TimeLookup]
) -> tuple[Seasons, CovariateValues]:
    """Return the parts of the year that the sample covers, and the paths' values in each."""
    seasons = problem.seasons
    # The middle of a month is in it in every year and calendar.
    times = year + (seasons.months - 0.5) / 12
    if any(path.step < _UNDER_A_MONTH for path in paths.values()):
        seasons = _seasons_cut_at_rows(problem, year, list(paths.values()))
        times = year + seasons.phases
    return seasons, {
        name: path.require(name, times, f"The covariate {name!r}") for name, path in paths.items()
    }


def _seasons_cut_at_rows(problem: Problem, year: float, paths: list[TimeLookup]) -> Seasons:
    """Cut the sample's seasons wherever a row of a path starts, and share out their exposure."""
    covariates, seasons = problem.regression.covariates, problem.seasons
    assert covariates is not None
    season_edges = covariates.part_edges
    season_index = np.searchsorted(season_edges, seasons.phases, side="right") - 1
    exposure = np.bincount(season_index, seasons.shares, len(season_edges) - 1)
    coverage = exposure / np.diff(season_edges)

    starts = np.concatenate([path.starts - year for path in paths])
    edges = np.union1d(season_edges, starts[(starts > 0) & (starts < 1)])
    middles = (edges[1:] + edges[:-1]) / 2
    shares = np.diff(edges) * coverage[np.searchsorted(season_edges, middles) - 1]
    kept = shares > _ROUNDING_OF_TIME
    return Seasons(middles[kept], covariates.month(year + middles[kept]), shares[kept])
