"""The Gibbs sampler against the hierarchical model's posterior, integrated on a grid."""

from types import SimpleNamespace

import numpy as np
from scipy import special, stats

from bayes_extremes.regional._hierarchy import sample_fields
from bayes_extremes.sampling import FieldPrior


def test_two_fields_with_correlated_errors_and_two_choices_of_smoothness():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(8, 12)) / 6
    errors, estimates = root @ root.T, rng.normal(size=(2, 4))
    correlations = [np.eye(4), 0.8 ** abs(np.subtract.outer(range(4), range(4)))]
    prior = FieldPrior(np.ones((4, 1)), np.zeros(1), np.array([2.0]), mean_spread=0.5)
    hierarchy = SimpleNamespace(
        priors=[prior, prior], smoothness_grid=[0, 1], correlation=correlations.__getitem__
    )
    drawn = sample_fields(hierarchy, estimates, errors, (20, 1000), 50, rng)

    options = [(s, each) for s in np.arange(0.05, 4, 0.1) for each in correlations]
    log_weights, means, squares, spreads = [], [], [], []
    for first in options:
        for second in options:
            covariance = np.zeros((8, 8))
            covariance[:4, :4], covariance[4:, 4:] = (4 + s**2 * c for s, c in (first, second))
            gain = covariance @ np.linalg.inv(covariance + errors)
            evidence = stats.multivariate_normal.logpdf(estimates.ravel(), cov=covariance + errors)
            log_weights.append(evidence - (first[0] + second[0]) / 0.5)
            means.append(gain @ estimates.ravel())
            squares.append(means[-1] ** 2 + np.diag(gain @ errors))
            spreads.append([first[0], second[0]])
    weights = special.softmax(log_weights)
    mean, fields = weights @ means, drawn.fields.reshape(-1, 8)
    np.testing.assert_allclose(fields.mean(axis=0), mean, atol=0.03)
    np.testing.assert_allclose(fields.std(axis=0), np.sqrt(weights @ squares - mean**2), rtol=0.04)
    np.testing.assert_allclose(drawn.spreads.mean(axis=(0, 1)), weights @ spreads, rtol=0.04)
