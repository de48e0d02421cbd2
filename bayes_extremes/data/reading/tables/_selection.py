"""Pick one series out of several that stand one under another, and notice if none was picked."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, plural, warn
from bayes_extremes.data.reading._input import OptionNeeded, ReadingOptions, offer
from bayes_extremes.data.reading.tables._table import (
    LIKELY_YEAR,
    MONTHS,
    RawTable,
    choices_of,
    find_name,
    is_value,
    matches,
    normalise,
    quote_names,
)
from bayes_extremes.data.reading.tables._time_columns import time_role

# Names of columns whose labels may tell several series apart.
_SERIES_KEY_NAMES = re.compile(
    r"(station|site|gauge|gage|stn|location|parameter|variable|element|scenario)s?"
    r"([ _.]?(id|no|number|name|code))?|id|name|member|model"
)


def select_columns(table: RawTable, options: ReadingOptions) -> list[int]:
    """Return the columns that ``select=`` names."""
    return [find_name(table.names, name, "select") for name in options.select or ()]


def select_rows(table: RawTable, options: ReadingOptions) -> RawTable:
    """Return the rows that have a wanted label in each column that ``select=`` names."""
    for name, wanted in (options.select or {}).items():
        cells = table.cells[find_name(table.names, name, "select")]
        labels = cells.unique().tolist()
        several = wanted if isinstance(wanted, list | tuple) and wanted else [wanted]
        kept = [labels[find_label(labels, label, name)] for label in several]
        table = table.take(cells.isin(kept).to_numpy(bool))
    return table


def find_label(labels: list[str], wanted: Any, column_name: Any) -> int:
    """Return the position of a label: as written, or else without case or leading zeros."""
    for form in (str, normalise, lambda text: text.lstrip("0").removesuffix(".0")):
        found = [i for i, label in enumerate(labels) if form(label) == form(str(wanted))]
        if len(found) == 1:
            return found[0]
    raise DataError(
        f"No row has {wanted!r} as its {column_name!r}. Choose one of {quote_names(labels)}."
    )


def require_one_station(table: RawTable, options: ReadingOptions, *names: str) -> None:
    """Raise if any of a format's columns with these names has several labels, unasked."""
    positions = [j for j in table.positions(*names) if j not in select_columns(table, options)]
    if varying := [j for j in positions if table.cells[j].nunique() > 1]:
        raise several_series_error(_labels(table, varying), options)


def several_series_error(keys: dict[Any, list[str]], options: ReadingOptions) -> OptionNeeded:
    """Return the error for mixed series. `keys` has the labels of each column that parts them."""
    columns = " and ".join(f"{name!r} ({quote_names(labels)})" for name, labels in keys.items())
    remedy = {"select": {**(options.select or {}), **{key: keys[key][0] for key in keys}}}
    return OptionNeeded(
        f"The file mixes several series, told apart by {columns}. Pick one, as with "
        f"{offer(remedy)}.",
        remedy,
    )


def _labels(table: RawTable, positions: list[int]) -> dict[Any, list[str]]:
    """Return each column's distinct labels, with the first row's first."""
    labels = (table.cells[j].unique().tolist() for j in positions)
    return dict(zip(choices_of(table.names, positions), labels, strict=True))


def check_one_series(
    table: RawTable,
    position: int,
    others: list[int],
    times: pd.Index | None,
    options: ReadingOptions,
) -> None:
    """Raise if the rows are those of several stations or variables, and warn if they may be.

    The values are in column `position`, and the `others` are columns that nothing has used.
    """
    named = [j for j in others if _SERIES_KEY_NAMES.fullmatch(table.normalised_names[j])]
    others = [*named, *(j for j in others if j not in named and not time_role(table.names[j]))]
    # Two series over the same times repeat half of them, so a quarter allows for partial overlap.
    if times is not None and not times.is_unique and times.duplicated().mean() > 0.25:
        keys = _keys_of_repeats(table, others, times)
    else:
        keys = [j for j in named if _has_few_labels(table.cells[j])][:1]
    if not keys and times is not None:
        keys = _keys_of_restarts(table, position, others, times, options)
    if keys:
        raise several_series_error(_labels(table, keys), options)

    if not time_role(table.names[position]) and (keys := _weak_keys(table, others, times, named)):
        remedy = several_series_error(_labels(table, keys), options).remedies[0]
        warn(
            f"The {plural(len(keys), 'column')} {quote_names([table.names[j] for j in keys])} may "
            f"name stations, and {plural(len(keys), 'was', 'were')} not used: all rows were read "
            f"as one series. Give {offer(remedy)} to pick one, or a list of labels to keep "
            "several.",
            DataWarning,
        )


