"""The maximum of any model's likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_extremes.common import FitError
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._problem import Problem
from bayes_extremes.likelihood._search import Branch, Goal, Maximum, Search
from bayes_extremes.likelihood.coordinates import Coordinates, LamRange, Point, unstacked
from bayes_extremes.likelihood.numerics import derivatives, in_chunks, maximise


@dataclass(frozen=True, eq=False)
class LikelihoodMaximiser:
    problem: Problem

    @cached_property
    def coordinates(self) -> Coordinates:
        return self.problem.coordinates()

    @property
    def lam(self) -> LamRange | None:
        """The range of λ, if it is free; it is then the first coordinate."""
        leading = self.coordinates.leading
        return leading.lam if leading.has_lam else None

    @cached_property
    def branches(self) -> list[Branch]:
        constrained = box_cox.constrains_lam(self.problem.sample.sign)
        if self.lam is None:
            return [Branch(-np.inf, np.inf, constrained and self.problem.spec.lam_ends[0] < 0)]
        low, high = self.lam.low, self.lam.high
        if not constrained:
            return [Branch(low, high, False)]
        sides = [Branch(max(low, 0), high, False), Branch(low, min(high, 0), True)]
        return [side for side in sides if side.low < side.high]

    @np.errstate(all="ignore")
    def at(self, points: np.ndarray) -> Point:
        return self.coordinates.at(NumPy, unstacked(points))

    def loglik(self, points: np.ndarray) -> np.ndarray:
        """-inf at shapes of -1 or less, where the likelihood has no bound."""

        def evaluate(chunk: np.ndarray) -> np.ndarray:
            point = self.at(chunk)
            usable = point.least_shape > -1 if self.coordinates.leading.has_shape else True
            return np.where(
                usable & np.isfinite(point.log_likelihood), point.log_likelihood, -np.inf
            )

        return in_chunks(evaluate, points, self.coordinates.cost)

    @cached_property
    def local_maxima(self) -> tuple[np.ndarray, np.ndarray]:
        """Local maxima from many starts, λ being held on a grid; and their log-likelihoods."""
        starts = self.coordinates.starts()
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

    def local_maxima_in(self, branch: Branch) -> tuple[np.ndarray, np.ndarray]:
        points, values = self.local_maxima
        inside = (points[:, 0] >= branch.low) & (points[:, 0] <= branch.high)
        return points[inside], values[inside]

    def _candidates(self) -> Iterator[Maximum]:
        for branch in self.branches:
            points, values = self.local_maxima_in(branch)
            if not len(points):
                continue
            best = points[values.argmax()]
            if self.lam is None and not branch.constrained:
                yield Maximum(
                    best, values.max(), 0.0, self.at(best[:, None]).least_shape.item(), True
                )
                continue
            # Where the constraint rules out the best, the one nearest λ = 0 is a fair start.
            for start in (best, points[-1]) if branch.constrained else (best,):
                found = Search(self.coordinates, branch, start, self._axes_at(start), Goal()).run()
                if found.converged and found.least_shape > -0.999:
                    yield found

    @cached_property
    def maximum(self) -> Maximum:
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
        ends = np.array([(side.low, side.high) for side in self.branches])
        return self.lam is not None and bool(np.abs(ends - self.maximum.point[0]).min() < 1e-5)

    @cached_property
    def on_constraint(self) -> bool:
        margins = self.at(self.maximum.point[:, None]).lam_margins
        return margins is not None and bool(margins.lam < -1e-5 and margins.shape < 1e-5)

    def _information(self, point: np.ndarray) -> np.ndarray:
        return -derivatives(self.loglik, point)[2]

    def _axes_at(self, point: np.ndarray) -> np.ndarray:
        """Axes along which the log-likelihood falls about as a standard normal's."""
        information = np.nan_to_num(self._information(point), nan=0, posinf=0, neginf=0)
        if self.lam is not None:
            information[0, 0] += (3 / (self.lam.high - self.lam.low)) ** 2
        curvature, axes = np.linalg.eigh(information)
        return axes / np.sqrt(np.maximum(np.abs(curvature), 0.1))

    @cached_property
    def axes(self) -> np.ndarray:
        return self._axes_at(self.maximum.point)

    @cached_property
    def parameters(self) -> dict[str, float]:
        found = self.at(self.maximum.point[:, None]).parameters
        return {name: found[name].item() for name in self.problem.names}

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the free parameters, by the observed information; with λ held if it is at an end."""
        point, free = self.maximum.point, slice(1 if self.lam_at_end else 0, None)
        information = self._information(point)[free, free]
        steps = 1e-6 * np.eye(len(point))[:, free]
        ahead, behind = (self.at(point[:, None] + way * steps).parameters for way in (1, -1))
        jacobian = np.array([ahead[name] - behind[name] for name in self.problem.names]) / 2e-6
        if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
            return np.full((len(point), len(point)), np.nan)
        return jacobian @ np.linalg.solve(information, jacobian.T)

    def search(self, branch: Branch, start: np.ndarray, goal: Goal) -> Maximum:
        """A search from near the maximum."""
        return Search(self.coordinates, branch, start, self.axes, goal).run()
