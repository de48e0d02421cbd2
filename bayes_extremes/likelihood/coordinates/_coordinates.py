"""The interface of a system of coordinates, and the two coordinates that every system starts with.

The support of an extreme value distribution moves with its parameters, and samplers fail at that
wall. So they work in coordinates in which every point has all the data inside the support. The
first two are always λ and the shape, unless those are fixed.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.core import FAR

# The shape's coordinate bends towards a bound over this distance, divided by √n. That is about
# the standard error of the shape from n values.
_SHAPE_BEND = 0.7
# Searches start from a grid of these coordinates, which cover the usual values of λ and the shape.
_LAM_STARTS = (-2.0, -0.5, 1.0)
_SHAPE_STARTS = (-1.0, -0.5, -0.2, 0.0, 0.2, 0.5, 1.0, 2.0)
# The softplus of anything under this is less than 1e-17.
_NEGLIGIBLE_SOFTPLUS = -40


class Point(NamedTuple):
    """The model at some values of the coordinates."""

    parameters: dict[str, Array]
    """The free parameters, by the names and on the scales that their priors refer to."""
    log_jacobian: Array
    """The log Jacobian of the map from the coordinates to those parameters."""
    log_likelihood: Array
    least_shape: Array
    """The least shape of the transformed variable over the sample's rows."""
    lam_margins: box_cox.LamMargins | None
    """The constraint on a negative λ, or None if there is none."""
    largest_shape: Array = None
    """The largest such shape, if the family's likelihood has no bound beyond some value of it."""


class Coordinates(Protocol):
    """A likelihood in coordinates in which every point has the data inside its support."""

    @property
    def leading(self) -> "LeadingCoordinates":
        """The first coordinates: λ and the shape."""

    @property
    def cost(self) -> int:
        """About how many numbers one evaluation holds in memory."""

    def starts(self) -> np.ndarray:
        """Return points to search from, of shape (..., dimensions, points)."""

    def at(self, xp: Namespace, coordinates: list[Array]) -> Point:
        """Evaluate the model, given an array of values for each dimension."""


class StackableCoordinates(Coordinates, Protocol):
    """Coordinates that are a tree of floats and arrays, and so can be compiled and stacked."""

    @property
    def layout(self) -> Hashable:
        """The kinds and lengths of the arrays. Records of one model and layout can be stacked."""

    def padded(self, length: Callable[[int], int]) -> "StackableCoordinates":
        """Return the same with terms of no weight added, to bring n rows up to ``length(n)``."""


def unstacked(points: np.ndarray) -> list[np.ndarray]:
    """Split an array of shape (..., dimensions, points) into a list of its dimensions."""
    return [points[..., i, :] for i in range(points.shape[-2])]


def support_gap(xp: Namespace, count: Array) -> Array:
    """Return how near to 1 the reach of `count` values may come before the coordinates bend.

    A larger sample can lie nearer to the end of its support. The 1.5 keeps the gap well under 1
    for the smallest samples.
    """
    return 1 / (1.5 + xp.sqrt(count))


