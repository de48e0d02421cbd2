"""The generalised Pareto distribution, with a Poisson number of peaks."""

import math
from typing import ClassVar

import numpy as np

from bayes_extremes.data.samples import Peaks
from bayes_extremes.distributions.formulas import sample_quantile
from bayes_extremes.models._description import Model
from bayes_extremes.models._family import RATE, SCALE, SHAPE, Family, Parameter


def exponential_scale(excesses: np.ndarray) -> float:
    """The scale of the exponential distribution that has the median of these sorted excesses."""
    return float(sample_quantile(excesses, 0.5)) / math.log(2)


class GPDFamily(Family):
    takes = (Peaks,)
    parameters: ClassVar[tuple[Parameter, ...]] = (SCALE, SHAPE, RATE)
    rate_depends_on = frozenset(["risk"])

    def rough_fit(self, sample: Peaks, as_reported: bool) -> dict[str, float]:
        excesses = np.sort(sample.sign * (sample.values - sample.threshold))
        return {"scale": exponential_scale(excesses), "shape": 0.0, "rate": sample.rate}

    def blocks_per_year(self, sample: Peaks, as_reported: bool) -> float:
        return sample.rate


class GPD(Model, family=GPDFamily()):
    """The generalised Pareto distribution with a Poisson number of peaks, for `Peaks`.

    The parameters are ``scale`` and ``shape`` of the excesses and the ``rate`` of peaks a year. The
    arguments are described under `Model`.
    """
