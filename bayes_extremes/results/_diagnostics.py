"""The numbers behind the diagnostic plots, for any way of fitting."""

import numpy as np
import xarray as xr
from scipy import special

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters, Problem
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.results._datasets import unit_attrs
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
    ranks = ranks_shown(len(sample))
    observed, survival = (each[ranks] for each in problem.observations.plotting_positions())
    band = central_interval(problem.quantile(draws, survival).T, prob)
    band["estimate"] = np.median(problem.quantile(fitted, survival), axis=0)

    margin = 0.08 * (observed[-1] - observed[0])
    start = observed[0] - margin if threshold is None else threshold
    grid = np.sort(np.linspace(start, observed[-1] + margin, 300))
    if threshold is not None:
        # At the threshold itself a density may be 0 or infinite, and no value lies there.
        grid[grid == threshold] += sample.sign * (grid[1] - grid[0]) / 2
    heights, edges = _histogram(sample.values, threshold)
    units = unit_attrs(sample)
    return xr.Dataset(
        {
            "observed": ("rank", observed, units),
            "empirical": ("rank", 1 - survival),
            "probability": ("rank", 1 - problem.survival(fitted, observed).mean(axis=0)),
            **{name: ("rank", values, units) for name, values in band.items()},
            "density": ("x", problem.density(fitted, grid).mean(axis=0)),
            "histogram": ("bin", heights),
        },
        coords={"rank": ranks + 1, "x": ("x", grid, units), "edge": edges},
        attrs={"prob": prob, "band": "the model's quantile"},
    )


def _residuals(problem: Problem, fitted: Parameters, prob: float) -> xr.Dataset:
    """The same for residuals, whose band is that of the ordered values of their known law."""
    count, law = len(problem.sample), problem.observations.residual_law
    thinned = {name: values[:: 1 + len(values) * count // 2**22] for name, values in fitted.items()}
    survival = problem.survival(thinned, problem.sample.values).mean(axis=0)
    survival = np.sort(np.clip(survival, 1e-300, 1 - 1e-16))[::-1]

    ranks, residuals = ranks_shown(count), law.isf(NumPy, survival)
    positions = problem.observations.plotting_positions()[1][ranks]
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


def with_observations(curve: xr.Dataset, observations: Observations, window: float) -> xr.Dataset:
    """A return-level curve with the data at their empirical return periods."""
    ranks = ranks_shown(len(observations.sample))
    ordered = observations.plotting_positions()[0]
    return curve.assign(
        observed=("rank", ordered[ranks], unit_attrs(observations.sample)),
        observed_period=("rank", observed_periods(observations, window)[ranks]),
    )
