"""Two families that the package does not have, written as its architecture page teaches.

They stand for whichever family comes next, and are registered only inside `registered`.
"""

import math
from contextlib import contextmanager
from unittest import mock

import numpy as np

from bayes_extremes.distributions.formulas import l_moments, log1mexp
from bayes_extremes.models._description import _FAMILIES, Model
from bayes_extremes.models.families._gev import GEVFamily

# Beyond this reduced variate the logistic curve is exp(-t) to the last digit.
FAR_OUT = 40.0


class LogisticFamily(GEVFamily):
    """A maximum's distribution function is the logistic function of its reduced variate."""

    description = "a generalised logistic distribution"
    command_name = "glo"

    def log_curve(self, xp, reduced, extra):
        is_far = reduced > FAR_OUT
        return xp.where(is_far, -reduced, xp.log(xp.softplus(-xp.where(is_far, 0.0, reduced))))

    def log_curve_slope(self, xp, reduced, extra):
        return -xp.softplus(reduced)

    def curve_inverse(self, xp, log_curve, extra):
        rate = xp.exp(log_curve)
        return -rate - log1mexp(xp, rate)

    def fit_l_moments(self, sample, blocks_per_year):
        """Follow Hosking and Wallis (1997), appendix A.7, whose k is minus the shape."""
        mean, l_scale, third = l_moments(np.sort(sample.sign * sample.values))
        shape = third / l_scale
        scale = l_scale * np.sinc(shape)
        location = mean + scale * (1 / shape - math.pi / math.sin(math.pi * shape))
        return {"location": sample.sign * location, "scale": scale, "shape": shape}


class HalvedFamily(GEVFamily):
    """A GEV whose scale and shape are written as twice the usual ones. It has only a curve."""

    def log_curve(self, xp, reduced, extra):
        return -2 * reduced

    def log_curve_slope(self, xp, reduced, extra):
        return math.log(2) - 2 * reduced

    def curve_inverse(self, xp, log_curve, extra):
        return -log_curve / 2


class Logistic(Model, family=LogisticFamily()):
    """The generalised logistic distribution."""


class HalvedGEV(Model, family=HalvedFamily()):
    """The GEV in other parameters."""


TRIAL_FAMILIES = {model: _FAMILIES.pop(model) for model in (Logistic, HalvedGEV)}


@contextmanager
def registered():
    with mock.patch.dict(_FAMILIES, TRIAL_FAMILIES):
        yield
