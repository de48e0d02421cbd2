"""The numbers behind the plots, for any way of fitting.

`diagnostic_data` sets a model beside its data. The functions after it give the periods of a curve
of return levels and the data to draw on curves, and `profile_surface` maps the likelihood over λ
and the shape.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from bayes_extremes.common import DataError, ModelError, check
from bayes_extremes.data.samples import Sample
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import (
    Parameters,
    Problem,
    bind,
    box_cox,
    profile_at,
    shapes_on_ridge,
)
from bayes_extremes.likelihood.observations import Observations, PlottingPositions, observations_of
from bayes_extremes.models import INVARIANT, PREDICTORS, Model, specification
from bayes_extremes.results._levels import hidden_by_floor, latent_levels
from bayes_extremes.results._summaries import central_interval, floored_summary, unit_attrs

# A larger sample is thinned to about this many points, since each costs a quantile for every draw.
_MOST_RANKS = 600
# Points on each kind of curve: enough to look smooth, and fewer where a point costs more.
_DENSITY_POINTS, _PERIODS_WITH_COVARIATES, _LAM_POINTS = 300, 20, 51
# A density is drawn beyond the data by this share of their range, or this much for residuals.
_DENSITY_MARGIN, _RESIDUAL_MARGIN = 0.08, 0.5
# A histogram has this many bins for each root of the number of values, within these limits.
_BINS_PER_ROOT, _FEWEST_BINS, _MOST_BINS = 1.3, 5, 40
# Draws are thinned until there are about this many residuals in all, to bound memory.
_MOST_RESIDUALS = 2**22
# Probabilities are kept strictly between 0 and 1, so that every residual is finite.
_PROBABILITY_LIMITS = (1e-300, 1 - 1e-16)
# The multiples of this number, modulo 1, fill (0, 1) evenly in an order that follows no trend.
_GOLDEN_RATIO = 0.6180339887
# A curve starts at no less than this multiple of the window, at which no level exists.
_PAST_WINDOW = 1.02
# It also starts at no less than this multiple of the threshold's period, to allow for rounding.
_PAST_ROUNDING = 1 + 1e-9
# With covariates it starts at 2 years, or at this multiple of the threshold's mean period if that
# is longer, since the rate of peaks in one climate may be well under its mean.
_PAST_THRESHOLD = 4


def diagnostic_data(
    problem: Problem, fitted: Parameters, draws: Parameters, prob: float, residuals: bool
) -> xr.Dataset:
    """Return the numbers for the probability, quantile and density plots.

    Both sets of parameters are vectors. `fitted`, a posterior's draws or one estimate, gives the
    curves; `draws` gives the band of the quantiles. With covariates there are always `residuals`.
    """
    if not isinstance(residuals, bool | np.bool_):
        raise ModelError(f"residuals must be True or False, not {residuals!r}.")
    if residuals or problem.varies:
        return _residual_diagnostics(problem, fitted, prob)
    sample, threshold = problem.sample, problem.observations.least_threshold
    positions = problem.observations.plotting_positions()
    ranks = _ranks_shown(len(positions.values))
    observed, survival = positions.values[ranks], positions.survival[ranks]
    band = central_interval(problem.quantile(draws, survival).T, prob)
    band["estimate"] = np.median(problem.quantile(fitted, survival), axis=0)
    band = floored_summary(sample, band)

    margin = _DENSITY_MARGIN * (observed[-1] - observed[0])
    start = observed[0] - margin if threshold is None else threshold
    grid = np.sort(np.linspace(start, observed[-1] + margin, _DENSITY_POINTS))
    grid = grid[~hidden_by_floor(sample, grid)]
    if threshold is not None:
        # At the threshold itself a density may be 0 or infinite, and no value lies there.
        grid[grid == threshold] += sample.sign * (grid[1] - grid[0]) / 2
    heights, edges = _histogram_of_sample(problem.observations)
    units = unit_attrs(sample)
    model_survival = problem.survival(fitted, latent_levels(sample, observed))
    return xr.Dataset(
        {
            "observed": ("rank", observed, units),
            "empirical": ("rank", 1 - survival),
            "probability": ("rank", 1 - model_survival.mean(axis=0)),
            **{name: ("rank", values, units) for name, values in band.items()},
            "density": ("x", problem.density(fitted, grid).mean(axis=0)),
            "histogram": ("bin", heights),
            **_censoring_variables(positions, ranks, "rank"),
        },
        coords={"rank": ranks + 1, "x": ("x", grid, units), "edge": edges},
        attrs={"prob": prob, "band": "the model's quantile", "residuals": 0},
    )


def _residual_diagnostics(problem: Problem, fitted: Parameters, prob: float) -> xr.Dataset:
    """Return `diagnostic_data` in terms of residuals.

    A residual is the standard Gumbel or exponential value that is as rare as the observed one. The
    band is that of the order statistics of that law. A value with bounds is put somewhere between
    them, evenly in probability. History is left out.
    """
    count, law = len(problem.sample), problem.observations.residual_law
    stride = 1 + len(next(iter(fitted.values()))) * count // _MOST_RESIDUALS
    thinned = {name: values[::stride] for name, values in fitted.items()}
    within_bounds = np.arange(1, count + 1) * _GOLDEN_RATIO % 1
    survival = problem.survival_of_values(thinned, within_bounds).mean(axis=0)
    survival = np.sort(np.clip(survival, *_PROBABILITY_LIMITS))[::-1]

    ranks, residuals = _ranks_shown(count), law.isf(NumPy, survival)
    positions = (count - ranks) / (count + 1)
    # The survival of an order statistic has a beta distribution.
    lower = law.isf(NumPy, special.betaincinv(count - ranks, ranks + 1, (1 + prob) / 2))
    upper = law.isf(NumPy, special.betaincinv(count - ranks, ranks + 1, (1 - prob) / 2))
    start = residuals[0] - _RESIDUAL_MARGIN if law.start is None else law.start
    grid = np.linspace(start, residuals[-1] + _RESIDUAL_MARGIN, _DENSITY_POINTS)
    heights, edges = _histogram(residuals, law.start)
    label = {"long_name": f"{law.name} residual"}
    return xr.Dataset(
        {
            "observed": ("rank", residuals[ranks], label),
            "empirical": ("rank", 1 - positions),
            "probability": ("rank", 1 - survival[ranks]),
            "estimate": ("rank", law.isf(NumPy, positions)),
            "lower": ("rank", lower),
            "upper": ("rank", upper),
            "density": ("x", np.exp(law.log_density_over_intensity(NumPy, grid) - grid)),
            "histogram": ("bin", heights),
        },
        coords={"rank": ranks + 1, "x": ("x", grid, label), "edge": edges},
        attrs={"prob": prob, "band": "an ordered residual", "residuals": 1},
    )


def _ranks_shown(count: int) -> np.ndarray:
    """Return every rank of a small sample; of a large one, an even choice and the most extreme."""
    if count <= _MOST_RANKS:
        return np.arange(count)
    even = np.linspace(0, count - 1, _MOST_RANKS // 2)
    extreme = count - np.geomspace(1, count, _MOST_RANKS // 2)
    return np.unique(np.concatenate([even, extreme]).round().astype(int))


def _histogram(
    values: np.ndarray, threshold: float | None, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the densities and the edges of bins that span the values and any threshold."""
    ends = values if threshold is None else np.append(values, threshold)
    bins = int(np.clip(_BINS_PER_ROOT * np.sqrt(len(values)), _FEWEST_BINS, _MOST_BINS))
    return np.histogram(values, bins, (ends.min(), ends.max()), density=True, weights=weights)


