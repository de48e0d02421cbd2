"""The generalised extreme value distribution."""

import math

import numpy as np

from bayes_extremes.data.samples import Largest, Maxima
from bayes_extremes.distributions.formulas import sample_quantile
from bayes_extremes.models._description import Model
from bayes_extremes.models._family import LOCATION, SCALE, SHAPE, Family

_GUMBEL_QUARTILE_GAP = math.log(math.log(4) / math.log(4 / 3))


class GEVFamily(Family):
    takes = (Maxima, Largest)
    parameters = (LOCATION, SCALE, SHAPE)

    def rough_fit(self, sample: Maxima, as_reported: bool) -> dict[str, float]:
        """The Gumbel distribution through three quantiles of the sample."""
        ordered = np.sort(sample.sign * sample.values)
        location = sample.sign * sample_quantile(ordered, math.exp(-1))
        gap = sample_quantile(ordered, 0.75) - sample_quantile(ordered, 0.25)
        scale = gap / _GUMBEL_QUARTILE_GAP or ordered.std()
        return {"location": float(location), "scale": float(scale), "shape": 0.0}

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
