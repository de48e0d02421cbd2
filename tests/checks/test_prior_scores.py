"""The checks of the priors place draws in their priors, and maximise only if that raises doubt."""

import numpy as np
import pytest
from scipy import stats

from bayes_extremes.checks._priors import _may_conflict
from bayes_extremes.models.priors import as_prior, normal

PROBABILITIES = np.array([0.001, 0.2, 0.5, 0.9, 0.9999])


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(3, 2),
        stats.lognorm(0.5, scale=4),
        stats.lognorm(0.5, 1, 4),
        stats.beta(9, 6, -0.5),
        stats.t(4, 1, 2),
        stats.truncnorm(-np.inf, 1),
        stats.truncnorm(-1, np.inf),
        stats.gamma(3),
        stats.halfcauchy(),
    ],
    ids=lambda law: law.dist.name,
)
def test_a_normal_score_has_the_probability_of_its_value(law):
    prior = as_prior("shape", law)
    assert prior.normal_score(law.ppf(PROBABILITIES)) == pytest.approx(
        stats.norm.ppf(PROBABILITIES), abs=1e-8
    )
    assert prior.has_lower_tail == (law.support()[0] == -np.inf)


def test_a_normal_score_allows_for_the_range_of_lam():
    scores = normal(1, 2).within(-1, 4).normal_score(stats.truncnorm(-1, 1.5, 1, 2).ppf(0.2))
    assert scores == pytest.approx(stats.norm.ppf(0.2))


@pytest.mark.parametrize(
    ("error", "distance", "is_doubted"),
    [(0.2, 1.4, False), (0.2, 1.6, True), (1.5, 1.4, False), (1.5, -1.6, True), (2, 0, True)],
)
def test_the_draws_show_how_far_normal_data_lie_from_a_normal_prior(error, distance, is_doubted):
    # An estimate with this standard error lies `distance` sds from a standard normal prior.
    estimate, variance = distance * np.hypot(1, error), error**2 / (1 + error**2)
    posterior = stats.norm(estimate * (1 - variance), np.sqrt(variance))
    draws = posterior.ppf((np.arange(400) + 0.5) / 400)
    assert _may_conflict({"shape": normal(0, 1)}, {"shape": draws}) == is_doubted
