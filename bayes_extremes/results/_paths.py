"""The covariates along a span of calendar years, by year or through each year."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, ModelError
from bayes_extremes.data.time import Lookup
from bayes_extremes.likelihood import Problem
from bayes_extremes.likelihood.observations import Seasons
from bayes_extremes.models.formula import Frame, align_to_sample
from bayes_extremes.results._climates import checked_climate

_MONTH = 0.07  # in years, and short of every real one


def read_path(
    problem: Problem, years: np.ndarray, at: Any
) -> tuple[dict[str, np.ndarray], dict[str, Lookup]]:
    """The covariates that have a value a year, and those that change within the years."""
    yearly, within_years = {"time": years}, {}
    for name, given in ({} if at is None else at).items():
        if name == "time":
            raise ModelError("The calendar years are in years=; leave time out of at.")
        if isinstance(at, pd.DataFrame) and name not in problem.model.covariate_names:
            continue
        if isinstance(given, pd.Series) and problem.varies:
            lookup = Lookup.of(align_to_sample(given.to_frame(name), problem.sample, "at"), "at")
            if _is_read_through_the_year(problem, name, lookup):
                within_years[name] = lookup
                continue
            given = lookup.require(name, years, f"The covariate {name!r}")
        if np.ndim(given) and len(given) != len(years):
            raise DataError(
                f"at[{name!r}] has {len(given)} values for {len(years)} years. Give one a year, or "
                "a Series indexed by date."
            )
        yearly[name] = np.broadcast_to(given, years.shape)

    read = [parts_of_year(problem, year, within_years)[1] for year in years] if within_years else []
    whole = {name: np.concatenate([each[name] for each in read]) for name in within_years}
    checked = checked_climate(problem, yearly | whole)
    return {name: checked[name] for name in yearly}, within_years


def _is_read_through_the_year(problem: Problem, name: str, lookup: Lookup) -> bool:
    covariates = problem.regression.covariates
    assert covariates is not None
    one_value = problem.observations.time_of_one_value(covariates)
    if covariates.is_too_fine(lookup, one_value):
        raise DataError(
            f"at[{name!r}] has several rows for each block or year of the sample. Give it one, "
            "made as the fit's covariates were."
        )
    return lookup.step < 0.9 and one_value < 1


def parts_of_year(problem: Problem, year: float, paths: dict[str, Lookup]) -> tuple[Seasons, Frame]:
    """The parts of the year that the sample covers, and the paths' values in each."""
    seasons = problem.seasons
    # The middle of a month is in it in every year and calendar.
    times = year + (seasons.months - 0.5) / 12
    if any(lookup.step < _MONTH for lookup in paths.values()):
        seasons = _cut_at_rows(problem, year, list(paths.values()))
        times = year + seasons.phases
    return seasons, {
        name: lookup.require(name, times, f"The covariate {name!r}")
        for name, lookup in paths.items()
    }


def _cut_at_rows(problem: Problem, year: float, paths: list[Lookup]) -> Seasons:
    """The sample's seasons, cut wherever a row of a path starts."""
    covariates, seasons = problem.regression.covariates, problem.seasons
    assert covariates is not None
    parts = covariates.part_edges
    starts = np.concatenate([lookup.starts - year for lookup in paths])
    edges = np.union1d(parts, starts[(starts > 0) & (starts < 1)])
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    covered = np.bincount(
        np.searchsorted(parts, seasons.phases, side="right") - 1, seasons.shares, len(parts) - 1
    )
    shares = widths * (covered / np.diff(parts))[np.searchsorted(parts, middles) - 1]
    kept = shares > 1e-9
    return Seasons(middles[kept], covariates.month(year + middles[kept]), shares[kept])
