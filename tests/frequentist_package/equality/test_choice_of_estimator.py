import numpy as np
import pytest
from scipy import stats

import bayes_extremes as be
import frequentist as fq

LIGHT = np.random.default_rng(0).exponential(size=(2, 8192))
HEAVY = 1 / LIGHT


@pytest.mark.parametrize(
    ("pair", "expected"),
    [(HEAVY, "mle"), ((LIGHT[0], HEAVY[1]), "mle"), (HEAVY[:, :2048], "epm"), (LIGHT, "epm")],
)
def test_only_long_heavy_records_get_maximum_likelihood(pair, expected):
    found, named = fq.equality_test(*pair), fq.equality_test(*pair, estimator=expected)
    assert found.estimator == fq.pairwise_equality(dict(enumerate(pair))).estimator == expected
    assert (found.statistic, found.pvalue) == (named.statistic, named.pvalue)


def test_the_fit_of_a_heavy_lower_tail_is_scipys():
    tails = fq.equality_test(*-HEAVY, tail="lower").tails
    threshold = np.quantile(HEAVY[0], 0.95)
    shape, _, scale = stats.genpareto.fit(HEAVY[0][HEAVY[0] > threshold] - threshold, floc=0)
    assert tails.loc["x", ["shape", "scale"]].tolist() == pytest.approx([shape, scale], rel=1e-3)


def test_elemental_percentiles_stay_if_they_are_asked_for():
    with pytest.warns(be.FitWarning, match="long and heavy-tailed"):
        assert fq.equality_test(*HEAVY, estimator="epm").estimator == "epm"
