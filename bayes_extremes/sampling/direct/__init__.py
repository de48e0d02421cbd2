"""The direct samplers, which need no gradient and no compiler."""

from bayes_extremes.sampling.direct._metropolis import effective_draws, sample_directly
from bayes_extremes.sampling.direct._resampling import Resampled, sample_many

__all__ = ["Resampled", "effective_draws", "sample_directly", "sample_many"]
