"""The generalised logistic distribution, which flood studies in the United Kingdom use.

A maximum's distribution function is the logistic function of the GEV's reduced variate t, so the
curve is ``R(t) = log(1 + exp(-t))``. The T-block level is ``μ + σ ((T - 1)^ξ - 1) / ξ``.
"""

import math

import numpy as np

from bayes_extremes.common import FitError
from bayes_extremes.data.samples import Maxima
from bayes_extremes.distributions.formulas import (
    Array,
    Namespace,
    l_moments,
    log1mexp,
    median_and_spread,
)
from bayes_extremes.models._description import Model
from bayes_extremes.models._family import LOCATION, SCALE, SHAPE, Family, ShapeLimits

# Beyond this reduced variate R(t) is exp(-t) to the last digit, and goes on to underflow.
_FAR_OUT = 40.0
# The quartiles of a logistic distribution are this many times its scale apart.
_QUARTILE_GAP = 2 * math.log(3)
# Under this |shape| the mean's distance from the median is the first term of its series.
_SMALL_SHAPE = 1e-4


class LogisticFamily(Family):
    """The curve ``log(1 + exp(-t))`` for block maxima."""

    description = "a generalised logistic distribution"
    takes = (Maxima,)
    parameters = (LOCATION, SCALE, SHAPE)
    # At either end of the support the density goes as the distance to the power 1/|ξ| - 1.
    shape_limits = ShapeLimits(bounded=(-1.0, 1.0), regular=(-0.5, 0.5))
    takes_named_priors = False

    def rough_fit(self, sample: Maxima, as_reported: bool) -> dict[str, float]:
        median, scale = median_and_spread(sample.values, _QUARTILE_GAP)
        return {"location": median, "scale": scale, "shape": 0.0}

    def blocks_per_year(self, sample: Maxima, as_reported: bool) -> float:
        return sample.blocks_per_year

    def log_curve(self, xp: Namespace, reduced: Array, parameters: dict[str, Array]) -> Array:
        is_far = reduced > _FAR_OUT
        return xp.where(is_far, -reduced, xp.log(xp.softplus(-xp.where(is_far, 0.0, reduced))))

    def log_curve_slope(self, xp: Namespace, reduced: Array, parameters: dict[str, Array]) -> Array:
        return -xp.softplus(reduced)

    def curve_inverse(self, xp: Namespace, log_curve: Array, parameters: dict[str, Array]) -> Array:
        is_far = log_curve < -_FAR_OUT
        rate = xp.exp(xp.where(is_far, 0.0, log_curve))
        return xp.where(is_far, -log_curve, -rate - log1mexp(xp, rate))

    def log_density_of_maximum(
        self, xp: Namespace, reduced: Array, parameters: dict[str, Array]
    ) -> Array:
        return reduced - 2 * xp.softplus(reduced)

    def fit_l_moments(
        self, sample: Maxima, blocks_per_year: float, shape: float | None = None
    ) -> dict[str, float]:
        """Follow Hosking and Wallis (1997, appendix A.7), whose k is minus the shape."""
        mean, l_scale, third = l_moments(np.sort(sample.sign * sample.values))
        shape = third / l_scale if shape is None else shape
        if not abs(shape) < 1:
            raise FitError(f"No GLO has the sample's L-skewness, {shape:.3f}. Check the data.")
        scale = l_scale * float(np.sinc(shape))
        if abs(shape) < _SMALL_SHAPE:
            above_median = l_scale * math.pi**2 * shape / 6
        else:
            above_median = (l_scale - scale) / shape
        return {"location": sample.sign * (mean - above_median), "scale": scale, "shape": shape}


class GLO(Model, family=LogisticFamily()):
    """The generalised logistic distribution, for `Maxima`, as in the UK Flood Estimation Handbook.

    ``location`` is the median of a block's maximum. A positive ``shape`` is a heavy tail; the k of
    Hosking and of WINFAP has the opposite sign. The arguments are described under `Model`. The
    named priors, such as ``"flood"``, are for a GEV's shape, and are refused.

    Examples
    --------
    >>> import bayes_extremes as be
    >>> fit = be.frequentist.fit(be.GLO(), be.datasets.wassaw(), method="lmoments")
    >>> list(fit.params.index)
    ['location', 'scale', 'shape']
    """
