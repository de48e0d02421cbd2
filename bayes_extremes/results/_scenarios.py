"""Scenarios: the years that a question's ``at=`` and ``years=`` describe.

A `Scenario` is one year in a climate, or the mean year of a span of calendar years along which the
covariates follow a *path*. It is cut into *parts*, such as seasons or the years of the span, in
each of which the tail is constant. If a covariate is uncertain, each draw has its own value of it.

This file makes the scenarios, then finds their thresholds, and last reads paths.
"""

import calendar
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, ModelError, check, check_memory
from bayes_extremes.data.time import TimeLookup
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem, shape_of_points
from bayes_extremes.likelihood.core import Exposure, Rows, Tail
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.likelihood.observations import Seasons
from bayes_extremes.models.formula import CovariateValues, align_to_sample, is_category
from bayes_extremes.results._climates import (
    HOW_TO_GIVE_AN_ENSEMBLE,
    UNDER_A_YEAR,
    At,
    check_range,
    checked_climate,
    dates_pick_months,
    is_seasonal,
    moving_threshold,
    range_in_data,
    required_names,
)
from bayes_extremes.results._edges import Edge
from bayes_extremes.results._levels import Window, exceedance_window
from bayes_extremes.results._uncertain import Uncertain, uncertain_in

# The exposure of a year that has one part.
_ONE_YEAR = np.ones(1)
_MIDDLES_OF_MONTHS = (np.arange(12) + 0.5) / 12
# A span with more parts than this, as with a path by day, has those that are alike joined.
_MOST_PARTS = 4000
# A table whose step is under this many years changes within the month. No real month is shorter.
_UNDER_A_MONTH = 0.07
# A threshold counts as the same every year if its spread between years is at most this share of
# its spread between seasons.
_NEARLY_SEASONAL = 0.1
# A smaller difference in a length of time is rounding error.
_ROUNDING_OF_TIME = 1e-9
# With uncertain covariates, a question takes about this many bytes for each part and draw.
_BYTES_OF_A_PART = 200
_IF_PATH_IS_SHORT = "Give at a row for every year asked about, by interpolation if need be."


class _Year(NamedTuple):
    """The parts of one year, before the formulas are evaluated at them."""

    frame: CovariateValues
    """The covariates. An uncertain one holds the number of its ensemble's row, or 0."""
    shares: np.ndarray
    thresholds: np.ndarray
    """The thresholds, before any offset has moved them."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """A mean year, made of parts (seasons, or the years of a span) whose rates add up."""

    problem: Problem
    parts: Exposure
    """The covariates in each part, with any uncertain one at its median, and the part's share."""
    years: tuple[_Year, ...] = ()
    """The years that this is the mean of; none if the model has no covariates."""
    uncertain: dict[str, Uncertain] = field(default_factory=dict)

    @classmethod
    def of(
        cls, problem: Problem, years: Sequence[_Year], uncertain: dict[str, Uncertain]
    ) -> "Scenario":
        """Evaluate the model's formulas in some years, and return their mean year."""
        frame, shares, thresholds = _joined(years)
        for name, covariate in uncertain.items():
            low, median, high = covariate.usual_range(frame[name])
            check_range(problem, name, np.array([low, high]))
            frame[name] = median
        parts = Exposure(_rows_at(problem, frame, thresholds), shares)
        if len(shares) > _MOST_PARTS and not uncertain:
            parts = problem.regression.merged(parts)
        return cls(problem, replace(parts, years=parts.years / len(years)), tuple(years), uncertain)

    def tail(self, parameters: Parameters) -> Tail:
        """Return the tail with the parts along a new last axis, and all its arrays of one shape.

        If a covariate is uncertain, `parameters` has to hold all of a fit's draws.
        """
        rows = self.rows_for(parameters)
        tail = self.problem.structure.tail(NumPy, parameters, rows, np.log(self.parts.years))
        return tail.broadcast()

    def rows_for(self, parameters: Parameters) -> Rows:
        """Return the parts' rows; with an uncertain covariate, those of each of these draws."""
        if not self.uncertain:
            return self.parts.rows
        return self._rows_by_draw(shape_of_points(parameters)[0])

    @cached_property
    def _paired_rows(self) -> dict[int, Rows]:
        """The results of `_rows_by_draw` so far."""
        return {}

    def _rows_by_draw(self, draws: int) -> Rows:
        """Return rows over (draw, part), in which each draw has its own uncertain covariates."""
        if draws not in self._paired_rows:
            frame, _, thresholds = _joined(self.years)
            check_memory(lambda: draws * len(thresholds) * _BYTES_OF_A_PART)
            flat = {
                name: self.uncertain[name].paired_with(draws, values).ravel()
                if name in self.uncertain
                else np.tile(values, draws)
                for name, values in frame.items()
            }
            rows = _rows_at(self.problem, flat, np.tile(thresholds, draws))
            self._paired_rows[draws] = map_data(lambda x: x.reshape(draws, -1), rows)
        return self._paired_rows[draws]

    def in_year(self, position: int) -> "Scenario":
        """Return the scenario of one year of a span."""
        if len(self.years) < 2:
            return self
        return Scenario.of(self.problem, [self.years[position]], self.uncertain)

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
        return Edge.of(self.problem.observations, self.thresholds, [self.problem])


