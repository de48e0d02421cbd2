"""A `Region`: the annual maxima of many sites, with what is known of each site.

Users have such maxima as a wide table, a long table or a DataArray. Each is brought to one checked
form, with a row a year and a column a site. The last part of the file matches the table of sites to
those columns, and turns the sites' coordinates into points between which distances can be taken.
"""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import (
    DataError,
    argument,
    as_numbers,
    keep_warnings,
    keeps_warnings,
    option,
    plural,
    printable_repr,
    worded,
)
from bayes_extremes.data.samples._maxima import Maxima
from bayes_extremes.data.samples._season import Season, checked_season, season_text
from bayes_extremes.data.samples._values import (
    as_floats,
    axis_label,
    check_unread_labels,
    labels_of,
    sign_of,
)
from bayes_extremes.data.time import (
    FIRST_LIKELY_YEAR,
    LAST_LIKELY_YEAR,
    YEAR_TOLERANCE,
    as_time,
    in_years,
    time_of,
)

# The Earth is taken as a sphere of its mean radius.
_EARTH_RADIUS_KM = 6371.0
# A message lists at most this many sites, to stay readable.
_MOST_LISTED = 10

# These patterns recognise columns by their headings, such as "Station ID" or "dec_long_va".
_SITE = re.compile(
    r"(site|station|stn|gauge|gage|location)s?([ _.]?(id|no|number|name|code))?|id", re.I
)
_YEAR = re.compile(r"(water[ _.]?)?years?|yr|time|date", re.I)
_VALUE = re.compile("values?", re.I)
_IN_DEGREES = r"(dec_)?({})([ _.]?[(\[]?(deg(rees?)?|dd|va|°)[ _]?(e|n|east|north)?[)\]]?)?"
_LONGITUDE = re.compile(_IN_DEGREES.format("lon|long|lng|longitude"), re.I)
_LATITUDE = re.compile(_IN_DEGREES.format("lat|latitude"), re.I)


