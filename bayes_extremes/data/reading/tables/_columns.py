"""One column of a table as a Series, by what is known of the table's format."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables._cells import without_units
from bayes_extremes.data.reading.tables._index import index_of
from bayes_extremes.data.reading.tables._numbers import numbers, without_codes
from bayes_extremes.data.reading.tables._table import Table, find, listed
from bayes_extremes.data.reading.tables._wide import layout_hint


@dataclass(frozen=True)
class Variable:
    """How a format writes one variable. Stored values are `divisor` times the physical ones."""

    units: str | None = None
    divisor: float = 1
    codes: tuple[float, ...] = ()
    words: dict[str, float] = field(default_factory=dict)
    decimal: str | None = None
    source: str | None = None


def choose(table: Table, options: Options, choices: list[int]) -> int:
    if options.column is not None:
        return find(table.names, options.column, "column")
    if len(choices) == 1:
        return choices[0]
    if not choices:
        raise DataError(
            f"No column of values was found among {listed(table.names)}. Name one with "
            f"{option('column')}."
        )
    hint = ""
    if table.delimiter == "," and not table.has_header and len(table.names) == 2:
        hint = f" If the commas are decimal marks, give {option('decimal', ',')}."
    raise DataError(
        f"Several columns hold values. Give {option('column')} one of "
        f"{listed([table.names[j] for j in choices])}.{hint}{layout_hint(table)}"
    )


def asked_time(table: Table, options: Options, usual: list[int]) -> list[int]:
    if options.time is None:
        return usual
    return [find(table.names, name, "time") for name in options.time]


def values_of(table: Table, position: int, variable: Variable, options: Options) -> np.ndarray:
    values = numbers(table, position, options, variable.words, variable.decimal)
    values[np.isin(values, variable.codes)] = np.nan
    return without_codes(values, options, guess=variable.source is None) / variable.divisor


def series(values: np.ndarray, index: pd.Index, name: Any, **attrs: Any) -> pd.Series:
    result = pd.Series(values, index=index, name=name, dtype=float)
    result.attrs = {key: value for key, value in attrs.items() if value is not None}
    return result


def column_series(
    table: Table,
    position: int,
    variable: Variable,
    time: list[int],
    options: Options,
    values: np.ndarray | None = None,
    century: int = 0,
) -> pd.Series:
    """The column by the format's columns of `time`; with its `values`, if they are read already."""
    if values is None:
        values = values_of(table, position, variable, options)
    index = index_of(table, asked_time(table, options, time), options, century)
    name = without_units(table.names[position])[0]
    return series(values, index, name, units=variable.units, source=variable.source)


def report_words(table: Table, position: int, words: dict[str, float]) -> None:
    cells = [cell.lower() for cell in table.cells(position)] if words else []
    notes = [
        f"{cells.count(word)} of {word!r} as " + ("0 (a trace)" if value == 0 else "missing")
        for word, value in words.items()
        if word in cells
    ]
    if notes:
        warn(f"In column {table.names[position]!r}, took {' and '.join(notes)}.", DataWarning)


def by_name(groups: dict[str, str]) -> dict[str, str]:
    """From each value to its names, set apart by spaces, to each name's value."""
    return {name: value for value, names in groups.items() for name in names.split()}
