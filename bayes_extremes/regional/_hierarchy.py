"""The second step: the normal hierarchical model of the fields, and its Gibbs sampler.

Each field is a regression on the sites' covariates, plus each site's *departure*. Departures are
normal, and their standard deviation is the field's *spread*. With coordinates, a *share* of their
variance is smooth in space, with a correlation that falls by a factor e over the distance *reach*.

The data are the sites' estimates, with normal errors of known covariance. The sampler updates one
field at a time, and draws every conditional distribution exactly.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import cholesky, solve_triangular

from bayes_extremes.models import specification
from bayes_extremes.models.formula import names_in
from bayes_extremes.regional._problem import RegionalProblem, site_frame
from bayes_extremes.sampling import FieldPrior


class _PriorSizes(NamedTuple):
    """The sizes of one field's priors, in that field's units."""

    mean_sd: float
    """The standard deviation of the normal prior for the region's mean."""
    effect_sd: float
    """The same for the effect of one standard deviation of a site's covariate."""
    discordant_sd: float
    """The same for the offset of a site that does not belong."""
    mean_spread: float
    """The mean of the spread's exponential prior."""


# These are the priors of docs/understand/regions.md. The location's are in units of its rough
# spread. All coefficients of terms of the year have those of a trend.
_PRIOR_SIZES = {
    "location": _PriorSizes(10, 2.5, 10, 1),
    "scale": _PriorSizes(1.0, 0.5, 1.0, 0.2),
    "shape": _PriorSizes(0.5, 0.15, 0.4, 0.12),
}
_TREND_PRIOR_SIZES = _PriorSizes(2.5, 0.0, 1.0, 0.15)
# Even a few values say something of these fields, so a partly pooled site has its own.
_OWN_FIELDS = ("location", "scale")
# The vague priors for the regression's coefficients are this many times as wide as the weak ones.
_VAGUE_FACTOR = 10.0
# The reach is log-uniform between these multiples of the region's width. The share is arcsine.
REACH_ENDS = (0.025, 1.5)
# The sampler takes those two priors at this many points. Each pair costs an eigendecomposition.
_N_SHARES, _N_REACHES = 5, 4
# One sweep a draw mixes well up to this many fields and from this many sites. Otherwise there are
# two, since two trends can stand in for each other, and few sites leave the spreads uncertain.
_MOST_FIELDS_FOR_ONE_SWEEP, _FEWEST_SITES_FOR_ONE_SWEEP = 4, 10
# The spread is drawn from this grid of multiples of its prior mean. The steps are 6%.
_SPREAD_GRID = np.geomspace(0.002, 15, 150)


class Smoothness(NamedTuple):
    """The share of the departures' variance that is smooth in space, and its reach."""

    share: float
    reach: float

    def correlation(self, distances: np.ndarray) -> np.ndarray:
        """Return the correlation of the departures at two different places."""
        return self.share * np.exp(-distances / self.reach)


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The prior of all fields."""

    problem: RegionalProblem
    location_spread: float
    """A rough standard deviation of the location's field, which scales its priors."""
    discordant: tuple[int, ...] = ()
    """The sites with an offset in every field, which therefore neither borrow nor lend.

    They are the suspects of a trial, or the sites that a fit of format 3 set apart.
    """
    partly_pooled: tuple[int, ...] = ()
    """The sites with offsets in the location and the scale, which borrow only the other fields."""

    @cached_property
    def priors(self) -> list[FieldPrior]:
        """Each field's prior. Its coefficients are the mean, the effects and then the offsets."""
        spec, priors = specification(self.problem.model), []
        for name in self.problem.field_names:
            sizes = _PRIOR_SIZES.get(name, _TREND_PRIOR_SIZES)
            if name == "location":
                sizes = _PriorSizes(*(size * self.location_spread for size in sizes))
            regression = self.regression_columns(name, self.problem.sites)
            n_sites, n_columns = regression.shape
            sd = np.array([sizes.mean_sd, *[sizes.effect_sd] * (n_columns - 1)])
            if spec.vague:
                sd = sd * _VAGUE_FACTOR
            offsets = [*self.discordant, *(self.partly_pooled if name in _OWN_FIELDS else ())]
            sd = np.append(sd, np.full(len(offsets), sizes.discordant_sd))
            mean = np.zeros(len(sd))
            given, df = spec.given_priors.get(name), None
            if name == "shape" and spec.named_prior is not None:
                given = spec.named_prior.shape.prior
            if given is not None:
                mean[0], sd[0] = given.loc, given.scale
                df = given.shapes[0] if given.kind == "t" else None
            columns = np.hstack([regression, np.eye(n_sites)[:, offsets]])
            priors.append(FieldPrior(columns, mean, sd, sizes.mean_spread, df))
        return priors

    def mean_sds(self, draws: "FieldDraws | None") -> list[float]:
        """Return the sd of a normal prior for each field's mean, to stand in for a Student's t.

        They suit these draws or, without any, means that are as far out as the weak prior allows.
        """
        if draws is None:
            return [x.normal_sd(x.mean[0] + _PRIOR_SIZES["shape"].mean_sd) for x in self.priors]
        means = np.moveaxis(draws.coefficients[..., self.coefficient_starts], -1, 0)
        return [prior.normal_sd(mean) for prior, mean in zip(self.priors, means, strict=True)]

    @property
    def coefficient_starts(self) -> np.ndarray:
        """The position of each field's first coefficient, its regional mean, among all fields'."""
        return np.cumsum([0, *(len(prior.mean) for prior in self.priors[:-1])])

    def regression_columns(self, field_name: str, sites: pd.DataFrame) -> np.ndarray:
        """Return a column of ones, and the field's terms of the site at these sites.

        The terms are made uncorrelated over the gauged sites, with mean 0 and variance 1.
        """
        ones = np.ones((len(sites), 1))
        design = self.problem.site_designs.get(field_name)
        if design is None:
            return ones
        terms = np.column_stack(design.columns(site_frame(sites, names_in([design.text]))))
        return np.hstack([ones, (terms - design.mean) @ np.linalg.inv(design.qr_factor)])

    @cached_property
    def smoothness_grid(self) -> list[Smoothness]:
        """Equally likely values: the medians of equally likely intervals of the two priors."""
        distances = self.problem.distances
        if distances is None:
            return [Smoothness(0.0, 1.0)]
        shares = np.sin(np.pi / 2 * (np.arange(_N_SHARES) + 0.5) / _N_SHARES) ** 2
        reaches = distances.max() * np.geomspace(*REACH_ENDS, 2 * _N_REACHES + 1)[1::2]
        return [Smoothness(*pair) for pair in itertools.product(shares.tolist(), reaches.tolist())]

    def correlation(self, choice: int) -> np.ndarray:
        """Return the correlation of the sites' departures at one point of the `smoothness_grid`."""
        distances = self.problem.distances
        if distances is None:
            return np.eye(len(self.problem.pooled))
        matrix = self.smoothness_grid[choice].correlation(distances)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def departure_covariances(self, squared_spreads: np.ndarray) -> list[np.ndarray]:
        """Return each field's covariance of departures, from `FieldDraws.squared_spreads`."""
        covariances = np.zeros((len(squared_spreads), *self.correlation(0).shape))
        for choice in np.flatnonzero(squared_spreads.any(axis=0)).tolist():
            covariances += squared_spreads[:, choice, None, None] * self.correlation(choice)
        return list(covariances)


