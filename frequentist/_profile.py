"""Profile likelihood of any function of the parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_extremes._errors import FitWarning, warn
from bayes_extremes.models._landscape import Branch, Found, Landscape, Quantity

# An end this far out on the asinh scale, 2e8 standard errors, is reported as infinite.
_ENDLESS = 20


def drop_for(prob: float) -> float:
    """How far below its maximum the log-likelihood bounds an interval."""
    return float(special.ndtri((1 + prob) / 2) ** 2 / 2)


class Profiler:
    """One quantity's profile. It works on an asinh scale, where long upper tails are short."""

    def __init__(self, landscape: Landscape, quantity: Quantity) -> None:
        self.landscape, self.quantity = landscape, quantity
        top = landscape.maximum.point[:, None]
        moves = np.column_stack([np.zeros(len(top)), 1e-3 * landscape.factor])
        with np.errstate(all="ignore"):
            values = quantity(landscape.at(top + moves).parameters)
        self.estimate = float(values[0])
        self.unit = float(np.linalg.norm(values[1:] - values[0]) / 1e-3)

    def _scaled(self, value: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.arcsinh(np.clip((value - self.estimate) / self.unit, -1e300, 1e300))

    def _starts(self, floor: float) -> Iterator[tuple[Branch, np.ndarray]]:
        """The maximum, and on a ridge that is flat in λ its ends too."""
        landscape = self.landscape
        top = landscape.maximum.point
        for branch in landscape.branches:
            if branch.low <= top[0] <= branch.high:
                yield branch, top
            if landscape.lam is not None:
                points, values = landscape.anchors_in(branch)
                points = points[values > floor]
                yield from (
                    ((branch, point) for point in np.unique(points[[0, -1]], axis=0))
                    if len(points)
                    else ()
                )

    def end(self, way: int, drop: float) -> float:
        """The furthest value, up or down, whose profile is within `drop` of the maximum."""
        landscape = self.landscape
        if not self.unit > 0:
            return self.estimate
        floor = landscape.maximum.loglik - drop

        def push(branch: Branch, start: np.ndarray) -> Found:
            return landscape.search(
                branch,
                start,
                landscape.factor,
                lambda _, value: way * self._scaled(value),
                self.quantity,
                ("ineq", lambda loglik, _: loglik - floor),
            )

        starts = list(self._starts(floor))
        ends = [(side, end) for side, start in starts if (end := push(side, start)).converged]
        if not ends:
            return self._walk(way, floor)
        best = max(ends, key=lambda end: way * end[1].value)
        # An end lies on the contour for every λ, unless the model allows nothing further out.
        if landscape.lam is not None and best[1].loglik < floor + 1e-3:
            best = max(best, self._at(best[1].value, starts) or best, key=lambda end: end[1].loglik)
        if best[1].loglik > floor + 1e-3 or abs(self._scaled(best[1].value)) > _ENDLESS:
            return self._walk(way, floor, best)
        return float(best[1].value)

    def _at(
        self, value: float, starts: list[tuple[Branch, np.ndarray]]
    ) -> tuple[Branch, Found] | None:
        target = self._scaled(value)
        tries = [
            (
                branch,
                self.landscape.search(
                    branch,
                    start,
                    self.landscape.factor,
                    lambda loglik, _: loglik,
                    self.quantity,
                    ("eq", lambda _, value: self._scaled(value) - target),
                ),
            )
            for branch, start in starts
        ]
        return max((t for t in tries if t[1].converged), key=lambda t: t[1].loglik, default=None)

    def _walk(self, way: int, floor: float, begin: tuple[Branch, Found] | None = None) -> float:
        """The slow, sure way to an end: outwards along the profile, then halving."""
        starts = list(self._starts(floor))
        inside, step, crossed = 0.0, 0.4, False
        if begin is not None:
            inside, starts = way * self._scaled(begin[1].value), [(begin[0], begin[1].point)]
        while step > 1e-5:
            if inside > _ENDLESS:
                return way * np.inf
            found = self._at(self.estimate + way * self.unit * np.sinh(inside + step), starts)
            if found is not None and found[1].loglik >= floor:
                inside, starts = inside + step, [(found[0], found[1].point)]
                step = step / 2 if crossed else min(1.3 * step, 2)
            else:
                crossed = crossed or found is not None
                step /= 2 if crossed else 6
        if not crossed and begin is None:
            warn(
                "An end of a profile-likelihood interval was not found, and is given as NaN. "
                "Use interval='bootstrap', or the Bayesian fit.",
                FitWarning,
            )
            return np.nan
        return float(self.estimate + way * self.unit * np.sinh(inside))

    def grid(self, drop: float, size: int) -> np.ndarray:
        ends = np.nan_to_num([self._scaled(self.end(way, drop)) for way in (-1, 1)], nan=0.0)
        return self.estimate + self.unit * np.sinh(
            np.linspace(max(ends[0], -8), min(ends[1], 8), size)
        )

    def curve(self, values: np.ndarray) -> np.ndarray:
        """The profile at these values, each search starting from its inner neighbour's result."""
        loglik = np.full(len(values), np.nan)
        first = list(self._starts(self.landscape.maximum.loglik - 8))
        order = np.argsort(np.abs(values - self.estimate))
        for side in (values[order] >= self.estimate, values[order] < self.estimate):
            near: list[tuple[Branch, np.ndarray]] = []
            for i in order[side]:
                starts = near + first if self.landscape.lam is not None else near or first
                if (found := self._at(values[i], starts)) is not None:
                    loglik[i], near = found[1].loglik, [(found[0], found[1].point)]
        return loglik


@dataclass(frozen=True, eq=False, repr=False)
class Profile:
    """A profile log-likelihood curve.

    Attributes
    ----------
    name : str
    values, loglik : numpy.ndarray
        The curve; NaN where the model cannot take the value.
    estimate, lower, upper : float
        The maximum, and the interval of probability `prob`.
    cutoff : float
        The log-likelihood at the ends of that interval.
    """

    name: str
    values: np.ndarray
    loglik: np.ndarray
    estimate: float
    lower: float
    upper: float
    prob: float
    cutoff: float

    def plot(self, *, ax: Any = None) -> Any:
        """The curve, with the interval marked."""
        from bayes_extremes.plot._likelihood import profile

        return profile(self, ax=ax)

    def __repr__(self) -> str:
        return (
            f"Profile likelihood of {self.name}: {self.estimate:.6g}, {100 * self.prob:g}% "
            f"interval {self.lower:.6g} to {self.upper:.6g}"
        )
