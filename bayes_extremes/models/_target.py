"""The log posterior: a likelihood, its priors and their constraints."""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from bayes_extremes.distributions._namespace import Array, Namespace, NumPy
from bayes_extremes.models._optimise import in_chunks
from bayes_extremes.models._point import Constraint, Likelihood, Point
from bayes_extremes.models._priors import Prior

Fence = tuple[tuple[float, ...], ...]
"""For each margin of each constraint, the distance over which a soft version of it bites."""


@dataclass(frozen=True)
class Target:
    likelihood: Likelihood
    priors: dict[str, Prior]
    couplings: dict[str, dict[str, float]] = field(default_factory=dict)
    """For a prior that is on a parameter plus multiples of others: those multiples."""

    def at(self, xp: Namespace, coordinates: list[Array]) -> tuple[Point, Array]:
        """The point, with the priors' constraints added, and the log prior of its coordinates."""
        point = self.likelihood.at(xp, coordinates)
        log_prior = point.log_jacobian
        constraints = point.constraints
        for name, prior in self.priors.items():
            value = point.parameters[name]
            for other, share in self.couplings.get(name, {}).items():
                value = value + share * point.parameters[other]
            log_prior = log_prior + prior.log_density(xp, value)
            # The coordinates keep the shape and λ within their priors' ends by themselves.
            if name not in ("shape", "lam"):
                if prior.lower is not None:
                    constraints += (((value - prior.lower) / prior.scale,),)
                if prior.upper is not None:
                    constraints += (((prior.upper - value) / prior.scale,),)
        return point._replace(constraints=constraints), log_prior

    def points(self, coordinates: np.ndarray) -> tuple[Point, np.ndarray]:
        """`at` for an array of shape (..., dimensions, points)."""
        with np.errstate(all="ignore"):
            return self.at(NumPy, [coordinates[..., i, :] for i in range(coordinates.shape[-2])])

    def _log_density(self, point: Point, log_prior: np.ndarray, fence: Fence | None) -> np.ndarray:
        with np.errstate(all="ignore"):
            value = (
                point.log_likelihood + log_prior + log_constraint(NumPy, point.constraints, fence)
            )
        return np.where(np.isfinite(value), value, -np.inf)

    def log_density(self, coordinates: np.ndarray, fence: Fence | None = None) -> np.ndarray:
        """The log of likelihood times prior; with a `fence` the constraints are soft."""
        return in_chunks(
            lambda chunk: self._log_density(*self.points(chunk), fence),
            coordinates,
            self.likelihood.size,
        )

    def evaluate(self, coordinates: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """`log_density`, and the free parameters."""

        def both(chunk: np.ndarray) -> np.ndarray:
            point, log_prior = self.points(chunk)
            values = (point.parameters[name] for name in self.priors)
            return np.stack([self._log_density(point, log_prior, None), *values])

        log_density, *values = in_chunks(both, coordinates, self.likelihood.size)
        return log_density, dict(zip(self.priors, values, strict=True))


def log_constraint(
    xp: Namespace, constraints: tuple[Constraint, ...], fence: Fence | None
) -> Array:
    """0 where all constraints hold. Elsewhere -inf, or with a `fence` a Gaussian slope."""
    total = 0.0
    for i, margins in enumerate(constraints):
        if fence is None:
            total = total + xp.where(reduce(xp.maximum, margins) >= 0, 0.0, -np.inf)
        else:
            scaled = [margin / width for margin, width in zip(margins, fence[i], strict=True)]
            total = total - 0.5 * xp.minimum(reduce(xp.maximum, scaled), 0.0) ** 2
    return total
