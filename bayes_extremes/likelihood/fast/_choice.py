"""The one place that says which models have fast paths.

A family or a kind of observation that is not listed here takes the general path throughout, even
if it is a subclass of one that is.
"""

from typing import NamedTuple

from bayes_extremes.likelihood.fast._plain import PlainGEV, PlainGPD, PlainModel, PlainPointProcess
from bayes_extremes.likelihood.fast._sample_ends import (
    GEVEnds,
    GPDEnds,
    PointProcessEnds,
    SampleEnds,
)
from bayes_extremes.likelihood.fast._table_coordinates import TableCoordinates
from bayes_extremes.likelihood.observations import BlockMaxima, Observations, PeaksOverThreshold
from bayes_extremes.models import Family
from bayes_extremes.models.families import GEVFamily, GPDFamily, PointProcessFamily


class FastPaths(NamedTuple):
    """For a model in which nothing varies."""

    coordinates: type[SampleEnds]
    plain: type[PlainModel]
    """Only with three free parameters and no Box-Cox transformation."""
    for_direct_sampler: type[TableCoordinates] | None = None
    """These also serve exact values that come with a history."""


_FAST_PATHS: dict[tuple[type, type], FastPaths] = {
    (GEVFamily, BlockMaxima): FastPaths(GEVEnds, PlainGEV, TableCoordinates),
    (PointProcessFamily, PeaksOverThreshold): FastPaths(PointProcessEnds, PlainPointProcess),
    (GPDFamily, PeaksOverThreshold): FastPaths(GPDEnds, PlainGPD),
}


def fast_paths(family: Family, observations: Observations) -> FastPaths | None:
    return _FAST_PATHS.get((type(family), type(observations)))


def classical_ends(observations: Observations) -> type[SampleEnds]:
    """The coordinates of a classical family for this kind of sample, whatever the model is."""
    return next(
        paths.coordinates
        for (_, kind), paths in _FAST_PATHS.items()
        if isinstance(observations, kind)
    )