def logistic(xp: Namespace, coordinate: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Map the real line onto (low, high) by the logistic function. Also return the log Jacobian."""
    log_share, width = -xp.softplus(-coordinate), high - low
    return low + width * xp.exp(log_share), xp.log(width) + 2 * log_share - coordinate


def _soft_clip(
    xp: Namespace, x: Array, low: Array, high: Array, width: Array
) -> tuple[Array, Array]:
    """Map the real line onto (low, high), leaving x as it is from a few widths inside the ends.

    The second value is the log Jacobian.
    """
    under, over = _softplus(xp, (low - x) / width), _softplus(xp, (x - high) / width)
    log_jacobian = xp.log(-xp.expm1((low - high) / width)) - under - over
    return x + width * (under - over), log_jacobian


def _softplus(xp: Namespace, x: Array) -> Array:
    """Return the softplus. NumPy skips it where it is negligible, as it is far from any bound."""
    if xp is not NumPy:
        return xp.softplus(x)
    negligible = np.less(x, _NEGLIGIBLE_SOFTPLUS)
    return 0.0 if negligible.all() else np.where(negligible, 0.0, xp.softplus(x))


@dataclass(frozen=True)
class LamRange:
    """The range of a free λ, onto which its coordinate is mapped by the logistic function."""

    low: float
    high: float
    zero: float
    """The coordinate of λ = 0."""

    @classmethod
    def of(cls, low: float, high: float) -> "LamRange":
        if low >= 0:
            return cls(low, high, -FAR)
        if high <= 0:
            return cls(low, high, FAR)
        return cls(low, high, float(np.log(-low / high)))

    def decode(self, xp: Namespace, coordinate: Array) -> tuple[Array, Array]:
        """Return λ and the log Jacobian."""
        return logistic(xp, coordinate, self.low, self.high)


@dataclass(frozen=True)
class UnmappedLamRange(LamRange):
    """A range in which λ is its own coordinate, for an optimiser that keeps to the ends itself."""

    def decode(self, xp: Namespace, coordinate: Array) -> tuple[Array, Array]:
        return coordinate, 0.0


@dataclass(frozen=True)
class ShapeRange:
    """The range of a free shape.

    Ties in the data bound the shape of the transformed variable, by `low` and `high`. The ends of
    the prior bound the parameter called ``shape``.
    """

    low: float
    high: float
    prior_low: float = -FAR
    prior_high: float = FAR

    def ends(self, xp: Namespace, tilt: Array) -> tuple[Array, Array]:
        """Return the range of the transformed variable's shape, given `box_cox.tilt`."""
        return (
            xp.maximum(self.low, self.prior_low + tilt),
            xp.minimum(self.high, self.prior_high + tilt),
        )


class LamAndShape(NamedTuple):
    """The values of λ and the shape at some points."""

    parameters: dict[str, Array]
    """The free ones among ``lam`` and ``shape``."""
    lam: Array
    lam_margin: Array
    """A number with the sign of λ, for `box_cox.LamMargins`."""
    shape: Array
    """The shape of the transformed variable."""
    log_jacobian: Array


@dataclass(frozen=True)
class LeadingCoordinates:
    """The coordinates of λ and the shape. Each is a range if it is free, or else its value."""

    lam: LamRange | Array
    shape: ShapeRange | Array
    ridge_slope: float
    count: float
    """The number of values, which sets how sharply the coordinates bend near a bound."""
    shape_origin: float = 0.0
    """The shape at which its coordinate is 0. With c here, the coordinate is ξ_Y at λ = 0."""
    shape_name: str = "shape"
    shape_multiple: float = 1.0
    """`Family.shape_multiple`. The coordinate is in the units of the reduced variate's shape."""

    @property
    def has_lam(self) -> bool:
        """Whether λ is free. It is then the first coordinate."""
        return isinstance(self.lam, LamRange)

    @property
    def has_shape(self) -> bool:
        return isinstance(self.shape, ShapeRange)

    @property
    def size(self) -> int:
        return int(self.has_lam) + int(self.has_shape)

    def starts(self) -> list[np.ndarray]:
        """Return a grid over these coordinates, to search from."""
        axes = []
        if self.has_lam:
            axes.append(np.array(_LAM_STARTS))
        if self.has_shape:
            axes.append(np.array(_SHAPE_STARTS))
        return [grid.ravel() for grid in np.meshgrid(*axes)]

    def decode(self, xp: Namespace, coordinates: list[Array]) -> LamAndShape:
        """Return λ and the shape, from the whole list of coordinates."""
        # Adding these zeros gives a fixed value the dimensions of the points.
        log_jacobian = zeros = 0 * coordinates[-1]
        parameters = {}
        lam = lam_margin = None
        if self.has_lam:
            lam, log_derivative = self.lam.decode(xp, coordinates[0])
            parameters["lam"], log_jacobian = lam, log_jacobian + log_derivative
            lam_margin = coordinates[0] - self.lam.zero
        elif self.lam is not None:
            lam = lam_margin = self.lam + zeros
        if not self.has_shape:
            return LamAndShape(parameters, lam, lam_margin, self.shape + zeros, log_jacobian)

        tilt = box_cox.tilt(self.ridge_slope, lam)
        unbounded = self.shape_multiple * coordinates[self.size - 1] + (self.shape_origin + tilt)
        width = self.shape_multiple * _SHAPE_BEND / xp.sqrt(self.count)
        low, high = self.shape.ends(xp, tilt)
        shape, log_derivative = _soft_clip(xp, unbounded, low, high, width)
        parameters[self.shape_name] = shape - tilt
        log_jacobian = log_jacobian + (log_derivative + xp.log(self.shape_multiple))
        return LamAndShape(parameters, lam, lam_margin, shape, log_jacobian)
