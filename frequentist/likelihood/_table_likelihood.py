"""Newton's method fits the plain GEV to many samples at once, and finds their profile intervals.

This is the numerical part of the fast path of `fit_many`. Each sample is a row, in units in which
its scale is about 1. A *point* is a row's location, log scale and shape. Every row takes its own
steps and has its own test of convergence, so its result does not depend on the others. Callers
silence NumPy's warnings: a point outside the support gives NaN.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.common import stop_if_asked
from bayes_extremes.distributions.formulas import NumPy, log_intensity

# Closer to 0 than this, the derivatives by the shape lose more by rounding than a series does.
_SMALL_SHAPE = 1e-4
_MOST_ITERATIONS = 60  # A row that needs more is left unsolved, for a single fit.
# A search has converged when its step's squared length, in standard errors, is under this.
_STEP_TOLERANCE = 1e-11
_LONGEST_STEP = 0.5  # The quadratic approximation is not trusted over more in any parameter.
_LEAST_EIGENVALUE = 1e-8  # A matrix with a smaller one counts as singular.
# A step that lowers the log-likelihood by more than rounding error is cut to this share.
_LOGLIK_ROUNDING, _SHRINK_AFTER_FALL = 1e-9, 0.3
# A step may take the log-likelihood this far below the cutoff; further, the derivatives mislead.
_MOST_OVERSHOOT = 0.5
_CUTOFF_TOLERANCE = 1e-4  # At an interval's end the log-likelihood must be this near the cutoff.
_LEAST_CURVATURE = 1e-3  # It keeps a step finite where the profile is flat or convex.
# With fewer values than this, an end is sought again from the heavy tail that gives the highest
# level at this reduced variate, which is that of about 1,000 years, and from a light one.
_FEW_FOR_ONE_END, _RARE_REDUCED, _LIGHT_SHAPE = 20, 7.0, -0.7
_SAME_END = 1e-6  # Two searches whose levels differ by less, relatively, found the same end.


class Samples(NamedTuple):
    """The standardised maxima of many cells, one sample a row."""

    values: np.ndarray
    """The shape is (rows, blocks). A gap holds a copy of one of the row's values."""
    weights: np.ndarray
    """The weight is 1 for a value and 0 for a gap."""

    def take(self, rows: np.ndarray) -> "Samples":
        return Samples(self.values[rows], self.weights[rows])


class Derivatives(NamedTuple):
    """The value, gradient and Hessian of a function at each row's point."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray

    def take(self, rows: np.ndarray) -> "Derivatives":
        return Derivatives(self.value[rows], self.gradient[rows], self.hessian[rows])

    @property
    def finite(self) -> np.ndarray:
        return np.isfinite(self.value + self.hessian.sum(axis=(1, 2)))


class TableFits(NamedTuple):
    """The maximum-likelihood fit of each row."""

    point: np.ndarray
    loglik: np.ndarray
    covariance: np.ndarray
    """The covariance of the point, which is the inverse of the observed information."""
    converged: np.ndarray


def log_likelihood(samples: Samples, point: np.ndarray) -> Derivatives:
    """Return the log-likelihood of each row, with its derivatives.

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
    weights, inverse_scale = samples.weights, np.exp(-log_scale)
    z = (samples.values - location) * inverse_scale
    reduced = NumPy.log1p_over(shape, z)
    w = 1 / (1 + shape * z)
    by_location, by_scale = -inverse_scale * w, -z * w
    by_shape = -(by_scale + reduced) / shape
    by_shape_twice = -(by_scale**2 + 2 * by_shape) / shape
    if (small := np.abs(shape[:, 0]) < _SMALL_SHAPE).any():
        z_small, u = z[small], shape[small] * z[small]
        by_shape[small] = z_small**2 * (-1 / 2 + u * (2 / 3 - u * (3 / 4 - u * 4 / 5)))
        by_shape_twice[small] = z_small**3 * (2 / 3 - u * (3 / 2 - u * 12 / 5))

    rates = weights * np.exp(-reduced)
    term_slope = rates - weights * (1 + shape)
    reduced_gradient = np.stack([by_location, by_scale, by_shape], axis=1)
    score_location, score_scale = term_slope * by_location, term_slope * by_scale
    hessian = np.empty((len(point), 3, 3))
    hessian[:, 0, 0] = -shape[:, 0] * np.vecdot(score_location, by_location)
    hessian[:, 0, 1] = hessian[:, 1, 0] = -np.vecdot(score_location, w)
    hessian[:, 0, 2] = hessian[:, 2, 0] = np.vecdot(score_location, by_scale)
    hessian[:, 1, 1] = -np.vecdot(score_scale, w)
    hessian[:, 1, 2] = hessian[:, 2, 1] = np.vecdot(score_scale, by_scale)
    hessian[:, 2, 2] = np.vecdot(term_slope, by_shape_twice)
    hessian -= np.vecdot((rates[:, None] * reduced_gradient)[:, :, None], reduced_gradient[:, None])
    totals = np.vecdot(reduced_gradient, weights[:, None])
    hessian[:, 2, :] -= totals
    hessian[:, :, 2] -= totals

    count, total = weights.sum(axis=1), np.vecdot(reduced, weights)
    gradient = np.vecdot(reduced_gradient, term_slope[:, None])
    gradient[:, 1] -= count
    gradient[:, 2] -= total
    value = log_intensity(total, shape[:, 0], -count * log_scale[:, 0]) - rates.sum(axis=1)
    # The likelihood has no bound at shapes of -1 or less.
    return Derivatives(np.where(shape[:, 0] > -1, value, np.nan), gradient, hessian)


