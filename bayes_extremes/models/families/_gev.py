"""The generalised extreme value distribution."""

import math

import numpy as np
from scipy import optimize

from bayes_extremes.common import FitError
from bayes_extremes.data.samples import Largest, Maxima
from bayes_extremes.distributions.formulas import (
    gev_l_skewness,
    gev_with_l_moments,
    l_moments,
    sample_quantile,
)
from bayes_extremes.models._description import Model
from bayes_extremes.models._family import LOCATION, SCALE, SHAPE, Family

# The quartiles of a Gumbel distribution are this many times its scale apart.
_GUMBEL_QUARTILE_GAP = math.log(math.log(4) / math.log(4 / 3))

# The L-moment shape is sought in this range. From 1 on there is no mean, and at -30 the L-skewness
# is -1 to eight digits.
_L_MOMENT_SHAPES = (-30, 1 - 1e-9)


def gumbel_through_quantiles(ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a robust Gumbel location and scale, for values sorted along the last axis.

    The location is the 1/e quantile, and the scale comes from the interquartile range. If ties make
    that range 0, the standard deviation stands in for the scale.
    """
    gap = sample_quantile(ordered, 0.75) - sample_quantile(ordered, 0.25)
    scale = gap / _GUMBEL_QUARTILE_GAP
    if not scale.all():
        scale = np.where(scale == 0, ordered.std(axis=-1), scale)
    return sample_quantile(ordered, math.exp(-1)), scale


def _shape_with_l_skewness(skewness: float) -> float:
    least, largest = _L_MOMENT_SHAPES
    if not gev_l_skewness(least) < skewness < gev_l_skewness(largest):
        raise FitError(f"No GEV has the sample's L-skewness, {skewness:.3f}. Check the data.")
    return optimize.brentq(lambda x: gev_l_skewness(x) - skewness, least, largest, xtol=1e-13)


class GEVFamily(Family):
    """The curve ``exp(-t)`` for block maxima, whose distribution function is ``exp(-exp(-t))``."""

    description = "a generalised extreme value (GEV) distribution"
    takes = (Maxima, Largest)
    parameters = (LOCATION, SCALE, SHAPE)

    def rough_fit(self, sample: Maxima, as_reported: bool) -> dict[str, float]:
        location, scale = gumbel_through_quantiles(np.sort(sample.sign * sample.values))
        return {"location": sample.sign * float(location), "scale": float(scale), "shape": 0.0}

    def blocks_per_year(self, sample: Maxima | Largest, as_reported: bool) -> float:
        return sample.blocks_per_year

    def fit_l_moments(
        self, sample: Maxima, blocks_per_year: float, shape: float | None = None
    ) -> dict[str, float]:
        """Follow Hosking, Wallis and Wood (1985), but solve for the shape exactly."""
        mean, l_scale, third = l_moments(np.sort(sample.sign * sample.values))
        if shape is None:
            shape = _shape_with_l_skewness(third / l_scale)
        location, scale = gev_with_l_moments(mean, l_scale, shape)
        return {"location": sample.sign * location, "scale": scale, "shape": shape}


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
