"""A model bound to a sample: the one object that samplers, optimisers and results share."""

import math
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_extremes._errors import DataError, ModelError
from bayes_extremes.data._samples import Maxima, Peaks, Sample
from bayes_extremes.distributions import _formulas
from bayes_extremes.distributions._namespace import Array, Namespace
from bayes_extremes.models import _default_priors
from bayes_extremes.models._description import DEFAULT_RANGE, Model
from bayes_extremes.models._point import FAR, LamLine, LamRange, ShapeRange, shapes_allowed
from bayes_extremes.models._priors import Prior
from bayes_extremes.models._ridge import ridge_slope
from bayes_extremes.models._stationary import Stationary
from bayes_extremes.models._tail import Tail
from bayes_extremes.models._target import Target

FEWEST_VALUES = 5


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

    @property
    def threshold(self) -> float | None:
        return self.sample.threshold if isinstance(self.sample, Peaks) else None

    @property
    def names(self) -> tuple[str, ...]:
        """Of the free parameters."""
        return self.model._parameters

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

    def distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the values with distinct terms, and which of them each value is."""
        return np.unique(self.sample.values, return_index=True, return_inverse=True)[1:]

    def bounding(self, parameters: dict[str, np.ndarray]) -> np.ndarray:
        """The positions of the values that hold the ends of the support back."""
        signed = self.sample._sign * self.sample.values
        return np.array([signed.argmax(), signed.argmin()])

    def allows(self, parameters: dict[str, np.ndarray]) -> np.ndarray:
        """Whether the model exists at these values of the free parameters."""
        location, scale, shape, lam = self._complete(parameters)
        allowed = (scale > 0) & (parameters.get("rate", 1.0) > 0)
        if lam is not None:
            allowed &= location > 0
            if self.sample._sign > 0:
                allowed &= (lam >= 0) | (shape * location <= lam * scale)
        if self.threshold is not None:
            with np.errstate(all="ignore"):
                allowed &= np.isfinite(self.tail(parameters).reduced(self.threshold))
        return allowed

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
        low = max(low, 0.0) if _forbids_negative_lam(self) else low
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
        tail, x = self.tail(parameters)[..., None], self.sample.values[which]
        reduced = tail.reduced_inside(x)
        log_intensity = tail.log_intensity(x, reduced)
        if isinstance(self.sample, Peaks):
            return log_intensity - tail.rate(self.threshold) / self.sample.rate
        return log_intensity - math.log(self.blocks_per_year) - np.exp(-reduced)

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


def bind(model: Model, sample: Sample, *, bayesian: bool = True) -> Problem:
    """Check that the model can be fitted to the sample, and settle what depends on both."""
    check(model, sample)
    assert isinstance(sample, Maxima | Peaks)
    # A user's priors for a point process are about the parameters reported: a year's maximum.
    annual = bayesian and isinstance(sample, Peaks) and model._family.has_location
    annual &= not isinstance(model.priors, str) and bool({"location", "scale"} & {*model.priors})
    if isinstance(sample, Maxima):
        blocks_per_year = sample.blocks_per_year
    else:
        blocks_per_year = 1.0 if annual else sample.rate
    priors = _default_priors.resolve(model, sample, annual) if bayesian else {}
    problem = Problem(model, sample, blocks_per_year, 0.0, priors)
    lam = model._lam_range or (model._fixed_lam or 0.0,) * 2
    if _forbids_negative_lam(problem) and lam[0] < 0 and lam[1] <= 0:
        raise ModelError(
            f"A negative λ needs a negative shape, but the shape is fixed at {model.shape:g}. "
            "Free the shape, or let λ be positive."
        )
    if model._transforms and model._fixed_shape is None:
        problem = replace(problem, slope=ridge_slope(problem.likelihood(), *lam_range(model)))
    return problem


def lam_range(model: Model) -> tuple[float, float]:
    """The model's range of λ; where it has none, the default one, stretched to a fixed λ."""
    lam = 1.0 if model._fixed_lam is None else model._fixed_lam
    return model._lam_range or (min(DEFAULT_RANGE[0], lam), max(DEFAULT_RANGE[1], lam))


def _forbids_negative_lam(problem: Problem) -> bool:
    shape = problem.model._fixed_shape
    return shape is not None and shape >= 0 and problem.sample._sign > 0


def check(model: Model, sample: Sample) -> None:
    """Raise if the model cannot be fitted to the sample."""
    if not isinstance(model, Model) or type(model) is Model:
        raise ModelError(
            "The first argument must be a model: GEV(), PointProcess() or GPD(), brackets "
            f"included. Got {getattr(model, '__name__', type(model).__name__)}."
        )
    if not isinstance(sample, Sample):
        raise DataError(
            f"The data must be a sample, not {type(sample).__name__}: wrap them in "
            "Maxima(values) or Peaks(values, threshold=..., years=...)."
        )
    if not isinstance(sample, model._family.takes):
        other = "GEV()" if isinstance(sample, Maxima) else "PointProcess() or GPD()"
        raise ModelError(
            f"{model._family.name} takes {model._family.takes.__name__}, not "
            f"{type(sample).__name__}. Use {other} for this sample."
        )
    values = sample.values
    more = "a threshold that keeps more" if isinstance(sample, Peaks) else "shorter blocks"
    if len(values) < FEWEST_VALUES:
        raise DataError(
            f"{len(values)} values are too few to fit a tail: at least {FEWEST_VALUES} are needed, "
            f"and 20 or more are advisable. Use a longer record or {more}."
        )
    distinct = np.unique(values)
    if len(distinct) < 3:
        found = (
            f"The sample is constant: every value is {distinct[0]:g}"
            if len(distinct) == 1
            else f"The sample has only the values {distinct[0]:g} and {distinct[1]:g}"
        )
        raise DataError(
            f"{found}, and a tail needs at least 3 distinct values. Check that this is the right "
            "column and that it is not rounded too coarsely."
        )
    if model._transforms:
        threshold = sample.threshold if isinstance(sample, Peaks) else math.inf
        if min(distinct[0], threshold) <= 0:
            what = "threshold" if threshold < distinct[0] else "smallest value"
            raise DataError(
                f"box_cox needs positive data, but the {what} is {min(distinct[0], threshold):g}. "
                "Measure from a true zero (kelvin, or height above the bed), or leave box_cox out."
            )
