"""The profile log-likelihood over λ and the shape of the transformed variable."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import box_cox
from bayes_extremes.likelihood._binding import classical_profile
from bayes_extremes.likelihood._problem import Problem
from bayes_extremes.likelihood.coordinates import Leading, Point, unstacked
from bayes_extremes.likelihood.numerics import NewtonResult, in_chunks, maximise


def shapes_on_ridge(problem: Problem, lams: np.ndarray) -> np.ndarray:
    """An even grid of shapes that covers the ridge of a classical family's profile."""
    exact = problem.observations.as_exact()
    if exact.values.min() <= 0:  # Troughs at a floor of 0 have no logarithm.
        exact = exact.with_values(exact.values[exact.values > 0])
    (across,), (values,), _ = classical_profile(problem, exact).ridge(lams[None])
    high = across[values >= np.minimum(values.max(axis=1, keepdims=True), values.max() - 7)]
    margin = np.median(np.ptp(across, axis=1)) / 2
    if problem.fast_paths is None:
        # Further parameters, or vaguer values, leave the shape less certain.
        margin *= 2
    return np.linspace(max(high.min() - margin, -0.99), high.max() + margin, 61)


def profile_at(problem: Problem, lam: float, shapes: np.ndarray) -> np.ndarray:
    """The profile of a Box-Cox problem in which nothing varies; -inf where λ < 0 forbids it."""
    if problem.fast_paths is None:
        return general_profile(problem, lam, shapes)
    profile = classical_profile(problem, problem.observations)
    return profile.at(np.array([[lam]]), shapes[None, None])[0, 0]


@np.errstate(all="ignore")
def general_profile(problem: Problem, lam: float, shapes: np.ndarray) -> np.ndarray:
    """`profile_at` for any family, by Newton's method over its other parameters."""
    held: dict[str, Any] = {"fixed_lam": lam, "fixed_shape": shapes[:, None], "ridge_slope": 0.0}
    general = problem.general_coordinates()
    likelihood = replace(general.likelihood, structure=replace(problem.structure, **held))
    leading = Leading(lam, shapes[:, None], 0.0, general.leading.count)
    coordinates = replace(general, likelihood=likelihood, leading=leading)

    def highest(log_likelihood: Callable[[Point], np.ndarray], start: np.ndarray) -> NewtonResult:
        def at(points: np.ndarray) -> np.ndarray:
            return log_likelihood(coordinates.at(NumPy, unstacked(points)))

        return maximise(lambda points: in_chunks(at, points, coordinates.cost), start)

    start = np.zeros((len(shapes), len(problem.spec.family.names) - 1))
    best = highest(lambda point: point.log_likelihood, start)
    margins = coordinates.at(NumPy, unstacked(best.point[..., None])).lam_margins
    if lam >= 0 or margins is None:
        return np.where(np.isnan(best.value), -np.inf, best.value)

    def on_constraint(point: Point) -> np.ndarray:
        # The largest shape is proportional to the scale, so this scale makes it the shape itself.
        assert point.lam_margins is not None
        factor = point.least_shape / (point.lam_margins.shape + point.least_shape)
        moved = point.parameters | {"scale": factor * point.parameters["scale"]}
        return likelihood.total(NumPy, likelihood.locate(NumPy, moved))

    value = np.where(margins.shape[:, 0] >= 0, best.value, highest(on_constraint, best.point).value)
    return np.where(box_cox.rules_out_negative_lam(shapes) | np.isnan(value), -np.inf, value)
