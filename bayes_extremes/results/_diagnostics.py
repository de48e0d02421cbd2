"""The numbers behind the diagnostic plots, for any way of fitting."""

import math
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.observations import Observations, PlottingPositions
from bayes_extremes.results._datasets import unit_attrs
from bayes_extremes.results._floor import floored_summary, hidden_by_floor, latent_levels
from bayes_extremes.results._intervals import central_interval
from bayes_extremes.results._periods import observed_periods

_MOST_RANKS = 600


def ranks_shown(count: int) -> np.ndarray:
    """All ranks of a small sample; of a large one an even choice and all the most extreme."""
    if count <= _MOST_RANKS:
        return np.arange(count)
    even = np.linspace(0, count - 1, _MOST_RANKS // 2)
    extreme = count - np.geomspace(1, count, _MOST_RANKS // 2)
    return np.unique(np.concatenate([even, extreme]).round().astype(int))


def diagnostic_data(
    problem: Problem, fitted: Parameters, draws: Parameters, prob: float
) -> xr.Dataset:
    """The model beside the data. Both sets of parameters are vectors; `draws` make the band."""
    if problem.varies:
        return _residuals(problem, fitted, prob)
    sample, threshold = problem.sample, problem.observations.least_threshold
    positions = problem.observations.plotting_positions()
    ranks = ranks_shown(len(positions.values))
    observed, survival = positions.values[ranks], positions.survival[ranks]
    band = central_interval(problem.quantile(draws, survival).T, prob)
    band["estimate"] = np.median(problem.quantile(fitted, survival), axis=0)
    band = floored_summary(sample, band)

    margin = 0.08 * (observed[-1] - observed[0])
    start = observed[0] - margin if threshold is None else threshold
    grid = np.sort(np.linspace(start, observed[-1] + margin, 300))
    grid = grid[~hidden_by_floor(sample, grid)]
    if threshold is not None:
        # At the threshold itself a density may be 0 or infinite, and no value lies there.
        grid[grid == threshold] += sample.sign * (grid[1] - grid[0]) / 2
    heights, edges = _histogram_of(problem.observations)
    units, exceeded = unit_attrs(sample), problem.survival(fitted, latent_levels(sample, observed))
    return xr.Dataset(
        {
            "observed": ("rank", observed, units),
            "empirical": ("rank", 1 - survival),
            "probability": ("rank", 1 - exceeded.mean(axis=0)),
            **{name: ("rank", values, units) for name, values in band.items()},
            "density": ("x", problem.density(fitted, grid).mean(axis=0)),
            "histogram": ("bin", heights),
            **_what_is_known(positions, ranks, "rank"),
        },
        coords={"rank": ranks + 1, "x": ("x", grid, units), "edge": edges},
        attrs={"prob": prob, "band": "the model's quantile"},
    )


def _residuals(problem: Problem, fitted: Parameters, prob: float) -> xr.Dataset:
    """The same for residuals, whose band is that of the ordered values of their known law.

    A value with bounds is put somewhere between them, evenly in probability. History is left out.
    """
    count, law = len(problem.sample), problem.observations.residual_law
    thinned = {name: values[:: 1 + len(values) * count // 2**22] for name, values in fitted.items()}
    survival = problem.survival_of_values(thinned, _scattered(count)).mean(axis=0)
    survival = np.sort(np.clip(survival, 1e-300, 1 - 1e-16))[::-1]

    ranks, residuals = ranks_shown(count), law.isf(NumPy, survival)
    positions = (count - ranks) / (count + 1)
    lower, upper = (
        law.isf(NumPy, special.betaincinv(count - ranks, ranks + 1, (1 + way * prob) / 2))
        for way in (1, -1)
    )
    grid = np.linspace(
        residuals[0] - 0.5 if law.start is None else law.start, residuals[-1] + 0.5, 300
    )
    heights, edges = _histogram(residuals, law.start)
    name = {"long_name": f"{law.name} residual"}
    by_rank = {"empirical": 1 - positions, "probability": 1 - survival[ranks]}
    by_rank |= {"estimate": law.isf(NumPy, positions), "lower": lower, "upper": upper}
    return xr.Dataset(
        {
            "observed": ("rank", residuals[ranks], name),
            **{key: ("rank", values) for key, values in by_rank.items()},
            "density": ("x", np.exp(law.log_density_over_intensity(NumPy, grid) - grid)),
            "histogram": ("bin", heights),
        },
        coords={"rank": ranks + 1, "x": ("x", grid, name), "edge": edges},
        attrs={"prob": prob, "band": "an ordered residual"},
    )


def _histogram(values: np.ndarray, threshold: float | None) -> tuple[np.ndarray, np.ndarray]:
    ends = values if threshold is None else np.append(values, threshold)
    bins = int(np.clip(1.3 * np.sqrt(len(values)), 5, 40))
    return np.histogram(values, bins, range=(ends.min(), ends.max()), density=True)


def _scattered(count: int) -> np.ndarray:
    """Numbers that fill (0, 1) evenly, in an order that follows nothing."""
    return np.arange(1, count + 1) * 0.6180339887 % 1


def _histogram_of(observations: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Of the gauged values that have both bounds, scaled to their share of all."""
    bounds, threshold = observations.bounds, observations.least_threshold
    heights, edges = _histogram(bounds.typical[bounds.closed], threshold)
    if step := observations.sample.resolution:
        # Each bin holds as many steps of the rounding, or the bars would alternate.
        width = step * max(1, round((edges[1] - edges[0]) / step))
        start, end = bounds.lower[bounds.closed].min(), bounds.upper[bounds.closed].max()
        edges = start + width * np.arange(math.ceil((end - start) / width - 1e-6) + 1)
        heights = np.histogram(bounds.typical[bounds.closed], edges, density=True)[0]
    return heights * bounds.closed.mean(), edges


def _what_is_known(positions: PlottingPositions, shown: np.ndarray, dim: str) -> dict[str, Any]:
    """Variables for the bounds, the history and the limits of censoring, if there are any."""
    if positions.bounds.exact.all() and not len(positions.limits):
        return {}
    return {
        "observed_lower": (dim, positions.bounds.lower[shown]),
        "observed_upper": (dim, positions.bounds.upper[shown]),
        "historic": (dim, positions.historic[shown]),
        "censored_at": ("limit", positions.limits),
    }


def with_observations(curve: xr.Dataset, observations: Observations, window: float) -> xr.Dataset:
    """A return-level curve with the data at their empirical return periods."""
    positions = observations.plotting_positions()
    ranks = ranks_shown(len(positions.values))
    return curve.assign(
        observed=("rank", positions.values[ranks], unit_attrs(observations.sample)),
        observed_period=("rank", observed_periods(observations, window)[ranks]),
        **_what_is_known(positions, ranks, "rank"),
    )


def with_observations_along(curve: xr.Dataset, problem: Problem, against: str) -> xr.Dataset:
    """A curve along a covariate, with the gauged values and the historic events at theirs."""
    observations, covariates = problem.observations, problem.regression.covariates
    assert covariates is not None
    bounds, (years, _) = observations.bounds_as_stated, observations.events
    along = covariates.at_values[against]
    if len(years):
        along = np.append(along, covariates.at_years(observations.history_years[years])[against])
    everything = np.arange(len(along))
    historic, limits = (
        everything >= len(observations.sample),
        np.unique(observations.history_thresholds),
    )
    positions = PlottingPositions(
        bounds.typical, np.full(len(along), np.nan), bounds, historic, limits
    )
    return curve.assign(
        observed=("observation", bounds.typical, unit_attrs(observations.sample)),
        observed_at=("observation", along),
        **_what_is_known(positions, everything, "observation"),
    )
