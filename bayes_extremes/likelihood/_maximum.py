"""Maximum likelihood for any model, and the constrained searches that profile intervals need.

Newton's method finds local maxima from many starts. Where λ is free or constrained, SLSQP then
refines the best one on each side of λ = 0. All of it works in the problem's coordinates, which keep
the data inside the support. The last functions give the profile over λ and the shape, for its plot.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from bayes_extremes.common import FitError, stop_if_asked
from bayes_extremes.data.samples import Largest
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._classical import ClassicalProfile
from bayes_extremes.likelihood._positive_location import (
    held_location_message,
    location_may_reach_zero,
)
from bayes_extremes.likelihood._problem import Parameters, Problem
from bayes_extremes.likelihood.coordinates import (
    Coordinates,
    LamRange,
    LeadingCoordinates,
    Point,
    unstacked,
)
from bayes_extremes.likelihood.numerics import NewtonResult, derivatives, in_chunks, maximise

Quantity = Callable[[Parameters], np.ndarray]
"""A function of the free parameters, such as a return level, for vectors of points."""

Criterion = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A function of the log-likelihood and the quantity."""

_FURTHEST_STEP = 300.0  # How many standard errors from its start a search may go.
_STEP = 1e-4  # The step of the central differences, in standard errors.
_TOLERANCE = 1e-5  # By how much a result may miss a constraint.
_ROUNDING_OF_LAM = 1e-10  # A search that ends at λ = 0 may miss it by this much.
_LARGEST_NUMBER = 1e200  # Beyond this the arithmetic is taken to have broken down.
_PENALTY = -1e12  # Every measure gets this value there, which makes the line search turn back.
# The likelihood has no bound beyond the family's limits on the shape, which are -1 and perhaps 1. A
# search that ends this near to one has found no maximum.
_NEAR_LIMIT = 1e-3
# The likelihood levels off as the extended GPD's κ grows. A search that ends beyond this value
# stopped wherever the rise fell under its tolerance.
_LARGEST_EXTRA = 1e4
# Newton's method starts from so many values of λ on each side of 0.
_LAM_STARTS = 5
# If no start has a likelihood, up to so many further ones are tried, each with 1/e of the scale.
_SMALLER_SCALES = 3
# The default range of λ is this wide, and the usual step of the differences suits it.
_USUAL_WIDTH_OF_LAM = 5.0
# The parameters are differentiated by the coordinates over this step.
_JACOBIAN_STEP = 1e-6
# Along a flatter axis than this, a search takes steps as if it had this curvature.
_LEAST_CURVATURE = 0.1
# SLSQP's statuses for success, and for a line search that found nothing better, which is the
# limit of the differences.
_FINISHED = (0, 8)


class LamBranch(NamedTuple):
    """A range of λ in which the allowed region is convex enough to search."""

    low: float
    high: float
    constrained: bool
    """Whether the constraint on a negative λ holds in it."""


class Maximum(NamedTuple):
    """The point at which a search ended, in coordinates, with its log-likelihood and quantity."""

    point: np.ndarray
    loglik: float
    quantity: float
    least_shape: float
    largest_shape: float
    """It is the least shape again, unless the family has an upper limit on the shape."""
    converged: bool

    def distance_from(self, shape_limits: tuple[float, float]) -> float:
        """Return how far the shapes are inside the nearer of two limits."""
        low, high = shape_limits
        return min(self.least_shape - low, high - self.largest_shape)


class SearchGoal(NamedTuple):
    """The objective and the constraints of a search. By default it maximises the likelihood."""

    quantity: Quantity | None = None
    maximise: Criterion = lambda loglik, _: loglik
    zero: Criterion | None = None
    """An equality constraint: this has to be 0."""
    not_negative: Criterion | None = None
    """An inequality constraint: this must not be negative."""
    shapes: tuple[float, float] = (-1.0, np.inf)
    """The range of the least shape, if it is free. At -1 or less the likelihood has no bound."""


