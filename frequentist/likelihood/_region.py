"""Searches in the likelihood region: the parameters whose log-likelihood is at a cutoff or above.

The ends of a profile interval are the least and the largest value of a quantity in that region. A
search finds only a local extreme, and three things can make that the wrong one. A short record's
likelihood may rise again as the shape falls to -1, which gives the region a second lobe. It also
rises without bound at large shapes, where the distribution collapses onto the least value, and a
long step can land there. And a quantity's scale may change by orders of magnitude across the
region, so that a search stops early. `LikelihoodRegion` guards against each.

The likelihood has no bound beyond that shape of -1, which is a *wall*. The generalised logistic and
log-Pearson III have its mirror image at 1 too, in the place of the rise at large shapes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.common import FitWarning, warn
from bayes_extremes.likelihood import (
    LamBranch,
    LikelihoodMaximiser,
    Maximum,
    Parameters,
    Quantity,
    SearchGoal,
)

_GRADIENT_STEP = 1e-3  # In standard errors: short enough for the quantity to be about linear.
_LARGEST_NUMBER = 1e300  # An infinite quantity is clipped to this, so that a search can go on.
# The profile of the shape is followed upwards in steps of this size, which is less than the width
# of the valley before the likelihood's rise, and for so many steps at most.
_SHAPE_STEP, _MOST_SHAPE_STEPS = 0.5, 20
# Under this shape a rise of that profile is a second mode, as along a free λ, and no collapse.
_LEAST_SHAPE_OF_VALLEY = 1.5
_CUTOFF_TOLERANCE = 1e-3  # A log-likelihood this near the cutoff counts as on it.
_AT_LIMIT = 1e-4  # A shape this near to a limit counts as on it.
_MOST_STAGES = 8  # A search changes its unit at most so many times.
# A search goes on with a new unit if the quantity's own has shrunk to less than this share of it.
_SHRUNKEN_UNIT = 0.1
# A lobe is entered at this share of its wall's shape. Nearer to the wall the support ends so close
# to a value that a search can hardly move. The likelihood may gain the second number on the way.
_SHARE_IN_LOBE, _RISE_IN_LOBE = 0.9, 1.0
_SHARE_AT_WALL = 0.999  # A search from here finds an extreme that lies at the wall itself.
# A shape that is more standard errors from the estimate than this is outside every region.
_FURTHEST_SHAPE = 8


class Start(NamedTuple):
    """The range of λ for a search, and the point at which it starts."""

    branch: LamBranch
    point: np.ndarray


class Optimum(NamedTuple):
    """The result of a search that converged, and the range of λ that it was in."""

    branch: LamBranch
    found: Maximum

    @property
    def as_start(self) -> Start:
        return Start(self.branch, self.found.point)


class Ruler(NamedTuple):
    """A quantity's value at some point, and a unit for its changes near there."""

    centre: float
    unit: float

    @classmethod
    @np.errstate(all="ignore")
    def at(cls, maximiser: LikelihoodMaximiser, quantity: Quantity, point: np.ndarray) -> "Ruler":
        """Return the quantity's ruler at a point. Its unit is a rough standard error."""
        return cls.of(quantity(maximiser.at(_around(maximiser, point)).parameters))

    @classmethod
    def of(cls, values: np.ndarray) -> "Ruler":
        """Make a ruler from a quantity's values at the points `_around` one."""
        return cls(float(values[0]), float(np.linalg.norm(values[1:] - values[0]) / _GRADIENT_STEP))

    def distance(self, value: Any) -> Any:
        """Return asinh((value - centre) / unit), which shortens an interval's long upper side."""
        with np.errstate(over="ignore"):
            standardised = (value - self.centre) / self.unit
            return np.arcsinh(np.clip(standardised, -_LARGEST_NUMBER, _LARGEST_NUMBER))

    def value(self, distance: Any) -> Any:
        """Return the value at a `distance`."""
        return self.centre + self.unit * np.sinh(distance)


