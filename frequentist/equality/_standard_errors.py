"""Bootstrap standard errors of a series' fitted tail, as in Table 6 of Alonso and others (2014).

The paper resamples the excesses of cluster peaks. Exceedances that were not declustered depend on
each other, so here they are resampled in whole clusters. The threshold stays where it is.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_extremes.common import check, stop_if_asked
from bayes_extremes.data.extraction import concatenated_ranges
from frequentist.equality._window_fits import ESTIMATORS, fit_rows

# The paper has 1,000 bootstrap resamples. A fit to all pairs costs the square of the excesses.
_RESAMPLES, _RESAMPLES_FOR_ALL_PAIRS = 1000, 100
_BATCH_VALUES = 2**18  # Holding this many resampled excesses at a time bounds the memory.


class Bootstrap(NamedTuple):
    """The settings of a bootstrap that is run only when its result is first asked for."""

    resamples: int
    seed: int

    @classmethod
    def checked(cls, resamples: Any, seed: Any, estimator: str) -> "Bootstrap":
        """Check the user's arguments, and fix the seed before any resample is made."""
        if resamples is None:
            resamples = _RESAMPLES_FOR_ALL_PAIRS if estimator == "epm_all" else _RESAMPLES
        fixed_seed = int(check.generator(seed).integers(2**63))
        return cls(check.whole_number("resamples", resamples, 0), fixed_seed)


def standard_errors(
    excesses: np.ndarray, starts: np.ndarray, estimator: str, bootstrap: Bootstrap
) -> np.ndarray:
    """Return the standard errors of the shape and the scale; NaN if there can be none.

    `starts` are the positions among the `excesses` at which a cluster starts.
    """
    # Every series has the same stream, so that its errors do not depend on the other series.
    rng = np.random.default_rng(bootstrap.seed)
    sizes = np.diff(starts, append=len(excesses))
    batch_size, fits = max(1, _BATCH_VALUES // len(excesses)), [np.empty((2, 0))]
    for done in range(0, bootstrap.resamples if len(starts) > 1 else 0, batch_size):
        stop_if_asked()
        count = min(batch_size, bootstrap.resamples - done)
        chosen = rng.integers(len(starts), size=(count, len(starts)))
        drawn = excesses[concatenated_ranges(starts[chosen].ravel(), sizes[chosen].ravel())]
        fits.append(fit_rows(drawn, sizes[chosen].sum(axis=1), ESTIMATORS[estimator]))
    estimates = np.hstack(fits)
    estimates = estimates[:, np.isfinite(estimates).all(axis=0)]
    return estimates.std(axis=1, ddof=1) if estimates.shape[1] > 1 else np.full(2, np.nan)
