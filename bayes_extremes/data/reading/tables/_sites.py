"""Tables of many sites: their annual maxima, wide or long, and what is known of each site."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, option, silenced, warn
from bayes_extremes.data.reading._options import Options
from bayes_extremes.data.reading.tables._cells import (
    is_absent,
    is_number,
    plain,
    without_mark,
    without_units,
)
from bayes_extremes.data.reading.tables._columns import Variable, asked_time, choose, values_of
from bayes_extremes.data.reading.tables._doubts import check_alignment, check_header
from bayes_extremes.data.reading.tables._index import index_of
from bayes_extremes.data.reading.tables._rows import has_values, is_comment, is_empty
from bayes_extremes.data.reading.tables._stacks import selected
from bayes_extremes.data.reading.tables._table import Table, find, listed
from bayes_extremes.data.reading.tables._time_columns import role_of, time_columns
from bayes_extremes.data.samples import is_site_column

_YEAR = re.compile(r"(1[5-9]|2[0-4])\d\d")
_SUMMARY = re.compile(r"mean|average|median|total|sum|m(ax|in)(imum)?|count|sd|std|all")


def region_table(table: Table, options: Options, site_column: str | None) -> pd.DataFrame:
    """The values in a form that `Region` takes, with the ``name`` and ``units`` in ``attrs``."""
    table = selected(_with_header(table), options)
    check_header(table)
    site = _site_position(table, site_column)
    by_year = [j for j, name in enumerate(table.names) if _is_year(name)]
    if site is None and len(by_year) > 1 and 0 not in by_year and not _time(table, options, None):
        site = 0
    if site is None:
        return _column_for_each_site(table, options)
    if len(by_year) > 1 and not _time(table, options, site, by_heading_only=True):
        return _row_for_each_site(table, options, site, by_year)
    return _row_for_each_value(table, options, site)


def sites_table(
    table: Table, options: Options, site_column: str | None, wanted: Collection[str]
) -> pd.DataFrame:
    """Those of the `wanted` columns that the table has, by site or else numbered from 1.

    Only these are read, so that a remark in a column that is not needed does no harm. ``attrs`` has
    the ``names`` of all columns, and whether the rows are ``numbered``.
    """
    table = _with_header(table)
    named = [j for j, name in enumerate(table.names) if name == site_column]
    named += [j for j, name in enumerate(table.names) if is_site_column(name)]
    is_numbered = not named and _bare(table.names[0]) in map(_bare, wanted)
    if is_numbered:
        labels = [str(number + 1) for number in range(len(table.rows))]
    else:
        labels = _labels(table, named[0] if named else 0)
    columns = {}
    for name in wanted:
        if name in table.names or plain(name) in map(_bare, table.names):
            columns[name] = _covariate(table, find(table.names, name, "sites"), options)
    found = pd.DataFrame(columns, pd.Index(labels, name="site"))
    found.attrs = {"names": table.names, "numbered": is_numbered}
    return found


def _is_year(heading: str) -> bool:
    return _YEAR.fullmatch(heading) is not None


def _bare(name: str) -> str:
    return plain(without_units(name)[0])


def _covariate(table: Table, position: int, options: Options) -> np.ndarray:
    """Numbers if most cells are, so that a slip in one is an error and not a category."""
    cells = table.cells(position)
    filled = [cell for cell in cells if cell and cell.lower() not in options.missing_words]
    present = [cell for cell in filled if not is_absent(cell)]
    if 2 * sum(is_number(cell) for cell in present) >= len(present):
        if marked := [cell for cell in present if without_mark(cell)[1]]:
            raise DataError(
                f"The column {table.names[position]!r} has {marked[0]!r}. Write the number alone, "
                "and degrees west or south with a minus sign."
            )
        return values_of(table, position, Variable(), options)
    return np.array([cell if cell in present else None for cell in cells], dtype=object)


def _with_header(table: Table) -> Table:
    """A header of sites' numbers or of years may have been taken for the first row of data."""
    if not table.has_header:
        first = [cell.strip() for cell in table.rows[0]]
        has_years = not is_number(first[0]) and sum(map(_is_year, first)) > len(first) / 2
        if len(table.rows) < 2 or not (first[0] == "" or is_site_column(first[0]) or has_years):
            raise DataError(
                "The table has no header. Add a first row that names its columns, such as "
                "site,year,value, or year and then the sites."
            )
        table = replace(table.take(range(1, len(table.rows))), names=first, has_header=True)
    _warn_of_comments(table)
    filled = [i for i, row in enumerate(table.rows) if not is_empty(row)]
    return table.take(filled) if filled else table


