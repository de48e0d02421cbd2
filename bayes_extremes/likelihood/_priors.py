"""The prior density of the free parameters, where the priors are stated for other quantities.

A point process has its default priors for one block per peak, whatever its formulas, while a
formula or a user's prior refers to a year. A Box-Cox model may have its default prior for the scale
relative to the location. `StatedPrior` carries those densities over to the free parameters, and
docs/understand/architecture.md derives the Jacobians. `LevelPriors` adds knowledge of return
levels.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy, seen_from
from bayes_extremes.likelihood.core import Rows, Structure
from bayes_extremes.likelihood.observations import Observations
from bayes_extremes.models import Baseline, in_longer_blocks
from bayes_extremes.models.priors import JointPrior, Prior, normal

# A prior that has to be drawn by importance sampling takes at least this many proposals, in all
# and for each draw, so that few draws repeat.
_LEAST_PROPOSALS, _PROPOSALS_PER_DRAW = 2**19, 16


class PriorBasis(NamedTuple):
    """The quantities for which a problem's priors are stated: by default, its free parameters."""

    blocks_per_year: float | None = None
    """The number a year of the blocks that a point process's priors describe."""
    annual: str | None = None
    """``location`` or ``scale``, if only that one has a user's prior, which refers to a year."""
    reference_level: float | None = None
    """A level m. If it is given, the prior called ``scale`` is that of ``scale m / location``."""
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
    reported_levels: bool = False
    """Whether priors for levels are for the reported ones, which stop at a floor or a threshold.

    Fits that were saved in formats 2 and 3 have them for the latent levels, which go on.
    """


@dataclass(frozen=True)
class StatedPrior:
    """A joint prior, with the map from the free parameters to the quantities it is stated for.

    The last three fields are those of `PriorBasis`.
    """

    joint: JointPrior
    structure: Structure
    log_blocks: float | None
    """log(a year / a block of the priors); None if they are the free parameters' blocks."""
    annual: str | None
    reference_level: float | None
    default_scale: float | None

    @classmethod
    def of(cls, joint: JointPrior, structure: Structure, basis: PriorBasis) -> "StatedPrior":
        """Restate the joint prior for the free parameters of this structure."""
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
        """Return the parameters, with the location and the scale that the priors are stated for.

        The second value is the log Jacobian of those two by the free ones, plus the log density of
        any `PriorBasis.default_scale`.
        """
        if not self.is_restated:
            return parameters, 0.0
        free = block = self.structure.baseline(parameters, None)
        log_jacobian = 0.0
        if self.log_blocks is not None:
            log_ratio = self.structure.log_blocks - self.log_blocks
            location, scale, log_jacobian = in_longer_blocks(xp, free, log_ratio)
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
        # Undo `arguments`: first find the location and the scale of a block of the priors.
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
        """Return proposals and their log importance weights, for a prior with a `default_scale`.

        The annual scale comes from the user's prior, and a block's log(scale / location) from a
        Cauchy distribution. Those two fix the location.
        """
        drawn, prior = self.joint.draw(count, rng), self.joint.priors["location"]
        typical = self.default_scale / np.median(np.abs(drawn["location"]))
        cauchy = rng.standard_cauchy(count)
        log_relative = math.log(typical) + cauchy
        at_unit_location = self.structure.baseline(
            drawn | {"location": 1.0, "scale": np.exp(log_relative)}, None
        )
        location = drawn["scale"] / seen_from(NumPy, self.log_blocks, *at_unit_location)[1]
        block = at_unit_location._replace(
            location=location, scale=location * at_unit_location.scale
        )
        log_weights = prior.log_density(NumPy, location) + np.log(location)
        stated_scale = at_unit_location.scale * (self.reference_level or location)
        log_weights += self._log_default_density(NumPy, stated_scale)
        log_weights += np.log(np.pi * (1 + cauchy**2))
        log_weights = np.where(np.isfinite(log_weights), log_weights, -np.inf)
        return drawn | self._free_from(block), log_weights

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


@dataclass(frozen=True)
class LevelEdge:
    """A floor or a threshold, at which a prior's level stops."""

    side: int
    """The level stops on its way down (-1) or up (1)."""
    limit: float
    value: float
    """A level past the `limit` is reported as this. They differ at a floor with a gap."""
    slope: float
    """It is 0, or 1 if the prior rules the `value` out.

    The level then goes on into what is ruled out anyway, so that a sampler can find its way back.
    """

    @classmethod
    def of(cls, observations: Observations, prior: Prior) -> tuple["LevelEdge", ...]:
        """Return the edges of the levels that are reported for these observations."""
        sample, threshold, edges = observations.sample, observations.least_threshold, []
        if sample.floor is not None:
            limit = sample.floor if sample.floor_limit is None else sample.floor_limit
            edges.append((-1, limit, sample.floor))
        if threshold is not None:
            edges.append((-sample.sign, threshold, threshold))
        with np.errstate(all="ignore"):
            return tuple(
                cls(
                    side,
                    float(limit),
                    float(value),
                    float(prior.to_scipy().logpdf(value) == -np.inf),
                )
                for side, limit, value in edges
            )

    def stop(self, xp: Namespace, level: Array) -> Array:
        beyond = level - self.limit
        return xp.where(self.side * beyond > 0, self.value + self.slope * beyond, level)


@dataclass(frozen=True)
class LevelPriors:
    """Knowledge of return levels, which multiplies the prior (Viglione et al., 2013).

    The densities are taken at the levels that the parameters imply, as they are reported, with no
    Jacobian. With covariates the levels are those at their means.
    """

    structure: Structure
    row: Rows
    priors: dict[str, Prior]
    rates: dict[str, float]
    """The yearly rate of events beyond each level."""
    edges: dict[str, tuple[LevelEdge, ...]]
    """The edges of each level that has any."""

    def levels(self, xp: Namespace, parameters: dict[str, Array]) -> dict[str, Array]:
        """Return each of the return levels that these parameters imply."""
        tail, levels = self.structure.tail(xp, parameters, self.row), {}
        for name, rate in self.rates.items():
            levels[name] = xp.largest(tail.level(xp.along_rows(rate)))
            for edge in self.edges.get(name, ()):
                levels[name] = edge.stop(xp, levels[name])
        return levels

    @np.errstate(all="ignore")
    def log_densities(self, parameters: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the log density of each level, which is -inf beyond its prior's ends."""
        log_densities = {}
        for name, level in self.levels(NumPy, parameters).items():
            low, high = self.priors[name].support
            log_density = self.priors[name].log_density(NumPy, level)
            inside = (level >= low) & (level <= high) & np.isfinite(log_density)
            log_densities[name] = np.where(inside, log_density, -np.inf)
        return log_densities
