"""The annual maxima of many sites, with what is known of each."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_extremes.common import DataError, argument, as_numbers
from bayes_extremes.data.samples._maxima import Maxima
from bayes_extremes.data.samples._region_tables import list_sites, rows_for_sites, wide_table
from bayes_extremes.data.samples._values import label_of, sign_of

_EARTH_RADIUS_KM = 6371.0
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
    _table: pd.DataFrame
    _sites: pd.DataFrame

    def __init__(
        self,
        table: Any,
        *,
        sites: pd.DataFrame | None = None,
        coordinates: Sequence[str] | None = None,
        tail: str = "upper",
        name: str | None = None,
        units: str | None = None,
    ) -> None:
        sign_of(tail)
        wide, labels, own = wide_table(table)
        known = pd.DataFrame(index=wide.columns) if own is None else own.set_axis(wide.columns)
        if sites is not None:
            given = rows_for_sites(sites, wide.columns)
            known = pd.concat([known.drop(columns=given.columns, errors="ignore"), given], axis=1)
        if coordinates is not None:
            if np.shape(coordinates) != (2,) or coordinates[0] == coordinates[1]:
                raise DataError(
                    f"{argument('coordinates')} must name two columns of {argument('sites')}, such "
                    f"as lon and lat; got {coordinates!r}."
                )
            coordinates = (coordinates[0], coordinates[1])
            positions(known, coordinates)
        vars(self).update(
            _table=wide,
            _sites=known.copy(),
            coordinates=coordinates,
            tail=tail,
            name=labels["name"] if name is None else str(name),
            units=labels["units"] if units is None else str(units),
        )

    @property
    def table(self) -> pd.DataFrame:
        """The values, a row a year and a column a site."""
        return self._table.copy()

    @property
    def sites(self) -> pd.DataFrame:
        """What is known of the sites, a row each."""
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
        return label_of(self.name, self.units)

    def site(self, name: Any) -> Maxima:
        """One site's record."""
        column = self._table.iloc[:, position_of_site(self._table.columns, name)].dropna()
        return Maxima(
            column.to_numpy(),
            time=column.index if self.has_years else None,
            tail=self.tail,
            name=f"{self.name or 'Value'} at {column.name}",
            units=self.units,
            resolution=0,
            floor=-math.inf,
        )

    def __len__(self) -> int:
        return self._table.shape[1]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A region is immutable; make a new one to change {name}.")

    @property
    def description(self) -> str:
        """What the region is, in a line."""
        named = f" of {self.label}" if self.name or self.units else ""
        years = f", {self._table.index[0]}-{self._table.index[-1]}" if self.has_years else ""
        kind = "maxima" if self.tail == "upper" else "minima"
        return f"{self._table.count().sum()} annual {kind}{named} at {len(self)} sites{years}"

    def __repr__(self) -> str:
        return f"<Region: {self.description}>"


def position_of_site(names: pd.Index, wanted: Any) -> int:
    for i, name in enumerate(names):
        if str(name) == str(wanted):
            return i
    raise DataError(f"There is no site {wanted!r}. The sites are {list_sites(names)}.")


def site_column(sites: pd.DataFrame, name: str) -> pd.Series:
    """A column that has a value at every site."""
    if name not in sites:
        at_hand = ", ".join(map(str, sites.columns)) or "none"
        raise DataError(f"{argument('sites')} has no column {name!r}. Its columns are: {at_hand}.")
    column = sites[name]
    missing = column.isna() | column.isin([np.inf, -np.inf])
    if missing.any():
        raise DataError(
            f"{name!r} is missing at the site(s) {list_sites(sites.index[missing])}. Fill it in, "
            "or leave those sites out."
        )
    return column


def in_degrees(coordinates: tuple[str, str]) -> tuple[str, str] | None:
    """The longitude's and the latitude's column, if that is what the coordinates are."""
    for longitude, latitude in (coordinates, coordinates[::-1]):
        if _LONGITUDE.fullmatch(str(longitude)) and _LATITUDE.fullmatch(str(latitude)):
            return longitude, latitude
    return None


def positions(sites: pd.DataFrame, coordinates: tuple[str, str]) -> np.ndarray:
    """A point for each site. Degrees become kilometres in space, so that distances are chords."""
    names = in_degrees(coordinates) or coordinates
    first, second = (as_numbers(name, site_column(sites, name).to_numpy()) for name in names)
    if in_degrees(coordinates) is None:
        return np.column_stack([first, second])
    if (wrong := (np.abs(second) > 90) | (np.abs(first) > 360)).any():
        raise DataError(
            f"The coordinates of {list_sites(sites.index[wrong])} are no degrees of longitude and "
            "latitude. Check their order, or name the columns x and y."
        )
    east, north = np.radians(first), np.radians(second)
    on_sphere = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return _EARTH_RADIUS_KM * np.column_stack(on_sphere)
