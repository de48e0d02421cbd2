"""The priors of `be.pymc.model`, each as the distribution of one parameter given earlier ones.

Most are `Independent`. The priors of the location and the scale may be stated for other quantities
than the model's variables: for one block per peak, or for the scale relative to the location. Their
`Restated` joint prior is then split into `YearlyLocation` and `ScaleGivenLocation`. Each has a log
density for NUTS, and forward draws for prior predictive sampling.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayes_extremes.distributions.formulas import Array, seen_from
from bayes_extremes.likelihood import StatedPrior
from bayes_extremes.likelihood.numerics import map_data
from bayes_extremes.models.priors import Prior
from bayes_extremes.sampling.pymc._namespace import PyTensor, elementwise
from bayes_extremes.sampling.pymc._stack import pm

Given = dict[str, Array]
"""The parameters that come before a variable in the model."""

# PyMC's name for each of SciPy's distributions, under which a model prints it.
_PYMC_NAMES = {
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
# A scale given a location is drawn on a grid, between these log multiples of a typical one.
_LOG_MULTIPLES, _CELLS = np.array([-12.0, 12.0]), 1024
# Beyond the ends of the annual scale's prior, a cell's weight falls as this power of the ratio.
_CUTOFF_POWER = 1e3
# The grid for an annual scale leaves out this much of its prior at each end.
_OMITTED_TAIL = 1e-6
# PyMC starts a chain at a lognormal's mean, which for a log sd over this is far out or infinite.
_LARGEST_BUILTIN_LOG_SD = 2


class ParameterPrior(Protocol):
    """The distribution of one parameter given earlier ones."""

    @property
    def name(self) -> str: ...

    def log_density(self, x: Array, given: Given) -> Array:
        """Return the log density, continued beyond the `ends` so that it is finite there."""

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
        """Return the prior cut off at its own ends, and at the `least` possible value."""
        low, high = prior.support
        return cls(prior, (max(low, least, prior.to_scipy().support()[0]), high))

    @property
    def name(self) -> str:
        return _PYMC_NAMES[self.prior.kind]

    @property
    def is_truncated(self) -> bool:
        return self.ends != self.prior.to_scipy().support()

    def log_density(self, x: Array, given: Given) -> Array:
        prior = self.prior.within(*self.ends) if self.is_truncated else self.prior
        return map_data(np.float64, prior).log_density(PyTensor, x)

    def draw(self, given: Given, size: Any) -> Array:
        quantiles = self.prior.within(*self.ends).quantile(special.ndtr(_SCORES))
        return pt.interp(pm.Normal.dist(size=size), _SCORES, quantiles)

    def as_builtin(self, name: str, shift: Array, transform: Any) -> Array:
        """Add the variable as one of PyMC's own distributions, or return None if none fits.

        `shift` moves a normal prior's mean, for a coefficient whose prior refers to other ones.
        """
        prior, options = self.prior, {"default_transform": transform}
        if prior.kind == "uniform":
            return pm.Uniform(name, *self.ends, **options)
        if prior.kind == "norm" and not self.is_truncated:
            return pm.Normal(name, prior.loc + shift, prior.scale, **options)
        is_lognormal = prior.kind == "lognorm" and not (prior.loc or self.is_truncated)
        if is_lognormal and prior.shapes[0] <= _LARGEST_BUILTIN_LOG_SD:
            return pm.LogNormal(name, math.log(prior.scale), prior.shapes[0], **options)
        return None


@dataclass(frozen=True)
class Restated:
    """The joint prior of the reported location and scale, if it is stated for other quantities."""

    prior: StatedPrior
    location: Independent
    scale: Independent
    """`location` and `scale` are the priors as they are stated."""

    def log_joint(self, location: Array, scale: Array, given: Given) -> Array:
        """Return the log density of the location and the scale, given the shape and λ."""
        parameters = given | {"location": location, "scale": scale}
        arguments, log_jacobian = self.prior.arguments(PyTensor, parameters)
        return (
            self.location.log_density(arguments["location"], given)
            + self.scale.log_density(arguments["scale"], given)
            + log_jacobian
        )

    def draw_location(self, given: Given, size: Any) -> Array:
        """Draw the location and the scale of a block, and return the annual location."""
        block = given | {"location": self.location.draw(given, size)}
        if self.prior.annual is None and self.prior.reference_level is None:
            block["scale"] = self.scale.draw(given, size)
        else:
            for_blocks = replace(self, prior=self.prior.for_own_blocks())
            block["scale"] = for_blocks.draw_scale(block, size)
        baseline = self.prior.structure.baseline(block, None)
        return seen_from(PyTensor, self.prior.log_blocks, *baseline)[0]

    def draw_scale(self, given: Given, size: Any, ends: tuple[float, float] | None = None) -> Array:
        """Draw the scale given the location, by inversion on a grid of its logarithm.

        The grid runs between the `ends`, or over a wide range of multiples of a typical scale.
        """
        typical = float(self.scale.prior.within(*self.scale.ends).quantile(np.array(0.5)))
        low, high = np.log(ends) if ends else math.log(typical) + _LOG_MULTIPLES
        step = (high - low) / _CELLS
        log_scales = low + step * (np.arange(_CELLS) + 0.5)
        columns = {name: PyTensor.along_rows(value) for name, value in given.items()}
        log_weights = self.log_joint(columns["location"], np.exp(log_scales), columns) + log_scales
        if self.prior.annual == "scale":
            stated, _ = self.prior.arguments(PyTensor, columns | {"scale": np.exp(log_scales)})
            annual = stated["scale"]
            outside = pt.maximum(self.scale.ends[0] / annual, annual / self.scale.ends[1])
            log_weights = log_weights - _CUTOFF_POWER * pt.log(pt.maximum(outside, 1.0))
        log_weights = pt.switch(log_weights > -math.inf, log_weights, -math.inf)  # For NaN.
        cumulative = pt.cumsum(
            pt.exp(log_weights - log_weights.max(axis=-1, keepdims=True)), axis=-1
        )
        uniform = pm.Uniform.dist(size=size) * cumulative[..., -1]
        cell = pt.sum(cumulative < uniform[..., None], axis=-1) + pm.Uniform.dist(size=size)
        return pt.exp(low + cell * step)


@dataclass(frozen=True)
class YearlyLocation:
    """The annual location of a point process whose prior is stated for other blocks.

    Its marginal density has no closed form. It is given that of the block's location, and
    `ScaleGivenLocation` has the rest of the joint density, which is therefore exact.
    """

    joint: Restated
    name = "YearlyLocation"

    @property
    def ends(self) -> tuple[float, float]:
        return self.joint.location.ends

    def log_density(self, x: Array, given: Given) -> Array:
        return self.joint.location.log_density(x, given)

    def draw(self, given: Given, size: Any) -> Array:
        return self.joint.draw_location(given, size)


@dataclass(frozen=True)
class ScaleGivenLocation:
    """The scale of a `Restated` prior: the joint density divided by the location's stated one."""

    joint: Restated

    @property
    def name(self) -> str:
        return "RelativeScale" if self.joint.prior.log_blocks is None else "YearlyScale"

    @property
    def ends(self) -> tuple[float, float]:
        return self.joint.scale.ends if self.joint.prior.annual == "scale" else (0.0, math.inf)

    def log_density(self, x: Array, given: Given) -> Array:
        def log_conditional(scale: Array, *values: Array) -> Array:
            named = dict(zip(given, values, strict=True))
            joint = self.joint.log_joint(named["location"], scale, named)
            return joint - self.joint.location.log_density(named["location"], named)

        return elementwise(log_conditional, x, *given.values(), name=self.name)

    def draw(self, given: Given, size: Any) -> Array:
        """Draw a relative scale directly, and any other scale on a grid."""
        prior, stated = self.joint.prior, self.joint.scale
        if prior.log_blocks is None:
            return stated.draw(given, size) * given["location"] / prior.reference_level
        if prior.annual != "scale":
            return self.joint.draw_scale(given, size)
        probabilities = np.array([_OMITTED_TAIL, 1 - _OMITTED_TAIL])
        low, high = stated.prior.within(*stated.ends).quantile(probabilities)
        return self.joint.draw_scale(given, size, (low, high))
