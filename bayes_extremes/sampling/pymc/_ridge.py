"""The shape of the posterior of a year's location and scale, if there are several peaks a year.

Their number pins the scale to a narrow, curved ridge, given the location and the shape. The scale
then cannot make room for the top value, and the end of the support acts as a wall on the location.
What is worked out here takes the rate of peaks to be the observed one. It only guides transforms.
"""

from dataclasses import dataclass

import numpy as np

from bayes_extremes.distributions.formulas import Array, Namespace, standardise, unstandardise
from bayes_extremes.likelihood import Problem
from bayes_extremes.likelihood.core import Structure
from bayes_extremes.models import Baseline

# With a log rate of peaks under this, a year's location is too near the threshold for a ridge.
_LEAST_LOG_RATE = 0.5
# The range of shapes around 0 over which the wall fades out.
_FADE = 0.03


@dataclass(frozen=True)
class Ridge:
    structure: Structure
    threshold: float
    top: float
    log_rate: float
    least_scale: float
    """Far under any likely one."""

    @classmethod
    def of(cls, problem: Problem, scales: np.ndarray) -> "Ridge | None":
        """None for a model without such a ridge. `scales` are rough posterior draws."""
        family = problem.spec.family
        sample = problem.regression.detrended(problem.observations).sample
        log_rate = np.log(family.blocks_per_year(sample, False) / problem.blocks_per_year)
        if log_rate < _LEAST_LOG_RATE:
            return None
        threshold = np.float64(family.rough_fit(sample, False)["location"])
        top = sample.sign * (sample.sign * sample.values).max()
        return cls(problem.structure, threshold, top, log_rate, scales.min() / 3)

    def _baseline(self, earlier: dict[str, Array]) -> Baseline:
        return self.structure.baseline(earlier | {"scale": None}, None)

    def wall(self, xp: Namespace, earlier: dict[str, Array]) -> Array:
        """The location at which the tail ends at the top value; the threshold if it has no end."""
        tail, origin = self._baseline(earlier), self.threshold
        # It lies the share 1 - exp(shape log_rate) of the way from the threshold to the top.
        share = -xp.expm1(-self.log_rate * _FADE * xp.softplus(-tail.shape / _FADE))
        unit = np.float64(1) if tail.lam is None else origin
        to_top = standardise(xp, self.top, origin, unit, tail.lam)
        return unstandardise(xp, share * to_top, origin, unit, tail.lam)

    def log_scale(self, xp: Namespace, earlier: dict[str, Array]) -> Array:
        """On the ridge."""
        tail = self._baseline(earlier)
        distance = standardise(xp, self.threshold, tail.location, 1.0, tail.lam, tail.sign)
        scale = distance / xp.expm1_over(tail.shape, -self.log_rate)
        return xp.log(xp.maximum(scale, self.least_scale))

    def width(self, xp: Namespace, earlier: dict[str, Array]) -> Array:
        """Of the ridge in the log scale, against its width at shape 0."""
        return self.log_rate / xp.expm1_over(self._baseline(earlier).shape, self.log_rate)