def _weak_keys(
    table: RawTable, others: list[int], times: pd.Index | None, named: list[int]
) -> list[int]:
    """Return columns of names that each have a block of undated rows, or one row a year."""

    def is_name(cell: str) -> bool:
        if cell.isdecimal():
            return len(cell) > 3 and not re.fullmatch(LIKELY_YEAR, cell)
        return len(cell) > 1 and not is_value(cell) and normalise(cell) not in MONTHS

    names = [j for j in others if all(is_name(row[j]) for row in table.some_rows)]
    if times is not None:
        is_dated = names and isinstance(times, pd.DatetimeIndex)
        return _keys_of_repeats(table, names, times.year, share_left=0.2) if is_dated else []
    # A table with a row for each station is no record, whatever else it says of them.
    if any(table.cells[j].is_unique for j in table.positions("site", "station") + named):
        return []
    in_blocks = [j for j in names if _changes(table.cells[j]).sum() < table.cells[j].nunique()]
    return [j for j in in_blocks if _has_few_labels(table.cells[j])][:1]


def _has_few_labels(cells: pd.Series) -> bool:
    """With under three rows to a label, the labels are taken to name events, such as storms."""
    return 1 < cells[cells != ""].nunique() <= len(cells) / 3


def _changes(cells: pd.Series) -> np.ndarray:
    """Mark the steps from one row to the next at which the label changes."""
    return np.diff(pd.factorize(cells)[0]) != 0


def _keys_of_repeats(
    table: RawTable, candidates: list[int], times: pd.Index, share_left: float = 0.02
) -> list[int]:
    """Return columns of labels that, with the time, make nearly every row unique; or none.

    A column is taken if it removes over a fifth of the repeated rows that are left. The search
    succeeds once at most `share_left` of the rows repeat.
    """
    keys, frame, repeats = [], pd.DataFrame({"time": times}), times.duplicated().sum()
    for j in candidates if repeats > len(times) / 4 else ():
        codes, labels = pd.factorize(table.cells[j])
        # Numbers with decimals are more often measurements, so each needs more rows to be a label.
        rows_per_label = 6 if matches(labels, r"^-?\d*[.,]\d+$").any() else 2
        # A typical series covers a good part of the times, which a quality flag need not.
        is_long = np.median(np.bincount(codes)) >= times.nunique() / 4
        if is_long and 1 < len(labels) <= len(times) / rows_per_label:
            remaining = frame.assign(key=codes).duplicated().sum()
            if remaining < 0.8 * repeats:
                frame[j], repeats = codes, remaining
                keys.append(j)
        if repeats <= share_left * len(times):
            return keys
    return []


def _keys_of_restarts(
    table: RawTable, position: int, candidates: list[int], times: pd.Index, options: ReadingOptions
) -> list[int]:
    """Return the columns that tell the runs apart, if the time runs over one stretch again.

    If there are none, warn; or raise, if the very same times come again with other values.
    """
    if times.is_monotonic_increasing or times.is_monotonic_decreasing:
        return []
    ranks = pd.factorize(times, sort=True)[0]
    directions = np.sign(np.diff(ranks))
    is_restart = directions == -np.sign(directions.sum())
    # Equal neighbours are several events at one time. Runs of under three rows are no series.
    if (directions == 0).mean() > 0.1 or not 0 < is_restart.sum() <= len(times) / 3 - 1:
        return []
    # A file may hold one series twice, or its parts out of order, or the hour that clocks repeat.
    runs = pd.Series(ranks).groupby(np.append(0, is_restart.cumsum()))
    repeats = times.duplicated().sum()
    copies = pd.DataFrame({"time": ranks, "cell": table.cells[position].array}).duplicated().sum()
    if (runs.max() - runs.min()).sum() < 1.25 * ranks.max() or copies > 0.9 * repeats:
        return []
    keys: list[int] = []
    first_rows, told_apart = table.cells.iloc[np.flatnonzero(np.append(True, is_restart))], 1
    for j in candidates:
        count = len(first_rows[[*keys, j]].drop_duplicates())
        # A label seldom changes within a run, as a measurement would.
        if count > told_apart and _changes(table.cells[j]).sum() < 2 * runs.ngroups:
            keys, told_apart = [*keys, j], count
    if told_apart == runs.ngroups:
        return keys
    line = int(table.cells.index[is_restart.argmax() + 1])
    remedy = options.also_skipping((line, None))
    message = (
        f"The time starts again in line {line}, with other values: the file seems to hold several "
        f"series, one under another, and no column tells them apart. {offer(remedy)} reads the "
        "first, and other ranges of lines the others."
    )
    if repeats > len(times) / 4:
        raise OptionNeeded(message, remedy)
    # Rows in no order make short runs too, and so does a wide table once it is unfolded.
    if 8 * runs.ngroups <= len(times) and options.layout is None:
        warn(message, DataWarning)
    return []