def _warn_of_comments(table: Table) -> None:
    """A site's name may start with #, which makes its rows comments."""
    if table.text is None or table.delimiter is None:
        return
    delimiter = None if table.delimiter == " " else table.delimiter
    rows = {number: line.split(delimiter) for number, line in enumerate(table.text, 1)}
    hidden = [
        number
        for number, row in rows.items()
        if len(row) == len(table.names)
        and is_comment(row[0].lstrip('"'))
        and has_values(row[1:])
        and row[0].strip('#%" ') != table.names[0]
    ]
    if hidden:
        warn(
            f"Left out {len(hidden)} row(s) that start as comments do, first line {hidden[0]}: "
            f"{table.text[hidden[0] - 1][:60]!r}. If that is a site's name, remove its first sign.",
            DataWarning,
        )


def _site_position(table: Table, site_column: str | None) -> int | None:
    if site_column is not None:
        return find(table.names, site_column, "site_column")
    found = [j for j, name in enumerate(table.names) if is_site_column(name)]
    # A number and a name may both be given, and tell the same sites apart.
    together = set(zip(*map(table.cells, found), strict=True))
    if any(len(set(table.cells(j))) != len(together) for j in found):
        raise DataError(
            f"Several columns may name the sites: {listed([table.names[j] for j in found])}. "
            f"Choose with {option('site_column')}."
        )
    return found[0] if found else None


def _labels(table: Table, position: int) -> list[str]:
    """As they are written, with any leading zeros."""
    labels = table.cells(position)
    if "" in labels:
        raise DataError(
            f"Line {table.lines[labels.index('')]} has no site in the column "
            f"{table.names[position]!r}. Fill it in, or remove the line."
        )
    return labels


def _time(
    table: Table, options: Options, site: int | None, by_heading_only: bool = False
) -> list[int]:
    """A column of years comes first: beside it, a date only says when the maximum fell."""
    headed = [j for j, name in enumerate(table.names) if role_of(name) == "year" and j != site]
    if options.time is not None or len(headed) == 1 or by_heading_only:
        return asked_time(table, options, headed)
    return time_columns(table, site)


def _no_years(table: Table) -> str:
    return (
        f"No column of years or dates was found among {listed(table.names)}. Name it with "
        f"{option('time')}"
    )


def _row_for_each_value(table: Table, options: Options, site: int) -> pd.DataFrame:
    time = _time(table, options, site)
    if not time:
        raise DataError(f"{_no_years(table)}. A table with a column of sites needs one.")
    picked_by = [find(table.names, name, "select") for name in options.select or ()]
    others = [
        j
        for j, name in enumerate(table.names)
        if j not in (site, *time, *picked_by)
        and name
        and not role_of(name)
        and not is_site_column(name)
    ]
    numeric = [j for j in others if any(is_number(without_mark(x)[0]) for x in table.glance(j))]
    position = choose(table, options, numeric or others)
    if position in (site, *time):
        raise DataError(
            f"The column {table.names[position]!r} holds the sites or the years. Give "
            f"{option('column')} the one with the values."
        )
    check_alignment(table, position, options)
    _warn_of_spellings(table.cells(site))
    long = pd.DataFrame(
        {
            "site": _labels(table, site),
            "year": index_of(table, time, options),
            "value": values_of(table, position, Variable(), options),
        }
    )
    name, units = without_units(table.names[position])
    long.attrs = {"units": units or table.units[position] or None}
    long.attrs["name"] = None if plain(name) in ("value", "values") else name
    return long


