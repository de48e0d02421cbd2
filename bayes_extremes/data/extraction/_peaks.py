"""Peaks over a threshold, from a whole record."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, check
from bayes_extremes.data.extraction import _decluster
from bayes_extremes.data.extraction._record import Record, as_record
from bayes_extremes.data.samples import (
    Peaks,
    amended,
    exceedances,
    none_beyond,
    one_threshold,
    sign_of,
    varying_threshold,
)


def peaks_over_threshold(
    series: Any,
    *,
    threshold: float | pd.Series | None = None,
    quantile: float | None = None,
    run: Any = None,
    months: Iterable[int] | None = None,
    per_year: float | None = None,
    tail: str = "upper",
    total: Any = None,
    method: str = "runs",
    most_per_year: int | None = None,
) -> Peaks:
    """The peaks of a record beyond a threshold, with the time that it was observing.

    Parameters
    ----------
    series : pandas.Series, xarray.DataArray or array_like
        In any order. NaN and absent rows alike are time not observed.
    threshold, quantile : float
        Give one: a level, or a quantile of the observed values in season. For the lower tail 0.05
        and 0.95 both mean the lowest 5%. A threshold that varies is a Series by year or date.
    run : str, timedelta or int, optional
        Exceedances at most this far apart, such as ``"48h"`` or a number of steps, are one cluster,
        of which the peak is kept. By default all exceedances are kept.
    months : list of int, optional
        The season, such as ``[12, 1, 2]``. A whole season counts as one year.
    per_year : float, optional
        For values without dates, how many make a year.
    tail : {"upper", "lower"}
    total : str or int, optional
        Take the peaks of running totals over this time, such as ``"3D"``, or this many steps.
    method : {"runs", "greedy"}
        ``"greedy"`` goes down from the largest value and keeps each that has no kept one within
        `run`, by default one step.
    most_per_year : int, optional
        For ``"greedy"``, the number at which a year is full.

    Returns
    -------
    Peaks

    Examples
    --------
    >>> import bayes_extremes as be
    >>> be.peaks_over_threshold([1, 5, 6, 1, 1, 7, 1, 1], threshold=4, run=1, per_year=4).values
    array([6., 7.])
    """
    sign = sign_of(tail)
    check.choice("method", method, ("runs", "greedy"), DataError)
    if (threshold is None) == (quantile is None):
        raise DataError("Give either threshold or quantile, and not both.")
    if most_per_year is not None:
        check.whole("most_per_year", most_per_year, 1, DataError)
        if method != "greedy":
            raise DataError("most_per_year belongs to method='greedy'.")
    record = as_record(series, months=months, per_year=per_year, total=total)
    if quantile is not None:
        share = check.probability("quantile", quantile)
        threshold = np.quantile(record.values, share if sign > 0 else min(share, 1 - share))
    if (varying := varying_threshold(threshold)) is None:
        levels: Any = one_threshold(threshold)
    else:
        levels = varying.require("threshold", record.clock.in_years(record.ticks), "The threshold")
    positions = exceedances(record.values, levels, sign)
    if not len(positions):
        raise none_beyond(record.values, float(np.mean(levels)), tail)
    if method == "runs":
        positions = _decluster.by_runs(record, positions, sign, run)
    else:
        positions = _decluster.greedy(
            record, positions, sign, 1 if run is None else run, most_per_year
        )
    return peaks_at(record, positions, threshold, tail)


def peaks_at(record: Record, positions: np.ndarray, threshold: Any, tail: str) -> Peaks:
    peaks = Peaks(
        record.values[positions],
        threshold=threshold,
        years=record.years,
        time=record.clock.stamps(record.ticks[positions]),
        observed=record.clock.in_years(record.spans.ravel()).reshape(-1, 2),
        tail=tail,
        **record.labels,
    )
    return amended(peaks, step=record.steps.usual / record.clock.year)
