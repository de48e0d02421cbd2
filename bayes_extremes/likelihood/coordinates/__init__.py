"""Coordinates for samplers and optimisers, in which the support is never in the way."""

from bayes_extremes.likelihood.coordinates._coordinates import (
    Coordinates,
    Point,
    support_gap,
    unstacked,
)
from bayes_extremes.likelihood.coordinates._general import GeneralCoordinates, coefficients_of
from bayes_extremes.likelihood.coordinates._leading import (
    LamLine,
    LamRange,
    Leading,
    ShapeRange,
    logistic,
)
from bayes_extremes.likelihood.coordinates._pivot import Placed, pivot_for, place

__all__ = [
    "Coordinates",
    "GeneralCoordinates",
    "LamLine",
    "LamRange",
    "Leading",
    "Placed",
    "Point",
    "ShapeRange",
    "coefficients_of",
    "logistic",
    "pivot_for",
    "place",
    "support_gap",
    "unstacked",
]
