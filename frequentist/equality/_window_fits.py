"""Generalised Pareto fits to several series, as wholes and in every sliding window.

The series are first cut down to the times at which all were observed, so that a window means the
same stretch of time in each. A window has a threshold of its own, as the whole series has. A `gpd`
is an array with shapes in its first row and scales in its second, and a column for each fit.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_extremes.common import (
    DataError,
    DataWarning,
    FitWarning,
    ModelError,
    check,
    counted,
    warn,
)
from bayes_extremes.data.extraction import (
    CalendarPeriod,
    Record,
    as_record,
    cluster_starts,
    concatenated_ranges,
)
from bayes_extremes.data.samples import Sample, lattice_of_tail, sign_of
from bayes_extremes.data.time import PandasClock
from bayes_extremes.likelihood import fit_gpd
from frequentist.likelihood import fit_epm
from frequentist.thresholds import intervals_estimate

FEWEST_PEAKS = 3  # A window needs one more peak than its fit has parameters.
_WANTED_EXCEEDANCES = 10  # The default window grows to hold this many, since fewer give poor fits.
# Beyond both of these, elemental percentiles reject equal tails too often, so "auto" takes "mle".
_AUTO_MLE_PEAKS, _AUTO_MLE_SHAPE = 120, 0.3
_STEP_TOLERANCE = 1.2  # Steps within this ratio count as one step, as months of 28 and 31 days do.
# The least steps, in days, of daily, monthly and yearly series. They allow for a change of the
# clocks, for February, and for a calendar of 360 days.
_DAILY_STEP, _MONTHLY_STEP, _YEARLY_STEP = 0.95, 27.5, 359
_BATCH_VALUES = 2**20  # Holding this many candidate exceedances at a time bounds the memory.
# Series share their instants if over this share of the stamps agree. The midnights of London and
# of UTC, which are dates, agree for under half of the year.
_MOSTLY_SHARED = 0.75


def _fit_mle(excesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Without an interior maximum this is the best fit with shape >= -1, which a window may need.
    fits = fit_gpd(excesses)
    return fits.shape, fits.scale


ESTIMATORS: dict[str, Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]] = {
    "epm": fit_epm,
    "epm_all": partial(fit_epm, pairs="all"),
    "mle": _fit_mle,
}


class Station(NamedTuple):
    """The fits to one series."""

    name: Hashable
    gpd: np.ndarray
    """The fit to the whole series, then that to each window; NaN where a window has none."""
    median_window_peaks: float
    excesses: np.ndarray
    """The excesses to which the whole series was fitted, in order of time."""
    cluster_starts: np.ndarray
    """The positions among them at which a group starts that is independent of the one before."""


class StationFits(NamedTuple):
    """The fits to all the series, and the settings with which they were made."""

    stations: list[Station]
    tails: pd.DataFrame
    """The table that the user sees, with a row for each whole series."""
    size: int
    window: int
    estimator: str
    values_per_year: float | None


def fit_stations(
    series: dict[Hashable, Any],
    *,
    quantile: float,
    window: Any,
    estimator: str,
    run: Any,
    pooled: bool,
    tail: str,
    months: Any,
) -> StationFits:
    """Fit each series as a whole and in every window. `pooled` gives them all one threshold."""
    sign = sign_of(tail)
    values, record, values_per_year = _align(series, months)
    values, size = sign * values, values.shape[1]
    window = _checked_window(window, size, quantile)
    whole_thresholds = _window_thresholds(values, size, quantile, pooled)
    window_thresholds = _window_thresholds(values, window, quantile, pooled)

    def fit_whole_series(estimator: str) -> list[_WindowFits]:
        """Fit each series as one window."""
        return [
            _fit_windows(row, thresholds, record, run, estimator)
            for row, thresholds in zip(values, whole_thresholds, strict=True)
        ]

    chosen = "epm" if estimator == "auto" else estimator
    whole_fits = fit_whole_series(chosen)
    if estimator == "auto" and any(
        fit.peaks.item() > _AUTO_MLE_PEAKS and fit.gpd[0].item() > _AUTO_MLE_SHAPE
        for fit in whole_fits
    ):
        chosen = "mle"
        whole_fits = fit_whole_series(chosen)

    stations, tails = [], []
    for i, (name, whole) in enumerate(zip(series, whole_fits, strict=True)):
        windows = _fit_windows(values[i], window_thresholds[i], record, run, chosen)
        threshold, peaks = whole_thresholds[i].item(), whole.peaks.item()
        if np.isnan(whole.gpd).any():
            raise DataError(
                f"{name} has {counted(peaks, 'peak')} beyond the threshold {sign * threshold:g}, "
                "too few or too alike to fit. Use a lower quantile, a shorter run, or "
                "thresholds='own'."
            )
        positions = np.flatnonzero(values[i] > threshold)
        _warn_if_rounded(name, values[i][positions], threshold, peaks)
        excesses = values[i][positions] - threshold
        if run is None:
            theta, _, steps, _ = intervals_estimate(positions)
            starts = np.flatnonzero(np.diff(positions, prepend=-np.inf) > steps)
        else:
            excesses = np.maximum.reduceat(excesses, cluster_starts(record, positions, run))
            theta, starts = peaks / len(positions), np.arange(peaks)
        shape, scale = whole.gpd[:, 0]
        tails.append((sign * threshold, shape, scale, len(positions), peaks, theta))
        gpd = np.hstack([whole.gpd, windows.gpd])
        stations.append(Station(name, gpd, float(np.median(windows.peaks)), excesses, starts))
    columns = ["threshold", "shape", "scale", "exceedances", "peaks", "theta"]
    table = pd.DataFrame(tails, pd.Index(list(series), tupleize_cols=False), columns)
    return StationFits(stations, table, size, window, chosen, values_per_year)


def _checked_window(window: Any, size: int, quantile: float) -> int:
    """Return the length of a window: by default from an eighth to a quarter of the series."""
    tail_share = 1 - quantile
    # A whole number must not be rounded up by a float's error.
    shortest = math.ceil(FEWEST_PEAKS / tail_share - 1e-9)
    if size < 4 * shortest:
        raise DataError(
            f"The series have {size} times in common, and quantile={quantile:g} needs at least "
            f"{4 * shortest}. Give longer records or a lower quantile."
        )
    if window is None:
        return max(size // 8, min(size // 4, round(_WANTED_EXCEEDANCES / tail_share)))
    if check.whole_number("window", window, shortest) > size // 2:
        raise ModelError(
            f"window={window} is over half of the {size} values. Take about {size // 8}."
        )
    return int(window)


def _window_thresholds(
    values: np.ndarray, window: int, quantile: float, pooled: bool
) -> list[np.ndarray]:
    """Return each series' quantile in every window, or if `pooled` that of all series together."""
    if not pooled:
        rolling = (pd.Series(row).rolling(window) for row in values)
        return [row.quantile(quantile).to_numpy()[window - 1 :] for row in rolling]
    count = len(values)
    interleaved = pd.Series(values.T.ravel()).rolling(count * window)
    return [interleaved.quantile(quantile).to_numpy()[count * window - 1 :: count]] * count


