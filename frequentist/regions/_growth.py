"""The regional growth curve."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayes_extremes.distributions.formulas import (
    NumPy,
    gev_l_skewness,
    gev_with_l_moments,
    quantile,
)


class GrowthCurve(NamedTuple):
    """A GEV with mean 1. For minima it is mirrored, as everywhere in the package."""

    location: float
    scale: float
    shape: float
    sign: int

    @classmethod
    def of(cls, cv: float, skewness: float, sign: int) -> "GrowthCurve":
        skewness = float(np.clip(sign * skewness, -1 + 1e-6, 1 - 1e-6))
        shape = optimize.brentq(lambda shape: gev_l_skewness(shape) - skewness, -30, 1)
        location, scale = gev_with_l_moments(sign, cv, shape)
        return cls(sign * location, scale, shape, sign)

    def at(self, periods: np.ndarray) -> np.ndarray:
        reduced = -np.log(-np.log1p(-1 / periods))
        return quantile(NumPy, reduced, self.location, self.scale, self.shape, sign=self.sign)
