"""The excesses of a record over each of a range of thresholds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, FitWarning, warn
from bayes_extremes.data.extraction import as_record, by_runs
from bayes_extremes.data.samples import (
    Peaks,
    Sample,
    as_floats,
    exceedances,
    label_of,
    labels_of,
    none_beyond,
    sign_of,
)
from bayes_extremes.likelihood.observations import observations_of

FEWEST = 10  # peaks for a fit
# Default thresholds start at the top tenth of a record, within these numbers of values.
_START = (2000, 10_000)


@dataclass(frozen=True)
class Scan:
    thresholds: np.ndarray
    """Increasing, in the user's sign."""
    origins: np.ndarray
    """What the excesses are measured from: the thresholds, unless `Peaks` are rounded."""
    excesses: list[np.ndarray]
    sign: int
    label: str | None

    @property
    def counts(self) -> np.ndarray:
        return np.array([len(excesses) for excesses in self.excesses])

    def table(self, columns: dict[str, Any], **attrs: Any) -> pd.DataFrame:
        index = pd.Index(self.thresholds, name="threshold")
        table = pd.DataFrame({"peaks": self.counts, **columns}, index=index)
        table.attrs.update(label=self.label, **attrs)
        return table


@dataclass(frozen=True)
class _Source:
    """Values and levels here are multiplied by the sign, so that large is extreme."""

    values: np.ndarray
    peaks_over: Callable[[float], np.ndarray]
    labels: dict[str, str | None]


def scan(
    values: Any,
    thresholds: Any,
    tail: str | None,
    run: Any,
    months: Any,
    *,
    number: int = 40,
    last_share: float = 0.0,
) -> Scan:
    """By default `number` thresholds, the last leaving `last_share` of the peaks of the first."""
    complete_from = None
    if isinstance(values, Peaks):
        _check_peaks(values, tail, run, months)
        # Short of a varying threshold's most extreme value, the peaks of some times are missing.
        tail, complete_from = values.tail, float(np.max(values.sign * values.threshold))
    elif isinstance(values, Sample):
        raise DataError(
            f"Thresholds are for a record or Peaks, not for {type(values).__name__}. Give the "
            "record."
        )
    tail = "upper" if tail is None else tail
    sign = sign_of(tail)
    source = _source(values, sign, run, months)

    if thresholds is None and complete_from is None:
        levels = _spread(source, _first_level(source.values, run is not None), number, last_share)
    elif thresholds is None and complete_from is not None:
        _check_enough_complete(values, len(source.peaks_over(complete_from)), complete_from)
        levels = _spread(source, complete_from, number, last_share)
    else:
        levels = sign * _given(thresholds)
        if complete_from is not None and levels.min() < complete_from:
            taken_at = "a threshold that reaches " if np.ndim(values.threshold) else ""
            raise DataError(
                f"These peaks were taken at {taken_at}{sign * complete_from:g} and say nothing "
                f"about the threshold {sign * levels.min():g}. Leave it out, or give the whole "
                "record."
            )
        if levels.min() >= source.values.max():
            raise none_beyond(sign * source.values, sign * levels.min(), tail)
    levels = np.unique(levels)[::sign]
    name, units = source.labels["name"], source.labels["units"]
    origins = levels
    if isinstance(values, Peaks):
        origins = sign * _true_thresholds(values, sign * levels)
        _warn_of_what_is_not_used(values)
    return Scan(
        sign * levels,
        sign * origins,
        [source.peaks_over(level) - origin for level, origin in zip(levels, origins, strict=True)],
        sign,
        label_of(name, units) if name or units else None,
    )


def _check_peaks(peaks: Peaks, tail: str | None, run: Any, months: Any) -> None:
    if tail not in (None, peaks.tail):
        raise DataError(f"These peaks are of the {peaks.tail} tail, not {tail!r}. Leave tail out.")
    if run is not None or months is not None:
        raise DataError(
            "run and months need the whole record, and Peaks are already taken from it. Give the "
            "record instead, or pass them to peaks_over_threshold."
        )


