"""What every system of coordinates gives."""

from collections.abc import Callable, Hashable
from typing import NamedTuple, Protocol

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood.coordinates._leading import Leading


class Point(NamedTuple):
    """The model at some coordinates."""

    parameters: dict[str, Array]
    """The free parameters, by the names and on the scales that their priors refer to."""
    log_jacobian: Array
    """Of the map from the coordinates to those parameters."""
    log_likelihood: Array
    least_shape: Array
    """Of the transformed variable, over the sample."""
    lam_margins: box_cox.LamMargins | None
    """None where a negative λ is not constrained."""


class Coordinates(Protocol):
    """A likelihood in coordinates in which every point has the data inside its support."""

    @property
    def leading(self) -> Leading:
        """The first coordinates: λ and the shape."""

    @property
    def cost(self) -> int:
        """About how many numbers one evaluation holds in memory."""

    def starts(self) -> np.ndarray:
        """Points to search from, of shape (..., dimensions, points)."""

    def at(self, xp: Namespace, coordinates: list[Array]) -> Point: ...


class StackableCoordinates(Coordinates, Protocol):
    """These are trees of floats and arrays, so that they can be compiled and stacked."""

    @property
    def layout(self) -> Hashable:
        """The kinds and lengths of its arrays. Those of one model and layout can be stacked."""

    def padded(self, length: Callable[[int], int]) -> "StackableCoordinates":
        """The same, with terms of no weight added to bring n rows up to ``length(n)``."""


def unstacked(points: np.ndarray) -> list[np.ndarray]:
    """An array of shape (..., dimensions, points) as a list of its dimensions."""
    return [points[..., i, :] for i in range(points.shape[-2])]


def support_gap(xp: Namespace, count: Array) -> Array:
    """How near the data may come to an end of the support before the coordinates bend away."""
    return 1 / (1.5 + xp.sqrt(count))
