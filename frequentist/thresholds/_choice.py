"""Three aids to choosing a threshold: the mean excess, parameter stability, and a suggestion.

All three start from `_scan_thresholds`, which lays out a range of thresholds and takes the excesses
over each. A *signed* value or level is negated for a lower tail, so that large is always extreme.
"""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_extremes.common import (
    DataError,
    DataWarning,
    FitWarning,
    PrintedParts,
    PrintedWithWarnings,
    check,
    check_memory,
    counted,
    keeps_warnings,
    warn,
)
from bayes_extremes.data.extraction import as_record, decluster_by_runs
from bayes_extremes.data.samples import (
    Peaks,
    Sample,
    as_floats,
    axis_label,
    exceedances,
    labels_of,
    lattice_of_tail,
    no_exceedance_error,
    sign_of,
)
from bayes_extremes.likelihood import fit_gpd
from bayes_extremes.likelihood.observations import observations_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_PEAKS = 10  # A fit of two parameters to fewer peaks says next to nothing.
_FEWEST_DISTINCT = 5  # A handful of tied values can be matched closely by a meaningless fit.
# The default scan starts at a record's top tenth, within these numbers of values: enough to show
# where the fit sets in, and few enough to fit quickly.
_FEWEST_SCANNED, _MOST_SCANNED = 2000, 10_000
# Murphy, Tawn and Varty's discrepancy compares quantiles at these evenly spaced probabilities.
_PROBABILITIES = np.arange(1, 501) / 501
_BATCH_VALUES = 2**20  # Holding this many resampled values at a time bounds the memory.


@keeps_warnings
def mean_excess(
    values: Any,
    *,
    thresholds: ArrayLike | None = None,
    tail: str | None = None,
    run: Any = None,
    months: Any = None,
    prob: float = 0.95,
) -> pd.DataFrame:
    """The mean excess over each of a range of thresholds, with an interval.

    Beyond a threshold where the generalised Pareto law holds with shape ξ < 1, the mean excess is
    linear in the threshold, with slope ξ / (1 - ξ).

    Parameters
    ----------
    values : array_like, Series or Peaks
        The record, NaN where unobserved, or peaks over a low threshold. If that varies, the scan
        starts at its most extreme value.
    thresholds : array_like, optional
        By default up to 40, spread over the tail, the last leaving about 10 peaks.
    tail : {"upper", "lower"}, optional
        By default that of a `Peaks`, and otherwise ``"upper"``. Excesses are positive in both.
    run, months : optional
        As in `peaks_over_threshold`; the record is declustered anew at each threshold.
    prob : float, default 0.95
        Level of Student's interval for a mean, which takes the peaks as independent and needs
        ξ < 1/2.

    Returns
    -------
    DataFrame
        By ``threshold``: ``peaks`` (their number), ``mean_excess``, ``lower`` and ``upper``.
        `bayes_extremes.plot.mean_excess` draws it.

    Examples
    --------
    >>> import frequentist as fq
    >>> fq.mean_excess([1, 2, 4, 6, 8], thresholds=[1, 3]).mean_excess.tolist()
    [4.0, 3.0]
    """
    from scipy.special import stdtrit

    prob = check.probability("prob", prob)
    scan = _scan_thresholds(values, thresholds, tail, run, months)
    mean, se = np.full((2, len(scan.excesses)), np.nan)
    for row, excesses in enumerate(scan.excesses):
        if len(excesses) > 0:
            mean[row] = excesses.mean()
        if len(excesses) > 1:
            se[row] = excesses.std(ddof=1) / len(excesses) ** 0.5
    margin = stdtrit(np.maximum(scan.counts - 1, 1), (1 + prob) / 2) * se
    return scan.table(
        {"mean_excess": mean, "lower": np.maximum(mean - margin, 0), "upper": mean + margin},
        prob=prob,
    )


