"""Saving and loading a regional fit, in the format of docs/reference/saved-format.md.

The names in the file are part of that format, so some differ from the attributes that they hold.
"""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_extremes.common import (
    KeptWarning,
    decode_warnings,
    doubts_among,
    encode_warnings,
    keep_warnings,
    silenced,
)
from bayes_extremes.data.samples import Region
from bayes_extremes.data.time import decode_table, encode_table
from bayes_extremes.models.formula import as_category
from bayes_extremes.posterior import (
    Fit,
    decode_fit,
    decode_model,
    decode_seed,
    encode_model,
    encode_seed,
    fit_groups,
    with_prefix,
    without_prefix,
    write_groups,
)
from bayes_extremes.regional._binding import copies_in_format_3, regional_problem
from bayes_extremes.regional._estimates import Allowance
from bayes_extremes.regional._hierarchy import FieldDraws, Hierarchy
from bayes_extremes.regional._posterior import RegionalPosterior
from bayes_extremes.regional._problem import LocationLink, RegionalProblem

# The description's "kind", by which `load` knows a regional fit, and the first format to hold one.
KIND, _FORMAT = "regional", 3
_OVER_DRAWS = ("chain", "draw")


def write_regional(
    path: str | os.PathLike[str], posterior: RegionalPosterior, reported_draws: xr.Dataset
) -> None:
    """Write one netCDF file. The `reported_draws` are for other programs, and are not read back."""
    problem, draws = posterior.problem, posterior.draws
    region, covariates, arrays = _encode_data(problem)
    description: dict[str, Any] = {
        "kind": KIND,
        "family": "GEV",
        "model": encode_model(problem.model),
        "region": region,
        "covariates": covariates,
        "link": {
            "centre": problem.link.centre,
            "bend": problem.link.inverse_height,
            "scale": problem.link.scale,
        },
        "location_spread": posterior.hierarchy.location_spread,
        "apart": list(posterior.hierarchy.discordant),
        "around_lam": posterior.expansion_lam,
        "facts": posterior.facts,
        "seed": posterior.seed,
        **encode_seed(posterior.sampling_seed),
    }
    free = {
        "fields": ((*_OVER_DRAWS, "field", "distinct"), draws.fields),
        "coefficients": ((*_OVER_DRAWS, "coefficient"), draws.coefficients),
        "spreads": ((*_OVER_DRAWS, "field"), draws.spreads),
        "choices": ((*_OVER_DRAWS, "field"), draws.choices),
    }
    if posterior.lam is not None:
        free["lam"] = (_OVER_DRAWS, posterior.lam)
    stats = {
        "terms_by_year": ("year_with_values", posterior.elpd_by_year),
        "around": (("field", "distinct"), posterior.expansion_point),
        "allowance_shift": (("field", "distinct"), posterior.allowance.shift),
        "allowance_covariances": (
            ("distinct", "field", "other_field"),
            posterior.allowance.covariances,
        ),
        "departures": (("field", "choice"), posterior.squared_spreads),
    }
    groups = {
        "posterior": reported_draws.assign_coords(
            site=list(map(str, problem.region.table.columns))
        ),
        "free_parameters": xr.Dataset(free),
        "sample_stats": xr.Dataset(stats),
        "sample": arrays,
    }
    for i, own in enumerate(posterior.own_fits.values()):
        own_description, own_groups = fit_groups(own.__contents__(), own.draws)
        description.setdefault("fits", []).append(own_description)
        for name in groups.keys() - {"posterior"}:
            groups[name] = groups[name].merge(with_prefix(own_groups[name], f"fit{i}_"))
    has_many_terms = any(len(matrix) > 1 for matrix in problem.effect_matrices.values())
    additions = {
        "alone": list(problem.alone),
        "partly_pooled": list(posterior.hierarchy.partly_pooled),
        "uncorrelated_terms": problem.uncorrelated_terms and has_many_terms,
    }
    # An earlier release would misread those, or show the fit without the doubts about its data.
    version = 4 if any(additions.values()) or doubts_among(problem.warnings) else _FORMAT
    if any(prior.df is not None for prior in posterior.hierarchy.priors):
        version = 4  # It would refuse a prior that is not normal.
    description |= {key: value for key, value in additions.items() if value}
    if problem.warnings:
        description["warnings"] = encode_warnings(problem.warnings)
        region["warnings"] = encode_warnings(problem.region.warnings)
    write_groups(path, description, groups, version)


