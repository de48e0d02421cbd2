"""The covariates of a model, at the sample's values and at any other time.

``time`` and ``month`` come from the sample's own dates. All other covariates are looked up by time
in the user's table, after `align_to_sample` has matched its years with the sample's.
"""

import calendar
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, ModelError, warn, worded
from bayes_extremes.data.samples import Sample
from bayes_extremes.data.time import (
    MonthRuns,
    TimeLookup,
    YearMonths,
    in_years,
    indexed_by_year,
    matched_to,
    month_edges,
    month_runs,
    on_clock_of,
    with_whole_days,
    zone_of,
)
from bayes_extremes.models.formula._design import Levels, as_category, is_category, levels_of
from bayes_extremes.models.formula._parser import CovariateValues

# Each month is cut in three for sums over a year.
PARTS_OF_YEAR = 36
# Times in years are rounded, so this is added before one is cut down to its day or month.
_ROUNDING = 1e-6
# A sample of this many values is not one of years, and its labels are not examined.
_MOST_YEARS = 2000


@dataclass(frozen=True, eq=False)
class Covariates:
    """The covariates that a model's formulas use, for one sample."""

    sample: Sample
    names: tuple[str, ...]
    """The covariates that the formulas use, ``time`` and ``month`` included."""
    lookup: TimeLookup | None
    """The user's table, or None if the formulas use only the sample's dates."""

    @classmethod
    def of(cls, sample: Sample, names: set[str], given: Any) -> "Covariates":
        """Check that the sample's dates and the user's table, `given`, have all of these names."""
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
        # A formula is text, so a column that is labelled 2020 is written `2020`.
        table = None if table is None else table.rename(columns=str)
        columns = [] if table is None else list(table.columns)
        if "time" in columns and "time" in names:
            raise DataError("time is the sample's own. Rename that column, or make it the index.")
        from_dates = {"time"} if "month" in columns else {"time", "month"}
        if unknown := sorted(names - from_dates - set(columns)):
            at_hand = ", ".join(map(str, ["time", "month", *columns]))
            raise ModelError(
                f"The formula uses {unknown[0]!r}, but the covariates at hand are {at_hand}. "
                f"{_remedy_for_unknown(unknown[0], columns)}"
            )
        used = sorted(names - from_dates)
        lookup = None
        if used and table is not None:
            lookup = TimeLookup.of(tidy_columns(table[used]), "covariates")
        covariates = cls(sample, tuple(sorted(names)), lookup)
        if "month" in names & from_dates and covariates.whole_years:
            raise DataError("month needs dates, and the sample's time is whole years.")
        return covariates

    def require_one_row_in(self, years: float) -> None:
        """Raise if the covariates change within the time that one value stands for."""
        if self.lookup is not None and self.is_too_fine(self.lookup, years):
            example = ", for example with covariates.groupby(covariates.index.year).mean()"
            raise DataError(
                "The covariates have several rows for each block or year of the sample. Give them "
                f"one{worded(example, command='')}."
            )

    def is_too_fine(self, lookup: TimeLookup, years: float) -> bool:
        """Whether the table changes within one value's block, which is at most `years` long."""
        if not lookup.changes_within(years):
            return False
        # Blocks may be shorter than their number a year suggests, as a winter's weeks are.
        gaps = np.diff(np.unique(self.times))
        return not (len(gaps) > 0 and np.median(gaps) < 1.5 * lookup.time_between_changes)

    @cached_property
    def times(self) -> np.ndarray:
        """The time of each of the sample's values, in decimal years."""
        assert self.sample.time is not None
        return in_years(self.sample.time)

    @cached_property
    def whole_years(self) -> bool:
        """Whether the sample gives only the year of each value."""
        return bool((self.times % 1 == 0).all())

    @cached_property
    def _gregorian(self) -> bool:
        return isinstance(self.sample.time, pd.DatetimeIndex)

    @cached_property
    def part_edges(self) -> np.ndarray:
        """The edges of the `PARTS_OF_YEAR`, as fractions of a year."""
        months = month_edges(self._gregorian)
        return np.interp(np.linspace(0, 12, PARTS_OF_YEAR + 1), np.arange(13), months)

    def month(self, times: np.ndarray) -> np.ndarray:
        """Return the month, from 1 to 12, of times in decimal years."""
        if not self._gregorian:
            return np.floor(times % 1 * 12 + _ROUNDING) + 1
        years = np.floor(times).astype(int) - 1970
        start, end = ((years + k).astype("datetime64[Y]").astype("datetime64[D]") for k in (0, 1))
        days = np.floor(times % 1 * (end - start).astype(int) + _ROUNDING).astype("timedelta64[D]")
        return (start + days).astype("datetime64[M]").astype(int) % 12 + 1.0

    def is_from_dates(self, name: str) -> bool:
        """Whether the covariate comes from the sample's dates, and not from the user's table."""
        return self.lookup is None or name not in self.lookup.table

    def frame(self, times: np.ndarray) -> CovariateValues:
        """Return the covariates at times in decimal years. Raise if the table lacks one."""
        frame = {"time": times}
        for name in self.names:
            if self.lookup is not None and not self.is_from_dates(name):
                frame[name] = self.lookup.require(name, times, f"The covariate {name!r}")
            elif name == "month":
                frame[name] = self.month(times)
        return frame

    def at_years(self, years: np.ndarray) -> CovariateValues:
        """Return the covariates in calendar years: at mid-year, if the sample has dates."""
        if self.lookup is not None and self.lookup.changes_within(1.0):
            raise DataError(
                "History is by year, and the covariates have several rows a year. Give them one."
            )
        return self.frame(years if self.whole_years else years + 0.5)

    def only(self, names: Iterable[str]) -> "Covariates":
        return replace(self, names=tuple(names))

    @cached_property
    def at_values(self) -> CovariateValues:
        return self.frame(self.times)

    @cached_property
    def means(self) -> CovariateValues:
        """The `means_of` the covariates over the sample."""
        return means_of(self.at_values, self.levels)

    @cached_property
    def levels(self) -> Levels:
        return levels_of(None if self.lookup is None else self.lookup.table)