@keeps_warnings
def parameter_stability(
    values: Any,
    *,
    thresholds: ArrayLike | None = None,
    tail: str | None = None,
    run: Any = None,
    months: Any = None,
    prob: float = 0.95,
) -> pd.DataFrame:
    """Generalised Pareto fits, by maximum likelihood, over each of a range of thresholds.

    Beyond a threshold u where the law holds, the shape ξ and the modified scale σ - ξ u are
    constant. For the lower tail the modified scale is σ + ξ u.

    Parameters
    ----------
    values, thresholds, tail, run, months
        As in `mean_excess`.
    prob : float, default 0.95
        Level of the intervals, which come from the observed information and take the peaks as
        independent.

    Returns
    -------
    DataFrame
        By ``threshold``: ``peaks`` (their number); ``shape`` and ``modified_scale``, each also
        with the endings ``_lower`` and ``_upper``; ``scale``; and ``status``, which is ``"ok"`` or
        the reason why the intervals, and perhaps the estimates, are NaN.
        `bayes_extremes.plot.parameter_stability` draws it.

    Examples
    --------
    >>> import numpy as np, frequentist as fq
    >>> values = np.random.default_rng(0).exponential(size=500)
    >>> fq.parameter_stability(values, thresholds=[1, 6]).status.tolist()
    ['ok', 'fewer than 10 peaks']
    """
    prob = check.probability("prob", prob)
    scan = _scan_thresholds(values, thresholds, tail, run, months)
    rows = [
        _stability_row(excesses, origin, prob)
        for origin, excesses in zip(scan.signed_origins, scan.excesses, strict=True)
    ]
    return scan.table({name: [row[name] for row in rows] for name in rows[0]}, prob=prob)


