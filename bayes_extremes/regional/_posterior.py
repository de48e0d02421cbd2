"""A region's posterior as arrays: the whole calculation, and the result that is saved.

`find_posterior` settles the pooling, sets apart the sites that do not belong, finds the posterior
of any shared λ, samples the fields, and scores each year for cross-validation.

Each site's shape is pooled on the original scale, so λ moves no level at first order, and only the
curvature of the tails can tell it. So λ has a posterior of its own (`LamPosterior`). The fields are
sampled at its median, and each draw is then moved to a λ that is drawn for it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from bayes_extremes.common import FitError, ModelError, argument
from bayes_extremes.data.samples import the_sites
from bayes_extremes.distributions.formulas import NumPy
from bayes_extremes.likelihood.core import is_valid_tail
from bayes_extremes.models import coefficient_names, lam_prior, specification
from bayes_extremes.posterior import Fit, new_seed
from bayes_extremes.regional._dependence import Dependence
from bayes_extremes.regional._estimates import Allowance, SiteEstimates
from bayes_extremes.regional._hierarchy import (
    REACH_ENDS,
    FieldDraws,
    Hierarchy,
    Smoothness,
    sample_fields,
)
from bayes_extremes.regional._pooling import Pooling, SharedError
from bayes_extremes.regional._problem import RegionalProblem
from bayes_extremes.regional._setting_apart import (
    Membership,
    find_contradicted,
    find_discordant,
    find_strays,
    find_unsettled,
)
from bayes_extremes.sampling import LamTable, NormalModel

# One discordant site can hide another, so they are sought up to this many times.
_MOST_SEARCHES = 5
# The Gibbs sampler has nothing to tune and starts near the posterior, so its warm-up is short.
_WARM_UP = 60
# The pooling is settled anew at this many knots of λ, and splines carry it to a grid this fine.
_LAM_KNOTS, _LAM_GRID_SIZE = 9, 501
# Under Box-Cox a location is drawn at this many scales or more. Nearer to 0, the levels of a λ near
# 0 are orders of magnitude over those of the GEV that they are matched to.
_LEAST_DRAWN_LOCATION = 0.2
# Cross-validation thins the draws to about this many, since it evaluates them for every year.
_CROSS_VALIDATION_DRAWS = 200
# A density counts as at least this, in the site's scales, so a value ruled out has a finite cost.
_LEAST_DENSITY = 1e-7


@dataclass(frozen=True, eq=False)
class RegionalPosterior:
    """The draws of a region's fields, and enough of the `Pooling` to build it again."""

    problem: RegionalProblem
    hierarchy: Hierarchy
    draws: FieldDraws
    own_fits: dict[int, Fit]
    """The fits of the sites that were not pooled, by their positions in the region."""
    lam: np.ndarray | None
    """λ over (chain, draw), even if it is fixed; None without Box-Cox."""
    elpd_by_year: np.ndarray
    """Each year's log predictive density at the pooled sites, when that year is left out."""
    expansion_point: np.ndarray
    expansion_lam: float | None
    """The fields and the λ at which the sites' estimates were taken."""
    allowance: Allowance
    squared_spreads: np.ndarray
    """The result of `FieldDraws.squared_spreads`."""
    facts: dict[str, Any]
    """The mean ``correlation``, ``max_stable_share``, ``settled``, and ``lam_pvalue`` for λ = 1."""
    seed: int
    """The seed for whatever is drawn later, such as the departures of places without a record."""
    sampling_seed: int | None = None
    """The seed with which the fit was made."""

    def coefficients_of(self, field: int) -> np.ndarray:
        """Return the draws of one field's coefficients, over (chain, draw, coefficient)."""
        start = self.hierarchy.coefficient_starts[field]
        return self.draws.coefficients[..., start : start + len(self.hierarchy.priors[field].mean)]

    def regional_parameters(self) -> dict[str, np.ndarray]:
        """Return draws of the typical site's parameters, λ, the sites' effects and the spreads.

        They are in the user's units. Those of the location are as at a typical site.
        """
        problem, names = self.problem, self.problem.field_names
        means = [self.coefficients_of(i)[..., 0] for i in range(len(names))]
        typical_site = problem.parameters(NumPy, means, None)
        parameters = {f"regional_{name}": values for name, values in typical_site.items()}
        if problem.one_site.spec.lam_range:
            assert self.lam is not None
            parameters["lam"] = self.lam
        units = {"location": problem.link.scale, "scale": 1.0, "shape": 1.0}
        for i, name in enumerate(names):
            if name in problem.site_designs:
                design = problem.site_designs[name]
                standardised = self.coefficients_of(i)[..., 1 : 1 + len(design.labels)]
                effects = units[name] * standardised @ np.linalg.inv(design.qr_factor).T
                labels = coefficient_names(problem.one_site.spec.family, name, design)
                parameters |= dict(zip(labels, np.moveaxis(effects, -1, 0), strict=True))
        spreads = dict(zip(names, np.moveaxis(self.draws.spreads, -1, 0), strict=True))
        for predictor, matrix in problem.effect_matrices.items():
            terms = problem.one_site.structure.coefficients[predictor]
            variances = np.stack([spreads[name] ** 2 for name in terms], axis=-1) @ (matrix**2).T
            unit = problem.link.scale if predictor == "location" else 1
            spreads |= {name: unit * np.sqrt(variances[..., i]) for i, name in enumerate(terms)}
        return parameters | {f"spread_{name}": units.get(name, 1) * spreads[name] for name in names}

    def smoothness_parameters(self) -> dict[str, np.ndarray]:
        """Return draws of each field's smooth share and reach, if the sites have coordinates."""
        if self.problem.distances is None:
            return {}
        smoothness = np.array(self.hierarchy.smoothness_grid)[self.draws.choices]
        return {
            f"{quantity}_{name}": smoothness[:, :, i, j]
            for i, name in enumerate(self.problem.field_names)
            for j, quantity in enumerate(Smoothness._fields)
        }

    def normal_model(self) -> NormalModel:
        """Return the model of the sites' estimates as the arrays that its PyMC form is built of."""
        problem, hierarchy = self.problem, self.hierarchy
        estimates = SiteEstimates(problem, self.expansion_point, self.expansion_lam, self.allowance)
        dependence = Dependence.fit(estimates.reduced, problem.distances)
        covariances = hierarchy.departure_covariances(self.squared_spreads)
        pooling = Pooling(
            hierarchy, estimates, dependence, covariances, hierarchy.mean_sds(self.draws)
        )
        lam: LamTable | float | None = self.expansion_lam
        if problem.one_site.spec.lam_range:
            posterior = LamPosterior.of(pooling)
            allowed, (field_changes, _) = posterior.is_allowed, posterior.changes_at_knots(pooling)
            grid, probabilities = posterior.grid[allowed], posterior.probabilities[allowed]
            lam = LamTable(grid, probabilities, posterior.estimates.x, field_changes)
        return NormalModel(
            sites=problem.sites.index,
            fields=dict(zip(problem.field_names, hierarchy.priors, strict=True)),
            distances=problem.distances,
            reach_ends=REACH_ENDS,
            estimates=estimates.fields.ravel(),
            errors=pooling.error_covariance,
            lam=lam,
            shifts=SharedError.of(pooling).shifts,
            parameters=problem.parameters,
        )


