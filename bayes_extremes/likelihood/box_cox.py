"""The four-parameter model: its shape, the constraint on λ, the slope c and the priors.

Wadsworth, Tawn and Jonathan (2009) let Y = (X^λ - 1) / λ follow a GEV or a point process. The
transformation, with the location μ and the scale σ, is in ``distributions/formulas/box_cox.py``.
docs/understand/departures.md lists where this file departs from the paper.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array
from bayes_extremes.models import DEFAULT_RANGE, Specification
from bayes_extremes.models.priors import Prior, cauchy, lognormal, normal, student_t

# The reparameterisation of the shape.


def tilt(slope: Array, lam: Array) -> Array:
    """Return c (λ - 1), by which the shape of Y exceeds the parameter called ``shape``.

    The shape that fits Y rises with λ along a ridge of the likelihood, whose slope is c. Writing
    ξ_Y = ξ + c (λ - 1) leaves a parameter ξ that is nearly uncorrelated with λ, and that is the
    shape at λ = 1. Without a transformation, `lam` is None and there is no tilt.
    """
    return 0.0 if lam is None else slope * (lam - 1)


# The constraint on a negative λ.


def constrains_lam(sign: int) -> bool:
    """Whether a negative λ is constrained. It is not for a lower tail, which points towards 0."""
    return sign > 0


def largest_shape(lam: Array, relative_scale: Array) -> Array:
    """Return λ σ / μ, the largest ξ_Y that a negative λ allows.

    For λ < 0, Y cannot pass -1/λ, so its tail has to end by then. `relative_scale` is the rise of
    log x with the reduced variate. That is σ / μ at the location, but its value at any other level
    or its mean over a span of levels lets the same shapes pass.
    """
    return lam * relative_scale


def rules_out_negative_lam(shape_y: Array) -> Array:
    """Whether ξ_Y is too large for every negative λ, however small the relative scale."""
    return shape_y >= largest_shape(-1.0, 0.0)


class LamMargins(NamedTuple):
    """The constraint as two margins. It holds where at least one of them is not negative."""

    lam: Array
    """λ, or any number with its sign."""
    shape: Array
    """`largest_shape` less ξ_Y."""


# The spread of log X, against which the slope is judged and the invariant priors are scaled.


class LogFit(NamedTuple):
    """A rough Gumbel fit to the logarithms of maxima, or an exponential one to those of peaks.

    Raising X to the power p turns m into m^p and λ into λ / p, and multiplies s, q and c by p.
    """

    level: Array
    """m: the exponential of the location, or the threshold."""
    spread: Array
    """s: the scale. It estimates σ / μ, which is also the slope c in theory."""
    quartile_spread: Array
    """q: the same scale from the quartiles alone, in whose inverse λ is measured.

    For maxima it is s. For peaks it stays finite as the threshold nears 0, which s does not.
    """
    of_peaks: bool


def _in_units_of_lam(pair: tuple[float, float], log_fit: LogFit) -> tuple[Array, Array]:
    """Turn two values of λ q into values of λ."""
    return pair[0] / log_fit.quartile_spread, pair[1] / log_fit.quartile_spread


# The slope c.

# An invariant model's slope is estimated over this range of λ q, which holds most of its posterior.
_INVARIANT_RIDGE = (-0.3, 1.2)
# The slope is at most this multiple of s; `bounded_slope` says why.
_STEEPEST_SLOPE = 2.0
# The profile is evaluated at this many values of λ, in at most this many ever narrower ranges.
_LAM_POINTS, _MOST_RANGES = 15, 6
# A grid is too coarse if the weights' sd is under this many steps. The next one spans so many
# steps on each side of the heaviest column.
_LEAST_SD_IN_STEPS, _NEXT_RANGE_IN_STEPS = 0.7, 2.5


class RidgePoints(NamedTuple):
    """Points across the ridge of the profile likelihood, as arrays over records, λ and shapes."""

    shape_y: np.ndarray
    profile: np.ndarray
    """The log-likelihood, maximised over the location and the scale."""
    width: np.ndarray
    """The length of the interval of shapes that each point stands for."""


def ridge_slopes(
    ridge: Callable[[np.ndarray, np.ndarray], RidgePoints],
    low: np.ndarray,
    high: np.ndarray,
    columns: int = _LAM_POINTS,
) -> np.ndarray:
    """Estimate c for each of some records, as section 3.2 of the paper does.

    The estimate is the slope of the least-squares line of ξ_Y on λ over a grid of the profile
    likelihood, with the weights ``exp(-2 (maximum - profile))``. If the weight falls on too few
    columns of the grid, the grid closes in on them.

    `low` and `high` hold each record's range of λ. ``ridge(records, lam)`` evaluates the profile of
    the records with those numbers, each at its row of `lam`. The first grid has `columns` values of
    λ. The slope is NaN for a record whose whole ridge is forbidden by the constraint.
    """
    slopes, records = np.empty(len(low)), np.arange(len(low))
    for _ in range(_MOST_RANGES):
        step = (high - low) / columns
        lam = low[:, None] + step[:, None] * (np.arange(columns) + 0.5)
        shape_y, profile, width = ridge(records, lam)
        with np.errstate(invalid="ignore", divide="ignore"):
            weights = width * np.exp(2 * (profile - profile.max(axis=(1, 2), keepdims=True)))
            weights /= weights.sum(axis=(1, 2), keepdims=True)
            by_lam = weights.sum(axis=2)
            centred = lam - np.vecdot(by_lam, lam)[:, None]
            variance = np.vecdot(by_lam, centred**2)
            slopes[records] = np.vecdot(centred, np.vecdot(weights, shape_y)) / variance
        coarse = variance <= (_LEAST_SD_IN_STEPS * step) ** 2
        if not coarse.any():
            break
        centre = low + step * (by_lam.argmax(axis=1) + 0.5)
        half_width = _NEXT_RANGE_IN_STEPS * step
        low, high = np.maximum(low, centre - half_width), np.minimum(high, centre + half_width)
        records, low, high, columns = records[coarse], low[coarse], high[coarse], _LAM_POINTS
    return slopes


def range_of_lam(spec: Specification) -> tuple[float, float]:
    """Return the model's range of λ, or for a fixed λ the default range stretched to reach it."""
    low, high = spec.lam_ends
    return spec.lam_range or (min(DEFAULT_RANGE[0], low), max(DEFAULT_RANGE[1], high))


