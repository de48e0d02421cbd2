"""The covariance of the Expected Moments Algorithm's estimates, and Bulletin 17C's intervals.

The standard error of a flood quantile rises with its estimate, so a symmetric interval is too low.
Cohn, Lane and Stedinger (2001, Water Resources Research 37, 1695-1706) correct Student's interval
for that correlation. As in PeakFQ 7, the variances that it needs come from two nested quadratures:
the outer over estimates that other records might have given, the inner for each one's error.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from frequentist.likelihood._expected_moments import (
    Record,
    Solution,
    perception_ranges,
    station_weight,
)
from frequentist.likelihood._pearson import Moments, pearson_quantile
from frequentist.likelihood._skew_error import (
    BRIDGED_SKEW,
    Intervals,
    cohn_covariance,
    linearised_step,
    moment_slopes,
    quadrature,
    station_skew_error,
    step_gain,
)

_MOST_SKEW = 1.5  # PeakFQ takes the covariance at a skew no further than this from 0.
# PeakFQ keeps an interval finite by these floors on Student's degrees of freedom and on the divisor
# that corrects for the correlation.
_FEWEST_DEGREES, _LEAST_DIVISOR = 5.0, 0.5
# PeakFQ makes the limits rise with the quantile over its table of probabilities, outwards from the
# median. Using that table keeps a limit independent of which other quantiles are asked for.
_TABULATED = np.array(
    [
        *(0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.025, 0.04, 0.05, 0.1, 0.2, 0.3, 0.3333, 0.4),
        *(0.4296, 0.5, 0.5708, 0.6, 0.7, 0.8, 0.9, 0.95, 0.96, 0.975, 0.98, 0.99, 0.995, 0.998),
        *(0.999, 0.9999, 0.99999, 0.999999),
    ]
)


def first_order_covariance(record: Record, solution: Solution) -> np.ndarray:
    """Return the large-sample covariance of the fitted mean, standard deviation and skew.

    It includes a regional skew's error. It takes the perception ranges and the skews' weights as
    given, and ignores the limit on the skew.
    """
    _, sd, skew = solution.moments
    jacobian, noise = linearised_step(perception_ranges(record), solution.moments)
    weight = station_weight(solution.station_error, solution.regional)
    slopes = moment_slopes(skew)
    weighted = np.diag([1, 1, weight]) @ slopes
    noise = weighted @ noise @ weighted.T
    if solution.regional is not None:
        noise[2, 2] += (1 - weight) ** 2 * solution.regional.mean_squared_error
    gain = step_gain(weighted @ jacobian @ np.linalg.inv(slopes))
    gain = np.diag([sd, sd / 2, 1]) @ gain
    return gain @ noise @ gain.T


def quantile_interval(
    record: Record, solution: Solution, non_exceedance_probabilities: ArrayLike, prob: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and upper confidence limits of quantiles, as base-10 logarithms."""
    asked = np.asarray(non_exceedance_probabilities, float)
    if not np.all((asked > 0) & (asked < 1)):
        raise ValueError("The probabilities of the quantiles must lie between 0 and 1.")
    probabilities = np.append(_TABULATED, asked)
    limits = function_interval(
        record, solution, lambda moments: pearson_quantile(moments, probabilities), prob
    )
    column = asked.reshape(-1, 1)
    inward = (np.minimum(column, 0.5) <= _TABULATED) & (np.maximum(column, 0.5) >= _TABULATED)
    side = np.where(column < 0.5, -1, 1)

    def made_monotone(limit: np.ndarray) -> np.ndarray:
        tabulated, own = np.split(limit, [len(_TABULATED)])
        furthest = np.where(inward, side * tabulated, -np.inf).max(axis=1, keepdims=True)
        return (side * np.maximum(furthest, side * own[:, None])).reshape(asked.shape)

    return made_monotone(limits[0]), made_monotone(limits[1])


