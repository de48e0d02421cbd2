"""The slope of each record's ridge, from the points at which a table has been evaluated."""

import math

import numpy as np

# With fewer effective points on the ridge its slope is unknown, and no point has any weight.
_FEWEST_ON_RIDGE = 8


def _log_information(shape: float) -> float:
    """The log determinant of one maximum's Fisher information on the location and the scale.

    For a scale of 1 the determinant is (1 + ξ)² (Γ(1 + 2ξ) - Γ(1 + ξ)²) / ξ², which follows from
    the matrix of Prescott and Walden (1980).
    """
    variance = (math.gamma(1 + 2 * shape) - math.gamma(1 + shape) ** 2) / shape**2
    return math.log((1 + shape) ** 2 * variance)


def _tabulated() -> tuple[np.ndarray, np.ndarray]:
    """Shapes, and half of `_log_information` at each.

    The information becomes infinite at -1/2, which that in a sample does not. So the table's first
    segment is continued as a straight line.
    """
    shapes = np.arange(-0.36, 5, 0.05)
    halves = np.array([_log_information(shape) / 2 for shape in shapes])
    further = halves[0] + (halves[1] - halves[0]) / 0.05 * (-2 - shapes[0])
    return np.append(-2, shapes), np.append(further, halves)


_SHAPES, _HALF_LOG_INFORMATION = _tabulated()


def slope_from_points(lam: np.ndarray, shape: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    """`find_ridge_slope` from points that are weighted by the square of the likelihood.

    Such points integrate over the location and the scale, whereas the ridge is that of the maximum
    over them. By Laplace's method the two differ by the root of the information.
    """
    possible = np.isfinite(log_weights)
    log_weights, shape = np.where(possible, log_weights, -np.inf), np.where(possible, shape, 0)
    log_weights += np.interp(shape, _SHAPES, _HALF_LOG_INFORMATION)
    weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    centred = lam - (np.vecdot(weights, lam) / weights.sum(axis=1))[:, None]
    slope = np.vecdot(weights * centred, shape) / np.vecdot(weights * centred, centred)
    enough = weights.sum(axis=1) ** 2 > _FEWEST_ON_RIDGE * np.vecdot(weights, weights)
    return np.where(enough, slope, np.nan)[:, None]
