"""Read the tables of a region: its sites' annual maxima, and what is known of each site.

The maxima may come with a row for each value, a column for each site, or a row for each site and a
column for each year. Sites' names stay text, as they are written, with any leading zeros.
"""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, DataWarning, counted, option, plural, silenced, warn
from bayes_extremes.data.reading._input import ReadingOptions
from bayes_extremes.data.reading.tables._selection import select_columns, select_rows
from bayes_extremes.data.reading.tables._series import (
    check_alignment,
    check_header_fits,
    choose_column,
)
from bayes_extremes.data.reading.tables._table import (
    LIKELY_YEAR,
    MAX_CELL_LENGTH,
    MISSING_WORDS,
    TEXT,
    RawTable,
    bad_lines_error,
    bare_name,
    choice_error,
    choices_of,
    find_name,
    has_values,
    is_number,
    matches,
    normalise,
    quote_names,
    split_flag,
    split_units,
)
from bayes_extremes.data.reading.tables._time_columns import (
    find_time_columns,
    given_time_columns,
    time_role,
)
from bayes_extremes.data.reading.tables._times import read_index
from bayes_extremes.data.reading.tables._values import ColumnFormat, read_values
from bayes_extremes.data.samples import is_site_column

_YEAR = re.compile(LIKELY_YEAR)
_SUMMARY_NAMES = re.compile(r"mean|average|median|total|sum|m(ax|in)(imum)?|count|sd|std|all")


def region_maxima(
    table: RawTable, options: ReadingOptions, site_column: str | None
) -> pd.DataFrame:
    """Return the maxima in a form that `Region` takes, with any name and units in ``attrs``."""
    table = select_rows(_require_header(table), options)
    check_header_fits(table, options)
    site = _find_site_column(table, site_column)
    by_year = [j for j, name in enumerate(table.names) if _YEAR.fullmatch(name)]
    has_column_per_year = len(by_year) > 1
    if site is None:
        if not has_column_per_year or 0 in by_year or _time_columns(table, options, None):
            return _read_column_per_site(table, options)
        site = 0
    if has_column_per_year and not given_time_columns(table, options, _named_year(table, site)):
        return _read_row_per_site(table, options, site, by_year)
    return _read_row_per_value(table, options, site)


def _require_header(table: RawTable) -> RawTable:
    """Return the table with a header and without empty rows.

    A header of sites' numbers or of years looks like data, so it may be in the first row.
    """
    if not table.has_header:
        first = table.some_rows[0]
        years = [cell for cell in first if _YEAR.fullmatch(cell)]
        has_years = not is_number(first[0]) and len(years) > len(first) / 2
        if len(table.cells) < 2 or not (first[0] == "" or is_site_column(first[0]) or has_years):
            raise DataError(
                f"The table has no header. Name its columns, as in "
                f"{option('header', ['site', 'year', 'value'])}, or give {option('header', 0)} if "
                "its first row names the sites."
            )
        table = table.under_first_row()
    _warn_of_commented_rows(table)
    is_empty = table.cells.apply(lambda cells: cells.str.lower()).isin(MISSING_WORDS).all(axis=1)
    return table if is_empty.all() else table.take(~is_empty.to_numpy(bool))


def _warn_of_commented_rows(table: RawTable) -> None:
    """Warn of comments that look like rows of data, since a site's name may start with #."""
    if table.file_lines is None or table.delimiter is None:
        return
    numbers = np.flatnonzero(matches(table.file_lines, r'^["\s]*(#|%|//)')) + 1
    commented = {}
    for number, line in zip(numbers, table.lines(numbers), strict=True):
        name, *rest = line.split(None if table.delimiter == " " else table.delimiter)
        is_row = len(rest) + 1 == len(table.names) and has_values(rest)
        if is_row and name.strip('#%" ') != table.names[0] and number not in table.cells.index:
            commented[number] = line[:MAX_CELL_LENGTH]
    if commented:
        warn(
            f"Left out {counted(len(commented), 'row that starts', 'rows that start')} as "
            f"comments do, first line {min(commented)}: {commented[min(commented)]!r}. If that is "
            "a site's name, remove its first sign.",
            DataWarning,
        )


def _find_site_column(table: RawTable, site_column: str | None) -> int | None:
    """Return the position of the column that names the sites, or None if there is none."""
    if site_column is not None:
        return find_name(table.names, site_column, "site_column")
    candidates = [j for j, name in enumerate(table.names) if is_site_column(name)]
    # A number and a name may both be given. That is no conflict if they tell the same sites apart.
    combinations = len(table.cells[candidates].drop_duplicates())
    if any(table.cells[j].nunique() != combinations for j in candidates):
        choices = choices_of(table.names, candidates)
        raise choice_error("Several columns may name the sites", "site_column", choices)
    return candidates[0] if candidates else None