def _encode_data(problem: RegionalProblem) -> tuple[dict[str, Any], Any, xr.Dataset]:
    """Return the descriptions of the region and of any covariates, and the arrays of both."""
    region = problem.region
    table, sites = region.table, region.sites
    # Text that no formula uses is kept as it is, whatever it looks like.
    for name, column in list(sites.items()):
        is_number = pd.api.types.is_numeric_dtype(column)
        sites[name] = column.astype(float) if is_number else as_category(column)
    site_columns, site_arrays = encode_table(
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
    # A site's name stays a whole number if it is one, and otherwise becomes text.
    names = [int(x) if isinstance(x, int | np.integer) else str(x) for x in table.columns]
    description = {
        "names": names,
        "has_years": region.has_years,
        "sites": site_columns,
        "coordinates": region.coordinates and list(map(str, region.coordinates)),
        "arguments": {"tail": region.tail, "name": region.name, "units": region.units},
    }
    if region.months is not None:
        description["months"] = region.months
    return description, covariates, arrays


def decode_regional(
    description: dict[str, Any], groups: dict[str, xr.Dataset]
) -> RegionalPosterior:
    """Rebuild the posterior from a saved file's description and groups."""
    arrays, saved, covariates = groups["sample"], description["region"], description["covariates"]
    names = pd.Index(saved["names"], name="site")
    years = pd.Index(arrays["years"].to_numpy(), name="year") if saved["has_years"] else None
    with silenced():  # Any doubt about the data was raised when the fit was made.
        region = Region(
            pd.DataFrame(arrays["value"].to_numpy(), years, names),
            sites=decode_table(saved["sites"], arrays, "site_").set_axis(names),
            coordinates=saved["coordinates"],
            months=saved.get("months"),
            **saved["arguments"],
        )
        problem = regional_problem(
            decode_model(description),
            region,
            None if covariates is None else decode_table(covariates, arrays, "covariate_"),
            LocationLink(*(float(description["link"][key]) for key in ("centre", "bend", "scale"))),
            arrays["source"].to_numpy(),
        )
    if "warnings" in description:
        warnings = decode_warnings(description["warnings"])
        keep_warnings(region, decode_warnings(saved["warnings"]))
    else:
        copies = copies_in_format_3(region, problem.source)
        warnings = (*region.warnings, *map(KeptWarning, copies))
    problem = replace(
        problem,
        alone=tuple(description.get("alone", ())),
        uncorrelated_terms=bool(description.get("uncorrelated_terms")),
        warnings=warnings,
    )
    own_fits = {}
    for i, (site, own) in enumerate(zip(problem.alone, description.get("fits", ()), strict=True)):
        own_groups = {name: without_prefix(group, f"fit{i}_") for name, group in groups.items()}
        own_fits[site] = Fit(*decode_fit(own, own_groups))
    free = {name: array.to_numpy() for name, array in groups["free_parameters"].items()}
    stats = {name: array.to_numpy() for name, array in groups["sample_stats"].items()}
    return RegionalPosterior(
        problem=problem,
        hierarchy=Hierarchy(
            problem,
            float(description["location_spread"]),
            tuple(description["apart"]),
            tuple(description.get("partly_pooled", ())),
        ),
        own_fits=own_fits,
        draws=FieldDraws(free["fields"], free["coefficients"], free["spreads"], free["choices"]),
        lam=free.get("lam"),
        elpd_by_year=stats["terms_by_year"],
        expansion_point=stats["around"],
        expansion_lam=description["around_lam"],
        allowance=Allowance(stats["allowance_shift"], stats["allowance_covariances"]),
        squared_spreads=stats["departures"],
        facts=description["facts"],
        seed=int(description["seed"]),
        sampling_seed=decode_seed(description),
    )
