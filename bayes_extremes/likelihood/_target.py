"""The log posterior in a system of coordinates, which is the density that samplers draw from."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood._priors import LevelPriors, StatedPrior
from bayes_extremes.likelihood.coordinates import Coordinates, unstacked
from bayes_extremes.likelihood.core import Constraint, Softness, log_constraint, prior_constraints
from bayes_extremes.likelihood.fast import SampleEnds
from bayes_extremes.likelihood.numerics import in_chunks


class Evaluation(NamedTuple):
    """The posterior at some values of the coordinates."""

    parameters: dict[str, Array]
    log_density: Array
    """The log of the likelihood times the priors and the Jacobian, without the constraints."""
    constraints: tuple[Constraint, ...]


@dataclass(frozen=True)
class Target:
    """The unnormalised log posterior. Arrays of points have the shape (..., dimensions, points)."""

    coordinates: Coordinates
    prior: StatedPrior
    levels: LevelPriors | None = None

    def at(self, xp: Namespace, coordinates: list[Array]) -> Evaluation:
        """Evaluate the posterior, given an array of values for each dimension."""
        point = self.coordinates.at(xp, coordinates)
        log_prior = point.log_jacobian
        arguments, log_jacobian = self.prior.arguments(xp, point.parameters)
        for term in self.prior.log_densities(xp, arguments, log_jacobian).values():
            log_prior = log_prior + term
        constraints: list[Constraint] = [] if point.lam_margins is None else [point.lam_margins]
        for name, prior in self.prior.joint.priors.items():
            # The coordinates keep the shape and λ within their priors' ends by themselves.
            if name not in (self.coordinates.leading.shape_name, "lam"):
                constraints += prior_constraints(prior, arguments[name])
        if self.levels is not None:
            for name, level in self.levels.levels(xp, point.parameters).items():
                log_prior = log_prior + self.levels.priors[name].log_density(xp, level)
                constraints += prior_constraints(self.levels.priors[name], level)
        return Evaluation(point.parameters, point.log_likelihood + log_prior, tuple(constraints))

    def without_edges(self) -> "Target | None":
        """Return the target with its priors on the latent levels; None if that is the same."""
        if self.levels is None or not self.levels.edges:
            return None
        return replace(self, levels=replace(self.levels, edges={}))

    def with_fewer_digits(self) -> "Target":
        """Return the target in single precision, if a sampler could not tell the difference."""
        if not isinstance(self.coordinates, SampleEnds):
            return self
        return replace(self, coordinates=self.coordinates.in_single_precision())

    @np.errstate(all="ignore")
    def constraints_at(self, points: np.ndarray) -> tuple[Constraint, ...]:
        return self.at(NumPy, unstacked(points)).constraints

    def log_density(self, points: np.ndarray, softness: Softness | Array = None) -> np.ndarray:
        """Return the log of likelihood times prior.

        With a `softness` the constraints are soft. A single number holds for every margin.
        """
        return in_chunks(
            lambda chunk: self._evaluate(chunk, softness)[0], points, self.coordinates.cost
        )

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return `log_density` with the constraints hard, and the free parameters."""
        names = list(self.prior.joint.priors)

        def stacked(chunk: np.ndarray) -> np.ndarray:
            log_density, parameters = self._evaluate(chunk, None)
            return np.stack([log_density, *(parameters[name] for name in names)])

        log_density, *values = in_chunks(stacked, points, self.coordinates.cost)
        return log_density, dict(zip(names, values, strict=True))

    @np.errstate(all="ignore")
    def _evaluate(
        self, points: np.ndarray, softness: Softness | Array
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return the log density with its constraints, -inf for NaN, and the free parameters."""
        evaluation = self.at(NumPy, unstacked(points))
        if softness is not None and not isinstance(softness, tuple):
            softness = tuple((softness,) * len(margins) for margins in evaluation.constraints)
        value = evaluation.log_density + log_constraint(NumPy, evaluation.constraints, softness)
        return np.where(np.isfinite(value), value, -np.inf), evaluation.parameters
