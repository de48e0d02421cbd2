"""The generalised Pareto distribution, with a Poisson number of peaks."""

import math
from typing import ClassVar

import numpy as np

from bayes_extremes.data.samples import Peaks
from bayes_extremes.distributions.formulas import l_moments, sample_quantile
from bayes_extremes.models._description import Model
from bayes_extremes.models._family import RATE, SCALE, SHAPE, Family, Parameter


def exponential_scale(excesses: np.ndarray) -> float:
    """Return the scale of the exponential distribution with the median of these sorted excesses."""
    return float(sample_quantile(excesses, 0.5)) / math.log(2)


def gpd_by_l_moments(sample: Peaks, shape: float | None) -> tuple[float, float]:
    """Return the shape and the scale of the excesses, by Hosking and Wallis (1987), unbiased.

    A given `shape` is kept, and the scale then matches the mean excess.
    """
    mean, l_scale, _ = l_moments(np.sort(sample.sign * (sample.values - sample.threshold)))
    shape = 2 - mean / l_scale if shape is None else shape
    return shape, (1 - shape) * mean


class GPDFamily(Family):
    """The curve ``exp(-t)``, starting at the threshold, with the rate of peaks as a parameter."""

    description = "a generalised Pareto distribution for the excesses, with a Poisson rate of peaks"
    takes = (Peaks,)
    parameters: ClassVar[tuple[Parameter, ...]] = (SCALE, SHAPE, RATE)
    rate_depends_on = frozenset(["risk"])

    def rough_fit(self, sample: Peaks, as_reported: bool) -> dict[str, float]:
        excesses = np.sort(sample.sign * (sample.values - sample.threshold))
        return {"scale": exponential_scale(excesses), "shape": 0.0, "rate": sample.rate}

    def blocks_per_year(self, sample: Peaks, as_reported: bool) -> float:
        return sample.rate

    def fit_l_moments(
        self, sample: Peaks, blocks_per_year: float, shape: float | None = None
    ) -> dict[str, float] | None:
        return self.from_gpd(sample, blocks_per_year, *gpd_by_l_moments(sample, shape))

    def from_gpd(
        self, sample: Peaks, blocks_per_year: float, shape: float, scale: float
    ) -> dict[str, float] | None:
        return {"scale": scale, "shape": shape, "rate": sample.rate}


class GPD(Model, family=GPDFamily()):
    """The generalised Pareto distribution with a Poisson number of peaks, for `Peaks`.

    The parameters are ``scale`` and ``shape`` of the excesses and the ``rate`` of peaks a year. The
    arguments are described under `Model`.
    """
