"""Values indexed by year or date, looked up by label: covariates, and thresholds that vary."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError
from bayes_extremes.data.time._stamps import as_time, in_years

# pandas' periods, by the range in days of the step that means each.
_PERIODS = (("Y", 300, np.inf), ("Q", 88, 93), ("M", 27, 32))


@dataclass(frozen=True, eq=False)
class Lookup:
    """Each row holds for the year, quarter, month or step that its label lies in."""

    table: pd.DataFrame
    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, given: pd.DataFrame, what: str) -> "Lookup":
        index = given.index
        if not len(index):
            raise DataError(f"There are no rows in {what}.")
        table = given.set_axis(as_time(index, len(index))).sort_index()
        index = table.index
        if isinstance(index, pd.DatetimeIndex):
            starts, ends = _dated(index.tz_localize(None))
        else:
            starts = index.to_numpy(float)
            whole = (starts % 1 == 0).all()
            ends = starts + (1.0 if whole or len(starts) < 2 else np.median(np.diff(starts)))
        if (repeated := np.flatnonzero(np.diff(starts) == 0)).size:
            raise DataError(f"There are two rows for {index[repeated[0]]} in {what}. Keep one.")
        return cls(table, starts, ends)

    @property
    def step(self) -> float:
        """In years."""
        return float(np.median(self.ends - self.starts))

    @cached_property
    def time_between_changes(self) -> float:
        """In years. It is longer than the `step` if a row is repeated for each of its months."""
        rows = pd.util.hash_pandas_object(self.table, index=False).to_numpy()
        first = np.append(0, np.flatnonzero(rows[1:] != rows[:-1]) + 1)
        return float(np.median(np.add.reduceat(self.ends - self.starts, first)))

    def changes_within(self, years: float) -> bool:
        return self.step < 0.6 * years and self.time_between_changes < 0.6 * years

    def get(self, column: Any, years: np.ndarray) -> np.ndarray:
        """The column at these times; NaN or None where it has no value."""
        years = years + 1e-9
        rows = np.searchsorted(self.starts, years, side="right") - 1
        # A little slack for steps that differ, as months do.
        reach = self.ends[rows] + 0.1 * self.step * np.isin(rows + 1, self._adjoining)
        series = self.table[column]
        numeric = pd.api.types.is_numeric_dtype(series)
        values = series.to_numpy(float, na_value=np.nan) if numeric else series.to_numpy(object)
        return np.where((rows >= 0) & (years < reach), values[rows], np.nan)

    @property
    def _adjoining(self) -> np.ndarray:
        return np.flatnonzero(self.starts[1:] < self.ends[:-1] + 0.1 * self.step) + 1

    def require(self, column: Any, years: np.ndarray, what: str) -> np.ndarray:
        values = self.get(column, years)
        missing = ~np.isfinite(values) if values.dtype.kind == "f" else pd.isna(values)
        if missing.any():
            first, last = np.floor([self.starts[0], self.starts[-1]])
            remedy = "Fill it in, or cut those years from the record."
            if first == 0 and years.min() > last:
                remedy = "Index the table by year or by date, as set_index('year') does."
            raise DataError(
                f"{what} is missing in {list_years(years[missing])}; its rows are labelled "
                f"{first:.0f} to {last:.0f}. {remedy}"
            )
        return values


def _dated(index: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    step = pd.Series(index).diff().median() if len(index) > 1 else pd.Timedelta(days=365)
    for period, shortest, longest in (*_PERIODS, ("D", 0.99, 1.01)):
        if shortest <= step / pd.Timedelta(days=1) <= longest:
            periods = index.to_period(period)
            return in_years(periods.to_timestamp()), in_years((periods + 1).to_timestamp())
    return in_years(index), in_years(index + step)


def list_years(times: np.ndarray) -> str:
    """The years of these times: one by one if few, else as ranges."""
    years = np.unique(np.floor(times + 1e-9)).astype(int)
    if len(years) <= 12:
        return ", ".join(map(str, years))
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    shown = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join(shown[:12]) + (" and later" if len(shown) > 12 else "")