class FieldDraws(NamedTuple):
    """Draws from the hierarchical model. Every array has the chain and the draw first."""

    fields: np.ndarray
    """The fields, over (chain, draw, field, site)."""
    coefficients: np.ndarray
    """The coefficients of all fields, one field after another."""
    spreads: np.ndarray
    """The spreads, over (chain, draw, field)."""
    choices: np.ndarray
    """Each field's position in the `smoothness_grid`, over (chain, draw, field)."""

    def squared_spreads(self, n_choices: int) -> np.ndarray:
        """Return the mean squared spread, split by smoothness: an array over (field, choice)."""
        return np.array(
            [
                np.bincount(choices.ravel(), spreads.ravel() ** 2, n_choices) / spreads.size
                for choices, spreads in zip(self.choices.T, self.spreads.T, strict=True)
            ]
        )


def sample_fields(
    hierarchy: Hierarchy,
    estimates: np.ndarray,
    error_covariance: np.ndarray,
    size: tuple[int, int],
    warm_up: int,
    rng: np.random.Generator,
    progress: bool = False,
) -> FieldDraws:
    """Run the Gibbs sampler, with all chains at once. `size` is the chains and the draws of each.

    The `estimates` are over (field, site), and their `error_covariance` is over flattened fields.
    """
    from tqdm import tqdm

    (n_chains, n_draws), (n_fields, n_sites) = size, estimates.shape
    precision = np.linalg.inv(error_covariance)
    blocks = [slice(i * n_sites, (i + 1) * n_sites) for i in range(n_fields)]
    updates = [
        _FieldUpdate(hierarchy, prior, precision, block)
        for prior, block in zip(hierarchy.priors, blocks, strict=True)
    ]
    # The state is the errors: the estimates less the fields. Chains start as far apart as those
    # errors are large, but a site with no information on a field does not start far away.
    starting_sd = np.minimum(np.sqrt(error_covariance.diagonal()), 1)
    errors = rng.standard_normal((n_chains, n_fields * n_sites)) * starting_sd
    coefficients = [np.tile(prior.mean, (n_chains, 1)) for prior in hierarchy.priors]
    draws = FieldDraws(
        np.empty((*size, n_fields, n_sites)),
        np.empty((*size, sum(len(prior.mean) for prior in hierarchy.priors))),
        np.empty((*size, n_fields)),
        np.empty((*size, n_fields), dtype=int),
    )
    mixes_well = n_fields <= _MOST_FIELDS_FOR_ONE_SWEEP and n_sites >= _FEWEST_SITES_FOR_ONE_SWEEP
    sweeps = 1 if mixes_well else 2
    for draw in tqdm(range(-warm_up, n_draws), unit="draw", disable=not progress):
        slot = max(draw, 0)  # The first draw overwrites the warm-up.
        for i in sweeps * list(range(n_fields)):
            errors[:, blocks[i]] = estimates[i]
            field, coefficients[i], spread, choice = updates[i].draw(errors, coefficients[i], rng)
            errors[:, blocks[i]] -= field
            draws.fields[:, slot, i] = field
            draws.spreads[:, slot, i], draws.choices[:, slot, i] = spread, choice
        draws.coefficients[:, slot] = np.hstack(coefficients)
    return draws


