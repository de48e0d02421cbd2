"""Peaks over a threshold, from a whole record."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, argument, check, option
from bayes_extremes.data.extraction import _decluster
from bayes_extremes.data.extraction._ensemble import floor_of, joined, member_labels, records_of
from bayes_extremes.data.extraction._record import Record
from bayes_extremes.data.samples import (
    Peaks,
    amended,
    exceedances,
    none_beyond,
    one_threshold,
    sign_of,
    threshold_in_calendar_periods,
    varying_threshold,
)
from bayes_extremes.data.time import Dates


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
    resolution: float | str = "auto",
    floor: float | None = None,
    member: Any = None,
    mean: Any = None,
    absent: str = "unobserved",
) -> Peaks:
    """The peaks of a record beyond a threshold, with the time that it was observing.

    Parameters
    ----------
    series : pandas.Series, xarray.DataArray or array_like
        In any order. NaN is time not observed.
    threshold, quantile : float
        Give one: a level, or a quantile of the observed values in season. For the lower tail 0.05
        and 0.95 both mean the lowest 5%. A threshold that varies is a Series by year or date.
    run : str, timedelta or int, optional
        Exceedances at most this far apart, such as ``"48h"`` or a number of steps, are one cluster,
        of which the peak is kept. By default all exceedances are kept, and a fit warns if they are
        clustered.
    months : list of int, optional
        The season, such as ``[12, 1, 2]``. A whole season counts as one year.
    per_year : float, optional
        For values without dates, how many make a year.
    tail : {"upper", "lower"}
    total, mean : str or int, optional
        Take the peaks of running totals or means over this time, such as ``"3D"``, or this many
        steps.
    method : {"runs", "greedy"}
        ``"greedy"`` goes down from the largest value and keeps each that has no kept one within
        `run`, by default one step.
    most_per_year : int, optional
        For ``"greedy"``, the number at which a year is full.
    resolution, floor, member
        As for `Maxima`. Each member's record is taken apart from the others.
    absent : {"unobserved", "quiet"}
        What the times without a row were. With ``"quiet"`` they were observed and held no event,
        as in a list of wet hours; NaN is still time not observed.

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
        raise DataError(
            f"Give either {argument('threshold')} or {argument('quantile')}, and not both."
        )
    if most_per_year is not None:
        check.whole("most_per_year", most_per_year, 1, DataError)
        if method != "greedy":
            raise DataError("most_per_year belongs to method='greedy'.")
    reading = {"months": months, "per_year": per_year, "total": total, "mean": mean}
    records = records_of(series, member, **reading, absent=absent)
    each = list(records.values())
    whole = each[0].values if len(each) == 1 else np.concatenate([one.values for one in each])
    threshold = threshold_in_calendar_periods(threshold, gregorian=isinstance(each[0].clock, Dates))
    if quantile is not None:
        threshold = _quantile(whole, check.probability("quantile", quantile), sign, each)

    def peaks_in(record: Record) -> np.ndarray:
        positions = exceedances(record.values, _levels(record, threshold), sign)
        if method == "runs":
            return _decluster.by_runs(record, positions, sign, run)
        return _decluster.greedy(record, positions, sign, 1 if run is None else run, most_per_year)

    found = [(record, peaks_in(record)) for record in each]
    values = np.concatenate([record.values[positions] for record, positions in found])
    if not len(values):
        raise none_beyond(whole, float(np.mean(_levels(each[0], threshold))), tail)
    counts = [len(positions) for _, positions in found]
    peaks = Peaks(
        values,
        threshold=threshold,
        years=sum(record.years for record in each),
        time=joined(record.clock.stamps(record.ticks[positions]) for record, positions in found),
        observed=np.concatenate([record.clock.in_years(record.spans.ravel()) for record in each]),
        tail=tail,
        resolution=resolution,
        floor=floor_of(each, values, floor),
        member=member_labels(dict(zip(records, counts, strict=True))),
        **each[0].labels,
    )
    clock = each[0].clock
    return amended(peaks, step=each[0].steps.usual / clock.year, undated=not clock.dated)


def _quantile(values: np.ndarray, share: float, sign: int, records: list[Record]) -> float:
    """Of all the steps observed. Quiet ones count, as less extreme than any listed value."""
    if not records[0].quiet:
        return np.quantile(values, share if sign > 0 else min(share, 1 - share))
    steps = sum(np.diff(record.spans).sum() / record.steps.usual for record in records)
    beyond = (1 - share if sign > 0 else min(share, 1 - share)) * (steps - 1) / (len(values) - 1)
    if beyond > 1:
        raise DataError(
            f"Only {len(values) / steps:.2%} of the steps are listed, so the quantile {share:g} "
            f"lies among the quiet ones. Give a more extreme one, or {option('threshold')}."
        )
    return np.quantile(values, 1 - beyond if sign > 0 else beyond)


def _levels(record: Record, threshold: Any) -> Any:
    """The threshold at each value of the record, or the one that all share."""
    if (varying := varying_threshold(threshold)) is None:
        return one_threshold(threshold)
    return varying.require("threshold", record.clock.in_years(record.ticks), "The threshold")