def _stability_row(excesses: np.ndarray, signed_origin: float, prob: float) -> dict[str, Any]:
    """Fit the excesses over one threshold, with intervals by the delta method."""
    fit = fit_gpd(excesses if len(excesses) >= _FEWEST_PEAKS else [])
    shape, scale = (float(fit.shape), float(fit.scale)) if fit.interior else (np.nan, np.nan)
    normal_point = NormalDist().inv_cdf((1 + prob) / 2)
    row: dict[str, Any] = {}
    # The gradients are with respect to (scale, shape).
    for name, estimate, gradient in (
        ("shape", shape, np.array([0, 1])),
        ("modified_scale", scale - shape * signed_origin, np.array([1, -signed_origin])),
    ):
        margin = normal_point * np.sqrt(gradient @ fit.cov @ gradient)
        row[name] = estimate
        row[f"{name}_lower"], row[f"{name}_upper"] = estimate - margin, estimate + margin
    if fit.size < _FEWEST_PEAKS:
        status = f"fewer than {_FEWEST_PEAKS} peaks"
    elif not fit.interior:
        status = "no valid standard errors: no maximum with shape > -1"
    elif not fit.regular:
        status = "no valid standard errors: shape <= -0.5"
    else:
        status = "ok"
    return row | {"scale": scale, "status": status}


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdChoice(PrintedWithWarnings):
    """A suggested threshold and the evidence for it.

    Attributes
    ----------
    threshold : float
    peaks : int
        The number of peaks beyond it.
    shape, scale : float
        The generalised Pareto law fitted to their excesses.
    """

    threshold: float
    peaks: int
    shape: float
    scale: float
    _evidence: pd.DataFrame

    @property
    def evidence(self) -> pd.DataFrame:
        """Each candidate's ``peaks``, ``discrepancy``, Monte Carlo ``se``, ``shape`` and ``scale``.

        All but the first are NaN for a candidate with too few peaks to judge.
        """
        return self._evidence.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the discrepancy against the threshold."""
        from bayes_extremes.plot import threshold_choice

        return threshold_choice(self, ax=ax)

    def _parts(self) -> PrintedParts:
        """Return the title, the five best candidates and the note to print."""
        title = f"Suggested threshold: {self.threshold:.6g}, with {self.peaks} peaks"
        best = self._evidence.nsmallest(5, "discrepancy")
        note = (
            f"The best of {len(self._evidence)} candidates by expected quantile discrepancy; "
            "all are in .evidence."
        )
        if self.peaks == self._evidence["peaks"].max():
            note += " It keeps the most peaks of them all, so a less extreme one may serve too."
        return [title], best.drop(columns="se").dropna(), [note]


@keeps_warnings
def suggest_threshold(
    values: Any,
    *,
    thresholds: ArrayLike | None = None,
    tail: str | None = None,
    run: Any = None,
    months: Any = None,
    resamples: int = 100,
    seed: Any = None,
) -> ThresholdChoice:
    """Suggest the threshold with the least expected quantile discrepancy.

    At each candidate the excesses are resampled, and a generalised Pareto law is fitted to every
    resample. The discrepancy is the mean absolute difference between fitted and sample quantiles
    at the probabilities j/501, averaged over the resamples. Misfit raises it at low thresholds
    and noise at high ones.

    Parameters
    ----------
    values, tail, run, months
        As in `mean_excess`.
    thresholds : array_like, optional
        The candidates. By default up to 30, the last leaving a twentieth of the peaks of the first.
    resamples : int, default 100
    seed : int or Generator, optional

    Returns
    -------
    ThresholdChoice
        With ``.threshold``, the table ``.evidence`` and ``.plot()``.

    References
    ----------
    Murphy, Tawn and Varty (2024), Automated threshold selection and associated inference
    uncertainty for univariate extremes, Technometrics. arXiv:2310.17999.

    Examples
    --------
    >>> import numpy as np, frequentist as fq
    >>> rng = np.random.default_rng(0)
    >>> values = np.append(rng.uniform(0, 1, 200), 1 + rng.exponential(0.5, 1000))
    >>> fq.suggest_threshold(values, thresholds=[0, 0.5, 1, 2], seed=1).threshold
    1.0
    """
    resamples = check.whole_number("resamples", resamples, 2)
    check_memory(lambda resamples: 24 * resamples, resamples=resamples)  # three copies of a float
    rng = check.generator(seed)
    scan = _scan_thresholds(values, thresholds, tail, run, months, number=30, last_share=0.05)
    rows = [_discrepancy_row(excesses, resamples, rng) for excesses in scan.excesses]
    evidence = scan.table({name: [row[name] for row in rows] for name in rows[0]})
    judged = evidence.dropna()
    if judged.empty:
        raise DataError(
            f"No candidate threshold leaves {_FEWEST_PEAKS} peaks with {_FEWEST_DISTINCT} "
            f"different values (the most peaks are {scan.counts.max()}). Give less extreme "
            "thresholds, or a longer or less coarsely rounded record."
        )
    position = int(judged["discrepancy"].to_numpy().argmin())
    threshold, best = float(judged.index[position]), judged.iloc[position]
    if len(judged) > 1 and scan.sign * threshold == (scan.sign * judged.index).max():
        warn(
            f"The suggested threshold, {threshold:.6g}, is the most extreme candidate, so the "
            "generalised Pareto law may not hold even there. Check parameter_stability, or give "
            "thresholds further out.",
            FitWarning,
        )
    if best["shape"] <= -1:
        warn(
            f"The likelihood has no maximum with shape > -1 at the suggested threshold, "
            f"{threshold:.6g}. Check whether the record is capped, as by an instrument's range.",
            FitWarning,
        )
    return ThresholdChoice(
        threshold, int(best["peaks"]), float(best["shape"]), float(best["scale"]), evidence
    )


def _discrepancy_row(
    excesses: np.ndarray, resamples: int, rng: np.random.Generator
) -> dict[str, float]:
    """Return one candidate's expected quantile discrepancy, its Monte Carlo error, and its fit."""
    size = len(excesses)
    if size < _FEWEST_PEAKS or len(np.unique(excesses)) < _FEWEST_DISTINCT:
        return dict.fromkeys(("discrepancy", "se", "shape", "scale"), np.nan)
    fit = fit_gpd(excesses)
    ascending, ranks = np.sort(excesses), _PROBABILITIES * (size - 1)
    below = ranks.astype(int)
    batch_size, batches = max(1, _BATCH_VALUES // size), []
    for done in range(0, resamples, batch_size):
        drawn = np.sort(rng.choice(ascending, (min(batch_size, resamples - done), size)))
        # The sample quantiles are interpolated between order statistics, as by `numpy.quantile`.
        observed = drawn[:, below] + (ranks - below) * (drawn[:, below + 1] - drawn[:, below])
        fitted = fit_gpd(drawn, near=float(fit.shape / fit.scale)).quantile(_PROBABILITIES)
        batches.append(np.abs(fitted - observed).mean(1))
    discrepancies = np.concatenate(batches)
    return {
        "discrepancy": discrepancies.mean(),
        "se": discrepancies.std(ddof=1) / resamples**0.5,
        "shape": float(fit.shape),
        "scale": float(fit.scale),
    }


@dataclass(frozen=True)
class _Scan:
    """The excesses of a record over each of a range of thresholds."""

    thresholds: np.ndarray
    """The thresholds in increasing order, in the user's sign."""
    signed_origins: np.ndarray
    """The levels from which excesses are measured: the thresholds, unless `Peaks` are rounded."""
    excesses: list[np.ndarray]
    sign: int
    label: str | None

    @property
    def counts(self) -> np.ndarray:
        return np.array([len(excesses) for excesses in self.excesses])

    def table(self, columns: dict[str, Any], **attrs: Any) -> pd.DataFrame:
        """Return the number of peaks and `columns` by threshold, with `attrs` for the plots."""
        index = pd.Index(self.thresholds, name="threshold")
        table = pd.DataFrame({"peaks": self.counts, **columns}, index=index)
        table.attrs.update(label=self.label, **attrs)
        return table


@dataclass(frozen=True)
class _SignedRecord:
    """A record's signed values in ascending order, and its signed peaks over any signed level."""

    ascending: np.ndarray
    peaks_over: Callable[[float], np.ndarray]
    labels: dict[str, str | None]


def _scan_thresholds(
    values: Any,
    thresholds: Any,
    tail: str | None,
    run: Any,
    months: Any,
    *,
    number: int = 40,
    last_share: float = 0.0,
) -> _Scan:
    """Take the excesses of a record or `Peaks` over each threshold.

    By default there are up to `number` thresholds, and the last keeps `last_share` of the peaks of
    the first, or enough for a fit if that is more.
    """
    peaks = values if isinstance(values, Peaks) else None
    if peaks is not None:
        _check_options_for_peaks(peaks, tail, run, months)
        values, tail = peaks.to_pandas(), peaks.tail
    elif isinstance(values, Sample):
        raise DataError(
            f"Thresholds are for a record or Peaks, not for {type(values).__name__}. Give the "
            "record."
        )
    tail = "upper" if tail is None else tail
    sign = sign_of(tail)
    record = _signed_record(values, sign, run, months)

    if thresholds is not None:
        levels = sign * _checked_thresholds(thresholds)
        if peaks is not None:
            _check_no_peak_missing(peaks, levels.min())
        if levels.min() >= record.ascending.max():
            raise no_exceedance_error(sign * record.ascending, sign * levels.min(), tail)
    elif peaks is not None:
        levels = _default_levels(record, _first_level_of_peaks(peaks, record), number, last_share)
    else:
        first = _first_level_of_record(record.ascending, declustered=run is not None)
        levels = _past_strays(record.ascending, _default_levels(record, first, number, last_share))
    origins = levels = np.unique(levels)[::sign]

    if peaks is not None:
        # A fit does the same: for whole numbers, to be recorded over 30 is to be over 30.5.
        observations: Any = observations_of(peaks)
        origins = sign * observations.true_threshold(sign * levels)
        _warn_of_history_and_floor(peaks)
    excesses = [
        record.peaks_over(level) - origin for level, origin in zip(levels, origins, strict=True)
    ]
    name, units = record.labels["name"], record.labels["units"]
    label = axis_label(name, units) if name or units else None
    return _Scan(sign * levels, origins, excesses, sign, label)


def _signed_record(values: Any, sign: int, run: Any, months: Any) -> _SignedRecord:
    """Prepare the values for a scan, which declusters them anew at each level if there is a run."""
    # Times matter only to runs and seasons; a list of events may share dates and have any gaps.
    if run is None and months is None:
        signed = sign * as_floats(values)
        signed = np.sort(signed[~np.isnan(signed)])
        if not len(signed):
            raise DataError("There are no values: the input is empty or all NaN. Check the column.")
        return _SignedRecord(
            signed, lambda level: signed[exceedances(signed, level)], labels_of(values)
        )
    record = as_record(values, months=months)

    def peaks_over(level: float) -> np.ndarray:
        positions = exceedances(record.values, sign * level, sign)
        return sign * record.values[decluster_by_runs(record, positions, sign, run)]

    return _SignedRecord(np.sort(sign * record.values), peaks_over, record.labels)


def _checked_thresholds(thresholds: Any) -> np.ndarray:
    """Return the user's thresholds as a flat array of finite numbers."""
    try:
        levels = np.atleast_1d(np.asarray(thresholds, dtype=float))
    except (TypeError, ValueError):
        levels = np.empty(0)
    if levels.ndim != 1 or not levels.size or not np.isfinite(levels).all():
        raise DataError(f"thresholds must be a list of finite numbers, not {thresholds!r}.")
    return levels


def _default_levels(
    record: _SignedRecord, first: float, number: int, last_share: float
) -> np.ndarray:
    """Return signed levels from `first` up, between which the peaks fall by a constant factor.

    In an exponential tail they are evenly spaced.
    """
    descending = np.sort(record.peaks_over(first))[::-1]
    size = len(descending)
    if size < _FEWEST_PEAKS:
        raise DataError(
            f"Only {size} peaks lie beyond the first default threshold, and a scan needs "
            f"{_FEWEST_PEAKS}. Give a longer record, a shorter run, or your own thresholds."
        )
    counts = np.geomspace(size, max(_FEWEST_PEAKS, last_share * size), number).round().astype(int)
    levels = _halfway_to_next(record.ascending, descending[counts[counts < size]])
    # Ties can leave fewer peaks than intended.
    has_enough = np.searchsorted(-descending, -levels) >= _FEWEST_PEAKS
    return np.append(first, levels[has_enough])


def _first_level_of_record(ascending: np.ndarray, declustered: bool) -> float:
    """Return the signed level at which the default scan of a whole record starts."""
    size = len(ascending)
    count = int(np.clip(size // 10, _FEWEST_SCANNED, _MOST_SCANNED))
    if declustered:  # Under the top fifth, the clusters run into each other.
        count = max(size // 10, min(count, size // 5))
    level = _halfway_to_next(ascending, ascending[[max(size - count - 1, 0)]])
    if not len(level):
        ties = np.count_nonzero(ascending == ascending[-1])
        raise DataError(
            f"{ties} of the {size} values equal the most extreme one, {abs(ascending[-1]):g} in "
            "size, so there is no tail to scan. Check the column and tail."
        )
    return float(level[0])


def _halfway_to_next(ascending: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Move each value halfway to the record's next larger one. Drop it if there is none.

    A rounded value stands for an interval, and a threshold on it would add half the rounding step
    to every excess.
    """
    following = np.searchsorted(ascending, values, side="right")
    following = following[following < len(ascending)]
    return (ascending[following - 1] + ascending[following]) / 2


def _past_strays(ascending: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Move each level that lies beside a finer value of a rounded record to the edge of a step."""
    following = np.searchsorted(ascending, levels)
    lattice = lattice_of_tail(ascending[::-1], len(ascending) - following.min() + 1, "auto")
    if lattice is None:
        return levels
    is_on = np.isin(ascending[[following - 1, following]], np.append(lattice.values, ascending[0]))
    edges = lattice.edge(levels, 1)
    has_enough = len(ascending) - np.searchsorted(ascending, edges) >= _FEWEST_PEAKS
    return np.where(is_on.all(axis=0) | ~has_enough, levels, edges)


def _complete_level(peaks: Peaks) -> float:
    """Return the signed level over which no peak is missing: the top of a varying threshold."""
    return float(np.max(peaks.sign * peaks.threshold))


def _first_level_of_peaks(peaks: Peaks, record: _SignedRecord) -> float:
    """Return the signed level at which the default scan of `Peaks` starts."""
    level = _complete_level(peaks)
    count = len(record.peaks_over(level))
    if np.ndim(peaks.threshold) and count < _FEWEST_PEAKS:
        raise DataError(
            f"Only {count} peaks lie beyond {peaks.sign * level:g}, the most extreme value of "
            f"their varying threshold, and a scan needs {_FEWEST_PEAKS}. Give the whole record."
        )
    return level


def _check_no_peak_missing(peaks: Peaks, lowest_level: float) -> None:
    """Refuse a signed level that lies under the threshold at which the peaks were taken."""
    complete_level = _complete_level(peaks)
    if lowest_level < complete_level:
        varying = "a threshold that reaches " if np.ndim(peaks.threshold) else ""
        raise DataError(
            f"These peaks were taken at {varying}{peaks.sign * complete_level:g} and say nothing "
            f"about the threshold {peaks.sign * lowest_level:g}. Leave it out, or give the whole "
            "record."
        )


def _check_options_for_peaks(peaks: Peaks, tail: str | None, run: Any, months: Any) -> None:
    """Refuse censored peaks, and options that were settled when the peaks were taken."""
    if peaks.bounds is not None:
        raise DataError(
            "A scan of thresholds needs exact peaks, and some of these are censored. Fit a model "
            "at several thresholds instead, as be.sensitivity does."
        )
    if tail not in (None, peaks.tail):
        raise DataError(f"These peaks are of the {peaks.tail} tail, not {tail!r}. Leave tail out.")
    if run is not None or months is not None:
        raise DataError(
            "run and months need the whole record, and Peaks are already taken from it. Give the "
            "record instead, or pass them to peaks_over_threshold."
        )


def _warn_of_history_and_floor(peaks: Peaks) -> None:
    """Warn that the scan ignores history, and takes peaks at the floor as exact."""
    if peaks.history:
        warn(
            "The scan uses only the gauged peaks: the history says nothing of the levels short of "
            "its own threshold.",
            DataWarning,
        )
    at_floor = 0 if peaks.floor is None else np.count_nonzero(peaks.values == peaks.floor)
    if at_floor:
        warn(
            f"{counted(at_floor, 'peak is', 'peaks are')} at the floor {peaks.floor:g}. A fit "
            "takes such peaks as censored, but the scan takes them as exact, and so finds the "
            "tail too short. Compare fits at several thresholds instead.",
            FitWarning,
        )
