"""The tail of a fitted distribution: how often each level is exceeded, for arrays of parameters."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_extremes.distributions.formulas import (
    Array,
    Namespace,
    NumPy,
    clamped_log1p_over,
    log_derivative,
    quantile,
    standardise,
)
from bayes_extremes.models import Baseline, Family

# `Tail.soft_log_rate` leaves the true curve this near to an end of the support.
_SOFT_MARGIN = 1e-6
# Box-Cox takes this for a level of 0 or less, whose logarithm would leave NaN in a gradient.
_JUST_ABOVE_ZERO = 1e-150
_ARRAYS = ("location", "scale", "shape", "lam", "log_multiplier", "shift")


@dataclass(frozen=True)
class Tail:
    """The rate Λ(x) of events beyond x, with its derivative and its inverse.

    For a GEV the events are those whose largest in a block is the block maximum.
    """

    family: Family
    location: Array
    scale: Array
    shape: Array
    """The shape of the transformed variable."""
    lam: Array
    """The Box-Cox power λ; 0 for a family of logarithms, and None without a transformation."""
    log_multiplier: Array
    """Λ is the exponential of this times the family's curve."""
    extra: dict[str, Array]
    """The parameters that only this family has."""
    sign: int
    xp: Namespace = NumPy
    shift: Array = None
    """An amount added to X after Box-Cox is undone. Without Box-Cox, the location holds it."""

    @property
    def arrays(self) -> dict[str, Array]:
        """The parameters by name."""
        usual = {name: getattr(self, name) for name in _ARRAYS}
        return {name: array for name, array in usual.items() if array is not None} | self.extra

    @property
    def curve_parameters(self) -> dict[str, Array]:
        """The parameters on which the family's curve may depend."""
        return self.extra | {"shape": self.shape}

    def with_arrays(self, arrays: Iterable[Array]) -> "Tail":
        """Return the tail with new values for its `arrays`, given in the same order."""
        by_name = dict(zip(self.arrays, arrays, strict=True))
        extra = {name: by_name.pop(name) for name in self.extra}
        return replace(self, extra=extra, **by_name)

    def broadcast(self) -> "Tail":
        """Return the same tail with all its arrays broadcast to one shape."""
        return self.with_arrays(np.broadcast_arrays(*self.arrays.values()))

    def __getitem__(self, index: Any) -> "Tail":
        return self.with_arrays(array[index] for array in self.broadcast().arrays.values())

    def _unshifted(self, x: Array) -> Array:
        return x if self.shift is None else x - self.shift

    def standardise(self, x: Array) -> Array:
        """Return the standardised value z of the level x."""
        x = x if self.lam is None else self.xp.maximum(self._unshifted(x), _JUST_ABOVE_ZERO)
        return standardise(self.xp, x, self.location, self.scale, self.lam, self.sign)

    @np.errstate(all="ignore")
    def reduced(self, x: Array) -> Array:
        """Return the reduced variate of the level x, which is infinite outside the support."""
        return clamped_log1p_over(self.xp, self.shape, self.standardise(x))

    def log_rate_at(self, reduced: Array) -> Array:
        """Return log Λ at the level with this reduced variate."""
        return self.log_multiplier + self.family.log_curve(self.xp, reduced, self.curve_parameters)

    def log_intensity_at(self, x: Array, reduced: Array) -> Array:
        """Return log |Λ'| at a level x inside the support, whose reduced variate is given.

        By the chain rule it is the curve's slope times ``dt/dz = exp(-shape t)`` times dz/dx.
        """
        log_slope = self.family.log_curve_slope(self.xp, reduced, self.curve_parameters)
        return log_slope - self.shape * reduced + (self.log_multiplier + self._log_derivative(x))

    def log_density_at(self, x: Array, reduced: Array) -> Array:
        """Return ``log |Λ'| - Λ`` inside the support, if Λ is the family's curve itself."""
        log_density = self.family.log_density_of_maximum(self.xp, reduced, self.curve_parameters)
        return log_density - self.shape * reduced + self._log_derivative(x)

    def _log_derivative(self, x: Array) -> Array:
        return log_derivative(self.xp, self._unshifted(x), self.location, self.scale, self.lam)

    def heaviness(self) -> np.ndarray:
        """Return `Family.heaviness` for each part. A positive variable's lower tail has a mean."""
        if self.lam is not None and self.sign < 0:
            return np.full(self.shape.shape, -1.0)
        return self.family.heaviness(self._baseline, self.curve_parameters)

    def mean_beyond(self, rate: Array) -> Array:
        """Return `Family.mean_beyond` the level at which Λ is `rate`."""
        return self.family.mean_beyond(self._baseline, self._reduced_at(rate))

    @property
    def _baseline(self) -> Baseline:
        return Baseline(self.location, self.scale, self.shape, self.lam, self.sign)

    def _reduced_at(self, rate: Array) -> Array:
        log_curve = self.xp.log(rate) - self.log_multiplier
        return self.family.curve_inverse(self.xp, log_curve, self.curve_parameters)

    @np.errstate(all="ignore")
    def rate(self, x: Array) -> Array:
        """Return Λ(x), at any x."""
        return self.xp.exp(self.log_rate_at(self.reduced(x)))

    @np.errstate(all="ignore")
    def rate_and_intensity(self, x: Array) -> tuple[np.ndarray, np.ndarray]:
        """Return Λ(x) and |Λ'(x)|, at any x."""
        reduced = self.reduced(x)
        intensity = np.exp(self.log_intensity_at(x, reduced))
        inside = np.isfinite(reduced)
        if self.lam is not None:
            inside &= np.asarray(self._unshifted(x)) > 0
        return np.exp(self.log_rate_at(reduced)), np.where(inside, intensity, 0.0)

    @np.errstate(all="ignore")
    def soft_log_rate(self, x: Array) -> np.ndarray:
        """Return log Λ(x), continued past the ends of the support by a steep straight line.

        An optimiser can follow that line back into the support, as it could not an infinite value.
        """
        standardised, limit = self.standardise(x), _SOFT_MARGIN - 1
        clamped = np.where(self.shape * standardised <= limit, limit / self.shape, standardised)
        log_rate = self.log_rate_at(NumPy.log1p_over(self.shape, clamped))
        return log_rate - (standardised - clamped) / _SOFT_MARGIN

    @np.errstate(all="ignore")
    def level(self, rate: Array) -> Array:
        """Return the level x at which Λ(x) is `rate`."""
        xp, reduced = self.xp, self._reduced_at(rate)
        level = quantile(xp, reduced, self.location, self.scale, self.shape, self.lam, self.sign)
        return level if self.shift is None else level + self.shift
