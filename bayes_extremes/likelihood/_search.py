"""A search over the likelihood's coordinates that keeps to the model's constraints."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood._problem import Parameters
from bayes_extremes.likelihood.coordinates import Coordinates, unstacked

Quantity = Callable[[Parameters], np.ndarray]
"""From free parameters, each a vector of points, to a vector of values."""

Criterion = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A function of the log-likelihood and the quantity."""

_REACH = 300.0  # How many standard errors from its start a search may go.
_STEP = 1e-4  # Of the central differences, in standard errors.
_TOLERANCE = 1e-5  # By how much a result may miss a constraint.
_HUGE = 1e200
# SLSQP's statuses for success, and for a line search that found nothing better, which is the
# limit of the differences.
_FINISHED = (0, 8)


class Branch(NamedTuple):
    """A range of λ in which the allowed region is convex enough to search."""

    low: float
    high: float
    constrained: bool
    """Whether the constraint on a negative λ holds in it."""


class Maximum(NamedTuple):
    point: np.ndarray
    loglik: float
    quantity: float
    least_shape: float
    converged: bool


class Goal(NamedTuple):
    """What a search is after. By default it is the highest likelihood."""

    quantity: Quantity | None = None
    maximise: Criterion = lambda loglik, _: loglik
    zero: Criterion | None = None
    """What has to be 0."""
    not_negative: Criterion | None = None


class _Measures(NamedTuple):
    """Arrays with a column for each point."""

    loglik: np.ndarray
    quantity: np.ndarray
    least_shape: np.ndarray
    objective: np.ndarray
    zero: np.ndarray
    """A row for each thing that has to be 0."""
    not_negative: np.ndarray
    """A row for each thing that must not be negative."""


class Search:
    """SLSQP from `start`, along axes in which the log-likelihood is about standard normal."""

    def __init__(
        self,
        coordinates: Coordinates,
        branch: Branch,
        start: np.ndarray,
        axes: np.ndarray,
        goal: Goal,
    ) -> None:
        self.coordinates, self.branch, self.goal = coordinates, branch, goal
        self.start, self.axes = start, axes
        size = len(start)
        self._offsets = _STEP * np.column_stack([np.zeros(size), np.eye(size), -np.eye(size)])
        self._last: tuple[bytes, _Measures] | None = None

    def run(self) -> Maximum:
        size = len(self.start)
        constraints = [{"type": "ineq", **self._with_gradient(lambda at: at.not_negative)}]
        if self.goal.zero is not None:
            constraints.append({"type": "eq", **self._with_gradient(lambda at: at.zero)})
        best = optimize.minimize(
            x0=np.zeros(size),
            **self._with_gradient(lambda at: -at.objective),
            method="SLSQP",
            bounds=[(-_REACH, _REACH)] * size,
            constraints=constraints,
            options={"ftol": 1e-9, "maxiter": 150},
        )
        loglik, quantity, least_shape, _, zero, not_negative = (
            measure[..., 0] for measure in self._around(best.x)
        )
        allowed = (not_negative > -_TOLERANCE).all() and (np.abs(zero) < _TOLERANCE).all()
        point = self.start + self.axes @ best.x
        if self.coordinates.leading.has_lam:
            point[0] = np.clip(point[0], self.branch.low, self.branch.high)
        converged = bool(allowed and best.status in _FINISHED)
        return Maximum(point, float(loglik), float(quantity), float(least_shape), converged)

    def _with_gradient(self, pick: Callable[[_Measures], np.ndarray]) -> dict[str, Any]:
        """A measure and its gradient, as SciPy takes them."""
        size = len(self.start)

        def gradient(steps: np.ndarray) -> np.ndarray:
            values = pick(self._around(steps))
            return (values[..., 1 : size + 1] - values[..., size + 1 :]) / (2 * _STEP)

        return {"fun": lambda steps: pick(self._around(steps))[..., 0], "jac": gradient}

    def _around(self, steps: np.ndarray) -> _Measures:
        """The measures so many steps along each axis, then a little ahead and behind on each."""
        if self._last is None or self._last[0] != steps.tobytes():
            points = self.start[:, None] + self.axes @ (steps[:, None] + self._offsets)
            measures = self._measure(points)
            if not np.abs(np.concatenate(measures, axis=None)).max() <= _HUGE:
                # The arithmetic has broken down here. This makes the line search turn back.
                measures = _Measures(*(np.full_like(each, -1e12) for each in measures))
            self._last = steps.tobytes(), measures
        return self._last[1]

    @np.errstate(all="ignore")
    def _measure(self, points: np.ndarray) -> _Measures:
        goal, leading = self.goal, self.coordinates.leading
        point = self.coordinates.at(NumPy, unstacked(points))
        loglik = point.log_likelihood
        quantity = np.zeros_like(loglik)
        if goal.quantity is not None:
            quantity = np.clip(goal.quantity(point.parameters), -_HUGE, _HUGE)

        # The likelihood has no bound at shapes of -1 or less.
        not_negative = [point.least_shape + 1 if leading.has_shape else np.ones_like(loglik)]
        if goal.not_negative is not None:
            not_negative.append(goal.not_negative(loglik, quantity))
        if leading.has_lam:
            not_negative += [points[0] - self.branch.low, self.branch.high - points[0]]
        if self.branch.constrained and point.lam_margins is not None:
            not_negative.append(point.lam_margins.shape)
        zero = [] if goal.zero is None else [goal.zero(loglik, quantity)]
        return _Measures(
            loglik=loglik,
            quantity=quantity,
            least_shape=point.least_shape,
            objective=goal.maximise(loglik, quantity),
            zero=np.reshape(zero, (-1, len(loglik))),
            not_negative=np.array(not_negative),
        )
