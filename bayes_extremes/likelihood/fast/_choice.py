"""The one place that says which models have fast paths, and the switch that turns them all off.

A family or a kind of observation that is not listed here takes the general path throughout, even
if it is a subclass of one that is.
"""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

from bayes_extremes.likelihood.fast._maximum import maximum_for_maxima, maximum_for_peaks
from bayes_extremes.likelihood.fast._sample_ends import GPDSampleEnds, SampleEnds
from bayes_extremes.likelihood.fast._table_coordinates import TableCoordinates
from bayes_extremes.likelihood.observations import BlockMaxima, Observations, PeaksOverThreshold
from bayes_extremes.models import Estimate, Family, Specification
from bayes_extremes.models.families import (
    GEVFamily,
    GPDFamily,
    LogisticFamily,
    LogPearsonFamily,
    PointProcessFamily,
)

SWITCH = "BAYES_EXTREMES_FAST_PATHS"
"""The environment variable that turns every fast path off if it is ``0``.

Unlike a variable of this module, it also reaches the processes that fit a grid.
"""


class FastPaths(NamedTuple):
    """The fast paths of one family, for exact values without covariates."""

    coordinates: type[SampleEnds]
    maximum: Callable[[Any, Any, float], Estimate | None]
    """The maximum likelihood with three free parameters, from the family, sample and blocks a year.

    It returns None where the general search is called for.
    """
    for_direct_sampler: type[TableCoordinates] | None = None
    """Coordinates that need no search for the mode. They also serve values with a history."""


_FAST_PATHS: dict[tuple[type, type], FastPaths] = {
    (GEVFamily, BlockMaxima): FastPaths(SampleEnds, maximum_for_maxima, TableCoordinates),
    (PointProcessFamily, PeaksOverThreshold): FastPaths(SampleEnds, maximum_for_peaks),
    (GPDFamily, PeaksOverThreshold): FastPaths(GPDSampleEnds, maximum_for_peaks),
}


_WITH_END_COORDINATES = ((LogisticFamily, BlockMaxima), (LogPearsonFamily, BlockMaxima))


def _is_switched_off() -> bool:
    return os.environ.get(SWITCH) == "0"


def _look_up(family: Family, kind: type[Observations]) -> FastPaths | None:
    return None if _is_switched_off() else _FAST_PATHS.get((type(family), kind))


def fast_paths(family: Family, observations: Observations) -> FastPaths | None:
    """Return the fast paths of this family for this kind of observation, if there are any."""
    return _look_up(family, type(observations))


def has_end_coordinates(family: Family, observations: Observations) -> bool:
    """Whether the direct sampler may use `EndCoordinates`, given exact values and no covariates."""
    is_listed = (type(family), type(observations)) in _WITH_END_COORDINATES
    return is_listed and not _is_switched_off()


def has_fast_tables(family: Family) -> bool:
    """Whether a grid's cells may be fitted together in tables, which are written for the GEV."""
    return type(family) is GEVFamily and _look_up(family, BlockMaxima) is not None


def has_table_posterior(spec: Specification) -> bool:
    """Whether `GEVTable` serves the model, provided that any formula is a single covariate."""
    if not has_fast_tables(spec.family) or spec.vague or spec.given_priors:
        return False
    if spec.fixed_shape is not None or spec.fixed_lam is not None:
        return False
    return not spec.formulas or (set(spec.formulas) == {"location"} and spec.lam_range is None)
