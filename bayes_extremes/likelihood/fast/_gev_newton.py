"""A fast path: Newton's method for the plain GEV's maximum likelihood, from sorted maxima."""

import math

import numpy as np

from bayes_extremes.distributions.formulas import gev_with_l_moments, l_moments, log_intensity
from bayes_extremes.likelihood.numerics import stencil

Triple = tuple[float, float, float]

_STEP = 2e-4


def fit_gev(ordered: np.ndarray) -> tuple[Triple, np.ndarray] | None:
    """Maximum likelihood and its covariance, or None where a thorough search is called for."""
    mean, spread, third = l_moments(ordered)
    if len(ordered) < 20:  # Small samples can have several maxima.
        return None
    # The shape by the approximation of Hosking, Wallis and Wood (1985).
    rough = 2 / (3 + third / spread) - math.log(2) / math.log(3)
    shape = min(max(-7.859 * rough - 2.9554 * rough**2, -0.5), 0.7)
    centre, unit = gev_with_l_moments(mean, spread, shape)
    values = ((ordered - centre) / unit)[:, None]
    # Start with both ends of the sample well inside the support.
    shape = min(max(shape, -0.9 / values[-1, 0]), -0.9 / values[0, 0])
    offsets, first, second = stencil(3)
    offsets, ones = _STEP * offsets, np.ones(len(ordered))

    point, step, best = np.array([0.0, 0.0, shape + 1e-9]), np.zeros(3), -np.inf
    with np.errstate(all="ignore"):
        for _ in range(40):
            location, log_scale, shapes = (point + step)[:, None] + offsets
            reduced = np.log1p((values - location) * (shapes * np.exp(-log_scale))) / shapes
            loglik = log_intensity(ones @ reduced, shapes, -len(ones) * log_scale)
            loglik -= ones @ np.exp(-reduced)
            if not (loglik[0] >= best - 1e-9 and np.isfinite(loglik.sum())):
                step = 0.3 * step
                continue
            point, best = point + step, loglik[0]
            loglik -= best
            inverse = _inverse((second @ loglik).tolist())
            if inverse is None or not -0.5 < point[2] < 1.5:
                return None
            gradient = first @ loglik
            step = inverse @ gradient * _STEP
            if step @ gradient < 1e-7 * _STEP:
                location, log_scale, shape = (point + step).tolist()
                units = np.array([unit, unit * math.exp(log_scale), 1.0]) * _STEP
                estimate = (centre + unit * location, unit * math.exp(log_scale), shape)
                return estimate, inverse * units * units[:, None]
    return None


def _inverse(hessian: list[float]) -> np.ndarray | None:
    """Of minus a symmetric 3 by 3 matrix, if that is positive definite."""
    a, b, c, _, d, e, _, _, f = (-entry for entry in hessian)
    top = (d * f - e * e, c * e - b * f, b * e - c * d)
    corner, side = a * d - b * b, b * c - a * e
    determinant = a * top[0] + b * top[1] + c * top[2]
    if not (a > 0 and corner > 0 and determinant > 0):
        return None
    return np.array([top, (top[1], a * f - c * c, side), (top[2], side, corner)]) / determinant
