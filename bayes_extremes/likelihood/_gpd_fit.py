"""Maximum likelihood for the generalised Pareto distribution, for many samples at once.

With t = shape/scale, the best shape for a given t is g(t) = mean log(1 + t y), which leaves the
profile -log(g/t) - g - 1 in one variable (Grimshaw, 1993). The n excesses y of a sample are divided
by the largest, which gives z and makes nothing depend on units. The search runs over the *position*
log(1 + t), for which the whole real line is inside the support.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError
from bayes_extremes.distributions.formulas import NumPy, quantile

# So many values are worked on at a time, so that the temporary arrays stay in the cache.
_VALUES_AT_A_TIME = 2**16
# The first and the second search grid have so many points on each side of the exponential law.
_COARSE, _FINE = 12, 72
# Under these sizes of t and of shape y / scale, series replace formulas that cancel near 0.
_SMALL_T, _SMALL_X = 1e-4, 2e-3
# The search for the zero of the slope ends at a step of this size, or after so many steps.
_TOLERANCE, _MOST_STEPS = 1e-10, 100


@dataclass(frozen=True, eq=False)
class GPDFits:
    """One fit a sample; every array has the shape of the input less its last axis.

    Where `interior` is false the likelihood has no local maximum with shape > -1, and the fit is
    its supremum on that boundary: shape -1 and the largest excess as scale. A sample with no
    values has NaN.
    """

    shape: np.ndarray
    scale: np.ndarray
    loglik: np.ndarray
    size: np.ndarray
    interior: np.ndarray
    _excesses: np.ndarray = field(repr=False)

    @property
    def regular(self) -> np.ndarray:
        """Whether the standard errors are valid: an interior maximum with shape > -1/2."""
        return self.interior & (self.shape > -0.5)

    @cached_property
    def cov(self) -> np.ndarray:
        """The inverse observed information of (scale, shape); NaN unless `regular`."""
        shape = np.where(self.regular, self.shape, np.nan)
        reduced = self._excesses / self.scale[..., None]
        x = shape[..., None] * reduced
        ratio = reduced / (1 + x)
        first, second = ratio.sum(-1), (ratio**2).sum(-1)
        # The information is that of scale / (fitted scale), so that it is free of units.
        scales = (1 + shape) * (first + (ratio / (1 + x)).sum(-1)) - self.size
        mixed = (1 + shape) * second - first
        shapes = _curvature(reduced, x).sum(-1) - second
        determinant = scales * shapes - mixed**2
        determinant = np.where(determinant > 0, determinant, np.nan)
        cross = -mixed * self.scale
        entries = np.stack([shapes * self.scale**2, cross, cross, scales], axis=-1)
        return (entries / determinant[..., None]).reshape(*shape.shape, 2, 2)

    def quantile(self, probabilities: ArrayLike) -> np.ndarray:
        """Return the fitted quantiles of the excesses, along a new last axis."""
        reduced = -np.log1p(-np.asarray(probabilities, dtype=float))
        return quantile(NumPy, reduced, 0.0, self.scale[..., None], self.shape[..., None])


def as_excesses(excesses: ArrayLike) -> np.ndarray:
    """Return the excesses as floats, with NaN for padding. Raise if one is negative or infinite."""
    padded: np.ndarray = np.ma.filled(np.ma.asarray(excesses, dtype=float), np.nan)
    unusable = (padded < 0) | np.isinf(padded)
    if unusable.any():
        raise DataError(f"Excesses must be finite and not negative; got {padded[unusable][0]:g}.")
    return padded


def fit_gpd(excesses: ArrayLike, *, near: float | None = None) -> GPDFits:
    """Fit each sample along the last axis. NaN, or a mask, pads the shorter ones.

    Of several local maxima the highest is taken. Excesses of exactly 0 are allowed; they make the
    likelihood unbounded as the shape grows, and that end is ignored. `near` is a guess of
    shape/scale, as for resamples of a sample already fitted: a maximum close to it is accepted
    without a search for others, which is several times faster.
    """
    padded = as_excesses(excesses)
    present = ~np.isnan(padded)
    values = np.where(present, padded, 0.0)
    size = np.asarray(present.sum(-1))
    rows = values.reshape(size.size, values.shape[-1])
    counts, largest = size.ravel(), rows.max(-1, initial=0)
    shape, scale = np.full((2, len(rows)), np.nan)
    interior = np.zeros(len(rows), dtype=bool)
    usable = np.flatnonzero(largest > 0)
    batch = max(1, _VALUES_AT_A_TIME // max(1, rows.shape[1]))
    for start in range(0, len(usable), batch):
        batch_rows = usable[start : start + batch]
        z, n = rows[batch_rows] / largest[batch_rows, None], counts[batch_rows]
        position = _maximise(z, n, None if near is None else near * largest[batch_rows])
        interior[batch_rows] = has_maximum = ~np.isnan(position)
        best_shape, best_scale, _ = _profile(z, n, np.where(has_maximum, position, 0))
        shape[batch_rows] = np.where(has_maximum, best_shape, -1)
        scale[batch_rows] = np.where(has_maximum, best_scale, 1) * largest[batch_rows]
    loglik = -counts * (np.log(scale) + shape + 1)
    shape, scale, loglik = (part.reshape(size.shape) for part in (shape, scale, loglik))
    return GPDFits(shape, scale, loglik, size, interior.reshape(size.shape), values)


def _profile(
    z: np.ndarray, n: np.ndarray, position: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the shape, the scale and the profile's slope. The zeros that pad a row add nothing."""
    t = np.expm1(position)
    x = t[:, None] * z
    shape = np.log1p(x).sum(-1) / n
    x += 1
    growth = np.divide(z, x, out=x).sum(-1) / n
    small = np.abs(t) < _SMALL_T
    divisor = np.where(small, 1, t)
    scale = shape / divisor
    change = (growth - scale) / divisor
    if small.any():  # Both quotients are 0/0 at the exponential law.
        m1, m2, m3, m4 = ((z[small] ** power).sum(-1) / n[small] for power in (1, 2, 3, 4))
        s = t[small]
        scale[small] = m1 - s * (m2 / 2 - s * (m3 / 3 - s * m4 / 4))
        change[small] = -m2 / 2 + s * (2 * m3 / 3 - s * 3 * m4 / 4)
    return shape, scale, -(1 + t) * (change / scale + growth)


