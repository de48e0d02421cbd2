"""What a flood agency's file says of its annual maxima or peaks, beside their values."""

import numpy as np
import pandas as pd

from bayes_extremes.common import DataWarning, warn, worded
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.formats import years_with
from bayes_extremes.data.reading.tables import screen
from bayes_extremes.data.time import in_years, list_years


def holds_extremes(record: pd.Series) -> bool:
    """Whether the record's format is one of maxima or peaks."""
    return bool({"codes", "rejected", "threshold"} & set(record.attrs))


def water_years(record: pd.Series) -> np.ndarray:
    """Of annual maxima, by the year in which each ends."""
    if not isinstance(record.index, pd.DatetimeIndex):
        return record.index.to_numpy()
    start, days = record.attrs["start_month"], record.index
    if start == 1:
        return np.array(days.year, dtype=int)
    years = np.where(days.month >= start, days.year + 1, days.year).astype(int)
    # The UK's water year turns at 09:00, so a peak on its first day may be the old year's.
    on_first_day = np.asarray((days.month == start) & (days.day == 1) & (days.hour < 9))
    shares_its_year = np.append(np.diff(years) == 0, False) & ~np.isin(years - 1, years)
    has_hour = np.asarray(days != days.normalize())
    return np.where(on_first_day & (has_hour | shares_its_year), years - 1, years)


def spans_observed(record: pd.Series) -> np.ndarray:
    """Of peaks: the record's period less its gaps, as (start, end) rows in years."""
    period, gaps = np.array(record.attrs["period"]), np.reshape(record.attrs["gaps"], (-1, 2))
    edges = np.unique(np.concatenate([period, gaps]))
    middles = (edges[1:] + edges[:-1]) / 2
    observed = np.concatenate([[False], within(middles, period) & ~within(middles, gaps), [False]])
    return edges[np.flatnonzero(np.diff(observed))].reshape(-1, 2)


def within(times: np.ndarray, spans: np.ndarray) -> np.ndarray:
    inside = (times[:, None] >= spans[:, 0]) & (times[:, None] < spans[:, 1])
    return np.asarray(inside.any(axis=1))


def flow_codes(record: pd.Series) -> dict[int, str]:
    """The USGS's codes by year, if they are of flows. Those of stages mean other things."""
    return record.attrs.get("codes", {}) if str(record.name).lower() == "peak_va" else {}


def dam_failures(record: pd.Series) -> list[int]:
    return years_with(flow_codes(record), "3")


def as_plain_series(record: pd.Series, options: Options) -> pd.Series:
    """The values alone: less the rejected ones, and with a word on the codes."""
    if "codes" in record.attrs:
        _warn_of_codes(record)
    elif holds_extremes(record):
        values = record.to_numpy(copy=True)
        if "rejected" in record.attrs:
            rejected = np.isin(water_years(record), record.attrs["rejected"])
        else:
            rejected = ~within(in_years(record.index), spans_observed(record))
        screen(values, rejected, "lie in a time that the file rejects", "drop", options)
        record.iloc[:] = values
    return record


def _warn_of_codes(record: pd.Series) -> None:
    kinds = {
        "censored peaks (code 4 or 8: the value is only a bound)": record.attrs["censored"],
        "historic peaks (code 7 or O: outside the systematic record)": record.attrs["historic"],
        "peaks from a dam failure (code 3)": dam_failures(record),
    }
    notes = [
        f"{kind} in water year(s) {list_years(np.array(years))}"
        for kind, years in kinds.items()
        if years
    ]
    if notes:
        remedy = worded(
            "read_sample applies the codes", command="Analyse the file alone to apply them"
        )
        warn(
            f"The file has {' and '.join(notes)}. They are kept as written, and a fit will take "
            f"them for ordinary maxima. {remedy}.",
            DataWarning,
        )