class Region:
    """The annual maxima, or minima, of many sites. Immutable.

    Parameters
    ----------
    table : pandas.DataFrame or xarray.DataArray
        A row a year and a column a site, with NaN for gaps; a long table with the columns ``site``,
        ``year`` and one of values; or a DataArray over time and site.
    sites : pandas.DataFrame, optional
        What is known of each site, indexed by site or with a column ``site``. A DataArray's
        coordinates along its sites are added to it.
    coordinates : pair of str, optional
        Two columns of `sites`. ``("lon", "lat")`` are degrees; any others are in one unit of
        length.
    tail : {"upper", "lower"}
    name, units : str, optional
        For labels and tables.
    months : list of int, optional
        The season that the values come from, such as ``[12, 1, 2]``. It changes no number, and is
        stated with the region and its levels.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_extremes as be
    >>> floods = {"Mill": [3.1, 4.2, 3.6], "Ford": [2.0, None, 2.9]}
    >>> be.Region(pd.DataFrame(floods, [2001, 2002, 2003]))
    <Region: 5 annual maxima at 2 sites, 2001-2003>
    """

    coordinates: tuple[str, str] | None
    tail: str
    name: str | None
    units: str | None
    months: Season = None
    """The season to which the values are confined; None for all year."""
    warnings: tuple[str, ...] = ()
    """Every warning that was given while its tables were read and checked."""
    _table: pd.DataFrame
    _sites: pd.DataFrame

    @keeps_warnings
    def __init__(
        self,
        table: Any,
        *,
        sites: pd.DataFrame | None = None,
        coordinates: Sequence[str] | None = None,
        tail: str = "upper",
        name: str | None = None,
        units: str | None = None,
        months: Iterable[int] | None = None,
    ) -> None:
        sign_of(tail)  # This checks the tail.
        if isinstance(table, xr.DataArray):
            wide, site_coords = _wide_from_data_array(table)
            labels = labels_of(table)
        else:
            wide, labels = _wide_from_pandas(table)
            site_coords = pd.DataFrame(index=wide.columns)
        wide = _checked_wide_table(wide)
        site_table = site_coords.set_axis(wide.columns)
        if sites is not None:
            given = _rows_for_sites(sites, wide.columns)
            not_given = site_table.drop(columns=given.columns, errors="ignore")
            site_table = pd.concat([not_given, given], axis=1)
        if coordinates is not None:
            if np.shape(coordinates) != (2,) or coordinates[0] == coordinates[1]:
                raise DataError(
                    f"{argument('coordinates')} must name two columns of {argument('sites')}, such "
                    f"as lon and lat; got {coordinates!r}."
                )
            coordinates = (coordinates[0], coordinates[1])
            site_points(site_table, coordinates)  # This checks the two columns.
        vars(self).update(
            _table=wide,
            _sites=site_table.copy(),
            coordinates=coordinates,
            tail=tail,
            name=labels["name"] if name is None else str(name),
            units=labels["units"] if units is None else str(units),
            months=checked_season(months),
        )

    @property
    def table(self) -> pd.DataFrame:
        """The values, a row a year and a column a site."""
        return self._table.copy()

    @property
    def sites(self) -> pd.DataFrame:
        """The table of what is known of the sites, a row each."""
        return self._sites.copy()

    @property
    def has_years(self) -> bool:
        """Whether the rows are labelled by their years."""
        return self._table.index.name == "year"

    @property
    def sign(self) -> int:
        """1 for the upper tail and -1 for the lower."""
        return sign_of(self.tail)

    @property
    def label(self) -> str:
        """The name with the units, as on an axis."""
        return axis_label(self.name, self.units)

    def site(self, name: Any) -> Maxima:
        """One site's record."""
        column = self._table.iloc[:, position_of_site(self._table.columns, name)].dropna()
        record = Maxima(
            column.to_numpy(),
            time=column.index if self.has_years else None,
            tail=self.tail,
            name=f"{self.name or 'Value'} at {column.name}",
            units=self.units,
            resolution=0,
            floor=-math.inf,
            months=self.months,
        )
        # The region's warnings may be about another site, so they are marked as the region's.
        of_region = [
            type(text)(f"In the region's data: {text}")
            for text in self.warnings
            if text not in record.warnings
        ]
        keep_warnings(record, [*of_region, *record.warnings])
        return record

    @property
    def description(self) -> str:
        """A description of the region in one line."""
        named = f" of {self.label}" if self.name or self.units else ""
        years = f", {self._table.index[0]}-{self._table.index[-1]}" if self.has_years else ""
        kind = "maxima" if self.tail == "upper" else "minima"
        span = "annual" if self.months is None else "seasonal"
        season = "" if self.months is None else f", {season_text(self.months)} only"
        count = self._table.count().sum()
        return f"{count} {span} {kind}{named} at {len(self)} sites{years}{season}"

    def __len__(self) -> int:
        return self._table.shape[1]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A region is immutable; make a new one to change {name}.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A region is immutable; make a new one to change {name}.")

    __str__ = printable_repr

    def __repr__(self) -> str:
        return f"<Region: {self.description}>"


def _wide_from_pandas(given: Any) -> tuple[pd.DataFrame, dict[str, str | None]]:
    """Return a wide or long table with a column for each site, and the name and units it has."""
    if isinstance(given, pd.Series) and given.index.nlevels == 2:
        long = given.rename(given.name or "value").reset_index()
        return _wide_from_long(long), labels_of(given)
    if not isinstance(given, pd.DataFrame):
        raise DataError(
            "A region is a DataFrame with a row a year and a column a site, one with the columns "
            f"site, year and value, or a DataArray; got {type(given).__name__}."
        )
    if _is_transposed(given):
        raise DataError(
            "The table seems to have a row a site and a column a year, and a region has them the "
            "other way round. Index it by site, and give table.T."
        )
    name = None
    if _matching(_SITE, [*given.columns, *given.index.names]):
        wide = _wide_from_long(given.reset_index(drop=not any(given.index.names)))
        if wide.columns.name not in (None, "value"):
            name = str(wide.columns.name)
    elif year_columns := _matching(_YEAR, given.columns):
        wide = given.set_index(year_columns[0]).rename_axis("year")
    else:
        wide = given
    return wide, labels_of(given) | {"name": name}


