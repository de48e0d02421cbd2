"""From the arguments of ``bayes-extremes region`` to a region, its covariates and its places."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import xarray as xr

from bayes_extremes.cli._files import column_of, options_for_other_files, reading_options
from bayes_extremes.cli._trends import climate_from
from bayes_extremes.common import DataError, ModelError, silenced
from bayes_extremes.data.reading import read_region_table, read_sites_table
from bayes_extremes.data.samples import Maxima, Region, list_sites, positions, site_column
from bayes_extremes.data.time import time_of
from bayes_extremes.likelihood import bind
from bayes_extremes.models.families import GEV


class RegionInput(NamedTuple):
    region: Region
    covariates: pd.DataFrame | None
    places: pd.DataFrame | None
    at: dict[str, float]
    """The values of the covariates of the year that the levels are for."""


def region_input(options: Namespace, names: set[str]) -> RegionInput:
    """`names` are the covariates that the formulas use."""
    region = _region(options, names - {"time"})
    of_year = sorted(names - set(region.sites.columns) | names & {"time"})
    covariates = _covariates(options, [name for name in of_year if name != "time"])
    places = None if options.predict is None else _places(options, region, names - set(of_year))
    return RegionInput(region, covariates, places, _climate(options, region, of_year, covariates))


def _region(options: Namespace, names: set[str]) -> Region:
    table = read_region_table(options.file, reading_options(options), options.site_column)
    coordinates, sites = options.coordinates or [], None
    at_hand = list(map(str, table.coords)) if isinstance(table, xr.DataArray) else []
    if options.sites is not None:
        sites = _read_sites(options.sites, options, [*coordinates, *sorted(names)])
        if sites.columns.empty and not (coordinates or names):
            raise DataError(
                "Nothing uses --sites. Name its columns in --coordinates, or in a formula such as "
                f"--trend altitude. They are {list_sites(sites.attrs['names'])}."
            )
        if sites.attrs["numbered"]:
            raise DataError(f"{options.sites} does not name its sites. Add a column 'site'.")
        at_hand += [*sites.columns, *sites.attrs["names"]]
    needed = [*coordinates, *(sorted(names) if options.covariates is None else ())]
    if missing := [name for name in needed if name not in at_hand]:
        found = f" The sites have {', '.join(dict.fromkeys(at_hand))}." if at_hand else ""
        by_year = "" if missing[0] in coordinates else ", or of --covariates if it changes by year"
        raise DataError(f"{missing[0]!r} must be a column of --sites{by_year}.{found}")
    if sites is not None and sites.columns.empty:
        raise DataError("No formula uses a column of --sites. Leave it out, or give --coordinates.")
    return Region(
        table,
        sites=sites,
        coordinates=options.coordinates,
        tail=options.tail,
        name=table.attrs.get("name"),
        units=options.units,
    )


def _read_sites(path: Path, options: Namespace, wanted: list[str]) -> pd.DataFrame:
    """The maxima's reading options serve this file too, if it does not read without."""
    own, shared = options_for_other_files(options)
    problems = []
    for each in (replace(own, encoding=shared.encoding), shared, own):
        try:
            return read_sites_table(path, each, options.site_column, wanted)
        except DataError as error:
            problems.append(error)
    raise problems[0]


def _covariates(options: Namespace, names: list[str]) -> pd.DataFrame | None:
    if options.covariates is None:
        return None
    if not names:
        raise ModelError(
            "No formula uses a column of --covariates that --sites lacks. Name one, as in --trend "
            "'time + soi', or leave --covariates out."
        )
    columns = {name: column_of(options.covariates, name, options) for name in names}
    if any(time_of(column) is None for column in columns.values()):
        raise DataError(f"{options.covariates} needs a column of years or dates.")
    return pd.DataFrame(columns)


def _places(options: Namespace, region: Region, names: set[str]) -> pd.DataFrame:
    """Checked here, so that a fault does not show only after the fits."""
    wanted = list(dict.fromkeys([*(region.coordinates or ()), *sorted(names)]))
    if not wanted:
        raise DataError(
            "--predict needs something that tells places apart. Give --sites, with --coordinates "
            "or a formula in its columns."
        )
    places = _read_sites(options.predict, options, wanted)
    try:
        if missing := [name for name in wanted if name not in places]:
            raise DataError(
                f"It has no column {missing[0]!r}. --predict needs {', '.join(wanted)}, as the "
                "sites have them."
            )
        if (twice := places.index.duplicated()).any():
            raise DataError(
                f"Two places are named {places.index[twice][0]!r}. Give each a name of its own, in "
                "a column 'site'."
            )
        for name in wanted:
            site_column(places, name)
        if region.coordinates:
            positions(places, region.coordinates)
    except DataError as error:
        raise DataError(f"{options.predict}: {error}") from None
    return places


def _climate(
    options: Namespace, region: Region, names: list[str], covariates: pd.DataFrame | None
) -> dict[str, float]:
    if not names:
        if options.at:
            raise ModelError("--at needs a formula in time or in --covariates, such as --trend.")
        return {}
    if not region.has_years:
        raise DataError("A trend needs the years. Add a column of them, and name it with --time.")
    # Any record with the region's years has its last year, and its covariates' means.
    means = region.table.dropna(how="all").mean(axis=1)
    model = GEV(location=" + ".join(f"`{name}`" for name in names))
    with silenced():  # The fits will give the same warnings.
        record = Maxima(means.to_numpy(), time=means.index, resolution=0)
        problem = bind(model, record, covariates)
    return climate_from(options, problem)