@dataclass(frozen=True, eq=False)
class LikelihoodMaximiser:
    """The maximum of a problem's likelihood, with its covariance, each found on first use.

    Arrays of points have the shape (..., dimensions, points).
    """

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
    def branches(self) -> list[LamBranch]:
        """The ranges of λ to search apart: the two sides of 0, if a negative λ is constrained."""
        constrained = box_cox.constrains_lam(self.problem.sample.sign)
        if self.lam is None:
            return [LamBranch(-np.inf, np.inf, constrained and self.problem.spec.lam_ends[0] < 0)]
        low, high = self.lam.low, self.lam.high
        if not constrained:
            return [LamBranch(low, high, False)]
        sides = [LamBranch(max(low, 0), high, False), LamBranch(low, min(high, 0), True)]
        return [side for side in sides if side.low < side.high]

    @np.errstate(all="ignore")
    def at(self, points: np.ndarray) -> Point:
        return self.coordinates.at(NumPy, unstacked(points))

    @property
    def shape_limits(self) -> tuple[float, float]:
        """The range of a free shape in which the likelihood is bounded."""
        if not self.coordinates.leading.has_shape:
            return -np.inf, np.inf
        return self.problem.spec.family.shape_limits.bounded

    def loglik(self, points: np.ndarray) -> np.ndarray:
        """Return the log-likelihood; -inf beyond the `shape_limits`, where it has no bound."""
        low, high = self.shape_limits

        def evaluate(chunk: np.ndarray) -> np.ndarray:
            point = self.at(chunk)
            usable = (point.least_shape > low) & (_largest_shape(point) < high)
            return np.where(
                usable & np.isfinite(point.log_likelihood), point.log_likelihood, -np.inf
            )

        return in_chunks(evaluate, points, self.coordinates.cost)

    @cached_property
    def local_maxima(self) -> tuple[np.ndarray, np.ndarray]:
        """The local maxima and their log-likelihoods. A free λ is held at each value of a grid."""
        starts = self.coordinates.starts()
        if self.lam is None:
            starts = self._with_a_finite_start(self.loglik, starts)
            starts = starts[:, np.isfinite(self.loglik(starts))]
            result = maximise(self.loglik, starts.T, tolerance=1e-9)
            return result.point[result.converged], result.value[result.converged]

        grid = np.unique([np.linspace(side.low, side.high, _LAM_STARTS) for side in self.branches])
        grid = grid[:, None, None]

        def loglik_on_grid(points: np.ndarray) -> np.ndarray:
            lam = np.broadcast_to(grid, (len(grid), 1, points.shape[-1]))
            rest = np.broadcast_to(points, (len(grid), *points.shape[-2:]))
            return self.loglik(np.concatenate([lam, rest], axis=-2))

        starts = self._with_a_finite_start(lambda points: loglik_on_grid(points[1:]), starts)[1:]
        best = starts.T[loglik_on_grid(starts).argmax(axis=-1)]
        result = maximise(loglik_on_grid, best, tolerance=1e-5)
        points = np.column_stack([grid.ravel(), result.point])
        return points[result.converged], result.value[result.converged]

    def _with_a_finite_start(
        self, loglik: Callable[[np.ndarray], np.ndarray], starts: np.ndarray
    ) -> np.ndarray:
        """Add starts with smaller scales, if some row of `loglik` is finite at none of these.

        Under Box-Cox the rough fit of a lower tail can put the location under 0.
        """
        if np.isfinite(loglik(starts)).any(axis=-1).all():
            return starts
        along_scale = np.eye(len(starts))[:, [self.coordinates.leading.size]]
        return np.hstack([starts - step * along_scale for step in range(_SMALLER_SCALES + 1)])

    def local_maxima_in(self, branch: LamBranch) -> tuple[np.ndarray, np.ndarray]:
        """Return the `local_maxima` whose λ lies in this branch."""
        points, values = self.local_maxima
        inside = (points[:, 0] >= branch.low) & (points[:, 0] <= branch.high)
        return points[inside], values[inside]

    def _candidates(self) -> Iterator[Maximum]:
        """Yield the maxima of each branch, under its constraint."""
        for branch in self.branches:
            points, values = self.local_maxima_in(branch)
            if not len(points):
                continue
            best = points[values.argmax()]
            if self.lam is None and not branch.constrained:
                point = self.at(best[:, None])
                shapes = point.least_shape.item(), _largest_shape(point).item()
                yield Maximum(best, values.max(), 0.0, *shapes, converged=True)
                continue
            # Where the constraint rules out the best, the one nearest λ = 0 is a fair start.
            for start in (best, points[-1]) if branch.constrained else (best,):
                result = _Search(self, branch, start, self._axes_at(start), SearchGoal()).run()
                if result.converged and result.distance_from(self.shape_limits) > _NEAR_LIMIT:
                    yield result

    @cached_property
    def maximum(self) -> Maximum:
        """The highest interior maximum. It raises `FitError` if there is none."""
        best = max(self._candidates(), key=lambda result: result.loglik, default=None)
        if best is None or self._has_run_off(best):
            raise FitError(self._why_no_maximum())
        return best

    def _why_no_maximum(self) -> str:
        """Say where the likelihood keeps rising, and which other methods take this problem."""
        problem, family = self.problem, self.problem.spec.family
        (low, high), fixed = family.shape_limits.bounded, problem.spec.fixed_shape
        if fixed is not None and not low < fixed / family.shape_multiple < high:
            course = f"the distribution's end nears a value, as it does with a shape of {fixed:g}"
        elif high < np.inf:
            limit = family.shape_multiple * high
            course = (
                f"the {family.roles.shape} goes to -{limit:g} or {limit:g}, where the distribution "
                "ends on the largest or the smallest value"
            )
        else:
            course = (
                "the shape falls to -1 (a sharp upper end, as of capped or uniform data) or as it "
                "grows without bound (few or heavily tied values)"
            )
        course += "".join(f", or as {name} does" for name in family.extra_names)
        remedy = "Use bayes_extremes.fit"
        if family.has_l_moments and problem.suits_moments:
            remedy += ", or method='lmoments'"
        if problem.suits_bulletin_17c:
            remedy += ", or method='ema'"
        remedy += "."
        if location_may_reach_zero(problem):
            remedy += f" {held_location_message(problem, 'may also hold')}"
        return (
            f"The likelihood has no interior maximum: it keeps rising as {course}. There is no "
            f"maximum-likelihood estimate and there are no valid standard errors. {remedy}"
        )

    def _has_run_off(self, found: Maximum) -> bool:
        """Return whether a family's further parameter is so large that the likelihood is level."""
        names = self.problem.spec.family.extra_names
        parameters = self.at(found.point[:, None]).parameters if names else {}
        return any(abs(parameters[name].item()) > _LARGEST_EXTRA for name in names)

    @cached_property
    def lam_at_end(self) -> bool:
        """Whether the maximum is at an end of the range of λ, or at 0 against the constraint."""
        ends = np.array([(side.low, side.high) for side in self.branches])
        return self.lam is not None and bool(
            np.abs(ends - self.maximum.point[0]).min() < _TOLERANCE
        )

    @cached_property
    def on_constraint(self) -> bool:
        """Whether the maximum has a negative λ and the largest shape that this allows."""
        margins = self.at(self.maximum.point[:, None]).lam_margins
        return margins is not None and bool(
            margins.lam < -_TOLERANCE and margins.shape < _TOLERANCE
        )

    def _information(self, point: np.ndarray) -> np.ndarray:
        """Return the observed information. The differences in λ widen with its range.

        An invariant model's λ may run into the hundreds, and over the usual step the likelihood
        would then curve by less than its rounding error.
        """
        units = np.ones(len(point))
        if self.lam is not None:
            units[0] = max(1.0, (self.lam.high - self.lam.low) / _USUAL_WIDTH_OF_LAM)
        hessian = derivatives(lambda points: self.loglik(units[:, None] * points), point / units)[2]
        return -hessian / np.outer(units, units)

    def _axes_at(self, point: np.ndarray) -> np.ndarray:
        """Return axes along which the log-likelihood falls about as a standard normal's does."""
        information = np.nan_to_num(self._information(point), nan=0, posinf=0, neginf=0)
        if self.lam is not None:
            # The data may say little of λ. This adds the precision of an sd of a third of its
            # range.
            information[0, 0] += (3 / (self.lam.high - self.lam.low)) ** 2
        curvature, axes = np.linalg.eigh(information)
        return axes / np.sqrt(np.maximum(np.abs(curvature), _LEAST_CURVATURE))

    @cached_property
    def axes(self) -> np.ndarray:
        return self._axes_at(self.maximum.point)

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The maximum-likelihood estimate of the free parameters."""
        parameters = self.at(self.maximum.point[:, None]).parameters
        return {name: parameters[name].item() for name in self.problem.names}

    @cached_property
    def covariance(self) -> np.ndarray:
        """The covariance of the free parameters, from the observed information.

        λ is held fixed if it is at an end of its range. The result is NaN if the information is not
        positive definite.
        """
        point, free = self.maximum.point, slice(1 if self.lam_at_end else 0, None)
        information = self._information(point)[free, free]
        steps = _JACOBIAN_STEP * np.eye(len(point))[:, free]
        ahead, behind = (self.at(point[:, None] + way * steps).parameters for way in (1, -1))
        jacobian = np.array([ahead[name] - behind[name] for name in self.problem.names]) / (
            2 * _JACOBIAN_STEP
        )
        if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
            return np.full((len(point), len(point)), np.nan)
        return jacobian @ np.linalg.solve(information, jacobian.T)

    def search(self, branch: LamBranch, start: np.ndarray, goal: SearchGoal) -> Maximum:
        """Run a search from a start near the maximum."""
        return _Search(self, branch, start, self.axes, goal).run()


def _largest_shape(point: Point) -> np.ndarray:
    """Return `Maximum.largest_shape` at some points."""
    return point.least_shape if point.largest_shape is None else point.largest_shape


class _Measures(NamedTuple):
    """Everything that SLSQP needs at some points, as arrays with a column for each point."""

    loglik: np.ndarray
    quantity: np.ndarray
    least_shape: np.ndarray
    largest_shape: np.ndarray
    objective: np.ndarray
    zero: np.ndarray
    """A row for each equality constraint."""
    not_negative: np.ndarray
    """A row for each inequality constraint."""


class _Search:
    """A run of SLSQP from `start`, along axes that make the likelihood about standard normal."""

    def __init__(
        self,
        maximiser: LikelihoodMaximiser,
        branch: LamBranch,
        start: np.ndarray,
        axes: np.ndarray,
        goal: SearchGoal,
    ) -> None:
        self.coordinates, self.upper_limit = maximiser.coordinates, maximiser.shape_limits[1]
        self.branch, self.goal, self.start, self.axes = branch, goal, start, axes
        size = len(start)
        self._offsets = _STEP * np.column_stack([np.zeros(size), np.eye(size), -np.eye(size)])
        self._last: tuple[bytes, _Measures] | None = None

    def run(self) -> Maximum:
        """Search, and say whether the result keeps to the constraints."""
        size = len(self.start)
        constraints = [{"type": "ineq", **self._with_gradient(lambda at: at.not_negative)}]
        if self.goal.zero is not None:
            constraints.append({"type": "eq", **self._with_gradient(lambda at: at.zero)})
        best = optimize.minimize(
            x0=np.zeros(size),
            **self._with_gradient(lambda at: -at.objective),
            method="SLSQP",
            bounds=[(-_FURTHEST_STEP, _FURTHEST_STEP)] * size,
            constraints=constraints,
            options={"ftol": 1e-9, "maxiter": 150},
        )
        loglik, quantity, least_shape, largest_shape, _, zero, not_negative = (
            measure[..., 0] for measure in self._measure_around(best.x)
        )
        allowed = (not_negative > -_TOLERANCE).all() and (np.abs(zero) < _TOLERANCE).all()
        point = self.start + self.axes @ best.x
        if self.coordinates.leading.has_lam:
            point[0] = np.clip(point[0], self.branch.low, self.branch.high)
            if abs(point[0]) < _ROUNDING_OF_LAM:
                point[0] = 0.0
        converged = bool(allowed and best.status in _FINISHED)
        shapes = float(least_shape), float(largest_shape)
        return Maximum(point, float(loglik), float(quantity), *shapes, converged)

    def _with_gradient(self, pick: Callable[[_Measures], np.ndarray]) -> dict[str, Any]:
        """Return one of the measures and its gradient, as SciPy takes them."""
        size = len(self.start)

        def gradient(steps: np.ndarray) -> np.ndarray:
            values = pick(self._measure_around(steps))
            return (values[..., 1 : size + 1] - values[..., size + 1 :]) / (2 * _STEP)

        return {"fun": lambda steps: pick(self._measure_around(steps))[..., 0], "jac": gradient}

    def _measure_around(self, steps: np.ndarray) -> _Measures:
        """Measure at a point and a little to each side of it. The last result is remembered."""
        if self._last is None or self._last[0] != steps.tobytes():
            points = self.start[:, None] + self.axes @ (steps[:, None] + self._offsets)
            measures = self._measure(points)
            if not np.abs(np.concatenate(measures, axis=None)).max() <= _LARGEST_NUMBER:
                measures = _Measures(*(np.full_like(measure, _PENALTY) for measure in measures))
            self._last = steps.tobytes(), measures
        return self._last[1]

    @np.errstate(all="ignore")
    def _measure(self, points: np.ndarray) -> _Measures:
        """Evaluate the objective and all the constraints at these points."""
        stop_if_asked()
        goal, leading = self.goal, self.coordinates.leading
        point = self.coordinates.at(NumPy, unstacked(points))
        loglik = point.log_likelihood
        quantity = np.zeros_like(loglik)
        if goal.quantity is not None:
            quantity = np.clip(goal.quantity(point.parameters), -_LARGEST_NUMBER, _LARGEST_NUMBER)

        least, most = goal.shapes
        not_negative = [point.least_shape - least if leading.has_shape else np.ones_like(loglik)]
        if leading.has_shape and most < np.inf:
            not_negative.append(most - point.least_shape)
        if self.upper_limit < np.inf:
            not_negative.append(self.upper_limit - point.largest_shape)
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
            # A fixed shape is one number for all the points.
            least_shape=np.broadcast_to(point.least_shape, loglik.shape),
            largest_shape=np.broadcast_to(_largest_shape(point), loglik.shape),
            objective=goal.maximise(loglik, quantity),
            zero=np.reshape(zero, (-1, len(loglik))),
            not_negative=np.array(not_negative),
        )


# The grid has this many shapes. It covers the points that are within so many units of
# log-likelihood of the maximum, and stays above -1, under which the likelihood has no bound.
_SHAPES, _DEPTH, _LEAST_SHAPE = 61, 7, -0.99


def shapes_on_ridge(problem: Problem, lams: np.ndarray) -> np.ndarray:
    """Return an even grid of shapes that covers the ridge of the profile at these values of λ."""
    exact = problem.observations.as_exact()
    if exact.values.min() <= 0:  # Troughs at a floor of 0 have no logarithm.
        exact = exact.with_values(exact.values[exact.values > 0])
    sample = problem.observations.for_ridge(exact).sample
    ridge = ClassicalProfile.of_sample(sample, problem.blocks_per_year).ridge(lams[None])
    shapes, profile = ridge.shape_y[0], ridge.profile[0]
    # The top of the ridge is covered at every λ, however low it is.
    least_profile = np.minimum(profile.max(axis=1, keepdims=True), profile.max() - _DEPTH)
    covered = shapes[profile >= least_profile]
    margin = np.median(np.ptp(shapes, axis=1)) / 2
    is_classical = problem.observations.is_exact and not isinstance(problem.sample, Largest)
    if problem.spec.family.extra_names or not is_classical:
        # The ridge was found for another likelihood than the problem's, whose own may lie apart.
        margin *= 2
    return np.linspace(max(covered.min() - margin, _LEAST_SHAPE), covered.max() + margin, _SHAPES)


def maximum_as_points(problem: Problem) -> Parameters | None:
    """Return the estimate as vectors of one point, or None if the likelihood has no maximum."""
    try:
        fast = problem.fast_maximum()
        estimate = LikelihoodMaximiser(problem).parameters if fast is None else fast.free
    except FitError:
        return None
    return {name: np.array([value]) for name, value in estimate.items()}


def profile_at(problem: Problem, lam: float, shapes: np.ndarray) -> np.ndarray:
    """Return the profile of a stationary Box-Cox problem; -inf where λ < 0 forbids the shape."""
    if problem.fast_paths is None:
        return general_profile(problem, lam, shapes)
    profile = ClassicalProfile.of_sample(problem.sample, problem.blocks_per_year)
    return profile.at(np.array([[lam]]), shapes[None, None])[0, 0]


@np.errstate(all="ignore")
def general_profile(problem: Problem, lam: float, shapes: np.ndarray) -> np.ndarray:
    """Compute `profile_at` for any family, by Newton's method over its other parameters."""
    fixed: dict[str, Any] = {"fixed_lam": lam, "fixed_shape": shapes[:, None], "ridge_slope": 0.0}
    general = problem.general_coordinates()
    likelihood = replace(general.likelihood, structure=replace(problem.structure, **fixed))
    leading = LeadingCoordinates(lam, shapes[:, None], 0.0, general.leading.count)
    coordinates = replace(general, likelihood=likelihood, leading=leading)

    def maximum_of(objective: Callable[[Point], np.ndarray], start: np.ndarray) -> NewtonResult:
        def at(points: np.ndarray) -> np.ndarray:
            return objective(coordinates.at(NumPy, unstacked(points)))

        return maximise(lambda points: in_chunks(at, points, coordinates.cost), start)

    start = np.zeros((len(shapes), len(problem.spec.family.names) - 1))
    best = maximum_of(lambda point: point.log_likelihood, start)
    margins = coordinates.at(NumPy, unstacked(best.point[..., None])).lam_margins
    if lam >= 0 or margins is None:
        return np.where(np.isnan(best.value), -np.inf, best.value)

    def loglik_on_constraint(point: Point) -> np.ndarray:
        # The largest shape is proportional to the scale, so this scale makes it the shape itself.
        assert point.lam_margins is not None
        factor = point.least_shape / (point.lam_margins.shape + point.least_shape)
        moved = point.parameters | {"scale": factor * point.parameters["scale"]}
        return likelihood.total(NumPy, likelihood.locate(NumPy, moved))

    constrained = maximum_of(loglik_on_constraint, best.point)
    value = np.where(margins.shape[:, 0] >= 0, best.value, constrained.value)
    return np.where(box_cox.rules_out_negative_lam(shapes) | np.isnan(value), -np.inf, value)
