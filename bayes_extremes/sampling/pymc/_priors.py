"""Priors as PyMC variables."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayes_extremes.distributions.formulas import Array, seen_from
from bayes_extremes.likelihood.core import Structure
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.models.priors import Prior
from bayes_extremes.sampling.pymc._custom import Given
from bayes_extremes.sampling.pymc._namespace import PyTensor, elementwise
from bayes_extremes.sampling.pymc._stack import pm

_NAMES = {
    "beta": "Beta",
    "cauchy": "Cauchy",
    "expon": "Exponential",
    "gamma": "Gamma",
    "halfcauchy": "HalfCauchy",
    "halfnorm": "HalfNormal",
    "lognorm": "LogNormal",
    "norm": "Normal",
    "t": "StudentT",
    "truncnorm": "TruncatedNormal",
    "uniform": "Uniform",
}
# Forward draws interpolate a prior's quantiles between these normal scores.
_SCORES = np.linspace(-6.5, 6.5, 1301)
# A scale given a location is drawn from among these log multiples of a typical one.
_LOG_MULTIPLES = np.linspace(-12, 12, 1024)


class Law(Protocol):
    """The distribution of one parameter given earlier ones."""

    @property
    def name(self) -> str: ...

    def log_density(self, x: Array, given: Given) -> Array:
        """Finite beyond the `ends` too."""

    def draw(self, given: Given, size: Any) -> Array: ...

    @property
    def ends(self) -> tuple[float, float]: ...


@dataclass(frozen=True)
class Independent:
    """A prior that does not depend on other parameters, cut off at the `ends`."""

    prior: Prior
    ends: tuple[float, float]

    @classmethod
    def of(cls, prior: Prior, least: float = -math.inf) -> "Independent":
        low, high = prior.support
        return cls(prior, (max(low, least, prior.to_scipy().support()[0]), high))

    @property
    def name(self) -> str:
        return _NAMES[self.prior.kind]

    @property
    def is_truncated(self) -> bool:
        return self.ends != self.prior.to_scipy().support()

    def log_density(self, x: Array, given: Given) -> Array:
        prior = self.prior.within(*self.ends) if self.is_truncated else self.prior
        return map_data(np.float64, prior).log_density(PyTensor, x)

    def draw(self, given: Given, size: Any) -> Array:
        quantiles = self.prior.within(*self.ends).quantile(special.ndtr(_SCORES))
        return pt.interp(pm.Normal.dist(size=size), _SCORES, quantiles)

    def standard(self, name: str, shift: Array, transform: Any) -> Array:
        """The variable as one of PyMC's own distributions, if it is one; otherwise None."""
        prior, options = self.prior, {"default_transform": transform}
        if prior.kind == "uniform":
            return pm.Uniform(name, *self.ends, **options)
        if prior.kind == "norm" and not self.is_truncated:
            return pm.Normal(name, prior.loc + shift, prior.scale, **options)
        # PyMC starts a chain at a lognormal's mean, which for a vague one is infinite.
        if (
            prior.kind == "lognorm"
            and not (prior.loc or self.is_truncated)
            and prior.shapes[0] <= 2
        ):
            return pm.LogNormal(name, math.log(prior.scale), prior.shapes[0], **options)
        return None


@dataclass(frozen=True)
class OtherBlocks:
    """What priors on the location and scale of other blocks imply for those of a year."""

    location: Independent
    scale: Independent
    structure: Structure
    log_ratio: float
    """Of a year to one of those blocks."""

    def _moved(self, log_ratio: float, location: Array, scale: Array, given: Given) -> Array:
        tail = self.structure.baseline(given | {"location": location, "scale": scale}, None)
        return seen_from(PyTensor, np.float64(log_ratio), *tail), tail

    def log_joint(self, location: Array, scale: Array, given: Given) -> Array:
        """The log density of a year's location and scale.

        With t the log ratio, the Jacobian from (location, log scale) of a year to those of a block
        is the block's scale over the year's, times ``exp(shape t)``.
        """
        (block_location, block_scale), tail = self._moved(-self.log_ratio, location, scale, given)
        log_jacobian = 2 * pt.log(block_scale / scale) + tail.shape * self.log_ratio
        return (
            self.location.log_density(block_location, given)
            + self.scale.log_density(block_scale, given)
            + log_jacobian
        )

    def draw_location(self, given: Given, size: Any) -> Array:
        location, scale = self.location.draw(given, size), self.scale.draw(given, size)
        return self._moved(self.log_ratio, location, scale, given)[0][0]

    def draw_scale(self, given: Given, size: Any) -> Array:
        """From its distribution given the location, by inversion on a grid."""
        log_scales = math.log(self.scale.prior.scale) + _LOG_MULTIPLES
        along = {name: PyTensor.along_rows(value) for name, value in given.items()}
        log_weights = self.log_joint(along["location"], np.exp(log_scales), along) + log_scales
        log_weights = pt.switch(log_weights > -math.inf, log_weights, -math.inf)
        so_far = pt.cumsum(pt.exp(log_weights - log_weights.max(axis=-1, keepdims=True)), axis=-1)
        mark = pm.Uniform.dist(size=size) * so_far[..., -1]
        cell = pt.sum(so_far < mark[..., None], axis=-1) + pm.Uniform.dist(-0.5, 0.5, size=size)
        return pt.exp(log_scales[0] + cell * (log_scales[1] - log_scales[0]))


@dataclass(frozen=True)
class YearlyLocation:
    """The location of `OtherBlocks`.

    Its marginal density has no closed form. It is given that of the block's location, and
    `YearlyScale` has the rest of the joint density, which is therefore exact.
    """

    blocks: OtherBlocks
    name = "YearlyLocation"

    @property
    def ends(self) -> tuple[float, float]:
        return self.blocks.location.ends

    def log_density(self, x: Array, given: Given) -> Array:
        return self.blocks.location.log_density(x, given)

    def draw(self, given: Given, size: Any) -> Array:
        return self.blocks.draw_location(given, size)


@dataclass(frozen=True)
class YearlyScale:
    blocks: OtherBlocks
    name = "YearlyScale"
    ends = (0.0, math.inf)

    def log_density(self, x: Array, given: Given) -> Array:
        def at(scale: Array, *values: Array) -> Array:
            named = dict(zip(given, values, strict=True))
            joint = self.blocks.log_joint(named["location"], scale, named)
            return joint - self.blocks.location.log_density(named["location"], named)

        return elementwise(at, x, *given.values(), name=self.name)

    def draw(self, given: Given, size: Any) -> Array:
        return self.blocks.draw_scale(given, size)
