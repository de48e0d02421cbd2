"""The design levels that each method of a backtest gives for its cases.

A model without a formula fits the cases as the cells of a grid. One with a formula has a level for
each year, and is fitted case by case.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.accuracy._collection import Cases
from bayes_extremes.common import (
    DataError,
    FitError,
    ModelError,
    silenced,
)
from bayes_extremes.data.samples import Maxima, Region
from bayes_extremes.distributions.formulas import NumPy, quantile
from bayes_extremes.likelihood import bind, thinned, warn_of_unused_covariates
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.models import Model
from bayes_extremes.models.families import GEV
from bayes_extremes.models.formula import CovariateValues
from bayes_extremes.posterior import fit, fit_many
from bayes_extremes.results import apply_floor, exceedance_window, summarise_levels

L_MOMENTS, MAXIMUM_LIKELIHOOD = "L-moments", "Maximum likelihood"
# The progress bar moves after this many cases, or after this many of a model with covariates.
_BATCH, _BATCH_WITH_COVARIATES = 256, 8
# Such a model's levels come from this many draws, like those of a grid's cell.
_DRAWS = 1000


Levels = tuple[np.ndarray, np.ndarray]
"""Levels over (case, period, year), NaN where a fit failed, and each case's status as in a grid.

The last axis has the length 1 if all years have the same level.
"""


class Method(NamedTuple):
    """A way of finding design levels."""

    levels: Callable[[Cases, np.ndarray], Levels]
    """Given some cases and the periods, return the levels."""
    batch: int = _BATCH


def methods_for(
    models: dict[Any, Model], region: Region, covariates: Any, seed: int
) -> dict[Any, Method]:
    """Return the usual point estimates and then the models, after checking that those can work."""
    methods = {
        L_MOMENTS: Method(partial(by_point_estimate, "lmoments", region.tail)),
        MAXIMUM_LIKELIHOOD: Method(partial(by_point_estimate, "mle", region.tail)),
    }
    years = region.table.dropna(how="all").index
    if not region.has_years and any(model.covariate_names for model in models.values()):
        raise DataError("A model with a formula needs the records' years. Index the table by them.")
    # A made-up record of all the years shows the mistakes that concern every case.
    values = 10 - np.log(np.random.default_rng(0).random(len(years)))
    example = Maxima(values, time=years if region.has_years else None, tail=region.tail)
    problems = [bind(model, example, covariates) for model in models.values()]
    if problems and all(problem.regression.table is None for problem in problems):
        warn_of_unused_covariates(problems[0], covariates)
    for (name, model), problem in zip(models.items(), problems, strict=True):
        if (bound := problem.regression.covariates) is None:
            methods[name] = Method(partial(as_grid, model, seed, region.tail))
        else:
            by_year = _LevelsByYear(model, region, problem.regression.table, bound.at_values, seed)
            methods[name] = Method(by_year.of_cases, _BATCH_WITH_COVARIATES)
    return methods


def levels_in_batches(
    method: Method, cases: Cases, periods: np.ndarray, advance: Callable[[int], Any]
) -> Levels:
    """Find a method's levels, and report the number of cases after each batch."""
    batches = []
    for start in range(0, len(cases.sites), method.batch):
        with silenced():  # The statuses have the warnings.
            batches.append(method.levels(cases.take(slice(start, start + method.batch)), periods))
        advance(len(batches[-1][1]))
    levels, statuses = zip(*batches, strict=True)
    return np.concatenate(levels), np.concatenate(statuses)


def by_point_estimate(method: str, tail: str, cases: Cases, periods: np.ndarray) -> Levels:
    """Return the GEV's levels by a frequentist method, with every value taken as exact."""
    import frequentist  # It is slow to import.

    reduced = -np.log(-np.log1p(-1 / periods))
    levels = np.full((len(cases.sites), len(periods), 1), np.nan)
    statuses = np.full(len(cases.sites), "ok", dtype=object)
    for i, values in enumerate(cases.fitted_values):
        try:
            sample = Maxima(values, tail=tail, resolution=0, floor=-math.inf)
            fitted = frequentist.fit(GEV(), sample, method=method)
        except (DataError, FitError) as error:
            statuses[i] = str(error).removesuffix(".")
        else:
            location, scale, shape = fitted.params.to_numpy()
            levels[i, :, 0] = quantile(NumPy, reduced, location, scale, shape, sign=sample.sign)
            statuses[i] = (*fitted.warnings, "ok")[0]
    return levels, statuses


def as_grid(model: Model, seed: int, tail: str, cases: Cases, periods: np.ndarray) -> Levels:
    """Return the predictive levels of a model without a formula."""
    values = cases.fitted_values
    cells = xr.DataArray(values, {"time": np.arange(values.shape[1])}, ["case", "time"])
    result = fit_many(model, cells, periods=periods, seed=seed, tail=tail, progress=False)
    levels = result["predictive"].transpose("case", "period").to_numpy()
    return levels[..., None], result["status"].to_numpy()


class _LevelsByYear(NamedTuple):
    """The levels of a model with a formula, which differ from year to year."""

    model: Model
    region: Region
    covariates: pd.DataFrame | None
    in_each_year: CovariateValues
    """The covariates in each year in which any site has a value."""
    seed: int

    def of_cases(self, cases: Cases, periods: np.ndarray) -> Levels:
        table = self.region.table
        has_values = table.notna().any(axis=1).to_numpy()
        levels = np.full((len(cases.sites), len(periods), len(table)), np.nan)
        statuses = np.full(len(cases.sites), "ok", dtype=object)
        for i, (values, is_fitted) in enumerate(zip(cases.values, cases.is_fitted, strict=True)):
            try:
                sample = Maxima(
                    values[is_fitted], time=table.index[is_fitted], tail=self.region.tail
                )
                levels[i][:, has_values], statuses[i] = self._of_sample(sample, periods)
            except (DataError, ModelError, FitError) as error:
                statuses[i] = str(error).removesuffix(".")
        return levels, statuses

    def _of_sample(self, sample: Maxima, periods: np.ndarray) -> tuple[np.ndarray, str]:
        """Return the predictive levels over (period, year), and the fit's status."""
        options: dict[str, Any] = {"sampler": "direct", "seed": self.seed}
        fitted = fit(self.model, sample, covariates=self.covariates, progress=False, **options)
        problem, free, *_ = fitted.__contents__()
        thresholds = np.full(len(self.in_each_year["time"]), problem.regression.rows.threshold[0])
        rows = problem.rows_at(self.in_each_year, thresholds)
        tail = problem.tail_at(thinned(free, _DRAWS), rows).broadcast()
        by_year = map_data(lambda array: array.T[..., None], tail)
        window = exceedance_window(problem.observations, "annual")
        levels = [summarise_levels(by_year, 1 / x, window, 0.5)["predictive"] for x in periods]
        return apply_floor(sample, np.array(levels)), (*fitted.warnings, "ok")[0]
