"""What every likelihood gives at a point of its coordinates, and the maps they share."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayes_extremes.distributions._namespace import Array, Namespace

Constraint = tuple[Array, ...]
"""Margins, of which at least one must not be negative."""

FAR = 1e3
"""Stands in for an infinite bound on a shape or a coordinate."""


class Point(NamedTuple):
    parameters: dict[str, Array]
    """The free parameters, by the names and on the scales that their priors refer to."""
    log_jacobian: Array
    log_likelihood: Array
    constraints: tuple[Constraint, ...]
    shape: Array
    """On the transformed scale; the least, if it varies."""


class Likelihood(Protocol):
    """A log-likelihood in coordinates in which every point has the data inside its support."""

    @property
    def size(self) -> int:
        """The number of terms in one evaluation."""

    @property
    def leads(self) -> int:
        """How many of the first coordinates bend the posterior of the others."""

    @property
    def count(self) -> Array:
        """The number of values."""

    def starts(self) -> np.ndarray:
        """Points to search from, of shape (..., dimensions, points)."""

    def at(self, xp: Namespace, coordinates: list[Array]) -> Point: ...


@dataclass(frozen=True)
class LamRange:
    """The map from the real line to the range of λ."""

    low: float
    high: float
    zero: float
    """The coordinate of λ = 0."""

    @classmethod
    def of(cls, low: float, high: float) -> "LamRange":
        zero = -FAR if low >= 0 else FAR if high <= 0 else float(np.log(-low / high))
        return cls(low, high, zero)

    def decode(self, xp: Namespace, coordinate: Array) -> tuple[Array, Array]:
        """λ and the log Jacobian."""
        log_share = -xp.softplus(-coordinate)
        width = self.high - self.low
        return self.low + width * xp.exp(log_share), xp.log(width) + 2 * log_share - coordinate


@dataclass(frozen=True)
class LamLine(LamRange):
    """λ as its own coordinate, for an optimiser that keeps to the range itself."""

    def decode(self, xp: Namespace, coordinate: Array) -> tuple[Array, Array]:
        return coordinate, 0.0


def between(
    xp: Namespace, raw: Array, low: Array, high: Array, width: Array
) -> tuple[Array, Array]:
    """A map onto (low, high) that is the identity a few widths inside, and its log Jacobian."""
    under, over = xp.softplus((low - raw) / width), xp.softplus((raw - high) / width)
    log_jacobian = xp.log(-xp.expm1((low - high) / width)) - under - over
    return raw + width * (under - over), log_jacobian


@dataclass(frozen=True)
class ShapeRange:
    """The shapes that ties in the data allow (transformed scale) and the prior does (original)."""

    low: float
    high: float
    prior_low: float = -FAR
    prior_high: float = FAR

    def decode(
        self, xp: Namespace, coordinate: Array, tilt: Array, count: Array
    ) -> tuple[Array, Array]:
        """The shape on the transformed scale, `tilt` above the original's, and the log Jacobian."""
        low = xp.maximum(self.low, self.prior_low + tilt)
        high = xp.minimum(self.high, self.prior_high + tilt)
        return between(xp, coordinate + tilt, low, high, 0.7 / xp.sqrt(count))


def shapes_allowed(signed: np.ndarray, block_maxima: bool) -> tuple[float, float]:
    """The shapes between which tied values cannot pull the posterior into an infinite spike.

    With k values tied at the top the spike begins at -k / (k - 1), and the density already diverges
    on the way there, so the bound is -k / (k - 3/4). With k of n maxima tied at the bottom the
    likelihood is unbounded beyond (n - k) / k.
    """
    top = int(np.sum(signed == signed.max()))
    bottom = int(np.sum(signed == signed.min()))
    low = -top / (top - 0.75) if top > 1 else -FAR
    return low, min((len(signed) - bottom) / bottom, FAR) if block_maxima else FAR


class Head(NamedTuple):
    """What the leading coordinates of every likelihood give."""

    parameters: dict[str, Array]
    lam: Array
    lam_margin: Array
    """Of the sign of λ."""
    shape: Array
    """On the transformed scale."""
    log_jacobian: Array


def head(xp: Namespace, likelihood: Any, coordinates: list[Array]) -> Head:
    """λ and the shape, each from a coordinate of its own unless it is fixed."""
    log_jacobian = zero = 0 * coordinates[-1]
    parameters = {}
    lam = lam_margin = None
    if isinstance(likelihood.lam, LamRange):
        lam, log_step = likelihood.lam.decode(xp, coordinates[0])
        parameters["lam"], log_jacobian = lam, log_jacobian + log_step
        lam_margin = coordinates[0] - likelihood.lam.zero
    elif likelihood.lam is not None:
        lam = lam_margin = likelihood.lam + zero
    if not isinstance(likelihood.shape, ShapeRange):
        return Head(parameters, lam, lam_margin, likelihood.shape + zero, log_jacobian)
    tilt = 0.0 if lam is None else likelihood.slope * (lam - 1)
    shape, log_step = likelihood.shape.decode(
        xp, coordinates[len(parameters)], tilt, likelihood.count
    )
    return Head(
        parameters | {"shape": shape - tilt}, lam, lam_margin, shape, log_jacobian + log_step
    )


def head_size(lam: Any, shape: Any) -> int:
    """How many coordinates `head` takes."""
    return isinstance(lam, LamRange) + isinstance(shape, ShapeRange)


def support_gap(xp: Namespace, count: Array) -> Array:
    """How near the data may come to an end of the support before the coordinates bend away."""
    return 1 / (1.5 + xp.sqrt(count))


def head_starts(lam: Any, shape: Any) -> list[np.ndarray]:
    """A grid over the leading coordinates, to search from."""
    axes = [np.array([-2.0, -0.5, 1.0])] if isinstance(lam, LamRange) else []
    if isinstance(shape, ShapeRange):
        axes.append(np.array([-1.0, -0.5, -0.2, 0.0, 0.2, 0.5, 1.0, 2.0]))
    return [grid.ravel() for grid in np.meshgrid(*axes)]
