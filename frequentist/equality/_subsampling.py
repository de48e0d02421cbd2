"""The subsampling test that dependent series have the same distribution of excesses.

The statistic is a scaled distance between two fitted generalised Pareto distributions. Its values
in the sliding windows stand in for its null distribution. The file ends with the distances, which
take many pairs of fits at once, each as a `gpd`: a row of shapes over a row of scales.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    DataWarning,
    FitWarning,
    ModelError,
    check,
    keeps_warnings,
    warn,
)
from bayes_extremes.distributions.formulas import NumPy
from frequentist.equality._results import EqualityTest, PairwiseEquality, warn_if_unresolved
from frequentist.equality._standard_errors import Bootstrap
from frequentist.equality._window_fits import ESTIMATORS, FEWEST_PEAKS, StationFits, fit_stations
from frequentist.likelihood import log_exprel

_ENOUGH_PEAKS = 8  # With fewer in the median window, the fits are too noisy for a p-value.
_ABRUPT_SHAPE = -0.75  # Tails near the uniform's shape of -1 are rejected too often.
# Elemental percentiles lean on the largest value, and are warned against beyond both of these.
_EPM_WARNING_PEAKS, _EPM_WARNING_SHAPE = 300, 0.4
# Fits this close are equal, or a series and its shifted copy would differ by rounding errors.
_EQUAL_FITS = 1e-8
_LAST_VARIATE = 36.0  # Beyond this reduced variate, a survival function is lost in rounding.
_BISECTIONS = 40  # They narrow a bracket to about 1e-12 of its width.


@keeps_warnings
def equality_test(
    x: Any,
    y: Any,
    *,
    quantile: float = 0.95,
    window: int | None = None,
    distance: str = "ks",
    estimator: str = "auto",
    run: Any = None,
    thresholds: str = "own",
    correction: bool | None = None,
    alpha: float = 0.05,
    tail: str = "upper",
    months: Any = None,
    resamples: int | None = None,
    seed: Any = 0,
) -> EqualityTest:
    """Test that the excesses of two stationary series have the same generalised Pareto law.

    The statistic is sqrt(n/2) times the distance between the two fitted laws. It is compared with
    the same statistic in every window of consecutive times, so the series may depend on their
    past and on each other.

    Parameters
    ----------
    x, y : array_like, Series or DataArray
        Whole records, NaN where unobserved. They are matched by time, or without dates by
        position, and only the times at which both have a value are used.
    quantile : float, default 0.95
        Sets the threshold, anew in each window. The share of values that are not beyond it, for
        either `tail`.
    window : int, optional
        The values in a window. By default an eighth of the record, and up to a quarter if it takes
        that to hold 10 exceedances.
    distance : {"ks", "wasserstein", "truncated_wasserstein"}
        The largest gap between the distribution functions, the area between them, or that area up
        to the largest excess observed.
    estimator : {"auto", "epm", "mle", "epm_all"}
        ``"epm"`` is elemental percentiles from pairs with the largest excess, and ``"epm_all"``
        from all pairs; ``"mle"`` is maximum likelihood. ``"auto"`` takes ``"mle"`` if a series has
        over 120 peaks and a shape above 0.3, and otherwise ``"epm"``. The result says which.
    run : str, timedelta or int, optional
        Fit only the peaks of clusters, as in `peaks_over_threshold`.
    thresholds : {"own", "pooled"}
        With ``"own"`` each series has its own quantile, so a shift is no difference. With
        ``"pooled"`` the excesses are over one level, the quantile of all values together.
    correction : bool, optional
        Divide the windows' statistics by sqrt(1 - window/n). By default, if window <= n/4.
    alpha : float, default 0.05
        The level of the critical value.
    tail : {"upper", "lower"}
    months : list of int, optional
        The season, such as ``[6, 7, 8]``.
    resamples : int, optional
        For the bootstrap standard errors in `tails`: by default 1,000, or 100 for the far slower
        ``"epm_all"``. With 0 they are NaN. The test itself does not use them.
    seed : int or Generator, default 0
        For that bootstrap.

    Returns
    -------
    EqualityTest
        With `statistic`, `pvalue`, `critical_value`, `tails`, `return_level` and `plot`.

    References
    ----------
    Alonso, de Zea Bermudez and Scotto (2014), Comparing models for the exceedances over high
    thresholds with applications to extreme temperatures, Stochastic Environmental Research and
    Risk Assessment, doi:10.1007/s00477-013-0809-8.

    Examples
    --------
    >>> import numpy as np
    >>> import frequentist as fq
    >>> x, y = np.random.default_rng(0).exponential(size=(2, 2048))
    >>> fq.equality_test(x, 5 * y).reject
    True
    """
    alpha = check.probability("alpha", alpha)
    names: list[Hashable] = [getattr(x, "name", None), getattr(y, "name", None)]
    if not all(isinstance(name, str) for name in names) or names[0] == names[1]:
        names = ["x", "y"]
    options = _Options(
        quantile, window, distance, estimator, run, thresholds, correction, tail, months
    )
    bootstrap = Bootstrap.checked(resamples, seed, estimator)
    (pair,), shared_fields = _test_series(
        {names[0]: x, names[1]: y}, options, bootstrap, keep_windows=True
    )
    # A whole number must not be rounded up by a float's error.
    critical_rank = max(math.ceil((1 - alpha) * pair.windows - 1e-9), 1)
    result = EqualityTest(
        **shared_fields,
        statistic=pair.statistic,
        pvalue=pair.pvalue,
        critical_value=float(np.sort(pair.window_statistics)[critical_rank - 1]),
        alpha=alpha,
        window_statistics=pair.window_statistics,
    )
    warn_if_unresolved(result, alpha, pair.windows)
    return result


@keeps_warnings
def pairwise_equality(
    data: Any,
    *,
    quantile: float = 0.95,
    window: int | None = None,
    distance: str = "ks",
    estimator: str = "auto",
    run: Any = None,
    thresholds: str = "own",
    correction: bool | None = None,
    tail: str = "upper",
    months: Any = None,
    resamples: int | None = None,
    seed: Any = 0,
) -> PairwiseEquality:
    """Run `equality_test` on every pair of several series, fitting each window only once.

    Parameters
    ----------
    data : DataFrame or dict
        One series a column, or a name. Only the times at which all have a value are used.
    quantile, window, distance, estimator, run, thresholds, correction, tail, months
        As in `equality_test`. A pooled threshold is that of all the series, and one
        estimator serves them all.
    resamples, seed
        Likewise.

    Returns
    -------
    PairwiseEquality
        With `pvalues`, `statistics`, `clusters`, `tails`, `return_level` and `plot`.

    Examples
    --------
    >>> import numpy as np
    >>> import frequentist as fq
    >>> a, b = np.random.default_rng(0).exponential(size=(2, 2048))
    >>> fq.pairwise_equality({"a": a, "a + 1": a + 1, "5 b": 5 * b}).clusters().tolist()
    [1, 1, 2]
    """
    if not isinstance(data, pd.DataFrame | Mapping):
        raise DataError(
            f"Give a DataFrame with a column for each series, or a dict, not {type(data).__name__}."
        )
    if isinstance(data, pd.DataFrame) and data.columns.has_duplicates:
        repeated = data.columns[data.columns.duplicated()][0]
        raise DataError(f"Two columns are named {repeated!r}. Give each series its own name.")
    series = dict(data.items())
    if len(series) < 2:
        raise DataError(f"Give at least two series to compare; got {len(series)}.")
    options = _Options(
        quantile, window, distance, estimator, run, thresholds, correction, tail, months
    )
    bootstrap = Bootstrap.checked(resamples, seed, estimator)
    pairs, shared_fields = _test_series(series, options, bootstrap, keep_windows=False)
    return PairwiseEquality(
        **shared_fields,
        _pvalues=np.array([pair.pvalue for pair in pairs]),
        _statistics=np.array([pair.statistic for pair in pairs]),
        _fewest_windows=min(pair.windows for pair in pairs),
    )


@dataclass(frozen=True)
class _Options:
    """The arguments that both tests share, with the checks that need no data."""

    quantile: float
    window: Any
    distance: str
    estimator: str
    run: Any
    thresholds: str
    correction: Any
    tail: str
    months: Any

    def __post_init__(self) -> None:
        if check.probability("quantile", self.quantile) < 0.5:
            raise DataError(
                f"quantile={self.quantile!r} is not in a tail. Give a high one such as 0.95, and "
                "tail='lower' for the lowest values."
            )
        check.choice("distance", self.distance, ("ks", "wasserstein", "truncated_wasserstein"))
        check.choice("estimator", self.estimator, ("auto", *ESTIMATORS))
        check.choice("thresholds", self.thresholds, ("own", "pooled"))
        if not isinstance(self.correction, bool | np.bool_ | None):
            raise ModelError(f"correction must be True, False or None, not {self.correction!r}.")


class _PairTest(NamedTuple):
    """The test of one pair of series. `windows` counts the windows in which both have a fit."""

    statistic: float
    pvalue: float
    windows: int
    window_statistics: np.ndarray


def _test_series(
    series: dict[Hashable, Any], options: _Options, bootstrap: Bootstrap, keep_windows: bool
) -> tuple[list[_PairTest], dict[str, Any]]:
    """Return the test of every pair, and the fields that both kinds of result have."""
    fits = fit_stations(
        series,
        quantile=options.quantile,
        window=options.window,
        estimator=options.estimator,
        run=options.run,
        pooled=options.thresholds == "pooled",
        tail=options.tail,
        months=options.months,
    )
    short_window = 4 * fits.window <= fits.size
    correction = short_window if options.correction is None else bool(options.correction)
    if correction and not short_window:
        warn(
            f"With a window of {fits.window} among {fits.size} values the correction leaves the "
            "test little power. Use a window of at most a quarter, or correction=False.",
            FitWarning,
        )
    _warn_of_poor_fits(fits, options.estimator)
    shared_fields = {
        "size": fits.size,
        "window": fits.window,
        "distance": options.distance,
        "estimator": fits.estimator,
        "correction": correction,
        "tail": options.tail,
        "_tails": fits.tails,
        "_per_year": fits.values_per_year,
        "_clusters": [(station.excesses, station.cluster_starts) for station in fits.stations],
        "_bootstrap": bootstrap,
    }
    return _test_pairs(fits, options.distance, correction, keep_windows), shared_fields


def _warn_of_poor_fits(fits: StationFits, requested_estimator: str) -> None:
    """Warn of windows with few peaks, and of tails for which the test does not hold its size."""
    stations, tails = fits.stations, fits.tails

    def names(mask: np.ndarray) -> str:
        return ", ".join(str(name) for name in tails.index[mask])

    remedy = "Use a longer window or a lower quantile."
    failed_windows = np.array([np.isnan(station.gpd[0]).sum() for station in stations])
    if failed_windows.any():
        warn(
            f"Up to {failed_windows.max()} of the {fits.size - fits.window + 1} windows of "
            f"{names(failed_windows > 0)} have under {FEWEST_PEAKS} peaks, or only equal ones, and "
            f"are left out. {remedy}",
            DataWarning,
        )
    median_peaks = np.array([station.median_window_peaks for station in stations])
    few_peaks = names(median_peaks < _ENOUGH_PEAKS)
    if few_peaks:
        warn(
            f"A typical window of {few_peaks} has under {_ENOUGH_PEAKS} peaks, too few to trust "
            f"the p-value. {remedy}",
            FitWarning,
        )
    shape, peaks = tails["shape"].to_numpy(), tails["peaks"].to_numpy()
    abrupt = names(shape < _ABRUPT_SHAPE)
    if abrupt:
        warn(
            f"The tail of {abrupt} ends abruptly (shape below {_ABRUPT_SHAPE}). The test rejects "
            "equal tails of this kind too often; do not rely on a p-value near the level.",
            FitWarning,
        )
    long_and_heavy = names((shape > _EPM_WARNING_SHAPE) & (peaks > _EPM_WARNING_PEAKS))
    if requested_estimator == "epm" and long_and_heavy:
        warn(
            f"The record of {long_and_heavy} is long and heavy-tailed, for which elemental "
            "percentiles reject equal tails too often. Use estimator='mle'.",
            FitWarning,
        )


def _test_pairs(
    fits: StationFits, distance: str, correction: bool, keep_windows: bool
) -> list[_PairTest]:
    """Set each pair's statistic, √(size/2) times its distance, against those of its windows.

    The windows' statistics of many pairs would fill the memory, so `keep_windows` can drop them.
    """
    finite_population = 1 - fits.window / fits.size if correction else 1
    window_factor = math.sqrt(fits.window / 2 / finite_population)
    pairs, infinite_share = [], 0.0
    for one, other in combinations(fits.stations, 2):
        # The first column is the whole series, and the others are the windows.
        both = np.vstack([one.gpd, other.gpd])
        fitted = ~np.isnan(both).any(0)
        if fitted[1:].mean() < 0.5:
            raise DataError(
                f"Only {fitted[1:].sum()} of the {len(fitted) - 1} windows have enough peaks in "
                f"both {one.name} and {other.name}. Use a longer window or a lower quantile; or "
                "thresholds='own', if one series seldom reaches a pooled threshold."
            )
        both = both[:, fitted]
        # Most windows have the fits of the one before, and so its distance.
        changed = np.append(True, (both[:, 1:] != both[:, :-1]).any(0))
        bound = max(one.excesses.max(), other.excesses.max())
        distances = distance_between(distance, both[:2, changed], both[2:, changed], bound)
        if np.isinf(distances[0]):
            raise ModelError(
                f"The Wasserstein distance between {one.name} and {other.name} is infinite, as a "
                f"fitted shape is {max(one.gpd[0, 0], other.gpd[0, 0]):.3g}. Use distance='ks' or "
                "'truncated_wasserstein'."
            )
        statistic = math.sqrt(fits.size / 2) * float(distances[0])
        window_statistics = window_factor * distances[np.cumsum(changed)[1:] - 1]
        window_statistics.flags.writeable = False
        infinite_share = max(infinite_share, float(np.isinf(window_statistics).mean()))
        pvalue = float((window_statistics >= statistic).mean())
        kept = window_statistics if keep_windows else np.empty(0)
        pairs.append(_PairTest(statistic, pvalue, len(window_statistics), kept))
    if infinite_share:
        warn(
            f"The Wasserstein distance is infinite in up to {100 * infinite_share:.2g}% of the "
            "windows, where a fitted shape is 1 or more, and no p-value can fall below that share. "
            "Use distance='ks' or 'truncated_wasserstein'.",
            FitWarning,
        )
    return pairs


def distance_between(name: str, one: np.ndarray, other: np.ndarray, bound: float) -> np.ndarray:
    """Return the named distance by column. ``"truncated_wasserstein"`` stops at `bound`."""
    # Infinity is the true reduced variate past an endpoint, and the true mean from shape 1.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if name == "ks":
            distances = _kolmogorov_smirnov(one, other)
        else:
            distances = _wasserstein(one, other, np.inf if name == "wasserstein" else bound)
    shape_gap, scale_gap = np.abs(one - other)
    equal = (shape_gap < _EQUAL_FITS) & (scale_gap < _EQUAL_FITS * one[1])
    return np.where(equal, 0.0, distances)


def _kolmogorov_smirnov(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return the largest gap between the distribution functions.

    It lies where the densities cross, or at the nearer endpoint. The log of their ratio turns at
    most once, so there is at most one crossing on either side of the turn. The search is over the
    reduced variate of the shorter tail.
    """
    swap = _log_quantile_ratio(one, other, _LAST_VARIATE) > 0
    short, long = np.where(swap, other, one), np.where(swap, one, other)
    (short_shape, short_scale), (long_shape, long_scale) = short, long
    turning_excess = (1 + long_shape) * short_scale - (1 + short_shape) * long_scale
    turning_excess /= long_shape - short_shape
    last = np.full_like(turning_excess, _LAST_VARIATE)
    turn = np.minimum(_reduced_variate(short, turning_excess), last)
    turn = np.where(turning_excess > 0, turn, last)
    log_scale_ratio = np.log(long_scale / short_scale)

    def long_variate(variate: np.ndarray) -> np.ndarray:
        return _reduced_variate(long, short_scale * NumPy.expm1_over(short_shape, variate))

    def log_density_ratio(variate: np.ndarray) -> np.ndarray:
        short_part = log_scale_ratio - (1 + short_shape) * variate
        return short_part + (1 + long_shape) * long_variate(variate)

    crossings = _bisect(log_density_ratio, np.stack([0 * turn, turn]), np.stack([turn, last]))
    candidates = np.vstack([crossings, last])
    return np.abs(np.exp(-candidates) - np.exp(-long_variate(candidates))).max(0)


