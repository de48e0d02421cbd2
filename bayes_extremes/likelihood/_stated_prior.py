"""The prior of the free parameters, where the priors are stated for other quantities.

A point process has its default priors for one block per peak, whatever its formulas, while a
formula or a user's prior refers to a year. A Box-Cox model may have its default prior for the scale
relative to the location. docs/understand/architecture.md derives the Jacobians.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy, seen_from
from bayes_extremes.likelihood.core import Structure
from bayes_extremes.models import Baseline, in_longer_blocks
from bayes_extremes.models.priors import JointPrior, normal

# Where the prior has to be drawn by weighting proposals, it takes at least this many.
_LEAST_PROPOSALS, _PROPOSALS_PER_DRAW = 2**19, 16


class PriorBasis(NamedTuple):
    """Says which quantities a problem's priors are stated for. By default, its free parameters."""

    blocks_per_year: float | None = None
    """For a point process: the blocks whose location and scale have the priors."""
    annual: str | None = None
    """The one of those two whose prior is the user's, and so refers to a year instead."""
    reference_level: float | None = None
    """If this is m, the prior called ``scale`` is that of ``scale m / location``."""
    default_scale: float | None = None
    """The median of the default prior for a block's scale, if that is kept beside the user's.

    A Box-Cox point process keeps it if the user gives a prior for the annual scale and none for the
    location. The user's density for the log annual scale then multiplies the whole default prior.
    To put it in the default one's place would take a Jacobian that depends on λ, and so move λ.
    """
    lam_in_shape: float = 0.0
    """The prior called ``shape`` is that of the shape plus this multiple of λ."""
    in_logs: bool = False
    """Whether the defaults are those of `box_cox.has_priors_in_logs`."""


