"""One column of a table as a Series, by what is known of the table's format."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, warn
from bayes_extremes.data.reading._cells import is_absent, is_number, plain, without_units
from bayes_extremes.data.reading._numbers import numbers, without_codes
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading._table import Table, find, listed
from bayes_extremes.data.reading._time_columns import index_of, role_of, time_columns

_LABELS = re.compile(r"|rownames|index|id|stn|(station|site)s?([ _]?(id|no))?|unnamed: 0")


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
            f"No column of values was found among {listed(table.names)}. "
            f"Name one with {option('column')}, or check {option('delimiter')}."
        )
    hint = (
        ""
        if table.has_header
        else f" If the commas are decimal marks, give {option('decimal', ',')}."
    )
    raise DataError(
        f"Several columns hold values. Give {option('column')} one of "
        f"{listed([table.names[j] for j in choices])}.{hint if table.delimiter == ',' else ''}"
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


def screen(
    values: np.ndarray, flagged: np.ndarray, what: str, usual: str, options: Options
) -> None:
    """Report the values that the provider's own checks doubt, and blank them if they are to go."""
    doubted = values[flagged & ~np.isnan(values)]
    if not doubted.size or options.flagged == "keep":
        return
    told = f"{doubted.size} value(s), from {doubted.min():g} to {doubted.max():g}, that {what}"
    if (options.flagged or usual) == "drop":
        values[flagged] = np.nan
        warn(f"Set to missing {told}. Pass {option('flagged', 'keep')} to keep them.", DataWarning)
    else:
        warn(
            f"Kept {told}. Pass {option('flagged', 'drop')} or {option('flagged', 'keep')} to "
            "decide.",
            DataWarning,
        )


def ordinary(table: Table, options: Options) -> pd.Series:
    position = None if options.column is None else find(table.names, options.column, "column")
    time = asked_time(table, options, [])
    if options.time is None and len(table.names) > 1:
        time = time_columns(table, position)
    if time and all(map(is_absent, table.rows[0])):
        # A row of units that has only dashes.
        table = replace(table, rows=table.rows[1:], lines=table.lines[1:])
    others = [j for j in range(len(table.names)) if j not in time]
    if position is None:
        numeric = [j for j in others if any(map(is_number, table.glance(j)))]
        measured = [j for j in numeric if not _is_label(table, j)]
        named = [j for j in others if table.names[j] and not _is_label(table, j)]
        position = choose(
            table, options, measured or named or [j for j in numeric if not role_of(table.names[j])]
        )
    name, units = without_units(table.names[position])
    index = index_of(table, time, options)
    values = values_of(table, position, Variable(), options)
    units = units or table.units[position] or None
    return series(values, index, name if table.has_header and name else None, units=units)


def _is_label(table: Table, position: int) -> bool:
    name = table.names[position]
    if not name:
        return position == 0
    return bool(_LABELS.fullmatch(plain(name))) or role_of(name) in ("year", "month", "day")
