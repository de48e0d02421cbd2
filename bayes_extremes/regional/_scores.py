"""What one value says about its site's parameters, given values of them that are near the truth.

It is the GEV's score, with its two ends continued along straight lines. So it exists for a value
outside the support, and no one value has unbounded say. Its mean and covariance under the model are
known by quadrature, which makes the estimates from it unbiased however short the record.

The score is by four things that the truth may do to a standardised value z: shift it, stretch it,
change the shape, and change λ. If one moves z at the speed v(z), its score is ``v s - v'``, with s
the score of the shift.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood.core import Tail

NORMAL_NODES = np.linspace(-4.8, 4.8, 121)
WEIGHTS = np.exp(-(NORMAL_NODES**2) / 2) / np.exp(-(NORMAL_NODES**2) / 2).sum()
_NODES = -np.log(-special.log_ndtr(NORMAL_NODES))
# The reduced variates of the 1% and 99% points.
_ENDS = np.array([-1.527, 4.6])
# The score for pooling is the GEV's own only up to the 87% point. That adds 5% to the error of one
# site's shape. But the greatest storms are the most widely shared, and under a max-stable copula it
# takes 10% off the error that all sites share, and most of its skewness.
_ENDS_FOR_POOLING = np.array([-1.527, 2.0])
_STEP = 1e-4


def _slope_by_power(power: Any, x: np.ndarray) -> np.ndarray:
    """The derivative of ``expm1(power x) / power`` by the power."""
    product = power * x
    small = np.abs(product) < 1e-2
    safe = np.where(small, 1.0, product)
    series = 1 / 2 + product * (1 / 3 + product * (1 / 8 + product / 30))
    return x**2 * np.where(small, series, (np.exp(safe) * (safe - 1) + 1) / safe**2)


def soft_reduced(standardised: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The reduced variate, which past the `_ENDS` grows as a logarithm, and so stays finite."""
    held = np.clip(standardised, *(NumPy.expm1_over(shape, end) for end in _ENDS))
    reduced = NumPy.log1p_over(shape, held)
    over = (standardised - held) * np.exp(-shape * reduced)
    above = NumPy.log1p_over(np.maximum(shape, 0.1), np.maximum(over, 0))
    return reduced + above - np.log1p(np.maximum(-over, 0))


@dataclass(frozen=True, eq=False)
class Scores:
    """Of each site. Arrays are over the site, the value or node, and the part of the score."""

    shape: np.ndarray
    relative_scale: np.ndarray
    """The scale over the location, with the tail's sign. It matters only to the score of λ."""
    lam: float | None
    """Given if the score of λ is wanted, as a fourth part."""

    @classmethod
    def of(cls, tail: Tail, with_lam: bool = False) -> "Scores":
        """For a tail over the sites and the years."""
        by_site = np.broadcast_arrays(tail.shape, tail.scale)[0]
        shape = np.clip(by_site.mean(axis=-1, keepdims=True), -0.8, 2.5)
        if not with_lam:
            return cls(shape, np.zeros_like(shape), None)
        assert tail.lam is not None
        relative = tail.sign * np.mean(tail.scale / tail.location, axis=-1, keepdims=True)
        return cls(shape, relative, float(np.ravel(tail.lam)[0]))

    def _exact(self, reduced: np.ndarray) -> np.ndarray:
        shape = self.shape
        standardised = NumPy.expm1_over(shape, reduced)
        shift = (1 + shape - np.exp(-reduced)) * np.exp(-shape * reduced)
        parts = [shift, standardised * shift - 1, _slope_by_power(shape, reduced) * shift - reduced]
        if self.lam is not None:
            # Held just inside the values that a positive variable can have.
            moved = self.relative_scale * standardised
            moved = np.where(self.lam * moved > -0.95, moved, -0.95 / (self.lam or 1.0))
            log_ratio = NumPy.log1p_over(self.lam, moved)
            speed = -_slope_by_power(self.lam, log_ratio) / self.relative_scale
            parts.append(speed * shift + log_ratio)
        return np.stack(parts, axis=-1)

    @property
    def _ends(self) -> np.ndarray:
        """Between these the score is the GEV's own. It is the largest values that tell λ."""
        return _ENDS_FOR_POOLING if self.lam is None else _ENDS

    @cached_property
    def _slopes_at_ends(self) -> np.ndarray:
        return (self._exact(self._ends + _STEP) - self._exact(self._ends - _STEP)) / (2 * _STEP)

    def _continued(self, reduced: np.ndarray) -> np.ndarray:
        held = np.clip(reduced, *self._ends)
        past = (reduced - held)[..., None]
        slopes = np.where(past < 0, self._slopes_at_ends[:, :1], self._slopes_at_ends[:, 1:])
        return self._exact(held) + past * slopes

    @cached_property
    def _raw_at_nodes(self) -> np.ndarray:
        return self._continued(soft_reduced(NumPy.expm1_over(self.shape, _NODES), self.shape))

    @cached_property
    def _mean(self) -> np.ndarray:
        return (WEIGHTS @ self._raw_at_nodes)[:, None]

    def at(self, reduced: np.ndarray) -> np.ndarray:
        """At `soft_reduced` variates. Its mean under the model is 0."""
        return self._continued(reduced) - self._mean

    @cached_property
    def at_nodes(self) -> np.ndarray:
        """At the quantiles of the `NORMAL_NODES`."""
        return self._raw_at_nodes - self._mean

    @cached_property
    def sensitivity(self) -> np.ndarray:
        """How the mean of each part (rows) moves with the truth (columns)."""
        return (WEIGHTS[:, None] * self.at_nodes).mT @ self._exact(_NODES)

    @cached_property
    def whitening(self) -> np.ndarray:
        """The matrix that makes the parts uncorrelated, with variance 1."""
        own = self.at_nodes
        return np.linalg.inv(np.linalg.cholesky((WEIGHTS[:, None] * own).mT @ own))

    def covariance_if(
        self, shift: np.ndarray, stretch: np.ndarray, change_of_shape: np.ndarray
    ) -> np.ndarray:
        """Of the whitened parts, if each site's truth is that far from its tail."""
        true = NumPy.expm1_over(self.shape + change_of_shape[:, None], _NODES)
        standardised = shift[:, None] + np.exp(stretch)[:, None] * true
        parts = self.at(soft_reduced(standardised, self.shape)) @ self.whitening.mT
        centred = parts - (WEIGHTS @ parts)[:, None]
        return (WEIGHTS[:, None] * centred).mT @ centred
