"""Coordinates for samplers and optimisers, in which the support is never in the way."""

from bayes_extremes.likelihood.coordinates._coordinates import (
    Coordinates,
    LamRange,
    LeadingCoordinates,
    Point,
    ShapeRange,
    StackableCoordinates,
    UnmappedLamRange,
    logistic,
    support_gap,
    unstacked,
)
from bayes_extremes.likelihood.coordinates._general import (
    GeneralCoordinates,
    Pivot,
    coefficient_coordinates,
)

__all__ = [
    "Coordinates",
    "GeneralCoordinates",
    "LamRange",
    "LeadingCoordinates",
    "Pivot",
    "Point",
    "ShapeRange",
    "StackableCoordinates",
    "UnmappedLamRange",
    "coefficient_coordinates",
    "logistic",
    "support_gap",
    "unstacked",
]
