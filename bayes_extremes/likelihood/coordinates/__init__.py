"""Coordinates for samplers and optimisers, in which the support is never in the way."""

from bayes_extremes.likelihood.coordinates._coordinates import (
    Coordinates,
    Point,
    StackableCoordinates,
    support_gap,
    unstacked,
)
from bayes_extremes.likelihood.coordinates._general import (
    GeneralCoordinates,
    coefficients_of,
    within_room_for_shift,
)
from bayes_extremes.likelihood.coordinates._leading import (
    LamLine,
    LamRange,
    Leading,
    ShapeRange,
    logistic,
)
from bayes_extremes.likelihood.coordinates._pivot import pivot_for

__all__ = [
    "Coordinates",
    "GeneralCoordinates",
    "LamLine",
    "LamRange",
    "Leading",
    "Point",
    "ShapeRange",
    "StackableCoordinates",
    "coefficients_of",
    "logistic",
    "pivot_for",
    "support_gap",
    "unstacked",
    "within_room_for_shift",
]