def _site_names(table: RawTable, position: int, options: ReadingOptions) -> list[str]:
    """Return each row's site, or raise if one is blank."""
    names = table.cells[position]
    if len(blank := names.index[names == ""]):
        problem = f"Line {blank[0]} has no site in the column {table.names[position]!r}."
        raise bad_lines_error(problem, blank, len(names), options)
    return list(names.tolist())


def _named_year(table: RawTable, site: int | None) -> list[int]:
    return [j for j, name in enumerate(table.names) if time_role(name) == "year" and j != site]


def _time_columns(table: RawTable, options: ReadingOptions, site: int | None) -> list[int]:
    """Return the columns of time. Years are preferred: a date only says when the maximum fell."""
    years = _named_year(table, site)
    if options.time is not None or len(years) == 1:
        return given_time_columns(table, options, years)
    return find_time_columns(table, [] if site is None else [site], options.year)


def _no_years_message(table: RawTable) -> str:
    """Return the start of an error, whose last sentence the caller finishes."""
    return (
        f"No column of years or dates was found among {quote_names(table.names)}. Name it with "
        f"{option('time')}"
    )


def _read_row_per_value(table: RawTable, options: ReadingOptions, site: int) -> pd.DataFrame:
    """Return a long table as the columns site, year and value."""
    time_columns = _time_columns(table, options, site)
    if not time_columns:
        raise DataError(f"{_no_years_message(table)}. A table with a column of sites needs one.")
    taken = [site, *time_columns, *select_columns(table, options)]
    others = [
        j
        for j, name in enumerate(table.names)
        if j not in taken and name and not time_role(name) and not is_site_column(name)
    ]
    position = choose_column(table, options, [j for j in others if table.has_numbers(j)] or others)
    if position in (site, *time_columns):
        raise DataError(
            f"The column {table.names[position]!r} holds the sites or the years. Give "
            f"{option('column')} the one with the values."
        )
    check_alignment(table, position, options)
    values = read_values(table, position, ColumnFormat(), options)
    years, kept = read_index(table, time_columns, options, ~np.isnan(values))
    sites = _site_names(table.take(kept), site, options)
    _warn_of_similar_names(sites)
    maxima = pd.DataFrame({"site": sites, "year": years, "value": values[kept]})
    name, units = split_units(table.names[position])
    maxima.attrs = {"units": units or table.units.get(position) or None}
    maxima.attrs["name"] = None if normalise(name) in ("value", "values") else name
    return maxima


def _warn_of_similar_names(names: list[str]) -> None:
    """Warn of the first two sites whose names differ only in case, accents or leading zeros."""
    first_spelling: dict[str, str] = {}
    for name in dict.fromkeys(names):
        earlier = first_spelling.setdefault(normalise(name).lstrip("0"), name)
        if earlier != name:
            warn(
                f"{earlier!r} and {name!r} are taken for two sites. If they are one, write them "
                "alike.",
                DataWarning,
            )
            return


def _read_column_per_site(table: RawTable, options: ReadingOptions) -> pd.DataFrame:
    """Return a table with a row for each year and a column for each site."""
    time_columns = _time_columns(table, options, None)
    if not time_columns and options.time is None:
        raise DataError(
            f"{_no_years_message(table)}, or give {option('time', False)} if there is none."
        )
    others = [
        j for j in range(len(table.names)) if j not in time_columns + select_columns(table, options)
    ]
    has_value = np.array([has_values(row) for row in table.cells[others].to_numpy()])
    index, kept = read_index(table, time_columns, options, has_value)
    table = table.take(kept)
    remedy = f"If one column names the sites, give it as {option('site_column')}."
    if index.has_duplicates:
        raise DataError(
            f"Line {table.cells.index[index.duplicated().argmax()]} repeats an earlier line's "
            f"time. A table with a column for each site has one row a year. {remedy}"
        )
    if options.column is not None:
        raise DataError(f"{option('column')} is for a table with a row for each value. {remedy}")
    row_counters = [[str(first + i) for i in range(len(table.cells))] for first in (0, 1)]
    for j in others:
        if (
            not table.names[j]
            and any(cells := table.cells[j].tolist())
            and cells not in row_counters
        ):
            raise DataError(f"Column {j + 1} has values and no name. Name its site, or remove it.")
    sites = [j for j in others if table.names[j]]
    names = [table.names[j] for j in sites]
    if not sites:
        raise DataError("The table has no column for a site. Check its header.")
    if summaries := [name for name in names if _SUMMARY_NAMES.fullmatch(bare_name(name))]:
        raise DataError(
            f"The column {summaries[0]!r} seems to sum up the sites, and would be taken for one. "
            "Remove it, or rename it if it is a site."
        )
    maxima = pd.DataFrame(_read_together(table, sites, options), index, names)
    stated_units = sorted({table.units.get(j, "") for j in sites} - {""})
    if len(stated_units) > 1:
        raise DataError(
            f"The sites have different units: {quote_names(stated_units)}. Convert them."
        )
    # Brackets after a site's name are taken for units only if several sites all have the same.
    units = {table.units.get(j) or split_units(table.names[j])[1] for j in sites}
    maxima.attrs = {"units": units.pop() if len(units) == 1 and len(sites) > 1 else None}
    return maxima