@dataclass(frozen=True)
class StatedPrior:
    """Independent priors, and the way from the free parameters to what they are priors of."""

    joint: JointPrior
    structure: Structure
    log_blocks: float | None
    """log(a year / a block of the priors); None if they are the free parameters' blocks."""
    annual: str | None
    reference_level: float | None
    default_scale: float | None

    @classmethod
    def of(cls, joint: JointPrior, structure: Structure, basis: PriorBasis) -> "StatedPrior":
        log_blocks = None if basis.blocks_per_year is None else math.log(basis.blocks_per_year)
        if log_blocks == structure.log_blocks and basis.annual is None:
            log_blocks = None
        return cls(
            joint, structure, log_blocks, basis.annual, basis.reference_level, basis.default_scale
        )

    @property
    def is_restated(self) -> bool:
        """Whether the priors are not simply those of the free location and scale."""
        return self.log_blocks is not None or self.reference_level is not None

    def arguments(
        self, xp: Namespace, parameters: dict[str, Array]
    ) -> tuple[dict[str, Array], Array]:
        """Return the parameters with the location and scale that the priors are of.

        The second value is the log Jacobian of those two by the free ones, with the log density of
        any `PriorBasis.default_scale`.
        """
        if not self.is_restated:
            return parameters, 0.0
        free = block = self.structure.baseline(parameters, None)
        log_jacobian = 0.0
        if self.log_blocks is not None:
            longer = self.structure.log_blocks - self.log_blocks
            location, scale, log_jacobian = in_longer_blocks(xp, free, longer)
            block = free._replace(location=location, scale=scale)
        location, scale = block.location, block.scale
        if self.reference_level is not None:
            scale = scale * self.reference_level / location
        if self.annual == "location":
            location = seen_from(xp, self.structure.log_blocks, *free)[0]
            if self.reference_level is not None:
                log_jacobian = log_jacobian + xp.log(location / block.location)
        elif self.annual == "scale":
            if self.default_scale is not None:
                log_jacobian = log_jacobian + self._log_default_density(xp, scale)
            scale = seen_from(xp, self.structure.log_blocks, *free)[1]
        # So far the Jacobian is that of the logarithms of the scales.
        log_jacobian = log_jacobian + xp.log(scale / free.scale)
        return parameters | {"location": location, "scale": scale}, log_jacobian

    def log_densities(
        self, xp: Namespace, arguments: dict[str, Array], log_jacobian: Array
    ) -> dict[str, Array]:
        """Return a term for each parameter, from `arguments`. They add up to the joint density."""
        terms = self.joint.log_densities(xp, arguments)
        if self.is_restated:
            terms["scale"] = terms["scale"] + log_jacobian
        return terms

    def _log_default_density(self, xp: Namespace, scale: Array) -> Array:
        """Return the default log density of the logarithm of a block's scale."""
        sd = self.structure.family.default_sd("scale", vague=False)
        return normal(0.0, sd).log_density(xp, xp.log(scale / self.default_scale))

    @np.errstate(all="ignore")
    def draw(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draw the free parameters. Some may be NaN, or describe no tail."""
        if self.default_scale is not None:
            count = max(_LEAST_PROPOSALS, _PROPOSALS_PER_DRAW * size)
            proposals, log_weights = self._weighted_proposals(count, rng)
            kept = rng.choice(count, size, p=special.softmax(log_weights))
            return {name: values[kept] for name, values in proposals.items()}
        drawn = self.joint.draw(size, rng)
        if not self.is_restated:
            return drawn
        block = self.structure.baseline(drawn, None)
        if self.reference_level is not None:
            relative = block._replace(location=1.0, scale=block.scale / self.reference_level)
            location = block.location
            if self.annual == "location":
                location = location / seen_from(NumPy, self.log_blocks, *relative)[0]
            block = block._replace(location=location, scale=relative.scale * location)
        elif self.annual == "location":
            rise = seen_from(NumPy, self.log_blocks, *block._replace(location=0.0))[0]
            block = block._replace(location=block.location - rise)
        elif self.annual == "scale":
            block = block._replace(scale=block.scale * np.exp(-block.shape * self.log_blocks))
        return drawn | self._free_from(block)

    def log_mass(self) -> float:
        """Return the log of the density's integral. The draws that find it are always the same."""
        if self.default_scale is None:
            return 0.0
        log_weights = self._weighted_proposals(_LEAST_PROPOSALS, np.random.default_rng(0))[1]
        return float(special.logsumexp(log_weights)) - math.log(_LEAST_PROPOSALS)

    @np.errstate(all="ignore")
    def _weighted_proposals(
        self, count: int, rng: np.random.Generator
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Propose the annual scale from its prior, and a block's scale / location widely."""
        drawn, prior = self.joint.draw(count, rng), self.joint.priors["location"]
        typical = self.default_scale / np.median(np.abs(drawn["location"]))
        cauchy = rng.standard_cauchy(count)
        log_relative = math.log(typical) + cauchy
        unit = self.structure.baseline(
            drawn | {"location": 1.0, "scale": np.exp(log_relative)}, None
        )
        location = drawn["scale"] / seen_from(NumPy, self.log_blocks, *unit)[1]
        block = unit._replace(location=location, scale=location * unit.scale)
        log_weights = prior.log_density(NumPy, location) + np.log(location)
        stated_scale = unit.scale * (self.reference_level or location)
        log_weights += self._log_default_density(NumPy, stated_scale)
        log_weights += np.log(np.pi * (1 + cauchy**2))
        return drawn | self._free_from(block), np.where(
            np.isfinite(log_weights), log_weights, -np.inf
        )

    def _free_from(self, block: Baseline) -> dict[str, np.ndarray]:
        """Return the free location and scale, from those of a block of the priors."""
        if self.log_blocks is None:
            return {"location": block.location, "scale": block.scale}
        location, scale = seen_from(NumPy, self.log_blocks - self.structure.log_blocks, *block)
        return {"location": location, "scale": scale}

    def for_own_blocks(self) -> "StatedPrior":
        """Return the same prior for free parameters that describe the priors' own blocks."""
        if self.log_blocks is None:
            return self
        return replace(self, structure=replace(self.structure, log_blocks=self.log_blocks))
