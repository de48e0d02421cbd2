"""The coordinates that come first in every system: λ and the shape, unless they are fixed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.core import FAR


def logistic(xp: Namespace, coordinate: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The logistic map from the real line onto (low, high), and its log Jacobian."""
    log_share, width = -xp.softplus(-coordinate), high - low
    return low + width * xp.exp(log_share), xp.log(width) + 2 * log_share - coordinate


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
        return logistic(xp, coordinate, self.low, self.high)


@dataclass(frozen=True)
class LamLine(LamRange):
    """λ as its own coordinate, for an optimiser that keeps to the range itself."""

    def decode(self, xp: Namespace, coordinate: Array) -> tuple[Array, Array]:
        return coordinate, 0.0


def _bend(xp: Namespace, widths: Array) -> Array:
    """The softplus, which NumPy skips where it is under 1e-17: most shapes have no bound near."""
    if xp is not NumPy:
        return xp.softplus(widths)
    far = np.less(widths, -40)
    return 0.0 if far.all() else np.where(far, 0.0, xp.softplus(widths))


def between(
    xp: Namespace, raw: Array, low: Array, high: Array, width: Array
) -> tuple[Array, Array]:
    """A map onto (low, high) that is the identity a few widths inside, and its log Jacobian."""
    under, over = _bend(xp, (low - raw) / width), _bend(xp, (raw - high) / width)
    log_jacobian = xp.log(-xp.expm1((low - high) / width)) - under - over
    return raw + width * (under - over), log_jacobian


@dataclass(frozen=True)
class ShapeRange:
    """The shapes that ties in the data allow (transformed scale) and the prior does (original)."""

    low: float
    high: float
    prior_low: float = -FAR
    prior_high: float = FAR

    def ends(self, xp: Namespace, tilt: Array) -> tuple[Array, Array]:
        """Of the shape on the transformed scale, which is `tilt` above that on the original."""
        return (
            xp.maximum(self.low, self.prior_low + tilt),
            xp.minimum(self.high, self.prior_high + tilt),
        )


class LamAndShape(NamedTuple):
    parameters: dict[str, Array]
    """Those of the two that are free."""
    lam: Array
    lam_margin: Array
    """Of the sign of λ."""
    shape: Array
    """Of the transformed variable."""
    log_jacobian: Array


@dataclass(frozen=True)
class Leading:
    """Each of λ and the shape is a range if it is free, and otherwise its value."""

    lam: LamRange | Array
    shape: ShapeRange | Array
    ridge_slope: float
    count: float
    """The number of values, which sets how sharply the coordinates bend near a bound."""
    shape_origin: float = 0.0
    """The shape at which its coordinate is 0. With c here, the coordinate is ξ_Y at λ = 0."""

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
        """A grid over these coordinates, to search from."""
        axes = []
        if self.has_lam:
            axes.append(np.array([-2.0, -0.5, 1.0]))
        if self.has_shape:
            axes.append(np.array([-1.0, -0.5, -0.2, 0.0, 0.2, 0.5, 1.0, 2.0]))
        return [grid.ravel() for grid in np.meshgrid(*axes)]

    def decode(self, xp: Namespace, coordinates: list[Array]) -> LamAndShape:
        """From the whole list of coordinates."""
        log_jacobian = zero = 0 * coordinates[-1]
        parameters = {}
        lam = lam_margin = None
        if self.has_lam:
            lam, log_step = self.lam.decode(xp, coordinates[0])
            parameters["lam"], log_jacobian = lam, log_jacobian + log_step
            lam_margin = coordinates[0] - self.lam.zero
        elif self.lam is not None:
            lam = lam_margin = self.lam + zero
        if not self.has_shape:
            return LamAndShape(parameters, lam, lam_margin, self.shape + zero, log_jacobian)

        tilt = box_cox.tilt(self.ridge_slope, lam)
        unbounded, width = (
            coordinates[self.size - 1] + (self.shape_origin + tilt),
            0.7 / xp.sqrt(self.count),
        )
        low, high = self.shape.ends(xp, tilt)
        shape, log_step = between(xp, unbounded, low, high, width)
        parameters["shape"] = shape - tilt
        return LamAndShape(parameters, lam, lam_margin, shape, log_jacobian + log_step)
