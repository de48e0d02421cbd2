"""Coordinates for a Box-Cox tail whose location may come near 0, where its scale degenerates."""

from dataclasses import dataclass

from bayes_extremes.distributions.formulas import Array, Namespace
from bayes_extremes.models import Baseline, Start, place


@dataclass(frozen=True)
class Pivot:
    """The coordinates are the log scale and the reduced variate at a level that data pin down."""

    level: float
    reduced: float
    """Roughly."""

    def from_coordinates(
        self, xp: Namespace, coordinates: dict[str, Array], start: Start
    ) -> tuple[dict[str, Array], Array]:
        """As `Family.from_coordinates`."""
        scale = start.rough["scale"] * xp.exp(coordinates["scale"])
        at_pivot = Baseline(self.level, scale, start.shape, start.lam, start.sign)
        placed = place(xp, at_pivot, self.reduced + coordinates["location"])
        return placed.parameters, placed.log_jacobian


def pivot_for(rough: dict[str, float], sign: int) -> Pivot | None:
    """A pivot if the rough fit is of a location, a scale and a shape, and the first is near 0."""
    if set(rough) != {"location", "scale", "shape"} or sign < 0:
        return None
    if rough["location"] > 1.2 * rough["scale"]:
        return None
    level = max(rough["location"], 0.0) + 0.8 * rough["scale"]
    return Pivot(level, (level - rough["location"]) / rough["scale"])
