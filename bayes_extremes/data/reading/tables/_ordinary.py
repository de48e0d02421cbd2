"""A table of no known format."""

import re

import pandas as pd

from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables._cells import is_number, plain, without_mark, without_units
from bayes_extremes.data.reading.tables._columns import (
    Variable,
    asked_time,
    choose,
    series,
    values_of,
)
from bayes_extremes.data.reading.tables._doubts import check_alignment, check_header, check_varies
from bayes_extremes.data.reading.tables._index import index_of
from bayes_extremes.data.reading.tables._rows import is_empty
from bayes_extremes.data.reading.tables._stacks import check_one_series
from bayes_extremes.data.reading.tables._table import Table, find
from bayes_extremes.data.reading.tables._time_columns import role_of, time_columns
from bayes_extremes.data.reading.tables._wide import lengthened

_LABELS = re.compile(r"|rownames|index|id|stn|(station|site)s?([ _]?(id|no))?|unnamed: 0")


def ordinary(table: Table, options: Options) -> pd.Series:
    check_header(table)
    if options.layout is not None:
        table, options = lengthened(table, options)
    position = None if options.column is None else find(table.names, options.column, "column")
    time = asked_time(table, options, [])
    if options.time is None and len(table.names) > 1:
        time = time_columns(table, position)
    if time and is_empty(table.rows[0]):  # A row of units that has only dashes.
        table = table.take(range(1, len(table.rows)))
    if position is None:
        position = choose(table, options, _choices(table, time, options))

    check_alignment(table, position, options)
    index = index_of(table, time, options)
    check_one_series(table, position, time, index, options)
    check_varies(table, position, time, options)
    values = values_of(table, position, Variable(), options)
    name, units = without_units(table.names[position])
    units = units or table.units[position] or None
    return series(values, index, name if table.has_header and name else None, units=units)


def _choices(table: Table, time: list[int], options: Options) -> list[int]:
    """The columns that may hold the values."""
    picked_by = [find(table.names, name, "select") for name in options.select or ()]
    others = [j for j in range(len(table.names)) if j not in time + picked_by]
    numeric = [j for j in others if any(is_number(without_mark(x)[0]) for x in table.glance(j))]
    measured = [j for j in numeric if not _is_label(table, j)]
    named = [j for j in others if table.names[j] and not _is_label(table, j)]
    return measured or named or [j for j in numeric if not role_of(table.names[j])]


def _is_label(table: Table, position: int) -> bool:
    name = table.names[position]
    if not name:
        return position == 0
    return bool(_LABELS.fullmatch(plain(name))) or role_of(name) in ("year", "month", "day")