class _FieldUpdate:
    """The Gibbs update of one field, given the others.

    The field's estimates then have errors with a known precision R'R. Let C be the correlation of
    its departures, and R C R' = B diag(v) B'. Multiplied by B'R, the estimates are independent
    about the regression, with the variances 1 + spread² v. So the spread and the smoothness are
    drawn with the departures integrated out, and there is no funnel for a chain to get stuck in.

    Arrays that depend on C have the choice of smoothness first.
    """

    def __init__(
        self, hierarchy: Hierarchy, prior: FieldPrior, precision: np.ndarray, block: slice
    ) -> None:
        root = cholesky(precision[block, block])
        decompositions = [
            np.linalg.eigh(root @ hierarchy.correlation(choice) @ root.T)
            for choice in range(len(hierarchy.smoothness_grid))
        ]
        eigenvalues = np.maximum([pair.eigenvalues for pair in decompositions], 0)
        self.prior = prior
        self.bases = np.array([pair.eigenvectors for pair in decompositions])
        self.rotated_columns = self.bases.mT @ (root @ prior.columns)
        self.spreads = prior.mean_spread * _SPREAD_GRID
        variances = 1 + eigenvalues[..., None] * self.spreads**2
        self.precisions = 1 / variances
        # The grid is even in the logarithm, so a point stands for a width in proportion to it.
        log_prior = np.log(_SPREAD_GRID) - _SPREAD_GRID
        self.log_weights = log_prior - np.log(variances).sum(axis=1) / 2
        self.inverse_root = solve_triangular(root, np.eye(len(root)))
        # This corrects the estimates for what the other fields' errors predict, and applies R.
        self.whitening = precision[:, block] @ self.inverse_root

    def draw(
        self, errors: np.ndarray, coefficients: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return each chain's new field, coefficients, spread and choice of smoothness.

        `errors` has the other fields' errors, and this field's estimates in place of its errors.
        """
        # Draw the smoothness and the spread from their joint grid, given the coefficients.
        n_chains = len(errors)
        rotated = errors @ self.whitening @ self.bases
        residuals = rotated - coefficients @ self.rotated_columns.mT
        log_weights = self.log_weights[:, None] - residuals**2 @ self.precisions / 2
        log_weights = log_weights.transpose(1, 0, 2).reshape(n_chains, -1)
        cdf = np.cumsum(np.exp(log_weights - log_weights.max(axis=1, keepdims=True)), axis=1)
        cell = np.sum(cdf < rng.random((n_chains, 1)) * cdf[:, -1:], axis=1)
        choice, spread_index = np.divmod(cell, len(self.spreads))

        # Draw the coefficients: a least-squares fit to data and a prior mean that are perturbed by
        # their own errors is a draw from the posterior.
        rotated, columns = rotated[choice, np.arange(n_chains)], self.rotated_columns[choice]
        precisions, sd = self.precisions[choice, :, spread_index], self._draw_sd(coefficients, rng)
        weighted = columns.mT * precisions[:, None]
        perturbed = rotated + rng.standard_normal(rotated.shape) / np.sqrt(precisions)
        from_prior = (self.prior.mean + sd * rng.standard_normal(coefficients.shape)) / sd**2
        of_prior = np.eye(sd.shape[-1]) / sd[..., None] ** 2
        right_side = weighted @ perturbed[..., None] + from_prior[..., None]
        coefficients = np.linalg.solve(weighted @ columns + of_prior, right_side)

        # Draw the field. The departures' share of a residual is also their posterior variance.
        fitted, share = (columns @ coefficients)[..., 0], 1 - precisions
        noise = np.sqrt(share) * rng.standard_normal(share.shape)
        field = fitted + share * (rotated - fitted) + noise
        field = np.array([self.bases[i] @ row for i, row in zip(choice, field, strict=True)])
        return field @ self.inverse_root.T, coefficients[..., 0], self.spreads[spread_index], choice

    def _draw_sd(self, coefficients: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the prior sds of the coefficients. That of a Student's t is drawn for each chain.

        Student's t is a normal distribution whose precision has a gamma distribution.
        """
        prior = self.prior
        if prior.df is None:
            return prior.sd
        squares = ((coefficients[:, 0] - prior.mean[0]) / prior.sd[0]) ** 2
        sd = np.tile(prior.sd, (len(coefficients), 1))
        sd[:, 0] /= np.sqrt(rng.gamma((prior.df + 1) / 2, 2 / (prior.df + squares)))
        return sd
