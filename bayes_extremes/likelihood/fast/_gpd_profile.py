"""A fast path: maximum likelihood for the generalised Pareto law, for many samples at once.

With t = shape/scale, the best shape for a given t is g(t) = mean log(1 + t y), which leaves the
profile -log(g/t) - g - 1 in one variable (Grimshaw, 1993). Each sample is divided by its largest
value, so nothing depends on units, and the search runs over the `position` log(1 + t), for which
the whole real line is inside the support.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bayes_extremes.common import DataError
from bayes_extremes.distributions.formulas import NumPy, quantile

_CELLS = 2**16  # values worked on at a time, so that the temporaries stay in the cache
_COARSE, _FINE = 12, 72  # grid points on either side of the exponential law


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
        """Inverse observed information of (scale, shape), in that order; NaN unless `regular`."""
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
        """The fitted excesses at these probabilities, along a new last axis."""
        reduced = -np.log1p(-np.asarray(probabilities, dtype=float))
        return quantile(NumPy, reduced, 0.0, self.scale[..., None], self.shape[..., None])


def as_excesses(excesses: ArrayLike) -> np.ndarray:
    """Checked floats, with NaN for padding."""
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
    batch = max(1, _CELLS // max(1, rows.shape[1]))
    for start in range(0, len(usable), batch):
        at = usable[start : start + batch]
        z, n = rows[at] / largest[at, None], counts[at]
        position = _maximise(z, n, None if near is None else near * largest[at])
        interior[at] = found = ~np.isnan(position)
        best_shape, best_scale, _ = _profile(z, n, np.where(found, position, 0))
        shape[at] = np.where(found, best_shape, -1)
        scale[at] = np.where(found, best_scale, 1) * largest[at]
    loglik = -counts * (np.log(scale) + shape + 1)
    shape, scale, loglik = (part.reshape(size.shape) for part in (shape, scale, loglik))
    return GPDFits(shape, scale, loglik, size, interior.reshape(size.shape), values)


def _profile(
    z: np.ndarray, n: np.ndarray, position: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Shape, scale and the slope of the profile. The zeros that pad a row add nothing."""
    t = np.expm1(position)
    x = t[:, None] * z
    shape = np.log1p(x).sum(-1) / n
    x += 1
    growth = np.divide(z, x, out=x).sum(-1) / n
    small = np.abs(t) < 1e-4
    divisor = np.where(small, 1, t)
    scale = shape / divisor
    change = (growth - scale) / divisor
    if small.any():  # both quotients are 0/0 at the exponential law
        m1, m2, m3, m4 = ((z[small] ** power).sum(-1) / n[small] for power in (1, 2, 3, 4))
        s = t[small]
        scale[small] = m1 - s * (m2 / 2 - s * (m3 / 3 - s * m4 / 4))
        change[small] = -m2 / 2 + s * (2 * m3 / 3 - s * 3 * m4 / 4)
    return shape, scale, -(1 + t) * (change / scale + growth)


def _maximise(z: np.ndarray, n: np.ndarray, guess: np.ndarray | None) -> np.ndarray:
    """The position of each row's maximum, NaN where there is none."""
    bracket = np.full((4, len(z)), np.nan)
    if guess is not None:
        centre = np.log1p(np.maximum(guess, 1 / n - 1))
        bracket = _bracket(z, n, centre + np.array([[-1.0], [1.0]]))
    # A shallow maximum beside the boundary can slip through the coarse grid.
    for points in (_COARSE, _FINE):
        left = np.isnan(bracket[0])
        if left.any():
            bracket[:, left] = _bracket(z[left], n[left], _grid(z[left], n[left], points))
    return _refine(z, n, bracket)


def _grid(z: np.ndarray, n: np.ndarray, points: int) -> np.ndarray:
    """Positions that span the stationary points, at which (1 + g) mean 1/(1 + t z) = 1.

    That equation gives 1 + t >= (1 + g)/n on one side and t min(z) <= log(1 + t) on the other.
    """
    depth = np.minimum(-np.log(np.where(z > 0, z, 1).min(-1)), 200)
    lowest, highest = -np.log(n) - 5, depth + np.log(2 * depth + 3)
    steps = np.linspace(0, 1, points + 1)[:, None]
    return np.concatenate([lowest * steps[:0:-1], highest * steps**1.5])


def _bracket(z: np.ndarray, n: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Ends, and slopes there, of the highest grid cell in which the profile turns down.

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
    """The zero of the slope, by false position with the damping of Anderson and Björck."""
    old, new, old_slope, new_slope = bracket
    at = np.flatnonzero(~np.isnan(new) & (new_slope != 0))
    for _ in range(100):
        if not len(at):
            break
        step = new_slope[at] * (old[at] - new[at]) / (new_slope[at] - old_slope[at])
        slope = _profile(z[at], n[at], new[at] + step)[2]
        crossed = (slope > 0) != (new_slope[at] > 0)
        damping = 1 - slope / new_slope[at]
        damped = old_slope[at] * np.where(damping > 0, damping, 0.5)
        old[at] = np.where(crossed, new[at], old[at])
        old_slope[at] = np.where(crossed, new_slope[at], damped)
        new[at] += step
        new_slope[at] = slope
        at = at[(np.abs(step) > 1e-10) & (slope != 0)]
    return new


def _curvature(reduced: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The second derivative in the shape of log(1 + x)/shape, where x = shape * reduced."""
    small = np.abs(x) < 2e-3
    far, close = np.where(small, 1, x), np.where(small, x, 0)
    ratio = far / (1 + far)
    exact = (2 * np.log1p(far) - 2 * ratio - ratio**2) * (reduced / far) ** 3
    series = 2 / 3 - close * (3 / 2 - close * (12 / 5 - close * 10 / 3))
    return np.where(small, series * np.where(small, reduced, 0) ** 3, exact)