def _histogram_of_sample(observations: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Return the histogram of the gauged values that have both bounds; its area is their share."""
    bounds, threshold = observations.bounds, observations.least_threshold
    weights = observations.weights[bounds.closed]
    heights, edges = _histogram(bounds.typical[bounds.closed], threshold, weights)
    if step := observations.sample.resolution:
        # Each bin holds as many steps of the rounding, or the bars would alternate.
        width = step * max(1, round((edges[1] - edges[0]) / step))
        start, end = bounds.lower[bounds.closed].min(), bounds.upper[bounds.closed].max()
        bins = math.ceil((end - start) / width - 1e-6)  # Rounding error must not add a bin.
        edges = start + width * np.arange(bins + 1)
        heights = np.histogram(bounds.typical[bounds.closed], edges, density=True, weights=weights)[
            0
        ]
    return heights * weights.sum() / len(bounds.closed), edges


def _censoring_variables(
    positions: PlottingPositions, shown: np.ndarray, dim: str
) -> dict[str, Any]:
    """Return variables for the bounds, the history and the censoring limits, if there are any."""
    if positions.bounds.exact.all() and not len(positions.limits):
        return {}
    return {
        "observed_lower": (dim, positions.bounds.lower[shown]),
        "observed_upper": (dim, positions.bounds.upper[shown]),
        "historic": (dim, positions.historic[shown]),
        "censored_at": ("limit", positions.limits),
    }


# Curves of return levels.


def curve_periods(
    observations: Observations, window: float, longest: float, count: int, has_covariates: bool
) -> np.ndarray:
    """Return the periods of a curve of return levels, up to `longest` years.

    Without covariates there are `count` of them, from about the least extreme value's period.
    """
    first = max(_empirical_periods(observations, window)[0], _PAST_WINDOW * window)
    # With history, the least peak's period can be shorter than any that may be asked about.
    first = max(first, _PAST_ROUNDING * observations.shortest_period(window))
    if not check.positive("max_period", longest) > first:
        raise DataError(f"max_period must be longer than {first:.3g} years; got {longest:g}.")
    if has_covariates:
        first = max(2.0, _PAST_THRESHOLD * observations.shortest_period(window))
        return np.geomspace(min(first, longest / 2), longest, _PERIODS_WITH_COVARIATES)
    # The periods are evenly spaced in the reduced variate, in which the curve is nearly straight.
    rates = NumPy.log1p_over(-window, 1 / np.array([first, longest]))
    return 1 / NumPy.expm1_over(-window, np.geomspace(rates[0], rates[1], count))


def _empirical_periods(observations: Observations, window: float) -> np.ndarray:
    """Return the empirical return period of each value, from the least extreme to the most."""
    rate = observations.empirical_rate(observations.plotting_positions().survival)
    return 1 / NumPy.expm1_over(-window, rate)


def observed_by_period(observations: Observations, window: float) -> xr.Dataset:
    """Return the ordered data with their empirical return periods, over ``rank``."""
    positions = observations.plotting_positions()
    ranks = _ranks_shown(len(positions.values))
    return xr.Dataset(
        {
            "observed": ("rank", positions.values[ranks], unit_attrs(observations.sample)),
            "observed_period": ("rank", _empirical_periods(observations, window)[ranks]),
            **_censoring_variables(positions, ranks, "rank"),
        }
    )


def observed_along(problem: Problem, against: str) -> xr.Dataset:
    """Return the gauged values and then the historic events, each with its value of `against`."""
    observations, covariates = problem.observations, problem.regression.covariates
    assert covariates is not None
    bounds, (event_years, _) = observations.bounds_as_stated, observations.events
    along = covariates.at_values[against]
    if len(event_years):
        of_events = covariates.at_years(observations.history_years[event_years])
        along = np.append(along, of_events[against])
    shown = np.arange(len(along))
    historic = shown >= len(observations.sample)
    limits = np.unique(observations.history_thresholds)
    no_survival = np.full(len(along), np.nan)
    positions = PlottingPositions(bounds.typical, no_survival, bounds, historic, limits)
    return xr.Dataset(
        {
            "observed": ("observation", bounds.typical, unit_attrs(observations.sample)),
            "observed_at": ("observation", along),
            **_censoring_variables(positions, shown, "observation"),
        }
    )


def profile_surface(
    model: Model, sample: Sample, *, lam: ArrayLike | None = None, shape: ArrayLike | None = None
) -> xr.DataArray:
    """The profile log-likelihood of λ and the shape on the transformed scale.

    Look at it to choose the range of λ. The slope of its ridge is the c in
    ``shape_y = shape + c (λ - 1)`` (Wadsworth, Tawn and Jonathan, 2009, section 3.2).

    Parameters
    ----------
    model : Model
        Its family and its range of λ are used; covariates are left out.
    sample : Maxima or Peaks
    lam, shape : array_like, optional
        The grid. By default it covers the range of λ and the ridge.

    Returns
    -------
    xarray.DataArray
        Over ``lam`` and ``shape_y``, with c as ``attrs["slope"]``. It is ``-inf`` where a negative
        λ rules the shape out.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> surface = be.profile_surface(be.GEV(box_cox=True), be.datasets.wassaw())
    >>> surface.dims
    ('lam', 'shape_y')
    """
    spec = specification(model)
    free_lam = INVARIANT if spec.invariant else box_cox.range_of_lam(spec)
    stationary = replace(model, box_cox=free_lam, priors="vague", **dict.fromkeys(PREDICTORS))
    if observations_of(sample).varying_threshold is not None:
        raise ModelError("The profile surface needs one threshold. Take peaks over a constant one.")
    problem = bind(stationary, sample)
    lams = (
        np.linspace(*problem.spec.lam_ends, _LAM_POINTS)
        if lam is None
        else check.numbers("lam", lam)
    )
    lams = lams.astype(float)
    if shape is None:
        shapes = shapes_on_ridge(problem, lams)
    else:
        shapes = check.numbers("shape", shape).astype(float)
        if shapes.min() <= -1:
            raise ModelError(
                f"The likelihood has no maximum at shape {shapes.min():g}. Use shapes above -1."
            )
    return xr.DataArray(
        [profile_at(problem, power, shapes) for power in lams],
        coords={"lam": lams, "shape_y": shapes},
        name="profile_log_likelihood",
        attrs={"slope": problem.ridge_slope},
    )
