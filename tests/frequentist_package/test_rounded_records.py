"""Rounded records in the other methods that take the largest values: trends, equality, scans."""

import numpy as np
import pytest
from scipy import stats

import bayes_extremes as be
import frequentist as fq

LAW = stats.genpareto(0.1, 10, 2)
TRUE = np.random.default_rng(0).permutation(LAW.ppf((np.arange(8192) + 0.5) / 8192))


@pytest.mark.parametrize("method", ["c2", "c1"])
def test_a_trend_of_less_than_a_step_is_seen(method):
    quantiles = stats.pareto(4, scale=8).ppf((np.arange(2000) + 0.5) / 2000)
    periods = [quantiles * np.exp(0.3 * s / 4) for s in np.linspace(0, 1, 6)]
    found = fq.tail_trend([each.round() for each in periods], k=200, method=method)
    assert found.c == pytest.approx(0.3, abs=found.se / 4)


def test_a_coarsely_rounded_series_is_warned_of_and_the_remedy_works():
    with pytest.warns(be.FitWarning, match="y is rounded to steps of 1.*between -0.5 and 0.5"):
        fq.equality_test(TRUE, TRUE.round(), estimator="mle")
    noise = np.random.default_rng(1).uniform(-0.5, 0.5, len(TRUE))
    test = fq.equality_test(TRUE, TRUE.round() + noise, estimator="mle")
    assert not test.reject
    assert test.tails["shape"].tolist() == pytest.approx([0.1, 0.1], abs=0.05)  # A standard error.


def test_default_thresholds_stay_halfway_between_steps_beside_a_stray():
    edited = TRUE.round()
    edited[np.argmax(edited == 14)] = 14.2
    found, expected = (fq.mean_excess(values).index for values in (edited, TRUE.round()))
    np.testing.assert_allclose(found, expected)
