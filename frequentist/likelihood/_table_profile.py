"""A fast path: the ends of profile-likelihood intervals for return levels, many at once.

Rows and points are those of ``_table_likelihood.py``.
"""

import numpy as np

from bayes_extremes.distributions.formulas import NumPy
from frequentist.likelihood._table_likelihood import (
    MOST_ROUNDS,
    SMALL_SHAPE,
    TOLERANCE,
    Derivatives,
    Samples,
    TableMaxima,
    log_likelihood,
    positive_inverse,
    times,
)


def return_level(point: np.ndarray, reduced: float) -> Derivatives:
    """The level that has this reduced variate y, with its derivatives.

    It is μ + σE with E = (exp(ξy) - 1)/ξ. Differentiating ξE = exp(ξy) - 1 once and twice by ξ
    gives E' = (y exp(ξy) - E)/ξ and E'' = (y² exp(ξy) - 2E')/ξ.
    """
    location, log_scale, shape = point.T.copy()
    scale, u, small = np.exp(log_scale), shape * reduced, np.abs(shape) < SMALL_SHAPE
    growth = NumPy.expm1_over(shape, reduced)
    once = (reduced * np.exp(u) - growth) / shape
    twice = (reduced**2 * np.exp(u) - 2 * once) / shape
    once = np.where(small, reduced**2 * (1 / 2 + u * (1 / 3 + u / 8)), once)
    twice = np.where(small, reduced**3 * (1 / 3 + u * (1 / 4 + u / 10)), twice)
    gradient = np.column_stack([np.ones_like(scale), scale * growth, scale * once])
    hessian = np.zeros((len(point), 3, 3))
    hessian[:, 1, 1:] = hessian[:, 1:, 1] = gradient[:, 1:]
    hessian[:, 2, 2] = scale * twice
    return Derivatives(location + scale * growth, gradient, hessian)


def profile_ends(
    samples: Samples, maxima: TableMaxima, reduced: float, way: int, drop: float
) -> np.ndarray:
    """The furthest level, up or down, whose profile is within `drop` of each row's maximum.

    It is NaN where the search does not end at a strict local extreme of the level on that contour.
    """
    floor = maxima.loglik - drop
    point, step, loglik = maxima.point.copy(), np.zeros_like(maxima.point), maxima.loglik.copy()
    information = positive_inverse(maxima.covariance)[0]
    converged, active = np.zeros(len(point), dtype=bool), np.arange(len(point))
    for _ in range(MOST_ROUNDS):
        if not active.size:
            break
        trial = log_likelihood(samples.take(active), point[active] + step[active])
        # A step may overshoot the contour, but not so far that the derivatives mislead.
        near = trial.finite & (trial.value > np.minimum(floor[active] - 0.5, loglik[active]))
        step[active[~near]] *= 0.5
        moved, here = active[near], trial.take(near)
        point[moved] += step[moved]
        loglik[moved] = here.value
        level = return_level(point[moved], reduced)
        newton, extreme = _step(here, level, maxima.covariance[moved], floor[moved], way)
        squared_length = np.vecdot(newton, times(information[moved], newton))
        on_contour = np.abs(here.value - floor[moved]) < 1e-4
        converged[moved] = extreme & on_contour & (squared_length < TOLERANCE)
        step[moved] = newton / np.maximum(2 * np.abs(newton).max(axis=1, keepdims=True), 1)
        active = active[~converged[active]]
    return np.where(converged, return_level(point + step, reduced).value, np.nan)


def _step(
    loglik: Derivatives, level: Derivatives, covariance: np.ndarray, floor: np.ndarray, way: int
) -> tuple[np.ndarray, np.ndarray]:
    """A step towards the end, and whether a point that needs none is an extreme of the level.

    At an end the log-likelihood l is at the floor, and is highest among the points of that level
    q (Venzon and Moolgavkar, 1988). So ∇l = ν∇q for some ν, which is estimated by least squares in
    the metric of the covariance Σ. The columns of T = (-q_s, -q_ξ; 1, 0; 0, 1) span the directions
    that keep the level, and the Hessian of l among such points is T'WT with W = ∇²l - ν∇²q.
    Newton's method asks of a step d that T'(∇l + Wd) = 0. With K = -T(T'WT)⁻¹T', those steps are

        d = K∇l + a (n + KWn)

    for any a, where n = ±Σ∇q leads outwards. Along that line the quadratic model of l - floor is
    c + ba - ka²/2, and a is its larger root, or its top if it has no root.
    """
    outwards = times(covariance, level.gradient)
    variance = np.vecdot(outwards, level.gradient)
    multiplier = np.vecdot(outwards, loglik.gradient) / variance
    outwards *= (way / np.sqrt(variance))[:, None]
    hessian = loglik.hessian - multiplier[:, None, None] * level.hessian

    # A row for each of the two directions. They are made orthonormal, because for a long period
    # both columns of T point almost along the location.
    tangents = np.zeros((len(floor), 2, 3))
    tangents[:, :, 0], tangents[:, :, 1:] = -level.gradient[:, 1:], np.eye(2)
    tangents[:, 1] = np.cross(level.gradient, tangents[:, 0])
    tangents /= np.sqrt(np.vecdot(tangents, tangents))[..., None]
    bent = np.vecdot(hessian[:, None], tangents[:, :, None])
    inverse, concave = positive_inverse(-np.vecdot(bent[:, :, None], tangents[:, None]))

    def within_level(gradient: np.ndarray) -> np.ndarray:
        lengths = times(inverse, times(tangents, gradient))
        return lengths[:, :1] * tangents[:, 0] + lengths[:, 1:] * tangents[:, 1]

    across = within_level(loglik.gradient)
    along = outwards + within_level(times(hessian, outwards))
    gradient_there = loglik.gradient + times(loglik.hessian, across)
    height = loglik.value - floor + np.vecdot(loglik.gradient + gradient_there, across) / 2
    slope = np.vecdot(gradient_there, along)
    curvature = np.maximum(-np.vecdot(along, times(loglik.hessian, along)), 1e-3)
    root = np.sqrt(np.maximum(slope**2 + 2 * curvature * height, 0))
    distance = (slope + root) / curvature
    return across + distance[:, None] * along, concave & (way * multiplier < 0)