def _wide_from_long(long: pd.DataFrame) -> pd.DataFrame:
    """Pivot a table of site, year and value. The axis of columns takes the values' heading."""
    site_columns, year_columns = _matching(_SITE, long.columns), _matching(_YEAR, long.columns)
    others = [name for name in long.columns if name not in site_columns + year_columns]
    value_columns = _matching(_VALUE, others) or others
    if not len(site_columns) == len(year_columns) == len(value_columns) == 1:
        raise DataError(
            "A long table needs one column each for the site, the year and the value; this one has "
            f"{', '.join(map(str, long.columns))}. Keep those three, and give what is known of the "
            f"sites as {option('sites')}."
        )
    sites, times = long[site_columns[0]], long[year_columns[0]]
    if sites.isna().any() or times.isna().any():
        raise DataError("Some rows lack their site or their year. Fill them in, or remove them.")
    keys = pd.DataFrame({"site": sites.to_numpy(), "year": _whole_years(times)})
    if (repeated := keys.duplicated()).any():
        site, year = keys[repeated].iloc[0]
        raise DataError(
            f"The site {site} has several values in {year}. Give one maximum a year; for water "
            "years, give the years as numbers."
        )
    rows = keys.assign(value=long[value_columns[0]].to_numpy())
    wide = rows.pivot(index="year", columns="site", values="value")
    return wide[pd.unique(keys.site)].rename_axis(columns=value_columns[0])


def time_dimension(data: xr.DataArray) -> Any:
    """Return the dimension of time, which is told by its name or else by its labels."""
    candidates = [dim for dim in data.dims if not is_site_column(dim)]
    time_dims = _matching(_YEAR, candidates) or [
        dim for dim in candidates if len(candidates) == 1 or time_of(data[dim]) is not None
    ]
    if len(time_dims) != 1:
        raise DataError(f"Which of {data.dims} is time cannot be told. Name it 'time' or 'year'.")
    return time_dims[0]