def _wasserstein(one: np.ndarray, other: np.ndarray, bound: float) -> np.ndarray:
    """Return the area between the distribution functions, from 0 to `bound`.

    The ratio of the quantiles is monotone, so the functions cross at most once, and the area has
    a closed form on either side.
    """
    (shape, scale), (other_shape, other_scale) = one, other

    def signed_area(variate: np.ndarray, other_variate: np.ndarray) -> np.ndarray:
        under_survival = scale * NumPy.expm1_over(shape - 1, variate)
        return under_survival - other_scale * NumPy.expm1_over(other_shape - 1, other_variate)

    end, other_end = _reduced_variate(one, bound), _reduced_variate(other, bound)
    heaviest = np.maximum(shape, other_shape)
    # The area beyond the reduced variate e falls as exp(-(1 - shape) e), so heavy tails need a
    # longer search. The clip keeps it finite from shape 1.
    last = np.minimum(np.minimum(end, other_end), _LAST_VARIATE / np.clip(1 - heaviest, 1e-6, 1))
    crossing = _bisect(partial(_log_quantile_ratio, one, other), np.zeros_like(last), last)
    crosses = np.log(scale / other_scale) * _log_quantile_ratio(one, other, last) < 0
    before_crossing = np.where(crosses, signed_area(crossing, crossing), 0)
    area = np.abs(before_crossing) + np.abs(signed_area(end, other_end) - before_crossing)
    return np.where((heaviest >= 1) & np.isinf(bound), np.inf, area)


def _reduced_variate(gpd: np.ndarray, excess: np.ndarray | float) -> np.ndarray:
    """Return -log of the survival function, which is infinite from an endpoint on."""
    shape, scale = gpd
    standardised = excess / scale
    return np.where(shape * standardised > -1, NumPy.log1p_over(shape, standardised), np.inf)


def _log_quantile_ratio(one: np.ndarray, other: np.ndarray, variate: Any) -> np.ndarray:
    """Return the log of the ratio of the two quantiles at one reduced variate."""
    log_scale_ratio = np.log(one[1] / other[1])
    return log_scale_ratio + log_exprel(one[0] * variate) - log_exprel(other[0] * variate)


def _bisect(
    function: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Find the zero of a monotone function in each bracket, or return `high` where it has none."""
    starts_positive, step = function(low) > 0, high - low
    for _ in range(_BISECTIONS):
        step = step / 2
        middle = low + step
        low = np.where((function(middle) > 0) == starts_positive, middle, low)
    return low + step
