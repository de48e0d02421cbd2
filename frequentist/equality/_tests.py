"""The subsampling test that dependent series have one law of excesses."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, FitWarning, ModelError, check, warn
from bayes_extremes.data.samples import sign_of
from frequentist.equality._align import align
from frequentist.equality._distances import distance_between
from frequentist.equality._results import EqualityTest, PairwiseEquality, warn_if_unresolved
from frequentist.equality._windows import (
    ESTIMATORS,
    FEWEST_PEAKS,
    WindowFits,
    fit_windows,
    window_thresholds,
)
from frequentist.thresholds import by_intervals

_ENOUGH_PEAKS = 8  # in a typical window
# Beyond both of these, elemental percentiles reject equal tails too often.
_MANY_PEAKS = 120
_HEAVY_SHAPE = 0.3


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
    options = _Options(quantile, distance, estimator, run, thresholds, tail, months)
    stations, common = _fit(dict(zip(names, (x, y), strict=True)), window, correction, options)
    (pair,) = _compare(stations, common, keep=True)
    rank = math.ceil((1 - alpha) * pair.windows - 1e-9)
    critical = float(np.sort(pair.window_statistics)[max(rank, 1) - 1])
    result = EqualityTest(
        **common,
        statistic=pair.statistic,
        pvalue=pair.pvalue,
        critical_value=critical,
        alpha=alpha,
        window_statistics=pair.window_statistics,
    )
    warn_if_unresolved(result, alpha, pair.windows)
    return result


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
) -> PairwiseEquality:
    """Run `equality_test` on every pair of several series, fitting each window only once.

    Parameters
    ----------
    data : DataFrame or dict
        One series a column, or a name. Only the times at which all have a value are used.
    quantile, window, distance, estimator, run, thresholds, correction, tail, months
        As in `equality_test`. A pooled threshold is that of all the series, and one
        estimator serves them all.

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
        twice = data.columns[data.columns.duplicated()][0]
        raise DataError(f"Two columns are named {twice!r}. Give each series its own name.")
    series = dict(data.items())
    if len(series) < 2:
        raise DataError(f"Give at least two series to compare; got {len(series)}.")
    options = _Options(quantile, distance, estimator, run, thresholds, tail, months)
    stations, common = _fit(series, window, correction, options)
    pairs = _compare(stations, common, keep=False)
    return PairwiseEquality(
        **common,
        _pvalues=np.array([pair.pvalue for pair in pairs]),
        _statistics=np.array([pair.statistic for pair in pairs]),
        _windows=min(pair.windows for pair in pairs),
    )


@dataclass(frozen=True)
class _Options:
    quantile: float
    distance: str
    estimator: str
    run: Any
    thresholds: str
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


class _Station(NamedTuple):
    name: Hashable
    laws: np.ndarray
    """Shapes and scales: of the whole series, then of each window."""
    largest: float
    typical_peaks: float


class _Pair(NamedTuple):
    statistic: float
    pvalue: float
    windows: int
    window_statistics: np.ndarray


