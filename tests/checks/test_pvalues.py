"""The checks' statistics against SciPy's, and their p-values against exact or published ones."""

from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, stats

from bayes_extremes.checks._distribution import distribution_findings
from bayes_extremes.checks._finding import Records
from bayes_extremes.checks._order import _chance_of_rank_sum, order_findings, pvalue_of_best_split

# Uniform probabilities are what a known distribution gives, with no parameter fitted.
UNIFORM = np.random.default_rng(0).random((20_000, 50))
YEARS = np.broadcast_to(np.arange(1971.0, 2021), UNIFORM.shape)


def findings(survival, months=None):
    records = Records(1 - survival, survival, 1, 0, times=YEARS[: len(survival)])
    return {x.name: x for x in distribution_findings(records) + order_findings(records, months)}


@pytest.mark.parametrize("level", [0.05, 0.01])
def test_no_pvalue_is_small_more_often_than_it_says(level):
    # The lognormal law of Anderson and Darling's statistic is only matched at its 1% point.
    for name, finding in findings(UNIFORM).items():
        share, error = np.mean(finding.pvalue < level), np.sqrt(level / len(UNIFORM))
        assert share < level * (1.1 if name == "distribution" else 1) + 3 * error, name


def test_the_distribution_has_the_published_points_of_anderson_and_darling():
    # Stephens (1974), table 1A, case 0: 2.492 at 5% and 3.857 at 1%.
    quantiles = (np.arange(50) + 0.5) / 50

    def statistic(power):
        data = quantiles**power
        known = {"loc": 0, "scale": 1}
        test = stats.goodness_of_fit(stats.uniform, data, known_params=known, n_mc_samples=1)
        return test.statistic

    for point, pvalue in ((2.492, 0.05), (3.857, 0.01)):
        power = optimize.brentq(lambda x, point=point: statistic(x) - point, 1, 3, xtol=1e-4)
        found = findings(quantiles[None] ** power)["distribution"].pvalue
        assert found == pytest.approx(pvalue, rel=0.12)


def test_the_trend_and_the_seasons_are_scipy_s_correlation_and_analysis_of_variance():
    survival, months = UNIFORM[0], np.arange(50) % 12
    found = findings(survival[None], months)
    assert found["trend"].pvalue == pytest.approx(stats.pearsonr(YEARS[0], survival).pvalue)
    groups = [survival[months == month] for month in range(12)]
    assert found["seasons"].pvalue == pytest.approx(stats.f_oneway(*groups).pvalue)


def test_the_best_split_has_the_tail_of_a_standardised_brownian_bridge():
    walks = np.cumsum(np.random.default_rng(0).normal(size=(4000, 1000)), axis=1)
    share = np.arange(100, 901) / 1000
    bridges = (walks[:, 99:900] - share * walks[:, -1:]) / np.sqrt(1000 * share * (1 - share))
    # The steps of the walk miss a little of each excursion.
    assert pvalue_of_best_split(np.quantile(np.abs(bridges).max(axis=1), 0.95)) == pytest.approx(
        0.055, abs=0.015
    )


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_the_chance_of_a_rank_sum_is_near_the_exact_one(count):
    sums = np.array([sum(ranks) for ranks in combinations(range(1, 31), count)])
    for rank_sum in range(sums.min(), sums.min() + 15):
        exact = np.mean(sums <= rank_sum)
        assert 0.7 * exact < _chance_of_rank_sum(rank_sum, count, 30) < 1.6 * exact
