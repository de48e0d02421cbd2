"""Bootstrap standard errors of a series' fitted tail, as in Table 6 of Alonso and others (2014).

The paper resamples the excesses of cluster peaks. Exceedances that were not declustered depend on
each other, so here they are resampled in whole clusters. The threshold stays where it is.
"""

from typing import NamedTuple

import numpy as np

from bayes_extremes.common import stop_if_asked
from bayes_extremes.data.extraction import concatenated_ranges
from frequentist.equality._window_fits import ESTIMATORS, Station, fit_rows

_BATCH_VALUES = 2**18  # Holding this many resampled excesses at a time bounds the memory.


class Bootstrap(NamedTuple):
    """The settings of a bootstrap that is run only when its result is first asked for."""

    resamples: int
    seed: int


def standard_errors(station: Station, estimator: str, bootstrap: Bootstrap) -> np.ndarray:
    """Return the standard errors of the shape and the scale; NaN if there can be none."""
    # Every series has the same stream, so that its errors do not depend on the other series.
    rng = np.random.default_rng(bootstrap.seed)
    excesses, starts = station.excesses, station.cluster_starts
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
