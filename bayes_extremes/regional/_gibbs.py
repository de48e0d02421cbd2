"""A Gibbs sampler for the normal hierarchical model, with every step drawn exactly.

Given the other fields, a field has estimates with a known error. One change of basis makes both
that error and its departures uncorrelated, whatever their spread. So the spread and the smoothness
are drawn with the departures integrated out, and there is no funnel for a sampler to get stuck in.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from bayes_extremes.regional._hierarchy import Hierarchy
from bayes_extremes.sampling import FieldPrior

# The spread's grid, as multiples of its prior mean. Its steps are 6%.
_SPREADS = np.geomspace(0.002, 15, 150)


class Pooled(NamedTuple):
    """Draws, with the chain and the draw first."""

    fields: np.ndarray
    """Over (chain, draw, field, site)."""
    coefficients: np.ndarray
    """Of all fields, one after another."""
    spreads: np.ndarray
    choices: np.ndarray
    """These two are over (chain, draw, field)."""

    def mean_squares(self, choices: int) -> np.ndarray:
        """Over the fields and the choices: the posterior mean of the squared spread with each."""
        pairs = zip(self.choices.T, self.spreads.T, strict=True)
        return np.array(
            [np.bincount(i.ravel(), x.ravel() ** 2, choices) / x.size for i, x in pairs]
        )


class _Field:
    """One field's step. Its arrays are over the choices of smoothness first."""

    def __init__(self, hierarchy: Hierarchy, prior: FieldPrior, precision: np.ndarray) -> None:
        self.prior = prior
        self.root = cholesky(precision)
        correlations = (hierarchy.correlation(i) for i in range(len(hierarchy.choices)))
        bases = [np.linalg.eigh(self.root @ each @ self.root.T) for each in correlations]
        self.variances = np.maximum([each.eigenvalues for each in bases], 0)
        self.bases = np.array([each.eigenvectors for each in bases])
        self.columns = self.bases.mT @ (self.root @ prior.columns)
        self.spreads = prior.mean_spread * _SPREADS
        total = 1 + self.variances[..., None] * self.spreads**2
        self.precisions = 1 / total
        # The grid is even in the logarithm, so a point stands for a width in proportion to it.
        self.log_weights = np.log(_SPREADS) - _SPREADS - np.log(total).sum(axis=1) / 2
        self.unroot = solve_triangular(self.root, np.eye(len(precision)))

    def draw(
        self, whitened: np.ndarray, coefficients: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The field, its coefficients, spread and smoothness for each chain.

        `whitened` holds the estimates times the `root`.
        """
        chains = np.arange(len(whitened))
        rotated = whitened @ self.bases
        residuals = rotated - coefficients @ self.columns.mT
        log_weights = (self.log_weights[:, None] - residuals**2 @ self.precisions / 2).transpose(
            1, 0, 2
        )
        log_weights = log_weights.reshape(len(chains), -1)
        shares = np.cumsum(np.exp(log_weights - log_weights.max(axis=1, keepdims=True)), axis=1)
        drawn = np.sum(shares < rng.random((len(chains), 1)) * shares[:, -1:], axis=1)
        choice, step = np.divmod(drawn, len(self.spreads))

        rotated, columns = rotated[choice, chains], self.columns[choice]
        precisions, sd = self.precisions[choice, :, step], self.prior.sd
        weighted = columns.mT * precisions[:, None]
        # A least-squares fit to data and prior that are shaken by their own errors is a draw.
        shaken = rotated + rng.standard_normal(rotated.shape) / np.sqrt(precisions)
        from_prior = (self.prior.mean + sd * rng.standard_normal(coefficients.shape)) / sd**2
        right = weighted @ shaken[..., None] + from_prior[..., None]
        coefficients = np.linalg.solve(weighted @ columns + np.diag(1 / sd**2), right)

        fitted, kept = (columns @ coefficients)[..., 0], 1 - precisions
        field = fitted + kept * (rotated - fitted) + np.sqrt(kept) * rng.standard_normal(kept.shape)
        field = np.array([self.bases[i] @ row for i, row in zip(choice, field, strict=True)])
        return field @ self.unroot.T, coefficients[..., 0], self.spreads[step], choice


def sample_fields(
    hierarchy: Hierarchy,
    estimates: np.ndarray,
    covariance: np.ndarray,
    shape: tuple[int, int],
    warm_up: int,
    rng: np.random.Generator,
    progress: bool = False,
) -> Pooled:
    """`shape` is the chains and the draws; `covariance` is that of the flattened estimates."""
    from tqdm import tqdm

    (chains, draws), (count, sites) = shape, estimates.shape
    precision = np.linalg.inv(covariance)
    rows = [slice(i * sites, (i + 1) * sites) for i in range(count)]
    steps = [
        _Field(hierarchy, prior, precision[own, own])
        for prior, own in zip(hierarchy.priors, rows, strict=True)
    ]
    # What the errors of all fields say of one field's, in its whitened form.
    readings = [precision[:, own] @ step.unroot for step, own in zip(steps, rows, strict=True)]

    # The chains start apart, as far from the estimates as their errors are large.
    errors = rng.standard_normal((chains, count * sites)) * np.minimum(
        np.sqrt(covariance.diagonal()), 1
    )
    coefficients = [np.tile(prior.mean, (chains, 1)) for prior in hierarchy.priors]
    kept = Pooled(
        np.empty((*shape, count, sites)),
        np.empty((*shape, sum(len(prior.mean) for prior in hierarchy.priors))),
        np.empty((*shape, count)),
        np.empty((*shape, count), dtype=int),
    )
    # The fields take longer to mix if trends can stand in for each other, or sites are few.
    sweeps = 1 if count <= 4 and sites >= 10 else 2
    for draw in tqdm(range(-warm_up, draws), unit="draw", disable=not progress):
        place = max(draw, 0)
        for i, (step, own) in sweeps * list(enumerate(zip(steps, rows, strict=True))):
            errors[:, own] = estimates[i]
            field, coefficients[i], spread, choice = step.draw(
                errors @ readings[i], coefficients[i], rng
            )
            errors[:, own] -= field
            kept.fields[:, place, i], kept.spreads[:, place, i], kept.choices[:, place, i] = (
                field,
                spread,
                choice,
            )
        kept.coefficients[:, place] = np.hstack(coefficients)
    return kept
