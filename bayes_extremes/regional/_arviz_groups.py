"""A region's replicated records and its draws from the prior, for `RegionalFit.to_idata`."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayes_extremes.data.samples import Region
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood import Parameters
from bayes_extremes.models import lam_prior, specification
from bayes_extremes.posterior import (
    PRIOR_DRAWS,
    by_observation,
    draw_from_prior,
    refuse_vague_priors,
    survival_by_draw,
)
from bayes_extremes.regional._hierarchy import FieldDraws, Hierarchy
from bayes_extremes.regional._places import restrict_shape
from bayes_extremes.regional._posterior import RegionalPosterior, clear_of_zero
from bayes_extremes.regional._problem import RegionalProblem
from bayes_extremes.regional._single_sites import converted_draws
from bayes_extremes.results import unit_attrs


def observed_values(region: Region) -> xr.DataArray:
    """Return the values over ``observation``, site after site, each with its site and year."""
    table = region.table
    sites, years = np.nonzero(table.notna().to_numpy().T)
    coords = {
        "observation": np.arange(len(sites)),
        "site": ("observation", np.asarray(table.columns.tolist())[sites]),
        "time": ("observation", table.index.to_numpy()[years]),
    }
    values = table.to_numpy()[years, sites]
    return xr.DataArray(values, coords, "observation", "value", unit_attrs(region))


def replicated_values(
    problem: RegionalProblem, draws_by_site: list[Parameters], seed: int
) -> xr.Dataset:
    """Simulate every site's record under each draw. The sites do not share their storms here."""
    observed, one_site = observed_values(problem.region), problem.one_site
    years_by_site = [problem.years_of(name) for name in problem.region.table.columns]
    rows_by_site = [
        one_site.regression.rows.take(years) if one_site.varies else one_site.distinct_rows
        for years in years_by_site
    ]
    ends = np.cumsum(problem.region.table.count().to_numpy())

    def simulate(positions: np.ndarray) -> np.ndarray:
        survivals = np.split(survival_by_draw(seed, positions, observed.size), ends[:-1], axis=1)
        records = []
        for draws, rows, survival in zip(draws_by_site, rows_by_site, survivals, strict=True):
            tail = one_site.tail_at({name: x.ravel()[positions] for name, x in draws.items()}, rows)
            records.append(one_site.observations.quantile(tail, rows.threshold, survival))
        return np.hstack(records)

    return by_observation(simulate, draws_by_site[0]["scale"].shape, observed)


def prior_of(posterior: RegionalPosterior) -> tuple[RegionalPosterior, list[Parameters]]:
    """Return the posterior with draws from the prior in place of its own, and each site's draws."""
    problem, rng = posterior.problem, np.random.default_rng([posterior.seed, 1])
    refuse_vague_priors(problem.model)
    spec, lam = specification(problem.model), None
    if spec.lam_range:
        lam = lam_prior(spec).draw(PRIOR_DRAWS, rng)[None]
    elif spec.fixed_lam is not None:
        lam = np.full((1, PRIOR_DRAWS), spec.fixed_lam)
    draws = _draw_fields(posterior.hierarchy, rng)
    by_site: dict[int, Parameters | None] = {}
    fields_by_site = clear_of_zero(problem, draws.fields).transpose(3, 2, 0, 1)
    for site, fields in zip(problem.pooled, fields_by_site, strict=True):
        by_site[site] = restrict_shape(problem, problem.parameters(NumPy, fields, lam), None)[0]
    for site, own in posterior.own_fits.items():
        own_problem = own.__contents__().problem
        own_draws = draw_from_prior(own_problem, PRIOR_DRAWS, rng)
        by_site[site] = converted_draws(own_draws, own_problem, problem.one_site)
    return replace(posterior, draws=draws, lam=lam), [by_site[i] or {} for i in problem.source]


def _draw_fields(hierarchy: Hierarchy, rng: np.random.Generator) -> FieldDraws:
    """Draw one chain of the fields, and of all that they depend on, from the hierarchy's prior."""
    fields, coefficients, spreads, choices = [], [], [], []
    smoothness_count = len(hierarchy.smoothness_grid)
    roots = [np.linalg.cholesky(hierarchy.correlation(i)) for i in range(smoothness_count)]
    for prior in hierarchy.priors:
        standard = rng.standard_normal((PRIOR_DRAWS, len(prior.mean)))
        if prior.df is not None:
            standard[:, 0] = rng.standard_t(prior.df, PRIOR_DRAWS)
        coefficients.append(prior.mean + prior.sd * standard)
        spreads.append(rng.exponential(prior.mean_spread, PRIOR_DRAWS))
        choices.append(rng.integers(smoothness_count, size=PRIOR_DRAWS))
        departures = rng.standard_normal((PRIOR_DRAWS, len(prior.columns)))
        for i, root in enumerate(roots):
            departures[choices[-1] == i] = departures[choices[-1] == i] @ root.T
        fields.append(coefficients[-1] @ prior.columns.T + spreads[-1][:, None] * departures)
    return FieldDraws(
        np.stack(fields, axis=1)[None],
        np.hstack(coefficients)[None],
        np.column_stack(spreads)[None],
        np.column_stack(choices)[None],
    )