def matvec(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each row's matrix by its vector."""
    return np.vecdot(matrices, vectors[:, None, :])


def _positive_inverse(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Invert symmetric matrices with their eigenvalues made positive; mark the positive definite.

    With such an inverse Newton's step goes uphill even where the function is not concave.
    """
    finite = np.isfinite(matrices).all(axis=(1, 2))
    curvature, axes = np.linalg.eigh(np.where(finite[:, None, None], matrices, 0.0))
    scaled = axes / np.maximum(np.abs(curvature), _LEAST_EIGENVALUE)[:, None, :]
    return np.vecdot(scaled[:, :, None], axes[:, None]), curvature[:, 0] > _LEAST_EIGENVALUE


def _capped(step: np.ndarray) -> np.ndarray:
    """Shorten each row's step so that no parameter moves by more than `_LONGEST_STEP`."""
    return step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)


def maximise_each(samples: Samples, start: np.ndarray) -> TableFits:
    """Maximise each row's likelihood by Newton's method, shortening any step that lowers it."""
    count = len(start)
    point, step, loglik = start.copy(), np.zeros_like(start), np.full(count, -np.inf)
    covariance, converged = np.full((count, 3, 3), np.nan), np.zeros(count, dtype=bool)
    active = np.arange(count)
    for _ in range(_MOST_ITERATIONS):
        stop_if_asked()
        if not active.size:
            break
        trial = log_likelihood(samples.take(active), point[active] + step[active])
        higher = trial.finite & (trial.value >= loglik[active] - _LOGLIK_ROUNDING)
        step[active[~higher]] *= _SHRINK_AFTER_FALL
        moved, here = active[higher], trial.take(higher)
        point[moved] += step[moved]
        loglik[moved] = here.value
        covariance[moved], concave = _positive_inverse(-here.hessian)
        newton = matvec(covariance[moved], here.gradient)
        converged[moved] = concave & (np.vecdot(newton, here.gradient) < _STEP_TOLERANCE)
        step[moved] = _capped(newton)
        active = active[~converged[active] & np.isfinite(loglik[active])]
    return TableFits(point + step, loglik, covariance, converged)


def return_level(point: np.ndarray, reduced: float) -> Derivatives:
    """Return the level that has the reduced variate y, with its derivatives.

    It is μ + σE with E = (exp(ξy) - 1)/ξ. Differentiating ξE = exp(ξy) - 1 once and twice by ξ
    gives E' = (y exp(ξy) - E)/ξ and E'' = (y² exp(ξy) - 2E')/ξ.
    """
    location, log_scale, shape = point.T.copy()
    scale, u, small = np.exp(log_scale), shape * reduced, np.abs(shape) < _SMALL_SHAPE
    growth = NumPy.expm1_over(shape, reduced)
    slope = (reduced * np.exp(u) - growth) / shape
    curvature = (reduced**2 * np.exp(u) - 2 * slope) / shape
    slope = np.where(small, reduced**2 * (1 / 2 + u * (1 / 3 + u / 8)), slope)
    curvature = np.where(small, reduced**3 * (1 / 3 + u * (1 / 4 + u / 10)), curvature)
    gradient = np.column_stack([np.ones_like(scale), scale * growth, scale * slope])
    hessian = np.zeros((len(point), 3, 3))
    hessian[:, 1, 1:] = hessian[:, 1:, 1] = gradient[:, 1:]
    hessian[:, 2, 2] = scale * curvature
    return Derivatives(location + scale * growth, gradient, hessian)


def profile_ends(
    samples: Samples, fits: TableFits, reduced: float, direction: int, drop: float
) -> np.ndarray:
    """Find each row's furthest level, up (1) or down (-1), with a profile within `drop` of its top.

    The result is NaN unless the search ends at a strict local extreme of the level among the points
    whose log-likelihood is at that cutoff, and no second one reaches further. A second one lies at
    a shape of -1 or, in a short record, among the heavy or the light tails.
    """
    cutoff = fits.loglik - drop
    point = _search_for_end(samples, fits, fits.point, reduced, direction, cutoff)
    ends = return_level(point, reduced).value
    is_passed = direction * (_end_at_least_shape(samples, cutoff, reduced, direction) - ends) > 0

    few = (samples.weights.sum(axis=1) < _FEW_FOR_ONE_END) & np.isfinite(ends) & ~is_passed
    if few.any():
        short, of_short = samples.take(few), TableFits(*(field[few] for field in fits))
        heavy = _search_for_end(short, of_short, of_short.point, _RARE_REDUCED, 1, cutoff[few])
        # At a shape of -1 the best location is the mean, and the best scale reaches the top.
        mean = np.average(short.values, axis=1, weights=short.weights)
        log_scale = np.log(short.values.max(axis=1) - mean)
        light = np.column_stack([mean, log_scale, np.full_like(mean, _LIGHT_SHAPE)])
        from_heavy, from_light = (
            return_level(
                _search_for_end(short, of_short, x, reduced, direction, cutoff[few]), reduced
            ).value
            for x in (heavy, light)
        )
        # A search from the light tail that fails has run to a shape of -1, which was tried above.
        furthest = np.maximum(
            direction * from_heavy, np.nan_to_num(direction * from_light, nan=-np.inf)
        )
        is_passed[few] = ~(furthest - direction * ends[few] < _SAME_END * (1 + np.abs(ends[few])))
    return np.where(is_passed, np.nan, ends)


def _search_for_end(
    samples: Samples,
    fits: TableFits,
    start: np.ndarray,
    reduced: float,
    direction: int,
    cutoff: np.ndarray,
) -> np.ndarray:
    """Return each row's point at a local end of the level's interval; NaN if it is not found."""
    point, step, loglik = start.copy(), np.zeros_like(start), np.full(len(start), -np.inf)
    information = _positive_inverse(fits.covariance)[0]
    converged, active = np.zeros(len(point), dtype=bool), np.flatnonzero(np.isfinite(start[:, 0]))
    for _ in range(_MOST_ITERATIONS):
        stop_if_asked()
        if not active.size:
            break
        trial = log_likelihood(samples.take(active), point[active] + step[active])
        lowest = np.minimum(cutoff[active] - _MOST_OVERSHOOT, loglik[active])
        near = trial.finite & (trial.value > lowest)
        step[active[~near]] /= 2
        moved, here = active[near], trial.take(near)
        point[moved] += step[moved]
        loglik[moved] = here.value
        level = return_level(point[moved], reduced)
        newton, is_extreme = _step_to_end(
            here, level, fits.covariance[moved], cutoff[moved], direction
        )
        squared_length = np.vecdot(newton, matvec(information[moved], newton))
        at_cutoff = np.abs(here.value - cutoff[moved]) < _CUTOFF_TOLERANCE
        converged[moved] = is_extreme & at_cutoff & (squared_length < _STEP_TOLERANCE)
        step[moved] = _capped(newton)
        active = active[~converged[active]]
    return np.where(converged[:, None], point + step, np.nan)


def _end_at_least_shape(
    samples: Samples, cutoff: np.ndarray, reduced: float, direction: int
) -> np.ndarray:
    """Return each row's furthest level among the points with a shape of -1; NaN if there is none.

    A short record's likelihood may rise again towards that shape, and the level then has a second
    local extreme there. With the end point b, no less than the largest value, the log-likelihood
    is -n(log σ + (b - mean)/σ) and the level is b - σr, where r = exp(-y). With b at the largest
    value, the two scales at the cutoff are given by the branches of Lambert's W. With b free, the
    level is highest at log σ = -cutoff/n - 1 - r, where b is the mean plus σ(1 + r).
    """
    count, largest = samples.weights.sum(axis=1), samples.values.max(axis=1)
    mean, rate = np.vecdot(samples.values, samples.weights) / count, np.exp(-reduced)
    argument = (mean - largest) * np.exp(cutoff / count)
    argument = np.where(argument > -np.exp(-1), argument, np.nan)
    scale = (mean - largest) / special.lambertw(argument, 0 if direction < 0 else -1).real
    free_scale = np.exp(-cutoff / count - 1 - rate)
    is_free = (direction > 0) & (mean + free_scale * (1 + rate) > largest)
    return np.where(is_free, mean + free_scale, largest - scale * rate)


def _step_to_end(
    loglik: Derivatives,
    level: Derivatives,
    covariance: np.ndarray,
    cutoff: np.ndarray,
    direction: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return Newton's step to an end, and whether the second-order conditions for an end hold.

    At an end the log-likelihood l is at the cutoff, and is highest among the points of that level
    q (Venzon and Moolgavkar, 1988). So ∇l = ν∇q for some ν, which is estimated by least squares in
    the metric of the covariance Σ. The columns of T = (-q_s, -q_ξ; 1, 0; 0, 1) span the directions
    that keep the level, and the Hessian of l among such points is T'WT with W = ∇²l - ν∇²q.
    Newton's method asks of a step d that T'(∇l + Wd) = 0. With K = -T(T'WT)⁻¹T', those steps are

        d = K∇l + a (n + KWn)

    for any a, where n = ±Σ∇q leads outwards. Along that line the quadratic model of l - cutoff is
    c + ba - ka²/2, and a is its larger root, or its maximum if it has no root.
    """
    outwards = matvec(covariance, level.gradient)
    variance = np.vecdot(outwards, level.gradient)
    multiplier = np.vecdot(outwards, loglik.gradient) / variance
    outwards *= (direction / np.sqrt(variance))[:, None]
    hessian = loglik.hessian - multiplier[:, None, None] * level.hessian

    # A row for each of the two directions. They are made orthonormal, because for a long period
    # both columns of T point almost along the location.
    tangents = np.zeros((len(cutoff), 2, 3))
    tangents[:, :, 0], tangents[:, :, 1:] = -level.gradient[:, 1:], np.eye(2)
    tangents[:, 1] = np.cross(level.gradient, tangents[:, 0])
    tangents /= np.sqrt(np.vecdot(tangents, tangents))[..., None]
    hessian_on_tangents = np.vecdot(hessian[:, None], tangents[:, :, None])
    inverse, concave = _positive_inverse(
        -np.vecdot(hessian_on_tangents[:, :, None], tangents[:, None])
    )

    def within_level(gradient: np.ndarray) -> np.ndarray:
        """Multiply by K, which gives Newton's step among the directions that keep the level."""
        lengths = matvec(inverse, matvec(tangents, gradient))
        return lengths[:, :1] * tangents[:, 0] + lengths[:, 1:] * tangents[:, 1]

    across = within_level(loglik.gradient)
    along = outwards + within_level(matvec(hessian, outwards))
    gradient_there = loglik.gradient + matvec(loglik.hessian, across)
    above_cutoff = loglik.value - cutoff + np.vecdot(loglik.gradient + gradient_there, across) / 2
    slope = np.vecdot(gradient_there, along)
    curvature = np.maximum(-np.vecdot(along, matvec(loglik.hessian, along)), _LEAST_CURVATURE)
    root = np.sqrt(np.maximum(slope**2 + 2 * curvature * above_cutoff, 0))
    distance = (slope + root) / curvature
    return across + distance[:, None] * along, concave & (direction * multiplier < 0)