def find_posterior(
    problem: RegionalProblem,
    start: np.ndarray,
    size: tuple[int, int],
    rng: np.random.Generator,
    progress: bool,
) -> RegionalPosterior:
    """Fit the region from the rough fields `start`. `size` is the chains and the draws of each.

    Whenever a site is set apart the fit starts afresh, so that the site leaves no trace on others.
    """
    spec, members = problem.one_site.spec, Membership(problem, start)
    lam = spec.fixed_lam
    if spec.lam_range is not None:  # A free λ starts as near to the original scale as it may.
        lam = float(np.clip(1, *lam_prior(specification(problem.model)).support))
    for searches_left in reversed(range(_MOST_SEARCHES + 1)):
        rough = Pooling.start(members.problem, members.start, lam, members.partly_pooled)
        rough = rough.after_round(rng).after_round(rng)
        pooling = rough.converged(lam)
        if searches_left:
            found = find_discordant(rough, members.room, rng)
            found = found or find_contradicted(pooling) or find_unsettled(pooling)
            if fewer := members.without(found, size, rng):
                members = fewer
                continue
        posterior = _sample_posterior(pooling, members.own_fits, size, rng, progress)
        strays, useless = find_strays(
            members.problem, posterior.draws.fields, posterior.expansion_point
        )
        if not (searches_left and (fewer := members.without(strays, size, rng))):
            break
        members = fewer
    if not useless:
        return posterior
    raise FitError(
        f"The {the_sites(members.problem.sites.index[useless])} can be neither pooled nor "
        "set apart. Look at their records for codes and for changes of units, or leave them out."
    )


