"""The profile log-likelihood over λ and the shape of the transformed variable, for its plot."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_extremes.data.samples import Largest
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._classical import ClassicalProfile
from bayes_extremes.likelihood._problem import Problem
from bayes_extremes.likelihood.coordinates import LeadingCoordinates, Point, unstacked
from bayes_extremes.likelihood.numerics import NewtonResult, in_chunks, maximise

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
