"""A model bound to a sample: the one object that samplers, optimisers and results share."""

import math
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayes_extremes.data._samples import Peaks, Sample
from bayes_extremes.distributions import _formulas
from bayes_extremes.distributions._namespace import Array, Namespace
from bayes_extremes.models._description import Model
from bayes_extremes.models._point import FAR, LamLine, LamRange, ShapeRange, shapes_allowed
from bayes_extremes.models._priors import Prior
from bayes_extremes.models._stationary import Stationary
from bayes_extremes.models._tail import Tail
from bayes_extremes.models._target import Target


@dataclass(frozen=True)
class Problem:
    model: Model
    sample: Sample
    blocks_per_year: float
    """How many of the blocks that the free parameters describe make a year."""
    slope: float
    """The c in ``shape_y = shape + c (λ - 1)``."""
    priors: dict[str, Prior]
    """Empty for maximum likelihood."""

    varies: ClassVar[bool] = False
    """Whether the tail differs from value to value."""

    @property
    def forbids_negative_lam(self) -> bool:
        shape = self.model._fixed_shape
        return shape is not None and shape >= 0 and self.sample._sign > 0

    @property
    def threshold(self) -> Any:
        return self.sample.threshold if isinstance(self.sample, Peaks) else None

    @property
    def names(self) -> tuple[str, ...]:
        """Of the free parameters."""
        return self.model._parameters

    @property
    def has_linear_risk(self) -> bool:
        """Whether the log risk is a line in time, so that each decade changes it alike."""
        return [n for n in self.names if n.startswith("risk_") and "time" in n] == ["risk_time"]

    def likelihood(self, without: int | None = None) -> Stationary:
        """The likelihood, if need be without one value's term."""
        sample, values = self.sample, self.sample.values
        if without is not None:
            values = np.delete(values, without)
        blocks, log_rate = 0.0, 0.0
        if isinstance(sample, Peaks):
            blocks = self.blocks_per_year * sample.years * len(values) / len(sample)
            log_rate = math.log(self.blocks_per_year)
        return Stationary.of(
            self.model._family,
            values,
            sample._sign,
            self.threshold,
            blocks,
            log_rate,
            self.slope,
            self._shape(values),
            self._lam(),
        )

    def target(self, without: int | None = None) -> Target:
        return Target(self.likelihood(without), self.priors)

    def untransformed(self) -> "Problem":
        """The same problem without λ."""
        priors = {name: prior for name, prior in self.priors.items() if name != "lam"}
        model = replace(self.model, box_cox=False, priors="weak")
        return replace(self, model=model, slope=0.0, priors=priors)

    def contains(self, other: "Problem") -> bool:
        """Whether the other's model is a special case of this one's."""
        return self._contains_family(other) and not other.model._formulas

    def _contains_family(self, other: "Problem") -> bool:
        mine, theirs = (
            model._lam_range or (1.0 if model._fixed_lam is None else model._fixed_lam,) * 2
            for model in (self.model, other.model)
        )
        return (
            self.model._family == other.model._family
            and mine[0] <= theirs[0] <= theirs[1] <= mine[1]
            and self.model._fixed_shape in (None, other.model._fixed_shape)
        )

    def simulate(self, parameters: dict[str, Any], rng: np.random.Generator) -> "Problem":
        """The same problem with a sample drawn from the model."""
        sample, tail = self.sample, self.tail(parameters)
        size = len(sample)
        if isinstance(sample, Peaks):
            size = rng.poisson(sample.years * tail.rate(sample.threshold))
        drawn = copy(sample)
        drawn._set(values=self.quantile(tail, 1 - rng.random(size)), time=None)
        return replace(self, sample=drawn)

    def draw_prior(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The free parameters, constraints aside."""
        return {name: prior.draw(size, rng) for name, prior in self.priors.items()}

    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the values with distinct terms, and which of them each value is."""
        return np.unique(self.sample.values, return_index=True, return_inverse=True)[1:]

    def bounding(self, parameters: dict[str, np.ndarray]) -> np.ndarray:
        """The positions of the values that hold the ends of the support back."""
        signed = self.sample._sign * self.sample.values
        return np.array([signed.argmax(), signed.argmin()])

    def allows(self, parameters: dict[str, np.ndarray]) -> np.ndarray:
        """Whether the model exists at these values of the free parameters."""
        with np.errstate(all="ignore"):
            tail = self.fitted(parameters)
            allowed = (tail.scale > 0) & np.isfinite(tail.log_rate)
            if tail.lam is not None:
                allowed &= tail.location > 0
                if self.sample._sign > 0:
                    allowed &= (tail.lam >= 0) | (
                        tail.shape * tail.location <= tail.lam * tail.scale
                    )
            if self.threshold is not None:
                allowed &= np.isfinite(tail.reduced(self.threshold))
        return allowed.all(axis=-1)

    def shapes_allowed(self, values: np.ndarray | None = None) -> tuple[float, float]:
        """The range of the transformed shape that ties leave, in the sample or in `values`."""
        values = self.sample.values if values is None else values
        return shapes_allowed(self.sample._sign * values, self.model._family.block_maxima)

    def _shape(self, values: np.ndarray) -> ShapeRange | float:
        if self.model._fixed_shape is not None:
            return self.model._fixed_shape
        if not self.priors:
            return ShapeRange(-FAR, FAR)
        lows, highs = zip(self.shapes_allowed(), self.shapes_allowed(values), strict=True)
        low, high = self.priors["shape"].support
        return ShapeRange(max(lows), min(highs), max(low, -FAR), min(high, FAR))

    def _lam(self) -> LamRange | float | None:
        if self.model._lam_range is None:
            return self.model._fixed_lam
        low, high = self.priors["lam"].support if self.priors else self.model._lam_range
        low = max(low, 0.0) if self.forbids_negative_lam else low
        return LamRange.of(low, high) if self.priors else LamLine(low, high, 0.0)

    def _complete(self, parameters: dict[str, Array]) -> tuple[Array, Array, Array, Array]:
        """Location, scale, the transformed variable's shape and λ, free or fixed."""
        lam = parameters.get("lam", self.model._fixed_lam)
        shape = parameters.get("shape", self.model._fixed_shape)
        if lam is not None:
            shape = shape + self.slope * (lam - 1)
        return parameters.get("location", self.threshold), parameters["scale"], shape, lam

    def tail(self, parameters: dict[str, np.ndarray]) -> Tail:
        """The tail that these values of the free parameters describe."""
        log_rate = np.log(parameters.get("rate", self.blocks_per_year))
        return Tail(*self._complete(parameters), log_rate, self.sample._sign).map(np.asarray)

    def fitted(self, parameters: dict[str, Any], which: Any = slice(None)) -> Tail:
        """The tail at these of the sample's values, along a new last axis that may broadcast."""
        return self.tail(parameters)[..., None]

    def expected(self, parameters: dict[str, Any]) -> np.ndarray:
        """The number of peaks in the time observed."""
        assert isinstance(self.sample, Peaks)
        return self.sample.years * self.tail(parameters).rate(self.threshold)

    def report(self, xp: Namespace, parameters: dict[str, Array]) -> dict[str, Array]:
        """The parameters that the user sees, from the free ones."""
        family, sign = self.model._family, self.sample._sign
        location, scale, shape, lam = self._complete(parameters)
        shown = {name: parameters[name] for name in self.model._parameters}
        to_year = 0.0 if family.block_maxima else math.log(self.blocks_per_year)
        if family.has_location and to_year:
            annual = _formulas.move(xp, to_year, location, scale, shape, lam, sign)
            shown["location"], shown["scale"] = annual
        if lam is not None:
            location, scale = _formulas.transformed(xp, location, scale, lam)
            if family.has_location:
                annual = _formulas.move(xp, to_year, location, scale, shape, None, sign)
                shown["location_y"], scale = annual
            shown["scale_y"] = scale
            if "shape" in parameters:
                shown["shape_y"] = shape
        return shown

    def pointwise(self, parameters: dict[str, np.ndarray], which: Any = slice(None)) -> np.ndarray:
        """Each value's term of the log-likelihood, along a new last axis."""
        tail, x = self.fitted(parameters, which), self.sample.values[which]
        reduced = tail.reduced_inside(x)
        log_intensity = tail.log_intensity(x, reduced)
        if isinstance(self.sample, Peaks):
            return log_intensity - self.expected(parameters)[..., None] / len(self.sample)
        log_blocks = math.log(self.blocks_per_year)
        return log_intensity - log_blocks - np.exp(tail.log_rate - log_blocks - reduced)

    def quantile(self, tail: Tail, survival: Array) -> np.ndarray:
        """The value that one block maximum or peak exceeds with this probability."""
        if isinstance(self.sample, Peaks):
            return tail.level(survival * tail.rate(self.threshold))
        return tail.level(-self.blocks_per_year * np.log1p(-survival))

    def survival(self, tail: Tail, x: Array) -> np.ndarray:
        """The probability that one block maximum or peak exceeds x."""
        if isinstance(self.sample, Peaks):
            return tail.rate(x) / tail.rate(self.threshold)
        return -np.expm1(-tail.rate(x) / self.blocks_per_year)

    def density(self, tail: Tail, x: Array) -> np.ndarray:
        """The density of one block maximum or peak."""
        intensity = np.exp(tail.log_intensity(x, tail.reduced(x)))
        if isinstance(self.sample, Peaks):
            return intensity / tail.rate(self.threshold)
        return intensity * np.exp(-tail.rate(x) / self.blocks_per_year) / self.blocks_per_year