def _check_enough_complete(peaks: Peaks, count: int, complete_from: float) -> None:
    if np.ndim(peaks.threshold) and count < FEWEST:
        raise DataError(
            f"Only {count} peaks lie beyond {peaks.sign * complete_from:g}, the most extreme value "
            f"of their varying threshold, and a scan needs {FEWEST}. Give the whole record."
        )


def _true_thresholds(peaks: Peaks, thresholds: np.ndarray) -> np.ndarray:
    """As a fit takes them: for whole numbers, to be recorded over 30 is to be over 30.5."""
    observations: Any = observations_of(peaks)
    return observations.true_threshold(thresholds)


def _warn_of_what_is_not_used(peaks: Peaks) -> None:
    if peaks.history:
        warn(
            "The scan uses only the gauged peaks: the history says nothing of the levels short of "
            "its own threshold.",
            DataWarning,
        )
    if peaks.floor is not None and (count := np.count_nonzero(peaks.values == peaks.floor)):
        warn(
            f"{count} peak(s) are at the floor {peaks.floor:g}. A fit takes them as censored, but "
            "the scan takes them as exact, and so finds the tail too short. Compare fits at "
            "several thresholds instead.",
            FitWarning,
        )


def _source(values: Any, sign: int, run: Any, months: Any) -> _Source:
    if isinstance(values, Peaks):
        values = values.to_pandas()
    # Times matter only to runs and seasons; a list of events may share dates and have any gaps.
    if run is None and months is None:
        signed = sign * as_floats(values)
        signed = np.sort(signed[~np.isnan(signed)])
        if not len(signed):
            raise DataError("There are no values: the input is empty or all NaN. Check the column.")
        return _Source(signed, lambda level: signed[exceedances(signed, level)], labels_of(values))
    record = as_record(values, months=months)

    def peaks_over(level: float) -> np.ndarray:
        positions = exceedances(record.values, sign * level, sign)
        return sign * record.values[by_runs(record, positions, sign, run)]

    return _Source(np.sort(sign * record.values), peaks_over, record.labels)


def _given(thresholds: Any) -> np.ndarray:
    try:
        levels = np.atleast_1d(np.asarray(thresholds, dtype=float))
    except (TypeError, ValueError):
        levels = np.empty(0)
    if levels.ndim != 1 or not levels.size or not np.isfinite(levels).all():
        raise DataError(f"thresholds must be a list of finite numbers, not {thresholds!r}.")
    return levels


def _just_above(ordered: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Halfway to the next larger value of the record, for those values that have one.

    A rounded value stands for an interval, and a threshold on it would add half the rounding step
    to every excess.
    """
    following = np.searchsorted(ordered, values, side="right")
    following = following[following < len(ordered)]
    return (ordered[following - 1] + ordered[following]) / 2


def _first_level(ordered: np.ndarray, declustered: bool) -> float:
    size = len(ordered)
    count = int(np.clip(size // 10, *_START))
    if declustered:  # lower down, the clusters run into each other
        count = max(size // 10, min(count, size // 5))
    level = _just_above(ordered, ordered[[max(size - count - 1, 0)]])
    if not len(level):
        ties = np.count_nonzero(ordered == ordered[-1])
        raise DataError(
            f"{ties} of the {size} values equal the most extreme one, {abs(ordered[-1]):g} in "
            "size, so there is no tail to scan. Check the column and tail."
        )
    return float(level[0])


def _spread(source: _Source, first: float, number: int, last_share: float) -> np.ndarray:
    """Levels at which the peaks thin out geometrically: evenly spaced in an exponential tail."""
    peaks = np.sort(source.peaks_over(first))[::-1]
    if len(peaks) < FEWEST:
        raise DataError(
            f"Only {len(peaks)} peaks lie beyond the first default threshold, and a scan needs "
            f"{FEWEST}. Give a longer record, a shorter run, or your own thresholds."
        )
    wanted = np.geomspace(len(peaks), max(FEWEST, last_share * len(peaks)), number)
    counts = wanted.round().astype(int)
    levels = _just_above(source.values, peaks[counts[counts < len(peaks)]])
    enough = np.searchsorted(-peaks, -levels) >= FEWEST  # ties can leave fewer than intended
    return np.append(first, levels[enough])