def _sample_posterior(
    pooling: Pooling,
    own_fits: dict[int, Fit],
    size: tuple[int, int],
    rng: np.random.Generator,
    progress: bool,
) -> RegionalPosterior:
    """Draw any shared λ and the fields, from a pooling that has settled."""
    problem, lam, lam_posterior = pooling.estimates.problem, pooling.estimates.lam, None
    spec = problem.one_site.spec
    if spec.lam_range is not None:
        lam_posterior = LamPosterior.of(pooling)
        lam = lam_posterior.median
        pooling = pooling.recentred(lam)
    elif lam is not None and not _tails_exist(pooling.estimates, lam):
        raise ModelError(
            f"A negative lambda needs bounded tails, and these are not. Give {argument('box_cox')} "
            "from 0 up."
        )

    hierarchy, estimates = pooling.hierarchy, pooling.estimates
    draws = sample_fields(
        hierarchy, estimates.fields, pooling.error_covariance, size, _WARM_UP, rng, progress
    )
    # Correct for the shared error, in each field and in its regional mean.
    shifts = SharedError.of(pooling).shifts(draws.fields.reshape(*size, -1))
    fields, coefficients = draws.fields + shifts[..., None], draws.coefficients
    coefficients[..., hierarchy.coefficient_starts] += shifts

    lam_draws = None if lam is None else np.full(size, lam)
    if lam_posterior is not None:
        lam_draws, knots = lam_posterior.draw(size, rng), lam_posterior.estimates.x
        field_changes, coefficient_changes = lam_posterior.changes_at_knots(pooling)
        fields = fields + CubicSpline(knots, field_changes)(lam_draws).reshape(fields.shape)
        coefficients = coefficients + CubicSpline(knots, coefficient_changes)(lam_draws)
    fields = clear_of_zero(problem, fields)

    return RegionalPosterior(
        problem=problem,
        hierarchy=hierarchy,
        draws=draws._replace(fields=fields, coefficients=coefficients),
        own_fits=own_fits,
        lam=lam_draws,
        elpd_by_year=_elpd_by_year(pooling, fields, lam_draws, lam_posterior),
        expansion_point=estimates.expansion_point,
        expansion_lam=lam,
        allowance=estimates.allowance,
        squared_spreads=draws.squared_spreads(len(hierarchy.smoothness_grid)),
        facts={
            "correlation": pooling.dependence.mean_correlation,
            "max_stable_share": pooling.dependence.max_stable_share,
            "settled": pooling.settled,
            "lam_pvalue": 1.0 if lam_posterior is None else lam_posterior.pvalue_of_original_scale,
        },
        seed=new_seed(rng),
    )


