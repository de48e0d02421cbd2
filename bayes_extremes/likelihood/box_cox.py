"""The four-parameter model: its shape, the constraint on λ, the slope c and the priors.

Wadsworth, Tawn and Jonathan (2009) let Y = (X^λ - 1) / λ follow a GEV or a point process. The
transformation, with the location μ and the scale σ, is in ``distributions/formulas/box_cox.py``.
docs/understand/departures.md lists where this file departs from the paper.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array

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
    """λ, or anything with its sign."""
    shape: Array
    """`largest_shape` less ξ_Y."""


# The slope c.

# The profile is evaluated at this many values of λ, in at most this many ever narrower ranges.
_COLUMNS, _MOST_RANGES = 15, 6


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
    columns: int = _COLUMNS,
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
        coarse = variance <= (0.7 * step) ** 2
        if not coarse.any():
            break
        centre = low + step * (by_lam.argmax(axis=1) + 0.5)
        low, high = np.maximum(low, centre - 2.5 * step), np.minimum(high, centre + 2.5 * step)
        records, low, high, columns = records[coarse], low[coarse], high[coarse], _COLUMNS
    return slopes
