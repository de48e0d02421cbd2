"""A fast path: the estimates of a three-parameter classical family without covariates."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from bayes_extremes.common import FitError
from bayes_extremes.distributions.formulas import (
    NumPy,
    gev_l_skewness,
    gev_with_l_moments,
    l_moments,
    seen_from,
)
from bayes_extremes.likelihood.fast._gev_newton import fit_gev
from bayes_extremes.likelihood.fast._gpd_profile import fit_gpd


class Estimate(NamedTuple):
    free: dict[str, float]
    covariance: np.ndarray | None = None
    """If it came with the estimate."""


@dataclass(frozen=True)
class PlainModel:
    sample: Any
    blocks_per_year: float

    def by_likelihood(self) -> Estimate | None:
        """The maximum, or None where the general search is called for."""
        raise NotImplementedError

    def by_l_moments(self) -> Estimate:
        raise NotImplementedError

    def by_excesses(self, fit: Callable[[np.ndarray], Any]) -> Estimate | None:
        """The estimate from one of the excesses' shape and scale; None if there are no excesses."""
        return None


class PlainGEV(PlainModel):
    def _ordered(self) -> np.ndarray:
        return np.sort(self.sample.sign * self.sample.values)

    def _free(self, location: float, scale: float, shape: float) -> dict[str, float]:
        return {"location": self.sample.sign * location, "scale": scale, "shape": shape}

    def by_likelihood(self) -> Estimate | None:
        found = fit_gev(self._ordered())
        if found is None:
            return None
        parameters, covariance = found
        if self.sample.sign < 0:
            covariance = covariance * np.outer([-1, 1, 1], [-1, 1, 1])
        return Estimate(self._free(*parameters), covariance)

    def by_l_moments(self) -> Estimate:
        """Hosking, Wallis and Wood (1985), with the shape solved for exactly."""
        mean, spread, third = l_moments(self._ordered())
        skewness, least, largest = third / spread, -30, 1 - 1e-9
        if not gev_l_skewness(least) < skewness < gev_l_skewness(largest):
            raise FitError(f"No GEV has the sample's L-skewness, {skewness:.3f}. Check the data.")
        shape = optimize.brentq(lambda x: gev_l_skewness(x) - skewness, least, largest, xtol=1e-13)
        return Estimate(self._free(*gev_with_l_moments(mean, spread, shape), shape))


class PlainGPD(PlainModel):
    def _excesses(self) -> np.ndarray:
        return self.sample.sign * (self.sample.values - self.sample.threshold)

    def _estimate(self, shape: float, scale: float) -> Estimate:
        return Estimate({"scale": scale, "shape": shape, "rate": self.sample.rate})

    def by_likelihood(self) -> Estimate | None:
        found = fit_gpd(self._excesses())
        return self._estimate(float(found.shape), float(found.scale)) if found.interior else None

    def by_l_moments(self) -> Estimate:
        """Hosking and Wallis (1987), with the unbiased weights."""
        mean, spread, _ = l_moments(np.sort(self._excesses()))
        shape = 2 - mean / spread
        return self._estimate(shape, (1 - shape) * mean)

    def by_excesses(self, fit: Callable[[np.ndarray], Any]) -> Estimate:
        shape, scale = fit(self._excesses())
        return self._estimate(float(shape), float(scale))


class PlainPointProcess(PlainGPD):
    def _estimate(self, shape: float, scale: float) -> Estimate:
        sample = self.sample
        to_blocks = math.log(sample.rate / self.blocks_per_year)
        location, scale = seen_from(
            NumPy, to_blocks, sample.threshold, scale, shape, None, sample.sign
        )
        return Estimate({"location": float(location), "scale": float(scale), "shape": shape})
