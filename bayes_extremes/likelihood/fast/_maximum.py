"""A fast path: maximum likelihood for the three-parameter classical families without covariates.

Each function gives up, and returns None, wherever the general search might find another answer.
"""

import math

import numpy as np

from bayes_extremes.data.samples import Maxima, Peaks
from bayes_extremes.distributions.formulas import gev_with_l_moments, l_moments, log_intensity
from bayes_extremes.likelihood._gpd_fit import fit_gpd
from bayes_extremes.likelihood.numerics import stencil
from bayes_extremes.models import Estimate, Family

# Smaller samples can have several maxima.
_FEWEST_MAXIMA = 20
# Newton's method starts at a shape in the first range, and gives up outside the second.
_STARTING_SHAPES, _ORDINARY_SHAPES = (-0.5, 0.7), (-0.5, 1.5)
# At the start, both ends of the sample have at most this reach, and so lie inside the support.
_STARTING_REACH = 0.9
# The step of the central differences, for values standardised by their L-moments.
_STEP = 2e-4
# Newton's method gets this many rounds. It ends when twice the predicted rise is under the
# tolerance, and shortens by this factor a step that did not rise.
_MOST_ROUNDS, _TOLERANCE, _BACKTRACK = 40, 1e-7, 0.3


def maximum_for_peaks(family: Family, sample: Peaks, blocks_per_year: float) -> Estimate | None:
    """Fit a GPD to the excesses by Grimshaw's profile, and return the family's parameters."""
    fit = fit_gpd(sample.sign * (sample.values - sample.threshold))
    if not fit.interior:
        return None
    free = family.from_gpd(sample, blocks_per_year, float(fit.shape), float(fit.scale))
    return None if free is None else Estimate(free)


def maximum_for_maxima(family: Family, sample: Maxima, blocks_per_year: float) -> Estimate | None:
    """Fit a GEV by Newton's method, from the L-moment estimate. The covariance comes with it."""
    if len(sample) < _FEWEST_MAXIMA:
        return None
    ordered = np.sort(sample.sign * sample.values)
    mean, l_scale, third = l_moments(ordered)
    # This is the approximation to the shape of Hosking, Wallis and Wood (1985).
    c = 2 / (3 + third / l_scale) - math.log(2) / math.log(3)
    shape = min(max(-7.859 * c - 2.9554 * c**2, _STARTING_SHAPES[0]), _STARTING_SHAPES[1])
    centre, unit = gev_with_l_moments(mean, l_scale, shape)
    values = (ordered - centre) / unit
    shape = min(max(shape, -_STARTING_REACH / values[-1]), -_STARTING_REACH / values[0])

    result = _newton(values, shape)
    if result is None:
        return None
    (location, log_scale, shape), covariance = result
    scale = unit * math.exp(log_scale)
    derivatives = np.array([sample.sign * unit, scale, 1.0]) * _STEP
    return Estimate(
        {"location": sample.sign * (centre + unit * location), "scale": scale, "shape": shape},
        covariance * derivatives * derivatives[:, None],
    )


@np.errstate(all="ignore")
def _newton(values: np.ndarray, shape: float) -> tuple[list[float], np.ndarray] | None:
    """Return the location, log scale and shape, and their covariance in units of `_STEP`."""
    offsets, to_gradient, to_hessian = stencil(3)
    offsets, ones, column = _STEP * offsets, np.ones(len(values)), values[:, None]
    # The shape is kept off 0, where the formula below would give 0/0.
    point, step, best = np.array([0.0, 0.0, shape + 1e-9]), np.zeros(3), -np.inf
    for _ in range(_MOST_ROUNDS):
        location, log_scale, shapes = (point + step)[:, None] + offsets
        reduced = np.log1p((column - location) * (shapes * np.exp(-log_scale))) / shapes
        loglik = log_intensity(ones @ reduced, shapes, -len(ones) * log_scale)
        loglik -= ones @ np.exp(-reduced)
        # A fall of 1e-9 is rounding.
        if not (loglik[0] >= best - 1e-9 and np.isfinite(loglik.sum())):
            step = _BACKTRACK * step
            continue
        point, best = point + step, loglik[0]
        loglik -= best
        covariance = _inverse_of_negated((to_hessian @ loglik).tolist())
        if covariance is None or not _ORDINARY_SHAPES[0] < point[2] < _ORDINARY_SHAPES[1]:
            return None
        gradient = to_gradient @ loglik
        step = covariance @ gradient * _STEP
        if step @ gradient < _TOLERANCE * _STEP:
            return (point + step).tolist(), covariance
    return None


def _inverse_of_negated(hessian: list[float]) -> np.ndarray | None:
    """Invert minus a symmetric 3 by 3 matrix, or return None if that is not positive definite.

    The cofactors are written out, which for so small a matrix is quicker than NumPy's solver.
    """
    a, b, c, _, d, e, _, _, f = (-entry for entry in hessian)
    top = (d * f - e * e, c * e - b * f, b * e - c * d)
    corner, side = a * d - b * b, b * c - a * e
    determinant = a * top[0] + b * top[1] + c * top[2]
    if not (a > 0 and corner > 0 and determinant > 0):
        return None
    return np.array([top, (top[1], a * f - c * c, side), (top[2], side, corner)]) / determinant
