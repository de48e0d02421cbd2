"""The direct samplers, which need no gradient and no compiler."""

from bayes_extremes.sampling.direct._metropolis import (
    MOST_PARAMETERS,
    effective_draws,
    sample_directly,
)
from bayes_extremes.sampling.direct._resampling import (
    Resampled,
    TableDraws,
    sample_many,
    sample_table,
)

__all__ = [
    "MOST_PARAMETERS",
    "Resampled",
    "TableDraws",
    "effective_draws",
    "sample_directly",
    "sample_many",
    "sample_table",
]