def _read_row_per_site(
    table: RawTable, options: ReadingOptions, site: int, by_year: list[int]
) -> pd.DataFrame:
    """Return a table whose columns `by_year` are named by years, turned to a column a site."""
    options.not_for("a table with a column for each year", "column year", "date_format")
    others = [name for j, name in enumerate(table.names) if name and j not in (site, *by_year)]
    if others:
        warn(
            f"Left out the {plural(len(others), 'column')} {quote_names(others)}, which "
            f"{plural(len(others), 'is', 'are')} not headed by a year.",
            DataWarning,
        )
    years = pd.Index([int(table.names[j]) for j in by_year], name="year")
    return pd.DataFrame(
        _read_together(table, by_year, options).T, years, _site_names(table, site, options)
    )


def _read_together(table: RawTable, positions: list[int], options: ReadingOptions) -> np.ndarray:
    """Return several columns as an array of shape (rows, columns).

    They are read as one column, so that all share a decimal mark and a code is reported once.
    """
    lines = table.cells.index.repeat(len(positions))
    cells = pd.DataFrame(table.cells[positions].to_numpy().ravel(), lines, dtype=TEXT)
    stacked = RawTable(["values"], cells, {}, table.preamble, table.delimiter)
    try:
        return read_values(stacked, 0, ColumnFormat(), options).reshape(-1, len(positions))
    except DataError:
        with silenced():  # If one column fails alone, its error is better, since it names it.
            for j in positions:
                read_values(table, j, ColumnFormat(), options)
        raise


def site_covariates(
    table: RawTable, options: ReadingOptions, site_column: str | None, wanted: Collection[str]
) -> pd.DataFrame:
    """Return the `wanted` columns that the table has, indexed by site.

    If no column names the sites and the first is a wanted one, the sites are numbered from 1.
    Only the wanted columns are read, so that a remark in another does no harm. ``attrs`` has the
    "names" of all columns, and whether the sites were "numbered".
    """
    table = _require_header(table)
    site_columns = [j for j, name in enumerate(table.names) if name == site_column]
    site_columns += [j for j, name in enumerate(table.names) if is_site_column(name)]
    is_numbered = not site_columns and bare_name(table.names[0]) in map(bare_name, wanted)
    if is_numbered:
        sites = [str(i + 1) for i in range(len(table.cells))]
    else:
        sites = _site_names(table, site_columns[0] if site_columns else 0, options)
    columns = {
        name: _read_covariate(table, find_name(table.names, name, "sites"), options)
        for name in wanted
        if name in table.names or normalise(name) in map(bare_name, table.names)
    }
    covariates = pd.DataFrame(columns, pd.Index(sites, name="site"))
    covariates.attrs = {"names": table.names, "numbered": is_numbered}
    return covariates


def _read_covariate(table: RawTable, position: int, options: ReadingOptions) -> np.ndarray:
    """Return a column as numbers if at least half of its cells are, and otherwise as categories.

    A slip in one number is thus an error, and does not turn the column into categories.
    """
    cells, missing_words = table.cells[position].tolist(), MISSING_WORDS | options.missing_words
    present = [cell for cell in cells if cell.lower() not in missing_words]
    if 2 * sum(map(is_number, present)) < len(present):
        return np.array([cell if cell in present else None for cell in cells], dtype=object)
    if flagged := [cell for cell in present if split_flag(cell)[1]]:
        raise DataError(
            f"The column {table.names[position]!r} has {flagged[0]!r}. Write the number alone, "
            "and degrees west or south with a minus sign."
        )
    return read_values(table, position, ColumnFormat(), options)
