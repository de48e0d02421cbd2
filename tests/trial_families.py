"""A family that the package does not have, written as its architecture page teaches.

It stands for whichever family comes next, and is registered only inside `registered`.
"""

import math
from contextlib import contextmanager
from unittest import mock

from bayes_extremes.models._description import _FAMILIES, Model
from bayes_extremes.models.families._gev import GEVFamily


class HalvedFamily(GEVFamily):
    """A GEV whose scale and shape are written as twice the usual ones. It has only a curve."""

    def log_curve(self, xp, reduced, parameters):
        return -2 * reduced

    def log_curve_slope(self, xp, reduced, parameters):
        return math.log(2) - 2 * reduced

    def curve_inverse(self, xp, log_curve, parameters):
        return -log_curve / 2


class HalvedGEV(Model, family=HalvedFamily()):
    """The GEV in other parameters."""


TRIAL_FAMILIES = {HalvedGEV: _FAMILIES.pop(HalvedGEV)}


@contextmanager
def registered():
    with mock.patch.dict(_FAMILIES, TRIAL_FAMILIES):
        yield
