"""The maximum of any model's likelihood, and constrained searches around it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from bayes_extremes._errors import FitError
from bayes_extremes.models._optimise import derivatives, in_chunks, maximise
from bayes_extremes.models._point import LamRange, Point
from bayes_extremes.models._problem import Problem
from bayes_extremes.models._target import Target

Parameters = dict[str, np.ndarray]
Quantity = Callable[[Parameters], np.ndarray]
"""From free parameters, each a vector of points, to a vector of values."""

REACH = 300.0
"""How many standard errors from the maximum a search may go."""
_STEP = 1e-4


class Branch(NamedTuple):
    """A range of λ in which the allowed region is convex enough to search."""

    low: float
    high: float
    constrained: bool


class Found(NamedTuple):
    point: np.ndarray
    loglik: float
    value: float
    """Of the quantity."""
    shape: float
    converged: bool


@dataclass(frozen=True, eq=False)
class Landscape:
    problem: Problem

    @cached_property
    def _target(self) -> Target:
        return self.problem.target()

    @cached_property
    def lam(self) -> LamRange | None:
        """The range of λ, if it is free; it is then the first coordinate."""
        lam = self.problem._lam()
        return lam if isinstance(lam, LamRange) else None

    @cached_property
    def branches(self) -> list[Branch]:
        bound = self.problem.sample._sign > 0
        if self.lam is None:
            return [Branch(-np.inf, np.inf, bound and (self.problem.model._fixed_lam or 0) < 0)]
        low, high = self.lam.low, self.lam.high
        if not bound:
            return [Branch(low, high, False)]
        sides = [Branch(max(low, 0), high, False), Branch(low, min(high, 0), True)]
        return [side for side in sides if side.low < side.high]

    def at(self, points: np.ndarray) -> Point:
        return self._target.points(points)[0]

    def loglik(self, points: np.ndarray) -> np.ndarray:
        """-inf at shapes of -1 or less, where the likelihood has no bound."""

        def evaluate(chunk: np.ndarray) -> np.ndarray:
            point = self.at(chunk)
            usable = (point.shape > -1) | (self.problem.model._fixed_shape is not None)
            return np.where(
                usable & np.isfinite(point.log_likelihood), point.log_likelihood, -np.inf
            )

        return in_chunks(evaluate, points, self._target.likelihood.size)

    @cached_property
    def anchors(self) -> tuple[np.ndarray, np.ndarray]:
        """Local maxima from many starts, λ being held on a grid; and their log-likelihoods."""
        starts = self._target.likelihood.starts()
        if self.lam is None:
            starts = starts[:, np.isfinite(self.loglik(starts))]
            found = maximise(self.loglik, starts.T, tolerance=1e-9)
            return found.point[found.converged], found.value[found.converged]

        grid = np.unique([np.linspace(side.low, side.high, 5) for side in self.branches])
        grid = grid[:, None, None]

        def held(points: np.ndarray) -> np.ndarray:
            lam = np.broadcast_to(grid, (len(grid), 1, points.shape[-1]))
            rest = np.broadcast_to(points, (len(grid), *points.shape[-2:]))
            return self.loglik(np.concatenate([lam, rest], axis=-2))

        found = maximise(held, starts[1:].T[held(starts[1:]).argmax(axis=-1)], tolerance=1e-5)
        points = np.column_stack([grid.ravel(), found.point])
        return points[found.converged], found.value[found.converged]

    def anchors_in(self, branch: Branch) -> tuple[np.ndarray, np.ndarray]:
        points, values = self.anchors
        inside = (points[:, 0] >= branch.low) & (points[:, 0] <= branch.high)
        return points[inside], values[inside]

    def _candidates(self) -> Iterator[Found]:
        for branch in self.branches:
            points, values = self.anchors_in(branch)
            if not len(points):
                continue
            best = points[values.argmax()]
            if self.lam is None and not branch.constrained:
                yield Found(best, values.max(), 0.0, self.at(best[:, None]).shape.item(), True)
                continue
            # Where the constraint rules out the best anchor, the one nearest λ = 0 is a fair start.
            for start in (best, points[-1]) if branch.constrained else (best,):
                found = self.search(branch, start, self._factor_at(start), lambda ll, _: ll)
                if found.converged and found.shape > -0.999:
                    yield found

    @cached_property
    def maximum(self) -> Found:
        best = max(self._candidates(), key=lambda found: found.loglik, default=None)
        if best is None:
            raise FitError(
                "The likelihood has no interior maximum: it keeps rising as the shape falls to -1 "
                "(a sharp upper end, as of capped or uniform data) or as it grows without bound "
                "(few or heavily tied values). There is no maximum-likelihood estimate and there "
                "are no valid standard errors. Use bayes_extremes.fit, or method='lmoments'."
            )
        return best

    @cached_property
    def lam_at_end(self) -> bool:
        """Whether the maximum is at an end of the range of λ, or at 0 against the constraint."""
        ends = np.array([side[:2] for side in self.branches])
        return self.lam is not None and bool(np.abs(ends - self.maximum.point[0]).min() < 1e-5)

    @cached_property
    def on_constraint(self) -> bool:
        constraints = self.at(self.maximum.point[:, None]).constraints
        return any(margins[0] < -1e-5 and margins[1] < 1e-5 for margins in constraints)

    def _information(self, point: np.ndarray) -> np.ndarray:
        return -derivatives(self.loglik, point)[2]

    def _factor_at(self, point: np.ndarray) -> np.ndarray:
        """Axes along which the log-likelihood falls about as a standard normal's."""
        information = np.nan_to_num(self._information(point), nan=0, posinf=0, neginf=0)
        if self.lam is not None:
            information[0, 0] += (3 / (self.lam.high - self.lam.low)) ** 2
        curvature, axes = np.linalg.eigh(information)
        return axes / np.sqrt(np.maximum(np.abs(curvature), 0.1))

    @cached_property
    def factor(self) -> np.ndarray:
        return self._factor_at(self.maximum.point)

    @cached_property
    def parameters(self) -> dict[str, float]:
        found = self.at(self.maximum.point[:, None]).parameters
        return {name: found[name].item() for name in self.problem.names}

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the free parameters, by the observed information; with λ held if it is at an end."""
        point, free = self.maximum.point, slice(int(self.lam_at_end), None)
        information = self._information(point)[free, free]
        steps = 1e-6 * np.eye(len(point))[:, free]
        ahead, behind = (self.at(point[:, None] + way * steps).parameters for way in (1, -1))
        jacobian = np.array([ahead[name] - behind[name] for name in self.problem.names]) / 2e-6
        if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
            return np.full((len(point), len(point)), np.nan)
        return jacobian @ np.linalg.solve(information, jacobian.T)

    def search(
        self,
        branch: Branch,
        start: np.ndarray,
        factor: np.ndarray,
        goal: Callable[[Any, Any], Any],
        quantity: Quantity | None = None,
        condition: tuple[str, Callable[[Any, Any], Any]] | None = None,
    ) -> Found:
        """Maximise ``goal(loglik, quantity)``, with a `condition` of the kind "eq" or "ineq"."""
        size = len(start)
        offsets = _STEP * np.column_stack([np.zeros(size), np.eye(size), -np.eye(size)])

        @lru_cache(maxsize=2)
        def evaluate(key: bytes) -> tuple[np.ndarray, np.ndarray]:
            """Rows: log-likelihood, quantity, goal, condition, then what must not be negative."""
            points = start[:, None] + factor @ (np.frombuffer(key)[:, None] + offsets)
            point = self.at(points)
            with np.errstate(all="ignore"):
                loglik = point.log_likelihood
                value = 0 * loglik if quantity is None else quantity(point.parameters)
                value = np.clip(value, -1e200, 1e200)
                extra = 1 + 0 * loglik if condition is None else condition[1](loglik, value)
                rows = [loglik, value, goal(loglik, value), extra, point.shape + 1]
                if self.problem.model._fixed_shape is not None:
                    rows[-1] = np.ones_like(loglik)
                if self.lam is not None:
                    rows += [points[0] - branch.low, branch.high - points[0]]
                if branch.constrained:
                    rows.append(point.constraints[0][1])
            table = np.array(rows)
            if not (np.abs(table) <= 1e200).all():  # Off the map: make the line search turn back.
                return np.full(len(rows), -1e12), np.zeros((len(rows), size))
            return table[:, 0], (table[:, 1 : size + 1] - table[:, size + 1 :]) / (2 * _STEP)

        def rows(which: Any, sign: int = 1) -> dict[str, Any]:
            return {
                "fun": lambda w: sign * evaluate(w.tobytes())[0][which],
                "jac": lambda w: sign * evaluate(w.tobytes())[1][which],
            }

        equal = condition is not None and condition[0] == "eq"
        constraints = [{"type": "ineq", **rows(slice(3 + equal, None))}]
        constraints += [{"type": "eq", **rows(3)}] if equal else []
        best = optimize.minimize(
            x0=np.zeros(size),
            **rows(2, -1),
            method="SLSQP",
            bounds=[(-REACH, REACH)] * size,
            constraints=constraints,
            options={"ftol": 1e-9, "maxiter": 150},
        )
        values = evaluate(best.x.tobytes())[0]
        allowed = values[3:].min() > -1e-5 and (not equal or abs(values[3]) < 1e-5)
        point = start + factor @ best.x
        if self.lam is not None:
            point[0] = np.clip(point[0], branch.low, branch.high)
        # Status 8 is a line search that found nothing better: the limit of the differences.
        converged = allowed and best.status in (0, 8)
        return Found(point, values[0], values[1], values[4] - 1, bool(converged))