def _wide_from_data_array(data: xr.DataArray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the values with a column for each site, and the coordinates with a row for each."""
    if data.ndim != 2:
        raise DataError(
            f"A region's DataArray has two dimensions, time and site; this one has {data.dims}. "
            "For a grid, stack its cells: data.stack(site=('lat', 'lon'))."
        )
    data = data.transpose(time_dimension(data), ...)
    site_dim = data.dims[1]
    names = data[site_dim].to_index()
    if isinstance(names, pd.MultiIndex):
        names = pd.Index([" ".join(map(str, label)) for label in names])
    coords = {
        name: coord.to_numpy()
        for name, coord in data.coords.items()
        if coord.dims == (site_dim,) and name != site_dim
    }
    return pd.DataFrame(data.to_numpy(), time_of(data[:, 0]), names), pd.DataFrame(coords, names)


def _checked_wide_table(table: pd.DataFrame) -> pd.DataFrame:
    """Check a table with a column for each site, and return it as floats in order of year."""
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
    index = _year_index(table)
    sites = pd.Index(list(table.columns), name="site", tupleize_cols=False)
    return pd.DataFrame(np.column_stack(columns), index, sites).sort_index()


def _year_index(table: pd.DataFrame) -> pd.Index:
    """Return the whole year of each row of a wide table, or row numbers if it has no times."""
    time = time_of(table.iloc[:, 0])
    if time is None:
        check_unread_labels(table.iloc[:, 0], 1)
        if year_columns := [name for name, column in table.items() if _look_like_years(column)]:
            raise DataError(
                f"The column {year_columns[0]!r} seems to hold the years, and would be taken for a "
                "site. Name it 'year'."
            )
        return pd.RangeIndex(len(table), name="row")
    index = pd.Index(_whole_years(time), name="year")
    if index.has_duplicates:
        raise DataError(
            f"The region has several rows for {index[index.duplicated()][0]}, and takes one "
            f"maximum a year. {worded('Take them with block_maxima', command='Give only those')}; "
            "for water years, give the years as numbers."
        )
    return index


def _whole_years(times: Any) -> np.ndarray:
    return np.floor(in_years(as_time(times, len(times))) + YEAR_TOLERANCE).astype(int)


def _is_transposed(table: pd.DataFrame) -> bool:
    """Return whether the table has a row for each site and a column for each year.

    Sites may be numbered like years, so the rows must also show that they are no years themselves.
    """
    headings = [name for name in table.columns if not is_site_column(name)]
    if not _look_like_years(headings):
        return False
    if len(headings) < table.shape[1] or is_site_column(table.index.name):
        return True
    return not isinstance(table.index, pd.RangeIndex) and time_of(table.iloc[:, 0]) is None


def _look_like_years(labels: Any) -> bool:
    """Return whether three or more labels rise through likely years, mostly one at a time."""
    numbers = pd.to_numeric(pd.Series(list(labels), dtype=object), errors="coerce").to_numpy(float)
    is_year = (numbers >= FIRST_LIKELY_YEAR) & (numbers <= LAST_LIKELY_YEAR) & (numbers % 1 == 0)
    if len(numbers) < 3 or not is_year.all():
        return False
    return bool((np.diff(numbers) > 0).all() and np.median(np.diff(numbers)) == 1)


def _matching(pattern: re.Pattern[str], names: Iterable[Any]) -> list[Any]:
    return [name for name in names if pattern.fullmatch(str(name).strip())]


def is_site_column(name: Any) -> bool:
    """Return whether a heading, such as "Station ID", says that its column names the sites."""
    return bool(_matching(_SITE, [name]))


def _rows_for_sites(given: Any, names: pd.Index) -> pd.DataFrame:
    """Return the rows of a user's table of sites, in the order of `names`.

    Labels are matched as they are, or else as text without leading zeros, so that 7 finds "007".
    """
    table = indexed_by_site(given)
    for key in (lambda label: label, lambda label: str(label).strip().lstrip("0")):
        labels = pd.Index([key(label) for label in table.index], tupleize_cols=False)
        if labels.has_duplicates:
            raise DataError(
                f"The site {table.index[labels.duplicated()][0]} has two rows in "
                f"{argument('sites')}. Keep one."
            )
        rows = labels.get_indexer(pd.Index([key(name) for name in names], tupleize_cols=False))
        if (rows >= 0).all():
            return table.iloc[rows].set_axis(names)
    raise DataError(
        f"{argument('sites')} has no row for {list_sites(names[rows < 0])}. It needs one for each "
        "site, labelled as in the table of maxima."
    )


def indexed_by_site(given: Any) -> pd.DataFrame:
    """Index a user's table of sites by its column of site names, unless its index has a name."""
    if not isinstance(given, pd.DataFrame):
        raise DataError(
            f"sites must be a DataFrame with a row for each site, not {type(given).__name__}."
        )
    site_columns = _matching(_SITE, given.columns)
    return given.set_index(site_columns[0]) if site_columns and given.index.name is None else given


def position_of_site(names: pd.Index, wanted: Any) -> int:
    """Return the position of a site among `names`, which are compared as text."""
    for i, name in enumerate(names):
        if str(name) == str(wanted):
            return i
    raise DataError(f"There is no site {wanted!r}. The sites are {list_sites(names)}.")


def list_sites(names: Iterable[Any]) -> str:
    """List sites for a message: the first few, and the number of the others."""
    names = list(map(str, names))
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def the_sites(names: Iterable[Any], one: str = "", several: str = "") -> str:
    """Write what follows "the" in a message: "site A has", or "sites A, B have"."""
    names = list(names)
    verb = plural(len(names), one, several)
    return f"{plural(len(names), 'site')} {list_sites(names)} {verb}".rstrip()


def site_column(sites: pd.DataFrame, name: str) -> pd.Series:
    """Return a column of the table of sites, after checking that it has a value at every site."""
    if name not in sites:
        at_hand = ", ".join(map(str, sites.columns)) or "none"
        raise DataError(f"{argument('sites')} has no column {name!r}. Its columns are: {at_hand}.")
    column = sites[name]
    missing = column.isna() | column.isin([np.inf, -np.inf])
    if missing.any():
        raise DataError(
            f"{name!r} is missing at the {the_sites(sites.index[missing])}. Fill it in, "
            "or leave those sites out."
        )
    return column


def longitude_and_latitude(coordinates: tuple[str, str]) -> tuple[str, str] | None:
    """Return the headings as (longitude, latitude) if that is what they name, or else None."""
    for longitude, latitude in (coordinates, coordinates[::-1]):
        if _LONGITUDE.fullmatch(str(longitude)) and _LATITUDE.fullmatch(str(latitude)):
            return longitude, latitude
    return None


def site_points(sites: pd.DataFrame, coordinates: tuple[str, str]) -> np.ndarray:
    """Return a point for each site, as a row of two or three Cartesian coordinates.

    Longitude and latitude become kilometres in three dimensions, so that distances are chords of
    the globe. Other coordinates are taken as they are.
    """
    names = longitude_and_latitude(coordinates) or coordinates
    x, y = (as_numbers(name, site_column(sites, name).to_numpy()) for name in names)
    if longitude_and_latitude(coordinates) is None:
        return np.column_stack([x, y])
    if (out_of_range := (np.abs(y) > 90) | (np.abs(x) > 360)).any():
        raise DataError(
            f"The coordinates of {list_sites(sites.index[out_of_range])} are no degrees of "
            "longitude and latitude. Check their order, or name the columns x and y."
        )
    east, north = np.radians(x), np.radians(y)
    on_sphere = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return _EARTH_RADIUS_KM * np.column_stack(on_sphere)
