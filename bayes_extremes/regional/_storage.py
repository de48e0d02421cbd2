"""A saved regional fit, as in docs/reference/saved-format.md. Its names are part of the format."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import silenced
from bayes_extremes.data.samples import Region
from bayes_extremes.data.time import decode_table, encode_table
from bayes_extremes.posterior import decode_model, encode_model, write_groups
from bayes_extremes.regional._estimates import Allowance
from bayes_extremes.regional._gibbs import Pooled
from bayes_extremes.regional._hierarchy import Hierarchy
from bayes_extremes.regional._link import Link
from bayes_extremes.regional._posterior import Posterior
from bayes_extremes.regional._problem import RegionalProblem

KIND = "regional"
_FORMAT = 3
_OVER_DRAWS = ("chain", "draw")


def _plain(labels: Iterable[Any]) -> list[Any]:
    """Whole numbers as they are, and all else as text."""
    return [int(x) if isinstance(x, int | np.integer) else str(x) for x in labels]


def write_regional(path: str | os.PathLike[str], posterior: Posterior, draws: xr.Dataset) -> None:
    problem, pooled, region = posterior.problem, posterior.pooled, posterior.problem.region
    table, sites = region.table, region.sites
    # Text that no formula uses is kept as it is, whatever it looks like.
    is_number = {name: pd.api.types.is_numeric_dtype(column) for name, column in sites.items()}
    sites = sites.astype(
        {name: float if number else "string" for name, number in is_number.items()}
    )
    sites = sites.astype({name: "category" for name, number in is_number.items() if not number})
    site_fields, site_arrays = encode_table(
        sites.reset_index(drop=True).rename(columns=str), "site_"
    )
    arrays = xr.Dataset(
        {
            "value": (("year", "station"), table.to_numpy()),
            "years": ("year", table.index.to_numpy()),
            "source": ("station", problem.source),
        }
    ).merge(site_arrays)
    covariates = None
    if problem.one_site.regression.table is not None:
        covariates, table_arrays = encode_table(problem.one_site.regression.table, "covariate_")
        arrays = arrays.merge(table_arrays)
    description = {
        "kind": KIND,
        "family": "GEV",
        "model": encode_model(problem.model),
        "region": {
            "names": _plain(table.columns),
            "has_years": region.has_years,
            "sites": site_fields,
            "coordinates": region.coordinates and list(map(str, region.coordinates)),
            "arguments": {"tail": region.tail, "name": region.name, "units": region.units},
        },
        "covariates": covariates,
        "link": {
            "centre": problem.link.centre,
            "bend": problem.link.bend,
            "scale": problem.link.scale,
        },
        "location_spread": posterior.hierarchy.location_spread,
        "apart": list(posterior.hierarchy.apart),
        "around_lam": posterior.around_lam,
        "facts": posterior.facts,
        "seed": posterior.seed,
    }
    free = {
        "fields": ((*_OVER_DRAWS, "field", "distinct"), pooled.fields),
        "coefficients": ((*_OVER_DRAWS, "coefficient"), pooled.coefficients),
        "spreads": ((*_OVER_DRAWS, "field"), pooled.spreads),
        "choices": ((*_OVER_DRAWS, "field"), pooled.choices),
    }
    if posterior.lam is not None:
        free["lam"] = (_OVER_DRAWS, posterior.lam)
    stats = {
        "terms_by_year": ("year_with_values", posterior.terms_by_year),
        "around": (("field", "distinct"), posterior.around),
        "allowance_shift": (("field", "distinct"), posterior.allowance.shift),
        "allowance_covariances": (
            ("distinct", "field", "other_field"),
            posterior.allowance.covariances,
        ),
        "departures": (("field", "choice"), posterior.departures),
    }
    groups = {
        "posterior": draws.assign_coords(site=list(map(str, table.columns))),
        "free_parameters": xr.Dataset(free),
        "sample_stats": xr.Dataset(stats),
        "sample": arrays,
    }
    write_groups(path, description, groups, _FORMAT)


def decode_regional(description: dict[str, Any], groups: dict[str, xr.Dataset]) -> Posterior:
    arrays, saved, covariates = groups["sample"], description["region"], description["covariates"]
    names = pd.Index(saved["names"], name="site")
    years = pd.Index(arrays["years"].to_numpy(), name="year") if saved["has_years"] else None
    with silenced():  # Any doubt about the values was raised when the region was made.
        region = Region(
            pd.DataFrame(arrays["value"].to_numpy(), years, names),
            sites=decode_table(saved["sites"], arrays, "site_").set_axis(names),
            coordinates=saved["coordinates"],
            **saved["arguments"],
        )
    problem = RegionalProblem.of(
        decode_model(description),
        region,
        None if covariates is None else decode_table(covariates, arrays, "covariate_"),
        Link(*(float(description["link"][key]) for key in ("centre", "bend", "scale"))),
        arrays["source"].to_numpy(),
    )
    free = {name: array.to_numpy() for name, array in groups["free_parameters"].items()}
    stats = {name: array.to_numpy() for name, array in groups["sample_stats"].items()}
    return Posterior(
        hierarchy=Hierarchy(
            problem, float(description["location_spread"]), tuple(description["apart"])
        ),
        pooled=Pooled(free["fields"], free["coefficients"], free["spreads"], free["choices"]),
        lam=free.get("lam"),
        terms_by_year=stats["terms_by_year"],
        around=stats["around"],
        around_lam=description["around_lam"],
        allowance=Allowance(stats["allowance_shift"], stats["allowance_covariances"]),
        departures=stats["departures"],
        facts=description["facts"],
        seed=int(description["seed"]),
    )
