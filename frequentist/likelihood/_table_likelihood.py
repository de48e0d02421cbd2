"""A fast path: the plain GEV's likelihood and its maximum, for many samples at once.

Each sample is a row, in units in which its scale is about 1. A *point* is a row's location, log
scale and shape. Every row takes its own steps and stops by its own measure, so its result does not
depend on the others. Callers silence NumPy's warnings: a point outside the support gives NaN.
"""

from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import NumPy, log_intensity

# Closer to 0 than this, the derivatives by the shape lose more by rounding than a series does.
SMALL_SHAPE = 1e-4
MOST_ROUNDS = 60
# The squared length of a step, in standard errors, at which a search has converged.
TOLERANCE = 1e-11


class Samples(NamedTuple):
    values: np.ndarray
    """Over rows and blocks. A gap holds a copy of one of the row's values."""
    weights: np.ndarray
    """1 for a value and 0 for a gap."""

    def take(self, rows: np.ndarray) -> "Samples":
        return Samples(self.values[rows], self.weights[rows])


class Derivatives(NamedTuple):
    """Of a function of the point, with a first axis over the rows."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray

    def take(self, rows: np.ndarray) -> "Derivatives":
        return Derivatives(self.value[rows], self.gradient[rows], self.hessian[rows])

    @property
    def finite(self) -> np.ndarray:
        return np.isfinite(self.value + self.hessian.sum(axis=(1, 2)))


class TableMaxima(NamedTuple):
    point: np.ndarray
    loglik: np.ndarray
    covariance: np.ndarray
    """Of the point, by the observed information."""
    converged: np.ndarray


def log_likelihood(samples: Samples, point: np.ndarray) -> Derivatives:
    """The log-likelihood of each row, with its derivatives.

    With z = (x - μ)/σ and t = log(1 + ξz)/ξ, a value adds -log σ - (1 + ξ)t - exp(-t). Write
    w = 1/(1 + ξz) and s = log σ. The derivatives of t are

        t_μ = -w/σ,    t_s = -zw,    t_ξ = (zw - t)/ξ,
        t_μμ = -ξ t_μ²,    t_μs = w²/σ,    t_ss = zw²,
        t_μξ = t_μ t_s,    t_sξ = t_s²,    t_ξξ = -(t_s² + 2t_ξ)/ξ.

    The term's derivative by t is p = exp(-t) - 1 - ξ, so by the chain rule its gradient is p t_a
    and its Hessian is p t_ab - exp(-t) t_a t_b. Outside t, s adds -1 to its own derivative, and ξ
    adds -t to its own and -t_a to its row and its column of the Hessian.
    """
    location, log_scale, shape = point.T[..., None].copy()
    weights, per_scale = samples.weights, np.exp(-log_scale)
    z = (samples.values - location) * per_scale
    reduced = NumPy.log1p_over(shape, z)
    w = 1 / (1 + shape * z)
    by_location, by_scale = -per_scale * w, -z * w
    by_shape = -(by_scale + reduced) / shape
    by_shape_twice = -(by_scale**2 + 2 * by_shape) / shape
    if (small := np.abs(shape[:, 0]) < SMALL_SHAPE).any():
        near, u = z[small], shape[small] * z[small]
        by_shape[small] = near**2 * (-1 / 2 + u * (2 / 3 - u * (3 / 4 - u * 4 / 5)))
        by_shape_twice[small] = near**3 * (2 / 3 - u * (3 / 2 - u * 12 / 5))

    rates = weights * np.exp(-reduced)
    pull = rates - weights * (1 + shape)
    first = np.stack([by_location, by_scale, by_shape], axis=1)
    pull_location, pull_scale = pull * by_location, pull * by_scale
    hessian = np.empty((len(point), 3, 3))
    hessian[:, 0, 0] = -shape[:, 0] * np.vecdot(pull_location, by_location)
    hessian[:, 0, 1] = hessian[:, 1, 0] = -np.vecdot(pull_location, w)
    hessian[:, 0, 2] = hessian[:, 2, 0] = np.vecdot(pull_location, by_scale)
    hessian[:, 1, 1] = -np.vecdot(pull_scale, w)
    hessian[:, 1, 2] = hessian[:, 2, 1] = np.vecdot(pull_scale, by_scale)
    hessian[:, 2, 2] = np.vecdot(pull, by_shape_twice)
    hessian -= np.vecdot((rates[:, None] * first)[:, :, None], first[:, None])
    totals = np.vecdot(first, weights[:, None])
    hessian[:, 2, :] -= totals
    hessian[:, :, 2] -= totals

    count, total = weights.sum(axis=1), np.vecdot(reduced, weights)
    gradient = np.vecdot(first, pull[:, None])
    gradient[:, 1] -= count
    gradient[:, 2] -= total
    value = log_intensity(total, shape[:, 0], -count * log_scale[:, 0]) - rates.sum(axis=1)
    # The likelihood has no bound at shapes of -1 or less.
    return Derivatives(np.where(shape[:, 0] > -1, value, np.nan), gradient, hessian)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each row's matrix times its vector."""
    return np.vecdot(matrices, vectors[:, None, :])


def positive_inverse(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses with the eigenvalues made positive, and whether they all were positive."""
    finite = np.isfinite(matrices).all(axis=(1, 2))
    curvature, axes = np.linalg.eigh(np.where(finite[:, None, None], matrices, 0.0))
    scaled = axes / np.maximum(np.abs(curvature), 1e-8)[:, None, :]
    return np.vecdot(scaled[:, :, None], axes[:, None]), curvature[:, 0] > 1e-8


def maximise_each(samples: Samples, start: np.ndarray) -> TableMaxima:
    """Newton's method from each start. A step that loses height is tried again, shorter."""
    count = len(start)
    point, step, loglik = start.copy(), np.zeros_like(start), np.full(count, -np.inf)
    covariance, converged = np.full((count, 3, 3), np.nan), np.zeros(count, dtype=bool)
    active = np.arange(count)
    for _ in range(MOST_ROUNDS):
        if not active.size:
            break
        trial = log_likelihood(samples.take(active), point[active] + step[active])
        higher = trial.finite & (trial.value >= loglik[active] - 1e-9)
        step[active[~higher]] *= 0.3
        moved, here = active[higher], trial.take(higher)
        point[moved] += step[moved]
        loglik[moved] = here.value
        covariance[moved], concave = positive_inverse(-here.hessian)
        newton = times(covariance[moved], here.gradient)
        converged[moved] = concave & (np.vecdot(newton, here.gradient) < TOLERANCE)
        step[moved] = newton / np.maximum(2 * np.abs(newton).max(axis=1, keepdims=True), 1)
        active = active[~converged[active] & np.isfinite(loglik[active])]
    return TableMaxima(point + step, loglik, covariance, converged)