@dataclass(frozen=True, eq=False)
class LamPosterior:
    """The posterior of the λ that all sites share, on an even grid."""

    grid: np.ndarray
    log_prior: np.ndarray
    """The log prior density; -inf where a negative λ is ruled out."""
    loglik_by_year: np.ndarray
    """The log-likelihood, adjusted for the dependence between sites, over (grid, year)."""
    estimates: CubicSpline
    """The sites' flattened estimates as a function of λ. Its ``x`` are the knots."""

    @classmethod
    def of(cls, pooling: Pooling) -> "LamPosterior":
        """Find the adjusted score of λ at some knots, and integrate it to a log-likelihood."""
        start = pooling.estimates
        prior = lam_prior(specification(start.problem.model))
        grid = np.linspace(*prior.support, _LAM_GRID_SIZE)
        is_allowed = np.array([lam >= 0 or _tails_exist(start, lam) for lam in grid])
        if is_allowed.sum() < 2:
            raise ModelError(
                "A negative lambda needs bounded tails, and these are not. Let "
                f"{argument('box_cox')} reach above 0."
            )
        knots = np.linspace(grid[is_allowed][0], grid[is_allowed][-1], _LAM_KNOTS)
        at_knots: dict[float, SiteEstimates] = {}
        # Work outwards from the pooling's λ, so that each search starts from its neighbour's end.
        for side in (knots[knots >= start.lam], knots[knots < start.lam][::-1]):
            expansion_point = start.expansion_point
            for lam in side:
                at_knots[lam], _ = pooling.settle(lam, expansion_point)
                expansion_point = at_knots[lam].expansion_point
        scores = [at_knots[lam].lam_score_by_year(pooling.dependence) for lam in knots]
        return cls(
            grid,
            np.where(is_allowed, prior.log_density(NumPy, grid), -np.inf),
            CubicSpline(knots, scores).antiderivative()(np.clip(grid, knots[0], knots[-1])),
            CubicSpline(knots, [at_knots[lam].fields.ravel() for lam in knots]),
        )

    @property
    def is_allowed(self) -> np.ndarray:
        return np.isfinite(self.log_prior)

    @cached_property
    def probabilities(self) -> np.ndarray:
        return special.softmax(self.log_prior + self.loglik_by_year.sum(axis=1))

    @property
    def median(self) -> float:
        return float(self.grid[np.searchsorted(np.cumsum(self.probabilities), 0.5)])

    @property
    def pvalue_of_original_scale(self) -> float:
        """The p-value of λ = 1 by the adjusted likelihood ratio; NaN if the range lacks it."""
        if not self.grid[0] <= 1 <= self.grid[-1]:
            return np.nan
        loglik = self.loglik_by_year.sum(axis=1)
        deviance = 2 * (loglik[self.is_allowed].max() - np.interp(1, self.grid, loglik))
        return float(special.chdtrc(1, max(deviance, 0)))

    def changes_at_knots(self, pooling: Pooling) -> tuple[np.ndarray, np.ndarray]:
        """Return the changes in the flattened fields and the coefficients, a row for each knot.

        They are those of the posterior mean, from the pooling's λ to the knot's.
        """
        changes = self.estimates(self.estimates.x) - self.estimates(pooling.estimates.lam)
        fields, coefficients = pooling.smoother.response(changes.T)
        return fields.T, coefficients.T

    def draw(self, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        """Draw cells of the grid, and a uniform position within each."""
        cells = rng.choice(len(self.grid), size, p=self.probabilities)
        jitter = (rng.random(size) - 0.5) * (self.grid[1] - self.grid[0])
        allowed = self.grid[self.is_allowed]
        return np.clip(self.grid[cells] + jitter, allowed[0], allowed[-1])


def clear_of_zero(problem: RegionalProblem, fields: np.ndarray) -> np.ndarray:
    """Return draws of the fields with any location too near 0 for Box-Cox raised, at its scale.

    A normal error knows nothing of that limit, and passes it where the location is little known.
    """
    if not problem.one_site.spec.transforms:
        return fields
    link, fields = problem.link, fields.copy()
    location_field, scale_field = fields[..., 0, :], fields[..., 1, :]
    scale = link.usual_scale(NumPy, location_field) * np.exp(scale_field)
    too_low = link.location(NumPy, location_field) < _LEAST_DRAWN_LOCATION * scale
    # A link whose origin is over the sites does not reach beyond it.
    too_low &= link.inverse_height * (_LEAST_DRAWN_LOCATION * scale - link.centre) > -1
    location_field[too_low] = link.field(_LEAST_DRAWN_LOCATION * scale[too_low])
    scale_field[too_low] = np.log(scale / link.usual_scale(NumPy, location_field))[too_low]
    return fields


def _tails_exist(estimates: SiteEstimates, lam: float) -> bool:
    """Return whether most pooled tails are valid at this λ. A negative λ needs them bounded."""
    tail = estimates.problem.tail_of_fields(estimates.expansion_point, lam)
    return bool(is_valid_tail(tail).mean() > 0.5)


def _elpd_by_year(
    pooling: Pooling, fields: np.ndarray, lam: np.ndarray | None, lam_posterior: LamPosterior | None
) -> np.ndarray:
    """Return each year's log predictive density, summed over its sites, given the other years.

    A whole year is left out, since its sites saw the same storms. Nothing is refitted: the draws of
    the fields are moved back by as much as that year moved their mean, and those of λ are weighted
    by the inverse of that year's likelihood.
    """
    problem = pooling.estimates.problem
    fields = fields.reshape(-1, *fields.shape[2:])
    thinned = slice(None, None, max(1, len(fields) // _CROSS_VALIDATION_DRAWS))
    fields = fields[thinned].transpose(1, 0, 2)
    lam = None if lam is None else lam.ravel()[thinned, None]
    estimate_changes = pooling.estimates.changes_without_each_year()
    n_years = estimate_changes.shape[-1]
    changes, _ = pooling.smoother.response(estimate_changes.reshape(-1, n_years))
    changes = changes.reshape(estimate_changes.shape)

    elpd = np.empty(n_years)
    for year, values in enumerate(problem.values.T):
        has_value = ~np.isnan(values)
        without_year = (fields + changes[:, None, :, year])[..., has_value]
        tail = problem.tail(problem.parameters(NumPy, without_year, lam), [year])
        densities = problem.one_site.observations.density(tail, 0.0, values[has_value, None])
        weights = np.ones(len(densities))
        if lam_posterior is not None and lam is not None:
            loglik = lam_posterior.loglik_by_year[:, year]
            weights = special.softmax(-np.interp(lam.ravel(), lam_posterior.grid, loglik))
        predictive = np.average(np.nan_to_num(densities)[..., 0], axis=0, weights=weights)
        least = _LEAST_DENSITY / tail.scale.mean(axis=0).ravel()
        elpd[year] = np.log(np.maximum(predictive, least)).sum()
    return elpd