@dataclass(frozen=True, eq=False)
class LikelihoodRegion:
    """The parameters whose log-likelihood is within `drop` of the maximum."""

    maximiser: LikelihoodMaximiser
    drop: float

    @property
    def cutoff(self) -> float:
        return self.maximiser.maximum.loglik - self.drop

    @cached_property
    def starts(self) -> list[Start]:
        """The starts for a search: the maximum first, and then points far out in the region."""
        in_lobes = [start for lobe in self._lobes.values() for start in lobe]
        return self._along_ridge + in_lobes + [x.as_start for x in self._heavy_side[0][-1:]]

    def parameters(self, point: np.ndarray) -> Parameters:
        """Return the free parameters at a point, as vectors of one."""
        return self.maximiser.at(point[:, None]).parameters

    def extremes(self, quantity: Quantity, direction: int, starts: list[Start]) -> list[Optimum]:
        """Push the quantity up (1) or down (-1) within the region, and along its walls."""
        from_starts = self.extremes_from(quantity, direction, starts)
        return from_starts + self.extremes_at_wall(quantity, direction)

    def extremes_from(
        self, quantity: Quantity, direction: int, starts: list[Start]
    ) -> list[Optimum]:
        """Push the quantity up (1) or down (-1) within the region, from each of the starts."""
        results = [self._extreme(quantity, direction, start, self._shapes) for start in starts]
        # A search that steps onto a wall cannot leave it, so another is kept away from the walls.
        low, high = self.maximiser.shape_limits
        if any(each and each.found.distance_from((low, high)) < _AT_LIMIT for each in results):
            shapes = _SHARE_IN_LOBE * low, min(self._shapes[1], _SHARE_IN_LOBE * high)
            results.append(self._extreme(quantity, direction, starts[0], shapes))
        return [result for result in results if result is not None]

    def extremes_at_wall(self, quantity: Quantity, direction: int) -> list[Optimum]:
        """Push the quantity with the shape held at a wall, since a free search may slide off."""
        results = [
            self._extreme(quantity, direction, start, _between(wall, _SHARE_AT_WALL * wall))
            for wall, lobe in self._lobes.items()
            for start in lobe[1:]
        ]
        return [result for result in results if result is not None]

    def maximum_given(
        self, quantity: Quantity, ruler: Ruler, value: float, starts: list[Start]
    ) -> Optimum | None:
        """Maximise the likelihood with the quantity held at `value`; None if all searches fail."""
        target = ruler.distance(value)
        goal = SearchGoal(
            quantity, zero=lambda _, found: ruler.distance(found) - target, shapes=self._shapes
        )
        return self._highest(starts, goal)

    def is_on_edge(self, end: Optimum) -> bool:
        """Whether a search went all the way to the cutoff."""
        return end.found.loglik < self.cutoff + _CUTOFF_TOLERANCE

    def warn_if_cut_off(self, point: np.ndarray) -> None:
        """Warn if an end of an interval was found at the largest shape that is searched."""
        if self._shape_at(point) > self._shapes[1] - _AT_LIMIT:
            problem = self.maximiser.problem
            name = problem.spec.family.roles.shape
            limit = problem.spec.family.own_shape(self._shapes[1], problem.sample.sign)
            warn(
                f"The record does not rule out a {name} of {limit:.2g}, beyond which its "
                f"likelihood grows without bound. The profile interval stops at that {name}, and "
                "may be too short. Use the Bayesian fit.",
                FitWarning,
            )

    def _extreme(
        self, quantity: Quantity, direction: int, start: Start, shapes: tuple[float, float]
    ) -> Optimum | None:
        """Search in stages, each with the unit at its own start. None if the first one fails."""
        best, ruler = None, Ruler.at(self.maximiser, quantity, start.point)
        for _ in range(_MOST_STAGES):
            if not 0 < ruler.unit < np.inf:
                break
            goal = self._furthest(quantity, direction, ruler)
            found = self.maximiser.search(*start, goal._replace(shapes=shapes))
            if not found.converged:
                break
            best = Optimum(start.branch, found)
            start, last = best.as_start, ruler
            ruler = Ruler.at(self.maximiser, quantity, found.point)
            if ruler.unit > _SHRUNKEN_UNIT * last.unit:
                break
        return best

    def _furthest(self, quantity: Quantity, direction: int, ruler: Ruler) -> SearchGoal:
        return SearchGoal(
            quantity,
            maximise=lambda _, value: direction * ruler.distance(value),
            not_negative=lambda loglik, _: loglik - self.cutoff,
        )

    def _highest(self, starts: list[Start], goal: SearchGoal) -> Optimum | None:
        """Return the result with the highest likelihood among the searches that converge."""
        results = [Optimum(start.branch, self.maximiser.search(*start, goal)) for start in starts]
        converged = [result for result in results if result.found.converged]
        return max(converged, key=lambda result: result.found.loglik, default=None)

    # The outline of the region.

    @cached_property
    def _along_ridge(self) -> list[Start]:
        """The maximum, and in each branch of a free λ the region's first and last local maxima."""
        maximiser, mle = self.maximiser, self.maximiser.maximum.point
        starts = [Start(x, mle) for x in maximiser.branches if x.low <= mle[0] <= x.high]
        for branch in maximiser.branches if maximiser.lam is not None else ():
            points, logliks = maximiser.local_maxima_in(branch)
            if len(points := points[logliks > self.cutoff]):
                starts += [Start(branch, point) for point in np.unique(points[[0, -1]], axis=0)]
        return starts

    @cached_property
    def _lobes(self) -> dict[float, list[Start]]:
        """The starts near each wall, by the wall's shape."""
        return {wall: self._lobe(wall) for wall in self.maximiser.shape_limits if np.isfinite(wall)}

    def _lobe(self, wall: float) -> list[Start]:
        """Return the best points at shapes near a wall, if the region may reach that far."""
        if not self._could_reach(_SHARE_IN_LOBE * wall):
            return []
        start = max(self._along_ridge, key=lambda start: wall * self._shape_at(start.point))
        starts = []
        for share in (_SHARE_IN_LOBE, _SHARE_AT_WALL):
            best = self._at_shape(share * wall, start)
            if best is None or best.found.loglik < self.cutoff - _RISE_IN_LOBE:
                break
            start = best.as_start
            starts.append(start)
        return starts

    @cached_property
    def _heavy_side(self) -> tuple[list[Optimum], float]:
        """The region's best points at steps of a rising shape, and the largest shape to search.

        That shape is just outside the region or, if the profile of the shape never falls to the
        cutoff, at the bottom of its valley. A wall on that side leaves no need to look.
        """
        if (wall := self.maximiser.shape_limits[1]) < np.inf:
            return [], wall
        start = max(self._along_ridge, key=lambda start: self._shape_at(start.point))
        shape, path = self._shape_at(start.point), list[Optimum]()
        for _ in range(_MOST_SHAPE_STEPS):
            further = shape + _SHAPE_STEP
            best = self._at_shape(further, start) if self._could_reach(further) else None
            if best is None or best.found.loglik < self.cutoff:
                return path, further
            if (
                path
                and shape > _LEAST_SHAPE_OF_VALLEY
                and best.found.loglik > path[-1].found.loglik
            ):
                break
            start, shape = best.as_start, further
            path.append(best)
        return path, shape

    @property
    def _shapes(self) -> tuple[float, float]:
        return -1.0, self._heavy_side[1]

    def _at_shape(self, shape: float, start: Start) -> Optimum | None:
        return self._highest([start], SearchGoal(shapes=(shape - _AT_LIMIT, shape)))

    def _shape_at(self, point: np.ndarray) -> float:
        return float(self.maximiser.at(point[:, None]).least_shape.item())

    def _could_reach(self, shape: float) -> bool:
        """Whether the shape is free, and this value near enough to its estimate to be tried."""
        maximiser = self.maximiser
        if not maximiser.coordinates.leading.has_shape:
            return False
        ruler = Ruler.of(maximiser.at(_around(maximiser, maximiser.maximum.point)).least_shape)
        return abs(shape - ruler.centre) < _FURTHEST_SHAPE * ruler.unit


def _between(first: float, second: float) -> tuple[float, float]:
    return min(first, second), max(first, second)


def _around(maximiser: LikelihoodMaximiser, point: np.ndarray) -> np.ndarray:
    """Return the point, and a small step from it along each axis of the likelihood."""
    return point[:, None] + np.column_stack([np.zeros(len(point)), _GRADIENT_STEP * maximiser.axes])
