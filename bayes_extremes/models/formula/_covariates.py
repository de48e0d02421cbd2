"""The covariates of a model, at the sample's values and at any other time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, ModelError, worded
from bayes_extremes.data.samples import Sample
from bayes_extremes.data.time import Lookup, in_years, month_edges
from bayes_extremes.models.formula._design import is_category
from bayes_extremes.models.formula._parser import Frame

# Each month is cut in three for sums over a year.
PARTS_OF_YEAR = 36


@dataclass(frozen=True, eq=False)
class Covariates:
    sample: Sample
    names: tuple[str, ...]
    """All that the formulas use, ``time`` and ``month`` included."""
    lookup: Lookup | None

    @classmethod
    def of(cls, sample: Sample, names: set[str], given: Any) -> "Covariates":
        if sample.time is None:
            raise DataError(
                "A model with covariates needs the time of each value. "
                + worded(
                    "Give the sample time=, or make it from a Series indexed by year or date.",
                    grid="Give the data a coordinate of years or dates.",
                    command="Give the file a column of years or dates.",
                )
            )
        table: Any = given.to_frame() if isinstance(given, pd.Series) else given
        if table is not None and not isinstance(table, pd.DataFrame):
            raise DataError(
                f"covariates must be a DataFrame by year or date, not {type(given).__name__}."
            )
        columns = [] if table is None else list(table.columns)
        if "time" in columns and "time" in names:
            raise DataError("time is the sample's own. Rename that column, or make it the index.")
        own = {"time"} if "month" in columns else {"time", "month"}
        if unknown := sorted(names - own - set(columns)):
            at_hand = ", ".join(map(str, ["time", "month", *columns]))
            raise ModelError(
                f"The formula uses {unknown[0]!r}, but the covariates at hand are {at_hand}. "
                f"{_remedy_for_unknown(unknown[0], columns)}"
            )
        used = sorted(names - own)
        lookup = (
            Lookup.of(tidy_columns(table[used]), "covariates")
            if used and table is not None
            else None
        )
        found = cls(sample, tuple(sorted(names)), lookup)
        if "month" in names & own and found.whole_years:
            raise DataError("month needs dates, and the sample's time is whole years.")
        return found

    def require_one_row_in(self, years: float) -> None:
        """Raise if the covariates change within the time that one value stands for."""
        if self.lookup is not None and self.too_fine(self.lookup, years):
            example = ", for example with covariates.groupby(covariates.index.year).mean()"
            raise DataError(
                "The covariates have several rows for each block or year of the sample. Give them "
                f"one{worded(example, command='')}."
            )

    def too_fine(self, lookup: Lookup, years: float) -> bool:
        """Whether the table changes within the time, of at most `years`, of one value."""
        if not lookup.changes_within(years):
            return False
        # Blocks may be shorter than their number a year suggests, as a winter's weeks are.
        gaps = np.diff(np.unique(self.times))
        return not (len(gaps) > 0 and np.median(gaps) < 1.5 * lookup.time_between_changes)

    @cached_property
    def times(self) -> np.ndarray:
        assert self.sample.time is not None
        return in_years(self.sample.time)

    @cached_property
    def whole_years(self) -> bool:
        return bool((self.times % 1 == 0).all())

    @cached_property
    def _gregorian(self) -> bool:
        return isinstance(self.sample.time, pd.DatetimeIndex)

    @cached_property
    def part_edges(self) -> np.ndarray:
        """Of the parts of a year, as shares of it."""
        months = month_edges(self._gregorian)
        return np.interp(np.linspace(0, 12, PARTS_OF_YEAR + 1), np.arange(13), months)

    def month(self, times: np.ndarray) -> np.ndarray:
        if not self._gregorian:
            return np.floor(times % 1 * 12 + 1e-6) + 1
        years = np.floor(times).astype(int) - 1970
        start, end = ((years + k).astype("datetime64[Y]").astype("datetime64[D]") for k in (0, 1))
        days = np.floor(times % 1 * (end - start).astype(int) + 1e-6).astype("timedelta64[D]")
        return (start + days).astype("datetime64[M]").astype(int) % 12 + 1.0

    def is_own(self, name: str) -> bool:
        return self.lookup is None or name not in self.lookup.table

    def frame(self, times: np.ndarray) -> Frame:
        frame = {"time": times}
        for name in self.names:
            if self.lookup is not None and not self.is_own(name):
                frame[name] = self.lookup.require(name, times, f"The covariate {name!r}")
            elif name == "month":
                frame[name] = self.month(times)
        return frame

    def at_years(self, years: np.ndarray) -> Frame:
        """The covariates in whole calendar years; the middle of each, if the sample has dates."""
        if self.lookup is not None and self.lookup.changes_within(1.0):
            raise DataError(
                "History is by year, and the covariates have several rows a year. Give them one."
            )
        return self.frame(years if self.whole_years else years + 0.5)

    def only(self, names: Iterable[str]) -> "Covariates":
        return replace(self, names=tuple(names))

    @cached_property
    def at_values(self) -> Frame:
        return self.frame(self.times)

    @cached_property
    def means(self) -> Frame:
        """Over the sample; for a category, its first level."""
        return means_of(self.at_values)


def means_of(frame: Frame) -> Frame:
    return {
        name: np.array([min(x)], dtype=object) if is_category(x) else x.mean(keepdims=True)
        for name, x in frame.items()
    }


def _remedy_for_unknown(name: str, columns: list[Any]) -> str:
    for column in map(str, columns):
        if name in column and not column.isidentifier():
            return f"Write a name with signs or spaces in it in backticks: `{column}`."
    return "Pass covariates=, a DataFrame with that column."


def tidy_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Columns as floats or as text, which is all that can be saved."""
    if table.columns.has_duplicates:
        raise DataError("Two covariates have the same name. Rename one.")
    columns = {}
    for name, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            columns[name] = column.to_numpy(float, na_value=np.nan)
            continue
        present = column.dropna()
        numbers = pd.to_numeric(present.astype(object), errors="coerce").notna()
        if not isinstance(column.dtype, pd.CategoricalDtype) and numbers.mean() > 0.5:
            example = present[~numbers].iloc[0] if not numbers.all() else present.iloc[0]
            raise DataError(
                f"The covariate {name!r} holds numbers as text, such as {example!r}. Convert it "
                "with pandas.to_numeric, or with .astype('category') if it is one."
            )
        columns[name] = pd.Categorical([None if pd.isna(x) else str(x) for x in column])
    return pd.DataFrame(columns, index=table.index)
