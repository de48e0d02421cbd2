"""A file's historic peaks: applied for the periods that the user gives, and otherwise offered."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, check, warn, worded
from bayes_extremes.data.reading._extremes import dam_failures
from bayes_extremes.data.reading.formats import years_with
from bayes_extremes.data.samples import Sample, amended
from bayes_extremes.data.time import in_years, list_years

AnySample = TypeVar("AnySample", bound=Sample)


def _events(record: pd.Series) -> dict[int, tuple[float, float]]:
    """The bounds of each historic peak that has a flow."""
    if "codes" not in record.attrs:
        return {}
    under, over = (years_with(record.attrs["codes"], code) for code in "48")
    years = set(record.attrs["historic"]) - set(dam_failures(record))
    return {
        year: (np.nan, flow) if year in under else (flow, np.nan if year in over else flow)
        for year, flow in record.dropna().groupby(level=0).max().items()
        if year in years
    }


def with_file_history(sample: AnySample, record: pd.Series, periods: Any) -> AnySample:
    """`periods` are the user's: (first year, last year, threshold)."""
    if periods is None:
        return sample
    if not isinstance(periods, Sequence) or any(map(check.is_number, periods)):
        periods = [periods]
    events = _events(record)
    gauged = [] if sample.time is None else np.floor(in_years(sample.time))
    # A year with a peak of unknown size may have passed the threshold.
    unknown = set(record.index) - set(events) if "codes" in record.attrs else set()
    for period in periods:
        first, last, threshold = _checked(period)
        years = np.setdiff1d(np.arange(first, last + 1), [*gauged, *unknown])
        if not len(years):
            raise DataError(f"Every year from {first} to {last} is gauged. Leave that period out.")
        own = {year: bounds for year, bounds in events.items() if year in years}
        sample = sample.with_history(years, threshold, own)
    dropped: Any = getattr(sample, "dropped", ())
    if not len(dropped):
        return sample
    return amended(sample, dropped=dropped[~dropped.index.isin(_years_of_history(sample))])


def _checked(period: Any) -> tuple[int, int, float]:
    is_triple = np.ndim(period) == 1 and len(period) == 3 and all(map(check.is_number, period))
    if not is_triple or period[0] % 1 or period[1] % 1 or period[0] > period[1]:
        raise DataError(
            f"A period of history is its first year, its last and its threshold; got {period!r}."
        )
    return int(period[0]), int(period[1]), float(period[2])


def _years_of_history(sample: Sample) -> np.ndarray:
    return np.concatenate([[], *(period.years for period in sample.history)])


def offer_history(sample: Sample, record: pd.Series) -> None:
    """Say what the file knows of ungauged years that the sample does not use."""
    if "codes" not in record.attrs:
        return
    used, flows = _years_of_history(sample), record.dropna().groupby(level=0).max()
    unused = np.setdiff1d(list(_events(record)), used).astype(int)
    if len(unused):
        remedy = _remedy(unused.min(), unused.max(), flows[unused].min())
        warn(
            f"Left out {len(unused)} historic peak(s) (code 7 or O), of water year(s) "
            f"{list_years(unused)}: they are known because they were large, and would bias the "
            "fit. To use them, give the years in which any flood over a threshold would be "
            f"known, {remedy}.",
            DataWarning,
        )
    known = [*record.index, *used]
    offers = [
        (flows[year], year, since)
        for year, since in record.attrs.get("highest_since", {}).items()
        if year in flows.index and len(np.setdiff1d(np.arange(since + 1, year), known))
    ]
    if offers:
        flow, year, since = max(offers)
        warn(
            f"The file says that the peak of {year}, {flow:g}, is the highest since {since}. That "
            "is not used. The ungauged years between can be given as history, "
            f"{_remedy(since + 1, year, flow)}.",
            DataWarning,
        )


def _remedy(first: int, last: int, threshold: float) -> str:
    return "as in " + worded(
        f"history=[({first}, {last}, {threshold:.10g})]",
        command=f"--history-period {first} {last} {threshold:.10g}",
    )