def _window(window: Any, size: int, quantile: float) -> int:
    share = 1 - quantile
    least = math.ceil(FEWEST_PEAKS / share - 1e-9)
    if size < 4 * least:
        raise DataError(
            f"The series have {size} times in common, and quantile={quantile:g} needs at least "
            f"{4 * least}. Give longer records or a lower quantile."
        )
    if window is None:
        return max(size // 8, min(size // 4, round(10 / share)))
    if check.whole("window", window, least) > size // 2:
        raise ModelError(
            f"window={window} is over half of the {size} values. Take about {size // 8}."
        )
    return int(window)


def _fit(
    series: dict[Hashable, Any], window: Any, correction: Any, options: _Options
) -> tuple[list[_Station], dict[str, Any]]:
    """The fits of each series, and the fields that both results have."""
    if not isinstance(correction, bool | np.bool_ | None):
        raise ModelError(f"correction must be True, False or None, not {correction!r}.")
    sign = sign_of(options.tail)
    values, record, per_year = align(series, options.months)
    values, size = sign * values, values.shape[1]
    window = _window(window, size, options.quantile)

    def thresholds_of(rows: np.ndarray) -> list[np.ndarray]:
        return [window_thresholds(rows, length, options.quantile) for length in (size, window)]

    pooled = thresholds_of(values) if options.thresholds == "pooled" else None
    levels = [pooled or thresholds_of(own[None]) for own in values]

    def fit_whole(estimator: str) -> list[WindowFits]:
        return [
            fit_windows(own, of_whole, record, options.run, estimator)
            for own, (of_whole, _) in zip(values, levels, strict=True)
        ]

    estimator = "epm" if options.estimator == "auto" else options.estimator
    wholes = fit_whole(estimator)
    if options.estimator == "auto" and any(map(_is_long_and_heavy, wholes)):
        estimator = "mle"
        wholes = fit_whole(estimator)
    stations, tails = [], []
    for name, own, whole, (of_whole, of_windows) in zip(
        series, values, wholes, levels, strict=True
    ):
        parts = fit_windows(own, of_windows, record, options.run, estimator)
        threshold, peaks = of_whole.item(), whole.peaks.item()
        if np.isnan(whole.law).any():
            raise DataError(
                f"{name} has {peaks} peak(s) beyond the threshold {sign * threshold:g}, too few or "
                "too alike to fit. Use a lower quantile, a shorter run, or thresholds='own'."
            )
        beyond = np.flatnonzero(own > threshold)
        theta = peaks / len(beyond)
        if options.run is None:
            theta = by_intervals(np.diff(beyond).astype(float))[0]
        tails.append((sign * threshold, *whole.law[:, 0], len(beyond), peaks, theta))
        laws = np.hstack([whole.law, parts.law])
        stations.append(_Station(name, laws, own.max() - threshold, float(np.median(parts.peaks))))
    columns = ["threshold", "shape", "scale", "exceedances", "peaks", "theta"]
    table = pd.DataFrame(tails, pd.Index(list(series), tupleize_cols=False), columns)
    if correction and 4 * window > size:
        warn(
            f"With a window of {window} among {size} values the correction leaves the test little "
            "power. Use a window of at most a quarter, or correction=False.",
            FitWarning,
        )
    _check_fits(stations, table, options.estimator)
    return stations, {
        "size": size,
        "window": window,
        "distance": options.distance,
        "estimator": estimator,
        "correction": 4 * window <= size if correction is None else bool(correction),
        "tail": options.tail,
        "_tails": table,
        "_per_year": per_year,
    }


def _is_long_and_heavy(whole: WindowFits) -> bool:
    return whole.peaks.item() > _MANY_PEAKS and whole.law[0].item() > _HEAVY_SHAPE


def _check_fits(stations: list[_Station], tails: pd.DataFrame, estimator: str) -> None:
    def named(chosen: Any) -> str:
        return ", ".join(str(name) for name in tails.index[np.asarray(chosen)])

    remedy = "Use a longer window or a lower quantile."
    failed = np.array([np.isnan(station.laws[0]).sum() for station in stations])
    if failed.any():
        warn(
            f"Up to {failed.max()} of the {stations[0].laws.shape[1] - 1} windows of "
            f"{named(failed > 0)} have under {FEWEST_PEAKS} peaks, or only equal ones, and are "
            f"left out. {remedy}",
            DataWarning,
        )
    if few := named([station.typical_peaks < _ENOUGH_PEAKS for station in stations]):
        warn(
            f"A typical window of {few} has under {_ENOUGH_PEAKS} peaks, too few to trust the "
            f"p-value. {remedy}",
            FitWarning,
        )
    if short := named(tails["shape"] < -0.75):
        warn(
            f"The tail of {short} ends abruptly (shape below -0.75). The test rejects equal tails "
            "of this kind too often; do not rely on a p-value near the level.",
            FitWarning,
        )
    if estimator == "epm" and (heavy := named((tails["shape"] > 0.4) & (tails["peaks"] > 300))):
        warn(
            f"The record of {heavy} is long and heavy-tailed, for which elemental percentiles "
            "reject equal tails too often. Use estimator='mle'.",
            FitWarning,
        )


def _compare(stations: list[_Station], common: dict[str, Any], keep: bool) -> list[_Pair]:
    """Every pair; without `keep`, less the windows' statistics, which would fill the memory."""
    size, window = common["size"], common["window"]
    factor = math.sqrt(window / 2 / (1 - window / size if common["correction"] else 1))
    pairs, infinite = [], 0.0
    for one, other in combinations(stations, 2):
        laws = np.vstack([one.laws, other.laws])
        fitted = ~np.isnan(laws).any(0)
        if fitted[1:].mean() < 0.5:
            raise DataError(
                f"Only {fitted[1:].sum()} of the {len(fitted) - 1} windows have enough peaks in "
                f"both {one.name} and {other.name}. Use a longer window or a lower quantile; or "
                "thresholds='own', if one series seldom reaches a pooled threshold."
            )
        laws = laws[:, fitted]
        new = np.append(True, (laws[:, 1:] != laws[:, :-1]).any(0))
        bound = max(one.largest, other.largest)
        found = distance_between(common["distance"], laws[:2, new], laws[2:, new], bound)
        if np.isinf(found[0]):
            raise ModelError(
                f"The Wasserstein distance between {one.name} and {other.name} is infinite, as a "
                f"fitted shape is {laws[::2, 0].max():.3g}. Use distance='ks' or "
                "'truncated_wasserstein'."
            )
        statistic = math.sqrt(size / 2) * float(found[0])
        windows = factor * found[np.cumsum(new)[1:] - 1]
        windows.flags.writeable = False
        infinite = max(infinite, float(np.isinf(windows).mean()))
        pvalue = float((windows >= statistic).mean())
        pairs.append(_Pair(statistic, pvalue, len(windows), windows if keep else np.empty(0)))
    if infinite:
        warn(
            f"The Wasserstein distance is infinite in up to {100 * infinite:.2g}% of the windows, "
            "where a fitted shape is 1 or more, and no p-value can fall below that share. Use "
            "distance='ks' or 'truncated_wasserstein'.",
            FitWarning,
        )
    return pairs
