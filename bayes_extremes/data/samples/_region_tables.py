"""A user's table of a region, in any of its forms, as a row a year and a column a site."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import DataError, argument, option, worded
from bayes_extremes.data.samples._unread_time import check_unread_labels
from bayes_extremes.data.samples._values import as_floats, labels_of
from bayes_extremes.data.time import as_time, in_years, time_of

_SITE = re.compile(
    r"(site|station|stn|gauge|gage|location)s?([ _.]?(id|no|number|name|code))?|id", re.I
)
_YEAR = re.compile(r"(water[ _.]?)?years?|yr|time|date", re.I)


def _named(pattern: re.Pattern[str], names: Iterable[Any]) -> list[Any]:
    return [name for name in names if pattern.fullmatch(str(name).strip())]


def is_site_column(name: Any) -> bool:
    return bool(_named(_SITE, [name]))


def wide_table(given: Any) -> tuple[pd.DataFrame, dict[str, str | None], pd.DataFrame | None]:
    """The table by year if it has years, its labels, and what else it says of its sites."""
    labels, sites = labels_of(given) | {"name": None}, None
    if isinstance(given, xr.DataArray):
        table, sites = _of_data_array(given)
        labels = labels_of(given)
    elif isinstance(given, pd.Series) and given.index.nlevels == 2:
        table, labels = (
            _of_long(given.rename(given.name or "value").reset_index()),
            labels_of(given),
        )
    elif not isinstance(given, pd.DataFrame):
        raise DataError(
            "A region is a DataFrame with a row a year and a column a site, one with the columns "
            f"site, year and value, or a DataArray; got {type(given).__name__}."
        )
    elif _has_a_row_for_each_site(given):
        raise DataError(
            "The table seems to have a row a site and a column a year, and a region has them the "
            "other way round. Index it by site, and give table.T."
        )
    elif _named(_SITE, [*given.columns, *given.index.names]):
        long = given.reset_index(drop=not any(given.index.names))
        table = _of_long(long)
        labels["name"] = None if table.columns.name in (None, "value") else str(table.columns.name)
    else:
        years = _named(_YEAR, given.columns)
        table = given.set_index(years[0]).rename_axis("year") if years else given
    return _checked(table), labels, sites


def _are_years(labels: Any) -> bool:
    """Whether these rise through years of our era, mostly one at a time."""
    numbers = pd.to_numeric(pd.Series(list(labels), dtype=object), errors="coerce").to_numpy(float)
    if len(numbers) < 3 or not ((numbers >= 1500) & (numbers <= 2500) & (numbers % 1 == 0)).all():
        return False
    return bool((np.diff(numbers) > 0).all() and np.median(np.diff(numbers)) == 1)


def _has_a_row_for_each_site(table: pd.DataFrame) -> bool:
    """Sites may be numbered like years, so the rows must show that they are no years themselves."""
    headings = [name for name in table.columns if not is_site_column(name)]
    if not _are_years(headings):
        return False
    if len(headings) < table.shape[1] or is_site_column(table.index.name):
        return True
    return not isinstance(table.index, pd.RangeIndex) and time_of(table.iloc[:, 0]) is None


def _of_data_array(data: xr.DataArray) -> tuple[pd.DataFrame, pd.DataFrame]:
    if data.ndim != 2:
        raise DataError(
            f"A region's DataArray has two dimensions, time and site; this one has {data.dims}. "
            "For a grid, stack its cells: data.stack(site=('lat', 'lon'))."
        )
    along = [dim for dim in data.dims if not is_site_column(dim)]
    along = _named(_YEAR, along) or [
        dim for dim in along if len(along) == 1 or time_of(data[dim]) is not None
    ]
    if len(along) != 1:
        raise DataError(f"Which of {data.dims} is time cannot be told. Name it 'time' or 'year'.")
    data = data.transpose(along[0], ...)
    across = data.dims[1]
    names = data[across].to_index()
    if isinstance(names, pd.MultiIndex):
        names = pd.Index([" ".join(map(str, label)) for label in names])
    columns = {
        name: coord.to_numpy()
        for name, coord in data.coords.items()
        if coord.dims == (across,) and name != across
    }
    return pd.DataFrame(data.to_numpy(), time_of(data[:, 0]), names), pd.DataFrame(columns, names)


def _of_long(long: pd.DataFrame) -> pd.DataFrame:
    """The result's columns have the name of the values' column."""
    sites, years = _named(_SITE, long.columns), _named(_YEAR, long.columns)
    values = [name for name in long.columns if name not in sites + years]
    values = _named(re.compile("values?", re.I), values) or values
    if not len(sites) == len(years) == len(values) == 1:
        raise DataError(
            "A long table needs one column each for the site, the year and the value; this one has "
            f"{', '.join(map(str, long.columns))}. Keep those three, and give what is known of the "
            f"sites as {option('sites')}."
        )
    site, year = long[sites[0]], long[years[0]]
    if site.isna().any() or year.isna().any():
        raise DataError("Some rows lack their site or their year. Fill them in, or remove them.")
    years_of_rows = _whole_years(as_time(year, len(year)))
    keys = pd.DataFrame({"site": site.to_numpy(), "year": years_of_rows})
    if (twice := keys.duplicated()).any():
        label, when = keys[twice].iloc[0]
        raise DataError(
            f"The site {label} has several values in {when}. Give one maximum a year; for water "
            "years, give the years as numbers."
        )
    table = keys.assign(value=long[values[0]].to_numpy()).pivot(
        index="year", columns="site", values="value"
    )
    return table[pd.unique(keys.site)].rename_axis(columns=values[0])


def _whole_years(time: pd.Index) -> np.ndarray:
    return np.floor(in_years(time) + 1e-9).astype(int)


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    if not table.size:
        raise DataError("The region has no values. Check the table.")
    # Sites are looked up by their names as text, in which 7 and "7" are the same.
    names = pd.Index([str(name) for name in table.columns])
    if names.has_duplicates:
        raise DataError(f"Two sites are named {names[names.duplicated()][0]!r}. Rename one.")
    columns = []
    for site, column in table.items():
        try:
            columns.append(as_floats(column))
        except DataError as error:
            raise DataError(f"At the site {site}: {error}") from error
        if np.isnan(columns[-1]).all():
            raise DataError(
                f"The site {site} has no value. Leave it out; "
                f"{worded('predict', command='--predict')} gives levels at a place without a "
                "record."
            )
    index, time = pd.RangeIndex(len(table), name="row"), time_of(table.iloc[:, 0])
    if time is None:
        check_unread_labels(table.iloc[:, 0], 1)
        if years := [name for name, column in table.items() if _are_years(column)]:
            raise DataError(
                f"The column {years[0]!r} seems to hold the years, and would be taken for a site. "
                "Name it 'year'."
            )
    else:
        index = pd.Index(_whole_years(as_time(time, len(table))), name="year")
    if index.has_duplicates:
        raise DataError(
            f"The region has several rows for {index[index.duplicated()][0]}, and takes one "
            f"maximum a year. {worded('Take them with block_maxima', command='Give only those')}; "
            "for water years, give the years as numbers."
        )
    sites = pd.Index(list(table.columns), name="site", tupleize_cols=False)
    return pd.DataFrame(np.column_stack(columns), index, sites).sort_index()


def rows_for_sites(given: Any, names: pd.Index) -> pd.DataFrame:
    """The rows of a user's table of sites, in the order of `names`."""
    table = indexed_by_site(given)
    for form in (lambda label: label, lambda label: str(label).strip().lstrip("0")):
        labels = pd.Index([form(label) for label in table.index], tupleize_cols=False)
        if labels.has_duplicates:
            raise DataError(
                f"The site {table.index[labels.duplicated()][0]} has two rows in "
                f"{argument('sites')}. Keep one."
            )
        rows = labels.get_indexer(pd.Index([form(name) for name in names], tupleize_cols=False))
        if (rows >= 0).all():
            return table.iloc[rows].set_axis(names)
    raise DataError(
        f"{argument('sites')} has no row for {list_sites(names[rows < 0])}. It needs one for each "
        "site, labelled as in the table of maxima."
    )


def indexed_by_site(given: Any) -> pd.DataFrame:
    if not isinstance(given, pd.DataFrame):
        raise DataError(
            f"sites must be a DataFrame with a row for each site, not {type(given).__name__}."
        )
    named = _named(_SITE, given.columns)
    return given.set_index(named[0]) if named and given.index.name is None else given


def list_sites(names: Iterable[Any]) -> str:
    names = list(map(str, names))
    return ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
