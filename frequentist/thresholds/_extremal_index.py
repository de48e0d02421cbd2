"""The extremal index θ: the reciprocal of the mean size of a cluster of exceedances.

The runs estimator counts clusters by a rule that the user gives. The intervals estimator needs only
the times between exceedances. Both get their interval from a bootstrap of whole clusters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    FitWarning,
    ModelError,
    PrintedParts,
    PrintedWithWarnings,
    check,
    check_memory,
    counted,
    keeps_warnings,
    warn,
)
from bayes_extremes.data.extraction import Record, as_record, cluster_starts
from bayes_extremes.data.samples import (
    Sample,
    constant_threshold,
    exceedances,
    no_exceedance_error,
    sign_of,
)

_FEWEST_CLUSTERS = 10  # The bootstrap resamples clusters, and says little with fewer.
_FEWEST_BEYOND_BOUND = 2  # With fewer resamples beyond it, an interval's end is just their extreme.
_STEP_TOLERANCE = 1.2  # Steps within this ratio count as one step, as months of 28 and 31 days do.
_BATCH_CLUSTERS = 2**18  # Holding this many resampled clusters at a time bounds the memory.


@dataclass(frozen=True, repr=False)
class ExtremalIndex(PrintedWithWarnings):
    """An estimate of the extremal index.

    Attributes
    ----------
    theta : float
        1 without clustering; 1 / theta is the mean number of exceedances in a cluster.
    lower, upper : float
        The bootstrap interval of level `prob`; NaN if there is only one cluster.
    method : str
    threshold : float
    exceedances, clusters : int
    run : str, timedelta or int
        Exceedances at most this far apart are one cluster: as given, or for ``"intervals"`` the
        number of steps that the estimate implies.
    """

    theta: float
    lower: float
    upper: float
    prob: float
    method: str
    threshold: float
    exceedances: int
    clusters: int
    run: Any

    def _parts(self) -> PrintedParts:
        """Return the title, table and note to print."""
        row = {"estimate": self.theta, "lower": self.lower, "upper": self.upper}
        note = (
            f"{self.exceedances} exceedances in {self.clusters} clusters (run={self.run!r}); "
            f"{100 * self.prob:g}% bootstrap interval."
        )
        title = f"Extremal index by {self.method}, threshold {self.threshold:.6g}"
        return [title], pd.DataFrame(row, index=["theta"]), [note]


@keeps_warnings
def extremal_index(
    values: Any,
    threshold: float,
    *,
    method: str = "intervals",
    run: Any = None,
    tail: str = "upper",
    months: Any = None,
    prob: float = 0.95,
    resamples: int = 1000,
    seed: Any = None,
) -> ExtremalIndex:
    """Estimate the extremal index θ, with a bootstrap interval.

    By runs, θ is the number of clusters over the number of exceedances. By intervals, with the
    times T between exceedances, it is 2 mean(T - 1)² / mean((T - 1)(T - 2)), at most 1. T counts
    the steps observed, so gaps and the months out of season add nothing to it.

    Parameters
    ----------
    values : array_like, Series or DataArray
        The whole record, not declustered; NaN where unobserved.
    threshold : float
    method : {"intervals", "runs"}
    run : str, timedelta or int
        For ``"runs"``: exceedances at most this far apart, such as ``"48h"`` or a number of steps,
        are one cluster, as in `peaks_over_threshold`.
    tail : {"upper", "lower"}
    months : list of int, optional
        The season, such as ``[12, 1, 2]``.
    prob : float, default 0.95
        Level of the percentile interval, from resampling the clusters and the times between them.
    resamples : int, default 1000
    seed : int or Generator, optional
        Affects only the interval.

    Returns
    -------
    ExtremalIndex

    References
    ----------
    Ferro and Segers (2003), Inference for clusters of extreme values, Journal of the Royal
    Statistical Society B 65, 545-556.

    Examples
    --------
    >>> import frequentist as fq
    >>> fq.extremal_index([0, 5, 6, 0, 0] * 20, 4, method="runs", run=1).theta
    0.5
    """
    check.choice("method", method, ("intervals", "runs"))
    if method == "runs" and run is None:
        raise ModelError("method='runs' needs run: a time such as '48h', or a number of steps.")
    if method == "intervals" and run is not None:
        raise ModelError(
            f"The intervals estimator takes no run. Leave out run={run!r}, or pass method='runs'."
        )
    threshold, sign = constant_threshold(threshold), sign_of(tail)
    prob, rng = check.probability("prob", prob), check.generator(seed)
    resamples = check.whole_number("resamples", resamples, 2)
    check_memory(lambda resamples: 24 * resamples, resamples=resamples)  # three copies of a float
    if isinstance(values, Sample):
        raise DataError(
            f"The extremal index needs the whole record, not {type(values).__name__} taken from it."
        )
    record = as_record(values, months=months)
    positions = _checked_exceedances(record, threshold, tail, sign)

    if method == "runs":
        estimate = _runs_estimate(record, positions, run)
    else:
        # A record holds only what was observed, so its positions are a clock that stops in gaps.
        estimate = intervals_estimate(positions)
    lower = upper = np.nan
    if estimate.clusters > 1:
        batch_size = max(1, _BATCH_CLUSTERS // estimate.clusters)
        sizes = [min(batch_size, resamples - done) for done in range(0, resamples, batch_size)]
        thetas = np.concatenate([estimate.bootstrap(rng, size) for size in sizes])
        lower, upper = np.quantile(thetas, [(1 - prob) / 2, (1 + prob) / 2]).tolist()
    _warn_of_doubts(record, estimate.clusters, resamples, prob)
    return ExtremalIndex(
        theta=estimate.theta,
        lower=lower,
        upper=upper,
        prob=prob,
        method=method,
        threshold=threshold,
        exceedances=len(positions),
        clusters=estimate.clusters,
        run=estimate.run,
    )


def _checked_exceedances(record: Record, threshold: float, tail: str, sign: int) -> np.ndarray:
    """Return the positions of the exceedances, which must be at least two and not all values."""
    positions = exceedances(record.values, threshold, sign)
    if not len(positions):
        raise no_exceedance_error(record.values, threshold, tail)
    if len(positions) == 1:
        raise DataError(
            f"Only one value lies beyond the threshold {threshold:g}. Choose a less extreme one."
        )
    if len(positions) == len(record.values):
        raise DataError(
            f"Every value lies beyond the threshold {threshold:g}. Give the whole record, and a "
            f"threshold in its {tail} tail."
        )
    return positions


def _warn_of_doubts(record: Record, clusters: int, resamples: int, prob: float) -> None:
    """Warn of too few clusters, too few resamples, or a record whose time step changes."""
    if clusters < _FEWEST_CLUSTERS:
        warn(
            f"The exceedances form only {counted(clusters, 'cluster')}, too few to trust the "
            "extremal index or its interval. Try another threshold.",
            FitWarning,
        )
    if resamples * (1 - prob) / 2 < _FEWEST_BEYOND_BOUND:
        warn(f"{resamples} resamples are too few for prob={prob:g}. Ask for more.", FitWarning)
    if record.steps.length.max() > _STEP_TOLERANCE * record.steps.length.min():
        warn(
            "The step of this record changes, and the extremal index depends on the step, so this "
            "is a mixture of several. Resample the record to one step.",
            FitWarning,
        )


class ThetaEstimate(NamedTuple):
    """An estimate of θ, with the number of clusters and the run length that separates them."""

    theta: float
    clusters: int
    run: Any
    bootstrap: Callable[[np.random.Generator, int], np.ndarray]
    """Draw the estimates of θ from a given number of resamples."""


def _runs_estimate(record: Record, positions: np.ndarray, run: Any) -> ThetaEstimate:
    """Estimate θ as the number of clusters over the number of exceedances."""
    sizes = np.diff(cluster_starts(record, positions, run), append=len(positions))

    def bootstrap(rng: np.random.Generator, resamples: int) -> np.ndarray:
        return 1 / rng.choice(sizes, (resamples, len(sizes))).mean(1)

    return ThetaEstimate(len(sizes) / len(positions), len(sizes), run, bootstrap)


def intervals_estimate(positions: np.ndarray) -> ThetaEstimate:
    """Estimate θ from the times T between exceedances at these positions, after Ferro and Segers.

    The bootstrap resamples whole clusters and, apart from them, the times between clusters.
    """
    times = np.diff(positions).astype(float)
    terms = np.stack([np.ones_like(times), times - 1, (times - 1) * (times - 2)])
    theta = float(_theta_from_sums(terms.sum(1)))
    # The floor(θ N) longest times separate clusters, less any that tie with the next longest.
    separating = int(theta * len(positions))
    run = int(np.sort(times)[::-1][separating]) if separating < len(times) else 0
    separates = times > run
    clusters = int(separates.sum()) + 1
    cluster_of_time = np.cumsum(separates)[~separates]
    within = np.stack([np.bincount(cluster_of_time, term[~separates], clusters) for term in terms])
    between = terms[:, separates]

    def bootstrap(rng: np.random.Generator, resamples: int) -> np.ndarray:
        drawn_within = within[:, rng.integers(clusters, size=(resamples, clusters))]
        drawn_between = between[:, rng.integers(clusters - 1, size=(resamples, clusters - 1))]
        return _theta_from_sums(drawn_within.sum(-1) + drawn_between.sum(-1))

    return ThetaEstimate(theta, clusters, run, bootstrap)


def _theta_from_sums(sums: np.ndarray) -> np.ndarray:
    """Return the intervals estimate, at most 1, from the sums of 1, T - 1 and (T - 1)(T - 2).

    The last is 0 if no T is above 2. Ferro and Segers then take 2 mean(T)² / mean(T²), which for
    such times is always above 1.
    """
    count, first, second = sums
    return np.where(second > 0, np.minimum(1, 2 * first**2 / (count * np.maximum(second, 1))), 1)