class _WindowFits(NamedTuple):
    """Each window's fit, which is NaN if its peaks are too few or all equal, and their number."""

    gpd: np.ndarray
    peaks: np.ndarray


def _warn_if_rounded(name: Hashable, exceedances: np.ndarray, threshold: float, peaks: int) -> None:
    """Warn if rounding biases a series' shape by more than about its standard error.

    For whole numbers, to be over 30 is to be over 30.5. An error of d in every excess moves the
    shape by about d over the mean excess, and the standard error is about 1/√peaks.
    """
    lattice = lattice_of_tail(np.sort(exceedances)[::-1], len(exceedances), "auto")
    if lattice is None:
        return
    error = abs(lattice.edge(threshold, 1) - threshold)
    if error * np.sqrt(peaks) > np.mean(exceedances - threshold):
        warn(
            f"{name} is rounded to steps of {lattice.step:.4g}, which puts every excess out by "
            f"{error:.2g} and biases its shape, its levels and the test. Add uniform noise between "
            f"{-lattice.step / 2:.4g} and {lattice.step / 2:.4g} to its values first.",
            FitWarning,
        )


def _fit_windows(
    values: np.ndarray, thresholds: np.ndarray, record: Record, run: Any, estimator: str
) -> _WindowFits:
    """Fit the windows of one series that start at 0, 1, ..., one for each threshold.

    Most steps move neither the threshold nor an exceedance, and keep the fit of the window before.
    """
    window = len(values) - len(thresholds) + 1
    leaving, entering = values[: len(thresholds) - 1], values[window:]
    exceedance_moved = np.maximum(leaving, entering) > thresholds[1:]
    changed = np.append(True, exceedance_moved | (thresholds[1:] != thresholds[:-1]))
    starts = np.flatnonzero(changed)
    gpd, peaks = np.full((2, len(starts)), np.nan), np.zeros(len(starts), dtype=int)

    # Only values over the lowest threshold can be exceedances, and a window holds a range of them.
    candidates = np.flatnonzero(values > thresholds.min())
    first, last = np.searchsorted(candidates, [starts, starts + window])
    batch_size = max(1, _BATCH_VALUES // max(1, int((last - first).max())))
    for done in range(0, len(starts), batch_size):
        batch = slice(done, done + batch_size)
        # The batch's windows are laid end to end, and `row` tells which one each value is in.
        counts = last[batch] - first[batch]
        row = np.repeat(np.arange(len(counts)), counts)
        positions = candidates[concatenated_ranges(first[batch], counts)]
        excesses = values[positions] - thresholds[starts[batch]][row]
        exceeds = excesses > 0
        row, positions, excesses = row[exceeds], positions[exceeds], excesses[exceeds]
        if not len(row):
            continue
        if run is not None:
            row_starts = np.flatnonzero(np.diff(row)) + 1
            clusters = np.union1d(cluster_starts(record, positions, run), row_starts)
            row, excesses = row[clusters], np.maximum.reduceat(excesses, clusters)
        peaks[batch] = np.bincount(row, minlength=len(counts))
        gpd[:, batch] = fit_rows(excesses, peaks[batch], ESTIMATORS[estimator])
    fit_of_window = np.cumsum(changed) - 1
    return _WindowFits(gpd[:, fit_of_window], peaks[fit_of_window])


def fit_rows(excesses: np.ndarray, sizes: np.ndarray, estimator: Callable[..., Any]) -> np.ndarray:
    """Fit samples of these sizes that lie end to end. Too few or equal excesses get NaN."""
    padded, gpd = np.full((len(sizes), sizes.max()), np.nan), np.full((2, len(sizes)), np.nan)
    padded[np.arange(sizes.max()) < sizes[:, None]] = excesses
    usable = (sizes >= FEWEST_PEAKS) & (np.fmax.reduce(padded, 1) > np.fmin.reduce(padded, 1))
    gpd[:, usable] = estimator(padded[usable])
    return gpd


class _Aligned(NamedTuple):
    """Several series at the times that they have in common."""

    values: np.ndarray
    """The values, with a row for each series."""
    record: Record
    """The first series at the common times, whose calendar serves them all."""
    values_per_year: float | None
    """The number of values in a year of observing, if there are dates."""


def _align(series: dict[Hashable, Any], months: Any) -> _Aligned:
    """Keep the times at which every series has a value, and warn of those that are lost."""
    records = {name: _as_named_record(name, values, months) for name, values in series.items()}
    first = next(iter(records.values()))
    _check_clocks(records)
    if not first.clock.dated and len({len(values) for values in series.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in series.items())
        raise DataError(
            f"Series without dates are matched by position, so need one length: {lengths}. "
            "Give them dates, or fill the times not observed with NaN."
        )
    all_times = _comparable_times(list(records.values()))
    common = reduce(partial(np.intersect1d, assume_unique=True), all_times)
    if not len(common):
        raise DataError(
            "The series have no time in common, and the test compares them window by window. "
            "Leave out one that does not overlap; for two periods of equal length, pass the "
            "values without their dates."
        )
    if any(len(times) > len(common) for times in all_times):
        counts = zip(records, map(len, all_times), strict=True)
        lost = ", ".join(f"{n - len(common)} of {n} from {name}" for name, n in counts)
        warn(
            f"Only the {len(common)} times at which every series has a value are used. "
            f"Left out: {lost}.",
            DataWarning,
        )
    kept = [np.searchsorted(times, common) for times in all_times]
    values = np.stack([record.values[kept[i]] for i, record in enumerate(records.values())])
    values_per_year = len(first.values) / first.years if first.clock.dated else None
    calendar = replace(first, values=values[0], ticks=first.ticks[kept[0]])
    return _Aligned(values, calendar, values_per_year)


def _as_named_record(name: Hashable, values: Any, months: Any) -> Record:
    """Read one series as a record, and name it in any error."""
    if isinstance(values, Sample):
        raise DataError(
            f"The test needs the whole record of {name}, not {type(values).__name__} taken from it."
        )
    try:
        return as_record(values, months=months)
    except DataError as error:
        raise DataError(f"In {name}: {error}") from error


def _check_clocks(records: dict[Hashable, Record]) -> None:
    """Refuse series whose calendars or time steps differ."""
    (first_name, first), *others = records.items()
    for name, record in others:
        same_kind = type(first.clock) is type(record.clock)
        if not same_kind or first.clock.days_a_year != record.clock.days_a_year:
            raise DataError(
                f"{first_name} and {name} cannot be aligned: give both dates in one calendar, or "
                "neither."
            )
        steps = (first.steps.usual / first.clock.day, record.steps.usual / record.clock.day)
        if max(steps) > _STEP_TOLERANCE * min(steps):
            raise DataError(
                f"{first_name} has a value every {steps[0]:.3g} days and {name} every "
                f"{steps[1]:.3g}. Resample them to one step."
            )


def _share_instants_across_zones(records: list[Record]) -> bool:
    """Return whether the zones differ, though most of the series' stamps are the same instants."""
    zones = {str(getattr(record.clock, "zone", None)) for record in records}
    if len(zones) == 1 or "None" in zones:
        return False
    first, *others = (record.clock.stamps(record.ticks) for record in records)
    for other in others:
        overlapping = other[(other >= first[0]) & (other <= first[-1])]
        if overlapping.isin(first).sum() <= _MOSTLY_SHARED * len(overlapping):
            return False
    return True


def _comparable_times(records: list[Record]) -> list[np.ndarray]:
    """Return each record's times as sorted numbers, which are equal where the times are.

    A yearly, monthly or daily value stands for its year, month or day, wherever its stamp lies.
    But series that have the same instants in different zones are matched by those instants.
    """
    first = records[0]
    if not first.clock.dated:
        return [record.ticks for record in records]
    step = first.steps.usual / first.clock.day
    if step > _DAILY_STEP and not _share_instants_across_zones(records):
        if step >= _YEARLY_STEP:
            months, hours = 12, 0
        elif step >= _MONTHLY_STEP:
            months, hours = 1, 0
        else:
            months, hours = 0, 24
        periods = [
            CalendarPeriod(record.clock, months, hours).number(record.ticks) for record in records
        ]
        if all((np.diff(numbers) > 0).all() for numbers in periods):
            return periods
    if not isinstance(first.clock, PandasClock):
        return [record.ticks for record in records]
    dates: list[Any] = [record.clock.stamps(record.ticks) for record in records]
    if len({index.tz is None for index in dates}) > 1:
        raise DataError("Only some of the series have a time zone. Give one to all, or to none.")
    return [index.as_unit("us").asi8 for index in dates]
