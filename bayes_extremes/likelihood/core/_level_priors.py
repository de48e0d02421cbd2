"""Knowledge of return levels, which multiplies the prior (Viglione et al., 2013)."""

from dataclasses import dataclass

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, NumPy
from bayes_extremes.likelihood.core._structure import Rows, Structure
from bayes_extremes.models.priors import Prior


@dataclass(frozen=True)
class LevelPriors:
    """Densities at the levels that the parameters imply, with no Jacobian.

    With covariates the levels are those at their means.
    """

    structure: Structure
    row: Rows
    priors: dict[str, Prior]
    rates: dict[str, float]
    """Of events beyond each level, a year."""

    def levels(self, xp: Namespace, parameters: dict[str, Array]) -> dict[str, Array]:
        tail = self.structure.tail(xp, parameters, self.row)
        return {
            name: xp.largest(tail.level(xp.along_rows(rate))) for name, rate in self.rates.items()
        }

    @np.errstate(all="ignore")
    def log_densities(self, parameters: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """By name; -inf beyond a prior's ends."""
        found = {}
        for name, level in self.levels(NumPy, parameters).items():
            low, high = self.priors[name].support
            log_density = self.priors[name].log_density(NumPy, level)
            inside = (level >= low) & (level <= high) & np.isfinite(log_density)
            found[name] = np.where(inside, log_density, -np.inf)
        return found