def function_interval(
    record: Record, solution: Solution, function: Callable[[Moments], ArrayLike], prob: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and upper confidence limits of a smooth function of the moments.

    The function takes one set of moments at a time, and may return a number or an array. The limits
    depend on its scale: Bulletin 17C's are for the logarithm of a flood.
    """
    if not 0 < prob < 1:
        raise ValueError(f"prob must lie between 0 and 1, not {prob}.")
    perception, moments = perception_ranges(record), solution.moments
    estimate = np.asarray(function(moments), float)
    if abs(moments.skew) >= BRIDGED_SKEW:
        down, up = _half_widths(perception, solution, moments, function, prob)
    else:
        negative, positive = (
            _half_widths(perception, solution, moments._replace(skew=skew), function, prob)
            for skew in (-BRIDGED_SKEW, BRIDGED_SKEW)
        )
        down, up = negative + (positive - negative) * (1 + moments.skew / BRIDGED_SKEW) / 2
    return estimate - down.reshape(estimate.shape), estimate + up.reshape(estimate.shape)


def _half_widths(
    perception: Intervals,
    solution: Solution,
    moments: Moments,
    function: Callable[[Moments], ArrayLike],
    prob: float,
) -> np.ndarray:
    """Return how far the interval reaches below and above the function's value at `moments`."""
    estimate = np.asarray(function(moments), float)

    def deviations(points: list[Moments], weights: np.ndarray) -> np.ndarray:
        values = np.array([np.ravel(function(point) - estimate) for point in points])
        return values - weights @ values

    def standard_error(truth: Moments) -> np.ndarray:
        points, weights = _likely_estimates(perception, solution, truth)
        return np.sqrt(weights @ deviations(points, weights) ** 2)

    points, weights = _likely_estimates(perception, solution, moments)
    values = deviations(points, weights)
    errors = np.array([standard_error(point) for point in points])
    errors -= weights @ errors
    variance = weights @ values**2
    # The regression of the standard error on the estimate gives the correction, and the variance
    # that it leaves gives the degrees of freedom. A constant, such as a fixed skew, has neither.
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = np.where(variance > 0, weights @ (values * errors) / variance, 0.0)
        degrees = variance / (2 * weights @ (errors - slope * values) ** 2)
    t = special.stdtrit(np.fmax(degrees, _FEWEST_DEGREES), (1 + prob) / 2)
    return np.sqrt(variance) * t / np.maximum([1 + slope * t, 1 - slope * t], _LEAST_DIVISOR)


def _likely_estimates(
    perception: Intervals, solution: Solution, truth: Moments
) -> tuple[list[Moments], np.ndarray]:
    """Return quadrature points and weights for the estimates' distribution under `truth`."""
    covariance = _weighted_covariance(perception, solution, truth)
    # The variance has a score of its own, so that it is gamma and stays positive.
    order = np.ix_([1, 0, 2], [1, 0, 2])
    factor = _cholesky(covariance[order])[order]
    scores, weights = quadrature(factor[1, 1])
    points = [
        Moments(truth.mean + truth.sd * mean, truth.sd * math.sqrt(1 + variance), truth.skew + skew)
        for mean, variance, skew in (scores @ factor.T).tolist()
    ]
    return points, weights


def _weighted_covariance(perception: Intervals, solution: Solution, truth: Moments) -> np.ndarray:
    """Return `cohn_covariance` with the skew weighted afterwards, as PeakFQ does."""
    truth = truth._replace(skew=min(max(truth.skew, -_MOST_SKEW), _MOST_SKEW))
    covariance = cohn_covariance(perception, truth)
    if (regional := solution.regional) is not None:
        error = station_skew_error(perception, truth, solution.adjust_error)
        weight = station_weight(error, regional)
        covariance *= np.outer([1, 1, weight], [1, 1, weight])
        covariance[2, 2] += (1 - weight) ** 2 * regional.mean_squared_error
    return covariance


def _cholesky(covariance: np.ndarray) -> np.ndarray:
    """Return the lower Cholesky factor, even if the last variable has no variance of its own."""
    factor = np.zeros((3, 3))
    factor[:2, :2] = np.linalg.cholesky(covariance[:2, :2])
    factor[2, :2] = np.linalg.solve(factor[:2, :2], covariance[2, :2])
    factor[2, 2] = math.sqrt(max(covariance[2, 2] - factor[2] @ factor[2], 0.0))
    return factor
