"""Profile likelihood of any function of the parameters."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.common import FitWarning, warn
from bayes_extremes.likelihood import Branch, Goal, LikelihoodMaximiser, Maximum, Quantity

# An end this far out on the asinh scale, 2e8 standard errors, is reported as infinite.
_ENDLESS = 20


def drop_for(prob: float) -> float:
    """How far below its maximum the log-likelihood bounds an interval."""
    return float(special.ndtri((1 + prob) / 2) ** 2 / 2)


Start = tuple[Branch, np.ndarray]


class _Result(NamedTuple):
    """Where a search ended, and on which branch."""

    branch: Branch
    found: Maximum

    @property
    def as_start(self) -> Start:
        return self.branch, self.found.point


class Profiler:
    """One quantity's profile. It works on an asinh scale, where long upper tails are short."""

    def __init__(self, maximiser: LikelihoodMaximiser, quantity: Quantity) -> None:
        self.maximiser, self.quantity = maximiser, quantity
        top = maximiser.maximum.point[:, None]
        moves = np.column_stack([np.zeros(len(top)), 1e-3 * maximiser.axes])
        with np.errstate(all="ignore"):
            values = quantity(maximiser.at(top + moves).parameters)
        self.estimate = float(values[0])
        self.unit = float(np.linalg.norm(values[1:] - values[0]) / 1e-3)

    def _scaled(self, value: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.arcsinh(np.clip((value - self.estimate) / self.unit, -1e300, 1e300))

    def _starts(self, floor: float) -> list[Start]:
        """The maximum, and on a ridge that is flat in λ its ends too."""
        maximiser, starts = self.maximiser, []
        top = maximiser.maximum.point
        for branch in maximiser.branches:
            if branch.low <= top[0] <= branch.high:
                starts.append((branch, top))
            if maximiser.lam is not None:
                points, values = maximiser.local_maxima_in(branch)
                if len(points := points[values > floor]):
                    starts += [(branch, point) for point in np.unique(points[[0, -1]], axis=0)]
        return starts

    def _search(self, starts: list[Start], goal: Goal) -> list[_Result]:
        """The results of those searches that converge."""
        results = [
            _Result(branch, self.maximiser.search(branch, start, goal)) for branch, start in starts
        ]
        return [result for result in results if result.found.converged]

    def end(self, way: int, drop: float) -> float:
        """The furthest value, up or down, whose profile is within `drop` of the maximum."""
        if not self.unit > 0:
            return self.estimate
        floor = self.maximiser.maximum.loglik - drop
        furthest = Goal(
            self.quantity,
            maximise=lambda _, value: way * self._scaled(value),
            not_negative=lambda loglik, _: loglik - floor,
        )
        starts = self._starts(floor)
        ends = self._search(starts, furthest)
        if not ends:
            return self._walk(way, floor)
        best = max(ends, key=lambda end: way * end.found.quantity)
        # An end lies on the contour for every λ, unless the model allows nothing further out.
        if self.maximiser.lam is not None and best.found.loglik < floor + 1e-3:
            other = self._at(best.found.quantity, starts) or best
            best = max(best, other, key=lambda end: end.found.loglik)
        if best.found.loglik > floor + 1e-3 or abs(self._scaled(best.found.quantity)) > _ENDLESS:
            return self._walk(way, floor, best)
        return best.found.quantity

    def _at(self, value: float, starts: list[Start]) -> _Result | None:
        """The highest likelihood at which the quantity has this value."""
        target = self._scaled(value)
        goal = Goal(self.quantity, zero=lambda _, found: self._scaled(found) - target)
        return max(self._search(starts, goal), key=lambda each: each.found.loglik, default=None)

    def _walk(self, way: int, floor: float, begin: _Result | None = None) -> float:
        """The slow, sure way to an end: outwards along the profile, then halving."""
        starts = self._starts(floor)
        inside, step, crossed = 0.0, 0.4, False
        if begin is not None:
            inside, starts = way * self._scaled(begin.found.quantity), [begin.as_start]
        while step > 1e-5:
            if inside > _ENDLESS:
                return way * np.inf
            result = self._at(self.estimate + way * self.unit * np.sinh(inside + step), starts)
            if result is not None and result.found.loglik >= floor:
                inside, starts = inside + step, [result.as_start]
                step = step / 2 if crossed else min(1.3 * step, 2)
            else:
                crossed = crossed or result is not None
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
        first = self._starts(self.maximiser.maximum.loglik - 8)
        order = np.argsort(np.abs(values - self.estimate))
        for side in (values[order] >= self.estimate, values[order] < self.estimate):
            near: list[Start] = []
            for i in order[side]:
                starts = near + first if self.maximiser.lam is not None else near or first
                if (result := self._at(values[i], starts)) is not None:
                    loglik[i], near = result.found.loglik, [result.as_start]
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
        from bayes_extremes.plot import profile

        return profile(self, ax=ax)

    def __repr__(self) -> str:
        return (
            f"Profile likelihood of {self.name}: {self.estimate:.6g}, {100 * self.prob:g}% "
            f"interval {self.lower:.6g} to {self.upper:.6g}"
        )
