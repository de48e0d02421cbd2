"""A fitted tail: how often levels are exceeded, for arrays of parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayes_extremes.distributions import _formulas
from bayes_extremes.distributions._namespace import Array, NumPy


@dataclass(frozen=True)
class Tail:
    """Events beyond x come ``exp(log_rate - t(x))`` times a year, t being the reduced variate.

    For a GEV they are the events whose largest in a block is the block maximum.
    """

    location: Array
    scale: Array
    shape: Array
    """On the transformed scale."""
    lam: Array
    log_rate: Array
    sign: int

    def map(self, function: Callable[[np.ndarray], Array]) -> "Tail":
        """The tail with `function` applied to each parameter, all broadcast to one shape."""
        names = ["location", "scale", "shape", "log_rate"] + ["lam"] * (self.lam is not None)
        arrays = np.broadcast_arrays(*(getattr(self, name) for name in names))
        return replace(self, **{n: function(a) for n, a in zip(names, arrays, strict=True)})

    def __getitem__(self, index: Array) -> "Tail":
        return self.map(lambda array: array[index])

    def _standardise(self, x: Array) -> np.ndarray:
        x = x if self.lam is None else np.maximum(x, 0.0)
        return _formulas.standardise(NumPy, x, self.location, self.scale, self.lam, self.sign)

    def reduced(self, x: Array) -> np.ndarray:
        """The reduced variate; infinite outside the support."""
        with np.errstate(all="ignore"):
            return _formulas.clamped_log1p_over(NumPy, self.shape, self._standardise(x))

    def _held_inside(self, z: np.ndarray, margin: float) -> np.ndarray:
        return np.where(self.shape * z <= margin - 1, (margin - 1) / self.shape, z)

    def reduced_inside(self, x: Array) -> np.ndarray:
        """The reduced variate of a value that was fitted, which only rounding can put outside."""
        with np.errstate(all="ignore"):
            return NumPy.log1p_over(self.shape, self._held_inside(self._standardise(x), 1e-15))

    def rate(self, x: Array) -> np.ndarray:
        """Events beyond x a year."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_rate - self.reduced(x))

    def soft_log_rate(self, x: Array) -> np.ndarray:
        """The log of `rate`, which near an end of the support goes on along a steep tangent."""
        with np.errstate(all="ignore"):
            z = self._standardise(x)
            held = self._held_inside(z, 1e-6)
            return self.log_rate - NumPy.log1p_over(self.shape, held) - 1e6 * (z - held)

    def log_intensity(self, x: Array, reduced: np.ndarray) -> np.ndarray:
        """The log of the events a year and unit of x, at an x with this reduced variate."""
        with np.errstate(all="ignore"):
            slope = _formulas.log_slope(NumPy, x, self.location, self.scale, self.lam)
            value = self.log_rate + _formulas.log_intensity(reduced, self.shape, slope)
        return np.where(np.isfinite(reduced) & np.isfinite(slope), value, -np.inf)

    def at_reduced(self, reduced: Array) -> np.ndarray:
        """The level with this reduced variate."""
        with np.errstate(all="ignore"):
            z = NumPy.expm1_over(self.shape, reduced)
            return _formulas.unstandardise(NumPy, z, self.location, self.scale, self.lam, self.sign)

    def level(self, rate: Array) -> np.ndarray:
        """The level beyond which `rate` events come a year."""
        with np.errstate(divide="ignore"):
            return self.at_reduced(self.log_rate - np.log(rate))