def _maximise(z: np.ndarray, n: np.ndarray, guess: np.ndarray | None) -> np.ndarray:
    """Return the position of each row's maximum, or NaN where there is none."""
    bracket = np.full((4, len(z)), np.nan)
    if guess is not None:
        centre = np.log1p(np.maximum(guess, 1 / n - 1))
        bracket = _bracket(z, n, centre + np.array([[-1.0], [1.0]]))
    # A shallow maximum beside the boundary can slip through the coarse grid.
    for points in (_COARSE, _FINE):
        unbracketed = np.isnan(bracket[0])
        if unbracketed.any():
            bracket[:, unbracketed] = _bracket(
                z[unbracketed], n[unbracketed], _search_grid(z[unbracketed], n[unbracketed], points)
            )
    return _refine(z, n, bracket)


def _search_grid(z: np.ndarray, n: np.ndarray, points: int) -> np.ndarray:
    """Return positions that span the stationary points, at which (1 + g) mean 1/(1 + t z) = 1.

    That equation gives 1 + t >= (1 + g)/n on one side and t min(z) <= log(1 + t) on the other.
    """
    # The depth is limited so that exp(position) stays far from overflowing, and the grid is denser
    # near the exponential law. It reaches 5 past the lower bound, to allow for 1 + g near 0.
    depth = np.minimum(-np.log(np.where(z > 0, z, 1).min(-1)), 200)
    lowest, highest = -np.log(n) - 5, depth + np.log(2 * depth + 3)
    steps = np.linspace(0, 1, points + 1)[:, None]
    return np.concatenate([lowest * steps[:0:-1], highest * steps**1.5])


def _bracket(z: np.ndarray, n: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Return the ends of the highest grid cell in which the profile turns down, and their slopes.

    The profile falls wherever g <= -1, so a maximum found this way has shape > -1.
    """
    shape, scale, slope = np.stack([_profile(z, n, position) for position in grid], axis=1)
    height = -np.log(scale) - shape
    turns = (slope[:-1] > 0) & (slope[1:] <= 0)
    cell = np.where(turns, np.maximum(height[:-1], height[1:]), -np.inf).argmax(0)
    row = np.arange(len(z))
    ends = [grid[cell, row], grid[cell + 1, row], slope[cell, row], slope[cell + 1, row]]
    return np.where(turns.any(0), ends, np.nan)


def _refine(z: np.ndarray, n: np.ndarray, bracket: np.ndarray) -> np.ndarray:
    """Find the zero of the slope, by false position with the damping of Anderson and Björck."""
    old, new, old_slope, new_slope = bracket
    active = np.flatnonzero(~np.isnan(new) & (new_slope != 0))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        step = (
            new_slope[active]
            * (old[active] - new[active])
            / (new_slope[active] - old_slope[active])
        )
        slope = _profile(z[active], n[active], new[active] + step)[2]
        crossed = (slope > 0) != (new_slope[active] > 0)
        damping = 1 - slope / new_slope[active]
        damped = old_slope[active] * np.where(damping > 0, damping, 0.5)
        old[active] = np.where(crossed, new[active], old[active])
        old_slope[active] = np.where(crossed, new_slope[active], damped)
        new[active] += step
        new_slope[active] = slope
        active = active[(np.abs(step) > _TOLERANCE) & (slope != 0)]
    return new


def _curvature(reduced: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the second derivative in the shape of log(1 + x)/shape, where x = shape * reduced."""
    small = np.abs(x) < _SMALL_X
    far, close = np.where(small, 1, x), np.where(small, x, 0)
    ratio = far / (1 + far)
    exact = (2 * np.log1p(far) - 2 * ratio - ratio**2) * (reduced / far) ** 3
    series = 2 / 3 - close * (3 / 2 - close * (12 / 5 - close * 10 / 3))
    return np.where(small, series * np.where(small, reduced, 0) ** 3, exact)