def _rows_at(problem: Problem, frame: CovariateValues, thresholds: np.ndarray) -> Rows:
    """Evaluate the formulas, and move the thresholds by any offset that moves the levels."""
    rows = problem.rows_at(frame, thresholds)
    if problem.offsets_move_threshold:
        return replace(rows, threshold=rows.with_offsets(thresholds))
    return rows


def _joined(years: Sequence[_Year]) -> _Year:
    """Lay the parts of some years end to end."""
    frames, shares, thresholds = zip(*years, strict=True)
    frame = {name: np.concatenate([each[name] for each in frames]) for name in frames[0]}
    return _Year(frame, np.concatenate(shares), np.concatenate(thresholds))


def one_scenario(problem: Problem, at: At) -> Scenario:
    """Return the year that one value of each covariate describes."""
    uncertain = uncertain_in(problem, at)
    climate = checked_climate(problem, at, uncertain)
    if listed := [name for name, values in climate.items() if values.ndim]:
        raise ModelError(f"Here {listed[0]!r} takes one value, not a list.")
    single = {name: values.item() for name, values in climate.items()}
    return _scenario(problem, single, uncertain, dates_pick_months(problem, at))


def scenario_grid(problem: Problem, at: At) -> tuple[dict[str, np.ndarray], list[Scenario]]:
    """Return the covariates that are lists, and a scenario for each combination, last fastest."""
    uncertain = uncertain_in(problem, at)
    climate = checked_climate(problem, at, uncertain)
    listed = {name: values for name, values in climate.items() if values.ndim}
    refuse_taken_names(listed, ("period", "estimate", "lower", "upper", "chain", "draw"))
    by_date = dates_pick_months(problem, at)
    return listed, [
        _scenario(problem, dict(zip(climate, combination, strict=True)), uncertain, by_date)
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
    uncertain = {} if isinstance(at, pd.DataFrame) else uncertain_in(problem, at)
    yearly, within_years = _read_paths(problem, years, at, uncertain)
    length = float(len(years))
    if not problem.varies:
        return _scenario(problem, {}, {}), length
    climates = [{name: path[i] for name, path in yearly.items()} for i in range(len(years))]
    by_year = [_year(problem, climate, within_years) for climate in climates]
    return Scenario.of(problem, by_year, uncertain), length


def _scenario(
    problem: Problem,
    climate: dict[str, Any],
    uncertain: dict[str, Uncertain],
    by_date: bool = False,
) -> Scenario:
    """Make one year from checked single values of covariates. Its time picks an ensemble's row."""
    if not problem.varies:
        return Scenario(problem, Exposure(problem.distinct_rows, _ONE_YEAR))
    rows: dict[str, Any] = dict.fromkeys(uncertain, 0.0)
    paths = {}
    for name, covariate in uncertain.items():
        if (numbers := covariate.row_numbers) is None:
            continue
        if "time" in climate:
            year = np.array([_label_of_year(problem, check.finite("at['time']", climate["time"]))])
            path = _read_path(problem, name, numbers, year)
            if isinstance(path, TimeLookup):
                paths[name] = path
            else:
                rows[name] = path.item()
        elif len(numbers) > 1:
            raise ModelError(
                f"at[{name!r}] is an ensemble of paths. Say which year is meant, with a 'time' in "
                "at or, for a span, with a range such as years=range(2030, 2080)."
            )
    return Scenario.of(problem, [_year(problem, climate | rows, paths, by_date)], uncertain)


def _label_of_year(problem: Problem, time: float) -> float:
    """Return the label of the sample's year that holds a time. A water year has that of its end."""
    covariates, year = problem.regression.covariates, math.floor(time)
    assert covariates is not None
    months_early = -problem.sample.months_of_year.start
    if not covariates.whole_years or months_early <= 0:
        return float(year)
    lengths = [calendar.monthrange(year, month)[1] for month in range(1, 13)]
    start_of_next = sum(lengths[: 12 - months_early]) / sum(lengths)
    return float(year + (time - year > start_of_next - _ROUNDING_OF_TIME))


def _year(
    problem: Problem, climate: dict[str, Any], paths: dict[str, TimeLookup], by_date: bool = False
) -> _Year:
    """Cut a year into parts, from single values of covariates and `paths` through it of others.

    If `by_date`, the time picks its own month out of the year.
    """
    covariates = problem.regression.covariates
    assert covariates is not None
    time = float(climate.get("time", np.floor(covariates.means["time"][0])))
    frame, shares = {"time": np.array([time])}, _ONE_YEAR
    seasonal = is_seasonal(problem)
    if seasonal or paths:
        seasons, of_paths = _parts_of_year(problem, np.floor(time), paths)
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
    if problem.offsets_move_threshold:
        return _Year(frame, shares, _thresholds_without_offsets(problem, frame["time"]))
    threshold = problem.observations.true_threshold(_thresholds(problem, climate, frame["time"]))
    return _Year(frame, shares, threshold)


# The thresholds of a year's parts.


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


def _thresholds_without_offsets(problem: Problem, times: np.ndarray) -> np.ndarray:
    """Return the like of `_least_thresholds` for the record with its offsets taken out."""
    covariates, timeline = problem.regression.covariates, problem.regression.timeline
    assert covariates is not None
    assert timeline is not None
    watched, rows, sign = timeline[0], timeline[1].rows, problem.sample.sign
    signed = sign * rows.without_offsets(rows.threshold)
    is_alike = np.ones((len(times), len(watched)), dtype=bool)
    if "time" in required_names(problem):
        years = np.floor(watched)
        is_alike &= years == years[np.abs(years - np.floor(times[0])).argmin()]
    if is_seasonal(problem):
        is_alike &= covariates.month(watched) == covariates.month(times)[:, None]
    least = np.where(is_alike, signed, np.inf).min(axis=1)
    return sign * np.where(np.isfinite(least), least, signed.min())


# Paths of the covariates along calendar years.


def _read_paths(
    problem: Problem, years: np.ndarray, at: Any, uncertain: dict[str, Uncertain]
) -> tuple[dict[str, np.ndarray], dict[str, TimeLookup]]:
    """Split `at` into covariates with a value for each year, and those that change within years.

    The path of an `uncertain` covariate is that of its rows' numbers.
    """
    yearly, within_years = {"time": years}, {}
    for name, given in (at if isinstance(at, pd.DataFrame) else check.climate("at", at)).items():
        if name == "time":
            raise ModelError("The calendar years are in years=; leave time out of at.")
        if isinstance(at, pd.DataFrame) and name not in problem.model.covariate_names:
            continue
        if name in uncertain:
            numbers = uncertain[name].row_numbers
            given = 0.0 if numbers is None else numbers
        if isinstance(given, pd.Series) and problem.varies:
            given = _read_path(problem, name, given, years)
            if isinstance(given, TimeLookup):
                within_years[name] = given
                continue
        if np.ndim(given) > 1:
            raise DataError(f"at[{name!r}] has rows and columns. {HOW_TO_GIVE_AN_ENSEMBLE}")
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
    lacking = [name for name in required_names(problem) if name not in every_value]
    if lacking and isinstance(at, pd.DataFrame):
        raise ModelError(
            f"This model's answers depend on {lacking[0]}, and the table in at has no such column. "
            "Add it or, if the columns are the paths of an ensemble, give "
            f"at={{{lacking[0]!r}: table}}."
        )
    checked = checked_climate(problem, every_value, uncertain)
    return {name: checked.get(name, path) for name, path in yearly.items()}, within_years


def _read_path(
    problem: Problem, name: str, path: pd.Series, years: np.ndarray
) -> np.ndarray | TimeLookup:
    """Return a path's value in each of the years, or the whole path if it changes within them."""
    if isinstance(path.index, pd.MultiIndex):
        raise DataError(f"The index of at[{name!r}] has several levels. {HOW_TO_GIVE_AN_ENSEMBLE}")
    lookup = TimeLookup.of(align_to_sample(path.to_frame(name), problem.sample, "at"), "at")
    if _changes_within_years(problem, name, lookup):
        return lookup
    times = lookup.within_years(years)
    return lookup.require(name, times, f"The covariate {name!r}", _IF_PATH_IS_SHORT)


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
    return path.step < UNDER_A_YEAR and years_of_one_value < 1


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
        name: path.require(name, times, f"The covariate {name!r}", _IF_PATH_IS_SHORT)
        for name, path in paths.items()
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
