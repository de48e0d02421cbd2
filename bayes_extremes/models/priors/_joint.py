"""The joint prior of a model's free parameters."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace
from bayes_extremes.models.priors._prior import Prior


@dataclass(frozen=True)
class JointPrior:
    """Independent priors, each on one parameter plus the multiples of later ones in `couplings`."""

    priors: dict[str, Prior]
    couplings: dict[str, dict[str, float]]

    def argument(self, name: str, parameters: dict[str, Array]) -> Array:
        """The quantity that the prior of this name is on."""
        value = parameters[name]
        for later, multiple in self.couplings.get(name, {}).items():
            value = value + multiple * parameters[later]
        return value

    def log_densities(self, xp: Namespace, parameters: dict[str, Array]) -> dict[str, Array]:
        """The log density of each parameter given the later ones. They add up to the joint one."""
        return {
            name: prior.log_density(xp, self.argument(name, parameters))
            for name, prior in self.priors.items()
        }

    def draw(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return self._uncoupled({name: prior.draw(size, rng) for name, prior in self.priors.items()})

    def _uncoupled(self, arguments: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The inverse of `argument`."""
        parameters = dict(arguments)
        for name, multiples in reversed(self.couplings.items()):
            for later, multiple in multiples.items():
                parameters[name] = parameters[name] - multiple * parameters[later]
        return parameters

    def marginals(self, positive: Iterable[str]) -> dict[str, Any]:
        """Each parameter's own distribution, frozen in SciPy. Those named are cut off at 0."""
        from bayes_extremes.models.priors._marginals import linear_combination, truncated

        frozen = {}
        for name, prior in self.priors.items():
            low, high = prior.support
            frozen[name] = truncated(
                prior.to_scipy(), max(low, 0) if name in positive else low, high
            )
        weights = self._uncoupled(dict(zip(frozen, np.eye(len(frozen)), strict=True)))
        return {
            name: linear_combination(list(frozen.values()), weights[name])
            if self.couplings.get(name)
            else frozen[name]
            for name in frozen
        }