def range_for_slope(spec: Specification, log_fit: LogFit) -> tuple[Array, Array]:
    """Return the range of λ over which c is estimated."""
    if spec.invariant:
        return _in_units_of_lam(_INVARIANT_RIDGE, log_fit)
    return range_of_lam(spec)


def bounded_slope(spec: Specification, slope: Array, log_fit: LogFit) -> Array:
    """Keep the estimate of c within twice s.

    The estimate is about 1.2 s for maxima and 0.5 s for peaks. On a short, skewed record it can
    follow a spike of the likelihood at a large λ instead, and reach 20 s. A slope too small to
    harm the priors always stands, except in an invariant model, where no size is small.
    """
    limit = np.maximum(
        _STEEPEST_SLOPE * log_fit.spread, 0.0 if spec.invariant else _FURTHEST_CENTRE
    )
    return np.clip(slope, -limit, limit)


# The priors. validation/study_skewed_records.py measures them, and docs/understand/calibration.md
# says how the constants were chosen.

# The prior's centre for ξ_Y is at most this far from 0 at λ = 0, and at most this steep in λ.
_FURTHEST_CENTRE, _STEEPEST_CENTRE = 0.3, 0.6
# The invariant priors: the range of λ q, its Cauchy prior's centre and scale, and the sd of ξ_Y.
_INVARIANT_RANGE = (-1.0, 3.0)
_CAUCHY_FOR_MAXIMA, _CAUCHY_FOR_PEAKS = (0.1, 0.15), (0.3, 0.4)
_INVARIANT_SHAPE_SD = 0.4


def invariant_range(log_fit: LogFit) -> tuple[Array, Array]:
    """Return the range of λ in an invariant model."""
    return _in_units_of_lam(_INVARIANT_RANGE, log_fit)


def invariant_lam_prior(log_fit: LogFit) -> tuple[Array, Array]:
    """Return the centre and the scale of the Cauchy prior of λ in an invariant model.

    Most of the prior lies between the logarithm and a mild power. Its long tails let a record that
    calls for a high power have it.
    """
    return _in_units_of_lam(_CAUCHY_FOR_PEAKS if log_fit.of_peaks else _CAUCHY_FOR_MAXIMA, log_fit)