def means_of(frame: CovariateValues, levels: Levels | None = None) -> CovariateValues:
    """Return the mean of each covariate, or for a category its first level in the frame."""

    def first_level(name: str, values: np.ndarray) -> np.ndarray:
        position = levels[name].index if levels else str
        return np.array([min(set(values), key=position)], dtype=object)

    return {
        name: first_level(name, x) if is_category(x) else x.mean(keepdims=True)
        for name, x in frame.items()
    }


def _remedy_for_unknown(name: str, columns: list[Any]) -> str:
    """Advise on a name that the table lacks, which may be a part of a column's name."""
    for column in map(str, columns):
        if name in column and "`" in column:
            return f"A formula cannot name {column!r}, which has a backtick. Rename that column."
        if name in column and not column.isidentifier():
            return f"Write a name with signs or spaces in it in backticks: `{column}`."
    return "Pass covariates=, a DataFrame with that column."


def tidy_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with each column as floats or as categories, which are all we can save."""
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
        columns[name] = as_category(column)
    return pd.DataFrame(columns, index=table.index)


# Aligning a yearly table with a sample's years, which may be water years or winters.

_HOW_TO_ALIGN = "Label both by the same whole years, to say which row goes with which year."


def align_to_sample(given: Any, sample: Sample, what: str) -> Any:
    """Relabel a user's table so that each value of the sample finds its own row.

    The result is labelled by the sample's years if its rows are years or cover the sample's season,
    and otherwise by periods on the sample's clock. `what` names the table in warnings. Anything
    that is not a table is returned as it is, for `Covariates.of` to refuse.
    """
    table = given.to_frame() if isinstance(given, pd.Series) else given
    if not isinstance(table, pd.DataFrame) or sample.time is None:
        return given
    own_dates = vars(sample).get("when", sample.time)  # A year's label has no zone.
    table = with_whole_days(table, own_dates, what)
    table_rows = month_runs(table.index)
    has_dates = isinstance(sample.time, pd.DatetimeIndex)

    if table_rows is not None and not has_dates and not np.any(sample.time % 1):
        # The sample is labelled by whole years, and knows which months each one covers.
        season = sample.months_of_year
        if table_rows.stated and table_rows.length == 12 and not _knows_its_months(sample):
            return indexed_by_year(table, table_rows.label_years)
        if table_rows.length == 12:
            return indexed_by_year(table, _years_of_blocks(table_rows, season, what))
        years, months_after_season = np.divmod(
            table_rows.first + table_rows.length - season.end, 12
        )
        covers_season = months_after_season <= table_rows.length - (season.end - season.start)
        if covers_season.any():
            return indexed_by_year(table[covers_season], years[covers_season])

    blocks = month_runs(sample.time) if len(sample) < _MOST_YEARS else None
    if blocks is not None and blocks.length == 12:
        # The sample has one date for each year.
        if (
            table_rows is not None
            and table_rows.length == 12
            and table_rows.offset == blocks.offset
        ):
            if isinstance(table.index, pd.DatetimeIndex) and sample.time.isin(table.index).all():
                return on_clock_of(table, zone_of(table.index), sample.time, what)
            return indexed_by_year(
                table, (table_rows.first + _months_to_label(sample.time, blocks)) // 12
            )
        _warn_if_years_differ(sample.time, blocks, table_rows, what)
    return matched_to(table, sample.time, what)


def _knows_its_months(sample: Sample) -> bool:
    """Return whether a sample's whole years are known to be more than the user's labels."""
    return sample.months_of_year != YearMonths() or vars(sample).get("when") is not None


def _months_to_label(time: pd.Index, labels: MonthRuns) -> int:
    """Return how many months into one of the sample's years its label lies."""
    return int(np.floor(12 * in_years(time[:1])[0] + 0.1)) - int(labels.first[0])


