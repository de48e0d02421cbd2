"""The sites' own estimates, and the size of their errors."""

import numpy as np
import pandas as pd
import pytest
from made_up_regions import pooled
from scipy import special, stats

import bayes_extremes as be
from bayes_extremes.regional._estimates import RobustScore, soft_reduced


@pytest.mark.parametrize("truth", [(0.0, 0.0, 0.0), (0.2, -0.1, 0.15), (-0.1, 0.2, -0.15)])
def test_the_scores_covariance_under_another_truth_is_that_of_its_quantiles(truth):
    shift, stretch, change = truth
    scores = RobustScore(np.array([[0.1]]), np.zeros((1, 1)), None)
    shares = (np.arange(200_000) + 0.5) / 200_000
    values = stats.genextreme.ppf(shares, -0.1 - change, shift, np.exp(stretch))
    parts = scores.at(soft_reduced(values[None], scores.shape))[0] @ scores.whitening[0].T
    found = scores.covariance_if(*np.array(truth)[:, None])[0]
    np.testing.assert_allclose(found, np.cov(parts.T), atol=0.01)


def test_sites_whose_shapes_differ_get_unbiased_shapes_with_errors_of_the_stated_size():
    """The bounds are three Monte Carlo errors for 200 sites."""
    rng = np.random.default_rng(0)
    shapes = 0.1 + 0.15 * special.ndtri((np.arange(200) + 0.5) / 200)
    values = stats.genextreme.rvs(-shapes, 30, 9, (35, 200), random_state=rng)
    draws = pooled(be.GEV(), be.Region(pd.DataFrame(values))).draws["shape"]
    errors = (shapes - draws.mean(["chain", "draw"])) / draws.std(["chain", "draw"])
    assert abs(errors.mean()) < 3 / np.sqrt(200)
    assert errors.std() == pytest.approx(1, abs=3 / np.sqrt(400))