class ShapePrior(NamedTuple):
    """The default prior of ξ_Y given λ, around the line ``intercept + slope λ``."""

    intercept: Array
    slope: Array
    scale: float
    df: int | None = None
    """The degrees of freedom of a named prior, which is Student's t. Any other is normal."""


def shape_prior(spec: Specification, slope: Array) -> ShapePrior:
    """Return the default prior of ξ_Y, for a record whose ridge has this slope c.

    The paper's prior is on ξ and centred on 0, so its line is c (λ - 1). That suits a variable
    whose own shape may well be near 0. A very skewed one has a shape of 1 or 2, and the line would
    then give its logarithm a sharp upper end. So the line's intercept and slope are limited.

    ξ_Y is the same on every power scale, and its invariant prior does not depend on λ or c.

    A named prior was learned at some power, and the ridge carries it from there to the others. If
    it was learned at two, a fixed λ takes the nearer one.
    """
    if (named := spec.named_prior) is not None:
        learned, lam = named.transformed_shape or named.shape, spec.lam_ends[0]
        if spec.lam_range is None and abs(lam - 1) < abs(lam - learned.lam):
            learned = named.shape
        prior = learned.prior
        return ShapePrior(prior.loc - slope * learned.lam, slope, prior.scale, int(prior.shapes[0]))
    sd = spec.family.default_sd("shape", spec.vague)
    if spec.invariant:
        return ShapePrior(0.0, 0.0, sd if spec.vague else _INVARIANT_SHAPE_SD)
    limited = np.clip(slope, -_FURTHEST_CENTRE, _FURTHEST_CENTRE)
    if spec.fixed_lam is not None:
        # This line passes through 0 at λ = 1, so that fixing λ there changes nothing.
        return ShapePrior(-limited, limited, sd)
    return ShapePrior(-limited, np.clip(slope, -_STEEPEST_CENTRE, _STEEPEST_CENTRE), sd)


def has_priors_in_logs(spec: Specification, slope: Array) -> Array:
    """Whether the default priors of μ and σ are normal in log μ and log(σ / μ).

    These are the same on every power scale. They also suit a skewed record, whose location is
    known to within a factor and not to within a distance.
    """
    return spec.invariant | ((np.abs(slope) > _FURTHEST_CENTRE) & (spec.fixed_lam != 1))


class BoxCoxPriors(NamedTuple):
    """The result of `default_priors`."""

    priors: dict[str, Prior]
    """Default priors that replace those of the three-parameter model."""
    lam_in_shape: float
    """The prior called ``shape`` is that of ξ plus this multiple of λ."""


def default_priors(spec: Specification, slope: float, log_fit: LogFit) -> BoxCoxPriors:
    """Return the priors in which a Box-Cox model differs, wherever the user has given none.

    In logs, the prior called ``scale`` is that of σ m / μ: the scale if the location were m.
    """
    line = shape_prior(spec, slope)
    # ξ_Y - (intercept + slope λ) is ξ + lam_in_shape λ less this mean.
    mean, lam_in_shape = slope + line.intercept, slope - line.slope
    if spec.fixed_lam is not None:
        mean, lam_in_shape = mean - lam_in_shape * spec.fixed_lam, 0.0
    priors = {"shape": normal(mean, line.scale)}
    if line.df is not None:
        priors["shape"] = student_t(line.df, mean, line.scale)
    if has_priors_in_logs(spec, slope):
        family = spec.family
        priors["scale"] = lognormal(
            log_fit.level * log_fit.spread, family.default_sd("scale", spec.vague)
        )
        if "location" in family.names:
            sd = family.default_sd("location", spec.vague) * log_fit.spread
            priors["location"] = lognormal(log_fit.level, sd)
    # The coordinates keep the location and the scale positive, so those priors need no end at 0.
    priors = {name: replace(prior, lower=None) for name, prior in priors.items()}
    if spec.invariant:
        priors["lam"] = cauchy(*invariant_lam_prior(log_fit), *spec.lam_ends)
    wanted = set(spec.parameters) - set(spec.given_priors)
    return BoxCoxPriors(
        {name: prior for name, prior in priors.items() if name in wanted},
        float(lam_in_shape) if "shape" in wanted else 0.0,
    )