def _warn_of_spellings(labels: list[str]) -> None:
    first: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (other := first.setdefault(plain(label).lstrip("0"), label)) != label:
            warn(
                f"{other!r} and {label!r} are taken for two sites. If they are one, write them "
                "alike.",
                DataWarning,
            )
            return


def _column_for_each_site(table: Table, options: Options) -> pd.DataFrame:
    time = _time(table, options, None)
    if not time and options.time is None:
        raise DataError(f"{_no_years(table)}, or give {option('time', False)} if there is none.")
    index = index_of(table, time, options)
    as_long = f"If one column names the sites, give it as {option('site_column')}."
    if index.has_duplicates:
        raise DataError(
            f"Line {table.lines[index.duplicated().argmax()]} repeats an earlier line's time. A "
            f"table with a column for each site has one row a year. {as_long}"
        )
    _refuse_column(options, as_long)
    picked_by = [find(table.names, name, "select") for name in options.select or ()]
    columns = [j for j in range(len(table.names)) if j not in time + picked_by]
    columns = [j for j in columns if table.names[j] or not _is_filler(table, j)]
    names = [table.names[j] for j in columns]
    if not columns:
        raise DataError("The table has no column for a site. Check its header.")
    if summaries := [name for name in names if _SUMMARY.fullmatch(_bare(name))]:
        raise DataError(
            f"The column {summaries[0]!r} seems to sum up the sites, and would be taken for one. "
            "Remove it, or rename it if it is a site."
        )
    wide = pd.DataFrame(_block(table, columns, options), index, names)
    units = {table.units[j] or without_units(table.names[j])[1] for j in columns}
    if len(stated := {table.units[j] for j in columns} - {""}) > 1:
        raise DataError(f"The sites have different units: {listed(sorted(stated))}. Convert them.")
    wide.attrs = {"units": units.pop() if len(units) == 1 and len(columns) > 1 else None}
    return wide


def _row_for_each_site(
    table: Table, options: Options, site: int, by_year: list[int]
) -> pd.DataFrame:
    _refuse_column(options, "Leave it out.")
    others = [name for j, name in enumerate(table.names) if name and j not in (site, *by_year)]
    if others:
        warn(
            f"Left out the column(s) {listed(others)}, which are not headed by a year.", DataWarning
        )
    years = pd.Index([int(table.names[j]) for j in by_year], name="year")
    return pd.DataFrame(_block(table, by_year, options).T, years, _labels(table, site))


def _refuse_column(options: Options, remedy: str) -> None:
    if options.column is not None:
        raise DataError(f"{option('column')} is for a table with a row for each value. {remedy}")


def _is_filler(table: Table, position: int) -> bool:
    """Whether a column with no name is empty or numbers the rows. Any other is an error."""
    cells = table.cells(position)
    counts = ([str(i + first) for i in range(len(cells))] for first in (0, 1))
    if not any(cells) or cells in counts:
        return True
    raise DataError(f"Column {position + 1} has values and no name. Name its site, or remove it.")


def _block(table: Table, columns: list[int], options: Options) -> np.ndarray:
    """Read as one column, so that all share a decimal mark, and a code is reported once."""
    stacked = Table(
        names=["values"],
        rows=[[row[j]] for row in table.rows for j in columns],
        lines=[line for line in table.lines for _ in columns],
        units=[""],
        delimiter=table.delimiter,
    )
    try:
        return values_of(stacked, 0, Variable(), options).reshape(-1, len(columns))
    except DataError:
        with silenced():  # Where one column fails alone, its error can name it.
            for j in columns:
                values_of(table, j, Variable(), options)
        raise
