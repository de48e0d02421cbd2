import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_extremes as be
from bayes_extremes.data.samples import site_points

YEARS = pd.Index(range(2001, 2008), name="year")
WIDE = pd.DataFrame(
    {
        "Mill": [3.1, 4.2, 3.6, 5.0, 2.8, 3.3, 4.4],
        "007": [2.0, np.nan, 2.9, 2.4, 3.5, 2.2, np.nan],
        "Ford": [np.nan, np.nan, 7.5, 6.1, 8.3, 9.0, 6.6],
    },
    YEARS,
).rename_axis(columns="site")
LONG = WIDE.reset_index().melt("year").dropna()
SITES = pd.DataFrame({"lon": [8.0, 9.0, 8.0], "lat": [0.0, 0.0, 1.0]}, WIDE.columns)
DATES = pd.to_datetime([f"{year}-12-31" for year in YEARS])


@pytest.mark.parametrize(
    "given",
    [
        WIDE,
        WIDE.iloc[::-1],
        WIDE.reset_index(),
        WIDE.rename_axis(index=None, columns=None),
        WIDE.set_axis(DATES),
        WIDE.set_axis(DATES.to_period("Y")),
        WIDE.astype("Float64"),
        LONG,
        LONG.rename(columns={"site": "Station ID", "year": "Water year", "value": "flow"}),
        LONG.assign(year=pd.to_datetime(LONG.year.astype(str) + "-07-15")),
        LONG.astype({"site": "category"}),
        LONG.set_index(["site", "year"]),
        LONG.set_index(["year", "site"]).value,
        xr.DataArray(WIDE),
        xr.DataArray(WIDE).T,
        xr.DataArray(WIDE.to_numpy(), {"time": DATES, "gauge": list(WIDE)}, ("time", "gauge")),
    ],
)
def test_every_form_gives_the_same_table(given):
    pd.testing.assert_frame_equal(be.Region(given).table, WIDE, check_index_type=False)


def test_a_site_keeps_its_own_years_and_the_regions_tail():
    region = be.Region(WIDE, tail="lower", name="Flow", units="m³/s")
    assert repr(region) == "<Region: 17 annual minima of Flow (m³/s) at 3 sites, 2001-2007>"
    record = region.site("007")
    assert (record.tail, record.units, region.sign) == ("lower", "m³/s", -1)
    assert record.to_pandas().to_dict() == WIDE["007"].dropna().to_dict()
    with pytest.raises(be.DataError, match=r"no site 'Weir'.*Mill, 007, Ford"):
        region.site("Weir")


def test_rows_without_years_and_sites_numbered_like_years():
    region = be.Region(pd.DataFrame(WIDE.to_numpy(), columns=[2001, 2002, 2003]))
    assert (region.has_years, len(region), region.site(2002).time) == (False, 3, None)


def test_a_data_array_brings_its_labels_and_its_sites():
    data = xr.DataArray(WIDE, name="flow", attrs={"units": "m³/s"})
    data = data.assign_coords(lon=("site", SITES.lon), lat=("site", SITES.lat))
    region = be.Region(data, sites=SITES[[]].assign(area=[1, 2, 3]), coordinates=("lon", "lat"))
    assert (region.label, list(region.sites)) == ("flow (m³/s)", ["lon", "lat", "area"])


def test_sites_are_matched_by_name_with_or_without_leading_zeros():
    sites = pd.DataFrame({"station": ["Ford", "Weir", 7, "Mill"], "area": [3, 9, 2, 1]})
    assert be.Region(WIDE, sites=sites).sites.area.to_dict() == {"Mill": 1, "007": 2, "Ford": 3}


@pytest.mark.parametrize(
    "names", [("lon", "lat"), ("Longitude (deg)", "Latitude (deg)"), ("dec_long_va", "dec_lat_va")]
)
def test_a_degree_on_the_equator_is_111_kilometres(names):
    sites = SITES.set_axis(names, axis=1)
    for order in (names, names[::-1]):
        points = site_points(sites, order)
        assert np.linalg.norm(points[1:] - points[0], axis=1) == pytest.approx(111.19, abs=0.01)


def test_a_region_is_immutable():
    table, sites = WIDE.copy(), SITES.copy()
    region = be.Region(table, sites=sites)
    for each in (table, sites, region.table, region.sites):
        each.iloc[0, 0] = 0
    assert (region.table.iloc[0, 0], region.sites.iloc[0, 0]) == (3.1, 8)
    with pytest.raises(AttributeError, match="immutable"):
        region.tail = "lower"
    with pytest.raises(AttributeError, match="immutable"):
        del region.tail


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (WIDE.to_numpy(), "got ndarray"),
        (WIDE.iloc[:0], "no values"),
        (WIDE.assign(Weir=np.nan), "Weir has no value"),
        (WIDE.assign(Weir="high"), "site Weir.*numbers"),
        (WIDE.replace(5.0, np.inf), "site Mill.*finite"),
        (WIDE.replace(5.0, -999), "site Mill.*missing value"),
        (WIDE.set_axis(["a", "b", "a"], axis=1), "Two sites are named 'a'"),
        (WIDE.set_axis([7, "7", 8], axis=1), "Two sites are named '7'"),
        (WIDE.set_axis(pd.date_range("2001", periods=7)), "several rows for 2001"),
        (WIDE.rename_axis("Jahr").reset_index(), "'Jahr' seems to hold the years"),
        (WIDE.T, r"table\.T"),
        (WIDE.T.reset_index(), r"table\.T"),
        (WIDE.T.rename_axis(index=None, columns=None), r"table\.T"),
        (pd.concat([LONG, LONG[:1]]), "Mill has several values in 2001"),
        (LONG.assign(site=LONG.site.where(LONG.year > 2001)), "lack their site"),
        (LONG.rename(columns={"value": "flow"}).assign(stage=1), "one column each"),
        (xr.DataArray(WIDE).expand_dims(member=2), "two dimensions"),
        (xr.DataArray(WIDE.to_numpy()), "cannot be told"),
    ],
)
def test_a_table_that_cannot_be_used(given, message):
    with pytest.raises(be.DataError, match=message):
        be.Region(given)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tail": "left"}, "'upper', 'lower'"),
        ({"sites": {"lon": 1}}, "must be a DataFrame"),
        ({"sites": SITES[:2]}, "no row for Ford"),
        ({"sites": pd.concat([SITES, SITES[:1]])}, "Mill has two rows"),
        ({"coordinates": ("lon", "lat")}, "no column 'lon'"),
        ({"sites": SITES, "coordinates": "xy"}, "two columns"),
        ({"sites": SITES, "coordinates": 2}, "two columns"),
        ({"sites": SITES, "coordinates": ("lon", "lon")}, "two columns"),
        ({"sites": SITES.replace(9.0, np.nan), "coordinates": ("lon", "lat")}, "missing at.*007"),
        ({"sites": SITES.assign(lat=250.0), "coordinates": ("lon", "lat")}, "no degrees"),
    ],
)
def test_options_that_cannot_be_used(options, message):
    with pytest.raises(be.DataError, match=message):
        be.Region(WIDE, **options)
