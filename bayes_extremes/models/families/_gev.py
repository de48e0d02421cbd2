"""The generalised extreme value distribution."""

import math

import numpy as np

from bayes_extremes.data.samples import Largest, Maxima
from bayes_extremes.distributions.formulas import sample_quantile
from bayes_extremes.models._description import Model
from bayes_extremes.models._family import LOCATION, SCALE, SHAPE, Family

_GUMBEL_QUARTILE_GAP = math.log(math.log(4) / math.log(4 / 3))


def gumbel_through_quantiles(ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The location and the scale that meet three quantiles of values sorted along the last axis."""
    gap = sample_quantile(ordered, 0.75) - sample_quantile(ordered, 0.25)
    scale = gap / _GUMBEL_QUARTILE_GAP
    if not scale.all():
        scale = np.where(scale == 0, ordered.std(axis=-1), scale)
    return sample_quantile(ordered, math.exp(-1)), scale


class GEVFamily(Family):
    takes = (Maxima, Largest)
    parameters = (LOCATION, SCALE, SHAPE)

    def rough_fit(self, sample: Maxima, as_reported: bool) -> dict[str, float]:
        location, scale = gumbel_through_quantiles(np.sort(sample.sign * sample.values))
        return {"location": sample.sign * float(location), "scale": float(scale), "shape": 0.0}

    def blocks_per_year(self, sample: Maxima | Largest, as_reported: bool) -> float:
        return sample.blocks_per_year


class GEV(Model, family=GEVFamily()):
    """The generalised extreme value distribution, for `Maxima` or `Largest`.

    The parameters ``location``, ``scale`` and ``shape`` are those of one block's maximum. A
    positive shape is a heavy tail. The arguments are described under `Model`.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.GEV(box_cox=True)
    GEV(box_cox=(-1.0, 4.0))
    """