def _years_of_blocks(runs: MonthRuns, months: YearMonths, what: str) -> np.ndarray:
    """Return, for each yearly row, the label of the block with which it shares most months."""
    start, end, first_month = months
    if runs.may_be_mid_year and first_month != runs.offset:
        if start < 0:
            warn(
                f"The labels of {what} are at the turn of June and July, and were taken for the "
                f"middle of the calendar years in which the sample's years end. {_HOW_TO_ALIGN}",
                DataWarning,
            )
        return runs.label_years
    offset = runs.offset

    def shared_months(years_later: int) -> int:
        """Count the months that a row shares with the block labelled so many years later."""
        return min(offset + 12, end + 12 * years_later) - max(offset, start + 12 * years_later)

    later = 1 if offset and shared_months(1) > shared_months(0) else 0
    if offset and runs.stated and shared_months(1) == shared_months(0):
        later = 1  # A period is labelled by the year in which it ends.
    # Calendar years go with the blocks that end in them, as whole numbers do.
    months_needed = end - start if offset else (end - start) / 2
    if shared_months(later) < months_needed:
        example = int(runs.first[0] // 12)
        warn(
            f"The years of {what} start in {calendar.month_name[offset + 1]}, and the sample's in "
            f"{calendar.month_name[start % 12 + 1]} as far as is known. The row that starts in "
            f"{example} was taken for the sample's {example + later}, and so on. {_HOW_TO_ALIGN}",
            DataWarning,
        )
    return runs.first // 12 + later


def _warn_if_years_differ(
    time: pd.Index, labels: MonthRuns, runs: MonthRuns | None, what: str
) -> None:
    """Warn if a year that is labelled by its first day may get the row of another year."""
    if runs is not None and runs.stated and runs.length == 12 and runs.offset:
        warn(
            f"The years of {what} start in {calendar.month_name[runs.offset + 1]}, and the "
            f"sample's in {calendar.month_name[labels.offset + 1]} as far as is known. Each was "
            f"given the row that holds its date. {_HOW_TO_ALIGN}",
            DataWarning,
        )
    starts_late = labels.offset > 6 and _months_to_label(time, labels) == 0
    if starts_late and (runs is None or (runs.length == 12 and not runs.offset)):
        warn(
            f"The sample's years are labelled 1 {calendar.month_name[labels.offset + 1]}, and each "
            f"was given the row of {what} for that day, though most of it lies in the next "
            f"calendar year. {_HOW_TO_ALIGN}",
            DataWarning,
        )
